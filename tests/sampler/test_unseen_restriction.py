"""Every block respects the default prior where it ties regressors' effects to the indicators'."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import mfbvar
from mfbvar._blocks.low_frequency import SeriesMoves
from mfbvar.components._row_basis import RowBasis
from mfbvar.priors import _signal_equations
from mfbvar.testing._checks import fill_slots
from tests.sampler.models import (
    DEFAULT,
    NOISE,
    SIGNAL,
    STEADY,
    Experiment,
    check_blocks,
    check_sweeps,
    label,
)

REGRESSORS = 3
# Few relevant indicators bring in the refreshing of local scales.
SPARSE = mfbvar.SignalMinnesota(0.1, 0.05, 0.3, 0.5, 1.0, {"a": 0.6}, True, 0.6, 0.05, 0.5)


def restrictions(sample):
    """Give K and S by equation. Seventeen periods show no seasonal, so these are made up."""
    rng, layout, found = np.random.default_rng(0), sample.layout, {}
    for number, series in enumerate(np.flatnonzero(sample.low_frequency).tolist()):
        shift = rng.standard_normal((REGRESSORS, layout.width))
        shift[:, : layout.n_deterministic] = shift[:, layout.column(np.arange(3), series)] = 0
        found[series] = rng.standard_normal((REGRESSORS, 2 - number)), shift
    return found


@pytest.fixture(autouse=True)
def _restricted(monkeypatch):
    def bases(sample):
        return {
            series: RowBasis(*each, 1 + np.arange(len(each[0])))
            for series, each in restrictions(sample).items()
        }

    monkeypatch.setattr(_signal_equations, "unseen_bases", bases)


def adjusted_slopes(row, shift):
    return row[1 : 1 + REGRESSORS] + shift @ row


def test_the_prior_is_normal_on_the_restriction_and_sweeps_stay_on_it():
    experiment, rng = Experiment(fill_slots(SPARSE), exog=REGRESSORS), np.random.default_rng(0)
    state = experiment.tuned_state(rng)
    law = experiment.gibbs.parts.prior.law(state)
    draws = [law.draw(rng)[0] for _ in range(300)]
    for series, (held, shift) in restrictions(experiment.sample).items():
        slopes = np.array([adjusted_slopes(x[series], shift) for x in (state.coefficients, *draws)])
        assert_allclose(slopes @ held, 0, atol=1e-10)
        squares = np.sum(slopes[1:] ** 2, axis=1) / SPARSE.intercept_variance
        assert stats.kstest(squares, stats.chi2(REGRESSORS - held.shape[1]).cdf).pvalue > 1e-3


@pytest.mark.slow
@pytest.mark.parametrize(
    ("parts", "options"),
    [(DEFAULT, {"proxy": "baseline", "quarterly": 1}), ((SPARSE, STEADY, NOISE), {})],
    ids=label,
)
def test_each_block_leaves_the_joint_distribution_unchanged(parts, options):
    assert len(check_blocks(*parts, exog=REGRESSORS, **options)) > 100


@pytest.mark.slow
def test_so_do_whole_sweeps():
    assert len(check_sweeps(*DEFAULT, exog=REGRESSORS)) > 80


@pytest.mark.slow
def test_a_move_that_forgets_the_restriction_is_caught(monkeypatch):
    monkeypatch.setattr(SeriesMoves, "_in_basis", lambda self, law, row: row)
    with pytest.raises(AssertionError, match="low-frequency series"):
        check_blocks(SIGNAL, exog=REGRESSORS, draws=200)
