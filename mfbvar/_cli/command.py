"""Run the command, and turn what goes wrong into single lines."""

import gc
import sys
import warnings
from argparse import Namespace
from collections.abc import Sequence
from typing import Any

import pandas as pd

from mfbvar import datasets
from mfbvar._cli import files, output
from mfbvar._cli.arguments import READER_FLAGS, UsageError, build_parser, by_name
from mfbvar._cli.messages import in_shell_terms, printable, say
from mfbvar._data.calendar import is_lower
from mfbvar._support import check_count, suggest
from mfbvar.exceptions import MFBVARWarning
from mfbvar.model import MFBVAR
from mfbvar.results._estimate import Estimate
from mfbvar.results._estimate_labels import band_levels
from mfbvar.volatility._common import CommonVolatility

_DEMO_VINTAGE = "2026-08"


def main(argv: Sequence[str] | None = None) -> int:
    """Give the exit status: 0, 1 for bad data, 2 for bad flags, 130 after an early Ctrl-C."""
    shown: set[str] = set()

    def report(kind: str, message: object) -> None:
        line = f"mfbvar: {kind}: {printable(in_shell_terms(message))}"
        if line not in shown:
            shown.add(line)
            say(line, sys.stderr)

    with warnings.catch_warnings():
        warnings.simplefilter("always", MFBVARWarning)
        warnings.showwarning = lambda message, *where, **more: report("warning", message)
        try:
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
    band_levels(args.alpha)
    check_count("--seed", args.seed, 0)
    output.check_outputs(args)
    series, how = files.read_series(args) if args.files else (_demo_series(args), {})
    freq_map = by_name(args.freq, ())
    series = {name: files.between(each, args.start, args.end) for name, each in series.items()}
    sv: Any = {"stochastic": True, "constant": False, "common": CommonVolatility()}[args.volatility]
    aggregation = by_name(args.aggregation, series)
    model = MFBVAR(series, freq_map, args.lags, args.constraint, sv, aggregation=aggregation)
    _check_targets(args.target, model)
    results = model.fit(
        args.draws,
        burn=args.burn,
        thin=args.thin,
        chains=args.chains,
        rng=args.seed,
        n_jobs=args.jobs,
    )
    nowcast = results.nowcast(args.target)
    sample = (
        f"{results.neqs} series, {results.index[0]} to {results.index[-1]}, {results.k_ar} lags, "
        f"{results.n_chains * results.n_draws:,} draws"
    )
    text = _report(nowcast, how, args.alpha) if args.files else _demo_report(nowcast, args.alpha)
    say(f"{text}\n\n{sample}", sys.stdout)
    output.write_outputs(args, results, nowcast)


def _check_targets(targets: list[str] | None, model: MFBVAR) -> None:
    """Refuse, before sampling, what nowcast() would refuse after it."""
    for name in targets or ():
        if name not in model.names:
            raise UsageError(f"--target {name!r} is not a series. {suggest(name, model.names)}")
    base = model.index.freqstr
    if not any(is_lower(spec.freq, base) for spec in model._specification.panel.series):
        raise UsageError(
            f"Every series has the frequency {base!r}, so there is nothing to nowcast. Add a file "
            "of another frequency, or name a column's own, as in --freq gdp=Q."
        )


def _report(nowcast: Estimate, how: dict[str, str], alpha: float) -> str:
    notes = [
        f"{printable(name)}: {'FRED code ' * how[name].isdecimal()}{how[name]}"
        for name in nowcast.columns
    ]
    heading = f"Nowcast, not annualised, after the transformation ({'; '.join(notes)})"
    return f"{heading}\n\n{output.as_text([nowcast], alpha)}"


def _demo_series(args: Namespace) -> dict[str, pd.Series]:
    for_files = {f"--{name}": name for name in ("columns", "freq", "transform", "target")}
    for_files |= {flag: f"read_{name}" for name, (flag, _, _) in READER_FLAGS.items()}
    for flag, name in for_files.items():
        if getattr(args, name):
            raise UsageError(f"{flag} needs a FILE. Name the files first, before any flag.")
    # From the Great Moderation on, for a quicker fit.
    data = datasets.load_us_macro().loc["1985":]
    gdp = data["GDPC1"].dropna()
    quarterly = gdp.set_axis(gdp.index.asfreq("Q"))
    return {name: data[name] for name in datasets.US_CORE} | {"GDPC1": quarterly}


def _demo_report(nowcast: Estimate, alpha: float) -> str:
    rates = [
        Estimate(factor * nowcast.draws, nowcast.index, [name])
        for name, factor in (("GDP, quarter on quarter", 1), ("GDP, annualised (x 4)", 4))
    ]
    return (
        f"Nowcast of US real GDP growth, in percent (100 x log difference)\n"
        f"Data: FRED-MD and FRED-QD, vintage {_DEMO_VINTAGE}\n\n{output.as_text(rates, alpha)}"
    )
