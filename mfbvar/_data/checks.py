"""Checks on the values of one column."""

import decimal
import numbers
from collections.abc import Hashable

import numpy as np
import pandas as pd

from mfbvar._data.calendar import UNITS, holding_periods
from mfbvar._messages import Argument, Message, Name
from mfbvar._support import Floats, warn
from mfbvar.exceptions import DataError, DataWarning

_FEWEST_OBSERVATIONS = 3
_FEWEST_FOR_A_PATTERN = 8
# For each unit, the lower frequencies (lowest first) and the fewest rows that one period spans.
_ROWS_PER_PERIOD = {
    "D": {"Y": 365, "Q": 90, "M": 28},
    "W": {"Y": 52, "Q": 12, "M": 4},
    "M": {"Y": 12, "Q": 3},
    "Q": {"Y": 4},
    "Y": {},
}

# Differencing a straight line leaves a constant plus rounding error.
CONSTANT_WITHIN = 1e-13


def as_floats(column: pd.Series, label: str) -> Floats:
    """Return a column as finite floats and NaN, or refuse it."""
    if column.dtype.kind in "biuf":
        values = column.to_numpy(dtype=np.float64, na_value=np.nan, copy=True)
    else:
        values = np.full(len(column), np.nan)
        cells = column.tolist()
        for row in np.flatnonzero(column.notna()).tolist():
            values[row] = _as_float(cells[row], label, column.index, row)
    if np.isinf(values).any():
        row = np.flatnonzero(np.isinf(values))[0]
        raise DataError(
            f"{label} is infinite ({values[row]}) at {column.index[row]}. Look for a division by "
            "zero or the log of zero, or set it to NaN with .replace([np.inf, -np.inf], np.nan)."
        )
    return values


def one_per_period(name: Hashable, rows: pd.PeriodIndex, values: Floats, freq: str) -> pd.Series:
    """Gather sorted observations by period of `freq`, counting a repeated value once."""
    periods = holding_periods(rows, freq)
    is_repeat = np.diff(periods.asi8) == 0
    differs = np.abs(np.diff(values)) > 1e-12 * np.abs(values[1:])
    if (is_repeat & differs).any():
        row = np.flatnonzero(is_repeat & differs)[0]
        unit = UNITS[freq[0]]
        rule = f" A week belongs to the {unit} of its last day." if rows.freqstr[0] == "W" else ""
        raise DataError(
            f"Column {name!r} has frequency {freq!r} but different values within "
            f"{periods[row]}: {values[row]} at {rows[row]} and {values[row + 1]} at "
            f"{rows[row + 1]}. Keep one value per {unit} and NaN in the other rows, or "
            "correct ",
            Name("freq_map"),
            f".{rule}",
        )
    is_first = np.concatenate([[True], ~is_repeat])
    return pd.Series(values[is_first], index=periods[is_first], name=name)


def check_informative(name: Hashable, published: pd.Series) -> None:
    """Refuse a series from which no dynamics can be learnt."""
    values = published.to_numpy()
    if len(values) < _FEWEST_OBSERVATIONS:
        raise DataError(
            f"Column {name!r} has too few observations: {len(values)}, the last in "
            f"{published.index[-1]}. It needs at least {_FEWEST_OBSERVATIONS}; add data or drop it."
        )
    if np.ptp(values) <= CONSTANT_WITHIN * np.abs(values).max():
        raise DataError(
            f"Column {name!r} is constant: it is {values[0]} from {published.index[0]} to "
            f"{published.index[-1]}. Drop it; the model has its own intercept."
        )


def warn_if_lower_frequency(name: Hashable, rows: pd.PeriodIndex, values: Floats) -> None:
    """Warn when a column that freq_map leaves out seems to have a lower frequency than its rows."""
    if len(rows) < _FEWEST_OBSERVATIONS:
        return
    own, gaps = rows.freqstr, np.diff(rows.asi8)
    unit, lower = UNITS.get(own[0], "day"), _ROWS_PER_PERIOD[own[0]]
    if gaps.min() > 1 and own != "D":
        likely = next((freq for freq in lower if np.median(gaps) >= lower[freq]), None)
        if likely is None and len(rows) < _FEWEST_FOR_A_PATTERN:
            return
        sign = f"has a value only about every {np.median(gaps):.0f} {unit}s"
    else:
        likely = next((freq for freq in lower if _steps_with(rows, values, freq)), None)
        if likely is None:
            return
        sign = f"repeats one value throughout each {UNITS[likely]}"
    fix = (
        Message(
            f"If it has one value per {UNITS[likely]}, pass ",
            Argument("freq_map", likely, name, spelling="{!r}"),
            ".",
        )
        if likely
        else "If the values cover longer periods, convert them to months, quarters or years."
    )
    warn(
        Message(
            f"Column {name!r} {sign} but is not in ",
            Name("freq_map"),
            f", so each value is taken to describe one {unit}. ",
            fix,
            " To keep it as it is, pass ",
            Argument("freq_map", own, name, spelling="{!r}"),
            ".",
        ),
        DataWarning,
    )


def _steps_with(rows: pd.PeriodIndex, values: Floats, freq: str) -> bool:
    """Tell whether values change between most periods of `freq` and never within one."""
    changes = np.diff(values) != 0
    if changes.mean() > 0.5 or changes.sum() < _FEWEST_FOR_A_PATTERN:
        return False
    is_boundary = np.diff(holding_periods(rows, freq).asi8) != 0
    return not changes[~is_boundary].any() and bool(changes[is_boundary].mean() > 0.5)


def _as_float(cell: object, label: str, index: pd.Index, row: int) -> float:
    if isinstance(cell, numbers.Real | decimal.Decimal | np.bool_ | str):
        try:
            return float(cell)
        except ValueError:
            pass
    raise DataError(
        f"{label} holds {cell!r} at {index[row]}, which is not a number. Drop the column, or turn "
        'text that marks a missing value into NaN with pd.to_numeric(..., errors="coerce").'
    )
