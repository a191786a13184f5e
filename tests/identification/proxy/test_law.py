"""The proxy's shock, against simulations of the sampler's model and dense conditioning."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from mfbvar.identification._proxy.law import ProxyLaw, sizes_beside_outliers
from mfbvar.identification._proxy.window import Window

LOADING, EFFECT, VARIANCES = np.array([[0.7, -0.4, 0, 0], [0, 0, 0.9, -0.5], [1.5, 0.6, 0.8, 2.0]])
NOISE_SD, EVERY = 0.8, np.ones(4, dtype=bool)


def law(side=EVERY):
    noise = np.array([[NOISE_SD**2]])
    return ProxyLaw(LOADING[None, None], EFFECT[None, None], NOISE_SD, noise, False, side)


def joint_covariance():
    """Of the four errors and the proxy, from their independent sources: e and x."""
    sources = np.block([[np.eye(4), EFFECT[:, None]], [LOADING, NOISE_SD]])
    return sources * np.append(VARIANCES, 1) @ sources.T


def test_the_shock_is_the_proxys_regression_on_the_errors():
    joint, variances = joint_covariance(), VARIANCES[None, None]
    explained = joint[4, :4] @ np.linalg.solve(joint[:4, :4], joint[4, :4])
    assert_allclose(law().covariance(variances)[0, 0], joint[4, :4])
    assert_allclose(np.ravel(law().split(variances)), [explained, joint[4, 4] - explained])


def test_what_the_proxy_measures_in_a_block_counts_as_noise():
    joint, side = joint_covariance(), np.array([False, True, True, True])
    explained = joint[4, 1:4] @ np.linalg.solve(joint[1:4, 1:4], joint[4, 1:4])
    found = np.ravel(law(side).split(VARIANCES[None, None]))
    assert_allclose(found, [explained, joint[4, 4] - explained])


def test_in_a_calm_gap_the_shock_has_unit_variance_at_that_periods_covariance():
    errors = np.diag(VARIANCES) + 0.2 * np.outer(EFFECT, EFFECT)
    covariance, variances = joint_covariance()[4, :4], VARIANCES[None, None]
    found = law()._replace(spread=0.2).explained(covariance[None, None], variances)
    assert_allclose(found, covariance @ np.linalg.solve(errors, covariance))


def test_the_impact_follows_the_contemporaneous_coefficients_of_the_proxys_periods():
    rng = np.random.default_rng(0)
    (pooled, slopes), d = np.tril(rng.normal(size=(2, 4, 4)), -1), rng.normal(size=4)
    pooled += np.eye(4)
    # There, equation i is ``pooled[i] @ u = d[i] * z[i] + r[i]``, with ``z = slopes @ u``.
    u = np.zeros(4)
    for i, r in enumerate(joint_covariance()[4, :4]):
        u[i] = r + d[i] * slopes[i] @ u - pooled[i] @ u
    transfer = Window(None, slopes[None], None, None).transfers(pooled[None], d[None])[0, 0]
    assert_allclose(np.linalg.solve(pooled, transfer @ joint_covariance()[4, :4]), u)


@pytest.mark.parametrize("proxy", [np.nan, 0.6, 9.0])
@pytest.mark.parametrize("excess", [[30.0, 0, 0, 0], [0, 8, 0, 50.0]])
def test_beside_an_outlier_the_shock_has_its_conditional_law(excess, proxy):
    joint, errors, count = joint_covariance(), np.array([7.0, -1.0, 0.5, -3.0]), 100_000
    effects = joint[4].copy()
    effects[4] = effects[:4] @ np.linalg.solve(joint[:4, :4], effects[:4])
    effects /= effects[4] ** 0.5
    joint[:4, :4] += np.diag(excess)
    projection = effects[:4] @ np.linalg.solve(joint[:4, :4], errors)

    seen = slice(4 if np.isnan(proxy) else 5)
    gain = np.linalg.solve(joint[seen, seen], effects[seen])
    mean, variance = gain @ np.append(errors, proxy)[seen], 1 - gain @ effects[seen]

    draws = sizes_beside_outliers(
        law(),
        law().covariance(VARIANCES[None, None]),
        VARIANCES[None, None],
        (VARIANCES + excess)[None, None],
        np.full((count, 1), projection),
        np.array([proxy]),
        np.random.default_rng(0),
    )
    assert draws.mean() == pytest.approx(mean, abs=4 * (variance / count) ** 0.5)
    assert draws.var() == pytest.approx(variance, rel=0.02)
