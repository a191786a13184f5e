"""Excel and OpenDocument workbooks, which calamine reads, as rows of cells."""

import io
from collections.abc import Iterator
from typing import Any

from mfbvar._data.spellings import parse_date
from mfbvar._readers.complaints import refusal
from mfbvar._readers.grid import Grid, Row, StoredNumber, dates_across, dates_down, stored_rows
from mfbvar._readers.sheet_sizes import measured
from mfbvar._support import import_extra, suggest
from mfbvar.exceptions import SpecificationError

_SAMPLE_ROWS = 300


def read_workbook(content: bytes, sheet: str | int | None) -> Grid:
    """Read the given sheet, or the only one that holds time series."""
    calamine = import_extra("python_calamine", "excel")
    content, is_1904 = measured(content)
    book = calamine.CalamineWorkbook.from_filelike(io.BytesIO(content))
    names = [x.name for x in book.sheets_metadata if x.typ == calamine.SheetTypeEnum.WorkSheet]

    def values(name: str) -> Iterator[list[Any]]:
        cells = book.get_sheet_by_name(name, load_merged_cells=False)
        left = [None] * (cells.start or (0, 0))[1]
        return (
            (left + row for row in cells.iter_rows(empty_as_none=True)) if cells.end else iter(())
        )

    if sheet is None:
        rows = _only_table({name: stored_rows(values(name)) for name in names})
    elif name := (dict(enumerate(names)) | {x: x for x in names}).get(sheet):
        rows = stored_rows(values(name))
    else:
        raise SpecificationError(f"There is no sheet {sheet!r}. {suggest(sheet, names)}")
    return Grid(rows, origin="1904" if is_1904 else "excel")


def _only_table(sheets: dict[str, list[Row]]) -> list[Row]:
    samples = {name: [row.cells for row in rows[:_SAMPLE_ROWS]] for name, rows in sheets.items()}
    sizes = {name: _count_observations(cells) for name, cells in samples.items()}
    tables = [name for name in sheets if sizes[name] > 2]  # A cover sheet has a date or two.
    if len(tables) > 1:
        fault = f"Several sheets hold dated rows. {suggest(None, tables)}"
        raise refusal(fault, "Give one, as {sheet}.", sheet=max(tables, key=sizes.__getitem__))
    return sheets[max(sheets, key=lambda name: (sizes[name], len(sheets[name])))]


def _count_observations(rows: list[list[str]]) -> int:
    """A table of contents gives each series a row, with its name and its first and last date."""
    spans = [row for row in rows if sum(map(_is_date, row)) > 1]
    columns = list(zip(*spans, strict=True))
    dates = {x for x in columns if all(map(_is_date, x))}
    texts = (x for x in columns if not any(parse_date(y) or type(y) is StoredNumber for y in x))
    is_listing = 2 * len(spans) > len(rows) and any(len(set(x)) == len(x) for x in texts)
    if is_listing and len(dates) > 1 and any(len(set(x)) < len(x) for x in dates):
        return 1
    return max([dates_down(rows), *(len(dates_across(row)) for row in rows)])


def _is_date(cell: str) -> bool:
    return not isinstance(cell, StoredNumber) and bool(parse_date(cell))
