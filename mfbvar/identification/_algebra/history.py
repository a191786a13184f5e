"""What each shock adds to the forecast errors, its *push*, and what those add up to in one series.

Series i is the sum over h of ``psi[h] u[t - h]``, with ``psi[h]`` row i of the moving-average
matrices. One recursion gives that row for all shocks, and the rest is a convolution. Arrays have
eight draws along their last axis.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from mfbvar._compile import inner_kernel, lean_kernel
from mfbvar._numerics.lanes import (
    LANES,
    add_product,
    add_scaled,
    empty_lanes,
    load,
    peek,
    poke,
    product,
    reciprocal,
    scaled,
    store,
    zeros,
)
from mfbvar._support import Floats, Ints
from mfbvar.exceptions import NumericalError
from mfbvar.identification._algebra.convolution import convolve
from mfbvar.identification._algebra.responses import SINGULAR


class Pushes(NamedTuple):
    """Shock k adds ``z[k, j, t] directions[j]`` to the errors, for each j in ``spans[k]``."""

    directions: Floats  # (n, n, 8)
    rows: Floats  # z, shock after shock: (rows, T, 8)
    spans: Ints  # (shocks, 2) starts and stops


def in_lanes(draws: Floats) -> Iterator[Floats]:
    """Yield eight draws at a time, always in the same array. The last draw fills spare lanes."""
    lanes = empty_lanes(*draws.shape[1:])
    for first in range(0, len(draws), LANES):
        chosen = np.array(draws[first : first + LANES], order="C")
        _interleave(chosen.reshape(len(chosen), -1), lanes.reshape(-1))
        yield lanes


def residuals(
    equations: Floats, paths: Floats, deterministic: Floats, regressors: Floats
) -> Floats:
    """Give the (n, T, 8) ``A[p] y[t - p] + ... + A[0] y[t] - c x[t]``.

    A is (n, p + 1, n, 8) in that order, y (p + T, n, 8), c (n, k, 8), and x (T, k).
    """
    n, length = len(equations), len(regressors)
    errors, shared = empty_lanes(n, length), regressors[..., None].repeat(LANES, 2)
    errors[:] = 0
    _filter(equations.reshape(n, -1), paths, errors, 1, length)
    _filter(-deterministic.reshape(n, -1), shared, errors, 1, length)
    return errors


def contributions(lagged: Floats, pushes: Pushes, variable: int, scale: Floats) -> Floats:
    """Give the (shocks, T, 8) effects on one series. `scale` is the size of each series.

    ``psi[h] = psi[h - p] B[p] + ... + psi[h - 1] B[1]``, and `lagged` has those B' side by side.
    """
    (n, lags, *_), length = lagged.shape, pushes.rows.shape[1]
    psi, responses = empty_lanes(lags - 1 + length, n), empty_lanes(n, length)
    psi[:], responses[:], psi[lags - 1, variable] = 0, 0, 1
    _filter(lagged.reshape(n, -1), psi[:-1], psi[lags:], n, 1)
    _filter(pushes.directions.reshape(n, -1), psi[lags - 1 :], responses, 1, length)
    growth = np.max(np.abs(psi[-lags:]) * scale[:, None] / scale[variable], (0, 1), initial=1.0)
    return convolve(responses, pushes.rows, pushes.spans, growth)


def factor(loadings: Floats, variances: Floats, errors: Floats, rows: Floats) -> Floats:
    """Factor each ``M D[t] M'`` as ``U V U'``, with U unit lower triangular, and give V's diagonal.

    M is (n, sources, 8), D (1 or T, sources, 8) and V (n, 1 or T, 8). The (n, T, 8) `errors` u
    become ``v = U^-1 u``, and `rows` the pushes ``U[j, k] v[k]``, for each k and each j from k on.
    """
    n, sources, _ = loadings.shape
    room, pivots = empty_lanes(n + 2, sources + n), empty_lanes(n, len(variances))
    room[:n, :sources] = loadings
    _factor(room, variances, pivots, errors, rows)
    if not pivots.min() > 0:
        raise NumericalError(SINGULAR)
    return pivots


@lean_kernel
def _interleave(draws: Floats, lanes: Floats) -> None:
    count, size = draws.shape
    for cell in range(size):
        for lane in range(LANES):
            poke(lanes, cell * LANES + lane, peek(draws, min(lane, count - 1) * size + cell))


@lean_kernel
def _filter(matrix: Floats, source: Floats, target: Floats, by_period: int, by_row: int) -> None:
    """Add the matrix times each window of the source's periods to the target, which may overlap."""
    (n, width), period = matrix.shape, source.shape[1] * LANES
    for t in range(len(source) + 1 - width // period):
        at, to = t * period, t * by_period * LANES
        _multiply(matrix, 0, n, width, width, source, at, target, to, by_row * LANES)


@lean_kernel
def _factor(room: Floats, variances: Floats, pivots: Floats, errors: Floats, rows: Floats) -> None:
    """Column k of ``U V`` is ``[M, U] [M[k] D, -U[k] V]'``, over the columns of U before k.

    `room` holds ``[M, U]``, then that vector, then the column.
    """
    n, run, width = len(errors), errors.shape[1] * LANES, room.shape[1] * LANES
    sources, factored = variances.shape[1] * LANES, len(variances) * LANES
    vector, column = n * width, (n + 1) * width
    for t in range(0, run, LANES):
        row = t
        for k in range(n):
            own = sources + k * LANES
            if t < factored:
                for m in range(0, sources, LANES):
                    variance = load(variances, t * (sources // LANES) + m)
                    store(room, vector + m, product(load(room, k * width + m), variance))
                for j in range(k):
                    m, pivot = sources + j * LANES, load(pivots, j * factored + t)
                    store(room, vector + m, product(load(room, k * width + m), scaled(pivot, -1.0)))
                for j in range(n - k):
                    store(room, column + j * LANES, zeros())
                _multiply(room, k * width, n - k, width, own, room, vector, room, column, LANES)
                store(pivots, k * factored + t, load(room, column))
                inverse = reciprocal(load(room, column))
                for j in range(k + 1, n):
                    entry = load(room, column + (j - k) * LANES)
                    store(room, j * width + own, product(entry, inverse))
            innovation = load(errors, k * run + t)
            store(rows, row, innovation)
            for j in range(k + 1, n):
                push = product(load(room, j * width + own), innovation)
                store(rows, row + (j - k) * run, push)
                store(errors, j * run + t, add_scaled(load(errors, j * run + t), push, -1.0))
            row += (n - k) * run


@inner_kernel
def _multiply(
    matrix: Floats,
    first: int,
    count: int,
    stride: int,
    size: int,
    vector: Floats,
    at: int,
    target: Floats,
    to: int,
    step: int,
) -> None:
    """Add `count` rows' products with a vector to the target. Four rows share each load."""
    for i in range(0, count, 4):
        j, k, m = min(i + 1, count - 1), min(i + 2, count - 1), min(i + 3, count - 1)
        a, b = load(target, to + i * step), load(target, to + j * step)
        c, d = load(target, to + k * step), load(target, to + m * step)
        for cell in range(first, first + size, LANES):
            entry = load(vector, at + cell - first)
            a = add_product(a, load(matrix, i * stride + cell), entry)
            b = add_product(b, load(matrix, j * stride + cell), entry)
            c = add_product(c, load(matrix, k * stride + cell), entry)
            d = add_product(d, load(matrix, m * stride + cell), entry)
        store(target, to + i * step, a)
        store(target, to + j * step, b)
        store(target, to + k * step, c)
        store(target, to + m * step, d)
