"""A rough path through the missing cells, on which the prior of the first periods is centred."""

from typing import NamedTuple

import numpy as np

from mfbvar._data.indicators import Regressions, following
from mfbvar._data.panel import Panel
from mfbvar._data.scaling import Scaling, initial_sd, rough_path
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
    adjusted = rough_path(panel, values, scaling)
    sds = np.tile(initial_sd(panel, values, adjusted, scaling, lags), (lags, 1))
    path = np.where(np.isnan(known), adjusted + guides.seasonals, known)
    for column in panel.low_frequency_columns:
        is_seasonal, leeway = guides.is_seasonal[column], guides.leeway[column]
        if not is_seasonal and leeway == 1:
            continue
        slopes = guides.regressions.slopes[column] * scaling.scale[column] / scaling.scale
        fitted, is_level = (path if is_seasonal else adjusted) @ slopes, scaling.own_lag[column] > 0
        path[:, column], rest = following(panel, column, fitted, is_level)
        if leeway < 1:
            are_seen = ~np.isnan(values[:lags, slopes != 0]).any(axis=1)
            sds[are_seen, column] = scaling.scale[column] * leeway**0.5
        sds[:, column] = np.hypot(sds[:, column], 2 * rest * is_level + rest * is_seasonal)
    return path, sds
