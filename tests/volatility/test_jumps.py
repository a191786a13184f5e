"""The common component and the short paths of apply, against enumeration and quadrature."""

from itertools import islice, pairwise

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_less
from scipy import special, stats

from mfbvar._fit.new_paths import move_paths
from mfbvar.volatility._jumps import Jumps
from mfbvar.volatility._outliers_or_jumps import ScaleMixture

DRAWS, CHANCE, RHO = 40_000, 0.15, 0.7
HEIGHTS = np.arange(16) / 2
JUMPS = Jumps(np.full(DRAWS, CHANCE), RHO)


def events(start):
    """The chance of each (rungs that last, rungs that are added), and where it ends."""
    lasting, added = np.arange(start + 1)[:, None], np.arange(60)
    arrivals = np.where(added, CHANCE * stats.poisson.pmf(added - 1, 2), 1 - CHANCE)
    return stats.binom.pmf(lasting, start, RHO) * arrivals, np.minimum(lasting + added, 15)


TRANSITIONS = np.array(
    [np.bincount(ends.ravel(), chances.ravel(), 16) for chances, ends in map(events, range(16))]
)


def assert_shares(found, expected):
    assert_array_less(np.abs(found - expected), 4.5 * np.sqrt(expected / DRAWS) + 2 / DRAWS)


@pytest.mark.parametrize("start", [0, 13])
def test_the_future_follows_the_documented_chain(start):
    ahead = JUMPS.onwards(np.full(DRAWS, start / 2), np.random.default_rng(0))
    for steps, drawn in enumerate(islice(ahead, 3), 1):
        expected = np.linalg.matrix_power(TRANSITIONS, steps)[start]
        assert_shares((drawn[:, None] == HEIGHTS).mean(axis=0), expected)


def test_paths_have_the_probabilities_that_enumeration_gives():
    rng = np.random.default_rng(0)
    logs = -((HEIGHTS - np.array([[1.0], [6.5], [4.0]])) ** 2) - 800
    first, second, third = np.exp(logs + 800)
    joint = np.einsum(
        "a,a,ab,b,bc,c->abc", TRANSITIONS[2], first, TRANSITIONS, second, TRANSITIONS, third
    )
    rungs = (2 * JUMPS.draw(np.ones(DRAWS), np.tile(logs, (DRAWS, 1, 1)), rng)).astype(int)
    found = np.zeros(joint.shape)
    np.add.at(found, tuple(rungs.T), 1 / DRAWS)
    for axis in range(3):
        assert_shares(found.sum(axis), joint.sum(axis) / joint.sum())


def test_jumps_are_counted_as_often_as_a_path_implies():
    rungs, expected = [0, 0, 4, 4, 2, 15, 15, 14, 3, 0], 0.0
    for start, end in pairwise(rungs):
        chances, ends = events(start)
        chances = chances * (ends == end) / chances[ends == end].sum()
        expected += chances[:, 1:].sum()
    one, rng = Jumps(np.array([CHANCE]), RHO), np.random.default_rng(0)
    counts = np.array([one.draw_count(np.array(rungs[1:]) / 2, rng) for _ in range(1500)])
    assert abs(counts.mean() - expected) < 4 * counts.std() / 1500**0.5


@pytest.mark.parametrize(
    "scales", [np.ones(1), np.arange(1.0, 21), np.geomspace(0.07, 1800, 59)], ids=len
)
def test_the_likelihood_has_the_scales_integrated_out(scales):
    rng = np.random.default_rng(0)
    chances = rng.dirichlet(1 + 2000 * (np.abs(np.log(scales)) < 0.1), (2, 3))
    errors = rng.normal(size=(2, 40, 3)) * np.geomspace(1e-4, 3e3, 40)[:, None]
    free = rng.random((40, 3)) < 0.8
    sds = np.exp(HEIGHTS / 2)
    each = stats.norm.logpdf(errors[..., None, None], 0, sds[:, None] * scales)
    mixed = special.logsumexp(each, axis=-1, b=chances[:, None, :, None])
    plain = stats.norm.logpdf(errors[..., None], 0, sds)
    expected = np.sum(np.where(free[..., None], mixed, plain), axis=2)
    found = ScaleMixture(scales, chances).log_likelihood(errors**2, free)
    assert_allclose(special.softmax(found, 2), special.softmax(expected, 2), atol=3e-4)


def test_marked_scales_are_drawn_from_their_posterior():
    scales, chances = np.array([1.0, 2.0, 9.0]), np.array([[[0.9, 0.07, 0.03], [0.5, 0.2, 0.3]]])
    drawn, marked = np.zeros((1, DRAWS + 1, 2)), np.arange(DRAWS + 1)[None, :, None] > [0, 0]
    ScaleMixture(scales, chances).redraw(
        drawn + np.array([9, 2]), marked, drawn, np.random.default_rng(0)
    )
    expected = chances[0] * stats.norm.pdf(np.sqrt([[9], [2]]), 0, scales)
    assert not drawn[0, 0].any()
    assert_shares((drawn[0, 1:, :, None] == scales).mean(0), expected / expected.sum(1)[:, None])


@pytest.mark.parametrize(
    ("squares", "counts"), [([0.3, 2.0], [1, 1]), ([0.0, 4e4], [0, 1]), ([90.0, 1.0], [8, 8])]
)
def test_anchored_paths_settle_on_their_posterior(squares, counts):
    grid = np.linspace(-6, 12, 901)
    one, two = np.meshgrid(grid, grid, indexing="ij")
    logs = stats.norm.logpdf(one, 0.2 + 0.8 * 0.3, 0.7) + stats.norm.logpdf(
        two, 0.04 + 0.8 * one, 0.7
    )
    for h, square, count in zip((one, two), squares, counts, strict=True):
        logs -= (count * h + square * np.exp(-h)) / 2
    weights, rng, paths = special.softmax(logs), np.random.default_rng(0), np.full((3, DRAWS), 0.5)
    law, seen = (np.multiply.outer(np.c_[x], np.ones(DRAWS)) for x in ([0.2, 0.8, 0.7], squares))
    for sweep in range(12):
        move_paths(law, paths[:, None], seen, np.c_[counts].astype(float), rng, sweep == 0)
    assert (paths[0] == 0.5).all()
    for drawn, h in zip(paths[1:], (one, two), strict=True):
        mean = np.sum(weights * h)
        sd = np.sqrt(np.sum(weights * (h - mean) ** 2))
        assert abs(drawn.mean() - mean) < 4 * sd / DRAWS**0.5
        assert drawn.std() == pytest.approx(sd, rel=0.02)
