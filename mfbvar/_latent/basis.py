"""Short vectors that span all the paths which hard constraints leave free.

Drawing in this basis meets the constraints exactly and keeps the precision banded, where the
correction step of Chan, Poon and Zhu is dense in the number of constraints.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy import sparse

from mfbvar._numerics.constraints import Constraints
from mfbvar._support import Bools, Floats

# A weighted sum this small, next to its terms, is zero but for rounding.
_CANCELLATION = 1e-12


class _Vector(NamedTuple):
    """Its values are (periods,), or (periods, series) if it moves several."""

    start: int
    stop: int
    values: Floats


def null_basis(
    missing: Bools, hard: Constraints, across: sparse.csr_array | None = None
) -> sparse.csc_array:
    """Give a (cells, free) matrix N with M N = 0, its columns ordered by their last period.

    M has the `hard` rows, and any that go `across` the series.
    """
    n_periods, n_series = missing.shape
    rows_of: list[list[tuple[int, Floats]]] = [[] for _ in range(n_series)]
    for series, start, weights, _ in hard.rows():
        rows_of[series].append((start, weights))
    found: dict[tuple, list[_Vector]] = {}
    vectors, one = dict[tuple[int, ...], list[_Vector]](), np.ones(1)
    for series, rows in enumerate(rows_of):
        layout = (missing[:, series].tobytes(), *((at, w.tobytes()) for at, w in rows))
        if layout not in found:
            units = [_Vector(t, t + 1, one) for t in np.flatnonzero(missing[:, series]).tolist()]
            found[layout] = _imposed(units, rows)
        vectors[series,] = found[layout]
    if across is not None and across.nnz:
        tied = np.unique(across.indices % n_series).tolist()
        together = [
            _Vector(start, stop, np.outer(values, place))
            for series, place in zip(tied, np.eye(len(tied)), strict=True)
            for start, stop, values in vectors.pop((series,))
        ]
        vectors[tuple(tied)] = _imposed(together, _by_period(across, n_series, tied))
    columns = [(v.stop, group, v) for group, each in vectors.items() for v in each]
    columns.sort(key=lambda column: column[:2])
    firsts = np.arange(n_periods)[:, None] * n_series
    places = {group: firsts + group for group in vectors}
    cells = [places[group][v.start : v.stop].ravel() for _, group, v in columns]
    basis = sparse.csc_array(
        (
            np.concatenate([np.empty(0), *(vector.values.ravel() for *_, vector in columns)]),
            np.concatenate([np.empty(0, dtype=np.int64), *cells]),
            np.cumsum([0, *map(len, cells)]),
        ),
        shape=(n_periods * n_series, len(columns)),
    )
    basis.eliminate_zeros()
    return basis


def _by_period(rows: sparse.csr_array, n_series: int, tied: list[int]) -> list[tuple[int, Floats]]:
    found = []
    for first, stop in pairwise(rows.indptr):
        periods, series = np.divmod(rows.indices[first:stop], n_series)
        weights = np.zeros((np.ptp(periods) + 1, n_series))
        weights[periods - periods.min(), series] = rows.data[first:stop]
        found.append((int(periods.min()), weights[:, tied]))
    return found


def _imposed(vectors: list[_Vector], rows: list[tuple[int, Floats]]) -> list[_Vector]:
    """Impose one row at a time, keeping every span as short as it can be."""
    waiting = sorted(vectors, key=lambda vector: -vector.start)
    settled: list[_Vector] = []
    active: list[_Vector] = []
    for start, weights in sorted(rows, key=lambda row: row[0]):
        while waiting and waiting[-1].start < start + len(weights):
            active.append(waiting.pop())
        settled += [vector for vector in active if vector.stop <= start]
        active = _impose([vector for vector in active if vector.stop > start], start, weights)
    return settled + active + waiting


def _impose(vectors: list[_Vector], start: int, weights: Floats) -> list[_Vector]:
    """Cancel each vector against the later-starting one that ends first. One vector is spent.

    Of those with the same span, that is the one which the row sees most of.
    """
    kept = []
    pivot, pivot_sum = None, 0.0
    seen = [(vector, _weighted_sum(vector, start, weights)) for vector in vectors]
    for vector, total in sorted(seen, key=lambda x: (-x[0].start, x[0].stop, -abs(x[1]))):
        if not total:
            kept.append(vector)
            continue
        if pivot is not None:
            stop = max(vector.stop, pivot.stop)
            values = np.zeros((stop - vector.start, *weights.shape[1:]))
            values[: len(vector.values)] = pivot_sum * vector.values
            values[pivot.start - vector.start : pivot.stop - vector.start] -= total * pivot.values
            kept.append(_Vector(vector.start, stop, values / np.abs(values).max()))
        if pivot is None or vector.stop < pivot.stop:
            pivot, pivot_sum = vector, total
    return kept


def _weighted_sum(vector: _Vector, start: int, weights: Floats) -> float:
    low, high = max(start, vector.start), min(start + len(weights), vector.stop)
    high = max(low, high)
    values = vector.values[low - vector.start : high - vector.start]
    terms = (weights[low - start : high - start] * values).ravel().tolist()
    total = sum(terms)
    return total if abs(total) > _CANCELLATION * sum(map(abs, terms)) else 0.0
