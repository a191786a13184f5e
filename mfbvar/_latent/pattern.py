"""Analyse, once, which cells are missing and how they are constrained."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from scipy import linalg, sparse

from mfbvar._latent.assembly import Measurements, Windows
from mfbvar._latent.basis import null_basis
from mfbvar._latent.design import Layout
from mfbvar._latent.envelope import build_envelope, positions
from mfbvar._latent.paths import HiddenPath, path_matrices
from mfbvar._numerics.constraints import Constraints, LinkRows
from mfbvar._numerics.lanes import LANES
from mfbvar._numerics.sparse_rows import entries_of, gram_band, last_columns, row_numbers, runs
from mfbvar._support import Bools, Floats, Ints
from mfbvar.exceptions import NumericalError

# Alike periods are gathered within blocks of this many, which keeps the matrix in cache.
_PERIODS_PER_BLOCK = 256
# The least that a basis vector may add, relative to its length, to the span of those before it.
_INDEPENDENCE = 1e-5


class Pattern:
    """The missing cells as ``base path + basis @ coordinates``, and the precision's structure.

    Cells are numbered ``period * n_series + series``. Constraint rows are sorted by series and
    period; their values play no part here. Hidden `paths` have coordinates too, interleaved by
    date. The constraints bind the data, and the equations the data less those paths: the *signal*.

    The rows of any `links` follow the constraints', in `hard` too. A row's error is that of one of
    the `groups`: the series, and then the links'.
    """

    def __init__(
        self,
        missing: Bools,
        constraints: Constraints,
        hard: Bools,
        layout: Layout,
        paths: Sequence[HiddenPath] = (),
        links: LinkRows | None = None,
    ) -> None:
        self.missing, self.constraints, self.hard, self.layout = missing, constraints, hard, layout
        n, count = layout.n_series, len(constraints.series)
        links = self.links = links or LinkRows.none(*missing.shape)
        self.groups = np.append(constraints.series, n + links.group)
        self.n_groups = n + len(links.is_reading)
        self.aggregator = sparse.vstack([constraints.matrix(missing.shape), links.cells], "csr")
        self.paths = (*paths, *[HiddenPath(n, "noise")] * int(links.has_noise.sum()))
        hidden = path_matrices(self.paths, *missing.shape)
        free = np.hstack([missing, hidden.free])
        is_data = np.arange(free.size) % free.shape[1] < n
        placing = sparse.eye_array(free.size, format="csr")[np.flatnonzero(is_data)]
        across = links.cells[np.flatnonzero(hard[count:])] @ placing
        own_hard = constraints.select(np.flatnonzero(hard[:count]))
        self._whole_basis = null_basis(free, own_hard, across)
        self.basis, self.path_basis = (
            self._whole_basis[np.flatnonzero(rows)] for rows in (is_data, ~is_data)
        )
        self.signal_basis = sparse.csc_array(self.basis - hidden.effects @ self.path_basis)
        self.basis_entries, self.path_entries = entries_of(self.basis), entries_of(self.path_basis)
        self.path_of_shock = hidden.path_of_shock
        self.initial_cells = np.flatnonzero(missing[: layout.lags])
        initial = sparse.eye_array(missing.size, format="csr")[self.initial_cells]
        # Soft rows and the prior on initial values are both noisy sums of the path's cells.
        self.noisy_sums = sparse.vstack([self.aggregator[np.flatnonzero(~hard)], initial]).tocsr()
        self.windows = _windows(self.signal_basis, layout, len(missing))
        self._effects, seen = hidden.effects, self.noisy_sums @ self.basis
        if links.noise.nnz or links.own.nnz:
            soft = self.link_loadings(links)[np.flatnonzero(~hard[count:])]
            shift = sparse.eye_array(seen.shape[0], soft.shape[0], k=-int(np.sum(~hard[:count])))
            seen = seen + shift @ soft
        loadings = sparse.vstack([seen, hidden.shocks @ self.path_basis], "csr")
        loadings.sort_indices()
        row, later, earlier = _pairs(loadings.indptr)
        coordinates = loadings.indices.astype(np.int64)
        first = np.arange(self.basis.shape[1])
        np.minimum.at(first, coordinates[later], coordinates[earlier])
        pointer, active = self.windows.period_pointer, self.windows.coordinate
        np.minimum.at(first, active, active[np.repeat(pointer[:-1], np.diff(pointer))])
        self.envelope = build_envelope(first)
        self.reading_loadings = loadings
        self.measurements = Measurements(
            positions(self.envelope, coordinates[later], coordinates[earlier]),
            row,
            loadings.data[later] * loadings.data[earlier],
            coordinates,
            row_numbers(loadings.indptr),
            loadings.data,
        )
        # Series that are linked take their turns by date, which keeps the rows' products banded.
        is_linked = np.isin(self.groups, links.cells.indices % n) | (self.groups >= n)
        order = np.lexsort((last_columns(self.aggregator) * is_linked, is_linked))
        self.is_reading = np.append(np.zeros(count, dtype=bool), links.is_reading[links.group])
        self._binding = order[~self.is_reading[order]]
        self._sums = self.aggregator[self._binding]
        self._free_part = sparse.csr_array(self._sums.multiply(missing.reshape(1, -1)))
        self._root = banded_root(self._free_part)
        if np.diff(self.basis.indptr).max(initial=0) > 3:
            # Bases for the named schemes are always well conditioned; others may not be.
            self._basis_log_volume()

    def project(self, path: Floats, values: Floats) -> Floats:
        """Move the missing cells of a path as little as possible to meet all rows but readings."""
        moved, values = path.ravel(), values[self._binding]
        for _ in range(2 if len(values) else 0):  # the second pass removes the first's rounding
            gap = linalg.cho_solve_banded((self._root, True), values - self._sums @ moved)
            moved = moved + self._free_part.T @ gap
        return moved.reshape(path.shape)

    def pull_back(self, slopes: Floats) -> tuple[Floats, Floats]:
        """Turn (k, cells) slopes in a projected path into those in its observed cells and rows."""
        by_row = np.zeros((len(slopes), len(self.hard)))
        if len(self._binding) and len(slopes):
            solved = linalg.cho_solve_banded((self._root, True), self._free_part @ slopes.T)
            by_row[:, self._binding] = solved.T
        return (slopes - by_row @ self.aggregator) * ~self.missing.ravel(), by_row

    @cached_property
    def noise_basis(self) -> sparse.csr_array:
        """What each coordinate adds to the cells as level noise."""
        is_noise = np.tile([path.kind != "walk" for path in self.paths], len(self.missing))
        return sparse.csr_array(self._effects.multiply(is_noise[None]) @ self.path_basis)

    def link_loadings(self, links: LinkRows) -> sparse.csr_array:
        """Give such rows' loadings by way of noise alone. The groups' own are the last paths."""
        count, own = len(self.paths), links.own.tocoo()
        places = count - links.has_noise[::-1].cumsum()[::-1]
        columns = own.col * count + places[links.group[own.row]]
        placed = sparse.csr_array(
            (own.data, (own.row, columns)), (own.shape[0], self.path_basis.shape[0])
        )
        return sparse.csr_array(placed @ self.path_basis + links.noise @ self.noise_basis)

    @cached_property
    def log_jacobian(self) -> float:
        """The change of variables from missing cells to coordinates and hard aggregates."""
        if not self.hard.any():
            return 0.0
        root = banded_root(self._free_part[np.flatnonzero(self.hard[self._binding])])
        return self._basis_log_volume() - float(np.log(root[0]).sum())

    def series_of(self, coordinate: int) -> int:
        """Name the series that a coordinate moves."""
        cells = self.signal_basis[:, [coordinate]].indices
        return int(cells[0] if len(cells) else 0) % self.layout.n_series

    def _basis_log_volume(self) -> float:
        from scipy.sparse.linalg import splu

        gram = sparse.csc_matrix(self._whole_basis.T @ self._whole_basis)
        try:
            pivots = splu(gram, permc_spec="NATURAL", diag_pivot_thresh=0).U.diagonal()
        except RuntimeError:
            pivots = np.zeros(gram.shape[0])
        if (pivots < _INDEPENDENCE**2 * gram.diagonal()).any():
            raise NumericalError(
                "These aggregation weights are too close to degenerate to be imposed exactly. "
                'Use constraint="soft".'
            )
        return 0.5 * float(np.log(pivots).sum())


def banded_root(rows: sparse.csr_array) -> Floats:
    """The Cholesky factor of ``rows @ rows.T`` in LAPACK's lower band form."""
    if rows.shape[0] == 0:
        return np.empty((1, 0))
    try:
        return linalg.cholesky_banded(gram_band(rows), lower=True)
    except linalg.LinAlgError:
        raise NumericalError(
            "The aggregation weights make the published values of a series linearly dependent. "
            "Check the explicit weights given in aggregation=."
        ) from None


def _pairs(pointer: Ints) -> tuple[Ints, Ints, Ints]:
    """List (row, later entry, earlier entry) for the pairs within each row of a sparse matrix."""
    row = row_numbers(pointer)
    later, back = runs(np.arange(len(row)) - pointer[row] + 1)
    return row[later], later, later - back


def _windows(basis: sparse.csc_array, layout: Layout, n_periods: int) -> Windows:
    """Find the coordinates in each period's window, and the periods that are alike."""
    n_rows, n_coordinates = n_periods - layout.lags, max(basis.shape[1], 1)
    entries = basis.tocoo()
    time, series = np.divmod(entries.row.astype(np.int64), layout.n_series)
    lag = np.arange(layout.lags + 1)[:, None]
    period = time + lag - layout.lags
    inside = (period >= 0) & (period < n_rows)
    key = (period * n_coordinates + entries.col)[inside]
    column = layout.column(lag, series)[inside]
    order = np.lexsort((column, key))
    key, column = key[order], column[order]
    weight = np.broadcast_to(entries.data, inside.shape)[inside][order]

    active, term_of = np.unique(key, return_inverse=True)
    active_period, coordinate = np.divmod(active, n_coordinates)
    period_pointer = np.searchsorted(active_period, np.arange(n_rows + 1))
    steps = np.cumsum(np.clip(np.diff(coordinate, prepend=0), 0, LANES))
    slot = LANES + steps - steps[period_pointer[active_period]]

    term_slot = slot[term_of]
    term_pointer = np.searchsorted(key // n_coordinates, np.arange(n_rows + 1)).tolist()
    signature = np.column_stack([term_slot, column, np.round(weight, 13)])
    shapes: dict[bytes, int] = {}
    shape = np.empty(n_rows, dtype=np.int64)
    examples: list[Ints] = []
    for t in range(n_rows):
        terms = signature[term_pointer[t] : term_pointer[t + 1]].tobytes()
        shape[t] = shapes.setdefault(terms, len(shapes))
        if shape[t] == len(examples):
            examples.append(np.arange(term_pointer[t], term_pointer[t + 1]))
    kept = np.concatenate(examples)
    busy = np.flatnonzero(np.diff(period_pointer))
    return Windows(
        busy[np.lexsort((shape[busy], busy // _PERIODS_PER_BLOCK))],
        shape,
        period_pointer,
        coordinate,
        slot,
        np.cumsum([0, *map(len, examples)]),
        term_slot[kept],
        column[kept],
        weight[kept],
        int(slot.max(initial=0)) // LANES * LANES + 3 * LANES,
    )
