import numpy as np
import pandas as pd
import pytest

import mfbvar
from mfbvar import MFBVAR
from mfbvar._sampler.gibbs import Gibbs

pytestmark = [
    pytest.mark.filterwarnings("ignore::mfbvar.exceptions.ConvergenceWarning"),
    pytest.mark.filterwarnings("ignore:.*while other series are calm"),
]


@pytest.fixture
def data():
    return mfbvar.datasets.simulate(5, 1, 150, rng=0).data


def screened(data, **options):
    table = MFBVAR(data, {"q1": "Q"}, 1, **options).fit(2, burn=2, rng=0).screened
    return [(data.index.get_loc(period), name) for period, name, _ in table.to_numpy()]


def test_a_lone_wild_value_is_screened_only_where_outliers_are_modelled(data):
    assert screened(data) == []
    data.iloc[100, 1] = 5.0
    assert screened(data) == screened(data, sv=False, screen=10) == [(100, "m2")]
    assert screened(data, screen=None) == screened(data, sv=False) == []
    assert screened(data, sv=mfbvar.StochasticVolatility(outliers=False)) == []


def test_a_common_shock_is_kept(data):
    data.iloc[100, :2] = 5.0, -2.0
    assert screened(data) == []


def test_the_wildest_series_in_a_crisis_is_kept_unless_it_is_a_slip(data):
    ranges = data.iloc[:, :3].quantile(0.75) - data.iloc[:, :3].quantile(0.25)
    data.iloc[100, :3] = ranges * [18, -90, 18]
    assert screened(data) == []
    data.iloc[100, 1] *= 10
    assert screened(data) == [(100, "m2")]


def test_a_jump_in_a_level_bears_out_a_common_shock(data):
    data["m1"] = data["m1"].cumsum() + 5 * (np.arange(150) >= 100)
    data.iloc[100, 1] = 5.0
    assert screened(data) == []


def test_a_value_that_nothing_can_bear_out_yet_is_kept(data):
    data.iloc[-1] = 5.0, 0.1, np.nan, np.nan, np.nan, np.nan
    assert screened(data) == []


def test_a_turbulent_era_is_kept(data):
    data.iloc[80:100, 1] = 0.8 * (-1) ** np.arange(20)
    data.iloc[100, 1] = 5.0
    assert screened(data) == []


def test_a_value_that_a_dummy_may_explain_is_kept(data):
    data.iloc[100, 1] = 5.0
    assert screened(data, exog=pd.Series(np.arange(150) == 100, data.index, name="strike")) == []


def test_a_screened_value_stays_in_the_output_and_out_of_the_nowcast(data):
    data.iloc[-1, -1] = np.nan
    results = MFBVAR(data, {"q1": "Q"}, 1).fit(20, burn=20, rng=0)
    wild, absent = data.copy(), data.copy()
    wild.iloc[-2, 1], absent.iloc[-2, 1] = 50.0, np.nan
    applied = results.apply(wild)
    assert applied.interpolate().mean().iloc[-2, 1] == 50.0
    assert np.array_equal(applied.nowcast().draws, results.apply(absent).nowcast().draws)
    assert "treated as missing" in str(applied.summary())


@pytest.mark.parametrize("errors", [None, mfbvar.StudentT()], ids=["outliers", "Student t"])
def test_the_default_prior_replaces_a_screened_value_with_an_ordinary_one(data, errors):
    data.iloc[100, 1] = 50.0

    def is_ever_scaled(prior):
        model = MFBVAR(data, {"q1": "Q"}, 1, prior=prior, errors=errors or mfbvar.Outliers(0.3))
        gibbs, rng = Gibbs(model._specification.parts), np.random.default_rng(0)
        state = gibbs.start(rng)
        return any(gibbs.sweep(state, rng) or state.error_scale[99, 1] != 1 for _ in range(500))

    assert not is_ever_scaled(None)
    assert is_ever_scaled(mfbvar.AdaptiveMinnesota())


def end_wildly(column, ends):
    """Set the last values, in standard deviations, in the direction that raises the slope."""
    values = column.dropna()
    values.iloc[-len(ends) :] = values.mean() + values.std() * np.array(ends)
    assert np.polyfit(values.iloc[:-1], values.iloc[1:], 1)[0] > 1
    return values


def test_a_wild_last_value_is_screened_and_not_taken_for_a_level(data):
    data["m2"] = end_wildly(data["m2"], [2, 200])
    assert screened(data) == [(149, "m2")]
    results = MFBVAR(data, {"q1": "Q"}, 1).fit(2, burn=2, rng=0)
    results.forecast(1, freq="Q")  # A warning of a level would be an error here.
    assert not results._estimation.model.scaling.own_lag.any()


@pytest.mark.parametrize("ends", [[2, 200], [15, 40]])
@pytest.mark.parametrize("name", ["m2", "q1"])
def test_a_wild_end_gives_a_growth_rate_no_unit_root_prior(data, name, ends):
    data[name] = end_wildly(data[name], ends)
    assert not MFBVAR(data, {"q1": "Q"}, 1, screen=None)._specification.scaling.own_lag.any()


@pytest.mark.parametrize("jump", [0, 1])
def test_a_level_keeps_its_least_squares_persistence(data, jump):
    level = data["m1"].cumsum().to_numpy() + 1e3 * jump * (np.arange(150) >= 140)
    slope = np.polyfit(level[:-1], level[1:], 1)[0]
    scaling = MFBVAR(data.assign(m1=level), {"q1": "Q"}, 1)._specification.scaling
    assert scaling.own_lag[0] == pytest.approx(min(slope, 1))


@pytest.mark.parametrize(
    "indicators", [["INDPRO", "CPIAUCSL"], ["INDPRO", "HOUST"], ["CE16OV", "CPIAUCSL", "FEDFUNDS"]]
)
def test_april_2020_is_kept_in_a_small_panel(indicators):
    us = mfbvar.datasets.load_us_macro().loc["1985":"2020-06", [*indicators, "GDPC1"]]
    assert MFBVAR(us, {"GDPC1": "Q"}, 1).fit(2, burn=2, rng=0).screened.empty


def test_the_rebound_from_a_common_shock_is_kept(data):
    data.iloc[100, :2], data.iloc[101, 0] = (-5.0, -2.0), 3.0
    assert screened(data) == []
    data.iloc[101, 0] = 30.0
    assert screened(data) == [(101, "m1")]
