"""Frequencies, and which periods of one belong to which periods of another.

A week belongs to the month, quarter or year that holds its last day. Weeks that end on different
days are matched by their greatest overlap.
"""

import datetime
import numbers
import re
from typing import Literal

import numpy as np
import pandas as pd

from mfbvar._data.spellings import parse_date
from mfbvar._support import Bools, Ints, check_choice
from mfbvar.exceptions import SpecificationError

MONTHS = ("JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC")
WEEKDAYS = ("MON", "TUE", "WED", "THU", "FRI", "SAT", "SUN")
UNITS = {"W": "week", "M": "month", "Q": "quarter", "Y": "year"}
PERIODS_PER_YEAR = {"W": 52, "M": 12, "Q": 4, "Y": 1}

_HIGHEST_FIRST = "DWMQY"
_WORDS = {"WEEKLY": "W", "MONTHLY": "M", "QUARTERLY": "Q", "ANNUAL": "Y", "YEARLY": "Y"}
# Parsed here because pandas 2.2 and 3 each reject some of the other's spellings.
_SPELLING = re.compile(r"1?(?:(W)|B?([MQYA])([SE]?))(?:-([A-Z]{3}))?")
_YEAR_LABEL = re.compile(r"\d{4}")


def normalise_freq(freq: object) -> str:
    """Return the period spelling of a frequency: "M", "Q-DEC", "Y-JUN", "W-SAT" and so on.

    A start-anchored spelling names the first month of the year, so "QS-APR" is "Q-MAR".
    """
    text = _as_text(freq)
    if is_daily(freq):
        raise SpecificationError(
            f"The frequency {freq!r} cannot be used here: a model takes daily series, but runs and "
            'answers by week at most. Use "W" or "M".'
        )
    if match := _SPELLING.fullmatch(_WORDS.get(text, text)):
        week, unit, edge, anchor = match.groups()
        if week and anchor in (None, *WEEKDAYS):
            return f"W-{anchor or 'SUN'}"
        if unit == "M" and anchor is None:
            return "M"
        if unit in ("Q", "Y", "A") and anchor in (None, *MONTHS):
            last_month = MONTHS[MONTHS.index(anchor) - (edge == "S")] if anchor else "DEC"
            return f"{'Q' if unit == 'Q' else 'Y'}-{last_month}"
    raise SpecificationError(
        f'{freq!r} is not a supported frequency. Use "W", "M", "Q" or "Y", or name the end of '
        'the week or fiscal year, as in "W-SAT", "Q-MAR" or "Y-JUN".'
    )


def is_daily(freq: object) -> bool:
    """Tell whether a spelling means days, or business days."""
    return _as_text(freq) in ("D", "B", "C", "DAILY")


def published_freq(freq: object) -> str:
    """As `normalise_freq`, for a series' own frequency, which may also be "D"."""
    return "D" if is_daily(freq) else normalise_freq(freq)


def names_anchor(freq: object) -> bool:
    """Tell whether a spelling says where the week or year ends, as "Q-MAR" does and "Q" not."""
    return "-" in _as_text(freq)


def is_lower(freq: object, than: object) -> bool:
    """Tell whether periods of `freq` are longer than those of `than`."""
    first, second = (_HIGHEST_FIRST.index(published_freq(each)[0]) for each in (freq, than))
    return first > second


def lines_up(freq: str, other: str) -> bool:
    """Tell whether the longer periods of two canonical frequencies are made of the shorter."""
    if freq[0] in "DWM" or other[0] in "DWM":
        return True
    months_apart = MONTHS.index(freq[2:]) - MONTHS.index(other[2:])
    return months_apart % (12 if freq[0] == other[0] == "Y" else 3) == 0


def from_ordinals(ordinals: Ints, freq: str) -> pd.PeriodIndex:
    """Make periods from their pandas ordinals."""
    return pd.PeriodIndex.from_ordinals(ordinals, freq=freq)


def holding_periods(periods: pd.PeriodIndex, freq: str) -> pd.PeriodIndex:
    """Return the period of `freq`, no higher than their own, to which each of `periods` belongs."""
    if freq[0] == periods.freqstr[0] == "W":
        return nearest_weeks(periods.asfreq("D", how="end"), freq)
    return periods.asfreq(freq, how="end")


def overlapping(periods: pd.PeriodIndex, period: pd.Period) -> Bools:
    """Mark the periods that share a day with one of any frequency."""
    first, last = period.asfreq("D", "start"), period.asfreq("D", "end")
    return (periods.asfreq("D", "end") >= first) & (periods.asfreq("D", "start") <= last)


def first_base_ordinals(ordinals: Ints, freq: str, base_freq: str) -> Ints:
    """Return the ordinal of the first base period in each period of `freq`."""
    periods = from_ordinals(ordinals, freq)
    if freq[0] == base_freq[0]:
        return holding_periods(periods, base_freq).asi8
    # The week that holds a period's first day also ends inside that period.
    return periods.asfreq(base_freq, how="start").asi8


def holding_period(base_period: pd.Period, freq: object) -> pd.Period:
    """Return the period of `freq` to which a base period belongs."""
    freq = normalise_freq(freq)
    if is_lower(base_period.freqstr, freq):
        raise SpecificationError(f"No single period of frequency {freq!r} holds {base_period}.")
    return holding_periods(pd.PeriodIndex([base_period]), freq)[0]


def base_span(period: pd.Period, base_freq: object) -> tuple[pd.Period, pd.Period]:
    """Return the first and last base periods that belong to a period."""
    freq, base = normalise_freq(period.freqstr), normalise_freq(base_freq)
    check_made_of(freq, base)
    first, following = first_base_ordinals(period.ordinal + np.arange(2), freq, base).tolist()
    return pd.Period(ordinal=first, freq=base), pd.Period(ordinal=following - 1, freq=base)


def check_made_of(freq: str, base_freq: str) -> None:
    """Refuse a frequency whose periods are not runs of base periods."""
    if is_lower(base_freq, freq) or not lines_up(freq, base_freq):
        raise SpecificationError(
            f"Periods of frequency {freq!r} are not made of whole periods of the base frequency, "
            f"{base_freq!r}. Use {base_freq!r}, or a lower frequency whose periods end with its."
        )


def to_period(date: object, freq: object, *, how: Literal["start", "end"] = "end") -> pd.Period:
    """Return the period of `freq` that a string, Period, Timestamp or date stands for.

    Something longer than a period, such as "2026Q3" for months, means its last sub-period, or
    its first with ``how="start"``. Something shorter means the period that holds it. Where `freq`
    is fiscal, a label that it could print ("2026Q3", "2026") is read on the fiscal calendar.
    """
    check_choice("how", how, ("start", "end"))
    freq = normalise_freq(freq)
    period = read_date(date, freq)
    if period.freqstr[0] not in UNITS:
        return period.asfreq(freq)
    own = normalise_freq(period.freqstr)
    if not is_lower(own, freq):
        return holding_period(period, freq)
    if not lines_up(own, freq):
        return period.asfreq(freq, how=how)
    first, last = base_span(period, freq)
    return first if how == "start" else last


def _as_text(freq: object) -> str:
    text = freq.freqstr if isinstance(freq, pd.offsets.BaseOffset) else freq
    return text.strip().upper() if isinstance(text, str) else ""


def read_date(date: object, freq: str) -> pd.Period:
    """Read a date at its own resolution."""
    period = date
    try:
        if isinstance(date, str) and _YEAR_LABEL.search(date):
            period = _parse_label(date.strip(), freq)
        elif isinstance(date, datetime.date | np.datetime64):
            period = pd.Timestamp(date).tz_localize(None).to_period("D")
    except (ValueError, AttributeError):  # NaT has no to_period
        pass
    if not isinstance(period, pd.Period):
        raise SpecificationError(
            f'{date!r} is not a date. Give a string such as "2026-09" or "2026Q3", '
            "a Period or a Timestamp."
        )
    return period


def _parse_label(text: str, freq: str) -> pd.Period:
    if (date := parse_date(text, known_date=True)) and date.kind == "month":
        text = f"{date.year:04}-{date.part:02}"  # pandas reads 201012 as a day
    period = pd.Period(text)
    unit = period.freqstr[0]
    if unit == freq[0] == "Q" or (unit == "Y" and freq[0] in "QY"):
        return pd.Period(ordinal=period.ordinal, freq=unit + freq[1:])
    return period


def time_span(label: object, freq: str | None = None) -> tuple[pd.Timestamp, pd.Timestamp]:
    """Return the first and last instant of a date such as "2020", "2020Q1" or a Timestamp.

    Text that names a period as long as one of `freq` is read on that calendar, so that
    "2020Q1" is a fiscal quarter among fiscal quarters.
    """
    date = str(label) if isinstance(label, numbers.Integral) else label
    period = read_date(date, "M")
    if freq is not None and period.freqstr[0] == freq[0]:
        period = read_date(date, freq)
    return period.start_time, period.end_time


def nearest_weeks(days: pd.PeriodIndex, freq: str) -> pd.PeriodIndex:
    """Return the weeks of `freq` that most overlap the weeks that end on the given dates."""
    # The week that holds another's middle day holds at least four of its days.
    return from_ordinals(days.asi8 - 3, "D").asfreq(freq)


def base_length(ordinal: int, freq: str, base_freq: str) -> int:
    """Count the base periods in one period of `freq`."""
    return int(np.diff(first_base_ordinals(ordinal + np.arange(2), freq, base_freq))[0])


def gap_free(values: pd.Series) -> pd.Series:
    """Give a row to every period from the first to the last."""
    return values.reindex(pd.period_range(values.index[0], values.index[-1]))
