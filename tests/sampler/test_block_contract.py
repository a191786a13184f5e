"""Each block alone, applied to exact draws from the joint distribution, leaves that law unchanged.

MFBVAR_CONTRACT_DRAWS=10000 is the long form.
"""

import os

import numpy as np
import pytest
from scipy import stats

from mfbvar._blocks.state import Block
from mfbvar._priors.normal_gamma import NormalGamma
from mfbvar._sampler import gibbs
from mfbvar._volatility import edge_outliers, stochastic
from mfbvar._volatility.base import _Unchanging
from tests.joint_distribution import CONSTRAINTS, PAIRINGS, Experiment

pytestmark = pytest.mark.slow

DRAWS = int(os.environ.get("MFBVAR_CONTRACT_DRAWS", 500))
# With under 10,000 scores in all, correct blocks fail one run in a hundred.
LIMIT = stats.norm.isf(0.01 / 2 / 10_000)

MODELS = [
    {"prior": prior, "volatility": volatility, "constraint": CONSTRAINTS[(number + 1) % 3]}
    | {"quarterly": 1 + number % 2, "exog": number % 4 > 1}
    for number, (prior, volatility) in enumerate(PAIRINGS)
] + [
    {"prior": "SeparateLowFrequency", "volatility": "outliers", "quarterly": 1, "exog": True},
    {"prior": "SeparateLowFrequency", "volatility": "outliers", "floor": True},
    {"prior": "AdaptiveMinnesota", "volatility": "stochastic", "quarterly": 1, "floor": True},
    {"prior": "AdaptiveMinnesota", "volatility": "outliers", "plain": True},
    {"prior": "Minnesota", "volatility": "common", "plain": True, "exog": True},
    {"prior": "Minnesota", "volatility": "common", "proxy": "baseline", "quarterly": 1},
    {"prior": "DummyObservations", "volatility": "constant", "proxy": "high relevance"},
    {"prior": "SeparateLowFrequency", "volatility": "outliers", "proxy": "baseline", "exog": True},
]


@pytest.fixture(autouse=True)
def every_move_in_every_call(monkeypatch):
    monkeypatch.setattr(gibbs, "_JOINT_SHARE_IF_CONJUGATE", 1.0)
    monkeypatch.setattr(gibbs, "_SHARE_DRAWN_TOGETHER", 1.0)
    monkeypatch.setattr(edge_outliers, "_SHARE_OF_SWEEPS", 1.0)


def breaches(experiment, draws=DRAWS):
    """The worst statistic of each block that breaks the contract."""
    # A floor acts on the level of a variance, which one call moves only a little.
    found, calls = {}, 6 if experiment.floor else 2
    for block, scores in experiment.block_scores(draws, calls).items():
        assert scores or isinstance(block, _Unchanging), f"{block} moved nothing"
        name = max(scores, key=lambda name: abs(scores[name]), default=None)
        if name and abs(scores[name]) > LIMIT:
            found[type(block).__name__] = name, scores[name]
    return found


def label(model):
    return "-".join(
        value if isinstance(value, str) else f"{key}={value}" for key, value in model.items()
    )


@pytest.mark.parametrize("model", MODELS, ids=label)
def test_each_block_leaves_the_joint_distribution_unchanged(model):
    assert breaches(Experiment(**model)) == {}


def test_no_block_is_left_out():
    def leaves(base):
        below = [leaf for child in base.__subclasses__() for leaf in leaves(child)]
        return below or [base]

    tested = {type(block) for model in MODELS for block in Experiment(**model).gibbs.blocks}
    assert tested == {block for block in leaves(Block) if block.__module__.startswith("mfbvar.")}


def test_scales_that_move_without_their_coefficients_are_caught(monkeypatch):
    refresher = NormalGamma.refresher
    monkeypatch.setattr(NormalGamma, "refresher", lambda *given, held=None: refresher(*given))
    found = breaches(Experiment("AdaptiveMinnesota", "stochastic", quarterly=1), 500)
    assert list(found) == ["LowFrequencyMoves"]


def test_a_move_that_ignores_the_floor_is_caught(monkeypatch):
    level_prior = stochastic.LogVariances.level_prior
    monkeypatch.setattr(
        stochastic.LogVariances, "level_prior", lambda *given: (*level_prior(*given)[:2], 0.0)
    )
    found = breaches(Experiment("AdaptiveMinnesota", "stochastic", quarterly=1, floor=True), 1200)
    assert list(found) == ["LowFrequencyMoves"]


def test_outlier_states_that_ignore_the_data_are_caught(monkeypatch):
    def from_the_prior(errors, start, movable, chance, sweeps, rng):
        jumps = rng.random(start.shape) < chance
        errors.sizes[:] = np.where(jumps, rng.integers(2, 21, start.shape), 1)

    monkeypatch.setattr(edge_outliers, "draw_collapsed_sizes", from_the_prior)
    assert list(breaches(Experiment("SeparateLowFrequency", "outliers"), 500)) == ["EdgeOutliers"]
