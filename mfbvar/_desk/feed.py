"""The desk's files, as the model's series stood on any day."""

import os
import re
from pathlib import Path
from typing import TypeAlias

import numpy as np
import pandas as pd

from mfbvar import datasets
from mfbvar._data.building import build_panel
from mfbvar._desk.formulas import Formula
from mfbvar._desk.keys import Section, blaming
from mfbvar._readers.loading import load_grid
from mfbvar._readers.settings import read_settings
from mfbvar._readers.table import find_table, naming_the_file
from mfbvar._readers.vintages.alfred import long_cells, long_header, long_histories
from mfbvar._readers.vintages.history import History
from mfbvar._readers.vintages.matrix import read_matrix
from mfbvar.exceptions import DataError, SpecificationError

_READER: dict[str, tuple[type, ...]] = {
    **dict.fromkeys(["freq", "decimal", "sep", "encoding", "value_column", "origin"], (str,)),
    **dict.fromkeys(["date_column", "sheet"], (str, int)),
    **{"dayfirst": (bool,), "header": (int,), "series_column": (str, list)},
    "missing": (list, str, float),
}
KEYS = ["file", "dataset", "columns", "prefix", "freq_map", "lag_days", "matrix_of", *_READER]
Source: TypeAlias = History | pd.Series


class Feed:
    """A column is a `History` if its file says when values came out, and otherwise a Series."""

    def __init__(self, entries: list[Section], folder: Path) -> None:
        self.paths = [locate(x, "file", folder) for x in entries if "file" in x.values]
        self._sources: dict[str, dict[str, Source]] = {}
        for entry in entries:
            for name, source in _read(entry, folder).items():
                prefix = entry.get("prefix", str, default="")
                self._sources.setdefault(prefix + name, {})[entry.place] = source
        self._used: dict[str, Source] = {}

    def formula(self, text: str) -> Formula:
        """Read one, and note the columns that the desk uses."""
        formula = Formula.read(text, self._sources)
        for name in formula.columns:
            if len(places := list(self._sources[name])) > 1:
                raise SpecificationError(
                    f"{name!r} is in both {places[0]} and {places[1]}. Give one of them a prefix, "
                    "or a list of columns without it."
                )
            self._used[name] = self._sources[name][places[0]]
        return formula

    @property
    def days(self) -> pd.DatetimeIndex | None:
        """Those with a release or a revision and some value in every column, if all can tell."""
        if self.undated:
            return None
        dated = [x for x in self._used.values() if isinstance(x, History)]
        days = dated[0].days.append([x.days for x in dated[1:]]).unique().sort_values()
        for each in dated:
            has_values = np.array([False, *(len(each.as_of(day)) > 0 for day in each.days)])
            days = days[has_values[each.days.searchsorted(days, "right")]]
        return days

    @property
    def undated(self) -> list[str]:
        """The columns in use that cannot."""
        return [name for name, source in self._used.items() if not isinstance(source, History)]

    def columns(self, day: pd.Timestamp) -> dict[str, pd.Series]:
        """Give those in use. An undated one is as its file has it now."""
        found = {k: x.as_of(day) if isinstance(x, History) else x for k, x in self._used.items()}
        for name in (name for name, values in found.items() if values.empty):
            raise DataError(f"{name!r} has no value by {day:%Y-%m-%d}. Start later, or drop it.")
        return found


def locate(section: Section, key: str, folder: Path) -> Path:
    """Read a path, which may hold ~ and $VARIABLES, and is relative to the desk's file."""
    text = os.path.expanduser(os.path.expandvars(section.need(key, str)))
    if unset := re.search(r"\$\{?\w+\}?|^~\w*(?=/)", text):
        raise SpecificationError(f"{section.key(key)} has {unset[0]}, which is not set. Set it.")
    return folder / text


def _read(entry: Section, folder: Path) -> dict[str, Source]:
    if ("file" in entry.values) == ("dataset" in entry.values):
        raise SpecificationError(f"{entry.place} needs either file or dataset.")
    options = {x: entry.get(x, *kinds) for x, kinds in _READER.items() if x in entry.values}
    columns, matrix_of = entry.get("columns", list), entry.get("matrix_of", str)
    if entry.choice("dataset", ["us_macro"]):
        _only(entry, "a dataset", "dataset", "freq_map", "lag_days")
        return _dated(entry, datasets.load_us_macro(transform=False))
    if not (path := locate(entry, "file", folder)).is_file():
        raise SpecificationError(f"{entry.key('file')} names {path}, which is not a file.")
    with blaming(entry.place), naming_the_file(path):
        grid = load_grid(path, settings := read_settings(**options))
    is_long = matrix_of is None and not options and long_header(grid, None)
    if matrix_of is not None:
        _only(entry, "a matrix", "file", "matrix_of", *_READER)
    elif is_long:
        _only(entry, "a file of vintages", "file", "columns")
    with blaming(entry.place), naming_the_file(path):
        if matrix_of is not None:
            return {matrix_of: read_matrix(grid, settings)}
        if is_long:  # A lone series with no name of its own takes the file's.
            cells = long_cells(grid, settings).replace({"series": {"": path.name.split(".")[0]}})
            return dict(long_histories(cells, columns, settings))
        table = find_table(grid, path.stem, settings, columns).frame(columns)
    return _dated(entry, table)


def _dated(entry: Section, table: pd.DataFrame) -> dict[str, Source]:
    """Put each column on its own periods, and give it any lag."""
    names, found = list(table.columns), dict[str, Source]()
    freqs, lags = entry.section("freq_map", names), entry.get("lag_days", int, dict)
    own_lags = entry.section("lag_days", names) if isinstance(lags, dict) else None
    for name in names:
        values, freq = table[name], freqs.get(name, str)
        if freq is not None:
            with blaming(freqs.key(name)):
                spec = build_panel({name: values}, {name: freq}, strict=False).series[0]
            values = spec.ungathered
        values, lag = values.dropna(), own_lags.get(name, int) if own_lags else lags
        steps = np.diff(values.index.asi8)
        if lag is not None and values.index.freqstr[0] in "MQ" and len(steps) and steps.min() > 1:
            raise SpecificationError(
                f"{freqs.key(name)} is missing, though that column has values in only some rows. "
                'Give its frequency, such as "Q".'
            )
        with blaming(entry.key("lag_days")):
            is_dated = lag is not None and len(values)
            found[name] = History.unrevised(values.rename(name), lag) if is_dated else values
    return found


def _only(entry: Section, what: str, *keys: str) -> None:
    for key in (x for x in entry.values if x not in (*keys, "prefix")):
        raise SpecificationError(f"{entry.key(key)} does not apply to {what}. Leave it out.")
