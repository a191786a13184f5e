"""The conjugate Minnesota prior."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from mfbvar._support import check_not_negative, check_positive
from mfbvar.priors._arguments import OwnLagMean, check_own_lag_mean, own_lag_means
from mfbvar.priors._conjugate import ConjugatePrior, CrossProducts


@dataclass(frozen=True)
class Minnesota(ConjugatePrior):
    """The conjugate Minnesota prior, with the tightness estimated unless it is given.

    The coefficient on lag l of series j in equation i has standard deviation
    ``tightness * sigma_i / (l**lag_decay * s_j)``, where ``sigma_i`` is that of the equation's
    error and ``s_j`` that of series j's autoregressive residual. The covariance is inverse Wishart
    with scale ``diag(s**2)`` and n + 2 degrees of freedom.

    Parameters
    ----------
    tightness : float, optional
        Smaller values shrink harder. By default it is estimated under the gamma prior of
        Giannone, Lenza and Primiceri (2015), with mode 0.2 and standard deviation 0.4.
    lag_decay : float, default 1
        How much harder distant lags are shrunk.
    own_lag_mean : "auto", float or dict, default "auto"
        The prior mean of each series' own first lag. "auto" takes a series' first-order
        autoregressive coefficient where that exceeds 0.8, as for levels, and zero otherwise.
    intercept_variance : float, default 100
        The variance, relative to the error's, of the intercept of the centred series and of
        the effects of exogenous regressors.

    Notes
    -----
    Works with ``sv=False`` and ``sv=CommonVolatility()``.
    """

    tightness: float | None = None
    lag_decay: float = 1.0
    own_lag_mean: OwnLagMean = "auto"
    intercept_variance: float = 100.0

    tag = "minnesota"

    def __post_init__(self) -> None:
        if self.tightness is not None:
            check_positive("tightness", self.tightness)
        check_not_negative("lag_decay", self.lag_decay)
        check_own_lag_mean(self.own_lag_mean)
        check_positive("intercept_variance", self.intercept_variance)

    @classmethod
    def examples(cls) -> list[Self]:
        return [cls(own_lag_mean={"a": 0.6, "c": 0.3}, intercept_variance=0.5)]

    def cross_products(self) -> CrossProducts:
        sample, layout = self.sample, self.sample.layout
        n, first = layout.n_series, layout.n_deterministic
        dummies = np.eye(n * layout.lags, layout.width, first)
        dummies[:n, -n:] = np.diag(own_lag_means(self.own_lag_mean, sample))
        dummies *= np.repeat(np.arange(1.0, layout.lags + 1), n)[:, None] ** self.lag_decay
        shrinking = dummies.T @ dummies
        fixed = np.diag(
            np.repeat([1 / self.intercept_variance, 0.0, 1.0], [first, n * layout.lags, n])
        )
        if self.tightness is None:
            return CrossProducts(fixed, n + 2, shrinking)
        return CrossProducts(fixed + shrinking / self.tightness**2, n + 2)
