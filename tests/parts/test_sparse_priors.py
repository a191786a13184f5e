"""The horseshoe and the Dirichlet-Laplace prior."""

from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from mfbvar import MFBVAR, DirichletLaplace, Horseshoe, SpecificationError
from tests.model.designs import economy, publish, run_var, short_chains

pytestmark = short_chains


def without_data(prior, count, sweeps):
    """Draw lags from their prior and scales given them, in turn. Yields both."""
    data = economy(30)[["ip"]]
    bound, rng = (
        MFBVAR(data, lags=count, prior=prior)._specification.parts.prior,
        np.random.default_rng(0),
    )
    own = SimpleNamespace(lag_scales=np.ones(count), own_variance=1.0, cross_variance=None)
    for _ in range(sweeps):
        lags = rng.normal(0, np.sqrt(own.lag_scales * bound._hierarchy.lags.global_scales(own)))
        bound._hierarchy.lags.update(own, lags**2, rng)
        yield lags, own.lag_scales, own.own_variance


def test_without_data_the_horseshoes_scales_are_half_cauchy():
    _, local, common = zip(*without_data(Horseshoe(), 1, 30_000), strict=True)
    for squares in (local, common):
        assert_allclose(
            [np.mean(np.sqrt(squares) < x) for x in (0.414, 1, 2.414)], [0.25, 0.5, 0.75], atol=0.03
        )


def test_without_data_a_laplace_coefficient_has_its_mean_size():
    # Drawing the two scales in the other order would give 1.27.
    lags, *_ = zip(*without_data(DirichletLaplace(0.5), 12, 5000), strict=True)
    assert abs(np.abs(lags).mean() - 1) < 0.08


@pytest.mark.parametrize("prior", [Horseshoe(), DirichletLaplace()], ids=lambda x: type(x).__name__)
def test_one_distant_lag_is_found_that_the_default_shrinks_away(prior):
    coefs = np.zeros((4, 8, 8))
    coefs[3, 0, 5] = 0.6
    path = run_var(np.random.default_rng(0), 200, np.zeros(8), coefs, 0.7 * np.eye(8) + 0.3)
    truth = pd.DataFrame(
        path, pd.period_range("2000-01", periods=200, freq="M"), [*"abcdefg", "gdp"]
    )
    sparse, default = (
        MFBVAR(publish(truth), prior=each, sv=False).fit(300, burn=300, rng=0).coefs
        for each in (prior, None)
    )
    assert abs(sparse[3, 0, 5] - 0.6) < 0.15 and default[3, 0, 5] < 0.4
    assert np.sort(np.abs(sparse[:, :7]), axis=None)[:-1].mean() < 0.02


@pytest.mark.parametrize("prior", [Horseshoe(), DirichletLaplace()], ids=lambda x: type(x).__name__)
def test_a_noisy_level_does_not_become_a_see_saw(prior):
    truth = economy(240)
    truth["gdp"] += np.diff(np.random.default_rng(1).normal(0, 4, 241))
    results = MFBVAR(publish(truth), prior=prior).fit(100, burn=200, rng=0)
    assert results.interpolate()["gdp"].mean()["gdp"].autocorr() > -0.1
    assert (results._estimation.posterior.draws["coefficients"][:, 2, 3] <= 0).all()


@pytest.mark.parametrize(
    "build", [lambda: Horseshoe(0), lambda: DirichletLaplace(-1), lambda: Horseshoe(lag_decay=-1)]
)
def test_bad_arguments_are_refused(build):
    with pytest.raises(SpecificationError, match="positive number"):
        build()
