"""Text for the terminal: one line each, with remedies spelled as flags."""

import shlex
from typing import TextIO

from mfbvar._cli.arguments import READER_FLAGS
from mfbvar._messages import Advice, Field, Message

_FLAGS = {
    **{name: flag for name, (flag, _, _) in READER_FLAGS.items()},
    **{name: f"--{name}" for name in ("columns", "aggregation", "lags", "draws", "burn", "thin")},
    **{name: f"--{name}" for name in ("transform", "units", "base", "seasonal")},
    **{"chains": "--chains", "freq_map": "--freq", "n_jobs": "--jobs"},
}
_LONGEST_VALUE = 80
_ADVICE = {"more draws": "Use a larger --draws and --burn."}


def in_shell_terms(raised: object) -> str:
    """Put an error or a warning on one line, with flags in place of Python's arguments."""
    return " ".join(Message.of(raised).reworded(_as_flag).split("\n")).strip()


def _as_flag(field: Field) -> object:
    if isinstance(field, Advice):
        return _ADVICE.get(field.topic, "")
    if field.name not in _FLAGS or field.value is None:
        return _FLAGS.get(field.name, field)
    value = field.value
    value = value[0] if field.name == "seasonal" and isinstance(value, list) else value
    text = value if isinstance(value, str) else field.spelling.format(value).strip("[]").lower()
    text = text[:_LONGEST_VALUE]
    word = shlex.quote(text if field.column is None else f"{field.column}={text}")
    # argparse would take a value such as -- or -1e+06 for a flag.
    return f"{_FLAGS[field.name]}{'=' if word.startswith('-') else ' '}{word}"


def say(text: str, stream: TextIO) -> None:
    """Print, whatever the stream's encoding lacks."""
    encoding = stream.encoding or "utf-8"
    print(text.encode(encoding, "backslashreplace").decode(encoding), file=stream, flush=True)
