"""The normal mixture for log chi-squared of Omori, Chib, Shephard and Nakajima (2007)."""

import numpy as np

from mfbvar._compile import inner_kernel, lean_kernel
from mfbvar._numerics.lanes import peek, poke
from mfbvar._support import Floats

# fmt: off
WEIGHTS = np.array([
    0.00609, 0.04775, 0.13057, 0.20674, 0.22715, 0.18842, 0.12047, 0.05591, 0.01575, 0.00115,
])
MEANS = np.array([
    1.92677, 1.34744, 0.73504, 0.02266, -0.85173, -1.97278, -3.46788, -5.55246, -8.68384, -14.65,
])
VARIANCES = np.array([
    0.11265, 0.17788, 0.26768, 0.40611, 0.62699, 0.98583, 1.57469, 2.54498, 4.16591, 7.33342,
])
# fmt: on
_LOG_HEIGHTS = np.log(WEIGHTS / np.sqrt(VARIANCES))
_CHUNK = 128


@inner_kernel
def vector_exp(x: float) -> float:
    """exp(x) for x <= 0 to 1e-12, floored at exp(-128), in arithmetic that vectorises."""
    small = max(x, -128.0) / 512
    value = 1.0
    for order in range(10, 0, -1):
        value = 1.0 + value * small * (1.0 / order)
    for _ in range(9):
        value *= value
    return value


def draw_components(
    errors: Floats, uniforms: Floats, log_squares: Floats, variances: Floats
) -> None:
    """Pick a component for each error, take its mean from `log_squares`, and give its variance."""
    _pick(errors, uniforms, log_squares, variances, np.zeros((len(WEIGHTS) + 1, _CHUNK)))


@lean_kernel
def _pick(
    errors: Floats, uniforms: Floats, log_squares: Floats, variances: Floats, cumulative: Floats
) -> None:
    for first in range(0, len(errors), _CHUNK):
        count = min(_CHUNK, len(errors) - first)
        for j in range(len(WEIGHTS)):
            mean, height, curvature = MEANS[j], _LOG_HEIGHTS[j], 0.5 / VARIANCES[j]
            for i in range(count):
                gap, at = peek(errors, first + i) - mean, j * _CHUNK + i
                density = vector_exp(height - curvature * gap * gap)
                poke(cumulative, at + _CHUNK, peek(cumulative, at) + density)
        for i in range(count):
            level = peek(uniforms, first + i) * peek(cumulative, len(WEIGHTS) * _CHUNK + i)
            chosen = 0
            for j in range(1, len(WEIGHTS)):
                chosen += peek(cumulative, j * _CHUNK + i) < level
            poke(log_squares, first + i, peek(log_squares, first + i) - peek(MEANS, chosen))
            poke(variances, first + i, peek(VARIANCES, chosen))
