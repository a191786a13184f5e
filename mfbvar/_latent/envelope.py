"""Cholesky factorisation of a band whose width varies from row to row.

Rows are stored in panels of eight, column by column, so that one machine vector holds a column
of a panel. A wide row widens only its own panel: a ragged edge or a late start costs nothing
elsewhere.
"""

import math
from typing import NamedTuple

import numpy as np

from mfbvar._compile import kernel
from mfbvar._numerics.lanes import (
    LANES,
    add_scaled,
    lane,
    lane_sum,
    load,
    peek,
    poke,
    product,
    scaled,
    store,
    zeros,
)
from mfbvar._support import Floats, Ints

_BELOW_DIAGONAL = np.triu(np.ones((LANES, LANES)), 1).ravel()


class Envelope(NamedTuple):
    """Where each entry of the lower triangle is kept.

    Entry (i, j) is at ``panel_base[i // 8] + 8 * j + i % 8``, for j from ``panel_first[i // 8]``.
    Rows past `size` fill the last panel.
    """

    size: int
    storage: int
    row_first: Ints
    panel_first: Ints
    panel_base: Ints


def build_envelope(first_columns: Ints) -> Envelope:
    """Lay out a matrix, given the first nonzero column of each row."""
    size = len(first_columns)
    padded = -(-size // LANES) * LANES
    row_first = np.concatenate([first_columns, np.arange(size, padded)]).astype(np.int64)
    panel_first = row_first.reshape(-1, LANES).min(axis=1)
    lengths = LANES * (np.arange(LANES, padded + 1, LANES) - panel_first)
    panel_base = np.cumsum(lengths) - lengths - LANES * panel_first
    return Envelope(size, int(lengths.sum()), row_first, panel_first, panel_base)


def positions(envelope: Envelope, rows: Ints, columns: Ints) -> Ints:
    """Find entries of the lower triangle in storage."""
    return envelope.panel_base[rows // LANES] + LANES * columns + rows % LANES


@kernel
def factor(envelope: Envelope, matrix: Floats, vector: Floats, inverse_pivots: Floats) -> int:
    """Overwrite K with its Cholesky factor L, less the diagonal, and r with ``L^-1 r``.

    Returns the first row whose pivot is not positive, or -1.
    """
    row_first, panel_base = envelope.row_first, envelope.panel_base
    for panel in range(len(panel_base)):
        top, first, base = LANES * panel, envelope.panel_first[panel], panel_base[panel]
        remainder = load(vector, top)
        for j in range(first, top + LANES):
            row = peek(panel_base, j >> 3) + (j & 7)
            column = load(matrix, base + LANES * j)
            # Two running sums, so that one multiplication need not wait for the last.
            other = zeros()
            k = max(first, peek(row_first, j))
            while k + 1 < j:
                at = LANES * k
                other = add_scaled(other, load(matrix, base + at), peek(matrix, row + at))
                at += LANES
                column = add_scaled(column, load(matrix, base + at), -peek(matrix, row + at))
                k += 2
            if k < j:
                at = LANES * k
                other = add_scaled(other, load(matrix, base + at), peek(matrix, row + at))
            column = add_scaled(column, other, -1.0)
            if j < top:
                column = scaled(column, peek(inverse_pivots, j))
            else:
                pivot = lane(column, j - top) if j < envelope.size else 1.0
                if not 0.0 < pivot < math.inf:
                    return j
                inverse = 1.0 / math.sqrt(pivot)
                poke(inverse_pivots, j, inverse)
                column = scaled(product(column, load(_BELOW_DIAGONAL, LANES * (j - top))), inverse)
                poke(vector, j, lane(remainder, j - top) * inverse)
            store(matrix, base + LANES * j, column)
            remainder = add_scaled(remainder, column, -peek(vector, j))
    return -1


@kernel
def solve_transposed(
    envelope: Envelope, matrix: Floats, vector: Floats, inverse_pivots: Floats
) -> None:
    """Overwrite v with ``L^-T v``."""
    for panel in range(len(envelope.panel_base) - 1, -1, -1):
        top, base = LANES * panel, envelope.panel_base[panel]
        for j in range(LANES - 1, -1, -1):
            value = peek(vector, top + j)
            for i in range(LANES - 1, j, -1):
                value -= peek(matrix, base + LANES * (top + j) + i) * peek(vector, top + i)
            poke(vector, top + j, value * peek(inverse_pivots, top + j))
        solved = load(vector, top)
        for j in range(envelope.panel_first[panel], top):
            later = lane_sum(product(load(matrix, base + LANES * j), solved))
            poke(vector, j, peek(vector, j) - later)


@kernel
def log_integral(vector: Floats, inverse_pivots: Floats) -> float:
    """``log|K|^(-1/2) + r'K^-1 r / 2``, from the output of `factor`."""
    total = 0.0
    for top in range(0, len(vector), LANES):
        determinant = 1.0
        for j in range(top, top + LANES):
            determinant *= peek(inverse_pivots, j)
            total += 0.5 * peek(vector, j) ** 2
        total += math.log(determinant)
    return total
