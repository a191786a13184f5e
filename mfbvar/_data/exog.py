"""Exogenous regressors: read once, and looked up for any run of periods."""

from typing import Any

import numpy as np
import pandas as pd

from mfbvar._data.calendar import from_ordinals
from mfbvar._data.inputs import align_to_index
from mfbvar._data.polars import from_polars, has_dates
from mfbvar._support import Floats
from mfbvar.exceptions import DataError, SpecificationError

# Dates further than this many base periods from the sample are of no use to any forecast.
_REACH = 2600


def read_exog(exog: Any, index: pd.PeriodIndex, first: int = 0) -> pd.DataFrame:
    """Put regressors on base periods, keeping those outside the sample for later use.

    An array has no dates: its rows are the periods from position `first` of the index onwards.
    """
    if exog is None:
        return pd.DataFrame(index=index[:0])
    start, stop = index.asi8[0], index.asi8[-1] + 1
    if has_dates(exog):
        exog = from_polars(exog, "exog")
    if not isinstance(exog, pd.Series | pd.DataFrame):
        array = np.asarray(exog)
        if array.ndim not in (1, 2) or (first == 0 and len(array) != len(index)):
            raise DataError(
                f"exog must be a Series or DataFrame indexed by date, or an array with one row for "
                f"each of the {len(index)} periods; got shape {array.shape}."
            )
        exog = pd.DataFrame(
            array, from_ordinals(start + first + np.arange(len(array)), index.freqstr)
        )
        exog.columns = [f"x{position + 1}" for position in range(exog.shape[1])]
    around = from_ordinals(np.arange(start - _REACH, stop + _REACH), index.freqstr)
    return align_to_index(exog, around, "exog").dropna(how="all")


def update_exog(known: pd.DataFrame, exog: Any, index: pd.PeriodIndex, first: int) -> pd.DataFrame:
    """Add later or revised values to the model's regressors."""
    if exog is None:
        return known
    if known.columns.empty:
        raise SpecificationError("exog was given, but the model was built without exog.")
    given = read_exog(exog, index, first)
    unnamed = not (isinstance(exog, pd.DataFrame) or has_dates(exog))
    unnamed = unnamed and getattr(exog, "name", None) is None
    if unnamed and given.shape[1] == known.shape[1]:
        given.columns = known.columns
    if set(given.columns) != set(known.columns):
        raise DataError(
            f"exog has the columns {list(given.columns)}, but the model's are "
            f"{list(known.columns)}. Give exactly those."
        )
    return given.combine_first(known)[known.columns]


def future_exog(known: pd.DataFrame, exog: Any, index: pd.PeriodIndex) -> pd.DataFrame:
    """Add values after the sample. Those within it are what the draws were made on, and stay."""
    updated = update_exog(known, exog, index, len(index))
    if exog is not None:
        before, after = exog_values(known, index), exog_values(updated, index)
        changed = np.abs(after - before) > 1e-9 * np.abs(before).max(axis=0)
        if changed.any():
            row, column = np.argwhere(changed)[0]
            raise DataError(
                f"exog changes {known.columns[column]!r} in {index[row]}, within the sample, from "
                f"{before[row, column]:g} to {after[row, column]:g}. Give only values after "
                f"{index[-1]}, or revise the past with apply(data, exog=...)."
            )
    return updated


def exog_values(exog: pd.DataFrame, periods: pd.PeriodIndex) -> Floats:
    """Give the regressors in each period, or name the first that is missing."""
    values = exog.reindex(periods).to_numpy(dtype=float)
    if np.isnan(values).any():
        row, column = np.argwhere(np.isnan(values))[0]
        raise DataError(
            f"The exogenous regressor {exog.columns[column]!r} has no value for {periods[row]}. "
            f"Values are needed through {periods[-1]}: lengthen the model's exog (with zeros, for "
            "a dummy), or pass the later values to this call as exog=."
        )
    return values


def check_exog(exog: pd.DataFrame, periods: pd.PeriodIndex, names: list) -> None:
    """Refuse regressors that the sample cannot tell from the constant or from a series."""
    values = exog_values(exog, periods)
    for position, name in enumerate(exog.columns):
        if name in names or name == "const":
            raise DataError(f"The exogenous regressor {name!r} shares its name. Rename it.")
        if np.ptp(values[:, position]) == 0:
            raise DataError(
                f"The exogenous regressor {name!r} is {values[0, position]:g} throughout "
                f"{periods[0]} to {periods[-1]}, so its effect cannot be told from the intercept. "
                "Drop it."
            )
