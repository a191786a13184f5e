"""Trace identified shocks through the sample.

The forecast errors are ``u[t] = M e[t]``, with e the sampler's independent errors, whose variances
are ``D[t]``. So ``L[t] = M D[t]^(1/2)`` is a root of their covariance. Common factors lengthen e,
and L then comes from the covariance. Series are in the user's units and order. A `row` counts the
periods after the lags; None stands for the usual covariance.
"""

import numpy as np

from mfbvar._fit.estimation import Estimation
from mfbvar._fit.posterior import Posterior
from mfbvar._latent.factors import FactorLaw
from mfbvar._support import Floats


def loadings(posterior: Posterior, batch: slice) -> Floats:
    """Give M, as (draws, n, sources)."""
    units = posterior.units
    return (posterior.source_effects(batch) * units.scale[:, None])[:, units.internal]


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


def rotated_roots(
    posterior: Posterior, batch: slice, variances: Floats, rotations: Floats
) -> Floats:
    """Give ``L Q``, as (draws, periods, n, shocks). Without factors, L need not be formed."""
    if posterior.factors.variance.size:
        return roots(posterior, batch, variances) @ rotations[:, None]
    sources = np.sqrt(variances)[:, :, None] * rotations.swapaxes(1, 2)[:, None]
    stacked = sources.reshape(len(sources), -1, sources.shape[3])
    effects = stacked @ loadings(posterior, batch).swapaxes(1, 2)
    return effects.reshape(sources.shape).swapaxes(2, 3)


def forecast_errors(estimation: Estimation, batch: slice, rows: range | None = None) -> Floats:
    """Give u, as (draws, periods, n), in some of the periods after the lags or in all."""
    posterior, exog = estimation.posterior, estimation.model.regressors
    lags, (deterministic, coefs) = posterior.layout.lags, posterior.parameters(batch)
    rows = rows or range(len(exog) - lags)
    paths, length = posterior.centred_paths(batch, rows.start), len(rows) + lags
    regressors = np.column_stack([np.ones(len(exog)), exog])[lags + rows.start : lags + rows.stop]
    errors = paths[:, lags:length] - regressors @ deterministic.swapaxes(1, 2)
    for lag in range(1, lags + 1):
        errors -= paths[:, lags - lag : length - lag] @ coefs[:, lag - 1].swapaxes(1, 2)
    return errors


def unmixing(posterior: Posterior, batch: slice) -> Floats:
    """Give the inverse of M, without the columns of any factors."""
    units, first = posterior.units, posterior.layout.n_regressors
    return (posterior.draws["coefficients"][batch, :, first:] / units.scale)[..., units.internal]


def weighted_errors(
    posterior: Posterior, batch: slice, errors: Floats, variances: Floats
) -> Floats:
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
