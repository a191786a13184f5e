"""Conditional forecasts against dense Gaussian conditioning at known parameters."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from mfbvar import MFBVAR, DataError, DataWarning, Soft, SpecificationError
from tests.model.designs import (
    PAIRINGS,
    Observed,
    assert_drawn_from,
    economy,
    pinned,
    publish,
    quick_fit,
    short_chains,
    weight_table,
)

pytestmark = short_chains

DATA = publish(economy(37))  # through 2003-01
DATA["rate"].iloc[-1] = np.nan
INDEX, STEPS = pd.period_range("2000-01", "2003-09", freq="M"), 8
CONSTRAINTS = {"hard": "hard", "soft": "soft", "noisy": Soft(sd=0.8)}
SCENARIOS = {
    "none": {},
    "step 4": {"ip": {"2003-05": 4.0}},
    "quarterly path": {"gdp": {"2003Q1": -3.0, "2003Q3": 5.0}},
    "mixed, with the ragged edge": {"gdp": {"2003Q2": -3.0}, "rate": {"2003-01": 2, "2003-09": 3}},
}


@pytest.fixture(scope="module", params=CONSTRAINTS)
def known(request):
    model = MFBVAR(DATA, None, 2, CONSTRAINTS[request.param], False, prior=pinned())
    return model.fit(2000, burn=5, rng=0), model.simulation_smoother()


@pytest.fixture(scope="module")
def results():
    return quick_fit(DATA, sv=True, draws=30)


def exact(smoother, conditions):
    """The mean and covariance of all cells, with the conditions taken as data."""
    data = {name: series.dropna() for name, series in DATA.items()}
    for name, values in conditions.items():
        dates = pd.PeriodIndex(list(values), freq=data[name].index.freq)
        data[name] = pd.concat([data[name], pd.Series(list(values.values()), dates)])
    mean, covariance, _ = Observed(data, INDEX, {}).exact(smoother)
    return mean.ravel(), covariance


def assert_horizon(forecast, mean, covariance):
    ahead = slice(-3 * STEPS, None)
    assert_drawn_from(forecast.draws.reshape(-1, 3 * STEPS), mean[ahead], covariance[ahead, ahead])


@pytest.mark.parametrize("scenario", SCENARIOS)
def test_exact_conditions_match_dense_conditioning(known, scenario):
    results, smoother = known
    forecast = results.forecast(STEPS, conditions=SCENARIOS[scenario])
    assert_horizon(forecast, *exact(smoother, SCENARIOS[scenario]))


def test_conditions_on_longer_periods_match_dense_conditioning(known):
    results, smoother = known
    year = pd.period_range("2000-01", "2003-12", freq="M")
    data = {name: series.dropna() for name, series in DATA.items()}
    mean, covariance, _ = Observed(data, year, {}).exact(smoother)
    annual, quarterly = (weight_table(year, freq, "growth").to_numpy() for freq in "YQ")
    rows = np.array([np.kron(annual[-1], [1, 0, 0]), np.kron(quarterly[-3], [0, 1, 0])])
    gain = np.linalg.solve(rows @ covariance @ rows.T, rows @ covariance).T
    mean = mean.ravel() + gain @ ([6.0, -2.0] - rows @ mean.ravel())
    forecast = results.forecast(11, conditions={"gdp": {"2003": 6.0}, "ip": {"2003Q2": -2.0}})
    covariance = (covariance - gain @ rows @ covariance)[-33:, -33:]
    assert_drawn_from(forecast.draws.reshape(-1, 33), mean[-33:], covariance)


def test_a_condition_at_step_4_moves_steps_1_to_3(known):
    free, held = (known[0].forecast(3, conditions=x) for x in (None, SCENARIOS["step 4"]))
    assert (held.mean() - free.mean())["ip"].iloc[-1] > 1
    mean = exact(known[1], SCENARIOS["step 4"])[0].reshape(-1, 3)
    assert_allclose(held.mean(), mean[-STEPS:][:3], atol=0.15)


def test_uncertain_conditions_add_their_own_variance(known):
    def given(gdp, ip):
        return {"gdp": {"2003Q2": gdp}, "ip": {"2003-03": ip}}

    results, smoother = known
    mean, covariance = exact(smoother, given(-3.0, 2.0))
    for moved in (given(-3.0 + 2.0, 2.0), given(-3.0, 2.0 + 0.5)):
        effect = exact(smoother, moved)[0] - mean
        covariance = covariance + np.outer(effect, effect)
    options = {"conditions": given(-3.0, 2.0), "condition_sd": {"gdp": 2.0, "ip": {"2003-03": 0.5}}}
    assert_horizon(results.forecast(STEPS, **options), mean, covariance)
    quarter = results.forecast(2, freq="Q", **options)["gdp"].draws[:, 1]
    assert_drawn_from(quarter, -3.0, np.array([[4.0]]))


def test_nowcasts_of_the_published_figure_include_measurement_error(known):
    results, smoother = known
    mean, covariance = exact(smoother, {})
    weights = np.kron(weight_table(INDEX, "Q", "growth").to_numpy()[-3:], [1, 0, 0])
    spread = weights @ covariance @ weights.T + smoother.measurement_sd[0] ** 2 * np.eye(3)
    assert_drawn_from(results.nowcast(end="2003Q3").draws[:, :, 0], weights @ mean, spread)


@pytest.mark.parametrize("pairing", PAIRINGS)
def test_a_quarterly_path_holds_in_every_draw(pairing):
    results = quick_fit(DATA, constraint="hard", **PAIRINGS[pairing])
    conditions = {"gdp": [1.0, -2.0, 0.5]}
    quarters = results.forecast(3, freq="Q", conditions=conditions)["gdp"].draws[:, :, 0]
    assert (quarters == conditions["gdp"]).all()
    months = results.forecast(STEPS, conditions=conditions)["gdp"].draws[:, :, 0]
    weights = weight_table(INDEX[-STEPS:], "Q", "growth").to_numpy()
    assert_allclose(months @ weights.T - [-2.0, 0.5], 0, atol=1e-9)


MONTHS = pd.period_range("2003-02", periods=5, freq="M")
TABLE = pd.DataFrame({"ip": [1, np.nan, 2, np.nan, np.nan], "gdp": [np.nan] * 4 + [-1]}, MONTHS)


@pytest.mark.parametrize(
    "conditions",
    [
        TABLE,
        TABLE.to_timestamp(),
        dict(TABLE.items()),
        {"ip": [1, None, 2], "gdp": np.array([np.nan, -1])},
        {"ip": {MONTHS[2]: 2, pd.Timestamp("2003-02-28"): 1}, "gdp": {"2003-04-01": -1}},
    ],
    ids=["frame", "dated frame", "series", "lists", "periods and timestamps"],
)
def test_every_form_of_conditions_gives_the_same_draws(results, conditions):
    plain = {"ip": {"2003-02": 1.0, "2003-04": 2.0}, "gdp": {"2003Q2": -1.0}}
    expected = results.forecast(6, conditions=plain).draws
    assert_array_equal(results.forecast(6, conditions=conditions).draws, expected)


def test_a_named_series_or_a_number_is_a_condition(results):
    expected = results.forecast(2, conditions={"ip": {"2003-02": 1.0}}).draws
    for conditions in (TABLE["ip"].iloc[:1], {"ip": 1.0}):
        assert_array_equal(results.forecast(2, conditions=conditions).draws, expected)


def test_a_scenario_leaves_the_results_unchanged(results):
    before = results.forecast(4).draws, results.apply(DATA).nowcast().draws
    results.forecast(4, conditions={"rate": {"2003-01": 9.0}}, condition_sd=1.0)
    assert_array_equal(results.forecast(4).draws, before[0])
    assert_array_equal(results.apply(DATA).nowcast().draws, before[1])


@pytest.mark.parametrize(
    ("conditions", "sd", "message"),
    [
        ({"gpd": [1.0]}, None, "Did you mean 'gdp'"),
        ([1.0], None, "must be a DataFrame, or a dict"),
        ({"gdp": {"2002Q4": 1.0}}, None, "has been published for 2002Q4"),
        ({"gdp": {"1999Q4": 1.0}}, None, "before the sample"),
        ({"ip": {"2002Q4": 1.0}}, None, "'ip' in 2002Q4 follows from"),
        ({"ip": [np.inf]}, None, "'ip' in 2003-02 is inf"),
        ({"ip": [[1.0, 2.0]]}, None, "'ip' in 2003-02 is"),
        ({"gdp": {"2003-04": 1.0, "2003-05": 2.0}}, None, "both 1 and 2 in 2003Q2"),
        ({"ip": [1.0]}, -1.0, "condition_sd"),
        ({"ip": [1.0]}, {"rate": 1.0}, "'rate'.*no condition"),
        (None, 1.0, "without any conditions"),
    ],
)
def test_bad_conditions_are_refused(results, conditions, sd, message):
    with pytest.raises((DataError, SpecificationError), match=message):
        results.forecast(3, conditions=conditions, condition_sd=sd)


@pytest.mark.parametrize(
    ("name", "periods", "how"),
    [
        ("ip", pd.period_range("2003Q2", periods=2, freq="Q"), "start"),
        ("ip", pd.period_range("2003Q2", periods=3, freq="Q"), "end"),
        ("gdp", pd.period_range("2004", periods=2, freq="Y"), "start"),
    ],
)
def test_timestamps_that_may_stand_for_longer_periods_are_questioned(results, name, periods, how):
    path = pd.Series(1.0, periods)
    stamped = path.set_axis(periods.to_timestamp(how=how).normalize())
    with pytest.warns(DataWarning, match=f"'{name}' are whole .*to_period"):
        results.forecast("2005-12", conditions={name: stamped})
    own = {"ip": "M", "gdp": "Q"}[name]
    for clear in (
        path,
        stamped.to_period(own),
        stamped.to_period(own).to_timestamp().iloc[[0]].to_dict(),
    ):
        results.forecast("2005-12", conditions={name: clear})
