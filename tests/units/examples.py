"""Published levels, and what pandas makes of them."""

import numpy as np
import pandas as pd

import mfbvar

TRANSFORMS = [
    "level",
    "diff",
    "diff2",
    "log",
    "log100",
    "growth",
    "growth_diff",
    "pct_change",
    5,
    7,
]
PER_YEAR = {"W": 52, "M": 12, "Q": 4, "Y": 1}


def published(seed=0, base="M", low="Q", rule="mean", periods=62):
    """Two indicators and a slower series. The sample stops short of that one's last period."""
    rng = np.random.default_rng(seed)
    index = pd.period_range("2000-01-05", periods=periods, freq=base)
    growth = 0.2 + rng.normal(size=(periods, 3)) @ [[1, 0.5, 0.6], [0, 1, 0.3], [0, 0, 0.6]]
    levels = pd.DataFrame(100 * np.exp(growth.cumsum(axis=0) / 100), index, ["ip", "cpi", "gdp"])
    gdp = levels["gdp"].groupby(index.asfreq(low, "end")).agg(rule).iloc[:-1]
    return {"ip": levels["ip"], "cpi": levels["cpi"].iloc[:-1], "gdp": gdp}


def fit(data, transform="growth", draws=6, **options):
    options = {"lags": 2, "sv": False} | options
    return mfbvar.MFBVAR(data, transform=transform, **options).fit(draws, burn=3, rng=0)


def table(estimate, name):
    """A column for each draw."""
    return pd.DataFrame(estimate[name].draws[:, :, 0].T, estimate.index)


def in_units(levels, units):
    year = PER_YEAR[levels.index.freqstr[0]]
    if units == "level":
        return levels
    ratio = levels / levels.shift(year if units == "yoy" else 1)
    return 100 * (ratio ** (year if units == "annualized" else 1) - 1)


def transformed(levels, how):
    logs, ratio = np.log(levels), levels / levels.shift() - 1
    return {
        **{"level": levels, "diff": levels.diff(), "diff2": levels.diff().diff(), "log": logs},
        **{"log100": 100 * logs, "growth": 100 * logs.diff(), "pct_change": ratio},
        **{"growth_diff": 100 * logs.diff().diff(), 5: logs.diff(), 7: ratio.diff()},
    }[how]
