"""A condition that is not one modelled value, as a sum over base periods.

Levels average arithmetically and the model sums logs, so the sum may be only close to the
condition. `shortfall` says by how much to move it.
"""

import numpy as np
import pandas as pd

from mfbvar._data.calendar import base_length
from mfbvar._data.panel import Panel
from mfbvar._data.reporting import lag_of, level_rule, power_of
from mfbvar._data.sources import on_differences
from mfbvar._forecast.conditions import Condition
from mfbvar._forecast.paths import Paths
from mfbvar._forecast.periods import window_of
from mfbvar._support import Floats, Ints
from mfbvar.exceptions import DataError

_NEGLIGIBLE = 1e-10


def as_sum(panel: Panel, condition: Condition) -> tuple[int, Floats]:
    """Give the start and the weights of the modelled values that move with a condition."""
    column, period, value, units, *_ = condition
    source = panel.series[column].source
    if units == "model" or source is None:
        return window_of(panel, column, period)
    form, weights = source.form, _level_weights(panel, column, period)
    if lag := lag_of(units, period.freqstr):
        ratio = _ratio(condition, value) if form.base == "level" else 1.0
        weights -= ratio * _level_weights(panel, column, period - lag)
    if form.order:
        # Published levels stand in for the level, and the slope, that differences leave open.
        known = source.levels.index
        before = max(int(np.sum(known.end_time < period.end_time)), form.order)
        anchors = np.array(
            [_level_weights(panel, column, x) for x in known[:before][-form.order :]]
        )
        powers = np.vander(np.arange(len(weights)) - weights.argmax(), form.order)
        weights -= np.linalg.solve((anchors @ powers).T, weights @ powers) @ anchors
    weights = on_differences(weights, form.order)
    weights[np.abs(weights) <= _NEGLIGIBLE] = 0.0
    used = np.flatnonzero(weights)
    first, last = (used[0], used[-1]) if len(used) else (0, 0)
    return form.order + int(first), weights[first : last + 1]


def shortfall(paths: Paths, condition: Condition, wanted: Floats) -> Floats:
    """Say, on the scale of `as_sum`, how far each draw is from the value that it should have."""
    column, period, _, units, *_ = condition
    source, lag = paths.panel.series[column].source, lag_of(units, period.freqstr)
    if units == "model" or source is None:
        return wanted - paths.values(column, pd.PeriodIndex([period]), units)[:, 0]
    levels = paths.values(column, pd.period_range(period - lag, period), "level")
    if (lag or source.form.base != "level") and wanted.min() <= (-100 if lag else 0):
        raise DataError(
            f"condition_sd for {paths.panel.names[column]!r} in {period} is so large that the "
            "level is not always positive. Give a smaller one, in the condition's units."
        )
    if lag:
        wanted = levels[:, 0] * _ratio(condition, wanted)
    return source.form.linear(wanted) - source.form.linear(levels[:, -1])


def value_after(paths: Paths, condition: Condition, moves: Floats, draws: Ints) -> Floats:
    """Undo `shortfall` for some draws: give the condition's value once its sum has moved so."""
    column, period, _, units, *_ = condition
    source, lag = paths.panel.series[column].source, lag_of(units, period.freqstr)
    if units == "model" or source is None:
        return paths.values(column, pd.PeriodIndex([period]), units)[draws, 0] + moves
    levels = paths.values(column, pd.period_range(period - lag, period), "level")[draws]
    level = source.form.levels(source.form.linear(levels[:, -1]) + moves)
    return 100 * ((level / levels[:, 0]) ** power_of(units, period.freqstr) - 1) if lag else level


def _ratio(condition: Condition, percent: Floats | float) -> Floats | float:
    return (1 + percent / 100) ** (1 / power_of(condition.units, condition.period.freqstr))


def _level_weights(panel: Panel, column: int, period: pd.Period) -> Floats:
    """Give a period's level, or its log, as weights on those of all base periods."""
    spec, rule = panel.series[column], level_rule(panel.series[column])
    start, weights = window_of(panel, column, period, "mean" if rule == "sum" else rule)
    if rule == "sum" and spec.source and spec.source.form.base == "level":
        own_length = base_length(spec.given.index.asi8[-1], spec.freq, panel.index.freqstr)
        weights = weights * len(weights) / (own_length if spec.source.form.order else 1)
    return np.pad(weights, (start, len(panel.index) - start - len(weights)))
