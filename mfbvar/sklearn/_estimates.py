"""The expected value of a low-frequency period, from what was known by its end."""

import math

import pandas as pd

from mfbvar._data.calendar import base_span
from mfbvar._data.panel import Panel
from mfbvar._fit.estimation import Estimation
from mfbvar._forecast.paths import Paths


def expected_value(
    estimation: Estimation, indicators: pd.DataFrame, period: pd.Period, units: str
) -> float:
    """Estimate the last series in a period, using none of its values from that period on.

    `indicators` holds the other series on sorted base periods; rows after the period are ignored.
    """
    model = estimation.model
    if units != "model" and model.panel.series[-1].given.index[0] >= period:
        return math.nan  # There is no earlier level to go on from.
    panel = _known_by(model.panel, indicators, period, model.layout.lags)
    model = model.with_panel(panel, model.exog)
    path = model.units.restore(estimation.expected_path(model))
    paths = Paths(panel, lambda column, first: path[None, first:, column])
    return paths.values(len(panel.series) - 1, pd.PeriodIndex([period]), units).item()


def _known_by(fitted: Panel, indicators: pd.DataFrame, period: pd.Period, lags: int) -> Panel:
    *others, target = fitted.series
    end = base_span(period, fitted.index.freqstr)[1]
    series = [
        spec.with_values(indicators.iloc[:, column].loc[:end].dropna())
        for column, spec in enumerate(others)
    ]
    series.append(target.with_values(target.given[target.given.index < period]))
    # The weights of a first period reach before the sample.
    reach = fitted.index[0] + fitted.window(len(others), period)[0]
    first = min(fitted.index[0], indicators.index[0], reach)
    return Panel(pd.period_range(first, max(end, first + lags + 1)), tuple(series))
