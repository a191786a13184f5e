"""Pass between a series' published values, its base-period values and its level."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from mfbvar._data.aggregation import windows
from mfbvar._data.calendar import base_span, from_ordinals
from mfbvar._data.levels import is_surely_level
from mfbvar._data.panel import Panel, SeriesSpec
from mfbvar._data.reporting import level_rule, published_in
from mfbvar._data.sources import Source
from mfbvar._forecast.conditions import read_dated
from mfbvar._support import Floats, warn
from mfbvar.exceptions import DataError, DataWarning, SpecificationError

# Growth that is this many times that of the levels, or so small a part of it, is in other units.
_OTHER_UNITS = 1.8
# Revisions aside, levels and growth rates drift apart by no more than this many percent.
_MOST_DRIFT = 2.0


def per_base_period(panel: Panel, column: int, units: str = "model") -> pd.Series:
    """The published values in the units of one base period, for plotting beside the draws."""
    spec, base = panel.series[column], panel.index.freqstr
    values, scheme = published_in(spec, units), spec.aggregation
    if units != "model":
        scheme = {"level": level_rule(spec), "growth": "sum"}.get(units, "mean")
    starts, weights = windows(scheme, values.index.asi8, spec.freq, base)
    totals = np.array([each.sum() for each in weights])
    values = (values / np.where(np.abs(totals) > 1e-8, totals, np.nan)).dropna()
    if scheme in ("first", "last"):
        return values.set_axis(from_ordinals(starts, base))
    return values


def read_anchors(panel: Panel, level: Any, units: Any) -> dict[int, pd.Series | None]:
    """Give the series that `level` names, with any published levels that it gives them."""
    if units not in ("model", "level"):
        raise SpecificationError(f"level= gives levels, so leave out units={units!r}.")
    if isinstance(level, pd.Series) and pd.api.types.is_numeric_dtype(level):
        if level.name is None:
            raise SpecificationError(
                'The Series given as level has no name. Say whose it is: level={"gdp": levels}.'
            )
        level = {level.name: level}
    given = dict(level.items()) if isinstance(level, Mapping | pd.DataFrame) else {}
    anchors: dict[int, pd.Series | None] = {}
    for column in panel.positions(given or level):
        spec = panel.series[column]
        _check_is_growth(spec)
        anchors[column] = _published_levels(panel, column, given[spec.name]) if given else None
    return anchors


def with_anchors(panel: Panel, anchors: dict[int, pd.Series | None]) -> Panel:
    """Describe growth series by their last published level, or as an index."""
    series = list(panel.series)
    for column, given in anchors.items():
        spec = series[column]
        known = pd.Series(100.0, spec.published.index[:1]) if given is None else given
        known = known[(known > 0) & known.index.isin(spec.published.index)]
        if known.empty:
            raise DataError(
                f"level[{spec.name!r}] has no positive value for a period whose growth has been "
                "published. Give at least one."
            )
        source = Source("growth", "last" if spec.aggregation == "sum" else "mean", known)
        series[column] = replace(spec, source=source)
    return replace(panel, series=tuple(series))


def _check_is_growth(spec: SeriesSpec) -> None:
    is_described = spec.low_frequency or spec.aggregation_is_named
    if spec.source:
        raise SpecificationError(
            f"{spec.name!r} was given as a level, with a transform, and level= is for growth "
            'rates. Use units="level".'
        )
    if is_described and spec.aggregation not in ("growth", "sum"):
        sign = f"has aggregation {spec.aggregation!r}"
    elif not spec.aggregation_is_named and is_surely_level(spec.published.to_numpy()):
        sign = f"looks like a level, of {spec.published.iloc[-1]:.4g} in {spec.published.index[-1]}"
    else:
        return
    raise SpecificationError(
        f"{spec.name!r} {sign}, so it is not a growth rate and interpolate() already gives its "
        f"level. Leave it out of level=, or build the model with aggregation={{{spec.name!r}: "
        '"growth"} if it is one.'
    )


def _published_levels(panel: Panel, column: int, given: Any) -> pd.Series:
    """Put one series' levels on periods of its own frequency."""
    spec = panel.series[column]
    if not isinstance(given, Mapping | pd.Series):
        raise SpecificationError(
            f'level[{spec.name!r}] must give dated levels, such as {{"{spec.published.index[-1]}": '
            f"100.0}}; got {given!r}."
        )
    dated = read_dated(panel, {spec.name: given}, "level").get(column, {})
    for period in (period for period in dated if period.freqstr != spec.freq):
        raise DataError(
            f"level for {spec.name!r} is dated {period}, which spans several of its periods. "
            f"Give one value for each period of its own frequency, {spec.freq!r}."
        )
    levels = pd.Series(list(dated.values()), pd.PeriodIndex(list(dated), freq=spec.freq), float)
    _check_agreement(spec, levels[levels > 0])
    return levels


def _check_agreement(spec: SeriesSpec, levels: pd.Series) -> None:
    """Only the last level is used, so the others must not tell another story."""
    calendar = pd.period_range(spec.published.index[0] - 1, spec.published.index[-1])
    growth = spec.published.reindex(calendar)
    totals, gaps = growth.fillna(0.0).cumsum(), growth.isna().cumsum()
    levels = levels[levels.index.isin(calendar)]
    is_unbroken = gaps[levels.index].diff() == 0
    implied = (100 * np.log(levels)).diff()[is_unbroken]
    modelled = totals[levels.index].diff()[is_unbroken]
    if implied.empty:
        return
    sizes, drift = (implied.abs().sum(), modelled.abs().sum()), (implied - modelled).cumsum()
    period = (implied - modelled).abs().idxmax()
    message = (
        f"level[{spec.name!r}] contradicts the series' growth rates: up to {period} the levels "
        f"grow by {implied[period]:.3g} and the data by {modelled[period]:.3g}, as 100 times log "
        "differences. Growth that is annualised, or a fraction, must be converted. Or give the "
        f'model the levels, with transform={{{spec.name!r}: "growth"}}.'
    )
    if max(sizes) > _OTHER_UNITS * min(sizes) and max(sizes) > _MOST_DRIFT:
        raise DataError(message)
    if np.ptp(np.append(drift, 0.0)) > _MOST_DRIFT:
        warn(message, DataWarning)


def accumulate(panel: Panel, column: int, growth: Floats, anchor: pd.Series | None) -> Floats:
    """Turn (draws, periods) of 100 times log differences into levels, pinned in one period."""
    spec, index = panel.series[column], panel.index
    candidates = pd.Series(100.0, spec.published.index[::-1]) if anchor is None else anchor
    for period, value in reversed(list(candidates.items())):
        first, last = (each.ordinal - index.asi8[0] for each in base_span(period, index.freqstr))
        if first >= 0 and last < len(index) and value > 0:
            logs = np.cumsum(growth, axis=1) / 100
            # Summed growth is the change between periods' ends rather than their averages.
            first = last if spec.aggregation == "sum" else first
            return value * np.exp(logs - logs[:, first : last + 1].mean(axis=1, keepdims=True))
    raise DataError(
        f"level[{spec.name!r}] has no positive value for a period within {index[0]} to "
        f"{index[-1]}. Give at least one."
    )
