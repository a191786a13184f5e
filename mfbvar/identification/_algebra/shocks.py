"""Trace identified shocks through the sample.

The forecast errors are ``u[t] = M e[t]``, with e the sampler's independent errors, whose variances
are ``D[t]``. So ``L[t] = M D[t]^(1/2)`` is a root of their covariance. Common factors lengthen e,
and L then comes from the covariance. Series are in the user's units and order. A `row` counts the
periods after the lags; None stands for the usual covariance.
"""

from collections.abc import Iterator
from typing import Any, Protocol

import numpy as np

from mfbvar._fit.posterior import BATCH, Posterior
from mfbvar._latent.factors import FactorLaw
from mfbvar._support import Floats
from mfbvar.identification._algebra.responses import historical_decomposition

_CELLS_AT_ONCE = 2**22


class Identified(Protocol):
    """Shocks, as far as their history needs them."""

    @property
    def posterior(self) -> Posterior: ...

    def impacts(self, batch: slice, periods: Any) -> Floats: ...

    def sizes(self, batch: slice, projections: Floats) -> Floats: ...

    def tilts(self, batch: slice, periods: Any) -> Floats | None: ...


def loadings(posterior: Posterior, batch: slice) -> Floats:
    """Give M, as (draws, n, sources)."""
    units = posterior.units
    return (posterior.source_effects(batch) * units.scale[:, None])[:, units.internal]


def variances_at(posterior: Posterior, batch: slice, row: int | None) -> Floats:
    """Give D in one period, as (draws, 1, sources)."""
    return posterior.source_variances(batch, None if row is None else [row])


def roots(posterior: Posterior, batch: slice, variances: Floats) -> Floats:
    """Give L, as (draws, periods, n, n). The shocks of an exogenous block come first."""
    if not posterior.factors.variance.size:
        return loadings(posterior, batch)[:, None] * np.sqrt(variances)[:, :, None, :]
    units, effects = posterior.units, posterior.source_effects(batch)[:, None]

    def covariance(effects: Floats, variances: Floats) -> Floats:
        return effects * variances[:, :, None, :] @ effects.swapaxes(2, 3)

    usual = np.linalg.cholesky(covariance(effects, posterior.source_variances(batch)))
    relative = covariance(np.linalg.solve(usual, effects), variances)
    if posterior.parts.prior.sample._exogenous.any():
        root = np.linalg.cholesky(relative)
    else:  # With the symmetric root, the order of the series plays no part.
        values, vectors = np.linalg.eigh(relative)
        root = vectors * np.sqrt(values)[:, :, None, :] @ vectors.swapaxes(2, 3)
    return (usual @ root * units.scale[:, None])[:, :, units.internal]


def forecast_errors(
    posterior: Posterior, batch: slice, exog: Floats, rows: range | None = None
) -> Floats:
    """Give u, as (draws, periods, n), in some of the periods after the lags or in all."""
    lags, (deterministic, coefs) = posterior.layout.lags, posterior.parameters(batch)
    rows = rows or range(len(exog) - lags)
    paths, length = posterior.centred_paths(batch, rows.start), len(rows) + lags
    regressors = np.column_stack([np.ones(len(exog)), exog])[lags + rows.start : lags + rows.stop]
    errors = paths[:, lags:length] - regressors @ deterministic.swapaxes(1, 2)
    for lag in range(1, lags + 1):
        errors -= paths[:, lags - lag : length - lag] @ coefs[:, lag - 1].swapaxes(1, 2)
    return errors


def mean_forecast_errors(posterior: Posterior, exog: Floats) -> Floats:
    """The posterior mean of the one-step errors."""
    sums = [forecast_errors(posterior, batch, exog).sum(axis=0) for batch in posterior.batches()]
    return np.sum(sums, axis=0) / len(posterior)


def unmixing(posterior: Posterior, batch: slice) -> Floats:
    """Give the inverse of M, without the columns of any factors."""
    units, first = posterior.units, posterior.layout.n_regressors
    return (posterior.draws["coefficients"][batch, :, first:] / units.scale)[..., units.internal]


def shock_sizes(found: Identified, exog: Floats) -> Floats:
    """Give the (draws, periods after the lags, shocks) shocks, in standard deviations."""
    return np.concatenate([sizes for *_, sizes in _history(found, exog)])


def shock_contributions(found: Identified, exog: Floats, column: int) -> Iterator[Floats]:
    """Yield batches of `historical_decomposition` for one series."""
    for batch, errors, effects, sizes in _history(found, exog):
        coefs = found.posterior.parameters(batch).coefs
        yield historical_decomposition(coefs, errors, effects, sizes, column)


def _history(found: Identified, exog: Floats) -> Iterator[tuple[slice, Floats, Floats, Floats]]:
    """Yield a batch, its errors u, impacts H, and shocks, which follow from ``H' Sigma^-1 u``."""
    posterior = found.posterior
    # A matrix of impacts for every period makes the usual batch too large.
    size = _CELLS_AT_ONCE // (posterior.values.size * posterior.layout.n_series)
    size, periods = min(max(size, 1), BATCH), slice(None if posterior.parts.variances_vary else 1)
    for first in range(0, len(posterior), size):
        batch = slice(first, min(first + size, len(posterior)))
        errors, effects = forecast_errors(posterior, batch, exog), found.impacts(batch, periods)
        effects = np.broadcast_to(effects, (*errors.shape, effects.shape[3]))
        plain_errors, plain_effects = errors, effects
        if (tilts := found.tilts(batch, periods)) is not None:
            both = np.linalg.solve(tilts, np.concatenate([errors[..., None], effects], axis=3))
            plain_errors, plain_effects = both[..., 0], both[..., 1:]
        variances = posterior.source_variances(batch, periods)
        weighted = _weighted(posterior, batch, plain_errors, variances)
        projections = np.einsum("dtis,dti->dts", plain_effects, weighted)
        yield batch, errors, effects, found.sizes(batch, projections)


def _weighted(posterior: Posterior, batch: slice, errors: Floats, variances: Floats) -> Floats:
    """Give ``Sigma^-1 u``."""
    inverse, n = unmixing(posterior, batch), errors.shape[2]
    structural = errors @ inverse.swapaxes(1, 2)
    weighted = structural / variances[..., :n]
    for draw in range(len(errors) if variances.shape[2] > n else 0):
        law = FactorLaw(posterior.factors.loadings[batch][draw], variances[draw, :, n:])
        absorbed = law.given_errors(1 / variances[draw, :, :n])[1]
        shares = np.einsum("tri,ti->tr", absorbed, structural[draw])
        weighted[draw] -= np.einsum("tri,tr->ti", absorbed, shares)
    return weighted @ inverse
