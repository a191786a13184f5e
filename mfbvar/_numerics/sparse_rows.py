"""Sparse rows whose entries run by date: products without rounding dust, and their rank."""

import numpy as np
from scipy import sparse

from mfbvar._support import Bools, Floats, Ints

# A sum this small, next to its terms, is zero but for rounding.
_CANCELLATION = 1e-10
# The least share of its square that a row may add to the span of those before it.
_LEAST_NEW = 1e-9


def clean_product(left: sparse.sparray, right: sparse.sparray) -> sparse.csr_array:
    """Multiply, and leave out the entries whose terms cancel."""
    product = sparse.csr_array(left @ right)
    kept = sparse.csr_array(
        product.multiply(abs(product) > _CANCELLATION * (abs(left) @ abs(right)))
    )
    kept.eliminate_zeros()
    return kept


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


def independent(rows: sparse.csr_array) -> Bools:
    """Mark the rows that do not follow from those which end before them, or come first in a tie.

    This is a banded Cholesky factorisation that passes over the pivots which vanish.
    """
    order = np.argsort(last_columns(rows), kind="stable")
    band = gram_band(rows[order])
    squares, width = band[0].copy(), len(band)
    band, is_new = np.pad(band, ((0, 0), (0, width))), np.zeros(len(order), dtype=bool)
    for i, row in enumerate(order.tolist()):
        if band[0, i] > _LEAST_NEW * squares[i]:
            is_new[row], column = True, band[:, i]
            for later in np.flatnonzero(column)[1:].tolist():
                band[: width - later, i + later] -= column[later:] * (column[later] / column[0])
    return is_new
