"""Other kinds of file, and the limits on all of them."""

import bz2
import datetime
import io
import lzma
import zipfile

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

from mfbvar import FileFormatError, SpecificationError, read_table
from mfbvar._readers import limits

FRAME = pd.DataFrame({"x": 100.1 + np.arange(24)}, pd.period_range("2022-01", periods=24, freq="M"))
ROWS = [["date", "x"], *([x.start_time.to_pydatetime(), value] for x, value in FRAME["x"].items())]


def workbook(sheets, strays=()):
    book = pytest.importorskip("openpyxl").Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    for cell in strays:
        sheet[cell] = "stray"
    book.save(content := io.BytesIO())
    return content.getvalue()


@pytest.mark.parametrize("version", [114, 118])
@pytest.mark.parametrize("dates", ["tm", "td"])
def test_stata(tmp_path, version, dates):
    frame = FRAME.astype("float32").to_timestamp().rename_axis("when").assign(label="a")
    frame.to_stata(tmp_path / "x.dta", convert_dates={"when": dates}, version=version)
    assert_frame_equal(read_table(tmp_path / "x.dta"), FRAME, rtol=1e-12)


def test_an_old_workbook(read):
    xlwt = pytest.importorskip("xlwt")
    book = xlwt.Workbook()
    sheet, dated = book.add_sheet("Data"), xlwt.easyxf(num_format_str="yyyy-mm-dd")
    for line, (date, value) in enumerate(ROWS):
        sheet.write(line, 0, date, dated)
        sheet.write(line, 1, value)
    sheet.write(6553, 255, "stray")
    book.save(content := io.BytesIO())
    assert_frame_equal(read(content.getvalue()), FRAME)


@pytest.mark.parametrize("stray", ["A1048576", "XFD5", "XFD1048576"])
def test_a_stray_cell_does_not_fill_the_sheet(read, stray):
    assert_frame_equal(read(workbook({"Data": ROWS}, [stray])), FRAME)


def test_a_table_of_contents_is_not_the_data(read):
    ends = datetime.date(2022, 1, 1), datetime.date(2023, 12, 1)
    contents = [
        ["Series", "Start", "End", "Count"],
        *([f"A{k}", ends[0].replace(month=1 + k % 4), ends[1], 24] for k in range(30)),
    ]
    assert_frame_equal(read(workbook({"Index": contents, "Data1": ROWS})), FRAME)


@pytest.mark.parametrize(
    ("content", "kind"),
    [
        ("<html><table><tr><td>2022-01</td><td>1</td></tr>\n</table></html>", "HTML"),
        ('<?xml version="1.0"?>\n<Workbook/>', "XML"),
        ('{"a":[' + "[1,2]," * 1000 + "0]}", "JSON"),
        (b"<stata_dta><header>", "not a readable Stata file"),
    ],
    ids=lambda x: x[:5],
)
def test_other_things_are_named_for_what_they_are(read, content, kind):
    with pytest.raises(FileFormatError, match=kind):
        read(content)


@pytest.mark.parametrize(
    ("unit", "most"), [("bytes", 100), ("lines", 20), ("cells", 40), ("columns", 1)]
)
def test_each_limit_is_stated(read, monkeypatch, unit, most):
    monkeypatch.setitem(limits.MOST, unit, most)
    with pytest.raises(FileFormatError, match=f"{unit}, and at most {most} are read"):
        read(FRAME.to_csv())


def test_a_workbook_is_measured_before_it_is_unpacked(read, monkeypatch):
    content = io.BytesIO(workbook({"Data": ROWS}))
    with zipfile.ZipFile(content, "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("padding", b" " * 200_000)
    monkeypatch.setitem(limits.MOST, "bytes", 100_000)
    with pytest.raises(FileFormatError, match="unpacked workbook has at least"):
        read(content.getvalue())


def test_a_sparse_long_file_cannot_ask_for_a_huge_table(read, monkeypatch):
    monkeypatch.setitem(limits.MOST, "cells", 200)
    rows = "".join(f"G{k},{period},1\n" for k, period in enumerate(FRAME.index))
    with pytest.raises(FileFormatError, match="The table has at least 576 cells"):
        read(f"geo,TIME_PERIOD,OBS_VALUE\n{rows}")


@pytest.mark.parametrize(
    "content",
    [
        "date,x\n2020-01,1\n2020-02,{0}\n2020-03,3\n",
        "date,{0}\n2020-01,1\n2020-02,a\n2020-03,3\n",
        "date,x\n2020-01,1\n{0},2\n2020-03,3\n",
        "{0},{0}\n{0},{0}\n",
        "date,{0},{0}\n2020-01,1,2\n2020-02,1,2\n",
        "{1}\n{1}\n",
        "geo,TIME_PERIOD,OBS_VALUE\n{0},2020-01,1\n{0},2020-01,2\n",
    ],
)
@pytest.mark.parametrize("options", [{}, {"columns": "absent"}, {"date_column": "absent"}], ids=str)
def test_no_message_quotes_more_than_a_line(read, content, options):
    with pytest.raises((FileFormatError, SpecificationError)) as error:
        read(content.format("9 x" * 9000, ",".join(f"c{k}" for k in range(5000))), **options)
    assert len(str(error.value)) < 520


def test_statas_day_counts_and_weeks(tmp_path):
    days = (FRAME.index.start_time - pd.Timestamp("1960")).days
    FRAME.assign(date=days).to_stata(path := tmp_path / "x.dta", write_index=False)
    assert_frame_equal(read_table(path), FRAME)
    weeks = pd.date_range("2022-11-05", periods=8, freq="7D")
    weeks = weeks.append(pd.date_range("2023", periods=16, freq="7D"))
    FRAME.set_axis(weeks).to_stata(path, convert_dates={"index": "tw"})
    with pytest.raises(FileFormatError, match='freq="W"'):
        read_table(path)
    assert read_table(path, freq="W")["x"].tolist() == FRAME["x"].tolist()


def test_a_workbook_that_counts_from_1904(read):
    book = pytest.importorskip("openpyxl").Workbook()
    old = pytest.importorskip("xlwt").Workbook()
    book.epoch, old.dates_1904, sheet = datetime.datetime(1904, 1, 1), 1, old.add_sheet("Data")
    for line, (date, value) in enumerate(ROWS):
        book.active.append(row := [(date - book.epoch).days if line else date, value])
        for position, cell in enumerate(row):
            sheet.write(line, position, cell)
    for each in (book, old):
        each.save(content := io.BytesIO())
        assert_frame_equal(read(content.getvalue()), FRAME)


@pytest.mark.parametrize("kind", ["parquet", "feather"])
def test_parquet_and_feather(read, monkeypatch, kind):
    pytest.importorskip("pyarrow")

    def saved(frame):
        getattr(frame, f"to_{kind}")(content := io.BytesIO(), compression="zstd")
        return content.getvalue()

    fiscal = FRAME.set_axis(pd.period_range("2001Q1", periods=24, freq="Q-MAR"))
    for frame in (FRAME, fiscal):
        assert_frame_equal(read(saved(frame)), frame)
    assert_frame_equal(read(saved(FRAME.to_timestamp().reset_index(names="date"))), FRAME)
    zeros = saved(pd.DataFrame({"x": np.zeros(100_000)}))
    texts = saved(pd.DataFrame({"x": ["a" * 200_000]}))
    monkeypatch.setattr(pd, f"read_{kind}", None)  # Refused before it is read
    for unit, content in (("lines", zeros), ("cells", zeros), ("bytes", texts)):
        with monkeypatch.context() as patch, pytest.raises(FileFormatError, match=unit):
            patch.setitem(limits.MOST, unit, 50_000)
            read(content)


def archive_of(**files):
    with zipfile.ZipFile(content := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, text in files.items():
            archive.writestr(name, text)
    return content.getvalue()


@pytest.mark.parametrize("pack", [bz2.compress, lzma.compress, lambda x: archive_of(data=x)])
def test_compressed_text_is_measured_as_it_is_unpacked(read, monkeypatch, pack):
    monkeypatch.setitem(limits.MOST, "bytes", 1000)
    with pytest.raises(FileFormatError, match="unpacked file has at least"):
        read(pack(b"\n" * 2000))


def test_an_archive_of_several_files(read):
    with pytest.raises(FileFormatError, match=r"holds 2 files.*'data', 'notes'"):
        read(archive_of(data="", notes=""))


def test_repeated_cells_count_towards_the_limits(read, monkeypatch):
    row = '<table:table-row table:number-rows-repeated="900000">'
    cell = '<table:table-cell table:number-columns-repeated="100" office:value="1"/>'
    with pytest.raises(FileFormatError, match="90,000,000 cells"):
        read(archive_of(**{"content.xml": f"<table:table>{row}{cell}"}))
    parts = {"xl/workbook.xml": "", "xl/sharedStrings.xml": f"<si><t>{'a' * 1000}</t></si>"}
    monkeypatch.setitem(limits.MOST, "bytes", 50_000)
    with pytest.raises(FileFormatError, match="sheet has at least 100,"):
        read(archive_of(**parts, sheet='<c t="s"><v>0</v></c>' * 100))
