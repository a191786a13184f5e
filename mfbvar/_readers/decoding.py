"""Bytes to text."""

import codecs
import re

from mfbvar._messages import Argument
from mfbvar._readers.complaints import caution, refusal
from mfbvar.exceptions import SpecificationError

# The little-endian mark of UTF-32 starts with that of UTF-16, so it comes first.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
# What other code pages look like in cp1252: runs of accents, or a symbol inside a word.
_GARBLED = re.compile(
    r"[\xc0-\xff]{3}|[^\x00-\x7f\xa0]{4}|[a-z][\xa1-\xbf\u017d\u201a][a-z]|\ufffd"
)


def decode(content: bytes, encoding: str | None) -> str:
    """Return the text of a file, without its byte-order mark."""
    if encoding is None:
        encoding = _detect(content)
    try:
        text = content.decode(encoding)
    except LookupError:
        given = Argument("encoding", encoding, spelling="{!r}")
        raise SpecificationError(given, " is not a known text encoding.") from None
    except UnicodeError as error:
        fault = f"The text is not {encoding} ({error})."
        raise refusal(fault, "Give the right {encoding}.") from None
    if "\0" in text:
        fault = "This is neither text nor a workbook, nor a Stata, Parquet or Feather file."
        raise refusal(fault, "If it is text, give its {encoding}.")
    return text.lstrip("\ufeff").rstrip("\x1a")


def _detect(content: bytes) -> str:
    for mark, encoding in _MARKS.items():
        if content.startswith(mark):
            return encoding
    for offset, encoding in enumerate(("utf-16-be", "utf-16-le")):
        if content[offset::2].count(0) > len(content) / 4:
            return encoding
    if b"\0" in content:
        return "latin-1"  # Binary: any byte decodes, and the caller then refuses the zeros.
    try:
        content.decode("utf-8")
    except UnicodeDecodeError:
        return _code_page(content)
    return "utf-8"


def _code_page(content: bytes) -> str:
    # Statistical detection is unreliable on a few accents, so the commonest page goes first.
    if not _GARBLED.search(content.decode("cp1252", errors="replace")):
        return "cp1252"
    from charset_normalizer import from_bytes

    words = b"\n".join(line for line in content.splitlines() if not line.isascii())
    match = from_bytes(words).best()
    if match is None:
        fault = "The text is not Unicode and its code page is unclear."
        raise refusal(fault, "Give it, as {encoding:cp1250}.")
    doubt = f"The file is not Unicode; its encoding was guessed to be {match.encoding}."
    caution(doubt, "Check the column names, and give {encoding} to settle it.")
    return match.encoding
