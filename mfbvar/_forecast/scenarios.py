"""Conditions on the future, treated as releases that have already come in."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
from scipy import sparse

from mfbvar._data.calendar import base_span, holding_periods
from mfbvar._data.panel import Panel, Row
from mfbvar._fit.estimation import Estimation, drawing_missing
from mfbvar._fit.new_variances import make_errors_ordinary
from mfbvar._fit.posterior import stream
from mfbvar._forecast.condition_weights import as_sum, shortfall
from mfbvar._forecast.conditions import Condition
from mfbvar._forecast.correction import Correction
from mfbvar._forecast.paths import Paths, with_data, with_whole_periods
from mfbvar._forecast.periods import window_of
from mfbvar._specification.specification import Specification
from mfbvar._support import Bools, Floats
from mfbvar.exceptions import DataError, NumericalError

# Sums are moved until their conditions hold to this share of the series' residual.
_TOLERANCE, _MOST_PASSES = 1e-7, 20
_INDEPENDENCE = 1e-8
# Growth over a year, by whole years, seldom needs values from longer before the horizon than this.
_YEARS_REPORTED = 4


def draw_scenario(
    estimation: Estimation, end: pd.Period, exog: pd.DataFrame, conditions: list[Condition]
) -> Paths:
    """Draw the sample's missing values and the whole horizon jointly, given the conditions."""
    end = with_whole_periods(estimation.panel, last_needed(end, conditions), exog)
    longer, wanted = estimation.model.through(end, exog), draw_wanted(estimation, conditions)
    panel = longer.panel
    # The others are single values of a series as it is modelled.
    sums = {
        x: as_sum(panel, x)
        for x in conditions
        if x.units != "model" or x.period.freqstr != panel.series[x.column].freq
    }
    # Base-period values that are certain enter as data. The others move a draw made without them.
    fixed = [x for x in conditions if not (x in sums or x.sd or longer.low_frequency[x.column])]
    moving = {x: sums.get(x) or as_sum(panel, x) for x in conditions if x not in fixed}
    model = whole = replace(longer, panel=_with_conditions(panel, conditions, sums))
    _check_independent(whole, conditions)
    if moving:
        model = replace(longer, panel=_with_conditions(panel, fixed, {}))
    imposed = {(x.column, x.period): wanted[x] for x in conditions if x not in sums}
    conditional = estimation.conditional(model)
    # A condition is a supposition about an ordinary shock, and no evidence of an outlier.
    make_errors_ordinary(conditional.posterior, _cells(whole, conditions, sums))
    # A published figure has any measurement error, and a sum has none.
    units, count = model.units, len(estimation.posterior)
    series = units.internal[[x.column for x in moving]]
    is_figure = [x not in sums for x in moving]
    variances = estimation.posterior.measurement_variances()[:, series] * is_figure
    reported = min([len(estimation.index), *(start for start, _ in moving.values())])
    recent = reported - _YEARS_REPORTED * model.sample.periods_per_year
    correction = Correction(conditional, _on_cells(model, moving), variances, max(int(recent), 0))

    def draw(moves: Mapping[Condition, Floats]) -> Paths:
        standardised = np.reshape(list(moves.values()), (-1, count)) / units.scale[series, None]
        corrected = partial(correction.series, standardised)

        def path_of(column: int, first: int) -> Floats:
            with drawing_missing(model):
                return with_data(estimation.model, corrected, column, first)

        return Paths(panel, path_of)

    def with_conditions(moves: Mapping[Condition, Floats]) -> Paths:
        moved = draw(moves).series

        def path_of(column: int, first: int) -> Floats:
            path = moved(column, first)
            for (conditioned, period), values in imposed.items():
                row = period.ordinal - panel.index.asi8[0] - first
                if conditioned == column and period.freqstr == end.freqstr and row >= 0:
                    path[:, row] = values
            return path

        summed = frozenset(x.column for x in sums)
        return Paths(panel, path_of, estimation.posterior, imposed, summed)

    free = draw(dict.fromkeys(moving, np.zeros(count)))
    rng = stream(estimation.seed, "conditions", 1)
    errors = rng.normal(0, variances**0.5 * units.scale[series])
    moves = {x: shortfall(free, x, wanted[x]) - errors[:, k] for k, x in enumerate(moving)}
    return settle(model, with_conditions, moves, {x: wanted[x] for x in sums})


def last_needed(end: pd.Period, conditions: list[Condition]) -> pd.Period:
    """Put off the end of the horizon until it covers the conditions."""
    return max(end, *(base_span(x.period, end.freqstr)[1] for x in conditions))


def draw_wanted(estimation: Estimation, conditions: list[Condition]) -> dict[Condition, Floats]:
    """Give the value that each condition has in each draw."""
    rng, count = stream(estimation.seed, "conditions"), len(estimation.posterior)
    return {x: x.value + x.sd * rng.standard_normal(count) for x in conditions}


def settle(
    model: Specification,
    draw: Callable[[Mapping[Condition, Floats]], Paths],
    targets: Mapping[Condition, Floats],
    wanted: Mapping[Condition, Floats],
) -> Paths:
    """Move the `targets` of linear sums until the conditions have their `wanted` values.

    Every pass has the same random numbers, so each draw settles where its conditions hold.
    """
    if not wanted:
        return draw(targets)
    scales, step = model.scaling.published_scale[[x.column for x in wanted], None], _Broyden()
    for _ in range(_MOST_PASSES):
        paths = draw(targets)
        gaps = np.array([shortfall(paths, *each) for each in wanted.items()]) / scales
        unmet = ~(np.abs(gaps) <= _TOLERANCE)
        if not unmet.any():
            return paths
        moves = zip(wanted, scales * step(gaps * unmet.any(axis=0)), strict=True)
        targets = dict(targets) | {x: targets[x] + move for x, move in moves}
    worst = list(wanted)[unmet.sum(axis=1).argmax()]
    raise NumericalError(
        f"The condition on {model.panel.names[worst.column]!r} in {worst.period} cannot be "
        "met in every draw. Check its size and condition_sd, or give it with "
        'condition_units="model".'
    )


class _Broyden:
    """Steps that close (conditions, draws) gaps, by Broyden's second method in each draw.

    The first is the gap itself. That falls short where a level moves much within a period.
    """

    def __init__(self) -> None:
        self._last: Floats | None = None
        self._updates: list[tuple[Floats, Floats]] = []

    def __call__(self, gaps: Floats) -> Floats:
        step = gaps + sum(u * np.sum(v * gaps, axis=0) for u, v in self._updates)
        if self._last is not None:
            closed = self._last - gaps
            v = closed / np.maximum(np.sum(closed**2, axis=0), np.finfo(float).tiny)
            self._updates.append((step, v))
            step = step * (1 + np.sum(v * gaps, axis=0))
        self._last = gaps
        return step


def _with_conditions(
    panel: Panel, values: list[Condition], sums: Mapping[Condition, tuple[int, Floats]]
) -> Panel:
    series = list(panel.series)
    for column, spec in enumerate(series):
        single = {x.period: x.value for x in values if x.column == column and x not in sums}
        for period in single:
            window_of(panel, column, period)
        if single:
            published = pd.concat([spec.published, pd.Series(single)]).sort_index()
            series[column] = replace(spec, published=published)
    rows = tuple(Row(x.column, *sums[x], x.value, x.period, True) for x in sums)
    return Panel(panel.index, tuple(series), rows)


def _check_independent(model: Specification, conditions: list[Condition]) -> None:
    """Refuse a condition whose value follows from the others and the data."""
    panel = model.panel
    for column in dict.fromkeys(x.column for x in conditions):
        rows = sorted((x for x in panel.rows if x.column == column), key=lambda x: x.is_exact)
        matrix = np.zeros((len(panel.index) + len(rows), len(rows)))
        for number, row in enumerate(rows):
            matrix[row.start : row.start + len(row.weights), number] = row.weights
        matrix[np.flatnonzero(~np.isnan(panel.values[:, column]))] = 0.0
        pivots = np.abs(np.diag(np.linalg.qr(matrix, "r"))) if rows else []
        for row, pivot in zip(rows, pivots, strict=True):
            if pivot <= _INDEPENDENCE * max(np.abs(row.weights).max(), 1):
                raise DataError(
                    f"The value of {panel.names[column]!r} in {row.period} follows from what has "
                    "been published and from its other conditions. Drop one of those conditions."
                )


def _cells(
    model: Specification, conditions: list[Condition], sums: Mapping[Condition, tuple[int, Floats]]
) -> Bools:
    """Mark the errors, in internal order, that each condition bears on directly."""
    index, cells = model.panel.index, np.zeros(model.hidden.shape, dtype=bool)
    for x in conditions:
        if x in sums:
            (start, weights), spec = sums[x], model.panel.series[x.column]
            span = slice(start, start + len(weights))
            cells[span, x.column] |= ~holding_periods(index[span], spec.freq).isin(spec.given.index)
        else:
            cells[:, x.column] |= holding_periods(index, x.period.freqstr) == x.period
    return cells[model.layout.lags :, model.units.order]


def _on_cells(
    model: Specification, sums: Mapping[Condition, tuple[int, Floats]]
) -> sparse.csr_array:
    """Give each sum's weights on the internal cells. Screened values count as published."""
    matrix = sparse.lil_array((len(sums), model.hidden.size))
    for number, (x, (start, weights)) in enumerate(sums.items()):
        own = np.pad(weights, (start, len(model.hidden) - start - len(weights)))
        for row in (row for row in reversed(model.screened_rows) if row.column == x.column):
            own[row.start : row.last + 1] -= own[row.last] * row.weights
        cells = np.flatnonzero(own) * model.layout.n_series + model.units.internal[x.column]
        matrix[number, cells] = own[own != 0]
    return sparse.csr_array(matrix)
