"""Small dense algebra for kernels, on SciPy's BLAS and LAPACK.

Symmetric matrices are held in their lower triangle, row by row.
"""

import math
from typing import Any

import llvmlite.binding
import numpy as np
from numba import types
from numba.extending import get_cython_function_address

from mfbvar._compile import kernel
from mfbvar._support import Floats


def _routine(library: str, name: str, n_arguments: int) -> Any:
    """Bind by symbol: a ctypes pointer would keep the calling kernels out of the cache."""
    address = get_cython_function_address(f"scipy.linalg.cython_{library}", name)
    llvmlite.binding.add_symbol(f"mfbvar_{name}", address)
    return types.ExternalFunction(f"mfbvar_{name}", types.void(*[types.voidptr] * n_arguments))


_dsyrk = _routine("blas", "dsyrk", 10)
_dpotrf = _routine("lapack", "dpotrf", 5)

# To Fortran, a row-major lower triangle is an upper one.
_UPPER = np.frombuffer(b"U", dtype=np.uint8)
_PLAIN = np.frombuffer(b"N", dtype=np.uint8)
_ONE = np.ones(1)
# Rows are weighted a few at a time, so that they are still in cache for the product.
_CELLS_AT_ONCE, _FEWEST_ROWS = 2**15, 256


@kernel
def weighted_gram(design: Floats, weights: Floats, size: int) -> Floats:
    """Give ``Z' diag(weights) Z``, where Z is the first `size` columns of the design."""
    gram = np.zeros((size, size))
    at_once = max(min(_CELLS_AT_ONCE // size, len(design)), _FEWEST_ROWS)
    chunk = np.empty((at_once, size))
    sizes = np.empty(2, dtype=np.int32)
    order, count = sizes[:1], sizes[1:]
    order[0] = size
    for first in range(0, len(design), at_once):
        count[0] = min(at_once, len(design) - first)
        for t in range(count[0]):
            root, source, target = math.sqrt(weights[first + t]), design[first + t], chunk[t]
            for column in range(size):
                target[column] = root * source[column]
        n, one = order.ctypes, _ONE.ctypes
        _dsyrk(
            _UPPER.ctypes, _PLAIN.ctypes, n, count.ctypes, one, chunk.ctypes, n, one, gram.ctypes, n
        )
    return gram


@kernel
def cholesky(matrix: Floats, size: int) -> int:
    """Factor the leading block in place. Returns the row that fails, or -1."""
    sizes = np.empty(3, dtype=np.int32)
    order, stride, status = sizes[:1], sizes[1:2], sizes[2:]
    order[0], stride[0] = size, len(matrix)
    _dpotrf(_UPPER.ctypes, order.ctypes, matrix.ctypes, stride.ctypes, status.ctypes)
    if status[0] > 0:
        return status[0] - 1
    for row in range(size):
        if not math.isfinite(matrix[row, row]):
            return row
    return -1


@kernel
def solve_lower(root: Floats, vector: Floats) -> None:
    """Overwrite v with ``L^-1 v``, where L is the leading block of `root`."""
    for row in range(len(vector)):
        total = vector[row]
        for column in range(row):
            total -= root[row, column] * vector[column]
        vector[row] = total / root[row, row]


@kernel
def solve_upper(root: Floats, vector: Floats) -> None:
    """Overwrite v with ``L^-T v``, where L is the leading block of `root`."""
    for row in range(len(vector) - 1, -1, -1):
        value, entries = vector[row] / root[row, row], root[row]
        vector[row] = value
        for column in range(row):
            vector[column] -= entries[column] * value


@kernel
def pick(log_weights: Floats, uniform: float) -> int:
    """Choose a position in proportion to its weight; -1 if none has any. Overwrites the weights."""
    largest, total = -math.inf, 0.0
    for value in log_weights:
        largest = value if value > largest else largest
    for k in range(len(log_weights)):
        total += math.exp(log_weights[k] - largest) if log_weights[k] > -math.inf else 0.0
        log_weights[k] = total
    for k in range(len(log_weights)):
        if log_weights[k] > uniform * total:
            return k
    return -1
