"""The shock that a proxy m measures: the part of m that the forecast errors explain.

In recursive form the errors are ``r = e + c x``, and ``m = g' e + noise``. c is zero unless the
proxy enters the low-frequency series' equations, and x is then its noise over that noise's sd, s.
With D the variances of e, ``Var(r) = S = D + c c'`` and ``Cov(r, m) = k = D g + c s``. The shock
explains ``b**2 = k' S^-1 k`` of the proxy's variance, and its impact on r is ``k / b``.

In a gap of the proxy, x may have a variance q below one, so that ``S = D + q c c'``.
"""

from typing import NamedTuple

import numpy as np

from mfbvar._support import Bools, Floats


class ProxyLaw(NamedTuple):
    """Draws of the proxy's link to the errors. Methods take (draws, periods, n) variances D."""

    loading: Floats  # g, as (draws, 1, n)
    effect: Floats  # c, likewise
    residual_sd: float  # s
    noise_variance: Floats  # (draws, 1)
    is_noise_fixed: bool  # if so, it is the variance of what is left once r is known
    side: Bools  # the errors that the shock may move
    spread: Floats | float = 1.0  # q, by period

    def covariance(self, variances: Floats) -> Floats:
        """Give k."""
        return (variances * self.loading + self.effect * self.residual_sd) * self.side

    def explained(self, covariance: Floats, variances: Floats) -> Floats:
        """Give ``k' S^-1 k``."""
        along = np.sum(covariance * self.effect / variances, axis=2)
        absorbed = self.spread * along**2 / self._widening(variances)
        return np.sum(covariance**2 / variances, axis=2) - absorbed

    def split(self, variances: Floats) -> tuple[Floats, Floats]:
        """Give the proxy's variance that is due to the shock, and the rest."""
        laws = [self._replace(side=side, spread=1.0) for side in (self.side, ~self.side)]
        own, others = (law.explained(law.covariance(variances), variances) for law in laws)
        left = self.noise_variance / (1.0 if self.is_noise_fixed else laws[0]._widening(variances))
        return own, others + left

    def _widening(self, variances: Floats) -> Floats:
        """Give ``q / Var(x | r)``."""
        return 1 + self.spread * np.sum(self.effect**2 / variances, axis=2)


def sizes_beside_outliers(
    law: ProxyLaw,
    covariance: Floats,
    ordinary: Floats,
    actual: Floats,
    projections: Floats,
    proxy: Floats,
    rng: np.random.Generator,
) -> Floats:
    """Draw the (draws, periods) shocks, where outliers raise D from `ordinary` to `actual`.

    The excess is independent of the shock, so the errors leave it ``N(z, v)``, with z the
    `projections`, k the `covariance` and ``v = 1 - k' S^-1 k / b**2`` at the actual S. That is zero
    without an outlier. The `proxy`, ``b * shock + N(0, w)`` or NaN, then narrows it.
    """
    signal, noise = law.split(ordinary)
    doubt = np.maximum(
        1 - law.explained(covariance, actual) / law.explained(covariance, ordinary), 0.0
    )
    gain = doubt * np.sqrt(signal) / noise * ~np.isnan(proxy)
    narrowing = 1 + gain * np.sqrt(signal)
    mean = (projections + gain * np.nan_to_num(proxy)) / narrowing
    return mean + np.sqrt(doubt / narrowing) * rng.standard_normal(mean.shape)
