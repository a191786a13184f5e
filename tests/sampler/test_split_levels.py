"""Every block respects the default prior where it is stated on a level and its changes."""

from dataclasses import replace

import numpy as np
import pytest

from mfbvar.components import Sample
from mfbvar.components._row_basis import ChangeBasis, RowBasis
from mfbvar.priors import _signal_equations
from mfbvar.testing import _experiment
from mfbvar.testing._checks import fill_slots
from tests.sampler.models import (
    DRIFT,
    FACTOR,
    NOISE,
    OUTLIERS,
    REVERTING,
    SIGNAL,
    STEADY,
    Experiment,
    check_blocks,
    check_sweeps,
    label,
)
from tests.sampler.test_unseen_restriction import REGRESSORS, SPARSE, restrictions

SPLIT, SPARSE_SPLIT = (replace(prior, split_levels=True) for prior in (SIGNAL, SPARSE))
WITH_ALL = SPLIT, REVERTING, OUTLIERS, DRIFT, NOISE
MODELS = [
    (WITH_ALL, {"proxy": "baseline", "quarterly": 1}),
    ((SPARSE_SPLIT, STEADY, NOISE), {"exog": REGRESSORS}),
    ((SPLIT, FACTOR), {"exogenous": 2}),
]


@pytest.fixture(autouse=True)
def _with_levels(monkeypatch):
    """The experiment has no level of its own, so its monthly series are declared to be levels."""

    def sample(*fields, **more):
        plain = Sample(*fields, **more)
        return replace(plain, own_lag=np.array([0.8, 0.6, 0.0]) * ~plain.low_frequency)

    def bases(sample):
        found = restrictions(sample) if sample.layout.n_deterministic > 1 else {}
        return {
            series: RowBasis(*each, 1 + np.arange(len(each[0]))) for series, each in found.items()
        }

    monkeypatch.setattr(_experiment, "Sample", sample)
    monkeypatch.setattr(_signal_equations, "unseen_bases", bases)


@pytest.mark.parametrize(("parts", "options"), MODELS, ids=label)
def test_these_models_have_split_levels(parts, options):
    experiment = Experiment(fill_slots(*parts), **options)
    state = experiment.gibbs.state_at(experiment.latent.base, np.random.default_rng(0))
    assert isinstance(experiment.gibbs.parts.prior.law(state)._bases[2], ChangeBasis)


@pytest.mark.slow
@pytest.mark.parametrize(("parts", "options"), MODELS, ids=label)
def test_each_block_leaves_the_joint_distribution_unchanged(parts, options):
    assert len(check_blocks(*parts, **options)) > 100


@pytest.mark.slow
def test_so_do_whole_sweeps():
    assert len(check_sweeps(*WITH_ALL)) > 80


@pytest.mark.slow
def test_a_likelihood_that_stays_in_lags_is_caught(monkeypatch):
    monkeypatch.setattr(ChangeBasis, "likelihood", lambda self, *given: given)
    with pytest.raises(AssertionError, match="coefficients"):
        check_blocks(SPLIT, draws=200)
