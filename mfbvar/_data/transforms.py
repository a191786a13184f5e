"""Logs, differences and growth rates, each column on its own calendar."""

import numbers
from collections.abc import Callable, Hashable, Mapping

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


NAMED: dict[str, Rule] = {
    "level": lambda x: x,
    "diff": lambda x: x.diff(),
    "diff2": lambda x: x.diff().diff(),
    "log": _log,
    "log100": lambda x: 100 * _log(x),
    "growth": lambda x: 100 * _log(x).diff(),
    "growth_diff": lambda x: 100 * _log(x).diff().diff(),
    "pct_change": _pct_change,
}
FRED_CODES: dict[int, Rule] = {
    1: NAMED["level"],
    2: NAMED["diff"],
    3: NAMED["diff2"],
    4: _log,
    5: lambda x: _log(x).diff(),
    6: lambda x: _log(x).diff().diff(),
    7: lambda x: _pct_change(x).diff(),
}
RULES = NAMED | {str(code): rule for code, rule in FRED_CODES.items()}


def transform(
    frame: pd.DataFrame, how: Transformation | Mapping[Hashable, Transformation]
) -> pd.DataFrame:
    """Take logs, differences or growth rates, column by column.

    A period absent from the index is a gap: a difference that needs it is NaN. A column of
    lower frequency than the index, with one value per period and NaN elsewhere, is differenced
    from one of its own periods to the next, and its results stay in the same rows.

    Parameters
    ----------
    frame : DataFrame
        Numbers on a PeriodIndex. It is not modified.
    how : int, str, callable or dict
        One transformation for all columns, or a dict by column that leaves the others as they
        are. The names are ``"level"``, ``"diff"``, ``"diff2"``, ``"log"``, ``"log100"`` (100
        times the log), ``"growth"`` and ``"growth_diff"`` (100 times the first and second log
        difference) and ``"pct_change"`` (a fraction, as in pandas). The FRED-MD codes have no
        factor 100: 1 level, 2 and 3 first and second difference, 4 log, 5 and 6 first and
        second log difference, 7 first difference of the relative change. A callable takes and
        returns a Series that has a row for each of the column's own periods.

    Returns
    -------
    DataFrame
        The same rows and columns, transformed.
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


def _rule(choice: Transformation, column: Hashable) -> Rule:
    if callable(choice):
        return choice
    if isinstance(choice, numbers.Real) and not isinstance(choice, bool) and choice in FRED_CODES:
        return FRED_CODES[int(choice)]
    if not isinstance(choice, str) or choice not in RULES:
        raise SpecificationError(
            f"{choice!r} is not a transformation (column {column!r}). "
            f"{suggest(choice, [*NAMED, *FRED_CODES])}"
        )
    return RULES[choice]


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


def _apply(rule: Rule, observed: pd.Series) -> pd.Series:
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
