"""Tables with several series stacked in one column, as in SDMX."""

import pandas as pd

from mfbvar._messages import Argument
from mfbvar._readers.complaints import refusal
from mfbvar._readers.grid import Grid, Row
from mfbvar._readers.layout import find_layout, heading_rows
from mfbvar._readers.long import LongTable
from mfbvar._readers.settings import Settings
from mfbvar._readers.split_dates import date_cells
from mfbvar._readers.values import is_number
from mfbvar._support import suggest
from mfbvar.exceptions import SpecificationError

_SAMPLE_ROWS = 100


def stacked_table(grid: Grid, settings: Settings, is_named_by_user: bool) -> LongTable | None:
    """Read a file whose columns of labels or of values are named."""
    if not (named := {*(settings.series_column or ()), settings.value_column} - {None}):
        return None
    lines = (row.line for row in heading_rows(grid, settings.header) if named & {*row.cells})
    layout = find_layout(grid, settings.date_column, next(lines, settings.header))
    names, (dates, used) = layout.names, date_cells(layout, settings)
    keys = [_position("series_column", name, names) for name in settings.series_column or ()]
    value = settings.value_column or _only_numbers(layout.data, names, {*used, *keys})

    def column(position: int) -> pd.Series:
        return pd.Series([row.cell(position) for row in layout.data], dtype=object)

    first, *others = layout.date_positions
    if not all(column(position).equals(column(first)) for position in others):
        raise refusal("Several columns hold dates.", "Choose one with {date_column}.")
    values = column(_position("value_column", value, names))
    cells = pd.DataFrame({"date": pd.Series(list(dates.values()), dtype=object), "value": values})
    labels = pd.DataFrame({position: column(position) for position in keys}, cells.index)
    if not is_named_by_user:  # Row numbers name no series.
        labels = labels.loc[:, [not (x.is_unique and is_number(x[0])) for _, x in labels.items()]]
    name = labels.iat[0, 0] if is_named_by_user else value
    # Only the file of a single series can be read by its headings too.
    is_single = all(column.nunique() == 1 for _, column in labels.items())
    return LongTable(cells.set_axis(list(dates)), labels, name or value, names * is_single)


def _position(argument: str, name: str, names: list[str]) -> int:
    if name not in names:
        given = Argument(argument, name, spelling="{!r}")
        raise SpecificationError(given, f" is not a column. {suggest(name, filter(None, names))}")
    return names.index(name)


def _only_numbers(rows: list[Row], names: list[str], taken: set[int]) -> str:
    found = [
        name
        for position, name in enumerate(names)
        if position not in taken and any(is_number(x.cell(position)) for x in rows[:_SAMPLE_ROWS])
    ]
    if len(found) != 1:
        fault = f"The column of values is unclear. {suggest(None, found or filter(None, names))}"
        raise refusal(fault, "Name it in {value_column}.")
    return found[0]
