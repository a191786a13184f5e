"""Every sweep leaves the right posterior invariant. MFBVAR_GEWEKE_CHAINS=10000 is the long form."""

import os

import pytest
from scipy import stats

from mfbvar._blocks import latent, low_frequency, proxy, rows, state
from mfbvar._latent.sampler import Equations, PrecisionSampler
from mfbvar._priors import conjugate, normal_gamma
from mfbvar._volatility import common, outliers, stochastic
from tests.joint_distribution import CONSTRAINTS, PAIRINGS, Experiment

pytestmark = pytest.mark.slow

CHAINS = int(os.environ.get("MFBVAR_GEWEKE_CHAINS", 500))
SWEEPS = 4
# With some 30 experiments of about 150 statistics, a correct sampler fails one run in seventy.
LIMIT = stats.norm.isf(0.01 / 2 / 3000)


def worst(experiment, chains=CHAINS):
    scores = experiment.z_scores(chains, SWEEPS)
    name = max(scores, key=lambda name: abs(scores[name]))
    return abs(scores[name]), name


@pytest.mark.parametrize(("prior", "volatility"), PAIRINGS)
def test_every_pairing(prior, volatility):
    constraint = CONSTRAINTS[PAIRINGS.index((prior, volatility)) % 3]
    score, name = worst(Experiment(prior, volatility, constraint))
    assert score < LIMIT, name


@pytest.mark.parametrize(
    ("prior", "volatility"),
    [("Minnesota", "common"), ("AdaptiveMinnesota", "outliers"), ("AdaptiveMinnesota", "constant")],
)
def test_plain_gibbs(prior, volatility):
    score, name = worst(Experiment(prior, volatility, "soft", plain=True))
    assert score < LIMIT, name


@pytest.mark.parametrize(
    ("prior", "volatility", "relevance"),
    [
        ("DummyObservations", "constant", "baseline"),
        ("DummyObservations", "constant", "high relevance"),
        ("Minnesota", "common", "baseline"),
        ("AdaptiveMinnesota", "constant", "high relevance"),
        ("SeparateLowFrequency", "outliers", "baseline"),
    ],
)
def test_the_proxy_sampler(prior, volatility, relevance):
    score, name = worst(Experiment(prior, volatility, proxy=relevance))
    assert score < LIMIT, name


def test_equations_that_take_turns(monkeypatch):
    monkeypatch.setattr(rows, "REGRESSORS_FOR_TURNS", 0)
    score, name = worst(Experiment("SeparateLowFrequency", "outliers"))
    assert score < LIMIT, name


def latent_mean_for_a_draw(patch):
    patch.setattr(PrecisionSampler, "draw", lambda self, *given: self.mean(*given[:2]))


def proxy_left_out_of_the_latent_draw(patch):
    patch.setattr(
        state.State, "equations", lambda s: Equations(s.rows, s.precision, s.period_weight)
    )


def candidates_picked_blindly(patch):
    patch.setattr(low_frequency, "_pick", lambda weights, uniform: int(uniform * len(weights)))


def wider_local_scales(patch):
    draw = normal_gamma.draw_gig
    patch.setattr(normal_gamma, "draw_gig", lambda shape, *rest: draw(shape + 0.5, *rest))


def outliers_too_rare(patch):
    draw = outliers.draw_sizes
    patch.setattr(outliers, "draw_sizes", lambda sq, chance, *rest: draw(sq, chance / 3, *rest))


def common_path_ignores_two_series(patch):
    update = common.update_path
    patch.setattr(common, "update_path", lambda h, sq, n, *rest: update(h, sq, n - 2, *rest))


def setting(module, name, value):
    return lambda patch: patch.setattr(module, name, value)


BROKEN = {
    "latent": (latent_mean_for_a_draw, ("NormalInverseWishart", "constant", "hard", None, True)),
    "proxy in latent": (
        proxy_left_out_of_the_latent_draw,
        ("DummyObservations", "constant", "hard", "baseline"),
    ),
    "collapsed": (candidates_picked_blindly, ("SeparateLowFrequency", "stochastic")),
    "local scales": (wider_local_scales, ("AdaptiveMinnesota", "constant")),
    "outliers": (outliers_too_rare, ("AdaptiveMinnesota", "outliers")),
    "common path": (common_path_ignores_two_series, ("NormalInverseWishart", "common")),
    "tightness": (setting(conjugate, "TIGHTNESS_SHAPE", 4.0), ("Minnesota", "constant")),
    "step variance": (setting(stochastic, "STEP_SHAPE", 3.0), ("AdaptiveMinnesota", "stochastic")),
    "noise": (setting(latent, "NOISE_SHAPE", 0.5), ("Minnesota", "constant", "estimate")),
    "proxy noise": (
        setting(proxy, "NOISE_SHAPE", 2.5),
        ("DummyObservations", "constant", "hard", "baseline"),
    ),
}


@pytest.mark.parametrize("fault", BROKEN)
def test_a_broken_conditional_is_caught(fault, monkeypatch):
    breakage, arguments = BROKEN[fault]
    experiment = Experiment(*arguments)
    breakage(monkeypatch)
    assert worst(experiment, 500)[0] > LIMIT
