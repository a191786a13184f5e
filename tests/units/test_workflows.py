"""Published levels through scenarios, news, backtests and the regressor."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import mfbvar
from mfbvar import MFBVAR, DataError, SpecificationError
from tests.model.designs import short_chains
from tests.units.examples import fit, in_units, published, table, transformed

pytestmark = short_chains

DATA = published()  # months to 2005-02, and quarters to 2004Q4
LAST = DATA["gdp"].iloc[-1]


@pytest.fixture(scope="module")
def results():
    return fit(DATA, sv=True)


@pytest.mark.parametrize("how", ["growth", "log100", "level", "diff", "growth_diff", "pct_change"])
@pytest.mark.parametrize("rule", ["mean", "sum", "last"])
def test_conditions_hold_in_every_draw_in_any_units(how, rule):
    data = published(rule=rule)
    results = fit(data, how, aggregation=rule)
    total = 1.02 * data["cpi"].groupby(data["cpi"].index.asfreq("Q")).agg(rule)["2004Q4"]
    options = {
        "conditions": {"gdp": {"2005": 3.0, "2006Q2": 1.0}, "cpi": {"2005Q2": total}},
        "condition_units": {"gdp": "growth"},
    }
    months = results.forecast("2006", units="level", **options)
    cpi = table(months, "cpi")["2005-04":"2005-06"]
    assert_allclose(cpi.iloc[-1] if rule == "last" else cpi.agg(rule), total, 1e-7)
    drawn = table(results.forecast("2006", freq="Q", units="level", **options), "gdp")
    quarters = pd.concat([pd.DataFrame(dict.fromkeys(drawn, data["gdp"])), drawn])
    years = quarters.groupby(quarters.index.asfreq("Y")).agg(rule)
    assert_allclose(in_units(years, "growth").loc["2005"], 3.0, atol=1e-5)
    assert_allclose(in_units(quarters, "growth").loc["2006Q2"], 1.0, atol=1e-5)
    assert drawn.iloc[1].std() > 1e-3


def test_published_levels_as_conditions_are_the_growth_rates_that_they_imply():
    results = fit(DATA, constraint="hard")
    levels = results.forecast(7, conditions={"gdp": [1.01 * LAST, 1.03 * LAST]})
    rates = {"gdp": list(100 * np.log([1.01, 1.03 / 1.01]))}
    growth = results.forecast(7, conditions=rates, condition_units="model")
    assert_allclose(levels.draws, growth.draws, atol=1e-6)


def test_an_uncertain_condition_has_its_spread_in_its_own_units():
    options = {"conditions": {"gdp": {2005: 2.0}}, "condition_sd": 0.5, "condition_units": "yoy"}
    year = fit(DATA, draws=200).forecast(freq="Y", units="yoy", **options)["gdp"].draws
    assert abs(year.mean() - 2.0) < 0.12 and abs(year.std() - 0.5) < 0.08


@pytest.mark.parametrize(
    ("conditions", "units", "message"),
    [
        ({"gdp": {"2005Q1": 2.0}}, None, "read as a level.*condition_units"),
        ({"gdp": {"2004Q4": LAST}}, None, "has been published for 2004Q4"),
        ({"gdp": {"2004": 2.0}}, "growth", "'gdp' in 2004 follows from"),
        ({"ip": {"2005-03": 100, "2005Q1": 100}}, None, "'ip' in 2005.* follows from"),
        ({"gdp": [-100]}, "growth", "cannot change by -100%"),
        (None, "growth", "without any conditions"),
    ],
)
def test_conditions_that_make_no_sense_are_refused(results, conditions, units, message):
    with pytest.raises((DataError, SpecificationError), match=message):
        results.forecast(3, conditions=conditions, condition_units=units)


def test_a_condition_or_its_spread_in_the_wrong_units_is_refused(results):
    with pytest.raises(DataError, match="not always positive"):
        results.forecast(conditions={"gdp": [LAST]}, condition_sd=100 * LAST)
    with pytest.raises(DataError, match="read as a level"):
        fit(DATA, "diff").forecast(conditions={"gdp": [2.0]})


def test_a_conditions_year_is_the_forecasts_among_fiscal_quarters():
    results = fit(published(low="Q-MAR"))
    options = {"conditions": {"gdp": {"2006": 5.0}}, "condition_units": "yoy", "units": "yoy"}
    assert_allclose(table(results.forecast(2, freq="Y", **options), "gdp").loc["2006"], 5, 1e-6)


def test_a_quarterly_condition_on_a_level_needs_its_aggregation():
    data = {"rate": DATA["ip"], "gdp": transformed(DATA["gdp"], "growth")}
    with pytest.raises(SpecificationError, match=r"'rate' looks like a level.*aggregation="):
        fit(data, None).forecast(conditions={"rate": {"2005Q2": 110.0}})


def without(data, **dropped):
    return {name: x.drop(x.index[dropped.get(name, [])]) for name, x in data.items()}


VINTAGES = {
    "releases": (without(DATA, ip=[-1, -2], cpi=[-1], gdp=[-1]), DATA),
    "a level after a gap": (without(DATA, ip=[-1, -2]), without(DATA, ip=[-2])),
    "a gap filled": (without(DATA, ip=[-3], gdp=[-2]), DATA),
}


@pytest.mark.parametrize("vintages", VINTAGES)
@pytest.mark.parametrize("how", ["growth", "growth_diff", "pct_change", "log100"])
def test_news_leads_from_one_nowcast_to_the_next_in_any_units(vintages, how):
    old, new = VINTAGES[vintages]
    results = fit(old, how, constraint="hard")
    modelled = results.news(new, variables=["gdp", "ip"], end="2005Q1")
    # With no releases, the estimate is the conditional mean of the new data outright.
    applied = results.apply(new)
    for units, freq in (("model", None), ("annualized", None), ("level", None), ("yoy", "Y")):
        options = {"variables": ["gdp", "ip"], "end": "2005Q1", "units": units, "freq": freq}
        news, after = results.news(new, **options), applied.news(new, **options).impacts
        impacts = news.impacts
        assert len(news.weights) == len(modelled.weights)
        assert_allclose(
            impacts["estimate (prev)"] + impacts["total impact"], impacts["estimate (new)"]
        )
        by_release = news.details_by_impact["impact"].to_numpy().reshape(len(impacts), -1)
        assert_allclose(by_release.sum(axis=1), impacts["impact of news"], atol=1e-10)
        if how != "pct_change":  # which is no sum over a gap, so that the gap loses a release
            assert len(news.weights) > 0
            assert_allclose(impacts["impact of revisions"], 0, atol=1e-9)
        assert_allclose(impacts["estimate (new)"][-2:], after["estimate (new)"][-2:], 1e-4, 1e-4)


def test_news_is_converted_by_the_definition_of_the_units():
    old, new = VINTAGES["releases"]
    results = fit(old, sv=True)
    modelled, reported = (results.news(new, units=units) for units in ("model", "annualized"))
    for column in ("estimate (prev)", "estimate (new)"):
        assert_allclose(reported.impacts[column], 100 * np.expm1(modelled.impacts[column] / 25))
    assert "annualised" in str(reported) and "impacts as" not in str(modelled)
    slopes = 4 * np.exp(modelled.impacts["estimate (prev)"] / 25)
    assert_allclose(reported.weights, modelled.weights * slopes, atol=1e-6)
    assert (
        reported.impacts["estimate (new)"].iloc[0] == in_units(DATA["gdp"], "annualized").iloc[-1]
    )


def test_a_new_base_is_a_revision_of_levels_and_not_of_growth(results):
    rebased = DATA | {"gdp": 1.1 * DATA["gdp"]}
    growth, level = (results.news(rebased, units=units) for units in ("growth", "level"))
    assert_allclose(growth.impacts["total impact"], 0, atol=1e-8)
    assert_allclose(level.impacts["impact of revisions"], 0.1 * level.impacts["estimate (prev)"])
    assert_allclose(level.data_revisions["revised"], rebased["gdp"])


def backtest(data, transform, *arguments, **options):
    model = MFBVAR(data, lags=2, sv=False, transform=transform)
    return mfbvar.backtest(model, *arguments, draws=20, burn=5, rng=0, **options).forecasts


def test_a_backtest_of_levels_is_that_of_their_growth():
    growth = {name: transformed(x, "growth") for name, x in DATA.items()}
    options = {"start": "2004-02", "end": "2004-04", "targets": ["gdp", "ip"], "refit_every": 2}
    by_hand, modelled = backtest(growth, None, **options), backtest(DATA, "growth", **options)
    pd.testing.assert_frame_equal(modelled, by_hand)
    reported = backtest(DATA, "growth", units="annualized", **options)
    factors = np.where(reported["target"] == "gdp", 4, 12) / 100
    assert_allclose(reported["actual"], 100 * np.expm1(factors * modelled["actual"]))
    assert_allclose(reported["median"], 100 * np.expm1(factors * modelled["median"]), atol=0.02)
    assert_allclose(reported["ar_mean"], 100 * factors * modelled["ar_mean"], atol=1.5)


def test_first_releases_of_growth_are_measured_within_one_vintage():
    def vintage(month, quarter, base):
        return {
            "ip": DATA["ip"][:month],
            "cpi": DATA["cpi"][:month],
            "gdp": base * DATA["gdp"][:quarter],
        }

    vintages = {
        "2004-05": vintage("2004-04", "2004Q1", 1),
        "2004-08": vintage("2004-07", "2004Q2", 2),
    }
    scored = backtest(DATA, "growth", vintages=vintages, actuals="first", units="growth")
    assert scored["actual"].item() == pytest.approx(in_units(DATA["gdp"], "growth")["2004Q2"])


def test_the_regressor_takes_levels_and_predicts_in_any_units():
    pytest.importorskip("sklearn")
    from sklearn.base import clone
    from sklearn.metrics import r2_score
    from sklearn.pipeline import make_pipeline
    from sklearn.preprocessing import FunctionTransformer

    from mfbvar.sklearn import MFBVARRegressor

    X, y = pd.DataFrame({name: DATA[name] for name in ("ip", "cpi")}), DATA["gdp"]
    plain = MFBVARRegressor(1, sv=False, draws=10, burn=5, random_state=0)
    by_hand = clone(plain).fit(transformed(X[:48], "growth"), transformed(y[:16], "growth"))
    growth = by_hand.predict(transformed(X, "growth")[48:60])[::3]
    regressor = clone(clone(plain).set_params(transform="growth"))
    pipeline = make_pipeline(FunctionTransformer(), regressor).set_output(transform="pandas")
    levels = pipeline.fit(X[:48], y[:16]).predict(X[48:60])[::3]
    assert levels[0] == pytest.approx(y.iloc[15] * np.exp(growth[0] / 100))
    assert regressor.score(X[48:60], y[16:]) == pytest.approx(r2_score(y[16:], levels))
    rates = regressor.set_params(units="annualized").predict(X[48:60])[::3]
    assert_allclose(rates, 100 * np.expm1(growth / 25))
    expected = r2_score(in_units(y, "annualized")[16:], rates)
    assert regressor.score(X[48:60], y[16:]) == pytest.approx(expected)
    assert np.isnan(regressor.predict(X[:9])).tolist() == [True] * 3 + [False] * 6
    with pytest.raises(DataError, match="no level of y before"):
        regressor.fit(X[24:], y[8:]).score(X[:24], y[:8])
