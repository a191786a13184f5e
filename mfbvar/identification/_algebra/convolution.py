"""Sums of convolutions by fast Fourier transform, with a draw in each of eight lanes.

A sequence of at most N terms is a polynomial, and the transform gives its values at the roots of
``x^N = i``. Modulo ``x^N - i``, a product of real polynomials has its first N terms as its real
part and the rest as its imaginary part, so nothing wraps round and no padding to 2N is needed.
SciPy's transforms take about half as long again, and need the draws in another order.
"""

import cmath
import math
from functools import cache
from typing import Any

import numpy as np

from mfbvar._compile import inner_kernel, lean_kernel
from mfbvar._numerics.lanes import (
    LANES,
    add_product,
    add_scaled,
    empty_lanes,
    less_product,
    load,
    peek,
    product,
    scaled,
    store,
    zeros,
)
from mfbvar._support import Floats, Ints

_COMPLEX = 2 * LANES  # the real parts, then the imaginary ones
_DIAGONAL = math.sqrt(0.5)  # both parts of the root of i


def convolve(responses: Floats, pushes: Floats, spans: Ints, growth: Floats) -> Floats:
    """Give the (shocks, T, 8) sums over j and h of ``responses[j, h] pushes[k, j, t - h]``.

    `responses` is (n, T, 8), and `pushes` has a (T, 8) row for each shock k and each j in
    ``range(*spans[k])``. Rounding errors follow a sequence's largest term. Lest late terms swamp
    early ones, the factor by which the responses grow over all T, `growth`, is taken out first.
    """
    n, length, _ = responses.shape
    size = max(1 << (length - 1).bit_length(), 4)
    trend = growth ** (np.arange(length)[:, None] / length)
    totals, spectra = empty_lanes(len(spans), length), empty_lanes(n + 2, size, 2)
    _convolve(responses, pushes, spans, 1 / trend, trend / size, *_splits(size), spectra, totals)
    return totals


@cache
def _splits(size: int) -> tuple[Ints, Floats]:
    """List the steps from ``x^4m - r^4`` to its four factors ``x^m - r i^k``: (start, m), (r^2, r).

    If N is no power of four, a halving comes before them. Depth first keeps the work in the cache.
    """
    blocks, roots, waiting = [], [], [(0, size, math.pi / 2)]  # start, 4m, and the angle of r^4
    if size.bit_length() % 2 == 0:
        waiting = [(size // 2, size // 2, 5 * math.pi / 4), (0, size // 2, math.pi / 4)]
    while waiting:
        start, degree, angle = waiting.pop()
        if m := degree // 4:
            blocks += [start, m]
            roots += [cmath.rect(1, angle / 2), cmath.rect(1, angle / 4)]
            for place, k in enumerate((0, 2, 1, 3)):
                waiting.append((start + place * m, m, angle / 4 + k * math.pi / 2))
    return _COMPLEX * np.array(blocks, np.int64), np.array(roots).view(float)


@lean_kernel
def _convolve(
    responses: Floats,
    pushes: Floats,
    spans: Ints,
    damping: Floats,
    restoring: Floats,
    blocks: Ints,
    roots: Floats,
    spectra: Floats,
    totals: Floats,
) -> None:
    """`spectra` has room for those of the n responses, of one push, and of one total."""
    n, run, size = len(responses), damping.size, spectra.shape[1] * _COMPLEX
    push, total, row = n * size, (n + 1) * size, 0
    for j in range(n):
        _transform(responses, j * run, damping, blocks, roots, spectra, j * size)
    for shock in range(len(spans)):
        on_impact = zeros()
        for at in range(total, total + size, LANES):
            store(spectra, at, zeros())
        for j in range(peek(spans, 2 * shock), peek(spans, 2 * shock + 1)):
            on_impact = add_product(on_impact, load(responses, j * run), load(pushes, row))
            _transform(pushes, row, damping, blocks, roots, spectra, push)
            row += run
            for at in range(0, size, _COMPLEX):
                (a, b), (c, d) = _get(spectra, j * size + at), _get(spectra, push + at)
                real, imaginary = _get(spectra, total + at)
                real = less_product(add_product(real, a, c), b, d)
                _put(spectra, total + at, (real, add_product(add_product(imaginary, a, d), b, c)))
        _invert(blocks, roots, spectra, total)
        store(totals, shock * run, on_impact)  # so that a zero on impact stays exactly zero
        for t in range(LANES, run, LANES):
            term = product(load(spectra, total + 2 * t), load(restoring, t))
            store(totals, shock * run + t, term)


@inner_kernel
def _transform(
    source: Floats, row: int, damping: Floats, blocks: Ints, roots: Floats, x: Floats, to: int
) -> None:
    """Put the transform of a damped row in x."""
    for t in range(0, x.shape[1] * LANES, LANES):
        term = product(load(source, row + t), load(damping, t)) if t < damping.size else zeros()
        _put(x, to + 2 * t, (term, zeros()))
    half = x.shape[1] * _COMPLEX - 4 * peek(blocks, 1)  # zero unless a halving comes first
    for at in range(to, to + half, _COMPLEX):
        a, b = _split(_get(x, at), _get(x, at + half), _DIAGONAL, _DIAGONAL)
        _put(x, at, a)
        _put(x, at + half, b)
    for step in range(0, len(blocks), 2):
        start, m = to + peek(blocks, step), peek(blocks, step + 1)
        cos2, sin2 = peek(roots, 2 * step), peek(roots, 2 * step + 1)
        cos, sin = peek(roots, 2 * step + 2), peek(roots, 2 * step + 3)
        for at in range(start, start + m, _COMPLEX):
            a, c = _split(_get(x, at), _get(x, at + 2 * m), cos2, sin2)
            b, d = _split(_get(x, at + m), _get(x, at + 3 * m), cos2, sin2)
            a, b = _split(a, b, cos, sin)
            c, d = _split(c, d, -sin, cos)
            _put(x, at, a)
            _put(x, at + m, b)
            _put(x, at + 2 * m, c)
            _put(x, at + 3 * m, d)


@inner_kernel
def _invert(blocks: Ints, roots: Floats, x: Floats, to: int) -> None:
    """Undo the transform, which leaves N times the terms."""
    for step in range(len(blocks) - 2, -1, -2):
        start, m = to + peek(blocks, step), peek(blocks, step + 1)
        cos2, sin2 = peek(roots, 2 * step), peek(roots, 2 * step + 1)
        cos, sin = peek(roots, 2 * step + 2), peek(roots, 2 * step + 3)
        for at in range(start, start + m, _COMPLEX):
            a, b = _join(_get(x, at), _get(x, at + m), cos, sin)
            c, d = _join(_get(x, at + 2 * m), _get(x, at + 3 * m), -sin, cos)
            a, c = _join(a, c, cos2, sin2)
            b, d = _join(b, d, cos2, sin2)
            _put(x, at, a)
            _put(x, at + m, b)
            _put(x, at + 2 * m, c)
            _put(x, at + 3 * m, d)
    half = x.shape[1] * _COMPLEX - 4 * peek(blocks, 1)  # zero unless a halving comes first
    for at in range(to, to + half, _COMPLEX):
        a, b = _join(_get(x, at), _get(x, at + half), _DIAGONAL, _DIAGONAL)
        _put(x, at, a)
        _put(x, at + half, b)


@inner_kernel
def _split(a: Any, b: Any, cos: float, sin: float) -> Any:
    """``a + r b`` and ``a - r b``, with ``r = cos + i sin``."""
    real = add_scaled(scaled(b[0], cos), b[1], -sin)
    imaginary = add_scaled(scaled(b[1], cos), b[0], sin)
    return (
        (add_scaled(a[0], real, 1.0), add_scaled(a[1], imaginary, 1.0)),
        (add_scaled(a[0], real, -1.0), add_scaled(a[1], imaginary, -1.0)),
    )


@inner_kernel
def _join(a: Any, b: Any, cos: float, sin: float) -> Any:
    """``a + b`` and ``(a - b) / r``."""
    real, imaginary = add_scaled(a[0], b[0], -1.0), add_scaled(a[1], b[1], -1.0)
    return (
        (add_scaled(a[0], b[0], 1.0), add_scaled(a[1], b[1], 1.0)),
        (
            add_scaled(scaled(real, cos), imaginary, sin),
            add_scaled(scaled(imaginary, cos), real, -sin),
        ),
    )


@inner_kernel
def _get(x: Floats, at: int) -> Any:
    return load(x, at), load(x, at + LANES)


@inner_kernel
def _put(x: Floats, at: int, number: Any) -> None:
    store(x, at, number[0])
    store(x, at + LANES, number[1])
