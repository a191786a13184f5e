"""Summed log densities, at a hundredth of the cost of a call to `scipy.stats`."""

import math

import numpy as np
from scipy import special

from mfbvar._support import Floats


def log_normal(x: Floats, sd: Floats | float) -> float:
    """With mean zero."""
    return -float(np.sum((x / sd) ** 2 + np.log(2 * math.pi * sd**2))) / 2


def log_gamma(x: Floats | float, shape: Floats | float, rate: Floats | float) -> float:
    """With mean ``shape / rate``."""
    return float(np.sum(shape * np.log(rate * x) - np.log(x) - rate * x - special.gammaln(shape)))


def log_inverse_gamma(x: Floats, shape: Floats | float, rate: Floats | float) -> float:
    """That of the inverse of such a variable."""
    return log_gamma(1 / x, shape, rate) - 2 * float(np.log(x).sum())


def log_density_of_sds(sds: Floats, median_variance: float, sd_of_log: float) -> float:
    """That of standard deviations whose squares are log-normal."""
    return log_normal(np.log(sds**2 / median_variance), sd_of_log) + float(np.log(2 / sds).sum())
