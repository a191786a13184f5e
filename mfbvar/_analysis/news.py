"""Split the change in a conditional mean among new observations, draw by draw.

Given the parameters, the targets and the releases are jointly normal, so a target moves by
``Cov(target, releases) Var(releases)^-1`` times the releases' surprises.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import sparse

from mfbvar._analysis.forecasts import each_draw
from mfbvar._analysis.posterior import Posterior
from mfbvar._latent.backends import Breakdown
from mfbvar._latent.covariance import MomentSampler
from mfbvar._latent.pattern import Pattern
from mfbvar._latent.sampler import Equations, Observations, PrecisionSampler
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


class Decomposition(NamedTuple):
    """Averages over the draws."""

    revised: Floats  # (targets,) before the releases
    forecasts: Floats  # (releases,)
    weights: Floats  # (targets, releases)
    impacts: Floats  # (targets, releases)


def expected_values(posterior: Posterior, sampler: PrecisionSampler, sums: Sums) -> Floats:
    """Average the conditional mean of some quantities over the draws."""
    total = np.zeros(len(sums.offset))
    for equations, readings, _ in _each_system(posterior, sampler):
        total += sums.at(sampler.mean(equations, readings))
    return total / len(posterior)


def decompose(
    posterior: Posterior,
    pattern: Pattern,
    observations: Observations,
    before: Sums,
    after: Sums,
    releases: Releases,
    direct: Floats,
) -> Decomposition:
    """Find what each release does to each target.

    `before` gives the targets without the releases, and `after` the part of them that is still
    the model's to estimate afterwards. `direct` holds the weights with which releases enter the
    targets as published, not through the model.
    """
    used, n_targets = np.flatnonzero(releases.used), len(before.offset)
    followed = sparse.vstack([after.matrix, releases.sums.matrix[used]], format="csr")
    sampler, series = MomentSampler(pattern, observations, followed), releases.series[used]
    totals = Decomposition(
        np.zeros(n_targets),
        np.zeros(len(releases.observed)),
        np.zeros(direct.shape),
        np.zeros(direct.shape),
    )
    for equations, readings, noise in _each_system(posterior, sampler):
        path, covariance = sampler.moments(equations, readings)
        errors = np.diag(noise[series] * posterior.units.scale[series] ** 2)
        weights, forecasts = direct.copy(), releases.sums.at(path)
        weights[:, used] += _regress(
            covariance[:n_targets, n_targets:], covariance[n_targets:, n_targets:] + errors, series
        )
        parts = before.at(path), forecasts, weights, weights * (releases.observed - forecasts)
        for total, part in zip(totals, parts, strict=True):
            total += part
    return Decomposition(*(total / len(posterior) for total in totals))


def _regress(cross: Floats, variance: Floats, series: Ints) -> Floats:
    """``cross @ variance^-1``, through correlations, since the releases' units differ."""
    sd = np.sqrt(np.diag(variance))
    try:
        return np.linalg.solve(variance / np.outer(sd, sd), (cross / sd).T).T / sd
    except np.linalg.LinAlgError:
        raise Breakdown(*np.unique(series).tolist()) from None


def _each_system(
    posterior: Posterior, sampler: PrecisionSampler
) -> Iterator[tuple[Equations, Floats, Floats]]:
    """Yield each draw's equations, reading precisions and measurement variances by series."""
    series = sampler.pattern.constraints.series
    for equations, noise in each_draw(posterior):
        yield equations, sampler.reading_precision(noise[series]), noise
