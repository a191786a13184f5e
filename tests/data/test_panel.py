from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from mfbvar._data.aggregation import SCHEMES
from mfbvar._data.building import build_panel
from mfbvar._data.calendar import MONTHS, WEEKDAYS
from mfbvar._data.panel import Panel
from mfbvar.exceptions import DataError, SpecificationError

quarters = st.sampled_from([f"Q-{month}" for month in MONTHS])
years = st.sampled_from([f"Y-{month}" for month in MONTHS])
weeks = st.sampled_from([f"W-{day}" for day in WEEKDAYS])
calendars = st.one_of(
    st.tuples(weeks, st.just("M") | quarters | years),
    st.tuples(st.just("M"), quarters | years),
    st.tuples(st.sampled_from(["Q-DEC", "Q-MAR"]), st.sampled_from(["Y-DEC", "Y-JUN"])),
)


def noise(start, periods, freq, name="x"):
    index = pd.period_range(start, periods=periods, freq=freq)
    return pd.Series(np.random.default_rng(periods).normal(size=periods), index, name=name)


def publish(path, freq, scheme):
    """Aggregate with groupby alone, leaving out the periods that the ends may cut."""
    holder = path.index.end_time.to_period(freq)
    if scheme == "growth":
        return path.cumsum().groupby(holder).mean().iloc[1:-1].diff().iloc[1:]
    return path.groupby(holder).agg(scheme).iloc[1:-1]


def applied(panel, path):
    latent = path.reindex(panel.index).to_numpy()
    return [w @ latent[start : start + len(w)] for _, start, w, _ in panel.constraints.rows()]


@settings(max_examples=150)
@given(calendars, st.sampled_from(SCHEMES), st.integers(0, 60), st.booleans(), st.integers(0, 99))
def test_weights_give_back_what_was_published(calendar, scheme, shift, dated, seed):
    base, freq = calendar
    length = {"W": 380, "M": 90, "Q": 30}[base[0]]
    path = noise(pd.Period("1965-01-01", base) + shift, length, base)
    published = publish(path, freq, scheme)
    holes = np.random.default_rng(seed).random(len(published)) < 0.3
    holes[:3] = False
    published = published[~holes]
    low = published.to_timestamp(how=["start", "end"][seed % 2]) if dated else published

    panel = build_panel({"x": path, "low": low}, {"low": freq}, {"low": scheme})

    assert panel.index.equals(path.index)
    assert [row.period for row in panel.rows] == list(published.index)
    assert_array_equal(panel.constraints.value, published)
    assert_allclose(applied(panel, path), published, atol=1e-11)
    for (_, start, weights, _), period in zip(
        panel.constraints.rows(), published.index, strict=True
    ):
        assert weights[0] != 0 != weights[-1]
        assert panel.window(1, period)[0] == start
        assert_array_equal(panel.window(1, period)[1], weights)


@given(calendars, st.integers(0, 99))
def test_a_value_may_sit_in_any_row_of_its_period(calendar, seed):
    base, freq = calendar
    path = noise("2001-02-03", {"W": 380, "M": 90, "Q": 30}[base[0]], base)
    published = publish(path, freq, "growth")
    holder = path.index.end_time.to_period(freq)
    rng = np.random.default_rng(seed)
    frame = path.to_frame().assign(low=np.nan)
    for period, value in published.items():
        frame.iloc[rng.choice(np.flatnonzero(holder == period)), 1] = value
    panel = build_panel(frame.iloc[rng.permutation(len(frame))], {"low": freq})
    assert [row.period for row in panel.rows] == list(published.index)
    assert_allclose(applied(panel, path), published, atol=1e-11)


@pytest.mark.parametrize("freqs", [("W-SAT", "M", "Q-DEC"), ("M", "Q-MAR", "Y-JUN")])
def test_three_frequencies_in_any_order(freqs):
    path = noise("2000-01-01", 200, freqs[0])
    middle, low = publish(path, freqs[1], "mean"), publish(path, freqs[2], "growth")
    panel = build_panel({"low": low, "x": path, 7: middle}, aggregation={7: "mean"})
    assert panel.names == ["low", "x", 7]
    assert [spec.freq for spec in panel.series] == [freqs[2], freqs[0], freqs[1]]
    assert [spec.aggregation for spec in panel.series] == ["growth", "growth", "mean"]
    assert panel.constraints.series.tolist() == [0] * len(low) + [2] * len(middle)
    assert_allclose(applied(panel, path), [*low, *middle], atol=1e-11)
    assert_array_equal(panel.values[:, 1], path)
    assert np.isnan(panel.values[:, [0, 2]]).all()


@pytest.mark.parametrize("skipped", range(3))
@pytest.mark.parametrize("cut", range(3))
def test_the_nine_start_and_end_months(skipped, cut):
    frame = noise("2000-01", 24, "M").to_frame()
    frame["gdp"] = np.repeat(np.arange(8.0), 3)
    frame = frame.iloc[skipped : 24 - cut]
    panel = build_panel(frame, {"gdp": "Q"})
    assert (panel.index[0], panel.index[-1]) == (frame.index[0], pd.Period("2001-12"))
    assert panel.last_observed == pd.Period("2001-12")
    assert len(panel.series[1].published) == 8
    # The weights of 2000Q2 start in February.
    assert panel.rows[0].period == pd.Period("2000Q3" if skipped == 2 else "2000Q2")
    assert_allclose(panel.constraints.weights[0] * 3, [1, 2, 3, 2, 1])
    assert np.isnan(panel.values[:, 0]).sum() == cut


def test_explicit_weights_run_latest_first_and_lose_outer_zeros():
    data = [noise("2000-01", 12, "M"), noise("2000Q1", 4, "Q", "gdp")]
    panel = build_panel(data, aggregation={"gdp": np.array([0, 3, 0, 1, 0, 0])})
    assert panel.series[1].aggregation == (0, 3, 0, 1, 0, 0)
    assert panel.constraints.start.tolist() == [2, 5, 8]
    assert_array_equal(panel.constraints.weights, [[1, 0, 3]] * 3)
    with pytest.raises(SpecificationError, match="describe a quarter"):
        panel.window(1, pd.Period("2000"))
    with pytest.raises(DataError, match="No value of 'gdp'"):
        build_panel(data, aggregation=[1] * 13)


def test_windows_of_other_periods():
    panel = build_panel([noise("2000-01", 12, "M"), noise("2000Q1", 4, "Q", "gdp")])
    for column in (0, 1):
        start, weights = panel.window(column, pd.Period("2002-03"))
        assert (start, weights.tolist()) == (26, [1.0])
        start, weights = panel.window(column, pd.Period("2000"))
        assert start == -11
        assert_allclose(weights, np.convolve(np.ones(12), np.ones(12)) / 12)
    with pytest.raises(SpecificationError, match="whole periods"):
        panel.window(0, pd.Period("2000-01-01", "W"))


def test_gaps_of_every_kind_stay_where_they_are():
    frame = pd.concat([noise("2000-01", 180, "M", name) for name in "abc"], axis=1)
    frame.iloc[:120, 0] = np.nan
    frame.iloc[120:, 1] = frame.iloc[50] = frame.iloc[30:40, 2] = frame.iloc[-4:] = np.nan
    frame.iloc[-6:, 2] = np.nan
    panel = build_panel(frame.drop(frame.index[50]).to_timestamp())
    assert panel.index.equals(frame.index)
    assert_array_equal(panel.values, frame)
    assert panel.last_observed == frame.index[-5]
    assert panel.constraints.rows() == []


def test_the_index_covers_every_input():
    gdp = noise("1999Q1", 12, "Q", "gdp")
    gdp.iloc[-1] = np.nan
    panel = build_panel([noise("2000-02", 12, "M"), gdp])
    assert panel.index.equals(pd.period_range("1999-01", "2001-12", freq="M"))
    assert panel.last_observed == pd.Period("2001-09")


def test_monthly_rows_keep_the_base_monthly():
    gdp = noise("2000Q1", 8, "Q", "gdp")
    assert build_panel(gdp).index.freqstr == "Q-DEC"
    panel = build_panel(gdp.set_axis(gdp.index.asfreq("M")), {"gdp": "Q"})
    assert panel.index.freqstr == "M" and panel.series[0].low_frequency


def test_the_first_weekly_series_sets_the_week():
    saturday, friday = noise("2020-01-04", 9, "W-SAT", "a"), noise("2020-01-03", 9, "W-FRI", "b")
    for pair in ([saturday, friday], [friday, saturday]):
        panel = build_panel(pair)
        assert panel.index.equals(pair[0].index)
        assert panel.series[1].published.index.equals(pair[0].index)
        assert_array_equal(panel.values, np.column_stack(pair))


def test_quarters_with_other_labels_share_a_base_only_if_they_line_up():
    calendar, fiscal = noise("2000Q1", 8, "Q", "a"), noise("2000Q4", 8, "Q-MAR", "b")
    assert_array_equal(build_panel([calendar, fiscal]).values, np.column_stack([calendar, fiscal]))
    for freq in ("Q-JAN", "Y-JAN"):
        with pytest.raises(DataError, match=r"'b'.*do not line up"):
            build_panel([calendar, noise("2000", 8, freq, "b")])


def test_lengthening_and_rebuilding():
    panel = build_panel([noise("2000-01", 12, "M"), noise("2000Q1", 4, "Q", "gdp")])
    longer = panel.through(pd.Period("2001-06"))
    assert longer.index.equals(pd.period_range("2000-01", "2001-06", freq="M"))
    assert_array_equal(longer.values[:12], panel.values)
    assert np.isnan(longer.values[12:]).all()
    assert longer.last_observed == panel.last_observed
    assert panel.through(pd.Period("2000-03")).index.equals(panel.index)
    for same in (longer, Panel(panel.index, panel.series), build_panel(panel.to_frames())):
        assert_array_equal(same.constraints.start, [1, 4, 7])
        assert_array_equal(same.constraints.value, panel.constraints.value)
    shorter = replace(panel, index=panel.index[2:-1])
    assert_array_equal(shorter.values, panel.values[2:-1])
    assert [row.period for row in shorter.rows] == [pd.Period("2000Q3")]


def test_position():
    panel = build_panel({("us", "gdp"): noise("2000", 5, "Y"), "cpi": noise("2000", 6, "Y")})
    assert (panel.position(("us", "gdp")), panel.position("cpi")) == (0, 1)
    for name in ("CPI", ["cpi"]):
        with pytest.raises(SpecificationError, match="Did you mean 'cpi'"):
            panel.position(name)


def test_files_from_fred(data_folder):
    frames = [
        pd.read_csv(data_folder / "weekly" / f"{name}.csv", index_col=0, parse_dates=True)
        for name in ("ICSA", "NFCI", "INDPRO", "GDPC1")
    ]
    for data in (frames, pd.concat(frames, axis=1, sort=True)):
        panel = build_panel(data, aggregation="mean")
        assert [spec.freq for spec in panel.series] == ["W-SAT", "W-SAT", "M", "Q-DEC"]
        week = panel.values[panel.index.get_loc(pd.Period("2020-04-04", "W-SAT"))]
        assert week[0] == frames[0].loc["2020-04-04", "ICSA"]
        assert week[1] == frames[1].loc["2020-04-03", "NFCI"]
        assert {len(weights) for weights in panel.constraints.weights} == {4, 5, 12, 13, 14}
    text_dated = pd.read_csv(data_folder / "reference" / "GDPC1_2021.csv", index_col=0)
    assert build_panel(text_dated).index.equals(pd.period_range("1960Q1", "2020Q4", freq="Q"))
