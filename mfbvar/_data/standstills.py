"""Find the periods in which a series stands still, as a peg, a tax rate or a dummy does.

Such periods can be fitted exactly, so their likelihood grows without bound as the variance sinks.
The next move is then thousands of standard deviations, and is blamed on whatever is latent. Yet the
series could have moved in any of them, and that risk is the variance that they should be given.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from mfbvar._data.calendar import base_span
from mfbvar._data.panel import Panel
from mfbvar._data.scaling import Scaling
from mfbvar._support import Bools, Floats

# A standstill is this many changes in a row, with a root mean square below this share of the
# standard deviation of the series' autoregressive residual. No floor is lower than that either.
_SHORTEST = 6
_STILL = 0.05


def variance_floors(panel: Panel, values: Floats, scaling: Scaling) -> Floats:
    """Give the (periods, series) standardised variances to be added to the squared errors.

    They are zero outside standstills. `values` holds the cells that the model takes as known.
    """
    floors = np.zeros(values.shape)
    for column, spec in enumerate(panel.series):
        if not spec.low_frequency:
            seen = np.flatnonzero(~np.isnan(values[:, column]))
            floors[seen, column] = _floors(values[seen, column] / scaling.scale[column])
            continue
        by_value = _floors(spec.published.to_numpy() / scaling.published_scale[column])
        for position in np.flatnonzero(by_value).tolist():
            # One value speaks for one error, so its base periods share the floor.
            first, last = base_span(spec.published.index[position], panel.index.freqstr)
            share = by_value[position] / (last.ordinal - first.ordinal + 1)
            floors[panel.index.slice_indexer(first, last), column] = share
    return floors


def _floors(series: Floats) -> Floats:
    """Top the squared moves in standstills up to their mean with the moves that end them."""
    if len(series) < 3:
        return np.zeros(len(series))
    change = np.diff(series, prepend=series[0])
    bend = np.diff(change, prepend=0.0)
    flat = _in_quiet_run(change)
    # A series that repeats most of its values is still between moves, however short the wait.
    if np.mean(change[1:] == 0) > 0.5:
        flat |= change == 0
    # A crawling peg follows a straight line.
    still = flat | _in_quiet_run(bend)
    if not still.any():
        return np.zeros(len(series))
    squares = np.minimum(change**2, bend**2)
    at_risk = still | np.concatenate([[False], still[:-1]])
    return still * max(max(squares[at_risk].mean(), _STILL**2) - squares[still].mean(), 0.0)


def _in_quiet_run(changes: Floats) -> Bools:
    if len(changes) <= _SHORTEST:
        return np.zeros(len(changes), dtype=bool)
    # The first value has no change of its own.
    quiet = sliding_window_view(changes[1:] ** 2, _SHORTEST).mean(axis=1) < _STILL**2
    return np.concatenate([[False], np.convolve(quiet, np.ones(_SHORTEST)) > 0])
