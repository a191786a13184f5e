"""Every release of one series, whatever it was read from."""

import numbers
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd

from mfbvar._data.calendar import from_ordinals, holding_periods
from mfbvar._data.inputs import read_columns
from mfbvar._support import Ints
from mfbvar.exceptions import SpecificationError

OPEN = int(np.datetime64("9999-12-31").astype(np.int64))
_LONGEST_LAG = 36_500


class History:
    """One series as it stood on any day.

    `spells` is sorted by its periods and then by day. Each ``value`` holds from ``start`` to the
    day before ``stop``, both counted from 1970. `listed` are a matrix's days of release.
    """

    def __init__(self, spells: pd.DataFrame, listed: pd.DatetimeIndex | None = None) -> None:
        self.freq: str = spells.index.freqstr
        self._periods, self._listed = spells.index.asi8, listed
        self._values = spells["value"].to_numpy(float)
        self._start, self._stop = (spells[x].to_numpy(np.int64) for x in ("start", "stop"))

    @classmethod
    def unrevised(cls, values: pd.Series, lag_days: int) -> Self:
        """Publish each value once, so many days after the last day of its period."""
        name = "the series" if values.name is None else values.name
        is_whole = isinstance(lag_days, numbers.Integral) and not isinstance(lag_days, bool)
        if not is_whole or abs(lag_days) > _LONGEST_LAG:
            raise SpecificationError(
                f"The lag_days of {name!r} must be a whole number of days; got {lag_days!r}."
            )
        (column,) = read_columns({name: values}, None)
        known = ~np.isnan(column.values)
        periods = holding_periods(column.rows[known], column.freq)
        if len(periods) > 2 and (step := np.diff(periods.asi8).min()) > 1:
            raise SpecificationError(
                f"The values of {name!r} are at least {step} rows apart, so its periods' ends are "
                "unclear. Give it as a Series on its own periods, as x.dropna().to_timestamp()"
                '.to_period("Q") does for quarters.'
            )
        start = periods.asfreq("D", how="end").asi8 + int(lag_days)
        for period in periods[start < periods.asfreq("D", how="start").asi8]:
            raise SpecificationError(
                f"With a lag_days of {lag_days}, {name!r} for {period} would come out before that "
                "period begins. Count the days from the period's last day."
            )
        return cls(
            pd.DataFrame({"value": column.values[known], "start": start, "stop": OPEN}, periods)
        )

    @cached_property
    def days(self) -> pd.DatetimeIndex:
        """The days on which a value came out, was revised or was withdrawn."""
        start, stop = self._start, self._stop
        goes_on = (np.diff(self._periods) == 0) & (np.diff(self._values) == 0)
        goes_on &= stop[:-1] == start[1:]
        days = np.union1d(start[np.r_[True, ~goes_on]], stop[np.r_[~goes_on, True]])
        return pd.DatetimeIndex(days[days < OPEN].astype("datetime64[D]").astype("datetime64[us]"))

    @property
    def releases(self) -> pd.DatetimeIndex:
        """Those days, and any others that head a column of its matrix."""
        return self.days if self._listed is None else self._listed

    def as_of(self, day: pd.Timestamp) -> pd.Series:
        """Give the values as they stood at the end of a day."""
        number = day_numbers(pd.DatetimeIndex([day]).tz_localize(None))[0]
        holds = (self._start <= number) & (number < self._stop)
        return pd.Series(self._values[holds], from_ordinals(self._periods[holds], self.freq))


def day_numbers(days: pd.DatetimeIndex) -> Ints:
    """Count the days from 1970."""
    return days.to_numpy().astype("datetime64[D]").astype(np.int64)
