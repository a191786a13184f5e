from math import log, nan

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from mfbvar._data.transforms import transform
from mfbvar.exceptions import DataError, DataWarning, SpecificationError


def monthly(**columns):
    frame = pd.DataFrame(columns)
    return frame.set_axis(pd.period_range("2000-01", periods=len(frame), freq="M"))


@pytest.mark.parametrize(
    ("how", "expected"),
    [
        (1, [2, 3, 9]),
        (2, [nan, 1, 6]),
        (3, [nan, nan, 5]),
        (4, [log(2), log(3), log(9)]),
        (5, [nan, log(1.5), log(3)]),
        ("5", [nan, log(1.5), log(3)]),
        (6, [nan, nan, log(2)]),
        (7, [nan, nan, 1.5]),
        ("level", [2, 3, 9]),
        ("diff", [nan, 1, 6]),
        ("diff2", [nan, nan, 5]),
        ("log", [log(2), log(3), log(9)]),
        ("log100", [100 * log(2), 100 * log(3), 100 * log(9)]),
        ("growth", [nan, 100 * log(1.5), 100 * log(3)]),
        ("growth_diff", [nan, nan, 100 * log(2)]),
        ("pct_change", [nan, 0.5, 2]),
        (lambda x: x.diff(2), [nan, nan, 7]),
    ],
)
def test_each_transformation_matches_its_formula(how, expected):
    assert_allclose(transform(monthly(x=[2, 3, 9]), how)["x"], expected)


def test_other_columns_and_the_input_are_left_alone():
    frame = monthly(x=[1.0, 4.0], note=["a", "b"])
    before = frame.copy()
    result = transform(frame, {"x": "diff"})
    pd.testing.assert_frame_equal(frame, before)
    pd.testing.assert_frame_equal(result, before.assign(x=[nan, 3.0]))


def test_an_absent_period_is_a_gap_in_any_row_order():
    frame = monthly(x=[1, 2, 4, 8, 16]).drop(pd.Period("2000-03", "M"))
    assert_allclose(transform(frame[::-1], "diff")["x"], [8, nan, 1, nan])


@pytest.mark.parametrize("rows", [[0, 3, 6, 12], [2, 5, 8, 14], [2, 3, 7, 12]])
def test_a_quarterly_column_is_differenced_by_quarter(rows):
    values, expected = np.full((2, 15), nan)
    values[rows], expected[rows] = [1, 3, 7, 20], [nan, 2, 4, nan]
    assert_allclose(transform(monthly(x=values), "diff")["x"], expected)


def test_a_half_yearly_column_is_differenced_by_half_year():
    values = np.full(24, nan)
    values[5::6] = [1, 3, 7, 20]
    assert_allclose(transform(monthly(x=values), "diff")["x"].iloc[5::6], [nan, 2, 4, 13])


@pytest.mark.parametrize("edge", ["start", "end"])
def test_a_monthly_column_in_a_weekly_frame(edge):
    weeks = pd.period_range("2000-01", periods=24, freq="M").asfreq("W-SAT", how=edge)
    frame = pd.DataFrame({"x": 3.0 * np.arange(24)}, weeks)
    result = transform(frame.reindex(pd.period_range(weeks[0], weeks[-1])), "diff")
    assert_allclose(result.loc[weeks, "x"], [nan] + [3] * 23)


def test_a_column_that_vanishes_is_reported():
    with pytest.warns(DataWarning, match="'x'"):
        transform(monthly(x=[1, nan, nan]), "diff")


@pytest.mark.parametrize(
    ("values", "how", "message"),
    [
        ([1, -2.5, 3], "growth", "'x' is -2.5 in 2000-02"),
        ([1, 2, 0], 4, "'x' is 0 in 2000-03"),
        ([1, 0, 3], 7, "'x' is 0 in 2000-02"),
        ([1, "high", 3], "diff", "'x' holds 'high' in 2000-02"),
        ([1, np.inf, 3], "diff", "'x' holds 'inf' in 2000-02"),
    ],
)
def test_bad_values_are_named(values, how, message):
    with pytest.raises(DataError, match=message):
        transform(monthly(x=values), how)


@pytest.mark.parametrize(
    ("how", "message"),
    [
        ("grwth", "Did you mean 'growth'"),
        (8, "not a transformation"),
        (True, "not a transformation"),
        ({"gpd": 5}, "Did you mean 'gdp'"),
        (lambda x: x.mean(), "must return a Series"),
    ],
)
def test_bad_choices_are_refused(how, message):
    with pytest.raises(SpecificationError, match=message):
        transform(monthly(gdp=[1, 2, 3]), how)


def test_the_index_must_be_distinct_periods():
    frame = monthly(x=[1, 2, 3])
    with pytest.raises(DataError, match="PeriodIndex"):
        transform(frame.to_timestamp(), "diff")
    with pytest.raises(DataError, match="2000-01 appears twice"):
        transform(frame.iloc[[0, 0, 1]], "diff")
