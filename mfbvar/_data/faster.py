"""A series that is published more often than the model runs, gathered into base periods.

The comments speak of days in months, but weeks in months and months in quarters are alike.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from mfbvar._data.calendar import from_ordinals, holding_periods
from mfbvar._support import Bools, Floats, Ints

# A weekday is one of the series' own if it has this share of the commonest one's recent values.
_OWN_WEEKDAY, _RECENT, _FEWEST_WEEKS = 0.3, 40, 3
# Among business days, so many in a row may be holidays. A longer run is a gap.
_LONGEST_HOLIDAY = 3
# A month is whole with this share of the usual number.
_ENOUGH = 0.75


class Days(NamedTuple):
    """A row for each base period, and in it a place for each day that could have a value."""

    periods: pd.PeriodIndex
    values: Floats  # NaN where there is none
    lengths: Ints
    working: Ints  # the same, less holidays
    is_whole: Bools


@dataclass(frozen=True, eq=False)
class Faster:
    """`values` are sorted and have no NaN. `rule` says how they make up a period of `base`."""

    values: pd.Series
    rule: str
    base: str

    @cached_property
    def holders(self) -> pd.PeriodIndex:
        """The base period of each value."""
        return holding_periods(self.values.index, self.base)

    @cached_property
    def whole(self) -> pd.Series:
        """The levels of the base periods that are over, and lack no more than a few days."""
        if self.values.empty:
            return self.values.set_axis(self.holders)
        levels = self.levels(self.days.values)
        return pd.Series(levels, self.days.periods, name=self.values.name)[self.days.is_whole]

    def levels(self, table: Floats, rule: str | None = None) -> Floats:
        """Give each period's level from some of its days. In a total, the others are like those."""
        seen, rule = ~np.isnan(table), rule or self.rule
        if rule in ("mean", "sum"):
            found = np.nansum(table, axis=1) / np.where(seen.any(axis=1), seen.sum(axis=1), np.nan)
        else:
            places = seen.argmax(axis=1) if rule == "first" else -1 - seen[:, ::-1].argmax(axis=1)
            found = table[np.arange(len(table)), places]
        return found * self.days.working if self.rule == "sum" else found

    @cached_property
    def days(self) -> Days:
        """Lay the values out."""
        given = self._by_day() if self.rule == "sum" else self.values
        calendar, has_holidays = self._calendar(given.index)
        holders, values = holding_periods(calendar, self.base).asi8, given.reindex(calendar)
        periods, starts, lengths = np.unique(holders, return_index=True, return_counts=True)
        rows, seen = np.repeat(np.arange(len(periods)), lengths), values.notna().to_numpy()
        places = np.arange(len(rows)) - starts[rows]
        table = np.full((len(periods), lengths.max()), np.nan)
        table[rows, places] = values

        runs = seen.cumsum()  # The days that are missing after a value share its number.
        is_past = np.arange(len(seen)) <= np.flatnonzero(seen)[-1]
        is_short = np.bincount(runs, ~seen)[runs] <= _LONGEST_HOLIDAY
        is_holiday = ~seen & is_past & is_short & has_holidays

        def count(marks: Bools) -> Ints:
            return np.bincount(rows[marks], minlength=len(periods))

        # A market may be shut for a week or so at either end of a month.
        slack, shares = lengths[rows] // 3 * (calendar.freqstr == "D"), count(seen) / lengths
        is_enough = {
            "first": count(seen & (places <= slack)) > 0,
            "last": count(seen & (places >= lengths[rows] - 1 - slack)) > 0,
        }.get(self.rule, shares >= _ENOUGH * np.median(shares[shares > 0]))
        is_whole = is_enough & ((count(~is_past) == 0) | (self.rule == "first"))
        index = from_ordinals(periods, self.base)
        return Days(index, table, lengths, lengths - count(is_holiday), is_whole)

    def _by_day(self) -> pd.Series:
        """Share a week's total among its days, or a month of five weeks would look like a boom."""
        if self.values.index.freqstr[0] != "W":
            return self.values
        days = self.values.index.asfreq("D", "start").asi8[:, None] + np.arange(7)
        return pd.Series(self.values.to_numpy().repeat(7) / 7, from_ordinals(days.ravel(), "D"))

    def _calendar(self, given: pd.PeriodIndex) -> tuple[pd.PeriodIndex, Bools]:
        """List all that could have a value in the base periods. Mark any business days."""
        first, last = holding_periods(given[[0, -1]], self.base)
        ends = first.asfreq(given.freqstr, "start"), last.asfreq(given.freqstr, "end")
        calendar = from_ordinals(np.arange(ends[0].ordinal, ends[1].ordinal + 1), given.freqstr)
        if given.freqstr != "D":
            calendar = calendar[holding_periods(calendar, self.base) <= last]
            return calendar, np.zeros(len(calendar), dtype=bool)
        # Calendars change, so a period has the weekdays of the values before it.
        holders, weekdays = holding_periods(calendar, self.base).asi8, calendar.asi8 % 7
        rows, seen = holders - holders[0], np.isin(calendar.asi8, given.asi8)
        totals = np.eye(7)[np.append(0, weekdays[seen])].cumsum(axis=0)
        before = np.searchsorted(rows[seen], np.arange(rows[-1] + 2))
        stops = np.minimum(np.maximum(before[:-1], _RECENT), len(given))
        counts = totals[stops] - totals[np.maximum(stops - _RECENT, 0)]
        is_own = counts >= _OWN_WEEKDAY * counts.max(axis=1, keepdims=True)
        if self.base[0] != "W":  # One that a past period lacks altogether has been given up.
            during = np.diff(totals[before[:-1]], axis=0)
            is_own[:-1] &= (during > 0) | (during.max(axis=1, keepdims=True) < _FEWEST_WEEKS)
        kept = is_own[rows, weekdays] | seen
        return calendar[kept], ~is_own.all(axis=1)[rows[kept]]
