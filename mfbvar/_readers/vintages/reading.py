"""`read_vintages`: the releases of several series to the data as they stood at each date."""

import os
from collections.abc import Container, Hashable, Iterable, Mapping, Sequence
from functools import cache
from typing import TypeAlias

import numpy as np
import pandas as pd

from mfbvar._data.calendar import published_freq, time_span
from mfbvar._readers.settings import as_list, read_settings
from mfbvar._readers.vintages.history import History
from mfbvar._readers.vintages.sources import read_histories
from mfbvar._types import ByName, Date, Names
from mfbvar.exceptions import SpecificationError

_Source: TypeAlias = str | os.PathLike[str] | pd.Series


def read_vintages(
    paths: ByName[_Source] | Sequence[_Source] | _Source,
    *,
    every: str | None = None,
    dates: Date | Iterable[Date] | None = None,
    columns: Names = None,
    lag_days: ByName[int] | None = None,
    **options: object,
) -> dict[pd.Timestamp, dict[Hashable, pd.Series]]:
    """Read real-time data, and give them as they stood on each day of release.

    Parameters
    ----------
    paths : path, list of paths, or dict
        A dict gives each series a file: a key names the file's only series, or picks one of
        several. A path or a list takes all series under their own names. A file may be

        - in ALFRED's long form, with the columns ``series`` (unless there is only one), ``date``,
          ``value``, ``realtime_start`` and perhaps ``realtime_end``. A value holds from its start
          to its end inclusive, or without an end until the period's next value.
        - a real-time matrix, in a dict, with periods down the rows and a column for each release.
          A heading is a date, perhaps after a code, as in ``2019-01-30``, ``GDPC1_20190130`` or
          ``ROUTPUT65Q4``. A month or a quarter counts as its last day.
        - an ordinary table of series that are in `lag_days`. A Series may stand for such a file.
    every : str, optional
        Keep the last vintage in each period of this frequency. By default that is the week if a
        series is weekly, and otherwise the month. "D" keeps all.
    dates : date or list of dates, optional
        Give the data as they stood at the end of these days instead. A month or a quarter counts
        as its last day.
    columns : name or list of names, optional
        The series to read, in this order. By default all.
    lag_days : dict, optional
        For each series that is never revised, the days from the last day of a period to its
        release: 5 is the 5th of the next month, and -10 is within the month. Such releases make
        vintages only from the first release of a revised series, or, if there is none, from the
        day on which all series have begun.
    **options
        Arguments of `read_table`, for every file.

    Returns
    -------
    dict
        From the date of a release to each series as last published by then, oldest first, for
        ``backtest(vintages=...)``. A series is absent before its first release. Vintages share
        the Series that did not change between them, so copy one before you alter it.
    """
    if every is not None and dates is not None:
        raise SpecificationError("Give every or dates, not both.")
    if not isinstance(lag_days, Mapping | None):
        raise SpecificationError(f'lag_days must be a dict, as {{"survey": 5}}; got {lag_days!r}.')
    if (names := as_list(columns)) == []:
        raise SpecificationError("columns is empty. Name some series, or leave it out.")
    lags: dict = dict(lag_days or {})
    histories = read_histories(paths, names, lags, read_settings(**options))
    days = _release_days(histories, lags) if dates is None else _given_days(dates)
    changes = {name: each.days.searchsorted(days, "right") for name, each in histories.items()}

    @cache
    def version(name: Hashable, count: int) -> pd.Series:
        return histories[name].as_of(histories[name].days[count - 1]).rename(name)

    def versions(row: int) -> Iterable[pd.Series]:
        begun = (version(name, counts[row]) for name, counts in changes.items() if counts[row])
        return (values for values in begun if len(values))

    has_data = np.array([any(map(len, versions(row))) for row in range(len(days))])
    rows = np.flatnonzero(has_data)
    if dates is None:
        weeks = (each.freq for each in histories.values() if each.freq[0] == "W")
        freq = published_freq(every or next(weeks, "M"))
        rows = rows[~days[rows].to_period(freq).duplicated(keep="last")]
    elif not has_data.all():
        first = min(each.days[0] for each in histories.values())
        raise SpecificationError(
            f"No value stood on {days[~has_data][0]:%Y-%m-%d}; the first release is of "
            f"{first:%Y-%m-%d}. Leave that day out of dates."
        )
    return {days[row]: {values.name: values for values in versions(row)} for row in rows.tolist()}


def _release_days(histories: dict[Hashable, History], unrevised: Container) -> pd.DatetimeIndex:
    """The long past of an unrevised series would make vintages that hold nothing else."""
    firsts = [each.days[0] for name, each in histories.items() if name not in unrevised]
    first = min(firsts) if firsts else max(each.days[0] for each in histories.values())
    days = pd.DatetimeIndex(np.unique(np.concatenate([x.releases for x in histories.values()])))
    return days[days >= first]


def _given_days(dates: object) -> pd.DatetimeIndex:
    days = {time_span(date)[1].normalize() for date in as_list(dates) or ()}
    if not days:
        raise SpecificationError("dates is empty. Give some days, or leave it out.")
    return pd.DatetimeIndex(sorted(days))
