import datetime
import sys

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from pandas.testing import assert_frame_equal

from mfbvar._readers import read_table
from mfbvar.exceptions import DataWarning, FileFormatError, SpecificationError

HEAD, BODY = "date,café,b\n", "2020-01-01,1987.5,-2\n2020-02-01,,3\n2020-03-01,2001.25,4\n"
CLEAN = HEAD + BODY
EXPECTED = pd.DataFrame(
    {"café": [1987.5, np.nan, 2001.25], "b": [-2.0, 3, 4]},
    pd.period_range("2020-01", periods=3, freq="M"),
)
ORDINARY = {
    **{name: CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "cp1252")},
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "tabs": CLEAN.replace(",", "\t"),
    "bars": CLEAN.replace(",", " | "),
    "spaces": CLEAN.replace(",,", ",NaN,").replace(",", "   "),
    "decimal comma": CLEAN.replace(",", ";").replace(".", ","),
    "declared separator": "sep=~\n" + CLEAN.replace(",", "~"),
    "trailing separator": CLEAN.replace("\n", ",\n") + ",,,\n",
    "titles": "Prices, monthly\n2024-05-06\nReleased,2024-05-06\n\n" + CLEAN,
    "units row": HEAD + ",EUR m,%\n" + BODY,
    "units row, unknown corner": "when,café,b\n,(EUR),%\n" + BODY,
    "group row": ",Prices,Rates\n" + CLEAN,
    "footnotes": CLEAN + "\nTotal,3988.75,5\nSource: Office, 2024\n1) Provisional\n",
    "newest first": HEAD + "".join(reversed(BODY.splitlines(keepends=True))),
    "flags": "date,café,,b,b flag\n2020M01,1987.5,e,-2,\n2020M02,: c,,3 p,\n2020M03,2001.25,,4*,p",
    "dates last": "café,b,date\n1987.5,-2,2020M01\n,3,2020M02\n2001.25,4,2020M03",
    "row numbers": ",date,café,b\n0,2020M01,1987.5,-2\n1,2020M02,,3\n2,2020M03,2001.25,4",
    "year and month": "Year,Month,café,b\n2020,1,1987.5,-2\n2020,2,,3\n2020,Mar,2001.25,4",
    "dated metadata": "Title,café,b\nReleased,2024-05-06,2024-05-07\nNext,2024-06-06,2024-06-07\n"
    + BODY,
    "year again": "date,Year,café,b\n" + BODY.replace("-01,", "-01,2020,"),
    "written by pandas": EXPECTED.to_csv(),
}


def column(cells, sep="\t"):
    return f"date{sep}x\n" + "".join(f"{2000 + i}Q1{sep}{cell}\n" for i, cell in enumerate(cells))


@pytest.mark.parametrize("name", ORDINARY)
def test_an_ordinary_file_reads_as_the_clean_one(read, name):
    assert_frame_equal(read(ORDINARY[name]), EXPECTED)


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        (["1,234.5", "1,000"], [1234.5, 1000]),
        (["1.234,5", "1.000"], [1234.5, 1000]),
        (["1\xa0234,5", "1'000"], [1234.5, 1000]),
        (["0,125", "1,250"], [0.125, 1.25]),
        (["1.125", "1.250"], [1.125, 1.25]),
        (["\u22121.5e2", "\uff11\uff12"], [-150, 12]),
        (["5%", "-1.5 %"], [5, -1.5]),
        (["-$3", "$4"], [-3, 4]),
        *((["1", mark], [1, np.nan]) for mark in [".", "..", ":", "-", "NA", "n.a.", "ND", "#N/A"]),
    ],
)
def test_spellings_of_numbers(read, cells, expected):
    assert_array_equal(read(column(cells), freq="Q")["x"], expected)


@pytest.mark.parametrize(
    ("cells", "sep", "point", "comma"),
    [
        (["1,234", "5"], "\t", 1234, 1.234),
        (["1.234", "5"], ";", 1.234, 1234),
        (["1.012", "987"], "\t", 1.012, 1012),
    ],
)
def test_an_unclear_decimal_mark_must_be_given(read, cells, sep, point, comma):
    with pytest.raises(FileFormatError, match=r"'x' holds .* line 2.*decimal="):
        read(column(cells, sep), freq="Q")
    assert read(column(cells, sep), freq="Q", decimal=".").iloc[0, 0] == point
    assert read(column(cells, sep), freq="Q", decimal=",").iloc[0, 0] == comma


@pytest.mark.parametrize(
    "cells",
    [
        ["1", "about 2"],
        ["1", "inf"],
        ["1", "(2)"],
        ["1", "2\xb2"],
        ["1.5", "2,5"],
        ["1", "2%"],
        ["1 bn", "2 bn"],
    ],
)
def test_doubtful_numbers_are_refused(read, cells):
    with pytest.raises(FileFormatError, match=r"data\.csv: Column 'x'.*line"):
        read(column(cells), freq="Q")


@pytest.mark.parametrize(("cell", "mark"), [("-999.0", -999), ("#DIV/0!", "#DIV/0!")])
def test_unusual_marks_are_reported_until_declared(read, cell, mark):
    with pytest.warns(DataWarning, match="line 3.*missing="):
        read(column(["1", cell]), freq="Q")
    assert_array_equal(read(column(["1", cell]), freq="Q", missing=mark)["x"], [1, np.nan])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "empty"),
        (HEAD, "only one line"),
        ("a,b\n1,2\n", "No column of dates"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "neither text nor"),
        (b"PK\x03\x04 cut short", "not a readable Excel"),
        (CLEAN.replace("1987.5", "1987,5"), "Line 2 has 4 cells for 3"),
        (CLEAN.replace(",", " "), "Line 3 has 2 cells for 3"),
        (CLEAN.replace(",b", ",café"), "Two columns are named"),
        (CLEAN.replace(",b", ","), "Column 3 holds numbers but has no name"),
        (CLEAN.replace("1987", '"1987'), "quotation mark"),
        (CLEAN.replace("-01,,3", "-01;;3"), "Line 3"),
        (CLEAN + "date,c,d\n2020-04-01,1,2\n", "Line 5"),
        ("date,10-year note\n2020Q1,1.5\n2020Q2,1.x\n", "'1.x' on line 3"),
        (CLEAN + "2020-0", "Line 5"),
    ],
)
def test_damaged_files_are_refused(read, content, message):
    with pytest.raises(FileFormatError, match=message):
        read(content)


@pytest.mark.parametrize("line", ["2020-04-01,20", "Latest,1,2"])
def test_an_incomplete_last_line_is_reported(read, line):
    with pytest.warns(DataWarning, match="Line 5"):
        read(CLEAN + line)


def test_two_columns_of_different_dates(read):
    text = "released,period,x\n2020-02-14,2020M01,1\n2020-03-14,2020M02,2\n2020-04-14,2020M03,3\n"
    with pytest.raises(FileFormatError, match="date_column="):
        read(text)
    assert_frame_equal(
        read(text, date_column="period"), pd.DataFrame({"x": [1.0, 2, 3]}, EXPECTED.index)
    )


def test_columns_and_header_choose_what_is_read(read):
    assert_frame_equal(read(CLEAN, columns=["b", "café"]), EXPECTED[["b", "café"]])
    assert_frame_equal(read(CLEAN.replace("1987.5", "?!"), columns="b"), EXPECTED[["b"]])
    assert_frame_equal(read("\n,café,b\ndate,A1,B1\n" + BODY, header=2), EXPECTED)
    assert_frame_equal(read(BODY), EXPECTED.set_axis(["column 2", "column 3"], axis=1))


def test_another_code_page_is_never_guessed_silently(read):
    content = CLEAN.replace("café", "Промышленное производство").encode("cp1251")
    with pytest.warns(DataWarning, match="encoding="):
        read(content)
    assert read(content, encoding="cp1251").columns[0] == "Промышленное производство"


@pytest.mark.parametrize(
    "options",
    [
        {"columns": ["cafe"]},
        {"date_column": "dat"},
        {"decimal": ";"},
        {"dayfirst": "yes"},
        {"header": 0},
        {"header": 99},
        {"sheet": "Data"},
        {"sep": "::"},
        {"encoding": "klingon"},
    ],
)
def test_bad_arguments(read, options):
    with pytest.raises(SpecificationError):
        read(CLEAN, **options)


@pytest.fixture
def workbook(tmp_path):
    book = pytest.importorskip("openpyxl").Workbook()
    book.active.append(["Updated", datetime.date(2024, 5, 6)])
    sheet = book.create_sheet("Monthly")
    for row in (["Prices"], [], [None, "date", "x", "typed"]):
        sheet.append(row)
    for month, value in enumerate([1.234, "#N/A", 987], start=1):
        sheet.append([None, datetime.datetime(2020, month, 1), value, f"{month},5"])
    book.save(tmp_path / "book.xlsx")
    return book, tmp_path / "book.xlsx"


def test_a_workbook_with_a_cover_sheet(workbook):
    book, path = workbook
    expected = pd.DataFrame({"x": [1.234, np.nan, 987], "typed": [1.5, 2.5, 3.5]}, EXPECTED.index)
    assert_frame_equal(read_table(path), expected)
    book.copy_worksheet(book["Monthly"])
    book.save(path)
    with pytest.raises(FileFormatError, match="sheet='Monthly'"):
        read_table(path)
    assert_frame_equal(read_table(path, sheet="Monthly"), expected)
    assert_frame_equal(read_table(path, sheet=2), expected)
    with pytest.raises(SpecificationError, match="Did you mean 'Monthly'"):
        read_table(path, sheet="monthy")


def test_a_workbook_without_the_extra(workbook, monkeypatch):
    monkeypatch.setitem(sys.modules, "python_calamine", None)
    with pytest.raises(ImportError, match=r"mfbvar\[excel\]"):
        read_table(workbook[1])


@pytest.mark.parametrize(
    ("name", "freq", "options"),
    [
        ("CHdata.txt", "M", {"sep": r"\s+"}),
        ("downloads/ecb_portal_monthly.csv", "M", {"usecols": [0, 2]}),
        ("downloads/fred_DGS10.csv", "D", {"na_values": "."}),
        ("downloads/fred_GDPPOT_titlerows.csv", "Q", {"skiprows": 10}),
        ("reference/GDPC1_2021.csv", "Q", {}),
        ("reference/USREC.csv", "M", {}),
        ("weekly/ICSA.csv", "W-SAT", {}),
        ("weekly/NFCI.csv", "W-FRI", {}),
    ],
)
def test_published_files_match_pandas_told_their_layout(data_folder, name, freq, options):
    expected = pd.read_csv(data_folder / name, index_col=0, **options).astype(float)
    expected.index = pd.to_datetime(expected.index).to_period(freq).rename(None)
    assert_frame_equal(read_table(data_folder / name), expected, rtol=1e-14)


def test_ons_quarters_add_up_to_its_years(data_folder):
    path = data_folder / "downloads/ons_ABMI.csv"
    with pytest.raises(FileFormatError, match="freq="):
        read_table(path)
    quarters, years = (read_table(path, freq=freq)["ABMI"] for freq in "QY")
    sums = quarters.groupby(quarters.index.asfreq("Y")).sum()
    assert_array_equal(sums["1955":"2023"], years["1955":"2023"])
