"""The weight of every published value in a conditional mean, for one solve a target.

With the errors ``e = H x`` of precision W, and readings ``N x`` of precision P, let v be the
covariance of x with a target ``a' x``. The target's mean has the slope ``P N v`` in the readings,
and ``a - H' W H v - N' P N v`` in the base path, which is linear in all other data.
"""

from collections import defaultdict
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from mfbvar._data.aggregation import windows
from mfbvar._fit.conditional import Conditional
from mfbvar._fit.sums import Sums
from mfbvar._latent.batch import BatchLaw, Weights
from mfbvar._links.links import Links
from mfbvar._links.relative import contrasted, relative_name
from mfbvar._links.rows import on_cells
from mfbvar._links.totals import members
from mfbvar._news.releases import Figure
from mfbvar._specification.specification import Specification
from mfbvar._support import Floats

Slopes = defaultdict[tuple[Hashable, pd.Period], Any]  # each is by target


class Gradient:
    """Averages those slopes over the draws, for the `targets` and some `figures` of a model."""

    def __init__(
        self, model: Specification, given: Conditional, targets: Sums, figures: Sequence[Figure]
    ) -> None:
        self._model, self._given, self._targets, self._figures = model, given, targets, figures
        pattern, structure = given.sampler.pattern, given.structure
        self._readings = np.flatnonzero(pattern.is_reading)
        loadings = pattern.reading_loadings[np.flatnonzero(pattern.is_reading[~pattern.hard])]
        self._followed = given.weights(targets.matrix)
        self._start = _first_equation(model, figures)
        used = structure.windows.cell[structure.windows.pointer[self._start] :]
        self._first_cell = int(used.min(initial=structure.cells.shape[0]))
        cells = structure.cells[self._first_cell :]
        self._moved = Weights(sparse.vstack([cells, loadings @ structure.placing]))
        self._variances = given.posterior.measurement_variances()[:, pattern.groups[self._readings]]
        count, periods = len(targets.offset), model.sample.nobs
        self._by_column = np.zeros((count, periods, model.layout.width))
        self._by_reading = np.zeros((count, len(self._readings)))

    def add(self, batch: slice, law: BatchLaw) -> None:
        """Take in one batch of draws."""
        numbers, (_, periods, width) = law.numbers, self._by_column.shape
        n_cells, kept = self._moved.count - len(self._readings), batch.stop - batch.start
        recent = slice(self._start, periods)
        half = law.moments(self._followed)[1]
        shocks = np.zeros((1, max(self._moved.reach, half.shape[2]), law.count))
        loadings = (numbers.coefficients[:width] * numbers.usual).reshape(width, -1)
        for target in np.flatnonzero(np.diff(self._followed.rows.pointer)):
            shocks[0, : half.shape[2], :kept] = half[:kept, target, ::-1].T
            moves = law.values(self._moved, shocks, of_mean=0.0)[0]
            errors = law.errors(np.arange(periods)[recent], moves, self._first_cell)
            errors -= numbers.residuals[recent]
            errors *= numbers.relative[recent]
            self._by_column[target, recent] += errors.reshape(len(errors), -1) @ loadings.T
            self._by_reading[target] += (moves[n_cells:, :kept] / self._variances[batch].T).sum(1)

    def weights(self) -> Floats:
        """Give the (targets, figures) weights, in the user's units."""
        model, (by_cell, by_row) = self._model, self._on_data()
        shown, panel, units = model.shown, model.panel, model.units
        rows = [(panel.names[x.column], x.period) for x in panel.rows]
        rows = [rows[k] for k in model.constraint_order(units)]
        if model.links:
            rows += [(shown.names[x.column], x.period) for x in model.known.published.sources]
        scales = np.append(units.scale, model.sample._links.scale)[
            self._given.sampler.pattern.groups
        ]
        slopes: Slopes = defaultdict(float, zip(rows, (by_row / scales).T, strict=False))
        if model.links:
            _undo_contrasts(slopes, model.links)
        found = np.zeros((len(self._figures), len(by_row)))
        for number, (column, period) in enumerate(self._figures):
            found[number] = slopes[name := shown.names[column], period]
            if name in panel.names and period.freqstr == panel.index.freqstr:
                series = units.internal[panel.position(name)]
                cell = len(panel.series) * panel.index.get_loc(period) + series
                found[number] += by_cell[:, cell] / units.scale[series]
        return found.T

    def _on_data(self) -> tuple[Floats, Floats]:
        """Give the slopes in the standardised cells that are observed, and in the rows' values."""
        model, pattern, draws = self._model, self._given.sampler.pattern, len(self._variances)
        (count, periods, _), (n, lags, _) = self._by_column.shape, model.layout
        slopes = self._targets.matrix.toarray().reshape(count, periods + lags, n)
        for lag in range(lags + 1):
            columns = model.layout.column(lag, np.arange(n))
            slopes[:, lags - lag :][:, :periods] -= self._by_column[..., columns] / draws
        on_readings = self._by_reading / draws
        on_base = slopes.reshape(count, pattern.missing.size)
        by_cell, by_row = pattern.pull_back(
            on_base - on_readings @ pattern.aggregator[self._readings]
        )
        by_row[:, self._readings] = on_readings
        if model.links and (sources := model.known.published.sources):
            # A link's row holds its value less the part that other series' data settle.
            own = len(pattern.constraints.series) + np.arange(len(sources))
            units = model.sample._links.scale[pattern.links.group[: len(sources)]]
            whole = Sums.of(model, on_cells(model.maps, [x[:3] for x in sources])).matrix
            settled = sparse.diags_array(1 / units) @ whole - pattern.aggregator[own]
            more = pattern.pull_back(-by_row[:, own] @ settled)
            by_cell, by_row = by_cell + more[0], by_row + more[1]
        return by_cell, by_row


def _first_equation(model: Specification, figures: Sequence[Figure]) -> int:
    """A value that is in no sum weighs only through the equations from its own period on."""
    panel = model.shown
    is_summed = {row.column for row in panel.rows}
    if model.links or any(x.column in is_summed for x in figures):
        return 0
    return max(min(panel.index.get_loc(x.period) for x in figures) - model.layout.lags, 0)


def _undo_contrasts(slopes: Slopes, links: Links) -> None:
    """Pass the slopes in slow parts' contrasts on to the published values that make those up."""
    for name, contrasts in links.contrasts.items():
        total, *parts = members(links.totals[name], links.panel)
        shares = contrasted(np.eye(1 + len(parts)), contrasts)
        places: dict[Hashable, int] = {relative_name(part.name): k for k, part in enumerate(parts)}
        for (series, period), slope in [x for x in slopes.items() if x[0][0] in places]:
            of_total, *of_parts = shares[:, places[series]]
            for part, share in zip(parts, of_parts, strict=True):
                slopes[part.name, period] = slopes[part.name, period] + share * slope
            ordinals = np.array([period.ordinal])
            (start,), (weights,) = windows(total.aggregation, ordinals, period.freqstr, total.freq)
            for ordinal, weight in enumerate(weights, start):
                at = name, pd.Period(ordinal=ordinal, freq=total.freq)
                slopes[at] = slopes[at] + of_total * weight * slope
