"""Tables with dates, or the months or quarters of each row's year, across the top."""

import re

import numpy as np
import pandas as pd

from mfbvar._data.spellings import YEAR, is_part_of_year, parse_date
from mfbvar._readers.complaints import caution, refusal
from mfbvar._readers.grid import Grid, Row, as_written, dates_across, dates_down
from mfbvar._readers.layout import bad_date, check_widths, heading_rows
from mfbvar._readers.long import COLUMNS_A_LINE, CellNumber, LongTable
from mfbvar._readers.settings import Settings
from mfbvar._readers.values import is_number

_TOTAL = re.compile(r"ann|tot|year|jahr|half|av(?:g|e|\b)|mean|sum|q(tr)?\d$", re.IGNORECASE)


def crosswise_table(grid: Grid, settings: Settings, name: str) -> LongTable | None:
    """Restate such a table as a long one. A series without a label is called `name`."""
    for header in heading_rows(grid, settings.header):
        across = dates_across(header.cells) or _parts_across(header.cells)
        # Labels stand on the left, or else on the right.
        beside = across and [*(range(across[0]) or range(across[-1] + 1, len(header.cells)))]
        if not beside or is_number(header.cells[beside[0]]):
            continue
        below = [row for row in grid.rows if row.line > header.line and row.cells != header.cells]
        if not (rows := [row for row in below if any(is_number(row.cell(p)) for p in across)]):
            continue
        dated = dates_down([[row.cell(p) for p in beside] for row in rows])
        if parse_date(header.cells[across[0]]) and dated > max(len(rows) / 2, 1):
            _refuse_if_matrix(grid, header, across)
        elif table := _melt(header, rows, across, beside, name):
            check_widths(rows, header.cells, grid.sep)
            _check_rows(header, below, rows, across)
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
    completes = is_part_of_year if is_dated else _year
    halves = [p for p in beside if 2 * sum(map(bool, map(completes, body[p]))) > len(rows)]
    is_dummies = not is_dated and body[across].isin(["0", "1", "0.0", "1.0"]).all(axis=None)
    if is_dummies or not (is_dated or halves):
        return None
    for position in sorted(set(body) - {*across, *halves[:1]}):
        _check_column(header, position, body[position], across, is_grid=not is_dated)
    if halves:
        for row in (row for row in rows if not completes(row.cell(halves[0]))):
            if not _TOTAL.match(row.cell(halves[0])):
                raise bad_date(row, halves[0])
            body = body.drop(row.line)
        _check_order(list(body[halves[0]].unique() if is_dated else heads))
        # Row numbers and annual totals name no series.
        numeric = [p for p, x in labels.items() if x.map(is_number).all() and x.is_unique]
        labels = labels.drop(columns=[halves[0], *numeric])
    elif len(beside) > 1 and _are_line_numbers(labels[beside[0]]):
        words = labels[beside[1:]]
        alone = [p for p, x in words.items() if x.is_unique and x.all()]
        labels = words[alone[:1]] if alone else labels if words.duplicated().any() else words
    long = body[across].melt(ignore_index=False)
    if halves and is_dated:
        dates = long["variable"].map(heads.map(_year)) + " " + np.tile(body[halves[0]], len(across))
    elif halves:
        dates = np.tile(body[halves[0]].map(_year), len(across)) + (
            " " + long["variable"].map(heads)
        )
    else:
        dates = long["variable"].map(heads)
    places = long.index * COLUMNS_A_LINE + long["variable"].to_numpy(dtype=int)
    table = pd.DataFrame({"date": dates, "value": long["value"]}).set_axis(places)
    name = (labels.size and labels.iat[0, 0]) or name
    return LongTable(
        table, labels.loc[long.index], name, [*map(as_written, header.cells)], CellNumber
    )


def _are_line_numbers(labels: pd.Series) -> bool:
    if not labels.str.fullmatch(r"\d{1,9}").all() or labels.iloc[0] not in ("0", "1"):
        return False
    return labels.is_unique and labels.astype(int).is_monotonic_increasing


def _check_column(
    header: Row, position: int, cells: pd.Series, across: list[int], is_grid: bool
) -> None:
    """Speak of numbers under a heading that is neither a date nor a total."""
    heading, numbers = header.cells[position], cells[cells.map(is_number)]
    is_after = position > across[0]
    if is_after and re.match(r"\d\w{3}", heading):
        raise bad_date(header, position)
    if numbers.empty or _TOTAL.match(heading):
        return
    if is_after and (not heading or (position < across[-1] and re.search(r"\d", heading))):
        raise bad_date(header, position)
    # On the left, whole numbers are codes.
    are_codes = numbers.str.isdecimal().all() and not (is_grid and heading and cells.is_unique)
    if is_after or re.search(YEAR, heading) or not are_codes:
        doubt = f"Column {heading!r} was left out, since it is not headed by a date."
        by_column = ", or give {date_column} to read each column as an annual series" * is_grid
        caution(doubt, "If it holds a period, write that like 1960M01" + by_column + ".")


def _check_order(parts: list[str]) -> None:
    numbers = [date.part for part in parts if (date := parse_date(f"2000 {part}"))]
    if numbers not in (sorted(numbers), sorted(numbers, reverse=True)):
        raise refusal(
            f"The year runs from {parts[0]!r} to {parts[-1]!r}, so it is unclear to which calendar "
            "year each value belongs.",
            "Write the dates in full, or arrange them by calendar year.",
        )


def _check_rows(header: Row, below: list[Row], read: list[Row], across: list[int]) -> None:
    """Refuse another table with dates of its own, and report a row without a readable number."""
    lines = {row.line for row in read}
    for row in below:
        if parse_date(row.cell(across[0])) and dates_across(row.cells):
            fault = f"Line {row.line} has other dates than line {header.line}."
            raise refusal(fault, "Give each table a file or sheet of its own.")
        if row.line in lines:
            continue
        figures = {row.cell(p) for p in across if re.search(r"\d", row.cell(p))}
        if len(figures) > 1:
            doubt = f"Line {row.line} was left out, since {min(figures)!r} is no plain number."
            caution(doubt, "If it is a series, write its numbers alone.")


def _refuse_if_matrix(grid: Grid, header: Row, across: list[int]) -> None:
    """With names in another row, the dates are only a remark on each series."""
    first, last = across[0], across[-1]
    others = (row for row in heading_rows(grid, None) if row is not header)
    has_names = any(x.cell(last) and not any(map(parse_date, x.cells[:first])) for x in others)
    if not (has_names or is_number(header.cells[first])):
        raise refusal(
            f"Dates run both across line {header.line} and down the rows.",
            "If the columns are releases, use read_vintages. To read each as a series, give "
            "{date_column}.",
        )


def _year(cell: str) -> str:
    """Spell a year plainly, and anything else as nothing."""
    return str(date.year) if (date := parse_date(cell)) and date.kind == "year" else ""


def _parts_across(cells: list[str]) -> list[int]:
    """Find most of the twelve months, or the four quarters."""
    parts = {p: parse_date(f"2000 {cell}") for p, cell in enumerate(cells) if is_part_of_year(cell)}
    for kind, count in (("month", 7), ("quarter", 4)):
        alike = {p: date for p, date in parts.items() if date and date.kind == kind}
        if len(alike) == len(set(alike.values())) >= count:
            return list(alike)
    return []
