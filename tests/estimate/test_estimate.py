import pickle
import tracemalloc

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal
from pandas.testing import assert_frame_equal

from mfbvar._estimate.estimate import Estimate
from mfbvar.exceptions import SpecificationError

MONTHS = pd.period_range("2019-01", periods=30, freq="M", name="period")
NAMES = ["gdp", "cpi", "ffr"]
DRAWS = np.random.default_rng(0).normal(size=(101, 30, 3)) + np.array([0, 10, 20])


@pytest.fixture(params=["array", "closure"])
def est(request):
    source = DRAWS if request.param == "array" else lambda j: DRAWS[:, :, j]
    observed = {"gdp": pd.Series([1.0, 2.0], MONTHS[:2])}
    facts = {"unstable_share": 0.125}
    return Estimate(source, MONTHS, NAMES, title="Gap", observed=observed, attrs=facts)


def test_numpy_takes_an_estimate_for_its_draws(est):
    assert_array_equal(np.asarray(est), DRAWS)
    assert np.asarray(est["cpi"], dtype=np.float32).dtype == np.float32
    np.array(est)[:] = 0
    assert_array_equal(est.draws, DRAWS)


def by_period():
    return pd.concat(pd.DataFrame(draw, MONTHS, NAMES) for draw in DRAWS).groupby("period")


def test_summaries_are_those_of_a_pandas_groupby(est):
    for name in ("mean", "median", "std"):
        assert_frame_equal(getattr(est, name)(), getattr(by_period(), name)(), rtol=1e-12)
    assert_frame_equal(est.quantile(0.3), by_period().quantile(0.3), rtol=1e-12)
    expected = by_period().quantile([0.9, 0.1]).rename_axis(["period", "quantile"])
    assert_frame_equal(est.quantile([0.9, 0.1]), expected, rtol=1e-12)


@pytest.mark.parametrize("n_draws", [1, 2, 7, 100])
def test_quantiles_are_numpys_with_ties_gaps_and_infinities(n_draws):
    draws, levels = DRAWS[:n_draws, :4, :1].copy(), [0, 0.05, 1 / 3, 0.5, 0.999, 1]
    draws[:, 0], draws[-1, 1], draws[0, 2] = draws[:, 0].round(), np.nan, np.inf
    with np.errstate(invalid="ignore"):
        expected = np.quantile(draws, levels, axis=0).T.ravel()
    ours = Estimate(draws, range(4), ["x"]).quantile(levels)["x"]
    assert_array_equal(ours, expected if n_draws > 1 else draws.repeat(len(levels)))


def test_bands_take_tail_mass(est):
    bands = est.conf_int(alpha=0.10)
    assert list(bands) == [f"{side} {name}" for side in ("lower", "upper") for name in NAMES]
    ordered = np.sort(DRAWS, axis=0)
    np.testing.assert_allclose(bands, np.hstack([ordered[5], ordered[95]]))


def test_summary_frame(est):
    cpi = by_period()["cpi"]
    expected = {"mean": cpi.mean(), "mean_se": cpi.std()}
    expected |= {"mean_ci_lower": cpi.quantile(0.025), "mean_ci_upper": cpi.quantile(0.975)}
    assert_frame_equal(est["cpi"].summary_frame(), pd.DataFrame(expected), rtol=1e-12)
    assert_frame_equal(est.summary_frame()["cpi"], pd.DataFrame(expected), rtol=1e-12)


@given(st.floats(-1e13, 1e13), st.integers(1, 50), st.booleans())
def test_constant_cells_are_exact(value, n_draws, broadcast):
    column = np.broadcast_to([value, 0.1, np.nan], (n_draws, 3))
    if not broadcast:
        column = column.copy()
        column[:, 1] = np.arange(n_draws)
    est = Estimate(lambda j: column, MONTHS[:3], ["x"])
    for summary in (est.mean(), est.median(), est.quantile(0.137)):
        assert_array_equal(summary["x"].iloc[[0, 2]], [value, np.nan])
    assert_array_equal(est.std()["x"].iloc[[0, 2]], [0, np.nan])
    assert "NaN" in repr(est)


def test_nothing_but_draws_builds_the_whole_array():
    latent = np.random.default_rng(1).normal(size=(1000, 100))
    known = np.broadcast_to(np.arange(100.0), latent.shape)
    est = Estimate(lambda j: known if j else latent, range(100), range(50))
    repr(est)  # Lets pandas do its lazy imports outside the measurement.
    tracemalloc.start()
    try:
        derived = (4 * est + 1).between(1, 98)
        derived.summary_frame(), repr(derived)
        stored = pickle.dumps(derived)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 8 * latent.nbytes
    assert len(stored) < 1.2 * latent.nbytes
    assert_array_equal(pickle.loads(stored)[[7, 0]].draws, derived[[7, 0]].draws)


def test_draws_are_read_only_and_the_input_is_left_alone(est):
    assert_array_equal(est.draws, DRAWS)
    with pytest.raises(ValueError, match="read-only"):
        est.draws[0] = 0
    assert DRAWS.flags.writeable


def test_selection(est):
    assert_array_equal(est[["ffr", "gdp"]].draws, DRAWS[:, :, [2, 0]])
    assert list(est["cpi"].mean()) == ["cpi"]
    assert list(est["gdp"].observed) == ["gdp"] and not est["cpi"].observed
    assert "gdp" in est and "GDP" not in est
    for error in (KeyError, ValueError):
        with pytest.raises(error, match="Did you mean 'gdp'"):
            est["GDP"]


@pytest.mark.parametrize(
    ("start", "end", "rows"),
    [
        ("2020", 2020, slice(12, 24)),
        ("2019Q2", "2020-02", slice(3, 14)),
        (None, pd.Period("2019Q2"), slice(0, 6)),
        (pd.Timestamp("2020-03-31", tz="UTC"), None, slice(14, 30)),
        ("1990", "2019-02-01", slice(0, 2)),
    ],
)
def test_between_dates(est, start, end, rows):
    part = est.between(start, end)
    assert part.index.equals(MONTHS[rows])
    assert_array_equal(part.draws, DRAWS[:, rows])


def test_between_other_labels():
    def kept(index, start, end):
        return list(map(str, Estimate(DRAWS[:, :4], index, NAMES).between(start, end).index))

    fiscal = pd.period_range("2020Q1", periods=4, freq="Q-MAR")
    assert kept(fiscal, "2020Q2", "2020Q3") == ["2020Q2", "2020Q3"]
    assert kept(fiscal, "2019-12", None) == ["2020Q3", "2020Q4"]
    assert kept(range(4), 2, 24) == ["2", "3"]
    assert kept(list("dbca"), "b", "c") == ["b", "c"]


@pytest.mark.parametrize(
    "formula",
    [
        lambda x: 4 * x,
        lambda x: np.float64(4) * x,
        lambda x: 2 + x / 100 + 1,
        lambda x: 1 - x * 3,
        lambda x: -x - 2,
    ],
)
def test_arithmetic_applies_to_draws_and_observed_values(est, formula):
    assert_array_equal(formula(est).draws, formula(DRAWS))
    assert_array_equal(formula(est).observed["gdp"], formula(np.array([1.0, 2.0])))


def test_pickling_keeps_everything(est):
    restored = pickle.loads(pickle.dumps(est))
    assert_array_equal(restored.draws, DRAWS)
    assert repr(restored) == repr(est)
    assert restored.observed["gdp"].equals(est.observed["gdp"])


def test_facts_are_attributes_and_are_printed(est):
    assert (2 * est["gdp"]).unstable_share == 0.125
    assert "unstable_share" in dir(est) and not hasattr(est, "stable_share")
    assert "unstable_share: 0.125" in repr(est) and "unstable_share: 0.125" in est._repr_html_()


@pytest.mark.parametrize(
    ("shift", "scale", "cell"),
    [
        (0, 0.01, "0.500 [0.050, 0.950]"),
        (1000, 0.001, "1000.05 [1000.00, 1000.10]"),
        (0, 1e11, "5.00e+12 [5.00e+11, 9.50e+12]"),
    ],
)
def test_table_shows_median_and_band(shift, scale, cell):
    est = Estimate(shift + scale * np.arange(101.0).reshape(-1, 1, 1), MONTHS[:1], ["gdp"])
    assert cell in repr(est) and cell in est._repr_html_()


def test_long_tables_are_shortened():
    est = Estimate(lambda j: DRAWS[:, :, 0], MONTHS, [f"x{j}" for j in range(22)])
    text = repr(est)
    assert all(shown in text for shown in ("2019-01", "2021-06", "x0", "x21", "30 x 22"))
    assert "2020-01" not in text and "x10" not in text


def test_html_is_escaped():
    est = Estimate(DRAWS[:, :1, :1], ["<i>"], ["<b>&"], title="<u>", attrs={"note": "<s>"})
    page = est._repr_html_()
    assert "&lt;b&gt;&amp;" in page
    assert not any(tag in page for tag in ("<i>", "<b>", "<u>", "<s>"))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda e: e.conf_int(90), "alpha=0.10"),
        (lambda e: e.quantile([5, 95]), "from 0 to 1"),
        (lambda e: e.between("2030"), "2019-01 to 2021-06"),
        (lambda e: e.between("soon"), "not a date"),
        (lambda e: e[["gdp", "gdp"]], "each column once"),
        (lambda e: Estimate(DRAWS, MONTHS[1:], NAMES), r"\(29, 3\)"),
        (lambda e: Estimate(DRAWS, MONTHS, NAMES, kind="cycles"), "Did you mean 'cycle'"),
    ],
)
def test_refusals(est, call, message):
    with pytest.raises(SpecificationError, match=message):
        call(est)


@pytest.mark.parametrize("month", ["2010-12", "201012", 201012, "2010M12"])
def test_between_reads_a_month_as_forecast_does(month):
    index = pd.period_range("2010-01", "2013-12", freq="M")
    estimate = Estimate(np.zeros((2, len(index), 1)), index, ["x"])
    assert estimate.between(month, None).index[0] == pd.Period("2010-12")
