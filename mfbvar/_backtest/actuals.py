"""Where each period's outcome comes from: the final data, a numbered release, or the user."""

import numbers
from collections.abc import Hashable, Iterable
from statistics import median_low
from typing import Any

import numpy as np
import pandas as pd

from mfbvar._backtest import given
from mfbvar._backtest.origins import Known, own_periods
from mfbvar._backtest.outcomes import Truth
from mfbvar._data.panel import SeriesSpec
from mfbvar._data.reporting import published_in
from mfbvar._support import check_choice, check_count, warn
from mfbvar.exceptions import DataError, DataWarning, SpecificationError

# A wait for a release is unusual if it is further than this share from the median.
_UNUSUAL_WAIT, _FEWEST_WAITS = 0.5, 3


def read_actuals(
    actuals: Any, targets: given.Targets, final: pd.DataFrame, vintages: Iterable[Known]
) -> dict[Hashable, dict[int, Truth]]:
    """Give each target's outcomes, by the ordinals of their periods."""
    if isinstance(actuals, str):
        check_choice("actuals", actuals, ("final", "first"))
    elif not isinstance(actuals, numbers.Number):
        parts = given.by_target(actuals, targets, "actuals")
        return {spec.name: _as_given(parts.get(spec.name), spec, x) for spec, x in targets}
    if actuals == "final":
        number, frames = 1, {pd.Timestamp(0): final}
    else:
        number = 1 if actuals == "first" else check_count("actuals", actuals)
        frames = {each.origin.day: each.frame for each in vintages}
    return {spec.name: _released(number, frames, spec, units) for spec, units in targets}


def _as_given(values: Any, spec: SeriesSpec, units: str) -> dict[int, Truth]:
    if isinstance(values, pd.DataFrame) and values.shape[1] == 1:
        values = values.iloc[:, 0]
    if not isinstance(values, pd.Series):
        raise SpecificationError(
            f"actuals has no Series for the target {spec.name!r}. Give one under that name, or "
            "leave it out of targets=."
        )
    values = given.figures(values, "actuals")
    labels = given.read_labels(values.index, spec.freq, "actuals")
    if (periods := given.named_periods(labels, spec.freq)) is None:
        raise DataError(
            f"The dates of actuals, {labels[0]} to {labels[-1]}, are not the periods of "
            f"{spec.name!r} ({spec.freq!r}), nor their starts or ends. Index each outcome by the "
            "period that it describes, not by the day of its release."
        )
    values = given.on_periods(values, periods, "actuals")
    given.check_units(values, spec, units, "actuals", exact=True)
    return {period.ordinal: Truth(value) for period, value in values.items()}


def _released(
    number: int, frames: dict[pd.Timestamp, pd.DataFrame], spec: SeriesSpec, units: str
) -> dict[int, Truth]:
    """Count the vintages in which the target changes. Growth is measured within a release."""
    days, releases, before = [], [], None
    for day, frame in frames.items():
        now = own_periods(frame[spec.name], spec.freq)
        if len(now) and (
            before is None or not np.allclose(now, before.reindex(now.index), 1e-12, 0)
        ):
            days.append(day)
            releases.append(spec.with_values(before := now))
    published = [published_in(release, units) for release in releases]
    values = [dict(zip(x.index.asi8.tolist(), x.tolist(), strict=True)) for x in published]
    first = {at: k for k in reversed(range(len(releases))) for at in values[k]}
    nth = {at: k + number - 1 for at, k in first.items() if k + number <= len(releases)}
    # The first vintage's periods came out at unknown times, and no origin forecasts them.
    seen = {at: first[at] for at in sorted(nth) if first[at]}
    if number > 1 and seen:
        _warn_of_odd_waits(spec, number, np.diff(pd.DatetimeIndex(days).to_period("D").asi8), seen)
    return {at: Truth(values[k][at], releases[k]) for at, k in nth.items() if at in values[k]}


def _warn_of_odd_waits(
    spec: SeriesSpec, number: int, gaps: np.ndarray, first: dict[int, int]
) -> None:
    """A release that changed nothing, or that no vintage caught, shows only in the calendar."""
    waits = np.array([gaps[k : k + number - 1] for k in first.values()])
    usual = [median_low(x if len(x) >= _FEWEST_WAITS else gaps) for x in waits.T]
    is_odd = (np.abs(waits / usual - 1) > _UNUSUAL_WAIT).any(axis=1)
    if odd := [str(pd.Period(ordinal=at, freq=spec.freq)) for at in np.array([*first])[is_odd]]:
        warn(
            f"Release {number} of {spec.name!r} may be miscounted in {len(odd)} of {len(first)} "
            f"periods ({', '.join(odd[:8])}{' and more' * (len(odd) > 8)}): in {odd[0]} it came "
            f"{waits[is_odd][0].sum()} days after the first, and usually {sum(usual)}. Only "
            f"vintages in which {spec.name!r} changes are counted, so an estimate that repeats "
            "the last is missed. To be sure, give the outcomes themselves as actuals=.",
            DataWarning,
        )
