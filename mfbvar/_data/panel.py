"""The user's series, aligned on one gap-free index of base periods."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from mfbvar._data.aggregation import Aggregation, window, windows
from mfbvar._data.calendar import (
    UNITS,
    check_made_of,
    first_base_ordinals,
    from_ordinals,
    holding_periods,
    is_lower,
    names_anchor,
    normalise_freq,
    to_period,
)
from mfbvar._data.checks import check_informative
from mfbvar._data.faster import Faster
from mfbvar._data.sources import Source
from mfbvar._data.transforms import UNCHANGED, Form
from mfbvar._messages import Name
from mfbvar._numerics.constraints import Constraints
from mfbvar._support import Bools, Floats, suggest
from mfbvar.exceptions import DataError, SpecificationError


@dataclass(frozen=True, eq=False)
class SeriesSpec:
    """One series: what was published, and how that relates to the base periods.

    `aggregation` is a scheme's name or weights, latest period first. `published` is sorted, has no
    NaN, and lies on periods of `freq`, which is the base frequency unless `low_frequency`.
    `aggregation_is_named` says that the user chose the aggregation for this very series. If the
    series is transformed, those three describe it as it is modelled, and `source` as it was given.
    One that is published more often than the model runs is given by the whole periods of `faster`.
    """

    name: Hashable
    freq: str
    aggregation: Aggregation
    low_frequency: bool
    published: pd.Series
    aggregation_is_named: bool = False
    source: Source | None = None
    faster: Faster | None = None

    @property
    def given(self) -> pd.Series:
        """The values before any transformation."""
        return self.source.levels if self.source else self.published

    @property
    def ungathered(self) -> pd.Series:
        """The given values, or the days or weeks that they were gathered from."""
        return self.faster.values if self.faster else self.given

    @property
    def given_freq(self) -> str:
        """The frequency at which it is published."""
        return self.faster.values.index.freqstr if self.faster else self.freq

    @property
    def given_aggregation(self) -> Aggregation:
        """The aggregation of those."""
        return self.source.aggregation if self.source else self.aggregation

    @property
    def form(self) -> Form:
        """What takes the given values to those that are modelled."""
        return self.source.form if self.source else UNCHANGED

    @property
    def is_growth_by_default(self) -> bool:
        """Whether it has the weights of growth, which nobody chose for it."""
        return self.aggregation == "growth" and not self.aggregation_is_named

    def with_source(self, source: Source) -> "SeriesSpec":
        """Give the series that is modelled as a transformation of published levels."""
        aggregation, published = source.modelled_aggregation(), source.modelled()
        changes = {"aggregation": aggregation, "published": published, "source": source}
        return replace(self, aggregation_is_named=True, **changes)

    def with_values(self, given: pd.Series) -> "SeriesSpec":
        """Give the same series with other values, in the form in which it was given."""
        if self.source is None:
            return replace(self, published=given)
        return self.with_source(replace(self.source, levels=given.rename(self.name)))

    def with_faster(self, values: pd.Series) -> "SeriesSpec":
        """The same for values that are to be gathered into base periods."""
        assert self.faster is not None
        faster = replace(self.faster, values=values)
        return replace(self.with_values(faster.whole), faster=faster)


class Row(NamedTuple):
    """A constraint on the base periods from `start`."""

    column: int
    start: int
    weights: Floats
    value: float
    period: pd.Period

    @property
    def last(self) -> int:
        """The position of the last weight."""
        return self.start + len(self.weights) - 1


@dataclass(frozen=True, eq=False)
class Panel:
    """Series in the user's order on gap-free base periods.

    If they are those of a linked VAR, `derived` says of each other series why it is not among them.
    """

    index: pd.PeriodIndex
    series: tuple[SeriesSpec, ...]
    derived: Mapping[Hashable, str] = field(default_factory=dict)

    @cached_property
    def names(self) -> list[Hashable]:
        """The names of the series."""
        return [spec.name for spec in self.series]

    @cached_property
    def values(self) -> Floats:
        """The (T, n) observed cells: NaN where missing, and throughout a low-frequency series."""
        values = np.full((len(self.index), len(self.series)), np.nan)
        for column, spec in enumerate(self.series):
            if not spec.low_frequency:
                rows = spec.published.index.asi8 - self.index.asi8[0]
                inside = (rows >= 0) & (rows < len(self.index))
                values[rows[inside], column] = spec.published.to_numpy()[inside]
        return values

    @cached_property
    def rows(self) -> list[Row]:
        """The constraints whose weights lie in the index, by series and time.

        Each low-frequency value has one, and so has each change over a gap, unless it is screened.
        """
        rows, base = list[Row](), self.index.freqstr
        for column, spec in enumerate(self.series):
            if spec.low_frequency:
                periods = spec.published.index
                starts, weights = windows(spec.aggregation, periods.asi8, spec.freq, base)
                each = (starts - self.index.asi8[0]).tolist(), weights, spec.published, periods
                rows += [Row(column, *fields) for fields in zip(*each, strict=True)]
        rows += [row for row in self.gaps if not self.is_screened(row)]
        return sorted(self._inside(rows), key=lambda row: (row.column, row.last))

    @cached_property
    def gaps(self) -> list[Row]:
        """The changes in levels over the gaps that lie in the index."""
        rows = []
        for column, spec in enumerate(self.series):
            if spec.source and spec.source.spans_gaps:
                order, levels = spec.source.form.order, spec.source.levels.index
                after_gap = levels[order:][levels.asi8[order:] - levels.asi8[:-order] > order]
                rows += [self.observation(column, period) for period in after_gap]
        return self._inside(rows)

    def _inside(self, rows: list[Row]) -> list[Row]:
        return [row for row in rows if row.start >= 0 and row.last < len(self.index)]

    def is_screened(self, gap: Row) -> bool:
        """Tell whether the change over a gap is treated as unknown."""
        source = self.series[gap.column].source
        return source is not None and gap.period.ordinal in source.screened

    def screening(self, marks: Bools) -> "Panel":
        """Treat as unknown the changes over gaps that end in the marked cells, and no others."""
        series, marked = list(self.series), [x for x in self.gaps if marks[x.last, x.column]]
        for column, spec in enumerate(series):
            ordinals = tuple(x.period.ordinal for x in marked if x.column == column)
            if spec.source and ordinals != spec.source.screened:
                series[column] = replace(spec, source=replace(spec.source, screened=ordinals))
        return self if tuple(series) == self.series else replace(self, series=tuple(series))

    @cached_property
    def constraints(self) -> Constraints:
        """Those rows as arrays."""
        return Constraints.from_rows(row[:4] for row in self.rows)

    @cached_property
    def last_observed(self) -> pd.Period:
        """The last base period that holds an observation or is covered by one."""
        base = self.index.freqstr
        ends = [ordinal_span(spec.given.index, base)[1] for spec in self.series if len(spec.given)]
        ends += [
            x.faster.holders.asi8[-1] for x in self.series if x.faster and len(x.faster.values)
        ]
        return pd.Period(ordinal=max(ends), freq=base)

    @cached_property
    def low_frequency_columns(self) -> list[int]:
        """The positions of the low-frequency series."""
        return [column for column, spec in enumerate(self.series) if spec.low_frequency]

    def positions(self, names: Any, argument: str = "variables") -> list[int]:
        """Find one name, or several."""
        single = isinstance(names, str) or not hasattr(names, "__iter__")
        if single or (isinstance(names, tuple) and names in self.names):
            names = [names]
        if not (columns := list(dict.fromkeys(map(self.position, names)))):
            raise SpecificationError(f"{argument} is empty. Name at least one series.")
        return columns

    def frequency(self, freq: Any) -> str:
        """Read a frequency; one that names no anchor takes that of the data, fiscal or not."""
        base = self.index.freqstr
        if freq is None:
            return base
        wanted, own = normalise_freq(freq), [base, *(spec.freq for spec in self.series)]
        if not names_anchor(freq):
            wanted = next((each for each in own if each[0] == wanted[0]), wanted)
        if is_lower(base, wanted):
            raise SpecificationError(
                f"freq={freq!r} is higher than the base frequency, {base!r}. Use a lower one."
            )
        return wanted

    def position(self, name: Hashable) -> int:
        """Return the column of the series with this name."""
        if isinstance(name, Hashable) and name in self.derived:
            raise SpecificationError(
                f"{name!r} {self.derived[name]}, so it has no equation or shock of its own, and "
                f"cannot be named here. {suggest(None, self.names)}"
            )
        if not isinstance(name, Hashable) or name not in self.names:
            raise SpecificationError(f"There is no series {name!r}. {suggest(name, self.names)}")
        return self.names.index(name)

    def spec(self, name: Hashable) -> SeriesSpec:
        """Return the series with this name."""
        return self.series[self.position(name)]

    def window(
        self, column: int, period: pd.Period, scheme: str | None = None
    ) -> tuple[int, Floats]:
        """Return where a series' weights for a period start in the index, and them, oldest first.

        The start may be negative or past the end. A base period has the single weight one. A
        `scheme` takes the place of the series' own.
        """
        spec, base = self.series[column], self.index.freqstr
        freq = normalise_freq(period.freqstr)
        check_made_of(freq, base)
        aggregation = (scheme or spec.aggregation) if is_lower(freq, base) else "last"
        if not isinstance(aggregation, str) and spec.low_frequency and freq[0] != spec.freq[0]:
            raise SpecificationError(
                f"The weights given for {spec.name!r} describe a {UNITS[spec.freq[0]]}, so they "
                f"do not define its value for the {UNITS[freq[0]]} {period}. Ask for "
                f"{spec.freq!r} or {base!r}, or name an aggregation scheme for it instead."
            )
        start, weights = window(aggregation, period.ordinal, freq, base)
        return start - int(self.index.asi8[0]), weights

    def observation(self, column: int, period: pd.Period) -> Row:
        """Say what a published value tells the model, given those before it."""
        spec = self.series[column]
        if period in spec.published.index or spec.source is None:
            return Row(column, *self.window(column, period), spec.published[period], period)
        shares, value = spec.source.change(spec.given.index.get_loc(period))
        spans = [self.window(column, x) for x in pd.period_range(end=period, periods=len(shares))]
        start, weights = spans[0][0], np.zeros(spans[-1][0] + len(spans[-1][1]) - spans[0][0])
        for share, (at, each) in zip(shares, spans, strict=True):
            weights[at - start : at - start + len(each)] += share * each
        return Row(column, start, weights, value, period)

    def through(self, end: pd.Period) -> "Panel":
        """Return the panel with its index lengthened to `end`; it is never shortened."""
        base = self.index.freqstr
        last = to_period(end, base).ordinal
        if last <= self.index.asi8[-1]:
            return self
        return replace(self, index=from_ordinals(np.arange(self.index.asi8[0], last + 1), base))

    def to_frames(self) -> dict[Hashable, pd.Series]:
        """Return a copy of each series' values as they were given, on its own periods."""
        return {spec.name: spec.given.copy() for spec in self.series}


def ordinal_span(periods: pd.PeriodIndex, base: str) -> tuple[int, int]:
    """Return the ordinals of the first and last base periods that sorted periods cover."""
    first, last = periods.asi8[0], periods.asi8[-1]
    if is_lower(base, periods.freqstr):
        first, last = holding_periods(periods[[0, -1]], base).asi8
    elif periods.freqstr != base:
        first, following = first_base_ordinals(np.array([first, last + 1]), periods.freqstr, base)
        last = following - 1
    return int(first), int(last)


def check_not_empty(spec: SeriesSpec) -> None:
    """Refuse a series of which its transformation leaves nothing."""
    if spec.published.empty:
        raise DataError(
            f"Nothing is left of {spec.name!r} after its transformation: too few of its "
            f"{len(spec.given)} values, which end in {spec.given.index[-1]}, are in "
            "consecutive periods. Give more, or name its frequency in ",
            Name("freq_map"),
            ".",
        )


def check_estimable(panel: Panel) -> None:
    """Refuse a series from which the model could learn nothing."""
    for column, spec in enumerate(panel.series):
        check_not_empty(spec)
        check_informative(spec.name, spec.published)
        if spec.low_frequency and column not in panel.constraints.series:
            raise DataError(
                f"No value of {spec.name!r} can be used: the weights of each reach before the "
                f"first period, {panel.index[0]}. Give fewer weights or a longer sample."
            )
