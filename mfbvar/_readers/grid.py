"""A text file or a workbook as numbered rows of cells."""

import csv
import datetime
import io
import numbers
import re
from collections import Counter
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from mfbvar._data.spellings import parse_date
from mfbvar._messages import Argument, Message
from mfbvar._readers.decoding import decode
from mfbvar._support import import_extra, suggest
from mfbvar.exceptions import FileFormatError, SpecificationError

SPACES = " "
_SEPARATORS = ("\t", ";", "|", ",", SPACES)  # Those least likely inside a cell come first.
_ENGINES = {b"PK\x03\x04": "openpyxl", b"\xd0\xcf\x11\xe0": "xlrd"}
_SAMPLE_LINES = 300


class StoredNumber(str):
    """A cell that a workbook holds as a number, so that its decimal mark is not in doubt."""


class Row(NamedTuple):
    """A row that is not blank, with its line number from 1."""

    line: int
    cells: list[str]

    def cell(self, position: int) -> str:
        return self.cells[position] if position < len(self.cells) else ""


class Grid(NamedTuple):
    """The rows of a file, and its separator (None for a workbook)."""

    rows: list[Row]
    sep: str | None


def load_grid(path: Path, sheet: str | int | None, sep: str | None, encoding: str | None) -> Grid:
    """Read a file, telling its kind from its content, since extensions often mislead."""
    content = path.read_bytes()
    if content[:4] in _ENGINES:
        return Grid(_workbook_rows(content, _ENGINES[content[:4]], sheet), None)
    if sheet is not None:
        raise SpecificationError(
            Message(
                Argument("sheet", sheet, spelling="{!r}"),
                f" was given, but {path.name} is not a workbook.",
            )
        )
    if sep is not None and (not isinstance(sep, str) or len(sep) != 1):
        raise SpecificationError(f'sep must be one character (" " for any spaces); got {sep!r}.')
    lines = re.split(r"\r\n|\r|\n", decode(content, encoding))
    if declared := re.fullmatch(r'"?sep=(.)"?', lines[0]):
        sep, lines[0] = sep or declared[1], ""
    sep = sep or _find_separator(lines)
    return Grid(_split(lines, sep), sep)


def _split(lines: list[str], sep: str) -> list[Row]:
    if sep == SPACES:
        lines = [line.replace("\t", " ").strip() for line in lines]
    reader = csv.reader((line + "\n" for line in lines), delimiter=sep, skipinitialspace=True)
    rows, start = [], 1
    try:
        for record in reader:
            spanned = lines[start : reader.line_num]
            # A quote that never closes would swallow the rows below it.
            if len(spanned) > 1 and sum(_holds_date(line, sep) for line in spanned) > 1:
                raise csv.Error("a quotation mark is not closed")
            cells = [" ".join(cell.split()) for cell in record]
            if any(cells):
                rows.append(Row(start, cells))
            start = reader.line_num + 1
    except csv.Error as error:
        raise FileFormatError(f"Line {start} cannot be split into cells: {error}.") from None
    return rows


def _holds_date(line: str, sep: str) -> bool:
    return sep in line and any(parse_date(cell) for cell in line.split(sep))


def _find_separator(lines: list[str]) -> str:
    """Pick the separator that lines up dates in a column."""
    sample = [line for line in lines if line.strip()][-_SAMPLE_LINES:]
    scores = {}
    for sep in _SEPARATORS:
        split = [line.split(None if sep == SPACES else sep) for line in sample]
        scores[sep] = _dated_rows([[cell.strip(' "') for cell in cells] for cells in split])
    scores[SPACES] //= 2  # Spaces also occur inside dates, and around other separators.
    if not any(scores.values()):
        return next((sep for sep in _SEPARATORS if sample and sep in sample[-1]), ",")
    return next(sep for sep, score in scores.items() if score >= 0.9 * max(scores.values()))


def _dated_rows(rows: list[list[str]]) -> int:
    """Count the dates in the column that has the most, in rows that hold something else too."""
    counts = Counter(
        position
        for cells in rows
        if len(cells) > 1
        for position, cell in enumerate(cells)
        if parse_date(cell)
    )
    return max(counts.values(), default=0)


def _workbook_rows(content: bytes, engine: str, sheet: str | int | None) -> list[Row]:
    import_extra(engine, "excel")
    try:
        frames = pd.read_excel(
            io.BytesIO(content),
            sheet_name=None,
            header=None,
            dtype=object,
            na_filter=False,
            engine=engine,
            # xlrd would otherwise print its remarks.
            engine_kwargs={"logfile": io.StringIO()} if engine == "xlrd" else None,
        )
    except Exception as error:  # The engines raise many unrelated types for a damaged file.
        raise FileFormatError(
            f"This is not a readable Excel workbook ({error}). Unpack it if it is an archive, "
            "or save it again as .xlsx or .csv."
        ) from error
    sheets = {name: _sheet_rows(frame) for name, frame in frames.items()}
    if sheet is None:
        return _only_table(sheets)
    if sheet in sheets:
        return sheets[str(sheet)]
    if isinstance(sheet, int) and 0 <= sheet < len(sheets):
        return list(sheets.values())[sheet]
    raise SpecificationError(f"There is no sheet {sheet!r}. {suggest(sheet, sheets)}")


def _only_table(sheets: dict[str, list[Row]]) -> list[Row]:
    sizes = {name: _dated_rows([row.cells for row in rows]) for name, rows in sheets.items()}
    tables = [name for name, size in sizes.items() if size > 2]  # A cover sheet has a date or two.
    if len(tables) > 1:
        raise FileFormatError(
            Message(
                f"Several sheets hold dated rows: {', '.join(map(repr, tables))}. Choose one, as ",
                Argument("sheet", tables[0], spelling="{!r}"),
                ".",
            )
        )
    return sheets[max(sizes, key=sizes.__getitem__)]


def _sheet_rows(frame: pd.DataFrame) -> list[Row]:
    rows = (
        Row(line, [_cell_text(value) for value in values])
        for line, values in enumerate(frame.to_numpy(), start=1)
    )
    return [row for row in rows if any(row.cells)]


def _cell_text(value: object) -> str:
    if pd.isna(value):
        return "#N/A"  # pandas turns every error cell into NaN.
    if isinstance(value, datetime.date):
        return value.isoformat()[:10]
    if isinstance(value, numbers.Real) and not isinstance(value, bool):
        return StoredNumber(value)
    return " ".join(str(value).split())
