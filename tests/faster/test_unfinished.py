"""An unfinished month, against the exact laws of simulated days, and through every workflow."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import mfbvar
from mfbvar import MFBVAR, DataError, DataWarning
from mfbvar._data.building import build_panel
from mfbvar._data.unfinished import read_unfinished
from tests.model.designs import pinned, short_chains

pytestmark = short_chains


def read(values, **options):
    return read_unfinished(build_panel(values, **options).series)[0]


def by_month(values):
    return values.groupby(values.index.asfreq("M")).mean()


@pytest.mark.parametrize("seen", [3, 15, 27])
def test_days_that_scatter_around_their_month_have_the_error_of_a_sample_mean(seen):
    rng, days = np.random.default_rng(0), pd.period_range("1990-01-01", "2019-12-31", freq="D")
    months = days.asfreq("M").asi8 - days[0].asfreq("M").ordinal
    values = pd.Series(rng.normal(size=360)[months] + rng.normal(0, 2, len(days)), days, name="x")
    found = [read(values[: f"{year}-06-{seen:02}"])[0] for year in range(2008, 2020)]
    exact = 2 * np.sqrt(1 / seen - 1 / 30)
    assert_allclose(np.mean([x.sd for x in found]), exact, rtol=0.15)
    assert_allclose([x.value for x in found], [x.so_far for x in found], atol=0.6 * exact)


@pytest.mark.parametrize("seen", [2, 10, 20])
def test_a_random_walk_is_expected_to_stay_where_it_is(seen):
    rng, days = np.random.default_rng(1), pd.period_range("1990-01-01", "2019-12-31", freq="D")
    values, gaps, sds = pd.Series(rng.normal(size=len(days)).cumsum(), days, name="x"), [], []
    # The change in the average of 30 days has this variance, of which its past explains 7%.
    prior = 0.93 * (2 * 30 + 1 / 30) / 3
    for year in range(2008, 2020):
        known = values[: f"{year}-06-{seen:02}"]
        (reading,), changes = read(known, transform="diff"), by_month(known).diff()
        share = prior / (prior + reading.sd**2)
        from_lags = 0.27 * changes.iloc[-2] - 0.07 * changes.iloc[-3]
        expected = changes.iloc[-1] + (1 - seen / 30) * (known.iloc[-1] - known[-seen:].mean())
        gaps.append(from_lags + share * (reading.value - from_lags) - expected)
        sds.append(np.sqrt(share) * reading.sd)
    exact = np.linalg.norm(np.arange(31 - seen)) / 30
    assert_allclose(np.mean(sds), exact, rtol=0.15)
    assert np.sqrt(np.mean(np.square(gaps))) < 0.3 * exact


@pytest.mark.parametrize(("own", "worth"), [(1e-3, 1), (1e3, 4)])
def test_copies_of_one_series_are_worth_one_reading_and_unrelated_series_their_own(own, worth):
    days = pd.period_range("1990-01-01", "2019-06-03", freq="D")
    steps = np.random.default_rng(0).normal(size=(len(days), 5))
    walks = pd.DataFrame((steps[:, :1] + own * steps[:, 1:]).cumsum(axis=0), days)
    together = read_unfinished(build_panel(walks, transform="diff").series)
    shares = [
        (read(walks[[k]], transform="diff")[0].sd / x.sd) ** 2 for k, (x,) in together.items()
    ]
    assert_allclose(sum(shares), worth, rtol=0.1)


def economy():
    rng, days = np.random.default_rng(2), pd.period_range("2000-01-01", "2008-03-31", freq="D")
    months = days.asfreq("M").unique()
    state = pd.Series(rng.normal(size=len(months)), months)
    daily = pd.Series(state[days.asfreq("M")].to_numpy() + rng.normal(0, 3, len(days)), days)
    weekly = (daily + rng.normal(0, 3, len(days))).groupby(days.asfreq("W-SAT")).mean()
    gdp = (state + rng.normal(0, 0.3, len(months))).groupby(months.asfreq("Q")).mean()
    return {"daily": daily[days.day_of_week < 5], "weekly": weekly, "gdp": gdp}


WHOLE = economy()


def known_by(day):
    return {name: x[x.index.end_time <= pd.Period(day).end_time] for name, x in WHOLE.items()}


@pytest.fixture(scope="module")
def results():
    return MFBVAR(known_by("2008-01-31"), lags=1, aggregation="mean").fit(400, burn=100, rng=0)


def test_the_reading_is_one_more_normal_observation():
    data = known_by("2008-02-12")
    options = {"lags": 1, "sv": False, "aggregation": "mean"}
    model = MFBVAR(data, **options)
    months = {x.name: x.given.reindex(model.index) for x in model._specification.panel.series[:2]}
    plain = MFBVAR(months | {"gdp": data["gdp"]}, **options).simulation_smoother()
    given = np.zeros(3), 0.3 * np.eye(3)[None], 0.5 + np.eye(3)
    before = plain.mean(*given)[-1]
    # The month before is known for these two, so their errors have the covariance that is given.
    readings = [each[0] for each in model._specification.unfinished.values()]
    spread = given[2][:2, :2] + np.diag([x.sd**2 for x in readings])
    gaps = [x.value for x in readings] - before[:2]
    expected = before + given[2][:, :2] @ np.linalg.solve(spread, gaps)
    assert_allclose(model.simulation_smoother().mean(*given)[-1], expected, atol=1e-6)


def test_two_days_move_the_nowcast_a_little_and_twenty_nearly_as_much_as_the_month(results):
    def move(day):
        data = known_by("2008-01-31") | {"daily": known_by(day)["daily"]}
        raised = data["daily"] + 1.0 * (data["daily"].index >= "2008-02-01")
        news = [results.news(data | {"daily": x}).impacts for x in (data["daily"], raised)]
        return (news[1] - news[0])["estimate (new)"].iloc[0]

    two, twenty, month = map(move, ["2008-02-04", "2008-02-28", "2008-02-29"])
    assert 0 < two < 0.4 * month and 0.85 * month < twenty < 1.05 * month


def test_news_follows_the_days_and_credits_their_series():
    def mean(data):
        return MFBVAR(data, None, 2, "hard", False, **options).fit(2, burn=2, rng=0)

    options = {"aggregation": "mean", "prior": pinned()}
    days = ["2008-01-31", "2008-02-05", "2008-02-20", "2008-03-04"]
    fitted = mean(known_by(days[0]))
    direct = [fitted.news(known_by(x)).impacts["estimate (new)"].iloc[0] for x in days]
    for step in (1, 2):
        news = fitted.apply(known_by(days[step])).news(known_by(days[step + 1]))
        found = news.impacts.iloc[0]
        assert_allclose(found[["estimate (prev)", "estimate (new)"]], direct[step:][:2], atol=1e-6)
        assert found["impact of revisions"] == 0
        assert set(news.details_by_impact.index.get_level_values(-1)) == {"daily", "weekly"}


def test_a_wild_day_that_makes_the_reading_vaguer_still_adds_up(results):
    earlier, later = results.apply(known_by("2008-02-05")), known_by("2008-02-06")
    later["daily"] = later["daily"] + 60.0 * (later["daily"].index == "2008-02-06")
    after = results.apply(later)
    sds = [x._estimation.model.unfinished[0][0].sd for x in (earlier, after)]
    assert sds[1] > sds[0]
    news, draws = earlier.news(later), after.nowcast().draws
    assert abs(news.impacts["estimate (new)"].iloc[0] - draws.mean()) < 4 * draws.std() / 20
    assert news.details_by_impact["impact"].item() > 0


@pytest.mark.filterwarnings("ignore:.*treated as missing", "ignore:.*decimal point")
def test_a_month_that_ends_in_a_slip_loses_its_reading_in_the_news_too(results):
    earlier, later = known_by("2008-02-20"), known_by("2008-02-20")
    earlier["daily"] = earlier["daily"] + 3.0 * (earlier["daily"].index >= "2008-02-01")
    rest = WHOLE["daily"]["2008-02-21":"2008-02-29"]
    later["daily"] = pd.concat([earlier["daily"], rest + 1000])
    later["weekly"] = earlier["weekly"] = known_by("2008-03-01")["weekly"]
    before = results.apply(earlier)
    news, draws = before.news(later), before.apply(later).nowcast().draws
    assert len(news.screened) == 1 and news.impacts["impact of revisions"].iloc[0] == 0
    assert abs(news.impacts["estimate (new)"].iloc[0] - draws.mean()) < 4 * draws.std() / 20


def test_the_days_of_one_series_take_the_credit_for_widening_its_twin():
    rng, days = np.random.default_rng(0), WHOLE["daily"].index
    steps = rng.normal(size=(len(days), 3)) @ [[1, 1, 0], [0, 0.3, 0], [0, 0, 1]]
    walks = pd.DataFrame(steps.cumsum(axis=0), days, ["a", "b", "c"])
    gdp = walks["b"].groupby(days.asfreq("Q")).mean().diff()[:-1].rename("gdp")

    def data(a, c):
        return [walks["a"][:a], walks["b"][:"2008-02-05"], walks["c"][:c], gdp]

    model = MFBVAR(
        data("2008-01-31", "2008-02-05"), lags=1, sv=False, transform=dict.fromkeys("abc", "diff")
    )
    results = model.fit(20, burn=50, rng=0)
    both, alone = (
        results.news(data(a, "2008-02-06")).details_by_impact["impact"]
        for a in ("2008-02-05", "2008-01-31")
    )
    assert list(both.index.get_level_values(-1)) == ["a", "c"]
    assert abs(both.iloc[1] - alone.item()) < 0.05 * abs(both.iloc[0])


def test_a_revised_day_is_a_revision_and_a_quiet_day_is_nothing(results):
    earlier, data = results.apply(known_by("2008-02-12")), known_by("2008-02-12")
    assert earlier.news(data).impacts["total impact"].iloc[0] == 0
    data["daily"] = data["daily"] + 5.0 * (data["daily"].index == "2008-02-04")
    found = earlier.news(data).impacts.iloc[0]
    assert found["impact of revisions"] > 0 and found["impact of news"] == 0


def test_a_reading_of_a_past_gap_uses_nothing_later():
    holed = WHOLE["daily"].drop(WHOLE["daily"]["2005-03-08":"2005-03-31"].index).rename("x")
    (early,), (late,) = read(holed[:"2005-05-31"]), read(holed)
    assert early.period == pd.Period("2005-03")
    assert_allclose(early[1:], late[1:])


def test_days_that_are_not_used_or_look_like_slips_are_named(results):
    with pytest.warns(DataWarning, match="'daily' in 2008-02 are not used.*12 whole"):
        results.apply({name: x["2007-07":] for name, x in known_by("2008-02-20").items()})
    level = 100 + known_by("2008-02-20")["daily"].rename("x")
    for factor in (0, 10):
        with pytest.warns(DataWarning, match="'x' is .* on 2008-02-20.*slip"):
            MFBVAR(level.mask(level.index == "2008-02-20", factor * level), lags=1, sv=False)


def test_a_condition_on_a_day_is_not_taken_for_its_month(results):
    with pytest.raises(DataError, match=r"'daily' a value for 2008-02-05.*whole of 2008-02"):
        results.forecast(1, conditions={"daily": {"2008-02-05": 1.0}})
    found = results.apply(known_by("2008-02-12")).nowcast(
        "daily", freq="M", conditions={"daily": {"2008-02": 1.0}}
    )
    assert_allclose(found.between("2008-02", "2008-02").draws, 1.0)


def test_saved_results_keep_their_days(results, tmp_path):
    (later := results.apply(known_by("2008-02-12"))).save(tmp_path / "x")
    news = [x.news(known_by("2008-02-20")).impacts for x in (later, mfbvar.load(tmp_path / "x"))]
    assert_array_equal(*news)
    with pytest.raises(DataError, match=r"'daily' has frequency 'M'.*fitted as 'D'"):
        later.apply(WHOLE | {"daily": by_month(WHOLE["daily"])})


def test_backtests_see_the_days_that_were_known_and_no_others():
    def nowcasts(data, **options):
        model = MFBVAR(data, lags=1, sv=False, aggregation="mean")
        options |= {"horizons": 0, "draws": 20, "burn": 5, "rng": 0, "n_jobs": 1}
        return mfbvar.backtest(model, **options).forecasts["mean"].item()

    changed = WHOLE | {"daily": WHOLE["daily"] + 3.0 * (WHOLE["daily"].index >= "2007-11-01")}
    for lag, is_seen in ((0, True), (1, False)):
        options = {"start": ["2007-11"], "publication_lags": {"daily": lag}}
        assert (nowcasts(WHOLE, **options) != nowcasts(changed, **options)) == is_seen
    early, late = (nowcasts(WHOLE, vintages={x: known_by(x)}) for x in ("2007-11-06", "2007-11-07"))
    assert early != late
    with pytest.raises(DataError, match=r"'daily' has a value for 2007-11-09.*by 2007-11-08"):
        nowcasts(WHOLE, vintages={"2007-11-08": known_by("2007-11-09")})


def test_a_weekly_base_answers_for_the_target_alone_and_says_what_its_default_leaves_out():
    data = known_by("2008-02-20")
    data = {"weekly": data["weekly"], "m": by_month(data["daily"])[:-1], "gdp": data["gdp"]}
    results = MFBVAR(data, lags=1, sv=False, aggregation="mean").fit(5, burn=5, rng=0)
    alone, default = results.nowcast("gdp"), results.nowcast()
    assert (list(alone.columns), list(map(str, alone.index))) == (["gdp"], ["2008Q1"])
    assert list(default.columns) == ["m"] and default.left_out == ["gdp"]
