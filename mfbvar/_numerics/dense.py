"""Small dense algebra, mostly for kernels.

Symmetric matrices are held in their lower triangle, row by row.
"""

import math
from typing import Any

import llvmlite.binding
import numpy as np
from numba import types
from numba.extending import get_cython_function_address
from scipy.linalg import cython_lapack, solve_triangular

from mfbvar._compile import kernel, lean_kernel
from mfbvar._numerics.lanes import LANES, add_scaled, load, peek, poke, scaled, store, zeros
from mfbvar._support import Floats


def _routine(library: str, name: str, n_arguments: int) -> Any:
    """Bind by symbol: a ctypes pointer would keep the calling kernels out of the cache."""
    address = get_cython_function_address(f"scipy.linalg.cython_{library}", name)
    llvmlite.binding.add_symbol(f"mfbvar_{name}", address)
    return types.ExternalFunction(f"mfbvar_{name}", types.void(*[types.voidptr] * n_arguments))


_dpotrf = _routine("lapack", "dpotrf", 5)
# A capsule shows its routine's signature. SciPy built for 64 bits has another type there.
_INTEGER = (
    np.int32 if ", int *" in repr(vars(cython_lapack)["__pyx_capi__"]["dpotrf"]) else np.int64
)

# To Fortran, a row-major lower triangle is an upper one.
_UPPER = np.frombuffer(b"U", dtype=np.uint8)
# Periods are taken this many at a time, so that they stay in cache.
_PERIODS_AT_ONCE = 128


def weighted_gram(design: Floats, weights: Floats, size: int) -> Floats:
    """Give the lower triangle of ``Z' diag(weights) Z``, for the design's first `size` columns."""
    if size < LANES:
        return np.tril(design[:, :size].T * weights @ design[:, :size])
    gram = np.zeros((size, size))
    _add_gram(design, weights, gram, np.empty((_PERIODS_AT_ONCE + 6, LANES)))
    return gram


@lean_kernel
def _add_gram(design: Floats, weights: Floats, gram: Floats, room: Floats) -> None:
    """Work on eight columns by six rows. Unlike BLAS, this copies little and takes any weights."""
    (nobs, width), size, sums = design.shape, len(gram), LANES * _PERIODS_AT_ONCE
    for begin in range(0, nobs, _PERIODS_AT_ONCE):
        count = min(_PERIODS_AT_ONCE, nobs - begin)
        for first in range(0, size, LANES):
            start = min(first, size - LANES)
            for t in range(count):
                values = load(design, (begin + t) * width + start)
                store(room, LANES * t, scaled(values, peek(weights, begin + t)))
            for row in range(first, size, 6):
                top = min(row, size - 6)
                s0 = s1 = s2 = s3 = s4 = s5 = zeros()
                for t in range(count):
                    values, at = load(room, LANES * t), (begin + t) * width + top
                    s0 = add_scaled(s0, values, peek(design, at))
                    s1 = add_scaled(s1, values, peek(design, at + 1))
                    s2 = add_scaled(s2, values, peek(design, at + 2))
                    s3 = add_scaled(s3, values, peek(design, at + 3))
                    s4 = add_scaled(s4, values, peek(design, at + 4))
                    s5 = add_scaled(s5, values, peek(design, at + 5))
                store(room, sums, s0)
                store(room, sums + LANES, s1)
                store(room, sums + 2 * LANES, s2)
                store(room, sums + 3 * LANES, s3)
                store(room, sums + 4 * LANES, s4)
                store(room, sums + 5 * LANES, s5)
                for i in range(row, top + 6):
                    at = sums + LANES * (i - top) - start
                    for j in range(first, min(start + LANES, i + 1)):
                        poke(gram, i * size + j, peek(gram, i * size + j) + peek(room, at + j))


@kernel
def cholesky(matrix: Floats, size: int) -> int:
    """Factor the leading block in place. Returns the row that fails, or -1."""
    # A zero after each integer keeps cached code right if SciPy is swapped for a wider build.
    sizes = np.zeros(6, dtype=_INTEGER)
    order, stride, status = sizes[:2], sizes[2:4], sizes[4:]
    order[0], stride[0] = size, len(matrix)
    _dpotrf(_UPPER.ctypes, order.ctypes, matrix.ctypes, stride.ctypes, status.ctypes)
    if status[0] > 0:
        return status[0] - 1
    for row in range(size):
        if not math.isfinite(matrix[row, row]):
            return row
    return -1


@lean_kernel
def solve_lower(root: Floats, vector: Floats) -> None:
    """Overwrite v with ``L^-1 v``, where L is the leading block of `root`."""
    for row in range(len(vector)):
        total = vector[row]
        for column in range(row):
            total -= root[row, column] * vector[column]
        vector[row] = total / root[row, row]


@lean_kernel
def solve_upper(root: Floats, vector: Floats) -> None:
    """Overwrite v with ``L^-T v``, where L is the leading block of `root`."""
    for row in range(len(vector) - 1, -1, -1):
        value, entries = vector[row] / root[row, row], root[row]
        vector[row] = value
        for column in range(row):
            vector[column] -= entries[column] * value


def draw_normal(precision: Floats, linear: Floats, rng: np.random.Generator) -> Floats:
    """Draw from ``N(K^-1 r, K^-1)``, for the `precision` K and the `linear` term r."""
    root = np.linalg.cholesky(precision)
    half = solve_triangular(root, linear, lower=True, check_finite=False)
    return solve_triangular(root.T, half + rng.standard_normal(len(half)), check_finite=False)
