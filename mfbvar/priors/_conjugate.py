"""The normal-inverse-Wishart family, as the cross-products of imaginary observations.

In recursive form such a prior makes the equations independent, and one Cholesky factor of the
summed cross-products gives the posterior of them all, and the marginal likelihood.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from mfbvar._blocks.coefficients import series_of_column
from mfbvar._blocks.prior_moves import JointBlock
from mfbvar._compile import kernel
from mfbvar._numerics.breakdown import Breakdown
from mfbvar._numerics.dense import cholesky, solve_upper
from mfbvar._numerics.lanes import peek, poke
from mfbvar._numerics.statistics import log_gamma
from mfbvar._support import Floats
from mfbvar.components import Block, CoefficientLaw, Prior, State, recorded

# Giannone, Lenza and Primiceri's gamma prior on the tightness: mode 0.2, standard deviation 0.4.
TIGHTNESS_SHAPE = 1.6404
TIGHTNESS_SCALE = 0.3123
_TARGET_ACCEPTANCE = 0.44
# A random walk that meets that target on a Gaussian steps this many standard deviations.
_STEP_IN_SDS = 2.4
_WALKING_SHARE = 0.2
_RELAXATION = -0.7


class CrossProducts(NamedTuple):
    """``Z' Z = fixed + shrinking / tightness**2``, for imaginary rows Z of the design.

    Attributes
    ----------
    fixed : ndarray of shape (width, width)
    dof : float
        The inverse Wishart's degrees of freedom.
    shrinking : ndarray of shape (width, width), optional
        If given, it must come from exactly one imaginary row for each lag coefficient of an
        equation, and the tightness is estimated as in `Minnesota`.
    """

    fixed: Floats
    dof: float
    shrinking: Floats | None = None


@dataclass
class _Tightness:
    tightness: float | None = recorded()
    step: float = 0.3
    center: float = math.log(0.2)


class ConjugatePrior(Prior[_Tightness], JointBlock, abstract=True):
    """Base class of the normal-inverse-Wishart priors, which need only `cross_products`.

    Where all equations weight the periods alike, one Cholesky factor serves them all.
    """

    conjugate = allows_zeros = True

    def cross_products(self) -> CrossProducts:
        """Give the prior as imaginary observations on the standardised data of ``self.sample``."""
        raise NotImplementedError(f"{type(self).__name__} needs cross_products().")

    def start(self, state: State, rng: np.random.Generator) -> _Tightness:
        is_fixed = self._products.shrinking is None
        return _Tightness(None if is_fixed else 0.2 * math.exp(0.3 * rng.standard_normal()))

    def law(self, state: State) -> CoefficientLaw:
        law, tightness = self._fixed_law, state[self].tightness
        if tightness is None:
            return law
        return law._replace(cross_products=law.cross_products + self._shrinking / tightness**2)

    def blocks(self) -> list[Block]:
        return [] if self._products.shrinking is None else [Block("tightness", self.update)]

    def update(self, state: State, rng: np.random.Generator) -> None:
        """Move the tightness t, whose conditional is ``prior(t) t^-m exp(-q / (2 t**2))``, where m
        counts the lag coefficients and ``q = sum(a' shrinking a / v)``.
        """
        own, a = state[self], state.coefficients
        squares = state.constant_precision @ np.sum(a @ self._shrinking * a, axis=1)
        # Propose from all of the conditional but the gamma prior's exponential tail.
        shape = max(self._n_shrunk - TIGHTNESS_SHAPE, 1.0) / 2
        present, proposal = own.tightness or 1.0, math.sqrt(squares / 2 / rng.standard_gamma(shape))
        log_ratio = self._log_tightness(proposal) - self._log_tightness(present)
        if -rng.standard_exponential() < log_ratio + 2 * shape * math.log(proposal / present):
            own.tightness = proposal

    def draw_prior(self, state: State, rng: np.random.Generator) -> None:
        if self._products.shrinking is not None:
            state[self].tightness = rng.gamma(TIGHTNESS_SHAPE, TIGHTNESS_SCALE)

    def log_prior(self, state: State) -> float:
        tightness = state[self].tightness
        return log_gamma(tightness, TIGHTNESS_SHAPE, 1 / TIGHTNESS_SCALE) if tightness else 0.0

    def _joint_block(self, gram: Callable[[State], Floats], with_moves: bool) -> Block | None:
        if self.sample.excluded.any():  # The equations then differ in their regressors.
            return None
        return Block("coefficients and covariance", partial(self._draw_jointly, gram, with_moves))

    def _draw_jointly(
        self, gram: Callable[[State], Floats], leaps: bool, state: State, rng: np.random.Generator
    ) -> None:
        """Factor the data's and the prior's cross-products as L L'. Move the tightness under the
        evidence, which is a product of powers of diag(L). Then, for the equation in column j, draw
        ``v ~ IG(shape + T / 2, L[j, j]**2 / 2)`` and ``a = L[:j, :j]^-T (N(0, v I) - L[j, :j])``.
        """
        products, own = gram(state), state[self]
        products += self._products.fixed
        normals = rng.standard_normal(state.coefficients.shape)
        root, log_density = self._evaluate(products, own.tightness or 1.0)
        if own.tightness is not None:
            here = own.tightness
            (there, log_ratio, walks) = self._propose(own, products, leaps, rng)
            other_root, other_density = self._evaluate(products, there)
            if accepted := -rng.standard_exponential() < log_ratio + other_density - log_density:
                root, own.tightness = other_root, there
            if state.tuning:
                own.center += (math.log(here) - own.center) * 3 / (state.sweep + 2)
                gain = walks * (state.sweep + 3) ** -0.5
                own.step *= math.exp(gain * (accepted - _TARGET_ACCEPTANCE))
        gamma = np.array([rng.standard_gamma(shape) for shape in self._posterior_shapes])
        _draw_equations(root, gamma, normals, state.coefficients, state.constant_precision)

    def _propose(
        self, own: _Tightness, products: Floats, leaps: bool, rng: np.random.Generator
    ) -> tuple[float, float, bool]:
        """Walk in the log tightness, or leap across a Gaussian fit. Gives the Hastings term too."""
        here, normal = math.log(own.tightness or 1.0), rng.standard_normal()
        if not leaps or rng.random() < _WALKING_SHARE:
            return math.exp(here + own.step * normal), 0.0, True
        # The fit rests on points that are fixed after burn-in, not on the present value.
        sd = own.step / _STEP_IN_SDS
        low, high = (self._evaluate(products, math.exp(own.center + x))[1] for x in (-sd, sd))
        mode = own.center + sd * min(max((high - low) / 2, -4.0), 4.0)
        before = (here - mode) / sd
        after = _RELAXATION * before + math.sqrt(1 - _RELAXATION**2) * normal
        return math.exp(mode + sd * after), (after**2 - before**2) / 2, False

    def _evaluate(self, products: Floats, tightness: float) -> tuple[Floats, float]:
        """Give the posterior's Cholesky factor, and the log density of the log tightness."""
        sample, root = self.sample, np.empty(products.shape)
        dof = self._products.dof + sample.nobs
        failed, evidence = _factor(products, self._shrinking, tightness, sample.n_series, dof, root)
        if failed >= 0:
            raise Breakdown(*series_of_column(sample.layout, failed))
        return root, evidence + self._log_tightness(tightness)

    def _log_tightness(self, tightness: float) -> float:
        """The density of log tightness, times the coefficients' normalising constant."""
        power = TIGHTNESS_SHAPE - self._n_shrunk
        return power * math.log(tightness) - tightness / TIGHTNESS_SCALE

    @cached_property
    def _n_shrunk(self) -> int:
        n, _, first = self.sample.layout
        return int(np.count_nonzero(~self.sample.excluded[:, first:-n]))

    @cached_property
    def _products(self) -> CrossProducts:
        return self.cross_products()

    @cached_property
    def _fixed_law(self) -> CoefficientLaw:
        products, dof, _ = self._products
        if self.sample.excluded[:, 0].all():
            # An intercept that is replaced is integrated out: its zero says nothing of the lags.
            products = products - np.outer(products[0], products[0]) / products[0, 0]
            products[0, 0] = 1.0
        law = CoefficientLaw.conjugate(self.sample.layout, products, dof)
        return law.without(self.sample.excluded)

    @cached_property
    def _shrinking(self) -> Floats:
        fixed, _, shrinking = self._products
        return np.zeros(fixed.shape) + (0.0 if shrinking is None else shrinking)

    @cached_property
    def _posterior_shapes(self) -> list[float]:
        n, dof = self.sample.n_series, self._products.dof
        return [(dof - n + e + 1) / 2 + self.sample.nobs / 2 for e in range(n)]


@kernel
def _factor(
    cross_products: Floats,
    shrinking: Floats,
    tightness: float,
    n_series: int,
    dof: float,
    root: Floats,
) -> tuple[int, float]:
    """Fill in `root`. Returns the row that fails or -1, and what the log evidence owes to it."""
    width, weight, evidence = len(root), tightness**-2, 0.0
    for at in range(width * width):
        poke(root, at, peek(cross_products, at) + weight * peek(shrinking, at))
    failed = cholesky(root, width)
    for column in range(width):
        evidence -= (n_series if column < width - n_series else dof) * math.log(
            root[column, column]
        )
    return failed, evidence


@kernel
def _draw_equations(
    root: Floats, gamma: Floats, normals: Floats, coefficients: Floats, precision: Floats
) -> None:
    n_series, width = coefficients.shape
    for e in range(n_series):
        own = width - n_series + e
        sd = root[own, own] / math.sqrt(2 * gamma[e])
        precision[e] = sd**-2
        row = coefficients[e, :own]
        for column in range(own):
            row[column] = sd * normals[e, column] - root[own, column]
        solve_upper(root, row)
