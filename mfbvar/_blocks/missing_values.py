"""The part that completes the data: the missing cells, and the size of measurement errors."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mfbvar._blocks.readings import Readings, has_parameters, link_errors
from mfbvar._compile import lean_kernel
from mfbvar._latent.sampler import RowErrors
from mfbvar._numerics.lanes import peek, poke
from mfbvar._numerics.statistics import log_inverse_gamma
from mfbvar._support import Floats, Ints
from mfbvar.components import Block, Part, Sample, State, recorded
from mfbvar.noise import LevelNoise

# An estimated measurement variance is inverse gamma, with its starting value as the prior mean.
MEASUREMENT_SHAPE, MEASUREMENT_RATE = 2.0, 1.0


@dataclass
class _Parameters:
    measurement_sd: Floats | None = recorded("measurement_sd_of", in_units=True)


class MissingValues(Part[_Parameters], abstract=True):
    """The missing cells and their level noise, and any estimated measurement variances."""

    slot = "measurement"

    def __init__(self, noise: LevelNoise) -> None:
        self.noise = noise

    def start(self, state: State, rng: np.random.Generator) -> _Parameters:
        return _Parameters(self._prior_sd.copy() if len(self._prior_sd) else None)

    def blocks(self, every: int = 1) -> list[Block]:
        """Give the blocks, with the cells drawn in one sweep of so many, or at zero never."""
        is_drawn = every and len(self._copies.cells)
        cells = [Block("missing values", self.draw_cells, every=every)] if is_drawn else []
        errors = [Block("measurement errors", self.update)] * bool(len(self._prior_sd))
        return cells + errors + (self.readings.blocks() if self.readings else [])

    def update(self, state: State, rng: np.random.Generator) -> None:
        """Draw a variance from ``IG(shape + m / 2, rate + sum(gap**2) / 2)``, over its m gaps."""
        latent, estimated = self.sample._latent, self.sample._measurement_is_estimated
        gaps = latent.row_gaps(state.data)
        series, n = latent.pattern.constraints.series, len(estimated)
        squares = np.bincount(series, gaps[: len(series)] ** 2, n)
        rate = MEASUREMENT_RATE * self._prior_sd**2 + squares[estimated] / 2
        shape = MEASUREMENT_SHAPE + np.bincount(series, minlength=n)[estimated] / 2
        state[self].measurement_sd = np.sqrt(rate / rng.standard_gamma(shape))

    def draw_prior(self, state: State, rng: np.random.Generator) -> None:
        if count := len(self._prior_sd):
            gamma = rng.standard_gamma(MEASUREMENT_SHAPE, count)
            state[self].measurement_sd = self._prior_sd * np.sqrt(MEASUREMENT_RATE / gamma)

    def draw_cells(self, state: State, rng: np.random.Generator) -> None:
        """Draw from ``N(K^-1 r, K^-1)``, with K the banded precision of missing cells and noise.

        Any common factors are integrated out, and drawn straight afterwards.
        """
        system = state._equations(given_factors=False), self.row_errors(state)
        state.data, paths = self.sample._latent.draw_with_paths(*system, rng)
        state.noise[:, self.noise.affected_series] = paths[:, : len(self.noise.affected_series)]
        self.noise._refresh(state)
        self._copies.refresh(state)
        if common := state._factors:
            common.redraw(state.errors(), state.precision(), rng)

    def row_errors(self, state: State) -> RowErrors:
        """Those of the soft constraints, the first periods' prior and the level noise."""
        latent, sds = self.sample._latent, self.noise._sd(state)
        if not self.readings:
            return latent.row_errors(self.row_variances(state), sds)
        own = self.link_errors(state)[2]
        sds = np.append(sds, own[own > 0])
        return latent.row_errors(self.row_variances(state), sds, self.row_biases(state))

    def link_errors(self, state: State) -> list[Floats]:
        """Each link's standard deviation, bias, and that of its own noise."""
        return link_errors(self.sample, vars(state[self.readings]) if self.readings else {})

    def row_biases(self, state: State) -> Floats:
        """The mean of each row's error."""
        biases = np.append(np.zeros(self.sample.n_series), self.link_errors(state)[1])
        return biases[self.sample._latent.pattern.groups]

    def variances(self, state: State) -> Floats:
        """Each series' measurement variance, and then each link's."""
        drawn = state[self].measurement_sd
        own = measurement_variances(self.sample, self._prior_sd if drawn is None else drawn)
        return np.append(own, self.link_errors(state)[0] ** 2)

    def row_variances(self, state: State) -> Floats:
        """That of each published value. Hard constraints ignore theirs."""
        if state[self].measurement_sd is None and not self.readings:
            return self._fixed_variances
        return self.variances(state)[self.sample._latent.pattern.groups]

    def log_prior(self, state: State) -> float:
        if (sds := state[self].measurement_sd) is None:
            return 0.0
        rates = MEASUREMENT_RATE * self._prior_sd**2
        return log_inverse_gamma(sds**2, MEASUREMENT_SHAPE, rates) + float(np.log(2 * sds).sum())

    def series_along(self, dim: str) -> Ints | None:
        return np.flatnonzero(self.sample._measurement_is_estimated)

    @cached_property
    def _prior_sd(self) -> Floats:
        return self.sample._measurement_sd[self.sample._measurement_is_estimated]

    @cached_property
    def _fixed_variances(self) -> Floats:
        sds = np.append(self.sample._measurement_sd, self.sample._links.sd)
        return sds[self.sample._latent.pattern.groups] ** 2

    @cached_property
    def readings(self) -> Readings | None:
        """The part that estimates the errors of links, if there is any need."""
        return Readings()._bind(self.sample) if has_parameters(self.sample) else None

    @cached_property
    def _copies(self) -> "DesignCopies":
        return DesignCopies(self.sample, np.flatnonzero(self.sample.missing))


def measurement_variances(sample: Sample, estimated_sd: Floats) -> Floats:
    """Give all series' measurement variances, along the last axis."""
    sds = np.tile(sample._measurement_sd, (*estimated_sd.shape[:-1], 1))
    sds[..., sample._measurement_is_estimated] = estimated_sd
    return sds**2


class DesignCopies:
    """The places in the design that hold some `cells` of the flat data."""

    def __init__(self, sample: Sample, cells: Ints) -> None:
        layout, self.cells = sample.layout, cells
        time, series = np.divmod(cells[:, None], layout.n_series)
        lag = np.arange(layout.lags + 1)
        row = time + lag - layout.lags
        inside = (row >= 0) & (row < sample.nobs)
        self._sources = np.broadcast_to(cells[:, None], inside.shape)[inside]
        self._places = (row * layout.width + layout.column(lag, series))[inside]

    def refresh(self, state: State) -> None:
        """Copy the cells, which have changed."""
        _copy_cells(self._sources, self._places, state.data, state._offset, state.design)
        if state._impacts is not None:
            state._place_current(slice(None))


@lean_kernel
def _copy_cells(cells: Ints, places: Ints, data: Floats, offset: Floats, design: Floats) -> None:
    for k in range(len(cells)):
        cell = peek(cells, k)
        poke(design, peek(places, k), peek(data, cell) - peek(offset, cell))
