"""The candidates for own lags are exchangeable only if any of them could have made the set."""

import numpy as np
from numpy.testing import assert_allclose

from mfbvar.testing._checks import fill_slots
from tests.sampler.models import MINNESOTA, Experiment


def test_the_other_coefficients_spread_out_from_their_response_to_the_own_lags():
    experiment, rng = Experiment(fill_slots(MINNESOTA), quarterly=1), np.random.default_rng(0)
    state, moves = experiment.tuned_state(rng), experiment.gibbs._moves
    proposal, tuning, row = moves.each[0]._proposal, state[moves], state.coefficients[2]
    levels = [moves.level._level(state, 2)]
    changes, _, _ = proposal.candidates(tuning, moves.prior.law(state), row, levels, rng)
    rows = row + changes.T
    gaps = rows[:, proposal._moved] - tuning.mean[0, : len(proposal._moved)]
    spreads = (rows - tuning.row_mean[0] - gaps @ tuning.response[0].T)[:, proposal._others]
    assert_allclose(np.ptp(spreads / spreads[0], axis=1), 0, atol=1e-9)
