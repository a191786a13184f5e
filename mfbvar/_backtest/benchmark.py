"""The autoregression that a model has to beat."""

import math

import numpy as np
import pandas as pd

from mfbvar._data.autoregression import autoregression

_ORDER = 2


def autoregressive_forecasts(
    published: pd.Series, periods: list[pd.Period]
) -> list[tuple[float, float]]:
    """The mean and standard deviation in later periods, from a least-squares AR(2) with intercept.

    Rows that touch a hole are left out of the fit. NaN if too few remain.
    """
    from statsmodels.tsa.arima_process import arma2ma

    if len(published) <= _ORDER:
        return [(math.nan, math.nan)] * len(periods)
    first, last = published.index[0], published.index[-1]
    path = published.reindex(pd.period_range(first, max(periods))).to_numpy(copy=True)
    intercept, slopes, sd, is_determined = autoregression(path, _ORDER)
    if not is_determined:
        return [(math.nan, math.nan)] * len(periods)
    for row in np.flatnonzero(np.isnan(path[_ORDER:])) + _ORDER:
        path[row] = intercept + slopes @ path[row - _ORDER : row][::-1]
    responses = arma2ma(np.r_[1, -slopes], [1], lags=max(periods).ordinal - last.ordinal + 1)
    sds = sd * np.sqrt(np.cumsum(responses**2))
    return [(path[x.ordinal - first.ordinal], sds[x.ordinal - last.ordinal - 1]) for x in periods]
