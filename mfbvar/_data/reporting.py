"""The units in which people report a series: its level, and percent changes in it."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from mfbvar._data.aggregation import Aggregation, windows
from mfbvar._data.calendar import PERIODS_PER_YEAR, gap_free
from mfbvar._data.panel import Panel, SeriesSpec
from mfbvar._data.transforms import UNCHANGED
from mfbvar._messages import Argument, Message
from mfbvar._support import Floats, check_choice
from mfbvar.exceptions import SpecificationError

CAPTIONS = {
    "model": "",
    "level": "level",
    "growth": "% change",
    "annualized": "% change, annualised",
    "yoy": "% change on a year earlier",
}


class Dated(NamedTuple):
    """(draws, periods) levels, in a run of periods of `freq` from the ordinal `first`."""

    values: Floats
    first: int
    freq: str

    def at(self, periods: pd.PeriodIndex, rule: Aggregation) -> Floats:
        """Give the levels in these or in longer periods, and NaN where some are unknown."""
        weights: list[Floats]
        if periods.freqstr == self.freq:
            starts, weights = periods.asi8, [np.ones(1)] * len(periods)
        else:
            starts, weights = windows(rule, periods.asi8, periods.freqstr, self.freq)
        found = np.full((len(self.values), len(periods)), np.nan)
        for row, (start, each) in enumerate(zip(starts - self.first, weights, strict=True)):
            if 0 <= start <= self.values.shape[1] - len(each):
                found[:, row] = self.values[:, start : start + len(each)] @ each
        return found


def lag_of(units: str, freq: str) -> int:
    """Give the number of periods over which the units measure a change."""
    return {"model": 0, "level": 0, "yoy": PERIODS_PER_YEAR[freq[0]]}.get(units, 1)


def power_of(units: str, freq: str) -> int:
    """Give the number of times that a change is compounded."""
    return PERIODS_PER_YEAR[freq[0]] if units == "annualized" else 1


def express(levels: Dated, periods: pd.PeriodIndex, rule: str, units: str) -> Floats:
    """Give the values of some periods, in any units but the model's."""
    now, freq = levels.at(periods, rule), periods.freqstr
    if units == "level":
        return now
    ratio = now / levels.at(periods - lag_of(units, freq), rule)
    return 100 * (ratio ** power_of(units, freq) - 1)


def published_in(spec: SeriesSpec, units: str, periods: pd.PeriodIndex | None = None) -> pd.Series:
    """Give what has been published, by default in all of the series' own periods."""
    if units == "model" or spec.given.empty:
        return spec.published
    given = gap_free(spec.given)
    periods = given.index if periods is None else periods
    levels = Dated(given.to_numpy()[None], given.index.asi8[0], spec.freq)
    values = express(levels, periods, level_rule(spec), units)[0]
    return pd.Series(values, periods, name=spec.name).dropna()


def given_units(spec: SeriesSpec) -> str:
    """Name the units in which the user gives a series."""
    return "model" if spec.form == UNCHANGED else "level"


def level_rule(spec: SeriesSpec) -> str:
    """Say how the levels of a series that has them add up."""
    assert spec.source is not None and spec.source.rule is not None
    return spec.source.rule


def read_units(
    panel: Panel, units: Any, columns: list[int], are_named: bool = True, argument: str = "units"
) -> dict[int, str]:
    """Give each series its units. One that cannot have them is refused, if it was named."""
    if isinstance(units, Mapping):
        by_column = {panel.position(name): choice for name, choice in units.items()}
        chosen, are_named = {c: by_column.get(c, "model") for c in columns}, True
    else:
        chosen = dict.fromkeys(columns, units)
    for choice in chosen.values():
        check_choice(argument, choice, CAPTIONS)
    faults = {c: x for c in columns if (x := _obstacle(panel.series[c], chosen[c], argument))}
    if faults and (are_named or len(faults) == len(columns)):
        lowest = max(faults, key=lambda column: panel.series[column].low_frequency)
        raise SpecificationError(faults[lowest])
    return {column: choice for column, choice in chosen.items() if column not in faults}


def _obstacle(spec: SeriesSpec, units: str, argument: str) -> Message | None:
    if units == "model":
        return None
    asked = Argument(argument, units)
    if spec.source is None:
        return Message(
            asked,
            f" needs to know what {spec.name!r} is. Give the model its published levels, with ",
            Argument("transform", "growth", spec.name),
            ' or another transformation; "level" leaves it as it is.',
        )
    if spec.source.rule is None:
        return Message(
            asked,
            f" needs to know how the levels of {spec.name!r} add up, which the aggregation "
            f'{spec.source.aggregation!r} does not say. Use "mean", "sum", "last" or "first".',
        )
    if units != "level" and len(bad := spec.given[spec.given <= 0]):
        return Message(
            f"{spec.name!r} is {bad.iloc[0]:g} in {bad.index[0]}, so its percent changes mean "
            "nothing. Ask for ",
            Argument(argument, "level"),
            ".",
        )
    return None
