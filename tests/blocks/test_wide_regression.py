"""The draw in the space of the periods is affine in its noise, so it can be checked exactly."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import mfbvar
from mfbvar._blocks.wide_regression import WideRegressions
from mfbvar.components import CoefficientLaw, Layout
from tests.model.designs import short_chains

LAYOUT, NOBS, OWN_LAGS = Layout(4, 5, 2), 12, np.array([0.9, 0.0, 0.5, 0.2])


def equations(local, scale=1.0):
    rng = np.random.default_rng(0)
    variances = np.tile(rng.uniform(0.1, 2, LAYOUT.width), (4, 1))
    variances *= rng.uniform(0.01, 9, variances.shape) ** (
        local | (rng.random(variances.shape) < 0.1)
    )
    excluded = np.zeros(variances.shape, dtype=bool)
    excluded[2, [0, 7]] = True
    law = CoefficientLaw.independent(LAYOUT, 1 / variances, OWN_LAGS).without(excluded)
    design = scale * rng.normal(size=(NOBS, LAYOUT.width))
    wide = WideRegressions(law, WideRegressions.sheared_design(law, design), False)
    return wide, design, variances * ~excluded, rng.uniform(0.3, 4, NOBS), rng.normal(size=NOBS)


@pytest.mark.parametrize("local", [False, True], ids=["shared variances", "local variances"])
@pytest.mark.parametrize("e", [0, 2, 3])
def test_mean_covariance_and_evidence_match_dense_algebra(local, e):
    wide, design, variances, weights, target = equations(local)
    own, factored = LAYOUT.n_regressors + e, wide.factor(e, weights)
    shear = np.eye(LAYOUT.width)
    shear[np.arange(2, 6), np.arange(-4, 0)] = -OWN_LAGS
    free = np.flatnonzero(variances[e, :own])
    x, y, prior = (design @ shear)[:, free], target - design @ shear[:, own], variances[e, free]
    covariance = np.linalg.inv(x.T * weights @ x + np.diag(1 / prior))

    def draw(noise):
        return wide.draw(e, factored, target, noise[NOBS:], noise[:NOBS] / np.sqrt(weights))

    mean, evidence = draw(np.zeros(NOBS + LAYOUT.width))
    root = np.array([draw(noise)[0] - mean for noise in np.eye(NOBS + LAYOUT.width)])
    assert_allclose(
        mean, shear[:, own] + shear[:, free] @ covariance @ x.T @ (weights * y), atol=1e-10
    )
    assert_allclose(root.T @ root, shear[:, free] @ covariance @ shear[:, free].T, atol=1e-10)
    exact = stats.multivariate_normal(cov=x * prior @ x.T + np.diag(1 / weights)).logpdf(y)
    assert_allclose(evidence, exact + (np.log(prior).sum() + NOBS * np.log(2 * np.pi)) / 2)


def test_a_factor_that_rounding_would_spoil_is_declined():
    wide, *_, weights, _ = equations(False, scale=1e6)
    assert wide.factor(1, weights) is None


@short_chains
def test_a_fit_with_more_regressors_than_periods_takes_this_way(monkeypatch):
    drawn, draw = [], WideRegressions.draw
    monkeypatch.setattr(WideRegressions, "draw", lambda *x: drawn.append(x[1]) or draw(*x))
    simulation = mfbvar.datasets.simulate(11, 1, 90, rng=0)
    results = mfbvar.MFBVAR(simulation.data, simulation.freq_map, 12).fit(4, burn=4, rng=0)
    assert set(drawn) == set(range(11)) and np.isfinite(results.nowcast().draws).all()
