"""Chan's (2021) Minnesota-type normal-gamma prior."""

from dataclasses import dataclass

import numpy as np

from mfbvar._blocks.state import Setting
from mfbvar._priors.base import OwnLagMean, Prior, by_series, check_own_lag_mean
from mfbvar._priors.normal_gamma import Group, NormalGammaPrior
from mfbvar._support import check_choice, check_not_negative, check_positive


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
        Whether the equations of low-frequency series get their own estimated ``kappa``, one for
        other series' lags and one for their current values.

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

    def _bind(self, setting: Setting) -> NormalGammaPrior:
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
        variance[contemporaneous] = np.where(apart, 1.0, self.contemporaneous_variance)[
            contemporaneous
        ]
        groups = [
            Group("own_variance", self.own_variance, own),
            Group("cross_variance", self.cross_variance, cross & ~apart),
            Group("low_frequency_cross_variance", 0.04, cross & apart),
            Group("low_frequency_current_variance", 0.04, contemporaneous & apart),
        ]
        return NormalGammaPrior(
            layout,
            variance,
            [group for group in groups if group.members.any()],
            is_lag & ~apart & self.local,
            by_series("own_lag_mean", self.own_lag_mean, setting, setting.persistence),
        )
