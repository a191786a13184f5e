"""Draw a row of many coefficients in the space of the periods (Bhattacharya and others, 2016).

For ``y = X b + e``, with prior variances V and error variances D, draw ``a ~ N(0, V)`` and
``d ~ N(0, D)``. Then ``b = a + V X' S^-1 (y - X a - d)``, for ``S = X V X' + D``. Equations whose V
differ in few places share the rest of ``X V X'``, which leaves one factor of T by T for each.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.linalg import blas, lapack

from mfbvar._support import Floats, Ints
from mfbvar.components import CoefficientLaw

# With fewer, the usual way is so quick that this one's overhead would show.
_FEWEST_REGRESSORS = 128
# Beyond this ratio of prior to error variance, rounding in X V X' would tell against D.
_WORST_CONDITION = 1e11


class Factored(NamedTuple):
    """One equation's V on its free columns, and the Cholesky factor of its S."""

    free: Ints
    variances: Floats
    root: Floats


def may_be_quicker(nobs: int, size: int) -> bool:
    """Tell whether rows of this size are worth considering."""
    return size >= _FEWEST_REGRESSORS and 2 * size > nobs


def is_quicker(nobs: int, size: int, own_columns: int, shares_products: bool) -> bool:
    """Count the operations of both ways, where so many columns of X enter S afresh."""
    usual = size**3 / 3 + (0 if shares_products else nobs * size**2)
    return nobs**3 / 3 + own_columns * nobs**2 < usual


class WideRegressions:
    """The equations of an independent `law`. `regressors` is the sheared design, transposed."""

    def __init__(self, law: CoefficientLaw, regressors: Floats, shares_products: bool) -> None:
        self._law, self._regressors, self._shares_products = law, regressors, shares_products
        variances = np.sort([self._variances(e) for e in range(len(law.precision))], axis=0)
        self._usual = variances[len(variances) // 2]

    @staticmethod
    def sheared_design(law: CoefficientLaw, design: Floats) -> Floats:
        """Give the `regressors`."""
        (n, _, first), regressors = law.layout, design.T.copy()
        regressors[-n:] -= law.own_lag_mean[:, None] * regressors[first : first + n]
        return regressors

    def suits(self, equation: int) -> bool:
        """Tell whether this way is the quicker, and the row has no bounds."""
        law, nobs = self._law, self._regressors.shape[1]
        if np.isfinite(law.own_lag_bounds[equation]).any():
            return False
        size = law.layout.n_regressors + equation
        own = min(2 * int(np.sum(self._variances(equation) != self._usual)), size)
        return is_quicker(nobs, size, own, self._shares_products)

    def factor(self, equation: int, weights: Floats) -> Factored | None:
        """Factor S for errors of these precisions, unless that would be inaccurate."""
        variances, x = self._variances(equation), self._regressors
        free, changed = np.flatnonzero(variances), np.flatnonzero(variances != self._usual)
        if 2 * len(changed) < len(free):
            scaled = (variances - self._usual)[changed, None] * x[changed]
            matrix = blas.dgemm(1.0, scaled.T, x[changed].T, 1.0, self._shared, trans_b=True)
            largest = np.maximum(matrix.diagonal(), self._shared.diagonal())
        else:
            matrix = self._products(variances)
            largest = matrix.diagonal()
        if not np.max(largest * weights) < _WORST_CONDITION:
            return None
        matrix[np.diag_indices(len(weights))] += 1 / weights
        root, failed = lapack.dpotrf(matrix, lower=True, clean=False, overwrite_a=True)
        return None if failed else Factored(free, variances[free], root)

    def draw(
        self, equation: int, factored: Factored, target: Floats, normals: Floats, shocks: Floats
    ) -> tuple[Floats, float]:
        """Draw the row a, where ``design @ a - target`` is the error, from standard `normals`
        and `shocks` with the errors' law. Also gives `RowConditional`'s log evidence.
        """
        (free, variances, root), x = factored, self._regressors
        own, row = self._law.layout.n_regressors + equation, np.zeros(len(x))
        row[free], y = np.sqrt(variances) * normals[free], target - x[own]
        solved = lapack.dpotrs(root, np.column_stack([y - row @ x - shocks, y]), lower=True)[0]
        row[free] += variances * (x @ solved[:, 0])[free]
        row[own] = 1.0
        evidence = (np.log(variances).sum() - y @ solved[:, 1]) / 2 - np.log(root.diagonal()).sum()
        return self._law._sheared(row[None], -1)[0], evidence

    def _variances(self, equation: int) -> Floats:
        variances, free = np.zeros(len(self._regressors)), self._law._free(equation)
        variances[free] = 1 / self._law.precision[equation, free]
        return variances

    def _products(self, variances: Floats) -> Floats:
        """The lower triangle of ``X V X'``."""
        return blas.dsyrk(1.0, (np.sqrt(variances)[:, None] * self._regressors).T, lower=True)

    @cached_property
    def _shared(self) -> Floats:
        return self._products(self._usual)
