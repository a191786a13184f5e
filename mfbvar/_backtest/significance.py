"""Whether one model's losses differ from another's by more than chance."""

import math

import numpy as np
import pandas as pd
from scipy import special

from mfbvar._support import Floats, Ints

_ROUNDING = 1e-10
_FEWEST_PERIODS = 6


def loss_differences(losses: pd.DataFrame, reference: pd.DataFrame) -> pd.DataFrame:
    """The differences, with zeros for mere rounding, which a scale-free test would count."""
    return (losses - reference).mask(np.isclose(losses, reference, rtol=_ROUNDING, atol=0), 0.0)


def equal_accuracy_pvalue(differences: Floats, periods: Ints, horizons: Ints) -> float:
    """The two-sided Diebold-Mariano p-value for the loss differences of one target's forecasts.

    `periods` are the ordinals of the periods forecast. NaN if there is too little to test.
    """
    from scipy import fft

    # Forecasts of one period share its outcome, so together they are one observation.
    _, place, counts = np.unique(periods, return_inverse=True, return_counts=True)
    means = np.bincount(place, differences) / counts
    # Errors overlap back to the last release, and the period before the origin's may not be out.
    overlap = int(horizons.max() - min(horizons.min(), -1))
    if len(means) < max(2 * (overlap + 1), _FEWEST_PERIODS) or not np.isfinite(means).all():
        return math.nan
    if np.ptp(means) <= _ROUNDING * np.abs(means).max():
        return math.nan
    # Under the null, the mean and the slowest cosines are about independent with one variance, so
    # the statistic is Student's t. More of them give power, and fewer keep the size where losses
    # persist. No cycle is shorter than four overlaps: faster ones have less variance than the mean.
    count = round(min(2 / 3 * len(means) ** (2 / 3), len(means) / (2 * max(overlap, 1))))
    mean, *cosines = fft.dct(means, norm="ortho")[: count + 1]
    return float(2 * special.stdtr(count, -abs(mean) / np.sqrt(np.mean(np.square(cosines)))))
