"""From the files and flags to transformed series."""

from argparse import Namespace
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from mfbvar._cli.arguments import READER_FLAGS, UsageError, by_name
from mfbvar._data.calendar import is_lower, read_date
from mfbvar._data.panel import build_panel
from mfbvar._data.transforms import transform
from mfbvar._readers import read_fred_md, read_table
from mfbvar._readers.grid import load_grid
from mfbvar._readers.layout import find_layout
from mfbvar._readers.table import naming_the_file
from mfbvar._support import suggest
from mfbvar.exceptions import DataError

# More series than this are surely a whole database given by mistake.
_MOST_UNCHOSEN = 50


class Source(NamedTuple):
    """One column as read, and its transformation code if the file has one."""

    file: str
    values: pd.Series
    code: int | None


def read_series(args: Namespace) -> tuple[dict[str, pd.Series], dict[str, str]]:
    """Give the chosen series, transformed, and the transformation of each."""
    sources = [source for file in dict.fromkeys(args.files) for source in _read_file(file, args)]
    found = list(dict.fromkeys(source.values.name for source in sources))
    if not args.columns and len(found) > _MOST_UNCHOSEN:
        raise UsageError(
            f"The files hold {len(found)} series. Choose among them, as in "
            f"--columns {' '.join(found[:3])}."
        )
    wanted = [_split(text, args.files)[1] for text in args.columns] if args.columns else found
    chosen = {name: _choose(name, sources, args) for name in wanted}
    how = {name: str(source.code or "level") for name, source in chosen.items()}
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
            values = spec.published if spec.low_frequency else values
        series[name] = transform(values.to_frame(name), how[name])[name]
    return series, how


def between(series: pd.Series, start: str | None, end: str | None) -> pd.Series:
    """Keep the periods that lie wholly between two dates."""
    # Dates keep their own resolution and the ordinary calendar, so that no period is rounded in.
    if start:
        series = series[series.index.start_time >= read_date(start, "M").start_time]
    if end:
        series = series[series.index.end_time <= read_date(end, "M").end_time]
    if series.isna().all():
        raise DataError(f"{series.name!r} has no values left. Drop it, or widen --start and --end.")
    return series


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
                case "missing":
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


def _survey(file: str, settings: dict[str, Any]) -> tuple[list[str], bool]:
    """Give a file's column names and whether it is FRED-MD or -QD, without reading its numbers."""
    with naming_the_file(file) as path:
        grid = load_grid(path, *(settings.get(name) for name in ("sheet", "sep", "encoding")))
        layout = find_layout(grid, settings.get("date_column"), settings.get("header"))
    labels = [row.cell(layout.date_positions[0]).lower() for row in layout.above]
    names = [name for at, name in enumerate(layout.names) if at not in layout.date_positions]
    return list(filter(None, names)), any(label.rstrip(":") == "transform" for label in labels)


def _read_file(file: str, args: Namespace) -> list[Source]:
    settings, columns = _settings(file, args), None
    names, is_fred = _survey(file, settings)
    if args.columns:
        asked = _for_file(args.columns, file, args.files)
        columns = [name for name in dict.fromkeys(asked) if name in names]
        if not columns:
            raise UsageError(
                f"--columns names no series of {file}. Leave the file out, or name one. "
                f"{_hint((asked or [''])[-1], names)}"
            )
    frame = read_table(file, columns=columns, **settings)
    if frame.index.freqstr == "D":
        raise DataError(
            f"{file} holds daily or irregular dates, which the model cannot use. Give a file of "
            "weekly or monthly averages, or use --row-freq if each row stands for a longer period."
        )
    codes = read_fred_md(file, False, columns=columns).attrs["transform_codes"] if is_fred else {}
    return [Source(file, frame[name], codes.get(name)) for name in frame.columns]


def _hint(name: str, names: list[str]) -> str:
    hint = suggest(name, names)
    return hint if len(names) <= _MOST_UNCHOSEN else hint.partition("Choose from")[0]


def _choose(name: str, sources: list[Source], args: Namespace) -> Source:
    """Among the columns of one name, take that of the highest frequency."""
    alike = [source for source in sources if source.values.name == name]
    if not alike:
        names = [each for file in args.files for each in _survey(file, _settings(file, args))[0]]
        raise UsageError(f"--columns names {name!r}, which was not found. {_hint(name, names)}")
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
