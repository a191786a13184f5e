"""`read_table`: a data file to a numeric DataFrame on a PeriodIndex."""

import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

import pandas as pd

from mfbvar._data.calendar import names_anchor, normalise_freq
from mfbvar._data.spellings import parse_date
from mfbvar._messages import Argument, Message
from mfbvar._readers.dates import read_dates
from mfbvar._readers.grid import Grid, load_grid
from mfbvar._readers.layout import Layout, find_layout
from mfbvar._readers.values import is_number, read_numbers
from mfbvar._support import check_choice, check_count, suggest
from mfbvar.exceptions import FileFormatError, SpecificationError


def read_table(
    path: str | os.PathLike[str],
    *,
    freq: str | None = None,
    columns: str | Iterable[str] | None = None,
    date_column: str | int | None = None,
    dayfirst: bool | None = None,
    decimal: str | None = None,
    missing: str | float | Iterable[str | float] = (),
    header: int | None = None,
    sheet: str | int | None = None,
    sep: str | None = None,
    encoding: str | None = None,
) -> pd.DataFrame:
    """Read time series from a text file or an Excel workbook.

    Titles, footnotes and text columns are left out. An ordinary file needs no argument; an
    ambiguous one is refused with a message that names the argument to give.

    Parameters
    ----------
    path : str or path
        A file with one row per period, separated by commas, semicolons, tabs, bars or spaces,
        or a workbook (which needs the extra ``excel``).
    freq : str, optional
        The frequency of the rows, such as ``"M"``, ``"Q"`` or ``"Q-MAR"``. Where the dates are
        spelled at several frequencies, it chooses the rows. Nothing is ever aggregated.
    columns : str or list of str, optional
        The series to read, in this order. By default, every column of numbers.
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

    Returns
    -------
    DataFrame
        Floats on a PeriodIndex, oldest first, with a row for each dated row of the file.

    Raises
    ------
    mfbvar.exceptions.FileFormatError
        If the file is ambiguous or damaged.
    """
    check_choice("dayfirst", dayfirst, (None, True, False))
    check_choice("decimal", decimal, (None, ".", ","))
    if header is not None:
        check_count("header", header)
    if freq is not None:
        freq = _period_freq(freq)
    with naming_the_file(path) as file:
        grid = load_grid(file, sheet, sep, encoding)
        layout = find_layout(grid, date_column, header)
        return build_frame(grid, layout, columns, freq, dayfirst, decimal, missing)


def _period_freq(freq: str) -> str:
    """Normalise a frequency, allowing days, and leaving a bare "W" to the dates' own weekday."""
    if str(freq).upper() in ("D", "B", "DAILY"):
        return "D"
    canonical = normalise_freq(freq)
    return "W" if canonical[0] == "W" and not names_anchor(freq) else canonical


@contextmanager
def naming_the_file(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Put the file's name before any complaint about its content."""
    file = Path(path).expanduser()
    try:
        yield file
    except FileFormatError as error:
        raise FileFormatError(Message(f"{file.name}: ", Message.of(error))) from error.__cause__


def build_frame(
    grid: Grid,
    layout: Layout,
    columns: str | Iterable[str] | None,
    freq: str | None = None,
    dayfirst: bool | None = None,
    decimal: str | None = None,
    missing: str | float | Iterable[str | float] = (),
) -> pd.DataFrame:
    """Convert the dates and numbers of a table whose layout is known."""
    dates, used = _date_cells(layout)
    periods = read_dates(dates, freq, dayfirst)
    _check_other_dates(layout, periods, freq, dayfirst)
    rows = [row for row in layout.data if row.line in periods.index]
    positions = _value_positions(layout, used, columns)
    marks = [missing] if isinstance(missing, str) or not isinstance(missing, Iterable) else missing
    numbers = read_numbers(
        {name: {row.line: row.cell(p) for row in rows} for name, p in positions.items()},
        decimal=decimal,
        # Semicolons, and dates like 31.01.2024, come from countries with a decimal comma.
        comma_is_likely=grid.sep == ";" or (grid.sep != "," and dates[rows[0].line].count(".") > 1),
        missing={str(mark) for mark in marks},
        keep_all=columns is not None,
    )
    if not numbers:
        raise FileFormatError("There is no column of numbers beside the dates.")
    frame = pd.DataFrame(numbers, index=periods.index, dtype=float)
    return frame.set_axis(pd.PeriodIndex(periods.array)).sort_index()


def _date_cells(layout: Layout) -> tuple[dict[int, str], set[int]]:
    """Return the dates by line, joining a year to its month or quarter, and the columns used."""
    first = layout.date_positions[0]
    cells, used = {row.line: row.cell(first) for row in layout.data}, set(layout.date_positions)
    if not all(len(cell) == 4 and cell.isdecimal() for cell in cells.values()):
        return cells, used
    names = [name.lower() for name in layout.names]
    for name, letter in (("month", "M"), ("quarter", "Q"), ("qtr", "Q"), ("period", "")):
        if name not in names or (position := names.index(name)) in used:
            continue
        for row in layout.data:
            part = row.cell(position)
            cells[row.line] += f" {letter}{part}" if part.isdecimal() else f" {part}"
            if name == "month" and "day" in names:
                cells[row.line] = f"{row.cell(first)}-{part}-{row.cell(names.index('day'))}"
                used.add(names.index("day"))
            if not parse_date(cells[row.line]):
                raise FileFormatError(
                    f"{cells[row.line]!r} on line {row.line} is not a date. "
                    "Correct or remove the line."
                )
        return cells, used | {position}
    return cells, used


def _check_other_dates(
    layout: Layout, periods: pd.Series, freq: str | None, dayfirst: bool | None
) -> None:
    first, *others = layout.date_positions
    for position in others:
        cells = {row.line: row.cell(position) for row in layout.data}
        try:
            is_dated = all(map(parse_date, cells.values()))
            agrees = is_dated and read_dates(cells, freq, dayfirst).equals(periods)
        except FileFormatError:
            agrees = False
        if not agrees:
            names = dict(enumerate(layout.names))
            raise FileFormatError(
                Message(
                    f"Columns {names.get(first)!r} and {names.get(position)!r} hold "
                    "different dates. Choose one with ",
                    Argument("date_column"),
                    ".",
                )
            )


def _value_positions(
    layout: Layout, used: set[int], columns: str | Iterable[str] | None
) -> dict[str, int]:
    wanted = [columns] if isinstance(columns, str) else None if columns is None else list(columns)
    positions: dict[str, int] = {}
    for position, name in enumerate(layout.names):
        if position in used or (wanted is not None and name not in wanted):
            continue
        cells = [row.cell(position) for row in layout.data]
        filled = [cell for cell in cells if cell]
        has_numbers = any(map(is_number, filled))
        if not name:
            if has_numbers and not _is_row_counter(cells):
                raise FileFormatError(
                    Message(
                        f"Column {position + 1} holds numbers but has no name. Name it, give "
                        "the line of names as ",
                        Argument("header"),
                        ", or list the others in ",
                        Argument("columns"),
                        ".",
                    )
                )
        elif name in positions:
            if has_numbers:
                raise FileFormatError(
                    Message(
                        f"Two columns are named {name!r}. Rename one, or give the line of "
                        "names as ",
                        Argument("header"),
                        ".",
                    )
                )
        elif not wanted and name.lower() in ("year", "quarter", "month"):
            continue  # A piece of the date, not a series.
        elif wanted or has_numbers or not filled or not all(map(parse_date, filled)):
            positions[name] = position
    for name in wanted or ():
        if name not in positions:
            series = [name for p, name in enumerate(layout.names) if name and p not in used]
            raise SpecificationError(f"There is no series {name!r}. {suggest(name, series)}")
    return positions if wanted is None else {name: positions[name] for name in wanted}


def _is_row_counter(cells: list[str]) -> bool:
    """Recognise the row numbers that pandas and R write in an unnamed column."""
    return any(cells == [str(start + i) for i in range(len(cells))] for start in (0, 1))
