"""Every sweep leaves the right posterior invariant. MFBVAR_GEWEKE_CHAINS=10000 is the long form."""

import os
from types import SimpleNamespace

import numpy as np
import pytest

import mfbvar
from mfbvar._blocks import low_frequency, missing_values, normal_gamma
from mfbvar._latent.sampler import Equations, PrecisionSampler
from mfbvar._sampler import pace
from mfbvar._sampler.gibbs import Gibbs
from mfbvar.components import State
from mfbvar.components._factors import Factors
from mfbvar.errors import _outliers
from mfbvar.identification._proxy import equation as proxy
from mfbvar.priors import _conjugate
from mfbvar.testing._experiment import Experiment
from mfbvar.volatility import _common, _stochastic
from tests.sampler.models import (
    ADAPTIVE,
    COMMON,
    CONSTRAINTS,
    DEFAULT,
    DUMMY,
    FACTOR,
    FIRST_DEFAULT,
    MINNESOTA,
    OUTLIERS,
    SEPARATE,
    STEADY,
    STOCHASTIC,
    WISHART,
    check_sweeps,
    label,
    pairings,
)

pytestmark = pytest.mark.slow

CHAINS = int(os.environ.get("MFBVAR_GEWEKE_CHAINS", 500))
PLAIN = {"constraint": "soft", "moves": False}
MODELS = [(parts, {"constraint": CONSTRAINTS[k % 3]}) for k, parts in enumerate(pairings())] + [
    ((MINNESOTA, COMMON), PLAIN),
    (DEFAULT, PLAIN),
    ((ADAPTIVE,), PLAIN),
    ((DUMMY,), {"proxy": "baseline"}),
    ((DUMMY,), {"proxy": "high relevance"}),
    ((MINNESOTA, COMMON), {"proxy": "baseline"}),
    ((ADAPTIVE,), {"proxy": "high relevance"}),
    (DEFAULT, {"proxy": "baseline"}),
    (DEFAULT, {"exogenous": 2}),
]


@pytest.mark.parametrize(("parts", "options"), MODELS, ids=label)
def test_sweeps_leave_the_joint_distribution_unchanged(parts, options):
    assert len(check_sweeps(*parts, chains=CHAINS, **options)) > 80


@pytest.mark.parametrize(
    ("parts", "bounds"),
    [
        (DEFAULT, "_FEW_SERIES"),
        (DEFAULT, "_FEW_SERIES _MANY_REGRESSORS"),
        (FIRST_DEFAULT, "_MANY_REGRESSORS"),
    ],
    ids=["over four series", "large", "large and plain"],
)
def test_the_pace_of_a_larger_model(parts, bounds, monkeypatch):
    for bound in bounds.split():
        monkeypatch.setattr(pace, bound, 0)
    assert len(check_sweeps(*parts, chains=CHAINS, quarterly=1)) > 80


def latent_mean_for_a_draw(patch):
    draw, still = PrecisionSampler._coordinates, SimpleNamespace(standard_normal=np.zeros)
    patch.setattr(PrecisionSampler, "_coordinates", lambda *given: draw(*given[:-1], still))


def proxy_left_out_of_the_latent_draw(patch):
    patch.setattr(State, "_equations", lambda x, **_: Equations(x.coefficients, x.precision()))


def candidates_picked_blindly(patch):
    tuned_state = Experiment.tuned_state

    # A long chain of blind picks would overflow, so the burn-in is spared.
    def break_afterwards(*given):
        state = tuned_state(*given)
        patch.setattr(low_frequency, "pick", lambda weights, uniform: int(uniform * len(weights)))
        return state

    patch.setattr(Experiment, "tuned_state", break_afterwards)


def wider_local_scales(patch):
    draw = normal_gamma.draw_gig
    patch.setattr(normal_gamma, "draw_gig", lambda shape, *rest: draw(shape + 0.5, *rest))


def outliers_too_rare(patch):
    draw = _outliers._draw_scales
    patch.setattr(_outliers, "_draw_scales", lambda sq, chance, *rest: draw(sq, chance / 3, *rest))


def common_path_ignores_two_series(patch):
    update = _common.update_path
    patch.setattr(_common, "update_path", lambda h, sq, n, *rest: update(h, sq, n - 2, *rest))


def factors_kept_after_the_cells(patch):
    patch.setattr(Factors, "redraw", lambda *given: None)


def unstable_draws_kept(patch):
    sweep = Gibbs.sweep

    def without_rejections(*given):
        with pytest.MonkeyPatch.context() as inner:
            inner.setattr(Gibbs, "why_rejected", lambda *_: None)
            sweep(*given)

    patch.setattr(Gibbs, "sweep", without_rejections)


def setting(owner, module, name, value):
    """Change a constant for the sampler, but not for the owner's draw from its prior."""

    def breakage(patch):
        right, draw_prior = getattr(module, name), owner.draw_prior

        def with_the_right_value(*given):
            setattr(module, name, right)
            draw_prior(*given)
            setattr(module, name, value)

        patch.setattr(module, name, value)
        patch.setattr(owner, "draw_prior", with_the_right_value)

    return breakage


BROKEN = {
    "latent": (latent_mean_for_a_draw, [WISHART], {"moves": False}),
    "proxy in latent": (
        proxy_left_out_of_the_latent_draw,
        [DUMMY],
        {"proxy": "baseline", "moves": False},
    ),
    "factors": (factors_kept_after_the_cells, [ADAPTIVE, FACTOR], {"moves": False}),
    "stability": (unstable_draws_kept, [ADAPTIVE, STEADY], {}),
    "collapsed": (candidates_picked_blindly, [SEPARATE, STOCHASTIC], {}),
    "local scales": (wider_local_scales, [ADAPTIVE], {}),
    "outliers": (outliers_too_rare, [ADAPTIVE, STOCHASTIC, OUTLIERS], {}),
    "common path": (common_path_ignores_two_series, [WISHART, COMMON], {}),
    "tightness": (
        setting(mfbvar.ConjugatePrior, _conjugate, "TIGHTNESS_SHAPE", 4.0),
        [MINNESOTA],
        {},
    ),
    "step variance": (
        setting(mfbvar.StochasticVolatility, _stochastic, "STEP_SHAPE", 3.0),
        [ADAPTIVE, STOCHASTIC],
        {},
    ),
    "noise": (
        setting(missing_values.MissingValues, missing_values, "MEASUREMENT_SHAPE", 0.5),
        [MINNESOTA],
        {"constraint": "estimate"},
    ),
    "proxy noise": (
        setting(proxy.ProxyEquation, proxy, "NOISE_SHAPE", 2.5),
        [DUMMY],
        {"proxy": "baseline"},
    ),
}


@pytest.mark.parametrize("fault", BROKEN)
def test_a_broken_conditional_is_caught(fault, monkeypatch):
    breakage, parts, options = BROKEN[fault]
    breakage(monkeypatch)
    with pytest.raises(AssertionError, match=r"whole sweep.*has z"):
        check_sweeps(*parts, **options)
