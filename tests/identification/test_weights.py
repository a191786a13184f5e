"""The search and its weights, against closed forms and brute force."""

import numpy as np
import pytest
from scipy.stats import ortho_group
from statsmodels.tsa.vector_ar.var_model import ma_rep

from mfbvar.identification._algebra.narrative_weights import Episode, log_narrative_weights
from mfbvar.identification._algebra.rotations import Demands, choose_candidates, try_rotations
from mfbvar.identification._algebra.zero_weights import ZeroedResponse, log_zero_weights
from mfbvar.identification._search import Pool
from tests.random_vars import random_var


def demands(signs, zeros=None, n=3):
    """From each shock's rows, for one posterior draw."""

    def stacked(rows):
        flat = np.array([row for own in rows for row in own], dtype=float).reshape(1, -1, n)
        return flat, np.cumsum([0, *map(len, rows)])

    none = np.empty((1, 0, n, n)), np.empty((0, 2), dtype=np.int64)
    return Demands(*stacked(zeros or [[]] * len(signs)), *stacked(signs), *none, np.ones((n, n)))


def search(wanted, candidates, tries):
    return try_rotations(wanted, np.array(candidates), tries, np.random.default_rng(0))


def mean_and_error(values, weights):
    mean = np.average(values, 0, weights)
    return mean, np.sqrt(weights**2 @ (values - mean) ** 2) / weights.sum()


def assert_same_mean(*samples):
    (a, error_a), (b, error_b) = (mean_and_error(*sample) for sample in samples)
    assert np.all(np.abs(a - b) < 4 * np.hypot(error_a, error_b))


def differ(*samples):
    (a, error_a), (b, error_b) = (mean_and_error(*sample) for sample in samples)
    return np.any(np.abs(a - b) > 8 * np.hypot(error_a, error_b))


@pytest.mark.parametrize("candidates", [1, 5])
def test_the_mean_square_in_a_quadrant_is_a_third(candidates):
    found = search(demands([np.eye(3)[:2]]), [candidates], 100_000)
    assert (found.vectors[:, 0, :2] > 0).all()
    assert np.average(found.vectors[:, 0, 0] ** 2, 0, found.weights) == pytest.approx(
        1 / 3, abs=0.005
    )
    # A quadrant, or its negative.
    assert found.weights.sum() / 100_000 == pytest.approx(0.5, abs=0.005)


@pytest.mark.parametrize("candidates", [[1, 1], [1, 30], [4, 7]])
def test_several_shocks_agree_with_rejection_from_whole_rotations(candidates):
    signs = [np.eye(3)[:2], np.array([[1, 0, 0], [0, -1, 0], [0, 0.3, 1.0]])]
    q = ortho_group.rvs(3, 150_000, random_state=1)[:, :2]
    values = [q[:, j] @ rows.T for j, rows in enumerate(signs)]
    fits = np.all([np.abs(np.sign(x).sum(axis=1)) == x.shape[1] for x in values], axis=0)
    brute = (q * np.sign([x[:, :1] for x in values]).swapaxes(0, 1))[fits].reshape(-1, 6)

    found = search(demands(signs), candidates, 60_000)
    ours, theirs = found.vectors.reshape(-1, 6), (brute, np.ones(len(brute)))
    assert np.abs(found.vectors @ found.vectors.swapaxes(1, 2) - np.eye(2)).max() < 1e-12
    assert_same_mean((ours, found.weights), theirs)
    assert found.weights.sum() / 60_000 == pytest.approx(fits.mean(), rel=0.04)
    assert differ((ours, np.ones(len(ours))), theirs) == (candidates[1] > 1)


def test_a_draw_counts_in_proportion_to_its_rotations():
    angles = np.array([0.2, 1.0])
    rows = [[[1, 0], [-np.cos(x), np.sin(x)]] for x in angles]
    one = demands([rows[0]], n=2)
    both = one._replace(
        signs=np.array(rows), zeros=np.empty((2, 0, 2)), forms=np.empty((2, 0, 2, 2))
    )
    shares = np.bincount(search(both, [1], 500_000).source) / 500_000
    np.testing.assert_allclose(shares, angles / np.pi, atol=0.003)


def test_many_shocks_that_rejection_would_never_find():
    n, rng = 20, np.random.default_rng(0)
    truth = ortho_group.rvs(n, random_state=0)
    signs = [(np.eye(n) * np.sign(q))[rng.choice(n, 8, replace=False)] for q in truth[:6]]
    wanted = demands(signs, n=n)
    found = try_rotations(wanted, choose_candidates(wanted, rng, 200_000), 20_000, rng)
    assert 0 < found.weights.sum() / 20_000 < 1e-10
    assert Pool(found.source, found.vectors, found.weights, 0).effective > 20
    assert all((found.vectors[:, j] @ rows.T > 0).all() for j, rows in enumerate(signs))


def test_resampling_follows_the_weights_and_the_chains():
    weights = np.array([0.5, 3.0, 0.0, 1.5])
    pool = Pool(np.array([7, 2, 5, 2]), np.zeros((4, 1, 1)), weights, 4)
    chosen = pool.resample(10, np.random.default_rng(0))
    assert chosen.tolist() == [1] * 6 + [3] * 3 + [0]
    assert pool.effective_sources == pytest.approx(25 / (4.5**2 + 0.25))


# The shock, the series, and weights on the horizons; None is the long run.
ZEROS = [(0, 1, [0.3, 1, 0, 2]), (0, 2, None), (1, 0, [1.0]), (1, 3, [0, 1.0])]


def zeroed(coefs, impact, zeros):
    psi, total = ma_rep(coefs, 3), np.linalg.inv(np.eye(len(impact)) - coefs.sum(axis=0))
    rows = [total[i] if w is None else w @ psi[: len(w), i] for _, i, w in zeros]
    return np.array([row @ impact[:, j] for row, (j, *_) in zip(rows, zeros, strict=True)])


def jacobian_volume(coefs, impact, zeros):
    """By finite differences in the structural coefficients."""
    now = np.linalg.inv(impact)
    structural = np.concatenate([now[None], now @ coefs])

    def at(point):
        mixing = np.linalg.inv(point[0])
        return zeroed(mixing @ point[1:], mixing, zeros)

    steps = 1e-6 * np.eye(structural.size).reshape(-1, *structural.shape)
    jacobian = np.array([(at(structural + x) - at(structural - x)) / 2e-6 for x in steps])
    return np.sqrt(np.linalg.det(jacobian.T @ jacobian))


def weighted_draws(coefs, root, zeros, tries):
    n, psi = len(root), ma_rep(coefs, 3) @ root
    total = np.linalg.solve(np.eye(n) - coefs.sum(axis=0), root)[None]
    pieces = [
        ZeroedResponse(j, (psi[: len(w)] if w else total)[None, :, i], np.array(w or [1.0]), not w)
        for j, i, w in zeros
    ]
    rows = [[x.weights @ x.reach[0] for x in pieces if x.shock == j] for j in range(2)]
    found = search(demands([[], []], rows, n), [1, 1], tries)
    logs = log_zero_weights(pieces, coefs[None], root[None], *found[:2], np.ones(n))
    return found.vectors, np.exp(logs), rows


def test_zero_weights_match_numerical_derivatives():
    var = random_var(4, 2)
    coefs, root = var.coefs[0], np.linalg.cholesky(var.sigma[0])
    vectors, weights, rows = weighted_draws(coefs, root, ZEROS, 3)
    for q, weight in zip(vectors, weights, strict=True):
        impact = root @ np.vstack([q, np.linalg.svd(q)[2][2:]]).T
        np.testing.assert_allclose(zeroed(coefs, impact, ZEROS), 0, atol=1e-12)
        first, second = np.array(rows[0]), np.array(rows[1])
        sections = np.linalg.det(first @ first.T)
        sections *= np.linalg.det(second @ (np.eye(4) - np.outer(q[0], q[0])) @ second.T)
        assert weight == pytest.approx(jacobian_volume(coefs, impact, ZEROS) / sections**0.5, 1e-6)


def test_zeros_on_impact_weigh_by_the_length_of_the_impact():
    var = random_var(4, 2)
    root = np.linalg.cholesky(var.sigma[0])
    vectors, weights, _ = weighted_draws(var.coefs[0], root, [(0, 1, [1.0]), (0, 3, [1.0])], 20)
    np.testing.assert_allclose(weights, np.linalg.norm(vectors[:, 0] @ root.T, axis=1) ** 2)


def test_zeros_on_two_shocks_are_the_limit_of_a_thin_band():
    root = np.linalg.cholesky(np.array([[1, 0.8, 0.5], [0.8, 1, 0.2], [0.5, 0.2, 1]]) + 0.0)
    root, rng = root * [[1], [3], [0.5]], np.random.default_rng(2)
    q = np.linalg.qr(rng.standard_normal((600_000, 3, 3)))[0]
    impact, sd = root @ q, np.linalg.norm(root, axis=1)
    near = impact[(np.abs(impact[:, [0, 1], [0, 1]]) < 0.06 * sd[:2]).all(axis=1)]
    # For impacts, J J' is the elementwise product of these two.
    gram = ((root @ root.T) * (near.swapaxes(1, 2) @ near))[:, :2, :2]
    theirs = near[:, :, :2].reshape(-1, 6)[:, [1, 2, 4, 5]] ** 2, np.sqrt(np.linalg.det(gram))

    vectors, weights, _ = weighted_draws(
        np.zeros((1, 3, 3)), root, [(0, 0, [1.0]), (1, 1, [1.0])], 20_000
    )
    ours = (root @ vectors.swapaxes(1, 2)).reshape(-1, 6)[:, [1, 2, 4, 5]] ** 2
    assert_same_mean((ours, weights), theirs)
    assert differ((ours, np.ones(len(ours))), theirs)


def inverse_chance(episodes, n, repeats=400):
    vectors, rng = np.tile(np.eye(n), (repeats, 1, 1)), np.random.default_rng(0)
    logs, _ = log_narrative_weights(episodes, np.zeros(repeats, dtype=int), vectors, rng)
    return np.exp(logs).mean()


@pytest.mark.parametrize("effects", [(0.4, -1.0), (2.0, 1.0)])
def test_the_chance_of_an_overwhelming_positive_shock(effects):
    def story(at):
        window = range(at, at + 1)
        return [Episode(0, window, 1), Episode(0, window, 1, np.array([[effects]]))]

    chance = np.arctan(abs(effects[0] / effects[1])) / np.pi
    assert inverse_chance(story(5), 2) == pytest.approx(1 / chance, rel=0.02)
    assert inverse_chance(story(5) + story(6), 2) == pytest.approx(chance**-2, rel=0.03)
    assert inverse_chance(story(5) + story(5), 2) == pytest.approx(1 / chance, rel=0.02)


@pytest.mark.parametrize("rule", range(4))
def test_overlapping_episodes_share_their_shocks(rule):
    rng = np.random.default_rng(3)
    early, late = rng.normal(size=(2, 1, 2, 3))
    sizes = rng.standard_normal((2_000_000, 3, 3))
    a, b = (np.abs(np.sum(x * sizes[:, k : k + 2], axis=1)) for k, x in enumerate((early, late)))
    own, others = a[:, 0], a[:, 1:]
    first = [own > others.max(1), own > others.sum(1), own < others.min(1), own < others.sum(1)]
    chance = np.mean(first[rule] & (b.argmax(axis=1) == 1) & (sizes[:, 1:, 1].sum(axis=1) < 0))
    episodes = [Episode(0, range(2), rule, early), Episode(1, range(1, 3), 0, late)]
    found = inverse_chance([*episodes, Episode(1, range(1, 3), -1)], 3, 100)
    assert found == pytest.approx(1 / chance, rel=0.06)
