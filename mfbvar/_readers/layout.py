"""Finding the table in a grid: its date column, its header and its rows of data."""

import re
from collections import Counter
from typing import NamedTuple

from mfbvar._data.spellings import parse_date
from mfbvar._messages import Argument
from mfbvar._readers.complaints import caution, refusal
from mfbvar._readers.grid import SPACES, Grid, Row, as_written
from mfbvar._readers.values import is_number
from mfbvar._support import suggest
from mfbvar.exceptions import FileFormatError, SpecificationError

DATE_NAME = re.compile(
    r"#? ?(?:(?:sas|observation|ref|reference|time)[ _]?)?(?:dates?|time|periode?|year|quarter"
    r"|month|week|day|obs|datum|fecha|jahr|monat|quartal|zeit|période|mois|année|anno|a[nñ]o"
    r"|yyyymm(?:dd)?)",
    re.IGNORECASE,
)
_UNITS = re.compile(
    r"[(\[].*[)\]]|(?:[\W\d]|\b(?:units?|index|per|cent|percent(?:age)?|points?|of|in|annum|p\.a"
    r"|usd|eur|gbp|euros?|dollars?|pounds?|persons|(?:thousand|[mb]illion)s?|mio|mn|bn|n?sa)\b)*",
    re.IGNORECASE,
)
# What a publisher says of each series, in rows between the names and the data.
_METADATA = re.compile(
    r"(?:units?(?: multiplier)?|last updated?|source|frequency|decimals|comments?|time format code"
    r"|einheit|dimension|stand vom|transform|t?code|factors|no\. obs|base(?: year)?):?",
    re.IGNORECASE,
)
_NOTE = re.compile(r"#|(?:source|note|total|sum|average|mean|copyright)s?\b", re.IGNORECASE)
_BROKEN_DATE = re.compile(r"\W*\d{4}(?![\d ])|\d\d?[-/.]\d")
_HEADING_ROWS = 30


class Layout(NamedTuple):
    """Where things are. Any date column after the first must agree with the first."""

    names: list[str]
    date_positions: list[int]
    above: list[Row]
    data: list[Row]


def find_layout(grid: Grid, date_column: str | int | None, header: int | None) -> Layout:
    """Separate the table from the titles above it and the notes below it."""
    if not grid.rows:
        raise FileFormatError("The file is empty.")
    if len(grid.rows) == 1:
        raise FileFormatError("The file has only one line: it needs names and rows of data.")
    rows = [row for row in grid.rows if header is None or row.line >= header]
    if header is not None and (not rows or rows[0].line != header):
        raise SpecificationError(
            Argument("header", header, spelling="{}"), " names a line that is blank or absent."
        )
    if date_column is None:
        positions = _likely_columns(rows, _date_columns(rows))
    else:
        positions = [_position_of(date_column, rows)]
    first = _first_data_row(rows, positions[0], start=header is not None)
    above = rows[:first]
    names = (rows[0] if header else _header_row(above, positions[0])).cells
    _check_rows_above(above, positions[0], names, may_refuse=header is None)
    data = _data_rows(rows[first:], positions[0], names)
    check_widths(data, names, grid.sep)
    if not names:
        width = max(len(row.cells) for row in data)
        names = [f"column {position + 1}" for position in range(width)]
    return Layout(list(map(as_written, names)), positions, above, data)


def heading_rows(grid: Grid, header: int | None) -> list[Row]:
    """Give the rows that may hold the names: the line `header`, or else the first few."""
    if header is None:
        return grid.rows[:_HEADING_ROWS]
    return [row for row in grid.rows[:header] if row.line == header]


def _is_spelled_date(cell: str) -> bool:
    return bool(parse_date(cell)) and not is_number(cell)


def _date_columns(rows: list[Row]) -> list[int]:
    """List the columns in which many cells could be dates."""
    sample = rows if len(rows) <= 100 else rows[:: len(rows) // 100]
    sample = [row for row in sample if any(map(is_number, row.cells))] or sample
    counts = Counter(p for row in sample for p, cell in enumerate(row.cells) if parse_date(cell))
    return sorted(p for p, count in counts.items() if 2 * count >= max(counts.values()))


def _likely_columns(rows: list[Row], dated: list[int]) -> list[int]:
    """Keep those that are meant as dates: a bare 1987 or 43466 may as well be a value."""
    leftmost = min(next(p for p, cell in enumerate(row.cells) if cell) for row in rows)
    spelled, named, bare = [], [], []
    for position in dated:
        cells = [row.cell(position) for row in rows]
        dates = {cell: date for cell in cells if (date := parse_date(cell))}
        count = sum(cell in dates for cell in cells)
        if 2 * sum(map(_is_spelled_date, dates)) > len(dates):
            spelled.append((position, len(dates), count))
        elif any(DATE_NAME.fullmatch(cell) for cell in cells):
            named.append((position, len(dates), count))
        elif position == leftmost and any(date.kind != "serial" for date in dates.values()):
            bare.append((position, len(dates), count))
    # A vintage date that never changes, or a year beside the full date, does not date the rows.
    varying = [position for position, distinct, _ in spelled if distinct > 1]
    if varying:
        return varying + [position for position, distinct, count in named if distinct == count]
    if found := named or bare or spelled:
        return [position for position, _, _ in found]
    raise refusal(
        f"No column of dates was found: line {rows[-1].line} was read as {rows[-1].cells[:4]}.",
        "Dates must run down a column or across the top, written like 1960-01-31, 1960M01 or "
        "1960Q1. If they do, give {date_column} or {sep}.",
    )


def _position_of(date_column: str | int, rows: list[Row]) -> int:
    if isinstance(date_column, int) and not isinstance(date_column, bool) and date_column >= 0:
        return date_column
    for row in rows:
        if date_column in row.cells:
            return row.cells.index(str(date_column))
    names = max((row.cells for row in rows), key=lambda cells: sum(map(_is_word, cells)))
    raise SpecificationError(
        Argument("date_column", date_column, spelling="{!r}"),
        f" is not a column. {suggest(date_column, filter(None, names))}",
    )


def _is_word(cell: str) -> bool:
    return bool(cell) and not is_number(cell) and not parse_date(cell)


def _others(row: Row, position: int) -> list[str]:
    return [cell for p, cell in enumerate(row.cells) if cell and p != position]


def _has_numbers(row: Row, position: int) -> bool:
    return any(map(is_number, _others(row, position)))


def _first_data_row(rows: list[Row], position: int, start: int) -> int:
    is_dated = [i >= start and bool(parse_date(row.cell(position))) for i, row in enumerate(rows)]
    if not any(is_dated):
        raise FileFormatError(
            f"Column {position + 1} holds no dates in a known spelling; its last cell is "
            f"{rows[-1].cell(position)!r}. Write them like 1960-01-31, 1960M01 or 1960Q1."
        )
    valued = (i for i, row in enumerate(rows) if is_dated[i] and _has_numbers(row, position))
    first = next(valued, is_dated.index(True))
    # Dated rows without values belong to the table unless a header parts them from it.
    for i in reversed(range(start, first)):
        if is_dated[i]:
            first = i
        elif _others(rows[i], position):
            break
    return first


def _header_row(above: list[Row], position: int) -> Row:
    candidates = [row for row in reversed(above) if _others(row, position)]
    for row in candidates:
        # The ONS puts the series codes in a row labelled CDID, among other metadata.
        if DATE_NAME.fullmatch(row.cell(position)) or row.cell(position) == "CDID":
            return row
    worded = [row for row in candidates if _could_name(row, position)]
    if worded:
        # Descriptions below the names leave out such columns as flags.
        return max(worded[:2], key=lambda row: len(_others(row, position)))
    return candidates[0] if candidates else Row(0, [])


def _could_name(row: Row, position: int) -> bool:
    cells = _others(row, position)
    is_units = all(len(cell) < 60 and _UNITS.fullmatch(cell) for cell in cells)
    is_values = 2 * sum(is_number(x) and not x.isdecimal() for x in cells) > len(cells)
    is_other = is_units or is_values or _METADATA.fullmatch(row.cell(position))
    return not is_other and any(map(_is_word, cells))


def _could_be_date(label: str) -> bool:
    return not label or (len(label) <= 25 and bool(re.search(r"\d", label)))


def bad_date(row: Row, position: int) -> FileFormatError:
    """Give the error for a row that should be dated."""
    return FileFormatError(
        f"Line {row.line} has {row.cell(position)!r} where its date should be. Write it like "
        "1960-01-31, 1960M01 or 1960Q1, or remove the line."
    )


def _check_rows_above(above: list[Row], position: int, names: list[str], may_refuse: bool) -> None:
    """A first row of data whose date is mistyped would pass for a title."""
    start = next((k for k, row in enumerate(above) if row.cells is names), len(above))
    for k, row in enumerate(above):
        label, is_last = row.cell(position), k == len(above) - 1
        if not _has_numbers(row, position) or _METADATA.fullmatch(label):
            continue
        if may_refuse and is_last and _could_be_date(label) and (label or k != start):
            raise bad_date(row, position)
        if k > start:
            _report_undated(row, label)


def _report_undated(row: Row, label: str) -> None:
    caution(f"Line {row.line} ({label!r}) has no date and was left out.", "Date it, or remove it.")


def _data_rows(rows: list[Row], position: int, names: list[str]) -> list[Row]:
    data = [row for row in rows if parse_date(row.cell(position))]
    dated_lines = {row.line for row in data}
    for row in rows:
        if row.line in dated_lines or row.cells == names or row.cells[0].startswith("#"):
            continue
        label, filled = row.cell(position), [cell for cell in row.cells if cell]
        if row.line < data[-1].line:
            # Anything more than a heading may be an observation, or the start of another table.
            if len(filled) > 1 or re.search(r"\d", filled[0]):
                raise bad_date(row, position)
        elif _NOTE.match(filled[0]):
            continue
        elif _has_numbers(row, position):
            if _could_be_date(label) and len(row.cells) >= len(data[-1].cells):
                raise bad_date(row, position)
            _report_undated(row, label)
        elif _BROKEN_DATE.match(filled[0]):
            raise bad_date(row, position)
    return data


def check_widths(data: list[Row], names: list[str], sep: str | None) -> None:
    """Refuse rows whose cells cannot be matched to the names."""
    width = len(names or data[0].cells)
    named = max((p + 1 for p, name in enumerate(names) if name), default=width)
    uneven = [row for row in data if len(row.cells) != named]
    short = [row for row in uneven if len(row.cells) < named]
    long = [row for row in uneven if any(row.cells[width:])]
    if wrong := long or (short if sep == SPACES else []):
        raise refusal(
            f"Line {wrong[0].line} has {len(wrong[0].cells)} cells for {width} columns, so its "
            "values cannot be matched to them.",
            "Mark each missing value, quote each cell that holds the separator, or give {sep} or "
            "{header}.",
        )
    if short:
        doubt = f"Line {short[0].line} has {len(short[0].cells)} cells for {named} columns."
        caution(doubt, "The last ones were read as missing. Check that the file is not cut short.")
