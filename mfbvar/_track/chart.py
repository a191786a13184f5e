"""The nowcast as a line with its band, over stacked bars of what moved it."""

import io
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from mfbvar._plot import axes as plot_axes
from mfbvar._plot.palette import GREY, INK, LINES
from mfbvar._support import Floats, import_extra, printable
from mfbvar._track.record import REFIT, REMODEL, REVISIONS
from mfbvar._track.tables import Tables

SIZE = 8.4, 4.5
TITLE: dict[str, Any] = {"fontsize": "medium", "parse_math": False}
_COLOURS = (*LINES[:-1], "#6fb1e4", "#8c613c", "#e78ac3")
_OWN_COLOURS: dict[Hashable, str] = {REVISIONS: GREY, REFIT: "0.3", REMODEL: "0.1"}
Palette = dict[Hashable, str]
_LONGEST_LABEL = 30
# A nowcast that is so many times further from zero than it ranges is a level.
_FAR = 3.0
_FEWEST_BARS, _MOST_BARS = 6, 40  # of the usual width, that fill a chart


def draw(tracker: Tables, panel: Any, colours: Palette) -> None:
    """Draw on an Axes, with the legend below it."""
    table, x = tracker.table, plot_axes.moments(tracker.table.index)
    low, high, is_out = table["lower"].min(), table["upper"].max(), tracker.published.to_numpy()
    is_far = min(abs(low), abs(high)) > _FAR * (high - low) > 0
    start = table["mean"].iloc[0] if is_far and not tracker.units.startswith("%") else 0.0
    width = _bar_widths(x)
    # A band stands until the next vintage.
    edges = np.append(x - width / 2, x[-1] + width[-1] / 2)
    lower, upper = (np.append(table[y], table[y].iloc[-1]) for y in ("lower", "upper"))
    entries = {
        "Nowcast": panel.plot(x, table["mean"], "D-", color=INK, ms=3.5, lw=1.2, zorder=4)[0],
        tracker._band: panel.fill_between(edges, lower, upper, step="post", color="0.92", lw=0),
    }
    if is_out.any():
        marks = {"color": INK, "markerfacecolor": "white", "ms": 6, "zorder": 5}
        entries["Published"] = panel.plot(x[is_out], table["mean"][is_out], "o", **marks)[0]
    above, below = np.full((2, len(x)), start)
    for label, colour, impacts in _bars(tracker, colours):
        bottoms = np.where(impacts > 0, above, below)
        bars = panel.bar(x, impacts, width, bottoms, color=colour, zorder=2)
        while label in entries:
            label += " "
        entries[label] = bars
        above, below = above + impacts.clip(min=0), below + impacts.clip(max=0)
    panel.axhline(start, color=INK, linewidth=0.8, zorder=3)
    panel.use_sticky_edges = False
    panel.margins(x=0.02, y=0.06)
    if len(x) == 1:
        panel.set_xlim(x[0] - 7, x[0] + 7)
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


def picture(
    tracker: Tables, colours: Palette, size: tuple[float, float], kind: str, title: str = ""
) -> bytes:
    """Give the chart as the content of a file. A bare Figure needs no display."""
    figure = import_extra("matplotlib.figure", "plot").Figure(size, layout="constrained")
    draw(tracker, panel := plot_axes.plain(np.array([figure.add_subplot()]))[0], colours)
    panel.set_title(printable(title), **TITLE)
    # Without a date or random names, the same chart gives the same file.
    undated = {"svg": {"Date": None, "Creator": None}, "pdf": {"CreationDate": None}}.get(kind)
    with import_extra("matplotlib", "plot").rc_context(
        {"svg.hashsalt": "0", "svg.fonttype": "none"}
    ):
        figure.savefig(file := io.BytesIO(), format=kind, dpi=150, metadata=undated)
    return file.getvalue()


def _bar_widths(x: Floats) -> Floats:
    """Bars have one width, but for those that it would make overlap."""
    if len(x) == 1:
        return np.ones(1)
    gaps, span = np.diff(x), x[-1] - x[0]
    usual = np.clip(gaps.min(), span / _MOST_BARS, span / _FEWEST_BARS)
    return 0.8 * np.minimum(np.minimum(np.append(gaps, usual), np.append(usual, gaps)), usual)


def palette(trackers: Sequence[Tables]) -> Palette:
    """Give each column of impacts one colour in all charts. The smallest may have none."""
    sizes = pd.concat([x._impacts.abs().sum() for x in trackers], axis=1).sum(axis=1)
    sizes = sizes[[name not in _OWN_COLOURS for name in sizes.index]]
    if len(sizes) > len(_COLOURS):
        sizes = sizes[sizes.rank(method="first", ascending=False) < len(_COLOURS)]
    return dict(zip(sizes.index, _COLOURS, strict=False)) | _OWN_COLOURS


def _bars(tracker: Tables, colours: Palette) -> list[tuple[str, str, Floats]]:
    impacts, bars = tracker._impacts, []
    for name, values in impacts.items():
        label = printable(name)
        if len(label) > _LONGEST_LABEL:
            label = label[: _LONGEST_LABEL - 1] + "\N{HORIZONTAL ELLIPSIS}"
        bars += [(label, colours[name], values.to_numpy())] if name in colours else []
    others = impacts.loc[:, [name not in colours for name in impacts.columns]].sum(axis=1)
    return [bar for bar in (*bars, ("Others", _COLOURS[-1], others.to_numpy())) if bar[2].any()]
