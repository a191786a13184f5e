"""Other coordinates for one equation's coefficients on the exogenous regressors."""

import numpy as np

from mfbvar._support import Floats


class RowBasis:
    """In a row a, ``T' (d + S a)`` takes the place of the k coefficients d on the regressors.

    T is orthogonal, and its first `n_zeros` columns span those of `held`. S is (k, width), and zero
    on the deterministic terms. So the change keeps volumes, and leaves all other entries alone.
    """

    def __init__(self, held: Floats, shift: Floats) -> None:
        (k, self.n_zeros), rotation = held.shape, np.linalg.qr(held, "complete").Q
        self._slopes, own = slice(1, 1 + k), np.eye(k, shift.shape[1], 1)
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
        change, whole = self._change[:, : len(curvature)], np.tril(curvature)
        whole += np.tril(curvature, -1).T
        whole += whole[:, self._slopes] @ change
        whole += change.T @ whole[self._slopes]
        return whole, linear + linear[self._slopes] @ change if len(linear) else linear
