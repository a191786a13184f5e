"""Errors and warnings about a file: what is wrong with it, and then the remedy.

A remedy names arguments in braces, as ``{freq}`` or ``{freq:M}``. A keyword gives one its value.
"""

from string import Formatter

from mfbvar._messages import Argument, Message
from mfbvar._support import warn
from mfbvar.exceptions import DataWarning, FileFormatError

_SPELLINGS = {"missing": "[{!r}]", "columns": "[{!r}]", "dayfirst": "{}"}
_SPELLINGS |= dict.fromkeys(["sheet", "series_column"], "{!r}")


def refusal(fault: str, remedy: str, **values: object) -> FileFormatError:
    """Give the error."""
    return FileFormatError(_message(fault, remedy, values))


def caution(doubt: str, remedy: str, **values: object) -> None:
    """Warn."""
    warn(_message(doubt, remedy, values), DataWarning)


def _message(fault: str, remedy: str, values: dict[str, object]) -> Message:
    pieces: list[str | Argument] = [fault, " "]
    for text, name, given, _ in Formatter().parse(remedy):
        pieces.append(text)
        if name:
            value = {"True": True, "False": False}.get(given or "", given or values.get(name))
            pieces.append(Argument(name, value, spelling=_SPELLINGS.get(name, '"{}"')))
    return Message(*pieces)
