"""The calendar's patterns, and a rough seasonal adjustment by which a series is measured."""

from collections.abc import Collection, Hashable
from dataclasses import replace
from functools import lru_cache

import numpy as np
import pandas as pd
from dateutil.easter import easter

from mfbvar._data.calendar import PERIODS_PER_YEAR, gap_free
from mfbvar._data.levels import may_be_level
from mfbvar._data.panel import Panel, SeriesSpec
from mfbvar._numerics.statistics import robust_slopes
from mfbvar._support import Floats

TRADING_DAYS = ("Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun", "leap day", "Easter")
# Easter counts by the share of the week up to it that is in March, which is this on average.
_USUALLY_IN_MARCH = 1 / 3
# With fewer, a rough fit takes too much of a series' own movements.
_FEWEST_YEARS, _FEWEST_YEARS_FOR_DAYS = 2, 6


def harmonics(year: int) -> tuple[Floats, Floats]:
    """Give (year, year - 1) waves that sum to zero, with a mean square of one, and frequencies."""
    numbers = np.arange(1, year)
    frequencies = 2 * np.pi * ((numbers + 1) // 2) / year
    waves = np.cos(np.outer(np.arange(year), frequencies) - np.pi / 2 * (numbers % 2 == 0))
    return waves / np.sqrt(np.mean(waves**2, axis=0)), frequencies


def trading_days(months: np.ndarray) -> Floats:
    """Count each month's `TRADING_DAYS`, less their usual number. Months are pandas' ordinals."""
    first, following = ((months + k).astype("M8[M]").astype("M8[D]").astype(int) for k in (0, 1))
    lengths = (following - first)[:, None]
    # Day zero was a Thursday.
    counts = (lengths - 1 - (np.arange(7) - first[:, None] - 3) % 7) // 7 + 1
    signs = 1.0 * (months % 12 == 2) - (months % 12 == 3)
    moved = [
        sign and sign * _in_march(1970 + x // 12)
        for x, sign in zip(months.tolist(), signs, strict=True)
    ]
    return np.column_stack([counts - lengths / 7, (lengths - 28.25) * (lengths < 30), moved])


def _in_march(year: int) -> float:
    sunday = easter(min(max(year, 1), 9999))
    return (1.0 if sunday.month == 3 else max(7 - sunday.day, 0) / 7) - _USUALLY_IN_MARCH


def rough_seasonal(spec: SeriesSpec, periods: pd.PeriodIndex) -> Floats:
    """Give a fixed seasonal in some of a series' own periods, by a robust regression."""
    year = PERIODS_PER_YEAR[spec.freq[0]]
    if year == 1 or len(spec.published) < _FEWEST_YEARS * year:
        return np.zeros(len(periods))
    order, slopes = _regression(spec)
    return _shapes(spec, periods, order) @ slopes


# A model is copied whenever it is screened or lengthened, and the copies share their series.
@lru_cache(256)
def _regression(spec: SeriesSpec) -> tuple[int, Floats]:
    """Give the order of differencing, and the slopes on the shapes for that order."""

    def fit(x: Floats, y: Floats) -> Floats:
        seen = ~np.isnan(y)
        return robust_slopes(np.column_stack([np.ones(len(x)), x])[seen], y[seen])[1:]

    values, order = gap_free(spec.published), known_order(spec)
    x, y = _shapes(spec, values.index, order), values.to_numpy()
    is_level = may_be_level((y - x @ fit(x, y))[~np.isnan(y)])
    x = _shapes(spec, values.index, order := int(not is_level) if order is None else order)
    # A trend would pass for a seasonal.
    return order, fit(np.diff(x, axis=0), np.diff(y)) if is_level else fit(x, y)


def _shapes(spec: SeriesSpec, index: pd.PeriodIndex, order: int | None) -> Floats:
    year = PERIODS_PER_YEAR[spec.freq[0]]
    waves = harmonics(year)[0][index.asi8 % year]
    if order is None or year != 12 or len(spec.published) < _FEWEST_YEARS_FOR_DAYS * year:
        return waves
    days = [trading_days(index.asi8 - lag) for lag in range(order, -1, -1)]
    return np.hstack([waves, np.diff(days, order, axis=0)[0]])


def known_order(spec: SeriesSpec) -> int | None:
    """Give the number of times that a series has been differenced, if a transformation says."""
    return spec.source.form.order if spec.source and spec.source.rule else None


def roughly_adjusted(panel: Panel, names: Collection[Hashable]) -> Panel:
    """Take that out of the modelled values of some series."""

    def adjusted(spec: SeriesSpec) -> SeriesSpec:
        return replace(spec, published=spec.published - rough_seasonal(spec, spec.published.index))

    series = tuple(adjusted(x) if x.name in names else x for x in panel.series)
    return replace(panel, series=series) if names else panel
