"""Turning every accepted form of input into columns of floats on sorted periods."""

from collections import Counter
from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from mfbvar._data.calendar import (
    UNITS,
    holding_periods,
    is_lower,
    lines_up,
    nearest_weeks,
    normalise_freq,
)
from mfbvar._data.checks import as_floats
from mfbvar._data.columns import Column, read_frame, read_freq_map
from mfbvar._data.dates import read_index
from mfbvar._data.frequency import are_release_days, infer_freq
from mfbvar._data.polars import from_polars
from mfbvar._support import warn
from mfbvar.exceptions import DataError, DataWarning

_FEWEST_FOR_A_RHYTHM = 8


def read_columns(data: Any, freq_map: Any) -> list[Column]:
    """Split the user's data into columns, in their order."""
    frames = _as_frames(data)
    names = [name for frame in frames for name in frame.columns]
    _check_distinct(names, "data")
    requests = read_freq_map(freq_map, names)
    return [column for frame in frames for column in read_frame(frame, requests)]


def column_names(data: Any) -> list[Hashable]:
    """List the names of the user's series, without reading their dates or values."""
    return [name for frame in _as_frames(data) for name in frame.columns]


def only_columns(data: Any, names: list[Hashable]) -> list[pd.DataFrame]:
    """Leave out the user's other series, and any tables that hold none of those named."""
    if isinstance(data, Mapping):  # Another series may have no values yet.
        is_idle = {k: isinstance(x, pd.Series) and x.empty for k, x in data.items()}
        data = {k: x for k, x in data.items() if k in names or not is_idle[k]}
    frames = (frame.loc[:, [x in names for x in frame.columns]] for frame in _as_frames(data))
    return [frame for frame in frames if len(frame.columns)]


def align_to_index(
    data: pd.Series | pd.DataFrame, index: pd.PeriodIndex, what: str
) -> pd.DataFrame:
    """Put base-frequency side data, such as a proxy, on a base index, with NaN where absent.

    Dates may be few and far between, so no frequency is inferred: each means the base period that
    holds it. Only a run of weekly dates is read as in the model's data, as the ends of weeks.
    `what` names the argument in messages, and the column of an unnamed Series.
    """
    if not isinstance(data := from_polars(data, what), pd.Series | pd.DataFrame):
        raise DataError(
            f"{what} must be a pandas Series or DataFrame indexed by date; "
            f"got {type(data).__name__}."
        )
    if isinstance(data, pd.Series):
        data = _as_frame(data, what if data.name is None else data.name)
    if data.empty:
        raise DataError(f"{what} is empty. Give it at least one dated value.")
    _check_distinct(list(data.columns), what)
    base = normalise_freq(index.freqstr)
    rows = read_index(data.index, what, [base])
    order = np.argsort(rows.asi8)
    columns = [as_floats(column, f"Column {name!r} of {what}") for name, column in data.items()]
    rows, values = rows[order], np.column_stack(columns)[order]
    periods = _side_periods(rows, base, what)

    has_value = ~np.isnan(values).all(axis=1)
    rows, periods, values = rows[has_value], periods[has_value], values[has_value]
    if periods.has_duplicates:
        row = np.flatnonzero(periods.duplicated())[0]
        raise DataError(
            f"{what} has duplicate rows for {periods[row]}: {rows[row - 1]} and {rows[row]}. "
            f"Combine them into one per {UNITS[base[0]]}, for instance with "
            f"x.groupby(x.index.to_period({base!r})).sum() or .mean()."
        )
    return pd.DataFrame(values, index=periods, columns=data.columns.copy()).reindex(index)


def _side_periods(rows: pd.PeriodIndex, base: str, what: str) -> pd.PeriodIndex:
    own = rows.freqstr
    if own == "D":
        if base[0] == "W" and 7 in np.diff(rows.asi8) and (infer_freq(rows) or "D")[0] == "W":
            return nearest_weeks(rows, base)
        _warn_if_longer_periods(rows, base, what)
    elif own[0] != base[0] or not lines_up(own, base):
        raise DataError(
            f"{what} has frequency {own!r}, but the model runs at {base!r}. "
            f"Give it one row per {UNITS[base[0]]} of the model."
        )
    return holding_periods(rows, base)


def _warn_if_longer_periods(days: pd.PeriodIndex, base: str, what: str) -> None:
    """Dates that all start or end evenly spaced longer periods stand for those."""
    spacing = infer_freq(days) if len(days) >= _FEWEST_FOR_A_RHYTHM else None
    if spacing is None or not is_lower(spacing, base) or are_release_days(days):
        return
    if np.mean(np.diff(days.asfreq(spacing).asi8) == 1) > 0.5:
        warn(
            f"{what} has one date in each {UNITS[spacing[0]]}, such as {days[0]}, but the model "
            f"runs at {base!r}, so each value is taken to describe one {UNITS[base[0]]}. Give it "
            f"one row per {UNITS[base[0]]}, or confirm this reading with .to_period({base!r}).",
            DataWarning,
        )


def _as_frame(series: pd.Series, name: Hashable) -> pd.DataFrame:
    return series.to_frame().set_axis(pd.Index([name], tupleize_cols=False), axis=1)


def _as_frames(data: Any) -> list[pd.DataFrame]:
    parts: list[tuple[str, Hashable, Any]]
    if isinstance(data, Mapping):
        parts = [(f"data[{key!r}]", key, part) for key, part in data.items()]
    elif isinstance(data, list | tuple):
        parts = [(f"data[{i}]", getattr(part, "name", None), part) for i, part in enumerate(data)]
    else:
        is_named = isinstance(data, pd.Series) and data.name is not None
        parts = [("data", data.name if is_named else "y", data)]
    if not parts:
        raise DataError("data is empty. Give at least one Series or DataFrame.")
    frames = []
    for label, name, part in parts:
        if not isinstance(part := from_polars(part, label), pd.Series | pd.DataFrame):
            raise DataError(
                f"{label} must be a pandas DataFrame or Series indexed by date; got "
                f"{type(part).__name__}. Wrap it, as in pd.DataFrame(values, "
                'index=pd.period_range("2000-01", periods=len(values), freq="M")).'
            )
        if isinstance(part, pd.Series):
            if name is None:
                raise DataError(f'{label} has no name. Name it with .rename("gdp"), or use a dict.')
            part = _as_frame(part, name)
        if part.empty:
            raise DataError(
                f"{label} is empty: it has {len(part)} rows and the columns {list(part.columns)}. "
                "Give it data or leave it out."
            )
        frames.append(part)
    return frames


def _check_distinct(names: list[Hashable], what: str) -> None:
    for name, count in Counter(names).items():
        if count > 1:
            raise DataError(
                f"There is a duplicate column name in {what}: {name!r} appears {count} times. "
                "Rename or drop the others."
            )
