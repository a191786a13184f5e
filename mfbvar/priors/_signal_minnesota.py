"""The default prior, under which a low-frequency series cannot oscillate unseen."""

import math
from dataclasses import dataclass, field
from functools import cached_property
from typing import Self

import numpy as np

from mfbvar._blocks.edge_scales import EDGE_PERIODS
from mfbvar._blocks.prior_moves import Proposal
from mfbvar._support import Floats, check_choice, check_positive
from mfbvar.components import CoefficientLaw, State
from mfbvar.components._prior import feeds_back
from mfbvar.components._restricted_law import RestrictedLaw
from mfbvar.priors._adaptive_minnesota import AdaptiveMinnesota, Kinds
from mfbvar.priors._arguments import by_series
from mfbvar.priors._normal_gamma import Group, NormalGamma
from mfbvar.priors._unseen import unseen_bases

# The equation of a low-frequency series. Its own first lag, unless it is a level:
_OWN_LAG_MEAN, _OWN_LAG_SD, _MOST_MONTHLY_OWN_LAG = 0.2, 0.4, 0.97
# The decay of the variance of its later lags, which aggregates cannot tell apart.
_OWN_DECAY = 6.0
# The variance of an indicator's first lag, relative to that of its current value.
_LAGGED_SHARE = 0.06
# A level is nearly integrated if under this share of its variance is new in a month.
_NEARLY_INTEGRATED, _LEAST_FRESH = 0.1, 1e-3
# Good indicators leave the signal little error, so its variance's prior reaches far down.
_VARIANCE_SHAPE, _VARIANCE_RATE = 0.5, 0.03


@dataclass(frozen=True)
class SignalMinnesota(AdaptiveMinnesota):
    """The default: `AdaptiveMinnesota`, with restraints on what low-frequency data cannot show.

    Aggregates hide a see-saw or a seasonal almost entirely. So a low-frequency series' own first
    lag is not negative, and its later lags are small. Its lags enter the equations of the
    base-frequency series under a scale of their own, which starts very tight: otherwise those
    equations bend the unobserved values to fit their own errors.

    Each series' scale and persistence, on which the prior rests, are measured without the extreme
    moves that it shares with others, so that a few months of 2020 do not set the prior for all.

    Parameters
    ----------
    own_variance, cross_variance, contemporaneous_variance, intercept_variance, lag_decay
        As in `AdaptiveMinnesota`.
    own_lag_mean : "auto", float or dict, default "auto"
        As there, but "auto" is 0.2 for a low-frequency series that is not a level. Such a series'
        own first lag has standard deviation 0.4, and is cut to [0, 0.97]; a level's, only at 0.
    local : bool, default True
        Whether each current value in the equation of a low-frequency series has a local scale,
        which lets a few indicators matter much and the rest hardly at all. Lags have none.
    indicator_variance : float, default 1.5
        The prior mean of the summed variances of the coefficients on the other series' current
        values, in the equation of a low-frequency series. Their first lags have 0.06 times that.
    feedback_variance : float, default 1e-4
        The prior mean of the variance of a low-frequency series' first lag in a base-frequency
        series' equation. It is exponential. A week allows less of an effect than a month, so for a
        weekly base it is multiplied by ``(12 / 52)**2``. Raise it, to 0.05 or so, to study the
        response of other series to that series' own shock. With `FactorVolatility` there is no
        feedback at all unless it is raised.
    relevant_indicators : float, default 3
        About how many of the current values matter. The local scales are gamma with mean one and
        shape ``relevant_indicators / (n - 1)``, so a larger panel is taken to be sparser.
    unseen_effects : bool, default False
        By default, whatever part of ``exog`` a low-frequency series' published values cannot see,
        such as a seasonal within the quarter, has no effect in its equation, and the other series
        enter it without the seasonal that ``exog`` accounts for. True leaves those effects to
        their vague prior.

    Notes
    -----
    Works with every volatility model. Like any prior that is given, it comes without level noise
    and a drifting mean: add ``noise=True`` and ``mean=DriftingMean(...)`` to keep them.
    """

    separate_low_frequency: bool = field(default=True, init=False, repr=False)
    indicator_variance: float = 1.5
    feedback_variance: float = 1e-4
    relevant_indicators: float = 3.0
    unseen_effects: bool = field(default=False, kw_only=True)

    tag = "signal_minnesota"

    def __post_init__(self) -> None:
        super().__post_init__()
        check_positive("indicator_variance", self.indicator_variance)
        check_positive("feedback_variance", self.feedback_variance)
        check_positive("relevant_indicators", self.relevant_indicators)
        check_choice("unseen_effects", self.unseen_effects, (True, False))

    def statistics(self, state: State) -> dict[str, Floats | float]:
        own_lags = -np.diagonal(state.coefficients, self.sample.layout.n_deterministic)
        return super().statistics(state) | {"own lag's sign": np.sign(own_lags)}

    @classmethod
    def examples(cls) -> list[Self]:
        return [cls(0.1, 0.05, 0.3, 0.5, 1.0, {"a": 0.6}, True, 0.6, 0.05, 1.0)]

    def _propose_scale(
        self, state: State, law: CoefficientLaw, rng: np.random.Generator
    ) -> Proposal | None:
        # Its members are many, and mostly draws from their prior, so given them it hardly moves.
        return self._hierarchy.propose("cross_variance", state[self], law, rng)

    def variance_floor(self) -> Floats:
        """It multiplies the prior by ``exp(-rate * mean(1 / variance))``, as v's law would."""
        floors = np.zeros((self.sample.nobs, self.sample.n_series))
        # The last periods get none, which would keep their outlier states from moving freely.
        count = max(len(floors) - EDGE_PERIODS, 1)
        floors[:count, self.sample.low_frequency] = 2 * _VARIANCE_RATE / count
        return floors

    @cached_property
    def _hierarchy(self) -> NormalGamma:
        sample, kinds = self.sample, Kinds.of(self.sample)
        local = sample.low_frequency[kinds.equation] & kinds.current & self.local
        shape = self.relevant_indicators / max(sample.n_series - 1, 1)
        return NormalGamma(self._unscaled_law(kinds), self._groups(kinds), local, shape)

    def _groups(self, kinds: Kinds) -> list[Group]:
        sample = self.sample
        is_signal = sample.low_frequency[kinds.equation]
        feedback = (
            kinds.cross
            & feeds_back(sample.low_frequency, sample._exogenous)[kinds.equation, kinds.series]
        )
        share = self.indicator_variance / max(sample.n_series - 1, 1)
        months = min(12 / sample.periods_per_year, 1)
        return [
            Group("own_variance", self.own_variance, kinds.own & ~is_signal),
            Group("cross_variance", self.cross_variance, kinds.cross & ~is_signal & ~feedback),
            Group("indicator_variance", share, (kinds.cross | kinds.current) & is_signal),
            Group("feedback_variance", self.feedback_variance * months**2, feedback, "little"),
        ]

    def _unscaled_law(self, kinds: Kinds) -> CoefficientLaw:
        sample, low, variance = self.sample, self.sample.low_frequency, self._usual_variances(kinds)
        is_signal, reverts = low[kinds.equation], low & (sample.own_lag == 0)
        variance[is_signal & kinds.current] = 1.0
        variance[is_signal & kinds.cross] *= _LAGGED_SHARE
        own = is_signal & kinds.own
        variance[own] = _OWN_LAG_SD**2 * kinds.lag[own] ** -_OWN_DECAY
        # A level's lags are measured against its own variance, not its residual's. Those of a
        # nearly integrated one are shrunk again, since they would pass for a trend in growth.
        fresh = np.maximum(1 - sample.own_lag**2, _LEAST_FRESH)
        nearly_integrated = _NEARLY_INTEGRATED * min(12 / sample.periods_per_year, 3)
        lagged = reverts[kinds.equation] & kinds.cross
        variance[lagged] *= (fresh * np.minimum(fresh / nearly_integrated, 1))[kinds.series[lagged]]

        usual_means = np.where(reverts, _OWN_LAG_MEAN, sample.own_lag)
        means = by_series("own_lag_mean", self.own_lag_mean, sample, usual_means)
        law = CoefficientLaw.independent(sample.layout, 1 / variance, means)
        most = _MOST_MONTHLY_OWN_LAG ** (12 / max(sample.periods_per_year, 12))
        law.own_lag_bounds[low], law.own_lag_bounds[reverts, 1] = (0.0, math.inf), most
        law.variance_shape[low], law.variance_rate[low] = _VARIANCE_SHAPE, _VARIANCE_RATE
        bases = {} if self.unseen_effects else unseen_bases(sample)
        return RestrictedLaw.of(law.without(sample.excluded), bases)
