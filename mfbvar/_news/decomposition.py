"""Split the change in a conditional mean among new observations, draw by draw.

Given the parameters, the targets and the releases are jointly normal, so a target moves by
``Cov(target, releases) Var(releases)^-1`` times the releases' surprises. Releases also change
the errors' scales, and so the weight of what was known before. That is news as well.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from mfbvar._fit.conditional import Conditional
from mfbvar._latent.batch import BatchLaw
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


class Decomposition(NamedTuple):
    """Totals or averages over the draws. All but the impacts are from before the releases."""

    revised: Floats  # (targets,)
    forecasts: Floats  # (releases,)
    weights: Floats  # (targets, releases)
    impacts: Floats  # (targets, releases)


class Projection(NamedTuple):
    """Draws first."""

    targets: Floats
    forecasts: Floats
    weights: Floats
    variances: Floats  # of the releases that are used


class Projector:
    """Finds what the data without the releases say, under one way of weighting them.

    `after` is the part of the targets that is still the model's to estimate afterwards, and
    `direct` holds the weights with which releases enter them as published, not through the model.
    """

    def __init__(
        self, given: Conditional, targets: Sums, after: Sums, releases: Releases, direct: Floats
    ) -> None:
        self._direct, self._used, posterior = direct, np.flatnonzero(releases.used), given.posterior
        self._series, base = releases.series[self._used], given.sampler.base
        errors = posterior.measurement_variances() * posterior.units.scale**2
        self._errors = errors[:, self._series]
        self._known = np.append(targets.at(base), releases.sums.at(base))
        followed = sparse.vstack([targets.matrix, releases.sums.matrix, after.matrix])
        self._followed = given.weights(followed)
        self.numbers = self._followed.count * (2 * self._followed.reach + 3 * len(self._used))

    def at(self, batch: slice, law: BatchLaw) -> Projection:
        means, half = (x[: batch.stop - batch.start] for x in law.moments(self._followed))
        means, n_targets = means[:, : len(self._known)] + self._known, len(self._direct)
        released = half[:, n_targets + self._used]
        variance = released @ released.swapaxes(1, 2)
        diagonal = np.einsum("dii->di", variance)
        diagonal += self._errors[batch]
        weights = np.tile(self._direct, (len(half), 1, 1))
        cross = released @ half[:, len(self._known) :].swapaxes(1, 2)
        sd = np.sqrt(diagonal)[..., None]
        weights[..., self._used] += _regress(cross, variance, sd, self._series).swapaxes(1, 2)
        return Projection(means[:, :n_targets], means[:, n_targets:], weights, diagonal)


def decompose(old: Projection, new: Projection, after: Sums, releases: Releases) -> Decomposition:
    """Find what each release does to each target, in total over some draws.

    `new` has the errors' scales, screening and initial prior that the releases bring with them.
    """
    surprises, moves = releases.observed - old.forecasts, new.forecasts - old.forecasts
    reweighting = new.targets - old.targets - (new.weights @ moves[..., None])[..., 0]
    reweighting *= np.diff(after.matrix.indptr) > 0
    impacts = np.einsum("dtr,dr->tr", new.weights, surprises)
    impacts += reweighting.T @ _shares(surprises, old.variances, releases.used)
    return Decomposition(old.targets.sum(0), old.forecasts.sum(0), old.weights.sum(0), impacts)


def _shares(surprises: Floats, variances: Floats, used: Bools) -> Floats:
    """Share the re-weighting among the releases by their squared standardised surprises."""
    squares = np.zeros(surprises.shape)
    squares[:, used] = surprises[:, used] ** 2 / variances
    squares[~squares.any(axis=1)] = 1.0
    return squares / squares.sum(axis=1, keepdims=True)


def _regress(cross: Floats, variance: Floats, sd: Floats, series: Ints) -> Floats:
    """``variance^-1 cross``, through correlations, since the releases' units differ."""
    try:
        return np.linalg.solve(variance / (sd * sd.swapaxes(1, 2)), cross / sd) / sd
    except np.linalg.LinAlgError:
        raise Breakdown(*np.unique(series).tolist()) from None
