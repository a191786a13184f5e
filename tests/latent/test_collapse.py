import numpy as np
import pytest
from numpy.testing import assert_allclose

from mfbvar._latent.collapse import (
    absorb,
    analyse_series,
    collapse_series,
    draw_change,
    log_marginals,
)
from mfbvar._latent.constraints import Constraints
from mfbvar._latent.design import build_design
from mfbvar._latent.sampler import Equations
from tests import reference
from tests.latent.test_precision_sampler import WEIGHTS, build, equations_of, quarterly_rows


@pytest.mark.parametrize("weights", WEIGHTS)
@pytest.mark.parametrize("variance", [0.0, 0.3])
@pytest.mark.parametrize("n_coupled", [0, 2])
def test_eight_candidates_match_the_full_sampler_one_by_one(weights, variance, n_coupled):
    rng, periods, lags = np.random.default_rng(0), 50, 2
    values = rng.normal(size=(periods, 3))
    values[:, 1] = np.nan
    constraints = Constraints.from_rows(quarterly_rows(1, weights, periods, rng, keep=0.9))
    variances = np.full(len(constraints.value), variance)
    sampler, _ = build(values, constraints, variances, lags)
    equations, _ = equations_of(*reference.random_var(rng, 3, lags), "structural", rng, 48)
    rows, precision = np.ascontiguousarray(equations.coefficients), equations.precision
    readings = sampler.measurement_precision(variances)
    path = sampler.draw(equations, readings, rng)
    design = build_design(np.ones((periods, 1)), path, lags)

    series, own = analyse_series(sampler.pattern, 1)
    given = (
        sampler.measurement_targets,
        readings,
        rows,
        design @ rows.T,
        precision,
        np.ones(48),
        path,
        0 * path,
    )
    # Coupled equations say that mixes of the VAR's errors are near some targets.
    mixes, targets = rng.normal(size=(n_coupled, 3)), rng.normal(size=(n_coupled, 48))
    rest, certainty = mixes * [1, 0, 1] @ rows, rng.uniform(0.5, 2, (n_coupled, 48))
    parts = mixes[:, 1], rest[:, series.columns], rest @ design.T - targets, certainty
    coupled = tuple(np.array(part, order="C") for part in parts)
    collapse = collapse_series(series, own, *given)
    candidates = rows[1][:, None] + np.pad(0.1 * rng.normal(size=(8, 8)), ((0, 2), (0, 0)))
    precisions = rng.uniform(0.5, 2, (48, 8))
    lagged = candidates[series.columns]
    errors, no_noise = design @ candidates, np.empty(0)
    scores = log_marginals(series, collapse, coupled, lagged, errors, precisions, no_noise)

    def alternative(row, weights):
        changed, by_period = rows.copy(), precision.copy()
        changed[1], by_period[:, 1] = row, weights
        return Equations(
            np.vstack([changed, mixes @ changed]),
            np.hstack([by_period, certainty.T]),
            targets=np.hstack([0 * by_period, targets.T]),
        )

    each = [alternative(*pair) for pair in zip(candidates.T, precisions.T, strict=True)]
    gaps = [sampler.loglike(one, readings) for one in each] - scores
    assert np.ptp(gaps - np.log(precisions).sum(axis=0) / 2) < 1e-8

    def drawn(noise):
        return path[:, 1] + draw_change(
            series, collapse, 5, noise.standard_normal(series.rows.size)
        )

    mean = sampler.mean(each[5], readings)[:, 1]
    expected = reference.exact_covariance(lambda r: sampler.draw(each[5], readings, r)[:, 1], mean)
    assert_allclose(reference.exact_covariance(drawn, mean), expected, atol=1e-8)

    # A change in the coefficients on the other series, as `absorb` predicts it.
    absorbed = absorb(series, collapse, lagged[:, 0].copy(), design, precisions[:, 0].copy())
    for multiple, others, _, weight in zip(*coupled, strict=True):
        lags = others + multiple * lagged[:, 0]
        absorbed += absorb(series, collapse, lags, design, multiple * weight)
    change, solved = 0.1 * rng.normal(size=10), collapse.vector[:, 0].copy()
    change[series.columns] = 0
    errors = design @ (candidates + change[:, None])
    log_marginals(series, collapse, coupled, lagged, errors, precisions, no_noise)
    assert_allclose(collapse.vector[:, 0], solved - absorbed @ change, atol=1e-9)
