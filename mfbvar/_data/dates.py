"""Reading an index of any kind as periods. Plain dates come back as daily periods."""

import datetime
import re

import numpy as np
import pandas as pd

from mfbvar._data.calendar import UNITS, from_ordinals, normalise_freq
from mfbvar._data.spellings import Written, parse_date
from mfbvar._support import warn
from mfbvar.exceptions import DataError, DataWarning, SpecificationError

_REMEDY = (
    "Give it a PeriodIndex or DatetimeIndex, with .set_index(...) if the dates are in a column "
    "and pd.to_datetime(..., format=...) if they are text or numbers."
)


def read_index(index: pd.Index, what: str, label_freqs: list[str]) -> pd.PeriodIndex:
    """Return an index as distinct periods, in its own order.

    Text labels of quarters or years are read on the first calendar in `label_freqs` that fits.
    """
    if isinstance(index, pd.MultiIndex):
        raise DataError(f"The index of {what} has several levels. Keep only the dates in it.")
    if index.hasnans:
        row = np.flatnonzero(index.isna())[0]
        raise DataError(f"Row {row} of {what} has no date. Date that row or drop it.")
    periods = _as_periods(index, what, label_freqs)
    if periods.has_duplicates:
        raise DataError(
            f"There is a duplicate date in {what}: {periods[periods.duplicated()][0]} has more "
            "than one row. Keep one of them, or combine them with .groupby or .resample."
        )
    return periods


def _as_periods(index: pd.Index, what: str, label_freqs: list[str]) -> pd.PeriodIndex:
    if not isinstance(index, pd.PeriodIndex | pd.DatetimeIndex):
        labels = index.tolist()
        if all(isinstance(label, str) for label in labels):
            index = _parse_text(pd.Index(labels).str.strip(), what, label_freqs)
        elif all(isinstance(label, datetime.date | np.datetime64) for label in labels):
            index = pd.DatetimeIndex([pd.Timestamp(label).tz_localize(None) for label in labels])
        elif all(isinstance(label, pd.Period) and label.freq == labels[0].freq for label in labels):
            index = pd.PeriodIndex(labels)
        else:
            raise DataError(
                f"The index of {what} does not hold dates of one kind: it starts with "
                f"{labels[0]!r}. {_REMEDY}"
            )
    if isinstance(index, pd.DatetimeIndex):
        days = _local_times(index, what).to_numpy().astype("datetime64[D]")
        return from_ordinals(days.astype(np.int64), "D")
    if index.freqstr.lstrip("0123456789")[0] not in UNITS:
        return index.asfreq("D").rename(None)
    try:
        return from_ordinals(index.asi8.copy(), normalise_freq(index.freqstr))
    except SpecificationError as error:
        raise DataError(f"The index of {what} cannot be used. {error}") from None


def _local_times(index: pd.DatetimeIndex, what: str) -> pd.DatetimeIndex:
    """Drop the time zone, minding that a converted midnight can land in the previous month."""
    if index.tz is None:
        return index
    local, universal = index.tz_localize(None), index.tz_convert(None)
    if universal.is_normalized:
        return universal
    if local.is_month_end.all() and ((local.hour >= 10) & (local.minute != 59)).all():
        warn(
            f"The dates of {what} fall late on the last day of a month, such as {index[0]}, and "
            "are taken to mean that month. If they are the next month's first midnight in another "
            "time zone, restore it with .tz_convert(...); if not, use .tz_localize(None).",
            DataWarning,
        )
    return local


def _parse_text(text: pd.Index, what: str, label_freqs: list[str]) -> pd.Index:
    def calendar(unit: str) -> str:
        return next((freq for freq in label_freqs if freq[0] == unit), f"{unit}-DEC")

    written = [date for label in text if (date := parse_date(label, known_date=True))]
    kinds = {date.kind for date in written} if len(written) == len(text) else set()
    if kinds == {"quarter"}:
        ordinals = [4 * (date.year - 1970) + date.part - 1 for date in written]
        return from_ordinals(np.array(ordinals), calendar("Q"))
    if kinds == {"year"}:
        return from_ordinals(np.array([date.year - 1970 for date in written]), calendar("Y"))
    if kinds == {"day-or-month"}:
        return _settle_day_and_month(written, text, what)
    if kinds == {"month"}:
        # pandas 2 parses to nanoseconds, which reach only from 1677 to 2262.
        months = np.array([12 * (date.year - 1970) + date.part - 1 for date in written])
        return pd.DatetimeIndex(months.astype("datetime64[M]").astype("datetime64[s]"))
    dates = pd.to_datetime(text.map(_for_pandas), format="mixed", errors="coerce")
    if dates.hasnans:
        raise DataError(
            f"The index of {what} holds {text[dates.isna()][0]!r}, which is not a date with a "
            f"four-digit year, written like the others. {_REMEDY}"
        )
    return dates


def _for_pandas(label: str) -> str | None:
    """Spell a month or day plainly, and leave pandas what else has a whole year."""
    if (date := parse_date(label, known_date=True)) and date.kind in ("month", "day"):
        return f"{date.year:04}-{date.part:02}-{date.day:02}"
    # pandas would guess a century, or read a stray year or quarter as its first day.
    is_date = re.search(r"\d{4}", label) and not re.search(r"^\d{4}$|[Qq]", label)
    return label if is_date else None


def _settle_day_and_month(written: list[Written], text: pd.Index, what: str) -> pd.DatetimeIndex:
    """Read dates such as 01/04/2020, whose order of day and month only the whole index shows."""
    slashed = pd.Index([f"{date.part}/{date.day}/{date.year}" for date in written])
    both = (pd.to_datetime(slashed, format=f, errors="coerce") for f in ("%m/%d/%Y", "%d/%m/%Y"))
    readings = [dates for dates in both if not dates.hasnans]
    if len(readings) == 2 and not readings[0].equals(readings[1]):
        # Read the wrong way round, the first days of months crowd into January.
        readings = [dates for dates in readings if dates.day.nunique() == 1 < dates.month.nunique()]
    if not readings:
        raise DataError(
            f"The dates of {what}, which start with {text[0]!r}, do not show whether the day or "
            f"the month comes first. {_REMEDY}"
        )
    return readings[0]
