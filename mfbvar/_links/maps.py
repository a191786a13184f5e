"""Each series that is shown, as a sparse linear map of the VAR's cells.

A map has a row for each base period. Its columns are the cells, numbered ``period * n + series``
in the order and units of the VAR's panel, and then a constant.

A period of a series' own frequency has one set of weights, though its window may reach into the
period before. So the base periods are corrected to add up to it, and to what has been published.
"""

from collections.abc import Callable, Hashable
from functools import cache
from typing import NamedTuple, TypeAlias

import numpy as np
import pandas as pd
from scipy import sparse

from mfbvar._data.aggregation import Aggregation, windows
from mfbvar._data.calendar import from_ordinals, holding_periods
from mfbvar._data.panel import Panel
from mfbvar._links.links import Links
from mfbvar._links.relative import part_loadings, relative_name
from mfbvar._links.shares import to_own_rate
from mfbvar._numerics.constraints import Constraints
from mfbvar._numerics.sparse_rows import clean_product, last_columns
from mfbvar._support import Floats

Map: TypeAlias = sparse.csr_array
Series = Callable[[int, int], Floats]


class Periods(NamedTuple):
    """A series' own periods whose windows lie in an index.

    `sums` has their weights. A column of `levers` adds one to its period, and nothing to others.
    """

    index: pd.PeriodIndex
    sums: Map
    levers: Map

    @classmethod
    def of(cls, index: pd.PeriodIndex, freq: str, aggregation: Aggregation) -> "Periods":
        ends, length = holding_periods(index[[0, -1]], freq).asi8, len(index)
        ordinals = np.arange(ends[0], ends[1] + 2)
        scheme = "last" if freq == index.freqstr else aggregation
        starts, weights = windows(scheme, ordinals, freq, index.freqstr)
        starts = starts - index.asi8[0]
        stops = starts + [len(x) for x in weights]
        inside = np.flatnonzero((starts >= 0) & (stops <= length))
        levers = []
        for k in inside.tolist():
            cells = np.arange(starts[k], stops[k])
            before = stops[k - 1] if k else 0
            own = weights[k] * (cells >= before) * (cells < starts[k + 1])
            levers.append(own / (own @ own))
        sums, moves = (
            spans_matrix(list(zip(starts[inside], each, strict=True)), length)
            for each in ([weights[k] for k in inside], levers)
        )
        return cls(from_ordinals(ordinals[inside], freq), sums, sparse.csr_array(moves.T))

    def met(self, path: Floats, wanted: Floats) -> Floats:
        """Correct (draws, base periods) values, so that these periods are as `wanted`, or NaN."""
        return path + np.nan_to_num(wanted - path @ self.sums.T) @ self.levers.T


class Recipe(NamedTuple):
    """Weights by base period on some series, or their changes, and then a constant."""

    names: list[Hashable]
    weights: Floats
    differenced: list[bool]


class Maps:
    """`panel` has the series that are shown. With `steady`, the last weights hold throughout."""

    def __init__(
        self, panel: Panel, var_panel: Panel, links: Links | None, steady: bool = False
    ) -> None:
        self.panel, self.var_panel, self.links, self._steady = panel, var_panel, links, steady
        self._length, self._n = len(panel.index), len(var_panel.series)
        self._maps = cache(self._build)
        self.periods = cache(self._periods)

    def is_derived(self, column: int) -> bool:
        """Tell whether a series has no equation."""
        return self.panel.names[column] not in self.var_panel.names

    def in_var(self, column: int) -> list[int]:
        """List the VAR's series that make up one that is shown."""
        if not self.is_derived(column):
            return [self.var_panel.position(self.panel.names[column])]
        return np.unique(self.loadings(column)[:, :-1].indices % self._n).tolist()

    def loadings(self, column: int) -> Map:
        """Give the map that has only each base period's weights."""
        return self._maps(self.panel.names[column], "loadings")

    def implied(self, column: int) -> Map:
        """Give the one that heeds all published values but the series' own."""
        return self._maps(self.panel.names[column], "implied")

    def path(self, column: int) -> Map:
        """Give the one that meets those too."""
        return self._maps(self.panel.names[column], "path")

    def by_lag(self, column: int) -> Floats:
        """Give the (periods, 2, n) loadings on the VAR's series, now and one period before."""
        entries, found = self.loadings(column)[:, :-1].tocoo(), np.zeros((self._length, 2, self._n))
        periods, series = np.divmod(entries.col, self._n)
        found[entries.row, entries.row - periods, series] = entries.data
        found[0] = found[1]
        return found

    def evaluate(self, rows: Map, series: Series) -> Floats:
        """Give (draws, rows) values, from the VAR's ``series(column, first)``."""
        periods, columns = np.divmod(rows[:, :-1].indices, self._n)
        first = int(periods.min(initial=self._length - 1))
        total = rows[:, [-1]].toarray().T
        for column in np.unique(columns).tolist() or [0]:
            total = (
                total + series(column, first) @ rows[:, first * self._n + column : -1 : self._n].T
            )
        return total

    def _periods(self, column: int) -> Periods:
        spec = self.panel.series[column]
        return Periods.of(self.panel.index, spec.freq, spec.aggregation)

    def _build(self, name: Hashable, kind: str) -> Map:
        length, each = self._length, sparse.eye_array(self._length, format="csr")
        if name in self.var_panel.names:
            return self._selector(np.arange(length) * self._n + self.var_panel.position(name))
        column = self.panel.position(name)
        own, constant = self.periods(column), self._selector(np.full(length, length * self._n))
        if kind == "path":
            known = self.panel.series[column].published.reindex(own.index).to_numpy()
            rows = np.flatnonzero(~np.isnan(known))
            published = sparse.diags_array(known[rows]) @ constant[: len(rows)]
            return _met(self._maps(name, "implied"), own.sums[rows], own.levers[:, rows], published)
        names, weights, differenced = self._recipe(name)
        terms = [self._maps(x, "loadings" if kind == "loadings" else "path") for x in names]
        for k in np.flatnonzero(differenced):  # The first period has no change.
            terms[k] = terms[k] - terms[k][np.maximum(np.arange(length) - 1, 0)]
        by_period = _weighted(each, weights)
        if kind == "implied":
            by_own = _weighted(own.sums, weights[last_columns(own.sums)])
            by_period = _met(by_period, own.sums, own.levers, by_own)
        return clean_product(by_period, sparse.vstack([*terms, constant], "csr"))

    def _selector(self, cells: np.ndarray) -> Map:
        shape = self._length, self._length * self._n + 1
        return sparse.csr_array((np.ones(self._length), cells, np.arange(self._length + 1)), shape)

    def _recipe(self, name: Hashable) -> Recipe:
        links = self.links
        assert links is not None
        spec = self.panel.spec(name)
        if name in links.readings:
            measured = self.panel.spec(links.readings[name].of)
            return Recipe(
                [measured.name], np.tile(to_own_rate(spec, measured), (self._length, 1)), [False]
            )
        total = next((x for x in links.contrasts if name in links.terms(x)), name)
        names, weights = list(links.terms(total)), links.weights[total].at(self.panel.index)
        if self._steady:
            weights = np.tile(weights[-1], (self._length, 1))
        if name in links.totals:
            sources, order = [self.panel.spec(x).source for x in names], spec.form.order
            return Recipe(names, weights, [bool(x and x.form.order < order) for x in sources])
        contrasts, count = links.contrasts[total], len(links.totals[total]._terms)
        loadings = part_loadings(weights, contrasts)[names.index(name)]
        names = [total, *map(relative_name, names[:count]), *names[count:]]
        del names[1 + contrasts.anchor]
        return Recipe(names, np.delete(loadings, 1 + contrasts.anchor, 1), [False] * len(names))


def spans_matrix(spans: list[tuple[int, Floats]], length: int) -> Map:
    """Give runs of weights, each from its start, as rows over the base periods."""
    return Constraints.from_rows((0, *span, 0.0) for span in spans).matrix((length, 1))


def _met(path: Map, sums: Map, levers: Map, wanted: Map) -> Map:
    """Do as `Periods.met` does, to a map."""
    left = sparse.hstack([sparse.eye_array(path.shape[0]), -levers @ sums, levers])
    return clean_product(left, sparse.vstack([path, path, wanted]))


def _weighted(sums: Map, weights: Floats) -> Map:
    """Put copies of some rows side by side, each times a column of weights."""
    entries, (count, length), terms = sums.tocoo(), sums.shape, weights.shape[1]
    columns = entries.col[:, None] + length * np.arange(terms)
    places = np.repeat(entries.row, terms), columns.ravel()
    return sparse.csr_array(
        ((entries.data[:, None] * weights[entries.row]).ravel(), places), (count, length * terms)
    )
