"""`mfbvar desk.toml`."""

import sys
from collections.abc import Sequence

from mfbvar._cli.arguments import build_desk_parser
from mfbvar._cli.messages import say
from mfbvar._desk import Desk
from mfbvar._support import printable
from mfbvar._track.words import headline, latest_move, spelled


def is_desk(argv: Sequence[str]) -> bool:
    """Tell whether the command names a desk's file, and not as a flag's value."""
    pairs = zip(["", *argv], argv, strict=False)
    return any(
        word.lower().endswith(".toml")
        and (before in ("--refit", "--force") or not before.startswith("-"))
        for before, word in pairs
        if not word.startswith("-")
    )


def run_desk(argv: Sequence[str]) -> None:
    """Run it, and print each period's figure."""
    args = build_desk_parser().parse_args(argv)
    trackers = list(Desk(args.file).run(args.as_of, refit=args.refit, force=args.force).values())
    first = trackers[0]
    units = f" ({first.units})" * bool(first.units)
    lines = [f"{first.variable}{units}, as of {spelled(first.table.index[-1])}"]
    for tracker in trackers:
        figure, band = headline(tracker)
        lines += ["", f"{tracker.period}  {figure}  ({band})", latest_move(tracker)]
    say("\n".join(map(printable, lines)).replace("\N{MINUS SIGN}", "-"), sys.stdout)
