"""The blocks that complete the data: the missing cells, and the size of measurement errors."""

from typing import Any

import numpy as np

from mfbvar._blocks.state import Block, State
from mfbvar._compile import kernel
from mfbvar._latent.sampler import PrecisionSampler
from mfbvar._support import Floats, Ints

# An estimated measurement variance is inverse gamma, with its starting value as the prior mean.
NOISE_SHAPE = 2.0


class MissingCells(Block):
    """All missing cells at once, given the parameters, in the given `share` of sweeps."""

    name = "missing values"

    def __init__(self, sampler: PrecisionSampler, noise_variance: Floats, share: float) -> None:
        self.sampler, self._noise_variance, self._share = sampler, noise_variance, share
        self._cells = np.flatnonzero(sampler.pattern.missing)
        self._copies = design_copies(sampler, self._cells)

    def start(self, state: State, rng: np.random.Generator) -> None:
        set_noise_variance(state, self.sampler, self._noise_variance)

    def __call__(self, state: State, rng: np.random.Generator) -> None:
        if len(self._cells) and rng.random() < self._share:
            state.path = self.sampler.draw(state.equations(), state.values["readings"], rng)
            refresh_design(*self._copies, state.path.reshape(-1), state.design.reshape(-1))

    def record(self, state: State) -> dict[str, Any]:
        return {"latent": state.path.take(self._cells)}


class MeasurementVariances(Block):
    """The variance of the gap between published values and their aggregates."""

    name = "measurement errors"

    def __init__(self, sampler: PrecisionSampler, series: Ints, prior_mean: Floats) -> None:
        self._sampler, self._series = sampler, series
        self._rate = (NOISE_SHAPE - 1) * prior_mean[series]

    def __call__(self, state: State, rng: np.random.Generator) -> None:
        pattern, n_series = self._sampler.pattern, len(state.rows)
        gaps = self._sampler.observations.published - pattern.aggregator @ state.path.ravel()
        counts = np.bincount(pattern.constraints.series, minlength=n_series)[self._series]
        squares = np.bincount(pattern.constraints.series, gaps**2, n_series)[self._series]
        variance = state.values["noise_variance"].copy()
        gamma = rng.standard_gamma(NOISE_SHAPE + counts / 2)
        variance[self._series] = (self._rate + squares / 2) / gamma
        set_noise_variance(state, self._sampler, variance)

    def record(self, state: State) -> dict[str, Any]:
        return {"measurement_sd": np.sqrt(state.values["noise_variance"])}


def set_noise_variance(state: State, sampler: PrecisionSampler, variance: Floats) -> None:
    """Set each series' measurement variance, and the precisions that follow from it."""
    state.values["noise_variance"] = variance
    by_row = variance[sampler.pattern.constraints.series]
    state.values["readings"] = sampler.reading_precision(by_row)


def design_copies(sampler: PrecisionSampler, cells: Ints) -> tuple[Ints, Ints]:
    """Pair cells of the flat path with their places in the flat design."""
    layout = sampler.pattern.layout
    time, series = np.divmod(cells[:, None], layout.n_series)
    lag = np.arange(layout.lags + 1)
    row = time + lag - layout.lags
    inside = (row >= 0) & (row < len(sampler.unit_weight))
    places = row * layout.width + layout.column(lag, series)
    return np.broadcast_to(cells[:, None], inside.shape)[inside], places[inside]


@kernel
def refresh_design(cells: Ints, places: Ints, path: Floats, design: Floats) -> None:
    """Copy the cells that have changed."""
    for k in range(len(cells)):
        design[places[k]] = path[cells[k]]
