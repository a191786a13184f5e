import copy
from types import SimpleNamespace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse, stats

from mfbvar._latent.collapse import Collapse, SummedPath, Sums, Terms
from tests.latent.test_precision_sampler import WEIGHTS

PERIODS, LAGS = 40, 2
NOBS = PERIODS - LAGS


def banded(loadings):
    return sum(weight * np.eye(NOBS, PERIODS, k) for k, weight in enumerate(loadings))


def dense_posterior(equations, sums, noise, gaps, variances, noise_variance):
    """Condition d and u on the sums, by covariances. The first sums are the path's only anchor."""
    shown = np.hstack([sums, noise])
    rows = [np.hstack([banded(x), np.zeros((NOBS, PERIODS))]) for x, _, _ in equations]
    rows += [shown[:LAGS], np.eye(PERIODS, 2 * PERIODS, PERIODS)]
    weights = [w for _, w, _ in equations] + [
        1 / variances[:LAGS],
        np.full(PERIODS, 1 / noise_variance),
    ]
    errors = [e for *_, e in equations] + [-gaps[:LAGS], np.zeros(PERIODS)]
    rows, weights, errors = np.vstack(rows), np.concatenate(weights), np.concatenate(errors)
    covariance = np.linalg.inv(rows.T * weights @ rows)
    mean = -covariance @ rows.T @ (weights * errors)
    log_integral = np.log(weights).sum() + np.linalg.slogdet(covariance)[1]
    log_integral = (log_integral - weights @ (errors + rows @ mean) ** 2) / 2
    later, surprise = shown[LAGS:], gaps[LAGS:] - shown[LAGS:] @ mean
    spread = later @ covariance @ later.T + np.diag(variances[LAGS:])
    gain = covariance @ later.T @ np.linalg.inv(spread)
    log_integral += stats.multivariate_normal(cov=spread).logpdf(surprise)
    return log_integral, mean + gain @ surprise, covariance - gain @ later @ covariance


def moments_of(draw):
    """Give the exact mean and covariance of a draw that is linear in its normal numbers."""

    def given(numbers):
        left = list(numbers)

        def take(count):
            return np.array([left.pop() for _ in range(count)])

        rng = SimpleNamespace(standard_normal=take, normal=lambda _, sd, count: sd * take(count))
        return np.concatenate(draw(rng))

    mean = given(np.zeros(3 * PERIODS))
    root = np.array([given(numbers) - mean for numbers in np.eye(3 * PERIODS)])
    return mean, root.T @ root


@pytest.mark.parametrize("weights", WEIGHTS)
@pytest.mark.parametrize(("variance", "noisy"), [(0.0, False), (0.0, True), (0.3, True)])
@pytest.mark.parametrize(("n_shared", "n_own"), [(0, 1), (3, 1), (2, 3)])
def test_eight_candidates_match_dense_algebra(weights, variance, noisy, n_shared, n_own):
    rng = np.random.default_rng(0)
    starts = [start for start in range(0, PERIODS - len(weights), 3) if start != 12]
    sums = np.vstack(
        [np.eye(LAGS, PERIODS), *(weights @ np.eye(len(weights), PERIODS, x) for x in starts)]
    )
    noise = noisy * sums @ (np.eye(PERIODS) - np.eye(PERIODS, k=-1))
    due = [-1, 0, *(np.flatnonzero(row)[-1] for row in sums[LAGS:])]
    path = SummedPath(sparse.csr_array(sums), sparse.csr_array(noise), np.array(due), LAGS + 1)
    shared, own = (
        Terms(
            np.append(rng.normal(0, 0.3, (m, LAGS)), np.ones((m, 1)), axis=1),
            rng.uniform(0.5, 2, (NOBS, m)),
            rng.normal(size=(NOBS, m)),
        )
        for m in (n_shared, n_own)
    )
    multiples = np.append(1.0, rng.normal(size=n_own - 1))
    present, targets = rng.normal(size=PERIODS), rng.normal(size=len(sums))
    variances = np.append([0.5, 2.0], np.full(len(starts), variance))
    collapse = Collapse(
        Sums.seen(path, targets, variances), present, shared, own, np.arange(n_own), multiples
    )
    factors, noise_variances = rng.uniform(0.5, 2, (NOBS, 8)), rng.uniform(0.5, 2, 8)
    changes = rng.normal(0, 0.1, (LAGS + 1, 8)), rng.normal(0, 0.3, (NOBS, 8))
    scores = collapse.log_marginals(factors, noise_variances, *changes)

    def expected(c, added=0.0):
        equations = list(zip(shared.loadings, shared.precision.T, shared.errors.T, strict=True))
        for q, multiple in enumerate(multiples):
            precision = own.precision[:, q] * (factors[:, c] if q == 0 else 1)
            errors = own.errors[:, q] + multiple * (changes[1][:, c] + added)
            equations.append((own.loadings[q] + multiple * changes[0][:, c], precision, errors))
        gaps = targets - sums @ present
        return dense_posterior(equations, sums, noise, gaps, variances, noise_variances[c])

    differences = [expected(c)[0] for c in range(8)] - scores - np.log(factors).sum(axis=0) / 2
    assert np.ptp(differences) < 1e-8

    design = rng.normal(size=(NOBS, 5 + 4 * n_shared))
    x, regression = rng.normal(0, 0.2, design.shape[1]), collapse.regression(5, design)
    curvature = design.T * regression.weights @ design
    curvature -= regression.absorbed.T * regression.inverse_pivots @ regression.absorbed
    log_integral, mean, covariance = expected(5, design @ x)
    assert_allclose(-regression.slope @ x - x @ curvature @ x / 2, log_integral - expected(5)[0])

    collapse.shift(5, regression, x)
    drawn_mean, drawn_covariance = moments_of(lambda rng: copy.deepcopy(collapse).draw(5, rng))
    assert_allclose(drawn_mean, mean, atol=1e-8)
    assert_allclose(drawn_covariance, covariance, atol=1e-8)


@pytest.mark.parametrize("root", [1.0, 1.1])
def test_exact_sums_hold_for_a_long_path_with_a_unit_or_explosive_root(root):
    rng, periods = np.random.default_rng(0), 3001
    means = sparse.kron(sparse.eye_array(1000), np.ones((1, 3)) / 3)
    sums = sparse.csr_array(sparse.block_diag([np.ones((1, 1)), means]))
    path = SummedPath(
        sums, sparse.csr_array(sums.shape), np.append(-1, np.arange(3, periods, 3)), 2
    )
    none = Terms(np.empty((0, 2)), *np.empty((2, periods - 1, 0)))
    own = Terms(
        np.array([[-root, 1.0]]), np.full((periods - 1, 1), 1e6), np.zeros((periods - 1, 1))
    )
    targets, variances = rng.normal(size=1001).cumsum(), np.eye(1, 1001)[0]
    collapse = Collapse(
        Sums.seen(path, targets, variances), np.zeros(periods), none, own, np.arange(1), np.ones(1)
    )
    assert np.isfinite(collapse.log_marginals(np.ones((1, 8)))).all()
    assert_allclose((sums @ collapse.draw(0, rng)[0])[1:], targets[1:], rtol=0, atol=1e-11)
