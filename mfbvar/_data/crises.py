"""Find crises: extreme moves that several series make at once, as in 2020.

A few such months would otherwise set the scale and the persistence of a series for all others. A
series that jumps alone, as a peg does, is in no crisis: its jumps are its scale.
"""

import math
from collections.abc import Sequence

import numpy as np

from mfbvar._data.calendar import overlapping
from mfbvar._data.levels import may_be_level
from mfbvar._data.panel import SeriesSpec
from mfbvar._support import Bools, Floats

# A move is extreme if it is this many times the root mean square of all smaller ones.
_EXTREME_SIZE = 6.0
_MOST_EXTREME_SHARE = 0.03


def crisis_values(series: Sequence[SeriesSpec]) -> list[Bools | None]:
    """Mark the extreme moves of each series whose largest coincides with one of another series."""
    squares = [_squared_moves(spec.published.to_numpy()) for spec in series]
    extremes = [_extreme(each) for each in squares]
    periods = [spec.published.index[each] for spec, each in zip(series, extremes, strict=True)]

    def is_shared(number: int) -> bool:
        peak = series[number].published.index[squares[number].argmax()]
        return any(overlapping(x, peak).any() for x in periods[:number] + periods[number + 1 :])

    return [each if each.any() and is_shared(k) else None for k, each in enumerate(extremes)]


def _squared_moves(values: Floats) -> Floats:
    moves = np.diff(values, prepend=values[0]) if may_be_level(values) else values
    return (moves - np.median(moves)) ** 2


def _extreme(squares: Floats) -> Bools:
    """Mark the largest, down to the last one that dwarfs all below it."""
    ranked, most = np.sort(squares), math.ceil(_MOST_EXTREME_SHARE * len(squares))
    below = np.cumsum(ranked)[:-1] / np.arange(1, len(ranked))
    dwarfing = (ranked[1:] > _EXTREME_SIZE**2 * below)[-most:]
    return squares >= ranked[1:][-most:][dwarfing].min(initial=math.inf)
