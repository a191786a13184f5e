"""Rewrite a grid's dates so that each cell holds a whole one, in a spelling that needs no other."""

import itertools
import re
from collections.abc import Sequence

from mfbvar._data.spellings import LONGEST_DATE, YEAR, is_part_of_year, parse_date
from mfbvar._readers.date_codes import decoded
from mfbvar._readers.grid import Grid, Row, dates_across, respell_down
from mfbvar._readers.languages import translated
from mfbvar._readers.layout import DATE_NAME, heading_rows
from mfbvar._readers.settings import Settings
from mfbvar._readers.split_dates import carried, joined
from mfbvar._readers.values import is_number

_SAMPLE_ROWS, _LABEL_COLUMNS = 300, 8


def spell_dates(grid: Grid, settings: Settings) -> Grid:
    """Do so in the headings and in the columns that may hold dates. The rows are altered."""
    rows, freq, headings = grid.rows, settings.freq, heading_rows(grid, settings.header)
    named = [(p, cell) for row in headings for p, cell in enumerate(row.cells)]
    dated = {0, *(p for p, x in named if DATE_NAME.fullmatch(x) or x == settings.date_column)}
    labels = {p for p, x in named if x in (settings.series_column or ())}
    others = set(range(_LABEL_COLUMNS)) - labels
    dated -= labels
    samples = {p: _column(rows[-_SAMPLE_ROWS:], p) for p in sorted(dated | others)}
    # The languages take a second to load, which most files can be spared.
    is_foreign = not any(map(_is_dated, [*samples.values(), *(row.cells for row in headings)]))
    for position in (p for p, cells in samples.items() if is_foreign and any(map(_is_text, cells))):
        respell_down(rows, position, translated(_column(rows, position), freq))
    for above, row in itertools.pairwise([Row(0, []), *headings]):
        _respell_across(row, translated(row.cells, freq) if is_foreign else {})
        _join_rows(above, row, freq)
    for position in sorted(dated | (others if is_foreign else set())):
        _join_columns(rows, position, labels, freq)
    for position in dated:
        rows = _without_year_headings(rows, position)
        respell_down(rows, position, decoded(_column(rows, position), freq))
    for row in itertools.takewhile(lambda x: not parse_date(x.cells[0]), headings):
        _respell_across(row, decoded(row.cells, freq))
        if dates_across(row.cells):
            break
    return grid._replace(rows=rows)


def _column(rows: list[Row], position: int) -> list[str]:
    return [row.cell(position) for row in rows]


def _is_text(cell: str) -> bool:
    return bool(cell) and not is_number(cell)


def _is_dated(line: Sequence[str]) -> bool:
    """Tell whether a row or a column has dates within years, and none in an unknown spelling."""
    cells = [x for x in line if len(x) <= LONGEST_DATE and re.search(YEAR, x) and _is_text(x)]
    is_known = all((date := parse_date(x)) and date.kind != "year" for x in cells)
    return is_known and 2 * len(cells) > len(line) and len(set(cells)) > 2


def _respell_across(row: Row, new: dict[str, str]) -> None:
    for position, cell in enumerate(row.cells):
        if cell in new:
            row.respell(position, new[cell])


def _join_rows(years: Row, parts: Row, freq: str | None) -> None:
    """Complete a row of months or quarters from the row above, or from its own full dates."""
    if 2 * sum(map(is_part_of_year, parts.cells)) < len(list(filter(None, parts.cells))):
        return
    above = [years.cell(position) for position in range(len(parts.cells))]
    if dates := joined(above, parts.cells, freq):
        # A year with nothing under it may be its total, which is reported and left out.
        dates |= {p: "?" for p, x in enumerate(above) if parse_date(x) and not parts.cells[p]}
        years.cells[min(dates) :] = [""] * len(years.cells[min(dates) :])
    for position, date in (dates or carried(parts.cells)).items():
        parts.respell(position, date)


def _join_columns(rows: list[Row], position: int, labels: set[int], freq: str | None) -> None:
    """Complete the months or quarters in or beside a column. Both then hold the date."""
    sample = rows[-_SAMPLE_ROWS:]
    for other in (x for x in (position + 1, position - 1, position) if x not in {-1, *labels}):
        if 2 * sum(map(is_part_of_year, _column(sample, other))) < len(sample):
            continue
        years, parts = _column(rows, position), _column(rows, other)
        dates = carried(parts) if other == position else joined(years, parts, freq)
        for (k, date), at in itertools.product(dates.items(), {position, other}):
            rows[k].respell(at, date)
        if dates:
            return


def _without_year_headings(rows: list[Row], position: int) -> list[Row]:
    is_year = re.compile(YEAR).fullmatch

    def is_heading(row: Row, below: Row) -> bool:
        if not is_year(year := row.cell(position)) or "".join(row.cells) != year:
            return False
        date = parse_date(cell := below.cell(position))
        return cell != year and (
            year in cell or (date is not None and date.year == int(year) % 100)
        )

    return [row for row, below in itertools.pairwise(rows) if not is_heading(row, below)] + rows[
        -1:
    ]
