import datetime

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mfbvar._data.calendar import (
    MONTHS,
    WEEKDAYS,
    base_span,
    holding_period,
    is_lower,
    normalise_freq,
    to_period,
)
from mfbvar.exceptions import SpecificationError

SPELLINGS = {
    "M": ["M", "ME", "MS", "BME", "BMS", "m", "monthly", pd.offsets.MonthBegin()],
    "Q-DEC": ["Q", "QE", "QS", "QS-JAN", "Q-DEC", "QE-DEC", "BQE", "quarterly"],
    "Q-MAR": ["Q-MAR", "QE-MAR", "QS-APR", "q-mar", pd.offsets.QuarterBegin(startingMonth=4)],
    "Y-DEC": ["Y", "A", "YE", "YS", "AS", "A-DEC", "YS-JAN", pd.Period("2020").freq],
    "Y-JUN": ["Y-JUN", "A-JUN", "YE-JUN", "YS-JUL", "AS-JUL"],
    "W-SUN": ["W", "W-SUN"],
    "W-SAT": ["W-SAT", pd.offsets.Week(weekday=5)],
}


@pytest.mark.parametrize("canonical", SPELLINGS)
def test_spellings(canonical):
    assert {normalise_freq(each) for each in SPELLINGS[canonical]} == {canonical}
    assert pd.Period("2020-01-01", canonical).freqstr == canonical


@pytest.mark.parametrize("month", MONTHS)
def test_start_anchored_years_start_in_the_month_named(month):
    for unit in "QY":
        first = pd.period_range("2020-01-01", periods=4, freq=normalise_freq(f"{unit}S-{month}"))
        first = first[first.quarter == 1] if unit == "Q" else first
        assert first[0].start_time.month == MONTHS.index(month) + 1


@pytest.mark.parametrize("freq", ["2Q", "3M", "Q-SAT", "W-MAR", "M-JAN", "h", "", None, 4, "SME"])
def test_unsupported_frequencies(freq):
    with pytest.raises(SpecificationError, match="not a supported frequency"):
        normalise_freq(freq)


@pytest.mark.parametrize("freq", ["D", "B"])
def test_no_model_runs_by_day(freq):
    with pytest.raises(SpecificationError, match="by week at most"):
        normalise_freq(freq)


def test_is_lower():
    assert is_lower("Q", "M") and is_lower("A", "QS") and is_lower("M", "W-FRI")
    assert not (is_lower("M", "Q") or is_lower("Q-MAR", "Q") or is_lower("W-SAT", "W"))


@pytest.mark.parametrize(
    "date",
    [
        "2026-09",
        "2026Q3",
        "2026-Q3",
        "202609",
        "2026M9",
        "Sep 2026",
        "2026-09-15",
        "2026-09-30 23:00",
        pd.Period("2026Q3"),
        pd.Period("2027Q2", "Q-MAR"),
        pd.Period("2026-09"),
        pd.Period("2026-09-05", "W-SAT"),
        pd.Timestamp("2026-09-01", tz="Asia/Tokyo"),
        datetime.date(2026, 9, 30),
        np.datetime64("2026-09-03"),
    ],
)
def test_one_target_month_however_it_is_written(date):
    assert to_period(date, "M") == pd.Period("2026-09")


@pytest.mark.parametrize(
    ("date", "freq", "first", "last"),
    [
        ("2026", "M", "2026-01", "2026-12"),
        ("2026", "Q", "2026Q1", "2026Q4"),
        ("2026", "Q-MAR", "2026Q1", "2026Q4"),
        ("2026Q3", "Q-MAR", "2026Q3", "2026Q3"),
        ("2026", "Y-JUN", "2026", "2026"),
        ("2026Q3", "Y-JUN", "2027", "2027"),
        (pd.Period("2026Q3"), "Q-MAR", "2027Q2", "2027Q2"),
        ("2026Q3", "W-SAT", "2026-07-04", "2026-09-26"),
        ("2026-09-30", "W-SAT", "2026-10-03", "2026-10-03"),
        ("2026-09-20/2026-09-26", "W-FRI", "2026-09-25", "2026-09-25"),
    ],
)
def test_first_and_last_sub_periods(date, freq, first, last):
    assert to_period(date, freq, how="start") == pd.Period(first, freq)
    assert to_period(date, freq) == pd.Period(last, freq)


@pytest.mark.parametrize("date", ["soon", "", "12", "2026-13", "2026Q5", None, 3, pd.NaT])
def test_what_is_not_a_date(date):
    with pytest.raises(SpecificationError, match="not a date"):
        to_period(date, "M")


@given(
    st.dates(datetime.date(1900, 1, 1), datetime.date(2100, 1, 1)),
    st.sampled_from(WEEKDAYS),
    st.sampled_from(["M", "Q-DEC", "Q-JAN", "Y-DEC", "Y-JUN"]),
)
def test_a_week_belongs_to_the_period_of_its_last_day(date, weekday, freq):
    period = pd.Period(date, freq)
    last_days = pd.date_range(period.start_time, period.end_time, freq=f"W-{weekday}")
    first, last = base_span(period, f"W-{weekday}")
    assert first.end_time.normalize() == last_days[0]
    assert last.end_time.normalize() == last_days[-1]
    holders = [holding_period(week, freq) for week in (first - 1, first, last, last + 1)]
    assert holders == [period - 1, period, period, period + 1]


@pytest.mark.parametrize("own", WEEKDAYS)
def test_weeks_match_by_greatest_overlap(own):
    week = pd.Period("2021-03-03", f"W-{own}")
    days = pd.date_range(week.start_time, periods=7)
    for other in WEEKDAYS:
        expected = days.to_period(f"W-{other}").value_counts().idxmax()
        assert holding_period(week, f"W-{other}") == expected
        assert base_span(week, f"W-{other}") == (expected, expected)


def test_periods_that_do_not_nest_are_refused():
    with pytest.raises(SpecificationError, match="whole periods"):
        base_span(pd.Period("2020", "Y-JAN"), "Q")
    with pytest.raises(SpecificationError, match="whole periods"):
        base_span(pd.Period("2020-01"), "Q")
    with pytest.raises(SpecificationError, match="No single period"):
        holding_period(pd.Period("2020Q1"), "M")
