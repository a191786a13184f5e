"""What each part adds to its total. `MFBVARResults.contributions` documents it."""

from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view

from mfbvar._data.calendar import holding_period, to_period
from mfbvar._data.exog import future_exog
from mfbvar._data.reporting import CAPTIONS, lag_of, power_of, read_units
from mfbvar._data.transforms import UNCHANGED
from mfbvar._estimate.contributions import Contributions
from mfbvar._fit.estimation import Estimation
from mfbvar._forecast import periods as calendar
from mfbvar._forecast.free import free_paths
from mfbvar._forecast.paths import Paths, with_whole_periods
from mfbvar._links.links import Links
from mfbvar._links.shares import per_period
from mfbvar._sampler.resources import check_memory
from mfbvar._support import Floats, suggest
from mfbvar.exceptions import SpecificationError


def contributions(
    estimation: Estimation, total: Any, units: Any, end: Any, exog: Any
) -> Contributions:
    panel, links = estimation.shown, estimation.model.links
    name = _read_total(links, total)
    assert links is not None
    spec = panel.series[column := panel.position(name)]
    units, parts = read_units(panel, units, [column])[column], links.terms(name)
    if end is None:
        end = (
            calendar.nowcast_periods(panel, [column], None)[-1]
            if spec.low_frequency
            else panel.index[-1]
        )
    calendar.check_horizon(panel, last := to_period(end, spec.freq), f"end={end!r}")
    periods = pd.period_range(holding_period(panel.index[0], spec.freq), last)
    periods = periods[[panel.window(column, period)[0] >= 0 for period in periods]]
    if periods.empty:
        raise SpecificationError(
            f"end={end!r} leaves no period of {name!r} in the sample, which starts in "
            f"{panel.index[0]}."
        )
    stop = calendar.last_base_period(panel, periods)
    regressors = future_exog(estimation.model.exog, exog, panel.index)
    cells = len(estimation.posterior) * (stop.ordinal - panel.index.asi8[0]) * len(panel.series)
    check_memory(
        24 * cells, f"Contributions to {last}", "Shorten the horizon, or keep fewer draws."
    )
    paths = free_paths(estimation, with_whole_periods(panel, stop, regressors), regressors)
    whole = paths.values(column, periods, units)[..., None]
    draws = _terms(paths, links, name, periods, units, whole)
    # Compounding, or logs, leave a difference. As at the BEA, it is shared by size.
    sizes, gaps = np.abs(draws), whole - draws.sum(axis=2, keepdims=True)
    draws += gaps * sizes / np.maximum(sizes.sum(axis=2, keepdims=True), np.finfo(float).tiny)
    first = int(np.isfinite(draws[0]).all(axis=1).argmax())
    title = f"Contributions to {name}" + f" ({CAPTIONS[units]})" * (units != "model")
    return Contributions(draws[:, first:], periods[first:], list(parts), title=title)


def _read_total(links: Links | None, total: Any) -> Hashable:
    names = list(links.totals) if links else []
    if not names:
        raise SpecificationError(
            "Contributions are those of a total's parts, and this model has no Total. Build it "
            'with links=[Total("gdp", parts)].'
        )
    if total is not None and not (isinstance(total, Hashable) and total in names):
        raise SpecificationError(f"There is no Total {total!r}. {suggest(total, names)}")
    return names[-1] if total is None else total


def _terms(
    paths: Paths, links: Links, name: Hashable, periods: pd.PeriodIndex, units: str, whole: Floats
) -> Floats:
    """Give (draws, periods, parts) terms that add up to the `whole`, to first order at least."""
    panel, parts, link = paths.panel, links.terms(name), links.totals[name]
    source, signs = panel.series[panel.position(name)].source, np.array(list(parts.values()))

    def values(names: Any, when: pd.PeriodIndex, units: str) -> Floats:
        return np.dstack([paths.values(panel.position(x), when, units) for x in names])

    if source is None:
        weighted = values(parts, periods, "model") * links.weights[name].at(periods)[:, :-1]
        return _with_rest(weighted[..., : len(link._terms)], whole, len(parts))
    if units == "level" or (units == "model" and not source.form.order):
        if link.weights is not None or (units == "model" and source.form != UNCHANGED):
            what = "volumes that are weighted" if link.weights else "logs"
            raise SpecificationError(
                f"{name!r} is not the sum of its parts in units={units!r}, since {what} do not add "
                'up. Ask for units="growth", "annualized" or "yoy".'
            )
        return values(parts, periods, "level") * signs
    lag = max(lag_of(units, periods.freqstr), 1)
    longer = pd.period_range(periods[0] - lag, periods[-1])
    total = values([name], longer, "level")
    if link.weights is None:
        changes: Floats = np.diff(values(parts, longer, "level"), axis=1) * signs
    else:
        terms = _chained(paths, links, name, longer, values(link._terms, longer, "level"), total)
        changes = _with_rest(terms, np.diff(total, axis=1), len(parts))
    changes = np.sum(sliding_window_view(changes, lag, axis=1), axis=3)
    if units == "model" and source.form.base == "level":
        return changes
    factor = source.form.factor if units == "model" else 100 * power_of(units, periods.freqstr)
    return factor * changes / total[:, :-lag]


def _chained(
    paths: Paths,
    links: Links,
    name: Hashable,
    periods: pd.PeriodIndex,
    levels: Floats,
    total: Floats,
) -> Floats:
    """Give the parts' changes from each period to the next, at the total's prices."""
    panel, changes = paths.panel, np.diff(levels, axis=1)
    for k, spec in enumerate(panel.series[panel.position(x)] for x in links.totals[name]._terms):
        assert spec.source is not None
        form, count = spec.source.form, per_period(spec, periods.freqstr, panel.index.freqstr)
        changes[..., k] *= form.factor / (count if form.base == "level" else levels[:, :-1, k])
    changes *= links.weights[name].at(periods[1:])[:, : levels.shape[2]]
    source = panel.series[panel.position(name)].source
    assert source is not None
    return changes if source.form.base == "level" else changes * total[:, :-1] / source.form.factor


def _with_rest(terms: Floats, whole: Floats, count: int) -> Floats:
    """Add the remainder, if there is one, as whatever the parts leave."""
    return np.dstack([terms, whole - terms.sum(axis=2, keepdims=True)])[..., :count]
