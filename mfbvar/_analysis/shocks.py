"""Trace identified shocks through the sample.

The forecast errors are ``u[t] = M e[t]``, with e the sampler's independent errors, whose variances
are ``D[t]``. So ``L[t] = M D[t]^(1/2)`` is a root of their covariance. Series are in the user's
units and order. A `row` counts the periods after the lags; None stands for the usual covariance.
"""

from collections.abc import Callable, Iterator

import numpy as np

from mfbvar._analysis.posterior import BATCH, Posterior
from mfbvar._analysis.responses import historical_decomposition
from mfbvar._support import Floats

_CELLS_AT_ONCE = 2**22

# From a batch and its (draws, periods, n) variances D to the (draws, periods, n, shocks) impacts.
Impacts = Callable[[slice, Floats], Floats]


def loadings(posterior: Posterior, batch: slice) -> Floats:
    """Give M, as (draws, n, n)."""
    units = posterior.units
    return (posterior.mixing(batch) * units.scale[:, None])[:, units.internal]


def variances_at(posterior: Posterior, batch: slice, row: int | None) -> Floats:
    """Give D in one period, as (draws, 1, n)."""
    if row is None:
        return posterior.usual_variances[batch, None, :]
    return posterior.structural_variances(batch, [row])


def roots(posterior: Posterior, batch: slice, variances: Floats) -> Floats:
    """Give L, as (draws, periods, n, n)."""
    return loadings(posterior, batch)[:, None] * np.sqrt(variances)[:, :, None, :]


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
    """Give the inverse of M."""
    units, first = posterior.units, posterior.layout.n_regressors
    return (posterior.draws["coefficients"][batch, :, first:] / units.scale)[..., units.internal]


def shock_sizes(posterior: Posterior, impacts: Impacts, exog: Floats) -> Floats:
    """Give the (draws, periods after the lags, shocks) shocks, in standard deviations."""
    return np.concatenate([sizes for *_, sizes in _history(posterior, impacts, exog)])


def shock_contributions(
    posterior: Posterior, impacts: Impacts, exog: Floats, column: int
) -> Iterator[Floats]:
    """Yield batches of `historical_decomposition` for one series."""
    for batch, errors, effects, sizes in _history(posterior, impacts, exog):
        coefs = posterior.parameters(batch).coefs
        yield historical_decomposition(coefs, errors, effects, sizes, column)


def _history(
    posterior: Posterior, impacts: Impacts, exog: Floats
) -> Iterator[tuple[slice, Floats, Floats, Floats]]:
    """Yield a batch, its errors u, impacts H and shocks ``H' Sigma^-1 u``, by period."""
    # A matrix of impacts for every period makes the usual batch too large.
    size = _CELLS_AT_ONCE // (posterior.values.size * posterior.layout.n_series)
    size, periods = min(max(size, 1), BATCH), slice(None if posterior.parts.variances_vary else 1)
    for first in range(0, len(posterior), size):
        batch = slice(first, min(first + size, len(posterior)))
        errors, inverse = forecast_errors(posterior, batch, exog), unmixing(posterior, batch)
        variances = posterior.structural_variances(batch, periods)
        effects = impacts(batch, variances)
        effects = np.broadcast_to(effects, (*errors.shape, effects.shape[3]))
        weighted = (errors @ inverse.swapaxes(1, 2) / variances) @ inverse
        yield batch, errors, effects, np.einsum("dtis,dti->dts", effects, weighted)
