"""Data and options together, handed down to the sampler as arrays."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd

from mfbvar._data.calendar import PERIODS_PER_YEAR
from mfbvar._data.exog import check_exog, exog_values
from mfbvar._data.indicators import Regressions, regress_on_indicators
from mfbvar._data.levels import is_growth_rate
from mfbvar._data.panel import Panel, Row
from mfbvar._data.scaling import Scaling, fit_scaling, weight_sum
from mfbvar._data.screening import wild_cells
from mfbvar._data.seasons import known_order, rough_seasonal, roughly_adjusted
from mfbvar._data.standstills import variance_floors
from mfbvar._data.unfinished import Unfinished, read_unfinished
from mfbvar._latent.design import Layout
from mfbvar._latent.paths import HiddenPath
from mfbvar._latent.pattern import Pattern
from mfbvar._latent.sampler import Observations, PrecisionSampler
from mfbvar._latent.units import Units
from mfbvar._links.links import Links
from mfbvar._links.maps import Maps
from mfbvar._links.rows import Known
from mfbvar._messages import Argument
from mfbvar._numerics.constraints import Constraints
from mfbvar._sampler.parts import Parts
from mfbvar._sampler.resources import check_memory
from mfbvar._specification.first_guess import Guides, first_guess
from mfbvar._specification.link_errors import (
    TINY_SD,
    link_errors,
    link_rows,
    unfinished_rows,
    with_unfinished,
)
from mfbvar._specification.options import Options
from mfbvar._specification.patterns import explained_part, prior_patterns
from mfbvar._support import Bools, Floats, Ints, check_known
from mfbvar.components import Sample
from mfbvar.exceptions import DataError, SpecificationError

# All relative to the standard deviation of the published series' autoregressive residual.
_ESTIMATED_MEASUREMENT_SD = 0.1**0.5
# A smaller error is taken as none: rounding in its precision would swamp the VAR's.
_SMALLEST_MEASUREMENT_SD = 1e-5


@dataclass(frozen=True, eq=False)
class Specification:
    """A panel under a model. `hidden` marks the observed cells that are treated as missing.

    The panel has the VAR's series. With `links`, those that are `shown` to the user are others.
    """

    panel: Panel
    exog: pd.DataFrame
    options: Options
    scaling: Scaling
    hidden: Bools
    links: Links | None = None
    regressions: Regressions | None = None

    def __getstate__(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in self.__dataclass_fields__}

    @cached_property
    def shown(self) -> Panel:
        """The user's series, and then any remainders."""
        if self.links is None:
            return self.panel
        screened = {spec.name: spec for spec in self.panel.series}
        series = tuple(screened.get(spec.name, spec) for spec in self.links.panel.series)
        return Panel(self.panel.index, series)

    @property
    def given(self) -> Panel:
        """The user's series alone."""
        return self.links.given(self.shown) if self.links else self.panel

    @property
    def default_targets(self) -> list[int]:
        """The user's low-frequency series, or all if there are none, but no readings."""
        given, readings = self.given, self.links.readings if self.links else ()
        every = [column for column, name in enumerate(given.names) if name not in readings]
        return [column for column in every if given.series[column].low_frequency] or every

    @property
    def shown_scaling(self) -> Scaling:
        return self.links.scaling if self.links else self.scaling

    @cached_property
    def maps(self) -> Maps:
        """From the VAR's cells to the series that are shown."""
        return Maps(self.shown, self.panel, self.links)

    @cached_property
    def known(self) -> Known:
        """What the data settle about those."""
        return Known(self.maps, self.measurement[0] > 2 * TINY_SD * self.scaling.published_scale)

    def error_of(self, column: int) -> tuple[int, float]:
        """Give the group of a shown series' measurement error, and that group's unit."""
        if (name := self.shown.names[column]) in self.panel.derived:
            link = self.sample._links.names.index(name)
            return self.layout.n_series + link, self.sample._links.scale[link]
        series = self.units.internal[self.panel.position(name)]
        return series, self.units.scale[series]

    @cached_property
    def layout(self) -> Layout:
        return Layout(len(self.panel.series), self.options.lags, 1 + self.exog.shape[1])

    @cached_property
    def low_frequency(self) -> Bools:
        """In the user's order."""
        return np.array([spec.low_frequency for spec in self.panel.series])

    @cached_property
    def exogenous(self) -> Bools:
        """Mark the exogenous block, in the user's order."""
        block, names = self.options.exogenous_block, self.panel.names
        check_known("exogenous_block", block, names, "series")
        if set(block) == set(names):
            raise SpecificationError(
                "exogenous_block names every series, which leaves none for it to be exogenous to. "
                "Name only those that the others cannot move."
            )
        return np.array([name in block for name in names])

    @cached_property
    def kept(self) -> dict[Hashable, Sequence[Hashable] | None]:
        """Every regressor, with the series whose equations it is kept to, if it is."""
        given = self.options.exog_series or {}
        if given and self.exog.columns.empty:
            raise SpecificationError("exog_series was given without exog, whose columns it names.")
        check_known("exog_series", given, list(self.exog.columns), "column of exog")
        for name, series in given.items():
            check_known(f"exog_series[{name!r}]", series, self.shown.names, "series")
            self.panel.positions(list(series))  # which refuses those without an equation
        return {name: given.get(name) for name in self.exog.columns}

    @cached_property
    def units(self) -> Units:
        """Standardised, with any exogenous block first, and low-frequency series last in each."""
        order, scaling = np.lexsort((self.low_frequency, ~self.exogenous)), self.scaling
        return Units(
            order,
            scaling.center[order],
            scaling.scale[order],
            scaling.exog_center,
            scaling.exog_scale,
        )

    @cached_property
    def values(self) -> Floats:
        """The cells that the model takes as known, in the user's units and order."""
        return np.where(self.hidden, np.nan, self.panel.values)

    @cached_property
    def unfinished(self) -> dict[int, list[Unfinished]]:
        """By the column of each faster series, the readings of its periods that lack days."""
        return read_unfinished(self.panel.series, self.seasonal_names)

    @cached_property
    def regressors(self) -> Floats:
        """The exogenous ones, in each period of the panel."""
        return exog_values(self.exog, self.panel.index)

    @cached_property
    def screened(self) -> Bools:
        """Mark the hidden cells, and the last cell of each screened change over a gap."""
        marks = self.hidden.copy()
        for gap in filter(self.panel.is_screened, self.panel.gaps):
            marks[gap.last, gap.column] = True
        return marks

    @cached_property
    def screened_rows(self) -> list[Row]:
        """What those would have told the model, by period. Each ends in a weight of one."""
        panel, cells = self.panel, np.argwhere(self.screened).tolist()
        return [panel.observation(column, panel.index[row]) for row, column in cells]

    @cached_property
    def measurement(self) -> tuple[Floats, Bools]:
        """Each series' measurement sd, in the user's terms, and whether it is estimated."""
        soft, panel = self.options.soft, self.panel
        sds, estimated = np.zeros(len(panel.series)), np.zeros(len(panel.series), dtype=bool)
        if soft is None:
            return sds, estimated
        by_name = soft.sd if isinstance(soft.sd, Mapping) else {}
        for name in by_name:
            if not panel.spec(name).low_frequency:
                raise SpecificationError(
                    f"Soft(sd=...) names {name!r}, which is observed in every base period and has "
                    "no measurement error. Name only low-frequency series."
                )
        for column in np.flatnonzero(self.low_frequency):
            sd = by_name.get(panel.names[column]) if isinstance(soft.sd, Mapping) else soft.sd
            estimated[column] = isinstance(sd, str)
            share = _ESTIMATED_MEASUREMENT_SD if estimated[column] else TINY_SD
            if sd is not None and self.links and self.links.binds(panel.names[column]):
                raise SpecificationError(
                    f"Soft(sd=...) gives {panel.names[column]!r} a measurement error, but it is "
                    "in a Total, whose published values add up exactly. Name only the other series."
                )
            relative = sd is None or estimated[column]
            sds[column] = share * self.scaling.published_scale[column] if relative else sd
        sds[sds < _SMALLEST_MEASUREMENT_SD * self.scaling.published_scale] = 0.0
        return sds, estimated

    @cached_property
    def latent(self) -> PrecisionSampler:
        """The sampler of the standardised missing cells and level noise, given the mean."""
        return self.precision_sampler(self.units, self.parts.noise.hidden_paths())

    @cached_property
    def latent_with_mean(self) -> PrecisionSampler:
        """The same with the mean's path, if it can be drawn so: what learns from new values."""
        if not any(mean.hidden_paths() for mean in self.parts.moving_means):
            return self.latent
        paths = [path for term in self.parts.terms for path in term.hidden_paths()]
        return self.precision_sampler(self.units, paths)

    @cached_property
    def sample(self) -> Sample:
        """What the parts may know."""
        index, units, order = self.panel.index, self.units, self.units.order
        by_series = ((self.panel.series[column], self.scaling.own_lag[column]) for column in order)
        faster = [self.panel.names[column] for column in self.unfinished]
        kept = [term for term, x in enumerate(self.kept.values(), 1) if x is not None]
        return Sample(
            self.layout,
            tuple(self.panel.names[column] for column in order),
            index,
            PERIODS_PER_YEAR[index.freqstr[0]],
            self.low_frequency[order],
            np.array([is_growth_rate(spec, index.freqstr, lag > 0) for spec, lag in by_series]),
            np.ascontiguousarray(np.isnan(self.values)[:, order]),
            self.scaling.own_lag[order],
            units.deterministic(self.regressors),
            self.options.parts.excluded(
                self.layout, self.low_frequency[order], self.exogenous[order], kept
            ),
            self.exogenous[order],
            np.array([weight_sum(spec, index.freqstr) for spec in self.panel.series])[order],
            units,
            self.measurement[0][order] / units.scale,
            self.measurement[1][order],
            self.hidden[self.layout.lags :, order] & self.options.parts.settings.calm_replacements,
            partial(getattr, self, "latent"),
            self._variance_floor,
            self.scaling.spread[order] / units.scale,
            with_unfinished(link_errors(self.links, self.options), faster),
            self.regressions and self.regressions.select(order),
            self.kept,
            tuple(known_order(self.panel.series[column]) for column in order),
        )

    @cached_property
    def parts(self) -> Parts:
        """The parts, bound to the sample."""
        return self.options.parts.bind(self.sample)

    @property
    def seasonal_names(self) -> Sequence[Hashable]:
        """The series that have a seasonal."""
        return _seasonal_names(self.panel, self.options)

    @cached_property
    def rough_seasonals(self) -> Floats:
        """A first guess at those in the (periods, n) cells, but for low-frequency series."""
        found = np.zeros(self.panel.values.shape)
        for column, spec in enumerate(self.panel.series):
            if spec.name in self.seasonal_names and not spec.low_frequency:
                found[:, column] = rough_seasonal(spec, self.panel.index)
        return found

    @cached_property
    def patterns(self) -> list[Floats]:
        """By series, the (periods, patterns) shapes that its means can take."""
        bases = prior_patterns(self.parts)
        return [bases[series] for series in self.units.internal]

    @cached_property
    def explained(self) -> Floats:
        """What those account for in each observed cell."""
        adjusted = self.panel.values - self.rough_seasonals
        return self.rough_seasonals + np.transpose(
            [*map(explained_part, self.patterns, adjusted.T)]
        )

    def wild_cells(self) -> Bools:
        """Mark the values that are wild as they stand, and also given what the means explain."""
        given = self.panel, self.regressors, self.scaling, self.options.screen
        wild = wild_cells(*given, self.rough_seasonals)
        if self.links:  # A link would put the value back.
            wild &= [not (x in self.links.named or self.links.binds(x)) for x in self.panel.names]
        is_doubtful = wild.any() and (self.explained != self.rough_seasonals).any()
        return wild & wild_cells(*given, self.explained) if is_doubtful else wild

    def _variance_floor(self) -> Floats:
        """Only a variance that can change on its own can sink while its series stands still."""
        floors: Floats = np.zeros(self.values.shape)
        if self.options.parts.variances_vary_separately:
            floors = variance_floors(self.panel, self.values, self.scaling)
        floors = np.ascontiguousarray(floors[self.layout.lags :, self.units.order])
        if not self.parts.has_constant_variances:
            floors += self.parts.prior.variance_floor()
        return floors

    def constraint_order(self, units: Units) -> Ints:
        """The panel's constraint row behind each of the sampler's."""
        return np.argsort(units.internal[self.panel.constraints.series], kind="stable")

    def precision_sampler(self, units: Units, paths: Sequence[HiddenPath] = ()) -> PrecisionSampler:
        """Analyse the pattern, in the given units and order."""
        panel, lags = self.panel, self.options.lags
        rows = panel.constraints.select(self.constraint_order(units))
        series = units.internal[rows.series]
        totals = np.array([weights.sum() for weights in rows.weights])
        published = (rows.value - totals * units.center[series]) / units.scale[series]
        missing = np.ascontiguousarray(np.isnan(self.values)[:, units.order])
        hard, links = self.measurement[0][rows.series] == 0, None
        constraints = Constraints(series, rows.start, rows.weights, published)
        if self.links or self.unfinished:
            more = unfinished_rows(
                self.known.published if self.links else None, panel, self.unfinished
            )
            links, values, is_hard = link_rows(more, self.sample._links, units)
            published, hard = np.append(published, values), np.append(hard, is_hard)
        pattern = Pattern(missing, constraints, hard, self.layout, paths, links)
        guides = Guides(
            self.rough_seasonals,
            np.array([name in self.seasonal_names for name in panel.names]),
            self.regressions or Regressions.none(len(panel.series)),
            self.sample._leeway[self.units.internal],
        )
        rough, sds = first_guess(panel, self.values, self.scaling, guides, lags)
        path = units.standardise(rough)
        observations = Observations(
            path,
            published,
            units.deterministic(self.regressors),
            path[:lags],
            np.ascontiguousarray(sds[:, units.order]) / units.scale,
        )
        return PrecisionSampler(pattern, observations, self.options.backend)

    def with_panel(self, panel: Panel, exog: pd.DataFrame) -> "Specification":
        """The same model and scales on other data."""
        _check_length(panel, self.options.lags)
        model = self.showing(panel)
        model = replace(model, exog=exog, hidden=np.zeros(model.panel.values.shape, bool))
        return model.screening(model.wild_cells())

    def showing(self, panel: Panel, same_weights: bool = False) -> "Specification":
        """Swap in other values of the series that are shown, and leave the screening as it is."""
        links = self.links and self.links.on(panel, same_weights)
        return replace(self, panel=links.var_panel if links else panel, links=links)

    def screening(self, marks: Bools) -> "Specification":
        """Set aside what has been published for the marked cells, and nothing else."""
        hidden = marks & ~np.isnan(self.panel.values)
        return replace(self, panel=self.panel.screening(marks), hidden=hidden)

    def through(self, end: pd.Period, exog: pd.DataFrame) -> "Specification":
        """Add empty periods up to `end`."""
        panel = self.panel.through(end)
        hidden = np.pad(self.hidden, ((0, len(panel.index) - len(self.hidden)), (0, 0)))
        links = self.links and replace(self.links, panel=self.links.panel.through(end))
        return replace(self, panel=panel, exog=exog, hidden=hidden, links=links)


def build_specification(
    panel: Panel, exog: pd.DataFrame, options: Options, links: Links | None = None
) -> Specification:
    """Measure the data, leaving out wild values, and check that the model can be set up on them."""
    _check_length(panel, options.lags)
    check_exog(exog, panel.index, panel.names)
    regressors = exog_values(exog, panel.index)
    ordinary = options.parts.settings.scales_without_crises
    adjusted = roughly_adjusted(panel, seasonal := _seasonal_names(panel, options))
    scaling = fit_scaling(adjusted, regressors, ordinary)
    whole = Specification(panel, exog, options, scaling, np.zeros(panel.values.shape, bool), links)
    model = whole.screening(whole.wild_cells())
    if (hidden := model.hidden).any():
        calm = [
            replace(spec, published=spec.published.drop(panel.index[hidden[:, column]]))
            if hidden[:, column].any()
            else spec
            for column, spec in enumerate(adjusted.series)
        ]
        adjusted = Panel(panel.index, tuple(calm))
        tamed = fit_scaling(adjusted, regressors, ordinary)
        scaling = replace(scaling, center=tamed.center, scale=tamed.scale, spread=tamed.spread)
    if options.parts.flat_mean is not None:  # That mean holds where the regressors are centred.
        is_dummy = np.isin(regressors, (0, 1)).all(axis=0)
        scaling = replace(scaling, exog_center=np.where(is_dummy, 0.0, scaling.exog_center))
    model = replace(model, scaling=scaling)
    if options.parts.settings.follows_indicators or seasonal:
        found = regress_on_indicators(adjusted, scaling, options.lags, model.exogenous)
        if not options.parts.settings.follows_indicators:
            found = Regressions.none(len(found.slopes))._replace(slopes=found.slopes)
        model = replace(model, regressions=found)
    width, n_periods = model.layout.width, len(panel.index)
    window = np.isnan(model.values).sum(axis=1) ** 2 * (options.lags + 1)
    check_memory(
        8 * (6 * width**2 + 3 * n_periods * width + 3 * window.sum()),
        f"A VAR of {len(panel.series)} series with {options.lags} lags over {n_periods} periods",
        "Use fewer series or lags.",
    )
    return model


def _seasonal_names(panel: Panel, options: Options) -> Sequence[Hashable]:
    if (seasonal := options.parts.seasonal) is None:
        return ()
    names = panel.names if seasonal.series is None else seasonal.series
    for name in (name for name in names if name in panel.derived):
        panel.position(name)  # which says why it cannot be named
    return names


def _check_length(panel: Panel, lags: int) -> None:
    if len(panel.index) < lags + 2:
        raise DataError(
            f"Too few observations: {panel.index[0]} to {panel.index[-1]} is "
            f"{len(panel.index)} periods, and ",
            Argument("lags", lags, spelling="{}"),
            f" needs at least {lags + 2}. Use fewer lags or more data.",
        )
