"""What was known at each origin, as one frame of base periods."""

from collections.abc import Container, Hashable, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from mfbvar._backtest.schedule import Origin
from mfbvar._data.calendar import (
    first_base_ordinals,
    from_ordinals,
    holding_periods,
    to_period,
)
from mfbvar._data.inputs import only_columns
from mfbvar._data.panel import Panel, ordinal_span
from mfbvar._specification.new_vintage import published_as, read_like
from mfbvar._specification.options import Options
from mfbvar._support import check_count
from mfbvar.exceptions import DataError, SpecificationError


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

    origin: Origin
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
        faster = {name: _within(values, index) for name, values in self.faster.items()}
        return Known(self.origin, self.frame.loc[index], faster)


def cut(panel: Panel, final: pd.DataFrame, lags: list[int], origin: Origin) -> Known:
    """Make the pseudo-vintage of an origin."""
    known = final.loc[: origin.period]
    age = origin.period.ordinal - known.index.asi8
    faster = {
        spec.name: _within(spec.faster.values, known.index[age >= lag])
        for spec, lag in zip(panel.series, lags, strict=True)
        if spec.faster
    }
    return Known(origin, known.where(age[:, None] >= np.array(lags)), faster)


def _within(values: pd.Series, index: pd.PeriodIndex) -> pd.Series:
    return values[holding_periods(values.index, index.freqstr).isin(index)]


def read_real(vintages: Any, panel: Panel, options: Options, origin: Origin) -> Known:
    """Read the real vintage of an origin."""
    try:
        return _read_vintage(vintages[origin.key], origin, panel, options)
    except (DataError, SpecificationError) as error:
        raise type(error)(f"In the vintage {origin.key!r}: {error}") from None


def _read_vintage(data: Any, origin: Origin, panel: Panel, options: Options) -> Known:
    base, end = panel.index.freqstr, origin.period.ordinal
    parts = [frame.dropna(axis=1, how="all") for frame in only_columns(data, panel.names)]
    parts = [part for part in parts if not part.empty]
    published = {spec.name: spec.published.iloc[:0] for spec in panel.series}
    if not parts:
        return Known(origin, as_frame(published, pd.PeriodIndex([origin.period])), {})
    given = read_like(panel, parts, options)
    for new in given.series:
        spec = panel.series[panel.position(new.name)]
        values = published_as(spec, new, base, base)
        last = new.faster.values.index[-1:] if new.faster else values.index[-1:]
        is_later = new.faster and last[0].end_time.normalize() > origin.day
        reach = ordinal_span(last, base)[1]
        # Surveys come out within the month that they describe.
        if last.freqstr == "M" and last[0].start_time <= origin.day:
            end = max(end, reach)
        elif is_later or reach > origin.period.ordinal:
            raise DataError(
                f"{spec.name!r} has a value for {last[0]}, which had not ended by "
                f"{origin.day.date() if is_later else origin.period}. Date each vintage by when "
                "it was published."
            )
        published[spec.name] = values
    first = max(panel.index[0], to_period(given.index[0], base, how="start"))
    index = from_ordinals(np.arange(first.ordinal, end + 1), base)
    faster = {x.name: _within(x.faster.values, index) for x in given.series if x.faster}
    return Known(origin, as_frame(published, index), faster)


def _last_base_periods(periods: pd.PeriodIndex, base: str) -> pd.PeriodIndex:
    return from_ordinals(first_base_ordinals(periods.asi8 + 1, periods.freqstr, base) - 1, base)
