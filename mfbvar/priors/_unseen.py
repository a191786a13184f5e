"""The part of the exogenous regressors that a low-frequency series' published values cannot see.

Left free, its effect would be a draw from a vague prior, and swamp the series' base periods. So the
series' equation is ``y[t] = g' x[t] + a' (z[t] - s[t]) + ...``, with ``K' g = 0``. Here x holds the
regressors, z the other series and their lags, and s the seasonal of z that x accounts for.
"""

import numpy as np
from scipy import linalg

from mfbvar._latent.design import build_design
from mfbvar._numerics.statistics import robust_slopes
from mfbvar._support import Floats, Ints
from mfbvar.components import Sample
from mfbvar.components._row_basis import RowBasis

# A path is unseen if the published values tell under this share of what they do of white noise,
# and the standard error of its effect, at its peak, would exceed the sd of the equation's error.
_LEAST_SEEN = 1 / 3
# It gives a length to combinations of collinear regressors.
_RIDGE = 1e-9


def unseen_bases(sample: Sample) -> dict[int, RowBasis]:
    """Give the coordinates of each low-frequency series' equation in which something is unseen."""
    if not len(terms := np.flatnonzero(sample._in_every_equation)[1:]):
        return {}
    low = np.flatnonzero(sample.low_frequency).tolist()
    held = {series: x for series in low if (x := held_effects(sample, series, terms)).size}
    if not held:
        return {}
    x, moments = _regressors(sample, terms)
    basis = _seasonal_basis(x, moments, sample.periods_per_year)
    shift, bases = _seasonals_of_design(sample, x, basis @ basis.T), {}
    for series, directions in held.items():
        of_others = shift.copy()
        of_others[:, sample.layout.column(np.arange(sample.layout.lags + 1), series)] = 0.0
        bases[series] = RowBasis(directions, of_others, terms)
    return bases


def held_effects(sample: Sample, series: int, terms: Ints) -> Floats:
    """Give K, for some of the deterministic terms."""
    x, moments = _regressors(sample, terms)
    seasonal = (basis := _seasonal_basis(x, moments, sample.periods_per_year)) @ basis.T
    # Seasonals are orthogonal if their paths are, whatever their coding. Other regressors are
    # orthogonal as in the prior, so that one which is wholly unseen has a coefficient of zero.
    metric = seasonal @ moments @ seasonal + np.eye(len(moments)) - seasonal
    return metric @ _unseen(sample, series, x, moments)


def unseen_seasonals(sample: Sample, series: int) -> Floats:
    """Give, as columns, the seasonal paths among the regressors that one series cannot see."""
    x, moments = _regressors(sample, np.flatnonzero(sample._reached[series])[1:])
    if not x.size or not (basis := _seasonal_basis(x, moments, sample.periods_per_year)).size:
        return x[:, :0]
    return x @ basis @ _unseen(sample, series, x @ basis, basis.T @ moments @ basis)


def _regressors(sample: Sample, terms: Ints) -> tuple[Floats, Floats]:
    x = sample.deterministic[:, terms] - sample.deterministic[:, terms].mean(axis=0)
    return x, _moments(x) + _RIDGE * np.eye(x.shape[1])


def _unseen(sample: Sample, series: int, x: Floats, moments: Floats) -> Floats:
    """Give the combinations of x that, with some constant, hardly move the published values.

    Those have the weights ``G = W (1 - own_lag L)^-1`` on the equation's terms. They keep the share
    ``|P u|**2 / |u|**2`` of the information on a term u, where P projects on the rows of G. A small
    share can be enough over many years, as it is for working days: the error is ``max|u| / |P u|``.
    """
    pattern, periods = sample._latent.pattern, len(x)
    published = pattern.aggregator[np.flatnonzero(pattern.constraints.series == series)]
    weights = published[:, series :: sample.n_series].toarray().T
    for t in range(periods - 1, 0, -1):
        weights[t - 1] += sample.own_lag[series] * weights[t]
    rows = np.linalg.qr(weights).Q.T
    # The intercept and the series' first value are free to offset what they can.
    seen, free = rows @ x, np.column_stack([rows.sum(axis=1), rows[:, 0]])
    seen -= free @ np.linalg.lstsq(free, seen, rcond=_RIDGE)[0]
    shares, directions = linalg.eigh(seen.T @ seen / periods, moments)
    is_faint = shares < _LEAST_SEEN * len(rows) / periods
    is_doubtful = np.max((x @ directions) ** 2, axis=0) >= shares * periods
    return directions[:, is_faint & is_doubtful]


def _seasonal_basis(x: Floats, moments: Floats, year: int) -> Floats:
    """Span the combinations of x that mostly recur a year later, and cancel over a year.

    The measure is 0 for a seasonal, and about 1 for a one-off event, a step, a trend or noise.
    """
    if len(x) <= year:
        return moments[:, :0]
    totals = x.cumsum(axis=0)
    changes, means = x[year:] - x[:-year], (totals[year:] - totals[:-year]) / year
    measures, directions = linalg.eigh(_moments(changes) / 2 + _moments(means), moments)
    return np.linalg.qr(directions[:, measures < 0.5]).Q


def _seasonals_of_design(sample: Sample, x: Floats, seasonal: Floats) -> Floats:
    """Give the (regressors, width) coefficients of each column's seasonal on x.

    What other regressors explain stays in the indicators: a strike's fall in output is real.
    """
    lags, data, slopes = sample.layout.lags, sample.smooth_data, []
    for series, own_lag in enumerate(sample.own_lag):
        known = ~sample.missing[:, series] | sample.low_frequency[series]
        # A level is differenced, or its trend would pass for a seasonal.
        both = np.column_stack([data[:, series], np.ones(len(x)), x])
        both = both[1:] - own_lag * both[:-1]
        both[:, 1] = 1.0
        both = both[known[1:] & (known[:-1] | (own_lag == 0))]
        slopes.append(robust_slopes(both[:, 1:], both[:, 0])[1:])
    paths = x @ seasonal @ np.transpose(slopes)
    design, terms = build_design(0 * sample.deterministic, paths, lags), x[lags:] @ seasonal
    return np.linalg.lstsq(terms - terms.mean(axis=0), design, rcond=_RIDGE**0.5)[0]


def _moments(x: Floats) -> Floats:
    return x.T @ x / len(x)
