"""The kept draws, read as parameters and paths, a batch at a time."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from mfbvar._latent.design import Layout
from mfbvar._latent.units import Units
from mfbvar._support import Floats, Ints
from mfbvar._volatility.base import Future, Volatility, decode_log_variance

BATCH = 250
# Each use of random numbers after the fit has its own stream, so that no call disturbs another.
STREAMS = (
    "chains",
    "volatility",
    "shocks",
    "measurement",
    "paths",
    "conditions",
    "proxy",
    "refit",
    "outliers",
)


def stream(seed: int, purpose: str, *keys: int) -> np.random.Generator:
    """The generator for one purpose."""
    sequence = np.random.SeedSequence(seed, spawn_key=(STREAMS.index(purpose), *keys))
    return np.random.default_rng(sequence)


class Parameters(NamedTuple):
    """Reduced-form coefficients in the user's units and order, draws first."""

    deterministic: Floats  # (draws, n, 1 + exogenous regressors)
    coefs: Floats  # (draws, lags, n, n)


@dataclass(frozen=True, eq=False)
class Posterior:
    """Draws of all chains, one after another. Methods without a note give the user's units."""

    draws: Mapping[str, Any]
    layout: Layout
    units: Units
    volatility: Volatility
    values: Floats  # the known cells, NaN elsewhere
    noise_variance: Floats  # standardised; used unless it was estimated
    seed: int

    def __len__(self) -> int:
        return len(self.draws["rows"])

    @cached_property
    def cells(self) -> Ints:
        """For each of the user's cells, its column in the latent draws, or -1."""
        missing = np.isnan(self.values)[:, self.units.order]
        numbers = np.cumsum(missing).reshape(missing.shape) - 1
        return np.where(missing, numbers, -1)[:, self.units.internal]

    def batches(self) -> Iterator[slice]:
        """Cut the draws into runs that are small enough to hold whole paths for."""
        for first in range(0, len(self), BATCH):
            yield slice(first, min(first + BATCH, len(self)))

    def select(self, batch: slice) -> dict[str, Any]:
        """The recorded arrays of some draws."""
        return {name: values[batch] for name, values in self.draws.items()}

    def mixing(self, batch: slice) -> Floats:
        """The (draws, n, n) matrices from structural to reduced-form errors, both internal."""
        return np.linalg.inv(self.draws["rows"][batch, :, self.layout.n_regressors :])

    def standardised_coefficients(self, batch: slice) -> Floats:
        """The internal reduced form, as (draws, equation, regressor)."""
        return -self.mixing(batch) @ self.draws["rows"][batch, :, : self.layout.n_regressors]

    def coefficients(self, batch: slice) -> Floats:
        """The reduced form, as (draws, equation, regressor)."""
        standardised = self.standardised_coefficients(batch)
        return self.units.restore_coefficients(standardised, self.layout.lags)

    def parameters(self, batch: slice) -> Parameters:
        """The reduced form, split as statsmodels does."""
        (n, lags, first), stacked = self.layout, self.coefficients(batch)
        coefs = stacked[:, :, first:].reshape(-1, n, lags, n).transpose(0, 2, 1, 3)
        return Parameters(stacked[:, :, :first], np.ascontiguousarray(coefs))

    def structural_variances(self, batch: slice, rows: Any = slice(None)) -> Floats:
        """The internal (draws, periods after the lags, n) variances, outlier states included."""
        average = self.draws["variance"][batch, None, :]
        if "variance_path" not in self.draws:
            n_rows = len(np.arange(len(self.values) - self.layout.lags)[rows])
            return np.broadcast_to(average, (len(average), n_rows, self.layout.n_series))
        return average * np.exp(decode_log_variance(self.draws["variance_path"][batch][:, rows]))

    def covariance(self, batch: slice, row: int | None = None) -> Floats:
        """The errors' covariance in one period after the lags, or on average without outliers."""
        variances = self.draws["variance"][batch, None, :]
        if row is not None:
            variances = self.structural_variances(batch, [row])
        mixing = self.mixing(batch)
        return self.units.restore_covariance(mixing * variances @ mixing.transpose(0, 2, 1))

    def error_sd(self, column: int) -> Floats:
        """The (draws, periods after the lags) standard deviation of a series' forecast error."""
        series = self.units.internal[column]
        variances = [
            self.structural_variances(batch) @ self.mixing(batch)[:, series, :, None] ** 2
            for batch in self.batches()
        ]
        return self.units.scale[series] * np.sqrt(np.concatenate(variances)[:, :, 0])

    def paths(self, batch: slice, first: int = 0) -> Floats:
        """The (draws, periods, n) completed data, from period `first`."""
        cells, units = self.cells[first:], self.units
        paths = np.tile(self.values[first:], (batch.stop - batch.start, 1, 1))
        series = units.internal[np.nonzero(cells >= 0)[1]]
        drawn = self.draws["latent"][batch][:, cells[cells >= 0]]
        paths[:, cells >= 0] = drawn * units.scale[series] + units.center[series]
        return paths

    def series(self, column: int, first: int = 0) -> Floats:
        """One series' (draws, periods) completed values, from period `first`."""
        cells, series = self.cells[first:, column], self.units.internal[column]
        known = np.broadcast_to(self.values[first:, column], (len(self), len(cells)))
        if (cells < 0).all():
            return known
        completed = known.copy()
        drawn = self.draws["latent"][:, cells[cells >= 0]]
        completed[:, cells >= 0] = drawn * self.units.scale[series] + self.units.center[series]
        return completed

    def measurement_variances(self) -> Floats:
        """The internal (draws, n) measurement variances."""
        if "measurement_sd" in self.draws:
            return self.draws["measurement_sd"] ** 2
        return np.broadcast_to(self.noise_variance, (len(self), self.layout.n_series))

    def lasting_volatility(self, rows: Ints) -> Floats:
        """The (draws, rows, 1 or n) log variances without outliers, relative to their average."""
        n_rows, wanted = self.draws["variance_path"].shape[1], set(rows.tolist())
        past = zip(
            range(n_rows - 1, min(wanted) - 1, -1), self.volatility._past(self.draws), strict=False
        )
        levels = {row: level for row, level in past if row in wanted}
        return np.stack([levels[row] for row in rows.tolist()], axis=1)

    def future_volatility(self, batch: slice) -> Future:
        """Simulate the volatility beyond the sample: the same for every call and horizon."""
        return self.volatility._future(
            self.select(batch), stream(self.seed, "volatility", batch.start)
        )
