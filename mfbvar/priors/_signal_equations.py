"""The default prior's equations of low-frequency series, which the sparse priors share."""

import math

import numpy as np

from mfbvar._blocks.edge_scales import EDGE_PERIODS
from mfbvar._support import Bools, Floats, check_positive
from mfbvar.components import CoefficientLaw, State
from mfbvar.components._prior import feeds_back
from mfbvar.components._restricted_law import RestrictedLaw
from mfbvar.components._row_basis import Basis, ChangeBasis
from mfbvar.priors._arguments import by_series
from mfbvar.priors._hierarchical import Hierarchical, Kinds
from mfbvar.priors._normal_gamma import Group, LagScales, NormalGamma
from mfbvar.priors._unseen import unseen_bases

# The equation of a low-frequency series. Its own first lag, unless it is a level:
_OWN_LAG_MEAN, _OWN_LAG_SD, _MOST_MONTHLY_OWN_LAG = 0.2, 0.4, 0.97
# The decay of the variance of its later lags, which aggregates cannot tell apart.
_OWN_DECAY = 6.0
# The variance of an indicator's first lag, relative to that of its current value.
_LAGGED_SHARE = 0.06
# That of a level and of its last change. With less, their effects are put on the current change.
_SPLIT_SHARE = 0.12
# A level has a trend if it varies over so many times as much as its autoregression implies.
_TREND = 3.0
# A level is nearly integrated if under this share of its variance is new in a month.
_NEARLY_INTEGRATED, _LEAST_FRESH = 0.1, 1e-3
# Good indicators leave the signal little error, so its variance's prior reaches far down.
_VARIANCE_SHAPE, _VARIANCE_RATE = 0.5, 0.03


class SignalEquations(Hierarchical, abstract=True):
    """Those equations, and their feedback. A subclass adds the law of the indicators' lags."""

    indicator_variance: float
    feedback_variance: float
    relevant_indicators: float

    def __post_init__(self) -> None:
        super().__post_init__()
        check_positive("indicator_variance", self.indicator_variance)
        check_positive("feedback_variance", self.feedback_variance)
        check_positive("relevant_indicators", self.relevant_indicators)

    def statistics(self, state: State) -> dict[str, Floats | float]:
        own_lags = -np.diagonal(state.coefficients, self.sample.layout.n_deterministic)
        return super().statistics(state) | {"own lag's sign": np.sign(own_lags)}

    def variance_floor(self) -> Floats:
        """It multiplies the prior by ``exp(-rate * mean(1 / variance))``, as v's law would."""
        floors = np.zeros((self.sample.nobs, self.sample.n_series))
        # The last periods get none, which would keep their outlier states from moving freely.
        count = max(len(floors) - EDGE_PERIODS, 1)
        floors[:count] = (
            2 * _VARIANCE_RATE / count * self.sample._leeway * self.sample.low_frequency
        )
        return floors

    def _indicator_lags(self, kinds: Kinds) -> tuple[Bools, Bools]:
        """Mark the own lags in the base-frequency equations, and the others short of feedback."""
        is_base = ~self.sample.low_frequency[kinds.equation]
        return kinds.own & is_base, kinds.cross & is_base & ~self._feedback(kinds)

    @property
    def _is_one_way(self) -> bool:
        return False

    def _feedback(self, kinds: Kinds) -> Bools:
        marks = feeds_back(self.sample.low_frequency, self.sample._exogenous)
        if self._is_one_way:
            # Where a later series holds an earlier one's current value, the way back is feedback.
            low, holds = self.sample.low_frequency, kinds.current[:, -self.sample.n_series :]
            marks |= np.outer(low, low) & holds.T
        return kinds.cross & marks[kinds.equation, kinds.series]

    def _with_signals(
        self,
        groups: list[Group],
        lags: LagScales | None = None,
        local: bool = True,
        unseen_effects: bool = True,
        split_levels: bool = False,
    ) -> NormalGamma:
        """Complete the hierarchy, of which `groups` or `lags` cover the indicators' lags."""
        sample, kinds = self.sample, Kinds.of(self.sample)
        is_signal, others = sample.low_frequency[kinds.equation], max(sample.n_series - 1, 1)
        feedback = self.feedback_variance * min(12 / sample.periods_per_year, 1) ** 2
        is_signal &= ~self._feedback(kinds)
        regression = (kinds.cross | kinds.current) & is_signal
        groups = [
            *groups,
            Group("indicator_variance", self.indicator_variance / others, regression),
            Group("feedback_variance", feedback, self._feedback(kinds), "little"),
        ]
        # The changes in a low-frequency level are not seen, so it is never split.
        is_level = (sample.own_lag != 0) & ~sample.low_frequency & split_levels
        split = is_signal & kinds.cross & (sample.own_lag[kinds.equation] == 0)
        split &= is_level[kinds.series]
        law = RestrictedLaw.of(self._unscaled_law(kinds, split), self._bases(split, unseen_effects))
        shape = self.relevant_indicators / others
        return NormalGamma(law, groups, is_signal & kinds.current & local, shape, lags)

    def _bases(self, split: Bools, unseen_effects: bool) -> dict[int, Basis]:
        unseen = {} if unseen_effects else unseen_bases(self.sample)
        bases = dict[int, Basis](unseen)
        for equation in np.flatnonzero(split.any(axis=1)).tolist():
            columns = np.flatnonzero(split[equation]).reshape(self.sample.layout.lags, -1)
            bases[equation] = ChangeBasis(columns, unseen.get(equation))
        return bases

    def _unscaled_law(self, kinds: Kinds, split: Bools) -> CoefficientLaw:
        sample, low, variance = self.sample, self.sample.low_frequency, self._usual_variances(kinds)
        is_signal = low[kinds.equation] & ~self._feedback(kinds)
        reverts = low & (sample.own_lag == 0)
        variance[is_signal & kinds.current] = 1.0
        variance[is_signal & kinds.cross] *= _LAGGED_SHARE
        own = is_signal & kinds.own
        variance[own] = _OWN_LAG_SD**2 * kinds.lag[own] ** -_OWN_DECAY
        # A level's lags are measured against its own variance, not its residual's. Those of a
        # nearly integrated one are shrunk again, since they would pass for a trend in growth.
        fresh = np.maximum(1 - sample.own_lag**2, _LEAST_FRESH)
        nearly_integrated = _NEARLY_INTEGRATED * min(12 / sample.periods_per_year, 3)
        lagged = reverts[kinds.equation] & is_signal & kinds.cross & ~split
        variance[lagged] *= (fresh * np.minimum(fresh / nearly_integrated, 1))[kinds.series[lagged]]
        # Where they are split, the first stands for the level and the others for its past changes.
        level_shares = np.minimum(fresh, _TREND / sample._spread**2)
        decayed = np.maximum(kinds.lag - 1, 1) ** (-2.0 * self.lag_decay)
        shares = np.where(kinds.lag == 1, level_shares[kinds.series], decayed)
        variance[split] = _SPLIT_SHARE * shares[split]
        is_lag = is_signal & (kinds.own | kinds.cross)
        variance[is_lag] *= sample._leeway_of_lags[kinds.equation[is_lag]]

        usual_means = np.where(reverts, _OWN_LAG_MEAN * sample._leeway_of_lags, sample.own_lag)
        means = by_series("own_lag_mean", self.own_lag_mean, sample, usual_means)
        law = CoefficientLaw.independent(sample.layout, 1 / variance, means)
        most = _MOST_MONTHLY_OWN_LAG ** (12 / max(sample.periods_per_year, 12))
        law.own_lag_bounds[low], law.own_lag_bounds[reverts, 1] = (0.0, math.inf), most
        law.variance_shape[low], law.variance_rate[low] = _VARIANCE_SHAPE, _VARIANCE_RATE
        law.variance_rate[:] *= sample._leeway
        return law.without(sample.excluded)
