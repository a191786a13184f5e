"""A model's links on one vintage: the series that it shows, and those that have equations."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from mfbvar._data.panel import Panel, SeriesSpec, check_estimable, check_not_empty
from mfbvar._data.scaling import Scaling, fit_scaling
from mfbvar._links import checks, totals
from mfbvar._links.declarations import Link, Reading, Total
from mfbvar._links.relative import Contrasts, contrast_series, find_contrasts
from mfbvar._links.shares import Weights, common_levels, spare_name, to_own_rate
from mfbvar.exceptions import DataError


@dataclass(frozen=True, eq=False)
class Links:
    """Each link follows those that it rests on. The mappings go by the name of a total.

    `panel` has the user's series and then the remainders, and `scaling` describes them. That and
    all before it are settled at the fit. The panel and the weights follow the vintage.
    """

    declared: tuple[Link, ...]
    remainders: Mapping[Hashable, str]
    contrasts: Mapping[Hashable, Contrasts]
    biased: tuple[Hashable, ...]  # readings
    scaling: Scaling
    panel: Panel
    weights: Mapping[Hashable, Weights]

    @cached_property
    def totals(self) -> dict[Hashable, Total]:
        return {x.total: x for x in self.declared if isinstance(x, Total)}

    @cached_property
    def readings(self) -> dict[Hashable, Reading]:
        return {x.reading: x for x in self.declared if isinstance(x, Reading)}

    @cached_property
    def in_totals(self) -> set[Hashable]:
        """The totals, their parts and their remainders."""
        return {name for total in self.totals for name in (total, *self.terms(total))}

    @cached_property
    def named(self) -> set[Hashable]:
        """All series that take part in a link."""
        return self.in_totals | {name for x in self.readings.values() for name in x._members}

    def binds(self, name: Hashable) -> bool:
        """Tell whether one of the VAR's series is in a Total, or is a contrast of its parts."""
        return name in self.in_totals or name not in self.panel.names

    def terms(self, total: Hashable) -> dict[Hashable, float]:
        """Give a total's parts and any remainder, with their signs."""
        rest = {self.remainders[total]: 1.0} if total in self.remainders else {}
        return self.totals[total]._terms | rest

    @cached_property
    def derived(self) -> dict[Hashable, str]:
        """The series that have no equation, each with the reason."""
        found = {x: f"is a Reading of {link.of!r}" for x, link in self.readings.items()}
        for name, link in self.totals.items():
            if name in self.contrasts:
                found |= dict.fromkeys(link._terms, f"is modelled relative to its Total, {name!r}")
            else:
                found[name] = "is the Total of its parts"
        return {name: found[name] for name in self.panel.names if name in found}

    @cached_property
    def var_panel(self) -> Panel:
        """The series that have equations."""
        relative: dict[Hashable, SeriesSpec] = {}
        for name, contrasts in self.contrasts.items():
            relative |= contrast_series(totals.members(self.totals[name], self.panel), contrasts)
        series = (relative.get(x.name, x) for x in self.panel.series)
        kept = tuple(spec for spec in series if spec.name not in self.derived)
        return Panel(self.panel.index, kept, self.derived)

    def given(self, panel: Panel) -> Panel:
        """Take the remainders out of a panel."""
        rests = self.remainders.values()
        return replace(panel, series=tuple(x for x in panel.series if x.name not in rests))

    def on(self, panel: Panel, same_weights: bool = False) -> "Links":
        """Give the same links on other data, with their remainders worked out afresh."""
        panel, weights = self.given(panel), dict(self.weights)
        for link in self.declared:
            checks.check_forms(link, panel)
            if isinstance(link, Reading) and not same_weights:
                checks.check_reading(link, panel)
        for name, link in self.totals.items():
            rest = totals.rest_of(link, panel, weights[name] if same_weights else None)
            if not same_weights:
                checks.check_overlap(link, rest.terms)
            if name in self.remainders:
                spec = totals.remainder(link, self.remainders[name], panel, rest)
                panel = replace(panel, series=(*panel.series, spec))
            elif len(misses := rest.misses):
                raise DataError(
                    f"The parts of the Total {name!r} added up to it when the model was built, but "
                    f"now leave {misses.iloc[-1]:.6g} in {misses.index[-1]}. Correct the data, or "
                    "build a new model, which will have a remainder."
                )
            if not same_weights:
                weights[name] = totals.weights_of(link, panel, self.remainders.get(name))
        return replace(self, panel=panel, weights=weights)

    def measured(self) -> "Links":
        """Take the series' scales from the present data. A reading has its series'."""
        panel, nothing = self.panel, np.empty((len(self.panel.index), 0))
        others = Panel(panel.index, tuple(x for x in panel.series if x.name not in self.readings))
        found = fit_scaling(others, nothing, ordinary=True)
        names = [self.readings[x].of if x in self.readings else x for x in panel.names]
        places = [others.position(name) for name in names]
        scaling = found.select(places)
        factors, shifts = np.ones(len(places)), np.zeros(len(places))
        for column in map(panel.position, self.readings):
            own, series = panel.series[column], others.series[places[column]]
            factors[column], shifts[column] = to_own_rate(own, series)
            if own.freq != series.freq:
                window = panel.window(column, own.published.index[-1])[1]
                scaling.published_scale[column] = scaling.scale[column] * np.linalg.norm(window)
        return replace(self, scaling=scaling.in_other_units(factors, shifts))


def read_links(declared: tuple[Link, ...], panel: Panel) -> Links:
    """Check links against the data, and settle the form that the model takes."""
    declared, remainders, biased = checks.in_order(declared, panel), dict[Hashable, str](), []
    readings = [x.reading for x in declared if isinstance(x, Reading)]
    check_estimable(replace(panel, series=tuple(x for x in panel.series if x.name not in readings)))
    for link in declared:
        checks.check_forms(link, panel)
        if isinstance(link, Reading):
            check_not_empty(panel.spec(link.reading))
            biased += [link.reading] * checks.has_a_record(link, panel)
            continue
        checks.check_overlap(link, common_levels(totals.members(link, panel)))
        if len((rest := totals.rest_of(link, panel)).misses):
            checks.check_remainder(link, *rest)
            is_only = len(declared) - len(readings) == 1
            remainders[link.total] = spare_name(
                link.total, [*panel.names, *remainders.values()], is_only
            )
    links = Links(declared, remainders, {}, tuple(biased), None, panel, {}).on(panel)  # type: ignore[arg-type]
    check_estimable(replace(links.panel, series=links.panel.series[len(panel.series) :]))
    return replace(links, contrasts=_all_contrasts(links)).measured()


def _all_contrasts(links: Links) -> dict[Hashable, Contrasts]:
    """Only parts that belong to one total, and are none themselves, can make way for contrasts."""
    uses, found = [name for link in links.totals.values() for name in link._members], {}
    for name, link in links.totals.items():
        if all(uses.count(part) == 1 for part in link._terms):
            usual = links.weights[name].table.mean(axis=0)[: len(link._terms)]
            specs = totals.members(link, links.panel)
            if contrasts := find_contrasts(specs, usual, link.weights is not None):
                found[name] = contrasts
    return found
