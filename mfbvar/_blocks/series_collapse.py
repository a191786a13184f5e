"""State one low-frequency series, with its level noise, as a path that can be integrated out."""

from typing import Any

import numpy as np
from scipy import sparse

from mfbvar._blocks.missing_values import MissingValues
from mfbvar._latent.collapse import Collapse, SummedPath, Sums, Terms
from mfbvar._latent.sampler import Observations
from mfbvar._support import Floats, Ints
from mfbvar.components import State
from mfbvar.components._state import System


class LowFrequencySeries:
    """The path is the series' signal. Its sums are the published values and the initial prior."""

    def __init__(self, missing: MissingValues, position: int) -> None:
        sample, self._missing, self.position = missing.sample, missing, position
        pattern, (n, lags, _), periods = sample._latent.pattern, sample.layout, len(sample.index)
        self.columns = sample.layout.column(np.arange(lags, -1, -1), position)
        self.held = np.sort(self.columns)  # the regressors that move with the path
        self._noisy = np.flatnonzero(missing.noise.affected_series == position)  # its place, if any
        self.has_noise = len(self._noisy) > 0
        self._published = np.flatnonzero(pattern.constraints.series == position)
        self._is_soft = ~pattern.hard[self._published]
        aggregates = sparse.csr_array(pattern.aggregator[self._published][:, position::n])
        aggregates.eliminate_zeros()
        self._sums = sparse.csr_array(sparse.vstack([sparse.eye_array(lags, periods), aggregates]))
        self._is_growth = float(sample.is_growth[position])
        effects = sparse.eye_array(periods) - self._is_growth * sparse.eye_array(periods, k=-1)
        noise = self._sums @ effects if self.has_noise else sparse.csr_array(self._sums.shape)
        self._noise_sums = noise
        # An initial prior comes before its cell, of which the equations may say nothing.
        last_cells = np.maximum.reduceat(aggregates.indices, aggregates.indptr[:-1])
        self._path = SummedPath(
            self._sums, noise, np.append(np.arange(lags) - 1, last_cells), lags + 1
        )
        self._last_seen: tuple[Observations, Floats, Any] | None = None

    def noise_variance(self, state: State) -> float:
        """Give that of the level noise, or zero."""
        return self._missing.noise._sd(state)[self._noisy[0]] ** 2 if self.has_noise else 0.0

    def scale_noise(self, state: State, factor: float) -> None:
        """Multiply the standard deviation of any level noise."""
        if self.has_noise:
            self._missing.noise._sd(state)[self._noisy[0]] *= factor

    def collapse(self, state: State) -> Collapse:
        """Gather what the data and the equations say about a change in the signal."""
        effects = state.coefficients.take(self.columns, 1)
        return Collapse(self._seen(state), *self._equations(state, state.system(), effects))

    def effects(self, collapse: Collapse, changes: Floats) -> Floats:
        """Give what (width, 8) changes in the series' row add to its loadings on the path."""
        return changes.take(self.columns, 0)

    def redraw(
        self, state: State, collapse: Collapse, chosen: int, rng: np.random.Generator
    ) -> None:
        """Draw the series and its noise under the chosen candidate."""
        change, noise = collapse.draw(chosen, rng)
        shift = noise - state.noise[:, self.position] if self.has_noise else noise
        self._add(state, self.position, change, shift)
        state._refresh(self.position)

    def _add(self, state: State, series: int | Ints, signal: Floats, noise: Floats) -> None:
        state.noise[:, series] += noise
        total = signal + noise
        if self._is_growth:
            total[1:] -= noise[:-1]
        state.data[:, series] += total

    def _equations(
        self, state: State, system: System, effects: Floats
    ) -> tuple[Floats, Terms, Terms, Ints, Floats]:
        """Give the arguments of `Collapse` after the sums, from the path's `effects` on the errors.

        The own equations are the series', and any extra ones, which hold its error.
        """
        (mixing, precision, errors), own = system, self.position
        held, loadings = np.array([own, *range(len(effects), len(mixing))]), mixing @ effects
        others = loadings.copy()
        others[held] = 0.0
        terms = Terms(others, precision, errors), Terms(loadings, precision, errors)
        signal = state.data[:, own] - state._offset[:, own] + state.mean[:, own]
        return signal, *terms, held, mixing[:, own].take(held)

    def _seen(self, state: State) -> Any:
        """Give what `_read` makes of the readings, which seldom change."""
        seen, errors = self._missing.sample._latent.observations, self._missing.row_variances(state)
        if not ((last := self._last_seen) and last[0] is seen and last[1] is errors):
            last = self._last_seen = seen, errors, self._read(seen, errors)
        return last[2]

    def _read(self, seen: Observations, errors: Floats) -> Any:
        position, rows = self.position, self._published
        targets = np.append(seen.initial_mean[:, position], seen.published[rows])
        variances = np.append(seen.initial_sd[:, position] ** 2, errors[rows] * self._is_soft)
        return Sums.seen(self._path, targets, variances)
