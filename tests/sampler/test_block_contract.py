"""Each block alone, applied to exact draws from the joint distribution, leaves that law unchanged.

MFBVAR_CONTRACT_DRAWS=10000 is the long form.
"""

import copy
import os
import re
from types import SimpleNamespace

import numpy as np
import pytest

import mfbvar
from mfbvar._blocks import (
    edge_scales,
    low_frequency,
    series_collapse,
    unseen_volatility,
    wide_regression,
)
from mfbvar.components._state import ExtraEquation
from mfbvar.identification._proxy import reversed_equation
from mfbvar.means._seasonal_regression import SeasonalRegression
from mfbvar.priors._normal_gamma import NormalGamma
from mfbvar.testing._checks import fill_slots
from mfbvar.testing._experiment import LAGS, PERIODS
from mfbvar.volatility import _mean_reverting, _outliers_or_jumps
from tests.sampler.models import (
    ADAPTIVE,
    COMMON,
    CONSTRAINTS,
    DEFAULT,
    DUMMY,
    EXAMPLES,
    FACTOR,
    FIRST_DEFAULT,
    HORSESHOE,
    LAPLACE,
    MINNESOTA,
    NOISE,
    ONE_WAY,
    OUTLIERS,
    REVERTING,
    SEASONAL,
    SEPARATE,
    SIGNAL,
    STEADY,
    STOCHASTIC,
    check_blocks,
    label,
    pairings,
)

pytestmark = pytest.mark.slow

DRAWS = int(os.environ.get("MFBVAR_CONTRACT_DRAWS", 500))
MOVES = "equations of the low-frequency series"
MODELS = [
    (parts, {"constraint": CONSTRAINTS[k % 3], "quarterly": 1 + k % 2, "exog": k % 4 > 1})
    for k, parts in enumerate(pairings(), 1)
] + [
    ((SIGNAL, mfbvar.LevelNoise(["c"])), {}),
    (DEFAULT, {"floor": True, "alike": True, "constraint": "estimate"}),
    ((ONE_WAY, NOISE), {"alike": True, "proxy": "baseline"}),
    ((ONE_WAY, mfbvar.LevelNoise(["c"])), {"alike": True, "constraint": "soft"}),
    ((SIGNAL, mfbvar.StudentT()), {"quarterly": 1}),
    ((ADAPTIVE, STOCHASTIC), {"quarterly": 1, "floor": True}),
    (DEFAULT, {"moves": False}),
    ((MINNESOTA, COMMON), {"moves": False, "exog": True}),
    ((MINNESOTA, COMMON), {"proxy": "baseline", "quarterly": 1}),
    ((DUMMY,), {"proxy": "high relevance"}),
    (DEFAULT, {"proxy": "baseline", "exog": True, "quarterly": 1}),
    ((SIGNAL, FACTOR, NOISE), {"quarterly": 1, "floor": True}),
    ((MINNESOTA, STEADY), {"exogenous": 2, "proxy": "baseline"}),
    ((HORSESHOE, NOISE), {"exogenous": 1, "quarterly": 1}),
    (DEFAULT, {"links": True, "alike": True}),
    ((SIGNAL, OUTLIERS, mfbvar.LevelNoise(["c"])), {"links": True, "constraint": "estimate"}),
    ((MINNESOTA, COMMON), {"links": True, "quarterly": 1}),
    ((*DEFAULT, SEASONAL), {"index": None, "constraint": "soft", "exog_series": True}),
    ((MINNESOTA, mfbvar.Seasonal("a")), {"index": None, "proxy": "baseline", "quarterly": 1}),
    ((SIGNAL, NOISE, mfbvar.Seasonal(["b", "c"])), {"index": None, "links": True}),
    ((MINNESOTA, STEADY), {"exog_series": True, "exog": True, "proxy": "baseline"}),
    ((SIGNAL, FACTOR), {"exog_series": True, "quarterly": 1}),
]

# These repeat, with other partners, options that are tested above.
FURTHER = [
    pytest.param(*model, marks=pytest.mark.study)
    for model in [
        (FIRST_DEFAULT, {"quarterly": 1, "exog": True}),
        (FIRST_DEFAULT, {"floor": True}),
        (FIRST_DEFAULT, {"proxy": "baseline", "exog": True}),
        ((MINNESOTA, COMMON, OUTLIERS), {"quarterly": 1, "floor": True}),
        ((MINNESOTA, OUTLIERS), {"proxy": "high relevance", "quarterly": 1}),
    ]
]


def culprits(*parts, **options):
    with pytest.raises(AssertionError, match="not kept") as failure:
        check_blocks(*parts, **options)
    return re.findall(r"[:;] '(.*?)' \(", str(failure.value))


@pytest.mark.parametrize(("parts", "options"), MODELS + FURTHER, ids=label)
def test_each_block_leaves_the_joint_distribution_unchanged(parts, options):
    assert len(check_blocks(*parts, draws=DRAWS, **options)) > 100


def test_no_part_is_left_out():
    tested = [part for parts, _ in MODELS for part in fill_slots(*parts)]
    assert [part for part in EXAMPLES if part not in tested] == []
    exported = {getattr(mfbvar, name) for name in mfbvar.__all__}
    assert {type(part) for part in EXAMPLES} <= exported


def test_scales_that_move_without_their_coefficients_are_caught(monkeypatch):
    refresher = NormalGamma.refreshers
    monkeypatch.setattr(NormalGamma, "refreshers", lambda *given: refresher(*given[:-1], None))
    assert culprits(ADAPTIVE, STOCHASTIC, quarterly=1) == [MOVES]


@pytest.mark.study
def test_a_move_that_ignores_the_floor_is_caught(monkeypatch):
    monkeypatch.setattr(
        low_frequency.SeriesMoves,
        "_floor",
        property(lambda _: np.zeros(PERIODS - LAGS), lambda *_: None),
        raising=False,
    )
    assert culprits(ADAPTIVE, STOCHASTIC, quarterly=1, floor=True, draws=2500) == [MOVES]


def test_a_move_that_ignores_the_proxy_is_caught(monkeypatch):
    collapse = series_collapse.Collapse
    monkeypatch.setattr(
        series_collapse,
        "Collapse",
        lambda *given: collapse(*given[:-2], given[-2][:1], given[-1][:1]),
    )
    assert culprits(DUMMY, proxy="high relevance") == [MOVES]


def test_an_effect_of_the_proxy_that_is_picked_blindly_is_caught(monkeypatch):
    move = reversed_equation.ReversedProxyEquation._move

    def blindly(self, moves, state, rng):
        moves = copy.copy(moves)
        moves.pick = lambda scores, rng: int(8 * rng.random())
        move(self, moves, state, rng)

    monkeypatch.setattr(reversed_equation.ReversedProxyEquation, "_move", blindly)
    assert culprits(SIGNAL, STOCHASTIC, proxy="baseline", quarterly=1) == [
        "effect of the proxy on c"
    ]


def test_variances_that_misread_the_prior_of_the_proxy_are_caught(monkeypatch):
    monkeypatch.setattr(ExtraEquation, "variance_rate", property(lambda x: 10 * x[4]))
    assert culprits(MINNESOTA, proxy="baseline") == ["error variances", MOVES]


def test_outlier_states_that_ignore_the_data_are_caught(monkeypatch):
    def from_the_prior(errors, start, movable, law, rng):
        jumps = rng.random(start.shape) > law.probabilities[:, 0]
        errors.scales[:] = np.where(jumps, rng.integers(2, 21, start.shape), 1)

    monkeypatch.setattr(edge_scales, "draw_collapsed_scales", from_the_prior)
    assert culprits(*FIRST_DEFAULT) == ["outlier states near missing cells"]


@pytest.mark.parametrize("parts", [DEFAULT, FIRST_DEFAULT, (SEPARATE, FACTOR)], ids=label)
def test_volatility_outside_the_data(monkeypatch, parts):
    # The move is valid over any end of the sample, and is tested hardest where there are data.
    ends = [(0, slice(0, 6)), (1, slice(0, 4)), (2, slice(7, 15))]
    monkeypatch.setattr(unseen_volatility, "_stretches", lambda sample: ends)
    assert len(check_blocks(*parts, floor=FACTOR not in parts)["volatility outside the data"]) > 10


def test_jumps_that_keep_the_old_outliers_are_caught(monkeypatch):
    monkeypatch.setattr(_outliers_or_jumps.ScaleMixture, "redraw", lambda *given: None)
    assert culprits(SEPARATE, REVERTING, OUTLIERS) == ["common volatility"]


def test_jumps_at_the_edge_that_are_taken_with_a_bias_are_caught(monkeypatch):
    monkeypatch.setattr(_mean_reverting, "accepts_change", lambda *given: given[2].sum() > 0)
    assert culprits(SEPARATE, REVERTING) == ["common volatility at the ragged edge"]


def test_noise_that_moves_without_its_prior_is_caught(monkeypatch):
    monkeypatch.setattr(low_frequency, "level_noise", SimpleNamespace(PRIOR_SD=0.3))
    assert culprits(SIGNAL, NOISE) == [MOVES]


def test_outliers_that_are_offered_without_their_prior_are_caught(monkeypatch):
    offer = mfbvar.Outliers._propose_outliers

    def with_even_odds(law, state, equation, choose, rng):
        def evenly(changes, priors):
            return choose(changes, np.where(np.isfinite(priors), 0.0, priors))

        offer(law, state, equation, evenly, rng)

    monkeypatch.setattr(mfbvar.Outliers, "_propose_outliers", with_even_odds)
    assert culprits(*DEFAULT) == [MOVES]


def test_a_scale_that_misreads_the_evidence_is_caught(monkeypatch):
    evidence = low_frequency.RowConditional.log_evidence
    monkeypatch.setattr(
        low_frequency.RowConditional, "log_evidence", lambda *x, **y: 0 * evidence(*x, **y)
    )
    assert culprits(SIGNAL, quarterly=1) == ["coefficients", MOVES]


@pytest.mark.parametrize("parts", [(SIGNAL, STEADY), (LAPLACE, FACTOR)], ids=label)
def test_rows_that_are_drawn_in_the_space_of_the_periods(monkeypatch, parts):
    for name in ("may_be_quicker", "is_quicker"):
        monkeypatch.setattr(wide_regression, name, lambda *sizes: True)
    assert len(check_blocks(*parts, quarterly=1)["coefficients"]) > 20


def test_a_seasonal_that_counts_the_data_twice_is_caught(monkeypatch):
    likelihood = SeasonalRegression.likelihood

    def twice(*given):
        found = likelihood(*given)
        return found._make(2 * x for x in found)

    monkeypatch.setattr(SeasonalRegression, "likelihood", twice)
    assert culprits(MINNESOTA, SEASONAL, index=None) == ["seasonals"]


def test_a_tightness_that_counts_excluded_lags_is_caught(monkeypatch):
    monkeypatch.setattr(mfbvar.Minnesota, "_n_shrunk", 18)
    assert culprits(MINNESOTA, exogenous=2) == ["tightness"]
