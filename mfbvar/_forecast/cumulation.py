"""From draws of a series as it is modelled back to its levels, which meet the published ones."""

import numpy as np
import pandas as pd

from mfbvar._data.aggregation import windows
from mfbvar._data.calendar import from_ordinals, holding_period, holding_periods
from mfbvar._data.panel import Panel
from mfbvar._data.reporting import Dated
from mfbvar._data.sources import Source
from mfbvar._support import Floats


def periods_to_integrate(
    panel: Panel, column: int, since: pd.Period, end: pd.Period
) -> pd.PeriodIndex:
    """Give the series' own periods, whole by the base period `end`, that levels from `since` need.

    They reach back to published levels, as far as the sample allows.
    """
    spec = panel.series[column]
    known, order = spec.given.index.asi8, spec.source.form.order if spec.source else 0
    needed = holding_period(since, spec.freq).ordinal
    anchors = known[(known <= needed) & np.isin(known - max(order - 1, 0), known)]
    first = holding_period(panel.index[0], spec.freq)
    while panel.window(column, first)[0] < 0:
        first += 1
    start = max(first.ordinal, anchors[-1] - 1) if len(anchors) else first.ordinal
    return from_ordinals(np.arange(start, holding_period(end + 1, spec.freq).ordinal), spec.freq)


def own_levels(source: Source, modelled: Floats, periods: pd.PeriodIndex) -> Dated:
    """Give the levels in `periods` and in all before, from (draws, periods) modelled values."""
    form, order = source.form, source.form.order
    first = min(source.levels.index.asi8[0], periods.asi8[0] - order)
    calendar = from_ordinals(np.arange(first, periods.asi8[-1] + 1), periods.freqstr)
    published = source.levels.reindex(calendar).to_numpy()
    known, drawn = published[-len(periods) - order :], np.pad(modelled, ((0, 0), (order, 0)))
    if form.base == "ratio":
        if order == 2:
            drawn = _cumulate(drawn, np.append(np.nan, known[1:] / known[:-1] - 1))
        drawn = _cumulate(1 + drawn, known, np.multiply, np.divide)
    else:
        for remaining in reversed(range(order)):
            changes = np.diff(form.linear(known), remaining, prepend=[np.nan] * remaining)
            drawn = _cumulate(drawn, changes)
        drawn = form.levels(drawn)
    levels = np.tile(published, (len(drawn), 1))
    levels[:, -len(known) :] = np.where(np.isnan(known), drawn, known)
    return Dated(levels, first, periods.freqstr)


def base_levels(
    source: Source, path: Floats, index: pd.PeriodIndex, own: Dated, less: Floats | None = None
) -> Dated:
    """Give a low-frequency series' levels on the base periods of `index`.

    The path gives their shape. Each period's are then scaled, or shifted, to add up to its `own`
    level: the model's sums of logs do so only approximately, and the error must not build up.
    `less` is then taken off, on the scale of `Form.linear`.
    """
    form, rule, base = source.form, source.rule or "mean", index.freqstr
    holders = holding_periods(index, own.freq).asi8
    ordinals = np.unique(holders)
    starts, spans = windows("sum", ordinals, own.freq, base)
    lengths, starts = np.array([len(span) for span in spans]), starts - index.asi8[0]
    is_whole = (starts >= 0) & (starts + lengths <= len(index))
    targets = own.at(from_ordinals(ordinals, own.freq), rule)
    whole = np.flatnonzero(is_whole & ~np.isnan(targets[0]))
    periods, targets = from_ordinals(ordinals[whole], own.freq), targets[:, whole]

    def average(values: Floats) -> Floats:
        return Dated(values, index.asi8[0], base).at(periods, "mean" if rule == "sum" else rule)

    linear = summed(path, form.order)
    nearest = np.clip(holders - ordinals[whole[0]], 0, len(whole) - 1)
    if form.order == 2 and len(whole) > 1:
        # Second differences leave the slope open too.
        time = np.arange(len(index), dtype=float)[None]
        slopes = np.diff(form.linear(targets) - average(linear)) / np.diff(average(time))
        linear = linear + slopes[:, np.maximum(nearest - 1, 0)] * time
    if form.base == "level":
        linear = linear + (targets - average(linear))[:, nearest]
    else:
        linear = linear - average(linear)[:, nearest]
        linear += form.linear(targets / average(form.levels(linear)))[:, nearest]
    if less is not None:
        linear -= less[:, -len(index) :]
    shares = lengths[holders - ordinals[0]] if rule == "sum" else 1
    return Dated(form.levels(linear) / shares, index.asi8[0], base)


def summed(values: Floats, times: int) -> Floats:
    """Cumulate (draws, periods) values so many times."""
    for _ in range(times):
        values = values.cumsum(axis=1)
    return values


def _cumulate(
    changes: Floats, known: Floats, add: np.ufunc = np.add, subtract: np.ufunc = np.subtract
) -> Floats:
    """Run on from each `known` value to the next, and back from the first."""
    totals, is_known = add.accumulate(changes, axis=1), ~np.isnan(known)
    positions = np.where(is_known, np.arange(len(known)), is_known.argmax())
    anchors = np.maximum.accumulate(positions)
    return add(known[anchors], subtract(totals, totals[:, anchors]))
