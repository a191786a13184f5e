"""What the published values of series without an equation say about the VAR's cells.

Whatever of a row the VAR's own data settle is taken out of it, so that a total which comes out with
its parts needs no row at all. A row that follows from others in levels would follow only nearly
under changing weights, and imposing both would bend the paths to fit the error of linearising. So
rows are judged under steady weights, where they follow exactly, and are then left out.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from mfbvar._data.panel import Row
from mfbvar._latent.basis import null_basis
from mfbvar._latent.design import Layout
from mfbvar._latent.pattern import Pattern
from mfbvar._links.maps import Map, Maps, spans_matrix
from mfbvar._numerics.constraints import Constraints, LinkRows
from mfbvar._numerics.sparse_rows import clean_product, independent, row_numbers
from mfbvar._support import Bools, Floats

Span = tuple[int, int, Floats]  # a column that is shown, a start, and weights


class Published(NamedTuple):
    """Rows in the units of the data, their values, and the published values that they stand for."""

    rows: LinkRows
    values: Floats
    sources: list[Row]


class Known:
    """What the data settle. The published values of the VAR's `inexact` series settle nothing."""

    def __init__(self, maps: Maps, inexact: Bools) -> None:
        self._maps, self._inexact, self._n = maps, inexact, len(maps.var_panel.series)
        self._steady = Maps(maps.panel, maps.var_panel, maps.links, steady=True)

    @cached_property
    def published(self) -> Published:
        """The rows of all series without an equation, each of which is a group."""
        maps, links = self._maps, self._maps.links
        assert links is not None
        columns = [maps.panel.position(name) for name in links.derived]
        rows = [row for column in columns for row in self._rows_of(column)]
        spans, group = [row[:3] for row in rows], np.searchsorted(columns, [x.column for x in rows])
        readings = [links.readings.get(name) for name in links.derived]
        is_reading = np.array([x is not None for x in readings])
        is_signal = np.array([x is not None and x.component == "signal" for x in readings])

        whole = on_cells(maps, spans)
        missing, own = self._own_data(whole[:, :-1])
        pattern = Pattern(missing, own, np.ones(len(own.value), dtype=bool), Layout(self._n, 1, 1))
        feasible = pattern.project(np.nan_to_num(maps.var_panel.values), own.value).ravel()
        cells = _open_pieces(whole[:, :-1], pattern.basis, self._n)
        values = [row.value for row in rows] - whole @ np.append(feasible, 1.0) + cells @ feasible
        binding = np.flatnonzero(~is_reading[group] & (np.diff(cells.indptr) > 0))
        binding = binding[self._are_new([spans[k] for k in binding], pattern.basis, True)]
        kept = np.union1d(binding, np.flatnonzero(is_reading[group]))
        signals = sparse.diags_array(1.0 * is_signal[group])
        noise = -signals @ on_cells(maps, spans, "loadings")[:, :-1]
        cells, noise, own = (
            sparse.csr_array(x)[kept] for x in (cells, noise, signals @ own_noise(maps, spans))
        )
        for table in (noise, own):
            table.eliminate_zeros()
        found = LinkRows(cells, noise, own, group[kept], is_reading, is_signal)
        return Published(found, values[kept], [rows[k] for k in kept])

    def are_new(self, spans: list[Span]) -> Bools:
        """Mark the sums that follow neither from the data nor from the sums that end earlier."""
        binding = []
        if self._maps.links:
            links, _, sources = self.published
            binding = [sources[k][:3] for k in np.flatnonzero(~links.is_reading[links.group])]
        rows = on_cells(self._steady, binding + spans)[:, :-1]
        across, sizes = _balanced(rows[: len(binding)], self._n)
        basis = null_basis(*self._own_data(rows), across)
        return self._are_new(spans, sparse.diags_array(1 / sizes) @ basis, False)

    def _are_new(self, spans: list[Span], basis: sparse.sparray, pivoting: bool) -> Bools:
        if not spans:
            return np.empty(0, dtype=bool)
        loadings = clean_product(on_cells(self._steady, spans)[:, :-1], basis)
        # The rank does not depend on the series' units, and nor must its rounding.
        return independent(_balanced(loadings, max(loadings.shape[1], 1))[0], pivoting)

    def _own_data(self, rows: Map) -> tuple[Bools, Constraints]:
        """Give the missing cells and the exact rows of the VAR's series that some rows weigh."""
        panel, wanted = self._maps.var_panel, np.isin(np.arange(self._n), rows.indices % self._n)
        exact = np.flatnonzero((wanted & ~self._inexact)[panel.constraints.series])
        return np.isnan(panel.values) & wanted, panel.constraints.select(exact)

    def _rows_of(self, column: int) -> list[Row]:
        """A reading's changes over gaps would have errors of other sizes, and are left out."""
        panel, spec, links = self._maps.panel, self._maps.panel.series[column], self._maps.links
        rows = [row for row in panel.rows if row.column == column]
        if links and spec.name in links.readings:
            rows = [row for row in rows if row.period in spec.published.index]
        for t in np.flatnonzero(~np.isnan(panel.values[:, column])).tolist():
            rows.append(Row(column, t, np.ones(1), panel.values[t, column], panel.index[t]))
        has_lag = bool(self._maps.by_lag(column)[:, 1].any())
        return sorted((x for x in rows if x.start >= has_lag), key=lambda row: row.last)


def on_cells(maps: Maps, spans: list[Span], kind: str = "implied") -> Map:
    """Give sums of series that are shown as rows of maps: "loadings", "implied" or "path"."""
    length, columns = len(maps.panel.index), sorted({span[0] for span in spans})
    if not spans:
        return sparse.csr_array((0, length * len(maps.var_panel.series) + 1))
    placed = [(columns.index(column) * length + start, weights) for column, start, weights in spans]
    stacked = sparse.vstack([getattr(maps, kind)(column) for column in columns], "csr")
    return clean_product(spans_matrix(placed, length * len(columns)), stacked)


def own_noise(maps: Maps, spans: list[Span]) -> Map:
    """Give such sums' weights on white noise in their own series' level."""
    length = len(maps.panel.index)
    sums = spans_matrix([span[1:] for span in spans], length)
    is_change = {column: is_growth(maps, column) for column, *_ in spans}
    changes = sparse.diags_array(
        [1.0 * is_change[column] for column, *_ in spans], shape=(len(spans),) * 2
    )
    return sparse.csr_array(sums - changes @ sums @ sparse.eye_array(length, k=-1))


def is_growth(maps: Maps, column: int) -> bool:
    """Tell whether a linked series is the change in a level."""
    spec = maps.panel.series[column]
    assert maps.links is not None
    if spec.source:
        return spec.source.form.order > 0
    return spec.aggregation in ("growth", "sum") and not maps.links.scaling.own_lag[column]


def _open_pieces(rows: Map, basis: sparse.sparray, n: int) -> Map:
    """Keep each row's weights on the series of which it says something new."""
    basis, loadings = sparse.csc_array(basis), clean_product(rows, basis)
    is_open = np.zeros((rows.shape[0], n), dtype=np.bool_)
    series = basis.indices[basis.indptr[:-1]] % n
    is_open[row_numbers(loadings.indptr), series[loadings.indices]] = True
    kept = rows.copy()
    kept.data *= is_open[row_numbers(rows.indptr), rows.indices % n]
    kept.eliminate_zeros()
    return kept


def _balanced(rows: Map, n: int) -> tuple[Map, Floats]:
    """Put every series in units in which its largest weight is one, and give those by cell."""
    sizes, series = np.zeros(n), rows.indices % n
    np.maximum.at(sizes, series, np.abs(rows.data))
    by_cell = np.tile(np.where(sizes, sizes, 1), rows.shape[1] // n)
    return sparse.csr_array(rows @ sparse.diags_array(1 / by_cell)), by_cell
