"""Exogenous regressors through the fit, nowcasts, forecasts and new vintages."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal, assert_array_less

from mfbvar import MFBVAR, DataError, SpecificationError
from tests.model.designs import (
    INTERCEPT,
    PAIRINGS,
    Observed,
    assert_drawn_from,
    economy,
    pinned,
    publish,
    quick_fit,
    short_chains,
)

pytestmark = short_chains

INDEX = pd.period_range("2000-01", "2020-06", freq="M")
EXOG = pd.Series(50 + 10 * np.random.default_rng(1).normal(size=len(INDEX)), INDEX, name="cold")
EFFECT = np.array([0.2, -0.1, 0.0])
DATA = publish(economy(len(INDEX), push=np.outer(EXOG - 50, EFFECT)).loc[:"2020-01"])
AHEAD = EXOG.loc["2020-02":]


@pytest.fixture(scope="module")
def results():
    return quick_fit(DATA, exog=EXOG)


@pytest.fixture(scope="module")
def short():
    return quick_fit(DATA, exog=EXOG.loc[:"2020-01"])


@pytest.mark.parametrize("pairing", ["default", "Minnesota-constant", "DummyObservations-common"])
def test_a_known_effect_is_recovered(pairing):
    options = {"sv": True} | PAIRINGS[pairing]
    results = quick_fit(DATA, exog=EXOG, draws=500, burn=500, **options)
    assert list(results.params.index[:3]) == ["const", "cold", "L1.gdp"]
    assert_array_less(np.abs(results.params.loc["cold"] - EFFECT), 3.5 * results.bse.loc["cold"])
    assert_array_less(results.bse.loc["cold"], 0.05)


def test_forecasts_nowcasts_and_scenarios_match_dense_conditioning():
    data = {name: series.loc["2017":] for name, series in DATA.items()}
    index, constant = EXOG.loc["2017":].index, INTERCEPT - 50 * EFFECT
    prior = pinned(np.vstack([constant, EFFECT]))
    model = MFBVAR(data, None, 2, "hard", False, prior=prior, exog=EXOG)
    results, smoother = model.fit(2000, burn=5, rng=0), model.simulation_smoother()
    intercepts = constant + np.outer(EXOG[index[2:]], EFFECT)

    mean, covariance, _ = Observed(data, index, {}).exact(smoother, intercepts)
    draws = results.forecast(5).draws.reshape(-1, 15)
    assert_drawn_from(draws, mean[-5:].ravel(), covariance[-15:, -15:])
    weights = np.array([[1, 2, 3, 2, 1, 0, 0, 0]]) / 3
    spread = weights @ covariance[-24::3, -24::3] @ weights.T
    assert_drawn_from(results.nowcast().draws[:, 0], weights @ mean[-8:, 0], spread)

    held = data | {"ip": pd.concat([data["ip"], pd.Series(3.0, index[-2:-1])])}
    mean, covariance, _ = Observed(held, index, {}).exact(smoother, intercepts)
    draws = results.forecast(5, conditions={"ip": {"2020-05": 3.0}}).draws.reshape(-1, 15)
    assert_drawn_from(draws, mean[-5:].ravel(), covariance[-15:, -15:])


@pytest.mark.parametrize(
    "given",
    [AHEAD, AHEAD.to_frame(), AHEAD.to_timestamp(), AHEAD.rename(None), AHEAD.tolist(), EXOG],
    ids=["series", "frame", "dated", "unnamed", "list", "whole"],
)
def test_later_values_may_be_passed_to_the_call(results, short, given):
    assert_array_equal(short.forecast(5, exog=given).draws, results.forecast(5).draws)
    assert_array_equal(short.nowcast(exog=given).draws, results.nowcast().draws)


def test_passed_values_replace_the_models_own(results):
    moved = results.forecast(1, exog=AHEAD + 10).draws - results.forecast(1).draws
    assert_allclose(moved, 10 * results.coefficients().draws[:, 1:2], atol=1e-10)


def test_a_call_cannot_change_the_samples_regressors(results):
    with pytest.raises(DataError, match=r"'cold'.*2000-01.*apply"):
        results.forecast(2, exog=EXOG + 1, conditions={"ip": [0.0]})


def test_missing_later_values_are_named(short):
    for call in (short.nowcast, short.forecast):
        with pytest.raises(DataError, match=r"'cold' has no value for 2020-02.*exog="):
            call()
    assert "Nowcast" not in str(short.summary())


def test_a_new_vintage_takes_later_values(results, short):
    longer = DATA | {"ip": pd.concat([DATA["ip"], pd.Series(1.0, AHEAD.index[:1])])}
    expected = results.apply(longer).nowcast().draws
    assert_array_equal(short.apply(longer, exog=AHEAD).nowcast().draws, expected)
    with pytest.raises(DataError, match="no value for 2020-02"):
        short.apply(longer)


def test_the_units_of_a_regressor_change_only_its_coefficient(results):
    rescaled = quick_fit(DATA, exog=1e6 * EXOG - 3)
    assert_allclose(rescaled.forecast(5).draws, results.forecast(5).draws, atol=1e-6)
    assert_allclose(1e6 * rescaled.params.loc["cold"], results.params.loc["cold"], atol=1e-6)


@pytest.mark.parametrize(
    ("exog", "message"),
    [
        (EXOG.iloc[1:], "no value for 2000-01"),
        (0 * EXOG, "cannot be told from the intercept"),
        (EXOG.rename("ip"), "shares its name"),
        (DATA["gdp"].rename("x"), "one row per month"),
        (np.ones(7), "one row for each of the 241 periods"),
    ],
)
def test_bad_regressors_are_refused(exog, message):
    with pytest.raises(DataError, match=message):
        MFBVAR(DATA, exog=exog)


def test_regressors_that_the_model_lacks_are_refused(results):
    with pytest.raises(DataError, match=r"\['heat'\], but the model's are \['cold'\]"):
        results.forecast(2, exog=AHEAD.rename("heat"))
    with pytest.raises(SpecificationError, match="built without exog"):
        quick_fit(DATA).forecast(2, exog=AHEAD)
