import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from statsmodels.tsa.api import VAR

from mfbvar.datasets import simulate
from mfbvar.exceptions import MemoryLimitError, SpecificationError

COEFS = np.array([[[0.5, 0.3], [-0.1, 0.2]], [[0.0, -0.2], [0.25, 0.1]]])
SIGMA = np.array([[1.0, 0.6], [0.6, 2.0]])


def test_defaults_are_the_design_of_the_paper():
    sim = simulate(rng=0)
    assert list(sim.data) == ["m1", "m2", "m3", "m4", "q1"] and sim.freq_map == {"q1": "Q"}
    assert sim.data.index.equals(pd.period_range("1980-01", periods=500, freq="M"))
    assert_allclose(sim.coefs, [c * np.eye(5) for c in (0.5, 0.05, 0.001, 0.0001)])
    assert_allclose(sim.intercept, 0.01)
    assert_allclose(sim.sigma_u, 0.01 * np.eye(5))
    assert sim.data.iloc[:, :4].equals(sim.truth.iloc[:, :4])
    assert sim.data.equals(simulate(rng=0).data) and not sim.data.equals(simulate(rng=1).data)


@pytest.mark.parametrize("coefs", [COEFS, np.array([np.eye(2), np.zeros((2, 2))])])
def test_truth_follows_the_var_with_the_reported_errors(coefs):
    sim = simulate(1, 1, 50, intercept=[1, -2], coefs=coefs, rng=0)
    y = sim.truth.to_numpy()
    fitted = sim.intercept + y[1:-1] @ coefs[0].T + y[:-2] @ coefs[1].T
    assert_allclose(y[2:] - fitted, sim.errors.iloc[2:], atol=1e-12)


def test_least_squares_recovers_the_parameters():
    sim = simulate(1, 1, 3000, coefs=COEFS, sigma_u=SIGMA, rng=0)
    fit = VAR(sim.truth.to_numpy()).fit(2)
    assert_allclose(fit.coefs, COEFS, atol=4 * fit.stderr[1:].max())
    assert_allclose(fit.sigma_u, SIGMA, atol=4 * 2 * np.sqrt(2 / 3000))


def test_each_month_has_its_own_covariance():
    sd = np.linspace(1, 9, 30)
    plain = simulate(1, 1, 30, sigma_u=SIGMA, rng=0)
    varying = simulate(1, 1, 30, sigma_u=sd[:, None, None] ** 2 * SIGMA, rng=0)
    assert_allclose(varying.errors, plain.errors.mul(sd, axis=0))


def test_the_first_month_is_already_stationary():
    first = simulate(200, 0, 1, intercept=[1] * 200, coefs=[0.9 * np.eye(200)], rng=0).truth.iloc[0]
    sd = 0.1 / np.sqrt(1 - 0.9**2)
    assert first.mean() == pytest.approx(10, abs=4 * sd / np.sqrt(200))
    assert first.std() == pytest.approx(sd, rel=4 / np.sqrt(400))


@pytest.mark.parametrize("start", ["1980-01", "1980-02", "1980-03"])
@pytest.mark.parametrize("scheme", ["growth", "mean", "sum", "first", "last", [2, -1]])
def test_quarterly_values(scheme, start):
    sim = simulate(1, 2, 32, aggregation={"q1": "last", "q2": scheme}, start=start, rng=0)
    x = sim.truth["q2"]
    expected = {
        "growth": x.cumsum().rolling(3).mean().diff(3),
        "mean": x.rolling(3).mean(),
        "sum": x.rolling(3).sum(),
        "first": x.shift(2),
        "last": x,
        "[2, -1]": x + x.diff(),
    }[str(scheme)]
    if scheme == "growth":  # The level before the sample cancels, so any value will do.
        expected.iloc[4] = (x.cumsum().iloc[2:5].sum() - x.cumsum().iloc[:2].sum()) / 3
    assert_allclose(sim.data["q2"], expected.where(x.index.month % 3 == 0), atol=1e-12)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"periods": 0}, "periods"),
        ({"n_monthly": 0, "n_quarterly": 0}, "at least 1"),
        ({"coefs": COEFS}, r"\(p, 5, 5\); got \(2, 2, 2\)"),
        ({"coefs": 0.5}, "shape"),
        ({"coefs": [9 * np.eye(5)]}, "explodes"),
        ({"intercept": [np.nan] * 5}, "finite"),
        ({"sigma_u": -np.eye(5)}, "positive definite"),
        ({"sigma_u": np.eye(5) + 0.1 * np.eye(5, k=1)}, "symmetric"),
        ({"aggregation": "average"}, "'mean'"),
        ({"start": "soon"}, "1980-01"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(SpecificationError, match=message):
        simulate(**options)


@pytest.mark.parametrize("size", [{"periods": 10**13}, {"n_monthly": 10**7}], ids=str)
def test_absurd_sizes_are_refused(size):
    with pytest.raises(MemoryLimitError, match="fewer series or periods"):
        simulate(**size)
