"""The normal-inverse-Wishart family, as the cross-products of imaginary observations.

In recursive form such a prior makes the equations independent, and one Cholesky factor of the
summed cross-products gives the posterior of them all, and the marginal likelihood.
"""

import math
from typing import Any

import numpy as np

from mfbvar._blocks.dense import cholesky, solve_upper, weighted_gram
from mfbvar._blocks.rows import RowPrior, series_of_column
from mfbvar._blocks.state import Block, State
from mfbvar._compile import kernel
from mfbvar._latent.backends import Breakdown
from mfbvar._latent.design import Layout
from mfbvar._support import Floats

# Giannone, Lenza and Primiceri's gamma prior on the tightness: mode 0.2, standard deviation 0.4.
TIGHTNESS_SHAPE = 1.6404
TIGHTNESS_SCALE = 0.3123
_TARGET_ACCEPTANCE = 0.44


class ConjugatePrior:
    """Cross-products ``fixed + shrinking / tightness**2``, with `dof` degrees of freedom.

    With `shrinking`, which must concern exactly the lags, the tightness is estimated.
    """

    def __init__(
        self, layout: Layout, fixed: Floats, dof: float, shrinking: Floats | None = None
    ) -> None:
        self.layout, self.fixed, self.dof, self.shrinking = layout, fixed, dof, shrinking
        equation = np.arange(layout.n_series)
        self.marginal_shape = (dof - layout.n_series + equation + 1) / 2
        self._given_rows = RowPrior(
            fixed,
            np.zeros((layout.n_series, layout.width)),
            np.zeros(layout.n_series),
            self.marginal_shape + (layout.n_regressors + equation) / 2,
            0.0,
        )

    def row_prior(self, state: State) -> RowPrior:
        if self.shrinking is None:
            return self._given_rows
        moments = self.fixed + self.shrinking / state.values["tightness"] ** 2
        return RowPrior(moments, *self._given_rows[1:])

    def hyperparameter_blocks(self, plain: bool) -> list[Block]:
        return [] if self.shrinking is None else [TightnessGivenRows(self)]

    def joint_block(self, plain: bool) -> Block:
        return ConjugateParameters(self, plain)

    def log_tightness_prior(self, tightness: float) -> float:
        """The density of log tightness, times the coefficients' normalising constant."""
        n_shrunk = self.layout.n_series**2 * self.layout.lags
        return (TIGHTNESS_SHAPE - n_shrunk) * math.log(tightness) - tightness / TIGHTNESS_SCALE


class _ConjugateBlock(Block):
    def __init__(self, prior: ConjugatePrior) -> None:
        self._prior = prior

    def start(self, state: State, rng: np.random.Generator) -> None:
        if self._prior.shrinking is not None and "tightness" not in state.values:
            state.values["tightness"] = 0.2 * math.exp(0.3 * rng.standard_normal())
            state.values["tightness_step"] = 0.3

    def record(self, state: State) -> dict[str, Any]:
        return {} if self._prior.shrinking is None else {"tightness": state.values["tightness"]}


class ConjugateParameters(_ConjugateBlock):
    """The tightness with all else integrated out, then the variances, then the coefficients."""

    name = "coefficients and covariance"

    def __init__(self, prior: ConjugatePrior, plain: bool) -> None:
        super().__init__(prior)
        self._plain = plain

    def __call__(self, state: State, rng: np.random.Generator) -> None:
        prior, layout, n_rows = self._prior, self._prior.layout, len(state.design)
        moments = weighted_gram(state.design, state.period_weight, layout.width)
        moments += prior.fixed
        if prior.shrinking is None:
            root = self._root(moments)
        else:
            root = self._draw_tightness(state, moments, rng)
        gamma = rng.standard_gamma(prior.marginal_shape + n_rows / 2)
        noise = rng.standard_normal(state.rows.shape)
        _draw_equations(root, gamma, noise, state.rows, state.precision)

    def _root(self, moments: Floats) -> Floats:
        failed = cholesky(moments, len(moments))
        if failed >= 0:
            raise Breakdown(*series_of_column(self._prior.layout, failed))
        return moments

    def _draw_tightness(self, state: State, moments: Floats, rng: np.random.Generator) -> Floats:
        prior, values = self._prior, state.values
        n_series, dof = prior.layout.n_series, prior.dof + len(state.design)

        def evaluate(tightness: float) -> tuple[Floats, float]:
            root = self._root(moments + prior.shrinking * tightness**-2)  # type: ignore[operator]
            return root, _log_evidence(root, n_series, dof) + prior.log_tightness_prior(tightness)

        root, log_density = evaluate(values["tightness"])
        proposal = values["tightness"] * math.exp(values["tightness_step"] * rng.standard_normal())
        other_root, other_density = evaluate(proposal)
        accepted = -rng.standard_exponential() < other_density - log_density
        if accepted:
            root, values["tightness"] = other_root, proposal
        if state.tuning:
            values["tightness_step"] *= math.exp(
                (accepted - _TARGET_ACCEPTANCE) / state.tuning**0.6
            )
        return root


class TightnessGivenRows(_ConjugateBlock):
    """The tightness given the coefficients, for models in which they cannot be integrated out."""

    name = "tightness"

    def __call__(self, state: State, rng: np.random.Generator) -> None:
        layout, shrinking = self._prior.layout, np.asarray(self._prior.shrinking)
        squares = state.precision[0] @ np.sum(state.rows @ shrinking * state.rows, 1)
        # Propose from all of the conditional but the gamma prior's exponential tail.
        shape = max(layout.n_series**2 * layout.lags - TIGHTNESS_SHAPE, 1.0) / 2
        proposal = math.sqrt(squares / 2 / rng.standard_gamma(shape))

        def log_weight(tightness: float) -> float:
            return self._prior.log_tightness_prior(tightness) + 2 * shape * math.log(tightness)

        log_ratio = log_weight(proposal) - log_weight(state.values["tightness"])
        if -rng.standard_exponential() < log_ratio:
            state.values["tightness"] = proposal


@kernel
def _log_evidence(root: Floats, n_series: int, dof: float) -> float:
    """The part of the log marginal likelihood that depends on the posterior cross-products."""
    total = 0.0
    for column in range(len(root)):
        total -= (n_series if column < len(root) - n_series else dof) * math.log(
            root[column, column]
        )
    return total


@kernel
def _draw_equations(
    root: Floats, gamma: Floats, noise: Floats, rows: Floats, precision: Floats
) -> None:
    n_series, width = rows.shape
    for e in range(n_series):
        own = width - n_series + e
        sd = root[own, own] / math.sqrt(2 * gamma[e])
        precision[0, e] = sd**-2
        row = rows[e, :own]
        for column in range(own):
            row[column] = sd * noise[e, column] - root[own, column]
        solve_upper(root, row)
