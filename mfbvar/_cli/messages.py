"""Text for the terminal: one line each, with remedies spelled as flags."""

import re
import shlex
from collections.abc import Callable
from typing import TextIO

from mfbvar._cli.arguments import READER_FLAGS

_FLAGS = {name: flag for name, (flag, _, _) in READER_FLAGS.items()} | {
    name: f"--{name}" for name in ("columns", "aggregation", "lags", "draws", "burn", "thin")
}
_TEXT = r"""(?:'[^']*'|"[^"]*")"""
_VALUE = rf"{_TEXT}|-?\d+(?:\.\d+)?(?:e[-+]?\d+)?|True|False"


def _word(literal: str) -> str:
    return literal[1:-1] if literal[0] in "'\"" else literal.lower()


def _by_column(match: re.Match[str]) -> str:
    flag = "--freq" if match[1] == "freq_map" else "--aggregation"
    return f"{flag} {shlex.quote(f'{_word(match[2])}={_word(match[3])}')}"


def _flag(match: re.Match[str]) -> str:
    if match[1] is None:  # Quoted text, such as a column's name, is left alone.
        return match[0]
    value = match[2] or match[3]
    if value is None:
        return _FLAGS[match[1]]
    word = shlex.quote(_word(value))
    # argparse would take a value such as -- or -1e+06 for a flag.
    return f"{_FLAGS[match[1]]}{'=' if word.startswith('-') else ' '}{word}"


_REWRITES: list[tuple[str, str | Callable[[re.Match[str]], str]]] = [
    (r"Draw more, with .*", "Use a larger --draws and --burn."),
    (r"Call extend\(.*", ""),
    (rf"\b(freq_map|aggregation)=\{{({_TEXT}): ({_TEXT})\}}", _by_column),
    (r"\bfreq_map\b", "--freq"),
    (r"^(lags|draws|burn|thin|chains|alpha) must", r"--\1 must"),
    (r"^n_jobs must be None,", "--jobs must be"),
    (rf"(?<![\w-])({'|'.join(_FLAGS)})=(?:({_VALUE})|\[({_VALUE})\])?|(?<!\w){_TEXT}", _flag),
]


def in_shell_terms(message: str) -> str:
    """Put a message on one line, with flags in place of Python's arguments."""
    message = " ".join(message.split("\n"))
    for pattern, replacement in _REWRITES:
        message = re.sub(pattern, replacement, message)
    return message.strip()


def printable(text: object) -> str:
    """Spell out control characters, which a terminal would obey."""
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in str(text))


def say(text: str, stream: TextIO) -> None:
    """Print, whatever the stream's encoding lacks."""
    encoding = stream.encoding or "utf-8"
    print(text.encode(encoding, "backslashreplace").decode(encoding), file=stream, flush=True)
