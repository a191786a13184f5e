"""From draws of the VAR's series to those of all the series that a linked model shows."""

from collections.abc import Hashable
from functools import cache

import numpy as np
import pandas as pd

from mfbvar._data.calendar import PERIODS_PER_YEAR, base_span, holding_period
from mfbvar._data.reporting import Dated
from mfbvar._data.transforms import UNCHANGED
from mfbvar._fit.posterior import Posterior
from mfbvar._forecast.paths import Paths, VarDraws
from mfbvar._forecast.reading_paths import reading_path
from mfbvar._links.adding_up import AddingUp, additive_members
from mfbvar._links.maps import Periods, Series
from mfbvar._links.shares import level_rule, lowest
from mfbvar._specification.specification import Specification
from mfbvar._support import Floats
from mfbvar.exceptions import NumericalError


def shown_paths(model: Specification, posterior: Posterior, draws: VarDraws) -> Paths:
    """`model` runs through the horizon. Only series outside Totals have measurement errors."""
    if (links := model.links) is None:
        return Paths(model.panel, draws.series, posterior)
    linked, names = _Linked(model, posterior, draws), model.shown.names
    inexact = {
        column: model.panel.position(name)
        for column, name in enumerate(names)
        if name not in links.in_totals and name not in links.derived
    }
    exact = frozenset(range(len(names))) - inexact.keys()
    return Paths(
        model.shown, linked.series, posterior, exact=exact, in_var=inexact, added_up=linked.levels
    )


def shown_effect(model: Specification, effects: Series, column: int) -> Floats:
    """Give what a term's `effects` on the VAR's series add to one that is shown."""
    loadings = model.maps.loadings(column)
    return model.maps.evaluate(loadings, effects) - loadings[:, [-1]].toarray().T


class _Linked:
    def __init__(self, model: Specification, posterior: Posterior, draws: VarDraws) -> None:
        assert model.links is not None
        self._model, self._links, self._panel = model, model.links, model.shown
        self._posterior, self._draws = posterior, draws
        self._linear = Paths(self._panel, self._linear_series)
        self._members = additive_members(model.links)
        self._adjusted = cache(self._adjust)

    def series(self, column: int, first: int) -> Floats:
        name = self._panel.names[column]
        if link := self._links.readings.get(name):
            of, is_signal = self._panel.position(link.of), link.component == "signal"
            # Its own noise is learnt from all its past errors.
            since = 0 if is_signal else self._lead_in(first, [name])
            measured = self.series(of, since)
            if is_signal:
                measured = measured - shown_effect(self._model, self._draws.noise, of)
            return reading_path(self._model, self._posterior, column, measured)[:, first - since :]
        if name not in self._members:
            return self._linear_series(column, first)
        since = self._lead_in(first, self._members)
        return self._modelled(column, since, self._adjusted(since)[name])[:, first - since :]

    def levels(self, column: int, first: int) -> Dated | None:
        """Give the base-period levels that add up, if a series has any."""
        if (name := self._panel.names[column]) not in self._members:
            return None
        since, index = self._lead_in(first, self._members), self._panel.index
        return Dated(self._adjusted(since)[name], index.asi8[since], index.freqstr)

    def _linear_series(self, column: int, first: int) -> Floats:
        maps = self._model.maps
        if not maps.is_derived(column):
            return self._draws.series(self._model.panel.position(self._panel.names[column]), first)
        return maps.evaluate(maps.path(column)[first:], self._draws.series)

    def _lead_in(self, first: int, names: list[Hashable]) -> int:
        """Go back to where all were published, two slow periods more, and to the start of a year.

        So nothing depends on where the draws are asked to start, and most requests share one start.
        """
        index, specs = (
            self._panel.index,
            [self._panel.series[self._panel.position(x)] for x in names],
        )
        freq, start = lowest([spec.freq for spec in specs]), index[0] + first
        known = [x.given.index[x.given.index <= holding_period(start, x.freq)] for x in specs]
        period = (
            min([holding_period(start, freq), *(x[-1].asfreq(freq) for x in known if len(x))]) - 2
        )
        period -= period.ordinal % PERIODS_PER_YEAR[freq[0]]
        return max(int(base_span(period, index.freqstr)[0].ordinal - index.asi8[0]), 0)

    def _adjust(self, since: int) -> dict[Hashable, Floats]:
        def levels(name: Hashable) -> Floats:
            column = self._panel.position(name)
            if (source := self._panel.series[column].source) is None or source.form == UNCHANGED:
                return self._linear_series(column, since)
            return self._linear.values(column, index, "level")

        index = self._panel.index[since:]
        return AddingUp(self._links, index).adjusted(levels)

    def _modelled(self, column: int, since: int, levels: Floats) -> Floats:
        """Give the series as it is modelled, such that its own periods have those levels."""
        spec, index = self._panel.series[column], self._panel.index[since:]
        if (source := spec.source) is None or source.form == UNCHANGED:
            path = levels.copy()
        else:
            whole = Periods.of(index, spec.freq, level_rule(spec))
            own = pd.DataFrame(whole.sums @ levels.T, whole.index)
            if source.form.base != "level" and (low := own.min(axis=1)).min() <= 0:
                raise NumericalError(
                    f"In some draws, {spec.name!r} cannot stay positive and add up in "
                    f"{low.index[low <= 0][0]}. Start the sample where all parts are published, "
                    'shorten the horizon, or model the series by "diff".'
                )
            wanted = (
                own / own.shift() - 1 if source.form.base == "ratio" else source.form.linear(own)
            )
            if source.form.order and source.form.base != "ratio":
                wanted = wanted.diff()
            periods = Periods.of(index, spec.freq, spec.aggregation)
            path = periods.met(
                self._linear_series(column, since), wanted.reindex(periods.index).to_numpy().T
            )
        data = self._panel.values[since:, column]
        return np.where(np.isnan(data), path, data)
