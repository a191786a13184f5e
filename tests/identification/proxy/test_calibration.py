"""A proxy's 80% bands hold the truth as often as they should, for each series and date apart."""

import numpy as np
import pandas as pd
import pytest
from scipy import signal, stats

from mfbvar import MFBVAR
from mfbvar.identification import Proxy

pytestmark = [
    pytest.mark.filterwarnings("ignore::mfbvar.exceptions.ConvergenceWarning"),
    pytest.mark.slow,
    pytest.mark.study,
]

INDEX, SAMPLES = pd.period_range("1960", periods=360, freq="M"), 60
NAMES, HALF = ["rate", "prices", "gdp"], len(INDEX) // 2
WINDOWS = {"all": slice(None), "wild": slice(HALF), "calm": slice(HALF, None)}
ROWS = {"average": slice(None), "wild": HALF // 2, "calm": 3 * HALF // 2}


def economy(seed, reaction):
    """Give data, a proxy, and the policy shock's impacts by date. gdp's shock calms down halfway.

    Bands are calibrated over the prior, so gdp's parameters are drawn from something like it.
    """
    rng, variances = np.random.default_rng(seed), np.ones((len(INDEX), 3))
    impact = np.array([[1, 0, reaction], [-0.3, 1, 0], [rng.normal(0, 0.5), 0, 1]])
    own_lag = stats.truncnorm(-0.5, 1.5, 0.2, 0.4).rvs(random_state=rng)
    variances[:, 0] = np.exp((walk := rng.normal(0, 0.05, len(INDEX)).cumsum()) - walk.mean())
    variances[WINDOWS["wild"], 2] = 2.5**2
    shocks = rng.normal(0, variances**0.5)
    data = pd.DataFrame(shocks @ impact.T, INDEX, NAMES)
    data["gdp"] = signal.lfilter([1], [1, -own_lag], data["gdp"])
    data["gdp"] = data["gdp"].rolling(3).sum().rolling(3).mean().where(INDEX.month % 3 == 0)
    truths = {when: impact[:, 0] * np.mean(variances[row, 0]) ** 0.5 for when, row in ROWS.items()}
    return data, pd.Series(rng.normal(shocks[:, 0], 0.5), INDEX), truths


def ranks(seed, reaction):
    """Give the share of draws below the true impact, by the proxy's window, date and series."""
    data, proxy, truths = economy(seed, reaction)
    results, found = MFBVAR(data, {"gdp": "Q"}, 1).fit(100, burn=200, rng=seed), {}
    for window, covered in WINDOWS.items():
        svar = results.identify(Proxy(proxy.iloc[covered], "rate"), 300, burn=100)
        for when, row in ROWS.items():
            draws = svar.irf(0, date=None if when == "average" else INDEX[row]).draws[:, 0]
            found[window, when] = np.mean(draws < truths[when], axis=0)
    return pd.DataFrame(found, NAMES).T


# A rate that reacts to gdp's shock has an error whose variance the recursive form splits wrongly,
# so its response to one standard deviation is known to be off. The manual gives the figures.
@pytest.mark.parametrize(("reaction", "names"), [(0.0, NAMES), (0.25, ["prices", "gdp"])])
def test_bands_are_calibrated(reaction, names):
    covered = sum((ranks(seed, reaction) - 0.5).abs() < 0.4 for seed in range(SAMPLES))[names]
    # Exact bands would fail one of these counts once in twenty runs.
    least, most = stats.binom.interval(1 - 0.05 / covered.size, SAMPLES, 0.8)
    assert covered.stack().between(least, most).all(), covered
