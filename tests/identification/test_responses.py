import numpy as np
import pytest
from numpy.testing import assert_allclose
from statsmodels.tsa.api import VAR
from statsmodels.tsa.vector_ar.var_model import VARProcess

from mfbvar.exceptions import NumericalError
from mfbvar.identification._algebra.responses import (
    cholesky,
    elasticities,
    impulse_responses,
    variance_shares,
)
from tests.random_vars import SHAPES, in_units, random_var


@pytest.mark.parametrize(("n", "p"), SHAPES)
@pytest.mark.parametrize("periods", [0, 2, 24])
def test_recursive_responses_match_statsmodels(n, p, periods):
    var = random_var(n, p)
    expected = np.array(
        [VARProcess(var.coefs[d], None, var.sigma[d]).orth_ma_rep(periods) for d in range(3)]
    )
    for impulse in range(n):
        ours = impulse_responses(var.coefs, cholesky(var.sigma)[..., impulse], periods)
        assert_allclose(ours, expected[..., impulse], atol=1e-12)


def test_variance_shares_match_statsmodels():
    fits = [VAR(path).fit(2) for path in random_var(3, 2).paths]
    coefs, sigma = np.array([f.coefs for f in fits]), np.array([f.sigma_u for f in fits])
    expected = np.array([f.fevd(13).decomp for f in fits])
    for impulse in range(3):
        ours = variance_shares(coefs, cholesky(sigma), cholesky(sigma)[..., impulse], 12, {})
        assert_allclose(ours, expected[..., impulse].transpose(0, 2, 1), atol=1e-12)


@pytest.mark.parametrize("units", [np.ones(3), np.array([1e13, 1e-3, 1])])
def test_elasticities_recover_a_known_rule(units):
    # r = 0.5 y - 1.2 s + 0.7 r(-1) + 0.2 r(-2) - 0.2 y(-1) - 0.3 y(-2) + s(-1) + shock: in growth,
    # the terms in y are 0.5 dy + 0.3 dy(-1).
    rng = np.random.default_rng(0)
    now, lags = rng.normal(size=(3, 3)), rng.normal(size=(2, 3, 3))
    now[1], lags[:, 1] = [-0.5, 1, 1.2], [[-0.2, 0.7, 1], [-0.3, 0.2, 0]]
    inverse = np.linalg.inv(now)
    impacts = units[:, None] * inverse * [1, 0.25, 2]
    coefs = inverse @ lags * units[:, None] / units
    ours = elasticities(coefs[None], (impacts @ impacts.T)[None], -3 * impacts[None, :, 1], 1)
    expected = [[0.5, 0, -1.2], [0, 0.9, -0.2], [0.8, 1.6, -1.6]]
    assert_allclose(ours[0] * units / units[1], expected, atol=1e-10)


def test_shares_do_not_depend_on_units():
    var = random_var(3, 2)
    scaled = in_units(var, np.array([1e-3, 1e13, 1]))
    shares = [
        variance_shares(v.coefs, cholesky(v.sigma), cholesky(v.sigma)[..., 1], 8, {})
        for v in (var, scaled)
    ]
    assert_allclose(*shares, atol=1e-12)


def test_a_singular_covariance_is_explained():
    with pytest.raises(NumericalError, match="duplicates"):
        cholesky(np.ones((1, 2, 2)))
