from types import SimpleNamespace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats

from mfbvar import StochasticVolatility
from mfbvar._io.format_1 import _mark_outliers
from mfbvar.components import State
from mfbvar.components._log_codes import decode, encode
from mfbvar.errors._outliers import _draw_scales
from mfbvar.volatility import _mixture as mixture
from mfbvar.volatility._common_path import update_path
from mfbvar.volatility._kalman import PathLaw

EVEN = (np.arange(100_000) + 0.5) / 100_000


def test_the_mixture_has_the_moments_of_log_chi_squared():
    mean = mixture.WEIGHTS @ mixture.MEANS
    assert_allclose(mean, special.digamma(0.5) + np.log(2), atol=1e-4)
    variance = mixture.WEIGHTS @ (mixture.VARIANCES + mixture.MEANS**2) - mean**2
    assert_allclose(variance, np.pi**2 / 2, atol=2e-3)


def test_vector_exp():
    points = -np.geomspace(1e-6, 128, 200)
    assert_allclose([mixture.vector_exp(x) for x in points], np.exp(points), rtol=1e-11)


@pytest.mark.parametrize("error", [-20.0, -3.0, 0.4, 6.0])
def test_components_have_their_posterior_probabilities(error):
    readings, variances = np.zeros(len(EVEN)), np.empty(len(EVEN))
    mixture.draw_components(np.full(len(EVEN), error), EVEN, readings, variances)
    expected = mixture.WEIGHTS * stats.norm.pdf(error, mixture.MEANS, mixture.VARIANCES**0.5)
    chosen = (variances[:, None] == mixture.VARIANCES) & (-readings[:, None] == mixture.MEANS)
    assert_allclose(chosen.mean(axis=0), expected / expected.sum(), atol=2e-5)


@pytest.mark.parametrize("error", [0.0, 2.5, 7.0, 3000.0])
@pytest.mark.parametrize("decay", [0, 3])
def test_outlier_sizes_have_their_posterior_probabilities(error, decay):
    sizes, grid = np.empty((len(EVEN), 1)), np.arange(1, 21)
    shares = special.softmax(-decay * np.log(grid[1:]))
    count = _draw_scales(
        np.full(sizes.shape, error**2), np.array([0.1]), shares, EVEN[:, None].copy(), sizes
    )
    log_prior = np.log([0.9, *0.1 * shares])
    expected = special.softmax(log_prior + stats.norm.logpdf(error, 0, grid))
    assert_allclose((sizes == grid).mean(axis=0), expected, atol=2e-5)
    assert count[0] == (sizes > 1).sum()


@pytest.mark.parametrize("slope", [1.0, 0.8, -0.4])
def test_autoregressions_match_dense_algebra(slope):
    rng, n_rows, step = np.random.default_rng(0), 70, np.array([0.3, 0.01])
    readings, noise = rng.normal(size=(n_rows, 2)), rng.uniform(0.1, 7, (n_rows, 2))
    law = PathLaw(np.full(2, slope), step, 10.0)
    effects = np.linalg.inv(np.eye(n_rows + 1) - slope * np.eye(n_rows + 1, k=-1))

    def drawn(normals):
        return law.draw(readings, noise, np.tile(normals, (2, 1)).T.copy())

    centre = drawn(np.zeros(n_rows + 1))
    roots = np.array([drawn(normals) - centre for normals in np.eye(n_rows + 1)])
    for e in range(2):
        prior = effects * [10.0, *[step[e]] * n_rows] @ effects.T
        spread = prior[1:, 1:] + np.diag(noise[:, e])
        gain = np.linalg.solve(spread, prior[1:]).T
        assert_allclose(centre[:, e], gain @ readings[:, e], atol=1e-10)
        assert_allclose(roots[..., e].T @ roots[..., e], prior - gain @ prior[1:], atol=1e-10)


def test_each_candidate_has_the_dense_likelihood():
    rng, n_rows = np.random.default_rng(0), 70
    readings, noise = rng.normal(size=(n_rows, 3)), rng.uniform(0.1, 7, (n_rows, 3))
    slope, (step, first) = rng.uniform(-1, 1, (3, 8)), rng.lognormal(-1, 2, (2, 3, 8))
    found = PathLaw(slope, step, first).log_likelihoods(readings, noise)
    for e, k in np.ndindex(found.shape):
        effects = np.linalg.inv(np.eye(n_rows + 1) - slope[e, k] * np.eye(n_rows + 1, k=-1))[1:]
        spread = effects * [first[e, k], *[step[e, k]] * n_rows] @ effects.T + np.diag(noise[:, e])
        expected = stats.multivariate_normal(cov=spread).logpdf(readings[:, e])
        assert_allclose(found[e, k] - n_rows / 2 * np.log(2 * np.pi), expected)


def test_the_common_path_keeps_the_joint_distribution_across_stretches():
    rng, persistence, step, n_rows = np.random.default_rng(0), 0.9, 0.3, 60
    innovations, moved = [], []
    for _ in range(1500):
        path = rng.normal(0, step**0.5, n_rows)
        path[0] /= np.sqrt(1 - persistence**2)
        for t in range(1, n_rows):
            path[t] += persistence * path[t - 1]
        squares, before = np.exp(path) * rng.chisquare(3, n_rows), path.copy()
        for _ in range(3):
            update_path(path, squares, 3, persistence, step, rng)
        moved.append(np.mean(path != before))
        shocks = (path[1:] - persistence * path[:-1]) ** 2 / step
        innovations.append([shocks.mean(), np.mean(squares / np.exp(path)) / 3, 1 + path.mean()])
    assert (stats.ttest_1samp(innovations, 1.0).pvalue > 1e-3).all()
    assert np.mean(moved) > 0.8


def test_encoding_holds_a_standard_deviation_to_three_parts_in_ten_thousand():
    values = np.random.default_rng(0).uniform(-30, 30, 1000)
    decoded = decode(encode(values))
    assert_allclose(np.exp(decoded / 2), np.exp(values / 2), rtol=3e-4)


@pytest.mark.parametrize("plain", [False, True])
@pytest.mark.parametrize("wild", [4.5, 8.0, 30.0, 100.0])
def test_a_variance_rises_to_meet_a_wild_error(wild, plain):
    """With steps of almost nothing, the log variance is one number, and a grid gives its law."""
    rng, n_rows, n = np.random.default_rng(0), 200, 40
    errors = np.append(rng.normal(size=n_rows - 1), wild)
    design = np.tile(errors[:, None], n)
    paths = np.zeros(design.shape), np.ones((n_rows, 1)), 0 * design, np.zeros(n, dtype=bool)
    state, kept = State(design, 0 * design, design.copy(), np.eye(n), np.ones(n), *paths), []
    sample = SimpleNamespace(n_series=n, periods_per_year=12, variance_floor=0.0)
    part = StochasticVolatility(step_variance=1e-10)._bind(sample)
    state._parameters[part.slot] = part.start(state, rng)
    for _ in range(150):
        part.update(state, rng, collapsed=not plain)
        kept.append(state.log_volatility[-1].copy())
    grid = np.linspace(-2, 12, 20_000)
    density = special.softmax(-(n_rows * grid + errors @ errors / np.exp(grid) + grid**2 / 10) / 2)
    mean = density @ grid
    for power, expected in ((1, 0.0), (2, density @ (grid - mean) ** 2)):
        by_chain = np.mean((np.array(kept[60:]) - mean) ** power, axis=0)
        assert stats.ttest_1samp(by_chain, expected).pvalue > 1e-3


@pytest.mark.parametrize(("step_sd", "wrong"), [(0.1, 1e-4), (0.3, 0.02)])
def test_format_1_has_its_outliers_told_from_the_lasting_volatility(step_sd, wrong):
    rng, shape = np.random.default_rng(0), (700, 50)
    levels = rng.normal(0, step_sd, shape).cumsum(axis=0)
    sizes = np.where(rng.random(shape) < 0.02, rng.integers(2, 21, shape), 1)
    draws = {
        "variance_path": encode(levels + 2 * np.log(sizes)),
        "last_log_variance": levels[-1],
        "volatility_step_sd": np.full(50, step_sd),
        "outlier_probability": np.full(50, 0.02),
    }
    marks = _mark_outliers({name: values[None, None] for name, values in draws.items()})
    found = np.unpackbits(marks[0, 0], axis=-1, count=50)
    assert found[sizes == 1].mean() < wrong
    assert found[sizes > 1].mean() > 0.98
