"""SDMX-CSV's multipliers, statuses, actions and periods, and Eurostat's flags."""

import pytest

from mfbvar import DataWarning, FileFormatError

HEAD = "STRUCTURE,ACTION,AREA,TIME_PERIOD,OBS_VALUE,OBS_STATUS,UNIT_MULT\n"


@pytest.fixture
def sdmx(read):
    def values(rows, **options):
        frame = read(HEAD + "".join(f"flow,{row}\n" for row in rows.split("|")), **options)
        return {name: column.dropna().rename(str).to_dict() for name, column in frame.items()}

    return values


def test_each_series_has_one_unit(sdmx):
    rows = "I,A,2020,1.52,,9|I,A,2021,1510.5,,6|I,B,2020,2.5,,9|I,B,2021,3.5,,"
    assert sdmx(rows) == {"A": {"2020": 1520, "2021": 1510.5}, "B": {"2020": 2.5, "2021": 3.5}}
    with pytest.raises(FileFormatError, match="Line 6 has the UNIT_MULT ''"):
        sdmx(rows + "|I,A,2022,1,,")


def test_statuses(sdmx):
    rows = "I,A,2020,1.5,A,0|I,A,2021,0,M,0|I,A,2022,2.5,P,0"
    assert sdmx(rows) == {"OBS_VALUE": {"2020": 1.5, "2022": 2.5}}
    with pytest.warns(DataWarning, match="Line 4 .* forecast"):
        sdmx(rows.replace("P", "F"))
    with pytest.warns(DataWarning, match="Line 4 .* status is missing"):
        assert sdmx(rows.replace("P", "L")) == {"OBS_VALUE": {"2020": 1.5}}


@pytest.mark.parametrize(
    ("row", "expected"),
    [
        ("D,B,2021,-,,", {"2020": 3}),
        ("D,B,2021,,,", {"2020": 3}),
        ("D,B,2022,9,,", {"2020": 3, "2021": 4}),
        ("D,B,2021,,-,", {"2020": 3, "2021": 4}),
        ("D,B,,,,|M,B,2021,7,,", {"2021": 7}),
        ("M,B,2021,5,,", {"2020": 3, "2021": 5}),
        ("M,B,2021,,P,", {"2020": 3, "2021": 4}),
        ("R,B,2021,,P,", {"2020": 3}),
        ("M,B,~,,,6", {"2020": 3, "2021": 4}),
    ],
)
def test_actions_apply_in_order(sdmx, row, expected):
    found = sdmx(f"M,A,2020,1,,|M,A,2021,2,,|M,B,2020,3,,|M,B,2021,4,,|{row}")
    assert found == {"A": {"2020": 1, "2021": 2}, "B": expected}


@pytest.mark.parametrize("part", ["S", "T"])
def test_halves_and_thirds_are_no_quarters(sdmx, part):
    rows = f"I,A,2020-{part}1,1,,|I,A,2020-{part}2,2,,"
    with pytest.raises(FileFormatError, match=f"'2020-{part}1' on line 2 is a half or a third"):
        sdmx(rows)
    rows += "|I,A,2020-Q1: First,3,,|I,A,2020-Q2: Second,4,,"
    assert sdmx(rows, freq="Q") == {"OBS_VALUE": {"2020Q1": 3, "2020Q2": 4}}


def test_labels_that_differ_only_in_case_or_form(sdmx):
    assert sdmx("I,\xe9,2020,1,,|I,e\u0301,2021,2,,") == {"OBS_VALUE": {"2020": 1, "2021": 2}}
    with pytest.warns(DataWarning, match="'DE' and 'de' were read as one"):
        assert sdmx("I,DE,2020,1,,3|I,de,2021,2,,0") == {"OBS_VALUE": {"2020": 1000, "2021": 2}}
    assert list(sdmx("I,Mt,2020,1,,|I,mt,2020,2,,|I,mt,2021,2,,")) == ["Mt", "mt"]


def test_eurostats_flags(read):
    content = "geo\\TIME_PERIOD\t2024-05\t2024-06\t2024-07\nDE\t100.5 i\t: m@C\t100.7 ep\n"
    assert read(content)["DE"].fillna(0).tolist() == [100.5, 0, 100.7]
    with pytest.warns(DataWarning, match="forecast"):
        read(content.replace("ep", "f"))
    with pytest.raises(FileFormatError, match="Write the number alone") as error:
        read(content.replace("ep", "zz"))
    assert "missing" not in str(error.value)
