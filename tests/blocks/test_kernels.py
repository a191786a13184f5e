import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import mfbvar
from mfbvar._blocks.coefficients import RowConditional, draw_row, truncated_normal
from mfbvar._blocks.gram import DesignGram
from mfbvar._numerics.dense import cholesky, solve_lower, solve_upper, weighted_gram
from mfbvar._numerics.gig import draw_gig
from mfbvar._numerics.slice import slice_step
from mfbvar._sampler.gibbs import Gibbs
from mfbvar.components import CoefficientLaw, Layout


def test_dense_algebra_matches_numpy():
    rng = np.random.default_rng(0)
    design, weights, vector = rng.normal(size=(600, 9)), rng.random(600), rng.normal(size=6)
    expected = design[:, :7].T * weights @ design[:, :7]
    gram = weighted_gram(design, weights, 7)
    assert_allclose(gram, np.tril(expected))
    assert cholesky(gram, 6) == -1
    solved = vector.copy()
    solve_lower(gram, solved)
    solve_upper(gram, solved)
    assert_allclose(solved, np.linalg.solve(expected[:6, :6], vector))


@pytest.mark.parametrize("size", [1, 7, 8, 9, 13, 16, 41, 50])
@pytest.mark.parametrize("periods", [0, 1, 128, 300])
def test_cross_products_of_any_shape_take_weights_of_either_sign(size, periods):
    rng = np.random.default_rng(0)
    design, weights = rng.normal(size=(periods, 50)), rng.normal(size=periods)
    expected = np.einsum("ti,t,tj->ij", design, weights, design)[:size, :size]
    assert_allclose(weighted_gram(design, weights, size), np.tril(expected), atol=1e-11)


@pytest.mark.parametrize("ends", [(-1, 2), (-np.inf, -3), (0.5, np.inf), (40, 41), (-90, -60)])
def test_truncated_normal_matches_scipy(ends):
    uniforms = [1e-6, 0.2, 0.7, 1 - 1e-6]
    drawn = [truncated_normal(*ends, uniform) for uniform in uniforms]
    assert_allclose(drawn, stats.truncnorm.ppf(uniforms, *ends), rtol=1e-9)


def test_the_evidence_of_a_row_is_that_of_a_regression():
    rng, persistence = np.random.default_rng(0), np.array([0.9, 0.0, 0.5])
    design, law = (
        rng.normal(size=(30, 10)),
        CoefficientLaw.independent(Layout(3, 2, 1), 1, persistence),
    )
    conditional = RowConditional(2, law, np.tril(design.T @ design), np.zeros(10))
    design[:, 7:] -= persistence * design[:, 1:4]
    gaps = []
    for precision in rng.uniform(0.5, 9, (4, 10)):
        covariance = np.eye(30) + design[:, :9] / precision[:9] @ design[:, :9].T
        expected = stats.multivariate_normal(cov=covariance).logpdf(design[:, 9])
        found = conditional.log_evidence(precision, rng.normal(size=10), np.eye(10)[9])
        gaps.append(found + np.log(precision[:9]).sum() / 2 - expected)
    assert np.ptp(gaps) < 1e-10


@pytest.mark.parametrize("bad", [-1.0, np.nan])
def test_cholesky_names_the_row_that_fails(bad):
    assert cholesky(np.diag([1.0, 2.0, bad, 1.0]), 4) == 2


def test_a_row_is_drawn_from_its_gaussian_conditional():
    rng = np.random.default_rng(0)
    persistence, size = np.array([0.9, 0.0, 0.5]), 10
    design, precision = rng.normal(size=(30, size)), rng.uniform(0.5, 9, size)
    pull, gram = rng.normal(size=size), design.T @ design
    to_departures = np.eye(size)
    to_departures[1:4, 7:] = np.diag(persistence)
    total = gram + to_departures[:-1].T * precision[:-1] @ to_departures[:-1]
    covariance = np.linalg.inv(total[:-1, :-1])
    mean = covariance @ (pull[:-1] - total[:-1, -1])

    def drawn(noise):
        row = np.eye(size)[-1]
        assert draw_row(np.tril(gram), pull, precision, persistence, 1, noise, row)[0] == -1
        return row[:-1]

    assert_allclose(drawn(np.zeros(size)), mean)
    root = np.array([drawn(noise) - mean for noise in np.eye(size)])
    assert_allclose(root.T @ root, covariance, atol=1e-12)


@pytest.mark.parametrize(
    ("shape", "a", "b"),
    [(0.0, 1.0, 1.0), (-0.4, 0.2, 1e-6), (0.3, 2.0, 1e-3), (2.5, 3.0, 40.0), (-40.0, 300.0, 0.5)],
)
def test_gig_matches_scipy(shape, a, b):
    draws = draw_gig(np.array([shape]), np.array([a]), np.full(20000, b), np.random.default_rng(0))
    expected = stats.geninvgauss(shape, np.sqrt(a * b), scale=np.sqrt(b / a))
    others = expected.rvs(20000, random_state=np.random.default_rng(1))
    assert stats.ks_2samp(draws, others).pvalue > 1e-3


def test_gig_tends_to_its_gamma_limits():
    rng = np.random.default_rng(0)
    tiny = np.full(20000, 1e-100)
    assert (
        stats.kstest(
            draw_gig(np.array([0.7]), np.array([2.0]), tiny, rng), stats.gamma(0.7).cdf
        ).pvalue
        > 1e-3
    )
    inverse = tiny / 2 / draw_gig(np.array([-0.35]), np.array([0.3]), tiny, rng)
    assert stats.kstest(inverse, stats.gamma(0.35).cdf).pvalue > 1e-3


def test_a_slice_step_keeps_its_density():
    rng = np.random.default_rng(0)
    starts = np.log(rng.gamma(2.0, size=5000))
    moved = np.array([slice_step(lambda x: 2 * x - np.exp(x), at, 0.1, rng) for at in starts])
    assert stats.kstest(np.exp(moved), stats.gamma(2.0).cdf).pvalue > 1e-3
    assert np.corrcoef(starts, moved)[0, 1] < 0.9


@pytest.mark.parametrize("n_quarterly", [0, 1, 3])
def test_reused_cross_products_follow_the_design(n_quarterly):
    simulation = mfbvar.datasets.simulate(14, n_quarterly, 200, rng=0)
    simulation.data.iloc[[50, -1], :2] = np.nan
    model = mfbvar.MFBVAR(simulation.data, simulation.freq_map, sv=False)._specification
    gibbs, gram = Gibbs(model.parts), DesignGram(model.latent, True, True)
    rng = np.random.default_rng(0)
    state = gibbs.start(rng)
    assert gram._reuses
    for _ in range(10):
        gibbs.sweep(state, rng)
        assert_allclose(gram(state), np.tril(state.design.T @ state.design), atol=1e-9)
