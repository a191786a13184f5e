"""Whether one model's losses differ from another's by more than chance."""

import math

import numpy as np
import pandas as pd

from mfbvar._support import Floats, Ints

_ROUNDING = 1e-10


def loss_differences(losses: pd.DataFrame, reference: pd.DataFrame) -> pd.DataFrame:
    """The differences, with zeros for mere rounding, which a scale-free test would count."""
    return (losses - reference).mask(np.isclose(losses, reference, rtol=_ROUNDING, atol=0), 0.0)


def equal_accuracy_pvalue(differences: Floats, periods: Ints, horizons: Ints) -> float:
    """The two-sided Diebold-Mariano p-value for the loss differences of one target's forecasts.

    `periods` are the ordinals of the periods forecast. NaN if there is too little to test.
    """
    from statsmodels.tsa.stattools import diebold_mariano_test

    # Forecasts of one period share its outcome, so together they are one observation.
    _, place, counts = np.unique(periods, return_inverse=True, return_counts=True)
    means = np.bincount(place, differences) / counts
    # Errors overlap back to the last release, and the period before the origin's may not be out.
    overlap = int(horizons.max() - min(horizons.min(), -1))
    lags = max(overlap, math.ceil(len(means) ** (1 / 3)))
    if len(means) < 2 * (lags + 1) or not np.isfinite(means).all():
        return math.nan
    if np.ptp(means) <= _ROUNDING * np.abs(means).max():
        return math.nan
    zeros = np.zeros_like(means)
    # The correction takes horizon - 1 for the number of autocovariances estimated. Given the
    # forecasts' own horizon instead, a 5% test of 12 nowcasts would reject one true null in ten.
    return diebold_mariano_test(
        zeros,
        means,
        zeros,
        criterion=lambda _, loss: loss,
        lags=lags,
        harvey_adj=True,
        horizon=lags + 1,
    ).pvalue
