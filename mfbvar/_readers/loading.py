"""Tell a file's kind from its content, since extensions often mislead, and load it."""

import bz2
import gzip
import io
import lzma
import re
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO

from mfbvar._messages import Argument
from mfbvar._readers.decoding import decode
from mfbvar._readers.delimited import split_text
from mfbvar._readers.frames import read_feather, read_parquet, read_stata
from mfbvar._readers.grid import Grid, tidy
from mfbvar._readers.limits import check_size
from mfbvar._readers.settings import Settings
from mfbvar._readers.workbooks import read_workbook
from mfbvar._support import suggest
from mfbvar.exceptions import FileFormatError, SpecificationError

_ZIP, _XLS = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_PACKED = {rb"\x1f\x8b": gzip, rb"BZh\d1AY": bz2, rb"\xfd7zXZ": lzma}
_FRAMES = {
    rb"<stata_dta>|[\x66-\x73][\x01\x02]\x01": ("Stata file", read_stata),
    rb"PAR1[\x00-\x1f]": ("Parquet file", read_parquet),
    rb"ARROW1\0": ("Feather file", read_feather),
}
_NOT_TABLES = {
    r"<(?:!doctype html|html|head|body|table|meta|div)\b": (
        "This is an HTML page, whatever its name says. Open it in a spreadsheet program and save "
        "it as .xlsx or .csv, or use pandas.read_html."
    ),
    r"<\?xml\b": "This is XML, whatever its name says. Download or save it as .csv or .xlsx.",
    r'\{\s*"|\[\s*[{\[]': "This is JSON. Download the data as .csv, or use pandas.read_json.",
}


def load_grid(path: Path, settings: Settings) -> Grid:
    """Read delimited text, a workbook or a data frame's file, any of which may be compressed."""
    check_size("The file", path.stat().st_size, "bytes")
    content, sheet, sep = path.read_bytes(), settings.sheet, settings.sep
    with _readable("Excel workbook or archive" if content.startswith(_ZIP) else "compressed file"):
        content = _unpacked(content)
    if content.startswith((_ZIP, _XLS)):
        with _readable("Excel workbook"):
            return read_workbook(content, sheet)
    if sheet is not None:
        given = Argument("sheet", sheet, spelling="{!r}")
        raise SpecificationError(given, f" was given, but {path.name} is not a workbook.")
    for start, (kind, read) in _FRAMES.items():
        if re.match(start, content):
            with _readable(kind):
                return read(content)
    if sep is not None and (not isinstance(sep, str) or len(sep) != 1):
        raise SpecificationError(f'sep must be one character (" " for any spaces); got {sep!r}.')
    text = decode(content, settings.encoding)
    for opening, complaint in _NOT_TABLES.items():
        if re.match(opening, text[:1000].lstrip(), re.IGNORECASE):
            raise FileFormatError(complaint)
    return split_text(text, sep)


def _unpacked(content: bytes) -> bytes:
    for start, library in _PACKED.items():
        if re.match(start, content):
            return _within_limit(library.open(io.BytesIO(content)))
    if not content.startswith(_ZIP):
        return content
    archive = zipfile.ZipFile(io.BytesIO(content))
    names = [x for x in archive.namelist() if not re.search(r"/$|^__MACOSX/", x)]
    if {"[content_types].xml", "xl/workbook.xml", "content.xml"} & set(map(str.lower, names)):
        return content
    if len(names) != 1:
        fault = f"This archive holds {len(names)} files. Unpack it, and give the one with the data."
        raise FileFormatError(f"{fault} {suggest(None, names)}")
    return _within_limit(archive.open(names[0]))


def _within_limit(stream: IO[bytes]) -> bytes:
    unpacked = bytearray()
    with stream:
        while piece := stream.read(2**20):
            check_size("The unpacked file", len(unpacked) + len(piece), "bytes")
            unpacked += piece
    return bytes(unpacked)


@contextmanager
def _readable(kind: str) -> Iterator[None]:
    """The libraries raise many unrelated types for a damaged file, and Rust's are no Exception."""
    try:
        yield
    except (FileFormatError, SpecificationError, ImportError, MemoryError):
        raise
    except BaseException as error:
        if not isinstance(error, Exception) and type(error).__name__ != "PanicException":
            raise
        raise FileFormatError(
            f"This is not a readable {kind} ({tidy(str(error) or type(error).__name__)!r}), and "
            "may be damaged. Fetch it again, or save it as .csv."
        ) from error
