"""A file's content as numbered rows of cells."""

from collections import Counter
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from mfbvar._data.spellings import parse_date

SPACES = " "
_LONGEST_QUOTED = 60


class StoredNumber(str):
    """A cell that a workbook holds as a number, so that its decimal mark is not in doubt."""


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


class Grid(NamedTuple):
    """The rows of a file, and its separator (None unless it is text)."""

    rows: list[Row]
    sep: str | None


def tidy(text: str) -> str:
    """Make a cell of some text, with single spaces."""
    cell = " ".join(text.split())
    return cell if len(cell) <= _LONGEST_QUOTED else _LongText(cell)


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
