"""Assemble, factor and solve for eight draws at a time, one in each lane of a machine vector.

Inputs have the draws on their last axis. The factor is kept by groups of eight.
"""

from typing import NamedTuple

from mfbvar._compile import inner_kernel, lean_kernel
from mfbvar._latent.batch_structure import PANEL, Panels, Windows
from mfbvar._numerics.lanes import (
    LANES,
    add_product,
    add_scaled,
    less_product,
    load,
    peek,
    poke,
    product,
    reciprocal,
    repeated,
    square_root,
    store,
    zeros,
)
from mfbvar._support import Floats, Ints

_STEP = PANEL * LANES


class Rows(NamedTuple):
    """A sparse matrix by rows."""

    pointer: Ints
    column: Ints
    weight: Floats


class Numbers(NamedTuple):
    """Equation e has the precision ``usual[e] * relative[t, e]``."""

    coefficients: Floats  # (columns, equations, draws)
    usual: Floats  # (equations, draws)
    relative: Floats  # (periods, 1 or equations, draws)
    residuals: Floats  # (periods, equations, draws), at the base path
    readings: Floats  # (sources that do not come from the equations, draws)


class Root(NamedTuple):
    """``K = L L'``, and ``L^-1 r`` for the linear term r. Each is (groups, entries, 8)."""

    lower: Floats
    inverse_pivots: Floats
    whitened: Floats


class Room(NamedTuple):
    """Work space for one group."""

    sources: Floats
    loadings: Floats  # (a period's cells, equations)
    products: Floats  # their cross-products, by panel
    weighted: Floats  # (equations, panel), then the precisions and the weighted residuals


@lean_kernel
def factor(
    windows: Windows,
    panels: Panels,
    numbers: Numbers,
    root: Root,
    room: Room,
    period: int,
    row: int,
) -> None:
    """Work out the root from a `row` on, where no equation before `period` bears on it."""
    for group in range(len(root.lower)):
        _assemble(windows, numbers, room, period, LANES * group)
        lower, inverses = root.lower[group], root.inverse_pivots[group]
        whitened = root.whitened[group]
        for panel in range(row // PANEL, len(panels.first)):
            top, first = PANEL * panel, peek(panels.first, panel)
            base = LANES * peek(panels.base, panel)
            for at in range(base + _STEP * first, base + _STEP * (top + PANEL + 1), LANES):
                store(lower, at, zeros())
            for term in range(peek(panels.pointer, panel), peek(panels.pointer, panel + 1)):
                at, source = LANES * peek(panels.entry, term), LANES * peek(panels.source, term)
                share = peek(panels.weight, term)
                store(lower, at, add_scaled(load(lower, at), load(room.sources, source), share))
            for j in range(first, top + PANEL):
                k, at = max(first, peek(panels.first, j >> 2)), base + _STEP * j
                other = LANES * (peek(panels.base, j >> 2) + PANEL * k + (j & 3))
                _deduct(lower, at, lower, base + _STEP * k, lower, other, _STEP, j - k)
                if j >= top:
                    pivot = load(lower, at + LANES * (j - top))
                    store(inverses, LANES * j, reciprocal(square_root(pivot)))
                for i in range(at, at + _STEP, LANES):
                    store(lower, i, product(load(lower, i), load(inverses, LANES * j)))
            for i in range(0, _STEP, LANES):
                store(whitened, LANES * top + i, load(lower, base + _STEP * (top + PANEL) + i))
            _forward_panel(panels, lower, inverses, whitened, top, 0)


@lean_kernel
def solve_forward(panels: Panels, root: Root, rows: Rows, room: Floats, half: Floats) -> None:
    """Fill (draws, rows, last coordinates) with ``F L^-T``, for `rows` F that are zero before."""
    (count, k, length), size = half.shape, len(room)
    for lane in range(0, count, LANES):
        lower, inverses = root.lower[lane // LANES], root.inverse_pivots[lane // LANES]
        for row in range(k):
            first = size
            for j in range(size - length, size):
                store(room, LANES * j, zeros())
            for term in range(peek(rows.pointer, row), peek(rows.pointer, row + 1)):
                j = peek(rows.column, term)
                first = min(first, j - j % PANEL)
                for d in range(LANES):
                    poke(room, LANES * j + d, peek(rows.weight, term))
            for top in range(first, size, PANEL):
                _forward_panel(panels, lower, inverses, room, top, first)
            for d in range(min(LANES, count - lane)):
                for j in range(length):
                    value = peek(room, LANES * (size - length + j) + d)
                    poke(half, ((lane + d) * k + row) * length + j, value)


@lean_kernel
def solve_backward(
    panels: Panels, root: Root, shocks: Floats, share: float, rows: Rows, room: Floats, out: Floats
) -> None:
    """Fill (k, rows, draws) with ``F L^-T (share L^-1 r + shocks)``.

    The (k, coordinates, draws) shocks run back from the last, as far as the `rows` F reach.
    """
    (k, length, count), size = shocks.shape, len(room)
    for lane in range(0, count, LANES):
        lower, inverses = root.lower[lane // LANES], root.inverse_pivots[lane // LANES]
        whitened = root.whitened[lane // LANES]
        for number in range(k):
            for back in range(length):
                at, shock = LANES * (size - 1 - back), (number * length + back) * count + lane
                store(room, at, add_scaled(load(shocks, shock), load(whitened, at), share))
            for top in range(size - PANEL, size - length - 1, -PANEL):
                base = LANES * peek(panels.base, top // PANEL)
                for j in range(top + PANEL - 1, top - 1, -1):
                    value = load(room, LANES * j)
                    for i in range(j + 1, top + PANEL):
                        entry = load(lower, base + _STEP * j + LANES * (i - top))
                        value = less_product(value, entry, load(room, LANES * i))
                    store(room, LANES * j, product(value, load(inverses, LANES * j)))
                for j in range(max(peek(panels.first, top // PANEL), size - length), top):
                    value = load(room, LANES * j)
                    for i in range(PANEL):
                        entry = load(lower, base + _STEP * j + LANES * i)
                        value = less_product(value, entry, load(room, LANES * (top + i)))
                    store(room, LANES * j, value)
            for row in range(out.shape[1]):
                value = zeros()
                for term in range(peek(rows.pointer, row), peek(rows.pointer, row + 1)):
                    solved = load(room, LANES * peek(rows.column, term))
                    value = add_scaled(value, solved, peek(rows.weight, term))
                store(out, (number * out.shape[1] + row) * count + lane, value)


@lean_kernel
def fill_errors(
    windows: Windows, numbers: Numbers, periods: Ints, cells: Floats, first: int, errors: Floats
) -> None:
    """Give the errors of some periods, where the cells from `first` depart from the base path."""
    _, n, count = errors.shape
    for row in range(len(periods)):
        t = peek(periods, row)
        for at in range(0, n * count, LANES):
            store(errors, row * n * count + at, load(numbers.residuals, t * n * count + at))
        for i in range(peek(windows.pointer, t), peek(windows.pointer, t + 1)):
            for lane in range(0, count, LANES):
                value = load(cells, (peek(windows.cell, i) - first) * count + lane)
                for at in range(lane, n * count, count):
                    loading = load(numbers.coefficients, peek(windows.column, i) * n * count + at)
                    target = row * n * count + at
                    store(errors, target, add_product(load(errors, target), loading, value))


@inner_kernel
def _assemble(windows: Windows, numbers: Numbers, room: Room, first_period: int, lane: int) -> None:
    """Add up the sources. Where one weight serves all equations, alike periods share products."""
    (n, count), width = numbers.usual.shape, numbers.relative.shape[1]
    (sources, loadings, products, weighted), cleared = room, 0
    for kind in range(len(numbers.readings)):
        store(sources, LANES * kind, load(numbers.readings, kind * count + lane))
    for t in range(first_period, len(windows.is_new)):
        begin, end = peek(windows.pointer, t), peek(windows.pointer, t + 1)
        is_new = t == first_period or peek(windows.is_new, t)
        for e in range(n):
            relative = load(numbers.relative, (t * width + min(e, width - 1)) * count + lane)
            usual, at = load(numbers.usual, e * count + lane), _STEP * n + LANES * e
            precision = product(usual, relative)
            store(weighted, at, precision if width > 1 else usual)
            residual = load(numbers.residuals, (t * n + e) * count + lane)
            store(weighted, at + LANES * n, product(precision, residual))
        for i in range(end - begin):
            cell, column = peek(windows.cell, begin + i), peek(windows.column, begin + i)
            row = peek(windows.base, cell)
            for j in range(peek(windows.first, cell), cell + 2 if cell >= cleared else 0):
                store(sources, LANES * (row + j), zeros())
            cleared = max(cleared, cell + 1)
            for e in range(n if is_new else 0):
                loading = load(numbers.coefficients, (column * n + e) * count + lane)
                store(loadings, LANES * (i * n + e), loading)
            total = load(sources, LANES * (row + cell + 1))
            for e in range(n):
                residual = load(weighted, (_STEP + LANES) * n + LANES * e)
                total = less_product(total, load(loadings, LANES * (i * n + e)), residual)
            store(sources, LANES * (row + cell + 1), total)
        weight, kept = load(numbers.relative, t * count + lane) if width == 1 else repeated(1.0), 0
        # Panels are counted from the end, so that a short one is also narrow.
        for stop in range(end - begin, 0, -PANEL):
            top, needed = stop - PANEL, stop if is_new or width > 1 else 0
            for i in range(max(top, 0), needed):
                for e in range(n):
                    loading = load(loadings, LANES * (i * n + e))
                    loading = product(loading, load(weighted, _STEP * n + LANES * e))
                    store(weighted, _STEP * e + LANES * (i - top), loading)
            for j in range(needed):
                for i in range(0, _STEP, LANES):
                    store(products, kept + _STEP * j + i, zeros())
                _deduct(products, kept + _STEP * j, weighted, 0, loadings, LANES * j * n, LANES, n)
            for i in range(max(top, 0), stop):
                row = peek(windows.base, peek(windows.cell, begin + i))
                for j in range(i + 1):
                    at = LANES * (row + peek(windows.cell, begin + j))
                    value = load(products, kept + _STEP * j + LANES * (i - top))
                    store(sources, at, less_product(load(sources, at), value, weight))
            kept += _STEP * stop * (width == 1)


@inner_kernel
def _forward_panel(
    panels: Panels, lower: Floats, inverses: Floats, vector: Floats, top: int, since: int
) -> None:
    """Take a panel of v to that of ``L^-1 v``, which is zero before `since`."""
    k, base = max(peek(panels.first, top // PANEL), since), LANES * peek(panels.base, top // PANEL)
    _deduct(vector, LANES * top, lower, base + _STEP * k, vector, LANES * k, LANES, top - k)
    for i in range(PANEL):
        value = load(vector, LANES * (top + i))
        for j in range(top, top + i):
            entry = load(lower, base + _STEP * j + LANES * i)
            value = less_product(value, entry, load(vector, LANES * j))
        store(vector, LANES * (top + i), product(value, load(inverses, LANES * (top + i))))


@inner_kernel
def _deduct(
    target: Floats, to: int, panel: Floats, at: int, other: Floats, first: int, step: int, size: int
) -> None:
    """Subtract the inner products of a panel's rows with one other, whose loads each serve four."""
    a, b = load(target, to), load(target, to + LANES)
    c, d = load(target, to + 2 * LANES), load(target, to + 3 * LANES)
    for k in range(size):
        x, here = load(other, first + step * k), at + _STEP * k
        a = less_product(a, load(panel, here), x)
        b = less_product(b, load(panel, here + LANES), x)
        c = less_product(c, load(panel, here + 2 * LANES), x)
        d = less_product(d, load(panel, here + 3 * LANES), x)
    store(target, to, a)
    store(target, to + LANES, b)
    store(target, to + 2 * LANES, c)
    store(target, to + 3 * LANES, d)
