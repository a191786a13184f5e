"""The default prior, with another law for the lags in the equations of base-frequency series."""

from dataclasses import dataclass

import numpy as np

from mfbvar._support import Bools, Floats
from mfbvar.components import State
from mfbvar.priors._arguments import OwnLagMean
from mfbvar.priors._signal_equations import SignalEquations
from mfbvar.priors._signal_minnesota import SignalMinnesota


@dataclass(frozen=True, kw_only=True)
class SparseLags(SignalEquations, abstract=True):
    """A subclass gives its `_hierarchy` the `LagScales` of those lags."""

    contemporaneous_variance: float = SignalMinnesota.contemporaneous_variance
    intercept_variance: float = SignalMinnesota.intercept_variance
    lag_decay: float = SignalMinnesota.lag_decay
    own_lag_mean: OwnLagMean = SignalMinnesota.own_lag_mean
    indicator_variance: float = SignalMinnesota.indicator_variance
    feedback_variance: float = SignalMinnesota.feedback_variance
    relevant_indicators: float = SignalMinnesota.relevant_indicators

    # Programs may read these, as on `SignalMinnesota`. They have no effect.
    own_variance = cross_variance = 1.0
    local = separate_low_frequency = unseen_effects = True

    def log_prior(self, state: State) -> float:
        """Refuse: the local scales cannot be integrated out."""
        raise NotImplementedError(type(self).__name__)


def usual_scales(is_own: Bools) -> Floats:
    """Give the default prior's scales of own and other lags, at which chains start."""
    return np.where(is_own, SignalMinnesota.own_variance, SignalMinnesota.cross_variance)
