"""Chan's (2021) Minnesota-type normal-gamma prior."""

from dataclasses import dataclass

import numpy as np

from mfbvar._blocks.gram import DesignGram
from mfbvar._blocks.state import Block, Setting
from mfbvar._priors.base import OwnLagMean, Prior, by_series, check_own_lag_mean
from mfbvar._priors.interweaving import Interweaving
from mfbvar._priors.normal_gamma import Group, NormalGamma, Shrinkage
from mfbvar._support import check_choice, check_not_negative, check_positive

# In the equation of a low-frequency series, when it is treated separately: the factor on the decay
# of lags; the variance that puts the stable range of its own first lag within two standard
# deviations; and the share of its variance that the other series' current values and first lags
# are expected to explain.
_LOW_FREQUENCY_DECAY = 3
_LOW_FREQUENCY_OWN_VARIANCE = 0.25
_EXPLAINED_SHARE = 0.5


class _Bound(NormalGamma):
    def hyperparameter_blocks(self, plain: bool) -> list[Block]:
        return [Shrinkage(self)] if plain else [Shrinkage(self), Interweaving(self)]

    def joint_block(self, gram: DesignGram, plain: bool) -> None:
        return None


@dataclass(frozen=True)
class AdaptiveMinnesota(Prior):
    """The adaptive hierarchical Minnesota prior of Chan (2021), on the recursive form of the VAR.

    The coefficient on lag l of series j in equation i has variance
    ``kappa * psi * s_i**2 / (l**(2 * lag_decay) * s_j**2)``, where ``s`` holds the standard
    deviations of autoregressive residuals. One global ``kappa`` serves own lags and one all other
    lags; both are exponential. Each coefficient has its own local ``psi``, gamma with mean one and
    a common shape, which is exponential with mean one. All are estimated. The defaults are Chan's.

    Parameters
    ----------
    own_variance : float, default 0.16
        The prior mean of ``kappa`` for own lags.
    cross_variance : float, default 0.0064
        The prior mean of ``kappa`` for the lags of other series.
    contemporaneous_variance : float, default 2
        The variance, times ``s_i**2 / s_j**2``, of the coefficients on current values.
    intercept_variance : float, default 200
        The variance, times ``s_i**2``, of the intercept of the centred series and of the effects
        of exogenous regressors.
    lag_decay : float, default 1
        How much harder distant lags are shrunk.
    own_lag_mean : "auto", float or dict, default "auto"
        As in `Minnesota`; it holds for the reduced form. Chan uses 0.
    local : bool, default True
        False fixes every ``psi`` at one, which gives a plain hierarchical Minnesota prior.
    separate_low_frequency : bool, default False
        True, as in the default model, adapts the equations of low-frequency series to how little
        their data say. Other series' current values are shrunk like their first lags, under a
        third ``kappa`` with mean ``1 / (4 * (n - 1))``. The own first lag has standard deviation
        0.5. `lag_decay` is tripled, as aggregates cannot tell neighbouring lags apart.

    Notes
    -----
    Works with every volatility model. A constant error variance is inverse gamma with shape 1.5
    and mean ``s_i**2``. The prior depends on the order of the series.
    """

    own_variance: float = 0.16
    cross_variance: float = 0.0064
    contemporaneous_variance: float = 2.0
    intercept_variance: float = 200.0
    lag_decay: float = 1.0
    own_lag_mean: OwnLagMean = "auto"
    local: bool = True
    separate_low_frequency: bool = False

    _needs_constant_variances = False

    def __post_init__(self) -> None:
        for name in ("own", "cross", "contemporaneous", "intercept"):
            check_positive(f"{name}_variance", getattr(self, f"{name}_variance"))
        check_not_negative("lag_decay", self.lag_decay)
        check_own_lag_mean(self.own_lag_mean)
        check_choice("local", self.local, (True, False))
        check_choice("separate_low_frequency", self.separate_low_frequency, (True, False))

    def _bind(self, setting: Setting) -> _Bound:
        layout = setting.layout
        n, first, current = layout.n_series, layout.n_deterministic, layout.n_regressors
        equation, column = np.indices((n, layout.width))
        lag, series = (column - first) // n + 1, (column - first) % n
        is_lag = (column >= first) & (column < current)
        own, cross = is_lag & (series == equation), is_lag & (series != equation)
        contemporaneous = (column >= current) & (series < equation)
        apart = setting.low_frequency[equation] & self.separate_low_frequency

        variance = np.full(equation.shape, np.inf)
        variance[:, :first] = self.intercept_variance
        variance[is_lag] = lag[is_lag] ** (-2.0 * self.lag_decay)
        variance[contemporaneous] = self.contemporaneous_variance
        variance[apart & contemporaneous] = 1.0
        variance[apart & is_lag] **= _LOW_FREQUENCY_DECAY
        variance[apart & own] *= _LOW_FREQUENCY_OWN_VARIANCE
        indicators = apart & (cross | contemporaneous)
        groups = [
            Group("own_variance", self.own_variance, own & ~apart),
            Group("cross_variance", self.cross_variance, cross & ~apart),
            Group("indicator_variance", _EXPLAINED_SHARE / (2 * max(n - 1, 1)), indicators),
        ]
        return _Bound(
            layout,
            variance,
            [group for group in groups if group.members.any()],
            ((is_lag & ~apart) | indicators) & self.local,
            by_series("own_lag_mean", self.own_lag_mean, setting, setting.persistence),
        )
