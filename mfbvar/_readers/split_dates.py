"""Dates whose year stands in one cell, and whose month or quarter in another."""

import itertools
import re
from collections import Counter
from collections.abc import Sequence

from mfbvar._data.spellings import is_part_of_year, parse_date
from mfbvar._readers.complaints import refusal
from mfbvar._readers.date_codes import FISCAL_YEAR, fiscal_years
from mfbvar._readers.layout import Layout
from mfbvar._readers.settings import Settings

_MONTH_NAME = re.compile(r"mm?|mo(?:n|nat|is)?|m[eê]se?|maand|m[åa]nad", re.IGNORECASE)
_PARTS = {"month": "M", "quarter": "Q", "qtr": "Q", "period": ""}


def carried(line: Sequence[str]) -> dict[int, str]:
    """Read 2023 Jan, Feb, Mar, where the year may also stand alone before them."""
    years, parts = [], []
    for cell in line:
        date, is_bare = parse_date(cell), is_part_of_year(cell)
        letter = {"month": "M", "quarter": "Q"}.get(date.kind) if date else None
        years.append(str(date.year) if date and letter else "" if is_bare else cell)
        parts.append(f"{letter}{date.part}" if date and letter else cell if is_bare else "")
    return joined(years, parts, None)


def joined(years: Sequence[str], parts: Sequence[str], freq: str | None) -> dict[int, str]:
    """Give each month or quarter its year, which may be written only at the first."""
    if fiscal := {x for x in years if FISCAL_YEAR.fullmatch(x)}:
        is_quarters = all(x[0] in "Qq" for x in filter(is_part_of_year, parts))
        ends = fiscal_years(fiscal, freq, "Q") if is_quarters else None
        years = [(ends or {}).get(x, x) for x in years]
    dates, undated, year = {}, set(), None
    for k, (given, part) in enumerate(zip(years, parts, strict=True)):
        if given:
            year = date.year if (date := parse_date(given)) and date.kind == "year" else None
        if year and is_part_of_year(part) and (date := parse_date(f"{year} {part}")):
            dates[k] = date
            undated |= set() if given else {k}
    # Within a year that is carried over, the periods must keep to the direction of the years.
    steps = [(dates[a], dates[b], b) for a, b in itertools.pairwise(dates)]
    ways = Counter(b.year > a.year for a, b, _ in steps if a.year != b.year)
    is_forward = ways[True] >= ways[False]
    if any(k in undated and a.kind == b.kind and (b > a) != is_forward for a, b, k in steps):
        return {}
    counts = Counter(dates.values())
    for a, b, k in steps if is_forward else ():
        is_last = (a.kind, a.part) in (("month", 12), ("quarter", 4))
        if is_last and b == a._replace(part=1) and counts[b] == 1:
            fault = f"{parts[k]!r} follows the end of {a.year} under the same year."
            raise refusal(fault, "Write each date's calendar year, or put the periods in order.")
    return {k: f"{x.year}{x.kind[0].upper()}{x.part}" for k, x in dates.items()}


def date_cells(layout: Layout, settings: Settings) -> tuple[dict[int, str], set[int]]:
    """Return the dates by line, joining a year to its numbered part, and the columns used."""
    first = layout.date_positions[0]
    cells, used = {row.line: row.cell(first) for row in layout.data}, set(layout.date_positions)
    if not all(len(cell) == 4 and cell.isdecimal() for cell in cells.values()):
        return cells, used
    names = [name.lower() for name in layout.names]
    named = [(names.index(x), y) for x, y in _PARTS.items() if x in names]
    named = [pair for pair in named if pair[0] not in used]
    if not (found := named[0] if named else _unnamed_part(layout, settings)):
        return cells, used
    position, letter = found
    day = names.index("day") if letter == "M" and "day" in names else None
    for row in layout.data:
        part = row.cell(position)
        cells[row.line] += f" {letter}{part}" if part.isdecimal() else f" {part}"
        if day is not None:
            cells[row.line] = f"{row.cell(first)}-{part}-{row.cell(day)}"
        if not parse_date(cells[row.line]):
            fault = f"{cells[row.line]!r} on line {row.line} is not a date."
            raise refusal(fault, "Correct or remove the line.")
    return cells, used | {position, first if day is None else day}


def _unnamed_part(layout: Layout, settings: Settings) -> tuple[int, str] | None:
    """Numbers to 12 beside recurring years may count months, or label the series of a long file."""
    first, freq = layout.date_positions[0], settings.freq
    if len({row.cell(first) for row in layout.data}) == len(layout.data):
        return None
    for position in {first + 1, first - 1} & {*range(len(layout.names))}:
        name, cells = layout.names[position], {row.cell(position) for row in layout.data}
        if name in (*(settings.series_column or ()), settings.value_column) or len(cells) < 2:
            continue
        if not all(re.fullmatch(r"0?[1-9]|1[012]", cell) for cell in cells):
            continue
        unit = "Q" if max(map(int, cells)) <= 4 else "M"
        if freq and freq[0] in "MQ":
            return position, freq[0]
        if unit == "M" and _MONTH_NAME.fullmatch(name):
            return position, unit
        if not (freq or settings.series_column):
            remedy = "If so, give {freq}. If it labels series, name it in {series_column}."
            raise refusal(f"Column {name!r} may count the parts of each year.", remedy, freq=unit)
    return None
