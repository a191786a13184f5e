"""The labels that users type: dates that bound a range of rows, and tail masses."""

import numbers
from typing import Any

import numpy as np
import pandas as pd

from mfbvar._data.calendar import time_span
from mfbvar._support import suggest
from mfbvar.exceptions import SpecificationError


class UnknownLabelError(SpecificationError, KeyError):
    """A row or column does not exist. As in pandas, ``except KeyError`` catches it."""

    __str__ = ValueError.__str__  # KeyError would put the message in quotes.


def position_of(label: Any, labels: pd.Index, axis: str) -> int:
    """Find a row or column, or name those that exist."""
    known = list(labels)
    if not pd.api.types.is_hashable(label) or label not in known:
        raise UnknownLabelError(f"There is no {axis} {label!r}. {suggest(label, known)}")
    return known.index(label)


def check_alpha(alpha: Any) -> float:
    """Return a tail mass, or refuse it."""
    if not isinstance(alpha, numbers.Real) or not 0 < float(alpha) < 1:
        raise SpecificationError(
            f"alpha is the mass outside the band and must lie between 0 and 1; got {alpha!r}. "
            "For a 90% band, pass alpha=0.10."
        )
    return float(alpha)


def band_levels(alpha: Any) -> list[float]:
    """Return the quantile levels that bound an equal-tailed band."""
    tail = check_alpha(alpha) / 2
    return [tail, 1 - tail]


def check_levels(q: Any) -> list[float]:
    """Return one or several quantile levels as a list, or refuse them."""
    levels = list(q) if pd.api.types.is_list_like(q) else [q]
    if not levels or not all(isinstance(x, numbers.Real) and 0 <= float(x) <= 1 for x in levels):
        raise SpecificationError(f"q must be one or more numbers from 0 to 1; got {q!r}.")
    return [float(level) for level in levels]


def rows_between(index: pd.Index, start: Any, end: Any) -> slice:
    """Find the rows from one label through another; None leaves that side open."""
    keep = np.ones(len(index), dtype=bool)
    if start is not None:
        keep &= _rows_beyond(index, start, later=True)
    if end is not None:
        keep &= _rows_beyond(index, end, later=False)
    if not keep.any():
        raise SpecificationError(
            f"No rows lie between {start!r} and {end!r}. They run from {index[0]} to {index[-1]}."
        )
    positions = np.flatnonzero(keep)
    return slice(positions[0], positions[-1] + 1)


def _rows_beyond(index: pd.Index, label: Any, later: bool) -> Any:
    """Mark the rows at a label and on one side of it."""
    if isinstance(index, pd.PeriodIndex):
        first, last = time_span(label, index.freqstr)
        return index.end_time >= first if later else index.start_time <= last
    if not (pd.api.types.is_numeric_dtype(index) and isinstance(label, numbers.Real)):
        index, label = np.arange(len(index)), position_of(label, index, "row")
    return index >= label if later else index <= label
