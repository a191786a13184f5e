"""Identify shocks in posterior draws, and trace them through the sample.

Everything returned is in the user's units and order. A `row` counts the periods after the lags;
None stands for the average covariance.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from mfbvar._analysis.posterior import BATCH, Posterior
from mfbvar._analysis.responses import historical_decomposition, recursive_impact, recursive_shocks
from mfbvar._support import Floats, Ints

_CELLS_AT_ONCE = 2**22


@dataclass(frozen=True, eq=False)
class RecursiveShocks:
    """The Cholesky shocks of the series in `order`, of which `series` names the one of interest."""

    posterior: Posterior
    order: Ints
    series: int

    def impact(self, batch: slice, row: int | None) -> Floats:
        """The (draws, n) effect of one standard deviation."""
        rank = np.argsort(self.order)
        sigma = self.posterior.covariance(batch, row)[:, self.order[:, None], self.order]
        return recursive_impact(sigma, int(rank[self.series]))[:, rank]

    def history(self, batch: slice, errors: Floats) -> tuple[Floats, Floats]:
        """The (draws, periods, n, n) impacts of all shocks, and their (draws, periods, n) sizes."""
        posterior, rank = self.posterior, np.argsort(self.order)
        loadings = _loadings(posterior, batch)[:, None, self.order]
        periods = slice(None) if posterior.parts.variances_vary else [0]
        variances = posterior.structural_variances(batch, periods)[:, :, None, :]
        sigma = loadings * variances @ loadings.swapaxes(2, 3)
        impacts, sizes = recursive_shocks(sigma, errors[..., self.order])
        impacts = impacts[:, :, rank[:, None], rank]
        return np.broadcast_to(impacts, (*errors.shape, len(rank))), sizes[..., rank]


@dataclass(frozen=True, eq=False)
class ProxyShock:
    """The mix of structural errors that the proxy measures, signed to raise `series` on impact."""

    posterior: Posterior
    series: int

    def impact(self, batch: slice, row: int | None) -> Floats:
        """The (draws, n) effect of one standard deviation."""
        impact = self._impacts(batch, self._variances(batch, row))[0][:, 0]
        return np.where(impact[:, [self.series]] < 0, -impact, impact)

    def history(self, batch: slice, errors: Floats) -> tuple[Floats, Floats]:
        """The (draws, periods, n, 1) impacts and (draws, periods, 1) sizes, of a common sign."""
        posterior, units = self.posterior, self.posterior.units
        impacts, sd = self._impacts(batch, posterior.structural_variances(batch))
        unmixing = posterior.draws["coefficients"][batch, :, posterior.layout.n_regressors :]
        weights = unmixing.swapaxes(1, 2) @ posterior.draws["proxy_loading"][batch, :, None]
        return impacts[..., None], (errors[..., units.order] / units.scale) @ weights / sd

    def reliability(self, periods: Ints) -> Floats:
        """The share of the proxy's variance over some periods that is due to the shock, by draw."""
        posterior, draws = self.posterior, self.posterior.draws
        means = [
            posterior.structural_variances(b, periods).mean(axis=1) for b in posterior.batches()
        ]
        signal = np.sum(np.concatenate(means) * draws["proxy_loading"] ** 2, axis=1)
        return signal / (signal + draws["proxy_variance"])

    def _variances(self, batch: slice, row: int | None) -> Floats:
        if row is None:
            return self.posterior.usual_variances[batch, None, :]
        return self.posterior.structural_variances(batch, [row])

    def _impacts(self, batch: slice, variances: Floats) -> tuple[Floats, Floats]:
        """The impacts in each period, and the standard deviation of the proxy's signal."""
        loading = self.posterior.draws["proxy_loading"][batch, None, :]
        sd = np.sqrt(np.sum(variances * loading**2, axis=2, keepdims=True))
        return (variances * loading / sd) @ _loadings(self.posterior, batch).swapaxes(1, 2), sd


Shocks = RecursiveShocks | ProxyShock


def forecast_errors(posterior: Posterior, batch: slice, exog: Floats) -> Floats:
    """The (draws, periods after the lags, n) one-step errors."""
    (deterministic, coefs), paths = posterior.parameters(batch), posterior.centred_paths(batch)
    lags, length = posterior.layout.lags, paths.shape[1]
    regressors = np.column_stack([np.ones(length), exog])[lags:]
    errors = paths[:, lags:] - regressors @ deterministic.swapaxes(1, 2)
    for lag in range(1, lags + 1):
        errors -= paths[:, lags - lag : length - lag] @ coefs[:, lag - 1].swapaxes(1, 2)
    return errors


def mean_forecast_errors(posterior: Posterior, exog: Floats) -> Floats:
    """The posterior mean of the one-step errors."""
    sums = [forecast_errors(posterior, batch, exog).sum(axis=0) for batch in posterior.batches()]
    return np.sum(sums, axis=0) / len(posterior)


def shock_contributions(shocks: Shocks, exog: Floats, column: int) -> Iterator[Floats]:
    """Yield batches of `historical_decomposition` for one series."""
    posterior = shocks.posterior
    # A matrix of impacts for every period makes the usual batch too large.
    size = _CELLS_AT_ONCE // (posterior.values.size * posterior.layout.n_series)
    size = min(max(size, 1), BATCH)
    for first in range(0, len(posterior), size):
        batch = slice(first, min(first + size, len(posterior)))
        errors = forecast_errors(posterior, batch, exog)
        impacts, sizes = shocks.history(batch, errors)
        coefs = posterior.parameters(batch).coefs
        yield historical_decomposition(coefs, errors, impacts, sizes, column)


def _loadings(posterior: Posterior, batch: slice) -> Floats:
    """The (draws, n, n) effects of the internal structural errors on the user's series."""
    units = posterior.units
    return (posterior.mixing(batch) * units.scale[:, None])[:, units.internal]
