"""Short vectors that span all the paths which hard constraints leave free.

Drawing in this basis meets the constraints exactly and keeps the precision banded, where the
correction step of Chan, Poon and Zhu is dense in the number of constraints.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from mfbvar._numerics.constraints import Constraints
from mfbvar._support import Bools, Floats

# A weighted sum this small, next to its terms, is zero but for rounding.
_CANCELLATION = 1e-12


class _Vector(NamedTuple):
    start: int
    stop: int
    values: Floats


def null_basis(missing: Bools, hard: Constraints) -> sparse.csc_array:
    """Give a (cells, free) matrix N with M N = 0, its columns ordered by their last period."""
    n_periods, n_series = missing.shape
    rows_of: list[list[tuple[int, Floats]]] = [[] for _ in range(n_series)]
    for series, start, weights, _ in hard.rows():
        rows_of[series].append((start, weights))
    found: dict[tuple, list[_Vector]] = {}
    columns = []
    for series, rows in enumerate(rows_of):
        layout = (missing[:, series].tobytes(), *((at, w.tobytes()) for at, w in rows))
        if layout not in found:
            found[layout] = _series_basis(missing[:, series], rows)
        columns += [(vector.stop, series, vector) for vector in found[layout]]
    columns.sort(key=lambda column: column[:2])
    cells = [np.arange(v.start, v.stop) * n_series + series for _, series, v in columns]
    basis = sparse.csc_array(
        (
            np.concatenate([np.empty(0), *(vector.values for *_, vector in columns)]),
            np.concatenate([np.empty(0, dtype=np.int64), *cells]),
            np.cumsum([0, *map(len, cells)]),
        ),
        shape=(n_periods * n_series, len(columns)),
    )
    basis.eliminate_zeros()
    return basis


def _series_basis(missing: Bools, rows: list[tuple[int, Floats]]) -> list[_Vector]:
    """Impose one row at a time on the unit vectors, keeping every span as short as it can be."""
    one = np.ones(1)
    waiting = [_Vector(t, t + 1, one) for t in np.flatnonzero(missing)[::-1].tolist()]
    settled: list[_Vector] = []
    active: list[_Vector] = []
    for start, weights in sorted(rows, key=lambda row: row[0]):
        while waiting and waiting[-1].start < start + len(weights):
            active.append(waiting.pop())
        settled += [vector for vector in active if vector.stop <= start]
        active = _impose([vector for vector in active if vector.stop > start], start, weights)
    return settled + active + waiting


def _impose(vectors: list[_Vector], start: int, weights: Floats) -> list[_Vector]:
    """Cancel each vector against the later-starting one that ends first. One vector is spent."""
    kept = []
    pivot, pivot_sum = None, 0.0
    for vector in sorted(vectors, key=lambda vector: -vector.start):
        low, high = max(start, vector.start), min(start + len(weights), vector.stop)
        high = max(low, high)
        terms = (
            weights[low - start : high - start]
            * vector.values[low - vector.start : high - vector.start]
        ).tolist()
        total = sum(terms)
        if abs(total) <= _CANCELLATION * sum(map(abs, terms)):
            kept.append(vector)
            continue
        if pivot is not None:
            stop = max(vector.stop, pivot.stop)
            values = np.zeros(stop - vector.start)
            values[: len(vector.values)] = pivot_sum * vector.values
            values[pivot.start - vector.start : pivot.stop - vector.start] -= total * pivot.values
            kept.append(_Vector(vector.start, stop, values / np.abs(values).max()))
        if pivot is None or vector.stop < pivot.stop:
            pivot, pivot_sum = vector, total
    return kept
