"""Line up the forecasts of several backtests, or refuse those that score different outcomes."""

from collections.abc import Hashable, Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from mfbvar._backtest.results import BacktestResults
from mfbvar.exceptions import DataError, SpecificationError

# Of a target's largest outcome. Two routes to the same units differ by less, and revisions by more.
_ROUNDING = 1e-9


class _Key(NamedTuple):
    origin: pd.Period
    target: Hashable
    period: pd.Period
    day: pd.Timestamp | None

    def __str__(self) -> str:
        origin = self.origin if self.day is None else self.day.date()
        return f"{self.target!r} for {self.period} from the origin {origin}"

    def time(self) -> tuple[pd.Timestamp, pd.Timestamp]:
        """A sort key, since periods of different frequencies cannot be compared."""
        return self.day or self.origin.start_time, self.period.start_time


def align(records: Mapping[Hashable, BacktestResults]) -> dict[Hashable, BacktestResults]:
    """Copy the records, with each forecast in the same row of all, by target and then time."""
    # With one vintage to a base period, real vintages can be set against others or pseudo ones.
    dated = [x.forecasts for x in records.values() if "vintage" in x.forecasts]
    by_day = any(rows.groupby("origin")["vintage"].nunique().max() > 1 for rows in dated)
    places = {label: _places(label, x.forecasts, by_day) for label, x in records.items()}
    first, *others = records
    for other in others:
        _check_forecasts({label: places[label] for label in (first, other)})
    targets = records[first].forecasts["target"].unique().tolist()
    keys = sorted(places[first], key=lambda key: (targets.index(key.target), key.time()))
    aligned = {}
    for label, record in records.items():
        rows = record.forecasts.iloc[[places[label][key] for key in keys]].reset_index(drop=True)
        aligned[label] = replace(record, forecasts=rows, origins=record.origins.copy())
    for other in others:
        _check_outcomes({label: aligned[label].forecasts for label in (first, other)}, keys)
    return aligned


def _places(label: Hashable, rows: pd.DataFrame, by_day: bool) -> dict[_Key, int]:
    if rows.empty:
        raise DataError(f"The backtest {label!r} has no forecasts. Leave it out, or run it again.")
    places: dict[_Key, int] = {}
    days = rows["vintage"] if by_day and "vintage" in rows else [None] * len(rows)
    for place, key in enumerate(map(_Key, rows["origin"], rows["target"], rows["period"], days)):
        if places.setdefault(key, place) != place:
            raise DataError(
                f"The backtest {label!r} forecasts {key} more than once. Keep one row of its "
                ".forecasts for each origin, target and period."
            )
    return places


def _check_forecasts(pair: dict[Hashable, dict[_Key, int]]) -> None:
    (first, ours), (other, theirs) = pair.items()
    unmatched = [key for key in ours | theirs if (key in ours) != (key in theirs)]
    if unmatched:
        key = min(unmatched, key=lambda key: (key.time(), repr(key.target)))
        raise SpecificationError(
            f"The backtests {first!r} and {other!r} do not make the same forecasts: only "
            f"{first if key in ours else other!r} forecasts {key}, the first of "
            f"{len(unmatched)} without a match. Run both with the same origins, targets, "
            "horizons and publication_lags or vintages, on data that end together."
        )


def _check_outcomes(pair: dict[Hashable, pd.DataFrame], keys: list[_Key]) -> None:
    (first, ours), (other, theirs) = pair.items()
    size = ours["actual"].abs().groupby(ours["target"], sort=False).transform("max")
    differs = ~((ours["actual"] - theirs["actual"]).abs() <= _ROUNDING * size)
    if differs.any():
        row = int(np.argmax(differs))
        raise DataError(
            f"The backtests {first!r} and {other!r} are not scored against the same outcomes: "
            f"that of {keys[row]} is {ours['actual'][row]:.12g} in {first!r} and "
            f"{theirs['actual'][row]:.12g} in {other!r}. Run both on the same data for this "
            "target, from the same first period, with the same units, actuals and vintages."
        )
