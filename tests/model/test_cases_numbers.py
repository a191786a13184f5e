"""Awkward numbers, and what the output means."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_less

from mfbvar import MFBVAR, ConvergenceWarning, DataWarning, NormalInverseWishart, Soft, datasets
from mfbvar.exceptions import NumericalError
from tests.model.designs import (
    COEFS,
    INTERCEPT,
    PAIRINGS,
    economy,
    one_frame,
    publish,
    quick_fit,
    run_var,
    short_chains,
    weight_table,
)

pytestmark = short_chains

FRAME, QUARTERLY = one_frame(publish(economy(180))), {"gdp": "Q"}
LEVELS = publish(900 + economy(240).add(0.3).cumsum(), {"gdp": ("Q", "mean")})


def test_scales_from_1e_minus_3_to_1e13():
    factors = np.array([1e13, 1e-3, 1])
    plain, scaled = (quick_fit(x, QUARTERLY, constraint="hard") for x in (FRAME, FRAME * factors))
    assert_allclose(scaled.nowcast().draws / 1e13, plain.nowcast().draws, atol=1e-8)
    assert_allclose(scaled.coefs / np.divide.outer(factors, factors), plain.coefs, atol=1e-8)
    assert_allclose(scaled.intercept / factors, plain.intercept, atol=1e-8)
    assert_allclose(scaled.volatility().draws / factors, plain.volatility().draws)


@pytest.mark.parametrize("difference", [1e-6, 0.0])
@pytest.mark.parametrize("pairing", PAIRINGS)
def test_a_near_duplicate_column_runs_or_is_named(pairing, difference):
    twin = FRAME["ip"] + difference * np.random.default_rng(0).normal(size=len(FRAME))
    try:
        results = quick_fit(FRAME.assign(twin=twin), QUARTERLY, burn=100, **PAIRINGS[pairing])
    except NumericalError as error:
        assert "'twin'" in str(error)
    else:
        assert np.abs(results.nowcast().median()).max(axis=None) < FRAME["gdp"].abs().max()


def test_a_numerical_failure_names_the_block_and_columns():
    prior = NormalInverseWishart(variance=1e300, scale=1e-300)
    with pytest.raises(NumericalError, match=r"while drawing the \w.*columns: .*'twin'") as caught:
        quick_fit(FRAME.assign(twin=FRAME["ip"]), QUARTERLY, prior=prior)
    assert "'ip'" in str(caught.value)


@pytest.mark.parametrize("pairing", PAIRINGS)
def test_persistent_levels_with_12_lags(pairing):
    results = quick_fit(LEVELS, lags=12, aggregation="mean", burn=40, **PAIRINGS[pairing])
    step = results.nowcast().median().iloc[0, 0] - LEVELS["gdp"].iloc[-1]
    assert abs(step) < 1.5 * LEVELS["gdp"].diff().abs().max()


def test_a_trending_level_under_growth_aggregation_warns():
    with pytest.warns(DataWarning, match="'gdp' looks like a level.*aggregation=\"mean\""):
        MFBVAR(LEVELS)


@pytest.mark.parametrize("last", [-1, -12])
@pytest.mark.filterwarnings("ignore:.*while other series are calm")
def test_a_pair_of_20_sd_outliers_then_a_24_step_forecast(last):
    frame = FRAME.copy()
    frame.iloc[[last - 1, last], 1] += 20 * FRAME["ip"].std() * np.array([-1, 1])
    forecast = quick_fit(frame, QUARTERLY, sv=True, draws=400, burn=200).forecast(24)
    assert np.isfinite(forecast.draws).all()
    usual, end = economy(180), forecast.between(forecast.index[-1])
    width = (end.quantile(0.95) - end.quantile(0.05)) / (2 * 1.645 * usual.std())
    assert ((width > 0.5) & (width < 4)).all(axis=None)
    assert (np.abs(end.median() - usual.mean()) < usual.std()).all(axis=None)


def test_a_short_chain_warns_and_says_what_to_do():
    with pytest.warns(ConvergenceWarning, match=r"Only 20 draws.*extend\(1980\)"):
        quick_fit(FRAME, QUARTERLY)


def test_an_unmixed_chain_warns_and_says_what_to_do():
    # With a vague prior and four chains that skip the burn-in, 30 draws each cannot agree.
    model = MFBVAR(FRAME, QUARTERLY, 6, sv=False, prior=NormalInverseWishart())
    with pytest.warns(ConvergenceWarning, match=r"may not have converged.*extend\("):
        model.fit(30, burn=0, chains=4, rng=0, n_jobs=1)


@pytest.mark.filterwarnings("error::mfbvar.exceptions.ConvergenceWarning")
def test_a_mixed_chain_does_not_warn():
    table = quick_fit(economy(120), draws=1500, burn=200).diagnostics()
    assert table["r_hat"].max() < 1.05


@pytest.mark.parametrize("month", [1, 2, 3])
def test_a_5_sd_surprise_in_any_month_moves_the_nowcast(month):
    data = publish(economy(240 + month))
    data["gdp"] = data["gdp"].loc[:"2019Q4"]
    surprised = data | {"ip": data["ip"].copy()}
    surprised["ip"].iloc[-1] += 5
    calm, moved = (quick_fit(x, sv=True, draws=300, burn=150).nowcast() for x in (data, surprised))
    assert list(moved.index) == [pd.Period("2020Q1")]
    # Even in the third month, the true effect is 5 * 0.6 / 3.
    assert moved.mean().iloc[0, 0] - calm.mean().iloc[0, 0] > 0.4


def test_quarterly_bands_are_quantiles_of_aggregated_draws():
    results = quick_fit(FRAME.iloc[:-2], QUARTERLY, sv=True, constraint="hard", draws=300)
    months = np.hstack([results.interpolate()["gdp"].draws, results.forecast(5)["gdp"].draws])
    weights = weight_table(pd.period_range("2000-01", "2015-03", freq="M"), "Q", "growth")
    quarters = months[:, :, 0] @ weights.iloc[-2:].to_numpy().T
    expected = np.quantile(quarters, [0.05, 0.95], axis=0).T
    assert_allclose(results.nowcast(end="2015Q1").conf_int(0.10), expected)
    assert_allclose(results.forecast(2, freq="Q")["gdp"].conf_int(0.10), expected)


def test_quarterly_bands_include_future_volatility():
    results = quick_fit(FRAME, QUARTERLY, **PAIRINGS["paper"], draws=1000, burn=100)
    far = results.forecast(240)["ip"].draws[:, :, 0]
    # Under a fixed variance both spans would be as variable, draw by draw.
    early, late = (np.log(far[:, span].var(axis=1)) for span in (slice(40), slice(200, None)))
    assert late.std() > 1.3 * early.std()


@pytest.mark.parametrize(
    ("options", "noise"),
    [
        pytest.param({}, 0.0, id="constant"),
        pytest.param(
            {"sv": True}, 0.0, id="volatility", marks=[pytest.mark.slow, pytest.mark.study]
        ),
        pytest.param(
            {"constraint": Soft(sd="estimate")},
            1.5,
            id="error",
            marks=[pytest.mark.slow, pytest.mark.study],
        ),
    ],
)
def test_quarterly_90_percent_bands_cover_about_90_percent(options, noise):
    covered = []
    for seed in range(60):
        data = publish(economy(246, seed))
        data["gdp"] += noise * np.random.default_rng([seed, 1]).normal(size=len(data["gdp"]))
        known = {name: x.iloc[: -2 if name == "gdp" else -3 - seed % 3] for name, x in data.items()}
        # With one seed for all, the fits' simulation errors would not average out.
        nowcast = quick_fit(known, draws=300, burn=100, rng=seed, **options).nowcast(end="2020Q2")
        lower, upper = nowcast.conf_int(0.10).to_numpy().T
        covered += list((lower < data["gdp"].iloc[-2:]) & (data["gdp"].iloc[-2:] < upper))
    # About two and a half standard errors either way.
    assert 0.82 < np.mean(covered) < 0.97


def test_documented_weights_applied_to_interpolate_give_the_published_values():
    monthly = quick_fit(FRAME, QUARTERLY, sv=True).interpolate().mean()["gdp"]
    quarterly = monthly.rolling(5).apply(lambda x: x @ np.array([1, 2, 3, 2, 1]) / 3, raw=True)
    published = FRAME["gdp"].dropna()
    assert_allclose(quarterly[published.index], published, atol=1e-3)


def test_a_known_var_2_with_tiny_noise_follows_its_recursion():
    # Slowly damped cycles, set off by one large push, identify the coefficients without noise.
    coefs = np.array([np.diag([1.8, 1.2, 0.4]), -0.97 * np.eye(3)]) + 0.02 * COEFS
    push = np.zeros((144, 3))
    push[0] = [1, -2, 3]
    path = run_var(np.random.default_rng(0), 144, INTERCEPT, coefs, 1e-10 * np.eye(3), push)
    data = pd.DataFrame(path[:120], pd.period_range("2000-01", periods=120, freq="M"))
    prior = NormalInverseWishart(variance=1e8, scale=1e-8)
    forecast = quick_fit(data, prior=prior, draws=200).forecast(24)
    assert_array_less(np.abs(forecast.mean().to_numpy() - path[120:]), 1e-3)
    assert path[120:].std(axis=0).min() > 0.05


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(2))
def test_the_papers_model_has_a_believable_pandemic(seed):
    us = datasets.load_us_macro().loc["1985":"2021-03", [*datasets.US_CORE, "GDPC1"]]
    results = MFBVAR(us, {"GDPC1": "Q"}, **PAIRINGS["paper"]).fit(300, burn=500, rng=seed)
    growth = results.interpolate().median()["GDPC1"]
    # Consumption and production both fell most in April, by 12% and 14%.
    assert str(growth.idxmin()) == "2020-04" and growth.abs().max() < 20
