"""Sums of the series that are shown, in terms of the sampler's cells."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from mfbvar._links.maps import Map
from mfbvar._links.rows import Span, on_cells
from mfbvar._specification.specification import Specification
from mfbvar._support import Floats


class Sums(NamedTuple):
    """Quantities in the user's units, as ``matrix @ standardised path.ravel() + offset``."""

    matrix: sparse.csr_array
    offset: Floats

    @classmethod
    def of(cls, model: Specification, rows: Map) -> "Sums":
        """Take rows on the VAR's cells as the user has them, and then on a constant."""
        matrix, offset = model.units.on_standardised(rows[:, :-1])
        return cls(matrix, offset + rows[:, [-1]].toarray()[:, 0])

    def at(self, path: Floats) -> Floats:
        return self.matrix @ path.ravel() + self.offset


def rows_of(model: Specification, spans: list[Span], kind: str = "path") -> Map:
    """Give such rows, in which screened values count as published. `kind` is a map's."""
    trimmed, screened = [], np.zeros(len(spans))
    for number, (column, start, weights) in enumerate(spans):
        on_path, shares = split_screened(model, column, start, weights)
        first, last = np.flatnonzero(np.append(on_path, not on_path.any()))[[0, -1]] % len(on_path)
        trimmed.append((column, first, on_path[first : last + 1]))
        screened[number] = sum(shares[row.last] * row.value for row in _screened(model, column))
    rows = on_cells(model.maps, trimmed, kind)
    return sparse.hstack([rows[:, :-1], rows[:, [-1]].toarray() + screened[:, None]], "csr")


def split_screened(
    model: Specification, column: int, start: int, weights: Floats
) -> tuple[Floats, Floats]:
    """Turn weights on a series as it is shown into those on its path and on its screened values.

    Both are by base period.
    """
    on_path, on_screened = np.zeros((2, len(model.panel.index)))
    on_path[max(start, 0) : start + len(weights)] = weights[max(-start, 0) :]
    for row in reversed(_screened(model, column)):
        on_screened[row.last] = on_path[row.last]
        on_path[row.start : row.last + 1] -= on_screened[row.last] * row.weights
    return on_path, on_screened


def _screened(model: Specification, column: int) -> list:
    name = model.shown.names[column]
    return [row for row in model.screened_rows if model.panel.names[row.column] == name]
