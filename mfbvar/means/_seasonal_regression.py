"""The likelihood of a seasonal ``S g``, and a draw of g with its prior's variances.

The missing cells are mostly made up around the present seasonal, and would hold it in place. So
they follow it, by ``F S g``, where F projects on the changes that no published value sees. The
signal then changes by ``-D g``, with ``D = S - F S``. If G turns a change in the signal into one in
the errors, which have the precision W, the likelihood has the curvature ``D' G' W G D``.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import linalg, sparse

from mfbvar._numerics.breakdown import Breakdown
from mfbvar._numerics.dense import cholesky, solve_lower, solve_upper
from mfbvar._support import Floats, Ints
from mfbvar.components import Sample, State

# A proposal's sd, in a log variance. With few coefficients, those are less well known.
_STRIDE, _STRIDE_IF_FEW = 1.0, 2.5
# With fewer coefficients, a factor is so cheap that each variance takes several steps.
_FEW_COEFFICIENTS, _STEPS_IF_FEW = 64, 3


class Likelihood(NamedTuple):
    """``exp(linear' g - g' curvature g / 2)``."""

    curvature: Floats
    linear: Floats


class SeasonalRegression:
    """That of one series, whose missing cells stay put if it `lends` its seasonal to others."""

    def __init__(self, sample: Sample, series: int, shapes: Floats, lends: bool) -> None:
        self._sample, self._series, self._shapes = sample, series, shapes
        pattern, (n, lags, _), length = sample._latent.pattern, sample.layout, len(shapes)
        is_linked = abs(pattern.links.cells[:, series::n]).sum(axis=0) > 0
        self._cells = np.flatnonzero(sample.missing[:, series] & ~is_linked & (not lends))
        rows = pattern.aggregator[np.flatnonzero(pattern.constraints.series == series)]
        sums = rows[:, series::n].toarray()[:, self._cells]
        self._seen = linalg.orth(sums.T) if sums.size else np.empty((len(self._cells), 0))
        followed = self._follow(shapes)
        self._changes, self._first = shapes - followed, followed[:lags].copy()
        # Where each period's products of lags l and m go among the diagonals of G' W G.
        period, one, other = np.ogrid[lags:length, : lags + 1, : lags + 1]
        self._places = ((one - other + lags) * length + period - other).ravel()

    def likelihood(self, state: State, shares: Floats, lent: Floats) -> Likelihood:
        """Each series has one of the `shares` of this seasonal. `lent` has more columns of S."""
        series, (_, lags, _) = self._series, (layout := self._sample.layout)
        loadings, precision, errors = state.system()
        columns = layout.column(np.arange(lags + 1)[:, None], np.flatnonzero(shares))
        effects = loadings @ state.coefficients[:, columns].dot(shares[shares != 0])
        products = precision @ (effects[:, :, None] * effects[:, None]).reshape(len(effects), -1)
        length, pulls = len(self._shapes), (precision * errors) @ effects
        diagonals = np.bincount(self._places, products.ravel(), (2 * lags + 1) * length)
        band = sparse.dia_array(
            (diagonals.reshape(-1, length), np.arange(-lags, lags + 1)), (length, length)
        )
        gradient = np.zeros(length)
        for lag in range(lags + 1):
            gradient[lags - lag : length - lag] += pulls[:, lag]

        # The last column is the present seasonal, which comes out first.
        more = np.column_stack([lent, state.mean[:, series]])
        followed, own = self._follow(more), self._changes
        more -= followed
        weighted, first = band @ more, np.hstack([self._first, followed[:lags]])
        cross = own.T @ weighted
        products = np.block([[own.T @ (band @ own), cross], [cross.T, more.T @ weighted]])
        linear = np.append(gradient @ own, gradient @ more)
        seen, is_drawn = self._sample._latent.observations, self._sample.missing[:lags, series]
        weights = is_drawn / seen.initial_sd[:, series] ** 2
        products += first.T * weights @ first
        gaps = seen.initial_mean[:, series] - state.data[:lags, series]
        linear += weights * gaps @ first
        return Likelihood(products[:-1, :-1], linear[:-1] + products[:-1, -1])

    def take(self, state: State, shares: Floats, lent: Floats, coefficients: Floats) -> None:
        """Put in the seasonal that has these coefficients."""
        own = self._shapes.shape[1]
        path = self._shapes @ coefficients[:own] + lent @ coefficients[own:]
        change = path - state.mean[:, self._series]
        state.data[:, self._series] += self._follow(change)
        for series in np.flatnonzero(shares).tolist():
            state._set_mean_of(series, state.mean[:, series] + shares[series] * change)

    def _follow(self, paths: Floats) -> Floats:
        followed, free = np.zeros(paths.shape), paths[self._cells]
        followed[self._cells] = free - self._seen @ (self._seen.T @ free)
        return followed


class Prior(NamedTuple):
    """The first coefficients have mean zero, and each of their `kinds` a log-normal variance."""

    kinds: Ints
    log_medians: Floats
    sd_of_logs: float
    other_means: Floats
    other_sds: Floats


def draw_with_variances(
    given: Likelihood, prior: Prior, logs: Floats, rng: np.random.Generator
) -> Floats:
    """Move the log variances in place with g integrated out, and then draw g."""
    means = np.append(np.zeros(len(prior.kinds)), prior.other_means)
    linear, size = given.linear - given.curvature @ means, len(means)

    def factored(logs: Floats) -> tuple[float, Floats, Floats]:
        sds = np.append(np.exp(logs / 2)[prior.kinds], prior.other_sds)
        root, half = given.curvature.copy(), linear.copy()
        root.flat[:: size + 1] += sds**-2.0
        if size and cholesky(root, size) >= 0:
            raise Breakdown()
        solve_lower(root, half)
        distances = (logs - prior.log_medians) / prior.sd_of_logs
        evidence = half @ half / 2 - np.log(sds * root.diagonal()).sum()
        return evidence - distances @ distances / 2, root, half

    score, root, half = factored(logs)
    is_used = np.isin(np.arange(len(logs)), prior.kinds)
    turns, stride = np.flatnonzero(is_used).tolist() * _STEPS_IF_FEW, _STRIDE_IF_FEW
    if len(prior.kinds) >= _FEW_COEFFICIENTS:  # The first kind has the most members.
        turns, stride = [turns[0], rng.choice(turns), turns[0]], _STRIDE
    for kind in turns:
        proposed = logs + stride * rng.standard_normal() * (np.arange(len(logs)) == kind)
        if (found := factored(proposed))[0] - score > math.log(1 - rng.random()):
            (score, root, half), logs[:] = found, proposed
    logs[~is_used] = rng.normal(prior.log_medians[~is_used], prior.sd_of_logs)
    half += rng.standard_normal(size)
    solve_upper(root, half)
    return means + half
