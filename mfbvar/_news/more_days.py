"""The news in more days of a period that is still unfinished.

The new reading of the period replaces the old, whose days it holds too. That is the same as keeping
the old one and adding a release, which has the difference in their precisions, and in their values
times those.
"""

from typing import NamedTuple

import numpy as np

from mfbvar._data.panel import SeriesSpec
from mfbvar._data.unfinished import Unfinished
from mfbvar._specification.specification import Specification

# Of the larger precision. An exact tie would leave the release none.
_LEAST_DIFFERENCE = 1e-8


class MoreDays(NamedTuple):
    """The `variance` is negative if the period has turned out more turbulent than it seemed."""

    value: float
    variance: float
    so_far: float  # which is what is shown
    slope: float  # of the value in the new reading


def without_new_days(old: SeriesSpec, new: SeriesSpec) -> SeriesSpec:
    """Take out the days that are news. A late one in a period that was whole is a revision."""
    assert old.faster is not None and new.faster is not None
    values, holders = new.faster.values, new.faster.holders
    is_old = np.isin(values.index.asi8, old.faster.values.index.asi8)
    is_old |= holders.isin(old.given.index) | (holders < old.faster.holders[0])
    return new.with_faster(values[is_old])


def find_more_days(before: Specification, new: Specification) -> dict[tuple, MoreDays]:
    """Give the releases by the column of the series that is shown, and the period."""
    found = {}
    for column, readings in new.unfinished.items():
        spec = new.panel.series[column]
        was, now = ({x.period: x for x in each} for each in (before.unfinished[column], readings))
        for period in (was.keys() | now.keys()).difference(spec.given.index):
            if was.get(period) != now.get(period):
                release = _difference(was.get(period), now.get(period))
                found[new.shown.position(spec.name), period] = release
    return found


def _difference(was: Unfinished | None, now: Unfinished | None) -> MoreDays:
    (old, old_value), (new, value) = ((x.sd**-2, x.value) if x else (0, 0) for x in (was, now))
    precision = (new - old) or _LEAST_DIFFERENCE * new
    shown = next(x.so_far for x in (now, was) if x)
    return MoreDays(
        (new * value - old * old_value) / precision, 1 / precision, shown, new / precision
    )
