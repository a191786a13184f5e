"""Pass between a series' published values, its base-period values and its level."""

from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from mfbvar._data.aggregation import windows
from mfbvar._data.calendar import base_span, from_ordinals
from mfbvar._data.panel import Panel
from mfbvar._estimation.scenarios import read_conditions
from mfbvar._support import Floats
from mfbvar.exceptions import DataError, SpecificationError


def per_base_period(panel: Panel, column: int) -> pd.Series:
    """The published values in the units of one base period, for plotting beside the draws."""
    spec, base = panel.series[column], panel.index.freqstr
    starts, weights = windows(spec.aggregation, spec.published.index.asi8, spec.freq, base)
    totals = np.array([each.sum() for each in weights])
    values = (spec.published / np.where(np.abs(totals) > 1e-8, totals, np.nan)).dropna()
    if spec.aggregation in ("first", "last"):
        return values.set_axis(from_ordinals(starts, base))
    return values


def read_anchors(level: Any) -> dict[Hashable, Any]:
    """The published levels that `level` gives by series; none if it only names series."""
    if isinstance(level, pd.Series) and pd.api.types.is_numeric_dtype(level):
        if level.name is None:
            raise SpecificationError(
                'The Series given as level has no name. Say whose it is: level={"gdp": levels}.'
            )
        return {level.name: level}
    return dict(level.items()) if isinstance(level, Mapping | pd.DataFrame) else {}


def published_levels(panel: Panel, name: Hashable, given: Any) -> pd.Series:
    """Put one series' levels on periods of its own frequency."""
    column = panel.position(name)
    published = panel.series[column].published
    if not isinstance(given, Mapping | pd.Series):
        raise SpecificationError(
            f'level[{name!r}] must give dated levels, such as {{"{published.index[-1]}": 100.0}}; '
            f"got {given!r}."
        )
    return read_conditions(panel, {name: given}, "level").get(column, published.iloc[:0])


def accumulate(panel: Panel, column: int, growth: Floats, anchor: pd.Series | None) -> Floats:
    """Turn (draws, periods) of 100 times log differences into levels, pinned in one period."""
    spec, index = panel.series[column], panel.index
    is_described = spec.low_frequency or spec.aggregation_is_named
    if is_described and spec.aggregation not in ("growth", "sum"):
        raise SpecificationError(
            f"{spec.name!r} has aggregation {spec.aggregation!r}, so it is not a growth rate and "
            "interpolate() already gives its level. Leave it out of level=."
        )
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
