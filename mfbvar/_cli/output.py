"""The nowcast as text, and the files that the flags ask for."""

import csv
from argparse import Namespace
from collections.abc import Iterable
from pathlib import Path

import pandas as pd
from pandas.io.common import infer_compression

from mfbvar._cli.arguments import UsageError
from mfbvar._estimate.estimate import Estimate
from mfbvar._estimate.table import band, decimals
from mfbvar._io.files import as_path, check_writable, identity, replacing
from mfbvar._support import import_extra, not_a_formula, printable
from mfbvar.results._results import MFBVARResults

_OUTPUTS = ("save", "csv", "interpolation", "html", "plot")


def check_outputs(args: Namespace) -> None:
    """Refuse, before any sampling, what could not be written or would overwrite something used."""
    taken = {identity(as_path(file)) for file in args.files}
    for name in _OUTPUTS:
        if (file := getattr(args, name)) is None:
            continue
        if (same := identity(as_path(file))) in taken:
            raise UsageError(
                f"--{name} {file} would overwrite an input or another output. Name another file."
            )
        taken.add(same)
        check_writable(file)
    if args.plot:
        canvas = import_extra("matplotlib.backend_bases", "plot").FigureCanvasBase
        if _plot_format(args.plot) not in canvas.get_supported_filetypes():
            raise UsageError(f"--plot {args.plot} must end in a format such as .png, .pdf or .svg.")


def _plot_format(path: str) -> str:
    return Path(path).suffix[1:].lower()


def write_outputs(args: Namespace, results: MFBVARResults, nowcast: Estimate) -> None:
    """Write the files, each whole or not at all."""
    if args.save:
        results.save(args.save)
    if args.csv:
        _write_csv(nowcast, args.alpha, args.csv)
    if args.interpolation:
        names = list(nowcast.columns)
        estimate = results.interpolate(units=dict.fromkeys(names, args.units))[names]
        _write_csv(estimate, args.alpha, args.interpolation)
    if args.html:
        body = _for_reading(tabulate(nowcast, args.alpha), args.alpha).to_html(index=False)
        page = f'<!DOCTYPE html>\n<meta charset="utf-8">\n<title>Nowcast</title>\n{body}\n'
        with replacing(args.html) as file:
            file.write(page.encode())
    if args.plot:
        # A bare Figure needs no display.
        count = len(nowcast.columns)
        figure = import_extra("matplotlib.figure", "plot").Figure(
            figsize=(8, 1 + 3 * count), layout="constrained"
        )
        nowcast.plot(figure.subplots(count), alpha=args.alpha)
        with replacing(args.plot) as file:
            figure.savefig(file, format=_plot_format(args.plot), dpi=150)


def tabulate(estimate: Estimate, alpha: float) -> pd.DataFrame:
    """Give a row for each series and period."""
    tables = []
    for name in estimate.columns:
        one = estimate[name]
        numbers = pd.concat([one.median(), one.conf_int(alpha), one.mean(), one.std()], axis=1)
        table = numbers.set_axis(["median", "lower", "upper", "mean", "sd"], axis=1)
        table.insert(0, "period", table.index.astype(str))
        table.insert(0, "series", name)
        tables.append(table)
    return pd.concat(tables, ignore_index=True)


def as_text(estimates: Iterable[Estimate], alpha: float) -> str:
    """Lay out medians and bands for a terminal."""
    table = pd.concat([tabulate(estimate, alpha) for estimate in estimates])
    return _for_reading(table, alpha).to_string(index=False)


def _for_reading(table: pd.DataFrame, alpha: float) -> pd.DataFrame:
    rows = []
    for row in table.itertuples():
        spec = f"z.{min(max(decimals(row.upper - row.lower or row.median, 3), 0), 12)}f"
        cells = f"{row.median:{spec}}", band(row.lower, row.upper, spec)
        rows.append((printable(row.series), row.period, *cells))
    return pd.DataFrame(
        rows, columns=["series", "period", "median", f"{100 * (1 - alpha):g}% band"]
    )


def _write_csv(estimate: Estimate, alpha: float, path: str) -> None:
    table = tabulate(estimate, alpha)
    table["series"] = table["series"].map(not_a_formula)
    # Given an open file, pandas sees neither a suffix such as .gz nor the name to store inside.
    method = infer_compression(path, "infer")
    names = {
        "gzip": {"filename": path},
        "tar": {"name": path},
        "zip": {"archive_name": Path(path).stem},
    }
    compression = {"method": method, **names.get(method, {})}
    with replacing(path) as file:
        table.to_csv(file, index=False, quoting=csv.QUOTE_NONNUMERIC, compression=compression)
