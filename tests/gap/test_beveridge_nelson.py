import numpy as np
import pytest
from numpy.testing import assert_allclose
from statsmodels.tsa.vector_ar.util import comp_matrix
from statsmodels.tsa.vector_ar.var_model import forecast

from mfbvar._fit.dynamics import model_mean
from mfbvar._gap.beveridge_nelson import bn_contributions, bn_cycle
from mfbvar.exceptions import NumericalError
from tests.random_vars import SHAPES, in_units, random_var


@pytest.mark.parametrize(("n", "p"), SHAPES)
def test_cycle_is_minus_the_summed_forecasts(n, p):
    var = random_var(n, p)
    mean = model_mean(var.intercept, var.coefs)
    cycle = bn_cycle(var.coefs, var.paths, mean, n - 1)
    for d in range(3):
        padded = np.vstack([np.tile(mean[d], (p, 1)), var.paths[d]])
        for t in (0, 1, p, 39):
            history = padded[: p + t + 1]
            ahead = forecast(history, var.coefs[d], var.intercept[d, None], 350, np.ones((350, 1)))
            assert_allclose(ahead[-1], mean[d], atol=1e-10)
            assert_allclose(cycle[d, t], -(ahead - mean[d])[:, -1].sum(), atol=1e-9)


@pytest.mark.parametrize("phi", [-0.5, 0, 0.4, 0.99])
def test_ar1_growth(phi):
    growth = np.random.default_rng(0).normal(size=(1, 30, 1))
    cycle = bn_cycle(np.full((1, 1, 1, 1), phi), growth, np.array([0.3]), 0)
    assert_allclose(cycle, -phi / (1 - phi) * (growth[..., 0] - 0.3))


def test_trend_is_a_random_walk_driven_by_the_long_run_effect_of_the_errors():
    var = random_var(3, 2)
    mean = model_mean(var.intercept, var.coefs)
    trend = var.paths[..., 0].cumsum(axis=1) - bn_cycle(var.coefs, var.paths, mean, 0)
    long_run = np.linalg.inv(np.eye(3) - var.coefs.sum(axis=1))[:, 0]
    expected = mean[:, :1] + np.einsum("dj,dtj->dt", long_run, var.residuals)
    assert_allclose(np.diff(trend)[:, 1:], expected, atol=1e-10)


@pytest.mark.parametrize(("n", "p"), SHAPES)
@pytest.mark.parametrize("sample_mean", [False, True])
def test_contributions_match_the_companion_form(n, p, sample_mean):
    var = random_var(n, p)
    mean = var.paths.mean(axis=1) if sample_mean else model_mean(var.intercept, var.coefs)
    parts = bn_contributions(var.coefs, var.paths, mean, n - 1)
    assert_allclose(parts.sum(axis=2), bn_cycle(var.coefs, var.paths, mean, n - 1), atol=1e-12)
    assert not parts[:, :p, :n].any()
    for d, coefs in enumerate(var.coefs):
        companion = comp_matrix(coefs)
        weights = -(companion @ np.linalg.inv(np.eye(n * p) - companion))[n - 1]
        offset = var.intercept[d] - (np.eye(n) - coefs.sum(axis=0)) @ mean[d]
        state = np.zeros((n * p, n + 1))
        state[:, n] = (var.paths[d, :p] - mean[d])[::-1].ravel()
        for t, errors in enumerate(var.residuals[d] + offset, p):
            state = companion @ state
            state[:n, :n] += np.diag(errors)
            assert_allclose(parts[d, t], weights @ state, atol=1e-10)


def test_only_the_units_of_the_series_itself_matter():
    var, units = random_var(4, 5), np.array([1e13, 1e-3, 1, 1e6])
    plain, scaled = (
        bn_contributions(v.coefs, v.paths, model_mean(v.intercept, v.coefs), 1)
        for v in (var, in_units(var, units))
    )
    assert_allclose(scaled / units[1], plain, atol=1e-10)


def test_no_stable_draws_in_a_batch():
    var = random_var(3, 2)
    coefs, paths = var.coefs[:0], var.paths[:0]
    mean = model_mean(var.intercept[:0], coefs)
    assert bn_cycle(coefs, paths, mean, 0).shape == (0, 40)
    assert bn_contributions(coefs, paths, mean, 0).shape == (0, 40, 4)


def test_a_unit_root_is_explained():
    with pytest.raises(NumericalError, match="unit root"):
        model_mean(np.ones((1, 1)), np.ones((1, 1, 1, 1)))
