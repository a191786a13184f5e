"""The Minnesota prior written as dummy observations."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from mfbvar._support import check_count, check_not_negative, check_positive
from mfbvar._types import ByName
from mfbvar.exceptions import SpecificationError
from mfbvar.priors._arguments import OwnLagMean, by_series, check_own_lag_mean, own_lag_means
from mfbvar.priors._conjugate import ConjugatePrior, CrossProducts

_TRAINING_YEARS = 4
# The dummies say nothing of exogenous regressors, which get this vague variance.
_EXOG_VARIANCE = 100.0


@dataclass(frozen=True)
class DummyObservations(ConjugatePrior):
    """The dummy-observation prior of Schorfheide and Song (2015) and Caldara and Herbst (2019).

    Larger weights are tighter. The default weights are Caldara and Herbst's.

    Parameters
    ----------
    first_lag_weight : float, default 0.5
        The weight of the dummies for the first lag.
    lag_decay : float, default 3
        Lag l has ``l**lag_decay`` times that weight.
    covariance_weight : int, default 1
        How often the dummies for the covariance are repeated.
    sum_of_coefficients : float, default 0.5
        The weight of the belief that a persistent series which has been at its mean stays there.
    co_persistence : float, default 0.5
        The weight of the same belief for all series together. It alone restrains the intercept.
    own_lag_mean : "auto", float or dict, default "auto"
        As in `Minnesota`. Both papers use 1. A series' sum-of-coefficients dummy is multiplied by
        it, so growth rates have none.
    means, sds : dict or Series, optional
        The mean and standard deviation of each series (not of its residual) in a pre-sample, in
        the user's units. Those left out are taken from the first four years of the data, and the
        standard deviation is then at least that of the series' autoregressive residual.

    Notes
    -----
    Works with ``sv=False`` and ``sv=CommonVolatility()``.
    """

    first_lag_weight: float = 0.5
    lag_decay: float = 3.0
    covariance_weight: int = 1
    sum_of_coefficients: float = 0.5
    co_persistence: float = 0.5
    own_lag_mean: OwnLagMean = "auto"
    means: ByName[float] | None = None
    sds: ByName[float] | None = None

    tag = "dummy_observations"

    def __post_init__(self) -> None:
        check_positive("first_lag_weight", self.first_lag_weight)
        check_count("covariance_weight", self.covariance_weight)
        for name in ("lag_decay", "sum_of_coefficients", "co_persistence"):
            check_not_negative(name, getattr(self, name))
        check_own_lag_mean(self.own_lag_mean)
        for name, given in (("means", self.means), ("sds", self.sds)):
            if given is not None and not hasattr(given, "keys"):
                raise SpecificationError(f"{name} must be a dict or Series by name; got {given!r}.")
        for series, sd in dict({} if self.sds is None else self.sds).items():
            check_positive(f"sds[{series!r}]", sd)

    @classmethod
    def examples(cls) -> list[Self]:
        means, sds = dict.fromkeys("abc", 0.7), dict.fromkeys("abc", 1.2)
        return [cls(3.0, 1.0, 2, 1.5, 2.0, {"a": 0.6, "c": 0.3}, means, sds)]

    def cross_products(self) -> CrossProducts:
        sample, layout = self.sample, self.sample.layout
        n, lags, first = layout.n_series, layout.lags, layout.n_deterministic
        training = sample.smooth_data[: _TRAINING_YEARS * sample.periods_per_year]
        means = sample.center + sample.scale * training.mean(axis=0)
        means = by_series("means", self.means, sample, means)
        sds = sample.scale * np.maximum(training.std(axis=0, ddof=1), 1.0)
        sds = np.diag(by_series("sds", self.sds, sample, sds) / sample.scale)
        own = own_lag_means(self.own_lag_mean, sample)

        # Columns are the lags, then the current values. With no constant, centring changes nothing.
        decay = self.first_lag_weight * np.arange(1.0, lags + 1) ** self.lag_decay
        shrink = np.kron(np.eye(lags, lags + 1) * decay[:, None], sds)
        shrink[:n, -n:] = self.first_lag_weight * own * sds
        covariance = np.kron(np.eye(1, lags + 1, lags), np.sqrt(self.covariance_weight) * sds)
        sums = np.tile(self.sum_of_coefficients * np.diag(own * means / sample.scale), lags + 1)
        dummies = np.pad(np.vstack([shrink, covariance, sums]), ((0, 0), (first, 0)))
        steady = np.tile((means - sample.center) / sample.scale, lags + 1)
        together = self.co_persistence * np.concatenate([np.eye(1, first)[0], steady])

        products = dummies.T @ dummies + np.outer(together, together)
        products[range(1, first), range(1, first)] += 1 / _EXOG_VARIANCE
        return CrossProducts(products, (self.covariance_weight + 1) * n)
