"""Days and weeks make up months as pandas has them, through holidays and gaps."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from mfbvar import MFBVAR, DataError, DataWarning, SpecificationError
from mfbvar._data.building import build_panel

DAYS = pd.bdate_range("2019-01-01", "2021-06-15")
VALUES = pd.Series(100 + np.random.default_rng(0).normal(size=len(DAYS)).cumsum(), DAYS, name="x")
HOLIDAYS = pd.to_datetime(["2019-01-01", "2019-12-24", "2019-12-25", "2020-08-31", "2021-05-31"])
GDP = pd.Series(np.sin(np.arange(9.0)), pd.period_range("2019Q1", periods=9, freq="Q"), name="gdp")


def gathered(values, rule="mean", **options):
    return build_panel(values, aggregation=rule, **options).series[0].given


@pytest.mark.parametrize("rule", ["mean", "sum", "last", "first"])
@pytest.mark.parametrize("marked", [True, False], ids=["NaN", "absent"])
def test_business_days_with_holidays(rule, marked):
    values = VALUES.mask(DAYS.isin(HOLIDAYS)) if marked else VALUES.drop(HOLIDAYS)
    expected = values.groupby(values.index.to_period("M")).agg(rule)
    found = gathered(values, rule)
    assert found.index[-1] == pd.Period("2021-06" if rule == "first" else "2021-05")
    assert_allclose(found, expected[: len(found)])


def test_a_month_is_over_on_its_last_business_day_and_empty_rows_say_nothing():
    assert gathered(VALUES[:"2020-10-30"]).index[-1] == pd.Period("2020-10")
    padded = VALUES.where(DAYS <= "2020-10-29")
    assert gathered(padded).index[-1] == pd.Period("2020-09")


def test_a_gap_is_no_holiday():
    flat = (0 * VALUES + 1 + np.arange(len(DAYS)) * 1e-9).drop(DAYS[(DAYS >= "2020-03-09")][:5])
    assert_allclose(gathered(flat, "sum")["2020-03"], 22, rtol=1e-6)
    holed = VALUES.drop(VALUES["2020-03-05":"2020-03-25"].index)
    assert pd.Period("2020-03") not in gathered(holed).index


@pytest.mark.parametrize("opens", [True, False])
def test_a_market_that_opens_or_shuts_at_weekends_keeps_all_its_months(opens):
    days = pd.date_range("2015-01-01", "2021-12-31")
    values = pd.Series(np.arange(len(days)) + 1.0, days, name="x")[
        ((days >= "2017-07-01") == opens) | (days.day_of_week < 5)
    ]
    assert_allclose(gathered(values, "sum"), values.resample("MS").sum())


@pytest.mark.parametrize("rule", ["first", "last"])
def test_a_market_that_is_shut_for_a_week_still_has_its_months(rule):
    values = VALUES[((DAYS.month != 10) | (DAYS.day > 7)) & ((DAYS.month != 12) | (DAYS.day < 24))]
    assert_allclose(gathered(values, rule)[:"2021-05"], values.resample("MS").agg(rule)[:-1])


def test_levels_are_gathered_before_they_are_transformed():
    spec = build_panel([VALUES, GDP], transform={"x": "growth"}).series[0]
    expected = 100 * np.log(VALUES.resample("MS").mean()).diff()
    assert spec.freq == "M" and not spec.low_frequency
    assert_allclose(spec.published, expected[1:-1])


def test_weeks_are_averaged_by_their_last_day_and_their_totals_are_shared_among_days():
    days = pd.date_range("2018-12-30", "2021-06-12")
    weekly = pd.Series(1.0 + (days.year - 2018), days, name="x").resample("W-SAT").sum()
    means = weekly.groupby(weekly.index.to_period("M")).mean()
    assert_allclose(gathered(weekly, base="M"), means[:-1])
    totals = gathered(weekly, "sum", base="M")["2019-02":"2019-11"]
    assert_allclose(totals, 2 * totals.index.days_in_month)


def test_the_base_follows_the_data_unless_it_is_given():
    weekly = VALUES.resample("W-FRI").mean().rename("w")
    cases = [
        ([VALUES, weekly, GDP], None, "M"),
        ([weekly, GDP], None, "W-FRI"),
        ([weekly, GDP], "M", "M"),
        ([VALUES, weekly, GDP], "W", "W-FRI"),
        ([VALUES, GDP], "Q", "Q-DEC"),
        ([GDP], "M", "M"),
    ]
    for data, base, expected in cases:
        assert build_panel(data, base=base).index.freqstr == expected


def test_one_dated_frame_may_hold_every_frequency():
    monthly = VALUES.resample("MS").first().rename("m")
    frame = pd.concat([VALUES, monthly, GDP.to_timestamp()], axis=1, sort=True)
    assert [x.given_freq for x in build_panel(frame).series] == ["D", "M", "Q-DEC"]
    filled = frame.assign(m=frame["m"].ffill())
    with pytest.warns(DataWarning, match="'m' repeats one value throughout each month"):
        build_panel(filled)
    assert_allclose(build_panel(filled, {"x": "B", "m": "M"}).series[1].given, monthly)


@pytest.mark.parametrize(
    ("data", "options", "error", "message"),
    [
        (VALUES, {"base": "D"}, SpecificationError, 'base.*by week at most.*"M"'),
        (VALUES, {"aggregation": [1, 2]}, SpecificationError, "'x'.*levels"),
        (VALUES, {"aggregation": {"x": "growth"}}, SpecificationError, "'x'.*transform"),
        (VALUES.resample("MS").mean(), {"base": "Q"}, SpecificationError, "'x'.*aggregation"),
        (VALUES[5:15], {}, DataError, "'x' has no whole month"),
    ],
)
def test_refusals(data, options, error, message):
    with pytest.raises(error, match=message):
        MFBVAR([data, GDP], **options)
