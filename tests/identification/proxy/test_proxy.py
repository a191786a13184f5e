import pickle
import warnings

import numpy as np
import pandas as pd
import pytest

from mfbvar import MFBVAR
from mfbvar._sampler import chains
from mfbvar.datasets import simulate
from mfbvar.exceptions import (
    ConvergenceWarning,
    DataError,
    InterruptWarning,
    SpecificationError,
    WeakProxyWarning,
)
from mfbvar.identification import Proxy
from mfbvar.identification._proxy import sampling as proxies

pytestmark = pytest.mark.filterwarnings("ignore::mfbvar.exceptions.ConvergenceWarning")

# In the simulator's order: m1, m2, q1. The models put q1 first.
COEFS = np.array([[[0.6, 0.1, 0.2], [-0.2, 0.5, 0.1], [-0.2, 0.1, 0.4]]])
MIXING = np.array([[1.0, 0.0, 0.0], [0.4, 1.0, 0.0], [-0.3, 0.4, 1.0]])
LOADING = np.array([0.8, -0.5, -0.4])
NOISE_SD = 0.7
SCALES = pd.Series({"q1": 10.0, "m1": 1.0, "m2": 0.1})


def economy(seed, periods, volatility=None):
    """Give data, a proxy, and each period's true impact."""
    rng = np.random.default_rng(seed)
    variances = np.ones((periods, 3))
    if volatility == "random walk":
        variances = np.exp(rng.normal(0, 0.1, (periods, 3)).cumsum(axis=0))
    elif volatility == "trend":
        variances[:, 0] = np.geomspace(3, 1 / 3, periods)
        variances[:, 1] = np.geomspace(1 / 3, 3, periods)
    sim = simulate(
        2, 1, periods, coefs=COEFS, sigma_u=MIXING * variances[:, None] @ MIXING.T, rng=rng
    )
    signal = sim.errors @ np.linalg.solve(MIXING.T, LOADING)
    impact = (variances * LOADING) @ MIXING.T / np.sqrt(variances @ LOADING**2)[:, None]
    impact = pd.DataFrame(impact, sim.data.index, sim.data.columns)[SCALES.index] * SCALES
    return sim.data[SCALES.index] * SCALES, signal + rng.normal(0, NOISE_SD, periods), impact


def fit(data, draws=300, sv=False, **options):
    return MFBVAR(data, {"q1": "Q"}, 1, sv=sv, **options).fit(draws, burn=200, rng=0)


@pytest.fixture(scope="module")
def constant():
    data, proxy, impact = economy(0, 600)
    return fit(data, 600), proxy, impact.iloc[0], data


@pytest.fixture(scope="module")
def changing():
    data, proxy, impact = economy(0, 900, "trend")
    return fit(data, 600, sv=True), proxy, impact, data


@pytest.fixture
def small():
    data, proxy, _ = economy(1, 150)
    return fit(data, 40), proxy


def assert_near(draws, truth, precision):
    """The truth is inside the posterior, and the posterior is tight enough to mean something."""
    # Quantiles, because the rare draws with an outlier state at a date dominate the moments.
    lower, median, upper = np.quantile(draws, [0.16, 0.5, 0.84], axis=0)
    spread = (upper - lower) / 2
    assert np.all(np.abs(median - truth) < 3.5 * spread)
    assert np.all(spread < precision)


def test_impact_and_reliability_are_recovered(constant):
    results, proxy, impact, _ = constant
    assert_near(results.irf(0, proxy=proxy, policy="m1").draws[:, 0], impact, 0.2 * SCALES)
    reliability = LOADING @ LOADING / (LOADING @ LOADING + NOISE_SD**2)
    assert_near(results.proxy_reliability(proxy).draws.ravel(), reliability, 0.07)


def test_reliability_is_that_of_the_periods_which_the_proxy_covers():
    rng, sd = np.random.default_rng(0), np.repeat([3.0, 1.0], 240)
    sim = simulate(2, 1, 480, coefs=COEFS, sigma_u=sd[:, None, None] ** 2 * np.eye(3), rng=rng)
    proxy = (sim.errors["m1"] + rng.standard_normal(480)).iloc[260:]
    assert_near(fit(sim.data, 400, sv=True).proxy_reliability(proxy).draws.ravel(), 0.5, 0.09)


def test_impact_follows_the_volatility(changing):
    results, proxy, impact, _ = changing
    early, late = impact.index[[60, -60]]
    draws = {
        at: results.irf(0, proxy=proxy, policy="m1", date=at).draws[:, 0] for at in (early, late)
    }
    for date in draws:
        assert_near(draws[date], impact.loc[date], 0.25 * SCALES)
    assert np.mean(draws[early][:, 1] > draws[late][:, 1]) > 0.99


@pytest.mark.slow
@pytest.mark.parametrize("seed", [0, 1])
def test_unseen_errors_do_not_turn_into_a_proxy_with_fat_tails(seed):
    rng, sim = (
        np.random.default_rng(seed),
        simulate(2, 1, 300, coefs=COEFS, sigma_u=np.eye(3), rng=seed),
    )
    noise = rng.standard_t(3, 300) * np.repeat([1.0, 0.1, 2.0, 0.1], 75)
    svar = fit(sim.data, 1000, sv=True).identify(Proxy(0.6 * sim.errors["m1"] + noise, "m1"))
    assert_near(svar.irf(0).draws[:, 0], [1, 0, 0], 0.45)
    assert svar.diagnostics().loc[("impact", "policy on q1"), "ess_bulk"] > 100


@pytest.mark.slow
def test_a_short_proxy_of_the_quarterly_series_own_shock():
    sim = simulate(2, 1, 900, coefs=COEFS * [1, 1, 0], sigma_u=np.eye(3), rng=0)
    proxy = (sim.errors["q1"] + np.random.default_rng(1).normal(0, 0.5, 900)).iloc[600:]
    results = fit(sim.data, 600, sv=True)
    svar = results.identify(Proxy(proxy, "q1"))
    assert_near(svar.proxy_reliability().draws.ravel(), 0.8, 0.12)
    for date in sim.data.index[[300, 750]]:
        assert_near(svar.irf(0, date=date).draws[:, 0], [0, 0, 1], 0.2)
    sizes = svar.shocks().draws[:, :, 0]
    np.testing.assert_allclose([sizes[:, :600].std(), sizes[:, 600:].std()], 1, atol=0.1)
    spreads = [np.ptp(x.forecast().quantile([0.16, 0.84]).to_numpy(), 0) for x in (svar, results)]
    np.testing.assert_allclose(*spreads, rtol=0.15)


def test_a_monthly_series_that_starts_late_may_come_first():
    data, proxy, impact = economy(0, 600)
    data = data.assign(m1=data["m1"].iloc[330:])
    response = fit(data, sv=True).irf(0, proxy=proxy, policy="m1")
    assert_near(response.draws[:, 0], impact.iloc[0], 0.2 * SCALES)


def test_the_rule_is_recovered(constant):
    results, proxy, _, _ = constant
    weights = np.linalg.solve(MIXING.T, LOADING)
    now = -weights / weights[0] * [0, 1, 1]
    total = now + weights @ COEFS[0] / weights[0]
    rule = (results.elasticities(proxy, "m1").draws * SCALES.to_numpy())[:, :, [1, 2, 0]]
    assert_near(rule[:, 0, 1:], now[1:], 0.2)
    assert_near(rule[:, 1], total, 0.2)
    assert_near(rule[:, 2], now + total, 0.4)


def test_shares_on_impact(constant):
    results, proxy, impact, _ = constant
    variances = np.diag(MIXING @ MIXING.T)[[2, 0, 1]] * SCALES**2
    assert_near(results.fevd(0, proxy=proxy).draws[:, 0], impact**2 / variances, 0.15)


def test_the_proxy_informs_the_latent_months():
    sim = simulate(1, 1, 300, rng=0)
    proxy = sim.errors["q1"] + np.random.default_rng(1).normal(0, 0.03, 300)
    results = fit(sim.data)
    with warnings.catch_warnings(action="ignore", category=WeakProxyWarning):
        joint = results.historical_decomposition("q1", proxy=proxy).mean().sum(axis=1)
    alone = results.interpolate().mean()["q1"]
    assert (joint - sim.truth["q1"]).var() < 0.5 * (alone - sim.truth["q1"]).var()


def test_history_traces_the_proxys_shock(changing):
    results, proxy, _, data = changing
    parts = results.historical_decomposition("m2", proxy=proxy)
    assert list(parts.columns) == ["proxy shock", "other shocks", "baseline"]
    np.testing.assert_allclose(parts.mean().sum(axis=1), data["m2"], atol=1e-10)

    posterior, one = results.identify(Proxy(proxy, "m1"))._found.posterior, slice(7, 8)
    (intercept,), ((lag,),) = posterior.parameters(one)
    path, effect = posterior.centred_paths(one)[0], np.zeros(3)
    for t in range(1, 8):
        impact = results.irf(0, proxy=proxy, policy="m1", date=data.index[t]).draws[7, 0]
        error = path[t] - intercept[:, 0] - lag @ path[t - 1]
        size = impact @ np.linalg.solve(posterior.covariance(one, t - 1)[0], error)
        effect = lag @ effect + impact * size
        assert parts.draws[7, t, 0] == pytest.approx(effect[2])


def test_a_short_proxy_with_gaps_is_aligned_by_date(constant):
    results, proxy, impact, _ = constant
    short = proxy.iloc[200:500].sample(frac=0.7, random_state=0)
    response = results.irf(0, proxy=short.to_timestamp(how="end"), policy="m1")
    assert_near(response.draws[:, 0], impact, 0.25 * SCALES)
    padded = short.reindex(pd.period_range("1970", "2040", freq="M")).to_frame("z")
    np.testing.assert_array_equal(results.irf(0, proxy=padded, policy="m1").draws, response.draws)


def test_exog_is_kept_out_of_the_shock():
    data, proxy, impact = economy(2, 600)
    exog = pd.Series(np.random.default_rng(0).normal(size=600), data.index, name="x")
    # Had it no regressor, the model would see this effect as an error that the proxy predicts.
    effect, pushed = np.zeros(3), []
    for value in exog:
        effect = COEFS[0] @ effect + [0, 3 * value, 0]
        pushed.append(effect)
    pushed = pd.DataFrame(pushed, data.index, ["m1", "m2", "q1"])
    pushed["q1"] = np.convolve(pushed["q1"], np.array([1, 2, 3, 2, 1]) / 3)[:600]
    results = fit(data + pushed[SCALES.index] * SCALES, exog=exog).irf(
        0, proxy=proxy + 0.3 * exog, policy="m1"
    )
    assert_near(results.draws[:, 0], impact.iloc[0], 0.2 * SCALES)


def test_one_run_serves_every_call_and_every_linear_change_of_the_proxy(small, monkeypatch):
    results, proxy = small
    proxy, runs, sample = proxy.mask(proxy.index.month == 5), [], proxies.run_chains
    monkeypatch.setattr(proxies, "run_chains", lambda *a, **k: runs.append(1) or sample(*a, **k))
    before, first = results.irf(3).draws, results.irf(3, proxy=proxy, policy="m1").draws
    assert (first[:, 0, 1] > 0).all()
    for same in (-proxy, 1e6 * proxy, 5 - 0.37 * proxy):
        np.testing.assert_array_equal(results.irf(3, proxy=same, policy="m1").draws, first)
    scaled = results.irf(3, proxy=proxy, policy="m1", impact=0.25).draws
    np.testing.assert_allclose(scaled, 0.25 * first / first[:, :1, 1:2])
    results.fevd(proxy=proxy)
    results.elasticities(proxy, "m1")
    assert len(runs) == 1
    np.testing.assert_array_equal(results.irf(3).draws, before)
    loaded = pickle.loads(pickle.dumps(results))
    np.testing.assert_array_equal(loaded.irf(3, proxy=-proxy, policy="m1").draws, first)


def test_the_high_relevance_prior_raises_the_reliability(constant):
    results, proxy, _, _ = constant
    noisy = proxy + np.random.default_rng(5).normal(0, 1.5, len(proxy))
    baseline, high = (
        results.proxy_reliability(noisy, proxy_prior=prior).draws
        for prior in ("baseline", "high relevance")
    )
    assert np.quantile(high, 0.05) > np.quantile(baseline, 0.95)


@pytest.mark.parametrize("prior", ["baseline", "high relevance"])
def test_noise_is_weak_on_every_call(small, prior):
    results, proxy = small
    noise = pd.Series(np.random.default_rng(9).normal(3, 1, len(proxy)), proxy.index)
    for method in (results.irf, results.irf, results.fevd, results.elasticities):
        with pytest.warns(WeakProxyWarning, match="first-stage F"):
            method(proxy=noise, proxy_prior=prior)


def test_a_policy_series_that_the_proxy_misses_is_pointed_out():
    sim = simulate(2, 0, 200, rng=0)
    results = MFBVAR(sim.data, lags=1, sv=False).fit(20, burn=5, rng=0)
    proxy = sim.errors["m2"] + np.random.default_rng(1).normal(0, 0.1, 200)
    with pytest.warns(WeakProxyWarning, match="policy='m2'"):
        results.irf(proxy=proxy)
    assert results.fevd(proxy=proxy).first_stage_f > 50


def test_short_joint_chains_are_flagged():
    data, proxy, _ = economy(1, 150)
    results = fit(data, 12)
    with pytest.warns(ConvergenceWarning, match="with the proxy"):
        results.irf(proxy=proxy, policy="m1")


def test_an_interrupted_run_is_not_reused(small, monkeypatch):
    results, proxy = small

    def stop_early(gibbs, run, n_draws, *rest):
        return chains.advance(gibbs, run, 10, *rest)

    with monkeypatch.context() as patch, pytest.warns(InterruptWarning) as caught:
        patch.setattr("mfbvar._fit.sampling.advance", stop_early)
        assert len(results.irf(proxy=proxy, policy="m1").draws) == 10
    (warning,) = caught
    assert "with the proxy was interrupted: 10 of 40" in str(warning.message)
    assert "extend" not in str(warning.message)
    assert len(results.irf(proxy=proxy, policy="m1").draws) == 40


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda m: m.set_axis(m.index + 600), "no overlap"),
        (lambda m: m.iloc[:4], "3 of its values"),
        (lambda m: 0 * m + 0.1, "constant"),
        (lambda m: 0 * m, "constant"),
        (lambda m: m.to_numpy(), "indexed by date"),
        (lambda m: m.mask(m.index == "1985-01", np.inf), "1985-01"),
        (lambda m: pd.DataFrame({"a": m, "b": m}), "one proxy"),
        (lambda m: m.groupby(m.index.asfreq("Q")).sum(), "frequency"),
    ],
)
def test_bad_proxies(constant, spoil, message):
    with pytest.raises(DataError, match=message):
        constant[0].irf(proxy=spoil(constant[1]))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"impulse": "m1"}, "cannot be combined"),
        ({"order": ["m1", "m2", "q1"]}, "cannot be combined"),
        ({"proxy_prior": "high_relevance"}, "Did you mean 'high relevance'"),
        ({"policy": "rate"}, "no series 'rate'"),
    ],
)
def test_contradictory_arguments(constant, options, message):
    with pytest.raises(SpecificationError, match=message):
        constant[0].irf(proxy=constant[1], **options)
