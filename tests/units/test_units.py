"""Levels go in, and every unit comes out, in agreement draw by draw."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import mfbvar
from mfbvar import MFBVAR, DataError, SpecificationError
from mfbvar._numerics.constraints import Constraints
from tests import reference
from tests.model.designs import short_chains
from tests.units.examples import TRANSFORMS, fit, in_units, published, table, transformed

pytestmark = short_chains

CHANGES = ["growth", "annualized", "yoy"]
CALENDARS = [("M", "Q", 62), ("M", "Q", 64), ("M", "Y", 125), ("Q", "Y", 50), ("W-FRI", "Q", 150)]
DATA = published()


@pytest.fixture(scope="module")
def results():
    return fit(DATA, sv=True)


@settings(max_examples=16)
@given(
    st.integers(0, 99),
    st.sampled_from(TRANSFORMS),
    st.sampled_from(["mean", "sum", "last", "first"]),
    st.sampled_from(CALENDARS),
    st.booleans(),
)
def test_units_agree_and_published_values_come_back(seed, how, rule, calendar, has_holes):
    base, low, periods = calendar
    data = published(seed, base, low, rule, periods)
    if has_holes:
        data["ip"].iloc[[20, 21, -2]], data["gdp"].iloc[4] = np.nan, np.nan
    results = fit(data, how, aggregation=rule, constraint="hard")
    end = data["gdp"].index[-1] + 3

    for name in ("ip", "gdp"):
        parts = {
            units: pd.concat(
                [
                    table(results.interpolate(units=units), name),
                    table(results.forecast(end, units=units), name),
                ]
            )
            for units in ("level", *CHANGES)
        }
        fine = parts["level"]
        for units in CHANGES:
            expected = in_units(fine, units).dropna()
            assert_allclose(parts[units].loc[expected.index], expected, 1e-8, 1e-8)
        own = fine if name == "ip" else fine.groupby(fine.index.asfreq(low, "end")).agg(rule)
        seen = data[name].dropna().iloc[int(base[0] == "W") :]  # the first weeks may start late
        assert_allclose(own.loc[seen.index].T - seen, 0, atol=1e-8)

    for units in ("level", *CHANGES, "model"):
        nowcast = table(results.nowcast(end=end, units=units), "gdp")
        expected = transformed(own, how) if units == "model" else in_units(own, units)
        assert_allclose(nowcast, expected.loc[nowcast.index], 1e-7, 1e-8)


@pytest.mark.parametrize("units", ["level", *CHANGES])
@pytest.mark.parametrize("name", ["ip", "gdp"])
def test_a_calendar_year_is_the_average_of_its_months(results, name, units):
    parts = results.interpolate(units="level"), results.forecast("2006", units="level")
    months = pd.concat([table(part, name) for part in parts])
    expected = in_units(months.groupby(months.index.asfreq("Y")).mean(), units)
    nowcast = table(results.nowcast([name, "gdp"], units=units, freq="Y", end="2006"), name)
    assert_allclose(nowcast, expected.loc["2005":], 1e-9)
    assert_allclose(table(results.forecast(2, freq="Y", units=units), name), nowcast)
    assert list(results.nowcast(freq="Y").index.year) == [2005]


@pytest.mark.parametrize(("how", "weights"), [("growth", "growth"), ("log100", "mean")])
def test_the_fit_is_that_of_data_transformed_by_hand(how, weights):
    by_hand = fit({k: transformed(x, how) for k, x in DATA.items()}, None, aggregation=weights)
    assert_array_equal(fit(DATA, how).forecast(5).draws, by_hand.forecast(5).draws)


@pytest.mark.parametrize("how", ["diff", "diff2", "growth", "growth_diff"])
@pytest.mark.parametrize("rule", ["mean", "last", "first"])
def test_the_true_path_meets_every_constraint_even_across_gaps(how, rule):
    months = published()["ip"]
    linear = months if "diff" in how[:4] else 100 * np.log(months)
    quarters = linear.groupby(linear.index.asfreq("Q")).agg(rule).iloc[:-1]
    quarters = quarters if linear is months else np.exp(quarters / 100)
    data = {"a": months.drop(months.index[[9, 10, 12]]), "b": quarters.drop(quarters.index[[5, 7]])}
    rows = MFBVAR(data, aggregation=rule, transform=how)._specification.panel.rows
    path = transformed(months, how).to_numpy()
    usable = [row for row in rows if row.start >= 2]
    assert sum(row.column == 0 for row in usable) == 2 + how.endswith(("2", "_diff"))
    for row in usable:
        assert path[row.start :][: len(row.weights)] @ row.weights == pytest.approx(row.value)


def test_the_change_over_a_gap_is_used_as_dense_algebra_uses_it():
    frame = pd.DataFrame({name: DATA[name] for name in ("ip", "cpi")}).iloc[:20]
    frame.iloc[[8, 9], 0] = np.nan
    smoother = MFBVAR(frame, lags=1, transform="diff").simulation_smoother()
    parameters, values = reference.random_var(np.random.default_rng(0), 2, 1), frame.diff().values
    change = Constraints.from_rows([(0, 8, np.ones(3), frame.iloc[10, 0] - frame.iloc[7, 0])])
    prior = reference.joint_moments(values, *parameters, smoother.initial_mean, smoother.initial_sd)
    expected = reference.condition(values, change, np.zeros(1), 1, *prior)[0]
    assert_allclose(smoother.mean(*parameters), expected, atol=1e-9)


def test_the_default_model_keeps_the_changes_over_gaps_in_every_draw():
    data = {name: x.drop(x.index[[8, 9]]) for name, x in DATA.items()}
    months = fit(data, sv=True, constraint="hard", draws=20).interpolate()
    assert months["ip"].std().iloc[8, 0] > 0.1
    assert_allclose(table(months, "ip")[8:11].sum(), 100 * np.log(DATA["ip"]).diff(3).iloc[10])
    logs = table(months, "gdp").cumsum().groupby(months.index.asfreq("Q")).mean()
    assert_allclose(logs.diff(3).iloc[10], 100 * np.log(DATA["gdp"]).diff(3).iloc[10])


@settings(max_examples=10)
@given(st.sampled_from(TRANSFORMS), st.floats(1e-3, 1e3), st.floats(0.5, 2))
def test_a_rebased_vintage_changes_no_growth_rate(how, first, second):
    results = fit({name: x.iloc[:-1] for name, x in DATA.items()}, how, sv=True)
    rebased = DATA | {"gdp": first * DATA["gdp"], "ip": second * DATA["ip"]}
    same, other = results.apply(DATA), results.apply(rebased)
    for answer in (
        lambda x, units: x.nowcast(units=units),
        lambda x, units: x.interpolate(units=units)["gdp"].between("2002"),
    ):
        assert_allclose(answer(other, "yoy").draws, answer(same, "yoy").draws, atol=1e-5)
        assert_allclose(answer(other, "level").draws, first * answer(same, "level").draws, 1e-7)


def test_the_signal_is_the_level_without_its_noise(results):
    total, signal = (
        table(results.interpolate(component=x, units="level"), "gdp") for x in ("total", "signal")
    )
    noise = table(results.interpolate(), "gdp") - table(
        results.interpolate(component="signal"), "gdp"
    )
    assert noise.std().min() > 0.01
    assert_allclose(100 * np.log(total / signal), noise.cumsum(), atol=1e-9)


def test_saved_results_keep_their_levels(results, tmp_path):
    results.save(tmp_path / "file")
    for answer in (
        lambda x: x.nowcast(units="yoy"),
        lambda x: x.apply(DATA).forecast(units="level"),
    ):
        assert_array_equal(answer(mfbvar.load(tmp_path / "file")).draws, answer(results).draws)


def test_a_vintage_that_was_transformed_already_is_recognised(results):
    with pytest.warns(mfbvar.DataWarning, match="transformed already"):
        applied = results.apply({name: transformed(x, "growth") for name, x in DATA.items()})
    assert_allclose(applied.nowcast().draws, results.apply(DATA).nowcast().draws)
    with pytest.raises(SpecificationError, match="needs to know what 'gdp' is"):
        applied.nowcast(units="level")


def test_differences_and_their_measurement_error_follow_a_new_unit():
    data = DATA | {"ip": DATA["ip"] + 50 * (np.arange(62) >= 40)}  # a jump widens its spread
    results = fit(data, "diff", constraint=mfbvar.Soft(0.5))
    same, other = (results.apply({name: k * x for name, x in data.items()}) for k in (1, 0.002))
    assert_allclose(other.nowcast(units="growth").draws, same.nowcast(units="growth").draws, 1e-6)


def test_series_that_cannot_have_the_units_are_left_out_unless_named():
    data = DATA | {"ip": DATA["ip"].diff(), "spread": DATA["cpi"].diff()}
    results = fit(data, {"gdp": "growth", "cpi": "growth", "spread": "level"})
    forecast = results.forecast(2, units="yoy")
    assert list(forecast.columns) == ["cpi", "gdp"] and forecast.left_out == ["ip", "spread"]
    assert "year earlier" in str(forecast) and "left_out" in str(forecast)
    mixed = results.forecast(2, units={"gdp": "yoy"})
    assert_array_equal(mixed["gdp"].draws, forecast["gdp"].draws)
    assert_array_equal(mixed["ip"].draws, results.forecast(2)["ip"].draws)
    assert_allclose(results.predict(end="2005-04", units="yoy")[-2:], forecast.mean())
    for units, message in {
        "annualised": "Did you mean 'annualized'",
        "level": "needs to know what 'ip' is.*transform=",
    }.items():
        with pytest.raises(SpecificationError, match=message):
            results.nowcast(["gdp", "ip"], units=units)
    with pytest.raises(SpecificationError, match=r"'spread' is -.* in 2000-\d\d.*units=.level"):
        results.forecast(units={"spread": "growth"})


@pytest.mark.parametrize(
    ("data", "transform", "message"),
    [
        (DATA, {"gpd": "growth"}, "Did you mean 'gdp'"),
        (DATA, "grwth", "Did you mean 'growth'"),
        (DATA, np.log, "is not a transformation"),
        (DATA | {"ip": DATA["ip"] - 100}, "growth", r"'ip' is -.* in 20.*no logarithm"),
        (DATA | {"ip": DATA["ip"][::2]}, "growth", "Nothing is left of 'ip'.*freq_map"),
    ],
)
@pytest.mark.filterwarnings("ignore:.*has a value only about")
def test_bad_transformations_are_refused(data, transform, message):
    with pytest.raises((DataError, SpecificationError), match=message):
        MFBVAR(data, transform=transform)


def test_forecasts_of_growth_series_can_be_had_as_levels():
    results = fit({name: transformed(x, "growth") for name, x in DATA.items()}, None)
    growth = table(results.forecast(3, freq="Q"), "gdp")
    later = pd.concat([DATA["gdp"], pd.Series(1.0, growth.index[-1:])])
    levels = results.forecast(3, freq="Q", level=later.rename("gdp"))
    assert_allclose(table(levels, "gdp"), DATA["gdp"].iloc[-1] * np.exp(growth.cumsum() / 100))
    by_month = table(results.forecast("2005Q2", level={"gdp": DATA["gdp"]}), "gdp")
    assert_allclose(by_month[-3:].mean(), table(levels, "gdp").iloc[1])


def test_levels_follow_the_regressors_as_far_as_they_go():
    exog = pd.Series(np.arange(62) == 30, DATA["ip"].index, name="strike")
    levels = table(fit(DATA, exog=exog).interpolate(units="level"), "gdp")
    assert_allclose(levels["2004-10":"2004-12"].mean(), DATA["gdp"].iloc[-1])
    assert (levels.pct_change()[-2:].abs() < 0.1).all(axis=None)


@pytest.mark.parametrize("units", ["level", *CHANGES])
def test_plots_show_the_published_values_in_the_same_units(results, units):
    plt = pytest.importorskip("matplotlib.pyplot")
    nowcast, months = results.nowcast(units=units), results.interpolate(units=units)
    expected = in_units(DATA["gdp"], units)
    assert_allclose(nowcast.observed["gdp"][-4:], expected[-4:])
    assert_allclose(months.observed["gdp"][-4:], expected[-4:] / (3 if units == "growth" else 1))
    for estimate in (nowcast, months):
        plt.close(estimate.plot().figure)
