"""Linear restrictions that tie runs of base periods to published values."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from mfbvar._support import Floats, Ints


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
