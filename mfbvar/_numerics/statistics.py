"""Summed log densities, without the overhead of `scipy.stats`, and two sample statistics."""

import math

import numpy as np
from scipy import special

from mfbvar._support import Floats

# Huber's bound, of 1.345 standard deviations, in median absolute residuals.
_HUBER, _PASSES = 2.0, 15
_NEGLIGIBLE = 1e-9


def log_normal(x: Floats, sd: Floats | float) -> float:
    """With mean zero."""
    return -float(np.sum((x / sd) ** 2 + np.log(2 * math.pi * sd**2))) / 2


def log_gamma(x: Floats | float, shape: Floats | float, rate: Floats | float) -> float:
    """With mean ``shape / rate``."""
    return float(np.sum(shape * np.log(rate * x) - np.log(x) - rate * x - special.gammaln(shape)))


def log_inverse_gamma(x: Floats, shape: Floats | float, rate: Floats | float) -> float:
    """That of the inverse of such a variable."""
    return log_gamma(1 / x, shape, rate) - 2 * float(np.log(x).sum())


def log_density_of_sds(sds: Floats, median_variance: Floats | float, sd_of_log: float) -> float:
    """That of standard deviations whose squares are log-normal."""
    return log_normal(np.log(sds**2 / median_variance), sd_of_log) + float(np.log(2 / sds).sum())


def autocorrelation(values: Floats, lag: int) -> Floats:
    """Along the last axis. NaN counts as the mean, and a constant gives zero."""
    centred = np.nan_to_num(values - np.nanmean(values, axis=-1, keepdims=True))
    squares = np.maximum(np.sum(centred**2, axis=-1), np.finfo(float).tiny)
    return np.sum(centred[..., lag:] * centred[..., :-lag], axis=-1) / squares


def effective_size(weights: np.ndarray) -> float:
    """The number of equally weighted draws that these are worth."""
    return float(weights.sum() ** 2 / (weights @ weights)) if len(weights) else 0.0


def robust_slopes(x: Floats, y: Floats) -> Floats:
    """Huber's regression, so that April 2020 does not become part of every April."""
    roots = np.ones(len(y))
    for _ in range(_PASSES):
        slopes = np.linalg.lstsq(x * roots[:, None], y * roots, rcond=_NEGLIGIBLE)[0]
        sizes = np.abs(y - x @ slopes)
        if not len(y) or (bound := _HUBER * np.median(sizes)) < _NEGLIGIBLE:
            break
        roots = np.sqrt(bound / np.maximum(sizes, bound))
    return slopes
