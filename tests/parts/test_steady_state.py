"""Steady states, and the long-run means that results report."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_less

import mfbvar
from mfbvar import MFBVAR, SpecificationError, SteadyState
from tests.model.designs import (
    COEFS,
    INTERCEPT,
    SIGMA,
    Observed,
    economy,
    pinned,
    publish,
    quick_fit,
    short_chains,
)

pytestmark = short_chains
far_on_purpose = pytest.mark.filterwarnings("ignore:SteadyState's interval")

DATA = {name: x.iloc[:-1] for name, x in publish(economy(60)).items()}
INTERVALS = {"gdp": (2.0, 4.0), "ip": (-0.5, 0.5), "rate": (0.0, 0.4)}


@far_on_purpose
def test_at_known_dynamics_the_posterior_is_that_of_dense_algebra():
    model = MFBVAR(DATA, lags=2, sv=False, prior=pinned(), mean=SteadyState(INTERVALS))
    draws = model.fit(3000, burn=50, rng=0).long_run_mean().draws[:, 0]
    observed, smoother = Observed(DATA, model.index, {}), model.simulation_smoother()
    bounds, totals = np.array(list(INTERVALS.values())), np.array([3, 1, 1])

    def log_posterior(means):
        intercept = (np.eye(3) - COEFS.sum(axis=0)) @ (means / totals)
        distances = (means - bounds.mean(axis=1)) / (np.ptp(bounds, axis=1) / 3.92)
        return observed.exact(smoother, intercept)[2] - distances @ distances / 2

    # It is quadratic, so differences give its derivatives exactly.
    steps, f = np.eye(3), log_posterior
    slope = [(f(a) - f(-a)) / 2 for a in steps]
    covariance = np.linalg.inv([[f(a) + f(b) - f(a + b) - f(0 * a) for a in steps] for b in steps])
    sd = np.sqrt(np.diag(covariance))
    assert_array_less(np.abs(draws.mean(axis=0) - covariance @ slope), 5 * sd / np.sqrt(1500))
    assert_allclose(np.cov(draws.T) / np.outer(sd, sd), covariance / np.outer(sd, sd), atol=0.12)


@far_on_purpose
def test_long_forecasts_of_the_default_model_settle_in_a_tight_interval():
    mean = SteadyState({"gdp": (4.49, 4.51), "rate": (0.99, 1.01)})
    results = MFBVAR(DATA, lags=2, mean=mean).fit(400, burn=100, rng=0)
    means = results.long_run_mean()
    assert means.unstable_share == 0
    assert_allclose(means.draws[:, -1], results.hyperparameters().filter(like="steady_state["))
    assert_allclose(means.mean().iloc[-1][["gdp", "rate"]], [4.5, 1.0], atol=0.005)
    # The data put both far lower.
    far = results.forecast(60, freq="Q").between("2015Q1").draws
    assert_allclose(np.median(far[..., 0]), 4.5, atol=0.2)
    implied = (np.eye(3) - results.coefs.sum(axis=0)) @ (means.mean().iloc[-1] / [3, 1, 1])
    assert_allclose(results.intercept, implied, atol=0.05)


def test_a_series_that_is_left_out_follows_its_data():
    data = publish(economy(600))
    means = quick_fit(data, draws=200, mean=SteadyState()).long_run_mean().draws[:, 0]
    truth = np.linalg.solve(np.eye(3) - COEFS.sum(axis=0), INTERCEPT) * [3, 1, 1]
    assert_array_less(np.abs(means.mean(axis=0) - truth), 3 * means.std(axis=0))
    assert_array_less(means.std(axis=0), 0.2 * np.sqrt(np.diag(SIGMA)) * [3, 1, 1])


@far_on_purpose
def test_the_hierarchy_lets_the_data_overrule_an_interval():
    data, far = publish(economy(300)), {"ip": (1.9, 2.1)}
    plain, free = (
        quick_fit(data, draws=300, burn=200, mean=SteadyState(far, x)).long_run_mean("ip").draws
        for x in (False, True)
    )
    assert plain.mean() > 1.8 and free.mean() < 1.0


def test_the_interval_holds_while_dummies_are_zero():
    index = DATA["ip"].index
    step = pd.Series(index.year < 2002, index, dtype=float, name="early")
    data = DATA | {"ip": DATA["ip"] + 5 * step}
    results = quick_fit(
        data, draws=100, burn=100, exog=step, mean=SteadyState({"ip": (0.29, 0.31)})
    )
    means = results.long_run_mean("ip").median()["ip"]
    assert_allclose(means["2004":], 0.3, atol=0.005)
    assert_allclose(means[:"2001"], 5.3, atol=1.5)


def test_a_regressor_far_from_zero_keeps_its_effect():
    truth = economy(200)
    heat = pd.Series(np.random.default_rng(0).normal(50, 2, 200), truth.index, name="heat")
    data = publish(truth.assign(ip=truth["ip"] + 0.5 * heat))
    results = quick_fit(data, draws=100, burn=100, exog=heat, mean=SteadyState())
    assert abs(results.params.loc["heat", "ip"] - 0.5) < 0.15


def test_a_seasonal_mean_is_where_that_month_s_forecasts_settle():
    months = pd.period_range("2000-01", "2014-12", freq="M")
    december = pd.Series(months.month == 12, months, dtype=float, name="december")
    results = quick_fit(
        economy(120, push=np.outer(december[:120], [0, 5, 0])), draws=1000, exog=december
    )
    far = results.forecast(60)["ip"].mean().iloc[-12:]
    assert_allclose(results.long_run_mean("ip").mean().iloc[-12:], far, atol=0.2)


def test_trends_and_far_intervals_are_flagged():
    with pytest.warns(mfbvar.DataWarning, match="'rate' trends"):
        MFBVAR(DATA | {"rate": DATA["rate"] + 0.4 * np.arange(59)}, mean=SteadyState())
    with pytest.warns(mfbvar.DataWarning, match=r"'ip', \(10.0, 12.0\), is far"):
        MFBVAR(DATA, mean=SteadyState({"ip": (10, 12)}))


def test_a_drifting_mean_is_reported_by_period():
    truth = economy(360)
    truth["gdp"] += np.linspace(1.5, -1.5, 360)
    mean = mfbvar.DriftingMean("gdp", step_variance=1e-3)
    results = quick_fit(publish(truth), draws=150, burn=150, mean=mean)
    means = results.long_run_mean()
    path = means.median()["gdp"]
    assert 4 < path.iloc[30] - path.iloc[-30] < 9  # three times the monthly change of 2.5
    assert not np.ptp(means["ip"].draws, axis=1).any()
    assert abs(np.median(results.forecast(20, freq="Q")["gdp"].draws[:, 8:]) - path.iloc[-1]) < 0.5
    assert "Long-run mean" in str(means["gdp"].plot().get_title())


def test_explosive_data_are_refused_by_name(monkeypatch):
    monkeypatch.setattr("mfbvar._sampler.gibbs._MOST_REPEATS", 50)
    data = DATA | {"rate": DATA["rate"] + 1.15 ** np.arange(59)}
    with pytest.raises(SpecificationError, match=r"needs a stable VAR.*'rate'"):
        quick_fit(data, lags=1, mean=SteadyState(), prior=mfbvar.NormalInverseWishart())


@pytest.mark.parametrize(
    ("build", "words"),
    [
        (lambda: SteadyState((1, 3)), "dict of .low, high. by series"),
        (lambda: SteadyState({"gdp": (3, 1)}), "'gdp' is .3, 1.*low below high"),
        (lambda: SteadyState({"gdp": 2}), "'gdp' is 2"),
        (lambda: SteadyState({"gdp": "13"}), "two finite numbers"),
        (lambda: SteadyState({"gdp": (0, np.inf)}), "two finite numbers"),
        (lambda: SteadyState({}, True), "at least one interval"),
        (lambda: MFBVAR(DATA, mean=SteadyState({"gpd": (0, 1)})), "Did you mean 'gdp'"),
    ],
)
def test_bad_intervals_are_refused(build, words):
    with pytest.raises(SpecificationError, match=words):
        build()
