"""Run the command, and turn what goes wrong into single lines."""

import gc
import sys
import warnings
from argparse import Namespace
from collections.abc import Sequence

import pandas as pd

from mfbvar import datasets
from mfbvar._cli import files, output
from mfbvar._cli.arguments import READER_FLAGS, UsageError, build_parser
from mfbvar._cli.desk import is_desk, run_desk
from mfbvar._cli.messages import in_shell_terms, say
from mfbvar._cli.model import build_model
from mfbvar._data.calendar import time_span
from mfbvar._data.reporting import read_units
from mfbvar._estimate.estimate import Estimate
from mfbvar._estimate.labels import check_alpha
from mfbvar._fit.interruption import keeping_draws
from mfbvar._forecast.periods import nowcast_columns
from mfbvar._support import check_count, printable, suggest
from mfbvar.exceptions import DataWarning, MFBVARWarning
from mfbvar.model import MFBVAR
from mfbvar.results._results import MFBVARResults

_DEMO_VINTAGE, _DEMO_START = "2026-08", "1985"


def main(argv: Sequence[str] | None = None) -> int:
    """Give the exit status: 0, 1 for bad data, 2 for bad flags, 130 if Ctrl-C ends the run."""
    argv, shown = sys.argv[1:] if argv is None else argv, set[str]()

    def report(kind: str, message: object) -> None:
        # A desk's keys have the names of Python's arguments, and not those of the flags.
        text = in_shell_terms(str(message) if is_desk(argv) else message)
        line = f"mfbvar: {kind}: {printable(text)}"
        if line not in shown:
            shown.add(line)
            say(line, sys.stderr)

    with warnings.catch_warnings():
        warnings.simplefilter("always", MFBVARWarning)
        warnings.showwarning = lambda message, *where, **more: report("warning", message)
        try:
            if is_desk(argv):
                run_desk(argv)
            else:
                _run(build_parser().parse_intermixed_args(argv))
        except KeyboardInterrupt:
            report("error", "Interrupted.")
            return 130
        except OSError as error:
            report("error", f"{error.filename}: {error.strerror}." if error.filename else error)
            return 1
        except (ValueError, ImportError, MemoryError) as error:
            report("error", error if str(error) else "Out of memory.")
            return 2 if isinstance(error, UsageError) else 1
    return 0


def run_as_program() -> int:
    """As `main`, in a process of its own, whose imports need never be searched for garbage."""
    gc.freeze()
    gc.set_threshold(50_000)  # compiling makes many objects that last
    status = main()
    gc.freeze()
    return status


def _run(args: Namespace) -> None:
    check_alpha(args.alpha)
    check_count("--seed", args.seed, 0)
    output.check_outputs(args)
    series, how = files.read_series(args) if args.files else _demo_series(args)
    with warnings.catch_warnings():
        if not args.files:  # The shipped data have no slips, and the report counts the rest.
            warnings.simplefilter("ignore", DataWarning)
        model = build_model(args, series, how)
    _check_targets(args, model, how)
    with keeping_draws():
        results = model.fit(
            args.draws,
            burn=args.burn,
            thin=args.thin,
            chains=args.chains,
            rng=args.seed,
            n_jobs=args.jobs,
        )
        _deliver(args, results, how)


def _deliver(args: Namespace, results: MFBVARResults, how: dict[str, str]) -> None:
    nowcast = results.nowcast(args.target, units=args.units)
    sample = (
        f"{results.neqs} series, {results.index[0]} to {results.index[-1]}, {results.k_ar} lags, "
        f"{results.n_chains * results.n_draws:,} draws"
    )
    if screened := len(results.screened):
        sample += f"; {screened} wild value(s) treated as missing"
    is_demo = not args.files and args.units == "model"
    text = _demo_report(nowcast, args.alpha) if is_demo else _report(nowcast, how, args)
    try:
        say(f"{text}\n\n{sample}", sys.stdout)
    except OSError as error:  # a closed pipe or a full disk, which need not cost the files
        output.write_outputs(args, results, nowcast)
        raise OSError(error.errno, error.strerror, "standard output") from None
    output.write_outputs(args, results, nowcast)


def _check_targets(args: Namespace, model: MFBVAR, how: dict[str, str]) -> None:
    """Refuse, before sampling, what nowcast() would refuse after it."""
    for name in args.target or ():
        if name not in model.names:
            raise UsageError(f"--target {name!r} is not a series. {suggest(name, model.names)}")
    panel, base = model._specification.panel, model.index.freqstr
    if not (panel.low_frequency_columns or (args.base and args.target)):
        remedy = " With --base, name a --target." if args.base else ""
        raise UsageError(
            f"Every series has the frequency {base!r}, so there is nothing to nowcast. Add a file "
            f"of another frequency, or name a column's own, as in --freq gdp=Q.{remedy}"
        )
    columns = nowcast_columns(model._specification, args.target)
    for spec in (panel.series[column] for column in columns if args.units != "model"):
        if spec.name in how and spec.aggregation_is_named and not spec.source:
            raise UsageError(
                f"--units needs to know how the levels of {spec.name!r} add up, which "
                f"--aggregation {spec.aggregation} of its transformed values leaves open. Drop it."
            )
    read_units(panel, args.units, columns)


def _report(nowcast: Estimate, how: dict[str, str], args: Namespace) -> str:
    chosen = {name: how.get(name, "level") for name in nowcast.columns}
    notes = [f"{printable(name)}: {'FRED code ' * x.isdecimal()}{x}" for name, x in chosen.items()]
    heading = f"Nowcast, not annualised, after the transformation ({'; '.join(notes)})"
    heading = heading if args.units == "model" else nowcast.title
    return f"{heading}\n\n{output.as_text([nowcast], args.alpha)}"


def _demo_series(args: Namespace) -> tuple[dict[str, pd.Series], dict[str, str]]:
    for_files = {f"--{name}": name for name in ("columns", "freq", "transform", "target")}
    for_files |= {flag: f"read_{name}" for name, (flag, _, _) in READER_FLAGS.items()}
    for flag, name in for_files.items():
        if getattr(args, name):
            raise UsageError(f"{flag} needs a FILE. Name the files first, before any flag.")
    # From the Great Moderation on, for a quicker fit.
    args.start = max(args.start or _DEMO_START, _DEMO_START, key=lambda x: time_span(x)[0])
    indicators = datasets.load_us_macro()[datasets.US_CORE]
    gdp = datasets.load_us_macro(transform=False)["GDPC1"].dropna()
    return dict(indicators) | {"GDPC1": gdp.set_axis(gdp.index.asfreq("Q"))}, {"GDPC1": "growth"}


def _demo_report(nowcast: Estimate, alpha: float) -> str:
    rates = [
        Estimate(factor * nowcast.draws, nowcast.index, [name])
        for name, factor in (("GDP, quarter on quarter", 1), ("GDP, annualised (x 4)", 4))
    ]
    return (
        f"Nowcast of US real GDP growth, in percent (100 x log difference)\n"
        f"Data: FRED-MD and FRED-QD, vintage {_DEMO_VINTAGE}\n\n{output.as_text(rates, alpha)}"
    )
