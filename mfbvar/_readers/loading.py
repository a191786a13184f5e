"""Tell a file's kind from its content, since extensions often mislead, and load it."""

import gzip
import io
import re
import zlib
from pathlib import Path

from mfbvar._messages import Argument
from mfbvar._readers.decoding import decode
from mfbvar._readers.delimited import split_text
from mfbvar._readers.grid import Grid
from mfbvar._readers.limits import check_size
from mfbvar._readers.workbooks import is_stata, is_workbook, stata_rows, workbook_rows
from mfbvar.exceptions import FileFormatError, SpecificationError

_NOT_TABLES = {
    r"<(?:!doctype html|html|head|body|table|meta|div)\b": (
        "This is an HTML page, whatever its name says. Open it in a spreadsheet program and save "
        "it as .xlsx or .csv, or use pandas.read_html."
    ),
    r"<\?xml\b": "This is XML, whatever its name says. Download or save it as .csv or .xlsx.",
    r'\{\s*"|\[\s*[{\[]': "This is JSON. Download the data as .csv, or use pandas.read_json.",
}


def load_grid(path: Path, sheet: str | int | None, sep: str | None, encoding: str | None) -> Grid:
    """Read delimited text, a workbook or a Stata file, which gzip may have compressed."""
    content = _content(path)
    if is_workbook(content):
        return Grid(workbook_rows(content, sheet), None)
    if sheet is not None:
        raise SpecificationError(
            Argument("sheet", sheet, spelling="{!r}"),
            f" was given, but {path.name} is not a workbook.",
        )
    if is_stata(content):
        return Grid(stata_rows(content), None)
    if sep is not None and (not isinstance(sep, str) or len(sep) != 1):
        raise SpecificationError(f'sep must be one character (" " for any spaces); got {sep!r}.')
    text = decode(content, encoding)
    for start, complaint in _NOT_TABLES.items():
        if re.match(start, text[:1000].lstrip(), re.IGNORECASE):
            raise FileFormatError(complaint)
    return split_text(text, sep)


def _content(path: Path) -> bytes:
    check_size("The file", path.stat().st_size, "bytes")
    content = path.read_bytes()
    if not content.startswith(b"\x1f\x8b"):
        return content
    unpacked = bytearray()
    try:
        with gzip.open(io.BytesIO(content)) as stream:
            while piece := stream.read(2**20):
                check_size("The unpacked file", len(unpacked) + len(piece), "bytes")
                unpacked += piece
    except (OSError, EOFError, zlib.error) as error:
        raise FileFormatError(f"This gzip file is damaged ({error}). Fetch it again.") from None
    return bytes(unpacked)
