"""Which series each of `read_vintages`' files and Series holds, and under what name."""

import os
from collections.abc import Hashable, Iterator, Mapping
from contextlib import nullcontext
from pathlib import Path
from typing import Any

import pandas as pd

from mfbvar._readers.loading import load_grid
from mfbvar._readers.settings import Settings, as_list, no_such_series
from mfbvar._readers.table import find_table, naming_the_file
from mfbvar._readers.vintages.alfred import long_cells, long_header, long_histories
from mfbvar._readers.vintages.history import History
from mfbvar._readers.vintages.matrix import read_matrix
from mfbvar._support import suggest
from mfbvar.exceptions import SpecificationError

_USAGE = 'Give each series a file in a dict, such as {"gdp": "gdp.csv"}'
File = str | os.PathLike[str]
Found = Iterator[tuple[Hashable, History | None]]  # None for a series that was not chosen


def read_histories(
    paths: Any, columns: list[Hashable] | None, lags: Mapping[Hashable, int], settings: Settings
) -> dict[Hashable, History]:
    """Read the chosen series, in the order of `columns` or else as they were given."""
    is_named = isinstance(paths, Mapping)
    listed = paths.values() if is_named else [paths] if isinstance(paths, pd.Series) else paths
    sources = as_list(listed) or []
    if not sources or not all(isinstance(x, str | os.PathLike | pd.Series) for x in sources):
        raise SpecificationError(
            f"{_USAGE}, or list files in ALFRED's long form. A Series may stand for a file. Got "
            f"{', '.join(type(x).__name__ for x in sources[:5]) or 'none'}."
        )
    found: dict[Hashable, History] = {}
    places: dict[Hashable, str] = {}
    named = dict(zip(paths, sources, strict=True)) if is_named else {}
    by_file: dict[Any, list[Hashable]] = {}
    for name, source in named.items():
        by_file.setdefault(id(source) if isinstance(source, pd.Series) else source, []).append(name)
    jobs: list = [(named[x[0]], x) for x in by_file.values()]
    for source, names in jobs or [(x, None) for x in sources]:
        place = "a Series" if isinstance(source, pd.Series) else os.fspath(source)
        with nullcontext() if isinstance(source, pd.Series) else naming_the_file(source):
            read = _read_source(source, names, columns, lags, settings)
        for name, history in read:
            if history and name in found:
                raise SpecificationError(
                    f"{name!r} is in both {places[name]} and {place}. Leave it out of columns=, or "
                    f"say which file each series comes from in a dict, as {{{name!r}: {place!r}}}."
                )
            places[name] = place
            found |= {name: history} if history else {}
    for name in (name for name in [*(columns or ()), *lags] if name not in places):
        raise no_such_series(name, places)  # type: ignore[arg-type]
    return {name: found[name] for name in columns or named or found}


def _read_source(
    source: File | pd.Series,
    names: list[Hashable] | None,
    columns: list[Hashable] | None,
    lags: Mapping[Hashable, int],
    settings: Settings,
) -> Found:
    def chosen(among: list[Hashable]) -> list[Hashable]:
        return [name for name in among if columns is None or name in columns]

    if isinstance(source, pd.Series):
        if names is None and source.name is None:
            raise SpecificationError('A Series has no name. Name it with .rename("survey").')
        names = names or [source.name]
        histories = {name: _unrevised(source, name, lags) for name in chosen(names)}
    elif names and not chosen(names):
        histories = {}
    elif long_header(grid := load_grid(Path(source).expanduser(), settings), settings.header):
        cells = long_cells(grid, settings)
        held = cells["series"].unique().tolist()
        if names is None and held == [""]:
            raise SpecificationError(f"{source} does not name its series. {_USAGE}.")
        names = names or held
        own = {name: _own_name(name, names, held, source) for name in chosen(names)}
        for name in (name for name in own if name in lags):
            raise SpecificationError(
                f"{source} dates the releases of {name!r} itself. Leave it out of lag_days."
            )
        read = long_histories(cells, list(own.values()), settings)
        histories = {name: read[label] for name, label in own.items()}
    elif names and not any(name in lags for name in chosen(names)):
        histories = dict.fromkeys(chosen(names), read_matrix(grid, settings))
    elif not lags:
        raise SpecificationError(
            f"{source} has no column realtime_start. If it is a real-time matrix: {_USAGE}. If its "
            "series are never revised, give their lag_days."
        )
    else:
        table = find_table(grid, Path(source).stem, settings).frame(None)
        held, names = list(table), names or list(table)
        histories = {
            name: _unrevised(table[_own_name(name, names, held, source)], name, lags)
            for name in chosen(names)
        }
    return ((name, histories.get(name)) for name in names)


def _own_name(name: Hashable, names: list[Hashable], held: list[str], path: File) -> str:
    """A file's only series may take any name, and those among several keep their own."""
    if name in held:
        return str(name)
    if len(held) == len(names) == 1:
        return held[0]
    raise SpecificationError(f"{path} has no series {name!r}. {suggest(name, held)}")


def _unrevised(values: pd.Series, name: Hashable, lags: Mapping[Hashable, int]) -> History:
    if name not in lags:
        raise SpecificationError(
            f"Nothing says when {name!r} was published. If it is never revised, give the days from "
            f"a period's end to its release, as lag_days={{{name!r}: 5}}. Or leave it out of "
            "columns=."
        )
    return History.unrevised(values.rename(name), lags[name])
