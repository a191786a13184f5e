"""What the priors with estimated scales share."""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import special

from mfbvar._blocks.prior_moves import HasScaleMoves
from mfbvar._support import Bools, Floats, Ints, check_not_negative, check_positive
from mfbvar.components import Block, CoefficientLaw, Prior, Sample, State
from mfbvar.priors._arguments import OwnLagMean, check_own_lag_mean
from mfbvar.priors._interweaving import Interweaving
from mfbvar.priors._normal_gamma import NormalGamma, Scales


class Hierarchical(Prior[Scales], HasScaleMoves, abstract=True):
    """Independent normal coefficients, whose scales follow the subclass's `_hierarchy`."""

    contemporaneous_variance: float
    intercept_variance: float
    lag_decay: float
    own_lag_mean: OwnLagMean

    allows_zeros = True

    def __post_init__(self) -> None:
        check_positive("contemporaneous_variance", self.contemporaneous_variance)
        check_positive("intercept_variance", self.intercept_variance)
        check_not_negative("lag_decay", self.lag_decay)
        check_own_lag_mean(self.own_lag_mean)

    def start(self, state: State, rng: np.random.Generator) -> Scales:
        return self._hierarchy.start(rng)

    def law(self, state: State) -> CoefficientLaw:
        return self._hierarchy.law(state[self])

    def update(self, state: State, rng: np.random.Generator) -> None:
        self._hierarchy.update(state[self], state.coefficients, rng)

    def blocks_with_moves(self) -> list[Block]:
        moves = [Block("shrinkage with its coefficients", Interweaving(self._hierarchy))]
        return self.blocks() + (moves if self._hierarchy.groups else [])

    def draw_prior(self, state: State, rng: np.random.Generator) -> None:
        self._hierarchy.draw_prior(state[self], rng)

    def statistics(self, state: State) -> dict[str, Floats | float]:
        if (shape := self._hierarchy.shape(state[self])) is None:
            return {}
        return {"local scale's quantile": special.gammainc(shape, shape * state[self].local_scales)}

    def log_prior(self, state: State) -> float:
        return self._hierarchy.log_prior(state[self], state.coefficients)

    @cached_property
    def _hierarchy(self) -> NormalGamma:
        raise NotImplementedError

    def _usual_variances(self, kinds: "Kinds") -> Floats:
        """Each coefficient's variance, short of its scales."""
        variance, is_lag = np.full(kinds.lag.shape, np.inf), kinds.own | kinds.cross
        variance[:, : self.sample.layout.n_deterministic] = self.intercept_variance
        variance[is_lag] = kinds.lag[is_lag] ** (-2.0 * self.lag_decay)
        variance[kinds.current] = self.contemporaneous_variance
        return variance


class Kinds(NamedTuple):
    """Where each coefficient is, and whether a free one on an own lag, another's or lag zero."""

    equation: Ints
    series: Ints
    lag: Ints
    own: Bools
    cross: Bools
    current: Bools

    @classmethod
    def of(cls, sample: Sample) -> "Kinds":
        layout, free = sample.layout, ~sample.excluded
        n, first, current = layout.n_series, layout.n_deterministic, layout.n_regressors
        equation, column = np.indices((n, layout.width))
        lag, series = (column - first) // n + 1, (column - first) % n
        is_lag = (column >= first) & (column < current) & free
        own, cross = is_lag & (series == equation), is_lag & (series != equation)
        is_current = (column >= current) & (series < equation) & free
        return cls(equation, series, lag, own, cross, is_current)
