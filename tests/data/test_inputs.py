from decimal import Decimal

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from pandas.testing import assert_frame_equal, assert_series_equal

from mfbvar._data.building import build_panel
from mfbvar._data.inputs import align_to_index
from mfbvar.exceptions import DataError, DataWarning, SpecificationError

MONTHS = pd.period_range("2000-01", periods=48, freq="M")
WEEKS = pd.period_range("2000-01-08", periods=200, freq="W-SAT")
IP = pd.Series(np.sin(np.arange(48)), MONTHS, name="ip")
GDP = pd.Series(np.cos(np.arange(16)), pd.period_range("2000Q1", periods=16, freq="Q"), name="gdp")


def frame(month=2):
    return IP.to_frame().assign(gdp=GDP.set_axis(MONTHS[month::3]))


FORMS = {
    "first month": lambda: frame(0),
    "second month": lambda: frame(1).to_timestamp(),
    "third month": frame,
    "repeated": lambda: frame(0).ffill(),
    "newest first": lambda: frame().to_timestamp(how="end").iloc[::-1],
    "objects": lambda: frame().astype(object),
    "nullable": lambda: frame().astype("Float64"),
    "list": lambda: [IP, GDP],
    "tuple of frames": lambda: (IP.to_frame(), GDP.to_timestamp().to_frame()),
    "dict": lambda: {"ip": IP.rename("other"), "quarterly": GDP.to_timestamp(how="end").to_frame()},
    "second months alone": lambda: [IP, frame(1)["gdp"].dropna().to_timestamp()],
    "months of its own": lambda: [IP, frame(0)["gdp"].dropna()],
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_one_panel(form):
    panel = build_panel(FORMS[form](), {"gdp": "Q"})
    assert panel.names == ["ip", "gdp"]
    assert panel.index.equals(MONTHS)
    assert_series_equal(panel.to_frames()["ip"], IP)
    assert_series_equal(panel.to_frames()["gdp"], GDP)
    assert_array_equal(panel.constraints.start, np.arange(1, 44, 3))


def test_the_panel_and_the_callers_data_are_independent():
    data = frame()
    panel = build_panel(data, {"gdp": "Q"})
    assert_frame_equal(data, frame())
    data.iloc[:, :] = 0.0
    copies = panel.to_frames()
    copies["ip"].iloc[:] = 0.0
    assert_array_equal(panel.values[:, 0], IP)


@pytest.mark.parametrize(
    "cells",
    [
        pd.array([1, None, 0, 1], dtype="Int64"),
        pd.array([True, None, False, True], dtype="boolean"),
        pd.Categorical([1, None, 0, 1]),
        np.array([Decimal(1), pd.NA, "0", np.float32(1)], dtype=object),
    ],
)
def test_numbers_of_any_type(cells):
    assert_array_equal(build_panel(pd.Series(cells, MONTHS[:4])).values[:, 0], [1, np.nan, 0, 1])


@pytest.mark.parametrize(
    ("column", "message"),
    [
        (np.nan, "is empty"),
        (None, "is empty"),
        (2.5, "is constant.*2.5"),
        (np.diff(np.arange(49) * 0.1), "is constant"),
        (IP.mask(MONTHS == "2001-02", -np.inf), r"infinite \(-inf\) at 2001-02"),
        (IP.astype(object).mask(MONTHS == "2001-02", "."), r"'\.' at 2001-02"),
        ("text", "'text' at 2000-01"),
        (MONTHS.start_time, "not a number"),
        (IP * 1j, "not a number"),
        (IP.iloc[:2], "too few observations: 2"),
    ],
)
def test_bad_columns_are_refused_by_name(column, message):
    with pytest.raises(DataError, match=f"'bad'.*{message}"):
        build_panel(IP.to_frame().assign(bad=column))


def test_a_new_vintage_may_be_short_or_constant():
    data = IP.to_frame().assign(flat=1.0, short=IP.iloc[:1])
    assert_array_equal(build_panel(data, strict=False).values, data)


@pytest.mark.parametrize(
    ("data", "message"),
    [
        ([], "empty"),
        (pd.DataFrame(), "empty"),
        ([IP, GDP.iloc[:0]], "empty.*'gdp'"),
        (np.ones((9, 2)), "ndarray"),
        ({"ip": IP, "gdp": [1, 2]}, r"data\['gdp'\].*list"),
        ([IP, GDP.rename(None)], r"data\[1\] has no name"),
        ([IP, IP], "duplicate.*'ip'"),
        (pd.concat([IP, IP], axis=1), "duplicate.*'ip'"),
    ],
)
def test_bad_containers(data, message):
    with pytest.raises(DataError, match=message):
        build_panel(data)


def test_different_values_within_a_quarter():
    data = frame()
    data.loc["2001-04", "gdp"] = 7.5
    with pytest.raises(DataError, match=r"'gdp'.*2001Q2: 7\.5 at 2001-04 and .* at 2001-06"):
        build_panel(data, {"gdp": "Q"})


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"freq_map": {"GDP": "Q"}}, "Did you mean 'gdp'"),
        ({"freq_map": {"gdp": "quartely"}}, r"freq_map\['gdp'\].*\"Q\""),
        ({"freq_map": {"gdp": "Q-JAN"}}, "do not line up"),
        ({"freq_map": "Q"}, "must be a dict"),
        ({"aggregation": "grwth"}, "Did you mean 'growth'"),
        ({"aggregation": {"gpd": "mean"}}, "Did you mean 'gdp'"),
        ({"aggregation": {"gdp": "Mean"}}, r"aggregation\['gdp'\].*Did you mean 'mean'"),
        ({"aggregation": [0, 0]}, "not all zero"),
        ({"aggregation": [1, np.nan]}, "finite"),
        ({"aggregation": []}, "list of weights"),
        ({"aggregation": None}, "list of weights"),
        ({"aggregation": [[1], [1, 2]]}, "list of weights"),
        ({"aggregation": ["mean", "sum"]}, "list of weights"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(SpecificationError, match=message):
        build_panel([IP, GDP], **options)


@pytest.mark.parametrize(
    ("column", "freq"),
    [
        (frame()["gdp"], "Q"),
        (frame(0)["gdp"].ffill(), "Q"),
        (IP.iloc[::12], "Y"),
        (GDP.iloc[::4], "Y"),
        (IP.set_axis(MONTHS.asfreq("W-SAT", "start")), "M"),
        (GDP.set_axis(GDP.index.asfreq("W-SAT", "start")), "Q"),
    ],
)
def test_a_low_frequency_column_left_out_of_freq_map(column, freq):
    with pytest.warns(DataWarning, match=f"pass freq_map={{'z': '{freq}'}}") as caught:
        assert not build_panel({"z": column}).series[0].low_frequency
    assert caught[0].filename == __file__
    assert build_panel({"z": column}, {"z": freq}).series[0].low_frequency
    assert not build_panel({"z": column}, {"z": column.index.freqstr}).series[0].low_frequency


def test_half_years_are_not_silently_taken_for_quarters():
    with pytest.warns(DataWarning, match="every 2 quarters"):
        build_panel(GDP.iloc[::2].to_timestamp())


@pytest.mark.parametrize("rows", [[7], [3, 6], [0, 3, 6, 9, 12], [0, 12, 24], [30, 2, 11]])
@pytest.mark.parametrize("dating", [lambda p: p, lambda p: p.end_time, lambda p: p.astype(str)])
def test_side_data_may_be_short_and_gappy(rows, dating):
    aligned = align_to_index(IP.iloc[rows].set_axis(dating(MONTHS[rows])), MONTHS, "proxy")
    assert_frame_equal(aligned, IP.where(MONTHS.isin(MONTHS[rows])).to_frame())


def test_side_data_outside_the_index_are_dropped():
    data = frame().to_timestamp().tz_localize("Asia/Tokyo")
    assert_frame_equal(align_to_index(data, MONTHS[5:20], "exog"), frame().iloc[5:20])
    aligned = align_to_index(IP.iloc[:3].rename(None), MONTHS[5:], "proxy")
    assert aligned["proxy"].isna().all()


def test_weekly_side_data_line_up_as_the_models_data_do():
    claims = pd.Series(np.sin(np.arange(200)), WEEKS, name="claims")
    for freq in ("W-SUN", "W-TUE", "W-WED"):
        side = claims.iloc[5:50].set_axis(WEEKS[5:50].asfreq(freq)).rename("side")
        expected = build_panel([claims, side]).values[:, 1]
        for data in (side, side.set_axis(side.index.end_time)):
            assert_array_equal(align_to_index(data, WEEKS, "exog")["side"], expected)


def test_events_fall_in_the_week_that_holds_them():
    tuesdays = pd.Series([1.0, 2.0], ["2000-02-01", "2000-03-21"])
    weeks = align_to_index(tuesdays, WEEKS, "proxy").dropna().index
    assert weeks.equals(pd.PeriodIndex(["2000-02-05", "2000-03-25"], freq="W-SAT"))


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (IP.to_numpy(), "ndarray"),
        (IP.iloc[:0], "empty"),
        (IP.iloc[[1, 1]], "duplicate"),
        (pd.Series([1, 2], ["2000-01-03", "2000-01-31"]), "duplicate rows for 2000-01"),
        (pd.concat([IP, IP], axis=1), "duplicate"),
        (IP.map(lambda _: "up"), "not a number"),
        (IP + np.inf, "infinite"),
        (GDP, "'Q-DEC'.*'M'"),
        (IP.set_axis(WEEKS[:48]), "'W-SAT'.*'M'"),
        (IP.reset_index(drop=True), "DatetimeIndex"),
    ],
)
def test_bad_side_data(data, message):
    with pytest.raises(DataError, match=message) as caught:
        align_to_index(data, MONTHS, "proxy")
    assert "proxy" in str(caught.value)
