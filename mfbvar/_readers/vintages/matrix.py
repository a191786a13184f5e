"""A real-time matrix, with periods down the rows and a column for each release."""

import numpy as np
import pandas as pd

from mfbvar._data.spellings import parse_date
from mfbvar._readers.complaints import caution
from mfbvar._readers.grid import Grid
from mfbvar._readers.settings import Settings
from mfbvar._readers.table import find_table
from mfbvar._readers.vintages.history import OPEN, History, day_numbers
from mfbvar._readers.vintages.releases import heading_days
from mfbvar.exceptions import FileFormatError


def read_matrix(grid: Grid, settings: Settings) -> History:
    """The periods are in the first column or the last."""
    if settings.date_column is None:
        last = max((len(row.cells) for row in grid.rows), default=1) - 1
        dated = {p: sum(bool(parse_date(row.cell(p))) for row in grid.rows) for p in (0, last)}
        is_last = 2 * dated[0] < len(grid.rows) <= 2 * dated[last]
        settings = settings._replace(date_column=last if is_last else 0)
    matrix = find_table(grid, "", settings).frame(None).dropna(axis=1, how="all")
    if matrix.empty:
        raise FileFormatError("No column holds a value. Give a file with some releases.")
    matrix.columns = heading_days(list(matrix.columns), settings.dayfirst)
    for day in matrix.columns[matrix.columns.duplicated()]:
        raise FileFormatError(f"Two columns are releases of {day:%Y-%m-%d}. Keep one.")
    matrix = _with_unchanged_values(matrix.sort_index(axis=1))
    values, days = matrix.to_numpy(), np.r_[day_numbers(matrix.columns), OPEN]
    differs = np.diff(values, prepend=np.nan, append=np.nan) != 0
    row, first = np.nonzero(differs[:, :-1] & ~np.isnan(values))
    final = np.nonzero(differs[:, 1:] & ~np.isnan(values))[1]
    spells = {"value": values[row, first], "start": days[first], "stop": days[final + 1]}
    return History(pd.DataFrame(spells, matrix.index[row]), matrix.columns)


def _with_unchanged_values(matrix: pd.DataFrame) -> pd.DataFrame:
    """Fill in a matrix of new and revised values only, which never repeats one."""
    filled = matrix.ffill(axis=1)
    lack = (filled.count() > matrix.count()).to_numpy()[1:]
    if 2 * lack.sum() <= len(lack) or (matrix == filled.shift(axis=1)).any(axis=None):
        return matrix
    caution(
        f"The release of {matrix.columns[1 + lack.argmax()]:%Y-%m-%d} lacks earlier values, and no "
        "release repeats one, so an empty cell was taken to mean no change.",
        "To be sure of that, download all observations of each vintage.",
    )
    return filled
