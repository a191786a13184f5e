"""The law of a batch of draws, against dense conditioning of each draw's joint Gaussian."""

from typing import NamedTuple

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import sparse

from mfbvar._latent.batch import BatchLaw, Weights
from mfbvar._latent.batch_kernels import Numbers
from mfbvar._latent.batch_structure import Structure, shared
from mfbvar._latent.design import build_design
from mfbvar._numerics.breakdown import Breakdown
from mfbvar._numerics.constraints import Constraints
from tests import reference
from tests.latent.test_precision_sampler import WEIGHTS, build, quarterly_rows

DRAWS, CHECKED, LONGEST = 16, (0, 13), 40


class Data:
    """Series with an odd number have measurement error."""

    def __init__(self, values, rows, lags, factors):
        self.values, self.rows, self.lags, self.factors = values, rows, lags, factors
        self.constraints = Constraints.from_rows(rows)
        self.sampler, self.initial = build(values, self.constraints, self.is_soft * 1.0, lags)
        self.structure = Structure(self.sampler, factors)
        self.design = build_design(np.ones((len(values), 1)), self.sampler.base, lags)

    @property
    def is_soft(self):
        return self.constraints.series % 2

    def weights(self, first=0):
        cells = self.sampler.pattern.basis @ self.structure.placing
        return Weights(sparse.csr_array(cells)[first:])

    def dense(self, numbers, draw):
        n, width = self.values.shape[1], self.design.shape[1]
        own = Numbers(*(x[..., draw] for x in numbers))
        mixing = np.linalg.inv(own.coefficients[width - n : width, :n].T)
        reduced = -mixing @ own.coefficients[: width - n, :n].T
        coefs = reduced[:, 1:].reshape(n, self.lags, n).swapaxes(0, 1)
        effects = mixing @ np.hstack([np.eye(n), -own.coefficients[width:, :n].T])
        sigma = effects / (own.usual * own.relative[: len(self.design)])[:, None] @ effects.T
        joint = reference.joint_moments(self.values, reduced[:, 0], coefs, sigma, *self.initial)
        noise = self.is_soft / own.readings[1 + self.constraints.series]
        return reference.condition(self.values, self.constraints, noise, self.lags, *joint)[:2]

    def load(self, numbers, first=0):
        coefficients = numbers.coefficients[: self.design.shape[1]]
        numbers.residuals[first : len(self.design)] = np.tensordot(
            self.design[first:], coefficients, 1
        )

    def check(self, law, first=0):
        weights, base = self.weights(first), self.sampler.base.ravel()[first:]
        means, half = law.moments(weights)
        units = np.eye(weights.reach)[..., None].repeat(DRAWS, 2)
        spreads = law.values(weights, units, of_mean=0.0)
        centres = law.values(weights, np.zeros((1, weights.reach, DRAWS)))[0]
        for draw in CHECKED:
            mean, covariance = self.dense(law.numbers, draw)
            for ours in (means[draw], centres[:, draw]):
                assert_allclose(base + ours, mean.ravel()[first:], atol=1e-8)
            for root in (half[draw], spreads[..., draw].T):
                assert_allclose(root @ root.T, covariance[first:, first:], atol=1e-8)


class Case(NamedTuple):
    seed: int
    lags: int
    frequent: int
    schemes: list
    holes: float
    factors: int
    is_common: bool

    def data(self):
        rng, periods = np.random.default_rng(self.seed), LONGEST - self.seed % 4
        values, rows = rng.normal(size=(periods, self.frequent + len(self.schemes))), []
        values[rng.random(values.shape) < self.holes] = np.nan
        values[:, self.frequent :], values[self.lags, 0] = np.nan, 1.0
        for series, scheme in enumerate(self.schemes, self.frequent):
            rows += quarterly_rows(series, WEIGHTS[scheme], periods, rng, 1 - self.holes / 2)
        return Data(values, rows, self.lags, self.factors)

    def law(self, *vintages):
        rng, r = np.random.default_rng([self.seed, 1]), self.factors
        n, width = vintages[0].values.shape[1], vintages[0].design.shape[1]
        coefficients = np.zeros((width + r, n + r, DRAWS))
        for draw in range(DRAWS):
            intercept, coefs, _ = reference.random_var(rng, n, self.lags)
            unit = np.eye(n) + np.tril(rng.normal(0, 0.5, (n, n)), -1)
            rows = unit @ np.hstack([-intercept[:, None], *(-coefs), np.eye(n)])
            coefficients[:, :n, draw] = np.vstack([rows.T, rng.normal(size=(r, n))])
            coefficients[width:, n:, draw] = np.eye(r)
        shapes = (n + r,), (LONGEST, 1 if self.is_common else n + r), (LONGEST, n + r), (1 + n,)
        numbers = Numbers(coefficients, *(rng.uniform(0.3, 3, (*x, DRAWS)) for x in shapes))
        numbers.readings[0] = 1
        vintages[0].load(numbers)
        return BatchLaw([x.structure for x in vintages], numbers)


cases = st.builds(
    Case,
    st.integers(0, 10**6),
    st.sampled_from([1, 2, 5, 13]),
    st.integers(1, 2),
    st.lists(st.integers(0, len(WEIGHTS) - 1), max_size=2),
    st.sampled_from([0, 0.1, 0.6]),
    st.integers(0, 2),
    st.booleans(),
)


@given(cases)
def test_moments_match_dense_algebra_before_and_after_a_change(case):
    data, rng = case.data(), np.random.default_rng(case.seed)
    law = case.law(data)
    data.check(law)
    period = rng.integers(len(data.design))
    law.numbers.relative[period:] *= rng.lognormal(size=law.numbers.relative[period:].shape)
    law.changed(period)
    data.check(law, rng.integers(data.values.size))


@given(cases, st.sampled_from(["nothing", "value", "hole", "sum", "no sum"]), st.integers(0, 12))
def test_one_vintage_takes_over_from_another_and_back(case, change, cut):
    one, rng = case.data(), np.random.default_rng(case.seed)
    values = one.values[: len(one.values) - cut].copy()
    rows = [x for x in one.rows if x[1] + len(x[2]) <= len(values)]
    if change in ("value", "hole"):
        values[rng.integers(len(values)), 0] = 2.0 if change == "value" else np.nan
    elif change != "nothing" and rows:
        k = rng.integers(len(rows))
        rows[k : k + 1] = [(*rows[k][:3], 2.0)] * (change == "sum")
    other = Data(values, rows, case.lags, case.factors)
    law = case.law(one, other)
    law.moments(one.weights())
    for before, after in ((one, other), (other, one)):
        law.changed(period := shared(after.design, before.design))
        law.switch(after.structure, after.structure.shared_rows(before.structure))
        after.load(law.numbers, period)
        law.changed(period)
        after.check(law)


def test_a_shorter_sample_shares_all_but_its_last_rows():
    one = Case(0, 2, 1, [1], 0.0, 0, False).data()
    rows = [x for x in one.rows if x[1] + len(x[2]) <= LONGEST - 3]
    other = Data(one.values[:-3], rows, 2, 0).structure
    assert other.size - 8 <= other.shared_rows(one.structure) < other.size


def test_the_latest_values_are_drawn_alike_whatever_else_is():
    case = Case(0, 2, 2, [0, 1], 0.1, 1, False)
    law = case.law(data := case.data())
    whole, last = (law.draw(data.weights(x), np.random.default_rng(0)) for x in (0, -20))
    assert data.weights(-20).reach < data.weights().reach
    assert_allclose(last, whole[-20:], atol=1e-12)


def test_errors_are_those_of_the_completed_data():
    case = Case(0, 2, 2, [0, 1], 0.1, 0, False)
    law, periods = case.law(data := case.data()), np.array([0, 5, 37])
    cells, moves = (
        law.draw(x, np.random.default_rng(0))
        for x in (Weights(data.structure.cells), data.weights())
    )
    errors = law.errors(periods, cells, 0)
    for draw in CHECKED:
        path = data.sampler.base + moves[:, draw].reshape(data.values.shape)
        design = np.array([np.hstack([1, path[t + 1], path[t], path[t + 2]]) for t in periods])
        assert_allclose(errors[..., draw], design @ law.numbers.coefficients[..., draw], atol=1e-10)


def test_a_precision_that_is_not_finite_is_a_breakdown():
    case = Case(0, 2, 1, [0], 0.0, 0, False)
    law = case.law(data := case.data())
    law.numbers.relative[20, 1, 9] = np.nan
    with pytest.raises(Breakdown):
        law.moments(data.weights())
