"""Tables of every shape give the same frame."""

import calendar

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import mfbvar
from mfbvar import DataWarning, FileFormatError, SpecificationError, read_table, read_vintages

MONTHS = pd.period_range("2021-01", periods=30, freq="M")
FRAME = pd.DataFrame({"DE": 100.5 + np.arange(30), "FR": 0.25 * np.arange(30) - 2}, MONTHS)
ROWS = [(name, period, value) for name in FRAME for period, value in FRAME[name].items()]


def text(heading, line, rows=ROWS):
    return "\n".join([heading, *(line.format(*row) for row in rows)]) + "\n"


LONG = {
    "Eurostat": text(
        "DATAFLOW,LAST UPDATE,freq,unit,geo,TIME_PERIOD,OBS_VALUE,OBS_FLAG",
        "ESTAT:X(1.0),15/01/24 11:00:00,M,I21,{},{},{},p",
    ),
    "ECB": text(
        "KEY,FREQ,REF_AREA,TIME_PERIOD,OBS_VALUE,DECIMALS,TITLE", "{0},M,{0}x,{1},{2},2,Of {0}"
    ),
    "OECD": text(
        "STRUCTURE,ACTION,REF_AREA,Reference area,TIME_PERIOD,Time period,OBS_VALUE,UNIT_MULT",
        "DATAFLOW,I,{0},Land {0},{1},,{2},0",
        ROWS[29::-1] + ROWS[30:],
    ),
    "reordered": text("OBS_VALUE,TIME_PERIOD,geo", "{2},{1},{0}"),
    "labels": text("geo;TIME_PERIOD: Time;OBS_VALUE: Value", "{};{};{}").replace(".", ","),
}


@pytest.mark.parametrize("publisher", LONG)
def test_sdmx_needs_no_argument(read, publisher):
    assert_frame_equal(read(LONG[publisher]), FRAME)
    assert_frame_equal(read(LONG[publisher], columns="FR"), FRAME[["FR"]])


def test_sdmx_with_several_dimensions_and_frequencies(read):
    rows = [("M", "IX", *row) for row in ROWS] + [("Q", "PC", "DE", "2021-Q1", 7)]
    content = text("freq,unit,geo,TIME_PERIOD,OBS_VALUE", "{},{},{},{},{}", rows)
    with pytest.raises(FileFormatError, match='freq="M" or freq="Q"'):
        read(content)
    assert_frame_equal(read(content, freq="M"), FRAME.add_prefix("M."))
    assert read(content, columns="Q.DE").iloc[0, 0] == 7
    with pytest.raises(SpecificationError, match=r"Choose from: 'M.DE'"):
        read(content, columns="DE")
    assert list(read("\n".join(content.splitlines()[:9]))) == ["OBS_VALUE"]


def test_any_other_long_file_names_its_columns(read):
    content = "Title\n\n" + text("country,date,x,weight", "{},{},{},1.5") + "Source: invented\n"
    assert_frame_equal(read(content, series_column="country", value_column="x"), FRAME)
    assert_frame_equal(read(text("c,date,x", "{},{},{}"), series_column="c"), FRAME)
    for options, message in (
        ({}, "both the period 2021-01.*series_column="),
        ({"series_column": "country"}, "'x', 'weight'.*value_column="),
        ({"series_column": "countries", "value_column": "x"}, "Did you mean 'country'"),
        ({"value_column": "x"}, "two values for '2021-01', on line 4 and line 34.*series_column"),
    ):
        with pytest.raises((FileFormatError, SpecificationError), match=message):
            read(content, **options)


def test_series_that_follow_one_another_are_not_spliced_in_silence(read):
    content = text("country,date,x", "{},{},{}", ROWS[:15] + ROWS[45:])
    with pytest.warns(DataWarning, match=r"from 'DE' to 'FR'.*series_column='country'"):
        read(content)
    assert read(content, series_column="country").count().tolist() == [15, 15]


@pytest.mark.parametrize("sep", [",", ";", "\t"])
def test_dates_across_the_top(read, sep):
    wide = FRAME.T.assign(**{"2023-07": None})
    wide.insert(0, "Base", 2015)
    assert_frame_equal(read(f"Source{sep}invented\n\n{wide.to_csv(sep=sep)}Note: none\n"), FRAME)
    years = FRAME.set_axis(pd.period_range("1990", periods=30, freq="Y"))
    assert_frame_equal(read(years.T.to_csv(sep=sep)), years)
    assert_frame_equal(read(years.T.rename(columns="{0} [YR{0}]".format).to_csv(sep=sep)), years)
    assert_frame_equal(read(years.T.assign(name=list(FRAME)).to_csv(sep=sep, index=False)), years)
    with pytest.raises(FileFormatError, match=r"'1o2.5' on line 2, column 5"):
        read(wide.to_csv(sep=sep).replace("102.5", "1o2.5"))


@pytest.mark.parametrize("names", [calendar.month_abbr, calendar.month_name])
def test_years_by_months_either_way_round(read, names):
    grid = (
        FRAME["DE"]
        .set_axis([MONTHS.year, MONTHS.month])
        .unstack()
        .rename(columns=names.__getitem__)
    )
    expected = FRAME[["DE"]].set_axis(["data"], axis=1)
    assert_frame_equal(read(grid.assign(Annual=1.0).to_csv(index_label="Year")), expected)
    assert_frame_equal(read(grid.T.to_csv()), expected)
    assert_frame_equal(read(grid.iloc[:, :11].to_csv()), expected[MONTHS.month < 12])
    assert_frame_equal(read(grid.reset_index(names="Year").astype(float).to_csv()), expected)
    assert_frame_equal(read(grid.assign(Year=grid.index).to_csv(index=False)), expected)
    assert read(grid.to_csv(index_label="Year"), columns=names[1]).index.freqstr == "Y-DEC"


def test_years_by_quarters(read):
    frame = read("Series,Year,Q1,Q2,Q3,Q4\ngdp,2020,1,2,3,4\ngdp,2021,5,6,,\n")
    assert frame["gdp"].to_dict() == {pd.Period("2020Q1") + k: k + 1 for k in range(6)}


GRID = "Year,Q1,Q2,Q3,Q4\n2020,1,2,3,4\n2021,5,6,7,8\n2022,9,10,11,12\n"
ACROSS = "name,2022Q1,2022Q2,2022Q3,2022Q4\ngdp,1,2,3,4\n"


@pytest.mark.parametrize(
    "content",
    [
        GRID.replace("2022", "2022*") + "Average,5,6,7,8\n",
        ",2020,,,,2021,,,,2022,,,\n" + 3 * ",Q1,Q2,Q3,Q4" + "\ngdp,1,2,3,4,5,6,7,8,9,10,11,12\n",
    ],
)
def test_flagged_years_and_headings_of_two_rows(read, content):
    expected = {pd.Period("2020Q1") + k: k + 1 for k in range(12)}
    assert read(content).iloc[:, 0].to_dict() == expected


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (GRID.replace("2022", "2O22"), "Line 4 has '2O22'"),
        (GRID.replace(",6,", ",6,000,"), "Line 3 has 6 cells"),
        (GRID.replace(",", " ").replace(" 1 2", ""), "Line 2 has 3 cells"),
        (GRID.replace("Q1,Q2,Q3,Q4", "Q2,Q3,Q4,Q1"), "runs from 'Q2' to 'Q1'"),
        (ACROSS.replace("2022Q3", "2022Q33"), "Line 1 has '2022Q33'"),
        (ACROSS + ACROSS.replace("2022", "2023").replace("gdp", "cpi"), "Line 3 has other dates"),
        ("Year,Q,x\n2021,Q1,5\n,Q4,4\n,Q3,3\n,Q2,2\n2020,Q1,1\n", "Line 3"),
        ("Year,M,x\n,Dec,2\n2021,Jan,3\n,Feb,4\n,Mar,5\n", "Line 2"),
    ],
)
def test_what_would_put_values_in_other_periods_is_refused(read, content, message):
    with pytest.raises(FileFormatError, match=message):
        read(content)


def test_ordinary_tables_that_resemble_other_shapes(read):
    dummies = pd.get_dummies(MONTHS.quarter, dtype=float).add_prefix("Q").set_axis(MONTHS)
    seasonal = FRAME.join(dummies)
    split = seasonal.set_axis([MONTHS.year, MONTHS.month]).to_csv(index_label=["year", "month"])
    assert_frame_equal(read(split), seasonal)
    renamed = FRAME.rename(columns={"DE": "OBS_VALUE"})
    assert_frame_equal(read(renamed.to_csv(index_label="TIME_PERIOD")), renamed)
    numbered = [(k, *row) for k, row in enumerate(ROWS)]
    assert_frame_equal(read(text("n,geo,TIME_PERIOD,OBS_VALUE", "{},{},{},{}", numbered)), FRAME)
    with pytest.warns(DataWarning, match="'gdp' was left out"):
        read("year,Q1,Q2,Q3,Q4,gdp\n2020,1,2,3,4,50\n2021,5,6,7,8,60\n")


QUARTERS = pd.period_range("2015Q1", periods=30, freq="Q")
CODES = {
    "year.month": (MONTHS, lambda x: f"{x.year}.{x.month:02}", {}),
    "year.month through Excel": (MONTHS, lambda x: f"{x.year + x.month / 100:g}", {}),
    "fraction by month": (MONTHS, lambda x: f"{x.year + (x.month - 1) / 12:.3f}", {}),
    "fraction by quarter": (QUARTERS, lambda x: f"{x.year + (x.quarter - 1) / 4:g}", {}),
    "year.quarter": (QUARTERS, lambda x: f"{x.year}.{x.quarter}", {}),
    "yyyyq": (QUARTERS, lambda x: f"{x.year}{x.quarter}", {}),
    "yyyy0q": (QUARTERS, lambda x: f"{x.year}0{x.quarter}", {"freq": "Q"}),
    "Stata": (MONTHS, lambda x: (x.start_time - pd.Timestamp("1960")).days, {"origin": "stata"}),
    **{
        f"fiscal {start}": (
            pd.period_range(start, periods=count, freq="Y-MAR"),
            lambda x: f"{x.year - 1}-{x.year % 100:02}",
            {"freq": "Y-MAR"},
        )
        for start, count in (("2002", 10), ("1995", 30))
    },
}


@pytest.mark.parametrize("code", CODES)
def test_dates_that_only_their_column_explains(read, code):
    periods, spell, needed = CODES[code]
    expected = FRAME[: len(periods)].set_axis(periods)
    content = expected.set_axis(list(map(spell, periods))).to_csv(index_label="date")
    assert_frame_equal(read(content, **needed), expected)
    for name, value in needed.items():
        with pytest.raises(FileFormatError, match=f'{name}="{value}"'):
            read(content)


@pytest.mark.parametrize("repeats_year", [True, False])
def test_years_beside_names_of_months(read, repeats_year):
    rows = [
        (x.year if repeats_year or x.month == 1 else "", calendar.month_name[x.month], *values)
        for x, values in FRAME.iterrows()
    ]
    content = text("Table 1\n;;DE;FR\n;;2020=100;in (%)", "{};{};{};{}", rows) + "(c) nobody\n"
    assert_frame_equal(read(content), FRAME)


@pytest.mark.parametrize(
    "above",
    [
        ",DE,FR,FR_FLAGS\n,Millions of euro,% p.a.,",
        ",DE,FR,FR_FLAGS\n,An index,A rate,\nunit,2021=100,one,\nlast update,today,today,",
    ],
)
def test_units_and_descriptions_are_not_names(read, above):
    assert_frame_equal(read(text(above, "{},{},{},", FRAME.itertuples())), FRAME)


def test_a_row_of_release_dates_is_no_heading(read):
    above = "date,DE,FR,IT\nReleased,2024-01-05,2024-01-08,2024-01-09"
    assert_frame_equal(read(text(above, "{},{},{},1", FRAME.itertuples())), FRAME.assign(IT=1.0))


def test_either_of_two_columns_with_one_name(read):
    content = FRAME.set_axis(["x", "x"], axis=1).to_csv()
    for columns in (None, "x"):
        with pytest.raises(FileFormatError, match=r"Two columns .*columns=\['x \(2\)'\]"):
            read(content, columns=columns)
    for columns in (["x (2)", "x (1)"], [2, 1]):
        assert read(content, columns=columns).to_numpy().tolist() == FRAME.values[:, ::-1].tolist()


def matrix(values, headings, lengths):
    releases = zip(headings, lengths, strict=True)
    return pd.DataFrame({x: values[:n] + k for k, (x, n) in enumerate(releases)}).to_csv()


@pytest.mark.parametrize(
    ("headings", "days"),
    [
        (["2023-01-15", "2023-02-15", "2023-03-15"], [15, 15, 15]),
        (["IP_20230115", "IP_20230216", "IP_20230317"], [15, 16, 17]),
        (["15/01/2023", "02/02/2023", "03/03/2023"], [15, 2, 3]),
        (["IPT23M1", "IPT23M2", "IPT23M3"], [31, 28, 31]),
    ],
)
def test_a_real_time_matrix(write, headings, days):
    path = write(matrix(FRAME["DE"], headings, [24, 25, 26]))
    vintages = read_vintages({"ip": path})
    assert list(vintages) == [pd.Timestamp(2023, k + 1, day) for k, day in enumerate(days)]
    for k, vintage in enumerate(vintages.values()):
        assert vintage["ip"].equals(FRAME["DE"][: 24 + k] + k)
    if headings[0][0] == "2":
        with pytest.raises(FileFormatError, match="read_vintages"):
            read_table(path)


@pytest.mark.filterwarnings("ignore::mfbvar.exceptions.ConvergenceWarning")
def test_vintages_hold_what_was_known_and_suit_a_backtest(tmp_path):
    data = mfbvar.datasets.simulate(1, 1, 72, rng=0).data
    ip, gdp = data["m1"], data["q1"].dropna().pipe(lambda x: x.set_axis(x.index.asfreq("Q")))
    paths = {name: tmp_path / f"{name}.csv" for name in ("ip", "gdp")}
    paths["ip"].write_text(matrix(ip, ["1985-01-15", "1985-02-15", "1985-04-15"], [60, 61, 63]))
    paths["gdp"].write_text(matrix(gdp, ["1985-01-30", "1985-04-28"], [19, 20]))
    vintages = read_vintages(paths)
    assert [f"{day:%m-%d}" for day in vintages] == ["01-30", "02-15", "04-28"]
    lengths = [(len(x["ip"]), len(x["gdp"])) for x in vintages.values()]
    assert lengths == [(60, 19), (61, 19), (63, 20)]
    assert list(read_vintages(paths, every="D")[pd.Timestamp("1985-01-15")]) == ["ip"]
    model = mfbvar.MFBVAR({"ip": ip, "gdp": gdp}, lags=1, sv=False)
    with pytest.warns(DataWarning, match="history"):  # each release adds one to every value
        scored = mfbvar.backtest(
            model, vintages=vintages, horizons=0, draws=5, burn=2, refit_every=3
        )
    assert scored.forecasts["period"].astype(str).tolist() == ["1985Q1", "1985Q1", "1985Q2"]


def test_headings_that_are_no_releases_are_refused(write):
    with pytest.raises(FileFormatError, match="'DE' is not the date of a release"):
        read_vintages({"ip": write(FRAME.to_csv())})
    with pytest.raises(FileFormatError, match="dayfirst"):
        read_vintages({"ip": write(matrix(FRAME["DE"], ["01/02/2023", "01/03/2023"], [24, 25]))})


def test_codes_and_line_numbers_are_no_series(read):
    rows = FRAME["DE"].items()
    content = text("key,name,zone,date,DE,note", "5550001,Output,0900,{},{},", rows)
    assert_frame_equal(read(content), FRAME[["DE"]])
    assert read(content, columns="key").iloc[0, 0] == 5550001
    wide = FRAME.T.set_axis(pd.MultiIndex.from_arrays([[1, 2], ["Goods"] * 2, list(FRAME)]))
    assert_frame_equal(read(wide.to_csv()), FRAME)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (ACROSS.replace("Q4", "Q4,change").replace(",4", ",4,1.5"), "'change' was left out"),
        (ACROSS + "cpi,1 z,2 z,3 z,4 z\n", "Line 3 was left out"),
        ("date,x\nfirst,1.5\n2020Q2,2\n2020Q3,3\n", "Line 2 .* was left out"),
    ],
)
def test_numbers_that_are_left_out_are_reported(read, content, message):
    with pytest.warns(DataWarning, match=message):
        read(content)


def test_a_matrix_of_changes_only_and_one_with_its_dates_last(write):
    rows = [["date", "2024-01-30", "2024-04-25", "2024-07-25"], ["2023Q3", "99", "", ""]]
    rows += [["2023Q4", "101", "102", ""], ["2024Q1", "", "103", "104"]]
    for order in (rows, [[*row[1:], row[0]] for row in rows]):
        with pytest.warns(DataWarning, match="no change"):
            vintages = read_vintages({"gdp": write("\n".join(map(",".join, order)))})
        found = [vintage["gdp"].tolist() for vintage in vintages.values()]
        assert found == [[99, 101], [99, 102, 103], [99, 102, 104]]
