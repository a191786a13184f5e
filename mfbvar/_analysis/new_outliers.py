"""The outlier states of values that arrive after the fit.

A wild new value that is taken at its usual variance would be blamed on the latent series. Its state
is therefore drawn from the posterior, given one draw's parameters and lasting volatility.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy import sparse

from mfbvar._analysis.forecasts import each_system
from mfbvar._analysis.posterior import Posterior
from mfbvar._latent.covariance import MomentSampler
from mfbvar._latent.sampler import PrecisionSampler
from mfbvar._support import Bools, Floats, Ints
from mfbvar._volatility.base import encode_log_variance
from mfbvar._volatility.collapsed_outliers import Errors, draw_collapsed_sizes, find_unknowns

# A new value is taken to bear on the outlier states of this many periods before its own.
_REACH = 12
# States are drawn for at most this many periods at a time, which keeps the dense algebra small.
_STRETCH = 48
# A change of this many residual standard deviations reopens a period that was complete.
_WILD_CHANGE = 4.0
_SWEEPS = 5


def reopened_rows(
    old: PrecisionSampler, new: PrecisionSampler, shift: int, low_frequency: Bools, scales: Floats
) -> Ints:
    """Find the periods after the lags whose outlier states new data call into question.

    The new sample starts `shift` periods after the old. `scales` holds the standard deviation of
    each series' residual at its own frequency.
    """
    pattern, (n, lags, _) = new.pattern, new.pattern.layout
    source = np.arange(len(new.base)) + shift
    nearest = np.clip(source, 0, len(old.base) - 1)
    # The old sample's first periods had no equations, and so no states.
    unknown = old.pattern.missing[nearest] | ((source < lags) | (source > nearest))[:, None]
    before, seen = old.base[nearest], ~pattern.missing
    gained = np.count_nonzero(seen & unknown, axis=1) > 0
    wild = np.abs(new.base - before).max(axis=1, where=seen, initial=0.0) > _WILD_CHANGE

    was, now = old.pattern.constraints, pattern.constraints
    released = ~np.isin(n * (now.start + shift) + now.series, n * was.start + was.series)
    gaps = np.abs(new.observations.published - pattern.aggregator @ before.ravel())
    far = gaps > _WILD_CHANGE * scales[now.series]
    for periods, marked in ((gained, released), (wild, far)):
        periods[pattern.aggregator[np.flatnonzero(marked)].indices // n] = True

    informed = np.convolve(gained, np.ones(_REACH + 1))[_REACH:] > 0
    incomplete = unknown[:, ~low_frequency].any(axis=1)
    return np.flatnonzero(((informed & incomplete) | wild)[lags:])


def redraw_outliers(
    posterior: Posterior, sampler: PrecisionSampler, rows: Ints, rng: np.random.Generator
) -> Posterior:
    """Draw the states of all equations in `rows`, given the sampler's data."""
    codes = posterior.draws["variance_path"].copy()
    redrawn = replace(posterior, draws={**posterior.draws, "variance_path": codes})
    lasting = posterior.lasting_volatility(rows)
    for positions in _stretches(rows):
        stretch, levels = rows[positions], lasting[:, positions]
        codes[:, stretch] = encode_log_variance(levels)
        sizes = _draw_sizes(redrawn, sampler, stretch, rng)
        codes[:, stretch] = encode_log_variance(levels + 2 * np.log(sizes))
    return redrawn


def without_outliers(posterior: Posterior, cells: Bools) -> Posterior:
    """Give the errors marked in the (periods after the lags, n) `cells` their usual variance."""
    rows = np.flatnonzero(cells.any(axis=1))
    if not posterior.volatility._has_outliers or not len(rows):
        return posterior
    codes = posterior.draws["variance_path"].copy()
    usual = encode_log_variance(posterior.lasting_volatility(rows))
    codes[:, rows] = np.where(cells[rows], usual, codes[:, rows])
    return replace(posterior, draws={**posterior.draws, "variance_path": codes})


def _stretches(rows: Ints) -> Iterator[slice]:
    """Cut `rows` up. Stretches overlap, or one's end would be blamed for the next one's start."""
    first = 0
    while (stop := np.searchsorted(rows, rows[first] + _STRETCH)) < len(rows):
        yield slice(first, stop)
        first = int(np.searchsorted(rows, rows[first] + _STRETCH - _REACH))
    yield slice(first, None)


def _draw_sizes(
    posterior: Posterior, sampler: PrecisionSampler, rows: Ints, rng: np.random.Generator
) -> Floats:
    """Give the (draws, rows, n) sizes, where the posterior has no outliers in those rows."""
    pattern, (n, lags, _) = sampler.pattern, posterior.layout
    unknowns, cells, regressors = find_unknowns(pattern.missing, posterior.layout, rows)
    followed = sparse.eye_array(pattern.missing.size, format="csr")[cells]
    moments = MomentSampler(pattern, sampler.observations, followed)
    terms = sampler.observations.deterministic[lags + rows]
    sizes = np.ones((len(posterior), len(rows), n))
    usual, every = np.ones((len(rows), n)), np.ones((len(rows), n), dtype=bool)
    for number, (equations, readings, _) in enumerate(each_system(posterior, moments)):
        path, covariance = moments.moments(equations, readings)
        means = np.hstack([terms, path.take(regressors)]) @ equations.rows.T
        precision, shift = equations.precision[rows], np.zeros(len(cells))
        errors = Errors(
            unknowns, equations.rows, precision, sizes[number], means, shift, covariance
        )
        chance = posterior.draws["outlier_probability"][number]
        draw_collapsed_sizes(errors, usual, every, chance, _SWEEPS, rng)
    return sizes
