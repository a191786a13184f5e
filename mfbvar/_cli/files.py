"""From the files and flags to series."""

from argparse import Namespace
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from mfbvar._cli.arguments import READER_FLAGS, UsageError, by_name
from mfbvar._data.building import build_panel
from mfbvar._data.calendar import is_lower
from mfbvar._readers.fred import transform_codes
from mfbvar._readers.settings import read_settings
from mfbvar._readers.table import OpenTable, naming_the_file, open_table
from mfbvar._support import suggest

# More series than this are surely a whole database given by mistake.
_MOST_UNCHOSEN = 50


class Column(NamedTuple):
    """One column as read, and its transformation code if the file has one."""

    file: str
    values: pd.Series
    code: int | None


def read_series(args: Namespace) -> tuple[dict[str, pd.Series], dict[str, str]]:
    """Give the chosen series, and the transformation of each that has one."""
    tables = {file: _open(file, args) for file in dict.fromkeys(args.files)}
    sources = [source for file, table in tables.items() for source in _read(file, table, args)]
    found = list(dict.fromkeys(source.values.name for source in sources))
    if not args.columns and len(found) > _MOST_UNCHOSEN:
        raise UsageError(
            f"The files hold {len(found)} series. Choose among them, as in "
            f"--columns {' '.join(found[:3])}."
        )
    wanted = [_split(text, args.files)[1] for text in args.columns] if args.columns else found
    chosen = {name: _choose(name, sources, tables) for name in wanted}
    how = {name: str(source.code) for name, source in chosen.items() if source.code}
    how |= by_name(args.transform, chosen)
    if any("=" not in text for text in args.freq or ()):
        raise UsageError("--freq takes NAME=FREQ, as in gdp=Q. For a file's rows use --row-freq.")
    freqs = by_name(args.freq, ())
    for flag, named in (("--transform", how), ("--freq", freqs)):
        for name in named.keys() - chosen.keys():
            raise UsageError(f"{flag} names {name!r}, which is not used. {suggest(name, chosen)}")
    series = {}
    for name, source in chosen.items():
        values = source.values
        if name in freqs:
            # On its own periods first, so that a value repeated within one is differenced once.
            spec = build_panel({name: values}, {name: freqs[name]}, strict=False).series[0]
            is_slower = spec.low_frequency or (values.index.freqstr == "D" and not spec.faster)
            values = spec.published if is_slower else values
        series[name] = values
    return series, how


def _split(text: str, files: list[str]) -> tuple[str | None, str]:
    """Split FILE=VALUE, where FILE is a path as given or its last part."""
    for file in files:
        for prefix in (f"{file}=", f"{Path(file).name}="):
            if text.startswith(prefix):
                return file, text.removeprefix(prefix)
    return None, text


def _for_file(given: list[str] | None, file: str, files: list[str]) -> list[str]:
    """The values of a flag that apply to a file: the general ones, then its own."""
    pairs = [_split(text, files) for text in given or ()]
    return [value for whose in (None, file) for owner, value in pairs if owner == whose]


def _settings(file: str, args: Namespace) -> dict[str, Any]:
    settings: dict[str, Any] = {}
    for name, (flag, expected, _) in READER_FLAGS.items():
        values = _for_file(getattr(args, f"read_{name}"), file, args.files)
        if not values:
            continue
        value = values[-1]
        try:
            match name:
                case "missing" | "series_column":
                    settings[name] = values
                case "dayfirst":
                    settings[name] = {"true": True, "false": False}[value.lower()]
                case "header":
                    settings[name] = int(value)
                case "date_column" if value.isdecimal():
                    settings[name] = int(value)
                case "sep" if value in ("tab", "\\t"):
                    settings[name] = "\t"
                case _:
                    settings[name] = value
        except (KeyError, ValueError):
            raise UsageError(f"{flag} takes {expected}; got {value!r}.") from None
    return settings


def _open(file: str, args: Namespace) -> OpenTable:
    settings = read_settings(**_settings(file, args))
    with naming_the_file(file) as path:
        return open_table(path, settings, [*_for_file(args.columns, file, args.files)])


def _read(file: str, opened: OpenTable, args: Namespace) -> list[Column]:
    names, columns = opened.table.names, list[str | int]()
    if args.columns:
        asked = _for_file(args.columns, file, args.files)
        columns = [name for name in dict.fromkeys(asked) if name in names]
        if not columns:
            raise UsageError(
                f"--columns names no series of {file}. Leave the file out, or name one. "
                f"{suggest((asked or [''])[-1], names)}"
            )
    with naming_the_file(file):
        frame = opened.frame(columns or None)
        codes = transform_codes(opened, frame.columns) or {}
    return [Column(file, frame[name], codes.get(name)) for name in frame.columns]


def _choose(name: str, sources: list[Column], tables: dict[str, OpenTable]) -> Column:
    """Among the columns of one name, take that of the highest frequency."""
    alike = [source for source in sources if source.values.name == name]
    if not alike:
        names = [each for opened in tables.values() for each in opened.table.names]
        raise UsageError(f"--columns names {name!r}, which was not found. {suggest(name, names)}")
    freqs = [source.values.index.freqstr for source in alike]
    best = [
        source
        for source, freq in zip(alike, freqs, strict=True)
        if not any(is_lower(freq, other) for other in freqs)
    ]
    if len(best) > 1:
        raise UsageError(
            f"Both {best[0].file} and {best[1].file} have a series {name!r}. List the series with "
            f"--columns, and write this one as {best[0].file}={name}."
        )
    return best[0]
