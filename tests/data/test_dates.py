import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from mfbvar._data.building import build_panel
from mfbvar.exceptions import DataError, DataWarning, SpecificationError

MONTHS = pd.period_range("2000-01", periods=36, freq="M")
QUARTERS = pd.period_range("2000Q1", periods=12, freq="Q")
YEARS = pd.period_range("2000", periods=5, freq="Y")
WEEKS = pd.period_range("2000-01-08", periods=60, freq="W-SAT")


def on(index, name="x"):
    return pd.Series(np.sin(np.arange(len(index))), index, name=name)


def periods_read(index, freq=None):
    panel = build_panel(on(index), freq and {"x": freq})
    published = panel.series[0].published
    assert_array_equal(published, on(index))
    return published.index


DATINGS = {
    "first day": lambda p: p.to_timestamp(),
    "last instant": lambda p: p.to_timestamp(how="end"),
    "last day": lambda p: p.end_time.normalize(),
    "last month": lambda p: p.asfreq("M", "end").to_timestamp(),
    "business start": lambda p: p.start_time + pd.offsets.BDay(0),
    "business end": lambda p: p.end_time.normalize() + pd.offsets.Day() - pd.offsets.BDay(),
    "Tokyo": lambda p: p.start_time.tz_localize("Asia/Tokyo"),
    "New York close": lambda p: p.end_time.normalize().tz_localize("America/New_York"),
    "converted from UTC": lambda p: p.start_time.tz_localize("UTC").tz_convert("America/Chicago"),
    "seconds": lambda p: p.start_time.as_unit("s"),
    "daily periods": lambda p: p.asfreq("D"),
    "date objects": lambda p: pd.Index(p.start_time.date),
    "period objects": lambda p: p.astype(object),
    "labels": lambda p: p.astype(str),
    "categories": lambda p: pd.CategoricalIndex(p.astype(str)),
    "ISO": lambda p: p.start_time.strftime("%Y-%m-%d"),
    "offsets": lambda p: p.start_time.tz_localize("Europe/Berlin").astype(str),
    "month first": lambda p: p.start_time.strftime("%m/%d/%Y"),
    "day first": lambda p: p.start_time.strftime("%d.%m.%Y"),
    "day first, last day": lambda p: p.end_time.strftime("%d/%m/%Y"),
    "month names": lambda p: p.start_time.strftime("%b %Y"),
    "2000M01": lambda p: p.start_time.strftime("%YM%m"),
    "200001": lambda p: p.start_time.strftime("%Y%m"),
    "20000101": lambda p: p.start_time.strftime("%Y%m%d"),
}


@pytest.mark.parametrize("dating", DATINGS)
@pytest.mark.parametrize("periods", [MONTHS, QUARTERS, YEARS], ids="MQY")
def test_every_dating_gives_the_same_periods(periods, dating):
    assert periods_read(DATINGS[dating](periods)).equals(periods)


@pytest.mark.parametrize("pattern", ["%Y-Q%q", "%Y q%q", "Q%q %Y", "%Y:Q%q"])
def test_quarter_labels(pattern):
    assert periods_read(QUARTERS.strftime(pattern)).equals(QUARTERS)


@given(
    st.sampled_from(["W-SAT", "W-TUE", "M", "Q-DEC", "Y-DEC"]),
    st.sets(st.integers(3, 80)),
    st.integers(-60, 60),
)
def test_absent_rows_do_not_change_the_frequency(freq, kept, shift):
    full = pd.period_range(pd.Period("1980-01-01", freq) + shift, periods=81, freq=freq)
    periods = full[[0, 1, 2, *sorted(kept)]]
    assert periods_read(periods.end_time.normalize()).equals(periods)


@pytest.mark.parametrize("freq", ["Q-MAR", "Q-JAN", "Q-FEB", "Y-MAR", "Y-JUN", "W-FRI"])
@pytest.mark.parametrize("dating", ["first day", "last day", "labels"])
def test_freq_map_names_the_calendar(freq, dating):
    periods = pd.period_range("2000-05-01", periods=9, freq=freq)
    assert periods_read(DATINGS[dating](periods), freq).equals(periods)


def test_a_fiscal_calendar_extends_to_the_rest_of_the_frame():
    fiscal = pd.period_range("2000Q1", periods=9, freq="Q-JAN")
    frame = on(fiscal.start_time).to_frame().assign(z=np.arange(9))
    panel = build_panel(frame, {"z": "QS-FEB"})
    assert panel.index.equals(fiscal)
    assert_array_equal(panel.values, frame)


@pytest.mark.parametrize(
    ("offset", "freq"),
    [("QS-APR", "Q-MAR"), ("QE-JAN", "Q-JAN"), ("YE-JUN", "Y-JUN"), ("QS-OCT", "Q-DEC")],
)
def test_an_index_may_state_its_fiscal_year(offset, freq):
    dates = pd.date_range("2000", periods=8, freq=offset)
    assert periods_read(dates).equals(pd.PeriodIndex([pd.Period(day, freq) for day in dates]))


@pytest.mark.parametrize(
    ("freq", "edge"), [("Q-JAN", "start_time"), ("Q-JAN", "end_time"), ("Y-JUN", "start_time")]
)
def test_dates_that_may_be_fiscal_are_not_shifted_silently(freq, edge):
    dates = pd.DatetimeIndex(list(getattr(pd.period_range("2000", periods=8, freq=freq), edge)))
    with pytest.warns(DataWarning, match=f"'x'.*freq_map.*{freq}"):
        read = periods_read(dates)
    assert read.equals(dates.to_period(freq[0]))
    assert periods_read(dates, freq[0]).equals(read)


@pytest.mark.parametrize("month", range(12))
@pytest.mark.parametrize(("freq", "step"), [("Q", 3), ("Y", 12)])
def test_an_anchor_that_pandas_inferred_shifts_nothing(month, freq, step):
    months = pd.period_range("2000-01", periods=72, freq="M")[month::step]
    assert periods_read(months.to_timestamp(), freq).equals(months.asfreq(freq))


def test_midnights_moved_into_the_previous_month_are_flagged():
    with pytest.warns(DataWarning, match="tz_convert"):
        periods_read(MONTHS.start_time.tz_localize("Europe/Berlin").tz_convert("UTC"))


def test_a_frequency_without_anchor_keeps_that_of_the_data():
    fiscal = QUARTERS.asfreq("Q-MAR")
    assert periods_read(fiscal, "Q").equals(fiscal)
    assert periods_read(fiscal, "Q-DEC").equals(QUARTERS)
    assert periods_read(WEEKS.end_time, "W").equals(WEEKS)
    assert periods_read(WEEKS.end_time.strftime("%m/%d/%Y")).equals(WEEKS)


@pytest.mark.parametrize("freq", [None, "W-SAT"])
def test_holidays_may_move_a_weekly_date(freq):
    moved = np.zeros(len(WEEKS), dtype=int)
    moved[[5, 20, 21]] = 1, -1, 2
    assert periods_read(WEEKS.end_time + pd.to_timedelta(moved, "D"), freq).equals(WEEKS)


def test_an_outer_join_of_differently_dated_series():
    parts = [on(WEEKS.end_time.normalize(), "w"), on(MONTHS[:12].start_time, "m")]
    parts.append(on(QUARTERS[:4].end_time.normalize(), "q"))
    joined = pd.concat(parts, axis=1, sort=True)
    joined.loc[pd.Timestamp("2001-03-10")] = np.nan
    panel = build_panel(joined)
    assert panel.index.equals(pd.period_range("2000-01-01", "2001-03-10", freq="W-SAT"))
    for spec, periods in zip(panel.series, (WEEKS, MONTHS[:12], QUARTERS[:4]), strict=True):
        assert spec.published.index.equals(periods)


def test_very_few_dates_lean_on_freq_map():
    for dates in (["2000-01-01"], ["2000-01-01", "2000-04-01"]):
        panel = build_panel(on(dates), {"x": "M"}, strict=False)
        assert panel.series[0].published.index.equals(pd.PeriodIndex(dates, freq="M"))
    with pytest.raises(DataError, match="'x' has too few"):
        build_panel(on(["2000-01-01"]).to_frame().assign(q=1), {"q": "Q"}, strict=False)


@pytest.mark.parametrize(
    ("index", "message"),
    [
        (pd.date_range("2000", periods=90, freq="h"), "resample"),
        (pd.date_range("2000", periods=30, freq="SMS"), "not daily, weekly, monthly"),
        (MONTHS.start_time.insert(3, pd.Timestamp("2000-03-31")), "2000-03-31.*duplicate"),
        (MONTHS[[0, 1, 2, 2]], "duplicate date.*2000-03"),
        (MONTHS[[0, 1, 2, 2]].start_time, "duplicate date.*2000-03"),
        (MONTHS.insert(2, pd.NaT), "Row 2.*no date"),
        (pd.RangeIndex(20), "set_index"),
        (pd.Index(["2000-01", "2000-02", "total"]), "'total'"),
        (pd.Index(["2000", "2000Q1", "2000Q2"]), "'2000'"),
        (pd.Index(["Jan-20", "Feb-20", "Mar-20"]), "four-digit"),
        (pd.Index(["01/04/2000", "01/04/2001", "01/04/2002"]), "day or the month"),
        (pd.Index([MONTHS[0], QUARTERS[1], QUARTERS[2]]), "one kind"),
        (pd.MultiIndex.from_product([["us"], MONTHS]), "levels"),
        (pd.period_range("2000", periods=9, freq="2Q"), "not a supported"),
    ],
)
def test_unusable_indexes(index, message):
    with pytest.raises(DataError, match=message):
        build_panel(on(index))


@pytest.mark.parametrize("index", [QUARTERS, QUARTERS.start_time])
def test_freq_map_cannot_raise_the_frequency(index):
    with pytest.raises(SpecificationError, match=r"'x'.*higher"):
        build_panel(on(index), {"x": "M"})


@pytest.mark.parametrize(
    ("spelling", "first"),
    [
        ("%Y%m", "2205-01"),
        ("%YM%m", "1200-01"),
        ("%d/%m/%Y", "2205-01"),
        ("%d/%m/%Y 00:00", "1999-01"),
        ("%Y-%m-%d 00:00:00 EST", "1999-01"),
    ],
)
def test_text_labels_of_any_year_and_with_any_time(spelling, first):
    months = pd.period_range(first, periods=30, freq="M")
    data = pd.DataFrame(
        {"x": np.sin(np.arange(30))}, months.asfreq("D", "start").strftime(spelling)
    )
    assert build_panel(data).index.equals(months)
