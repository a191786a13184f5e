"""Find wild values: far outside their series' range, while the other series stay calm.

Outlier states discount a wild error in its own equation, but the value still enters every other
equation as a regressor, where it is extrapolated linearly. Treating it as missing stops that.
"""

import numpy as np

from mfbvar._data.scaling import Scaling
from mfbvar._support import Bools, Floats

# A value is part of a common shock if this share of the series, and one besides its own, are at
# least this share as far out.
_SHARE_OF_SERIES = 0.25
_SHARE_OF_DISTANCE = 0.25
# In a small panel, this many ranges are always far enough: few series were a quarter as wild as
# employment in April 2020. In a larger one, some series is often that far out by chance.
_FAR_OUT = 3.0
_SMALL_PANEL = 4
# With fewer series seen in a period, there is no telling whether a shock is common. A panel of two
# has to make do with two.
_FEWEST_SEEN = 3
# An exogenous regressor this many interquartile ranges out, such as a dummy, may be the cause.
_UNUSUAL_EXOG = 3.0
# A value must also stand out from this many before it, so that a turbulent era is left alone.
_RECENT_PERIODS = 24
_REBOUND_PERIODS = 3


def wild_cells(values: Floats, exog: Floats, scaling: Scaling, threshold: float | None) -> Bools:
    """Mark lone values more than `threshold` interquartile ranges from their series' median."""
    if threshold is None:
        return np.zeros(values.shape, dtype=bool)
    # A level's changes can bear out a common shock, but a level is never wild: its jumps last.
    is_level = scaling.own_lag > 0
    moves = np.where(is_level, np.diff(values, axis=0, prepend=np.nan), values)
    ranges = np.where(scaling.quartile_range > 0, scaling.quartile_range, np.nan)
    distance = np.abs(moves - scaling.median) / ranges
    seen = np.isfinite(distance).sum(axis=1)
    rank = np.minimum(np.maximum(2, np.ceil(_SHARE_OF_SERIES * seen)), values.shape[1]).astype(int)
    witness = np.sort(np.nan_to_num(distance), axis=1)[np.arange(len(values)), -rank]
    enough = np.where(seen > _SMALL_PANEL, np.inf, _FAR_OUT)[:, None]
    alone = witness[:, None] < np.minimum(_SHARE_OF_DISTANCE * distance, enough)
    wild = (
        (distance > threshold)
        & alone
        & ~is_level
        & ((seen >= np.clip(seen.max(), 2, _FEWEST_SEEN)) & ~unusual_exog(exog))[:, None]
    )
    for row, column in np.argwhere(wild):
        recent = values[max(row - _RECENT_PERIODS, 0) : row, column]
        if np.isfinite(recent).any():
            lower, median, upper = np.nanquantile(recent, [0.25, 0.5, 0.75])
            wild[row, column] = abs(values[row, column] - median) > threshold * (upper - lower)
        # Keeping a collapse and dropping its rebound would be worse than keeping both.
        before = slice(max(row - _REBOUND_PERIODS, 0), row)
        if (distance[before, column][~wild[before, column]] > distance[row, column]).any():
            wild[row, column] = False
    return wild


def unusual_exog(exog: Floats) -> Bools:
    """Mark the periods in which a regressor may explain a wild value."""
    lower, median, upper = np.quantile(exog, [0.25, 0.5, 0.75], axis=0)
    return (np.abs(exog - median) > _UNUSUAL_EXOG * (upper - lower)).any(axis=1)
