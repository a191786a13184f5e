"""Figures that the user gives for a target: their dates, and whether their units are right."""

from collections.abc import Hashable, Mapping
from typing import Any

import pandas as pd

from mfbvar._data.calendar import holding_periods, is_lower, lines_up
from mfbvar._data.checks import as_floats
from mfbvar._data.dates import read_index
from mfbvar._data.panel import SeriesSpec
from mfbvar._data.rebasing import CLEARLY_CLOSER
from mfbvar._data.reporting import CAPTIONS, published_in
from mfbvar._data.spellings import parse_date
from mfbvar._support import check_known, warn
from mfbvar.exceptions import DataError, DataWarning, SpecificationError

Targets = list[tuple[SeriesSpec, str]]  # each with the units in which it is scored
# Revisions leave a series' typical size within this factor, and annualising quadruples it. Under
# so many figures, only a factor like that from fractions to percent is plain.
_OTHER_SIZE, _FEWEST_FOR_SIZE, _PLAINLY_OTHER_SIZE = 2.5, 4, 30.0
_WEEKEND = 2  # days


def by_target(given: Any, targets: Targets, what: str) -> dict[Hashable, Any]:
    """Split what names its targets, or give it all to the only one."""
    names = [spec.name for spec, _ in targets]
    if isinstance(given, pd.DataFrame) and any(name in names for name in given.columns):
        return {name: column for name, column in given.items() if name in names}
    if isinstance(given, Mapping):
        if not any(name in names for name in given):
            check_known(what, given, names, "target")
        return {name: each for name, each in given.items() if name in names}
    if not isinstance(given, pd.Series | pd.DataFrame):
        raise SpecificationError(
            f"{what} must be a dated Series or DataFrame, or a dict of them by target; got "
            f"{type(given).__name__}."
        )
    if isinstance(given, pd.Series) and given.name in names:
        return {given.name: given}
    if len(names) > 1:
        raise SpecificationError(
            f"{what} does not say which of the targets {names} it is for. Give a dict by target, "
            "or choose one with targets=."
        )
    return {names[0]: given}


def figures(values: pd.Series, what: str) -> pd.Series:
    """Keep the numbers that there are."""
    numbers = pd.Series(as_floats(values, what), values.index).dropna()
    if numbers.empty:
        raise DataError(f"{what} has no value. Give it some, or leave it out.")
    return numbers


def read_labels(index: pd.Index, freq: str, what: str) -> pd.PeriodIndex:
    """Read dates, which may repeat, as periods of their own length."""
    codes, labels = index.factorize(use_na_sentinel=False)
    periods = read_index(labels, what, [freq])
    written = [isinstance(x, str) and parse_date(x, known_date=True) for x in labels]
    is_months = all(date and date.kind in ("month", "year-part") for date in written)
    return (periods.asfreq("M") if is_months else periods)[codes]


def named_periods(labels: pd.PeriodIndex, freq: str) -> pd.PeriodIndex | None:
    """Give the periods of `freq` that the labels are, start or end, or None if they do not."""
    own = labels.freqstr
    if is_lower(own, freq) or not lines_up(own, freq):
        return None
    periods = holding_periods(labels, freq)
    if own[0] == freq[0]:
        return periods
    first, last = (periods.asfreq(own, how=how).asi8 for how in ("start", "end"))
    slack = _WEEKEND * (own == "D" and freq[0] != "W")
    marks = [labels.asi8 - first <= slack, last - labels.asi8 <= slack]
    if own == "D" and freq[0] in "QY":  # as FRED-QD dates a quarter
        marks.append(labels.asi8 == periods.asfreq("M").asfreq("D", how="start").asi8)
    return periods if any(each.all() for each in marks) else None


def on_periods(values: pd.Series, periods: pd.PeriodIndex, what: str) -> pd.Series:
    """Index figures by their periods, oldest first."""
    for period in periods[periods.duplicated()]:
        raise DataError(f"{what} has more than one value for {period}. Keep one.")
    return values.set_axis(periods).sort_index()


def check_units(values: pd.Series, spec: SeriesSpec, units: str, what: str, exact: bool) -> None:
    """Hold figures by period against the model's data. Only outcomes are `exact`."""
    own = published_in(spec, units)
    theirs, ours = values.align(own, join="inner")
    if theirs.empty:
        theirs, ours = values, own
    size, usual = theirs.abs().median(), ours.abs().median()
    factor = _OTHER_SIZE if len(theirs) >= _FEWEST_FOR_SIZE else _PLAINLY_OTHER_SIZE
    # Forecasts of a series that moves around zero are rightly smaller than it is.
    has_drift = abs(own.median()) > (own - own.median()).abs().median()
    is_odd = size > factor * usual > 0 or (0 < factor * size < usual and (exact or has_drift))
    misfits = {units: (values - own).abs().median()}
    if spec.source and spec.source.rule and (spec.given > 0).all():
        misfits |= {x: (values - published_in(spec, x)).abs().median() for x in CAPTIONS}
    least = pd.Series(misfits).min()
    is_other = CLEARLY_CLOSER * least < misfits[units] and len(theirs) >= _FEWEST_FOR_SIZE
    if is_odd or (exact and is_other):
        close = [x for x, misfit in misfits.items() if misfit <= 2 * least]
        others = " or ".join(f'"{x}"' for x in close if x != units)
        remedy = "Convert it" if units in close or not others else f"It suits units={others}"
        warn(
            f'{what} seems not to be in the units scored, "{units}": its typical size is '
            f"{size:.3g}, and that of {spec.name!r} in the model's data {usual:.3g}. {remedy}.",
            DataWarning,
        )
