import gzip

import numpy as np
import pandas as pd
import pytest

from mfbvar import DataWarning, FileFormatError, SpecificationError, read_table, read_vintages
from mfbvar._readers import limits

LONG = """series,date,value,realtime_start,realtime_end
gdp,2023-07-01,99,2023-10-26,2024-01-24
gdp,2023-07-01,98,2024-01-25,9999-12-31
gdp,2023-10-01,101,2024-01-25,2024-02-27
gdp,2023-10-01,101,2024-02-28,9999-12-31
ip,2023-11-01,7.5,2023-12-15,9999-12-31
ip,2023-12-01,.,2023-12-15,2024-01-16
ip,2023-12-01,8,2024-01-17,2024-03-09
"""
SURVEY = pd.Series(np.arange(290.0), pd.period_range("2000-01", "2024-02", freq="M"), name="pmi")


def plain(vintages):
    return {
        f"{day:%Y-%m-%d}": {
            name: x.set_axis(x.index.astype(str)).to_dict() for name, x in y.items()
        }
        for day, y in vintages.items()
    }


def test_the_long_form(write):
    path = write(gzip.compress(LONG.encode()))
    vintages = read_vintages(path, every="D")
    old, new, november = {"2023Q3": 99}, {"2023Q3": 98, "2023Q4": 101}, {"2023-11": 7.5}
    assert plain(vintages) == {
        "2023-10-26": {"gdp": old},
        "2023-12-15": {"gdp": old, "ip": november},
        "2024-01-17": {"gdp": old, "ip": november | {"2023-12": 8}},
        "2024-01-25": {"gdp": new, "ip": november | {"2023-12": 8}},
        "2024-03-10": {"gdp": new, "ip": november},
    }
    first, second, *_ = vintages.values()
    assert first["gdp"] is second["gdp"]
    assert [day.day for day in read_vintages([path])] == [26, 15, 25, 10]
    assert plain(read_vintages({"gdp": path}, dates=["2024-01", "2024-01-24"])) == {
        "2024-01-24": {"gdp": old},
        "2024-01-31": {"gdp": new},
    }


@pytest.mark.parametrize(
    ("heading", "ends"),
    [
        (
            "period_start_date,ICSA,realtime_start_date,realtime_end_date",
            [",2024-01-17", ",", ",."],
        ),
        ("observation_date,value,realtime_start", ["", "", ""]),
    ],
)
def test_alfreds_own_download_of_a_weekly_series(write, heading, ends):
    rows = ["2024-01-06,5,2024-01-11", "2024-01-06,6,2024-01-18", "2024-01-13,7,2024-01-18"]
    path = write("\n".join([heading, *map(str.__add__, rows, ends)]))
    first, second = "2023-12-31/2024-01-06", "2024-01-07/2024-01-13"
    assert plain(read_vintages({"claims": path})) == {
        "2024-01-11": {"claims": {first: 5}},
        "2024-01-18": {"claims": {first: 6, second: 7}},
    }


def test_a_daily_series_keeps_its_days(write):
    days = pd.bdate_range("2024-01-02", periods=9)
    rows = pd.DataFrame({"date": days, "rate": range(9), "realtime_start": days.shift(1)})
    (vintage,) = read_vintages(write(rows.to_csv()), dates="2024-01-08").values()
    assert vintage["rate"].to_dict() == dict(zip(days[:4].to_period("D"), range(4), strict=True))


@pytest.mark.parametrize(
    ("old", "new", "complaint"),
    [
        ("2024-01-24", "2024-01-25", "'gdp': Lines 2 and 3 .* 2023Q3 on 2024-01-25"),
        ("2024-01-24", "2023-01-24", r"Line 2 \('gdp' for 2023-07-01\) ends before"),
        ("2024-03-09", "2024-02-30", r"Line 8 \('ip' .*'2024-02-30'"),
        ("7.5,2023-12-15", "7.5,", r"Line 6 \('ip' .* not a day"),
        ("2023-11-01", "soon", "'ip': Line 6 has 'soon'"),
        ("7.5", "high", "'ip' holds 'high' on line 6"),
        ("ip,2023-11", "sales,2023-11", "'sales': One date does not show"),
        ("realtime_end", "realtime_stop", "'realtime_stop' is unknown"),
    ],
)
def test_faults_in_a_long_file_are_named(write, old, new, complaint):
    with pytest.raises(FileFormatError, match=complaint):
        read_vintages(write(LONG.replace(old, new)))


def test_a_monthly_series_may_begin_with_one_month_in_three(write):
    months = pd.period_range("2020-03", periods=24, freq="M")
    months = months[:18:3].append(months[18:])
    rows = pd.DataFrame({"date": months.start_time, "x": 1, "realtime_start": "2024-01-01"})
    (vintage,) = read_vintages(write(rows.to_csv())).values()
    assert vintage["x"].index.equals(months)
    with pytest.raises(FileFormatError, match="mix frequencies"):
        read_vintages(write(rows.assign(date=(months + 1).start_time).to_csv()))


def test_a_download_that_ends_on_its_own_day_is_reported(write):
    path = write(LONG.replace("9999-12-31", "2024-03-20"))
    with pytest.warns(DataWarning, match="No value of 'gdp' holds after 2024-03-20"):
        assert max(read_vintages(path, columns="gdp")) == pd.Timestamp("2024-01-25")


def test_unrevised_series_come_out_after_their_lag(write, tmp_path):
    path, table = write(LONG), tmp_path / "survey.csv"
    SURVEY.to_csv(table)
    for paths in ([path, SURVEY], [path, table], {"gdp": path, "pmi": table}):
        found = read_vintages(paths, columns=["pmi", "gdp"], lag_days={"pmi": -10}, every="D")
        assert [(f"{day:%m-%d}", x["pmi"].index[-1].month) for day, x in found.items()] == [
            ("10-26", 10), ("11-20", 11), ("12-21", 12), ("01-21", 1), ("01-25", 1), ("02-19", 2)
        ]  # fmt: skip
        assert found[max(found)]["pmi"].equals(SURVEY)
    quarters = pd.Series([1.0, 2, 3], pd.to_datetime(["2023-04-01", "2023-07-01", "2023-10-01"]))
    alone = read_vintages({"pmi": SURVEY, "q": quarters}, lag_days={"pmi": 1, "q": 5}, every="D")
    assert plain(alone)[f"{min(alone):%Y-%m-%d}"]["q"] == {"2023Q2": 1}
    assert min(alone) == pd.Timestamp("2023-07-05")


def test_arguments_that_leave_doubt_are_refused(write):
    path = write(LONG)
    for paths, options, complaint in [
        ([path, path], {}, "'gdp' is in both"),
        ({"output": path}, {}, "no series 'output'"),
        (path, {"columns": ["gpd"]}, "Did you mean 'gdp'"),
        (path, {"lag_days": {"ip": 5}}, "dates the releases of 'ip' itself"),
        (path, {"dates": "2023-01-01"}, "No value stood on 2023-01-01"),
        ([path, SURVEY], {}, "when 'pmi' was published"),
        (SURVEY[::3], {"lag_days": {"pmi": 5}}, "at least 3 rows apart"),
        (SURVEY, {"lag_days": {"pmi": -40}}, "before that period begins"),
    ]:
        with pytest.raises(SpecificationError, match=complaint):
            read_vintages(paths, **options)


def test_a_matrix_keeps_a_release_that_changed_nothing(write):
    path = write("date,2024-01-30,2024-02-28,2024-03-28\n2023Q3,1,1,\n2023Q4,2,2,3\n")
    both = {"x": {"2023Q3": 1, "2023Q4": 2}}
    assert list(plain(read_vintages({"x": path})).values()) == [both, both, {"x": {"2023Q4": 3}}]


def test_compressed_files_have_the_same_limits(write, monkeypatch):
    packed = gzip.compress(b"date,x\n2020,1\n2021,2\n" + b"\n" * 2000)
    assert read_table(write(packed))["x"].tolist() == [1, 2]
    with pytest.raises(FileFormatError, match="damaged"):
        read_vintages(write(packed[:-9]))
    monkeypatch.setitem(limits.MOST, "bytes", 1000)
    with pytest.raises(FileFormatError, match="unpacked file has at least"):
        read_vintages(write(packed))


@pytest.mark.slow
def test_the_us_files_match_a_filter_on_their_rows(data_folder):
    files = {x: pd.read_csv(x, na_values=".") for x in (data_folder / "us_real_time").glob("*.gz")}
    paths = {name: path for path, rows in sorted(files.items()) for name in rows["series"].unique()}
    vintages = read_vintages(paths, every="D")
    for day in list(vintages)[::97]:
        text, expected = f"{day:%Y-%m-%d}", {}
        for path, rows in files.items():
            held = rows[(rows["realtime_start"] <= text) & (text <= rows["realtime_end"])].dropna()
            expected |= {name: x for name, x in held.groupby("series") if paths[name] == path}
        assert set(vintages[day]) == set(expected)
        for name, rows in expected.items():
            values = vintages[day][name]
            assert list(values.index.start_time.strftime("%Y-%m-%d")) == rows["date"].tolist()
            np.testing.assert_allclose(values, rows["value"], rtol=1e-14)
    assert [vintages[day][x].index.freqstr for x in ("GDPC1", "UNRATE")] == ["Q-DEC", "M"]
