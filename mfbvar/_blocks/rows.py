"""Draw the coefficients one equation at a time, under any prior and any volatility."""

import math
from collections.abc import Callable
from typing import NamedTuple, Protocol

import numpy as np

from mfbvar._blocks.dense import cholesky, solve_lower, solve_upper, weighted_gram
from mfbvar._blocks.gram import DesignGram
from mfbvar._blocks.state import Block, Setting, State
from mfbvar._compile import kernel
from mfbvar._latent.backends import Breakdown
from mfbvar._latent.design import Layout
from mfbvar._support import Floats, Ints

NO_MOMENTS = np.empty((0, 0))
_NOTHING = np.empty(0)
REGRESSORS_FOR_TURNS = 64
_ALL = -1
# Under a tighter prior, a coefficient's distance from its mean is lost in rounding. What is left
# would count as many standard deviations, and swamp every other term of a log density.
MOST_PRECISION = 1e24

Refresh = Callable[[int, Floats, Floats], None]


class RowPrior(NamedTuple):
    """The prior of every equation, given the hyperparameters.

    With row a, constant variance v, and b the row for regressors whose current values are replaced
    by ``y[t] - persistence * y[t - 1]``, the log density of equation e is

        -(a' moments a / 2 + variance_rate) / v - (variance_shape[e] + 1) log v
        - sum(precision[e] * b**2) / 2.

    A conjugate prior uses `moments`; an independent one leaves it empty and uses `precision`.
    """

    moments: Floats
    precision: Floats
    persistence: Floats
    variance_shape: Floats
    variance_rate: float


class HasRowPrior(Protocol):
    """A prior, bound to a setting."""

    def row_prior(self, state: State) -> RowPrior:
        """Give the prior at the state's hyperparameters."""

    def refresher(
        self, state: State, prior: RowPrior, rng: np.random.Generator, held: Ints | None = None
    ) -> Refresh | None:
        """Give a mixing move on one equation's own hyperparameters, if the prior has any.

        It takes the equation, the curvature of its likelihood, and the slope (empty for
        ``curvature @ row``), and keeps the state, `prior` and the slope up to date. It leaves alone
        the coefficients in the `held` columns, and their hyperparameters.
        """


def series_of_column(layout: Layout, column: int) -> tuple[int, ...]:
    """The series, if any, in a column of the design."""
    position = column - layout.n_deterministic
    return (position % layout.n_series,) if position >= 0 else ()


class RowCoefficients(Block):
    """Each equation's coefficients given its error variances, and a proxy if there is one.

    In a large model with volatility this is most of a sweep, yet these coefficients mix best.
    Unless `plain`, the odd and the even equations then take turns.
    """

    name = "coefficients"

    def __init__(self, prior: HasRowPrior, setting: Setting, gram: DesignGram, plain: bool) -> None:
        self._prior, self._layout, self._gram, self._plain = prior, setting.layout, gram, plain

    def start(self, state: State, rng: np.random.Generator) -> None:
        state.values["equations_due"] = _ALL

    def __call__(self, state: State, rng: np.random.Generator) -> None:
        layout, prior = self._layout, self._prior.row_prior(state)
        noise = rng.standard_normal(state.rows.shape)
        weights = np.ascontiguousarray(state.precision.T * state.period_weight)
        loading = state.values.get("proxy_loading")
        refresh = None if self._plain else self._prior.refresher(state, prior, rng)
        shared = None
        if loading is not None:
            proxy_precision = state.values["proxy_precision"]
            unexplained = state.values["proxy"] - state.design @ (loading @ state.rows)
        elif len(state.precision) == 1:
            shared = self._gram(state)
        due = state.values["equations_due"]
        if shared is None and not self._plain and layout.n_regressors >= REGRESSORS_FOR_TURNS:
            state.values["equations_due"] = (due + 1) % 2
        for e in range(layout.n_series) if due == _ALL else range(due, layout.n_series, 2):
            size, row, pull = layout.n_regressors + e + 1, state.rows[e], _NOTHING
            if loading is not None:
                unexplained += loading[e] * (state.design @ row)
                weights[e] += loading[e] ** 2 * proxy_precision
                pull = (loading[e] * proxy_precision * unexplained) @ state.design
            if shared is None:
                gram = weighted_gram(state.design, weights[e], size)
            else:
                gram = shared[:size, :size] * state.precision[0, e]
            if len(prior.moments):
                gram += prior.moments[:size, :size] * state.precision[0, e]
            if refresh:
                refresh(e, gram, _NOTHING)
            failed = draw_row(
                gram,
                pull,
                prior.precision[e],
                prior.persistence,
                layout.n_deterministic,
                noise[e],
                row,
            )
            if failed >= 0:
                raise Breakdown(e, *series_of_column(layout, failed))
            if loading is not None:
                unexplained -= loading[e] * (state.design @ row)


@kernel
def difference_gram(gram: Floats, persistence: Floats, first_lag: int, current: int) -> None:
    """Replace current values by ``y[t] - persistence * y[t - 1]`` in a lower triangle."""
    size = len(gram)
    for series in range(size - current):
        share, now, before = persistence[series], current + series, first_lag + series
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
    pull: Floats,
    precision: Floats,
    persistence: Floats,
    first_lag: int,
    noise: Floats,
    row: Floats,
) -> int:
    """Draw a from ``exp(-a' gram a / 2 + pull' a)`` times the independent prior, with a[-1] = 1.

    Overwrites `gram`. Returns the column at which the factorisation fails, or -1.
    """
    free, current = len(gram) - 1, len(row) - len(persistence)
    difference_gram(gram, persistence, first_lag, current)
    vector = np.empty(free)
    for column in range(free):
        gram[column, column] += precision[column]
        vector[column] = -gram[free, column]
        if len(pull):
            vector[column] += pull[column]
            if column >= current:
                vector[column] -= persistence[column - current] * pull[first_lag + column - current]
    failed = cholesky(gram, free)
    if failed >= 0:
        return failed
    solve_lower(gram, vector)
    for column in range(free):
        vector[column] += noise[column]
    solve_upper(gram, vector)
    for column in range(free):
        if not math.isfinite(vector[column]):
            return column
        row[column] = vector[column]
    for series in range(free + 1 - current):
        row[first_lag + series] -= persistence[series] * row[current + series]
    return -1


class ConstantVariances(Block):
    """The constant part of each equation's error variance, given the coefficients."""

    name = "error variances"

    def __init__(self, prior: HasRowPrior) -> None:
        self._prior = prior

    def __call__(self, state: State, rng: np.random.Generator) -> None:
        prior = self._prior.row_prior(state)
        squares = state.period_weight @ state.residuals() ** 2
        if len(prior.moments):
            squares += np.sum(state.rows @ prior.moments * state.rows, axis=1)
        shape = prior.variance_shape + len(state.design) / 2
        proposed = rng.standard_gamma(shape) / (prior.variance_rate + squares / 2)
        if "proxy_loading" in state.values:
            # The proxy's prior is on loading * sd, so it has a say in the variances.
            current = state.precision[0]
            penalty = state.values["proxy_shrinkage"] * state.values["proxy_loading"] ** 2
            log_ratio = np.log(current / proposed) - penalty * (1 / proposed - 1 / current)
            accepted = -rng.standard_exponential(len(shape)) < log_ratio / 2
            proposed = np.where(accepted, proposed, current)
        state.precision = proposed[None]
