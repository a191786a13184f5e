"""`read_table`: a data file to a numeric DataFrame on a PeriodIndex."""

import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from mfbvar._messages import Message
from mfbvar._readers.crosswise import crosswise_table
from mfbvar._readers.grid import Grid
from mfbvar._readers.layout import find_layout
from mfbvar._readers.loading import load_grid
from mfbvar._readers.long import LongTable
from mfbvar._readers.respelling import spell_dates
from mfbvar._readers.sdmx import apply_sdmx
from mfbvar._readers.settings import Settings, as_list, read_settings
from mfbvar._readers.stacked import stacked_table
from mfbvar._readers.wide import WideTable
from mfbvar.exceptions import FileFormatError


def read_table(
    path: str | os.PathLike[str],
    *,
    freq: str | None = None,
    columns: str | int | Iterable[str | int] | None = None,
    date_column: str | int | None = None,
    dayfirst: bool | None = None,
    decimal: str | None = None,
    missing: str | float | Iterable[str | float] = (),
    header: int | None = None,
    sheet: str | int | None = None,
    sep: str | None = None,
    encoding: str | None = None,
    series_column: str | Iterable[str] | None = None,
    value_column: str | None = None,
    origin: str | None = None,
) -> pd.DataFrame:
    """Read time series from a text file, a workbook, or a Stata, Parquet or Feather file.

    Titles, footnotes, and columns that are empty or hold text or codes are left out. An ordinary
    file needs no argument; an ambiguous one is refused with a message that names the one to give.

    Parameters
    ----------
    path : str or path
        Text separated by commas, semicolons, tabs, bars or spaces; ``.xlsx``, ``.xls`` or ``.ods``
        (with the extra ``excel``); ``.dta``; or Parquet or Feather (with the extra ``parquet``).
        It may be compressed with gzip, bzip2, xz or zip. Dates may run down a column or across the
        top, or years down and months across. A long file has one value in each row.
    freq : str, optional
        The frequency of the rows, such as ``"M"``, ``"Q"`` or ``"Q-MAR"``. Where the dates are
        spelled at several frequencies, it chooses the rows. Nothing is ever aggregated.
    columns : str, int or list of them, optional
        The series to read, in this order: their names, or their columns' positions from 0. By
        default, every column of numbers.
    date_column : str or int, optional
        The name of the column of dates, or its position from 0.
    dayfirst : bool, optional
        Whether ``01/02/2024`` is the first of February.
    decimal : {".", ","}, optional
        The decimal mark.
    missing : str, float or list of them, optional
        Marks for a missing value besides the usual ones, such as ``-999``.
    header : int, optional
        The line that holds the column names, from 1, as an editor or a spreadsheet shows it.
    sheet : str or int, optional
        The name of the worksheet, or its position from 0.
    sep : str, optional
        The separator; ``" "`` stands for any run of spaces and tabs.
    encoding : str, optional
        The text encoding, such as ``"cp1250"``.
    series_column : str or list of str, optional
        In a long file, the columns whose labels name the series. SDMX files need none.
    value_column : str, optional
        In a long file, the column of values, if it is not the only one with numbers.
    origin : {"excel", "stata"}, optional
        Whose count of days a date such as 22646 is.

    Returns
    -------
    DataFrame
        Floats on a PeriodIndex, oldest first, with a column for each series.

    Raises
    ------
    mfbvar.exceptions.FileFormatError
        If the file is ambiguous, damaged or over 100 MB.
    """
    settings = read_settings(
        freq=freq,
        date_column=date_column,
        dayfirst=dayfirst,
        decimal=decimal,
        missing=missing,
        header=header,
        sheet=sheet,
        sep=sep,
        encoding=encoding,
        series_column=series_column,
        value_column=value_column,
        origin=origin,
    )
    with naming_the_file(path) as file:
        return open_table(file, settings, as_list(columns)).frame(as_list(columns))


class OpenTable(NamedTuple):
    """A file whose shape is known, and whose dates and numbers are still text."""

    table: WideTable | LongTable
    settings: Settings

    def frame(self, columns: list[str | int] | None) -> pd.DataFrame:
        """Convert the given series, or all."""
        return self.table.frame(columns, self.settings)


def open_table(file: Path, settings: Settings, columns: list[str | int] | None = None) -> OpenTable:
    """Find the table. Where `columns` are headings of the file, those are the series."""
    return find_table(load_grid(file, settings), file.stem, settings, columns)


def find_table(
    grid: Grid, stem: str, settings: Settings, columns: list[str | int] | None = None
) -> OpenTable:
    """As `open_table`, for a file that is loaded already."""
    # Semicolons come from countries with a decimal comma.
    settings = settings._replace(sep=grid.sep, comma_is_likely=grid.sep == ";")
    settings = settings._replace(freq=settings.freq or grid.freq, own_origin=grid.origin)
    grid, named = apply_sdmx(grid, settings)
    grid = spell_dates(grid, named)
    table = stacked_table(grid, named, bool(settings.series_column))
    if table is None and settings.date_column is None:
        table = crosswise_table(grid, settings, stem)
    if table and not (columns and set(columns) <= set(table.headings) - set(table.names)):
        return OpenTable(table, settings)
    return OpenTable(WideTable(find_layout(grid, settings.date_column, settings.header)), settings)


@contextmanager
def naming_the_file(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Put the file's name before any complaint about its content."""
    file = Path(path).expanduser()
    try:
        yield file
    except FileFormatError as error:
        raise FileFormatError(f"{file.name}: ", Message.of(error)) from error.__cause__
