"""The Dirichlet-Laplace prior."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from mfbvar._blocks.normal_gamma import SMALLEST_SCALE
from mfbvar._numerics.gig import draw_gig
from mfbvar._support import Bools, Floats, check_positive
from mfbvar.priors._hierarchical import Kinds
from mfbvar.priors._normal_gamma import LagScales, NormalGamma, Scales
from mfbvar.priors._sparse_lags import SparseLags, usual_scales


@dataclass(frozen=True)
class DirichletLaplace(SparseLags):
    """The prior of Bhattacharya, Pati, Pillai and Dunson (2015): most lags are all but zero.

    In the equation of a base-frequency series, lag l is Laplace with the scale
    ``scale * lambda / l**lag_decay``, where each lag's own ``lambda`` is gamma with shape
    `concentration` and rate 1/2. The low-frequency series' equations, and their feedback, are as
    in `SignalMinnesota`, which keeps them from oscillating. The effects of ``exog`` are free, as
    with its ``unseen_effects=True``.

    Parameters
    ----------
    concentration : float, optional
        Smaller is sparser. By default one over the number of lags in an equation, as in Kastner and
        Huber (2020). R's mfbvar has 1, which shrinks very little.
    scale : float, default 1
        That of a standardised coefficient. No common scale is estimated.
    contemporaneous_variance, intercept_variance, lag_decay, own_lag_mean
        As in `SignalMinnesota`.
    indicator_variance, feedback_variance, relevant_indicators
        As there.

    Notes
    -----
    Works with every volatility model. Like any prior that is given, it comes without level noise
    and a drifting mean: swap it in with `mfbvar.MFBVAR.replace` to keep them.
    """

    concentration: float | None = None
    scale: float = 1.0

    tag = "dirichlet_laplace"

    def __post_init__(self) -> None:
        super().__post_init__()
        check_positive("scale", self.scale)
        if self.concentration is not None:
            check_positive("concentration", self.concentration)

    @classmethod
    def examples(cls) -> list[Self]:
        tight = {"contemporaneous_variance": 0.3, "intercept_variance": 0.5}
        return [cls(0.5, 0.15, own_lag_mean={"a": 0.6}, feedback_variance=0.05, **tight)]

    @cached_property
    def _hierarchy(self) -> NormalGamma:
        shape = self.concentration or 1 / (self.sample.n_series * self.sample.layout.lags)
        own, cross = self._indicator_lags(Kinds.of(self.sample))
        return self._with_signals([], _Laplace(own, cross, shape, self.scale))


class _Laplace(LagScales):
    def __init__(self, own: Bools, cross: Bools, shape: float, scale: float) -> None:
        super().__init__(own, cross, scale)
        self._shape = shape

    def start(self, scales: Scales) -> None:
        scales.lag_scales = usual_scales(self._is_own) / self.scale**2

    def global_scales(self, scales: Scales) -> float:
        return self.scale**2

    def draw_local(self, count: int, rng: np.random.Generator) -> Floats:
        drawn = rng.exponential(2, count) * rng.gamma(self._shape, 2, count) ** 2
        return np.maximum(drawn, SMALLEST_SCALE)

    def update(self, scales: Scales, squares: Floats, rng: np.random.Generator) -> None:
        """A local scale is ``psi lambda**2``. Draw ``lambda ~ GIG(a - 1, 1, 2 |x|)``, and only then
        ``psi ~ GIG(1 / 2, 1, x**2 / lambda**2)``: the first draw has psi integrated out.
        """
        sizes, one = np.sqrt(np.maximum(squares / self.scale**2, SMALLEST_SCALE)), np.ones(1)
        spreads = draw_gig(one * (self._shape - 1), one, 2 * sizes, rng)
        scales.lag_scales = draw_gig(one / 2, one, (sizes / spreads) ** 2, rng) * spreads**2
