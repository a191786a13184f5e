"""The public simulation smoother against dense algebra and statsmodels' Kalman smoother."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from statsmodels.tsa.statespace.kalman_smoother import KalmanSmoother

from mfbvar import MFBVAR, ConvergenceWarning, Soft, SpecificationError
from tests.model.designs import COEFS, INTERCEPT, SIGMA, Observed, economy, publish
from tests.reference import UnitNoise, exact_covariance, random_var

CALENDARS = {
    "quarterly": ("M", 41, 2, {"gdp": ("Q", "growth")}),
    "three-frequencies": ("M", 62, 1, {"gdp": ("Q-JAN", "mean"), "rate": ("Y", "sum")}),
    "weights": ("M", 41, 5, {"gdp": ("Q", "last"), "ip": ("Q", [0.5, 0.0, -0.2, 1.0])}),
    "weekly": ("W-SAT", 70, 3, {"gdp": ("Q", "growth"), "rate": ("M", "mean")}),
}


class UnitGenerator(np.random.Generator):
    """Lets unit vectors in through the public `rng` argument."""

    def __init__(self, noise: UnitNoise):
        super().__init__(np.random.PCG64(0))
        self.standard_normal = noise.standard_normal


def kalman(observed, smoother, intercept, coefs, sigma):
    """Smooth a state of the latest periods. Time zero is the last of the first `lags` periods."""
    (periods, n), lags = observed.values.shape, len(coefs)
    size = n * max(lags, *(len(row[2]) for row in observed.rows))
    steps, width = periods - lags + 1, n + len(observed.rows)
    endog, design = np.full((steps, width), np.nan), np.zeros((width, size))
    endog[1:, :n], design[:n, :n] = observed.values[lags:], np.eye(n)
    for row, (column, start, weights, value) in enumerate(observed.rows, n):
        end = max(start + len(weights), lags) - 1
        endog[end - lags + 1, row] = value
        design[row, n * (end - start - np.arange(len(weights))) + column] = weights
    model = KalmanSmoother(width, size, n, tolerance=0)
    model.bind(endog)
    model["design"], model["selection"] = design, np.eye(size, n)
    model["obs_cov"] = np.diag(np.r_[np.zeros(n), observed.by_row(smoother.measurement_sd) ** 2])
    transition = np.eye(size, k=-n)
    transition[:n, : n * lags] = np.hstack(list(coefs))
    model["transition"], model["state_intercept"] = transition, np.pad(intercept, (0, size - n))
    shocks = np.broadcast_to(sigma, (steps - 1, n, n))
    model["state_cov"] = np.concatenate([shocks, shocks[-1:]]).transpose(1, 2, 0).copy()
    unknown, rest = np.isnan(observed.values[:lags]), (0, size - n * lags)
    mean = np.where(unknown, smoother.initial_mean, observed.values[:lags])[::-1].ravel()
    variance = (unknown * smoother.initial_sd**2)[::-1].ravel()
    model.initialize_known(np.pad(mean, rest), np.diag(np.pad(variance, rest)))
    return model.smooth()


@pytest.mark.parametrize("backend", ["band", "cholmod"])
@pytest.mark.parametrize("varying", [False, True], ids=["constant", "varying"])
@pytest.mark.parametrize("constraint", ["hard", "soft", Soft(sd=0.3)], ids=str)
@pytest.mark.parametrize("calendar", CALENDARS)
def test_moments_and_likelihood_match_both_references(calendar, constraint, varying, backend):
    if backend == "cholmod":
        pytest.importorskip("sksparse.cholmod")
    base, periods, lags, low = CALENDARS[calendar]
    rng = np.random.default_rng(1)
    truth = economy(periods, freq=base) * [1, 3, 0.5] + [2, -5, 0]
    data = publish(truth, low)
    for name in data.keys() - low.keys():
        data[name].iloc[[0, 11, 12, -1]] = np.nan
    schemes = {name: scheme for name, (_, scheme) in low.items()}
    model = MFBVAR(data, None, lags, constraint, aggregation=schemes, backend=backend)
    smoother, observed = model.simulation_smoother(), Observed(data, truth.index, schemes)
    assert smoother.backend == backend
    assert smoother.index.equals(truth.index)
    var = random_var(rng, 3, lags, periods - lags if varying else None)

    mean, loglike = smoother.mean(*var), smoother.loglike(*var)
    covariance = exact_covariance(lambda noise: smoother.draw(*var, UnitGenerator(noise)), mean)
    dense_mean, dense_covariance, dense_loglike = observed.exact(smoother, *var)
    assert_allclose(mean, dense_mean, atol=1e-6)
    assert_allclose(covariance, dense_covariance, atol=1e-6)
    assert loglike == pytest.approx(dense_loglike, abs=1e-5)

    smoothed = kalman(observed, smoother, *var)
    assert_allclose(mean[lags - 1 :], smoothed.smoothed_state[:3].T, atol=1e-6)
    by_period = np.einsum("titj->ijt", covariance.reshape(periods, 3, periods, 3))
    assert_allclose(by_period[:, :, lags - 1 :], smoothed.smoothed_state_cov[:3, :3], atol=1e-6)
    assert loglike == pytest.approx(smoothed.llf_obs.sum(), abs=1e-5)


def test_exog_shifts_the_intercept_period_by_period():
    truth, rng = economy(36), np.random.default_rng(0)
    exog = pd.DataFrame(5 + 3 * rng.normal(size=(36, 2)), truth.index, ["a", "b"])
    data, effects = publish(truth), rng.normal(size=(3, 2))
    smoother = MFBVAR(data, lags=2, constraint="hard", exog=exog).simulation_smoother()
    shifted = (INTERCEPT + exog.to_numpy() @ effects.T)[2:]
    mean, _, loglike = Observed(data, truth.index, {}).exact(smoother, shifted)
    var = np.column_stack([INTERCEPT, effects]), COEFS, SIGMA
    assert_allclose(smoother.mean(*var), mean, atol=1e-8)
    assert smoother.loglike(*var) == pytest.approx(loglike)


@pytest.fixture(scope="module")
def smoother():
    return MFBVAR(publish(economy(36)), lags=2).simulation_smoother()


def test_calls_share_no_state(smoother):
    first = smoother.draw(INTERCEPT, COEFS, SIGMA, rng=3)
    kept = first.copy()
    other = smoother.draw(*random_var(np.random.default_rng(0), 3, 2, 34), rng=3)
    assert_array_equal(first, kept)
    assert not np.allclose(other, first)
    assert_array_equal(smoother.draw(INTERCEPT.tolist(), COEFS, pd.DataFrame(SIGMA), rng=3), kept)


@pytest.mark.parametrize(
    ("var", "message"),
    [
        ((INTERCEPT[:2], COEFS, SIGMA), r"intercept must have shape \(3,\)"),
        ((INTERCEPT, COEFS[0], SIGMA), r"coefs must have shape \(2, 3, 3\)"),
        ((INTERCEPT, COEFS, np.tile(SIGMA, (36, 1, 1))), r"\(34, 3, 3\)"),
        ((INTERCEPT, COEFS, -SIGMA), "positive definite"),
        ((INTERCEPT, COEFS, np.tril(SIGMA)), "symmetric"),
        ((INTERCEPT, COEFS, [SIGMA] * 33 + [-SIGMA]), r"sigma_u\[33\], for 2002-12"),
        ((INTERCEPT * np.nan, COEFS, SIGMA), "intercept holds NaN"),
        ((INTERCEPT, COEFS * np.nan, [SIGMA] * 34), "coefs holds NaN"),
        ((INTERCEPT, "coefs", SIGMA), "coefs must be an array of numbers"),
    ],
)
def test_bad_parameters_are_refused_by_name(smoother, var, message):
    for method in (smoother.draw, smoother.mean, smoother.loglike):
        with pytest.raises(SpecificationError, match=message):
            method(*var)


@pytest.mark.parametrize("sd", [1e-6, 1e-8, 1e-12])
def test_a_negligible_measurement_error_loses_no_accuracy(sd):
    truth = economy(48)
    data = publish(truth, {"gdp": ("Q", "growth"), "rate": ("Q", "growth")})
    model = MFBVAR(data, None, 2, Soft(sd={"gdp": sd, "rate": "estimate"}))
    smoother = model.simulation_smoother()
    mean, _, loglike = Observed(data, truth.index, {}).exact(smoother)
    assert_allclose(smoother.mean(INTERCEPT, COEFS, SIGMA), mean, atol=1e-8)
    assert smoother.loglike(INTERCEPT, COEFS, SIGMA) == pytest.approx(loglike)
    with pytest.warns(ConvergenceWarning):
        paths = model.fit(5, burn=5, rng=0).interpolate().draws
    gdp, rate = np.split(Observed(data, truth.index, {}).misses(paths), 2)
    assert np.abs(gdp).max() < 6 * sd < rate.std()
