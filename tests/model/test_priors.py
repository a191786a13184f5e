"""Conjugate posteriors on complete data, against textbook formulas in the user's units."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_less
from scipy import stats
from statsmodels.tsa.ar_model import AutoReg

from mfbvar import (
    MFBVAR,
    AdaptiveMinnesota,
    CommonVolatility,
    DummyObservations,
    Minnesota,
    NormalInverseWishart,
    Soft,
    SpecificationError,
    StochasticVolatility,
)
from tests.model.designs import (
    COEFS,
    INTERCEPT,
    SIGMA,
    economy,
    pinned,
    publish,
    quick_fit,
    short_chains,
)

pytestmark = short_chains

DRAWS, LAGS, N, K = 4000, 2, 3, 7
SCALES = np.array([100.0, 0.01, 3.0])
DATA = economy(40) * SCALES + [500.0, -0.2, 40.0]


def regression(data):
    values = data.to_numpy()
    return np.column_stack([np.ones(len(values) - 2), values[1:-1], values[:-2]]), values[2:]


def update(x, y, mean, variance, scale, dof):
    """The normal-inverse-Wishart posterior's four parameters."""
    precision = np.linalg.inv(variance)
    spread = np.linalg.inv(x.T @ x + precision)
    center = spread @ (x.T @ y + precision @ mean)
    errors, moved = y - x @ center, center - mean
    return center, spread, scale + errors.T @ errors + moved.T @ precision @ moved, dof + len(y)


def assert_posterior(prior, center, spread, scale, dof):
    results = quick_fit(DATA, prior=prior, draws=DRAWS)
    sigma = scale / (dof - N - 1)
    sd = np.sqrt(np.outer(np.diag(spread), np.diag(sigma)))
    assert_array_less(np.abs(results.params.to_numpy() - center), 4.5 * sd / np.sqrt(DRAWS))
    assert_allclose(results.bse, sd, rtol=0.06)
    sigma_sd = np.sqrt(stats.invwishart(dof, scale).var())
    assert_array_less(np.abs(results.sigma_u.to_numpy() - sigma), 4.5 * sigma_sd / np.sqrt(DRAWS))


def test_normal_inverse_wishart_takes_arrays_in_the_users_units():
    rng = np.random.default_rng(0)
    sizes = np.r_[1.0, SCALES, SCALES]
    mean = 0.1 * rng.normal(size=(K, N)) * SCALES / sizes[:, None]
    root = rng.normal(size=(K, 2 * K)) / sizes[:, None]
    hyperparameters = mean, 0.003 * root @ root.T, 9 * SIGMA * np.outer(SCALES, SCALES), 11
    prior = NormalInverseWishart(*hyperparameters)
    assert_posterior(prior, *update(*regression(DATA), *hyperparameters))


def test_normal_inverse_wishart_follows_the_users_order_with_a_quarterly_column_first():
    results = quick_fit(publish(economy(60)), prior=pinned())
    assert_allclose(results.coefs, COEFS, atol=1e-4)
    assert_allclose(results.intercept, INTERCEPT, atol=1e-4)
    assert_allclose(results.sigma_u, SIGMA, atol=1e-3)


def test_dummy_observations_equal_least_squares_on_the_stacked_rows():
    first, decay, repeats, sums, together = 1.5, 2.0, 3, 0.7, 2.2
    means, sds = DATA.iloc[:12].mean(), DATA.iloc[:12].std()
    s, d, zero, none = np.diag(sds), np.diag(means), np.zeros((N, N)), np.zeros((N, 1))
    dummies = np.block(
        [
            [none, first * s, zero, first * s],
            [none, zero, first * 2**decay * s, zero],
            *[[none, zero, zero, s]] * repeats,
            [none, sums * d, sums * d, sums * d],
            [together * np.r_[1, means, means, means][None]],
        ]
    )
    stacked = np.vstack([dummies, np.hstack(regression(DATA))])
    x, y = stacked[:, :K], stacked[:, K:]
    inverse = np.linalg.pinv(x)
    errors = y - x @ inverse @ y
    prior = DummyObservations(first, decay, repeats, sums, together, 1.0, means, sds)
    assert_posterior(prior, inverse @ y, inverse @ inverse.T, errors.T @ errors, len(y) - K)


def minnesota(tightness, decay=1.0, own=(0.0, 0.0, 0.0), intercept_variance=100.0):
    """The documented prior, moved from the centred series to the series themselves."""
    residual = np.array([AutoReg(DATA[name].to_numpy(), 4).fit().sigma2 for name in DATA])
    lags = tightness**2 / np.r_[residual, 2 ** (2 * decay) * residual]
    center = DATA.mean().to_numpy()
    uncentre = np.eye(K)
    uncentre[0, 1:] = -np.tile(center, LAGS)
    mean = uncentre @ np.vstack([center, np.diag(own), np.zeros((N, N))])
    variance = uncentre @ np.diag(np.r_[intercept_variance, lags]) @ uncentre.T
    return mean, variance, np.diag(residual), N + 2


def test_minnesota_with_a_given_tightness():
    prior = Minnesota(0.15, 2.0, {"gdp": 0.9, "ip": 0.0, "rate": 0.4}, 0.05)
    expected = update(*regression(DATA), *minnesota(0.15, 2.0, (0.9, 0.0, 0.4), 0.05))
    assert_posterior(prior, *expected)


def test_estimated_tightness_follows_the_marginal_likelihood():
    (x, y), grid, log_density = regression(DATA), np.linspace(0.005, 3, 600), []
    for tightness in grid:
        prior = minnesota(tightness)
        _, spread, scale, dof = update(x, y, *prior)
        logs = [np.linalg.slogdet(matrix)[1] for matrix in (spread, prior[1], scale)]
        log_density.append(N / 2 * (logs[0] - logs[1]) - dof / 2 * logs[2])
    log_density += stats.gamma(1.6404, scale=0.3123).logpdf(grid)
    mass = np.exp(log_density - log_density.max())
    cumulative = (np.cumsum(mass) - mass / 2) / mass.sum()
    results = quick_fit(DATA, prior=Minnesota(own_lag_mean=0.0), draws=12000, burn=300)
    levels = [0.1, 0.3, 0.5, 0.7, 0.9]
    found = results.hyperparameters()["tightness"].quantile(levels)
    # Four standard errors, at one effective draw in six.
    assert_allclose(np.interp(found, grid, cumulative), levels, atol=0.045)


@pytest.mark.parametrize("sv", [True, StochasticVolatility(outliers=False)], ids=str)
@pytest.mark.parametrize("prior", [Minnesota, DummyObservations, NormalInverseWishart])
def test_a_refused_pairing_names_those_that_work(prior, sv):
    with pytest.raises(SpecificationError, match=r"sv=False.*CommonVolatility.*AdaptiveMinnesota"):
        MFBVAR(DATA, sv=sv, prior=prior())


@pytest.mark.parametrize(
    ("kind", "arguments", "message"),
    [
        (Minnesota, {"tightness": 0}, "tightness"),
        (Minnesota, {"tightness": np.nan}, "tightness"),
        (Minnesota, {"lag_decay": -1}, "lag_decay"),
        (Minnesota, {"own_lag_mean": "one"}, "own_lag_mean"),
        (Minnesota, {"own_lag_mean": [1, 0, 1]}, "own_lag_mean"),
        (Minnesota, {"own_lag_mean": {"gpd": 1}}, "Did you mean 'gdp'"),
        (AdaptiveMinnesota, {"cross_variance": -1}, "cross_variance"),
        (AdaptiveMinnesota, {"local": "yes"}, "local"),
        (DummyObservations, {"covariance_weight": 1.5}, "covariance_weight"),
        (DummyObservations, {"sds": {"ip": 0}}, r"sds\['ip'\]"),
        (DummyObservations, {"means": [1, 2, 3]}, "means"),
        (DummyObservations, {"means": {"ip": np.nan}}, "means for 'ip'"),
        (NormalInverseWishart, {"dof": 2}, "dof must exceed 2"),
        (NormalInverseWishart, {"mean": np.zeros((N, K))}, r"mean.*\(7, 3\)"),
        (NormalInverseWishart, {"scale": -SIGMA}, "scale.*positive definite"),
        (NormalInverseWishart, {"variance": np.ones(K - 1)}, "variance"),
    ],
)
def test_bad_hyperparameters_are_refused_by_name(kind, arguments, message):
    with pytest.raises(SpecificationError, match=message):
        MFBVAR(DATA, lags=LAGS, sv=CommonVolatility(), prior=kind(**arguments))


@pytest.mark.parametrize("sd", [0, -1.0, "estimated", {"gdp": np.inf}, {"gpd": 1}, {"ip": 1}])
def test_a_bad_measurement_error_is_refused(sd):
    with pytest.raises(SpecificationError, match=r"sd|gpd"):
        MFBVAR(publish(economy(40)), constraint=Soft(sd=sd))
