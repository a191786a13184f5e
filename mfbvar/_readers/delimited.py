"""Text with separators, as rows of cells."""

import csv
import gc
import re
from collections.abc import Iterator
from contextlib import contextmanager
from functools import lru_cache

from mfbvar._data.spellings import parse_date
from mfbvar._readers.grid import SPACES, Grid, Row, dated_rows, dates_across, tidy
from mfbvar._readers.limits import check_size
from mfbvar._readers.values import is_number
from mfbvar.exceptions import FileFormatError

_SEPARATORS = ("\t", ";", "|", ",", SPACES)  # Those least likely inside a cell come first.
_SAMPLE_LINES, _SAMPLE_CHARACTERS, _HEADING_LINES = 300, 2000, 30


def split_text(text: str, sep: str | None) -> Grid:
    """Split at `sep`, or at the separator that the text declares or suggests."""
    text = text.replace("\r\n", "\n").replace("\r", "\n")
    check_size("The file", text.count("\n"), "lines")
    lines = text.split("\n")
    if declared := re.fullmatch(r'"?sep=(.)"?', lines[0]):
        sep, lines[0] = sep or declared[1], ""
    sep = sep or _find_separator(lines)
    if sep == SPACES:
        lines = [re.sub(r"(?<=[ \t])[ \t]+", "", line).replace("\t", " ").strip() for line in lines]
    counts = [line.count(sep) + 1 for line in lines]
    check_size("The file", sum(counts), "cells")
    check_size(f"Line {counts.index(max(counts)) + 1}", max(counts), "columns")
    with _collector_paused():
        return Grid(_split(lines, sep), sep)


@contextmanager
def _collector_paused() -> Iterator[None]:
    """Searching a million new rows for cycles, again and again, takes longer than reading them."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


def _split(lines: list[str], sep: str) -> list[Row]:
    reader = csv.reader((line + "\n" for line in lines), delimiter=sep, skipinitialspace=True)
    # Long files repeat their labels and dates, which can then share one string.
    rows, start, shared = [], 1, lru_cache(maxsize=2**14)(tidy)
    try:
        for record in reader:
            spanned = lines[start : reader.line_num]
            # A quote that never closes would swallow the rows below it.
            if len(spanned) > 1 and sum(_holds_date(line, sep) for line in spanned) > 1:
                raise csv.Error("a quotation mark is not closed")
            if any(cells := list(map(shared, record))):
                rows.append(Row(start, cells))
            start = reader.line_num + 1
    except csv.Error as error:
        raise FileFormatError(f"Line {start} cannot be split into cells: {error}.") from None
    return rows


def _holds_date(line: str, sep: str) -> bool:
    return sep in line and any(parse_date(cell) for cell in line.split(sep))


def _find_separator(lines: list[str]) -> str:
    """Pick the separator that lines up dates in a column, or in a row, or else most lines."""

    def split(some: list[str], sep: str) -> list[list[str]]:
        rows = (line[:_SAMPLE_CHARACTERS].split(None if sep == SPACES else sep) for line in some)
        return [[cell.strip(' "') for cell in cells] for cells in rows]

    filled = [line for line in lines if line.strip()]
    sample = filled[-_SAMPLE_LINES:]
    scores = {sep: dated_rows(split(sample, sep)) for sep in _SEPARATORS[:-1]}
    # Spaces also occur inside dates, and around other separators.
    spaced = dated_rows(x for x in split(sample, SPACES) if any(map(is_number, x[1:])))
    if 2 * max(*scores.values(), spaced // 2) < len(sample):
        for sep in scores:
            if any(map(dates_across, split(filled[:_HEADING_LINES], sep))):
                return sep
        for sep in (x for x in scores if x != "," or 2 * spaced < len(sample)):
            if 2 * sum(sep in line for line in sample) > len(sample):
                return sep
    if not any((scores := scores | {SPACES: spaced // 2}).values()):
        return next((sep for sep in _SEPARATORS if sample and sep in sample[-1]), ",")
    return next(sep for sep, score in scores.items() if score >= 0.9 * max(scores.values()))
