"""What was known at each origin, as one frame of base periods that ends there."""

from collections.abc import Container, Hashable, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from mfbvar._data.calendar import (
    first_base_ordinals,
    from_ordinals,
    holding_periods,
    read_date,
    to_period,
)
from mfbvar._data.inputs import _as_frames
from mfbvar._data.panel import Panel, ordinal_span
from mfbvar._specification.new_vintage import published_as, read_like
from mfbvar._specification.options import Options
from mfbvar._support import check_count
from mfbvar.exceptions import DataError, SpecificationError


def choose_origins(
    available: pd.PeriodIndex, start: Any, end: Any, step: int, source: str
) -> pd.PeriodIndex:
    """Pick origins by a range and a step, or by a list."""
    base, span = available.freqstr, f"{source} run from {available[0]} to {available[-1]}"
    if pd.api.types.is_list_like(start):
        if end is not None or step != 1:
            raise SpecificationError("start lists the origins, so leave out end and step.")
        chosen = pd.PeriodIndex(sorted({to_period(date, base) for date in start}), freq=base)
        for origin in chosen[~chosen.isin(available)]:
            raise SpecificationError(f"There is no data for the origin {origin}: {span}.")
    else:
        first = available[0] if start is None else to_period(start, base, how="start")
        last = available[-1] if end is None else to_period(end, base)
        chosen = available[(available >= first) & (available <= last)][::step]
    if chosen.empty:
        raise SpecificationError(f"start={start!r} and end={end!r} leave no origin: {span}.")
    return chosen


def read_lags(panel: Panel, publication_lags: Any) -> list[int]:
    """Each series' delay, in base periods after the end of the period that a value describes."""
    lags = [int(spec.low_frequency) for spec in panel.series]
    if publication_lags is None:
        return lags
    if not isinstance(publication_lags, Mapping | pd.Series):
        raise SpecificationError(
            "publication_lags must be a dict from series to base periods, such as "
            f"{{{panel.names[-1]!r}: 2}}; got {publication_lags!r}."
        )
    for name, lag in publication_lags.items():
        lags[panel.position(name)] = check_count(f"publication_lags[{name!r}]", lag, 0)
    return lags


def as_frame(published: Mapping[Hashable, pd.Series], index: pd.PeriodIndex) -> pd.DataFrame:
    """Put each value in the last base period that it describes."""
    columns = [
        values.set_axis(_last_base_periods(values.index, index.freqstr)).reindex(index).to_numpy()
        for values in published.values()
    ]
    names = pd.Index(list(published), tupleize_cols=False)
    return pd.DataFrame(np.column_stack(columns), index, names)


def own_periods(column: pd.Series, freq: str) -> pd.Series:
    """Undo `as_frame` for one column."""
    known = column.dropna()
    return known.set_axis(holding_periods(known.index, freq))


class Known(NamedTuple):
    """That frame, and the days or weeks from which any faster series in it were gathered."""

    frame: pd.DataFrame
    faster: dict[Hashable, pd.Series]

    def data(self, left_out: Container[Hashable]) -> Any:
        """Give what a model is to read."""
        names = [name for name in self.frame.columns if name not in left_out]
        if not self.faster:
            return self.frame.loc[:, [name in names for name in self.frame.columns]]
        return {name: self.faster.get(name, self.frame[name]) for name in names}

    def last(self, length: int) -> "Known":
        """Keep so many base periods."""
        index = self.frame.index[-length:]
        return Known(self.frame.loc[index], {x: _within(y, index) for x, y in self.faster.items()})


def cut(panel: Panel, final: pd.DataFrame, lags: list[int], origin: pd.Period) -> Known:
    """Make the pseudo-vintage of an origin."""
    known = final.loc[:origin]
    age = origin.ordinal - known.index.asi8
    faster = {
        spec.name: _within(spec.faster.values, known.index[age >= lag])
        for spec, lag in zip(panel.series, lags, strict=True)
        if spec.faster
    }
    return Known(known.where(age[:, None] >= np.array(lags)), faster)


def _within(values: pd.Series, index: pd.PeriodIndex) -> pd.Series:
    return values[holding_periods(values.index, index.freqstr).isin(index)]


def read_real(vintages: Any, panel: Panel, options: Options) -> dict[pd.Period, Known]:
    """Read real vintages, oldest first."""
    if not isinstance(vintages, Mapping) or not vintages:
        raise SpecificationError(
            "vintages must be a dict from each date to the data as they stood then, such as "
            '{"2019-10": october, "2019-11": november}.'
        )
    frames: dict[pd.Period, Known] = {}
    dates: dict[pd.Period, Any] = {}
    for date, data in vintages.items():
        origin = to_period(date, panel.index.freqstr)
        if origin in frames:
            raise SpecificationError(
                f"The vintages {dates[origin]!r} and {date!r} both fall in {origin}. Keep one for "
                "each base period, and run another backtest for the others."
            )
        try:
            frames[origin], dates[origin] = _read_vintage(data, date, panel, options), date
        except (DataError, SpecificationError) as error:
            raise type(error)(f"In the vintage {date!r}: {error}") from None
    return dict(sorted(frames.items()))


def _read_vintage(data: Any, date: Any, panel: Panel, options: Options) -> Known:
    base = panel.index.freqstr
    origin, named = to_period(date, base), read_date(date, base)
    parts = [
        frame.loc[:, [name in panel.names for name in frame.columns]].dropna(axis=1, how="all")
        for frame in _as_frames(data)
    ]
    parts = [part for part in parts if not part.empty]
    names = [name for part in parts for name in part.columns]
    if not names:
        raise DataError(f"There is no value of any of the model's series, {panel.names}.")
    given = read_like(panel, parts, options)
    published = {spec.name: spec.published.iloc[:0] for spec in panel.series}
    for new in given.series:
        spec = panel.series[panel.position(new.name)]
        values = published_as(spec, new, base, base)
        last = new.faster.values.index[-1:] if new.faster else values.index[-1:]
        is_later = new.faster and last[0].end_time.date() > named.end_time.date()
        if is_later or ordinal_span(last, base)[1] > origin.ordinal:
            raise DataError(
                f"{spec.name!r} has a value for {last[0]}, which had not ended by "
                f"{named if is_later else origin}. Date each vintage by when it was published."
            )
        published[spec.name] = values
    first = max(panel.index[0], to_period(given.index[0], base, how="start"))
    index = pd.period_range(first, origin)
    faster = {x.name: _within(x.faster.values, index) for x in given.series if x.faster}
    return Known(as_frame(published, index), faster)


def _last_base_periods(periods: pd.PeriodIndex, base: str) -> pd.PeriodIndex:
    return from_ordinals(first_base_ordinals(periods.asi8 + 1, periods.freqstr, base) - 1, base)
