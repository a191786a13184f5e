"""Linear restrictions that tie base periods to published values: of one series, or of several."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from scipy import sparse

from mfbvar._support import Bools, Floats, Ints


class Constraints(NamedTuple):
    """Row i says ``weights[i] @ y[start[i] : start[i] + len(weights[i]), series[i]] = value[i]``.

    Weights run oldest period first. Every row has its own, so calendars need not be regular.
    """

    series: Ints
    start: Ints
    weights: tuple[Floats, ...]
    value: Floats

    @classmethod
    def from_rows(cls, rows: Iterable[tuple[int, int, Floats, float]]) -> "Constraints":
        """Gather (series, start, weights, value) rows."""
        listed = list(rows)
        return cls(
            np.array([row[0] for row in listed], dtype=np.int64),
            np.array([row[1] for row in listed], dtype=np.int64),
            tuple(np.asarray(row[2], dtype=np.float64) for row in listed),
            np.array([row[3] for row in listed], dtype=np.float64),
        )

    def rows(self) -> list[tuple[int, int, Floats, float]]:
        """List the (series, start, weights, value) rows."""
        columns = self.series.tolist(), self.start.tolist(), self.weights, self.value.tolist()
        return list(zip(*columns, strict=True))

    def select(self, chosen: Ints) -> "Constraints":
        """Keep the rows at the given positions."""
        weights = tuple(self.weights[row] for row in chosen)
        return Constraints(self.series[chosen], self.start[chosen], weights, self.value[chosen])

    def matrix(self, shape: tuple[int, ...]) -> sparse.csr_array:
        """Give the weights on all cells, which are numbered ``period * n_series + series``."""
        lengths = np.array([len(weights) for weights in self.weights], dtype=np.int64)
        pointer = np.concatenate([[0], np.cumsum(lengths)])
        periods = np.arange(pointer[-1]) + np.repeat(self.start - pointer[:-1], lengths)
        cells = periods * shape[1] + np.repeat(self.series, lengths)
        weights = np.concatenate([np.empty(0), *self.weights])
        return sparse.csr_array((weights, cells, pointer), (len(lengths), shape[0] * shape[1]))


class LinkRows(NamedTuple):
    """A row weighs any `cells`, what level `noise` adds to them, and its group's `own` noise.

    The rows of a group share the size of their error, and a bias. A reading's rows are soft, and
    may repeat other rows. All others must be independent, and weigh only cells.
    """

    cells: sparse.csr_array
    noise: sparse.csr_array
    own: sparse.csr_array  # by period
    group: Ints
    is_reading: Bools  # by group, as is the next
    has_noise: Bools

    @property
    def ties_series(self) -> bool:
        """Whether a row that is no reading's weighs several series."""
        rows = self.cells[np.flatnonzero(~self.is_reading[self.group])].tocoo()
        n = self.cells.shape[1] // self.own.shape[1]
        return len(np.unique(rows.row * n + rows.col % n)) > len(np.unique(rows.row))

    @classmethod
    def none(cls, periods: int, n_series: int) -> "LinkRows":
        """Those of a model without links."""
        cells, marks = sparse.csr_array((0, periods * n_series)), np.empty(0, dtype=bool)
        return cls(cells, cells, sparse.csr_array((0, periods)), np.empty(0, int), marks, marks)
