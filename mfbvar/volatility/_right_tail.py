"""Keep the draw of log variances right where an error is many standard deviations out.

For x = log(e**2) - h the true density is ``f(x) = exp((x - exp(x)) / 2) / sqrt(2 pi)``. Beyond four
standard deviations the normal mixture m(x) is far too heavy. Left to it, a variance would not rise
to meet a wild error, and the other blocks would bend the latent series to explain that error.

So a cell joins the tail with a chance p(x) that rises to one. It then gets a centre ``u ~ N(x,
_SPREAD**2)``, and f is expanded to second order around u. Paths are proposed from this Gaussian
model, and accepted by the ratio of `log_weights`, which holds all that it leaves out.
"""

import math

import numpy as np

from mfbvar._compile import lean_kernel
from mfbvar._numerics.lanes import peek, poke
from mfbvar._support import Floats
from mfbvar.volatility._mixture import MEANS, VARIANCES, WEIGHTS

# Below this, which is 2.7 standard deviations, the mixture is taken as exact and p(x) is zero.
_START = 2.0
# p(x) is logistic, and a half at five standard deviations.
_MIDPOINT = 3.2
_STEEPNESS = 5.0
_SPREAD = 0.3


def expand_tail(
    gaps: Floats,
    log_variances: Floats,
    measured: Floats,
    error_variance: Floats,
    rng: np.random.Generator,
) -> Floats:
    """Replace the measured values and noise of cells that join the tail. Gives u, or NaN.

    `gaps` holds x, and all arrays are (periods, equations).
    """
    centres, cells = np.full(gaps.shape, np.nan), np.flatnonzero(gaps > _START)
    cells = cells[rng.logistic(_MIDPOINT, 1 / _STEEPNESS, len(cells)) < gaps.take(cells)]
    x = gaps.take(cells)
    centre = x + _SPREAD * rng.standard_normal(len(x))
    curvature = np.exp(centre) / 2
    variance = 1 / (curvature + _SPREAD**-2)
    centres.put(cells, centre)
    error_variance.put(cells, variance)
    measured.put(cells, log_variances.take(cells) + x - centre - (0.5 - curvature) * variance)
    return centres


def log_weights(gaps: Floats, centres: Floats) -> Floats:
    """Give each equation's log ratio of the true density to the Gaussian one, given the centres."""
    totals = np.zeros(gaps.shape[1])
    _add_log_weights(gaps, centres, totals)
    return totals


@lean_kernel
def _add_log_weights(gaps: Floats, centres: Floats, totals: Floats) -> None:
    for t in range(len(gaps)):
        for e in range(len(totals)):
            x, centre = peek(gaps, t * len(totals) + e), peek(centres, t * len(totals) + e)
            if not math.isnan(centre):
                step = x - centre
                total = -math.exp(centre) / 2 * (math.expm1(step) - step - step * step / 2)
                total -= math.log1p(math.exp(_STEEPNESS * (_MIDPOINT - x)))
                poke(totals, e, peek(totals, e) + total if x > _START else -math.inf)
            elif x > _START:
                mixture = 0.0
                for j in range(len(WEIGHTS)):
                    gap, variance = x - peek(MEANS, j), peek(VARIANCES, j)
                    height = peek(WEIGHTS, j) / math.sqrt(variance)
                    mixture += height * math.exp(-0.5 * gap * gap / variance)
                total = (x - math.exp(x)) / 2 - math.log(mixture)
                total -= math.log1p(math.exp(_STEEPNESS * (x - _MIDPOINT)))
                poke(totals, e, peek(totals, e) + total)
