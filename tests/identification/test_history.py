"""The kernels of the historical decomposition, and its ways through them, against plain loops."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from mfbvar import NumericalError
from mfbvar.identification import LongRun, Recursive, _pushes
from mfbvar.identification._algebra.convolution import convolve
from mfbvar.identification._algebra.history import (
    Pushes,
    contributions,
    factor,
    in_lanes,
    residuals,
)
from tests.identification.examples import LAGS, parameters
from tests.random_vars import SHAPES, random_var, run_on, with_radius


def lanes(draws):
    return np.ascontiguousarray(np.moveaxis(draws, 0, -1))


def effects(coefs, directions, sizes, variable, scale):
    """Those of one shock, whose (8, T, n) sizes go along the (8, n, n) rows of `directions`."""
    lagged = lanes(coefs[:, ::-1].transpose(0, 3, 1, 2))
    pushes = Pushes(lanes(directions), lanes(sizes.swapaxes(1, 2)), np.array([[0, len(scale)]]))
    return contributions(lagged, pushes, variable, scale)[0].T


@pytest.mark.parametrize("length", [1, 2, 4, 5, 8, 16, 17, 100, 256, 795])
def test_convolutions_are_the_direct_sums(length):
    rng = np.random.default_rng(length)
    responses, pushes = rng.normal(size=(3, length, 8)), rng.normal(size=(4, length, 8))
    ours = convolve(responses, pushes, np.array([[0, 3], [1, 2]]), np.linspace(1, 3, 8))
    for lane in range(8):
        pairs = zip(responses[[0, 1, 2, 1], :, lane], pushes[..., lane], strict=True)
        each = [np.convolve(*pair)[:length] for pair in pairs]
        assert_allclose(ours[..., lane], [sum(each[:3]), each[3]], rtol=0, atol=1e-12)


@pytest.mark.parametrize(("n", "p"), [*SHAPES, (9, 2)])
def test_residuals_are_the_errors_that_made_the_paths(n, p):
    var = random_var(n, p, draws=8)
    equations = np.hstack([-var.coefs[:, ::-1], np.tile(np.eye(n), (8, 1, 1, 1))]).swapaxes(1, 2)
    slopes, exog = np.random.default_rng(0).normal(size=(8, n, 1)), np.arange(40.0 - p)[:, None]
    deterministic = np.dstack([var.intercept[..., None], slopes])
    regressors = np.hstack([np.ones_like(exog), exog])
    ours = residuals(lanes(equations), lanes(var.paths), lanes(deterministic), regressors)
    assert_allclose(ours.T, var.residuals - exog @ slopes.swapaxes(1, 2), atol=1e-10)


@pytest.mark.parametrize(("n", "p"), [*SHAPES, (9, 2)])
def test_a_contribution_is_the_shock_run_alone(n, p):
    var = random_var(n, p, draws=8, largest_root=1.02)
    ours = effects(var.coefs, var.sigma, var.residuals, n - 1, np.ones(n))
    for draw, coefs in enumerate(var.coefs):
        alone = run_on(coefs, np.zeros((p, n)), var.residuals[draw] @ var.sigma[draw])
        assert_allclose(ours[draw], alone[p:, -1], atol=1e-10)


@pytest.mark.parametrize("units", [np.ones(3), np.array([1e-9, 1e12, 1])])
def test_explosive_draws_keep_their_early_periods(units):
    """The first series explodes only through the others, by up to 1e40 over the sample."""
    rng = np.random.default_rng(0)
    coefs, errors = rng.normal(size=(8, 2, 3, 3)), rng.normal(size=(8, 500, 3))
    coefs[..., 0] = 0
    coefs = np.array(list(map(with_radius, coefs, np.linspace(0.9, 1.2, 8))))
    directions = np.tile(np.diag(units), (8, 1, 1))
    ours = effects(coefs * units[:, None] / units, directions, errors, 0, units) / units[0]
    for draw in range(8):
        alone = run_on(coefs[draw], np.zeros((2, 3)), errors[draw])[2:, 0]
        assert np.max(np.abs(ours[draw] - alone) / np.maximum.accumulate(np.abs(alone))) < 1e-11


@pytest.mark.parametrize(("n", "sources"), [(1, 1), (3, 3), (3, 5), (9, 9)])
@pytest.mark.parametrize("periods", [1, 6])
def test_pushes_are_each_periods_cholesky_columns_times_its_shocks(n, sources, periods):
    rng = np.random.default_rng(n)
    loadings = rng.normal(size=(8, n, sources)) + 5 * np.eye(n, sources)
    variances, errors = rng.lognormal(size=(8, periods, sources)), rng.normal(size=(8, 6, n))
    root = np.linalg.cholesky(np.einsum("dim,dtm,djm->dtij", loadings, variances, loadings))
    shocks, (shock, series) = np.linalg.solve(root, errors[..., None])[..., 0], np.triu_indices(n)
    rows, innovations = np.empty((len(shock), 6, 8)), errors.T.copy()
    pivots = factor(lanes(loadings), lanes(variances), innovations, rows)
    assert_allclose((innovations / np.sqrt(pivots)).T, shocks, atol=1e-11)
    assert_allclose(rows.T, root[..., series, shock] * shocks[..., shock], atol=1e-11)


def test_a_singular_covariance_is_explained():
    with pytest.raises(NumericalError, match="singular"):
        factor(np.ones((2, 2, 8)), np.ones((1, 2, 8)), np.ones((2, 5, 8)), np.empty((3, 5, 8)))


def test_the_last_draw_fills_spare_lanes():
    draws = np.arange(66.0).reshape(11, 2, 3).swapaxes(1, 2)
    first, second = (group.copy() for group in in_lanes(draws))
    assert_array_equal(first, lanes(draws[:8]))
    assert_array_equal(second, lanes(draws[[8, 9, 10, 10, 10, 10, 10, 10]]))


@pytest.mark.parametrize("scheme", [Recursive, LongRun])
@pytest.mark.parametrize("at", [[1, 2, 0], [0, 1, 2], [2, 0, 1]])  # the sampler's order comes first
def test_orderings_match_a_simulation_in_every_batch(default, scheme, at, monkeypatch):
    monkeypatch.setattr(_pushes, "_CELLS_AT_ONCE", 16 * 150 * 9)
    signs = np.array([1, -1, 1])
    svar = default.identify(scheme([default.names[x] for x in at], signs=signs), 27)
    parts, shocks = svar.historical_decomposition(default.names[2]).draws, svar.shocks()
    for draw in (0, 9, 26):
        path, pushes = svar._found.posterior.centred_paths(slice(draw, draw + 1))[0], []
        for t, date in enumerate(shocks.index, LAGS):
            intercept, coefs, sigma = parameters(svar, draw, date)
            error = path[t] - intercept - coefs[0] @ path[t - 1] - coefs[1] @ path[t - 2]
            weights = np.linalg.inv(np.eye(3) - coefs.sum(axis=0) * (scheme is LongRun))[at]
            impact = np.linalg.solve(weights, np.linalg.cholesky(weights @ sigma @ weights.T))
            sizes = np.linalg.solve(impact, error)
            assert_allclose(shocks.draws[draw, t - LAGS], signs * sizes, atol=1e-9)
            pushes.append(impact * sizes)
        expected = run_on(coefs, np.zeros((LAGS, 3, 3)), pushes)[:, 2]
        assert_allclose(parts[draw, :, :3], expected, atol=1e-9)
    if scheme is Recursive:
        assert not parts[:, LAGS, at.index(2) + 1 : 3].any()
