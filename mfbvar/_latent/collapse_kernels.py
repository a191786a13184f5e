"""The compiled steps of `collapse`.

Row i of `rows` holds the first column of M's row i, its base in the storage, and its period, or -1
for a sum. `factor` holds eight L below the diagonal and 1 / D on it, and `solved` eight ``L^-1 b``.
"""

import math

from mfbvar._compile import lean_kernel
from mfbvar._numerics.lanes import (
    LANES,
    add_product,
    add_scaled,
    lane,
    less_product,
    load,
    peek,
    poke,
    product,
    reciprocal,
    repeated,
    scaled,
    store,
    zeros,
)
from mfbvar._support import Floats, Ints

# Keeps the factor of a singular G' W G real. It is about a hundred times the rounding error.
_RIDGE = 1e-13


@lean_kernel
def assemble(
    rows: Ints,
    cells: Ints,
    loadings: Floats,
    precision: Floats,
    errors: Floats,
    table: Floats,
    matrix: Floats,
    vector: Floats,
) -> None:
    """Add ``G' W G`` to M and ``-G' W e`` to b.

    A row of `table` gets an equation's loadings and, from a fresh run of eight, their products.
    The last row gets their weighted sums.
    """
    (n_equations, window), width = loadings.shape, table.shape[1]
    products, sums = (window + LANES - 1) & -LANES, n_equations * width
    for e in range(n_equations):
        at = e * width + products
        for k in range(window):
            poke(table, e * width + k, peek(loadings, e * window + k))
            for earlier in range(k + 1):
                poke(
                    table, at, peek(loadings, e * window + k) * peek(loadings, e * window + earlier)
                )
                at += 1
    for t in range(len(errors)):
        for first in range(0, width, LANES):
            total = zeros()
            for e in range(n_equations):
                weight = peek(precision, t * n_equations + e)
                weight *= peek(errors, t * n_equations + e) if first < products else 1.0
                total = add_scaled(total, load(table, e * width + first), weight)
            store(table, sums + first, total)
        at = sums + products
        for k in range(window):
            i = peek(cells, t + k)
            poke(vector, i, peek(vector, i) - peek(table, sums + k))
            for earlier in range(t, t + k + 1):
                entry = peek(rows, 3 * i + 1) + peek(cells, earlier)
                poke(matrix, entry, peek(matrix, entry) + peek(table, at))
                at += 1


@lean_kernel
def widen(
    present: tuple[Floats, Floats, Floats],
    held: Ints,
    multiples: Floats,
    changes: tuple[Floats, Floats, Floats],
    wide: tuple[Floats, Floats, Floats],
) -> None:
    """Fill in the candidates' loadings, precisions and errors in the `held` equations."""
    (loadings, precision, errors), (lag_changes, factors, error_changes) = present, changes
    (nobs, n_equations), window = errors.shape, loadings.shape[1]
    factor_step = LANES if len(factors) > 1 else 0
    for q in range(len(held)):
        e, multiple = peek(held, q), peek(multiples, q)
        for k in range(window):
            entry = repeated(peek(loadings, e * window + k))
            if len(lag_changes):
                entry = add_scaled(entry, load(lag_changes, LANES * k), multiple)
            store(wide[0], LANES * (q * window + k), entry)
        for t in range(nobs):
            weight = repeated(peek(precision, t * n_equations + e))
            error = repeated(peek(errors, t * n_equations + e))
            if q == 0:
                weight = product(weight, load(factors, factor_step * t))
            if len(error_changes):
                error = add_scaled(error, load(error_changes, LANES * t), multiple)
            store(wide[1], LANES * (q * nobs + t), weight)
            store(wide[2], LANES * (q * nobs + t), error)


@lean_kernel
def factor_rows(
    rows: Ints,
    cells: Ints,
    noise_covariance: Floats,
    matrix: Floats,
    vector: Floats,
    loadings: Floats,
    precision: Floats,
    errors: Floats,
    noise_variance: Floats,
    noise_mean: Floats,
    factor: Floats,
    solved: Floats,
    room: Floats,
    totals: Floats,
) -> None:
    """Complete and factor one row after another, while it is in cache."""
    (n_equations, nobs, _), window = errors.shape, loadings.shape[1]
    squares, determinant, variance = zeros(), repeated(1.0), load(noise_variance, 0)
    for at in range(0, errors.size, LANES):
        error = load(errors, at)
        squares = add_product(squares, product(load(precision, at), error), error)
    for i in range(len(rows)):
        first, base, t = peek(rows, 3 * i), peek(rows, 3 * i + 1), peek(rows, 3 * i + 2)
        for at in range(base + first, base + i + 1):
            entry = add_scaled(repeated(peek(matrix, at)), variance, -peek(noise_covariance, at))
            store(factor, LANES * at, entry)
        remainder = add_scaled(repeated(peek(vector, i)), variance, peek(noise_mean, i))
        for q in range(n_equations):
            for period in range(max(t - window + 1, 0), min(t + 1, nobs)):
                at, loading = LANES * (q * nobs + period), LANES * (q * window - period)
                weighted = product(load(precision, at), load(loadings, loading + LANES * t))
                remainder = less_product(remainder, weighted, load(errors, at))
                for other in range(period, t + 1):
                    at, share = LANES * (base + peek(cells, other)), loading + LANES * other
                    store(
                        factor, at, add_product(load(factor, at), weighted, load(loadings, share))
                    )

        pivot = load(factor, LANES * (base + i))
        for j in range(first, i):
            entry, above = load(factor, LANES * (base + j)), peek(rows, 3 * j + 1)
            for k in range(max(first, peek(rows, 3 * j)), j):
                earlier = load(room, LANES * (k - first))
                entry = less_product(entry, earlier, load(factor, LANES * (above + k)))
            store(room, LANES * (j - first), entry)
            multiplier = product(entry, load(factor, LANES * (above + j)))
            store(factor, LANES * (base + j), multiplier)
            pivot = less_product(pivot, entry, multiplier)
            remainder = less_product(remainder, multiplier, load(solved, LANES * j))
        inverse = reciprocal(pivot)
        store(factor, LANES * (base + i), inverse)
        store(solved, LANES * i, remainder)
        squares = less_product(squares, product(remainder, inverse), remainder)
        determinant = product(determinant, scaled(pivot, 1.0 if t >= 0 else -1.0))
        if i % 16 == 15 or i == len(rows) - 1:
            for candidate in range(LANES):
                total = peek(totals, candidate) - 0.5 * math.log(lane(determinant, candidate))
                poke(totals, candidate, total)
            determinant = repeated(1.0)
    for candidate in range(LANES):
        total = peek(totals, candidate) - 0.5 * lane(squares, candidate)
        poke(totals, candidate, total if math.isfinite(total) else -math.inf)


@lean_kernel
def perturb(
    rows: Ints,
    cells: Ints,
    matrix: Floats,
    loadings: Floats,
    precision: Floats,
    candidate: int,
    normals: Floats,
    root: Floats,
    vector: Floats,
) -> None:
    """Put a draw from ``N(0, G' W G)`` in the cells' rows of `vector`.

    Row t of `root` gets that of the band's Cholesky factor, from the diagonal leftwards, with the
    diagonal inverted.
    """
    (n_equations, nobs, _), window, width = precision.shape, loadings.shape[1], root.shape[1]
    for t in range(len(cells)):
        base, reach, row = peek(rows, 3 * peek(cells, t) + 1), min(t, width - 1), t * width
        for back in range(reach + 1):
            poke(root, row + back, peek(matrix, base + peek(cells, t - back)))
        for q in range(n_equations):
            for period in range(max(t - window + 1, 0), min(t + 1, nobs)):
                at = LANES * (q * window + t - period) + candidate
                weight = peek(precision, LANES * (q * nobs + period) + candidate) * peek(
                    loadings, at
                )
                for back in range(t - period + 1):
                    term = weight * peek(loadings, at - LANES * back)
                    poke(root, row + back, peek(root, row + back) + term)
        pivot, total = (1 + _RIDGE) * peek(root, row), 0.0
        for back in range(reach, 0, -1):
            entry, above = peek(root, row + back), row - back * width
            for further in range(back + 1, reach + 1):
                entry -= peek(root, row + further) * peek(root, above + further - back)
            entry *= peek(root, above)
            poke(root, row + back, entry)
            pivot -= entry * entry
            total += entry * peek(normals, peek(cells, t - back))
        diagonal = math.sqrt(max(pivot, 0.0))
        poke(root, row, 1 / diagonal if diagonal > 0 else 0.0)
        poke(vector, peek(cells, t), total + diagonal * peek(normals, peek(cells, t)))


@lean_kernel
def solve(rows: Ints, factor: Floats, solved: Floats, candidate: int, vector: Floats) -> None:
    """Overwrite v with ``M^-1 (b + v)``."""
    for i in range(len(rows)):
        base, value = peek(rows, 3 * i + 1), peek(vector, i)
        for j in range(peek(rows, 3 * i), i):
            value -= peek(factor, LANES * (base + j) + candidate) * peek(vector, j)
        poke(vector, i, value)
    for i in range(len(rows)):
        inverse = peek(factor, LANES * (peek(rows, 3 * i + 1) + i) + candidate)
        poke(vector, i, (peek(vector, i) + peek(solved, LANES * i + candidate)) * inverse)
    for i in range(len(rows) - 1, -1, -1):
        base, value = peek(rows, 3 * i + 1), peek(vector, i)
        for j in range(peek(rows, 3 * i), i):
            poke(vector, j, peek(vector, j) - peek(factor, LANES * (base + j) + candidate) * value)


@lean_kernel
def absorb(
    rows: Ints, factor: Floats, candidate: int, shares: Floats, design: Floats, absorbed: Floats
) -> None:
    """Fill in ``L^-1 S' design``, where S has a period's `shares` in the columns of its window.

    The design has at least eight columns, and its last eight may overlap those before them.
    """
    (nobs, width), window = design.shape, shares.shape[1]
    for i in range(len(rows)):
        first, base, t = peek(rows, 3 * i), peek(rows, 3 * i + 1), peek(rows, 3 * i + 2)
        for start in range(0, width, 2 * LANES):
            left, right = min(start, width - LANES), min(start + LANES, width - LANES)
            a = b = zeros()
            for period in range(max(t - window + 1, 0), min(t + 1, nobs)):
                share = peek(shares, period * window + t - period)
                a = add_scaled(a, load(design, period * width + left), share)
                b = add_scaled(b, load(design, period * width + right), share)
            for j in range(first, i):
                share = -peek(factor, LANES * (base + j) + candidate)
                a = add_scaled(a, load(absorbed, j * width + left), share)
                b = add_scaled(b, load(absorbed, j * width + right), share)
            store(absorbed, i * width + left, a)
            store(absorbed, i * width + right, b)
