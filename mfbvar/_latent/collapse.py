"""Integrate one low-frequency series out, for eight candidates for its own equation at once.

A narrow band is factored one dependent step after another, which leaves most of a processor idle.
With a candidate in each lane, eight likelihoods cost about as much as one.
"""

import math
from typing import NamedTuple

import numpy as np

from mfbvar._compile import kernel
from mfbvar._latent.assembly import Measurements, Windows, add_equations, add_measurements
from mfbvar._latent.design import Layout
from mfbvar._latent.envelope import Envelope, positions
from mfbvar._latent.lanes import (
    LANES,
    add_multiple,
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
    store,
    zeros,
)
from mfbvar._latent.pattern import Pattern, entries_of
from mfbvar._latent.sampler import add_sparse_product
from mfbvar._support import Floats, Ints


class Rows(NamedTuple):
    """Storage by rows: entry (i, j) of candidate c is at ``8 * (base[i] + j) + c``."""

    size: int
    entries: int
    widest: int
    first: Ints
    base: Ints
    panel_place: Ints  # where each entry is in the envelope's storage


class Series(NamedTuple):
    """The structure of one series' cells, with every other series taken as known."""

    position: int
    columns: Ints  # in the design: lags 1 to p, then the current value
    rows: Rows
    windows: Windows
    basis: tuple[Ints, Ints, Floats]
    noise: Ints  # the coordinate of each period's level noise; empty if there is none
    is_differenced: bool


class NoisySums(NamedTuple):
    """The soft rows and initial priors that concern one series."""

    numbers: Ints  # among those of all series
    entries: tuple[Ints, Ints, Floats]  # negated, so that adding them to the targets gives gaps
    envelope: Envelope
    measurements: Measurements


# Equations, such as a proxy's, that hold a multiple of the series' own error. By equation: that
# multiple; their coefficients on the series and their errors, both without it; their precisions.
# A plain tuple is quicker to hand to a kernel than a named one.
Coupled = tuple[Floats, Floats, Floats, Floats]


class Collapse(NamedTuple):
    """What the VAR's other equations say about a series, and room for eight factorisations.

    Each is ``K = L D L'``, kept as L below the diagonal and 1 / D on it, with ``L^-1 r``.
    """

    path: Floats
    noise: Floats
    fixed_matrix: Floats
    fixed_vector: Floats
    matrix: Floats
    vector: Floats


def analyse_series(whole: Pattern, series: int) -> tuple[Series, NoisySums]:
    """Cut one series' structure out of the pattern of all."""
    layout, own = whole.layout, np.flatnonzero(whole.constraints.series == series)
    constraints = whole.constraints.select(own)._replace(series=np.zeros_like(own))
    alone = Layout(1, layout.lags, 0)
    paths = [path._replace(series=0) for path in whole.paths if path.series == series]
    pattern = Pattern(whole.missing[:, [series]], constraints, whole.hard[own], alone, paths)
    noise = pattern.path_entries[1], any(path.kind == "differenced noise" for path in paths)
    columns = layout.column(np.array([*range(1, layout.lags + 1), 0]), series)
    first_cells = whole.noisy_sums.indices[whole.noisy_sums.indptr[:-1]]
    numbers = np.flatnonzero(first_cells % layout.n_series == series)
    rows = _by_rows(pattern.envelope)
    return (
        Series(series, columns, rows, pattern.windows, pattern.basis_entries, *noise),
        NoisySums(numbers, entries_of(-pattern.noisy_sums), pattern.envelope, pattern.measurements),
    )


def _by_rows(envelope: Envelope) -> Rows:
    first, row = envelope.row_first[: envelope.size], np.arange(envelope.size)
    lengths = row - first + 1
    base = np.cumsum(lengths) - lengths - first
    rows = np.repeat(row, lengths)
    places = positions(envelope, rows, np.arange(len(rows)) - base[rows])
    return Rows(envelope.size, len(rows), int(lengths.max(initial=0)), first, base, places)


@kernel
def collapse_series(
    series: Series,
    noisy_sums: NoisySums,
    targets: Floats,
    measurement_precision: Floats,
    coefficients: Floats,
    residuals: Floats,
    precision: Floats,
    period_weight: Floats,
    path: Floats,
    noise: Floats,
) -> Collapse:
    """Assemble the other equations and the noisy sums, around the present path and noise."""
    own_path, own_noise, count = np.empty(len(path)), np.empty(len(path)), len(noisy_sums.numbers)
    for t in range(len(path)):
        own_path[t], own_noise[t] = path[t, series.position], noise[t, series.position]
    # The noise's prior gets no weight here, since each candidate has its own.
    gap, weight = np.zeros(count + len(series.noise)), np.zeros(count + len(series.noise))
    for k in range(count):
        gap[k], weight[k] = (
            targets[noisy_sums.numbers[k]],
            measurement_precision[noisy_sums.numbers[k]],
        )
    add_sparse_product(noisy_sums.entries, own_path, gap)
    others = np.zeros((len(coefficients), len(series.columns)))
    for e in range(len(coefficients)):
        for lag in range(len(series.columns) if e != series.position else 0):
            others[e, lag] = coefficients[e, series.columns[lag]]
    envelope, roots = noisy_sums.envelope, np.empty((0, 0, 0))
    matrix, vector = np.zeros(envelope.storage), np.zeros(len(envelope.row_first))
    add_measurements(noisy_sums.measurements, weight, gap, matrix, vector)
    add_equations(
        envelope, series.windows, others, residuals, precision, period_weight, roots, matrix, vector
    )
    room = np.empty((series.rows.entries, LANES)), np.empty((series.rows.size, LANES))
    return Collapse(own_path, own_noise, matrix, vector, room[0], room[1])


@kernel
def in_lanes(values: Floats, multiple: float, by_lane: Floats) -> Floats:
    """Give ``values[:, None] + multiple * by_lane``; an empty `by_lane` stands for zeros."""
    wide = np.empty((len(values), LANES))
    for i in range(len(values)):
        store(wide, LANES * i, repeated(values[i]))
    add_multiple(wide, 0, by_lane, 0, by_lane.size, multiple)
    return wide


@kernel
def log_marginals(
    series: Series,
    collapse: Collapse,
    coupled: Coupled,
    lags: Floats,
    errors: Floats,
    weights: Floats,
    noise_precision: Floats,
) -> Floats:
    """Give eight log likelihoods, short of a constant and of half the sum of all log precisions.

    The last axis runs over candidates. `lags` holds the own equation's coefficients on the series
    itself, `errors` its errors on the present path, and `weights` their precisions.
    """
    rows, windows = series.rows, series.windows
    _, noise, fixed_matrix, fixed_vector, matrix, vector = collapse
    coordinate, slot = windows.coordinate, windows.slot
    for entry in range(rows.entries):
        store(matrix, LANES * entry, repeated(peek(fixed_matrix, peek(rows.panel_place, entry))))
    for i in range(rows.size):
        store(vector, LANES * i, repeated(peek(fixed_vector, i)))

    squares, loadings = zeros(), np.empty((windows.n_slots, LANES))
    for t in range(len(series.noise)):
        i, weight = peek(series.noise, t), load(noise_precision, 0)
        at = LANES * (peek(rows.base, i) + i)
        store(matrix, at, add_scaled(load(matrix, at), weight, 1.0))
        store(vector, LANES * i, add_scaled(load(vector, LANES * i), weight, -peek(noise, t)))
        squares = add_scaled(squares, weight, peek(noise, t) ** 2)
    own_lags, own_errors, (multiples, other_lags, other_errors, precisions) = lags, errors, coupled
    for q in range(-1, len(multiples)):
        if q >= 0:
            lags = in_lanes(other_lags[q], multiples[q], own_lags)
            errors = in_lanes(other_errors[q], multiples[q], own_errors)
            weights = in_lanes(precisions[q], 0.0, own_errors[:0])
        loaded = -1
        for t in range(len(errors)):
            error = load(errors, LANES * t)
            squares = add_product(squares, product(load(weights, LANES * t), error), error)
        for t in windows.order:
            if windows.shape[t] != loaded:
                loaded = windows.shape[t]
                for at in range(windows.n_slots):
                    store(loadings, LANES * at, zeros())
                for k in range(windows.shape_pointer[loaded], windows.shape_pointer[loaded + 1]):
                    at, coefficient = LANES * windows.term_slot[k], LANES * windows.term_column[k]
                    total = add_scaled(
                        load(loadings, at), load(lags, coefficient), windows.term_weight[k]
                    )
                    store(loadings, at, total)
            weight, error = load(weights, LANES * t), load(errors, LANES * t)
            begin = peek(windows.period_pointer, t)
            for k in range(begin, peek(windows.period_pointer, t + 1)):
                i = peek(coordinate, k)
                weighted, base = (
                    product(weight, load(loadings, LANES * peek(slot, k))),
                    peek(rows.base, i),
                )
                store(vector, LANES * i, less_product(load(vector, LANES * i), weighted, error))
                for other in range(begin, k + 1):
                    at, loading = (
                        LANES * (base + peek(coordinate, other)),
                        LANES * peek(slot, other),
                    )
                    store(
                        matrix, at, add_product(load(matrix, at), weighted, load(loadings, loading))
                    )

    totals, unscaled = np.zeros(LANES), np.empty((rows.widest, LANES))
    determinant = repeated(1.0)
    for i in range(rows.size):
        first, base = peek(rows.first, i), peek(rows.base, i)
        pivot, remainder = load(matrix, LANES * (base + i)), load(vector, LANES * i)
        for j in range(first, i):
            entry, above = load(matrix, LANES * (base + j)), peek(rows.base, j)
            for k in range(max(first, peek(rows.first, j)), j):
                earlier = load(unscaled, LANES * (k - first))
                entry = less_product(entry, earlier, load(matrix, LANES * (above + k)))
            store(unscaled, LANES * (j - first), entry)
            multiplier = product(entry, load(matrix, LANES * (above + j)))
            store(matrix, LANES * (base + j), multiplier)
            pivot = less_product(pivot, entry, multiplier)
            remainder = less_product(remainder, multiplier, load(vector, LANES * j))
        inverse = reciprocal(pivot)
        store(matrix, LANES * (base + i), inverse)
        store(vector, LANES * i, remainder)
        squares = less_product(squares, product(remainder, inverse), remainder)
        determinant = product(determinant, pivot)
        if i % 16 == 15 or i == rows.size - 1:
            for candidate in range(LANES):
                totals[candidate] -= 0.5 * math.log(lane(determinant, candidate))
            determinant = repeated(1.0)
    for candidate in range(LANES):
        total = totals[candidate] - 0.5 * lane(squares, candidate)
        totals[candidate] = total if math.isfinite(total) else -math.inf
    return totals


@kernel
def draw_change(series: Series, collapse: Collapse, candidate: int, noise: Floats) -> Floats:
    """Draw the series' departure from its present path, under a candidate last evaluated.

    Overwrites the standard normals `noise` with the coordinates.
    """
    rows, matrix, vector = series.rows, collapse.matrix, collapse.vector
    for i in range(rows.size):
        inverse = peek(matrix, LANES * (peek(rows.base, i) + i) + candidate)
        noise[i] = noise[i] * math.sqrt(inverse) + peek(vector, LANES * i + candidate) * inverse
    for i in range(rows.size - 1, -1, -1):
        value, base = peek(noise, i), peek(rows.base, i)
        for j in range(peek(rows.first, i), i):
            poke(noise, j, peek(noise, j) - peek(matrix, LANES * (base + j) + candidate) * value)
    change = np.zeros(len(collapse.path))
    add_sparse_product(series.basis, noise, change)
    return change


@kernel
def absorb(
    series: Series, collapse: Collapse, lags: Floats, design: Floats, weights: Floats
) -> Floats:
    """Give ``C = L^-1 G' diag(weights) design``, where G holds the errors' loadings on the series.

    `lags` and `weights` are those of the first candidate last evaluated. A change d in the other
    coefficients turns ``L^-1 r`` into ``L^-1 r - C d``.
    """
    rows, windows, matrix = series.rows, series.windows, collapse.matrix
    width = design.shape[1]
    absorbed, loadings = np.zeros((rows.size, width)), np.zeros(windows.n_slots)
    for t in range(len(design)):
        shape = windows.shape[t]
        for k in range(windows.shape_pointer[shape], windows.shape_pointer[shape + 1]):
            loadings[windows.term_slot[k]] += windows.term_weight[k] * lags[windows.term_column[k]]
        for k in range(windows.period_pointer[t], windows.period_pointer[t + 1]):
            share = weights[t] * loadings[windows.slot[k]]
            loadings[windows.slot[k]] = 0.0
            add_multiple(absorbed, width * windows.coordinate[k], design, width * t, width, share)
    for i in range(rows.size):
        for j in range(rows.first[i], i):
            share = -matrix[rows.base[i] + j, 0]
            add_multiple(absorbed, width * i, absorbed, width * j, width, share)
    return absorbed
