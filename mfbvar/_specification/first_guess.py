"""A rough path through the missing cells, on which the prior of the first periods is centred."""

from typing import NamedTuple

import numpy as np

from mfbvar._data.indicators import Regressions
from mfbvar._data.panel import Panel, Row
from mfbvar._data.scaling import Scaling, has_level
from mfbvar._support import Bools, Floats


class Guides(NamedTuple):
    """What is known beside each series' own values, in the user's order."""

    seasonals: Floats  # by cell
    is_seasonal: Bools
    regressions: Regressions
    leeway: Floats


def first_guess(
    panel: Panel, known: Floats, scaling: Scaling, guides: Guides, lags: int
) -> tuple[Floats, Floats]:
    """Give the path, and the (lags, n) standard deviations around it at the start."""
    values = known - guides.seasonals
    adjusted = _rough_path(panel, values, scaling)
    sds = np.tile(_initial_sd(panel, values, adjusted, scaling, lags), (lags, 1))
    path = np.where(np.isnan(known), adjusted + guides.seasonals, known)
    for column in panel.low_frequency_columns:
        is_seasonal, leeway = guides.is_seasonal[column], guides.leeway[column]
        if not is_seasonal and leeway == 1:
            continue
        slopes = guides.regressions.slopes[column] * scaling.scale[column] / scaling.scale
        fitted, is_level = (path if is_seasonal else adjusted) @ slopes, scaling.own_lag[column] > 0
        path[:, column], rest = _following(panel, column, fitted, is_level)
        if leeway < 1:
            are_seen = ~np.isnan(values[:lags, slopes != 0]).any(axis=1)
            sds[are_seen, column] = scaling.scale[column] * leeway**0.5
        sds[:, column] = np.hypot(sds[:, column], 2 * rest * is_level + rest * is_seasonal)
    return path, sds


def _rough_path(panel: Panel, values: Floats, scaling: Scaling) -> Floats:
    """Fill the missing cells with straight lines between what is known."""
    path, periods = values.copy(), np.arange(len(values))
    for column in np.flatnonzero(np.isnan(values).any(axis=0)).tolist():
        times, known = _known_points(panel, values, column)
        if not len(times):
            path[:, column] = scaling.center[column]
            continue
        outside = None if scaling.own_lag[column] else scaling.center[column]
        line = np.interp(periods, times, known, outside, outside)
        path[:, column] = np.where(np.isnan(values[:, column]), line, values[:, column])
    return path


def _known_points(panel: Panel, values: Floats, column: int) -> tuple[Floats, Floats]:
    """The times and base-period values that a series' observations suggest."""
    if not panel.series[column].low_frequency:
        times = np.flatnonzero(~np.isnan(values[:, column]))
        return times.astype(float), values[times, column]
    midpoints, rows = _dated_rows(panel, column)
    return np.array(midpoints), np.array([row.value / row.weights.sum() for row in rows])


def _dated_rows(panel: Panel, column: int) -> tuple[list[float], list[Row]]:
    """The midpoints of a series' rows that show its level, and those rows."""
    rows = [row for row in panel.rows if row.column == column and has_level(row.weights)]
    return [(row.start + row.last) / 2 for row in rows], rows


def _initial_sd(panel: Panel, values: Floats, path: Floats, scaling: Scaling, lags: int) -> Floats:
    """The prior standard deviation of a missing cell in the first periods, around the rough path.

    A level gets twice its usual drift over the time until it is first seen.
    """
    sds = np.maximum(scaling.spread, scaling.scale)
    for column in np.flatnonzero((scaling.own_lag > 0) & np.isnan(values[:lags]).any(axis=0)):
        times, _ = _known_points(panel, values, int(column))
        if len(times) > 1:
            seen = path[int(times[0]) : int(times[-1]) + 1, column]
            wait = lags + int(times[0])
            step = min(wait, max(len(seen) // 2, 1))
            drift = np.sqrt(np.mean((seen[step:] - seen[:-step]) ** 2)) * wait / step
            sds[column] = 2 * max(drift, scaling.scale[column])
    return sds


def _following(panel: Panel, column: int, fitted: Floats, is_level: bool) -> tuple[Floats, float]:
    """Add straight lines through what a `fitted` path leaves of a series.

    Also gives the size of their steps, or for a level of all the steps before it is first seen.
    """
    times, rows = _dated_rows(panel, column)
    rests = [(x.value - x.weights @ fitted[x.start : x.last + 1]) / x.weights.sum() for x in rows]
    line = np.interp(np.arange(len(fitted)), times or [0], rests or [0])
    if len(rests) < 2:
        return fitted + line, 0.0
    steps = 1 + is_level * times[0] / (times[1] - times[0])
    return fitted + line, float(np.sqrt(steps * np.mean(np.diff(rests) ** 2)))
