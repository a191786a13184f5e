"""A vintage on another base, or shifted by a constant, tells nothing new."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import mfbvar
from tests.units.examples import fit, published

pytestmark = pytest.mark.filterwarnings("ignore::mfbvar.exceptions.ConvergenceWarning")

DATA = published(periods=122)  # through 2010-02
QUICK = {"horizons": 0, "draws": 20, "burn": 10, "rng": 0}


@pytest.mark.parametrize("name", ["ip", "gdp"])
@pytest.mark.parametrize("transform", ["diff", "diff2"])
@pytest.mark.parametrize(("factor", "shift"), [(1, 700), (1, -700), (1000, 0), (0.1, 50)])
def test_differences_follow_a_new_unit_and_ignore_a_shift(name, transform, factor, shift):
    results, new = fit(DATA, transform), DATA | {name: factor * DATA[name] + shift}
    expected = results.apply(DATA).nowcast().draws * (factor if name == "gdp" else 1)
    assert_allclose(results.apply(new).nowcast().draws, expected, rtol=1e-6, atol=1e-6)


def test_a_revision_of_recent_levels_is_no_new_unit():
    results, new = fit(DATA, "diff"), DATA["gdp"].copy()
    new.iloc[-8:] += np.linspace(0.1, 1, 8)
    assert_allclose(results.apply(DATA | {"gdp": new}).sigma_u, results.sigma_u, rtol=1e-12)


def vintages(*bases):
    ends = pd.period_range("2008-02", periods=3 * len(bases), freq="M")[::3]
    return {
        f"{end + 1}-25": {name: DATA[name].loc[:end] for name in ("ip", "cpi")}
        | {"gdp": base * DATA["gdp"].loc[: end.asfreq("Q") - 1]}
        for end, base in zip(ends, bases, strict=True)
    }


def record(bases, units, **options):
    model = mfbvar.MFBVAR(DATA, lags=1, transform="growth", sv=False)
    return mfbvar.backtest(model, vintages=vintages(*bases), units=units, **QUICK, **options)


@pytest.mark.parametrize("actuals", ["final", "first"])
def test_a_backtest_scores_levels_on_the_base_of_each_vintage(actuals):
    bases = np.array([0.9, 0.9, 1.0, 1.0])
    found = record(bases, "level", actuals=actuals, end="2008-09")
    assert_allclose(found.forecasts["actual"], bases[:3] * DATA["gdp"]["2008Q1":"2008Q3"])
    assert_allclose(found.forecasts["mean"], found.forecasts["actual"], rtol=0.04)
    rebased = [actuals == "final", True, False]
    assert list(found.origins["rebased"]) == [("gdp",) if x else () for x in rebased]


def test_growth_needs_no_rebasing():
    found = record([0.9, 1.0], "growth")
    assert_allclose(found.forecasts["actual"], 100 * DATA["gdp"].pct_change()["2008Q1":"2008Q2"])
    assert not any(found.origins["rebased"])


def test_revisions_stay_in_the_score():
    noise = np.random.default_rng(0).normal(1, 0.003, 32)
    found = record([noise], "level")
    assert_allclose(found.forecasts["actual"], DATA["gdp"]["2008Q1"])


def test_scores_that_would_mix_units_are_questioned():
    with pytest.warns(mfbvar.DataWarning, match="'gdp' is 1000 times as large.*one unit"):
        record([1000, 1], "level")
