"""Turn a VAR in the form that statsmodels uses into equations with independent errors."""

import math

import numpy as np

from mfbvar._compile import kernel
from mfbvar._support import Floats

_SYMMETRY = 1e-8


@kernel
def stack_coefficients(deterministic: Floats, coefs: Floats) -> Floats:
    """Give the rows whose product with a period's design is its reduced-form error."""
    lags, n, first = len(coefs), len(deterministic), deterministic.shape[1]
    coefficients = np.zeros((n, first + n * (lags + 1)))
    for e in range(n):
        for term in range(first):
            coefficients[e, term] = -deterministic[e, term]
        for lag in range(lags):
            for series in range(n):
                coefficients[e, first + lag * n + series] = -coefs[lag, e, series]
        coefficients[e, first + lags * n + e] = 1.0
    return coefficients


@kernel
def cholesky_by_period(covariances: Floats, roots: Floats) -> int:
    """Fill in lower Cholesky factors. Returns the first matrix that has none, or -1."""
    for t in range(len(covariances)):
        matrix, root = covariances[t], roots[t]
        for i in range(len(matrix)):
            for j in range(i + 1):
                if (
                    not (matrix[i, j] - matrix[j, i]) ** 2
                    <= _SYMMETRY**2 * matrix[i, i] * matrix[j, j]
                ):
                    return t
                total = matrix[i, j]
                for k in range(j):
                    total -= root[i, k] * root[j, k]
                if i == j and not total > 0:
                    return t
                root[i, j] = math.sqrt(total) if i == j else total / root[j, j]
    return -1


@kernel
def decorrelate(coefficients: Floats, root: Floats, precision: Floats) -> bool:
    """Make the rows' errors independent, and fill in their precisions. False unless all finite."""
    total = 0.0
    for e in range(len(coefficients)):
        precision[0, e], source = root[e, e] ** -2, coefficients[e]
        for later in range(e + 1, len(coefficients)):
            share, target = root[later, e] / root[e, e], coefficients[later]
            for column in range(len(source)):
                target[column] -= share * source[column]
        for column in range(len(source)):
            total += source[column]
    return math.isfinite(total)
