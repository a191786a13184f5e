"""Lay out a sampler's precision ``K = B' C B`` for many draws of the parameters at once.

B takes the coordinates to *cells*: the signal's unknown values and any factors, by date, and then
the pattern's noisy readings. C is the equations' banded precision of the former, and is diagonal in
the latter. So each entry of K, and of the linear term r, is a fixed sum of a few *sources*: one,
the precisions of each group's errors and of each hidden path's shocks, each link's bias times its
precision, and then each cell's row of C's lower triangle, followed by its linear term.
"""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import sparse

from mfbvar._latent.pattern import Pattern
from mfbvar._latent.sampler import PrecisionSampler
from mfbvar._numerics.sparse_rows import row_numbers, runs
from mfbvar._support import Bools, Floats, Ints

# The rows of K that are stored and worked on together.
PANEL = 4
# Standardised values that differ by less than this differ by rounding.
_ROUNDING = 1e-13


class Windows(NamedTuple):
    """The cells in each period's equations."""

    pointer: Ints  # by period, into the next two
    column: Ints  # of the design, which ends in the factors
    cell: Ints
    is_new: Bools  # unless the period before has the same columns
    first: Ints  # by cell, the first that can share an equation with it
    base: Ints  # ``C[i, j]`` is source ``base[i] + j``


class Panels(NamedTuple):
    """``K[i, j]`` is entry ``base[i // 4] + 4 j + i % 4``. Each panel's last column holds r."""

    first: Ints  # column
    base: Ints
    pointer: Ints  # into the next three
    entry: Ints
    source: Ints
    weight: Floats


class Structure:
    """Factors are further series, each with an equation ``f = noise``, and a coordinate a period.

    `placing` takes these coordinates to the pattern's. The last few only fill a panel.
    """

    def __init__(self, sampler: PrecisionSampler, n_factors: int) -> None:
        pattern, length = sampler.pattern, len(sampler.base)
        (n, lags, _), signal = pattern.layout, pattern.signal_basis.tocoo()
        size, (times, series) = signal.shape[1], np.divmod(signal.row.astype(np.int64), n)
        factor_times, factors = np.nonzero(np.ones((length - lags, n_factors)))
        last = -_least(size, signal.col, -times, 1)
        last[last < 0] = length  # a reading's own noise goes with the next
        dates = np.append(_least_onwards(last), lags + factor_times)
        self.size = (len(dates) // PANEL + 1) * PANEL
        places = np.argsort(np.argsort(dates, kind="stable"))
        each = sparse.eye_array(self.size, format="csr")
        self.placing, self.series = each[places[:size]], np.zeros(self.size, dtype=np.int64)
        self.series[places[signal.col]] = series

        columns = np.append(series, n + factors)
        grid = np.append(times, lags + factor_times) * (n + n_factors) + columns
        unknown, cell = np.unique(grid, return_inverse=True)
        coordinate = places[np.append(signal.col, np.arange(size, len(dates)))]
        weights = np.append(signal.data, np.ones(len(factors)))
        self.cells = sparse.csr_array((weights, (cell, coordinate)), (len(unknown), self.size))
        self.windows = windows = _windows(unknown, pattern, n_factors)
        in_rows = int(np.sum(np.arange(len(unknown)) + 2 - windows.first))
        self.n_sources = _n_readings(pattern) + in_rows
        readings = [pattern.reading_loadings @ self.placing, each[len(dates) :]]
        self.panels = _panels(sparse.vstack([self.cells, *readings], "csr"), windows, sampler)
        self.storage = int(self.panels.base[-1]) + PANEL * (self.size + 1)

        # A change from some period on reopens these rows of K, which need the equations from these.
        period = row_numbers(windows.pointer)
        lowest = _least(len(unknown), cell, coordinate, self.size)
        by_period = _least(length - lags + 1, period, lowest[windows.cell], self.size)
        self.first_row = _least_onwards(by_period) // PANEL * PANEL
        earliest = _least(len(unknown), windows.cell, period, length)[cell]
        self.first_period = _least_onwards(_least(self.size, coordinate, earliest, length))

    def shared_rows(self, other: "Structure") -> int:
        """Count the first rows of K that both make alike, where their equations are the same."""
        period = _shared_runs(self.windows[:3], other.windows[:3])
        panel = _shared_runs(self.panels[2:], other.panels[2:])
        return int(min(PANEL * panel, self.first_row[period], other.first_row[period]))


def shared(one: np.ndarray, other: np.ndarray) -> int:
    """Count the first rows in which two arrays agree."""
    one, other = one[: len(other)], other[: len(one)]
    differs = np.abs(one - other) > _ROUNDING if one.dtype.kind == "f" else one != other
    return int(np.append(differs.any(axis=tuple(range(1, one.ndim))), True).argmax())


def _shared_runs(one: tuple, other: tuple) -> int:
    """Count the first runs that are alike. Each has a pointer, and then the runs' terms."""
    count, *terms = map(shared, one, other)
    return min(count, int(one[0].searchsorted(min(terms), "right"))) - 1


def _n_readings(pattern: Pattern) -> int:
    """Count the sources that do not come from the equations."""
    return 1 + pattern.n_groups + len(pattern.paths) + len(pattern.links.is_reading)


def _windows(unknown: Ints, pattern: Pattern, n_factors: int) -> Windows:
    layout, length = pattern.layout, len(pattern.missing)
    (n, lags, _), width = layout, layout.n_series + n_factors
    numbers, columns = np.full((length, width), -1), np.full((width, lags + 1), -1)
    numbers.flat[unknown] = np.arange(len(unknown))
    columns[:n] = layout.column(np.arange(lags, -1, -1), np.arange(n)[:, None])
    columns[n:, -1] = layout.width + np.arange(n_factors)
    used = sliding_window_view(numbers >= 0, lags + 1, axis=0) & (columns >= 0)
    period, time, series = np.nonzero(used.swapaxes(1, 2))
    first = np.searchsorted(unknown, (unknown // width - lags) * width)
    ends = np.arange(len(unknown)) + 2
    return Windows(
        np.searchsorted(period, np.arange(length - lags + 1)),
        columns[series, time],
        numbers[period + time, series],
        np.append(True, (used[1:] != used[:-1]).any(axis=(1, 2))),
        first,
        _n_readings(pattern) + np.cumsum(ends - first) - ends,
    )


def _panels(basis: sparse.csr_array, windows: Windows, sampler: PrecisionSampler) -> Panels:
    """Spell out ``K = sum(C[i, j] B[i]' B[j])`` and r, to which the readings' gaps add."""
    pattern, (n_rows, size), n_cells = sampler.pattern, basis.shape, len(windows.first)
    initial = sampler._initial_precision
    soft, shocks = pattern.groups[~pattern.hard], pattern.path_of_shock
    kinds, shares, gaps = np.zeros(n_rows, np.int64), np.ones(n_rows), np.ones(n_rows)
    readings = slice(n_cells, n_cells + len(sampler.gap))
    hidden = pattern.n_groups + shocks
    kinds[readings] = 1 + np.hstack([soft, np.full(len(initial), -1), hidden])
    shares[n_cells + len(soft) :][: len(initial)] = initial
    gaps[n_cells:], gaps[readings] = 0.0, sampler.gap
    rows = np.arange(n_rows)
    first = np.append(windows.first, rows[n_cells:])
    base = np.append(windows.base, (kinds - rows)[n_cells:])

    i, j = runs(rows + 1 - first)
    j += first[i]
    counts = np.diff(basis.indptr)
    pair, k = runs(counts[i] * counts[j])
    i, j = i[pair], j[pair]
    a, b = basis.indptr[i] + k // counts[j], basis.indptr[j] + k % counts[j]
    one, other = basis.indices[a].astype(np.int64), basis.indices[b]
    # Only the lower triangles of C and K are kept.
    weight = basis.data[a] * basis.data[b] * shares[i] * (1 + (one == other)) / (1 + (i == j))
    row, column, term = np.maximum(one, other), np.minimum(one, other), row_numbers(basis.indptr)
    starts = _least(size // PANEL, row // PANEL, column, size)
    lengths = PANEL * (np.arange(PANEL, size + 1, PANEL) + 1 - starts)
    bases = np.cumsum(lengths) - lengths - PANEL * starts
    biased = np.isin(term, n_cells + np.flatnonzero(soft >= pattern.layout.n_series))
    biases = kinds[term[biased]] + _n_readings(pattern) - 1 - pattern.n_groups
    linear = np.append(basis.indices, basis.indices[biased])
    row, column = np.append(row, linear), np.append(column, (linear // PANEL + 1) * PANEL)
    source = np.concatenate([base[i] + j, (base + rows + (rows < n_cells))[term], biases])
    weight = np.concatenate([weight, basis.data * (shares * gaps)[term], -basis.data[biased]])
    terms = sparse.csr_array((weight, (bases[row // PANEL] + PANEL * column + row % PANEL, source)))
    pointer = np.append(terms.indptr[bases + PANEL * starts], terms.nnz).astype(np.int64)
    entries, sources = row_numbers(terms.indptr), terms.indices.astype(np.int64)
    return Panels(starts, bases, pointer, entries, sources, terms.data)


def _least(count: int, groups: Ints, values: Ints, default: int) -> Ints:
    least = np.full(count, default)
    np.minimum.at(least, groups, values)
    return least


def _least_onwards(values: Ints) -> Ints:
    return np.minimum.accumulate(values[::-1])[::-1]
