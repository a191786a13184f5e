"""Draw the coefficients one equation at a time, and the constant variances, in any model."""

import math
from typing import NamedTuple

import numpy as np
from scipy import special

from mfbvar._blocks import wide_regression as wide
from mfbvar._blocks.gram import DesignGram
from mfbvar._blocks.local_refresh import LocalRefresh
from mfbvar._blocks.prior_moves import Proposal, ScaleMoves
from mfbvar._compile import inner_kernel, kernel
from mfbvar._latent.design import Layout
from mfbvar._numerics.breakdown import Breakdown
from mfbvar._numerics.dense import cholesky, solve_lower, solve_upper, weighted_gram
from mfbvar._support import Floats
from mfbvar.components import CoefficientLaw, Prior, State

_NOTHING = np.empty(0)


def series_of_column(layout: Layout, column: int) -> tuple[int, ...]:
    """The series, if any, in a column of the design."""
    position = column - layout.n_deterministic
    return (position % layout.n_series,) if position >= 0 else ()


def draw_each(
    prior: Prior,
    gram: DesignGram,
    scales: ScaleMoves | None,
    state: State,
    rng: np.random.Generator,
) -> None:
    """Draw each row a of A from ``exp(-a' Z'WZ a / 2 - a' Z'c) prior(a)``, with W its precisions.

    An extra equation with loading g on this error, precision p and other terms u adds ``g**2 p``
    to W and ``g p u`` to c, which is otherwise zero; a term x in this equation, its own or a
    factor's, adds ``-W x``. `scales` adds moves on each equation's own
    hyperparameters, and a proposal: rows are drawn under both priors, whose marginal
    likelihoods decide which are kept.
    """
    due, law = range(len(state.coefficients)), prior.law(state)
    normals, terms = rng.standard_normal(state.coefficients.shape), state._terms()
    precisions = np.ascontiguousarray(state.precision().T)
    moves = scales.refreshers(state, law, due, rng, None) if scales else []
    # An extra equation ties the rows together, so they cannot be integrated out one by one.
    proposal = scales.propose(state, law, rng) if scales and not state._extra_equations else None
    rows = _Rows(state, law, gram, moves, proposal, rng)
    for e in due:
        cross = None if terms is None else precisions[e] * terms[:, e]
        for extra in state._extra_equations.values():
            weight = extra.loading[e] * extra.precision
            cross = (0.0 if cross is None else cross) - weight * extra.without(state, e)
            precisions[e] += extra.loading[e] * weight
        rows.draw(e, precisions[e], cross, normals[e])
    if proposal and -rng.standard_exponential() < proposal.log_ratio + rows.log_ratio:
        proposal.accept()
        state.coefficients[list(rows.proposed)] = list(rows.proposed.values())


class _Rows:
    """Draws rows, each in the quicker of two ways, and keeps those drawn under a proposal."""

    def __init__(
        self,
        state: State,
        law: CoefficientLaw,
        gram: DesignGram,
        moves: list[LocalRefresh],
        proposal: Proposal | None,
        rng: np.random.Generator,
    ) -> None:
        self._bases, law = law._bases, law._plain
        self._state, self._law, self._moves, self._rng = state, law, moves, rng
        self._shared = gram(state) if gram.is_shared else None
        self._other_precision = proposal.precision if proposal else {}
        self.proposed, self.log_ratio = dict[int, Floats](), 0.0
        self._wide: list[wide.WideRegressions] = []
        if not law.is_conjugate and wide.may_be_quicker(*state.design.shape):
            self._regressors = wide.WideRegressions.sheared_design(law, state.design)
            other = np.array([self._other_precision.get(e, x) for e, x in enumerate(law.precision)])
            for each in [law, law._replace(precision=other)][: 1 + bool(proposal)]:
                self._wide.append(wide.WideRegressions(each, self._regressors, gram.is_shared))

    def draw(self, e: int, weights: Floats, cross: Floats | None, normals: Floats) -> None:
        """Draw one row, with W as `weights` and c as `cross`."""
        if is_wide := bool(self._wide) and e not in self._bases and self._wide[0].suits(e):
            target = np.zeros(len(weights)) if cross is None else cross / weights
            for move in self._moves:
                errors = self._state.design @ self._state.coefficients[e] - target
                move.by_periods(e, self._regressors, weights, errors)
            if self._by_periods(e, weights, target, normals):
                return
        self._by_products(e, weights, cross, normals, refresh=not is_wide)

    def _by_periods(self, e: int, weights: Floats, target: Floats, normals: Floats) -> bool:
        shocks, drawn = self._rng.standard_normal(len(weights)) / np.sqrt(weights), []
        for each in self._wide[: 1 + (e in self._other_precision)]:
            if not (factored := each.factor(e, weights)):
                return False
            drawn.append(each.draw(e, factored, target, normals, shocks))
        self._state.coefficients[e], evidence = drawn[0]
        for row, other_evidence in drawn[1:]:
            self.proposed[e] = row
            self.log_ratio += other_evidence - evidence
        return True

    def _by_products(
        self, e: int, weights: Floats, cross: Floats | None, normals: Floats, refresh: bool
    ) -> None:
        state, law, layout = self._state, self._law, self._law.layout
        size, row = layout.n_regressors + e + 1, state.coefficients[e]
        linear: Floats = _NOTHING if cross is None else cross @ state.design[:, :size]
        if self._shared is None:
            curvature = weighted_gram(state.design, weights, size)
        else:
            curvature = self._shared[:size, :size] * state.constant_precision[e]
        law._add_curvature(curvature, state.constant_precision[e])
        if basis := self._bases.get(e):
            curvature, linear = basis.likelihood(curvature, linear)
            basis.enter(row)
        for move in self._moves if refresh else ():
            move.by_products(e, curvature, linear)
        if (other := self._other_precision.get(e)) is not None:
            conditional, self.proposed[e] = RowConditional(e, law, curvature, linear), row.copy()
            self.log_ratio += conditional.log_evidence(other, normals, self.proposed[e])
            self.log_ratio -= conditional.log_evidence(law.precision[e], normals, row)
            return
        first_lag = layout.n_deterministic
        prior = law.precision[e], law.own_lag_mean, first_lag
        if (failed := draw_row(curvature, linear, *prior, normals, row)[0]) >= 0:
            raise Breakdown(e, *series_of_column(layout, failed))
        low, high = law.own_lag_bounds[e]
        if not low <= -row[first_lag + e] <= high:
            _bring_within_bounds(law, e, curvature, normals, row, self._rng)
        if basis:
            basis.leave(row)


def _bring_within_bounds(
    law: CoefficientLaw,
    e: int,
    root: Floats,
    normals: Floats,
    row: Floats,
    rng: np.random.Generator,
) -> None:
    """Draw a stray own lag again from its truncated marginal, and regress the rest on it.

    `root` and `normals` are what `draw_row` made the row from.
    """
    column, free = law.layout.n_deterministic + e, len(root) - 1
    direction = np.eye(1, free, column)[0]
    solve_lower(root, direction)
    mean, sd = row[column] - direction @ normals[:free], math.sqrt(direction @ direction)
    bounds = -law.own_lag_bounds[e, ::-1]
    low, high = (bounds - mean) / sd
    value = mean + sd * truncated_normal(low, high, rng.random())
    solve_upper(root, direction)
    change = np.zeros((1, len(row)))
    change[0, :free] = direction * (value - row[column]) / sd**2
    row += law._sheared(change, -1)[0]
    row[column] = np.clip(value, *bounds)


class RowConditional(NamedTuple):
    """The likelihood ``exp(-a' curvature a / 2 + linear' a)`` of one equation's row."""

    equation: int
    law: CoefficientLaw
    curvature: Floats
    linear: Floats

    def log_evidence(self, precision: Floats, normals: Floats, row: Floats) -> float:
        """Draw the `row` under these prior precisions, and give the log integral over it."""
        prior = precision, self.law.own_lag_mean, self.law.layout.n_deterministic
        failed, evidence = draw_row(self.curvature.copy(), self.linear, *prior, normals, row)
        if failed >= 0:
            raise Breakdown(self.equation)
        return evidence


def truncated_normal(low: float, high: float, uniform: float) -> float:
    """Invert the distribution function, in logs. SciPy's own takes a second to import."""
    if low > -high:
        return -truncated_normal(-high, -low, 1 - uniform)
    logs = special.log_ndtr([low, high]) + np.log([1 - uniform, uniform])
    return float(special.ndtri_exp(np.logaddexp(*logs)))


@inner_kernel
def difference_gram(gram: Floats, own_lag_mean: Floats, first_lag: int, current: int) -> None:
    """Replace current values by ``y[t] - own_lag_mean * y[t - 1]`` in a lower triangle."""
    size = len(gram)
    for series in range(size - current):
        share, now, before = own_lag_mean[series], current + series, first_lag + series
        if share == 0:
            continue
        gram[now, now] += share * (share * gram[before, before] - 2 * gram[now, before])
        for other in range(size):
            if other != now:
                lagged = gram[max(other, before), min(other, before)]
                gram[max(other, now), min(other, now)] -= share * lagged


@kernel
def draw_row(
    gram: Floats,
    linear: Floats,
    precision: Floats,
    own_lag_mean: Floats,
    first_lag: int,
    normals: Floats,
    row: Floats,
) -> tuple[int, float]:
    """Draw a from ``exp(-a' gram a / 2 + linear' a)`` times the independent prior, with a[-1] = 1.

    Overwrites `gram`. Returns the column at which the factorisation fails, or -1; and the log
    integral, short of a constant and of the prior's normalising factor.
    """
    free, current = len(gram) - 1, len(row) - len(own_lag_mean)
    difference_gram(gram, own_lag_mean, first_lag, current)
    vector = np.empty(free)
    for column in range(free):
        gram[column, column] += precision[column]
        vector[column] = -gram[free, column]
        if len(linear):
            vector[column] += linear[column]
            if column >= current:
                vector[column] -= (
                    own_lag_mean[column - current] * linear[first_lag + column - current]
                )
    failed = cholesky(gram, free)
    if failed >= 0:
        return failed, 0.0
    solve_lower(gram, vector)
    evidence = 0.0
    for column in range(free):
        evidence += vector[column] * vector[column] / 2 - math.log(gram[column, column])
        vector[column] += normals[column]
    solve_upper(gram, vector)
    for column in range(free):
        if not math.isfinite(vector[column]):
            return column, 0.0
        row[column] = vector[column]
    for series in range(free + 1 - current):
        row[first_lag + series] -= own_lag_mean[series] * row[current + series]
    return -1, evidence


def draw_variances(prior: Prior, state: State, rng: np.random.Generator) -> None:
    """Draw ``v ~ IG(shape + T / 2, rate + (sum(e**2 / (exp(h) s**2)) + a' cross_products a) / 2)``.

    An extra equation's prior may have a say in v, and then accepts or refuses that draw.
    """
    law, current = prior.law(state), state.constant_precision
    squares = (state.errors() ** 2 + prior.sample.variance_floor) * state._cell_weight
    squares = state._period_weight @ squares
    if law.is_conjugate:
        squares += np.sum(state.coefficients @ law.cross_products * state.coefficients, axis=1)
    shape = law.variance_shape + len(state.design) / 2
    proposed = rng.standard_gamma(shape) / (law.variance_rate + squares / 2)
    if extras := state._extra_equations.values():
        power = sum(extra.variance_power for extra in extras)
        rate = sum(extra.variance_rate for extra in extras)
        log_ratio = power * np.log(current / proposed) - rate * (1 / proposed - 1 / current)
        proposed = np.where(-rng.standard_exponential(len(shape)) < log_ratio, proposed, current)
    state.constant_precision = proposed
