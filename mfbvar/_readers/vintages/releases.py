"""The dates of releases, as a matrix's headings or as the cells of a long file."""

import datetime
import re
from collections.abc import Callable, Mapping

import pandas as pd

from mfbvar._data.spellings import Written, parse_date
from mfbvar.exceptions import FileFormatError

# A heading may begin with the series' code, as in GDPC1_20190130 and ROUTPUT65Q4.
_DATE_AT_END = re.compile(r"(?:\d{8}|\d{4}-\d\d(?:-\d\d)?|(?:19|20)?\d\d[QM]\d\d?)$", re.IGNORECASE)
_FIRST_SHORT_YEAR = 60
_EPOCH = datetime.date(1970, 1, 1)


def cell_days(
    lines: Mapping[str, int], dayfirst: bool | None, place: Callable[[int], str]
) -> dict[str, int]:
    """Count the days from 1970 to each text, which is given with a line that holds it."""
    dates = {text: parse_date(text, known_date=True) for text in lines}
    what = f"The real-time dates, such as {next(iter(lines))!r},"
    dayfirst = _day_comes_first([date for date in dates.values() if date], dayfirst, what)
    days = {}
    for text, date in dates.items():
        try:
            if not date or not date.kind.startswith("day"):
                raise ValueError
            is_swapped = date.kind == "day-or-month" and dayfirst
            month, day = (date.day, date.part) if is_swapped else (date.part, date.day)
            days[text] = (datetime.date(date.year, month, day) - _EPOCH).days
        except ValueError:
            raise FileFormatError(
                f"{place(lines[text])} has the real-time date {text!r}, which is not a day. "
                "Write it like 2019-01-30."
            ) from None
    return days


def _day_comes_first(dates: list[Written], dayfirst: bool | None, what: str) -> bool | None:
    unsettled = [date for date in dates if date.kind == "day-or-month"]
    if unsettled and dayfirst is None:
        dayfirst = max(date.part for date in unsettled) > 12
        if not dayfirst and max(date.day for date in unsettled) <= 12:
            raise FileFormatError(
                f"{what} do not show whether the day or the month comes first. Give dayfirst=True "
                "or dayfirst=False."
            )
    return dayfirst


def heading_days(headings: list[str], dayfirst: bool | None) -> pd.DatetimeIndex:
    """Read a matrix's headings. A month or a quarter counts as its last day."""
    dates = [_written(heading) for heading in headings]
    dayfirst = _day_comes_first(dates, dayfirst, f"The headings, such as {headings[0]!r},")
    days = []
    for heading, (kind, year, part, day) in zip(headings, dates, strict=True):
        if year < 100:
            year += 1900 if year >= _FIRST_SHORT_YEAR else 2000
        if kind == "day-or-month" and dayfirst:
            part, day = day, part
        try:
            first = pd.Timestamp(year, 3 * part if kind == "quarter" else part, day)
        except ValueError:
            raise FileFormatError(f"The heading {heading!r} is not a real date.") from None
        days.append(first if kind.startswith("day") else first + pd.offsets.MonthEnd(0))
    return pd.DatetimeIndex(days)


def _written(heading: str) -> Written:
    date = parse_date(heading)
    if not date and (end := _DATE_AT_END.search(heading)):
        # Only a quarter is recognised after a year of two digits.
        date = parse_date(end[0]) or (
            (month := parse_date(f"20{end[0]}")) and month._replace(year=month.year % 100)
        )
    if not date or date.kind in ("year", "week", "serial"):
        raise FileFormatError(
            f"The heading {heading[:60]!r} is not the date of a release. Write it like 2019-01-30, "
            "or use read_table if the columns are different series."
        )
    return date
