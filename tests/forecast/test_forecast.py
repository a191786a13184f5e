"""Nowcasts, forecasts, levels, volatility and the tables that describe a fit."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal, assert_array_less
from scipy import stats

from mfbvar import MFBVAR, CommonVolatility, DataError, DataWarning, Soft, SpecificationError
from tests.model.designs import (
    COEFS,
    INTERCEPT,
    PAIRINGS,
    SIGMA,
    Observed,
    economy,
    pinned,
    publish,
    quick_fit,
    short_chains,
    weight_table,
)

pytestmark = short_chains

TRUTH = economy(122)  # through 2010-02
DATA = publish(TRUTH)
GDP_LEVEL = 5000 * np.exp(DATA["gdp"].cumsum() / 100)


@pytest.fixture(scope="module")
def results():
    model = MFBVAR(DATA, lags=2, constraint="hard", aggregation={"rate": "mean"})
    return model.fit(150, burn=50, chains=2, rng=0, n_jobs=1)


@pytest.mark.parametrize(
    ("months", "last_published", "expected"),
    [
        (122, "2009Q4", ["2010Q1"]),
        (120, "2009Q4", ["2010Q1"]),
        (120, "2009Q3", ["2009Q4"]),
        (121, "2009Q2", ["2009Q3", "2009Q4", "2010Q1"]),
    ],
)
def test_the_nowcast_covers_each_unreleased_period(months, last_published, expected):
    data = publish(TRUTH.iloc[:months])
    data["gdp"] = data["gdp"].loc[:last_published]
    assert list(quick_fit(data).nowcast().index.astype(str)) == expected


def test_the_nowcast_follows_the_first_low_frequency_unless_told():
    results = quick_fit(publish(TRUTH, {"gdp": ("Q", "growth"), "rate": ("Y-JUN", "growth")}))
    assert list(results.nowcast().columns) == ["gdp"]
    assert list(results.nowcast("rate").index) == [pd.Period("2010", "Y-JUN")]
    assert_array_equal(results.forecast(1, freq="Y")["rate"].draws, results.nowcast("rate").draws)


def test_calls_repeat_and_a_longer_horizon_extends_a_shorter(results):
    assert_array_equal(results.forecast(9).draws[:, :4], results.forecast(4).draws)
    assert_array_equal(results.nowcast(end="2011").draws[:, :1], results.nowcast().draws)


@pytest.mark.parametrize("freq", ["Q", "Y", "Y-JUN"])
def test_lower_frequency_forecasts_aggregate_each_series_by_its_own_scheme(results, freq):
    forecast = results.forecast(2, freq=freq)
    ahead = results.forecast(forecast.index[-1])
    paths = np.concatenate([results.interpolate().draws, ahead.draws], axis=1)
    for column, scheme in enumerate(["growth", "growth", "mean"]):
        weights = weight_table(results.index.append(ahead.index), freq, scheme).loc[forecast.index]
        expected = paths[:, :, column] @ weights.to_numpy().T
        assert_allclose(forecast.draws[:, :, column], expected, atol=1e-10)
    past = forecast.observed["rate"]
    assert past.index[-1] + 1 == forecast.index[0]
    assert_allclose(past, TRUTH["rate"].groupby(TRUTH.index.asfreq(freq)).mean()[past.index])


def test_a_monthly_level_is_not_silently_aggregated_as_growth():
    results = quick_fit(DATA | {"rate": TRUTH["rate"].ewm(alpha=0.1).mean()})
    with pytest.warns(DataWarning, match="'rate' looks like a level"):
        results.forecast(1, freq="Q")


def test_predict_joins_the_interpolation_to_the_forecast(results):
    table = results.predict("2009Q4", "2010-05")
    assert_array_equal(table.iloc[:5], results.interpolate().mean().iloc[-5:])
    assert_array_equal(table.iloc[5:], results.forecast(3).mean())
    assert results.predict().index.equals(results.index)


@pytest.mark.parametrize(
    ("method", "arguments", "message"),
    [
        ("forecast", {"steps": 0}, "at least 1"),
        ("forecast", {"steps": "2009-01"}, "forecasts start in 2010-03"),
        ("forecast", {"freq": "W"}, "higher than the base"),
        ("nowcast", {"end": "1999Q4"}, "before the sample"),
        ("nowcast", {"end": "9999Q4"}, "over 1,000 years"),
        ("forecast", {"steps": 10**9}, "over 1,000 years"),
        ("forecast", {"steps": 1300, "conditions": {"ip": [1.0]}}, "100 years.*scenario"),
        ("forecast", {"conditions": {"ip": {"2500-01": 1.0}}}, "'ip' in 2500-01 reaches"),
        ("forecast", {"conditions": {"ip": np.zeros(10**6)}}, "1,000,000 values"),
        ("predict", {"end": "9999-01"}, "over 1,000 years"),
        ("nowcast", {"variables": "GDP"}, "Did you mean 'gdp'"),
        ("nowcast", {"variables": []}, "empty"),
        ("predict", {"start": "1999"}, "no earlier than"),
        ("interpolate", {"level": {"gdp": 100}}, "dated levels"),
        ("interpolate", {"level": {"gdp": {"1990Q1": 100}}}, "no positive value"),
        ("interpolate", {"level": GDP_LEVEL}, "has no name"),
        ("interpolate", {"level": "rate"}, "not a growth rate"),
        ("summary", {"alpha": 95}, "alpha"),
    ],
)
def test_bad_requests_are_refused(results, method, arguments, message):
    with pytest.raises((DataError, SpecificationError), match=message):
        getattr(results, method)(**arguments)


@pytest.mark.parametrize(
    "level",
    [
        {"gdp": GDP_LEVEL},
        {"gdp": {"2005Q2": GDP_LEVEL["2005Q2"]}},
        GDP_LEVEL.rename("gdp"),
        GDP_LEVEL.to_frame("gdp").to_timestamp(),
    ],
    ids=["dict", "one value", "series", "frame"],
)
def test_levels_average_to_the_published_levels(results, level):
    logs = np.log(results.interpolate(level=level).draws[:, :, 0])
    weights = weight_table(results.index, "Q", "mean").loc[GDP_LEVEL.index].to_numpy()
    assert_allclose(np.exp(logs @ weights.T) / GDP_LEVEL.to_numpy(), 1)


def test_levels_by_name_are_indices(results):
    levels = results.interpolate(level=["gdp", "ip"])
    assert_allclose(
        np.log(levels["gdp"].between("2000Q2", "2000Q2").draws / 100).sum(1), 0, atol=1e-12
    )
    assert_allclose(
        levels.mean()["ip"], 100 * np.exp((TRUTH["ip"].cumsum() - TRUTH["ip"].iloc[0]) / 100)
    )


def test_a_chosen_measurement_error_is_in_each_series_own_units():
    low = {"gdp": ("Q", "growth"), "rate": ("Q", "growth")}
    data = publish(TRUTH * [1000, 1, 1], low)
    results = quick_fit(data, constraint=Soft(sd={"gdp": 50.0}), draws=200)
    misses = Observed(data, TRUTH.index, {}).misses(results.interpolate().draws)
    gdp, rate = np.split(misses, 2)
    assert gdp.std() == pytest.approx(50, rel=0.05)
    assert 0 < rate.std() < 1e-3


def test_an_estimated_measurement_error_follows_its_likelihood():
    data = publish(economy(360))
    data["gdp"] += 2 * np.random.default_rng(1).normal(size=len(data["gdp"]))
    model = MFBVAR(data, None, 2, Soft(sd="estimate"), False, prior=pinned())
    grid = np.linspace(1, 3.2, 23)
    smoothers = (MFBVAR(data, None, 2, Soft(sd=sd)).simulation_smoother() for sd in grid)
    loglike = np.array([each.loglike(INTERCEPT, COEFS, SIGMA) for each in smoothers])
    prior = stats.invgamma(2, scale=model.simulation_smoother().measurement_sd[0] ** 2)
    mass = np.exp(loglike - loglike.max()) * prior.pdf(grid**2) * grid
    found = model.fit(1500, burn=100, rng=0).hyperparameters()["measurement_sd[gdp]"]
    assert found.mean() == pytest.approx(np.average(grid, weights=mass), rel=0.02)
    assert found.quantile(0.005) < 2 < found.quantile(0.995)


@pytest.mark.parametrize("sv", [True, CommonVolatility()], ids=["own", "common"])
def test_volatility_recovers_a_known_break(sv):
    sizes, units = np.repeat([1.0, 3.0], 240), np.array([1, 100, 0.01])
    truth = economy(480, sigma=sizes[:, None, None] ** 2 * SIGMA) * units
    results = quick_fit(publish(truth), sv=sv, draws=300, burn=500)
    ratio = results.volatility().median() / np.outer(sizes, units * np.sqrt(np.diag(SIGMA)))
    for span in (slice(0, 200), slice(280, None)):
        assert_array_less(np.abs(np.log(ratio.iloc[span].mean())), [0.3, 0.15, 0.15])
    # One simulated outlier can double the standard deviation of the draws, but not their quartiles.
    low, high = np.quantile(results.forecast(1)["ip"].draws, [0.25, 0.75])
    assert_allclose((high - low) / 1.349, 300, rtol=0.35)


def test_constant_volatility_is_the_root_of_the_error_variance():
    results = quick_fit(DATA)
    variances = np.diagonal(results.covariance().draws, axis1=1, axis2=2)
    assert_allclose(results.volatility().draws ** 2 / variances[:, None], 1)


def test_statsmodels_attributes_summarise_the_draws(results):
    assert_allclose(results.params, results.coefficients().mean())
    assert_allclose(results.bse, results.coefficients().std())
    assert_allclose(results.sigma_u, results.covariance().mean())
    assert results.coefs[1, 0, 2] == results.params.loc["L2.rate", "gdp"]
    assert (results.k_ar, results.neqs, results.nobs) == (2, 3, 120)


def test_diagnostics_are_those_of_the_public_draws(results):
    from arviz_stats.base import array_stats

    table = results.diagnostics()
    assert list(table) == ["ess_bulk", "ess_tail", "r_hat"]
    for label, draws in {
        ("nowcast", "gdp 2010Q1"): results.nowcast().draws,
        ("latent", "gdp 2000-08"): results.interpolate().draws[:, 7, 0],
        ("own_first_lag", "ip"): results.coefficients().draws[:, 2, 1],
        ("error_variance", "gdp"): results.covariance().draws[:, 0, 0],
    }.items():
        chains, axes = draws.reshape(2, -1), {"chain_axis": 0, "draw_axis": 1}
        assert table.loc[label, "ess_bulk"] == pytest.approx(array_stats.ess(chains, **axes))
        assert table.loc[label, "r_hat"] == pytest.approx(array_stats.rhat(chains, **axes), 1e-3)


@pytest.mark.parametrize("pairing", PAIRINGS)
def test_the_summary_shows_the_model_and_its_numbers(pairing):
    results = quick_fit(DATA, **({"sv": True} | PAIRINGS[pairing]))
    lines = {" ".join(line.split()) for line in str(results.summary(0.1)).splitlines()}
    nowcast = " ".join(f"{x:.4g}" for x in results.nowcast().summary_frame(0.1).iloc[0])
    assert {"Sample 2000-01 to 2010-02 (122 periods)", f"gdp 2010Q1 {nowcast}"} <= lines
    own_lag = f"own_first_lag ip {results.coefs[0, 1, 1]:.4g} {results.bse.loc['L1.ip', 'ip']:.4g}"
    assert any(line.startswith(own_lag) for line in lines)


@pytest.mark.parametrize("end", ["2009Q4", "2005Q2"])
def test_the_nowcast_of_a_published_quarter_is_its_published_value(results, end):
    nowcast = results.nowcast(end=end)
    assert list(nowcast.index) == [pd.Period(end)]
    assert_allclose(nowcast.draws, DATA["gdp"][end], rtol=1e-9)
