"""Nowcasts, forecasts, interpolation and volatility. `MFBVARResults` documents each."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from mfbvar._analysis.forecasts import simulate_future
from mfbvar._data.calendar import to_period
from mfbvar._data.exog import exog_values, future_exog
from mfbvar._data.specification import Specification
from mfbvar._estimation import periods as calendar
from mfbvar._estimation.estimation import Estimation
from mfbvar._estimation.scenarios import draw_scenario, read_conditions
from mfbvar._sampler.resources import check_memory
from mfbvar._support import Floats, check_choice
from mfbvar.exceptions import DataError, SpecificationError
from mfbvar.results._estimate import Estimate
from mfbvar.results._levels import (
    accumulate,
    per_base_period,
    published_levels,
    read_anchors,
)


def nowcast(
    estimation: Estimation, variables: Any = None, end: Any = None, exog: Any = None
) -> Estimate:
    columns = nowcast_columns(estimation, variables)
    periods = calendar.nowcast_periods(estimation.panel, columns, end)
    return _predict(estimation, columns, periods, "Nowcast", exog)


def forecast(
    estimation: Estimation, steps: Any, freq: Any, conditions: Any, condition_sd: Any, exog: Any
) -> Estimate:
    panel = estimation.panel
    periods = calendar.forecast_periods(panel, steps, panel.frequency(freq))
    imposed = {} if conditions is None else read_conditions(panel, conditions, "conditions")
    if condition_sd is not None and not imposed:
        raise SpecificationError("condition_sd was given without any conditions.")
    columns = list(range(len(panel.series)))
    title = "Conditional forecast" if imposed else "Forecast"
    return _predict(estimation, columns, periods, title, exog, imposed, condition_sd)


def interpolate(estimation: Estimation, level: Any = None, component: str = "total") -> Estimate:
    check_choice("component", component, ("total", "signal"))
    panel = estimation.panel

    if level is not None:
        anchors = read_anchors(level)
        columns = panel.positions(anchors or level)
        names = [panel.names[column] for column in columns]
        known = {name: published_levels(panel, name, given) for name, given in anchors.items()}
        levels = [
            accumulate(panel, c, completed_series(estimation, c), known.get(panel.names[c]))
            for c in columns
        ]
        if component == "signal":
            # The published levels pin the total, so the noise comes out afterwards.
            for column, each in zip(columns, levels, strict=True):
                each /= np.exp(estimation.posterior.noise_effect(column).cumsum(axis=1) / 100)
        return Estimate(np.stack(levels, axis=2), panel.index, names, title="Level", observed=known)
    published = {
        panel.names[column]: per_base_period(panel, column)
        for column in panel.low_frequency_columns
    }
    return Estimate(
        partial(completed_series if component == "total" else _signal, estimation),
        panel.index,
        panel.names,
        title="Interpolation" if component == "total" else "Signal",
        kind="interpolation",
        observed=published,
    )


def predict(estimation: Estimation, start: Any, end: Any, exog: Any) -> pd.DataFrame:
    index = estimation.index
    first = index[0] if start is None else to_period(start, index.freqstr, how="start")
    last = max(index[-1], first) if end is None else to_period(end, index.freqstr)
    if first < index[0] or last < first:
        raise SpecificationError(
            f"Cannot predict from {first} to {last}: start must be no earlier than the first "
            f"period, {index[0]}, and no later than end."
        )
    means = interpolate(estimation).mean()
    if last > index[-1]:
        ahead = forecast(estimation, last, freq=None, conditions=None, condition_sd=None, exog=exog)
        means = pd.concat([means, ahead.mean()])
    return means.loc[first:last]


def volatility(estimation: Estimation) -> Estimate:
    posterior, lags = estimation.posterior, estimation.model.layout.lags

    def series(column: int) -> Floats:
        return np.pad(posterior.error_sd(column), ((0, 0), (lags, 0)), mode="edge")

    title = "Forecast-error standard deviation"
    return Estimate(series, estimation.index, estimation.names, title=title, kind="volatility")


def nowcast_columns(estimation: Estimation, variables: Any) -> list[int]:
    """The series named, or the low-frequency ones that share the first one's frequency."""
    if variables is not None:
        return estimation.panel.positions(variables)
    series, low = estimation.panel.series, estimation.panel.low_frequency_columns
    return [column for column in low if series[column].freq == series[low[0]].freq]


def completed_series(estimation: Estimation, column: int, first: int = 0) -> Floats:
    """One series' draws by base period, with the data wherever there are any."""
    return _with_data(estimation.model, estimation.posterior.series(column, first), column, first)


def _signal(estimation: Estimation, column: int) -> Floats:
    return completed_series(estimation, column) - estimation.posterior.noise_effect(column)


def _with_data(model: Specification, path: Floats, column: int, first: int) -> Floats:
    """Put back the observed values that were screened out of the model."""
    rows = np.flatnonzero(model.hidden[first:, column])
    if len(rows):
        path[:, rows] = model.panel.values[first + rows, column]
    return path


def _predict(
    estimation: Estimation,
    columns: list[int],
    periods: pd.PeriodIndex,
    title: str,
    exog: Any,
    conditions: dict[int, pd.Series] | None = None,
    condition_sd: Any = None,
) -> Estimate:
    panel = estimation.panel
    end = calendar.last_base_period(panel, periods)
    ahead = panel.through(end).index[len(panel.index) :]
    check_memory(
        16 * len(estimation.posterior) * len(ahead) * len(panel.series),
        f"Forecasting to {end}",
        "Shorten the horizon.",
    )
    regressors = future_exog(estimation.model.exog, exog, panel.index)
    series: Callable[[int, int], Floats]
    imposed = {}
    if conditions:
        scenario = draw_scenario(estimation, end, regressors, conditions, condition_sd)
        imposed = scenario.imposed

        def series(column: int, first: int) -> Floats:
            path = scenario.series(column, first, panel.index)
            return _with_data(estimation.model, path, column, first)

    else:
        future = simulate_future(estimation.posterior, exog_values(regressors, ahead))

        def series(column: int, first: int) -> Floats:
            return np.hstack([completed_series(estimation, column, first), future[:, :, column]])

    if periods.freqstr != panel.index.freqstr:
        calendar.warn_of_levels(panel, columns, estimation.model.scaling.own_lag)
    tables = [calendar.aggregate(panel, estimation.posterior, series, c, periods) for c in columns]
    for (column, period), values in imposed.items():
        if period.freqstr == periods.freqstr and period in periods:
            tables[columns.index(column)][:, periods.get_loc(period)] = values
    past = {panel.names[column]: calendar.history(panel, column, periods) for column in columns}
    return Estimate(
        np.stack(tables, axis=2),
        periods,
        [panel.names[column] for column in columns],
        title=title,
        kind="forecast",
        observed={name: values for name, values in past.items() if values.notna().any()},
    )


def nowcast_if_possible(estimation: Estimation) -> Estimate | None:
    """The default nowcast, for reports that can do without one."""
    try:
        return nowcast(estimation) if estimation.panel.low_frequency_columns else None
    except DataError:  # the exogenous regressors stop short of the period's end
        return None
