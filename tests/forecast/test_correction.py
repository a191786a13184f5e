"""The correction for conditions on sums, kept or worked out afresh, against dense conditioning."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import sparse

from mfbvar import MFBVAR, DataError, DataWarning, MFBVARResults, Soft
from mfbvar._fit import conditional as batches
from mfbvar._fit.estimation import drawing_missing
from mfbvar._forecast import correction
from mfbvar._forecast.correction import Change, Correction
from tests.fit.dense_laws import dense_law
from tests.model.designs import economy, publish, short_chains

pytestmark = short_chains

DRAWS, LENGTH, RECENT = 11, 54, 40
both_ways = pytest.mark.parametrize("most", [2**23, 0], ids=["kept", "afresh"])


@pytest.fixture(scope="module")
def fit():
    model = MFBVAR(publish(economy(48)), lags=2, constraint=Soft(sd="estimate"))
    return model.fit(DRAWS, burn=5, rng=0)._estimation


@pytest.fixture
def conditional(fit, monkeypatch):
    monkeypatch.setattr(batches, "_MOST_DRAWS", 8)
    model = fit.model.through(fit.index[0] + LENGTH - 1, pd.DataFrame(index=fit.index))
    with drawing_missing(model):
        yield fit.conditional(model)


def problem(first=48):
    """Three sums of the cells from a period on, of which one is exact."""
    rng, sums = np.random.default_rng(0), np.zeros((3, LENGTH * 3))
    sums[:, 3 * first :] = rng.normal(size=(3, 3 * (LENGTH - first)))
    variances = rng.uniform(size=(DRAWS, 3)) * [0, 1, 5]
    return sparse.csr_array(sums), variances, rng.normal(size=(3, DRAWS))


def correction_of(conditional, *given):
    return Correction(Change(conditional.posterior, conditional.sampler, {}), *given)


def cells(found, conditional, moves, first=0):
    units = conditional.posterior.units
    changes = np.dstack([found.series(moves, column, first) for column in range(3)])
    return (changes[..., units.order] / units.scale).reshape(DRAWS, -1)


@both_ways
@pytest.mark.parametrize(("since", "first"), [(48, 0), (48, RECENT), (20, RECENT)])
def test_moves_have_the_dense_gain(conditional, monkeypatch, most, since, first):
    monkeypatch.setattr(correction, "_MOST_KEPT", most)
    sums, variances, moves = problem(since)
    found = correction_of(conditional, sums, variances, RECENT)
    moved = cells(found, conditional, moves, first)
    for draw in (0, 7, 10):
        cross = dense_law(conditional, draw)[1] @ sums.T
        gain = cross @ np.linalg.inv(sums @ cross + np.diag(variances[draw]))
        assert_allclose(moved[draw], gain[3 * first :] @ moves[:, draw], atol=1e-8)


def test_given_values_move_the_free_forecast_by_the_dense_gain(fit, conditional):
    results, units = MFBVARResults(fit), fit.model.units
    given = {"ip": {"2004-02": 1.0, "2004-05": -2.0}, "rate": {"2004-02": 0.5}}
    free, held = (units.standardise(results.forecast(6, conditions=x).draws) for x in (None, given))
    places = 3 * np.array([1, 4, 1]) + units.internal[[1, 1, 2]]
    scales = conditional.posterior.draws["error_scales"][:, -6:]
    ordinary = np.flatnonzero((scales == np.median(scales)).all(axis=(1, 2)))
    assert len(ordinary) > 5
    for draw in ordinary:
        covariance = dense_law(conditional, draw)[1][-18:, -18:]
        change = (held - free)[draw].ravel()
        gain = covariance[:, places] @ np.linalg.inv(covariance[np.ix_(places, places)])
        # The scenario has the variances as they are kept, to four digits.
        assert_allclose(change, gain @ change[places], atol=5e-3)


@pytest.mark.parametrize("most", [2**23, 1500, 0], ids=["kept", "kept at first", "afresh"])
def test_earlier_cells_continue_the_recent_ones(conditional, monkeypatch, most):
    sums, variances, moves = problem()
    whole = cells(correction_of(conditional, sums, variances, 0), conditional, moves)
    monkeypatch.setattr(correction, "_MOST_KEPT", most)
    found = correction_of(conditional, sums, variances, RECENT)
    for first in (RECENT + 2, 0, RECENT):
        assert_allclose(cells(found, conditional, moves, first), whole[:, 3 * first :], atol=1e-10)


@pytest.fixture(scope="module")
def screened():
    """Results whose last value of ip, in January 2004, is set aside."""
    data = publish(economy(49))
    data["ip"].iloc[-1] = 100.0
    with pytest.warns(DataWarning, match="treated as missing"):
        model = MFBVAR(data, lags=2, sv=False, screen=6)
    return model.fit(3, burn=5, rng=0)


def test_a_screened_value_counts_in_a_sum_as_published(screened):
    fit = screened._estimation
    low, high = (screened.forecast(2, conditions={"ip": {"2004Q1": x}}).draws for x in (100, 101))
    model = fit.model.through(fit.index[-1] + 2, fit.model.exog)
    units, weights = model.units, np.zeros((51, 3))
    weights[-2:, units.internal[fit.names.index("ip")]] = 2 / 3, 1 / 3
    scales = np.tile(units.scale, 51)
    for draw in range(3):
        covariance = dense_law(fit.conditional(model), draw)[1] * np.outer(scales, scales)
        cross = covariance @ weights.ravel()
        gain = (cross / (cross @ weights.ravel())).reshape(51, 3)
        assert_allclose((high - low)[draw], gain[-2:, units.internal], atol=1e-6)


def test_a_screened_value_leaves_no_room_for_another_condition(screened):
    with pytest.raises(DataError, match="follows from"):
        screened.forecast(2, conditions={"ip": {"2004-02": 1.0, "2004-03": 1.0, "2004Q1": 100.0}})
