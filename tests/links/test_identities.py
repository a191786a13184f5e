"""Every draw meets every identity, and everything that has been published."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from mfbvar import MFBVAR, Total
from mfbvar._fit.sums import rows_of
from mfbvar._forecast.free import var_draws
from tests.links.accounts import (
    GDP,
    SIGNS,
    TRANSFORM,
    added_up,
    at,
    fit,
    months,
    publish,
    regions,
    table,
    through,
)
from tests.model.designs import short_chains, weight_table

pytestmark = [short_chains, pytest.mark.filterwarnings("ignore::mfbvar.DataWarning")]

FREQS = st.fixed_dictionaries({x: st.sampled_from("QQQMY") for x in ["gdp", *SIGNS.index]})
FORMS = [
    TRANSFORM,
    TRANSFORM | {"stocks": "diff", "imports": "pct_change", "goods": "log100"},
    dict.fromkeys(TRANSFORM, "log100") | {"stocks": "level"},
    dict.fromkeys(TRANSFORM, "diff") | {"services": "growth", "stocks": "level"},
    dict.fromkeys(TRANSFORM, "level"),
]


def ragged(data, seed):
    """Give some series a late start, a hole or an early end, in whole years."""
    rng, found = np.random.default_rng(seed), {}
    for name, values in data.items():
        years = [x for x in (2000, 2002, 2009) if name != "ip" and rng.random() < 0.25]
        found[name] = values[~values.index.year.isin(years)]
    return found


def assert_meets_the_data(levels, data, rule):
    for name, published in data.items():
        draws = pd.DataFrame(table(levels)[name].T, levels.index)
        found = at(draws, published.index.freqstr, rule).loc[published.index]
        assert_allclose(found - published.to_numpy()[:, None], 0, atol=1e-8 * published.abs().max())


def assert_adds_up(estimate):
    assert_allclose(added_up(estimate), table(estimate)["gdp"], rtol=1e-9)


@settings(max_examples=14, phases=[Phase.generate])
@given(
    freqs=FREQS,
    transform=st.sampled_from(FORMS),
    rule=st.sampled_from(["mean", "sum", "last"]),
    constraint=st.sampled_from(["soft", "hard"]),
    rest=st.sampled_from([0, 1]),
    seed=st.integers(0, 1000),
)
def test_levels_add_up_in_history_nowcast_and_forecast(
    freqs, transform, rule, constraint, rest, seed
):
    data = ragged(publish(months(10, seed, rest), rule, **freqs), seed)
    results = fit(data, draws=4, transform=transform, aggregation=rule, constraint=constraint)
    assert ("remainder" in results.names) == bool(rest)
    assert_adds_up(levels := results.interpolate(units="level"))
    assert_meets_the_data(levels, data, rule)
    for freq in "MQY":
        assert_adds_up(results.forecast("2011-12", freq=freq, units="level"))
    if set(freqs.values()) != {"M"}:
        assert_adds_up(results.nowcast(results.names, freq="Y", units="level"))


@settings(max_examples=8, phases=[Phase.generate])
@given(
    freqs=FREQS,
    constraint=st.sampled_from(["soft", "hard"]),
    units=st.sampled_from(["model", "growth", "annualized", "yoy"]),
    seed=st.integers(0, 1000),
)
def test_contributions_add_up_under_random_weights(freqs, constraint, units, seed):
    frame, rng = months(10, seed), np.random.default_rng(seed)
    prices = np.exp(rng.normal(0, 0.01, frame.shape).cumsum(axis=0))
    link = Total(
        "gdp", GDP.parts, minus=GDP.minus, weights=at(frame * prices, "Q").drop(columns="gdp")
    )
    data = ragged(publish(frame * rng.uniform(0.1, 10, 6), **freqs), seed)
    results = fit(data, [link], 4, constraint=constraint)
    volumes = {name: x for name, x in data.items() if name != "stocks" or constraint == "hard"}
    assert_meets_the_data(results.interpolate(units={x: "level" for x in data}), volumes, "mean")
    parts = results.contributions(units=units, end="2011")
    ahead = results.forecast("2011-12", freq=freqs["gdp"], units={"gdp": units})["gdp"]
    assert_allclose(parts.between("2010").draws.sum(axis=2), ahead.draws[..., 0], atol=1e-9)
    # The parts do nearly all of it, so the weights have undone the series' own units.
    spread = parts.between("2004", "2008").draws.std(axis=1).mean(axis=0)
    assert spread[-1] < 0.5 * spread[:-1].max()


@pytest.mark.parametrize("constraint", ["soft", "hard"])
def test_series_without_a_transform_add_up_as_they_are(constraint):
    changes = months().diff().dropna()
    quarters = weight_table(changes.index, "Q", "growth") @ changes.drop(columns="ip")
    data = through({"ip": changes["ip"], **dict(quarters.items())}, goods="2007Q2", stocks="2007Q1")
    results = fit(data, transform=None, constraint=constraint)
    for estimate in (results.interpolate(), results.nowcast(), results.forecast(3, freq="Q")):
        assert_allclose(added_up(estimate), table(estimate)["gdp"], atol=1e-9)
    # The one part that is missing follows from the others.
    stocks = table(results.nowcast("stocks"))["stocks"][:, 0]
    assert_allclose(stocks, quarters.loc["2007Q2", "stocks"], rtol=1e-8)


def test_totals_of_totals_add_up():
    frame = months(rest=1)
    frame["output"] = frame["goods"] + frame["services"]
    links = [
        Total("gdp", ["output", "stocks"], minus=["imports"]),
        Total("output", ["goods", "services"]),
    ]
    data = through(publish(frame), output="2007Q2", goods="2007Q1", services="2006Q4")
    results = fit(data, links, transform=TRANSFORM | {"output": "growth"})
    assert results.neqs == 6
    assert_meets_the_data(results.interpolate(units="level"), data, "mean")
    for estimate in (results.interpolate(units="level"), results.forecast(7, units="level")):
        draws = table(estimate)
        assert_allclose(draws["goods"] + draws["services"], draws["output"], rtol=1e-10)
        assert_allclose(added_up(estimate) + draws["remainder of gdp"], draws["gdp"], rtol=1e-10)
    assert list(results.contributions().columns) == [
        "output",
        "stocks",
        "imports",
        "remainder of gdp",
    ]


@pytest.mark.parametrize("constraint", ["soft", "hard"])
@pytest.mark.parametrize("transform", ["growth", "log100", "diff"])
def test_regions_add_up_and_are_nowcast_from_the_nation(transform, constraint):
    nation, quarters = regions()
    years = at(quarters, "Y")
    data = {"nation": nation, **dict(years[:"2008"].items()), "region 1": years["region 1"]}
    results = fit(data, Total("nation", quarters), 60, transform, constraint=constraint)
    assert results.neqs == 4
    assert_meets_the_data(levels := results.interpolate(units="level"), data, "mean")
    signs = pd.Series(1, quarters.columns)
    for estimate in (levels, results.forecast(5, units="level")):
        assert_allclose(added_up(estimate, signs), table(estimate)["nation"], rtol=1e-10)
    nowcast = results.nowcast(end="2009", units="level")
    assert_allclose(added_up(nowcast, signs)[:, 0], nation["2009"].mean(), rtol=1e-10)
    assert_allclose(nowcast.mean().iloc[0], years.iloc[-1], rtol=0.02)


def test_contributions_are_the_parts_changes_over_the_total():
    frame = at(months(rest=1), "Q")
    results = fit(through(publish(months(rest=1)), ip="2007-11", others="2007Q3"))
    signed = frame[SIGNS.index] * SIGNS
    signed["remainder"] = frame["gdp"] - signed.sum(axis=1)
    for units, lag in (("growth", 1), ("yoy", 4)):
        expected = (100 * signed.diff(lag)).div(frame["gdp"].shift(lag), axis=0).dropna()
        found = results.contributions("gdp", units=units)
        assert_allclose(found.mean().loc[:"2007Q3"], expected.loc[:"2007Q3"], atol=1e-9)
        assert_allclose(
            found.draws[:, -1].sum(axis=1), results.nowcast("gdp", units=units).draws[:, 0, 0]
        )
    assert_allclose(results.contributions(units="level").mean()[:-1], signed[1:-1], rtol=1e-9)
    assert results.contributions(end="2003").index[-1] == pd.Period("2003Q4")


def test_chained_contributions_have_the_shares_of_the_quarter_before():
    volumes = at(months(), "Q").drop(columns="ip")
    inflation = np.exp(np.outer(np.arange(len(volumes)), [0, 0.02, 0, 0, -0.01]))
    nominal = volumes * inflation
    nominal["gdp"] = nominal[SIGNS.index] @ SIGNS
    positive = ["goods", "services", "imports"]
    expected = 100 * volumes[positive].pct_change() * SIGNS[positive]
    expected *= nominal[positive].div(nominal["gdp"], axis=0).shift()
    link = Total("gdp", GDP.parts, minus=GDP.minus, weights=nominal.to_timestamp())
    data = publish(months()) | {x: 100 * volumes[x] / volumes[x].iloc[9] for x in positive}
    found = fit(data, [link]).contributions(units="growth", end="2007Q4").mean()
    assert_allclose(found[positive], expected[1:], atol=1e-9)
    # Stocks have the price of services, which falls a little behind GDP's.
    prices = (nominal["gdp"] / volumes["gdp"]).shift()
    stocks = 100 * volumes["stocks"].diff() / volumes["gdp"].shift() / prices
    assert_allclose(found["stocks"], stocks[1:], rtol=0.2)


@pytest.mark.parametrize("transform", FORMS[:3:2], ids=["growth", "log100"])
def test_adding_up_leaves_no_jump_where_the_published_values_end(transform):
    """Imports are years late, so the error of their old share has built up in their level."""
    data = through(publish(months(12, rest=1)), ip="2011-11", imports="2007Q3", others="2011Q3")
    results = fit(data, draws=30, transform=transform)
    estimation, quarter = results._estimation, pd.PeriodIndex(["2011Q4"], freq="Q")
    model = estimation.model.through(pd.Period("2011-12"), estimation.model.exog)
    rows = rows_of(model, [(0, *model.shown.window(0, quarter[0]))])
    linear = model.maps.evaluate(rows, var_draws(estimation.posterior, model).series)[:, 0]
    drawn = results.nowcast("gdp").draws[:, 0, 0]
    assert abs(np.mean(drawn - linear)) < 0.1 * drawn.std()


def test_slow_flows_of_different_forms_are_not_contrasted():
    frame = months(12)
    data = through(publish(frame, "sum", gdp="M"), gdp=None, ip=None, others="2011Q3")
    nowcast = fit(data, draws=50, transform=FORMS[2], aggregation="sum").nowcast(
        end="2011Q4", units="level"
    )
    errors = (nowcast.mean() - at(frame, "Q", "sum")).dropna(axis=1, how="all").dropna()
    assert (errors.abs() < 4 * nowcast.std()[errors.columns]).all(axis=None)


def test_parts_that_start_long_after_their_total_stay_positive():
    frame = months(60, rest=0)
    frame[["gdp", *SIGNS.index]] *= np.exp(np.arange(len(frame)) / 200)[:, None]
    data = {
        x: y if x == "gdp" else y["2052":] for x, y in publish(frame.drop(columns="ip")).items()
    }
    levels = fit(data, draws=30).interpolate(units="level")
    assert_adds_up(levels)
    assert levels[["goods", "services", "imports"]].draws.min() > 0
    assert_meets_the_data(levels, data, "mean")


def test_a_total_is_nowcast_where_all_series_are_quarterly():
    data = through(publish(months(), ip="Q"), gdp="2007Q3", stocks="2007Q3")
    nowcast = (results := fit(data)).nowcast()
    assert (list(nowcast.columns), list(nowcast.index)) == (["gdp"], [pd.Period("2007Q4")])
    assert_allclose(nowcast.draws[:, 0], results.interpolate()["gdp"].draws[:, -1])
    assert results.nowcast("stocks").index.equals(nowcast.index)


def test_links_can_be_added_to_a_model_and_taken_from_it():
    data = publish(months())
    plain, linked = (MFBVAR(data, lags=2, transform=TRANSFORM, links=x) for x in (None, [GDP]))
    for model, links, same in ((plain, [GDP], linked), (linked, None, plain)):
        one, other = (x.fit(3, burn=2, rng=0).nowcast() for x in (model.replace(links=links), same))
        assert_allclose(one.draws, other.draws)
