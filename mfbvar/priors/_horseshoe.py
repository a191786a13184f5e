"""The horseshoe prior."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from mfbvar._blocks.normal_gamma import SMALLEST_SCALE
from mfbvar._numerics.slice import slice_step
from mfbvar._support import Bools, Floats, check_positive
from mfbvar.components import Block, State
from mfbvar.priors._hierarchical import Kinds
from mfbvar.priors._interweaving import Likelihood
from mfbvar.priors._normal_gamma import LagScales, NormalGamma, Scales
from mfbvar.priors._sparse_lags import SparseLags, usual_scales

# Over the root of a group's size: the data inform only a few of its members.
_STEP = 8.0


@dataclass(frozen=True)
class Horseshoe(SparseLags):
    """The Minnesota horseshoe of Chan, Koop and Yu (2024): a few lags may be large, the rest tiny.

    In the equation of a base-frequency series, lag l has variance
    ``kappa * psi / l**(2 * lag_decay)``. The roots of each lag's own ``psi`` and of the two
    ``kappa``, for own lags and for others, are half-Cauchy. The low-frequency series' equations,
    and their feedback, are as in `SignalMinnesota`, which keeps them from oscillating. The
    effects of ``exog`` are free, as with its ``unseen_effects=True``.

    Parameters
    ----------
    scale : float, default 1
        The prior median of the root of ``kappa``.
    contemporaneous_variance, intercept_variance, lag_decay, own_lag_mean
        As in `SignalMinnesota`.
    indicator_variance, feedback_variance, relevant_indicators
        As there.

    Notes
    -----
    Works with every volatility model. Like any prior that is given, it comes without level noise
    and a drifting mean: swap it in with `mfbvar.MFBVAR.replace` to keep them.
    """

    scale: float = 1.0

    tag = "horseshoe"

    def __post_init__(self) -> None:
        super().__post_init__()
        check_positive("scale", self.scale)

    def blocks_with_moves(self) -> list[Block]:
        moves = [Block("horseshoe with its coefficients", self._move_global_scales)]
        return super().blocks_with_moves() + moves * bool(len(self._lags.members))

    @classmethod
    def examples(cls) -> list[Self]:
        tight = {"contemporaneous_variance": 0.3, "intercept_variance": 0.5}
        return [cls(0.1, own_lag_mean={"a": 0.6}, feedback_variance=0.05, **tight)]

    @cached_property
    def _lags(self) -> "_HalfCauchy":
        return _HalfCauchy(*self._indicator_lags(Kinds.of(self.sample)), self.scale)

    @cached_property
    def _hierarchy(self) -> NormalGamma:
        return self._with_signals([], self._lags)

    def _move_global_scales(self, state: State, rng: np.random.Generator) -> None:
        """Given its many lags, a kappa hardly moves. Trade it against their local scales, and then
        let the coefficients grow with it.
        """
        own, likelihood = state[self], Likelihood(self.law(state), state, rng)
        for name, members in self._lags.sides:
            width, present = _STEP / math.sqrt(members.sum()), math.log(getattr(own, name))
            products = np.log(own.lag_scales[members]) + present

            def log_density(log_kappa: float, products: Floats = products) -> float:
                return self._log_hyperprior(log_kappa) + _log_half_cauchy(products - log_kappa)

            present = slice_step(log_density, present, width, rng)
            own.lag_scales[members] = np.exp(products - present)
            step = min(width, 1.0) * rng.standard_normal()
            log_ratio = self._log_hyperprior(present + step) - self._log_hyperprior(present)
            lags = self._lags.members[members]
            taken = likelihood.try_variances(lags, np.full(len(lags), step), log_ratio, rng)
            setattr(own, name, math.exp(present + taken * step))

    def _log_hyperprior(self, log_kappa: float) -> float:
        return _log_half_cauchy(log_kappa - 2 * math.log(self.scale))


class _HalfCauchy(LagScales):
    def __init__(self, own: Bools, cross: Bools, scale: float) -> None:
        super().__init__(own, cross, scale)
        sides = ("own_variance", self._is_own), ("cross_variance", ~self._is_own)
        # The name of each kappa that the model has, and its lags.
        self.sides = [(name, members) for name, members in sides if members.any()]

    def start(self, scales: Scales) -> None:
        scales.lag_scales = np.ones(len(self.members))
        for name, members in self.sides:
            setattr(scales, name, float(usual_scales(self._is_own)[members][0]))

    def global_scales(self, scales: Scales) -> Floats:
        return np.where(self._is_own, scales.own_variance or 1.0, scales.cross_variance or 1.0)

    def draw_local(self, count: int, rng: np.random.Generator) -> Floats:
        return np.maximum(rng.standard_cauchy(count) ** 2, SMALLEST_SCALE)

    def draw_prior(self, scales: Scales, rng: np.random.Generator) -> None:
        super().draw_prior(scales, rng)
        for name, _ in self.sides:
            setattr(scales, name, (self.scale * rng.standard_cauchy()) ** 2)

    def update(self, scales: Scales, squares: Floats, rng: np.random.Generator) -> None:
        """After Makalic and Schmidt (2016), draw ``z ~ IG(1, 1 + 1 / psi)`` and then
        ``psi ~ IG(1, 1 / z + x**2 / (2 kappa))``. Over a kappa's m lags, draw
        ``w ~ IG(1, 1 / scale**2 + 1 / kappa)`` and
        ``kappa ~ IG((m + 1) / 2, 1 / w + sum(x**2 / psi) / 2)``.
        """
        first, second = rng.standard_exponential((2, len(squares)))
        rates = first / (1 + 1 / scales.lag_scales) + squares / (2 * self.global_scales(scales))
        scales.lag_scales = rates / second
        for name, members in self.sides:
            rate = rng.standard_exponential() / (self.scale**-2 + 1 / getattr(scales, name))
            rate += np.sum((squares / scales.lag_scales)[members]) / 2
            setattr(scales, name, rate / rng.standard_gamma((members.sum() + 1) / 2))


def _log_half_cauchy(log_squares: Floats | float) -> float:
    """The summed log density of the logs of squared Cauchy variables, up to a constant."""
    return float(np.sum(log_squares / 2 - np.logaddexp(0, log_squares)))
