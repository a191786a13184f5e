"""Conditions on the future, treated as releases that have already come in.

Each draw is the free forecast's, corrected for the conditions. So the two share their shocks, and
their difference is the conditions' effect.
"""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from mfbvar._data.calendar import base_span, holding_periods
from mfbvar._fit.conditional import Conditional
from mfbvar._fit.estimation import Estimation, drawing_missing
from mfbvar._fit.posterior import stream
from mfbvar._fit.sums import Sums, rows_of
from mfbvar._forecast.condition_weights import as_sum, shortfall
from mfbvar._forecast.conditions import Condition
from mfbvar._forecast.correction import Change, Correction
from mfbvar._forecast.free import as_paths, var_draws
from mfbvar._forecast.judgement import About
from mfbvar._forecast.ordinary import with_ordinary_errors
from mfbvar._forecast.paths import Paths, VarDraws, with_whole_periods
from mfbvar._forecast.settling import settle
from mfbvar._forecast.views import Free, settle_views
from mfbvar._links.rows import Span
from mfbvar._specification.specification import Specification
from mfbvar._support import Bools, Floats, Ints
from mfbvar.exceptions import DataError

# Growth over a year, by whole years, seldom needs values from longer before the horizon than this.
_YEARS_REPORTED = 5

Moves = Mapping[Condition, Floats]


def draw_scenario(
    estimation: Estimation, end: pd.Period, exog: pd.DataFrame, conditions: list[Condition]
) -> Paths:
    """Draw the sample's missing values and the whole horizon, given the conditions."""
    end = with_whole_periods(estimation.shown, last_needed(end, conditions), exog)
    scenario = _Scenario(estimation, estimation.model.through(end, exog), conditions)
    if any(x.view for x in conditions):
        scenario.weigh_views()
    return scenario.imposed()


def last_needed(end: pd.Period, conditions: list[Condition]) -> pd.Period:
    """Put off the end of the horizon until it covers the conditions."""
    return max(end, *(base_span(x.period, end.freqstr)[1] for x in conditions))


def draw_wanted(estimation: Estimation, conditions: list[Condition]) -> dict[Condition, Floats]:
    """Give the value that each firm condition has in each draw."""
    rng, count = stream(estimation.seed, "conditions"), len(estimation.posterior)
    return {x: x.value + x.sd * rng.standard_normal(count) for x in conditions if not x.view}


class _Scenario:
    """A *figure* is a single value as it is modelled, which has any measurement error."""

    def __init__(self, fit: Estimation, model: Specification, conditions: list[Condition]) -> None:
        self._fit, self._model, self._facts, panel = fit, model, dict[str, float](), model.shown
        self._spans = {x: (x.column, *as_sum(panel, x)) for x in conditions}
        in_totals = model.links.in_totals if model.links else ()
        self._figures = [
            x
            for x in conditions
            if x.units == "model"
            and x.period.freqstr == panel.series[x.column].freq
            and panel.names[x.column] not in in_totals
        ]
        self._independent = _independent(model, self._spans, self._figures)
        self._wanted, self._carried = draw_wanted(fit, conditions), fit.carried_to(model)
        # A firm condition is a supposition about an ordinary shock, and no evidence of an outlier.
        marks = _cells(model, {x: self._spans[x] for x in self._wanted}, self._figures)
        with drawing_missing(model):
            self._posterior = with_ordinary_errors(fit, self._carried, marks)
        self._free = var_draws(self._posterior, model, sds=self._future_sds)
        groups, scales = zip(*(model.error_of(x.column) for x in conditions), strict=True)
        self._variances = self._posterior.measurement_variances()[:, groups] * np.square(scales)
        self._exact = {x.column for x in self._wanted if x not in self._figures}
        self._variances *= [x in self._figures and x.column not in self._exact for x in conditions]
        self._parents: Ints | slice = slice(None)

    def weigh_views(self) -> None:
        """Give the judgements and ranges values, and keep the draws that go with those."""
        model, rows = self._model, rows_of(self._model, list(self._spans.values()))
        sums = model.maps.evaluate(rows, self._free.series)
        paths = self._paths(self._free)
        for k, x in enumerate(self._spans):
            if self._variances[:, k].any():
                sums[:, k] = paths.values(x.column, pd.PeriodIndex([x.period]), "model")[:, 0]
        free = Free(paths, sums, self._variances)
        with drawing_missing(model):
            law = Conditional(self._carried, model.latent_with_mean)
            settled = settle_views(law, Sums.of(model, rows), free, list(self._spans), self._wanted)
        parents, self._wanted, self._facts = settled
        self._posterior, self._carried = (
            x.subset(parents) for x in (self._posterior, self._carried)
        )
        self._variances = self._variances[parents][:, [x in self._independent for x in self._spans]]
        self._spans = {x: span for x, span in self._spans.items() if x in self._independent}
        self._figures = [x for x in self._figures if x in self._independent]
        self._free, self._parents = _of_draws(self._free, parents), parents

    def imposed(self) -> Paths:
        """Give the paths on which every condition has its value."""
        model, wanted, count = self._model, self._wanted, len(self._posterior)
        change, given = self._change()
        places = [k for k, x in enumerate(self._spans) if x not in given]
        moving = [x for x in self._spans if x not in given]
        sums = Sums.of(model, rows_of(model, [self._spans[x] for x in moving]))
        reported = min([len(self._fit.index), *(self._spans[x][1] for x in moving)])
        recent = max(reported - _YEARS_REPORTED * model.sample.periods_per_year, 0)
        correction = Correction(change, sums.matrix, self._variances[:, places], int(recent))

        def corrected(moves: Moves) -> VarDraws:
            table = np.reshape(list(moves.values()), (-1, count))

            def changed(column: int, first: int, of_noise: bool = False) -> Floats:
                with drawing_missing(model):
                    added = correction.series(table, column, first, of_noise)
                return self._free[of_noise](column, first) + added

            return VarDraws(changed, lambda column, first: changed(column, first, True))

        start = self._paths(corrected(dict.fromkeys(moving, np.zeros(count))))
        moves = {x: shortfall(start, x, wanted[x]) for x in moving}
        others = {x: wanted[x] for x in moving if x not in self._figures}
        return settle(model, lambda moves: self._published(corrected(moves)), moves, others)

    def _change(self) -> tuple[Change, list[Condition]]:
        """Give the law of the correction, in which later figures that no row holds are data."""
        model, length, units = self._model, len(self._fit.index), self._model.units
        linked, index = model.links.named if model.links else (), model.panel.index
        series, shifts, given = list(model.panel.series), {}, []
        for column, spec in enumerate(series):
            own = [x for x in self._figures if model.shown.names[x.column] == spec.name]
            if spec.low_frequency or spec.name in linked or not own:
                continue
            free, internal = self._free.series(column, length), units.internal[column]
            for x in (own := [x for x in own if x.period > self._fit.index[-1]]):
                change = self._wanted[x] - free[:, (t := index.get_loc(x.period)) - length]
                shifts[t, internal] = change / units.scale[internal]
            if own:
                values = pd.Series({x.period: x.value for x in own})
                series[column] = replace(spec, published=pd.concat([spec.published, values]))
            given += own
        seeing = replace(model, panel=replace(model.panel, series=tuple(series)))
        return Change(self._carried, (seeing if given else model).latent_with_mean, shifts), given

    def _future_sds(self, batch: slice) -> Floats:
        ahead = slice(self._fit.model.sample.nobs, None)
        return np.sqrt(self._carried.source_variances(batch, ahead)).swapaxes(0, 1)

    def _paths(self, draws: VarDraws) -> Paths:
        """A series with a firm condition that is no figure has no measurement errors."""
        paths = as_paths(self._fit, self._model, draws, self._posterior)
        return replace(paths, exact=paths.exact | self._exact, parents=self._parents)

    def _published(self, draws: VarDraws) -> Paths:
        """Give paths whose figures are exactly as wanted."""
        paths = self._paths(draws)
        imposed = {(x.column, x.period): self._wanted[x] for x in self._figures}
        index = paths.panel.index

        def series(column: int, first: int) -> Floats:
            path = paths.series(column, first)
            for (conditioned, period), values in imposed.items():
                row = period.ordinal - index.asi8[0] - first
                if conditioned == column and period.freqstr == index.freqstr and row >= 0:
                    path[:, row] = values
            return path

        return replace(paths, series=series, imposed=imposed, facts=self._facts)


def _of_draws(draws: VarDraws, chosen: Ints) -> VarDraws:
    series, noise = draws
    return VarDraws(lambda *cells: series(*cells)[chosen], lambda *cells: noise(*cells)[chosen])


def _independent(
    model: Specification, spans: Mapping[Condition, Span], figures: list[Condition]
) -> list[Condition]:
    """List the conditions to impose. Judgements may overlap: those left out follow from these."""
    abouts = sorted((x for x in spans if isinstance(x.view, About)), key=lambda x: x not in figures)
    if abouts and model.known.are_new(list(spans.values())).all():
        return list(spans)
    kept = {x: span for x, span in spans.items() if x not in abouts}
    _check_independent(model, kept)
    for x in abouts:
        _check_independent(model, {x: spans[x]})
        if model.known.are_new([*kept.values(), spans[x]]).all():
            kept[x] = spans[x]
    return list(kept)


def _check_independent(model: Specification, spans: Mapping[Condition, Span]) -> None:
    """Refuse a condition whose value follows from the others and the data."""
    for x, is_new in zip(spans, model.known.are_new(list(spans.values())), strict=True):
        if not is_new:
            raise DataError(
                f"The value of {model.shown.names[x.column]!r} in {x.period} follows from what has "
                "been published and from the other conditions. Drop one of those conditions."
            )


def _cells(
    model: Specification, spans: Mapping[Condition, Span], figures: list[Condition]
) -> Bools:
    """Mark the errors, in internal order, that each condition bears on directly."""
    index, cells = model.panel.index, np.zeros(model.hidden.shape, dtype=bool)
    for x, (column, start, weights) in spans.items():
        marks, spec = np.zeros(len(index), dtype=bool), model.shown.series[column]
        if x in figures:
            marks = holding_periods(index, x.period.freqstr) == x.period
        else:
            span = slice(start, start + len(weights))
            marks[span] = ~holding_periods(index[span], spec.freq).isin(spec.given.index)
        cells[:, model.maps.in_var(column)] |= marks[:, None]
    return cells[model.layout.lags :, model.units.order]
