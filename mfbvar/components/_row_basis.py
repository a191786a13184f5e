"""Other coordinates for one equation's coefficients: on exogenous regressors, or on levels."""

from functools import cache

import numpy as np

from mfbvar._support import Bools, Floats, Ints


class RowBasis:
    """In a row a, ``T' (d + S a)`` takes the place of the k coefficients d in some `columns`.

    T is orthogonal, and its first columns span those of `held`. S is (k, width), and zero
    on the deterministic terms. So the change keeps volumes, and leaves all other entries alone.
    What is held then stands in the columns `zeros`.
    """

    def __init__(self, held: Floats, shift: Floats, columns: Ints) -> None:
        self.zeros, rotation = columns[: held.shape[1]], np.linalg.qr(held, "complete").Q
        self._slopes, own = columns, np.eye(shift.shape[1])[columns]
        self._forward, self._back = rotation.T @ (own + shift), rotation @ own - shift
        self._change = self._back - own

    def enter(self, rows: Floats) -> None:
        """Pass to these coordinates, in place. The design's columns run down the first axis."""
        rows[self._slopes] = self._forward @ rows

    def leave(self, rows: Floats) -> None:
        """Undo `enter`."""
        rows[self._slopes] = self._back @ rows

    def likelihood(self, curvature: Floats, linear: Floats) -> tuple[Floats, Floats]:
        """Restate ``exp(-a' curvature a / 2 + linear' a)``, from the curvature's lower triangle."""
        change, whole = self._change[:, : len(curvature)], _symmetric(curvature)
        whole += whole[:, self._slopes] @ change
        whole += change.T @ whole[self._slopes]
        return whole, linear + linear[self._slopes] @ change if len(linear) else linear


class ChangeBasis:
    """In a row, the sum of a series' coefficients from lag l on takes the place of that on lag l.

    Those sums are the coefficients on ``x[t - 1]`` and, for l > 1, on ``x[t - l] - x[t - l + 1]``.
    `columns` is (lags, series). The change keeps volumes. It follows `first`, if there is one.
    """

    def __init__(self, columns: Ints, first: RowBasis | None = None) -> None:
        self._backwards, self._earlier, self._later = columns[::-1], columns[1:], columns[:-1]
        self._first, self.zeros = first, first.zeros if first else columns[0, :0]

    def enter(self, rows: Floats) -> None:
        """As in `RowBasis`."""
        if self._first:
            self._first.enter(rows)
        rows[self._backwards] = rows[self._backwards].cumsum(axis=0)

    def leave(self, rows: Floats) -> None:
        """Undo `enter`."""
        rows[self._later] -= rows[self._earlier]
        if self._first:
            self._first.leave(rows)

    def likelihood(self, curvature: Floats, linear: Floats) -> tuple[Floats, Floats]:
        """As in `RowBasis`."""
        if self._first:
            curvature, linear = self._first.likelihood(curvature, linear)
        whole, linear = _symmetric(curvature), linear.copy()
        for each in (whole, whole.T, linear):
            if len(each):
                each[self._earlier] -= each[self._later]
        return whole, linear


Basis = RowBasis | ChangeBasis


def _symmetric(lower: Floats) -> Floats:
    return np.where(_below(len(lower)), lower, lower.T)


@cache
def _below(size: int) -> Bools:
    return np.tri(size, dtype=bool)
