"""Links through new vintages, conditions, backtests, the gap, responses and saved files."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import mfbvar
from mfbvar import MFBVAR, About, Between, DataError, Reading, SpecificationError, Total
from mfbvar.identification import MaxShare, Recursive, Sign, Zero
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
from tests.model.designs import short_chains

pytestmark = short_chains

FRAME, NOISE = months(12, rest=1), np.random.default_rng(1).normal(size=(2, 48))
DATA = publish(FRAME)
DATA["flash"] = 100 * np.log(DATA["gdp"]).diff().dropna() + 0.1 + 0.1 * NOISE[0, 1:]
DATA["gdi"] = DATA["gdp"] * np.exp(0.003 * NOISE[1])
LINKS = GDP, Reading("flash", of="gdp"), Reading("gdi", of="gdp", component="signal")
OLD = through(DATA, ip="2011-08", others="2011Q2")
VINTAGES = {
    "a month": through(DATA, ip="2011-09", others="2011Q2"),
    "readings": through(DATA, ip="2011-09", flash="2011Q3", gdi="2011Q3", others="2011Q2"),
    "a part": through(DATA, ip="2011-09", goods="2011Q3", others="2011Q2"),
    "the total": through(DATA, ip="2011-09", gdp="2011Q3", goods="2011Q3", others="2011Q2"),
    "all": through(DATA, ip="2011-10", others="2011Q3"),
}


@pytest.fixture(scope="module")
def results():
    return fit(OLD, LINKS, 40, TRANSFORM | {"gdi": "growth"}, sv=False)


@pytest.fixture(scope="module")
def by_region():
    nation, quarters = regions()
    data = {"nation": nation, **dict(at(quarters, "Y").items())}
    old = through(data, nation="2009Q2", others="2008")
    return fit(old, Total("nation", quarters), 30, "growth", sv=False), data


def shares(period="2011Q2"):
    """The slopes of GDP's growth in each part's growth, or in its change."""
    levels = at(FRAME, "Q").loc[period]
    found = SIGNS * levels[SIGNS.index] / levels["gdp"]
    found[["stocks"]], found["remainder"] = 100 / levels["gdp"], 100 / levels["gdp"]
    return found


def combined(draws):
    """Give GDP's (draws, periods) growth from the others', of which stocks are a level."""
    changes = draws | {"stocks": np.diff(draws["stocks"], prepend=0)}
    return sum(x * changes[name] for name, x in shares().items())


def test_a_total_and_a_reading_have_no_equation(results):
    assert results.names == [*DATA, "remainder"]
    assert list(results.params) == ["ip", *SIGNS.index, "remainder"]
    assert list(results.nowcast().columns) == ["gdp", *SIGNS.index, "remainder"]
    assert {"reading_sd[flash]", "reading_bias[gdi]", "reading_noise_sd[gdi]"} < set(
        results.hyperparameters()
    )
    assert "Total('gdp'" in str(results.summary())
    assert len(results.diagnostics())


@pytest.mark.parametrize("vintage", VINTAGES)
def test_news_lead_from_one_vintages_estimates_to_the_others(results, vintage):
    new, options = VINTAGES[vintage], {"variables": ["gdp", "services"], "end": "2012Q1"}
    impacts = results.news(new, **options).impacts
    before, after = (
        x.news(data, **options).impacts for x, data in ((results, OLD), (results.apply(new), new))
    )
    assert_allclose(impacts["estimate (prev)"], before["estimate (new)"], atol=1e-9)
    assert_allclose(impacts["impact of revisions"], 0, atol=1e-12)
    assert_allclose(
        impacts["estimate (new)"] - impacts["estimate (prev)"], impacts["total impact"], atol=1e-9
    )
    # The remainder is an exact change in levels, which the total's release gives only nearly.
    assert_allclose(impacts["estimate (new)"][after.index], after["estimate (new)"], atol=2e-3)
    assert impacts["total impact"].abs().max() > 0.02


@pytest.mark.slow
def test_the_news_estimate_is_the_mean_of_the_nowcast():
    results = fit(OLD, LINKS, 600, TRANSFORM | {"gdi": "growth"})
    for new in (VINTAGES["readings"], VINTAGES["a part"]):
        nowcast = results.apply(new).nowcast("gdp").draws[:, 0, 0]
        found = results.news(new, variables="gdp").impacts["estimate (new)"].iloc[0]
        assert abs(found - nowcast.mean()) < 4 * nowcast.std() / 600**0.5


def test_news_for_regions_come_from_the_nation_and_then_from_themselves(by_region):
    results, data = by_region
    for new in (through(data, nation=None, others="2008"), data):
        news = results.news(new, end="2010")
        after = results.apply(new).news(new, end="2010").impacts
        assert_allclose(
            news.impacts["estimate (new)"][after.index], after["estimate (new)"], atol=5e-3
        )


@pytest.mark.parametrize("refit", [False, True])
def test_a_new_vintage_adds_up(results, refit):
    later = results.apply(VINTAGES["the total"], refit=refit).nowcast(units="level")
    assert_allclose(added_up(later)[:, 0], DATA["gdp"]["2011Q3"], rtol=1e-10)
    assert later.std()["services"].iloc[0] > 0.1


@pytest.mark.parametrize("which", ["accounts", "regions"])
def test_a_new_unit_changes_no_growth_rate(results, by_region, which):
    results, data = (
        (results, OLD)
        if which == "accounts"
        else (by_region[0], through(by_region[1], nation="2009Q2", others="2008"))
    )
    larger = {name: x if name == "flash" else 1000 * x for name, x in data.items()}
    name = results.names[2]
    same, other = (results.apply(x).nowcast(name, units="growth").draws for x in (data, larger))
    assert_allclose(same, other, atol=1e-6)


def test_conditions_on_a_total_and_a_part_hold_and_add_up(results):
    conditions = {"gdp": {"2011Q3": -2.0, "2011Q4": Between(4, 5)}, "goods": {"2011Q4": 3.0}}
    options = {"conditions": conditions, "condition_units": "annualized", "freq": "Q"}
    growth = table(results.forecast(2, units={x: "annualized" for x in conditions}, **options))
    assert_allclose(growth["gdp"][:, 0], -2, atol=1e-5)
    assert_allclose(growth["goods"][:, 1], 3, atol=1e-5)
    assert_allclose(growth["gdp"][:, 1], 4.5, atol=0.5 + 1e-5)
    levels = results.forecast(2, units="level", **options)
    assert_allclose(added_up(levels), table(levels)["gdp"], rtol=1e-10)


def test_a_judgement_of_one_region_moves_the_others(by_region):
    results = by_region[0].apply(through(by_region[1], nation=None, others="2008"))
    free = results.nowcast(units="growth")
    view = {"region 2": About(free.mean()["region 2"].iloc[0] + 0.5, 0.01)}
    moved = (
        results.nowcast(units="growth", conditions=view, condition_units="growth").mean()
        - free.mean()
    )
    assert_allclose(moved["region 2"], 0.5, atol=0.02)
    assert_allclose(moved.drop(columns="region 2").sum(axis=1), -0.5, atol=0.1)


def test_a_condition_that_the_others_settle_is_refused(by_region):
    results = by_region[0]
    conditions = {name: {"2010": 1.0} for name in results.names}
    with pytest.raises(DataError, match="in 2010 follows from"):
        results.forecast(6, conditions=conditions, condition_units="growth")


def test_responses_are_the_parts_at_their_last_shares(results):
    draws = table(results.irf(6, impulse="goods"))
    assert_allclose(draws["gdp"], combined(draws), atol=1e-12)
    assert_array_equal(draws["flash"], draws["gdp"])
    svar = results.identify(Recursive())
    total = sum(table(svar.fevd(4, impulse=x))["gdp"] for x in svar.shock_names)
    assert_allclose(total, 1)
    assert_allclose(table(svar.irf(2, impulse="ip", impact={"gdp": 0.5}))["gdp"][:, 0], 0.5)


def test_a_total_can_be_restricted(results):
    svar = results.identify([Sign("boom", "gdp", 1, [0, 1]), Zero("boom", "gdp", 2)], 20)
    response = table(svar.irf(2))["gdp"]
    assert (response[:, :2] > 0).all()
    assert_allclose(response[:, 2], 0, atol=1e-10)
    assert_allclose(table(results.identify(MaxShare("all", "gdp", 0)).fevd(0))["gdp"], 1)


def test_a_totals_history_is_that_of_its_parts(results):
    by_series = {x: table(results.historical_decomposition(x)) for x in ["gdp", *shares().index]}
    shock = {name: parts["ip"] for name, parts in by_series.items()}
    assert_allclose(shock["gdp"][:, -2:], combined(shock)[:, -2:], atol=1e-10)
    assert_allclose(sum(by_series["gdp"].values()), table(results.interpolate())["gdp"], atol=1e-9)


def test_a_totals_gap_is_minus_its_expected_excess_growth():
    results = fit(
        OLD, [GDP, LINKS[1]], 3, TRANSFORM | {"gdi": "growth"}, sv=False, prior=mfbvar.Minnesota()
    )
    names, last = list(results.params), table(results.interpolate())
    assert results.bn_cycle("gdp").unstable_share == 0
    for draw, coefficients in enumerate(results.coefficients().draws):
        path = [np.array([last[x][draw, t] for x in names]) for t in (-2, -1)]
        for _ in range(3000):
            path.append(np.hstack([1, path[-1], path[-2]]) @ coefficients)
        growth = combined({x: y[None] for x, y in zip(names, np.transpose(path), strict=True)})[
            0, 2:
        ]
        assert_allclose(
            results.bn_cycle("gdp").draws[draw, -1, 0], -np.sum(growth - growth[-1]), atol=5e-3
        )
        assert_allclose(results.long_run_mean("gdp").draws[draw, -1, 0], 3 * growth[-1])
    assert_allclose(
        results.bn_contributions("gdp").draws.sum(axis=2),
        results.bn_cycle("gdp").draws[..., 0],
        atol=1e-9,
    )


def test_regions_respond_with_their_nation(by_region):
    results, data = by_region
    draws = table(results.irf(3))
    weights = {
        name: x["2008"] / data["nation"]["2008"].mean()
        for name, x in data.items()
        if name != "nation"
    }
    assert_allclose(
        sum(x * draws[name] for name, x in weights.items()), draws["nation"], atol=1e-12
    )
    assert results.bn_cycle().columns.tolist() == list(weights)


def test_a_backtest_leaves_out_a_reading_that_has_not_begun():
    data = DATA | {"flash": DATA["flash"]["2009Q2":]}
    model = MFBVAR(data, lags=2, sv=False, links=LINKS, transform=TRANSFORM | {"gdi": "growth"})
    options = {"draws": 20, "burn": 10, "rng": 0, "publication_lags": {"flash": 0}, "horizons": 0}
    with pytest.warns(mfbvar.DataWarning, match="'flash' at 1 origin"):
        record = mfbvar.backtest(model, ["2010-12", "2011-03", "2011-06"], refit_every=3, **options)
    assert record.origins["estimation"].tolist() == ["fit", "fit", "apply"]
    rows = record.forecasts.set_index("target")
    assert set(rows.index) == {"gdp", *SIGNS.index}
    assert (rows.loc["gdp", "mean"] - rows.loc["gdp", "actual"])[1:].abs().max() < 0.4


@pytest.mark.parametrize("which", ["accounts", "regions", "weights"])
def test_saved_results_give_the_same_answers(results, by_region, which, tmp_path):
    if which == "weights":
        link = Total("gdp", GDP.parts, minus=GDP.minus, weights=at(FRAME, "Q").drop(columns="ip"))
        results = fit(publish(FRAME), [link], 5)
    elif which == "regions":
        results = by_region[0]
    results.save(tmp_path / "linked.mfbvar")
    loaded = mfbvar.load(tmp_path / "linked.mfbvar")
    for answer in (
        lambda x: x.forecast(5),
        lambda x: x.contributions(units="growth"),
        lambda x: x.extend(2).interpolate(component="signal"),
    ):
        assert_array_equal(answer(loaded).draws, answer(results).draws)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda x: x.irf(impulse="gdp"), "'gdp' is the Total of its parts, so it has no equation"),
        (lambda x: x.identify(Recursive(x.names)), "'gdp' is the Total"),
        (lambda x: x.irf(proxy=DATA["ip"].diff(), policy="flash"), "'flash' is a Reading of 'gdp'"),
        (
            lambda x: x.identify(Recursive()).scenario(2, conditions={"gdp": [1500]}),
            "Use results.forecast",
        ),
        (
            lambda x: x.forecast(2, conditions={"flash": [1.0]}),
            "is a Reading, and cannot be a cond",
        ),
        (lambda x: x.news(OLD, variables="gdi"), "Ask for the series that it measures, 'gdp'"),
        (lambda x: x.log_marginal_likelihood(), "not available with links"),
        (lambda x: x.contributions("goods"), "There is no Total 'goods'"),
        (lambda x: x.contributions(end="1990"), "leaves no period of 'gdp'"),
    ],
)
def test_what_links_rule_out_is_refused(results, call, message):
    with pytest.raises(SpecificationError, match=message):
        call(results)


def test_shocks_can_drive_a_part_and_the_total_follows(results):
    scenario = results.identify(Recursive()).scenario(
        2,
        freq="Q",
        conditions={"goods": {"2011Q4": (level := DATA["goods"]["2011Q4"])}},
        driving="goods",
        units="level",
    )
    assert_allclose(table(scenario)["goods"][:, 1], level)
    assert_allclose(added_up(scenario), table(scenario)["gdp"], rtol=1e-10)


def test_contributions_are_stacked(results):
    pyplot = pytest.importorskip("matplotlib.pyplot")
    axes = results.contributions(units="annualized").between("2010").plot()
    labels = [text.get_text() for text in axes.get_legend().get_texts()]
    pyplot.close("all")
    assert labels == [*SIGNS.index, "remainder", "Total"]
    assert isinstance(results.contributions().index, pd.PeriodIndex)
