"""The normal-inverse-Wishart family, as the cross-products of imaginary observations.

In recursive form such a prior makes the equations independent, and one Cholesky factor of the
summed cross-products gives the posterior of them all, and the marginal likelihood.
"""

import math
from typing import Any

import numpy as np

from mfbvar._blocks.dense import cholesky, solve_upper
from mfbvar._blocks.gram import DesignGram
from mfbvar._blocks.rows import RowPrior, series_of_column
from mfbvar._blocks.state import Block, State
from mfbvar._compile import kernel
from mfbvar._latent.backends import Breakdown
from mfbvar._latent.design import Layout
from mfbvar._latent.lanes import peek, poke
from mfbvar._support import Floats, Ints

# Giannone, Lenza and Primiceri's gamma prior on the tightness: mode 0.2, standard deviation 0.4.
TIGHTNESS_SHAPE = 1.6404
TIGHTNESS_SCALE = 0.3123
_TARGET_ACCEPTANCE = 0.44
# A random walk that meets that target on a Gaussian steps this many standard deviations.
_STEP_IN_SDS = 2.4
_WALKING_SHARE = 0.2
_RELAXATION = -0.7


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

    def refresher(
        self, state: State, prior: RowPrior, rng: np.random.Generator, held: Ints | None = None
    ) -> None:
        return None

    def hyperparameter_blocks(self, plain: bool) -> list[Block]:
        return [] if self.shrinking is None else [TightnessGivenRows(self)]

    def joint_block(self, gram: DesignGram, plain: bool) -> Block:
        return ConjugateParameters(self, gram, plain)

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
            state.values["tightness_center"] = math.log(0.2)

    def record(self, state: State) -> dict[str, Any]:
        return {} if self._prior.shrinking is None else {"tightness": state.values["tightness"]}


class ConjugateParameters(_ConjugateBlock):
    """The tightness with all else integrated out, then the variances, then the coefficients."""

    name = "coefficients and covariance"

    def __init__(self, prior: ConjugatePrior, gram: DesignGram, plain: bool) -> None:
        super().__init__(prior)
        self._plain, self._shapes = plain, prior.marginal_shape.tolist()
        self._gram = gram
        self._shrinking = 0 * prior.fixed if prior.shrinking is None else prior.shrinking

    def start(self, state: State, rng: np.random.Generator) -> None:
        super().start(state, rng)
        # Start values are no draw, and leaning away from them would overshoot wildly.
        self._draw(state, rng, relax=False)

    def __call__(self, state: State, rng: np.random.Generator) -> None:
        self._draw(state, rng, relax=not self._plain)

    def _draw(self, state: State, rng: np.random.Generator, relax: bool) -> None:
        prior, n_rows, moments = self._prior, len(state.design), self._gram(state)
        moments += prior.fixed
        noise = rng.standard_normal(state.rows.shape)
        root, log_density = self._evaluate(moments, state.values.get("tightness", 1.0), n_rows)
        if relax:
            _over_relax(root, state.rows, state.precision, noise)
        if prior.shrinking is not None:
            root = self._draw_tightness(state, moments, root, log_density, rng)
        gamma = np.array([rng.standard_gamma(shape + n_rows / 2) for shape in self._shapes])
        _draw_equations(root, gamma, noise, state.rows, state.precision)

    def _evaluate(self, moments: Floats, tightness: float, n_rows: int) -> tuple[Floats, float]:
        """Give the posterior's Cholesky factor, and the log density of the log tightness."""
        prior, root = self._prior, np.empty(moments.shape)
        failed, evidence = _factor(
            moments, self._shrinking, tightness, prior.layout.n_series, prior.dof + n_rows, root
        )
        if failed >= 0:
            raise Breakdown(*series_of_column(prior.layout, failed))
        return root, evidence + prior.log_tightness_prior(tightness)

    def _draw_tightness(
        self,
        state: State,
        moments: Floats,
        root: Floats,
        log_density: float,
        rng: np.random.Generator,
    ) -> Floats:
        """A Metropolis step in the log: a random walk, or a leap across a Gaussian fit."""
        values, n_rows = state.values, len(state.design)
        here, center = math.log(values["tightness"]), values["tightness_center"]
        step, normal = values["tightness_step"], rng.standard_normal()
        walks = self._plain or rng.random() < _WALKING_SHARE
        there, log_ratio = here + step * normal, 0.0
        if not walks:
            # The fit rests on points that are fixed after burn-in, not on the present value.
            sd = step / _STEP_IN_SDS
            low, high = (
                self._evaluate(moments, math.exp(center + x), n_rows)[1] for x in (-sd, sd)
            )
            mode = center + sd * min(max((high - low) / 2, -4.0), 4.0)
            before = (here - mode) / sd
            after = _RELAXATION * before + math.sqrt(1 - _RELAXATION**2) * normal
            there, log_ratio = mode + sd * after, (after**2 - before**2) / 2
        other_root, other_density = self._evaluate(moments, math.exp(there), n_rows)
        if accepted := -rng.standard_exponential() < log_ratio + other_density - log_density:
            root, values["tightness"] = other_root, math.exp(there)
        if state.tuning:
            values["tightness_center"] += (here - center) * 3 / (state.tuning + 2)
            gain = walks * (state.tuning + 3) ** -0.5
            values["tightness_step"] *= math.exp(gain * (accepted - _TARGET_ACCEPTANCE))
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
def _factor(
    moments: Floats, shrinking: Floats, tightness: float, n_series: int, dof: float, root: Floats
) -> tuple[int, float]:
    """Fill in `root`. Returns the row that fails or -1, and what the log evidence owes to it."""
    width, weight, evidence = len(root), tightness**-2, 0.0
    for at in range(width * width):
        poke(root, at, peek(moments, at) + weight * peek(shrinking, at))
    failed = cholesky(root, width)
    for column in range(width):
        evidence -= (n_series if column < width - n_series else dof) * math.log(
            root[column, column]
        )
    return failed, evidence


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


@kernel
def _over_relax(root: Floats, rows: Floats, precision: Floats, noise: Floats) -> None:
    """Lean the next standardised coefficients away from the present ones (Adler, 1981).

    Given the path they are standard normal whatever the tightness and variances, so they may be
    carried across a draw of those. Overshooting lengthens each step along slow directions.
    """
    n_series, width = rows.shape
    for e in range(n_series):
        own, mixed = width - n_series + e, noise[e]
        for column in range(own):
            mixed[column] *= math.sqrt(1 - _RELAXATION**2)
        for row in range(own + 1):
            share, entries = _RELAXATION * math.sqrt(precision[0, e]) * rows[e, row], root[row]
            for column in range(min(row + 1, own)):
                mixed[column] += share * entries[column]
