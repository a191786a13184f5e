"""State one low-frequency series, with its level noise, as a path that can be integrated out."""

from typing import Any

import numpy as np
from scipy import sparse

from mfbvar._blocks.missing_values import MissingValues
from mfbvar._latent.collapse import Collapse, SummedPath, Sums, Terms
from mfbvar._latent.sampler import Observations
from mfbvar._numerics.sparse_rows import independent, last_columns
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
        self._effects = effects if self.has_noise else sparse.csr_array(effects.shape)
        self._noise_sums = self._sums @ self._effects
        # An initial prior comes before its cell, of which the equations may say nothing.
        self._due = np.append(np.arange(lags) - 1, last_columns(aggregates))
        self._path = SummedPath(self._sums, self._noise_sums, self._due, lags + 1)
        self._last_seen: tuple[Observations, Floats, Any] | None = None

    def noise_variance(self, state: State) -> float:
        """Give that of the level noise, or zero."""
        return self._missing.noise._sd(state)[self._noisy[0]] ** 2 if self.has_noise else 0.0

    def noise_median(self) -> float:
        """Give the prior median of that variance, for a series that has noise."""
        return self._missing.noise._medians[self._noisy[0]]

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
        return Sums.seen(self._path, *self._own_rows(seen, errors))

    def _own_rows(self, seen: Observations, errors: Floats) -> tuple[Floats, Floats]:
        """Give the values and variances of the initial prior and the series' constraints."""
        position, rows = self.position, self._published
        targets = np.append(seen.initial_mean[:, position], seen.published[rows])
        return targets, np.append(seen.initial_sd[:, position] ** 2, errors[rows] * self._is_soft)


class LinkedSeries(LowFrequencySeries):
    """A link's row is one more sum, less what it weighs of the other series as they stand."""

    def __init__(self, missing: MissingValues, position: int, rows: Ints) -> None:
        super().__init__(missing, position)
        pattern, (n, lags, _) = missing.sample._latent.pattern, missing.sample.layout
        links, count = pattern.links, len(pattern.constraints.series)
        # Of this series alone, an exact row may say no more than the others do.
        every = np.append(self._published, count + rows)
        exact = every[pattern.hard[every]]
        spare = exact[~independent(pattern.aggregator[exact][:, position::n])]
        self._is_kept = np.append(np.ones(lags, dtype=bool), ~np.isin(every, spare))
        self._rows, self._is_link_soft = count + rows, ~pattern.hard[count + rows]
        cells, noise, own = (x[rows] for x in (links.cells, links.noise, links.own))
        is_other = np.arange(cells.shape[1])[None] % n != position
        self._on_others = [sparse.csr_array(x.multiply(is_other)) for x in (cells, noise)]
        sums, seen = cells[:, position::n], (cells + noise)[:, position::n] @ self._effects
        due = np.append(self._due, last_columns(sparse.csr_array(abs(sums) + abs(seen))))
        self._noisy_groups = np.intersect1d(links.group[rows], np.flatnonzero(links.has_noise))
        none, kept = sparse.csr_array(self._sums.shape), np.flatnonzero(self._is_kept)
        pairs = [(self._sums, sums), (self._noise_sums, seen)]
        pairs += [(none, own.multiply(links.group[rows, None] == k)) for k in self._noisy_groups]
        stacked = [sparse.vstack(pair, "csr")[kept] for pair in pairs]
        for each in stacked:
            each.eliminate_zeros()
        self._path = SummedPath(stacked[0], stacked[1], due[kept], lags + 1, stacked[2:])

    def _seen(self, state: State) -> Sums:
        missing, rows, (cells, noise) = self._missing, self._rows, self._on_others
        seen, errors = missing.sample._latent.observations, missing.row_variances(state)
        rest = seen.published[rows] - missing.row_biases(state)[rows] - cells @ state.data.ravel()
        if noise.nnz:
            rest -= noise @ (state._offset - state.mean).ravel()
        targets, variances = self._own_rows(seen, errors)
        both = np.append(targets, rest), np.append(variances, errors[rows] * self._is_link_soft)
        sds = missing.link_errors(state)[2][self._noisy_groups].tolist()
        return Sums.seen(self._path, both[0][self._is_kept], both[1][self._is_kept], sds)


def alone(missing: MissingValues, position: int) -> LowFrequencySeries:
    """Give a series that is integrated out while all others stand still."""
    links, n = missing.sample._latent.pattern.links, missing.sample.n_series
    weights = abs(links.cells) + abs(links.noise) * (position in missing.noise.affected_series)
    rows = np.flatnonzero(weights[:, position::n].sum(axis=1))
    return (
        LinkedSeries(missing, position, rows)
        if len(rows)
        else LowFrequencySeries(missing, position)
    )
