"""A weekly base under monthly and quarterly series."""

import runpy
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from mfbvar import MFBVAR
from tests.model.designs import (
    Observed,
    assert_drawn_from,
    economy,
    pinned,
    publish,
    quick_fit,
    short_chains,
    weight_table,
)

pytestmark = short_chains

TRUTH = economy(112, start="2021-01-02", freq="W-SAT")  # through 18 February 2023
DATA = publish(TRUTH, {"gdp": ("Q", "growth"), "rate": ("M", "mean")})
SCHEMES = {"rate": "mean"}
LONGER = pd.period_range(TRUTH.index[0], "2023-06-24", freq="W-SAT")


def fit(data, freq_map=None, **options):
    return quick_fit(data, freq_map, constraint="hard", aggregation=SCHEMES, **options)


@pytest.fixture(scope="module")
def results():
    return fit(DATA)


def test_published_values_come_back_from_weeks_grouped_by_their_last_day(results):
    weeks = results.interpolate().mean()
    months, quarters = (weeks.index.end_time.to_period(freq) for freq in "MQ")
    assert set(months.value_counts()[DATA["rate"].index]) == {4, 5}
    assert set(quarters.value_counts()[DATA["gdp"].index]) == {13, 14}
    assert_allclose(weeks["rate"].groupby(months).mean()[DATA["rate"].index], DATA["rate"])
    growth = weeks["gdp"].cumsum().groupby(quarters).mean().diff()
    assert_allclose(growth[DATA["gdp"].index], DATA["gdp"])


def test_nowcasts_match_dense_conditioning():
    model = MFBVAR(DATA, None, 2, "hard", False, aggregation=SCHEMES, prior=pinned())
    results = model.fit(2000, burn=5, rng=0)
    mean, covariance, _ = Observed(DATA, LONGER, SCHEMES).exact(model.simulation_smoother())
    for column, freq, scheme, count in ((0, "Q", "growth", 2), (2, "M", "mean", 5)):
        table = weight_table(LONGER, freq, scheme).iloc[-count:]
        nowcast, weights = results.nowcast(TRUTH.columns[column], end="2023-06"), table.to_numpy()
        assert nowcast.index.equals(table.index)
        spread = weights @ covariance[column::3, column::3] @ weights.T
        assert_drawn_from(nowcast.draws[:, :, 0], weights @ mean[:, column], spread)


def test_monthly_and_quarterly_conditions_hold_in_the_weeks(results):
    conditions = {"rate": {"2023-04": 2.0}, "gdp": {"2023Q2": 1.0}}
    weeks = results.forecast("2023Q2", conditions=conditions)
    assert weeks.index[-1] == LONGER[-1]
    assert_allclose(weeks["rate"].between("2023-04-01", "2023-04-29").draws.mean(axis=1), 2.0)


@pytest.mark.parametrize("days", [-3, -1, 3])
def test_weeks_that_end_on_other_days_align_by_greatest_overlap(days):
    saturdays = TRUTH.index.end_time.normalize()
    other = TRUTH["gdp"].rename("other")
    moved = fit(DATA | {"other": other.set_axis(saturdays + pd.Timedelta(days=days))})
    assert moved.index.equals(TRUTH.index)
    assert_array_equal(moved.interpolate().mean()["other"], other)


def test_one_weekly_frame_gives_the_same_fit(results):
    frame = TRUTH.copy()
    for name in ("gdp", "rate"):
        frame[name] = DATA[name].reindex(frame.index.asfreq(DATA[name].index.freq)).to_numpy()
    same = fit(frame.to_timestamp(how="end"), {"gdp": "Q", "rate": "M"})
    assert_array_equal(same.interpolate().draws, results.interpolate().draws)


def test_a_new_week_can_be_applied(results):
    week = pd.Series(4.0, TRUTH.index[-1:] + 1)
    new = results.apply(DATA | {"ip": pd.concat([DATA["ip"], week])})
    assert new.index.equals(LONGER[: len(TRUTH) + 1])
    assert new.interpolate().mean()["ip"].iloc[-1] == 4.0


@pytest.mark.slow
def test_the_example_finds_the_2020_slump(data_folder):
    example = runpy.run_path(str(Path(__file__).parents[2] / "docs/examples/weekly_gdp.py"))
    data, gdp = example["load"](data_folder / "weekly")
    level = example["fit"](data, draws=200, burn=300).interpolate(level={"GDPC1": gdp})
    weeks = level.between("2019", "2021").median()["GDPC1"]
    assert weeks.idxmin().asfreq("Q") == pd.Period("2020Q2")
    # The constraints bind the mean of the logs.
    quarters = np.exp(np.log(weeks).groupby(weeks.index.asfreq("Q")).mean()).loc["2019Q1":"2021Q4"]
    assert_allclose(quarters, gdp[quarters.index], rtol=2e-3)
