"""Read a new vintage of the data that a model was fitted on."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from mfbvar._data.building import build_panel
from mfbvar._data.calendar import from_ordinals, holding_periods
from mfbvar._data.checks import check_informative
from mfbvar._data.exog import update_exog
from mfbvar._data.inputs import column_names, only_columns
from mfbvar._data.panel import Panel, SeriesSpec, check_not_empty
from mfbvar._data.rebasing import conversion
from mfbvar._data.scaling import weight_sum
from mfbvar._data.transforms import UNCHANGED
from mfbvar._links.rebasing import in_other_units
from mfbvar._specification.options import Options, Soft
from mfbvar._specification.review import review
from mfbvar._specification.specification import Specification, build_specification
from mfbvar._support import warn
from mfbvar.exceptions import DataError, DataWarning


def read_vintage(model: Specification, data: Any, exog: Any, refit: bool = False) -> Specification:
    """Put new data under the fitted model, keeping its scales unless it is to be refitted."""
    old = model.given
    frames = only_columns(data, old.names)
    if absent := [name for name in old.names if not any(name in x.columns for x in frames)]:
        extra = [name for name in column_names(data) if name not in old.names]
        raise DataError(
            f"The new data lack {absent}{f' and add {extra}' * bool(extra)}. Give every series "
            f"that was fitted: {old.names}."
        )
    given = read_like(old, frames, model.options)
    base, index = old.index.freqstr, given.index
    if index.freqstr != base and index.freqstr[0] == base[0] == "W":
        # The base week follows the first weekly series, and the series may come in another order.
        ends = holding_periods(index[[0, -1]], base).asi8
        index = from_ordinals(np.arange(ends[0], ends[1] + 1), base)
    series = []
    for spec in old.series:
        later = given.spec(spec.name)
        values = published_as(spec, later, base, index.freqstr)
        series.append(replace(_restated(spec, values), faster=later.faster))
        check_not_empty(series[-1])
        if refit and not (model.links and spec.name in model.links.readings):
            check_informative(spec.name, series[-1].published)
    panel = Panel(index, tuple(series))
    regressors = update_exog(model.exog, exog, index, 0)
    if refit:
        links = model.links and model.links.on(panel).measured()
        panel = links.var_panel if links else panel
        review(new := build_specification(panel, regressors, model.options, links))
        return new
    review(new := _rebased(model, panel).with_panel(panel, regressors), model)
    return new


def read_like(fitted: Panel, data: Any, options: Options) -> Panel:
    """Read some or all of a model's series, gathered as it does, but not transformed."""
    names = column_names(data)
    freq_map = {name: freq for name, freq in (options.freq_map or {}).items() if name in names}
    rules = {x.name: x.faster.rule for x in fitted.series if x.faster and x.name in names}
    return build_panel(data, freq_map, rules, base=options.base, strict=False)


def published_as(fitted: SeriesSpec, new: SeriesSpec, base: str, new_base: str) -> pd.Series:
    """Give a later vintage's values on the fitted series' periods, or refuse another frequency."""
    values = new.published
    was, now = fitted.given_freq, new.given_freq
    if (fitted.faster or new.faster) and was[0] != now[0]:
        raise DataError(
            f"{fitted.name!r} has frequency {now!r} in the new data, but was fitted as {was!r}. "
            "Give it in the same form."
        )
    if new.freq[0] == fitted.freq[0] == "W":
        values = values.set_axis(holding_periods(values.index, base))
    if values.index.freqstr != fitted.freq or new_base != base:
        raise DataError(
            f"{fitted.name!r} has frequency {new.freq!r} on a {new_base!r} base in the new data, "
            f"but was fitted as {fitted.freq!r} on {base!r}. Give it in the same form."
        )
    return values


def _restated(spec: SeriesSpec, values: pd.Series) -> SeriesSpec:
    """Values that have been transformed already show it, by matching the modelled ones."""
    if spec.form == UNCHANGED:
        return spec.with_values(values)
    # No constant comes closer to the modelled values than their median does.
    from_levels, from_modelled, from_constant = (
        (x - y).abs().median()
        for x, y in (
            (values, spec.given),
            (values, spec.published),
            (spec.published, spec.published.median()),
        )
    )
    if not from_modelled < min(from_levels / 10, from_constant / 2):
        return spec.with_values(values)
    warn(
        f"{spec.name!r} has been transformed already: it is {values.iloc[-1]:.4g} in "
        f"{values.index[-1]}. It is taken as it is, so the new results have no other units, and "
        "need transformed vintages too. Give the published levels to keep those.",
        DataWarning,
    )
    return replace(spec, published=values, aggregation_is_named=False, source=None)


def _rebased(model: Specification, new: Panel) -> Specification:
    """Follow published levels to a new base or unit, so that the parameters still suit them."""
    old, options, links = model.given, model.options, model.links
    factors, shifts = np.ones(len(old.series)), np.zeros(len(old.series))
    for column, (was, now) in enumerate(zip(old.series, new.series, strict=True)):
        if not (was.source and now.source):
            continue
        form = was.source.form
        factor, shift = conversion(was.given, now.given, form)
        if form.base == "level":
            factors[column] = factor
        if form.order == 0 and (total := weight_sum(was, old.index.freqstr)):
            shifts[column] = (shift if form.base == "level" else form.linear(factor)) / total
    if options.soft and options.soft.sd and (factors != 1).any():
        given, sds = options.soft.sd, {}
        for column in (x for x in old.low_frequency_columns if old.names[x] in model.panel.names):
            name = old.names[column]
            if sd := given.get(name) if isinstance(given, Mapping) else given:
                sds[name] = sd if isinstance(sd, str) else float(sd * factors[column])
        options = replace(options, soft=Soft(sds))
    links, *changes = (
        in_other_units(links, new, factors, shifts) if links else (None, factors, shifts)
    )
    return replace(
        model, options=options, links=links, scaling=model.scaling.in_other_units(*changes)
    )
