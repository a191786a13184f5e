"""Carry a decomposition of the news from a series' modelled values to the units of a report."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from mfbvar._data.calendar import base_span, is_lower, lines_up
from mfbvar._data.panel import Panel, SeriesSpec
from mfbvar._data.reporting import express, lag_of, level_rule, published_in
from mfbvar._forecast.cumulation import own_levels, periods_to_integrate
from mfbvar._support import Floats
from mfbvar.exceptions import SpecificationError


class Changes(NamedTuple):
    """Estimates in some periods, and each release's impact on them and weight in them."""

    previous: Floats
    revised: Floats
    published: Floats  # NaN unless the new vintage settles it
    impacts: Floats  # (periods, releases)
    weights: Floats
    revisions: Floats  # (periods, revised values)
    rebasing: Floats  # the effect of the series' revised levels, beyond that of its revised values


def own_periods(
    panels: list[Panel], column: int, periods: pd.PeriodIndex, units: str
) -> pd.PeriodIndex:
    """Give the series' periods whose modelled values make up those of `periods` in all vintages."""
    if units == "model":
        return periods
    spec, base = panels[0].series[column], panels[0].index.freqstr
    if is_lower(spec.freq, periods.freqstr) or not lines_up(spec.freq, periods.freqstr):
        raise SpecificationError(
            f"News in these units needs whole periods of {spec.name!r}, which has frequency "
            f'{spec.freq!r}. Use that or a lower freq, or units="model".'
        )
    since = base_span(periods[0] - lag_of(units, periods.freqstr), base)[0]
    end = base_span(periods[-1], base)[1]
    needed = [periods_to_integrate(panel, column, since, end) for panel in panels]
    # A vintage that starts later cannot speak of the periods before.
    longest = max(needed, key=len)
    return longest[[all(x.window(column, period)[0] >= 0 for x in panels) for period in longest]]


def in_units(
    changes: Changes,
    specs: list[SeriesSpec],
    own: pd.PeriodIndex,
    periods: pd.PeriodIndex,
    units: str,
    steps: dict[int, tuple[pd.Period, float]],
) -> Changes:
    """Convert the expected values, given the series in the old, the revised and the new data.

    A release's impact is the effect of its own step, halfway along all of them. The small
    remainder is shared by size, so that the impacts still add up. The series' own revised values
    have their periods and `steps` by their places among all.
    """
    if units == "model":
        return changes
    old, revised, new = specs

    def convert(spec: SeriesSpec, values: Floats, span: pd.PeriodIndex = own) -> Floats:
        assert spec.source is not None
        levels = own_levels(spec.source, np.atleast_2d(values), span)
        return express(levels, periods, level_rule(spec), units)

    def effects(middle: Floats, steps: Floats) -> Floats:
        return (convert(revised, middle + steps.T / 2) - convert(revised, middle - steps.T / 2)).T

    news, start = changes.impacts.sum(axis=1), convert(revised, changes.revised)[0]
    published = published_in(new, units, periods).reindex(periods).to_numpy()
    end = np.where(np.isnan(published), convert(revised, changes.revised + news)[0], published)
    impacts = effects(changes.revised + news / 2, changes.impacts)
    sizes = np.abs(impacts)
    shares = sizes / np.maximum(sizes.sum(axis=1, keepdims=True), np.finfo(float).tiny)
    impacts += shares * (end - start - impacts.sum(axis=1))[:, None]
    # Weights are slopes, so each takes a step that is small beside the series' usual change.
    step = 1e-4 * new.published.std() / np.maximum(np.abs(changes.weights).max(axis=0), 1e-100)
    weights = effects(changes.revised, changes.weights * step) / step
    revisions = effects((changes.previous + changes.revised) / 2, changes.revisions)
    previous, restated = (convert(spec, changes.previous)[0] for spec in (old, revised))
    direct = np.zeros(revisions.shape)
    if steps:
        path = pd.Series(changes.previous, own)
        direct[:, list(steps)] = _through_levels(revised, path, dict(steps.values()), convert)
    rebasing = restated - previous - direct.sum(axis=1)
    return Changes(previous, start, published, impacts, weights, revisions + direct, rebasing)


def _through_levels(
    spec: SeriesSpec, estimated: pd.Series, steps: dict[pd.Period, float], convert: Callable
) -> Floats:
    """Give the (periods, steps) effects of revised values on the published levels after them."""
    source, own = spec.source, estimated.index
    assert source is not None
    span = pd.period_range(min(own[0], *steps), own[-1])
    count = max(source.levels.index.searchsorted(span[0]), source.form.order, 1)
    earlier = replace(spec, source=replace(source, levels=source.levels.iloc[:count]))
    moves = np.array([step * (span == period) for period, step in steps.items()])
    path = spec.published.combine_first(estimated).reindex(span).fillna(0.0).to_numpy()
    middle = path - moves.sum(axis=0) / 2
    with np.errstate(all="ignore"):
        after, before = (convert(earlier, middle + x * moves, span) for x in (0.5, -0.5))
    return np.nan_to_num(after - before).T
