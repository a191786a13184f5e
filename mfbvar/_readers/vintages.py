"""`read_vintages`: real-time matrices to the data as they stood at each date."""

import os
import re
from collections.abc import Hashable, Mapping

import pandas as pd

from mfbvar._data.calendar import normalise_freq
from mfbvar._data.spellings import Written, parse_date
from mfbvar._readers.settings import Settings, read_settings
from mfbvar._readers.table import naming_the_file, open_table
from mfbvar._types import ByName
from mfbvar.exceptions import FileFormatError, SpecificationError

# A heading may begin with the series' code, as in GDPC1_20190130 and ROUTPUT65Q4.
_DATE_AT_END = re.compile(r"(?:\d{8}|\d{4}-\d\d(?:-\d\d)?|(?:19|20)?\d\d[QM]\d\d?)$", re.IGNORECASE)
_FIRST_SHORT_YEAR = 60


def read_vintages(
    paths: ByName[str | os.PathLike[str]], *, every: str | None = None, **options: object
) -> dict[pd.Timestamp, dict[Hashable, pd.Series]]:
    """Read real-time matrices, with periods down the rows and release dates across the top.

    Parameters
    ----------
    paths : dict
        A file for each series. A heading is a date, perhaps after a code, as in ``2019-01-30``,
        ``GDPC1_20190130`` or ``ROUTPUT65Q4``. A month or a quarter counts as its last day.
    every : str, optional
        Keep the last vintage in each period of this frequency, which should be the model's base.
        By default that is the week if a series is weekly, and otherwise the month. "D" keeps all.
    **options
        Arguments of `read_table`, for every file.

    Returns
    -------
    dict
        From the date of a release to each series as last published by then, oldest first, for
        ``backtest(vintages=...)``. A series is absent before its first release.
    """
    if not isinstance(paths, Mapping) or not paths:
        raise SpecificationError(
            f'Give each series a file in a dict, such as {{"gdp": "gdp.csv"}}; got {paths!r}.'
        )
    settings = read_settings(**{"date_column": 0} | options)
    matrices = {name: _read_matrix(path, settings) for name, path in paths.items()}
    freqs = [matrix.index.freqstr for matrix in matrices.values()]
    freq = every or next((freq for freq in freqs if freq[0] == "W"), "M")
    dates = pd.DatetimeIndex(sorted({day for each in matrices.values() for day in each.columns}))
    periods = dates.to_period("D" if freq == "D" else normalise_freq(freq))
    return {
        date: {
            name: matrix.loc[:, :date].iloc[:, -1].dropna().rename(name)
            for name, matrix in matrices.items()
            if matrix.columns[0] <= date
        }
        for date in dates[~periods.duplicated(keep="last")]
    }


def _read_matrix(path: str | os.PathLike[str], settings: Settings) -> pd.DataFrame:
    with naming_the_file(path) as file:
        matrix = open_table(file, settings).frame(None).dropna(axis=1, how="all")
        if matrix.empty:
            raise FileFormatError("No column holds a value. Give a file with some releases.")
        matrix.columns = _release_days(list(matrix.columns), settings.dayfirst)
        if matrix.columns.has_duplicates:
            day = matrix.columns[matrix.columns.duplicated()][0]
            raise FileFormatError(f"Two columns are releases of {day:%Y-%m-%d}. Keep one.")
    return matrix.sort_index(axis=1)


def _release_days(headings: list[str], dayfirst: bool | None) -> pd.DatetimeIndex:
    dates = [_written(heading) for heading in headings]
    unsettled = [date for date in dates if date.kind == "day-or-month"]
    if unsettled and dayfirst is None:
        dayfirst = max(date.part for date in unsettled) > 12
        if not dayfirst and max(date.day for date in unsettled) <= 12:
            raise FileFormatError(
                f"The headings, such as {headings[0]!r}, do not show whether the day or the month "
                "comes first. Give dayfirst=True or dayfirst=False."
            )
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
