"""Small aids shared by every layer: array types, argument checks, warnings, optional imports."""

import difflib
import importlib
import inspect
import math
import numbers
import os
import warnings
from collections.abc import Hashable, Iterable, Sequence
from types import ModuleType
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mfbvar._messages import Argument, Message, Name
from mfbvar.exceptions import SpecificationError

Floats = NDArray[np.floating[Any]]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]
Seed = int | np.random.Generator | np.random.SeedSequence | None

_LONGEST_LIST = 200  # characters
_FORMULA_STARTS = tuple("=+-@\uff1d\uff0b\uff0d\uff20")


def suggest(given: object, valid: Iterable[object]) -> str:
    """Word the remedy for a name that is not among the valid ones."""
    choices = list(valid)
    by_text = {str(choice).lower(): choice for choice in choices}
    close = [] if given is None else difflib.get_close_matches(str(given).lower(), by_text, n=1)
    hint = f"Did you mean {by_text[close[0]]!r}? " if close else ""
    quoted = list(map(repr, choices))
    count = max(int(np.searchsorted(np.cumsum([len(x) + 2 for x in quoted]), _LONGEST_LIST)), 1)
    more = f" and {len(quoted) - count:,} more" if count < len(quoted) else ""
    return f"{hint}Choose from: {', '.join(quoted[:count])}{more}."


def check_choice(name: str, value: Any, valid: Iterable[object]) -> None:
    """Refuse a value that is not one of the valid choices."""
    choices = list(valid)
    if not any(isinstance(value, type(choice)) and value == choice for choice in choices):
        given = Argument(name, value, spelling="{!r}") if value is not None else f"{name}=None"
        raise SpecificationError(Message(given, f" is not valid. {suggest(value, choices)}"))


def check_count(name: str, value: Any, minimum: int = 1) -> int:
    """Return a whole number of at least `minimum`, or refuse it."""
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or int(value) < minimum:
        raise SpecificationError(
            Name(name), f" must be a whole number of at least {minimum}; got {value!r}."
        )
    return int(value)


def check_positive(name: str, value: Any) -> float:
    """Return a positive finite number, or refuse it."""
    is_number = isinstance(value, numbers.Real) and not isinstance(value, bool)
    if not is_number or not 0 < float(value) < math.inf:
        raise SpecificationError(f"{name} must be a positive number; got {value!r}.")
    return float(value)


def check_not_negative(name: str, value: Any) -> float:
    """Return zero or a positive finite number, or refuse it."""
    if not isinstance(value, numbers.Real) or not 0 <= float(value) < math.inf:
        raise SpecificationError(f"{name} must be zero or a positive number; got {value!r}.")
    return float(value)


def check_names(name: str, value: Any) -> tuple[Hashable, ...] | None:
    """Return None, or one name or a list of them as a tuple."""
    if value is None:
        return None
    names = tuple(value) if isinstance(value, Iterable) and not isinstance(value, str) else (value,)
    if isinstance(value, bool) or not all(isinstance(each, Hashable) for each in names):
        raise SpecificationError(f"{name} must be a list of names, or None; got {value!r}.")
    return names


def check_known(argument: Name | str, names: Iterable, valid: Sequence, kind: str) -> None:
    """Refuse the first of an argument's `names` that is no valid series or column."""
    for name in (name for name in names if name not in valid):
        fault = f" names {name!r}, which is not a {kind}. {suggest(name, valid)}"
        raise SpecificationError(Message(argument, fault))


def not_a_formula(text: str) -> str:
    """Add the apostrophe that makes a spreadsheet take a cell as text, if it might run it."""
    might_run = text.lstrip().startswith(_FORMULA_STARTS) or text.startswith(("\t", "\r"))
    return f"'{text}" if might_run else text


def printable(text: object) -> str:
    """Spell out control characters, which a terminal would obey and a workbook cannot hold."""
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in str(text))


def warn(message: str, category: type[Warning]) -> None:
    """Warn, pointing at the caller's own line rather than at this package."""
    package = os.path.dirname(__file__) + os.sep
    frame, level = inspect.currentframe(), 1
    while frame is not None and frame.f_code.co_filename.startswith(package):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


def import_extra(module: str, extra: str) -> ModuleType:
    """Import an optional dependency, or say how to install it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise ImportError(
            f"This feature needs {module.split('.')[0]}, which comes with the extra "
            f'mfbvar[{extra}]. In your clone of mfbvar, run: pip install ".[{extra}]"'
        ) from error
