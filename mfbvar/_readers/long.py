"""A table with one value in each row, beside its date and the labels of its series."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from mfbvar._messages import Argument
from mfbvar._readers.dates import read_dates
from mfbvar._readers.grid import tidy
from mfbvar._readers.limits import check_size
from mfbvar._readers.settings import Settings, no_such_series
from mfbvar._readers.values import read_numbers
from mfbvar.exceptions import FileFormatError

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

        dates = self._distinct(cells["date"])
        periods = read_dates(dates, settings)
        ordinals = pd.Series(periods.array.asi8, [dates[place] for place in periods.index])
        cells = cells[cells["date"].isin(ordinals.index)]
        cells = cells.assign(period=cells["date"].map(ordinals))
        self._check_distinct(cells)
        check_size("The table", len(periods) * len(wanted), "cells")

        texts = self._distinct(cells["value"])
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
        return codes, [tidy(".".join(labels)) or self.name for labels in first.to_numpy()]

    def _distinct(self, column: pd.Series) -> dict[int, str]:
        first = column.drop_duplicates()
        return dict(zip(map(self.place, first.index.tolist()), first.tolist(), strict=True))

    def _check_distinct(self, cells: pd.DataFrame) -> None:
        if (repeated := cells[cells.duplicated(["series", "period"])]).empty:
            return
        series, date = repeated.iloc[0][["series", "date"]]
        places = cells.index[(cells["series"] == series) & (cells["date"] == date)]
        raise FileFormatError(
            f"{self.names[series]!r} has two values for {date!r}, on line "
            f"{self.place(places[0])} and line {self.place(places[1])}. Remove one, or name "
            "all the columns that tell series apart in ",
            Argument("series_column"),
            ".",
        )
