"""Sparse rows whose entries run by date: their entries, their products and their rank."""

import math

import numpy as np
from scipy import sparse
from scipy.linalg import solve_triangular

from mfbvar._compile import lean_kernel
from mfbvar._numerics.lanes import peek, poke
from mfbvar._support import Bools, Floats, Ints

# A sum this small, next to its terms, is zero but for rounding.
_CANCELLATION = 1e-10
# The least share of its square that a row may add to the span of those before it.
_LEAST_NEW, _TIE = 1e-9, 1e-6


def clean_product(left: sparse.sparray, right: sparse.sparray) -> sparse.csr_array:
    """Multiply, and leave out the entries whose terms cancel."""
    product = sparse.csr_array(left @ right)
    kept = sparse.csr_array(
        product.multiply(abs(product) > _CANCELLATION * (abs(left) @ abs(right)))
    )
    kept.eliminate_zeros()
    return kept


def entries_of(matrix: sparse.sparray) -> tuple[Ints, Ints, Floats]:
    """The rows, columns and values of a sparse matrix, for kernels."""
    entries = matrix.tocoo()
    return entries.row.astype(np.int64), entries.col.astype(np.int64), entries.data


@lean_kernel
def add_sparse_product(entries: tuple[Ints, Ints, Floats], vector: Floats, total: Floats) -> int:
    """Add ``matrix @ vector`` to the flat `total`. Returns a non-finite position, or -1."""
    rows, columns, weights = entries
    for k in range(len(rows)):
        row, step = peek(rows, k), peek(vector, peek(columns, k))
        if not math.isfinite(step):
            return columns[k]
        poke(total, row, peek(total, row) + peek(weights, k) * step)
    return -1


def runs(lengths: Ints) -> tuple[Ints, Ints]:
    """Lay runs end to end, and give each element's run and its place in that."""
    run = np.repeat(np.arange(len(lengths)), lengths)
    return run, np.arange(len(run)) - (np.cumsum(lengths) - lengths)[run]


def row_numbers(pointer: Ints) -> Ints:
    """Give the row of each entry."""
    return np.repeat(np.arange(len(pointer) - 1), np.diff(pointer))


def last_columns(rows: sparse.csr_array) -> Ints:
    """Give each row's last column, or -1 if it is empty."""
    last = np.full(rows.shape[0], -1)
    np.maximum.at(last, row_numbers(rows.indptr), rows.indices)
    return last


def gram_band(rows: sparse.csr_array) -> Floats:
    """Give ``rows @ rows.T`` in LAPACK's lower band form."""
    gram = sparse.tril(rows @ rows.T, format="coo")
    band = np.zeros(((gram.row - gram.col).max(initial=0) + 1, rows.shape[0]))
    band[gram.row - gram.col, gram.col] = gram.data
    return band


def independent(rows: sparse.csr_array, pivoting: bool = True) -> Bools:
    """Mark rows that are independent and span the others, by a banded Cholesky factorisation.

    Of some that follow from each other, the one left out is that which weighs most in their
    relation. Any other might follow from the rest only by a recursion that explodes. Without
    `pivoting`, it is the one that ends last, or comes last in a tie.
    """
    order = np.argsort(last_columns(rows), kind="stable")
    band = gram_band(rows[order])
    width, sizes = len(band) - 1, np.sqrt(band[0])
    # Row i of the factor has its entries at lower[width + i], from the diagonal leftwards.
    lower = np.zeros((width + len(order), width + 1))
    is_kept = np.append(np.zeros(width, bool), sizes > 0)
    lower[:, 0] = 1.0
    band = np.pad(band, ((0, 0), (width, 0)))
    (down, across) = np.tril_indices(width)
    back, window, i = np.arange(width, 0, -1), np.zeros((width, width)), 0
    while i < len(order):
        lower[width + i] = np.eye(1, width + 1)
        if is_kept[width + i]:
            window[down, across] = lower[i + down, down - across]
            products = band[back, width + i - back] * is_kept[i : i + width]
            entries = (
                solve_triangular(window, products, lower=True, check_finite=False)
                if width
                else products
            )
            lower[width + i, back] = entries
            if (pivot := sizes[i] ** 2 - entries @ entries) <= _LEAST_NEW * sizes[i] ** 2:
                i = _weightiest(lower, i, sizes) if pivoting else i
                is_kept[width + i] = False
                continue
            lower[width + i, 0] = pivot**0.5
        i += 1
    return is_kept[width:][np.argsort(order)]


def _weightiest(lower: Floats, last: int, sizes: Floats) -> int:
    """Find how a row follows from earlier ones, back to where the relation dies out."""
    width = lower.shape[1] - 1
    rest, best, most = lower[width + last, 1:].copy(), last, sizes[last]
    for row in range(last - 1, -1, -1):
        if np.abs(rest).max() <= _CANCELLATION * sizes[last]:
            break
        share = rest[0] / lower[width + row, 0]
        rest = np.append(rest[1:], 0.0) - share * lower[width + row, 1:]
        if (weight := abs(share) * sizes[row]) > (1 + _TIE) * most:
            best, most = row, weight
    return best
