"""Normal variables whose variances are gamma with mean one and a common shape."""

import math

import numpy as np
from scipy import special

from mfbvar._numerics.gig import draw_gig
from mfbvar._numerics.slice import slice_step
from mfbvar._support import Floats

# Keeps precisions finite. It is far below any scale that has prior mass worth counting.
SMALLEST_SCALE = 1e-100


def draw_scales_from_prior(shape: float, count: int, rng: np.random.Generator) -> Floats:
    """Draw so many variances."""
    return np.maximum(rng.gamma(shape, 1 / shape, count), SMALLEST_SCALE)


def draw_scales(shape: float, squares: Floats, rng: np.random.Generator) -> Floats:
    """Draw each variance from ``GIG(shape - 1 / 2, 2 shape, x**2)``."""
    squares = np.maximum(squares, SMALLEST_SCALE)
    scales = draw_gig(np.array([shape - 0.5]), np.array([2 * shape]), squares, rng)
    return np.maximum(scales, SMALLEST_SCALE)


def draw_shape(shape: float, scales: Floats, rng: np.random.Generator) -> float:
    """Move the shape by a slice step, under an exponential prior with mean one."""
    count, slope = len(scales), float(np.log(scales).sum() - scales.sum() - 1)

    def log_density(log_shape: float) -> float:
        shape = math.exp(log_shape)
        return count * (shape * log_shape - math.lgamma(shape)) + slope * shape + log_shape

    return math.exp(slice_step(log_density, math.log(shape), 4 / math.sqrt(count), rng))


def log_density_ratio(shape: float, values: Floats) -> float:
    """Give the log density of the values, with their variances integrated out, over N(0, I)'s."""
    order, root = shape - 0.5, math.sqrt(2 * shape)
    sizes = np.maximum(np.abs(values), math.sqrt(SMALLEST_SCALE))
    logs = order * np.log(sizes / root) + np.log(special.kve(order, root * sizes)) - root * sizes
    constant = math.log(2) + shape * math.log(shape) - math.lgamma(shape)
    return float(np.sum(logs + constant + sizes**2 / 2))
