"""State one low-frequency series, with its level noise, as a path that can be integrated out."""

import numpy as np
from scipy import sparse

from mfbvar._blocks.missing_values import MissingValues
from mfbvar._latent.collapse import Collapse, SummedPath, Sums, Terms
from mfbvar._latent.sampler import Observations
from mfbvar._support import Floats
from mfbvar.components import State


class LowFrequencySeries:
    """The path is the series' signal. Its sums are the published values and the initial prior."""

    def __init__(self, missing: MissingValues, position: int) -> None:
        sample, self._missing, self.position = missing.sample, missing, position
        pattern, (n, lags, _), periods = sample._latent.pattern, sample.layout, len(sample.index)
        self.columns = sample.layout.column(np.arange(lags, -1, -1), position)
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
        # An initial prior comes before its cell, of which the equations may say nothing.
        last_cells = np.maximum.reduceat(aggregates.indices, aggregates.indptr[:-1])
        self._path = SummedPath(
            self._sums, noise, np.append(np.arange(lags) - 1, last_cells), lags + 1
        )
        self._last_seen: tuple[Observations, Floats, Sums] | None = None

    def noise_variance(self, state: State) -> float:
        """Give that of the level noise, or zero."""
        return self._missing.noise._sd(state)[self._noisy[0]] ** 2 if self.has_noise else 0.0

    def scale_noise(self, state: State, factor: float) -> None:
        """Multiply the standard deviation of any level noise."""
        if self.has_noise:
            self._missing.noise._sd(state)[self._noisy[0]] *= factor

    def collapse(self, state: State) -> Collapse:
        """Gather what the data and the equations say about a change in the signal.

        The own equations are the series', and any extra ones, which hold its error.
        """
        (mixing, precision, errors), position = state.system(), self.position
        loadings = mixing @ state.coefficients.take(self.columns, 1)
        held = np.array([position, *range(len(state.coefficients), len(mixing))])
        own, others = Terms(loadings, precision, errors), loadings.copy()
        others[held] = 0.0
        equations = Terms(others, precision, errors), own, held, mixing[:, position].take(held)
        return Collapse(self._seen(state), self._signal(state), *equations)

    def redraw(
        self, state: State, collapse: Collapse, chosen: int, rng: np.random.Generator
    ) -> None:
        """Draw the series and its noise under the chosen candidate."""
        change, noise = collapse.draw(chosen, rng)
        if self.has_noise:
            shift = noise - state.noise[:, self.position]
            change += shift
            change[1:] -= self._is_growth * shift[:-1]
            state.noise[:, self.position] = noise
        state.data[:, self.position] += change
        state._refresh(self.position)

    def _seen(self, state: State) -> Sums:
        seen, errors = self._missing.sample._latent.observations, self._missing.row_variances(state)
        if (last := self._last_seen) and last[0] is seen and last[1] is errors:
            return last[2]
        position, rows = self.position, self._published
        targets = np.append(seen.initial_mean[:, position], seen.published[rows])
        variances = np.append(seen.initial_sd[:, position] ** 2, errors[rows] * self._is_soft)
        self._last_seen = seen, errors, (sums := Sums.seen(self._path, targets, variances))
        return sums

    def _signal(self, state: State) -> Floats:
        own = self.position
        return state.data[:, own] - state._offset[:, own] + state.mean[:, own]
