"""Draws of every series through some horizon, at any frequency and in any units."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import pandas as pd

from mfbvar._data.calendar import base_span, from_ordinals, holding_period, is_lower, lines_up
from mfbvar._data.panel import Panel, Row
from mfbvar._data.reporting import Dated, express, lag_of, level_rule
from mfbvar._data.transforms import UNCHANGED
from mfbvar._fit.posterior import Posterior, stream
from mfbvar._forecast.cumulation import base_levels, own_levels, periods_to_integrate
from mfbvar._forecast.periods import window_of
from mfbvar._specification.specification import Specification
from mfbvar._support import Floats, Ints


class VarDraws(NamedTuple):
    """Of the VAR's series, and of what level noise adds to them. Each is as `Paths.series`."""

    series: Callable[[int, int], Floats]
    noise: Callable[[int, int], Floats]


@dataclass(frozen=True, eq=False)
class Paths:
    """``series(column, first)`` gives base-period draws from position `first` to the panel's end.

    Published figures have the measurement error of `posterior`, unless their series is `exact`.
    `imposed` holds the draws of those that are conditions. Draws that have been resampled keep the
    errors of their `parents`. `facts` are shown with the result.
    With links, `in_var` finds a series among the VAR's, and `added_up` may give its base levels.
    """

    panel: Panel
    series: Callable[[int, int], Floats]
    posterior: Posterior | None = None
    imposed: Mapping[tuple[int, pd.Period], Floats] = field(default_factory=dict)
    exact: frozenset[int] = frozenset()
    parents: Ints | slice = field(default_factory=lambda: slice(None))
    facts: Mapping[str, float] = field(default_factory=dict)
    in_var: Mapping[int, int] = field(default_factory=dict)
    added_up: Callable[[int, int], Dated | None] | None = None

    def values(
        self, column: int, periods: pd.PeriodIndex, units: str, less: Floats | None = None
    ) -> Floats:
        """Give (draws, periods) values as they would be published; any that have been are data.

        `less` runs from the sample's start, and is taken out of the levels of base periods.
        """
        if units == "model":
            return self._modelled(column, periods)
        levels = self._levels(column, periods - lag_of(units, periods.freqstr), less)
        return express(levels, periods, level_rule(self.panel.series[column]), units)

    def _modelled(self, column: int, periods: pd.PeriodIndex) -> Floats:
        panel, spec = self.panel, self.panel.series[column]
        if periods.freqstr == panel.index.freqstr:
            first = periods.asi8[0] - panel.index.asi8[0]
            return self.series(column, first)[:, : len(periods)]
        spans = [window_of(panel, column, period) for period in periods]
        first = min(start for start, _ in spans)
        path = self.series(column, first)
        values = np.column_stack([path[:, at - first : at - first + len(w)] @ w for at, w in spans])
        if periods.freqstr == spec.freq:
            published = spec.published.reindex(periods).to_numpy()
            values[:, ~np.isnan(published)] = published[~np.isnan(published)]
            for row in np.flatnonzero(np.isnan(published)).tolist():
                values[:, row] += self._measurement_errors(column, spans[row][0])
                values[:, row] = self.imposed.get((column, periods[row]), values[:, row])
        return values

    def _measurement_errors(self, column: int, start: int) -> Floats | float:
        if (posterior := self.posterior) is None or column in self.exact:
            return 0.0
        internal = posterior.units.internal[self.in_var.get(column, column)]
        sd = posterior.units.scale[internal] * posterior.measurement_variances()[:, internal] ** 0.5
        normals = stream(posterior.seed, "measurement", column, start).standard_normal(len(sd))
        return sd * normals[self.parents]

    def _levels(self, column: int, wanted: pd.PeriodIndex, less: Floats | None) -> Dated:
        """Give levels that reach back to `wanted`, in periods of which those are made."""
        spec, index = self.panel.series[column], self.panel.index
        source, since = spec.source, base_span(wanted[0], index.freqstr)[0]
        assert source is not None
        periods = periods_to_integrate(self.panel, column, since, index[-1])
        own = own_levels(source, self._modelled(column, periods), periods)
        if not is_lower(spec.freq, wanted.freqstr) and lines_up(spec.freq, wanted.freqstr):
            if less is None:
                return own
            # Before the sample there is no telling.
            effects = Dated(less, index.asi8[0], index.freqstr)
            each = from_ordinals(own.first + np.arange(own.values.shape[1]), own.freq)
            linear = source.form.linear(own.values) - effects.at(each, "mean")
            return own._replace(values=source.form.levels(linear))
        first = max(base_span(periods[0] - 1, index.freqstr)[0].ordinal - index.asi8[0], 0)
        first = min(first, max(since.ordinal - index.asi8[0], 0))
        if self.added_up and (levels := self.added_up(column, first)):
            if less is None:
                return levels
            # A sum's differences are at its period's rate, and these levels are not.
            if (source.form.base, source.rule) != ("level", "sum") or not source.form.order:
                linear = source.form.linear(levels.values) - less[:, -levels.values.shape[1] :]
                return levels._replace(values=source.form.levels(linear))
        path = self.series(column, first)
        if source.form == UNCHANGED:
            signal = path if less is None else path - less[:, first:]
            return Dated(signal, index.asi8[first], index.freqstr)
        return base_levels(source, path, index[first:], own, less)


def with_whole_periods(panel: Panel, end: pd.Period, exog: pd.DataFrame) -> pd.Period:
    """Put off the end, if `exog` allows, so that every base-period level has a total to meet."""
    freqs = {spec.freq for spec in panel.series if spec.source}
    later = max([end, *(base_span(holding_period(end, x), end.freqstr)[1] for x in freqs)])
    return end if exog.reindex(pd.period_range(end, later)).isna().any(axis=None) else later


def with_data(
    model: Specification, series: Callable[[int, int], Floats], column: int, first: int
) -> Floats:
    """Give a series' draws, with what was screened out of the model put back."""
    rows: list[Row] = []
    since = first
    for row in reversed(model.screened_rows):
        if row.column == column and row.last >= since:
            rows, since = [row, *rows], min(since, row.start)
    path = series(column, since)
    for row in rows:
        earlier = path[:, row.start - since : row.last - since]
        path[:, row.last - since] = row.value - earlier @ row.weights[:-1]
    return path[:, first - since :]
