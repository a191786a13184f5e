"""A file's content as numbered rows of cells."""

import datetime
import decimal
import itertools
import numbers
import operator
import unicodedata
from collections import Counter
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple, Self

import pandas as pd

from mfbvar._data.spellings import parse_date
from mfbvar._readers.limits import check_size

SPACES = " "
_LONGEST_QUOTED, _WIDEST_GAP = 60, 50


class StoredNumber(str):
    """A cell that a workbook holds as a number, so that its decimal mark is not in doubt."""


class Respelled(str):
    """A cell that was put in a plainer form. Messages and names keep to what was `written`."""

    written: str

    def __new__(cls, text: str, written: str) -> Self:
        cell = super().__new__(cls, text)
        cell.written = as_written(written)
        return cell

    def __repr__(self) -> str:
        return repr(self.written)


class _LongText(str):
    """A cell of which messages quote only the start."""

    def __repr__(self) -> str:
        return repr(f"{self[: _LONGEST_QUOTED - 3]}...")


class Row(NamedTuple):
    """A row that is not blank, with its line number from 1."""

    line: int
    cells: list[str]

    def cell(self, position: int) -> str:
        return self.cells[position] if position < len(self.cells) else ""

    def respell(self, position: int, text: str) -> None:
        self.cells[position] = Respelled(text, self.cells[position])


class Grid(NamedTuple):
    """The rows of a file, with any separator, count of days and frequency that it declares."""

    rows: list[Row]
    sep: str | None = None
    origin: str | None = None
    freq: str | None = None


def respell_down(rows: list[Row], position: int, new: dict[str, str]) -> None:
    """Give a column's cells their `new` spellings."""
    for row in rows if new else ():
        if (cell := row.cell(position)) in new:
            row.respell(position, new[cell])


def as_written(cell: str) -> str:
    """Give the file's own text."""
    return cell.written if isinstance(cell, Respelled) else cell


def tidy(text: str) -> str:
    """Make a cell of some text, with single spaces."""
    cell = " ".join(text.split())
    return cell if len(cell) <= _LONGEST_QUOTED else _LongText(cell)


def folded(label: str) -> str:
    """Remove the differences of case and Unicode form."""
    return unicodedata.normalize("NFKC", label).casefold()


def stored_rows(values: Iterable[Sequence[Any]]) -> list[Row]:
    """Make rows of one width from typed values."""
    filled, count = {}, 0
    for line, row in enumerate(values, start=1):
        check_size("The sheet", line, "lines")
        check_size("The sheet", count := count + len(row), "cells")
        if all(map(operator.is_, row, itertools.repeat(None))):
            continue
        if cells := {p: text for p, x in enumerate(row) if x is not None and (text := _text(x))}:
            filled[line] = cells
    kept = closed_up({position for cells in filled.values() for position in cells})
    return [Row(line, [cells.get(p, "") for p in kept]) for line, cells in filled.items()]


def closed_up(used: set[int]) -> list[int]:
    """List the positions to keep: all up to the first wide gap, and then those in use."""
    gaps = (a + 1 for a, b in itertools.pairwise([-1, *sorted(used)]) if b - a > _WIDEST_GAP)
    return sorted({*range(next(gaps, max(used, default=0))), *used})


def _text(value: Any) -> str:
    if pd.isna(value) is True:
        return ""
    if isinstance(value, datetime.date):
        return value.isoformat()[:10]
    if isinstance(value, numbers.Real | decimal.Decimal) and not isinstance(value, bool):
        return StoredNumber(str(value).removesuffix(".0"))
    return tidy(str(value))


def dated_rows(rows: Iterable[Sequence[str]]) -> int:
    """Count the dates in the column that has the most, in rows that hold something else too."""
    counts = Counter(
        position
        for cells in rows
        if len(cells) > 1
        for position, cell in enumerate(cells)
        if parse_date(cell)
    )
    return max(counts.values(), default=0)


def dates_down(rows: Sequence[Sequence[str]]) -> int:
    """Count the distinct dates in the column that has the most, among rows of one width."""
    columns = zip(*rows, strict=True)
    return max((sum(bool(parse_date(x)) for x in set(column)) for column in columns), default=0)


def dates_across(cells: Sequence[str]) -> list[int]:
    """Find the columns that a row heads with dates, if it is mostly such a row."""
    dates = {p: date for p, cell in enumerate(cells) if (date := parse_date(cell))}
    distinct = set(dates.values())
    if len(distinct) < 3 or 2 * len(dates) < len(list(filter(None, cells[min(dates) :]))):
        return []
    if all(cells[position].replace(".", "").isdecimal() for position in dates):
        # Plain numbers may be values, unless they count years or months.
        years = sorted({date.year for date in distinct})
        is_run = years[-1] - years[0] == len(years) - 1
        return list(dates) if is_run and {x.kind for x in distinct} in ({"year"}, {"month"}) else []
    spelled = [position for position in dates if not cells[position].isdecimal()]
    return list(dates) if 2 * len(spelled) > len(list(filter(None, cells))) else []
