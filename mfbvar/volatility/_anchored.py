"""Move a short path of log variances that starts from a known value, for many columns at once."""

import numpy as np

from mfbvar._support import Floats
from mfbvar.volatility._kalman import PathLaw
from mfbvar.volatility._log_variances import OFFSET
from mfbvar.volatility._stationary import Autoregressions

_MOST_NEWTON_STEPS, _CLOSE_ENOUGH, _LONGEST_FALL = 40, 0.3, 2.0
_TINY = 1e-30  # lets a column stand still


def move_anchored(
    law: Autoregressions,
    paths: Floats,
    squares: Floats,
    counts: Floats,
    rng: np.random.Generator,
    is_start: bool = False,
) -> Floats:
    """Give new (1 + periods, columns) `paths` with the same first row.

    The likelihood is ``exp(-(counts * h + squares / exp(h)) / 2)``. It is expanded to second order
    near the posterior's mode, and a draw from that Gaussian model is accepted by what the expansion
    leaves out, or always if it `is_start` of a chain.
    """
    expected = law.mean + law.slope ** np.arange(len(paths))[:, None] * (paths[0] - law.mean)
    departures, squares = PathLaw(law.slope, law.sd**2 + _TINY, 0.0), squares + OFFSET
    # The search starts from the prior, so that the proposal does not depend on the present path.
    onward, still = expected[1:], np.zeros(paths.shape)
    for _ in range(_MOST_NEWTON_STEPS):
        centre, curvature = onward, squares * np.exp(-onward) / 2
        seen = centre + 1 - counts / (2 * curvature) - expected[1:], 1 / curvature
        step = (expected + departures.draw(*seen, still))[1:] - centre
        if np.abs(step).max() < _CLOSE_ENOUGH:
            break
        onward = centre + np.maximum(step, -_LONGEST_FALL)

    def log_weights(path: Floats) -> Floats:
        gaps = centre - path[1:]
        return -np.sum(curvature * (np.expm1(gaps) - gaps - gaps**2 / 2), axis=0)

    proposed = expected + departures.draw(*seen, rng.standard_normal(paths.shape))
    log_ratio = log_weights(proposed) - log_weights(paths)
    return np.where(
        is_start | (-rng.standard_exponential(len(log_ratio)) < log_ratio), proposed, paths
    )
