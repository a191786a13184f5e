"""The scales of the errors in values that arrive after the fit.

A wild new value that is taken at its usual variance would be blamed on the latent series. Its scale
is therefore drawn from the posterior, given one draw's parameters and lasting volatility.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy import linalg, sparse

from mfbvar._blocks.collapsed_scales import (
    Errors,
    ScaleLaw,
    Unknowns,
    draw_collapsed_scales,
    find_unknowns,
)
from mfbvar._fit.posterior import Posterior
from mfbvar._fit.simulation import each_system
from mfbvar._latent.covariance import MomentSampler
from mfbvar._latent.factors import FactorLaw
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


def reopened_periods(
    old: PrecisionSampler, new: PrecisionSampler, shift: int, low_frequency: Bools, scales: Floats
) -> Ints:
    """Find the periods after the lags whose scales new data call into question.

    The new sample starts `shift` periods after the old. `scales` holds the standard deviation of
    each series' residual at its own frequency.
    """
    pattern, (n, lags, _) = new.pattern, new.pattern.layout
    source = np.arange(len(new.base)) + shift
    nearest = np.clip(source, 0, len(old.base) - 1)
    # The old sample's first periods had no equations, and so no scales.
    unknown = old.pattern.missing[nearest] | ((source < lags) | (source > nearest))[:, None]
    before, seen = old.base[nearest], ~pattern.missing
    gained = np.count_nonzero(seen & unknown, axis=1) > 0
    wild = np.abs(new.base - before).max(axis=1, where=seen, initial=0.0) > _WILD_CHANGE

    was, now = old.pattern.constraints, pattern.constraints
    released = ~np.isin(n * (now.start + shift) + now.series, n * was.start + was.series)
    gaps = np.abs(new.observations.published - pattern.aggregator @ before.ravel())
    far = gaps > _WILD_CHANGE * scales[now.series]
    for flags, marked in ((gained, released), (wild, far)):
        flags[pattern.aggregator[np.flatnonzero(marked)].indices // n] = True

    informed = np.convolve(gained, np.ones(_REACH + 1))[_REACH:] > 0
    incomplete = unknown[:, ~low_frequency].any(axis=1)
    return np.flatnonzero(((informed & incomplete) | wild)[lags:])


def redraw_scales(
    posterior: Posterior, sampler: PrecisionSampler, periods: Ints, rng: np.random.Generator
) -> Posterior:
    """Draw the scales of all equations in `periods`, given the sampler's data."""
    redrawn, lasting = _with_own_paths(posterior), posterior.lasting_volatility(periods)
    for positions in _stretches(periods):
        stretch, levels = periods[positions], lasting[:, positions]
        _write(redrawn, stretch, levels, np.ones((*levels.shape[:2], posterior.layout.n_series)))
        _write(redrawn, stretch, levels, _draw_scales(redrawn, sampler, stretch, rng))
    return redrawn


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
    copies = {name: posterior.draws[name].copy() for name in ("variance_path", "error_scales")}
    return replace(posterior, draws={**posterior.draws, **copies})


def _write(posterior: Posterior, periods: Ints, levels: Floats, scales: Floats) -> None:
    posterior.draws["variance_path"][:, periods] = encode(levels + 2 * np.log(scales))
    posterior.draws["error_scales"][:, periods] = posterior.parts.errors._pack(scales)


def _stretches(periods: Ints) -> Iterator[slice]:
    """Cut `periods` up. Stretches overlap, or one's end would be blamed for the next's start."""
    first = 0
    while (stop := np.searchsorted(periods, periods[first] + _STRETCH)) < len(periods):
        yield slice(first, stop)
        first = int(np.searchsorted(periods, periods[first] + _STRETCH - _REACH))
    yield slice(first, None)


def _draw_scales(
    posterior: Posterior, sampler: PrecisionSampler, periods: Ints, rng: np.random.Generator
) -> Floats:
    """Give the (draws, periods, n) scales, where the posterior has scales of one there."""
    pattern, (n, lags, _) = sampler.pattern, posterior.layout
    unknowns, cells, regressors = find_unknowns(pattern.missing, posterior.layout, periods)
    followed = sparse.eye_array(pattern.missing.size, format="csr")[cells]
    conditional = MomentSampler(pattern, sampler.observations, followed, of_signal=True)
    terms = sampler.observations.deterministic[lags + periods]
    scales = np.ones((len(posterior), len(periods), n))
    ones, every = np.ones((len(periods), n)), np.ones((len(periods), n), dtype=bool)
    systems = zip(each_system(posterior, conditional), _laws(posterior), scales, strict=True)
    for (equations, row_precision, _), law, drawn in systems:
        path, covariance = conditional.mean_and_covariance(equations, row_precision)
        means = np.hstack([terms, path.take(regressors)]) @ equations.coefficients.T
        if equations.targets is not None:
            means -= equations.targets[periods]
        precision = equations.precision
        if equations.period_weight is not None:  # a single series' path is read as a weight
            precision = precision * equations.period_weight[:, None]
        errors = Errors(
            unknowns,
            equations.coefficients,
            precision[periods],
            drawn,
            means,
            np.zeros(len(cells)),
            covariance,
        )
        if factors := equations.factors:
            errors = _with_factors(errors, factors._replace(variances=factors.variances[periods]))
        draw_collapsed_scales(errors, ones, every, law, _SWEEPS, rng)
    return scales


def _with_factors(errors: Errors, factors: FactorLaw) -> Errors:
    """Take common factors out of the errors, and count them among the unknown regressors."""
    (pointer, column, cell), (periods, r) = errors.unknowns, factors.variances.shape
    root, absorbed = factors.given_errors(errors.precision)
    gains, n_cells = root.swapaxes(1, 2) @ absorbed, len(errors.shift)
    slopes = gains @ errors.unknowns.loadings(errors.coefficients, n_cells)
    on_cells = np.vstack([np.eye(n_cells), slopes.reshape(periods * r, n_cells)])
    covariance = on_cells @ errors.covariance @ on_cells.T
    covariance[n_cells:, n_cells:] += linalg.block_diag(*(root.swapaxes(1, 2) @ root))
    places, numbers = np.repeat(pointer[1:], r), np.arange(periods * r)
    return errors._replace(
        unknowns=Unknowns(
            pointer + r * np.arange(periods + 1),
            np.insert(column, places, errors.coefficients.shape[1] + numbers % r),
            np.insert(cell, places, n_cells + numbers),
        ),
        coefficients=np.hstack([errors.coefficients, -factors.loadings]),
        means=errors.means - np.einsum("tri,ti->tr", gains, errors.means) @ factors.loadings.T,
        shift=np.zeros(len(covariance)),
        covariance=covariance,
    )


def _laws(posterior: Posterior) -> Iterator[ScaleLaw]:
    for batch in posterior.batches():
        grid, masses = posterior.parts.errors.grid(posterior.select(batch))
        shape = batch.stop - batch.start, posterior.layout.n_series, len(grid)
        yield from (ScaleLaw(grid, each) for each in np.broadcast_to(masses, shape).copy())
