"""Dates in other languages, and split over two cells."""

import pandas as pd
import pytest
from babel.dates import get_month_names

from mfbvar import DataWarning, FileFormatError


def table(dates, head="date"):
    return f"{head};x\n" + "".join(f"{date};{k}\n" for k, date in enumerate(dates.split("|")))


@pytest.mark.parametrize(
    ("dates", "first"),
    [
        ("set 2021|out 2021|nov 2021", "2021-09"),
        ("gen-21|feb-21|mar-21|apr-21|mag-21|giu-21", "2021-01"),
        ("wrzesień 2021|październik 2021|listopad 2021", "2021-09"),
        ("rujan 2021|listopad 2021|studeni 2021", "2021-09"),
        ("enero de 2021|febrero de 2021|marzo de 2021", "2021-01"),
        ("2021年11月|2021年12月|2022年1月|来源", "2021-11"),
        ("III trimestre 2021|IV trimestre 2021|I trimestre 2022", "2021Q3"),
        ("3° trim. 2021|4° trim. 2021|1° trim. 2022", "2021Q3"),
        ("Jul-Sep 2021|Oct-Dec 2021|Jan-Mar 2022", "2021Q3"),
        ("2021/ 7- 9.|10-12.|2022/ 1- 3.|4- 6.|7- 9.", "2021Q3"),
        ("2022/12|2023/01p/|2023/02 1/", "2022-12"),
    ],
)
def test_publishers_spellings(read, dates, first):
    found = read(table(dates).replace("来源;3", "来源"))["x"].to_dict()
    assert found == {
        pd.Period(first) + k: k for k in range(dates.replace("|来", "").count("|") + 1)
    }
    assert get_month_names("abbreviated", locale="de")[3] == "März"  # Babel is left as it was


def test_codes_that_are_months_somewhere_stay_labels(read):
    rows = "".join(f"{name},1.5,2.5,3.5\n" for name in ("MAR", "SEN", "GAB", "SET", "OUT"))
    assert read(f"geo,2020,2021,2022\n{rows}").shape == (3, 5)


def test_a_grid_in_another_language_can_still_be_read_by_its_headings(read):
    names = get_month_names("abbreviated", locale="it").values()
    content = f"Anno,{','.join(names)}\n" + "".join(f"{2020 + k}{',2.5' * 12}\n" for k in range(3))
    assert read(content).shape == (36, 1)
    assert read(content, columns="mag").index.freqstr == "Y-DEC"


def test_numerals_that_do_not_recur_need_a_frequency(read):
    content = "year,I,II,III,IV\n2020,1,2,3,4\n2021,5,6,7,8\n"
    with pytest.warns(DataWarning, match='freq="Q", or else freq="Y"'):
        read(content)
    assert read(content, freq="Y").shape == (2, 4)
    assert read(content, freq="Q").iloc[:, 0].tolist() == list(range(1, 9))


def test_fiscal_years_beside_quarters(read):
    content = table("2023-24;Q2|;Q1|2022-23;Q4|;Q3", "Year;Quarter")
    with pytest.raises(FileFormatError, match='freq="Q-MAR"'):
        read(content)
    starts = read(content, freq="Q-MAR")["x"].to_timestamp()
    assert starts.to_dict() == dict(
        zip(pd.date_range("2022-10", periods=4, freq="QS"), [3, 2, 1, 0], strict=True)
    )
    with pytest.raises(FileFormatError, match="'Jan' follows the end of 2022"):
        read(table("2022;Nov|2022;Dec|2022;Jan", "Year;Month"))


def test_years_beside_numbers(read):
    dates, months = "2020;11|2020;12|2021;1", pd.period_range("2020-11", periods=3, freq="M")
    assert read(table(dates, "Jahr;Monat")).index.equals(months)
    with pytest.raises(FileFormatError, match=r'freq="M".*series_column='):
        read(table(dates, "rok;okres"))
    assert read(table(dates, "rok;okres"), freq="M").index.equals(months)
    assert list(read(table(dates, "rok;okres"), series_column="okres")) == ["11", "12", "1"]


def test_regions_with_roman_numerals_are_no_quarters(read):
    rows = [f"{x},{year},1.5\n" for year in (2020, 2021) for x in ("I", "II", "III", "IV")]
    assert read("".join(["region,year,x\n", *rows]), series_column="region").shape == (2, 4)
    with pytest.warns(DataWarning), pytest.raises(FileFormatError, match="series_column="):
        read("".join(["region,year,x\n", *sorted(rows)]))
