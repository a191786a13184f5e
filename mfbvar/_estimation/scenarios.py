"""Conditions on the future, treated as releases that have already come in."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from mfbvar._analysis.new_scales import with_ordinary_errors
from mfbvar._analysis.posterior import Posterior, stream
from mfbvar._data.calendar import holding_periods, to_period
from mfbvar._data.panel import Panel, SeriesSpec
from mfbvar._data.specification import Specification
from mfbvar._estimation.estimation import Estimation
from mfbvar._estimation.periods import last_base_period, window_of
from mfbvar._support import Bools, Floats, check_not_negative
from mfbvar.exceptions import DataError, SpecificationError


@dataclass(frozen=True, eq=False)
class Scenario:
    """Draws given the conditions, and each condition's value in each draw."""

    posterior: Posterior
    imposed: dict[tuple[int, pd.Period], Floats]

    def series(self, column: int, first: int, index: pd.PeriodIndex) -> Floats:
        """One series' base-period draws from position `first`; `index` starts with the sample."""
        path = np.array(self.posterior.series(column, first))
        for (conditioned, period), values in self.imposed.items():
            row = period.ordinal - index.asi8[0] - first
            if conditioned == column and period.freqstr == index.freqstr and row >= 0:
                path[:, row] = values
        return path


def read_conditions(panel: Panel, conditions: Any, what: str) -> dict[int, pd.Series]:
    """Give each named series' values on periods of its own frequency."""
    if isinstance(conditions, pd.Series) and conditions.name is not None:
        conditions = conditions.to_frame()
    if not isinstance(conditions, Mapping | pd.DataFrame):
        raise SpecificationError(
            f'{what} must be a DataFrame, or a dict such as {{"gdp": {{"2027Q1": 0.5}}}}; '
            f"got {type(conditions).__name__}."
        )
    read = {}
    for name, given in conditions.items():
        column = panel.position(name)
        values = _dated(panel, panel.series[column], given, what)
        if values:
            read[column] = pd.Series(values, dtype=float).sort_index()
    return read


def draw_scenario(
    estimation: Estimation,
    end: pd.Period,
    exog: pd.DataFrame,
    conditions: dict[int, pd.Series],
    sd: Any,
) -> Scenario:
    """Draw the sample's missing values and the whole horizon jointly, given the conditions."""
    panel = estimation.panel
    series = list(panel.series)
    for column, values in conditions.items():
        spec = series[column]
        for period in values.index:
            window_of(panel, column, period)
            if period in spec.published.index:
                raise DataError(
                    f"{spec.name!r} has been published for {period} ({spec.published[period]:g}), "
                    "so it cannot be a condition. Drop the condition, or revise the data with "
                    "apply()."
                )
        series[column] = replace(spec, published=pd.concat([spec.published, values]).sort_index())
        end = max(end, last_base_period(panel, values.index))
    longer = estimation.model.through(end, exog)
    model = replace(longer, panel=Panel(longer.panel.index, tuple(series)))

    rng, sds = stream(estimation.seed, "conditions"), _read_sds(panel, conditions, sd)
    departures = {
        key: size * rng.standard_normal(len(estimation.posterior)) for key, size in sds.items()
    }
    imposed = {(c, at): conditions[c][at] + moves for (c, at), moves in departures.items()}
    options = {"before_each": _shifter(model, departures)} if any(sds.values()) else {}
    # A condition is a supposition about an ordinary shock, and no evidence of an outlier.
    carried = with_ordinary_errors(estimation.carried_to(model), _conditioned(model, conditions))
    return Scenario(estimation.complete(carried, model, **options), imposed)


def _conditioned(model: Specification, conditions: dict[int, pd.Series]) -> Bools:
    """Mark the errors, in internal order, of each conditioned series in its conditions' periods."""
    index, cells = model.panel.index, np.zeros(model.hidden.shape, dtype=bool)
    for column, values in conditions.items():
        cells[:, column] = holding_periods(index, values.index.freqstr).isin(values.index)
    return cells[model.layout.lags :, model.units.order]


def _dated(panel: Panel, spec: SeriesSpec, given: Any, what: str) -> dict[pd.Period, float]:
    if not isinstance(given, Mapping | pd.Series):
        first = spec.published.index[-1] + 1 if spec.low_frequency else panel.index[-1] + 1
        given = {first + step: value for step, value in enumerate(np.atleast_1d(given).tolist())}
    values: dict[pd.Period, float] = {}
    for date, value in given.items():
        if pd.api.types.is_scalar(value) and pd.isna(value):
            continue
        period = to_period(date, spec.freq)
        if to_period(date, spec.freq, how="start") != period:
            raise DataError(
                f"{what} for {spec.name!r} is dated {date}, which spans several of its periods. "
                f"Give one value for each period of its own frequency, {spec.freq!r}."
            )
        if not isinstance(value, int | float | np.number) or not np.isfinite(value):
            raise DataError(f"{what} for {spec.name!r} in {period} is {value!r}; give a number.")
        if values.setdefault(period, float(value)) != value:
            raise DataError(
                f"{what} gives {spec.name!r} both {values[period]:g} and {value:g} in {period}. "
                "Give one value for each period."
            )
    return values


def _read_sds(
    panel: Panel, conditions: dict[int, pd.Series], sd: Any
) -> dict[tuple[int, pd.Period], float]:
    """Give every condition its standard deviation, zero unless `sd` says otherwise."""
    by_name = isinstance(sd, Mapping | pd.DataFrame)
    default = 0.0 if by_name or sd is None else check_not_negative("condition_sd", sd)
    sds = {(column, at): default for column, values in conditions.items() for at in values.index}
    for name, given in sd.items() if by_name else ():
        column = panel.position(name)
        if np.isscalar(given) and column in conditions:
            given = dict.fromkeys(conditions[column].index, given)
        for period, size in _dated(panel, panel.series[column], given, "condition_sd").items():
            if (column, period) not in sds:
                raise SpecificationError(
                    f"condition_sd names {name!r} in {period}, which has no condition. Add the "
                    "condition or drop its standard deviation."
                )
            sds[column, period] = check_not_negative(f"condition_sd[{name!r}]", size)
    return sds


def _shifter(model: Specification, departures: Mapping[tuple[int, pd.Period], Floats]) -> Any:
    """Build the function that gives the sampler one draw's own conditions."""
    panel, units, sampler = model.panel, model.units, model.latent_with_mean
    central, rows = sampler.observations, sampler.pattern.constraints
    places = []
    for (column, period), moves in departures.items():
        series, (start, _) = units.internal[column], panel.window(column, period)
        row = np.flatnonzero((rows.series == series) & (rows.start == start))
        places.append((row, (start, series), moves / units.scale[series]))

    def shift(number: int) -> None:
        path, published = central.path.copy(), central.published.copy()
        for row, cell, moves in places:
            if len(row):
                published[row] += moves[number]
            else:
                path[cell] += moves[number]
        sampler.observe(central._replace(path=path, published=published))

    return shift
