"""Chan's (2021) Minnesota-type normal-gamma prior."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

from mfbvar._support import check_choice, check_positive
from mfbvar.components import CoefficientLaw
from mfbvar.priors._arguments import OwnLagMean, own_lag_means
from mfbvar.priors._hierarchical import Hierarchical, Kinds
from mfbvar.priors._normal_gamma import Group, NormalGamma

# In the equation of a low-frequency series, when it is treated separately: the factor on the decay
# of lags; the variance that puts the stable range of its own first lag within two standard
# deviations; and the share of its variance that the other series' current values and first lags
# are expected to explain.
_LOW_FREQUENCY_DECAY = 3
_LOW_FREQUENCY_OWN_VARIANCE = 0.25
_EXPLAINED_SHARE = 0.5


@dataclass(frozen=True)
class AdaptiveMinnesota(Hierarchical):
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
        True adapts the equations of low-frequency series to how little their data say. Other
        series' current values are shrunk like their first lags, under a third ``kappa`` with mean
        ``1 / (4 * (n - 1))``. The own first lag has standard deviation 0.5. `lag_decay` is tripled,
        as aggregates cannot tell neighbouring lags apart.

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

    tag = "adaptive_minnesota"

    def __post_init__(self) -> None:
        super().__post_init__()
        check_positive("own_variance", self.own_variance)
        check_positive("cross_variance", self.cross_variance)
        check_choice("local", self.local, (True, False))
        check_choice("separate_low_frequency", self.separate_low_frequency, (True, False))

    @classmethod
    def examples(cls) -> list[Self]:
        means = {"a": 0.6, "c": 0.3}
        return [cls(0.1, 0.05, 0.3, 0.5, 1.0, means, True, apart) for apart in (False, True)]

    @cached_property
    def _hierarchy(self) -> NormalGamma:
        sample, kinds = self.sample, Kinds.of(self.sample)
        apart = sample.low_frequency[kinds.equation] & self.separate_low_frequency
        variance, is_lag = self._usual_variances(kinds), kinds.own | kinds.cross
        variance[apart & kinds.current] = 1.0
        variance[apart & is_lag] **= _LOW_FREQUENCY_DECAY
        variance[apart & kinds.own] *= _LOW_FREQUENCY_OWN_VARIANCE
        indicators = apart & (kinds.cross | kinds.current)
        share = _EXPLAINED_SHARE / (2 * max(sample.n_series - 1, 1))
        groups = [
            Group("own_variance", self.own_variance, kinds.own & ~apart),
            Group("cross_variance", self.cross_variance, kinds.cross & ~apart, "some"),
            Group("indicator_variance", share, indicators),
        ]
        means = own_lag_means(self.own_lag_mean, sample)
        law = CoefficientLaw.independent(sample.layout, 1 / variance, means)
        law = law.without(sample.excluded)
        return NormalGamma(law, groups, ((is_lag & ~apart) | indicators) & self.local)
