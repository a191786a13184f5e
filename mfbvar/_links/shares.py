"""A Total in the model's terms: ``total[t] = sum(weight[t, i] * part[t, i]) + constant[t]``.

The weights are the slopes of the identity in levels, in the period before. For growth rates those
are the parts' shares. A part that is a level enters a total that is a change by its own change.
All this is worked out at the lowest frequency among the series, where all have been published.
"""

from collections.abc import Hashable
from functools import reduce
from typing import NamedTuple

import numpy as np
import pandas as pd

from mfbvar._data.aggregation import Aggregation
from mfbvar._data.calendar import (
    PERIODS_PER_YEAR,
    from_ordinals,
    gap_free,
    holding_periods,
    is_lower,
)
from mfbvar._data.panel import SeriesSpec
from mfbvar._data.reporting import Dated
from mfbvar._data.transforms import UNCHANGED
from mfbvar._support import Floats

# The price of a part that changes sign is an average over so many years.
_YEARS_OF_PRICES = 5


class Weights(NamedTuple):
    """Each row has the parts' weights and then the constant, and holds from its period on."""

    periods: pd.PeriodIndex
    table: Floats

    def at(self, index: pd.PeriodIndex) -> Floats:
        """Give the row of each base period. The first one also serves before it."""
        return _rows_at(self.periods, self.table, index)


def lowest(freqs: list[str]) -> str:
    """Give the frequency with the longest periods."""
    return reduce(lambda one, other: other if is_lower(other, one) else one, freqs)


def aggregated(values: pd.Series, freq: str, rule: Aggregation) -> pd.Series:
    """Give the periods of a frequency, no higher than their own, that some values fill."""
    if values.empty:
        return values.set_axis(pd.PeriodIndex([], freq=freq))
    if values.index.freqstr == freq:
        return values
    ends, whole = holding_periods(values.index[[0, -1]], freq).asi8, gap_free(values)
    periods = from_ordinals(np.arange(ends[0], ends[1] + 1), freq)
    dated = Dated(whole.to_numpy()[None], whole.index.asi8[0], whole.index.freqstr)
    return pd.Series(dated.at(periods, rule)[0], periods).dropna()


def modelled_at(spec: SeriesSpec, freq: str, rule: Aggregation | None = None) -> pd.Series:
    """Give what the published values of a series say of it, as it is modelled, at a frequency."""
    return aggregated(spec.published, freq, rule or spec.aggregation)


def level_rule(spec: SeriesSpec) -> Aggregation:
    """Say how a series' values, as they are given, make up a longer period's."""
    return (spec.source and spec.source.rule) or spec.aggregation


def common_levels(specs: list[SeriesSpec], freq: str | None = None) -> pd.DataFrame:
    """Give the series as they were given, by position, in the periods that all of them fill."""
    freq = freq or lowest([spec.freq for spec in specs])
    return _joined([aggregated(spec.given, freq, level_rule(spec)) for spec in specs])


def to_own_rate(spec: SeriesSpec, other: SeriesSpec) -> tuple[float, float]:
    """Give the factor and the shift from another series' modelled values to one's of the same form.

    A flow that is transformed is modelled at the rate of its own period.
    """
    if spec.source is None or spec.source.rule != "sum" or spec.source.form == UNCHANGED:
        return 1.0, 0.0
    form, count = spec.source.form, _periods_in(spec.freq, other.freq)
    return (
        (count, 0.0) if form.base == "level" else (1.0, 0.0 if form.order else form.linear(count))
    )


def per_period(spec: SeriesSpec, freq: str, base: str) -> float:
    """Give a level of some frequency over the level that is modelled: one, unless it is a flow."""
    if spec.source is None or spec.source.rule != "sum":
        return 1.0
    return _periods_in(freq, base if spec.source.form == UNCHANGED else spec.freq)


def additive_weights(specs: list[SeriesSpec], signs: Floats, base: str) -> Weights:
    """`specs` has the total, and then the parts, of which the last may be the remainder."""
    levels, source = common_levels(specs), specs[0].source
    if source and source.form.order and source.form.base != "level":
        # Where only the total is known, the shares carry on, but a unit weighs less as it grows.
        total = common_levels(specs[:1], levels.index.freqstr)[0]
        levels = (
            levels.div(levels[0], axis=0).reindex(total.index).ffill().bfill().mul(total, axis=0)
        )
    table = np.tile(np.append(signs, 0.0), (len(levels), 1))
    if source and any(x.form != UNCHANGED for x in specs):
        sizes, variables = _sizes(specs, levels, base)
        table[:, :-1] *= sizes[:, 1:] / sizes[:, :1]
        if not source.form.order:
            table[:, -1] = variables[:, 0] - np.sum(table[:, :-1] * variables[:, 1:], axis=1)
    return Weights(levels.index + 1, table)


def chained_weights(
    specs: list[SeriesSpec], signs: Floats, base: str, nominal: pd.DataFrame
) -> Weights:
    """`nominal` has the same series by position. A period counts once all have been published."""
    levels = common_levels(specs)
    freq = lowest([levels.index.freqstr, nominal.index.freqstr])
    nominal = nominal.groupby(holding_periods(nominal.index, freq)).mean()
    volumes, nominal = common_levels(specs, freq).align(nominal, join="inner", axis=0)
    periods, prices = levels.index + 1, nominal.div(nominal[0], axis=0)
    if nominal.empty:
        return Weights(periods[:0], np.empty((0, len(specs))))
    table = np.ones((len(levels), len(specs)))
    if specs[0].source:
        volumes = volumes.div(volumes[0], axis=0)
        years = _YEARS_OF_PRICES * PERIODS_PER_YEAR[freq[0]]
        # Where a part passes through zero, the ratio of one period's values is no price.
        value, volume = (x.abs().rolling(years, min_periods=1).sum() for x in (prices, volumes))
        prices = (prices / volumes).where(
            np.tile((volumes > 0).all(), (len(value), 1)), value / volume
        )
        sizes = _sizes(specs, levels, base)[0]
        table = sizes / sizes[:, :1]
    prices = prices.replace(np.inf, np.nan).ffill().bfill()
    table = table * _rows_at(prices.index + 1, prices.to_numpy(), periods)
    return Weights(periods, np.column_stack([signs * table[:, 1:], np.zeros(len(table))]))


def chained_terms(specs: list[SeriesSpec], weights: Weights, base: str) -> pd.DataFrame:
    """Give the total as it is modelled, and then each part times the size of its weight."""
    freq, changes = weights.periods.freqstr, []
    for spec in specs:
        if spec.source and not spec.source.form.order:
            levels = gap_free(common_levels([spec], freq))
            changes.append(pd.Series(_sizes([spec], levels, base)[1][:, 0], levels.index).diff())
        else:
            changes.append(modelled_at(spec, freq))
    terms = _joined(changes)
    terms.iloc[:, 1:] *= np.abs(weights.at(terms.index)[:, :-1])
    return terms


def spare_name(total: Hashable, taken: list[Hashable], is_only: bool) -> str:
    """Name a total's remainder."""
    name = "remainder" if is_only and "remainder" not in taken else f"remainder of {total}"
    while name in taken:
        name = f"({name})"
    return name


def _sizes(specs: list[SeriesSpec], levels: pd.DataFrame, base: str) -> tuple[Floats, Floats]:
    """Give each level's slope in the variable whose values or changes are modelled, and that."""
    sizes, variables = np.empty((2, *levels.shape))
    for k, spec in enumerate(specs):
        assert spec.source is not None
        form, level = spec.source.form, levels[k].to_numpy()
        count = per_period(spec, levels.index.freqstr, base)
        sizes[:, k] = (count if form.base == "level" else level) / form.factor
        variables[:, k] = form.linear(level / count)
    return sizes, variables


def _periods_in(freq: str, of: str) -> float:
    return PERIODS_PER_YEAR[of[0]] / PERIODS_PER_YEAR[freq[0]]


def _joined(columns: list[pd.Series]) -> pd.DataFrame:
    return pd.concat(dict(enumerate(columns)), axis=1, join="inner").dropna().sort_index()


def _rows_at(periods: pd.PeriodIndex, table: Floats, index: pd.PeriodIndex) -> Floats:
    rows = periods.asi8.searchsorted(holding_periods(index, periods.freqstr).asi8, "right") - 1
    return table[np.maximum(rows, 0)]
