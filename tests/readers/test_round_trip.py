"""Random tables in every layout, spelling and format come back whole, or with advice that works."""

import ast
import bz2
import csv
import gzip
import io
import lzma
import re
import zipfile

import numpy as np
import pandas as pd
import pytest
from babel import dates as babel
from hypothesis import given, settings
from hypothesis import strategies as st
from pandas.testing import assert_frame_equal

from mfbvar import DataWarning, FileFormatError, read_table

LOCALES = "en de fr es pt it nl sv fi pl cs hr hu ro el tr ru uk id vi zh ja ko he hi sw".split()  # noqa: SIM905
pytestmark = pytest.mark.filterwarnings("error")
ROMAN = ["I", "II", "III", "IV"]


def named(pattern):
    return lambda x, locale: babel.format_date(x.start_time, pattern, locale)


def coded(pattern):
    return lambda x, locale: x.strftime(pattern)


def usual(skeleton):
    return lambda x, locale: babel.format_skeleton(skeleton, x.start_time, locale=locale)


PARTS = {
    "M": [named("LLLL"), named("LLL"), named("MMMM"), coded("M%m")],
    "Q": [
        named("QQQ"),
        named("QQQQ"),
        lambda x, locale: ROMAN[x.quarter - 1],
        lambda x, locale: f"{3 * x.quarter - 2}-{3 * x.quarter}",
    ],
}
CODES = {
    "Y": ["%Y", "%Y-01-01", "%Y年"],
    "Q": ["%YQ%q", "%Y:%q", "%Y.%q", "%Y%q", "Q%q %Y", "%Y-%m-%d", "%qQ%y"],
    "M": ["%Y-%m", "%YM%m", "%Y.%m", "%Y%m", "%m/%Y", "%d/%m/%Y", "%b-%y", "%Y/%mp/", "%Y년 %m월"],
}
WHOLE = {freq: list(map(coded, patterns)) for freq, patterns in CODES.items()}
WHOLE["M"] += [named("LLLL y"), named("y MMM"), named("d MMMM y"), usual("yMMMM")]
WHOLE["Q"] += [named("QQQ y"), named("y QQQQ")]


# A layout takes the values as text, and a speller of dates. It marks the cells that hold dates.
class Date(str):
    pass


def down(table, spell):
    return [["", *table], *([Date(spell(x)), *row] for x, row in table.iterrows())]


def under_year_headings(table, spell):
    rows = [["date", *table]]
    for year, block in table.groupby(table.index.year, sort=False):
        rows += [[str(year), *[""] * table.shape[1]], *down(block, spell)[1:]]
    return rows


def long(table, spell):
    rows = ([name, Date(spell(x)), value] for name in table for x, value in table[name].items())
    return [["geo", "TIME_PERIOD", "OBS_VALUE"], *rows]


def beside_years(table, spell, once=False):
    is_new = ~table.index.year.duplicated() | (not once)
    years = np.where(is_new, table.index.year.astype(str), "").tolist()
    return [[x, *row] for x, row in zip(["", *years], down(table, spell), strict=True)]


def beside_first_years(table, spell):
    return beside_years(table, spell, once=True)


def year_with_first(table, spell):
    rows = beside_first_years(table, spell)
    return [[type(part)(f"{year} {part}".strip()), *rest] for year, part, *rest in rows]


def grid(table, spell):
    parts = pd.period_range("2001", "2001-12-31", freq=table.index.freq)
    rows = [["name", "year", *(Date(spell(x)) for x in parts)]]
    for name in table:
        for year in table.index.year.unique():
            periods = parts + len(parts) * (year - 2001)
            rows.append([name, Date(year), *table[name].reindex(periods, fill_value="")])
    return rows


def across(layout):
    return lambda table, spell: list(map(list, zip(*layout(table, spell), strict=True)))


OF_WHOLE = {"down": down, "across": across(down), "long": long, "headed": under_year_headings}
OF_PARTS = {
    "beside years": beside_years,
    "beside first years": beside_first_years,
    "year with first": year_with_first,
    "under years": across(beside_years),
    "under first years": across(beside_first_years),
    "across with first": across(year_with_first),
    "grid": grid,
}


def text(sep, encoding="utf-8", pack=bytes):
    def write(rows):
        if sep == ";":
            rows = [[x if isinstance(x, Date) else x.replace(".", ",") for x in y] for y in rows]
        csv.writer(stream := io.StringIO(), delimiter=sep).writerows(rows)
        return pack(stream.getvalue().encode(encoding))

    return write


def zipped(content):
    with zipfile.ZipFile(stream := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("data.csv", content)
    return stream.getvalue()


def workbook(engine):
    is_stored = re.compile(r"-?\d+\.\d+").fullmatch

    def write(rows):
        cells = [{k: float(x) if is_stored(x) else x for k, x in enumerate(y)} for y in rows]
        pd.DataFrame(cells).to_excel(
            stream := io.BytesIO(), engine=engine, header=False, index=False
        )
        return stream.getvalue()

    return write


FORMATS = {
    "commas": text(","),
    "semicolons": text(";"),
    "tabs": text("\t", "utf-16"),
    "gzip": text(",", pack=gzip.compress),
    "bzip2": text(";", pack=bz2.compress),
    "xz": text("|", pack=lzma.compress),
    "zip": text(",", pack=zipped),
    "xlsx": workbook("openpyxl"),
    "ods": workbook("odf"),
}


@st.composite
def files(draw):
    freq = draw(st.sampled_from("MMQQY"))
    layouts = OF_WHOLE | OF_PARTS if freq in PARTS else {"down": down, "across": across(down)}
    layout = draw(st.sampled_from(list(layouts)))
    speller = draw(st.sampled_from((OF_WHOLE.get(layout) and WHOLE[freq]) or PARTS[freq]))
    locale, rng = draw(st.sampled_from(LOCALES)), np.random.default_rng(draw(st.integers(0, 999)))
    periods = pd.period_range("1990", periods=rng.integers(14, 40), freq=freq) + rng.integers(20)
    values = np.round(rng.choice([0, 100, 2000, 30000]) + rng.normal(0, 9, (len(periods), 3)), 2)
    values[1:-1][rng.random(values[1:-1].shape) < 0.05] = np.nan
    frame = pd.DataFrame(values, periods, ["output", "Mar", "prices"])
    table = frame.map("{:.2f}".format).replace("nan", draw(st.sampled_from(["", ":", "NA"])))
    rows = layouts[layout](table[:: draw(st.sampled_from([1, -1]))], lambda x: speller(x, locale))
    if draw(st.booleans()):
        rows = [["Table 3: Output and prices"], [], *rows, [], ["Source: invented, 2024"]]
    return frame, rows, draw(st.sampled_from(list(FORMATS)))


def read_as_advised(path, freq):
    """Take the advice that is true of the file, as its owner would."""
    truths, options = {"freq": freq, "dayfirst": True}, {}
    while True:
        try:
            return read_table(path, **options)
        except (FileFormatError, DataWarning) as error:
            offers = re.findall(r'(\w+)=("[\w-]+"|True|False)', str(error))
            true = {k: truths[k] for k, x in offers if truths.get(k) == ast.literal_eval(x)}
            if not true.keys() - options.keys():
                raise
            options |= true


def comes_back(folder, case):
    frame, rows, kind = case
    (path := folder / "data").write_bytes(FORMATS[kind](rows))
    assert_frame_equal(read_as_advised(path, frame.index.freqstr[0]), frame, check_exact=True)


def is_not_lost_in_silence(folder, case, place, garble):
    frame, rows, kind = case
    cells = [(row, p) for row in rows for p, cell in enumerate(row) if isinstance(cell, Date)]
    row, position = cells[place % len(cells)]
    row[position] = Date(garble.format(row[position]))
    (path := folder / "data").write_bytes(FORMATS[kind](rows))
    try:
        found = read_as_advised(path, frame.index.freqstr[0])
    except (FileFormatError, DataWarning):
        return
    assert_frame_equal(found.dropna(how="all"), frame.dropna(how="all"), check_exact=True)


PLACES = st.sampled_from([0, -1]) | st.integers(0, 99)
GARBLES = st.sampled_from(["{}zz", "zz{}", "zzz", "zzz 1999", "", "19x9", "{}?"])


@pytest.mark.parametrize("count", [15, pytest.param(400, marks=pytest.mark.slow)])
def test_a_table_comes_back_and_a_garbled_date_is_never_lost_in_silence(tmp_path, count):
    @settings(max_examples=count)
    @given(files(), PLACES, GARBLES)
    def check(case, place, garble):
        comes_back(tmp_path, case)
        is_not_lost_in_silence(tmp_path, case, place, garble)

    check()
