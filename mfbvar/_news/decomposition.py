"""Split the change in a conditional mean among new observations, draw by draw.

Given the parameters, the targets and the releases are jointly normal, so a target moves by
``Cov(target, releases) Var(releases)^-1`` times the releases' surprises. Releases also change
the errors' scales, and so the weight of what was known before. That is news as well.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import sparse

from mfbvar._fit.posterior import Posterior
from mfbvar._fit.simulation import each_system
from mfbvar._latent.covariance import MomentSampler
from mfbvar._latent.pattern import Pattern
from mfbvar._latent.sampler import Observations
from mfbvar._numerics.breakdown import Breakdown
from mfbvar._support import Bools, Floats, Ints


class Sums(NamedTuple):
    """Quantities in the user's units, as ``matrix @ standardised path.ravel() + offset``."""

    matrix: sparse.csr_array
    offset: Floats

    def at(self, path: Floats) -> Floats:
        return self.matrix @ path.ravel() + self.offset


class Releases(NamedTuple):
    """New observations. Only those that are `used` tell the model anything."""

    sums: Sums
    observed: Floats
    series: Ints  # internal positions, for the measurement error
    used: Bools


class Conditioning(NamedTuple):
    """The data without the releases, one way of weighting them, and the targets in their terms."""

    posterior: Posterior
    pattern: Pattern
    observations: Observations
    targets: Sums


class Decomposition(NamedTuple):
    """Averages over the draws. All but the impacts are as they stood before the releases."""

    revised: Floats  # (targets,)
    forecasts: Floats  # (releases,)
    weights: Floats  # (targets, releases)
    impacts: Floats  # (targets, releases)


class _Projection(NamedTuple):
    targets: Floats
    forecasts: Floats
    weights: Floats
    variances: Floats  # of the releases that are used


def decompose(
    before: Conditioning, reweighted: Conditioning, after: Sums, releases: Releases, direct: Floats
) -> Decomposition:
    """Find what each release does to each target.

    `reweighted` has the errors' scales, screening and initial prior that the releases bring with
    them. `after` is the part of the targets that is still the model's to estimate afterwards, and
    `direct` holds the weights with which releases enter them as published, not through the model.
    """
    totals = Decomposition(
        np.zeros(len(after.offset)),
        np.zeros(len(releases.observed)),
        np.zeros(direct.shape),
        np.zeros(direct.shape),
    )
    is_estimated = np.diff(after.matrix.indptr) > 0
    projections = (_project(given, after, releases, direct) for given in (before, reweighted))
    for old, new in zip(*projections, strict=True):
        surprises = releases.observed - old.forecasts
        reweighting = new.targets - old.targets - new.weights @ (new.forecasts - old.forecasts)
        shares = _shares(surprises, old.variances, releases.used)
        impacts = new.weights * surprises + np.outer(reweighting * is_estimated, shares)
        for total, part in zip(totals, (*old[:3], impacts), strict=True):
            total += part
    return Decomposition(*(total / len(before.posterior) for total in totals))


def _project(
    given: Conditioning, after: Sums, releases: Releases, direct: Floats
) -> Iterator[_Projection]:
    used, n_targets = np.flatnonzero(releases.used), len(after.offset)
    followed = sparse.vstack([after.matrix, releases.sums.matrix[used]], format="csr")
    sampler = MomentSampler(given.pattern, given.observations, followed)
    series, scale = releases.series[used], given.posterior.units.scale
    for equations, row_precision, measurement in each_system(given.posterior, sampler):
        path, covariance = sampler.mean_and_covariance(equations, row_precision)
        variance = covariance[n_targets:, n_targets:] + np.diag((measurement * scale**2)[series])
        weights = direct.copy()
        weights[:, used] += _regress(covariance[:n_targets, n_targets:], variance, series)
        yield _Projection(
            given.targets.at(path), releases.sums.at(path), weights, np.diag(variance)
        )


def _shares(surprises: Floats, variances: Floats, used: Bools) -> Floats:
    """Share the re-weighting among the releases by their squared standardised surprises."""
    squares = np.zeros(len(used))
    squares[used] = surprises[used] ** 2 / variances
    if not squares.any():
        squares += 1.0
    return squares / squares.sum()


def _regress(cross: Floats, variance: Floats, series: Ints) -> Floats:
    """``cross @ variance^-1``, through correlations, since the releases' units differ."""
    sd = np.sqrt(np.diag(variance))
    try:
        return np.linalg.solve(variance / np.outer(sd, sd), (cross / sd).T).T / sd
    except np.linalg.LinAlgError:
        raise Breakdown(*np.unique(series).tolist()) from None
