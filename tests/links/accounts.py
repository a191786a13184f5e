"""Simulated accounts, whose monthly levels are known and add up."""

import numpy as np
import pandas as pd

from mfbvar import MFBVAR, Total

PARTS = ["goods", "services", "stocks"]
GDP = Total("gdp", PARTS, minus=["imports"])
SIGNS = pd.Series({"goods": 1, "services": 1, "stocks": 1, "imports": -1})
# The total comes first, so that its column is no column of the VAR.
TRANSFORM = dict.fromkeys(["gdp", "ip", *SIGNS.index], "growth") | {"stocks": "level"}


def months(years=8, seed=0, rest=0.0):
    """Give GDP, an indicator and the parts. `rest` is the size of what the parts leave out."""
    rng = np.random.default_rng(seed)
    index = pd.period_range("2000-01", periods=12 * years, freq="M")
    common = rng.normal(0.2, 0.4, (len(index), 1))
    growth = common * [1, 1.5, 0.5, 2] + rng.normal(0, [0.3, 0.6, 0.2, 0.8], (len(index), 4))
    levels = np.exp(growth.cumsum(axis=0) / 100) * [100, 400, 700, 150]
    frame = pd.DataFrame(levels, index, ["ip", "goods", "services", "imports"])
    frame.insert(3, "stocks", rng.normal(1, 4, len(index)))
    left_out = rest * (10 + rng.normal(0, 0.3, len(index)).cumsum())
    frame.insert(0, "gdp", frame[SIGNS.index] @ SIGNS + left_out)
    return frame


def at(frame, freq, rule="mean"):
    return frame if freq == "M" else frame.groupby(frame.index.asfreq(freq)).agg(rule)


def publish(frame, rule="mean", **freqs):
    """Give each series, by default quarterly but for the indicator."""
    return {x: at(frame[x], freqs.get(x, "M" if x == "ip" else "Q"), rule).copy() for x in frame}


def through(data, **ends):
    return {name: values[: ends.get(name, ends.get("others"))] for name, values in data.items()}


def fit(data, links=(GDP,), draws=12, transform=TRANSFORM, **options):
    transform = (
        {x: transform[x] for x in data if x in transform}
        if isinstance(transform, dict)
        else transform
    )
    model = MFBVAR(data, lags=2, transform=transform, links=links, **options)
    return model.fit(draws, burn=10, rng=0)


def table(estimate):
    """Give the draws by series."""
    return dict(zip(estimate.columns, np.moveaxis(estimate.draws, 2, 0), strict=True))


def added_up(estimate, signs=SIGNS):
    draws = table(estimate)
    return sum(x * draws[name] for name, x in signs.items()) + draws.get("remainder", 0)


def regions(years=10, seed=0, count=4):
    """Give quarterly levels of a nation, and of regions that share its moves."""
    rng, index = np.random.default_rng(seed), pd.period_range("2000Q1", periods=4 * years, freq="Q")
    growth = rng.normal(0.5, 1.5, (len(index), 1)) + rng.normal(0, 0.4, (len(index), count))
    frame = pd.DataFrame(100 * np.exp(growth.cumsum(axis=0) / 100), index).add_prefix("region ")
    return frame.sum(axis=1).rename("nation"), frame
