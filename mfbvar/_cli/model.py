"""The model that the flags describe."""

from argparse import Namespace
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from mfbvar._cli.arguments import by_name
from mfbvar._data.calendar import holding_periods, is_lower, time_span
from mfbvar._data.inputs import read_columns
from mfbvar._data.levels import is_surely_level
from mfbvar._data.panel import Panel
from mfbvar._data.sources import Source, resolve_transform
from mfbvar._data.transforms import UNCHANGED, transform
from mfbvar.exceptions import DataError
from mfbvar.model import MFBVAR
from mfbvar.volatility import CommonVolatility


class _Transformed(MFBVAR):
    """A model of series that were transformed before they were cut, and remember their levels."""

    def __init__(self, sources: dict[Any, Source | None], *arguments: Any, **options: Any) -> None:
        self._sources = sources
        super().__init__(*arguments, **options)

    def _read_data(self) -> Panel:
        panel = super()._read_data()
        series = list(panel.series)
        for column, spec in enumerate(series):
            if source := self._sources.get(spec.name):
                levels = source.levels.dropna()
                levels = levels.set_axis(holding_periods(levels.index, spec.freq))
                described = spec.with_source(replace(source, levels=levels))
                series[column] = replace(described, published=spec.published)
        return replace(panel, series=tuple(series))


def build_model(args: Namespace, series: dict[str, pd.Series], how: dict[str, str]) -> MFBVAR:
    """Transform the series, keep the periods between --start and --end, and set the model up."""
    aggregation, sources, modelled = by_name(args.aggregation, series), {}, {}
    transforms = resolve_transform(how, list(series))
    freqs = {name: _own_freq(values) for name, values in series.items()}
    base = args.base or ("M" if "D" in freqs.values() else None)
    faster = [name for name in series if base and is_lower(base, freqs[name])]
    for name, values in series.items():
        if name in faster:  # The model gathers its levels, and then transforms those.
            modelled[name] = _between(values, args.start, args.end)
            continue
        changed = transform(values.to_frame(name), transforms.get(name, "level"))[name]
        modelled[name] = _between(changed, args.start, args.end)
        if name in transforms:
            source = Source(transforms[name], "mean", _between(values, None, args.end))
            sources[name] = _described(source, aggregation.get(name))
    sv = {"stochastic": True, "constant": False, "common": CommonVolatility()}[args.volatility]
    arguments = modelled, by_name(args.freq, ()), args.lags, args.constraint, sv
    options = {"aggregation": aggregation, "base": args.base, "seasonal": args.seasonal}
    late = {name: transforms[name] for name in faster if name in transforms}
    return _Transformed(sources, *arguments, transform=late, **options)


def _own_freq(values: pd.Series) -> str:
    """Among dated rows, a series may have a rhythm of its own."""
    if values.index.freqstr != "D":
        return values.index.freqstr
    return read_columns(values.dropna(), None)[0].freq


def _described(source: Source, aggregation: str | None) -> Source | None:
    """Find how the levels add up, if that is clear. --aggregation is of the transformed values."""
    levels = source.levels.dropna()
    if 2 * np.sum(np.diff(levels.index.asi8) == 1) < len(levels):
        return None  # The column has a frequency of its own, which --freq has not named.
    if aggregation is None:
        # "level" also serves to leave a growth rate as it is.
        is_clear = source.form != UNCHANGED or is_surely_level(levels.to_numpy())
        return source if is_clear else None
    candidates = (replace(source, aggregation=rule) for rule in ("mean", "last", "first", "sum"))
    return next((each for each in candidates if each.modelled_aggregation() == aggregation), None)


def _between(series: pd.Series, start: str | None, end: str | None) -> pd.Series:
    """Keep the periods that lie wholly between two dates."""
    # Dates keep their own resolution and the ordinary calendar, so that no period is rounded in.
    if start:
        series = series[series.index.start_time >= time_span(start)[0]]
    if end:
        series = series[series.index.end_time <= time_span(end)[1]]
    if series.isna().all():
        raise DataError(f"{series.name!r} has no values left. Drop it, or widen --start and --end.")
    return series
