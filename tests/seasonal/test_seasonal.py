"""Seasonals against a known truth, and through every workflow."""

import copy

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import mfbvar
from mfbvar import MFBVAR, DataWarning, Seasonal, SpecificationError, Total
from mfbvar._data.seasons import trading_days
from mfbvar.testing._checks import fill_slots
from mfbvar.testing._experiment import Experiment
from tests.model.designs import short_chains

pytestmark = short_chains

MONTHS = pd.period_range("2000-01", "2015-12", freq="M")
PATTERN = np.array([-6, -4, 2, 1, 2, 4, -5, -1, 3, 4, 2, -2.0])
OPTIONS = {"lags": 1, "transform": "growth"}


def saturdays(months):
    return np.array([len(pd.date_range(x.start_time, x.end_time, freq="W-SAT")) for x in months])


def economy(seed):
    """In 100 times logs: the adjusted series, and a seasonal that grows by half."""
    rng = np.random.default_rng(seed)
    common, own, other = rng.normal(size=(3, len(MONTHS))).cumsum(axis=1)
    adjusted = pd.DataFrame({"sales": common, "jobs": common / 2 + other}, MONTHS)
    seasonal = PATTERN[MONTHS.month - 1] * np.linspace(1, 1.5, len(MONTHS))
    seasonal += 1.5 * (saturdays(MONTHS) - MONTHS.days_in_month / 7)
    return adjusted.assign(gdp=0.8 * common + 0.1 * own), pd.Series(seasonal, MONTHS)


def publish(adjusted, seasonal, in_gdp):
    raw = np.exp((adjusted + np.outer(seasonal, [1, 0, in_gdp])) / 100)
    return [raw[["sales", "jobs"]], raw["gdp"].groupby(raw.index.asfreq("Q")).mean()]


ADJUSTED, SEASONAL = economy(0)
DATA = publish(ADJUSTED, SEASONAL, 0.8)
OLD = [DATA[0][:"2014-11"], DATA[1][:"2014Q3"]]


@pytest.fixture(scope="module")
def results():
    return MFBVAR(OLD, seasonal=["sales", "gdp"], **OPTIONS).fit(300, burn=100, rng=0)


def rms(x):
    return np.sqrt(np.nanmean(np.square(x)))


def test_trading_days_are_the_calendars():
    found = trading_days(MONTHS.asi8)
    assert_allclose(found[:, 5], saturdays(MONTHS) - MONTHS.days_in_month / 7)
    assert_allclose(found[:, 7], (MONTHS.month == 2) * (MONTHS.is_leap_year - 0.25))
    # Easter fell on 23 March 2008, 4 April 2010 and 24 April 2011.
    easter = pd.Series(found[:, 8], MONTHS)
    assert_allclose(easter[["2008-03", "2010-03", "2011-03"]] + 1 / 3, [1, 3 / 7, 0])
    assert_allclose(easter.groupby(MONTHS.year).sum(), 0)


@pytest.mark.parametrize("names", [["a"], ["a", "b"], ["c"]], ids="".join)
def test_the_regression_has_the_joint_density_of_the_errors_and_the_first_cells(names):
    experiment, rng = Experiment(fill_slots(Seasonal(names))), np.random.default_rng(0)
    state, seasonal = (
        experiment.draw(experiment.gibbs.start(rng), rng),
        experiment.gibbs.parts.seasonal,
    )
    seen, is_first = experiment.latent.observations, experiment.sample.missing[:2]
    for series, regression in seasonal._regressions.items():
        shares = np.array([1, 0.7 * (len(names) - 1), 0]) if series == 0 else np.eye(3)[series]
        lent = state.mean[:, : int(series == 1)].copy()
        (curvature, linear), gaps = regression.likelihood(state, shares, lent), []
        for g in rng.normal(size=(3, len(linear))):
            regression.take(moved := copy.deepcopy(state), shares, lent, g)
            first = (moved.data[:2] - seen.initial_mean) / seen.initial_sd * is_first
            squares = np.sum(moved.precision() * moved.errors() ** 2) + np.sum(first**2)
            gaps.append(squares - g @ curvature @ g + 2 * linear @ g)
            assert_allclose(
                experiment.latent.pattern.aggregator @ moved.data.ravel(), seen.published
            )
        assert_allclose(gaps, gaps[0])


def test_the_adjusted_series_are_near_the_truth_in_growth_and_in_level(results):
    growth = results.interpolate(component="adjusted")
    levels = results.interpolate(component="adjusted", units="level")
    for name in ("sales", "gdp"):
        assert rms((growth.mean() - ADJUSTED.diff())[name]) < 0.5
        assert rms((100 * np.log(levels.mean()) - ADJUSTED)[name]) < 0.5
    logs = 100 * np.log(levels["sales"].draws)
    assert_allclose(np.diff(logs, axis=1), growth["sales"].draws[:, 1:], atol=1e-9)
    assert_array_equal(growth["jobs"].draws, results.interpolate()["jobs"].draws)
    assert_allclose(results.interpolate(units="level").mean()["sales"], OLD[0]["sales"])


def test_the_months_of_a_quarterly_series_take_the_indicators_seasonal(results):
    levels = results.interpolate(units="level").mean()["gdp"]
    assert rms(100 * np.log(levels) - ADJUSTED["gdp"] - 0.8 * SEASONAL) < 0.2
    assert_allclose(levels.groupby(levels.index.asfreq("Q")).mean()[:-1], OLD[1])
    assert abs(results.hyperparameters()["seasonal_loading[gdp, sales]"].mean() - 0.8) < 0.03


def test_forecasts_go_on_with_the_pattern_and_each_months_days(results):
    means = results.forecast(13).mean()
    assert rms(means["sales"] - SEASONAL.diff()) < 0.9
    assert rms(means["gdp"] - 0.8 * SEASONAL.diff()) < 0.8
    assert np.ptp(results.long_run_mean("sales").mean()) < 1e-9


def test_a_usual_december_is_no_news_and_apply_agrees(results):
    new = [DATA[0][:"2014-12"], OLD[1]]
    news, after = results.news(new), results.apply(new)
    surprise = news.details_by_impact["news"].xs("sales", level=-1).item()
    assert abs(surprise - ADJUSTED["sales"].diff()["2014-12"]) < 1.5
    draws = after.nowcast().draws
    assert abs(news.impacts["estimate (new)"].item() - draws.mean()) < 4 * draws.std() / 17
    assert abs(draws.mean() - 100 * np.log(DATA[1]).diff()["2014Q4"]) < 0.4


def test_a_refit_on_another_span_and_a_saved_chain_go_on(results, tmp_path):
    results.save(tmp_path / "x")
    longer = [
        x.extend(3).interpolate(component="adjusted")
        for x in (results, mfbvar.load(tmp_path / "x"))
    ]
    assert_allclose(*(x.draws for x in longer))
    short = MFBVAR([x["2003":] for x in OLD], seasonal=True, **OPTIONS).fit(30, burn=50, rng=0)
    for refit in (False, True):
        found = short.apply(DATA, refit=refit).interpolate(component="adjusted").mean()
        assert rms((found - ADJUSTED.diff())["sales"]) < 0.9


def test_every_other_default_stays_and_scales_are_those_of_the_adjusted_series():
    model = MFBVAR(OLD, seasonal=["sales", "gdp"], **OPTIONS)
    plain = MFBVAR(publish(ADJUSTED, 0 * SEASONAL, 0), **OPTIONS)
    ours, theirs = (x._specification.options.parts for x in (model, plain))
    assert [x for x in ours if not isinstance(x, Seasonal)] == list(theirs)
    assert list(model.replace(lags=2)._specification.options.parts) == list(ours)
    assert_allclose(*(x._specification.scaling.scale[0] for x in (model, plain)), rtol=0.3)


def test_a_slip_is_screened_though_the_seasonal_is_larger():
    monthly = OLD[0].copy()
    monthly.loc["2010-06":, "sales"] *= 1.25
    with pytest.warns(DataWarning, match="'sales' is .* in 2010-06.*treated as missing"):
        MFBVAR([monthly, publish(ADJUSTED, SEASONAL, 0)[1]], seasonal="sales", **OPTIONS)


@pytest.mark.parametrize(("transform", "order"), [("level", 0), ("diff2", 2)])
def test_trading_days_are_differenced_as_the_transformation_says(transform, order):
    signal = np.random.default_rng(0).normal(size=len(MONTHS))
    levels = pd.Series(signal.cumsum().cumsum() if order else signal, MONTHS) + SEASONAL
    found = MFBVAR(levels, lags=1, sv=False, transform=transform, seasonal=True).fit(
        60, burn=40, rng=0
    )
    assert rms((found.interpolate(component="adjusted").mean()["y"] - signal)[2:]) < 0.55


def test_a_level_lends_nothing_to_a_growth_rate_and_says_so():
    transform = {"sales": "log100", "jobs": "growth", "gdp": "growth"}
    with pytest.warns(DataWarning, match="'gdp' takes no seasonal from 'sales'.*same transform"):
        MFBVAR(OLD, transform=transform, seasonal=["sales", "gdp"])


def test_an_ordinary_change_over_a_gap_is_not_screened():
    monthly = np.exp(
        (ADJUSTED[["sales", "jobs"]] + np.outer(30 * (MONTHS.month == 12), [1, 0])) / 100
    )
    monthly.loc["2010-01", "sales"] = np.nan
    assert not MFBVAR(
        monthly, seasonal={"sales": True, "jobs": False}, **OPTIONS
    )._specification.screened.any()


def test_an_adjusted_total_is_the_sum_of_its_adjusted_parts_or_is_left_out():
    parts = OLD[0][:"2005"]
    data = parts.assign(total=parts.sum(axis=1))

    def adjusted(units, seasonal="sales", **options):
        model = MFBVAR(
            data, seasonal=seasonal, links=Total("total", list(parts), **options), **OPTIONS
        )
        return model.fit(5, burn=10, rng=0).interpolate(component="adjusted", units=units)

    levels, growth = adjusted("level").draws, adjusted("model").draws
    assert_allclose(levels[..., 2], levels[..., :2].sum(axis=2))
    assert_allclose(growth[:, 1:, 2], 100 * np.diff(np.log(levels[..., 2])))
    assert adjusted("level", True, weights=parts).left_out[0] == "total"


def test_so_is_a_quarterly_one():
    quarterly = OLD[1][:"2005"].rename("part")
    total = OLD[0]["sales"][:"2005"].groupby(MONTHS[:72].asfreq("Q")).mean() + quarterly
    data, names = [OLD[0]["sales"][:"2005"], quarterly, total.rename("total")], ["sales", "part"]
    results = MFBVAR(data, seasonal=names, links=Total("total", names), **OPTIONS).fit(
        5, burn=10, rng=0
    )
    levels = results.interpolate(component="adjusted", units="level").draws
    assert_allclose(levels[..., 2], levels[..., :2].sum(axis=2))


def test_refusals():
    weeks = pd.Series(np.sin(np.arange(200.0)), pd.period_range("2000", periods=200, freq="W"))
    with pytest.raises(SpecificationError, match=r"'w'.*by week.*base=\"M\""):
        MFBVAR(weeks.rename("w"), seasonal="w")
    with pytest.raises(SpecificationError, match=r"seasonal names 'sale'.*'sales'"):
        MFBVAR(OLD, seasonal="sale", **OPTIONS)
    plain = MFBVAR(OLD[0][["jobs"]], sv=False, **OPTIONS).fit(2, burn=0)
    with pytest.raises(SpecificationError, match=r"this model has none.*seasonal="):
        plain.interpolate(component="adjusted")


@pytest.mark.slow
@pytest.mark.parametrize("by", ["M", "Q"])
def test_bands_of_the_adjusted_series_hold_the_truth(by):
    covers = []
    for seed in range(6):
        adjusted, seasonal = economy(seed)
        if by == "Q":
            adjusted, seasonal = (
                x[2::3].set_axis(MONTHS[2::3].asfreq("Q")) for x in (adjusted, seasonal)
            )
        raw = adjusted.assign(sales=adjusted["sales"] + seasonal).drop(columns="gdp").diff()[1:]
        found = MFBVAR(raw, lags=1, seasonal="sales").fit(400, burn=200, rng=seed)
        low, high = (
            found.interpolate(component="adjusted").quantile(q)["sales"] for q in (0.05, 0.95)
        )
        covers.append(adjusted["sales"].diff()[1:].between(low, high).mean())
    assert 0.8 < np.mean(covers) < 0.98
