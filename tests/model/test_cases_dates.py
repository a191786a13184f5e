"""Ways of dating the same data, which must never change the fit."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from mfbvar import MFBVAR, DataError, DataWarning, SpecificationError
from tests.model.designs import Observed, economy, one_frame, publish, quick_fit, short_chains

pytestmark = short_chains

DATA, QUARTERLY = publish(economy(60)), {"gdp": "Q"}
FRAME, GDP = one_frame(DATA), DATA["gdp"]


@pytest.fixture(scope="module")
def results():
    return quick_fit(DATA)


def assert_same_fit(one, other):
    assert one.index.equals(other.index)
    assert_array_equal(one.interpolate().draws, other.interpolate().draws)
    assert one.nowcast().index.equals(other.nowcast().index)


@pytest.mark.parametrize("month", [1, 2, 3])
def test_quarterly_values_in_any_month_of_one_frame(results, month):
    assert_same_fit(quick_fit(one_frame(DATA, month), QUARTERLY), results)


@pytest.mark.parametrize(
    "dates",
    [GDP.index.start_time, GDP.index.end_time.normalize(), GDP.index, GDP.index.astype(str)],
    ids=["first day", "last day", "period", "text"],
)
def test_quarterly_values_in_a_frame_of_their_own(results, dates):
    frames = [GDP.set_axis(dates).to_frame("gdp"), FRAME[["ip", "rate"]].to_timestamp()]
    assert_same_fit(quick_fit(frames), results)


def test_a_quarterly_value_repeated_in_all_three_months_counts_once(results):
    repeated = FRAME.assign(gdp=GDP.reindex(FRAME.index.asfreq("Q")).to_numpy())
    assert_same_fit(quick_fit(repeated, QUARTERLY), results)


def test_different_values_within_a_quarter_are_refused():
    frame = FRAME.copy()
    frame.loc["2001-04", "gdp"] = 7.5
    with pytest.raises(DataError, match=r"'gdp'.*2001Q2: 7\.5 at 2001-04.*Keep one"):
        MFBVAR(frame, QUARTERLY)


@pytest.mark.parametrize("freq", ["Q-DEC", "Q-MAR", "Q-JAN"])
@pytest.mark.parametrize("last", [0, 1, 2])
@pytest.mark.parametrize("first", [0, 1, 2])
def test_any_start_and_end_month_and_a_fiscal_year(first, last, freq):
    truth = economy(60)
    frame = one_frame(publish(truth, {"gdp": (freq, "growth")})).iloc[6 + first : 57 + last]
    results = quick_fit(frame, {"gdp": freq}, constraint="hard")
    gdp = frame["gdp"].dropna()
    gdp.index = gdp.index.asfreq(freq)
    assert results.index.equals(frame.index)
    misses = Observed({"gdp": gdp}, frame.index, {}).misses(results.interpolate().draws)
    assert_allclose(misses, 0, atol=1e-9)
    assert list(results.nowcast().index) == [gdp.index[-1] + 1]


def test_a_first_quarter_whose_weights_reach_before_the_sample_constrains_nothing():
    early = pd.concat([pd.Series([4.0], GDP.index[:1] - 1), GDP])
    with_it, without = (
        MFBVAR(DATA | {"gdp": gdp}, lags=1, constraint="hard").simulation_smoother()
        for gdp in (early, GDP)
    )
    var = np.zeros(3), 0.3 * np.eye(3)[None], np.eye(3)
    # Its value still informs the prior of the first month, whose effect dies out.
    assert_allclose(with_it.mean(*var)[12:], without.mean(*var)[12:], atol=1e-3)
    assert with_it.loglike(*var) == pytest.approx(without.loglike(*var), abs=0.1)


def test_rows_newest_first(results):
    assert_same_fit(quick_fit(FRAME.iloc[::-1], QUARTERLY), results)


def test_a_month_absent_from_the_index_is_missing_not_skipped():
    blank = FRAME.copy()
    blank.loc["2002-05"] = np.nan
    absent = FRAME.drop(pd.Period("2002-05")).to_timestamp()
    assert_same_fit(quick_fit(absent, QUARTERLY), quick_fit(blank, QUARTERLY))


@pytest.mark.parametrize("zone", ["UTC", "Asia/Tokyo", "America/New_York"])
def test_a_time_zone(results, zone):
    assert_same_fit(quick_fit(FRAME.to_timestamp().tz_localize(zone), QUARTERLY), results)


def test_a_duplicate_date_is_refused():
    with pytest.raises(DataError, match=r"duplicate date.*2000-08.*Keep one"):
        MFBVAR(pd.concat([FRAME, FRAME.iloc[[7]]]), QUARTERLY)


def test_a_sparse_column_left_out_of_freq_map_warns():
    with pytest.warns(DataWarning, match=r"freq_map=\{'gdp': 'Q'\}"):
        MFBVAR(FRAME)


@pytest.mark.parametrize(
    ("options", "fix"),
    [
        ({"freq_map": {"GDP": "Q"}}, "'gdp'"),
        ({"aggregation": {"gpd": "mean"}}, "'gdp'"),
        ({"aggregation": "grwoth"}, "'growth'"),
        ({"constraint": "hrad"}, "'hard'"),
        ({"backend": "bnad"}, "'band'"),
    ],
)
def test_a_key_that_is_no_column_or_a_misspelt_option_suggests_the_fix(options, fix):
    with pytest.raises(SpecificationError, match=f"Did you mean {fix}"):
        MFBVAR(FRAME, **({"freq_map": QUARTERLY} | options))


@pytest.mark.parametrize(
    "date",
    ["2005-06", "2005Q2", pd.Period("2005-06"), pd.Period("2005Q2"), pd.Timestamp("2005-06-01")],
    ids=repr,
)
def test_a_target_date_as_a_string_period_or_timestamp(results, date):
    assert_array_equal(results.forecast(date).draws, results.forecast(6).draws)
    assert results.predict(end=date).index[-1] == pd.Period("2005-06")
    assert results.nowcast(end=date).index[-1] == pd.Period("2005Q2")
    assert results.forecast(date, freq="Q").index[-1] == pd.Period("2005Q2")
