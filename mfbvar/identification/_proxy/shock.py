"""Read a proxy's shock off the joint draws, period by period. `ProxyLaw` has the notation.

Where the proxy has a value, the shock follows that period's variances. In its gaps and at the
sample's average, nothing measures k, so the shock keeps the direction that it has on average in the
proxy's periods. Only its size follows the covariance, and what an exogenous block's shock does to
the other series.
"""

from typing import Any, NamedTuple

import numpy as np

from mfbvar._fit.posterior import stream
from mfbvar._support import Bools, Floats
from mfbvar.identification._algebra.shocks import loadings, unmixing
from mfbvar.identification._proxy.law import ProxyLaw, sizes_beside_outliers
from mfbvar.identification._proxy.link import equation_of, proxy_law, transfers
from mfbvar.identification._proxy.regressions import outlying_periods, without_unseen_outliers
from mfbvar.identification._scheme import Identification


def used_values(found: Identification) -> Floats:
    """Give the proxy as the sampler had it, with gaps at the outliers that it did not see."""
    return equation_of(found.sampled).proxy


def outliers_seen(found: Identification) -> Bools:
    """Mark the periods with an outlier that the proxy saw."""
    if "seen outliers" not in (cache := found.sampled.cache):
        is_left = ~np.isnan(without_unseen_outliers(found.sampled, used_values(found)))
        cache["seen outliers"] = outlying_periods(found.sampled) & is_left
    return cache["seen outliers"]


class ProxyShock(NamedTuple):
    """A batch of draws. `periods` count those after the lags; None is the usual covariance."""

    found: Identification
    batch: slice

    def impacts(self, periods: Any) -> Floats:
        """Give the (draws, periods, n) effects of one standard deviation."""
        return self._signs() * self._unsigned_impacts(periods)

    def sizes(self, projections: Floats, proxy: Floats) -> Floats:
        """Draw the (draws, periods) shocks, from their expectations given the errors."""
        posterior, every = self.found.posterior, slice(None)
        variances = self._variances(every)
        return sizes_beside_outliers(
            self._law(every),
            self._covariance(every, variances),
            variances,
            posterior.structural_variances(self.batch),
            projections,
            self._signs()[..., 0] * proxy,
            stream(posterior.seed, "shocks beside outliers", self.batch.start),
        )

    def tilts(self, periods: Any) -> Floats | None:
        """Give ``M T M^-1``, if the contemporaneous coefficients differ between periods."""
        if periods is None or not (both := transfers(self.found.sampled, self.batch, periods)):
            return None
        inverse = unmixing(self.found.posterior, self.batch)
        return self._mixing()[:, None] @ both[1] @ inverse[:, None]

    def reliability(self, row: int | None, sizes: Floats | None) -> Floats:
        """Give the share of the proxy's variance that is due to the shock.

        One value says little of an outlier's variance, whose mean is well above its square. So a
        seen outlier counts with the square of the shock's (draws, periods) `sizes`, if given.
        """
        periods = np.flatnonzero(~np.isnan(used_values(self.found))) if row is None else [row]
        signal, noise = self._law(periods).split(self._variances(periods))
        if sizes is not None:
            signal *= np.where(outliers_seen(self.found), sizes[self.batch] ** 2, 1.0)[:, periods]
        return signal.mean(axis=1) / (signal + noise).mean(axis=1)

    def _law(self, periods: Any) -> ProxyLaw:
        """What the proxy measures beyond an exogenous block's border is no part of the shock."""
        model = self.found.sampled.model
        side = model.sample._exogenous == model.exogenous[self.found.anchors[0]]
        return proxy_law(self.found.estimation, self.batch, periods, side)

    def _variances(self, periods: Any) -> Floats:
        """An outlier changes what the shock does only if the proxy saw it."""
        posterior = self.found.posterior
        if periods is None:
            return posterior.usual_variances[self.batch, None]
        actual = posterior.structural_variances(self.batch, periods)
        ordinary = posterior.ordinary_variances(self.batch, periods)
        return np.where(outliers_seen(self.found)[periods, None], actual, ordinary)

    def _covariance(self, periods: Any, variances: Floats) -> Floats:
        """Give k, in each period's own recursive form."""
        law, is_seen = self._law(periods), ~np.isnan(used_values(self.found))
        average = law.covariance(self._mean_variances())
        if both := transfers(self.found.sampled, self.batch, periods):
            average = np.linalg.solve(both[1], both[0] @ average[..., None])[..., 0] * law.side
        if periods is None:
            return average
        return np.where(is_seen[periods, None], law.covariance(variances), average)

    def _mean_variances(self) -> Floats:
        """Average D over the proxy's periods."""
        found, seen = self.found, np.flatnonzero(~np.isnan(used_values(self.found)))
        if "variances with the proxy" not in (cache := found.estimation.cache):
            each = (ProxyShock(found, x)._variances(seen) for x in found.posterior.batches())
            cache["variances with the proxy"] = np.vstack([x.mean(1, keepdims=True) for x in each])
        return cache["variances with the proxy"][self.batch]

    def _signs(self) -> Floats:
        """Give the (draws, 1, 1) signs with which the shock raises the policy series."""
        reference = self._unsigned_impacts(None if self.found.row is None else [self.found.row])
        return np.where(reference[:, :, self.found.anchors[0], None] < 0, -1.0, 1.0)

    def _unsigned_impacts(self, periods: Any) -> Floats:
        covariance = self._covariance(periods, variances := self._variances(periods))
        impacts = covariance / self._law(periods).explained(covariance, variances)[..., None] ** 0.5
        if both := transfers(self.found.sampled, self.batch, periods):
            impacts = (both[1] @ impacts[..., None])[..., 0]
        return impacts @ self._mixing().swapaxes(1, 2)

    def _mixing(self) -> Floats:
        posterior = self.found.posterior
        return loadings(posterior, self.batch)[:, :, : posterior.layout.n_series]
