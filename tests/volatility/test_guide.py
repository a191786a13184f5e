"""Guided paths against dense algebra, and the step that chooses among candidates."""

from types import SimpleNamespace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import linalg, stats

from mfbvar._numerics.candidates import move_on
from mfbvar.testing._checks import fill_slots
from mfbvar.volatility import _stationary_moves
from mfbvar.volatility._guide import guided_paths
from tests.sampler.models import REVERTING, SIGNAL, Experiment

SLOPES = np.array([0.9, 0.5, -0.4, 0.0, 0.99, 0.999, 0.7, 0.95])
SDS = np.array([0.3, 1.0, 0.5, 2.0, 0.05, 0.01, 0.2, 0.6])
INFORMATION = 0.2


def prior_covariance(slope, sd, length):
    return sd**2 / (1 - slope**2) * linalg.toeplitz(slope ** np.arange(length))


def posterior(slope, sd, target, information=INFORMATION):
    """Give the mean and covariance of an autoregression, of which `target` is a noisy reading."""
    prior = prior_covariance(slope, sd, len(target))
    gain = np.linalg.solve(prior + np.eye(len(target)) / information, prior)
    return target @ gain, gain / information


def paths_from(present, normals, target, reach):
    given = SimpleNamespace(standard_normal=lambda shape: normals.reshape(shape).copy())
    return guided_paths(present, SLOPES, SDS, target, INFORMATION, reach, given)[0]


@pytest.mark.parametrize("length", [2, 3, 32, 33, 34, 200])
def test_the_evidence_of_the_target(length):
    rng = np.random.default_rng(0)
    present, target = rng.normal(size=(2, length))
    paths, found = guided_paths(present, SLOPES, SDS, target, INFORMATION, 0.5, rng)
    noise = np.eye(length) / INFORMATION
    expected = [
        stats.multivariate_normal(cov=prior_covariance(*law, length) + noise).logpdf(target)
        for law in zip(SLOPES, SDS, strict=True)
    ]
    assert_allclose(found - found[0], expected - expected[0], atol=1e-8)
    assert_array_equal(paths[:, 0], present)


@pytest.mark.parametrize("reach", [0.1, 0.6, 1.0])
def test_the_paths_are_exchangeable_draws_from_their_posteriors(reach):
    """If the present one is such a draw, all have independent normals, alike between any two."""
    length = 7
    target = np.random.default_rng(0).normal(size=length)
    means, covariances = zip(*map(posterior, SLOPES, SDS, [target] * 8), strict=True)
    # A path is made from its last period backwards, so by the upper triangular root.
    roots = [np.linalg.cholesky(each[::-1, ::-1])[::-1, ::-1] for each in covariances]

    def standardised(normals):
        paths = paths_from(means[0] + roots[0] @ normals[:length], normals[length:], target, reach)
        return np.linalg.solve(roots, (paths.T - means)[..., None]).ravel()

    assert_allclose(standardised(np.zeros(9 * length)), 0, atol=1e-9)
    effects = np.array([standardised(each) for each in np.eye(9 * length)])
    between = np.where(np.eye(8), 1, 1 - reach**2)
    assert_allclose(effects.T @ effects, np.kron(between, np.eye(length)), atol=1e-9)


def test_the_scores_of_a_reshaped_path_are_its_prior_over_its_proposal(monkeypatch):
    experiment, rng = Experiment(fill_slots(SIGNAL, REVERTING)), np.random.default_rng(0)
    volatility, state, seen = experiment.gibbs.parts.volatility, experiment.gibbs.start(rng), {}
    own, prior = state[volatility], volatility._hyperprior
    own.guide_paths[:], own.guide_scores[:] = rng.normal(0, 0.3, (2, *own.guide_paths.shape))
    own.guide_totals[:, 1] = -INFORMATION
    before = volatility._path(state, 2)

    def watched(present, slopes, sds, target, *others):
        paths, totals = guided_paths(present, slopes, sds, target, *others)
        seen.update(laws=(slopes, sds), target=target, gaps=paths.T.copy())
        return paths, totals

    def choose(log_changes, scores, present):
        seen.update(log_changes=log_changes.T.copy(), scores=scores.copy())
        return 4

    monkeypatch.setattr(_stationary_moves, "guided_paths", watched)
    volatility._reshape(state, 2, choose, rng)
    target, length, expected = seen["target"], len(before), []
    means = before.mean() - seen["gaps"].mean(axis=1)
    for slope, sd, mean, gaps in zip(*seen["laws"], means, seen["gaps"], strict=True):
        variance, scale = sd**2 / (1 - slope**2), prior.variance[2] / prior.shape
        terms = [
            stats.beta(*prior.slope_shapes).logpdf((slope + 1) / 2) + np.log(1 - slope**2),
            stats.gamma(prior.shape, scale=scale).logpdf(variance) + np.log(variance),
            stats.norm(0, prior.mean_sd[2]).logpdf(mean),
            stats.multivariate_normal(cov=prior_covariance(slope, sd, length)).logpdf(gaps),
            stats.norm(gaps.mean(), (INFORMATION * length) ** -0.5).logpdf(target.mean()),
            -stats.multivariate_normal(*posterior(slope, sd, target)).logpdf(gaps),
        ]
        expected.append(sum(terms))
    assert_allclose(seen["scores"] - seen["scores"][0], expected - expected[0], atol=1e-8)
    paths = means[:, None] + seen["gaps"]
    assert_allclose(seen["log_changes"], (before - paths)[:, 1:], atol=1e-12)
    assert_allclose(volatility._path(state, 2), paths[4])
    assert_allclose(volatility._law_of(state, 2), [x[4] for x in (means, *seen["laws"])])


def transitions(counts):
    """With whole weights, each half of a unit goes to one place, so that the chances are exact."""
    with np.errstate(divide="ignore"):
        log_weights, matrix = np.log(counts) - 700, np.zeros((len(counts), len(counts)))
    for present, count in enumerate(counts):
        for half in range(2 * count):
            chosen = move_on(log_weights.copy(), present, (half + 0.5) / (2 * count))
            matrix[present, chosen] += 1 / (2 * count)
    return matrix


@pytest.mark.parametrize(
    "counts",
    [
        [1] * 8,
        [3, 1, 4, 1, 5, 9, 2, 6],
        [40, 1, 2, 3, 1, 1, 2, 1],
        [0, 5, 0, 0, 2, 7, 1, 0],
        [0, 3],
    ],
    ids=str,
)
def test_moving_on_keeps_the_weights_and_stays_as_seldom_as_they_allow(counts):
    counts, matrix = np.array(counts), transitions(counts)
    assert_allclose(counts @ matrix, counts)
    flows = counts[:, None] * matrix
    assert_allclose(flows, flows.T)
    assert_allclose(np.diag(flows), np.maximum(2 * counts - counts.sum(), 0))
    # Callers list the present candidate first, so where the list starts must not matter.
    assert_allclose(transitions(np.roll(counts, 3)), np.roll(matrix, 3, axis=(0, 1)))


def test_moving_on_without_any_weight_fails():
    assert move_on(np.array([-np.inf, np.nan, -np.inf]), 0, 0.5) == -1
