"""The variances of the errors in values that arrive after the fit.

A wild new value that is taken at its usual variance would be blamed on the latent series. Its scale
is therefore drawn from the posterior, given one draw's parameters, and so is the latest volatility.
"""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import islice
from typing import NamedTuple

import numpy as np

from mfbvar._blocks.collapsed_scales import Errors, ScaleLaw, draw_collapsed_scales
from mfbvar._fit.carrying import simulated_after
from mfbvar._fit.new_errors import Reweighted, each_draws_errors
from mfbvar._fit.new_volatility import Window, can_learn, learn_volatility
from mfbvar._fit.posterior import BATCH, Posterior
from mfbvar._latent.sampler import PrecisionSampler
from mfbvar._support import Bools, Floats, Ints
from mfbvar.components._log_codes import encode

# A new value is taken to bear on the scales of this many periods before its own.
_REACH = 12
# Scales are drawn for at most this many periods at a time, which keeps the dense algebra small.
_STRETCH = 48
# A change of this many residual standard deviations reopens a period that was complete.
_WILD_CHANGE = 4.0
_SWEEPS = 5
# Draws learn their volatility together, in arrays of about this many numbers.
_MOST_NUMBERS = 2**20
_BY_PERIOD = "variance_path", "error_scales", "common_jump_path", "factor_path"


class Reopened(NamedTuple):
    """The periods after the lags whose scales new data call into question, and whose volatility."""

    scales: Ints
    volatility: Ints  # a run, up to the last published value


def reopened_periods(
    old: PrecisionSampler, new: PrecisionSampler, shift: int, low_frequency: Bools, scales: Floats
) -> Reopened:
    """Compare a new sample with the old one, which starts `shift` periods before it.

    `scales` holds the standard deviation of each series' residual at its own frequency.
    """
    pattern, (n, lags, _) = new.pattern, new.pattern.layout
    source = np.arange(len(new.base)) + shift
    nearest = np.clip(source, 0, len(old.base) - 1)
    # The old sample's first periods had no equations, and so no scales.
    unknown = old.pattern.missing[nearest] | ((source < lags) | (source > nearest))[:, None]
    before, seen = old.base[nearest], ~pattern.missing
    gained = np.count_nonzero(seen & unknown, axis=1) > 0
    wild = np.abs(new.base - before).max(axis=1, where=seen, initial=0.0) > _WILD_CHANGE
    lost = (~seen & ~unknown).any(axis=1)

    was, now = old.pattern.constraints, pattern.constraints
    old_keys, new_keys = n * was.start + was.series, n * (now.start + shift) + now.series
    gaps = np.abs(new.observations.published - pattern.aggregator @ before.ravel())
    far = gaps > _WILD_CHANGE * scales[now.series]
    for flags, marked in ((gained, ~np.isin(new_keys, old_keys)), (wild, far)):
        flags[pattern.aggregator[np.flatnonzero(marked)].indices // n] = True
    # An aggregate that reaches back before a later start is not withdrawn.
    withdrawn = np.flatnonzero(~np.isin(old_keys, new_keys) & (was.start >= shift))
    spanned = old.pattern.aggregator[withdrawn].indices // n
    lost |= np.isin(source, spanned)
    is_cut = (spanned > source[-1]).any() or not old.pattern.missing[max(source[-1] + 1, 0) :].all()

    informed = np.convolve(gained, np.ones(_REACH + 1))[_REACH:] > 0
    incomplete = unknown[:, ~low_frequency].any(axis=1)
    # A value is a regressor in the next periods' equations too.
    upset = np.convolve(wild | lost, np.ones(lags + 1))[lags : len(lost)] > 0
    reopened = np.flatnonzero((informed & incomplete)[lags:] | upset)
    last, overlaps = _last_published(new), source[-1] >= lags
    # Further back, later values have settled the volatility. The first period anchors the rest.
    first = max(min(_last_published(old) - shift, last) + 1 - _REACH, 1) if overlaps else 1
    is_changed = is_cut or (gained | wild | lost)[first + lags :].any()
    return Reopened(reopened, np.arange(first, last + 1 if is_changed else 0))


def _last_published(sampler: PrecisionSampler) -> int:
    """Give the last period that a published value bears on, counted after the lags."""
    pattern, (n, lags, _) = sampler.pattern, sampler.pattern.layout
    return np.append(np.flatnonzero(~pattern.missing), pattern.aggregator.indices).max() // n - lags


def redraw_variances(
    posterior: Posterior, sampler: PrecisionSampler, reopened: Reopened, rng: np.random.Generator
) -> Posterior:
    """Draw the variances of all equations in the reopened periods, given the sampler's data."""
    recent = reopened.volatility if can_learn(posterior) else reopened.volatility[:0]
    earlier = np.setdiff1d(reopened.scales, recent)
    if posterior.parts.errors.varies == "never":
        earlier = earlier[:0]
    if not len(earlier) + len(recent):
        return posterior
    redrawn = _with_own_paths(posterior)
    for periods in _stretches(earlier):
        _write(redrawn, periods, levels := posterior.lasting_volatility(periods))
        each = (x.errors for x in each_draws_errors(redrawn, sampler, periods))
        _write(redrawn, periods, levels, _draw_scales(each, _laws(posterior), rng))
    if not len(recent):
        return redrawn
    whole = Window.of(posterior, recent)
    for periods in _stretches(recent):
        window = whole[:, periods[0] - recent[0] : periods[-1] - recent[0] + 2]
        _write(redrawn, periods, window.levels)
        scales = _learn(redrawn, sampler, periods, window, rng)
        _write(redrawn, periods, window.levels, scales)
        window.write_shared(redrawn, periods)
    return simulated_after(redrawn, recent[-1], whole.levels[:, -1])


def with_ordinary_errors(posterior: Posterior, cells: Bools) -> Posterior:
    """Give the errors marked in the (periods after the lags, n) `cells` their usual variance."""
    periods = np.flatnonzero(cells.any(axis=1))
    if posterior.parts.errors.varies == "never" or not len(periods):
        return posterior
    changed, levels = _with_own_paths(posterior), posterior.lasting_volatility(periods)
    usual = encode(levels + 2 * np.log(posterior.ordinary_scales[:, None]))
    totals = changed.draws["variance_path"]
    totals[:, periods] = np.where(cells[periods], usual, totals[:, periods])
    return changed


def _with_own_paths(posterior: Posterior) -> Posterior:
    copies = {name: x.copy() for name, x in posterior.draws.items() if name in _BY_PERIOD}
    return replace(posterior, draws={**posterior.draws, **copies})


def _write(
    posterior: Posterior, periods: Ints, levels: Floats, scales: Floats | None = None
) -> None:
    if scales is None or posterior.parts.errors.varies == "never":
        scales = np.ones(posterior.draws["variance_path"][:, periods].shape)
    posterior.draws["variance_path"][:, periods] = encode(levels + 2 * np.log(scales))
    posterior.draws["error_scales"][:, periods] = posterior.parts.errors._pack(scales)


def _stretches(periods: Ints) -> Iterator[Ints]:
    """Cut `periods` up. Stretches overlap, or one's end would be blamed for the next's start."""
    while len(periods):
        yield periods[periods < periods[0] + _STRETCH]
        if periods[-1] < periods[0] + _STRETCH:
            return
        periods = periods[periods >= periods[0] + _STRETCH - _REACH]


def _learn(
    posterior: Posterior,
    sampler: PrecisionSampler,
    periods: Ints,
    window: Window,
    rng: np.random.Generator,
) -> Floats:
    """Move the `window` in place, and give the scales. Collapsed draws of those begin and end."""
    each, n = each_draws_errors(posterior, sampler, periods), posterior.layout.n_series
    scales, laws = np.ones((len(posterior), len(periods), n)), _laws(posterior)
    unknown = sampler.pattern.missing[periods[0] : periods[-1] + posterior.layout.lags + 1].sum()
    count = min(max(_MOST_NUMBERS // (scales[0].size * (unknown + 1)), 1), BATCH)
    has_scales = posterior.parts.errors.varies != "never"
    for first in range(0, len(posterior), count):
        batch, found = slice(first, first + count), list(islice(each, count))
        errors, own_laws = Reweighted(found), list(islice(laws, count))
        if has_scales:
            scales[batch] = _draw_scales((x.errors for x in found), own_laws, rng, sweeps=2)
        learn_volatility(posterior, batch, periods, window[batch, :], errors, scales[batch], rng)
        if has_scales:
            learnt = errors.errors(window[batch, :].precision(posterior.draws["variance"][batch]))
            scales[batch] = _draw_scales(learnt, own_laws, rng, scales[batch], sweeps=3)
    return scales


def _draw_scales(
    each: Iterable[Errors],
    laws: Iterable[ScaleLaw],
    rng: np.random.Generator,
    starts: Floats | None = None,
    sweeps: int = _SWEEPS,
) -> Floats:
    """Give the (draws, periods, n) scales."""
    drawn = []
    for number, (errors, law) in enumerate(zip(each, laws, strict=True)):
        start = errors.scales.copy() if starts is None else starts[number]
        draw_collapsed_scales(errors, start, np.ones(start.shape, dtype=bool), law, sweeps, rng)
        drawn.append(errors.scales)
    return np.array(drawn)


def _laws(posterior: Posterior) -> Iterator[ScaleLaw]:
    for batch in posterior.batches():
        grid, masses = posterior.parts.errors.grid(posterior.select(batch))
        shape = batch.stop - batch.start, posterior.layout.n_series, len(grid)
        yield from (ScaleLaw(grid, each) for each in np.broadcast_to(masses, shape).copy())
