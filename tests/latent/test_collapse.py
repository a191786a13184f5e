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
def test_eight_candidates_match_the_full_sampler_one_by_one(weights, variance):
    rng, periods, lags = np.random.default_rng(0), 50, 2
    values = rng.normal(size=(periods, 3))
    values[:, 1] = np.nan
    constraints = Constraints.from_rows(quarterly_rows(1, weights, periods, rng, keep=0.9))
    variances = np.full(len(constraints.value), variance)
    sampler, _ = build(values, constraints, variances, lags)
    equations, _ = equations_of(*reference.random_var(rng, 3, lags), "structural", rng, 48)
    rows, precision = np.ascontiguousarray(equations.rows), equations.precision
    readings = sampler.reading_precision(variances)
    path = sampler.draw(equations, readings, rng)
    design = build_design(np.ones((periods, 1)), path, lags)

    series, own = analyse_series(sampler.pattern, 1)
    given = sampler.reading_targets, readings, rows, design @ rows.T, precision, np.ones(48), path
    collapse = collapse_series(series, own, *given)
    candidates = rows[1][:, None] + np.pad(0.1 * rng.normal(size=(8, 8)), ((0, 2), (0, 0)))
    precisions = rng.uniform(0.5, 2, (48, 8))
    lagged = candidates[series.columns]
    scores = log_marginals(series, collapse, lagged, design @ candidates, precisions)

    def alternative(row, weights):
        changed = Equations(rows.copy(), precision.copy())
        changed.rows[1], changed.precision[:, 1] = row, weights
        return changed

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
    change, solved = 0.1 * rng.normal(size=10), collapse.vector[:, 0].copy()
    change[series.columns] = 0
    log_marginals(series, collapse, lagged, design @ (candidates + change[:, None]), precisions)
    assert_allclose(collapse.vector[:, 0], solved - absorbed @ change, atol=1e-9)
