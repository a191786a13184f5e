"""Measure a workbook unopened, since calamine fills each sheet's whole rectangle."""

import io
import itertools
import re
import string
import zipfile
from functools import cache

from mfbvar._readers.grid import closed_up
from mfbvar._readers.limits import check_size
from mfbvar.exceptions import FileFormatError

_XLSX_CELL = re.compile(rb"""(<(?:\w+:)?c\s(?:[^>]*\s)?r=["'])([A-Z]{1,3})(\d+)(?=[^>/]*>)""")
_XLSX_TEXT = re.compile(rb"""t=["']s["'][^>]*>\s*<(?:\w+:)?v>(\d+)""")
_XLS_SHEET = rb"\x09\x08\x10\0\0\x06\x10\0"
_XLS_CELL = re.compile(rb"(?:\xfd\0\x0a|\x03\x02\x0e|\x7e\x02\x0a)\0(..)(.)\0", re.DOTALL)
_ODS_PART = re.compile(rb"<table:(?:covered-)?table(|-row|-cell)(\s[^>]*)?>")
_FROM_1904 = re.compile(rb"""date1904=["'](?:1|true)|null-date[^>]*["']1904-""")


def measured(content: bytes) -> tuple[bytes, bool]:
    """Give the workbook to open, and whether its days count from 1904."""
    if not content.startswith(b"PK"):
        sheets = filter(None, map(_XLS_CELL.findall, re.split(_XLS_SHEET, content)))
        ends = ((max(x[::-1] for x, _ in cells), max(y for _, y in cells)) for cells in sheets)
        area = sum((int.from_bytes(line) + 1) * (ord(column) + 1) for line, column in ends)
        check_size("The workbook", area, "cells")
        return content, b"\x22\0\x02\0\x01\0" in re.split(_XLS_SHEET, content, maxsplit=1)[0]
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        check_size("The unpacked workbook", sum(x.file_size for x in archive.infolist()), "bytes")
        parts = {name: archive.read(name) for name in archive.namelist()}
    if "xl/workbook.bin" in parts:
        raise FileFormatError("This is a binary workbook. Save it as .xlsx.")
    _measure_ods(parts.get("content.xml", b""))
    shared = b"".join(x for name, x in parts.items() if "sharedstrings" in name.lower())
    texts = [len(re.sub(rb"<[^>]*>", b"", x)) for x in re.split(rb"<(?:\w+:)?si\b", shared)[1:]]
    # Written anew, it holds just what was measured.
    with zipfile.ZipFile(copy := io.BytesIO(), "w") as archive:
        for name, xml in parts.items():
            check_size("The sheet", sum(texts[int(k)] for k in _XLSX_TEXT.findall(xml)), "bytes")
            archive.writestr(name, _with_strays_drawn_in(xml))
    return copy.getvalue(), any(map(_FROM_1904.search, parts.values()))


@cache
def _column_names() -> list[bytes]:
    letters = (itertools.product(string.ascii_uppercase.encode(), repeat=n) for n in (1, 2, 3))
    return list(map(bytes, itertools.chain(*letters)))


def _with_strays_drawn_in(xml: bytes) -> bytes:
    """Move the cells beyond a wide gap closer, where they would make the sheet too large."""
    letters, lines = set(), set()
    for cell in _XLSX_CELL.finditer(xml):
        letters.add(cell[2])
        lines.add(int(cell[3]))
    names = _column_names()
    columns = {k for k, x in enumerate(names) if x in letters}
    across = {names[old]: names[new] for new, old in enumerate(closed_up(columns))}
    down = {old: new for new, old in enumerate(closed_up(lines))}
    check_size("The sheet", len(down) * len(across), "cells")
    # Lines keep their numbers, which messages quote, unless that would take much memory.
    if max(lines, default=0) * (max(columns, default=0) + 1) <= max(len(down) * len(across), 10**6):
        return xml
    return _XLSX_CELL.sub(lambda x: b"%b%b%d" % (x[1], across[x[2]], down[int(x[3])]), xml)


def _measure_ods(xml: bytes) -> None:
    """One tag may stand for many rows or cells."""
    above = area = size = line = lines = column = width = 0
    pieces = _ODS_PART.split(xml)
    for tag, given, text in zip(pieces[1::3], pieces[2::3], pieces[3::3], strict=True):
        repeats = int(x[1]) if (x := re.search(rb"""repeated=["'](\d+)""", given or b"")) else 1
        if not tag:
            above, area, line, width = above + area, 0, 0, 0
        elif tag == b"-row":
            line, lines, column = line + repeats, repeats, 0
        else:
            column += repeats
            if b"value" in (given or b""):
                width, size = max(width, column), size + lines * repeats * len(text)
                area = line * width
    check_size("The workbook", above + area, "cells")
    check_size("The unpacked workbook", size, "bytes")
