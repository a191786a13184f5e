"""The variances of the errors in values that arrive after the fit.

A wild new value that is taken at its usual variance would be blamed on the latent series. Its scale
is therefore drawn from the posterior, given one draw's parameters, and so is the latest volatility.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from mfbvar._fit.carrying import simulate_after
from mfbvar._fit.conditional import Conditional, filled
from mfbvar._fit.new_errors import NewErrors
from mfbvar._fit.new_scales import ScaleLaw, Scales
from mfbvar._fit.new_volatility import Window, can_learn, learn_volatility
from mfbvar._fit.posterior import Posterior
from mfbvar._fit.reopening import REACH, Reopened, last_published
from mfbvar._latent.batch import BatchLaw
from mfbvar._support import Floats, Ints
from mfbvar.components._log_codes import encode

# Scales are drawn for at most this many periods at a time, which keeps the dense algebra small.
_STRETCH = 48
# Of the collapsed draws of scales, where the volatility stands.
_SWEEPS = 5


class NewVariances:
    """Draws the variances of a conditional's posterior in the reopened periods, in place."""

    def __init__(
        self, conditional: Conditional, reopened: Reopened, rng: np.random.Generator
    ) -> None:
        self._conditional, self._rng, posterior = conditional, rng, conditional.posterior
        self._has_scales = posterior.parts.errors.varies != "never"
        recent = reopened.volatility if can_learn(posterior) else reopened.volatility[:0]
        earlier = np.setdiff1d(reopened.scales if self._has_scales else recent, recent)
        self._recent, self._earlier = recent, earlier
        self._settled, self._learnt = (
            [NewErrors(conditional.structure, x) for x in _stretches(run)]
            for run in (earlier, recent)
        )
        self._levels = posterior.lasting_volatility(earlier) if len(earlier) else np.empty(0)
        self._whole = Window.of(posterior, recent) if len(recent) else ()
        self._last_cell = last_published(conditional.sampler)
        cells = [x.cells for x in self._settled + self._learnt]
        self.numbers = max((x.count * (x.reach + 2 * x.count) for x in cells), default=0)

    def draw(self, batch: slice, law: BatchLaw) -> None:
        """Do one batch, and leave the conditional's `law` at the new variances."""
        if not self._settled + self._learnt:
            return
        posterior, rng, lanes = self._conditional.posterior, self._rng, filled(batch, law)
        part = replace(posterior, draws=posterior.select(batch))
        draws = part.draws if law.count == len(part) else posterior.select(lanes)
        grid, masses = posterior.parts.errors.grid(draws)
        (n, lags, _) = posterior.layout
        masses = np.broadcast_to(masses, (law.count, n, len(grid))).copy()
        scale_law = ScaleLaw(np.array(grid, float), masses)
        reload = partial(self._conditional.load_variances, law, batch)
        for errors in self._settled:
            levels = self._levels[lanes[:, None], self._earlier.searchsorted(errors.periods)]
            levels = np.moveaxis(levels, 0, -1).copy()
            scales = Scales(scale_law, len(errors.periods))
            scales.collapse(law, errors, np.exp(-levels), _SWEEPS, rng)
            _write(part, errors.periods, levels, scales.values)
            reload(errors.periods[0])
        if not self._learnt:
            return
        run = Window(*(x[..., lanes].copy() for x in self._whole))
        for errors in self._learnt:
            periods, start = errors.periods, errors.periods[0] - self._recent[0]
            window = Window(*(x[start : start + len(periods) + 1] for x in run))
            scales = Scales(scale_law, len(periods))
            heard = n * (lags + periods[:, None]) + np.arange(n) <= self._last_cell
            learn_volatility(posterior, draws, law, errors, heard, window, scales, rng)
            _write_shared(part, periods, window)
            _write(part, periods, window.levels, scales.values if self._has_scales else None)
            reload(periods[0])
        simulate_after(part, self._recent[-1], _by_draw(part, run.levels[-1]), batch.start)
        reload(self._recent[-1])


def _write(posterior: Posterior, periods: Ints, levels: Floats, scales: Floats | None) -> None:
    levels = _by_draw(posterior, levels)
    scales = np.ones(levels.shape) if scales is None else _by_draw(posterior, scales)
    posterior.draws["variance_path"][:, periods] = encode(levels + 2 * np.log(scales))
    posterior.draws["error_scales"][:, periods] = posterior.parts.errors._pack(scales)


def _write_shared(posterior: Posterior, periods: Ints, window: Window) -> None:
    if posterior.parts.jumping:
        jumps = _by_draw(posterior, window.jumps[1:, 0])
        posterior.draws["common_jump_path"][:, periods] = encode(jumps)
    posterior.factors.path[:, periods] = encode(_by_draw(posterior, window.factors[1:]))


def _by_draw(posterior: Posterior, by_lane: Floats) -> Floats:
    return np.moveaxis(by_lane[..., : len(posterior)], -1, 0)


def _stretches(periods: Ints) -> Iterator[Ints]:
    """Cut `periods` up. Stretches overlap, or one's end would be blamed for the next's start."""
    while len(periods):
        yield periods[periods < periods[0] + _STRETCH]
        if periods[-1] < periods[0] + _STRETCH:
            return
        periods = periods[periods >= periods[0] + _STRETCH - REACH]
