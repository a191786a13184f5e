"""Split the change in a conditional mean among new observations, draw by draw.

Given the parameters, the targets and the releases are jointly normal, so a target moves by
``Cov(target, releases) Var(releases)^-1`` times the releases' surprises. Releases also change
the errors' scales, and so the weight of what was known before. That is news as well.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from mfbvar._fit.conditional import Conditional
from mfbvar._fit.sums import Sums
from mfbvar._latent.batch import BatchLaw, Weights
from mfbvar._numerics.breakdown import Breakdown
from mfbvar._numerics.constraints import LinkRows
from mfbvar._support import Bools, Floats, Ints


class Releases(NamedTuple):
    """New observations. Only those that are `used` tell the model anything.

    A total's sum is only its linear part, which falls short of what is observed by the `excess`.
    So a part that its total had `settled` is a little off what the model took it to be.
    """

    sums: Sums
    observed: Floats
    excess: Floats
    groups: Ints  # of their measurement errors, which are in units of the next
    scales: Floats
    variances: Floats  # of any further error, which may be negative
    novelty: Floats  # the share of each that is not a restatement of what was known
    used: Bools
    on_noise: LinkRows | None
    settled: Bools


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
        groups = releases.groups
        scales = releases.scales
        base = given.sampler.base
        n = posterior.layout.n_series
        self._series = np.minimum(groups[self._used], n - 1)
        errors = posterior.measurement_variances()[:, groups] * scales**2 + releases.variances
        self._errors = errors[:, self._used]
        self._biases = np.pad(posterior.link_errors()[1], ((0, 0), (n, 0)))[:, groups] * scales
        self._known = np.append(targets.at(base), releases.sums.at(base))
        followed = sparse.vstack([targets.matrix, releases.sums.matrix, after.matrix])
        loadings = followed @ given.sampler.pattern.basis
        if releases.on_noise is not None:
            shift = sparse.eye_array(followed.shape[0], len(groups), k=-len(direct))
            loadings = loadings + shift @ given.sampler.pattern.link_loadings(releases.on_noise)
        self._followed = Weights(loadings @ given.structure.placing)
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
        diagonal = np.abs(diagonal)
        sd = np.sqrt(diagonal)[..., None]
        weights[..., self._used] += _regress(cross, variance, sd, self._series).swapaxes(1, 2)
        return Projection(
            means[:, :n_targets], means[:, n_targets:] + self._biases[batch], weights, diagonal
        )


def decompose(
    old: Projection,
    rescaled: Projection,
    new: Projection,
    after: Sums,
    releases: Releases,
    direct: Floats,
) -> Decomposition:
    """Find what each release does to each target, in total over some draws.

    `new` has the errors' scales, screening and initial prior that the releases bring with them.
    The effect of whatever sets it apart from `rescaled` is left out.
    """
    surprises, moves = releases.observed - old.forecasts, rescaled.forecasts - old.forecasts
    reweighting = rescaled.targets - old.targets - (new.weights @ moves[..., None])[..., 0]
    reweighting *= np.diff(after.matrix.indptr) > 0
    impacts = np.einsum("dtr,dr->tr", new.weights, surprises)
    impacts -= (new.weights - direct).sum(axis=0) * releases.excess
    novel = surprises * releases.novelty**0.5
    impacts += reweighting.T @ _shares(novel, old.variances, releases.used)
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
