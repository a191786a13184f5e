import importlib.util
import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from mfbvar._latent.basis import null_basis
from mfbvar._latent.design import Layout
from mfbvar._latent.pattern import Pattern
from mfbvar._latent.sampler import Equations, Observations, PrecisionSampler
from mfbvar._numerics.breakdown import Breakdown
from mfbvar._numerics.constraints import Constraints
from tests import reference
from tests.benchmarks.speed import drawer, simulation_with_lags, weekly_drawer

GROWTH = np.array([1, 2, 3, 2, 1]) / 3
YEAR_ON_YEAR = np.convolve(np.ones(12), np.ones(3)) / 3
WEIGHTS = [
    GROWTH,
    np.ones(3) / 3,
    np.ones(1),
    np.array([0.2, -0.5, 0.9, 0.4]),
    np.array([0.5, 0.5, 0.5, 1, 1, 1]),
    YEAR_ON_YEAR,
]
needs_cholmod = pytest.mark.skipif(
    not importlib.util.find_spec("sksparse"), reason="scikit-sparse is not installed"
)
backends = pytest.mark.parametrize(
    "backend", ["band", pytest.param("cholmod", marks=needs_cholmod)]
)


def quarterly_rows(series, weights, periods, rng, keep=1.0):
    starts = range(series % 3, periods - len(weights) + 1, 3)
    return [(series, start, weights, rng.normal()) for start in starts if rng.random() < keep]


def build(values, constraints, variance, lags, backend="band"):
    n = values.shape[1]
    pattern = Pattern(np.isnan(values), constraints, variance == 0, Layout(n, lags, 1))
    initial = np.full((lags, n), 0.3), np.full((lags, n), 1.7)
    constant = np.ones((len(values), 1))
    observations = Observations(np.nan_to_num(values), constraints.value, constant, *initial)
    return PrecisionSampler(pattern, observations, backend), initial


def equations_of(intercept, coefs, sigma, form, rng, periods):
    """One VAR in each of the forms that the assembly takes, with the matching covariances."""
    n = len(intercept)
    rows = np.hstack([-intercept[:, None], *(-coefs), np.eye(n)])
    root = np.linalg.cholesky(sigma)
    if form == "general":
        sigma = reference.random_var(rng, n, 1, periods)[2]
        return Equations(rows, np.ones((1, n)), roots=np.linalg.cholesky(sigma)), sigma
    unit = root / np.diag(root)
    precision = rng.uniform(0.3, 3, size=(periods if form == "structural" else 1, n))
    weight = rng.uniform(0.3, 3, size=periods) if form == "common" else np.ones(periods)
    sigma = unit / (precision * weight[:, None])[:, None, :] @ unit.T
    return Equations(np.linalg.solve(unit, rows), precision, weight), sigma


@backends
@pytest.mark.parametrize("form", ["constant", "common", "structural", "general"])
@given(
    seed=st.integers(0, 10**6),
    lags=st.sampled_from([1, 2, 5, 13]),
    schemes=st.lists(st.integers(0, len(WEIGHTS) - 1), max_size=3),
    holes=st.sampled_from([0, 0.1, 0.6]),
    soft=st.sampled_from([0, 0.5, 1]),
)
def test_moments_and_likelihood_match_dense_algebra(
    backend, form, seed, lags, schemes, holes, soft
):
    rng = np.random.default_rng(seed)
    periods, n = 40 + seed % 3, 2 + len(schemes)
    values = rng.normal(size=(periods, n))
    values[rng.random(values.shape) < holes] = np.nan
    values[:, 2:] = np.nan
    rows = []
    for series, scheme in enumerate(schemes, 2):
        rows += quarterly_rows(series, WEIGHTS[scheme], periods, rng, keep=1 - holes / 2)
    constraints = Constraints.from_rows(rows)
    variance = 0.2 * (rng.random(len(rows)) < soft)
    sampler, initial = build(values, constraints, variance, lags, backend)
    intercept, coefs, sigma = reference.random_var(rng, n, lags)
    equations, sigma = equations_of(intercept, coefs, sigma, form, rng, periods - lags)
    joint = reference.joint_moments(values, intercept, coefs, sigma, *initial)
    mean, covariance, loglike = reference.condition(values, constraints, variance, lags, *joint)

    readings = sampler.row_errors(variance)
    assert_allclose(sampler.mean(equations, readings), mean, atol=1e-8)
    assert_allclose(sampler.loglike(equations, readings), loglike, rtol=1e-9)
    drawn = reference.exact_covariance(lambda rng: sampler.draw(equations, readings, rng), mean)
    assert_allclose(drawn, covariance, atol=1e-8)


def test_hard_draws_match_algorithm_1_of_the_paper():
    rng = np.random.default_rng(0)
    periods, n, lags = 36, 3, 2
    values = rng.normal(size=(periods, n))
    values[:, 1:] = np.nan
    rows = quarterly_rows(1, GROWTH, periods, rng) + quarterly_rows(2, WEIGHTS[1], periods, rng)
    constraints = Constraints.from_rows(rows)
    sampler, (initial_mean, initial_sd) = build(values, constraints, np.zeros(len(rows)), lags)
    intercept, coefs, sigma = reference.random_var(rng, n, lags)
    equations, sigma = equations_of(intercept, coefs, sigma, "constant", rng, periods - lags)

    stacked = sum(
        np.kron(np.eye(periods - lags, periods, k=lags - lag), block)
        for lag, block in enumerate([np.eye(n), *(-coefs)])
    )
    latent = np.isnan(values).ravel()
    weighted = stacked[:, latent].T @ np.kron(np.eye(periods - lags), np.linalg.inv(sigma[0]))
    prior = (np.flatnonzero(latent) < lags * n) / initial_sd[0, 0] ** 2
    precision = weighted @ stacked[:, latent] + np.diag(prior)
    known = np.tile(intercept, periods - lags) - stacked @ np.nan_to_num(values).ravel()
    centre = np.linalg.solve(precision, weighted @ known + prior * initial_mean[0, 0])
    aggregate = reference.aggregation_matrix(constraints, values.shape)[:, latent]
    v = np.linalg.solve(precision, aggregate.T)
    u = np.linalg.solve(aggregate @ v, v.T)
    correction = np.eye(latent.sum()) - u.T @ aggregate

    readings = sampler.row_errors(np.zeros(len(rows)))
    mean = sampler.mean(equations, readings)
    drawn = reference.exact_covariance(lambda rng: sampler.draw(equations, readings, rng), mean)
    assert_allclose(mean.ravel()[latent], correction @ centre + u.T @ constraints.value, atol=1e-10)
    expected = correction @ np.linalg.inv(precision) @ correction.T
    assert_allclose(drawn[np.ix_(latent, latent)], expected, atol=1e-10)


@pytest.mark.parametrize("weights", WEIGHTS)
@pytest.mark.parametrize("variance", [0.0, 1.0])
def test_storage_grows_linearly(weights, variance):
    def storage(periods):
        rows = quarterly_rows(1, weights, periods, np.random.default_rng(0))
        values = np.column_stack([np.ones(periods), np.full(periods, np.nan)])
        sampler, _ = build(values, Constraints.from_rows(rows), np.full(len(rows), variance), 4)
        return sampler.pattern.envelope.storage

    assert storage(3000) < 11 * storage(300)


def test_a_ragged_edge_widens_the_band_only_there():
    values = np.ones((600, 20))
    values[:, -1] = np.nan
    nothing = Constraints.from_rows([])
    balanced = build(values, nothing, np.empty(0), 4)[0].pattern.envelope
    values[-2:] = np.nan
    ragged = build(values, nothing, np.empty(0), 4)[0].pattern.envelope
    assert_allclose(ragged.row_first[:590], balanced.row_first[:590])
    assert ragged.storage < 1.25 * balanced.storage


def test_the_growth_basis_is_made_of_second_differences():
    rows = quarterly_rows(0, GROWTH, 62, np.random.default_rng(0))
    basis = null_basis(np.ones((62, 1), dtype=bool), Constraints.from_rows(rows)).toarray()
    for column in basis.T[2:-2]:
        nonzero = column[column != 0]
        assert_allclose(nonzero / nonzero[0], [1, -2, 1])


@backends
def test_an_indefinite_precision_names_its_series(backend):
    values = np.ones((30, 3))
    values[5:20, 1] = np.nan
    sampler, _ = build(values, Constraints.from_rows([]), np.empty(0), 1, backend)
    rows = np.hstack([np.zeros((3, 4)), np.eye(3)])
    with pytest.raises(Breakdown) as failure:
        sampler.mean(Equations(rows, np.array([[1.0, -1.0, 1.0]])), sampler.row_errors(np.empty(0)))
    assert failure.value.series == (1,)


@backends
def test_a_pickled_sampler_draws_the_same(backend):
    rng = np.random.default_rng(0)
    values = np.where(rng.random((30, 3)) < 0.3, np.nan, rng.normal(size=(30, 3)))
    sampler, _ = build(values, Constraints.from_rows([]), np.empty(0), 2, backend)
    equations, _ = equations_of(*reference.random_var(rng, 3, 2), "constant", rng, 28)
    readings = sampler.row_errors(np.empty(0))
    first = sampler.draw(equations, readings, np.random.default_rng(1))
    second = pickle.loads(pickle.dumps(sampler)).draw(equations, readings, np.random.default_rng(1))
    assert np.array_equal(first, second)


@needs_cholmod
def test_cholmod_is_chosen_only_for_an_uneven_band():
    assert weekly_drawer(6).func.__self__.backend == "cholmod"
    assert drawer(simulation_with_lags(10, 5, 24)).func.__self__.backend == "band"
