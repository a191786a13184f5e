"""Spell out dates that only their whole column shows to be such: 2022.01, 20151, 2001-02."""

import re
from collections.abc import Callable

from mfbvar._data.spellings import is_part_of_year, parse_date
from mfbvar._messages import Argument
from mfbvar._readers.grid import Grid, Row
from mfbvar._readers.layout import DATE_NAME, heading_rows
from mfbvar.exceptions import FileFormatError

_YEAR = r"(?:1[6-9]|2[01])\d\d"
_SAMPLE_ROWS = 300
_LEAST_SHARE = 0.8  # The rest may be numbered footnotes.

Spelled = dict[str, str] | None


def spell_dates(grid: Grid, freq: str | None) -> Grid:
    """Rewrite such codes in the first column, and in any that is named like a column of dates."""
    rows = grid.rows
    heading = (enumerate(row.cells) for row in heading_rows(grid, None))
    for position in {0, *(p for cells in heading for p, x in cells if DATE_NAME.fullmatch(x))}:
        rows = _join_year_and_part(rows, position)
        codes = {cell for row in rows if (cell := row.cell(position))[:1].isdecimal()}
        for pattern, spell in _CODES.items():
            alike = set(filter(re.compile(pattern).fullmatch, codes))
            if len(alike) > max(1, _LEAST_SHARE * len(codes)) and (new := spell(alike, freq)):
                rows = [_with(row, position, new.get(row.cell(position))) for row in rows]
    return grid._replace(rows=rows)


def _with(row: Row, position: int, cell: str | None) -> Row:
    if cell is None:
        return row
    return Row(row.line, [*row.cells[:position], cell, *row.cells[position + 1 :]])


def _join_year_and_part(rows: list[Row], position: int) -> list[Row]:
    """Join a column of years, which may be given once only, to the names of months beside it."""
    sample = rows[-_SAMPLE_ROWS:]
    dated = [row for row in sample if is_part_of_year(row.cell(position + 1))]
    years = {row.cell(position) for row in dated} - {""}
    if 2 * len(dated) < len(sample) or not (years and all(re.fullmatch(_YEAR, x) for x in years)):
        return rows
    joined, year, last = [], "", None
    for row in rows:
        if is_part_of_year(part := row.cell(position + 1)) and (year := row.cell(position) or year):
            date = parse_date(text := f"{year} {part}")
            # A year carries over only while its months go forward.
            if not row.cell(position) and not (date and last and date > last):
                return rows
            row, last = _with(_with(row, position, text), position + 1, text), date
        joined.append(row)
    return joined


def _in_a_run(parts: dict[str, tuple[int, float]], letter: str) -> Spelled:
    """Spell (year, month or quarter) pairs, if they leave few periods out."""
    per_year = {"M": 12, "Q": 4}[letter]
    if not all(abs(x - round(x)) < 0.1 and 1 <= round(x) <= per_year for _, x in parts.values()):
        return None
    ordinals = {per_year * year + round(part) for year, part in parts.values()}
    if len(ordinals) < max(len(parts), _LEAST_SHARE * (max(ordinals) - min(ordinals) + 1)):
        return None
    return {code: f"{year}{letter}{round(part)}" for code, (year, part) in parts.items()}


def _decimal(codes: set[str], freq: str | None) -> Spelled:
    """2022.01 to 2022.12, 2022.1 to 2022.4, or fractions of a year, as R writes them."""
    split = {code: divmod(float(code.replace(",", ".")), 1) for code in codes}
    for letter, factor, first in (("M", 100, 0), ("Q", 10, 0), ("Q", 4, 1), ("M", 12, 1)):
        parts = {code: (int(year), first + factor * x) for code, (year, x) in split.items()}
        if spelled := _in_a_run(parts, letter):
            return spelled
    return None


def _quarter_digits(codes: set[str], freq: str | None) -> Spelled:
    """20151 would otherwise count days, and 201501 months."""
    spelled = _in_a_run({code: (int(code[:4]), int(code[4:])) for code in codes}, "Q")
    if freq is not None or not spelled:
        return spelled if freq and freq[0] == "Q" and len(codes) > 2 else None
    if len({code[:4] for code in codes}) == 1:
        return None
    if len(first := min(codes)) == 5:
        return spelled
    raise FileFormatError(
        f"{first!r} and the other dates could count months or quarters. Give ",
        Argument("freq", "Q"),
        " or ",
        Argument("freq", "M"),
        ".",
    )


def _fiscal_years(codes: set[str], freq: str | None) -> Spelled:
    """2001-02 is followed by 2002-03. pandas names a fiscal year after its end."""
    if freq == "M" or any((int(code[:4]) + 1 - int(code[5:])) % 100 for code in codes):
        return None
    if freq is None or freq[0] != "Y" or freq == "Y-DEC":
        raise FileFormatError(
            f"{min(codes)!r} and the other dates look like fiscal years. Name the month in "
            "which they end, as in ",
            Argument("freq", "Y-MAR"),
            ".",
        )
    return {code: str(int(code[:4]) + 1) for code in codes}


_CODES: dict[str, Callable[[set[str], str | None], Spelled]] = {
    rf"{_YEAR}(?:[.,]\d+)?": _decimal,
    rf"{_YEAR}\d\d?": _quarter_digits,
    rf"{_YEAR}[-/\u2013](?:\d\d)?\d\d": _fiscal_years,
}
