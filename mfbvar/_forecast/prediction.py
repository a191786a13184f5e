"""Nowcasts, forecasts, interpolation and volatility. `MFBVARResults` documents each."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import cache, partial
from typing import Any

import numpy as np
import pandas as pd

from mfbvar._data.calendar import is_lower, to_period
from mfbvar._data.exog import future_exog
from mfbvar._data.reporting import CAPTIONS, read_units
from mfbvar._data.transforms import NAMED
from mfbvar._estimate.estimate import Estimate
from mfbvar._fit.estimation import Estimation
from mfbvar._forecast import periods as calendar
from mfbvar._forecast.anchors import accumulate, per_base_period, read_anchors, with_anchors
from mfbvar._forecast.components import Component
from mfbvar._forecast.conditions import Conditions, read_conditions
from mfbvar._forecast.free import free_paths, sample_series
from mfbvar._forecast.paths import Paths, with_whole_periods
from mfbvar._forecast.runaway import warn_of_runaway
from mfbvar._forecast.scenarios import draw_scenario
from mfbvar._sampler.resources import check_memory
from mfbvar._support import Floats
from mfbvar.exceptions import DataError, SpecificationError

Impose = Callable[..., Paths]


def nowcast(
    estimation: Estimation,
    variables: Any,
    end: Any,
    exog: Any,
    units: Any,
    freq: Any,
    conditions: Conditions = (None, None, None),
) -> Estimate:
    panel, columns = estimation.shown, calendar.nowcast_columns(estimation.model, variables)
    periods = calendar.nowcast_periods(panel, columns, end, freq)
    chosen = read_units(panel, units, columns, variables is not None)
    imposed = read_conditions(
        estimation.model, conditions, calendar.last_base_period(panel, periods)
    )
    title, draw = "Nowcast", None
    if imposed:
        calendar.check_horizon(panel, periods[-1], f"end={end!r}", "scenario")
        title, draw = "Conditional nowcast", partial(draw_scenario, conditions=imposed)
    estimate = _predict(estimation, chosen, periods, title, exog, draw)
    # On a weekly base the default is some monthly series, and GDP must not vanish in silence.
    slower = [] if variables is not None else estimation.model.default_targets
    slower = [x for x in slower if is_lower(panel.series[x].freq, panel.series[columns[0]].freq)]
    return _labelled(estimate, estimation, columns + slower, chosen)


def forecast(
    estimation: Estimation,
    steps: Any,
    freq: Any,
    exog: Any,
    units: Any,
    conditions: Conditions = (None, None, None),
    level: Any = None,
    scenario: tuple[str, Impose] | None = None,
) -> Estimate:
    """A `scenario` has a title, and its own way to meet the conditions."""
    panel, columns = estimation.shown, list(range(len(estimation.shown.series)))
    periods = calendar.forecast_periods(panel, steps, panel.frequency(freq))
    imposed = read_conditions(
        estimation.model, conditions, calendar.last_base_period(panel, periods)
    )
    if scenario and not imposed:
        raise SpecificationError("A scenario needs conditions. Without any, use forecast().")
    if imposed:
        calendar.check_horizon(panel, periods[-1], f"steps={steps!r}", "scenario")
    title, impose = scenario or ("Conditional forecast" if imposed else "Forecast", draw_scenario)
    draw = partial(impose, conditions=imposed) if imposed else None
    if level is None:
        chosen = read_units(panel, units, columns, are_named=False)
        estimate = _predict(estimation, chosen, periods, title, exog, draw)
        return _labelled(estimate, estimation, columns, chosen)
    anchors = read_anchors(panel, level, units)
    chosen = dict.fromkeys(anchors, "level")
    return _predict(estimation, chosen, periods, f"{title} (level)", exog, draw, anchors)


def interpolate(
    estimation: Estimation, level: Any = None, component: str = "total", units: Any = "model"
) -> Estimate:
    panel, exog, links = estimation.shown, estimation.model.exog, estimation.model.links
    end = with_whole_periods(panel, panel.index[-1], exog)
    paths = cache(partial(free_paths, estimation, end, exog))
    wanted = Component(estimation, component, paths)
    if level is not None:
        return _anchored_levels(estimation, level, wanted, units)
    every, completed = list(range(len(panel.series))), cache(partial(sample_series, estimation))
    chosen = read_units(panel, units, list(filter(wanted.is_known, every)), are_named=False)

    def series(position: int) -> Floats:
        column = list(chosen)[position]
        units = chosen[column]
        # A reading has no signal but that of the series which it measures.
        if component == "signal" and links and (link := links.readings.get(panel.names[column])):
            column = panel.position(link.of)
        if units == "model":
            total, effect = completed()(column), wanted.modelled(column)
            return total if effect is None else total - effect
        if (effect := wanted.in_level(column)) is not None:
            effect = np.pad(effect, ((0, 0), (0, end.ordinal - panel.index.asi8[-1])))
        return paths().values(column, panel.index, units, effect)

    published = {
        panel.names[column]: per_base_period(panel, column, chosen[column])
        for column in panel.low_frequency_columns
        if column in chosen and not wanted.is_adjusted(column)
    }
    estimate = Estimate(
        series,
        panel.index,
        [panel.names[column] for column in chosen],
        title=wanted.title,
        kind="interpolation",
        observed=published,
    )
    return _labelled(estimate, estimation, every, chosen)


def predict(estimation: Estimation, start: Any, end: Any, exog: Any, units: Any) -> pd.DataFrame:
    index = estimation.index
    first = index[0] if start is None else to_period(start, index.freqstr, how="start")
    last = max(index[-1], first) if end is None else to_period(end, index.freqstr)
    if first < index[0] or last < first:
        raise SpecificationError(
            f"Cannot predict from {first} to {last}: start must be no earlier than the first "
            f"period, {index[0]}, and no later than end."
        )
    calendar.check_horizon(estimation.shown, last, f"Predicting {last}")
    means = interpolate(estimation, units=units).mean()
    if last > index[-1]:
        means = pd.concat([means, forecast(estimation, last, None, exog, units).mean()])
    return means.loc[first:last]


def volatility(estimation: Estimation) -> Estimate:
    posterior, lags = estimation.posterior, estimation.model.layout.lags

    def series(column: int) -> Floats:
        return np.pad(posterior.error_sd(column), ((0, 0), (lags, 0)), mode="edge")

    title = "Forecast-error standard deviation"
    return Estimate(series, estimation.index, estimation.names, title=title, kind="volatility")


def nowcast_if_possible(estimation: Estimation) -> Estimate | None:
    """The default nowcast, for reports that can do without one."""
    if calendar.nowcast_columns(estimation.model, None):
        with suppress(DataError):  # the exogenous regressors stop short of the period's end
            return nowcast(estimation, None, None, None, "model", None)
    return None


def _anchored_levels(estimation: Estimation, level: Any, wanted: Component, units: Any) -> Estimate:
    panel, found = estimation.shown, []
    anchors, completed = read_anchors(panel, level, units), sample_series(estimation)
    for column, given in anchors.items():
        if not wanted.is_known(column):
            raise SpecificationError(
                f"{panel.names[column]!r} cannot be adjusted, since its parts have changing "
                "weights. Ask for those."
            )
        found.append(accumulate(panel, column, completed(column), given))
        # The published levels pin the total, so the rest comes out afterwards.
        if (effect := wanted.in_level(column, NAMED["growth"])) is not None:
            found[-1] /= np.exp(effect / 100)
    names = [panel.names[column] for column in anchors]
    known = {
        panel.names[c]: x for c, x in anchors.items() if not (x is None or wanted.is_adjusted(c))
    }
    return Estimate(np.stack(found, axis=2), panel.index, names, title="Level", observed=known)


def _predict(
    estimation: Estimation,
    units: dict[int, str],
    periods: pd.PeriodIndex,
    title: str,
    exog: Any,
    draw: Impose | None = None,
    anchors: dict[int, pd.Series | None] | None = None,
) -> Estimate:
    panel = estimation.shown
    end = calendar.last_base_period(panel, periods)
    check_memory(
        16 * len(estimation.posterior) * (end.ordinal - panel.index.asi8[-1]) * len(panel.series),
        f"Forecasting to {end}",
        "Shorten the horizon.",
    )
    regressors = future_exog(estimation.model.exog, exog, panel.index)
    if draw:
        paths = draw(estimation, end, regressors)
    else:
        paths = free_paths(estimation, with_whole_periods(panel, end, regressors), regressors)
    if anchors:
        paths = replace(paths, panel=with_anchors(paths.panel, anchors))
    elif periods.freqstr != panel.index.freqstr:
        calendar.warn_of_levels(panel, list(units), estimation.model.shown_scaling.own_lag)
    warn_of_runaway(estimation, paths, units, end)
    tables = {column: paths.values(column, periods, each) for column, each in units.items()}
    past = {panel.names[c]: calendar.history(paths.panel, c, periods, x) for c, x in units.items()}
    return Estimate(
        np.stack(list(tables.values()), axis=2),
        periods,
        [panel.names[column] for column in units],
        title=title,
        kind="forecast",
        observed={name: values for name, values in past.items() if values.notna().any()},
        attrs=paths.facts,
    )


def _labelled(
    estimate: Estimate, estimation: Estimation, columns: list[int], units: dict[int, str]
) -> Estimate:
    """Say which units the series are in, and which of `columns` could not have them."""
    names = estimation.shown.names
    if len(set(units.values())) > 1:
        estimate.attrs["units"] = {names[column]: each for column, each in units.items()}
    elif caption := CAPTIONS[next(iter(units.values()))]:
        estimate.title += f" ({caption})"
    if lacking := [names[column] for column in columns if column not in units]:
        estimate.attrs["left_out"] = lacking
    return estimate
