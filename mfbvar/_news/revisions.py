"""Which revised value moved an estimate, and by how much."""

from collections.abc import Hashable
from typing import NamedTuple

import numpy as np
import pandas as pd

from mfbvar._data.panel import Panel
from mfbvar._news.releases import Figure, date_of, find_revisions, find_screened, in_order
from mfbvar._specification.specification import Specification
from mfbvar._support import Floats

#: Stands for the series where changes to several have an effect that no weight describes.
SEVERAL = "several series"
# Of a series' scale. Growth rates from levels on a new base differ by less.
_ROUNDING = 1e-10


class Revisions(NamedTuple):
    """The modelled values that differ between two vintages. The `steps` leave out a new unit.

    `others` are the changes that are no step in a value that the model uses, by date and name.
    """

    figures: list[Figure]
    before: Floats
    after: Floats
    steps: Floats
    others: list[tuple[pd.Period, Hashable]]

    @classmethod
    def none(cls) -> "Revisions":
        return cls([], np.empty(0), np.empty(0), np.empty(0), [])

    def of(self, column: int) -> dict[int, tuple[pd.Period, float]]:
        """Give one series' periods and steps, by their places."""
        each = enumerate(zip(self.figures, self.steps, strict=True))
        return {place: (x.period, step) for place, (x, step) in each if x.column == column}


def find_revised(old: Specification, revised: Specification) -> Revisions:
    """Compare the fitted vintage with the new one, which has been cut to the same releases."""
    panel, found, others = revised.shown, {}, []
    for column in range(len(panel.series)):
        was, now = _values(old.shown, column).align(_values(panel, column))
        (center, scale), (to_center, to_scale) = _unit(old, column), _unit(revised, column)
        steps = now - was
        if (center, scale) != (to_center, to_scale):
            total = panel.window(column, now.index[-1])[1].sum()
            steps = now - total * to_center - (was - total * center) * to_scale / scale
        for period in steps.index[steps.abs() > _ROUNDING * to_scale]:
            found[Figure(column, period)] = was[period], now[period], steps[period]
        others += [_item(panel, Figure(column, x)) for x in steps.index[steps.isna()]]
    for each in (find_screened(old, revised), find_screened(revised, old)):
        others += [_item(panel, x) for x in each]
    for column, readings in revised.unfinished.items():
        # A series' reading also moves a little with the days of others.
        one, other = (x.panel.series[column].faster for x in (old, revised))
        if one and other and not one.values.equals(other.values):
            changed = set(readings).symmetric_difference(old.unfinished[column])
            others += [(x.period, revised.panel.names[column]) for x in changed]
    was, now = (pd.DataFrame(x.regressors, x.panel.index, x.exog.columns) for x in (old, revised))
    was, now = was.align(now, join="inner")
    others += [(now.index[row], now.columns[k]) for row, k in np.argwhere((was != now).to_numpy())]
    figures = in_order(panel, found)
    before, after, steps = np.reshape([found[x] for x in figures], (-1, 3)).T
    return Revisions(figures, before, after, steps, others)


def _item(panel: Panel, figure: Figure) -> tuple[pd.Period, Hashable]:
    return date_of(panel, figure), panel.names[figure.column]


def _unit(model: Specification, column: int) -> tuple[float, float]:
    return model.shown_scaling.center[column], model.shown_scaling.scale[column]


def _values(panel: Panel, column: int) -> pd.Series:
    """A series' modelled values, with its changes over any gaps."""
    published, gaps = panel.series[column].published, [x for x in panel.gaps if x.column == column]
    if not gaps:
        return published
    more = pd.Series([x.value for x in gaps], pd.PeriodIndex([x.period for x in gaps]))
    return published.combine_first(more)


def itemise(
    old: Specification,
    revised: Specification,
    revisions: Revisions,
    targets: list[Figure],
    effects: tuple[Floats, Floats, Floats],
) -> tuple[list[tuple[pd.Period, Hashable]], Floats, Floats]:
    """Give the items by date and name, their values before and after, and their impacts.

    The `effects` on the targets are those of each step, of their own new base, and in all.
    """
    (impacts, rebasing, total), panel = effects, revised.shown
    items = [_item(panel, x) for x in revisions.figures]
    places = {item: place for place, item in enumerate(items)}
    extra = np.zeros((len(targets), len(items) + len(targets) + 1))

    def add(target: int, item: tuple[pd.Period, Hashable], size: float) -> None:
        extra[target, places.setdefault(item, len(places))] += size

    for number, (column, _) in enumerate(targets):
        was, now = (x.shown.series[column].given for x in (old, revised))
        base = _item(panel, Figure(column, now.index[0]))
        rest, squares = total[number] - impacts[number].sum(), impacts[number] ** 2
        if abs(rebasing[number]) > _ROUNDING:
            own = [x for x in items if x[1] == base[1] and was.iloc[0] == now.iloc[0]]
            add(number, [base, *own][-1], rebasing[number])
            rest -= rebasing[number]
        if revisions.others:
            add(number, _together(revisions.others), rest)
        elif _unit(old, column) != _unit(revised, column):
            add(number, base, rest)
        elif squares.any():
            # A wild revision changes the weight of other data, and any may change a Total's shares.
            extra[number, : len(items)] += rest * squares / squares.sum()
        elif rest:
            given = find_revisions(old.given, revised.given)
            changed = [_item(panel, x) for x, *_ in given]
            add(number, _together(changed or [(panel.index[0], SEVERAL)]), rest)
    extra[:, : len(items)] += impacts
    values = np.full((2, len(places)), np.nan)
    values[:, : len(items)] = revisions.before, revisions.after
    return list(places), values, extra[:, : len(places)]


def _together(changes: list[tuple[pd.Period, Hashable]]) -> tuple[pd.Period, Hashable]:
    names = {name for _, name in changes}
    return max(date for date, _ in changes), names.pop() if len(names) == 1 else SEVERAL
