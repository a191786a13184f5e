"""The outcomes that an origin's forecasts are scored against, on the base of its own vintage."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from mfbvar._backtest.origins import Known, own_periods
from mfbvar._backtest.schedule import Origin
from mfbvar._data.calendar import PERIODS_PER_YEAR, holding_period
from mfbvar._data.panel import SeriesSpec
from mfbvar._data.rebasing import CLEARLY_CLOSER, conversion
from mfbvar._data.reporting import published_in
from mfbvar._data.transforms import UNCHANGED
from mfbvar._support import warn
from mfbvar.exceptions import DataWarning

# Bases are compared over so many years: more than twice the reach of most revisions, and few
# enough that those of old growth rates do not add up.
_YEARS = 10
# A new base leaves a value as it was only by a coincidence of rounding.
_MOST_UNCHANGED = 0.1
# Bases that are further apart than this factor are different units.
_OTHER_UNIT = 3.0


class Truth(NamedTuple):
    """A period's outcome in the units scored, and the release that it is from, if that is known."""

    value: float
    release: SeriesSpec | None = None


class Outcomes(NamedTuple):
    """One target's outcomes at one origin, by period.

    `factors` are those that rebased any, and `lacking` the periods to come that have none. `last`
    is the last period in the vintage.
    """

    values: dict[pd.Period, float]
    factors: list[float]
    lacking: list[pd.Period]
    last: pd.Period | None


def find_outcomes(
    spec: SeriesSpec,
    truths: Mapping[int, Truth],
    units: str,
    vintages: list[Known],
    horizons: list[int],
) -> list[Outcomes]:
    """For each vintage, take what it has yet to publish from `truths`, by the period's ordinal."""
    found = []
    for vintage in vintages:
        known = own_periods(vintage.frame[spec.name], spec.freq)
        outcomes = Outcomes({}, [], [], None if known.empty else known.index[-1])
        for period in (holding_period(vintage.origin.period, spec.freq) + x for x in horizons):
            if outcomes.last is None or period <= outcomes.last:
                continue
            if period.ordinal not in truths:
                outcomes.lacking.append(period)
                continue
            value, release = truths[period.ordinal]
            if release and (change := _change_of_base(release, known, units)):
                factor, shift = change
                rebased = release.with_values(factor * release.given + shift)
                value = float(published_in(rebased, units)[period])
                outcomes.factors.append(factor)
            outcomes.values[period] = value
        found.append(outcomes)
    _warn_of_mixed_units(spec, units, [x.origin for x in vintages], found)
    return found


def _change_of_base(
    release: SeriesSpec, known: pd.Series, units: str
) -> tuple[float, float] | None:
    """Give the factor and shift that put a release on the base of `known`, if the units mind."""
    form = release.source.form if release.source else UNCHANGED
    if units != "level" and (units != "model" or (form.base != "level" and form.order)):
        return None
    later, known = release.given.align(known, join="inner")
    is_unchanged = np.isclose(later, known, rtol=1e-9, atol=0)[known != 0]
    if is_unchanged.sum() >= _MOST_UNCHANGED * len(is_unchanged):
        return None
    later, known = (x.iloc[-_YEARS * PERIODS_PER_YEAR[release.freq[0]] :] for x in (later, known))
    factor, shift = conversion(later, known, form)
    before, after = ((known - x).abs().median() for x in (later, factor * later + shift))
    return (factor, shift) if CLEARLY_CLOSER * after < before else None


def _warn_of_mixed_units(
    spec: SeriesSpec, units: str, origins: list[Origin], found: list[Outcomes]
) -> None:
    """Errors in millions would swamp those in billions, unless they are errors in logs."""
    if units == "model" and spec.source and spec.source.form.base != "level":
        return
    each = zip(map(str, origins), found, strict=True)
    sizes = pd.Series({at: max(x.factors, default=1.0) for at, x in each if x.values}, dtype=float)
    if (ratio := sizes.max() / sizes.min()) > _OTHER_UNIT:
        warn(
            f"{spec.name!r} is {ratio:.4g} times as large in the vintage of {sizes.idxmax()} as in "
            f"that of {sizes.idxmin()}, so its scores average errors in different units. Convert "
            "the vintages to one unit, or score its growth.",
            DataWarning,
        )
