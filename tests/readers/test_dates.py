import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mfbvar._readers import read_table
from mfbvar.exceptions import DataWarning, FileFormatError


def table(dates):
    dates = dates.split("|") if isinstance(dates, str) else dates
    return "date,x\n" + "".join(f'"{date}",{i}\n' for i, date in enumerate(dates))


def assert_periods(frame, first, freq):
    assert frame.index.equals(pd.period_range(first, periods=len(frame), freq=freq))
    assert frame["x"].tolist() == list(range(len(frame)))


@pytest.mark.parametrize(
    "dates",
    [
        "1960Q4|1961Q1|1961Q2",
        "1960-Q4|1961-Q1|1961-Q2",
        "1960 Q4|1961 Q1|1961 Q2 (p)",
        "1960q4|1961q1|1961q2*",
        "Q4 1960|Q1 1961|Q2 1961",
        "4Q60|1Q61|2Q61",
        "1960-10-01|1961-01-01|1961-04-01",
        "1960-12-31|1961-03-31|1961-06-30",
        "Dec-60|Mar-61|Jun-61",
        "12/1/1960|3/1/1961|6/1/1961",
    ],
)
def test_quarters(read, dates):
    assert_periods(read(table(dates)), "1960Q4", "Q")


@pytest.mark.parametrize(
    "dates",
    [
        "1999M11|1999M12|2000M01",
        "1999m11|1999m12|2000m1",
        "1999-11|1999-12|2000-01",
        "1999:11|1999:12|2000:1",
        "11/1999|12/1999|1/2000",
        "11.1999|12.1999|01.2000",
        "199911|199912|200001",
        "1999Nov|1999Dec|2000Jan",
        "1999 NOV|1999 DEC|2000 JAN",
        "Nov-99|Dec-99|Jan-00",
        "November 1999|Dezember 1999|janv. 2000",
        "19991130|19991231|20000131",
        "30.11.1999|31.12.1999|31.01.2000",
        "11/1/99|12/1/99|1/1/00",
        "1/11/1999|1/12/1999|1/01/2000",
        "30 Nov 1999|31-Dec-99|Jan 31, 2000",
        "1999-11-01 00:00:00|1999-12-01T00:00:00+01:00|2000/01/01",
        "36465|36495|36526",
    ],
)
def test_months(read, dates):
    assert_periods(read(table(dates)), "1999-11", "M")


@pytest.mark.parametrize(
    ("dates", "first", "freq"),
    [
        ("1999|2000|2001", "1999", "Y"),
        ("1999-01-01|2000-01-01|2001-01-01", "1999", "Y"),
        ("Jan-26|Feb-26|Mar-26", "2026-01", "M"),
        ("Dec-59|Jan-60|Feb-60", "1959-12", "M"),
        ("2020-W52|2020-W53|2021-W01", "2020-12-27", "W-SUN"),
        ("2024-01-06|2024-01-13|2024-01-20", "2024-01-06", "W-SAT"),
        ("2024-02-28|2024-02-29|2024-03-01", "2024-02-28", "D"),
    ],
)
def test_other_calendars(read, dates, first, freq):
    assert_periods(read(table(dates)), first, freq)


def test_two_digit_years_run_across_the_century(read):
    months = pd.period_range("1947-01", "2026-03", freq="M")
    assert read(table(months.strftime("%b-%y"))).index.equals(months)


@given(
    start=st.dates(pd.Timestamp("1965").date(), pd.Timestamp("2015").date()),
    freq=st.sampled_from(["D", "W-FRI", "M", "Q", "Y"]),
    size=st.integers(3, 30),
    spelling=st.sampled_from(["%d/%m/%Y", "%m/%d/%Y", "%d.%m.%y", "%m-%d-%y", "%d %b %Y"]),
    at_end=st.booleans(),
)
def test_dates_are_read_rightly_or_refused(tmp_path, start, freq, size, spelling, at_end):
    periods = pd.period_range(start, periods=size, freq=freq)
    stamps = periods.to_timestamp(how="end" if at_end or freq == "W-FRI" else "start")
    path = tmp_path / "dates.csv"
    path.write_text(table(stamps.strftime(spelling)))
    try:
        frame = read_table(path)
    except FileFormatError as error:
        assert "dayfirst" in str(error)
        frame = read_table(path, dayfirst=spelling.startswith("%d"))
    assert frame.index.equals(periods)


def test_a_thirteenth_month_settles_the_order_of_day_and_month(read):
    year = [f"{month}/01/1990" for month in range(1, 13)]
    with pytest.raises(FileFormatError, match=r"line 2.*dayfirst"):
        read(table(year))
    assert_periods(read(table(year), dayfirst=True), "1990-01-01", "D")
    assert_periods(read(table(year), dayfirst=False), "1990-01", "M")
    assert_periods(read(table(year), freq="M"), "1990-01", "M")
    assert_periods(read(table([*year, "1/01/1991"])), "1990-01", "M")


def test_freq_chooses_among_rows_of_two_frequencies(read):
    text = table("2022|2023|2023 Q1|2023 Q2")
    with pytest.raises(FileFormatError, match=r"'2022' on line 2.*'2023 Q1'.*freq=\"Q\""):
        read(text)
    assert read(text, freq="QE")["x"].to_dict() == {pd.Period("2023Q1"): 2, pd.Period("2023Q2"): 3}
    assert_periods(read(text, freq="Y"), "2022", "Y")


def test_freq_settles_numbered_and_fiscal_quarters(read):
    assert_periods(read(table("1960:3|1960:4|1961:1"), freq="Q"), "1960Q3", "Q")
    assert_periods(read(table("2024Q1|2024Q2"), freq="Q-MAR"), "2023-04-01", "Q-MAR")


def test_quarterly_then_monthly_dates_are_two_frequencies(read):
    dates = pd.date_range("2000", "2001-10", freq="QS").union(
        pd.date_range("2002", "2003", freq="MS")
    )
    with pytest.raises(FileFormatError, match="quarterly from 2000-01"):
        read(table(dates))
    assert read(table(dates), freq="M").index.equals(dates.to_period("M"))


def test_dates_that_may_mark_fiscal_quarters_are_reported(read):
    text = table("2020-01-31|2020-04-30|2020-07-31")
    with pytest.warns(DataWarning, match="fiscal"):
        assert_periods(read(text), "2020Q1", "Q")
    assert_periods(read(text, freq="Q-JAN"), "2019-11-01", "Q-JAN")


def test_weeks_keep_their_weekday_through_a_holiday(read):
    dates = pd.date_range("2020-10-02", periods=20, freq="W-FRI").strftime("%Y-%m-%d")
    text = table(dates).replace("2020-12-25", "2020-12-24")
    assert_periods(read(text), "2020-10-02", "W-FRI")
    assert_periods(read(text, freq="W"), "2020-10-02", "W-FRI")
    assert read(text, freq="D").index[12] == pd.Period("2020-12-24")


def test_half_years_do_not_pass_for_quarters(read):
    with pytest.warns(DataWarning, match="no usual calendar"):
        read(table("2020-01|2020-07|2021-01|2021-07|2022-01"))


def test_local_midnights_written_in_utc_are_reported(read):
    with pytest.warns(DataWarning, match="next day"):
        read(table("2019-12-31T23:00:00Z|2020-01-31T23:00:00Z"))


def test_year_month_and_day_in_three_columns(read):
    frame = read("Year,Month,Day,x\n2020,1,25,0\n2020,2,1,1\n2020,2,8,2\n")
    assert list(frame) == ["x"]
    assert_periods(frame, "2020-01-25", "W-SAT")


def test_a_stray_year_is_reported(read):
    with pytest.warns(DataWarning, match="after 1920-03"):
        read(table("2020M01|2020M02|1920M03|2020M04"))


@pytest.mark.parametrize(
    ("dates", "options", "message"),
    [
        ("1960:3|1960:4|1961:1", {}, "months or quarters"),
        ("Mar-24|Mar-25|Mar-26", {}, "day without its year"),
        ("20-01-01|20-02-01|20-03-01", {}, "year first"),
        ("2020-01-31|2020-02-30|2020-03-31", {}, "'2020-02-30' on line 3 is not a real date"),
        ("13/01/2020|01/14/2020", {}, "month first.*line 2.*day first.*line 3"),
        ("2020M01|2020M02|2020M02", {}, "line 3.*line 4.*2020-02"),
        ("2020M01|2020M02", {"freq": "Q"}, "both the period 2020Q1"),
        ("2020Q1|2020Q2", {"freq": "M"}, "longer period"),
        ("2020Q1|2020-04-01|2020Q3", {"freq": "Q"}, "Write them alike"),
        ("2020Q5|2021Q1|2021Q2", {}, "Line 2 has '2020Q5'"),
        ("2020Q3|2020Q5|2021Q1", {}, "Line 3 has '2020Q5'"),
        ("2020Q3|2020Q4|2020Q5", {}, "Line 4 has '2020Q5'"),
        ("2020Q3||2021Q1", {}, "Line 3 has ''"),
    ],
)
def test_doubtful_dates_are_refused(read, dates, options, message):
    with pytest.raises(FileFormatError, match=message):
        read(table(dates), **options)
