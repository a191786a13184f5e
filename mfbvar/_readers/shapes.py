"""Recognise the tables that do not have one row per period, and restate them as long ones."""

import re
from collections.abc import Iterator

import numpy as np
import pandas as pd

from mfbvar._data.spellings import is_part_of_year, parse_date
from mfbvar._messages import Argument, Message
from mfbvar._readers.grid import Grid, Row, dates_across, dates_down
from mfbvar._readers.layout import date_cells, find_layout
from mfbvar._readers.long import COLUMNS_A_LINE, CellNumber, LongTable
from mfbvar._readers.settings import Settings
from mfbvar._readers.values import is_number
from mfbvar._support import suggest
from mfbvar.exceptions import FileFormatError, SpecificationError

_HEADING_ROWS, _SAMPLE_ROWS = 30, 100
# With labels, SDMX adds the name of a column to its code.
_SDMX = [re.compile(rf"{code}(?::.*)?", re.I) for code in ("TIME[_ ]PERIOD", "OBS[_ ]VALUE")]
_NO_DIMENSION = re.compile(r"LAST UPDATE|ACTION|OBS[_ ].*|", re.I)


def long_table(grid: Grid, settings: Settings) -> LongTable | None:
    """Read a file whose columns of labels and values are named, by the user or as in SDMX."""
    named = _name_columns(grid, settings)
    if named.series_column is None and named.value_column is None:
        return None
    layout = find_layout(grid, named.date_column, named.header)
    names, (dates, used) = layout.names, date_cells(layout)
    keys = [_position("series_column", name, names) for name in named.series_column or ()]
    value = named.value_column or _only_numbers(layout.data, names, {*used, *keys})

    def column(position: int) -> pd.Series:
        return pd.Series([row.cell(position) for row in layout.data], dtype=object)

    first, *others = layout.date_positions
    if not all(column(position).equals(column(first)) for position in others):
        raise FileFormatError(
            Message("Several columns hold dates. Choose one with ", Argument("date_column"), ".")
        )
    values = column(_position("value_column", value, names))
    cells = pd.DataFrame({"date": pd.Series(list(dates.values()), dtype=object), "value": values})
    labels = pd.DataFrame({position: column(position) for position in keys}, cells.index)
    name = labels.iat[0, 0] if settings.series_column else value
    # Only the file of a single series can be read by its headings too.
    is_single = all(column.nunique() == 1 for _, column in labels.items())
    return LongTable(cells.set_axis(list(dates)), labels, name or value, names * is_single)


def _name_columns(grid: Grid, settings: Settings) -> Settings:
    """Find the line of names, and fill in those that SDMX fixes."""
    keys, value = settings.series_column, settings.value_column
    for row in _heading(grid, settings):
        time, observed = (next(filter(code.fullmatch, row.cells), None) for code in _SDMX)
        if time and observed:
            # Dimensions come before the time, and attributes after it.
            before, after = (
                row.cells[: row.cells.index(time)],
                row.cells[row.cells.index(time) + 1 :],
            )
            found = [
                [x for x in side if not _NO_DIMENSION.fullmatch(x)] for side in (before, after)
            ]
            return settings._replace(
                header=row.line,
                date_column=time if settings.date_column is None else settings.date_column,
                series_column=keys or found[0] or found[1][:1],
                value_column=value or observed,
            )
        if {*(keys or ()), value} & {*row.cells}:
            return settings._replace(header=row.line)
    return settings


def crosswise_table(grid: Grid, settings: Settings, name: str) -> LongTable | None:
    """Read a file with dates, or the months or quarters of each row's year, across the top."""
    for header in _heading(grid, settings):
        across = dates_across(header.cells) or _parts_across(header.cells)
        # Labels stand on the left, or else on the right.
        beside = across and [*(range(across[0]) or range(across[-1] + 1, len(header.cells)))]
        if not beside or is_number(header.cells[beside[0]]):
            continue
        below = (row for row in grid.rows if row.line > header.line)
        rows = [row for row in below if any(is_number(row.cell(p)) for p in across)]
        dated = dates_down([[row.cell(p) for p in beside] for row in rows])
        if parse_date(header.cells[across[0]]) and dated > max(len(rows) / 2, 1):
            _refuse_if_matrix(grid, header, across)
        elif rows and (table := _melt(header, rows, across, beside, name)):
            return table
    return None


def _melt(
    header: Row, rows: list[Row], across: list[int], beside: list[int], name: str
) -> LongTable | None:
    cells = [[row.cell(p) for p in range(len(header.cells))] for row in rows]
    body = pd.DataFrame(cells, [row.line for row in rows], dtype=object)
    labels, heads = body[beside], pd.Series(header.cells, dtype=object)[across]
    is_dated = bool(parse_date(heads.iloc[0]))
    # A column of labels may hold the other half of each date.
    completes = is_part_of_year if is_dated else _is_year
    halves = [p for p, column in labels.items() if 2 * column.map(completes).sum() > len(rows)]
    if not (halves or is_dated):
        return None
    if halves:
        body = body[body[halves[0]].map(completes)]  # without a row of totals
    long = body[across].melt(ignore_index=False)
    dates = long["variable"].map(heads)
    if halves:
        half = np.tile(body[halves[0]].str.removesuffix(".0"), len(across))
        dates = dates + " " + half if is_dated else half + " " + dates
    # Row numbers and annual totals name no series.
    numeric = [
        p for p, column in labels.items() if column.map(is_number).all() and column.is_unique
    ]
    labels = labels.drop(columns=[*halves[:1], *numeric] if halves else []).loc[long.index]
    places = long.index * COLUMNS_A_LINE + long["variable"].to_numpy(dtype=int)
    table = pd.DataFrame({"date": dates, "value": long["value"]}).set_axis(places)
    name = (labels.size and labels.iat[0, 0]) or name
    return LongTable(table, labels, name, header.cells, CellNumber)


def _refuse_if_matrix(grid: Grid, header: Row, across: list[int]) -> None:
    """With names in another row, the dates are only a remark on each series."""
    first, last = across[0], across[-1]
    others = (row for row in grid.rows[:_HEADING_ROWS] if row is not header)
    has_names = any(x.cell(last) and not any(map(parse_date, x.cells[:first])) for x in others)
    if not (has_names or is_number(header.cells[first])):
        raise FileFormatError(
            Message(
                f"Dates run both across line {header.line} and down the rows. If the columns are "
                "releases, use read_vintages. To read each as a series, give ",
                Argument("date_column"),
                ".",
            )
        )


def _heading(grid: Grid, settings: Settings) -> Iterator[Row]:
    if settings.header is None:
        return iter(grid.rows[:_HEADING_ROWS])
    return (row for row in grid.rows[: settings.header] if row.line == settings.header)


def _is_year(cell: str) -> bool:
    return (date := parse_date(cell)) is not None and date.kind == "year"


def _parts_across(cells: list[str]) -> list[int]:
    """Find the twelve months or the four quarters."""
    parts = {p: parse_date(f"2000 {cell}") for p, cell in enumerate(cells) if is_part_of_year(cell)}
    for kind, count in (("month", 12), ("quarter", 4)):
        alike = {p: date for p, date in parts.items() if date and date.kind == kind}
        if len(alike) == len(set(alike.values())) == count:
            return list(alike)
    return []


def _position(argument: str, name: str, names: list[str]) -> int:
    if name not in names:
        raise SpecificationError(
            Message(
                Argument(argument, name, spelling="{!r}"),
                f" is not a column. {suggest(name, filter(None, names))}",
            )
        )
    return names.index(name)


def _only_numbers(rows: list[Row], names: list[str], taken: set[int]) -> str:
    found = [
        name
        for position, name in enumerate(names)
        if position not in taken and any(is_number(x.cell(position)) for x in rows[:_SAMPLE_ROWS])
    ]
    if len(found) != 1:
        raise FileFormatError(
            Message(
                "Name the column of values in ",
                Argument("value_column"),
                f". {suggest(None, found or filter(None, names))}",
            )
        )
    return found[0]
