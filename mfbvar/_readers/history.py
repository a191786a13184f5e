"""Every release of one series, from a long file, a matrix, or a lag of publication."""

import numbers
import os
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd

from mfbvar._data.calendar import from_ordinals, holding_periods
from mfbvar._data.inputs import read_columns
from mfbvar._readers.alfred import OPEN, long_cells, long_header, read_spells
from mfbvar._readers.grid import Grid
from mfbvar._readers.loading import load_grid
from mfbvar._readers.releases import heading_days
from mfbvar._readers.settings import Settings, no_such_series
from mfbvar._readers.table import find_table, naming_the_file
from mfbvar._support import Ints
from mfbvar.exceptions import FileFormatError, SpecificationError

File = str | os.PathLike[str]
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
        number = _numbers(pd.DatetimeIndex([day]).tz_localize(None))[0]
        holds = (self._start <= number) & (number < self._stop)
        return pd.Series(self._values[holds], from_ordinals(self._periods[holds], self.freq))


def _numbers(days: pd.DatetimeIndex) -> Ints:
    return days.to_numpy().astype("datetime64[D]").astype(np.int64)


def load(path: File, settings: Settings) -> Grid:
    """Read a file's cells."""
    with naming_the_file(path) as file:
        return load_grid(file, settings.sheet, settings.sep, settings.encoding)


def is_long_form(path: File) -> bool:
    """Tell whether a file has ALFRED's column of real-time starts."""
    return long_header(load(path, Settings()), None) is not None


def read_long_form(path: File, columns: list[str] | None = None) -> dict[str, History]:
    """Read the given series, or all. A lone one with no name of its own takes the file's."""
    grid = load(path, Settings())
    with naming_the_file(path) as file:
        cells = long_cells(grid, Settings())
    cells["series"] = cells["series"].where(cells["series"] != "", file.name.split(".")[0])
    return long_histories(path, cells, columns, Settings())


def long_histories(
    path: File, cells: pd.DataFrame, columns: list[str] | None, settings: Settings
) -> dict[str, History]:
    """Convert some series of what `long_cells` gave."""
    names = cells["series"].unique().tolist()
    for name in (name for name in columns or () if name not in names):
        raise no_such_series(name, names)
    if not (wanted := names if columns is None else columns):
        return {}
    with naming_the_file(path):
        spells = read_spells(cells[cells["series"].isin(wanted)], settings)
    return {name: History(spells[name]) for name in wanted}


def read_matrix(path: File, settings: Settings, grid: Grid | None = None) -> History:
    """Read a file with periods down the rows and a column for each release."""
    grid = grid or load(path, settings)
    settings = settings._replace(date_column=settings.date_column or 0)
    with naming_the_file(path) as file:
        matrix = find_table(grid, file.stem, settings).frame(None).dropna(axis=1, how="all")
        if matrix.empty:
            raise FileFormatError("No column holds a value. Give a file with some releases.")
        matrix.columns = heading_days(list(matrix.columns), settings.dayfirst)
        for day in matrix.columns[matrix.columns.duplicated()]:
            raise FileFormatError(f"Two columns are releases of {day:%Y-%m-%d}. Keep one.")
    matrix = matrix.sort_index(axis=1)
    values, days = matrix.to_numpy(), np.r_[_numbers(matrix.columns), OPEN]
    differs = np.diff(values, prepend=np.nan, append=np.nan) != 0
    row, first = np.nonzero(differs[:, :-1] & ~np.isnan(values))
    last = np.nonzero(differs[:, 1:] & ~np.isnan(values))[1]
    spells = {"value": values[row, first], "start": days[first], "stop": days[last + 1]}
    return History(pd.DataFrame(spells, matrix.index[row]), matrix.columns)
