"""Contemporaneous coefficients that differ between the proxy's periods and the rest.

Where variances shift, so do the coefficients of a recursive form, unless the shocks themselves are
recursive. Coefficients pooled over the sample would then carry other years' correlations into the
shock. So equation i gains the *term* ``d[i] z[t, i]``. z is the proxy as the errors before i
predict it, with one sign in the proxy's periods and the other outside them.
"""

from typing import NamedTuple

import numpy as np

from mfbvar._numerics.dense import draw_normal
from mfbvar._support import Floats
from mfbvar.components._state import System


class Window(NamedTuple):
    """What the terms hold fixed."""

    contrast: Floats  # z, as (nobs, n)
    slopes: Floats  # (2, n, n), of z on the forecast errors: in the proxy's periods, and in gaps
    sd: Floats  # of d's prior, which is normal
    spread: Floats  # by period, the variance of x in a `ReversedProxyEquation`

    def draw(self, system: System, d: Floats, rng: np.random.Generator) -> Floats:
        """Draw d, whose change takes ``z * change`` off the errors e, and so off every equation."""
        z, sd, loadings, weights = self.contrast, self.sd, system.loadings, system.precision
        precision = np.diag(sd**-2.0 + np.sum(weights[:, : len(d)] * z**2, axis=0))
        for loading, weight in zip(loadings[len(d) :], weights.T[len(d) :], strict=True):
            precision += (z * loading).T * weight @ (z * loading)
        linear = np.sum(z * (weights * system.errors @ loadings), axis=0) - d / sd**2
        return d + draw_normal(precision, linear, rng)

    def transfers(self, current: Floats, d: Floats) -> Floats:
        """Give the (draws, 2, n, n) ``A W^-1``, from the `current` coefficients A.

        W holds those of the proxy's periods, and then those of its gaps.
        """
        pooled = current[:, None]
        return np.tril(pooled @ np.linalg.inv(pooled - d[:, None, :, None] * self.slopes))
