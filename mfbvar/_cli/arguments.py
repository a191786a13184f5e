"""The flags."""

import argparse
from collections.abc import Iterable
from typing import NoReturn

from mfbvar._data.aggregation import SCHEMES
from mfbvar._data.reporting import CAPTIONS
from mfbvar._data.transforms import NAMED
from mfbvar._version import __version__

# For each argument of read_table: its flag, what it takes, and its help.
READER_FLAGS = {
    "freq": ("--row-freq", "FREQ", "the frequency of the rows, such as M, Q or Q-MAR"),
    "date_column": ("--date-column", "NAME", "the column of dates, or its position from 0"),
    "dayfirst": ("--dayfirst", "true|false", "whether 01/02/2024 is the first of February"),
    "decimal": ("--decimal", "MARK", "the decimal mark, '.' or ','"),
    "missing": ("--missing", "MARK", "a further mark for a missing value, such as -999"),
    "header": ("--header", "LINE", "the line of column names, from 1"),
    "sheet": ("--sheet", "NAME", "the worksheet"),
    "sep": ("--sep", "CHAR", "the separator, or 'tab'"),
    "encoding": ("--encoding", "NAME", "the text encoding, such as cp1250"),
    "series_column": ("--series-column", "NAME", "in a long file, a column that names the series"),
    "value_column": ("--value-column", "NAME", "in a long file, the column of values"),
    "origin": ("--origin", "excel|stata", "whose count of days the dates are"),
}
_DESK_USAGE = "mfbvar DESK.toml [--as-of DATE] [--refit] [--force]"


class UsageError(ValueError):
    """The flags are wrong."""


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise UsageError(f"{message}. See mfbvar --help.")


def build_parser() -> argparse.ArgumentParser:
    """Describe every flag."""
    parser = _Parser(
        prog="mfbvar",
        usage=f"mfbvar [FILE ...] [options]\n       {_DESK_USAGE}",
        description="Nowcast with a mixed-frequency Bayesian VAR. Without files, nowcast US GDP.",
        epilog="Example: mfbvar monthly.csv gdp.xlsx --transform growth --units annualized",
    )
    parser.add_argument(
        "files", nargs="*", metavar="FILE", help="CSV, TSV, Excel, Stata or FRED-MD"
    )
    parser.add_argument("--version", action="version", version=f"mfbvar {__version__}")

    add = parser.add_argument_group("series (repeat a flag to give several)").add_argument
    add(
        "--columns",
        nargs="+",
        action="extend",
        metavar="[FILE=]NAME",
        help="the series to use; by default all, if there are at most 50",
    )
    add("--freq", action="append", metavar="NAME=FREQ", help="a column's own frequency, as gdp=Q")
    add(
        "--transform",
        action="append",
        metavar="[NAME=]HOW",
        help=f"{', '.join(NAMED)}, or a FRED code from 1 to 7",
    )
    add(
        "--aggregation",
        action="append",
        metavar="[NAME=]HOW",
        help=f"{', '.join(SCHEMES)} (default: from --transform, or else growth)",
    )
    add("--seasonal", action="append", metavar="NAME", help="a series that is not adjusted")
    add(
        "--target",
        action="append",
        metavar="NAME",
        help="the series to nowcast; by default the low-frequency ones that share the first one's "
        "frequency",
    )
    add("--start", metavar="DATE", help="leave out periods that begin before this")
    add("--end", metavar="DATE", help="leave out periods that end after this")

    add = parser.add_argument_group(
        "ambiguous files (write FILE=VALUE to apply a flag to one file)"
    ).add_argument
    for name, (flag, value, text) in READER_FLAGS.items():
        add(flag, dest=f"read_{name}", action="append", metavar=value, help=text)

    add = parser.add_argument_group("model").add_argument
    add("--base", metavar="FREQ", help="the VAR's frequency (default: the highest, or M if daily)")
    add("--lags", type=int, default=4, help="in base periods (default: 4)")
    add("--constraint", choices=["soft", "hard"], default="soft", help="(default: soft)")
    add(
        "--volatility",
        choices=["stochastic", "common", "constant"],
        default="stochastic",
        help="(default: stochastic)",
    )
    add("--draws", type=int, default=2000, help="kept from each chain (default: 2000)")
    add("--burn", type=int, help="sweeps discarded first (default: 500, or 1000 for one frequency)")
    add(
        "--thin",
        type=int,
        help="keep one sweep in this many (default: 1, or more if they mix slowly)",
    )
    add("--chains", type=int, default=1, help="(default: 1)")
    add("--jobs", type=int, help="cores for the chains (default: all, if that saves time)")
    add("--seed", type=int, default=0, help="(default: 0)")

    add = parser.add_argument_group("output").add_argument
    add("--units", choices=list(CAPTIONS), default="model", help="(default: model, as transformed)")
    add("--alpha", type=float, default=0.1, help="mass outside the bands (default: 0.1)")
    add("--csv", metavar="FILE", help="write the nowcast as CSV")
    add("--interpolation", metavar="FILE", help="write the targets by base period as CSV")
    add("--html", metavar="FILE", help="write the nowcast as an HTML table")
    add("--plot", metavar="FILE", help="draw the nowcast, as .png, .pdf or .svg")
    add("--save", metavar="FILE", help="save the results, for mfbvar.load")
    return parser


def build_desk_parser() -> argparse.ArgumentParser:
    """Describe the few flags that a desk has."""
    about = "Take in the latest data, and write the reports. All settings are in the desk's file."
    parser = _Parser(prog="mfbvar", usage=_DESK_USAGE, description=about)
    parser.add_argument("file", metavar="DESK.toml", help="the desk's file")
    parser.add_argument("--as-of", metavar="DATE", help="the day to run for (default: today)")
    parser.add_argument("--refit", action="store_true", help="estimate again, even if not due")
    parser.add_argument("--force", action="store_true", help="take in data that look wrong")
    return parser


def by_name(given: list[str] | None, names: Iterable[str]) -> dict[str, str]:
    """Read repeated [NAME=]VALUE flags. A bare value is for all the names not given their own."""
    pairs = [text.rpartition("=") for text in given or ()]
    chosen = {name: value for _, sign, value in pairs if not sign for name in names}
    return chosen | {name: value for name, sign, value in pairs if sign}
