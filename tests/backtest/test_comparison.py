import pickle
from dataclasses import FrozenInstanceError, replace

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from scipy import stats

from mfbvar import (
    MFBVAR,
    BacktestResults,
    Comparison,
    DataError,
    SpecificationError,
    backtest,
    compare,
    datasets,
)
from mfbvar._backtest.scores import score_draws
from mfbvar._backtest.significance import equal_accuracy_pvalue

SCORES = ["n", "rmse", "crps", "log_score", "coverage"]
PVALUES = ["p_rmse", "p_crps", "p_log_score"]


def record(seed, months=60, horizons=(0, 1), targets=(("gdp", "Q"),), alpha=0.1, noise=1.0):
    """Standard normal densities around noisy means. The outcomes do not depend on the seed."""
    origins = pd.period_range("2000-01", periods=months, freq="M", name="origin")
    rows = pd.DataFrame(
        [
            (origin, target, origin.asfreq(freq) + horizon, horizon, (origin.month - 1) % 3 + 1)
            for origin in origins
            for target, freq in targets
            for horizon in horizons
        ],
        columns=["origin", "target", "period", "horizon", "month"],
    )
    error = noise * np.random.default_rng(seed).normal(size=len(rows))
    rows["actual"] = [np.sin(period.ordinal) for period in rows["period"]]
    mean, reach = rows["actual"] - error, stats.norm.isf(alpha / 2)
    scores = {"mean": mean, "lower": mean - reach, "upper": mean + reach, "crps": np.abs(error)}
    scores["log_score"] = stats.t.logpdf(error, 5)
    rows = rows.assign(**scores, **{f"ar_{name}": x for name, x in scores.items()})
    return BacktestResults(rows.assign(pit=stats.norm.cdf(error)), origins.to_frame(), alpha)


def edited(original, change):
    return replace(original, forecasts=change(original.forecasts))


def without_pit(original):
    return edited(original, lambda rows: rows.drop(columns="pit"))


def with_hole(original, column, value=np.nan):
    """The first row is a nowcast."""
    return edited(original, lambda x: x.assign(**{column: x[column].where(x.index > 0, value)}))


def by_hand(periods, differences, count):
    """The t test of the intercept, with the variance that `count` slow cosines explain."""
    pairs = list(zip(periods, differences, strict=True))
    d = [np.mean([x for p, x in pairs if p == period]) for period in sorted(set(periods))]
    n = len(d)
    cosines = np.cos(np.pi * np.outer(np.arange(n) + 0.5, np.arange(1, count + 1)) / n)
    explained = cosines @ np.linalg.lstsq(cosines, d, rcond=None)[0]
    return 2 * stats.t.sf(abs(np.mean(d)) / np.sqrt(explained @ explained / count / n), count)


A, B = record(0), record(1, noise=1.2)


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


def test_the_table_holds_each_records_scores_and_their_ratios():
    table = compare({"z": A, "a": B}).table
    assert table.index.names == ["target", "horizon", "model"]
    assert list(table.index) == [("gdp", 0, "z"), ("gdp", 0, "a"), ("gdp", 1, "z"), ("gdp", 1, "a")]
    assert list(table) == [*SCORES, "rmse_ratio", "crps_ratio", "log_score_diff", *PVALUES]
    a, b = (x.forecasts.query("horizon == 1") for x in (A, B))
    rmse_a, rmse_b = (np.sqrt(np.mean((x["mean"] - x["actual"]) ** 2)) for x in (a, b))
    crps, log_score = b["crps"].mean(), b["log_score"].mean()
    expected = [60, rmse_b, crps, log_score, b["pit"].between(0.05, 0.95).mean()]
    expected += [rmse_b / rmse_a, crps / a["crps"].mean(), log_score - a["log_score"].mean()]
    assert_allclose(table.loc["gdp", 1, "a"].iloc[:8], expected)
    assert_allclose(table.loc["gdp", 1, "z"].iloc[5:], [1, 1, 0, np.nan, np.nan, np.nan])


@pytest.mark.parametrize(
    ("horizons", "by", "count"),
    [((0,), "horizon", 5), ((4,), "horizon", 2), ((0, 3), "target", 3), ((-2, 4), "target", 2)],
)
def test_pvalues_match_a_computation_by_hand(horizons, by, count):
    pair = [record(seed, 59, horizons) for seed in (0, 1)]  # the last quarter has two origins
    a, b = (x.forecasts for x in pair)
    squared = (b["mean"] - b["actual"]) ** 2 - (a["mean"] - a["actual"]) ** 2
    differences = [squared, b["crps"] - a["crps"], a["log_score"] - b["log_score"]]
    expected = [by_hand(list(a["period"]), each, count) for each in differences]
    assert_allclose(compare(pair).summary(by)[PVALUES].iloc[1], expected, rtol=1e-9)


def simulate_differences(rng, count, quarters, horizon, worse=1.0):
    """Differences in squared error of two models that each miss their own monthly shocks."""
    shocks = rng.normal(size=(3, count, 3 * (quarters + horizon)))
    sums = np.pad(shocks.cumsum(axis=-1), [(0, 0), (0, 0), (1, 0)])
    origins = np.arange(3 * quarters)
    periods = origins // 3 + horizon
    common, first, second = sums[..., 3 * periods + 3] - sums[..., origins]
    return (common + worse * second) ** 2 - (common + first) ** 2, periods


def rejections(differences, periods, horizon):
    horizons = np.full(len(periods), horizon)
    return np.mean([equal_accuracy_pvalue(x, periods, horizons) < 0.05 for x in differences])


@pytest.mark.parametrize(("quarters", "horizon"), [(12, 0), (40, 0), (40, 1), (40, 4)])
def test_the_test_has_about_the_right_size(quarters, horizon):
    differences, periods = simulate_differences(np.random.default_rng(0), 1000, quarters, horizon)
    # Within a factor of two of 5%. Taking the forecasts as independent is well outside that.
    assert 0.025 < rejections(differences, periods, horizon) < 0.10
    assert np.mean(stats.ttest_1samp(differences, 0, axis=1).pvalue < 0.05) > 0.12


@pytest.mark.slow
@pytest.mark.parametrize(
    ("n", "horizon"), [(8, 0), (20, 0), (20, 4), (80, 0), (80, 4), (80, 8), (240, 12), (240, 24)]
)
def test_the_size_holds_where_errors_overlap(n, horizon):
    walks = np.random.default_rng(0).normal(size=(3, 4000, n + horizon + 1)).cumsum(axis=-1)
    common, first, second = walks[..., horizon + 1 :] - walks[..., :n]
    differences = (common + first / 2) ** 2 - (common + second / 2) ** 2
    # The simulation's standard error is 0.0034.
    assert 0.03 < rejections(differences, np.arange(n), horizon) < 0.065


@pytest.mark.parametrize(("quarters", "horizon"), [(40, 0), (160, 4)])
def test_the_test_finds_a_worse_model(quarters, horizon):
    rng = np.random.default_rng(0)
    differences, periods = simulate_differences(rng, 2000, quarters, horizon, worse=2.0)
    assert rejections(differences, periods, horizon) > 0.8


def test_there_is_no_pvalue_for_losses_that_do_not_differ():
    rounded = edited(A, lambda rows: rows.assign(crps=rows["crps"] * (1 + 1e-15)))
    shifted = edited(A, lambda rows: rows.assign(crps=rows["crps"] + 0.1))
    assert compare(A, A, rounded, shifted).table[PVALUES].isna().all(axis=None)


@pytest.mark.parametrize(("horizon", "fewest"), [(0, 6), (1, 6), (4, 12)])
def test_a_test_needs_enough_periods(horizon, fewest):
    for quarters in (fewest - 1, fewest):
        table = compare([record(seed, 3 * quarters, [horizon]) for seed in (0, 1)]).table
        assert list(table[PVALUES].iloc[1].notna()) == [quarters == fewest] * 3


@pytest.mark.parametrize("scale", [1e-13, 1e13])
def test_units_do_not_change_the_verdict(scale):
    def scaled(rows):
        return rows.assign(**{name: rows[name] * scale for name in ("actual", "mean", "crps")})

    columns = ["rmse_ratio", "crps_ratio", *PVALUES]
    table = compare(edited(A, scaled), edited(B, scaled)).table
    assert_allclose(table[columns], compare(A, B).table[columns])
    with pytest.raises(DataError, match="same outcomes"):
        compare(edited(A, scaled), edited(with_hole(B, "actual", 0.5), scaled))


@pytest.mark.parametrize("by", ["target", "origin", "period", ["month", "horizon"]])
def test_groups_are_those_of_a_single_record(by):
    targets = [("z", "Q"), (("a", 1), "M"), (3, "Q")]
    a, b = (record(seed, 6, targets=targets) for seed in (0, 1))
    table = compare({("lags", 2): a, 4: b}).summary(by)
    assert list(table.index.get_level_values("model")[:2]) == [("lags", 2), 4]
    ours, theirs = table.iloc[1::2].droplevel("model"), b.summary(by)
    assert list(ours.index) == list(theirs.index)
    assert_allclose(ours[SCORES], theirs[SCORES])


def test_each_group_is_tested_on_its_own_rows():
    def part(rows):
        return rows.query("horizon == 1 and month == 2")

    whole = compare(A, B).summary(["horizon", "month"]).loc["gdp", 1, 2, "model 2"]
    assert_allclose(whole, compare(edited(A, part), edited(B, part)).table.iloc[1])
    with pytest.raises(SpecificationError, match="Did you mean 'horizon'"):
        compare(A, B).summary("horizons")


def test_neither_row_order_nor_the_form_of_the_call_matters():
    expected = compare({"model 1": A, "model 2": B}).table
    a = edited(A, lambda rows: rows.sample(frac=1, random_state=0))
    b = edited(B, lambda rows: rows[::-1].reset_index(drop=True))
    for comparison in (compare(a, b), compare([a, B]), compare((A, b))):
        assert_frame_equal(comparison.table, expected, check_exact=True)


@pytest.mark.parametrize("value", [np.nan, -np.inf])
def test_a_missing_score_is_not_averaged_over_fewer_rows(value):
    whole = compare(A, B).table
    table = compare(A, with_hole(B, "log_score", value)).table
    lost = ["log_score", "log_score_diff", "p_log_score"]
    assert not np.isfinite(table[lost].iloc[1]).any()
    assert_frame_equal(table.drop(columns=lost), whole.drop(columns=lost))
    assert_frame_equal(table.iloc[2:], whole.iloc[2:])


def test_a_score_that_the_first_lacks_leaves_nothing_to_measure_against():
    row = compare(with_hole(A, "crps"), B).table.iloc[1]
    assert list(row.index[row.isna()]) == ["crps_ratio", "p_crps"]


def test_coverage_is_always_that_of_the_first_records_bands():
    narrow = record(1, noise=1.2, alpha=0.5)
    assert (narrow.table["coverage"] < B.table["coverage"] - 0.2).all()
    assert_frame_equal(compare(A, narrow).table, compare(A, B).table)
    assert list(compare(A, without_pit(narrow)).table["coverage"].isna()) == [False, True] * 2
    assert "50% bands" in repr(compare(narrow, A))


@pytest.mark.parametrize(
    ("other", "culprit"),
    [
        (record(1, 58), "only 'a' forecasts 'gdp' for 2004Q4 from the origin 2004-11, .* of 4 "),
        (record(1, 61), "only 'c' forecasts 'gdp' for 2005Q1 from the origin 2005-01"),
        (record(1, horizons=[0]), "only 'a' forecasts 'gdp' for 2000Q2 from the origin 2000-01"),
        (record(1, targets=[("gdp", "Q"), ("ip", "M")]), "only 'c' forecasts 'ip' for 2000-01 "),
        (record(1, targets=[("gdp", "M")]), "only 'a' forecasts 'gdp' for 2000Q1 "),
    ],
)
def test_different_forecasts_are_refused(other, culprit):
    with pytest.raises(SpecificationError, match=f"'a' and 'c'.*{culprit}.*same origins"):
        compare({"a": A, "b": B, "c": edited(other, lambda rows: rows[::-1])})


@pytest.mark.parametrize("factor", [4, 1 + 1e-6, np.nan])
def test_different_outcomes_are_refused(factor):
    def revised(rows, factor=factor):
        is_late = rows["period"] >= pd.Period("2003Q2")
        return rows.assign(actual=rows["actual"] * np.where(is_late, factor, 1))[::-1]

    message = "'a' and 'b'.*'gdp' for 2003Q2 from the origin 2003-01 is .* same units"
    with pytest.raises(DataError, match=message):
        compare({"a": A, "b": edited(B, revised)})
    rounded = edited(B, lambda rows: revised(rows, 1 + 1e-13))
    assert_frame_equal(compare(A, rounded).table, compare(A, B).table)


def test_repeated_forecasts_and_empty_records_are_refused():
    with pytest.raises(DataError, match=r"'model 2' forecasts 'gdp' for 2000Q1 .* more than once"):
        compare(A, edited(B, lambda rows: pd.concat([rows, rows[:1]])))
    with pytest.raises(DataError, match="'model 1' has no forecasts"):
        compare(edited(A, lambda rows: rows[:0]), B)


@pytest.mark.parametrize("arguments", [(), (A,), ([A],), ({"a": A},), ({},)])
def test_fewer_than_two_are_refused(arguments):
    with pytest.raises(SpecificationError, match="at least two"):
        compare(*arguments)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((A, B.forecasts), "DataFrame for 'model 2'"),
        (({"a": A, "b": None},), "NoneType for 'b'"),
        (([A, B], A), "list for 'model 1'"),
        (("ab",), "str for 'model 1'"),
    ],
)
def test_wrong_types_are_refused(arguments, message):
    with pytest.raises(TypeError, match=f"results of backtest.*got {message}"):
        compare(*arguments)


def test_a_comparison_is_a_frozen_copy_that_shows_itself():
    mine = edited(B, pd.DataFrame.copy)
    comparison = compare({"<a>": A, "b": mine})
    text, page = repr(comparison), comparison._repr_html_()
    assert text.startswith(
        "2 backtests over 60 origins, 2000-01 to 2004-12, with 90% bands, relative to '<a>'\n"
    )
    assert "p_log_score" in text and "<table" in page and "<a>" not in page
    mine.forecasts.loc[:, "crps"] = 0.0
    assert repr(pickle.loads(pickle.dumps(comparison))) == text
    with pytest.raises(FrozenInstanceError):
        comparison.records = {}


def test_pit_is_the_share_of_draws_below_the_outcome():
    draws = np.array([4.0, 1.0, 3.0, 2.0])
    pits = [score_draws(draws, actual, 0.1)["pit"] for actual in (0, 1.5, 3, 9)]
    assert pits == [0, 0.25, 0.625, 1]


def test_the_plot_shows_each_distribution_and_a_band_for_the_outcomes():
    _, given = plt.subplots()
    ax = compare({"_a": A, "$b": B}).plot(given, target="gdp", horizon=1)
    assert ax is given and ax.get_title() == "Calibration: gdp, horizon 1"
    labels = [text.get_text() for text in ax.get_legend().get_texts()]
    assert labels == ["_a", "$b", "95% band, 20 outcomes"]
    for line, each in zip(ax.lines[:2], (A, B), strict=True):
        pits = each.forecasts.query("horizon == 1")["pit"]
        assert line.get_drawstyle() == "steps-post" and set(pits) < set(line.get_xdata())
        assert_allclose(line.get_ydata(), [np.mean(pits <= x) for x in line.get_xdata()])
    x, y = ax.collections[0].get_paths()[0].vertices.T
    assert_allclose(np.abs(y - x), 0.294, atol=5e-4)  # the tabulated critical value for 20


def test_many_models_can_be_told_apart():
    lines = compare([record(0, 3)] * 13).plot().lines[:13]
    assert len({(line.get_color(), line.get_linestyle()) for line in lines}) == 13


@pytest.mark.parametrize("lacking", [without_pit(B), with_hole(B, "pit")])
def test_only_the_plot_needs_pits(lacking):
    comparison = compare({"a": A, "old": lacking})
    assert_frame_equal(comparison.table, compare({"a": A, "old": B}).table)
    with pytest.raises(DataError, match=r"'pit'.* of 'old'\. Run backtest"):
        comparison.plot()
    assert not plt.get_fignums()


@pytest.mark.parametrize("options", [{"target": "ip"}, {"horizon": 2}])
def test_the_plot_refuses_what_was_not_forecast(options):
    with pytest.raises(SpecificationError, match="Choose from"):
        compare(A, B).plot(**options)


@pytest.mark.filterwarnings("ignore::mfbvar.exceptions.ConvergenceWarning")
def test_real_backtests():
    data = datasets.simulate(2, 1, 120, rng=0).data
    options = {"step": 3, "refit_every": 12, "draws": 50, "burn": 10, "rng": 0}
    records = {
        lags: backtest(MFBVAR(data, {"q1": "Q"}, lags, sv=False), "1988-03", **options)
        for lags in (1, 2)
    }
    comparison = compare(records)
    assert isinstance(comparison, Comparison)
    second = comparison.table.xs(2, level="model")
    assert_frame_equal(second[SCORES], records[2].table[SCORES])
    assert ((second[PVALUES] > 0) & (second[PVALUES] < 1)).all(axis=None)
    rows = records[2].forecasts
    assert (np.sign(rows["actual"] - rows["median"]) * (rows["pit"] - 0.5) >= 0).all()
    assert rows["pit"].nunique() > 5
    assert comparison.plot().get_title() == "Calibration: q1, horizon 0"
