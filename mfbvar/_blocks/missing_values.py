"""The part that completes the data: the missing cells, and the size of measurement errors."""

from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from mfbvar._compile import kernel
from mfbvar._latent.lanes import peek, poke
from mfbvar._support import Floats, Ints
from mfbvar.components import Block, Part, Sample, State, recorded

# An estimated measurement variance is inverse gamma, with its starting value as the prior mean.
NOISE_SHAPE, NOISE_RATE = 2.0, 1.0
_SHARE_DRAWN_TOGETHER = 0.2


@dataclass
class _Parameters:
    measurement_sd: Floats | None = recorded("measurement_sd_of", in_units=True)


class MissingValues(Part[_Parameters], abstract=True):
    """The missing cells, and those measurement variances that are estimated."""

    slot = "measurement"

    def start(self, state: State, rng: np.random.Generator) -> _Parameters:
        return _Parameters(self._prior_sd.copy() if len(self._prior_sd) else None)

    def blocks(self) -> list[Block]:
        return self._blocks(1.0)

    def blocks_with_moves(self) -> list[Block]:
        # The moves redraw each low-frequency series, so the draw of all cells has less to add.
        low = self.sample.low_frequency
        if low.sum() > 1:
            return self._blocks(_SHARE_DRAWN_TOGETHER)
        return self._blocks(float(self.sample.missing[:, ~low].any()))

    def update(self, state: State, rng: np.random.Generator) -> None:
        """Draw a variance from ``IG(shape + m / 2, rate + sum(gap**2) / 2)``, over its m gaps."""
        latent, estimated = self.sample._latent, self.sample._measurement_is_estimated
        gaps = latent.observations.published - latent.pattern.aggregator @ state.data.ravel()
        series, n = latent.pattern.constraints.series, len(estimated)
        rate = NOISE_RATE * self._prior_sd**2 + np.bincount(series, gaps**2, n)[estimated] / 2
        shape = NOISE_SHAPE + np.bincount(series, minlength=n)[estimated] / 2
        state[self].measurement_sd = np.sqrt(rate / rng.standard_gamma(shape))

    def draw_prior(self, state: State, rng: np.random.Generator) -> None:
        if count := len(self._prior_sd):
            gamma = rng.standard_gamma(NOISE_SHAPE, count)
            state[self].measurement_sd = self._prior_sd * np.sqrt(NOISE_RATE / gamma)

    def noise_precision(self, state: State) -> Floats:
        """The precisions of the soft constraints and of the first periods' prior."""
        drawn = state[self].measurement_sd
        return self._fixed_precision if drawn is None else noise_precision(self.sample, drawn)

    def _blocks(self, share: float) -> list[Block]:
        cells = [Block("missing values", partial(self._draw_cells, share))]
        return cells + [Block("measurement errors", self.update)] * bool(len(self._prior_sd))

    def _draw_cells(self, share: float, state: State, rng: np.random.Generator) -> None:
        """Draw from ``N(K^-1 r, K^-1)``, where K is the banded precision of the missing cells."""
        if len(self._copies.cells) and rng.random() < share:
            equations, noise = state._equations(), self.noise_precision(state)
            state.data = self.sample._latent.draw(equations, noise, rng)
            self._copies.refresh(state)

    @cached_property
    def _prior_sd(self) -> Floats:
        return self.sample._measurement_sd[self.sample._measurement_is_estimated]

    @cached_property
    def _fixed_precision(self) -> Floats:
        return noise_precision(self.sample, self._prior_sd)

    @cached_property
    def _copies(self) -> "DesignCopies":
        return DesignCopies(self.sample, np.flatnonzero(self.sample.missing))


def measurement_variances(sample: Sample, estimated_sd: Floats) -> Floats:
    """Give all series' measurement variances, along the last axis."""
    sds = np.tile(sample._measurement_sd, (*estimated_sd.shape[:-1], 1))
    sds[..., sample._measurement_is_estimated] = estimated_sd
    return sds**2


def noise_precision(sample: Sample, estimated_sd: Floats) -> Floats:
    """Give what the latent draw takes for the measurement errors."""
    variances, latent = measurement_variances(sample, estimated_sd), sample._latent
    return latent.measurement_precision(variances[latent.pattern.constraints.series])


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
        _copy_cells(self._sources, self._places, state.data, state.mean, state.design)


@kernel
def _copy_cells(cells: Ints, places: Ints, data: Floats, mean: Floats, design: Floats) -> None:
    for k in range(len(cells)):
        cell = peek(cells, k)
        poke(design, peek(places, k), peek(data, cell) - peek(mean, cell))
