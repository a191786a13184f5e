"""The nowcast as a line with its band, over stacked bars of what moved it."""

import io
from typing import Any

import numpy as np
import pandas as pd

from mfbvar._plot import axes as plot_axes
from mfbvar._plot.palette import GREY, INK, LINES
from mfbvar._support import Floats, import_extra, printable
from mfbvar._track.record import REFIT, REVISIONS
from mfbvar._track.tables import Tables

SIZE = 8.4, 4.5
TITLE: dict[str, Any] = {"fontsize": "medium", "parse_math": False}
_COLOURS = (*LINES[:-1], "#6fb1e4", "#8c613c", "#e78ac3")
_OWN_COLOURS = {REVISIONS: GREY, REFIT: "0.3"}
# A nowcast that is so many times further from zero than it ranges is a level.
_FAR = 3.0


def draw(tracker: Tables, panel: Any) -> None:
    """Draw on an Axes, with the legend below it."""
    table, x = tracker.table, plot_axes.moments(tracker.table.index)
    low, high, is_out = table["lower"].min(), table["upper"].max(), tracker.published.to_numpy()
    is_far = min(abs(low), abs(high)) > _FAR * (high - low) > 0
    start = table["mean"].iloc[0] if is_far and not tracker.units.startswith("%") else 0.0
    width = _bar_width(x)
    # A band stands until the next vintage.
    edges = np.append(x - width / 2, x[-1] + width / 2)
    lower, upper = (np.append(table[y], table[y].iloc[-1]) for y in ("lower", "upper"))
    entries = {
        "Nowcast": panel.plot(x, table["mean"], "D-", color=INK, ms=3.5, lw=1.2, zorder=4)[0],
        tracker._band: panel.fill_between(edges, lower, upper, step="post", color="0.92", lw=0),
    }
    if is_out.any():
        marks = {"color": INK, "markerfacecolor": "white", "ms": 6, "zorder": 5}
        entries["Published"] = panel.plot(x[is_out], table["mean"][is_out], "o", **marks)[0]
    above, below = np.full((2, len(x)), start)
    for label, colour, impacts in _bars(tracker):
        bottoms = np.where(impacts > 0, above, below)
        bars = panel.bar(x, impacts, width, bottoms, color=colour, zorder=2)
        entries[label + " " * (label in entries)] = bars
        above, below = above + impacts.clip(min=0), below + impacts.clip(max=0)
    panel.axhline(start, color=INK, linewidth=0.8, zorder=3)
    panel.use_sticky_edges = False
    panel.margins(x=0.02, y=0.06)
    panel.ticklabel_format(axis="y", useOffset=False)
    caption = tracker.units or "In the model's units"
    caption += "\n(bars start at the first nowcast)" * bool(start)
    panel.set_ylabel(caption[0].upper() + caption[1:], fontsize="small")
    plot_axes.label_moments(panel, table.index)
    inches = panel.bbox.width / panel.figure.dpi
    # As many columns as would fit if each held one of the longest labels.
    widths = np.cumsum(sorted((0.5 + 0.065 * len(x) for x in entries), reverse=True))
    across = int(np.clip(widths.searchsorted(1.1 * inches), 1, 5))
    panel.xaxis.get_offset_text().set_fontsize("small")
    place = {"loc": "upper center", "bbox_to_anchor": (0.5, 0.0), "borderaxespad": 3.0}
    plot_axes.add_legend(panel, entries, ncols=across, columnspacing=1.2, **place)


def picture(tracker: Tables, size: tuple[float, float], kind: str, title: str = "") -> bytes:
    """Give the chart as the content of a file. A bare Figure needs no display."""
    figure = import_extra("matplotlib.figure", "plot").Figure(size, layout="constrained")
    draw(tracker, panel := plot_axes.plain(np.array([figure.add_subplot()]))[0])
    panel.set_title(printable(title), **TITLE)
    # Without a date or random names, the same chart gives the same file.
    undated = {"svg": {"Date": None, "Creator": None}, "pdf": {"CreationDate": None}}.get(kind)
    with import_extra("matplotlib", "plot").rc_context(
        {"svg.hashsalt": "0", "svg.fonttype": "none"}
    ):
        figure.savefig(file := io.BytesIO(), format=kind, dpi=150, metadata=undated)
    return file.getvalue()


def _bar_width(x: Floats) -> float:
    """Bars never overlap, and a lone one does not fill the chart."""
    return 0.8 * min(np.diff(x).min(), (x[-1] - x[0]) / 6) if len(x) > 1 else 1.0


def _bars(tracker: Tables) -> list[tuple[str, str, Floats]]:
    """Give each column of impacts a colour. Where those run out, the smallest share one."""
    impacts = tracker._impacts
    is_own = np.array([name in _OWN_COLOURS for name in impacts.columns])
    groups, own = impacts.loc[:, ~is_own], impacts.loc[:, is_own]
    if groups.shape[1] > len(_COLOURS):
        is_small = groups.abs().sum().rank(method="first", ascending=False) >= len(_COLOURS)
        pooled = groups.loc[:, is_small].sum(axis=1).rename(f"{is_small.sum()} others")
        groups = pd.concat([groups.loc[:, ~is_small], pooled], axis=1)
    columns = [*zip(groups.items(), _COLOURS, strict=False)]
    columns += [(each, _OWN_COLOURS[each[0]]) for each in own.items()]
    return [(printable(name), colour, x.to_numpy()) for (name, x), colour in columns if x.any()]
