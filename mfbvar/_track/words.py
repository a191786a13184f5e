"""A tracker's latest figure and move, in words."""

import pandas as pd

from mfbvar._track.record import Vintage
from mfbvar._track.tables import Tables

_MOST_CAUSES = 3


def headline(tracker: Tables) -> tuple[str, str]:
    """Give the latest figure, and its band in words."""
    mean, lower, upper = (
        typeset(f"{x:z,.{tracker._places}f}") + "%" * tracker.units.startswith("%")
        for x in tracker.table.iloc[-1, :3]
    )
    is_out = tracker.published.iloc[-1]
    return mean, "Published" if is_out else f"{tracker._band}: {lower} to {upper}"


def latest_move(tracker: Tables) -> str:
    """Say in a sentence what the last vintage did."""
    if len(tracker.table) == 1:
        return "This is the first estimate."
    impacts, since = tracker._impacts.iloc[-1], spelled(tracker.table.index[-2])
    causes = [
        f"{name} {signed(tracker, size)}"
        for name, size in impacts.sort_values(key=abs, ascending=False, kind="stable").items()
        if round(size, tracker._places + 1)
    ]
    change, words = round(impacts.sum(), tracker._places + 1), "Unchanged"
    if change:
        words = f"{'Up' if change > 0 else 'Down'} {tracker._number(abs(change))}"
        words += " points" * tracker.units.startswith("%")
    lead = ", led by " if len(causes) > _MOST_CAUSES else ": "
    return f"{words} since {since}{(lead + ', '.join(causes[:_MOST_CAUSES])) * bool(causes)}."


def signed(tracker: Tables, size: float) -> str:
    """Write an impact."""
    return typeset(tracker._number(size, "+" * bool(round(size, tracker._places + 1))))


def typeset(number: str) -> str:
    """Use a true minus sign."""
    return number.replace("-", "\N{MINUS SIGN}")


def spelled(vintage: Vintage) -> str:
    """Write a date for a sentence."""
    if isinstance(vintage, pd.Period):
        return vintage.strftime("%B %Y") if vintage.freqstr == "M" else str(vintage)
    time = f", {vintage:%H:%M}" * (vintage != vintage.normalize())
    return f"{vintage.day} {vintage:%B %Y}{time}"
