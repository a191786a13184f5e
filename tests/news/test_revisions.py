import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from mfbvar import MFBVAR, Reading, Soft, Total, datasets
from tests.links import accounts as linked
from tests.news.test_news import FREQ, NEW, OLD, StateSpace, fit

pytestmark = pytest.mark.filterwarnings("ignore::mfbvar.exceptions.MFBVARWarning")
slow = pytest.mark.slow


def by_series(news):
    impacts = news.revision_details_by_impact["impact"]
    return impacts.groupby(level=["impact date", "impacted variable", "revised variable"]).sum()


def check_adds_up(news):
    total = by_series(news).groupby(level=[0, 1]).sum().reindex(news.impacts.index, fill_value=0)
    assert_allclose(total, news.impacts["impact of revisions"], atol=1e-10)


@pytest.mark.parametrize("constraint, sd", [("hard", 0), (Soft(sd=1.5), 1.5)])
def test_agrees_with_statsmodels(constraint, sd):
    new = NEW.copy()
    new.loc["1999-04", "m2"] += 30.0
    new.loc["1999-07", "m1"] -= 0.5
    results = fit(draws=1, constraint=constraint)
    ours = results.news(new, end="2000Q1").revision_details_by_impact
    before, after = (StateSpace(data, results, sd).smooth([]) for data in (OLD, new))
    options = {"comparison_type": "previous", "revisions_details_start": True, "tolerance": 0}
    theirs = after.news(before, start="1999-09", end="2000-03", **options)
    theirs = theirs.revision_details_by_impact.sort_index()
    assert ours.index.names == theirs.index.names
    assert list(ours.columns) == list(theirs.columns)
    for quarter in pd.period_range("1999Q4", "2000Q1", freq="Q"):
        found, expected = ours.loc[quarter, "q1"], theirs.loc[quarter.asfreq("M"), "q1"]
        assert len(found) == 4
        assert_allclose(found, expected.loc[list(found.index)].astype(float), atol=1e-6)


def us(has_gap=True):
    data = datasets.load_us_macro(transform=False).loc["2008":"2019-08"]
    data = data[["INDPRO", "UNRATE", "GDPC1"]].copy()
    data.loc["2019-06", "INDPRO"] = np.nan if has_gap else data.loc["2019-06", "INDPRO"]
    how = {"INDPRO": "growth", "UNRATE": "level", "GDPC1": "growth"}
    return data, MFBVAR(data, {"GDPC1": "Q"}, 2, transform=how)


def accounts():
    """The total is out before one of its parts, and a reading before either."""
    rng, months = np.random.default_rng(3), pd.period_range("2005-01", "2019-11", freq="M")
    growth = rng.normal(0.2, 0.5, (len(months), 1)) + rng.normal(0, 0.4, (len(months), 3))
    levels = pd.DataFrame(np.exp(growth.cumsum(axis=0) / 100), months, ["a", "b", "c"]) * [5, 3, 2]
    levels["gdp"] = levels.sum(axis=1)
    levels["sales"] = levels["b"] * np.exp(rng.normal(0, 0.002, len(months)).cumsum())
    slower = ["b", "c", "gdp"]
    levels[slower] = levels[slower].rolling(3).mean()[months.month % 3 == 0]
    levels.loc["2019-09", ["b", "c"]] = np.nan
    links = [Total("gdp", ["a", "b", "c"]), Reading("sales", of="b")]
    return levels, MFBVAR(levels, dict.fromkeys(slower, "Q"), 2, transform="growth", links=links)


@pytest.mark.parametrize(
    "case, options, cells",
    [
        (us, {}, {"INDPRO": "2019-07", "UNRATE": "2019-08", "GDPC1": "2019-03"}),
        pytest.param(lambda: us(False), {}, {"INDPRO": "2019-08", "UNRATE": "2019-05"}, marks=slow),
        pytest.param(
            us,
            {"units": "level", "end": "2019Q2"},
            {"INDPRO": "2019-05", "GDPC1": "2019-06"},
            marks=slow,
        ),
        pytest.param(
            us,
            {"units": "yoy", "end": "2019Q4"},
            {"INDPRO": "2019-08", "UNRATE": "2019-07", "GDPC1": "2018-12"},
            marks=slow,
        ),
        pytest.param(
            accounts,
            {"variables": ["c", "gdp"], "end": "2019Q4"},
            {"a": "2019-09", "sales": "2019-08", "gdp": "2019-09"},
            marks=slow,
        ),
    ],
)
def test_a_series_has_the_impact_that_revising_it_alone_has(case, options, cells):
    """That is a difference of two conditional means, and uses no weight."""
    data, model = case()
    results = model.fit(20, burn=40, thin=1, rng=0)

    def revised(names):
        new = data.copy()
        for name in names:
            new.loc[cells[name], name] *= 1.02 if name == "UNRATE" else 1.001
        return results.news(new, **options)

    check_adds_up(together := revised(cells))
    size = together.revision_details_by_impact["impact"].abs().max()
    assert size > 0.005
    for name in cells:
        alone = revised([name]).impacts["impact of revisions"]
        assert_allclose(by_series(together).xs(name, level=2), alone, atol=0.01 * size)


@slow
def test_slow_parts_and_their_total_each_have_their_own_impact():
    nation, regions = linked.regions()
    years = regions.groupby(regions.index.asfreq("Y")).mean()[:-1]
    link, one = Total("nation", list(years)), years.columns[0]
    model = MFBVAR([nation, years], lags=2, transform="growth", links=link)
    results = model.fit(20, burn=40, thin=1, rng=0)

    def revised(latest, moved):
        quarters, parts = nation.copy(), years.copy()
        quarters.iloc[-1] *= 1 + latest
        # The nation's last whole year moves with one region, so that they still add up.
        parts.iloc[-1, 0] += moved
        quarters.iloc[-8:-4] += moved
        return results.news([quarters, parts], variables=one)

    together, alone = revised(0.002, 0.2), [revised(0.002, 0), revised(0, 0.2)]
    impacts = together.revision_details_by_impact["impact"].droplevel([0, 1])
    expected = [x.impacts["impact of revisions"].iloc[0] for x in alone]
    latest = impacts[nation.index[-1], "nation"]
    assert_allclose([latest, impacts.sum() - latest], expected, atol=0.01 * abs(expected[0]))
    assert impacts.xs(one, level=1).abs().sum() > 0.5 * abs(expected[0])


def test_in_other_units_each_revised_value_has_its_own_impact():
    data, model = us()
    new = data.copy()
    new.loc["2019-03":, "GDPC1"] *= 1.01
    new.loc["2019-06", "GDPC1"] *= 1.0001
    news = model.fit(4, burn=10, thin=1, rng=0).news(new, units="yoy", end="2019Q2")
    growth = 1 + news.impacts["estimate (prev)"].iloc[0] / 100
    assert_allclose(news.revision_details_by_impact["impact"], [growth, 0.01 * growth], rtol=0.01)


def test_changes_that_have_no_weight_are_named():
    exog = pd.Series(np.random.default_rng(0).normal(size=250), name="x")
    exog.index = pd.period_range(OLD.index[0], periods=250, freq="M")
    results, new = fit(exog=exog), OLD.copy()
    assert results.news(NEW.mask(OLD.notna(), OLD)).revision_details_by_impact.empty

    new.loc["1999-09", "m1"] = np.nan
    withdrawn = results.news(new).impacts["impact of revisions"]
    new.loc["1999-08", "m2"] += 40
    check_adds_up(news := results.news(new))
    assert set(by_series(news).index.get_level_values(2)) == {"m1", "m2"}
    assert_allclose(by_series(news).xs("m1", level=2), withdrawn, atol=1e-9)

    check_adds_up(news := results.news(OLD, exog=exog["1999-09":] + 1))
    assert set(by_series(news).index.get_level_values(2)) == {"x"}
    check_adds_up(news := results.news(new, exog=exog["1999-09":] + 1))
    assert set(by_series(news).index.get_level_values(2)) == {"m2", "several series"}


@slow
def test_a_targets_new_base_is_its_own():
    data, _ = us(False)
    model = MFBVAR(data, {"GDPC1": "Q"}, 2, transform={"INDPRO": "growth", "GDPC1": "log100"})
    results, new = model.fit(8, burn=20, thin=1, rng=0), data.copy()
    new.loc["2019-08", "INDPRO"] *= 1.005
    alone = results.news(new).impacts["impact of revisions"].iloc[0]
    found = by_series(results.news(new * [1, 1, 1.1])).droplevel([0, 1])
    assert_allclose(found[["INDPRO", "GDPC1"]], [alone, 100 * np.log(1.1)], atol=0.005)


@slow
def test_a_part_that_its_total_had_settled_takes_nothing_from_other_releases():
    new = linked.publish(linked.months())
    old = new | {"stocks": new["stocks"][:-1], "ip": new["ip"][:-1]}
    results = linked.fit(old, sv=False)
    news = results.news(new, variables="gdp")
    ended = results.apply(new).news(new, variables="gdp").impacts["estimate (prev)"]
    assert_allclose(news.impacts["estimate (new)"].iloc[-1], ended.iloc[-1], atol=1e-6)
    alone = results.news(old | {"ip": new["ip"]}, variables="gdp").impacts["total impact"]
    together = news.details_by_impact["impact"].xs("ip", level="updated variable")
    assert_allclose(together.iloc[-1], alone.iloc[-1], rtol=0.05)


def test_a_new_base_year_is_no_revision():
    data = OLD.assign(m1=100 * np.exp(NEW["m1"].cumsum() / 100), m2=OLD["m2"] + 5000)
    model = MFBVAR(data, FREQ, 2, sv=False, transform={"m1": "growth", "m2": "level"})
    news = model.fit(5, burn=10, rng=0).news(data * [1.25, 1, 1000])
    assert news.revision_details_by_impact["impact"].abs().sum() < 1e-8
