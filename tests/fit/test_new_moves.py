"""The moves that learn variances from new values, against quadrature and direct sums."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal, assert_array_less
from scipy import special, stats

from mfbvar._fit.new_errors import NewErrors
from mfbvar._fit.new_jumps import JumpLikelihood
from mfbvar._fit.new_paths import move_paths
from mfbvar._fit.new_scales import ScaleLaw, Scales
from mfbvar._latent.batch import BatchLaw
from mfbvar._latent.batch_kernels import Numbers
from mfbvar.volatility._jumps import HEIGHTS
from tests import reference
from tests.latent.test_batch import Data


@pytest.mark.parametrize(
    ("law", "squares", "counts"),
    [
        ((0.5, 0.8, 1.0), (0.01, 9.0), (1, 1)),
        ((0.0, 1.0, 0.3), (400.0, 0.0), (1, 0)),
        ((-1.0, -0.5, 1.5), (2.0, 30.0), (5, 3)),
    ],
)
def test_moving_paths_keeps_their_posterior(law, squares, counts):
    (mean, slope, sd), rng, count, start = law, np.random.default_rng(0), 40_000, 0.7
    axis = np.linspace(-9, 9, 601)
    grid = np.stack(np.meshgrid(axis, axis, indexing="ij")).reshape(2, -1)
    before = np.stack([np.full(grid.shape[1], start), grid[0]])
    logs = stats.norm.logpdf(grid, mean + slope * (before - mean), sd).sum(axis=0)
    chances = special.softmax(logs - (counts @ grid + squares @ np.exp(-grid)) / 2)
    paths = np.full((3, 2, count), start)
    paths[1:, 1] = grid[:, rng.choice(len(chances), count, p=chances)]
    # The first series is only there to be mistaken for the second.
    laws, given = np.ones((3, 2, count)), np.ones((2, 2, count))
    laws[:, 1], given[:, 1], first = np.c_[[*law]], np.c_[[*squares]], paths.copy()
    for _ in range(5):
        move_paths(laws, paths, given, np.column_stack([np.ones(2), counts]), rng, False)
    assert_array_equal(paths[0], start)
    assert np.mean(paths[1, 1] != first[1, 1]) > 0.9
    for moment in (np.positive, np.square, lambda h: h[:1] * h[1:], lambda h: np.exp(h / 2)):
        exact = moment(grid) @ chances
        error = np.sqrt((moment(grid) ** 2 @ chances - exact**2) / count)
        assert_array_less(np.abs(moment(paths[1:, 1]).mean(axis=1) - exact), 4 * error)


def outliers(rng):
    chance = rng.uniform(0.001, 0.2, (5, 3, 1))
    return np.arange(1.0, 21), np.dstack([1 - chance, chance * np.full(19, 1 / 19)])


def unrelated(rng):
    return np.geomspace(0.3, 60, 12), rng.dirichlet(np.ones(12), (5, 3))


def normal(rng):
    return np.ones(1), np.ones((5, 3, 1))


@pytest.mark.parametrize("scales", [outliers, unrelated, normal])
def test_the_likelihood_of_jumps_is_the_direct_sum(scales):
    rng = np.random.default_rng(0)
    grid, masses = scales(rng)
    squares, counted = np.exp(rng.uniform(-20, 20, (60, 3, 5))), rng.random((60, 3)) < 0.7
    squares[0], counted[1] = 0.0, False
    sds = np.exp(HEIGHTS / 2)[:, None] * grid
    each = stats.norm.logpdf(np.sqrt(squares).transpose(2, 0, 1)[..., None, None], 0, sds)
    each = special.logsumexp(each + np.log(masses)[:, None, :, None], axis=-1)
    exact = np.einsum("dtnr,tn->dtr", each, counted)
    ours = JumpLikelihood(ScaleLaw(grid, masses)).logs(squares, counted)
    # Interpolation in steps of 1/64 errs by 1/32768 of the curvature, which stays under 20.
    assert_allclose(ours - ours[..., -1:], exact - exact[..., -1:], rtol=1e-12, atol=2e-3)


@pytest.mark.parametrize("grid", [(1.0, 3.0, 9.0), (0.6, 1.5, 6.0)])
def test_collapsed_scales_settle_on_the_enumerated_posterior(grid):
    grid, count, rng = np.array(grid), 8000, np.random.default_rng(0)
    values = np.array([[0.3, -0.2], [0.1, 0.5], [np.nan, 4.0], [5.0, np.nan]])
    masses, usual = np.array([[0.9, 0.07, 0.03], [0.8, 0.05, 0.15]]), np.array([1.0, 2.0])
    coefs, unit = np.array([[[0.6, 0.3], [0.2, 0.5]]]), np.array([[1.0, 0.0], [-0.8, 1.0]])
    data, relative = Data(values, [], 1, 0), np.array([[1.0, 0.5], [2.0, 1.5]])
    mixing, logs = np.linalg.inv(unit), np.empty((3,) * 4)
    for state in np.ndindex(logs.shape):
        variances = np.vstack([[1, 1], grid[np.reshape(state, (2, 2))] ** 2 / relative]) / usual
        sigma = mixing * variances[:, None] @ mixing.T
        joint = reference.joint_moments(values, np.zeros(2), coefs, sigma, *data.initial)
        logs[state] = reference.condition(values, data.constraints, np.empty(0), 1, *joint)[2]
        logs[state] += np.log(masses[[0, 1, 0, 1], state]).sum()
    exact = special.softmax(logs.ravel())

    rows = (unit @ np.hstack([np.zeros((2, 1)), -coefs[0], np.eye(2)])).T
    one = rows, usual, np.ones((3, 2)), data.design @ rows, np.ones(3)
    law = BatchLaw([data.structure], Numbers(*(x[..., None].repeat(count, -1) for x in one)))
    scales = Scales(ScaleLaw(grid, np.tile(masses, (count, 1, 1))), 2)
    errors = NewErrors(data.structure, np.array([1, 2]))
    scales.collapse(law, errors, relative[..., None].repeat(count, -1), 20, rng)
    states = np.ravel_multi_index(grid.searchsorted(scales.values).reshape(4, -1), logs.shape)
    found = np.bincount(states, minlength=logs.size)
    assert stats.binom.cdf(found, count, exact).min() > 1e-5
    assert stats.binom.sf(found - 1, count, exact).min() > 1e-5
