"""An outlier belongs to the proxy's shock only if the proxy saw it."""

import numpy as np
import pandas as pd
import pytest

from mfbvar import MFBVAR
from mfbvar.exceptions import DataWarning
from mfbvar.identification import Proxy

pytestmark = pytest.mark.filterwarnings("ignore::mfbvar.exceptions.ConvergenceWarning")

INDEX, AT = pd.period_range("1980-01", periods=360, freq="M"), 301
NEAR = slice(AT - 3, AT + 4)
# The columns are the shocks to policy, prices and gdp.
IMPACT = pd.DataFrame([[1, 0.4, 0], [-0.8, 1, 0], [-0.5, 0, 1]], ["rate", "prices", "gdp"])


def identify(outlying, covered=slice(None)):
    """Give the results and the true policy shocks, where one shock of one month is -20."""
    rng = np.random.default_rng(0)
    shocks = rng.standard_normal((len(INDEX), 3))
    shocks[AT] = -20 * np.eye(3)[outlying]
    data = pd.DataFrame(shocks @ IMPACT.T.to_numpy(), INDEX, IMPACT.index)
    growth = data["gdp"].rolling(3).sum().rolling(3).mean()
    data["gdp"] = growth.where(INDEX.month % 3 == 0)
    proxy = pd.Series(shocks[:, 0] + 0.5 * rng.standard_normal(len(INDEX)), INDEX)
    results = MFBVAR(data, {"gdp": "Q"}, 1).fit(200, burn=200, rng=0)
    return results.identify(Proxy(proxy.iloc[covered], "rate")), shocks[:, 0]


@pytest.mark.parametrize("covered", [slice(None), slice(AT - 12)], ids=["covered", "in a gap"])
@pytest.mark.parametrize("series", ["prices", "gdp"])
def test_an_outlier_that_the_proxy_did_not_see_is_left_to_the_other_shocks(series, covered):
    svar, policy = identify(IMPACT.index.get_loc(series), covered)
    draws = svar.historical_decomposition(series)["policy"].draws[:, NEAR, 0].sum(axis=1)
    # Policy's part over these months has a standard deviation of about 2, against the 20 at stake.
    assert np.median(draws) == pytest.approx(IMPACT.loc[series, 0] * policy[NEAR].sum(), abs=2)
    for date in (None, INDEX[AT]):
        impact = np.median(svar.irf(0, date=date).draws[:, 0], axis=0)
        np.testing.assert_allclose(impact, IMPACT[0], atol=0.3)


def test_an_outlier_that_the_proxy_saw_is_the_shock():
    svar, _ = identify(0)
    parts = svar.historical_decomposition("rate").median().iloc[AT]
    assert parts["policy"] == pytest.approx(-20, rel=0.15)


def test_a_proxy_for_a_few_large_events_keeps_them():
    rng, events = np.random.default_rng(0), np.arange(20, 360, 30)
    shocks = rng.standard_normal((len(INDEX), 3))
    shocks[events, 0] = 10 * (-1) ** np.arange(len(events))
    data = pd.DataFrame(shocks @ IMPACT.T.to_numpy(), INDEX, IMPACT.index)
    proxy = pd.Series(rng.normal(shocks[:, 0], 2), INDEX).iloc[events].reindex(INDEX)
    svar = MFBVAR(data, None, 1).fit(200, burn=200, rng=0).identify(Proxy(proxy, "rate"))
    assert "at outliers" not in str(svar.summary())
    parts = svar.historical_decomposition("prices").median()["policy"].iloc[events]
    assert np.mean(parts / shocks[events, 0]) == pytest.approx(IMPACT.loc["prices", 0], rel=0.15)


def one_sided_events(count, seed):
    """Give results, the true policy shocks, and a proxy that marks the few large ones."""
    rng, events = np.random.default_rng(seed), np.arange(20, 360, 30)[:count]
    shocks = rng.standard_normal((len(INDEX), 3))
    shocks[events, 0] = rng.uniform(5, 15, count)
    data = pd.DataFrame(shocks @ IMPACT.T.to_numpy(), INDEX, IMPACT.index)
    proxy = pd.Series(rng.normal(shocks[:, 0]), INDEX).iloc[events].reindex(INDEX)
    return MFBVAR(data, None, 1).fit(200, burn=200, rng=0), shocks[:, 0], proxy


@pytest.mark.parametrize("count", [3, 12])
@pytest.mark.parametrize("kind", ["sizes", "dummy"])
def test_a_narrative_proxy_sees_its_events_though_they_have_one_sign(kind, count):
    results, policy, proxy = one_sided_events(count, seed=count)
    proxy = proxy.fillna(0.0) if kind == "sizes" else proxy.notna().astype(float)
    svar = results.identify(Proxy(proxy, "rate"))
    impact, truth = svar.irf(0).draws[:, 0], np.corrcoef(proxy, policy)[0, 1] ** 2
    np.testing.assert_allclose(np.median(impact / impact[:, :1], axis=0), IMPACT[0], atol=0.2)
    assert np.median(svar.proxy_reliability().draws) == pytest.approx(truth, abs=0.06)


def test_events_of_one_sign_with_gaps_between_them_get_a_warning():
    results, _, proxy = one_sided_events(12, seed=0)
    with pytest.warns(DataWarning, match="'rate' are mostly of one sign.*a zero, not NaN"):
        results.identify(Proxy(proxy, "rate"))


def test_a_surprise_amid_a_collapse_does_not_get_the_blame_for_it():
    shocks = (rng := np.random.default_rng(0)).standard_normal((len(INDEX), 2))
    shocks[AT] = -30, -8
    data = pd.DataFrame(shocks @ [[1, 0.1], [0, 1]], INDEX, ["output", "rate"])
    results = MFBVAR(data, None, 1, screen=None).fit(200, burn=200, rng=0)
    svar = results.identify(Proxy(pd.Series(rng.normal(shocks[:, 1], 0.7), INDEX), "rate"))
    assert abs(svar.historical_decomposition("output").median()["policy"].iloc[AT]) < 2


@pytest.mark.parametrize("seed", range(3))
def test_outliers_that_the_proxy_saw_do_not_inflate_its_reliability(seed):
    shocks = (rng := np.random.default_rng(seed)).standard_normal((len(INDEX), 2))
    shocks[40::70, 0] = 9, -7, 6, -5, 8
    data = pd.DataFrame(shocks @ [[0.8, -0.4], [0, 0.8]], INDEX, ["rate", "prices"])
    proxy = pd.Series(rng.normal(shocks[:, 0], 1.2), INDEX)
    found = MFBVAR(data, None, 1).fit(200, burn=200, rng=0).proxy_reliability(proxy)
    # The posterior sd is 0.03. The outliers' drawn variances would add over 0.1.
    truth = np.corrcoef(proxy, shocks[:, 0])[0, 1] ** 2
    assert np.median(found.draws) == pytest.approx(truth, abs=0.04)
