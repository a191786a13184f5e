"""The autoregression that a model has to beat."""

import math

import numpy as np
import pandas as pd

_ORDER = 2


def autoregressive_forecasts(
    published: pd.Series, periods: list[pd.Period]
) -> list[tuple[float, float]]:
    """The mean and standard deviation in later periods, from a least-squares AR(2) with intercept.

    Rows that touch a hole are left out of the fit. NaN if too few remain.
    """
    from statsmodels.regression.linear_model import OLS
    from statsmodels.tsa.arima_process import arma2ma

    first, last = published.index[0], published.index[-1]
    # Standardised, so that the intercept is not lost beside a series in the trillions.
    center, scale = published.mean(), published.std()
    path = (published.reindex(pd.period_range(first, max(periods))).to_numpy() - center) / scale
    rows = np.lib.stride_tricks.sliding_window_view(path, _ORDER + 1)[:, ::-1]
    rows = rows[~np.isnan(rows).any(axis=1)]
    design = np.column_stack([np.ones(len(rows)), rows[:, 1:]])
    if len(rows) <= _ORDER + 1 or np.linalg.matrix_rank(design) <= _ORDER:
        return [(math.nan, math.nan)] * len(periods)
    fitted = OLS(rows[:, 0], design).fit()
    intercept, slopes = fitted.params[0], fitted.params[1:]
    for row in np.flatnonzero(np.isnan(path[_ORDER:])) + _ORDER:
        path[row] = intercept + slopes @ path[row - _ORDER : row][::-1]
    responses = arma2ma(np.r_[1, -slopes], [1], lags=max(periods).ordinal - last.ordinal + 1)
    sds = np.sqrt(fitted.ssr / len(rows) * np.cumsum(responses**2))
    return [
        (
            center + scale * path[period.ordinal - first.ordinal],
            scale * sds[period.ordinal - last.ordinal - 1],
        )
        for period in periods
    ]
