"""The expected value and the draws of a low-frequency period, from what was known by its end."""

import math

import numpy as np
import pandas as pd

from mfbvar._data.calendar import base_span
from mfbvar._data.panel import Panel
from mfbvar._fit.estimation import Estimation
from mfbvar._forecast.free import free_paths
from mfbvar._forecast.paths import Paths
from mfbvar._specification.specification import Specification
from mfbvar._support import Floats


def expected_value(
    estimation: Estimation, indicators: pd.DataFrame, period: pd.Period, units: str
) -> float:
    """Estimate the last series in a period, using none of its values from that period on.

    `indicators` holds the other series on sorted base periods; rows after the period are ignored.
    """
    if (model := _known_by(estimation.model, indicators, period, units)) is None:
        return math.nan
    path = model.units.restore(estimation.expected_path(model))
    paths = Paths(model.panel, lambda column, first: path[None, first:, column])
    return paths.values(len(model.panel.series) - 1, pd.PeriodIndex([period]), units).item()


def predictive_draws(
    estimation: Estimation, indicators: pd.DataFrame, period: pd.Period, units: str
) -> Floats:
    """Draw the figure that will be published, once for each parameter draw, from the same data."""
    if (model := _known_by(estimation.model, indicators, period, units)) is None:
        return np.full(len(estimation.posterior), np.nan)
    paths = free_paths(estimation.apply(model), model.panel.index[-1], model.exog)
    return paths.values(len(model.panel.series) - 1, pd.PeriodIndex([period]), units)[:, 0]


def _known_by(
    model: Specification, indicators: pd.DataFrame, period: pd.Period, units: str
) -> Specification | None:
    fitted, lags = model.panel, model.layout.lags
    if units != "model" and fitted.series[-1].given.index[0] >= period:
        return None  # There is no earlier level to go on from.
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
    panel = Panel(pd.period_range(first, max(end, first + lags + 1)), tuple(series))
    return model.with_panel(panel, model.exog)
