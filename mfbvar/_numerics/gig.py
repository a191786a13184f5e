"""Generalised inverse Gaussian draws by Devroye's (2014) rejection sampler.

SciPy's sampler takes one set of parameters at a time; a sweep needs thousands of different ones.
"""

import math

import numpy as np

from mfbvar._compile import inner_kernel, kernel
from mfbvar._support import Floats


@kernel
def draw_gig(shapes: Floats, rates: Floats, b: Floats, rng: np.random.Generator) -> Floats:
    """Draw from the density ``x^(shape - 1) exp(-(a x + b / x) / 2)``, once for each b.

    `shapes` and `rates` hold shape and a: each either one number, or one for each b.
    """
    draws = np.empty(len(b))
    for i in range(len(b)):
        draws[i] = math.nan
        shape, a = shapes[min(i, len(shapes) - 1)], rates[min(i, len(rates) - 1)]
        order, omega = abs(shape), math.sqrt(a * b[i])
        if not 0.0 < omega < math.inf:
            continue
        radius = math.sqrt(omega**2 + order**2)
        ratio = (order + radius) * _around_mode(order, omega**2 / (radius + order), rng)
        draws[i] = ratio / a if shape >= 0 else b[i] / ratio
    return draws


@inner_kernel
def _log_density(order: float, alpha: float, x: float, exp_x: float) -> float:
    return -alpha * (0.5 * (exp_x + 1 / exp_x) - 1) - order * (exp_x - x - 1)


@inner_kernel
def _around_mode(order: float, alpha: float, rng: np.random.Generator) -> float:
    """Give exp(x) for a log-concave x with mode 0, under a flat top between two tangents."""
    drop = -_log_density(order, alpha, 1.0, math.e)
    right = 1.0
    if drop > 2:
        right = math.sqrt(2 / (alpha + order))
    elif drop < 0.5:
        right = math.log(4 / (alpha + 2 * order))
    drop = -_log_density(order, alpha, -1.0, 1 / math.e)
    left = 1.0
    if drop > 2:
        left = math.sqrt(4 / (alpha * math.cosh(1.0) + order))
    elif drop < 0.5:
        left = min(1 / order, math.log(1 + (1 + math.sqrt(1 + 2 * alpha)) / alpha))
    high, low = math.exp(right), math.exp(-left)
    right_tail = 1 / (0.5 * alpha * (high - 1 / high) + order * (high - 1))
    left_tail = 1 / (0.5 * alpha * (1 / low - low) + order * (1 - low))
    right += right_tail * _log_density(order, alpha, right, high)
    left += left_tail * _log_density(order, alpha, -left, low)
    top = left + right
    while True:
        u = rng.random() * (top + right_tail + left_tail)
        if u < top:
            x, depth = u - left, 0.0
        else:
            depth = -math.log(1 - rng.random())
            x = right + right_tail * depth if u < top + right_tail else -left - left_tail * depth
        exp_x = math.exp(x)
        if math.log(1 - rng.random()) - depth <= _log_density(order, alpha, x, exp_x):
            return exp_x
