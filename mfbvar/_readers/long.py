"""A table with one value in each row, beside its date and the labels of its series."""

from dataclasses import dataclass
from functools import cached_property
from unicodedata import normalize

import numpy as np
import pandas as pd

from mfbvar._readers.complaints import caution, refusal
from mfbvar._readers.dates import read_dates
from mfbvar._readers.grid import folded, tidy
from mfbvar._readers.limits import check_size
from mfbvar._readers.settings import Settings, no_such_series
from mfbvar._readers.values import read_numbers

COLUMNS_A_LINE = 2**16


class CellNumber(int):
    """``line * COLUMNS_A_LINE + position``, to follow the word "line" in a message."""

    def __format__(self, spec: str) -> str:
        line, position = divmod(self, COLUMNS_A_LINE)
        return f"{line}, column {position + 1}"


@dataclass(frozen=True, eq=False)
class LongTable:
    """`cells` has the columns "date" and "value", and is indexed by numbers of the type `place`.

    `labels` has the same rows. A lone series is called `name`. `headings` are the file's own.
    """

    cells: pd.DataFrame
    labels: pd.DataFrame
    name: str
    headings: list[str]
    place: type[int] = int

    @property
    def names(self) -> list[str]:
        """The series."""
        return self._series[1]

    def frame(self, columns: list[str | int] | None, settings: Settings) -> pd.DataFrame:
        """Give each series a column."""
        (codes, names), cells = self._series, self.cells
        numbers = {name: number for number, name in enumerate(names)}
        for name in (name for name in columns or () if name not in numbers):
            raise no_such_series(name, names)
        wanted = [numbers[str(name)] for name in dict.fromkeys(columns or names)]
        cells = cells.assign(series=codes)[np.isin(codes, wanted)]

        dates = distinct(cells["date"], self.place)
        periods = read_dates(dates, settings)
        ordinals = pd.Series(periods.array.asi8, [dates[place] for place in periods.index])
        cells = cells[cells["date"].isin(ordinals.index)]
        cells = cells.assign(period=cells["date"].map(ordinals))
        self._check_distinct(cells)
        check_size("The table", len(periods) * len(wanted), "cells")

        texts = distinct(cells["value"], self.place)
        values = read_numbers({self.name: texts}, settings, keep_all=True)[self.name]
        by_text = pd.Series(values, dtype=float).reindex(list(texts)).set_axis(list(texts.values()))
        cells = cells.assign(value=cells["value"].map(by_text))
        table = cells.pivot(index="period", columns="series", values="value")
        kept = [number for number in wanted if number in table.columns]
        index = pd.PeriodIndex.from_ordinals(table.index.to_numpy(), freq=periods.array.freq)
        frame = pd.DataFrame(table[kept].to_numpy(), index, [str(names[number]) for number in kept])
        # A calendar's empty ends, such as the rest of this year, are no part of the sample.
        return frame.loc[frame.first_valid_index() : frame.last_valid_index()]

    @cached_property
    def _series(self) -> tuple[np.ndarray, list[str]]:
        """Number the series, and name them by the first labels that tell them apart."""
        codes, telling = np.zeros(len(self.cells), dtype=np.int64), list[int]()
        for position, (_, labels) in enumerate(self.labels.items()):
            own, distinct = pd.factorize(labels)
            finer = pd.factorize(codes * len(distinct) + own)[0]
            if finer.max() > codes.max():
                codes, telling = finer, [*telling, position]
        first = self.labels.iloc[np.unique(codes, return_index=True)[1], telling]
        names = [tidy(".".join(labels)) or self.name for labels in first.to_numpy()]
        return self._with_respellings_merged(codes, names)

    def _with_respellings_merged(
        self, codes: np.ndarray, names: list[str]
    ) -> tuple[np.ndarray, list[str]]:
        """Labels that differ only in case or Unicode form are one series, unless dates recur."""
        alike = pd.factorize(pd.Series(names).map(folded))[0]
        if alike.max() + 1 == len(names):
            return codes, names
        pairs = self.cells.assign(series=alike[codes])
        clashes = np.isin(alike, pairs["series"][pairs.duplicated(["series", "date"])])
        firsts = np.unique(alike, return_index=True)[1][alike]
        targets = np.where(clashes, np.arange(len(names)), firsts)
        for name, target in zip(names, targets, strict=True):
            if normalize("NFC", name) != normalize("NFC", names[target]):
                doubt = f"{names[target]!r} and {name!r} were read as one series."
                caution(doubt, "Spell them alike, or rename one.")
        kept, new = np.unique(targets, return_inverse=True)
        return new[codes], [names[k] for k in kept] if len(kept) > 1 else [self.name]

    def _check_distinct(self, cells: pd.DataFrame) -> None:
        if (repeated := cells[cells.duplicated(["series", "period"])]).empty:
            return
        series, date, period = repeated.iloc[0][["series", "date", "period"]]
        places = cells.index[(cells["series"] == series) & (cells["period"] == period)]
        raise refusal(
            f"{self.names[series]!r} has two values for {date!r}, on line "
            f"{self.place(places[0])} and line {self.place(places[1])}.",
            "Remove one, or name all the columns that tell series apart in {series_column}.",
        )


def distinct(column: pd.Series, place: type[int] = int) -> dict[int, str]:
    """Give each text once, under the first place that holds it."""
    first = column.drop_duplicates()
    return dict(zip(map(place, first.index.tolist()), first.tolist(), strict=True))
