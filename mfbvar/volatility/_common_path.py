"""Update a common log variance in short stretches, by Metropolis steps from Gaussian fits."""

import math

import numpy as np

from mfbvar._compile import kernel
from mfbvar._support import Floats

_STRETCH = 24
_MOST_NEWTON_STEPS = 100
# The share of proposals that are local, which frees a path that is stuck where the fit is poor.
_LOCAL_SHARE = 0.25
_LOCAL_MEMORY = 0.9


@kernel
def update_path(
    path: Floats,
    squares: Floats,
    n_series: int,
    persistence: float,
    step_variance: float,
    rng: np.random.Generator,
) -> None:
    """Move an AR(1) path h whose likelihood is ``exp(-(n_series * h + squares / exp(h)) / 2)``."""
    nobs, link = len(path), -persistence / step_variance
    work = np.empty((7, _STRETCH))
    diagonal = work[0]
    linear = work[1]
    mode = work[2]
    pivots = work[3]
    below = work[4]
    change = work[5]
    proposal = work[6]
    for offset in range(-int(_STRETCH * rng.random()), nobs, _STRETCH):
        first = max(offset, 0)
        size = min(offset + _STRETCH, nobs) - first
        for i in range(size):
            neighbours = (first + i > 0) + (first + i < nobs - 1)
            diagonal[i] = (1 + (neighbours - 1) * persistence**2) / step_variance
            linear[i] = -0.5 * n_series
            # The search starts from the data alone, so that the fit does not depend on the path.
            mode[i] = math.log(squares[first + i] / n_series + 0.1)
        if first > 0:
            linear[0] -= link * path[first - 1]
        if first + size < nobs:
            linear[size - 1] -= link * path[first + size]

        for _ in range(_MOST_NEWTON_STEPS):
            for i in range(size):
                curvature = 0.5 * squares[first + i] * math.exp(-mode[i])
                below[i] = link / pivots[i - 1] if i else 0.0
                pivots[i] = diagonal[i] + curvature - below[i] * link
                change[i] = linear[i] + curvature * (1 + mode[i])
                change[i] -= below[i] * change[i - 1] if i else 0.0
            largest, later = 0.0, 0.0
            for i in range(size - 1, -1, -1):
                later = (change[i] - link * later) / pivots[i]
                largest = max(largest, abs(later - mode[i]))
                mode[i] = max(later, mode[i] - 2.0)
            if largest < 1e-3:
                break

        memory = _LOCAL_MEMORY if rng.random() < _LOCAL_SHARE else 0.0
        log_ratio, old_later, new_later = 0.0, 0.0, 0.0
        for i in range(size - 1, -1, -1):
            old, root = path[first + i], math.sqrt(pivots[i])
            old_normal = root * (old - mode[i]) + link * old_later / root
            new_normal = memory * old_normal + math.sqrt(1 - memory**2) * rng.standard_normal()
            new = proposal[i] = mode[i] + (new_normal - link * new_later / root) / root
            log_ratio += 0.5 * (new_normal**2 - old_normal**2) + linear[i] * (new - old)
            log_ratio -= 0.5 * diagonal[i] * (new**2 - old**2)
            log_ratio -= 0.5 * squares[first + i] * (math.exp(-new) - math.exp(-old))
            if i < size - 1:
                log_ratio -= link * (new * proposal[i + 1] - old * path[first + i + 1])
            old_later, new_later = old - mode[i], new - mode[i]
        if -rng.standard_exponential() < log_ratio:
            for i in range(size):
                path[first + i] = proposal[i]
