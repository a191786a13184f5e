"""Telling the frequency of plain dates, some of which may be absent."""

import re

import numpy as np
import pandas as pd

from mfbvar._data.calendar import MONTHS, UNITS, WEEKDAYS, nearest_weeks, normalise_freq
from mfbvar._messages import Argument, Message
from mfbvar._support import warn
from mfbvar.exceptions import DataWarning

# From this day on, a date marks the end of its month.
LATE_DAY = 25
# A weekend can move a month's first or last working day by about so many days.
_EDGE_DAYS, _SHARE_ON_AN_EDGE = 3, 0.8
RELEASE_DAYS = "If these are release dates, move them back to the periods that they describe."
# Holidays move a few weekly dates off their usual day.
_SHARE_ON_ONE_WEEKDAY = 0.8
_SHORTEST_MONTHLY_GAP = 20
# Other anchors say nothing of a fiscal year, since pandas attaches them by itself to any dates
# with the right spacing: calendar quarters dated by their last month get QS-MAR or QS-DEC.
_DELIBERATE = re.compile(r"B?(QS-(APR|MAY|JUN|JUL|AUG|SEP)|QE-(?!OCT|NOV)...|YE-...)")


def infer_freq(days: pd.PeriodIndex) -> str | None:
    """Return the frequency of two or more sorted dates, or None if they have no supported one.

    Quarters and years are calendar ones, and a week ends on its date.
    """
    month_steps = np.diff(days.asfreq("M").asi8)
    if month_steps.all() and np.median(np.diff(days.asi8)) >= _SHORTEST_MONTHLY_GAP:
        step = np.gcd.reduce(month_steps)
        return "Y-DEC" if step % 12 == 0 else "Q-DEC" if step % 3 == 0 else "M"
    counts = np.bincount(days.day_of_week)
    weekly = f"W-{WEEKDAYS[counts.argmax()]}"
    if counts.max() >= _SHARE_ON_ONE_WEEKDAY * len(days) and nearest_weeks(days, weekly).is_unique:
        return weekly
    return None


def stated_freq(index: pd.Index) -> str | None:
    """Return the quarters or years that a DatetimeIndex says it has, if that can be trusted."""
    offset = index.freq if isinstance(index, pd.DatetimeIndex) else None
    if offset is None or offset.n != 1 or not _DELIBERATE.fullmatch(offset.rule_code):
        return None
    return normalise_freq(offset)


def may_be_fiscal(month: int, is_late: bool, unit: str) -> bool:
    """Tell whether a date in `month` neither starts nor ends a calendar quarter or year."""
    position = month % (3 if unit == "Q" else 12)
    return position != 0 and (position != 1 or is_late)


def are_release_days(days: pd.PeriodIndex) -> bool:
    """Tell whether most dates mark neither the start, the middle nor the end of a month."""
    marks = (days.day <= _EDGE_DAYS + 1) | (days.days_in_month - days.day < _EDGE_DAYS)
    return bool(marks.mean() < _SHARE_ON_AN_EDGE and set(days.day) - {14, 15, 16})


def warn_if_released(days: pd.PeriodIndex, freq: str, name: object) -> bool:
    """Warn of quarters or years that seem to be dated by their publication, and say if so."""
    if is_doubtful := freq[0] in "QY" and are_release_days(days):
        period = days[-1].asfreq(freq)
        warn(
            f"The last date of {name!r}, {days[-1]}, is taken to mean {period}. {RELEASE_DAYS} "
            f'That is x.index = x.index.to_period("{freq[0]}") - 1. To keep the periods as they '
            "are, leave out the - 1.",
            DataWarning,
        )
    return is_doubtful


def warn_if_fiscal(days: pd.PeriodIndex, freq: str, name: object) -> None:
    """Warn when dates read as calendar quarters or years may as well mark fiscal ones."""
    if freq[0] not in "QY":
        return
    length = 3 if freq[0] == "Q" else 12
    first = days[0]
    is_late = bool((days.day >= LATE_DAY).all())
    if not may_be_fiscal(first.month, is_late, freq[0]):
        return
    last_month = first.month - 1 if is_late else first.month - 2
    fiscal = f"{freq[0]}-{MONTHS[last_month % length]}"
    unit = UNITS[freq[0]]
    warn(
        Message(
            f"The dates of {name!r}, such as {first}, neither start nor end a calendar "
            f"{unit}. Each is taken to mean the calendar {unit} that holds it. Confirm that "
            "with ",
            Argument("freq_map", freq[0], name, spelling="{!r}"),
            f", or name the month in which the fiscal year ends, as in {fiscal!r}. ",
            RELEASE_DAYS,
        ),
        DataWarning,
    )
