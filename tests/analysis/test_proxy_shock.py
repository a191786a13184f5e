"""The proxy's shock, against simulations of the sampler's model and dense conditioning."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from mfbvar._analysis.proxy_shock import ProxyLaw, sizes_beside_outliers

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


@pytest.mark.parametrize(("proxy", "prior_variance"), [(np.nan, 1), (0.6, 1), (9.0, 1e7)])
@pytest.mark.parametrize("excess", [[30.0, 0, 0, 0], [0, 8, 0, 50.0]])
def test_beside_an_outlier_the_shock_has_its_conditional_law(excess, proxy, prior_variance):
    joint, errors, count = joint_covariance(), np.array([7.0, -1.0, 0.5, -3.0]), 100_000
    effects = joint[4].copy()
    effects[4] = effects[:4] @ np.linalg.solve(joint[:4, :4], effects[:4])
    effects /= effects[4] ** 0.5
    joint[:4, :4] += np.diag(excess)
    projection = effects[:4] @ np.linalg.solve(joint[:4, :4], errors)

    seen = slice(4 if np.isnan(proxy) else 5)
    joint += (prior_variance - 1) * np.outer(effects, effects)
    gain = prior_variance * np.linalg.solve(joint[seen, seen], effects[seen])
    mean, variance = (
        gain @ np.append(errors, proxy)[seen],
        prior_variance * (1 - gain @ effects[seen]),
    )

    draws = sizes_beside_outliers(
        law(),
        VARIANCES[None, None],
        (VARIANCES + excess)[None, None],
        np.full((count, 1), projection),
        np.array([proxy]),
        np.array([prior_variance > 1]),
        np.random.default_rng(0),
    )
    assert draws.mean() == pytest.approx(mean, abs=4 * (variance / count) ** 0.5)
    assert draws.var() == pytest.approx(variance, rel=0.02)
