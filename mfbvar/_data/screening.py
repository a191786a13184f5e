"""Find wild values: far outside their series' range, while the other series stay calm.

Outlier states discount a wild error in its own equation, but the value still enters every other
equation as a regressor, where it is extrapolated linearly. Treating it as missing stops that.
"""

import numpy as np

from mfbvar._data.scaling import Scaling
from mfbvar._support import Bools, Floats

# A period is a common shock, and nothing in it is wild, if this share of the series, and at least
# two, are as far out as this share of the threshold.
_COMMON_SHARE = 0.25
_COMMON_DISTANCE = 0.5


def wild_cells(values: Floats, scaling: Scaling, threshold: float | None) -> Bools:
    """Mark lone values more than `threshold` interquartile ranges from their series' median."""
    if threshold is None:
        return np.zeros(values.shape, dtype=bool)
    # A level is left alone: its extreme values are where it has been heading all along.
    usable = (scaling.quartile_range > 0) & (scaling.persistence == 0)
    distance = np.abs(values - scaling.median) / np.where(usable, scaling.quartile_range, np.inf)
    stirred = (distance > _COMMON_DISTANCE * threshold).sum(axis=1)
    needed = np.maximum(2, _COMMON_SHARE * (np.isfinite(values) & usable).sum(axis=1))
    return (distance > threshold) & (stirred < needed)[:, None]
