"""Find wild values: far outside their series' range, while the other series stay calm.

Outlier states discount a wild error in its own equation, but the value still enters every other
equation as a regressor, where it is extrapolated linearly. Treating it as missing stops that.
"""

import math

import numpy as np

from mfbvar._data.panel import Panel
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
# In any panel it is enough if that share, and two others, are this many ranges and this share as
# far out. Payrolls are so steady that in April 2020 they were five times as wild as production.
_CRISIS_RANGES, _CRISIS_SHARE = 10.0, 0.1
# With fewer series seen in a period, there is no telling whether a shock is common. A panel of two
# has to make do with two.
_FEWEST_SEEN = 3
# An exogenous regressor this many interquartile ranges out, such as a dummy, may be the cause.
_UNUSUAL_EXOG = 3.0
# A value must also stand out from this many before it, so that a turbulent era is left alone.
_RECENT_PERIODS = 24
_REBOUND_PERIODS = 3
# Each missing period may account for this many interquartile ranges of the change over a gap.
_PER_MISSING = 1.0


def wild_cells(
    panel: Panel,
    exog: Floats,
    scaling: Scaling,
    threshold: float | None,
    explained: Floats | None = None,
) -> Bools:
    """Mark lone values more than `threshold` interquartile ranges from their series' median.

    The change over a gap is judged as the value of the period in which it ends. What is `explained`
    is taken off each value first.
    """
    values = panel.values.copy()
    if threshold is None:
        return np.zeros(values.shape, dtype=bool)
    # A level's changes can bear out a common shock, but a level is never wild: its jumps last.
    is_level = scaling.own_lag > 0
    is_judged = ~is_level & [not spec.low_frequency for spec in panel.series]
    gaps, slack = [gap for gap in panel.gaps if is_judged[gap.column]], np.zeros(values.shape)
    for gap in gaps:
        missing = gap.weights[:-1].sum()
        values[gap.last, gap.column] = gap.value - missing * scaling.median[gap.column]
        if explained is not None:
            values[gap.last, gap.column] -= (
                gap.weights[:-1] @ explained[gap.start : gap.last, gap.column]
            )
        slack[gap.last, gap.column] = _PER_MISSING * missing
    if explained is not None:
        values -= explained
    moves = np.where(is_level, np.diff(values, axis=0, prepend=np.nan), values)
    ranges = np.where(scaling.quartile_range > 0, scaling.quartile_range, np.nan)
    distance = np.abs(moves - scaling.median) / ranges
    fewest = np.clip(np.isfinite(distance).sum(axis=1).max(), 2, _FEWEST_SEEN)
    starts, is_explained = {(x.last, x.column): x.start for x in gaps}, unusual_exog(exog)
    excess = distance - slack
    wild = (excess > threshold) & is_judged
    for row, column in np.argwhere(wild).tolist():
        start = starts.get((row, column), row)
        during = np.fmax.reduce(distance[start : row + 1])
        is_alone = _is_alone(excess[row, column], during, fewest)
        if is_explained[start : row + 1].any() or not is_alone:
            wild[row, column] = False
            continue
        recent = values[max(row - _RECENT_PERIODS, 0) : row, column]
        if np.isfinite(recent).any():
            lower, median, upper = np.nanquantile(recent, [0.25, 0.5, 0.75])
            most = (threshold + slack[row, column]) * (upper - lower)
            wild[row, column] = abs(values[row, column] - median) > most
        # Keeping a collapse and dropping its rebound would be worse than keeping both.
        before = slice(max(start - _REBOUND_PERIODS, 0), row)
        if (distance[before, column][~wild[before, column]] > distance[row, column]).any():
            wild[row, column] = False
    return wild


def _is_alone(own: float, distances: Floats, fewest: int) -> bool:
    """Tell whether enough series were seen and calm. `distances` has each one's, its own too."""
    seen = np.sort(distances[np.isfinite(distances)])
    if len(seen) < fewest:
        return False
    count = max(2, math.ceil(_SHARE_OF_SERIES * len(seen)))
    if np.sum(seen > max(_CRISIS_RANGES, _CRISIS_SHARE * own)) >= max(count, 3):
        return False
    witness = seen[-count]
    enough = np.inf if len(seen) > _SMALL_PANEL else _FAR_OUT
    return bool(witness < min(_SHARE_OF_DISTANCE * own, enough))


def unusual_exog(exog: Floats) -> Bools:
    """Mark the periods in which a regressor may explain a wild value."""
    lower, median, upper = np.quantile(exog, [0.25, 0.5, 0.75], axis=0)
    return (np.abs(exog - median) > _UNUSUAL_EXOG * (upper - lower)).any(axis=1)
