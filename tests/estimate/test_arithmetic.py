"""Arithmetic and comparisons, draw by draw and aligned by label."""

import operator

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from mfbvar import Contributions, Estimate, SpecificationError

MONTHS = pd.period_range("2020-01", periods=6, freq="M")
A, B = np.random.default_rng(0).normal(size=(2, 50, 4, 2))
ONE = Estimate(A, MONTHS[:4], ["gdp", "cpi"], title="Scenario")
OTHER = Estimate(B, MONTHS[2:], ["rate", "gdp"], title="Baseline")
OPERATIONS = [
    getattr(operator, x) for x in ("add", "sub", "mul", "truediv", "lt", "le", "gt", "ge")
]


@pytest.mark.parametrize("operation", OPERATIONS)
def test_two_estimates_keep_the_cells_that_both_have(operation):
    found = operation(ONE, OTHER)
    assert list(found.columns) == ["gdp"]
    assert found.index.equals(MONTHS[2:4])
    assert_array_equal(found.draws, operation(A[:, 2:, :1], B[:, :2, 1:]))


@pytest.mark.parametrize("operation", OPERATIONS)
def test_numbers_and_tables_may_stand_on_either_side(operation):
    series = pd.Series([4.0, -3, 0.2, 0.1], MONTHS[3::-1])
    frame = pd.DataFrame({"cpi": series, "gdp": -series})
    by_row = series.sort_index().to_numpy()[:, None]
    for other, values in (
        (0.5, 0.5),
        (np.float64(2), 2),
        (series, by_row),
        (frame, by_row * [-1, 1]),
    ):
        assert_allclose(operation(ONE, other).draws, operation(A, values), rtol=1e-14)
        assert_allclose(operation(other, ONE).draws, operation(values, A), rtol=1e-14)


def test_two_single_series_combine_whatever_their_names():
    real = ONE["gdp"] - ONE["cpi"]
    assert list(real.columns) == ["gdp - cpi"]
    assert_array_equal(real.draws[..., 0], A[..., 0] - A[..., 1])
    assert_array_equal((abs(ONE) ** 3).draws, np.abs(A) ** 3)


def test_the_mean_of_an_event_is_its_probability():
    assert_array_equal((ONE < 0).mean(), (A < 0).mean(axis=0))
    assert (ONE < 0).title == "Scenario < 0"
    both, either = (ONE > 0) & (ONE < 1), (ONE < 0)["gdp"] | ~(ONE["cpi"] < 1)
    assert_array_equal(both.draws, (A > 0) & (A < 1))
    assert_array_equal(either.draws[..., 0], (A[..., 0] < 0) | (A[..., 1] >= 1))


def test_a_comparison_with_an_unknown_value_is_unknown():
    unknown = Estimate(np.array([[[np.nan], [1.0]]]), [0, 1], ["x"])
    assert_array_equal((unknown > 0).draws.ravel(), [np.nan, 1])


def test_differences_of_contributions_are_contributions_and_events_are_not():
    parts = Contributions(A, MONTHS[:4], ["a", "b"])
    assert isinstance(parts - 2 * parts, Contributions)
    assert not isinstance(parts > 0, Contributions)


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda: ONE + A, TypeError, r"\.draws"),
        (lambda: 0 < ONE < 1, TypeError, "is its probability"),
        (lambda: ONE & ONE, TypeError, "join comparisons"),
        (
            lambda: ONE - Estimate(A[:9], MONTHS[:4], ["gdp", "cpi"]),
            SpecificationError,
            "50 and 9 draws",
        ),
        (lambda: ONE - OTHER["rate"], SpecificationError, "no series in common"),
        (
            lambda: ONE - pd.Series(1.0, MONTHS[::3].asfreq("Q")),
            SpecificationError,
            "no row in common",
        ),
        (lambda: ONE - pd.Series(1.0, MONTHS[[0, 0]]), SpecificationError, "2020-01 appears twice"),
    ],
)
def test_refusals(call, error, message):
    with pytest.raises(error, match=message):
        call()
