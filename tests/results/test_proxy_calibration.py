"""A proxy's 80% bands hold the truth as often as they should, for each series and date apart."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from mfbvar import MFBVAR
from mfbvar.identification import Proxy

pytestmark = [
    pytest.mark.filterwarnings("ignore::mfbvar.exceptions.ConvergenceWarning"),
    pytest.mark.slow,
    pytest.mark.study,
]

INDEX, SAMPLES = pd.period_range("1960", periods=480, freq="M"), 50
WINDOWS = {"all": slice(None), "wild": slice(240), "calm": slice(240, None)}
ROWS = {"average": slice(None), "wild": 120, "calm": 360}
# The columns are the shocks to policy, prices and gdp. The rate reacts to the last.
IMPACT = pd.DataFrame([[1, 0, 0.25], [-0.3, 1, 0], [-0.4, 0, 1]], ["rate", "prices", "gdp"])


def economy(seed):
    """Give data, a proxy and the policy shock's variances. gdp's own shock calms down halfway."""
    rng = np.random.default_rng(seed)
    variances = np.ones((len(INDEX), 3))
    variances[:, 0] = np.exp((walk := rng.normal(0, 0.05, len(INDEX)).cumsum()) - walk.mean())
    variances[WINDOWS["wild"], 2] = 2.5**2
    shocks = rng.normal(0, variances**0.5)
    data = pd.DataFrame(shocks @ IMPACT.T.to_numpy(), INDEX, IMPACT.index)
    data["gdp"] = data["gdp"].rolling(3).sum().rolling(3).mean().where(INDEX.month % 3 == 0)
    return data, pd.Series(rng.normal(shocks[:, 0], 0.5), INDEX), variances[:, 0]


def ranks(seed):
    """Give the share of draws below the true impact, by the proxy's window, date and series."""
    data, proxy, variances = economy(seed)
    results, found = MFBVAR(data, {"gdp": "Q"}, 1).fit(100, burn=200, rng=seed), {}
    for window, covered in WINDOWS.items():
        svar = results.identify(Proxy(proxy.iloc[covered], "rate"), 300, burn=100)
        for when, row in ROWS.items():
            draws = svar.irf(0, date=None if when == "average" else INDEX[row]).draws[:, 0]
            truth = IMPACT[0].to_numpy() * np.mean(variances[row]) ** 0.5
            found[window, when] = np.mean(draws < truth, axis=0)
    return pd.DataFrame(found, IMPACT.index).T


def test_bands_are_calibrated():
    covered = sum((ranks(seed) - 0.5).abs() < 0.4 for seed in range(SAMPLES))
    print(covered / SAMPLES)
    # Exact bands would fail one of these counts once in twenty runs.
    least, most = stats.binom.interval(1 - 0.05 / covered.size, SAMPLES, 0.8)
    assert covered.stack().between(least, most).all(), covered
