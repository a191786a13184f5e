"""Excel workbooks and Stata files, as rows of cells.

Sheets are read a row at a time: pandas would fill the whole rectangle up to a stray cell.
"""

import datetime
import io
import itertools
import numbers
import re
import warnings
import zipfile
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from typing import Any

import pandas as pd

from mfbvar._messages import Argument
from mfbvar._readers.grid import Row, StoredNumber, dates_across, dates_down, tidy
from mfbvar._readers.limits import check_size
from mfbvar._support import import_extra, suggest
from mfbvar.exceptions import FileFormatError, SpecificationError

_XLSX, _XLS = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_STATA = re.compile(rb"<stata_dta>|[\x66-\x73][\x01\x02]\x01")
_ERRORS = ("#NULL!", "#DIV/0!", "#VALUE!", "#REF!", "#NAME?", "#NUM!")
# Columns keep their positions up to the first gap of this many.
_WIDEST_GAP = 50
_SAMPLE_ROWS = 300

Sheets = dict[str, Callable[[], Iterable[Sequence[Any]]]]


def is_workbook(content: bytes) -> bool:
    """Recognise .xlsx and .xls."""
    return content[:4] in (_XLSX, _XLS)


def is_stata(content: bytes) -> bool:
    """Recognise .dta."""
    return bool(_STATA.match(content))


def workbook_rows(content: bytes, sheet: str | int | None) -> list[Row]:
    """Read the given sheet, or the only one that holds time series."""
    remedy = "Unpack it if it is an archive, or save it again as .xlsx or .csv."
    with _readable("Excel workbook", remedy):
        sheets = _open_xlsx(content) if content.startswith(_XLSX) else _open_xls(content)
        if sheet is None:
            return _only_table({name: _rows(values()) for name, values in sheets.items()})
        by_position = dict(enumerate(sheets.values()))
        if values := (by_position | sheets).get(sheet):
            return _rows(values())
        raise SpecificationError(f"There is no sheet {sheet!r}. {suggest(sheet, sheets)}")


def stata_rows(content: bytes) -> list[Row]:
    """Read the variables' names and values. Dates follow their display format."""
    with _readable("Stata file", "Save it again, or export it as .csv."):
        frame = pd.read_stata(io.BytesIO(content))
    check_size("The file", frame.size, "cells")
    # NumPy's own scalars print a single-precision 100.1 as that.
    columns = [list(x.to_numpy() if x.dtype.kind == "f" else x) for _, x in frame.items()]
    return _rows([list(frame.columns), *zip(*columns, strict=True)])


@contextmanager
def _readable(kind: str, remedy: str) -> Iterator[None]:
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="openpyxl")  # of styles and extensions
            yield
    except (FileFormatError, SpecificationError, ImportError, MemoryError):
        raise
    except Exception as error:  # The libraries raise many unrelated types for a damaged file.
        reason = repr(tidy(str(error) or type(error).__name__))
        raise FileFormatError(f"This is not a readable {kind} ({reason}). {remedy}") from error


def _open_xlsx(content: bytes) -> Sheets:
    openpyxl = import_extra("openpyxl", "excel")
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        check_size("The unpacked workbook", sum(x.file_size for x in archive.infolist()), "bytes")
    book = openpyxl.load_workbook(io.BytesIO(content), True, data_only=True, keep_links=False)
    for sheet in book.worksheets:
        sheet.reset_dimensions()
    return {sheet.title: partial(sheet.iter_rows, values_only=True) for sheet in book.worksheets}


def _open_xls(content: bytes) -> Sheets:
    xlrd = import_extra("xlrd", "excel")
    book = xlrd.open_workbook(file_contents=content, logfile=io.StringIO(), ragged_rows=True)

    def value(cell: Any) -> Any:
        if cell.ctype == xlrd.XL_CELL_DATE:
            return xlrd.xldate_as_datetime(cell.value, book.datemode)
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return xlrd.error_text_from_code[cell.value]
        return bool(cell.value) if cell.ctype == xlrd.XL_CELL_BOOLEAN else cell.value

    def values(sheet: Any) -> Iterator[list[Any]]:
        return (list(map(value, row)) for row in sheet.get_rows())

    return {sheet.name: partial(values, sheet) for sheet in book.sheets()}


def _rows(values: Iterable[Sequence[Any]]) -> list[Row]:
    """Give rows of one width."""
    filled, count = {}, 0
    for line, row in enumerate(values, start=1):
        check_size("The sheet", line, "lines")
        check_size("The sheet", count := count + len(row), "cells")
        if cells := {p: text for p, x in enumerate(row) if x is not None and (text := _text(x))}:
            filled[line] = cells
    used = sorted({position for cells in filled.values() for position in cells})
    gaps = (a + 1 for a, b in itertools.pairwise([-1, *used]) if b - a > _WIDEST_GAP)
    kept = sorted({*range(next(gaps, max(used, default=0))), *used})
    check_size("The sheet", len(filled) * len(kept), "cells")
    return [Row(line, [cells.get(p, "") for p in kept]) for line, cells in filled.items()]


def _text(value: Any) -> str:
    if pd.isna(value):
        return ""
    if isinstance(value, datetime.date):
        return value.isoformat()[:10]
    if isinstance(value, numbers.Real) and not isinstance(value, bool):
        return StoredNumber(str(value).removesuffix(".0"))
    return "#N/A" if value in _ERRORS else tidy(str(value))


def _only_table(sheets: dict[str, list[Row]]) -> list[Row]:
    sizes = {name: _count_observations(rows[:_SAMPLE_ROWS]) for name, rows in sheets.items()}
    tables = [name for name, size in sizes.items() if size > 2]  # A cover sheet has a date or two.
    if len(tables) > 1:
        raise FileFormatError(
            "Several sheets hold dated rows. Choose one, as ",
            Argument("sheet", tables[0], spelling="{!r}"),
            f". {suggest(None, tables)}",
        )
    return sheets[max(sizes, key=lambda name: (sizes[name], len(sheets[name])))]


def _count_observations(rows: list[Row]) -> int:
    """A table of contents repeats its dates, and a time series does not."""
    cells = [row.cells for row in rows]
    return max([dates_down(cells), *(len(dates_across(row)) for row in cells)])
