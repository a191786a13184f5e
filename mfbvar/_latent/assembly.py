"""Fill the precision of the free coordinates, one period's equations at a time.

Periods whose windows of missing cells look alike share a *shape*. The loadings of the equations
on a shape's coordinates, and under constant covariance their cross-products, are computed once.
"""

from typing import NamedTuple

import numpy as np

from mfbvar._compile import kernel
from mfbvar._latent.envelope import Envelope
from mfbvar._numerics.lanes import LANES, add_scaled, load, peek, poke, store, zeros
from mfbvar._support import Floats, Ints


class Windows(NamedTuple):
    """Which coordinates each period's equations involve, and through which design columns.

    A coordinate has a *slot* in its window. Slots keep the spacing of the coordinates up to gaps
    of a whole panel, so that eight adjacent rows of the precision are eight adjacent slots.
    """

    order: Ints  # the periods that involve any coordinate, alike shapes together
    shape: Ints
    period_pointer: Ints  # into `coordinate` and `slot`
    coordinate: Ints
    slot: Ints
    shape_pointer: Ints  # into the `term_` arrays
    term_slot: Ints
    term_column: Ints
    term_weight: Floats
    n_slots: int


class Measurements(NamedTuple):
    """What each soft row and initial prior adds to the matrix and vector, per unit of precision."""

    matrix_position: Ints
    matrix_row: Ints
    matrix_value: Floats
    vector_position: Ints
    vector_row: Ints
    vector_value: Floats


@kernel
def add_measurements(
    terms: Measurements, precision: Floats, gap: Floats, matrix: Floats, vector: Floats
) -> None:
    """Add rows that miss their targets by `gap` at the base path."""
    for k in range(len(terms.matrix_position)):
        at, weight = peek(terms.matrix_position, k), peek(precision, peek(terms.matrix_row, k))
        poke(matrix, at, peek(matrix, at) + weight * peek(terms.matrix_value, k))
    for k in range(len(terms.vector_position)):
        at, row = peek(terms.vector_position, k), peek(terms.vector_row, k)
        weight = peek(precision, row) * peek(gap, row)
        poke(vector, at, peek(vector, at) + weight * peek(terms.vector_value, k))


@kernel
def add_equations(
    envelope: Envelope,
    windows: Windows,
    coefficients: Floats,
    residuals: Floats,
    precision: Floats,
    period_weight: Floats,
    roots: Floats,
    absorbed: Floats,
    matrix: Floats,
    vector: Floats,
) -> None:
    """Add the equations `coefficients`, whose values at the base path are `residuals`.

    Equation e has precision ``period_weight[t] * precision[t, e]``; `precision` has one row if it
    is constant. If `roots` is not empty, the equations of period t are first multiplied by the
    inverse of the lower triangle ``roots[t]``. If `absorbed` is not, their precision matrix loses
    ``absorbed[t]' absorbed[t]``.
    """
    n_equations, width = len(coefficients), windows.n_slots
    coordinate, slot = windows.coordinate, windows.slot
    shared = len(precision) == 1 and len(roots) == 0 and len(absorbed) == 0
    loadings = np.zeros((n_equations, width))
    whitened = np.zeros((n_equations, width)) if len(roots) else loadings
    weighted = np.zeros((n_equations, width))
    products = np.zeros((width if shared else 0, width))
    errors = np.zeros(n_equations)
    loaded = -1
    for t in windows.order:
        begin, end = peek(windows.period_pointer, t), peek(windows.period_pointer, t + 1)
        used = peek(slot, end - 1) + LANES
        shape = peek(windows.shape, t)
        if shape != loaded:
            for e in range(n_equations):
                for at in range(e * width, e * width + used, LANES):
                    store(loadings, at, zeros())
                for k in range(windows.shape_pointer[shape], windows.shape_pointer[shape + 1]):
                    effect = windows.term_weight[k] * coefficients[e, windows.term_column[k]]
                    loadings[e, windows.term_slot[k]] += effect
        for e in range(n_equations if len(roots) else 0):
            errors[e] = residuals[t, e]
            for f in range(e):
                errors[e] -= roots[t, e, f] * errors[f]
            errors[e] /= roots[t, e, e]
            for at in range(0, used, LANES):
                total = load(loadings, e * width + at)
                for f in range(e):
                    total = add_scaled(total, load(whitened, f * width + at), -roots[t, e, f])
                store(whitened, e * width + at, add_scaled(zeros(), total, 1.0 / roots[t, e, e]))
        if shape != loaded or not shared:
            row = n_equations * t if len(precision) > 1 else 0
            for e in range(n_equations):
                weight = peek(precision, row + e)
                for at in range(e * width, e * width + used, LANES):
                    store(weighted, at, add_scaled(zeros(), load(whitened, at), weight))
        for factor in range(absorbed.shape[1]):
            shares = (t * absorbed.shape[1] + factor) * n_equations
            for at in range(0, used, LANES):
                total = zeros()
                for e in range(n_equations):
                    share = peek(absorbed, shares + e)
                    total = add_scaled(total, load(loadings, e * width + at), share)
                for e in range(n_equations):
                    share, place = peek(absorbed, shares + e), e * width + at
                    store(weighted, place, add_scaled(load(weighted, place), total, -share))
        if shape != loaded and shared:
            for k in range(begin, end):
                for at in range(slot[k] - LANES + 1, used, LANES):
                    total = zeros()
                    for e in range(n_equations):
                        loading = peek(loadings, e * width + slot[k])
                        total = add_scaled(total, load(weighted, e * width + at), loading)
                    store(products, slot[k] * width + at, total)
        loaded = shape

        weight = peek(period_weight, t)
        stop = begin
        while stop < end:
            panel = peek(coordinate, stop) >> 3
            at = peek(slot, stop) - (peek(coordinate, stop) & 7)
            while stop < end and peek(coordinate, stop) >> 3 == panel:
                stop += 1
            total = zeros()
            for e in range(n_equations):
                error = peek(errors, e) if len(roots) else peek(residuals, t * n_equations + e)
                total = add_scaled(total, load(weighted, e * width + at), error)
            store(vector, LANES * panel, add_scaled(load(vector, LANES * panel), total, -weight))
            base = peek(envelope.panel_base, panel)
            for k in range(begin, stop):
                if shared:
                    total = load(products, peek(slot, k) * width + at)
                else:
                    total = zeros()
                    for e in range(n_equations):
                        loading = peek(whitened, e * width + peek(slot, k))
                        total = add_scaled(total, load(weighted, e * width + at), loading)
                target = base + LANES * peek(coordinate, k)
                store(matrix, target, add_scaled(load(matrix, target), total, weight))
