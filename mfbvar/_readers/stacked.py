"""Tables with several series stacked in one column, as in SDMX."""

import re

import pandas as pd

from mfbvar._messages import Argument
from mfbvar._readers.grid import Grid, Row
from mfbvar._readers.layout import date_cells, find_layout, heading_rows
from mfbvar._readers.long import LongTable
from mfbvar._readers.settings import Settings
from mfbvar._readers.values import is_number
from mfbvar._support import suggest
from mfbvar.exceptions import FileFormatError, SpecificationError

_SAMPLE_ROWS = 100
# With labels, SDMX adds the name of a column to its code.
_SDMX = [re.compile(rf"{code}(?::.*)?", re.I) for code in ("TIME[_ ]PERIOD", "OBS[_ ]VALUE")]
_NO_DIMENSION = re.compile(r"LAST UPDATE|ACTION|OBS[_ ].*|", re.I)


def stacked_table(grid: Grid, settings: Settings) -> LongTable | None:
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
            "Several columns hold dates. Choose one with ", Argument("date_column"), "."
        )
    values = column(_position("value_column", value, names))
    cells = pd.DataFrame({"date": pd.Series(list(dates.values()), dtype=object), "value": values})
    labels = pd.DataFrame({position: column(position) for position in keys}, cells.index)
    if not settings.series_column:  # Row numbers name no series.
        labels = labels.loc[:, [not (x.is_unique and is_number(x[0])) for _, x in labels.items()]]
    name = labels.iat[0, 0] if settings.series_column else value
    # Only the file of a single series can be read by its headings too.
    is_single = all(column.nunique() == 1 for _, column in labels.items())
    return LongTable(cells.set_axis(list(dates)), labels, name or value, names * is_single)


def _name_columns(grid: Grid, settings: Settings) -> Settings:
    """Find the line of names, and fill in those that SDMX fixes."""
    keys, value = settings.series_column, settings.value_column
    for row in heading_rows(grid, settings.header):
        time, observed = (next(filter(code.fullmatch, row.cells), None) for code in _SDMX)
        if time and observed and (found := keys or _dimensions(row, grid.rows[-1], time)):
            return settings._replace(
                header=row.line,
                date_column=time if settings.date_column is None else settings.date_column,
                series_column=found,
                value_column=value or observed,
            )
        if {*(keys or ()), value} & {*row.cells}:
            return settings._replace(header=row.line)
    return settings


def _dimensions(names: Row, example: Row, time: str) -> list[str]:
    """They come before the time, and attributes after it. Numbers alone make an ordinary table."""
    at = names.cells.index(time)
    others = {p: x for p, x in enumerate(names.cells) if p != at and not _NO_DIMENSION.fullmatch(x)}
    worded = [name for position, name in others.items() if not is_number(example.cell(position))]
    return worded and ([name for position, name in others.items() if position < at] or worded[:1])


def _position(argument: str, name: str, names: list[str]) -> int:
    if name not in names:
        raise SpecificationError(
            Argument(argument, name, spelling="{!r}"),
            f" is not a column. {suggest(name, filter(None, names))}",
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
            "Name the column of values in ",
            Argument("value_column"),
            f". {suggest(None, found or filter(None, names))}",
        )
    return found[0]
