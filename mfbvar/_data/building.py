"""From the user's data to a panel: the base frequency, and each series' place on it."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from mfbvar._data.aggregation import LEVEL_RULES, Aggregation, resolve_aggregation
from mfbvar._data.calendar import (
    UNITS,
    from_ordinals,
    holding_periods,
    is_lower,
    lines_up,
    names_anchor,
    normalise_freq,
)
from mfbvar._data.checks import one_per_period, warn_if_lower_frequency
from mfbvar._data.columns import Column
from mfbvar._data.faster import Faster
from mfbvar._data.inputs import read_columns
from mfbvar._data.panel import Panel, SeriesSpec, check_estimable, ordinal_span
from mfbvar._data.sources import Source, resolve_transform
from mfbvar._messages import Argument, Name
from mfbvar.exceptions import DataError, SpecificationError


def build_panel(
    data: Any,
    freq_map: Any = None,
    aggregation: Any = "growth",
    transform: Any = None,
    *,
    base: Any = None,
    strict: bool = True,
) -> Panel:
    """Check the user's data and align them on `base`, or the highest frequency of any index.

    The index covers every input row, empty ones too, and runs on to the end of the last published
    period. A value whose weights reach before its start is kept but constrains nothing.
    ``strict=False`` accepts series that are constant or very short, as a new vintage may be.
    """
    columns = read_columns(data, freq_map)
    schemes = resolve_aggregation(aggregation, [column.name for column in columns])
    base = _base_freq(columns, base)
    named = aggregation if isinstance(aggregation, Mapping) else ()
    transforms, series = resolve_transform(transform, [x.name for x in columns]), []
    for column, scheme in zip(columns, schemes, strict=True):
        is_named, is_transformed = column.name in named, column.name in transforms
        spec = replace(_describe(column, scheme, base), aggregation_is_named=is_named)
        if is_lower(base, spec.freq):
            spec = _gathered(spec, base, is_transformed)
        if is_transformed:
            rule = "mean" if spec.is_growth_by_default else spec.aggregation
            spec = spec.with_source(Source(transforms[spec.name], rule, spec.published))
        series.append(spec)
    spans = [ordinal_span(column.rows, base) for column in columns]
    first = min(start for start, _ in spans)
    ends = [end for _, end in spans]
    ends += [ordinal_span(spec.given.index, base)[1] for spec in series if spec.low_frequency]
    panel = Panel(from_ordinals(np.arange(first, max(ends) + 1), base), tuple(series))
    if strict:
        check_estimable(panel)
    return panel


def _base_freq(columns: list[Column], chosen: Any) -> str:
    """By default the highest frequency present, but months for daily data.

    Its calendar is that of the first series to have it, unless the user names one.
    """
    present = [each.freq for each in columns] + [each.rows.freqstr for each in columns]
    if chosen is None:
        highest = present[0]
        for freq in present:
            highest = freq if is_lower(highest, freq) else highest
        return "M" if highest == "D" else highest
    try:
        base = normalise_freq(chosen)
    except SpecificationError as error:
        raise SpecificationError("In ", Name("base"), f": {error}") from None
    return base if names_anchor(chosen) else next((x for x in present if x[0] == base[0]), base)


def _gathered(spec: SeriesSpec, base: str, is_transformed: bool) -> SeriesSpec:
    """Make a series of the base frequency from one of a higher."""
    rule, is_default = spec.aggregation, spec.is_growth_by_default
    # Months without a transformation are growth rates by default, but few days or weeks are.
    if rule == "growth" and (is_transformed or (is_default and spec.freq[0] in "DW")):
        rule = "mean"
    if rule not in LEVEL_RULES:
        raise SpecificationError(
            f"{spec.name!r} is published more often than once a {UNITS[base[0]]}, so the model "
            f"gathers its levels, which the aggregation {rule!r} does not describe. Give its "
            "published levels, with ",
            Argument("transform", "growth", spec.name),
            " if you like, and say how they add up with ",
            Argument("aggregation", "mean", spec.name),
            ', or "sum", "last" or "first".',
        )
    faster = Faster(spec.published, str(rule), base)
    if faster.whole.empty:
        raise DataError(
            f"{spec.name!r} has no whole {UNITS[base[0]]} from {spec.published.index[0]} to "
            f"{spec.published.index[-1]}. Give more values, or name its frequency in ",
            Name("freq_map"),
            ".",
        )
    return SeriesSpec(spec.name, base, rule, False, faster.whole, True, faster=faster)


def _describe(column: Column, aggregation: Aggregation, base: str) -> SeriesSpec:
    name = column.name
    if not lines_up(column.freq, base):
        raise DataError(
            f"The periods of {name!r} ({column.freq!r}) do not line up with those of the "
            f"base frequency, {base!r}. Correct ",
            Name("freq_map"),
            ", or put the series in one monthly frame and name each one's frequency in ",
            Name("freq_map"),
            ", so that the model runs by month.",
        )
    observed = ~np.isnan(column.values)
    rows, values = column.rows[observed], column.values[observed]
    if not column.in_freq_map:
        warn_if_lower_frequency(name, rows, values)
    published = one_per_period(name, rows, values, column.freq)
    if is_lower(column.freq, base):
        return SeriesSpec(name, column.freq, aggregation, True, published)
    if is_lower(base, column.freq):
        return SeriesSpec(name, column.freq, aggregation, False, published)
    if column.freq != base:
        published = published.set_axis(holding_periods(published.index, base))
    return SeriesSpec(name, base, aggregation, False, published)
