"""The news in more days of a period that is still unfinished.

The new reading of the period replaces the old, whose days it holds too. That is the same as keeping
the old one and adding a release, which has the difference in their precisions, and in their values
times those.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mfbvar._data.panel import Panel, SeriesSpec
from mfbvar._data.unfinished import Unfinished
from mfbvar._news.decomposition import Decomposition
from mfbvar._specification.specification import Specification
from mfbvar._support import Floats, Ints

# Of the larger precision. An exact tie would leave the release none.
_LEAST_DIFFERENCE = 1e-8


class MoreDays(NamedTuple):
    """The `variance` is negative if the period has turned out more turbulent than it seemed."""

    value: float
    variance: float
    so_far: float  # which is what is shown
    slope: float  # of the value in the new reading
    share: float  # of the larger precision, that the release has
    is_echo: bool = False  # of other series' days, which changed the size of its error


def without_new_days(old: SeriesSpec, new: SeriesSpec) -> SeriesSpec:
    """Take out the days that are news. A late one in a period that was whole is a revision."""
    assert old.faster is not None and new.faster is not None
    values, holders = new.faster.values, new.faster.holders
    is_old = np.isin(values.index.asi8, old.faster.values.index.asi8)
    is_old |= holders.isin(old.given.index) | (holders < old.faster.holders[0])
    return new.with_faster(values[is_old])


def without_screened(before: Specification, new: Specification) -> Specification:
    """Drop the days of periods that have since become whole, and are screened."""
    series = list(before.given.series)
    for column, spec in enumerate(before.panel.series):
        wild = new.panel.index[new.screened[:, column]]
        if spec.faster and len(wild := wild.difference(spec.given.index)):
            kept = spec.faster.values[~spec.faster.holders.isin(wild)]
            series[before.given.position(spec.name)] = spec.with_faster(kept)
    if series == list(before.given.series):
        return before
    panel = Panel(before.panel.index, tuple(series))
    return before.showing(panel, same_weights=True).screening(new.screened)


def find_more_days(before: Specification, new: Specification) -> dict[tuple, MoreDays]:
    """Give the releases by the column of the series that is shown, and the period."""
    found = {}
    for column, readings in new.unfinished.items():
        spec = new.panel.series[column]
        was, now = ({x.period: x for x in each} for each in (before.unfinished[column], readings))
        for period in (was.keys() | now.keys()).difference(spec.given.index):
            if was.get(period) != now.get(period):
                release = _difference(was.get(period), now.get(period))
                is_echo = _count_days(spec) == _count_days(before.panel.series[column])
                found[new.shown.position(spec.name), period] = release._replace(is_echo=is_echo)
    return found


def as_shown(
    parts: Decomposition,
    observed: Floats,
    released: Sequence[tuple],
    found: dict[tuple, MoreDays],
    panel: Panel,
) -> tuple[Decomposition, Floats, Ints]:
    """Put the period so far in place of each such release, and give an echo's impact to its causes.

    Also gives the positions of the releases that are left.
    """
    observed, weights, impacts = observed.copy(), parts.weights.copy(), parts.impacts.copy()
    echoes = [x for x in found if found[x].is_echo]
    others = [x for x in released if panel.series[x[0]].faster and x not in echoes]
    is_left = np.ones(len(released), dtype=bool)
    for figure, days in found.items():
        place = released.index(figure)
        observed[place] = days.so_far
        weights[:, place] *= days.slope
        if days.is_echo and (causes := [x for x in others if x[1] == figure[1]] or others):
            # It comes from the series that are most like it.
            own = panel.series[figure[0]].published
            shares = np.nan_to_num([own.corr(panel.series[x[0]].published) for x in causes]) ** 2
            shares = (shares + _LEAST_DIFFERENCE) / (shares + _LEAST_DIFFERENCE).sum()
            impacts[:, list(map(released.index, causes))] += impacts[:, [place]] * shares
            is_left[place] = False
    left = np.flatnonzero(is_left)
    shown = Decomposition(parts.revised, parts.forecasts[left], weights[:, left], impacts[:, left])
    return shown, observed[left], left


def _count_days(spec: SeriesSpec) -> int:
    return len(spec.faster.values) if spec.faster else 0


def _difference(was: Unfinished | None, now: Unfinished | None) -> MoreDays:
    (old, old_value), (new, value) = ((x.sd**-2, x.value) if x else (0, 0) for x in (was, now))
    precision = (new - old) or _LEAST_DIFFERENCE * new
    shown = next(x.so_far for x in (now, was) if x)
    return MoreDays(
        (new * value - old * old_value) / precision,
        1 / precision,
        shown,
        new / precision,
        abs(precision) / max(new, old),
    )
