"""The default follows indicators that nearly determine a series, and only those."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import mfbvar
from mfbvar import MFBVAR
from tests.model.designs import short_chains, weight_table

pytestmark = short_chains

MONTHS = pd.period_range("2000-01", periods=180, freq="M")
WEIGHTS = weight_table(MONTHS, "Q", "growth")
X = pd.DataFrame(np.random.default_rng(0).normal(size=(180, 3)), MONTHS, ["a", "b", "error"])


def model(truth, indicators=X[["a", "b"]], **options):
    return MFBVAR([indicators, (WEIGHTS @ truth).rename("y")], **options)


def rms(x):
    return np.sqrt(np.mean(np.square(x)))


@pytest.mark.parametrize("size", [0.0, 0.03])
def test_the_error_is_no_larger_than_what_the_indicators_leave_from_the_first_month(size):
    truth = 0.6 * X["a"] + 0.4 * X["b"] + size * X["error"]
    found = model(truth).fit(200, burn=200, rng=0).interpolate().mean()["y"]
    assert rms(found - truth) < size + 0.005


def test_a_lag_that_matters_is_not_shrunk_away():
    truth = 0.8 * X["a"] + 0.2 * X["a"].shift(fill_value=0) + 0.02 * X["error"]
    found = model(truth).fit(200, burn=200, rng=0).interpolate().mean()["y"]
    assert rms((found - truth)[4:]) < 0.06


def test_nor_is_a_later_lag_of_another_indicator():
    truth = X["a"] + 0.2 * X["b"].shift(3, fill_value=0) + 0.02 * X["error"]
    assert model(truth)._specification.sample._leeway_of_lags[-1] == 1


def test_an_exogenous_block_does_not_follow_the_others():
    assert model(X["a"], exogenous_block="y")._specification.sample._leeway.min() == 1


def test_a_first_value_is_tight_only_where_the_indicators_are_seen():
    sds = model(X["a"], X[["a", "b"]].assign(a=X["a"][1:])).simulation_smoother().initial_sd[:, -1]
    assert sds[0] > 0.8 and sds[1:].max() < 0.02


def test_a_level_that_starts_late_allows_for_the_wait():
    indicator = (X["a"] + 0.3).cumsum()
    level = indicator + 0.15 * X["error"].cumsum()
    published = level.groupby(MONTHS.asfreq("Q")).mean()["2008":].rename("y")
    found = MFBVAR([indicator, published], aggregation="mean")
    assert found._specification.sample._leeway[-1] < 1
    assert found.simulation_smoother().initial_sd[0, -1] > 0.15 * 96**0.5


def test_the_regression_is_least_squares():
    specification = model(0.6 * X["a"] + 0.1 * X["error"])._specification
    y, x = specification.panel.series[2].published, WEIGHTS @ X["a"]
    scale = specification.scaling.scale
    slopes = specification.regressions.slopes[2] * scale[2] / scale
    assert_allclose(slopes, [np.polyfit(x, y, 1)[0], 0, 0])


def test_many_useless_indicators_do_not_pass_for_exact_ones():
    for seed in range(10):
        table = pd.DataFrame(np.random.default_rng(seed).normal(size=(60, 41)), MONTHS[:60])
        published = (weight_table(MONTHS[:60], "Q", "growth") @ table.pop(0)).rename("y")
        assert MFBVAR([table, published], lags=1)._specification.sample._leeway.min() > 0.9


def test_a_prior_that_is_given_stays_as_it_was():
    given = model(X["a"], prior=mfbvar.SignalMinnesota(), noise=True)._specification.sample
    assert (given._leeway == 1).all() and (given._leeway_of_lags == 1).all()
