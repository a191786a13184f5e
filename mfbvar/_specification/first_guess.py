"""A rough path through the missing cells, on which the prior of the first periods is centred."""

from typing import TYPE_CHECKING

import numpy as np

from mfbvar._data.indicators import following
from mfbvar._data.scaling import initial_sd, rough_path
from mfbvar._support import Floats

if TYPE_CHECKING:
    from mfbvar._specification.specification import Specification


def first_guess(model: "Specification") -> tuple[Floats, Floats]:
    """Give the path, and the (lags, n) standard deviations around it at the start."""
    panel, scaling, lags = model.panel, model.scaling, model.options.lags
    values, seasonals = model.values - model.rough_seasonals, model.rough_seasonals
    adjusted = rough_path(panel, values, scaling)
    sds = np.tile(initial_sd(panel, values, adjusted, scaling, lags), (lags, 1))
    path = np.where(np.isnan(values), adjusted + seasonals, model.values)
    leeway = model.sample._leeway[model.units.internal]
    for column in panel.low_frequency_columns if model.regressions else ():
        is_seasonal = panel.names[column] in model.seasonal_names
        if not (model.regressions and (is_seasonal or leeway[column] < 1)):
            continue
        slopes = model.regressions.slopes[column] * scaling.scale[column] / scaling.scale
        path[:, column], rest = following(
            panel, column, (path if is_seasonal else adjusted) @ slopes
        )
        if leeway[column] < 1:
            # A level's allows for the wait until it is first seen.
            usual = sds[0, column] if scaling.own_lag[column] else scaling.scale[column]
            sds[~np.isnan(values[:lags, slopes != 0]).any(axis=1), column] = (
                usual * leeway[column] ** 0.5
            )
        sds[:, column] = np.hypot(sds[:, column], rest * is_seasonal)
    return path, sds
