"""A table with one row per period and one column per series."""

from collections import Counter
from dataclasses import dataclass
from functools import cached_property

import pandas as pd

from mfbvar._data.spellings import parse_date
from mfbvar._readers.complaints import caution, refusal
from mfbvar._readers.dates import read_dates
from mfbvar._readers.grid import tidy
from mfbvar._readers.layout import Layout
from mfbvar._readers.settings import Settings, no_such_series
from mfbvar._readers.split_dates import date_cells
from mfbvar._readers.values import FLAG_NAME, is_number, read_numbers
from mfbvar.exceptions import FileFormatError


@dataclass(frozen=True, eq=False)
class WideTable:
    """The usual kind."""

    layout: Layout

    @property
    def names(self) -> list[str]:
        """The columns that may be series."""
        dated = self.layout.date_positions
        return [name for p, name in enumerate(self._distinct_names) if name and p not in dated]

    def frame(self, columns: list[str | int] | None, settings: Settings) -> pd.DataFrame:
        """Convert the dates and numbers."""
        dates, used = date_cells(self.layout, settings)
        periods = read_dates(dates, settings)
        self._check_other_dates(periods, settings)
        rows = [row for row in self.layout.data if row.line in periods.index]
        positions = self._all_series(used) if columns is None else self._chosen(columns, used)
        # Dates like 31.01.2024 come from countries with a decimal comma.
        if settings.sep != "," and dates[rows[0].line].count(".") > 1:
            settings = settings._replace(comma_is_likely=True)
        cells = {name: {row.line: row.cell(p) for row in rows} for name, p in positions.items()}
        numbers = read_numbers(cells, settings, keep_all=columns is not None)
        if not numbers:
            raise FileFormatError("There is no column of numbers beside the dates.")
        if len(numbers) == 1:
            for name in (name for name in cells if name not in numbers):
                _warn_if_labels(name, list(cells[name].values()), next(iter(numbers)))
        frame = pd.DataFrame(
            {str(name): x for name, x in numbers.items()}, periods.index, dtype=float
        )
        return frame.set_axis(pd.PeriodIndex(periods.array)).sort_index()

    @cached_property
    def _distinct_names(self) -> list[str]:
        """Columns of numbers that share a name are numbered."""
        names, seen = list(self.layout.names), Counter[str]()
        counts = Counter(filter(None, names))
        shared = [p for p, name in enumerate(names) if counts[name] > 1 and self._has_numbers(p)]
        counts = Counter(names[position] for position in shared)
        for position in (p for p in shared if counts[names[p]] > 1):
            seen[name := names[position]] += 1
            names[position] = tidy(f"{name} ({seen[name]})")
        return names

    def _has_numbers(self, position: int) -> bool:
        return any(is_number(row.cell(position)) for row in self.layout.data)

    def _all_series(self, used: set[int]) -> dict[str, int]:
        positions: dict[str, int] = {}
        for position, name in enumerate(self.layout.names):
            if position in used or name.lower() in ("year", "quarter", "month"):
                continue  # The date, or a piece of it.
            cells = [row.cell(position) for row in self.layout.data]
            has_numbers = self._has_numbers(position)
            if name != self._distinct_names[position]:
                raise self._shared_name(name)
            if not name and has_numbers and not _is_row_counter(cells):
                raise refusal(
                    f"Column {position + 1} holds numbers but has no name.",
                    "Name it, give the line of names as {header}, or list the others in {columns}.",
                )
            is_dates_or_empty = all(map(parse_date, filter(None, cells)))
            if name and (has_numbers or not (is_dates_or_empty or name in positions)):
                positions[name] = position
        codes = self._codes(set(positions.values()))
        return {name: position for name, position in positions.items() if position not in codes}

    def _codes(self, positions: set[int]) -> set[int]:
        """Find the numbers that, like a label among them, only say what every row is about."""
        rows, dated = self.layout.data, self.layout.date_positions[0]
        same = {p: rows[0].cell(p) for p in positions if len({x.cell(p) for x in rows}) == 1}
        has_label = any(p < dated and not is_number(cell) for p, cell in same.items())
        whole = {p: cell for p, cell in same.items() if cell.isdecimal() and len(rows) > 2}
        codes = {p for p, x in whole.items() if (has_label and p < dated) or x[0] == "0" != x}
        return codes if any(map(self._has_numbers, positions - codes)) else set()

    def _chosen(self, columns: list[str | int], used: set[int]) -> dict[str, int]:
        names = {p: name for p, name in enumerate(self._distinct_names) if name and p not in used}
        positions = {}
        for wanted in columns:
            found = [p for p, name in names.items() if wanted in (p, name)]
            if not found and wanted in [self.layout.names[p] for p in names]:
                raise self._shared_name(str(wanted))
            if not found:
                raise no_such_series(wanted, names.values())
            positions[names[found[0]]] = max(found, key=self._has_numbers)
        return positions

    def _shared_name(self, name: str) -> FileFormatError:
        return refusal(
            f"Two columns are named {name!r}.",
            "List the series that you want, with a number after this name, as in {columns}. Or "
            "rename one, or give the line of names as {header}.",
            columns=f"{name[:60]} (2)",
        )

    def _check_other_dates(self, periods: pd.Series, settings: Settings) -> None:
        first, *others = self.layout.date_positions
        for position in others:
            cells = {row.line: row.cell(position) for row in self.layout.data}
            try:
                is_dated = all(map(parse_date, cells.values()))
                agrees = is_dated and read_dates(cells, settings).equals(periods)
            except FileFormatError:
                agrees = False
            if not agrees:
                names = dict(enumerate(self.layout.names))
                both = f"Columns {names.get(first)!r} and {names.get(position)!r}"
                raise refusal(f"{both} hold different dates.", "Choose one with {date_column}.")


def _warn_if_labels(name: str, cells: list[str], values: str) -> None:
    """Series that follow one another in a long file would be spliced, since no date repeats."""
    runs = [cell for row, cell in enumerate(cells) if not row or cell != cells[row - 1]]
    is_in_blocks = 1 < len(runs) == len(set(runs)) <= len(cells) / 3
    if is_in_blocks and all(runs) and not FLAG_NAME.search(name):
        caution(
            f"Column {name!r} changes from {runs[0]!r} to {runs[1]!r}, but {values!r} was read as "
            "one series.",
            "If those are different series, give {series_column}. Otherwise give {columns}.",
            series_column=name,
            columns=values,
        )


def _is_row_counter(cells: list[str]) -> bool:
    """Recognise the row numbers that pandas and R write in an unnamed column."""
    return any(cells == [str(start + i) for i in range(len(cells))] for start in (0, 1))
