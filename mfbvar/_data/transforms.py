"""Logs, differences and growth rates, each column on its own calendar."""

import numbers
from collections.abc import Callable, Hashable, Mapping
from typing import Any, Literal, NamedTuple

import numpy as np
import pandas as pd

from mfbvar._support import suggest, warn
from mfbvar.exceptions import DataError, DataWarning, SpecificationError

Rule = Callable[[pd.Series], pd.Series]
Transformation = int | str | Rule


def _log(series: pd.Series) -> pd.Series:
    bad = series[series <= 0]
    if len(bad):
        raise DataError(
            f"Column {series.name!r} is {bad.iloc[0]:g} in {bad.index[0]}, which has no logarithm. "
            'Choose a transformation without one, such as "diff", or set that value to NaN.'
        )
    return np.log(series)


def _pct_change(series: pd.Series) -> pd.Series:
    zeros = series[(series == 0) & series.shift(-1).notna()]
    if len(zeros):
        raise DataError(
            f"Column {series.name!r} is 0 in {zeros.index[0]}, so its next relative change is "
            'undefined. Choose "diff", or set that value to NaN.'
        )
    return series / series.shift() - 1


class Form(NamedTuple):
    """`factor` times the difference of some `order` in the level or its log.

    Under "ratio" the first difference is a relative change, which is close to that of the log.
    """

    base: Literal["level", "log", "ratio"]
    factor: float
    order: int

    def linear(self, levels: Any) -> Any:
        """Put levels on the scale of which the model sees differences."""
        return self.factor * (levels if self.base == "level" else np.log(levels))

    def levels(self, linear: Any) -> Any:
        """Undo `linear`."""
        return linear / self.factor if self.base == "level" else np.exp(linear / self.factor)

    def __call__(self, levels: pd.Series) -> pd.Series:
        """Transform a series that has a row for every period."""
        values = {"level": pd.Series.copy, "log": _log, "ratio": _pct_change}[self.base](levels)
        for _ in range(self.order - (self.base == "ratio")):
            values = values.diff()
        return self.factor * values


UNCHANGED = Form("level", 1, 0)
NAMED = {
    "level": UNCHANGED,
    "diff": Form("level", 1, 1),
    "diff2": Form("level", 1, 2),
    "log": Form("log", 1, 0),
    "log100": Form("log", 100, 0),
    "growth": Form("log", 100, 1),
    "growth_diff": Form("log", 100, 2),
    "pct_change": Form("ratio", 1, 1),
}
FRED_CODES = {1: UNCHANGED, 2: NAMED["diff"], 3: NAMED["diff2"], 4: NAMED["log"]}
FRED_CODES |= {5: Form("log", 1, 1), 6: Form("log", 1, 2), 7: Form("ratio", 1, 2)}
FORMS = NAMED | {str(code): form for code, form in FRED_CODES.items()}


def transform(
    frame: pd.DataFrame, how: Transformation | Mapping[Hashable, Transformation]
) -> pd.DataFrame:
    """Take logs, differences or growth rates, column by column.

    A period absent from the index is a gap: a difference that needs it is NaN. A column of
    lower frequency than the index, with one value per period and NaN elsewhere, is differenced
    from one of its own periods to the next, and its results stay in the same rows.

    `how` is for all columns, or by column: one of `FORMS`, or a function of a gap-free Series.
    """
    _check_labels(frame)
    by_column = how if isinstance(how, Mapping) else dict.fromkeys(frame.columns, how)
    result = frame.copy()
    for column, choice in by_column.items():
        if column not in frame.columns:
            raise SpecificationError(
                f"There is no column {column!r} to transform. {suggest(column, frame.columns)}"
            )
        result[column] = _apply(_rule(choice, column), _numbers(frame[column]))
    return result


def _check_labels(frame: pd.DataFrame) -> None:
    if not isinstance(frame, pd.DataFrame):
        raise TypeError(f"Expected a DataFrame; got {type(frame).__name__}.")
    if not isinstance(frame.index, pd.PeriodIndex) or frame.index.hasnans:
        raise DataError(
            "Transformations need a PeriodIndex with a period in every row. Convert dates with, "
            'for example, frame.to_period("M").'
        )
    for kind, labels in (("Period", frame.index), ("Column", frame.columns)):
        if labels.has_duplicates:
            raise DataError(f"{kind} {labels[labels.duplicated()][0]} appears twice. Keep one.")


def _rule(choice: Transformation, column: Hashable) -> Rule | Form:
    if callable(choice):
        return choice
    if isinstance(choice, numbers.Real) and not isinstance(choice, bool) and choice in FRED_CODES:
        return FRED_CODES[int(choice)]
    if not isinstance(choice, str) or choice not in FORMS:
        raise SpecificationError(
            f"{choice!r} is not a transformation (column {column!r}). "
            f"{suggest(choice, [*NAMED, *FRED_CODES])}"
        )
    return FORMS[choice]


def _numbers(column: pd.Series) -> pd.Series:
    """Return the observed values as floats, oldest first."""
    observed = column.dropna().sort_index()
    values = pd.to_numeric(observed.astype(object), errors="coerce").astype(float)
    bad = observed[~np.isfinite(values)]
    if len(bad):
        raise DataError(
            f"Column {column.name!r} holds '{bad.iloc[0]}' in {bad.index[0]}, which is not a "
            "finite number. Correct it, or set it to NaN."
        )
    return values


def _apply(rule: Rule | Form, observed: pd.Series) -> pd.Series:
    if observed.empty:
        return observed
    periods, stride = _own_periods(observed.index)
    calendar = pd.period_range(periods[0], periods[-1])[::stride]
    changed = rule(observed.set_axis(periods).reindex(calendar))
    if not isinstance(changed, pd.Series) or not changed.index.isin(calendar).all():
        raise SpecificationError(
            f"The function for column {observed.name!r} must return a Series on the index "
            "that it is given."
        )
    result = changed.reindex(periods).set_axis(observed.index).astype(float)
    if result.isna().all():
        warn(
            f"Nothing is left of column {observed.name!r} after its transformation: too few of "
            f"its {len(observed)} values are in consecutive periods. Keep it in levels.",
            DataWarning,
        )
    return result


def _own_periods(rows: pd.PeriodIndex) -> tuple[pd.PeriodIndex, int]:
    """Find the calendar on which the observed rows follow one another, and its step."""
    steps = np.diff(rows.asi8)
    # Two values say nothing about a rhythm, and neighbours mostly mean the index's own.
    if len(steps) < 2 or np.mean(steps == 1) > 0.5:
        return rows, 1
    for freq in ("W", "M", "Q", "Y"):
        for edge in ("end", "start"):  # A week can straddle two months.
            periods = rows.asfreq(freq, how=edge)
            own_steps = np.diff(periods.asi8)
            if own_steps.min() == 1 and np.mean(own_steps == 1) > 0.5:
                return periods, 1
    return rows, int(np.gcd.reduce(steps))
