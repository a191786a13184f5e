"""Fan charts and stacked contributions."""

import math
import textwrap
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from mfbvar._plot import axes as plot_axes
from mfbvar._plot.palette import BLUE, INK, RED
from mfbvar._support import Floats, import_extra

KINDS = ("series", "forecast", "interpolation", "volatility", "cycle", "response", "share", "table")

_BAND_OPACITY = 0.2
_MOST_BARS = 60
_LETTERS_PER_INCH = 10

Legend = dict[str, Any]


@dataclass(frozen=True)
class Fan:
    """What one panel shows. `bands` maps each tail mass to its lower and upper bounds."""

    name: Hashable
    index: pd.Index
    median: Floats
    bands: dict[float, tuple[Floats, Floats]]
    observed: pd.Series | None


def plot_fans(
    fans: Sequence[Fan],
    kind: str,
    title: str,
    ax: Any,
    recessions: Any,
    color: Any,
    legend: bool,
    figsize: tuple[float, float] | None,
) -> Any:
    """Draw one panel for each fan; see `Estimate.plot`."""
    spans = plot_axes.recession_spans(recessions, fans[0].index)
    axes = plot_axes.panels(ax, len(fans), figsize)
    color = BLUE if color is None else color
    entries: Legend = {}
    for panel, fan in zip(axes, fans, strict=True):
        if kind == "table":
            entries |= _draw_whiskers(panel, fan, color)
        else:
            entries |= _draw_over_time(panel, fan, kind, color)
            plot_axes.shade(panel, spans)
        heading = f"{title}: {fan.name}" if title and len(fans) == 1 else str(fan.name)
        panel.set_title(heading, loc="center", fontsize="medium", parse_math=False)
    if ax is None and len(fans) > 1:
        figure = axes[0].figure
        if title:
            figure.suptitle(title, parse_math=False)
        if legend:
            plot_axes.add_legend(figure, entries, loc="outside lower center", ncols=len(entries))
    elif legend:
        plot_axes.add_legend(axes[0], entries, loc="best")
    return axes[0] if len(fans) == 1 else axes


def plot_grid(
    columns: Mapping[str, Sequence[Fan]], kind: str, title: str, figsize: tuple[float, float] | None
) -> Any:
    """Draw a column of panels under each heading. A row has one series, and one scale."""
    axes = plot_axes.grid(len(next(iter(columns.values()))), len(columns), figsize)
    entries: Legend = {}
    for panels, (heading, fans) in zip(axes.T, columns.items(), strict=True):
        panels[0].set_title(heading, fontsize="medium", parse_math=False)
        for panel, fan in zip(panels, fans, strict=True):
            entries |= _draw_over_time(panel, fan, kind, BLUE)
            panel.set_ylabel(str(fan.name), parse_math=False)
            panel.label_outer()
    if kind == "share":
        for panel in axes[:, 0]:
            panel.set_ylim(0, 1)
    figure = axes[0, 0].figure
    figure.suptitle(
        textwrap.fill(title, int(_LETTERS_PER_INCH * figure.get_figwidth())), parse_math=False
    )
    plot_axes.add_legend(figure, entries, loc="outside lower center", ncols=len(entries))
    return axes


def _draw_over_time(ax: Any, fan: Fan, kind: str, color: Any) -> Legend:
    observed = None if fan.observed is None or fan.observed.isna().all() else fan.observed
    rows, origin, entries = fan.index, None, {}
    if observed is not None and kind == "forecast":
        history = observed.loc[: observed.last_valid_index()]
        x = plot_axes.midpoints(history.index)
        marker = "o" if len(history) <= 24 else None
        (entries["Observed"],) = ax.plot(
            x, history.to_numpy(), color=INK, linewidth=1.2, marker=marker, markersize=2.5
        )
        if history.index[-1] + 1 == rows[0]:
            origin = x[-1], history.iloc[-1]
        rows = pd.period_range(min(history.index[0].asfreq(rows.freq, "start"), rows[0]), rows[-1])
    elif observed is not None:
        entries["Published"] = _draw_published(ax, observed.dropna(), rows)
    entries = _draw_fan(ax, fan, color, origin) | entries
    plot_axes.label_rows(ax, rows)
    if kind in ("cycle", "response"):
        ax.axhline(0, color=INK, linewidth=0.6, zorder=1.5)
    if kind in ("response", "share") and pd.api.types.is_numeric_dtype(rows):
        ax.set_xlabel("Horizon", fontsize="small")
    if kind in ("volatility", "share") and ax.dataLim.y0 >= 0:
        ax.set_ylim(0, auto=None)
    return entries


def _draw_fan(ax: Any, fan: Fan, color: Any, origin: tuple[float, float] | None) -> Legend:
    """Draw the median and bands, opening from the point `origin` if there is one."""
    x = plot_axes.midpoints(fan.index)
    left, right = plot_axes.edges(fan.index)
    # A row without neighbours, such as a nowcast, would be an area of no width: it gets a box.
    known = np.pad(np.isfinite(fan.median), 1)
    alone = known[1:-1] & ~known[:-2] & ~known[2:]
    if origin is not None and alone[0]:
        ax.plot([origin[0], x[0]], [origin[1], fan.median[0]], ":", color=color, linewidth=1)
        origin = None
    x_start, y_start = ([], []) if origin is None else ([origin[0]], [origin[1]])

    entries: Legend = {}
    width = 1.5 if len(x) < 200 else 0.8
    (entries["Median"],) = ax.plot(
        np.r_[x_start, x], np.r_[y_start, fan.median], color=color, linewidth=width
    )
    if alone.any():
        ax.plot(x[alone], fan.median[alone], "o", color=color, markersize=4)
    patches = import_extra("matplotlib.patches", "plot")
    style = {"color": color, "alpha": _BAND_OPACITY, "linewidth": 0}
    for rank, mass in enumerate(sorted(fan.bands, reverse=True)):
        lower, upper = fan.bands[mass]
        ax.fill_between(np.r_[x_start, x], np.r_[y_start, lower], np.r_[y_start, upper], **style)
        for row in np.flatnonzero(alone):
            half = 0.3 * (right[row] - left[row])
            ax.fill_between([x[row] - half, x[row] + half], lower[row], upper[row], **style)
        # A band shows through all the wider ones, and its key must be as dark.
        opacity = 1 - (1 - _BAND_OPACITY) ** (len(fan.bands) - rank)
        entries[_band_name(mass)] = patches.Patch(**(style | {"alpha": opacity}))
    return entries


def _draw_published(ax: Any, published: pd.Series, rows: pd.Index) -> Any:
    """Draw each value across its period, or as a dot if that period is a single row."""
    left, right = plot_axes.edges(published.index)
    row_left, row_right = plot_axes.edges(rows)
    in_view = (right > row_left[0]) & (left < row_right[-1])
    left, right, values = left[in_view], right[in_view], published.to_numpy()[in_view]
    if published.index.dtype == rows.dtype:
        return ax.plot((left + right) / 2, values, "o", color=RED, markersize=2.5, zorder=3)[0]
    return ax.hlines(values, left, right, color=RED, linewidth=1.4, zorder=3)


def _draw_whiskers(ax: Any, fan: Fan, color: Any) -> Legend:
    y = np.arange(len(fan.index))
    dots = ax.plot(fan.median, y, "o", color=color, markerfacecolor="white", zorder=3)
    entries: Legend = {"Median": dots[0]}
    for rank, mass in enumerate(sorted(fan.bands, reverse=True)):
        width = 1.2 + 2 * (len(fan.bands) - 1 - rank)
        entries[_band_name(mass)] = ax.hlines(y, *fan.bands[mass], color=color, linewidth=width)
    ax.axvline(0, color=INK, linewidth=0.6, zorder=1)
    ax.set_yticks(y, list(map(str, fan.index)), parse_math=False)
    ax.set_ylim(len(y) - 0.5, -0.5)
    return entries


def _band_name(mass: float) -> str:
    return f"{100 * (1 - mass):g}% band"


def plot_contributions(
    frame: pd.DataFrame, ax: Any = None, title: str = "", recessions: Any = None
) -> Any:
    """Stack positive contributions upwards and negative ones downwards, with a line of sums."""
    spans = plot_axes.recession_spans(recessions, frame.index)
    (panel,) = plot_axes.panels(ax, 1, figsize=(8.5, 4.0))
    left, right = plot_axes.edges(frame.index)
    x = plot_axes.midpoints(frame.index)
    values = frame.fillna(0).to_numpy(dtype=float)
    above, below = np.zeros(len(frame)), np.zeros(len(frame))
    entries: Legend = {}
    for name, part, color in zip(frame.columns, values.T, _palette(frame.shape[1]), strict=True):
        up, down = np.maximum(part, 0), np.minimum(part, 0)
        style = {"color": color, "linewidth": 0}
        if len(frame) <= _MOST_BARS:
            bottom = np.where(part >= 0, above, below)
            entries[str(name)] = panel.bar(x, part, 0.8 * (right - left), bottom, **style)
        else:
            entries[str(name)] = panel.fill_between(x, above, above + up, **style)
            panel.fill_between(x, below, below + down, **style)
        above, below = above + up, below + down
    panel.use_sticky_edges = False  # The foot of an inner bar must not stop the margins.
    line = frame.sum(axis=1).to_numpy(dtype=float)
    marker = "o" if len(frame) <= _MOST_BARS else None
    label = "Total" if "Total" not in entries else "Total of all"
    (entries[label],) = panel.plot(x, line, color=INK, linewidth=1, marker=marker, ms=3)
    panel.axhline(0, color=INK, linewidth=0.6)
    plot_axes.label_rows(panel, frame.index)
    plot_axes.shade(panel, spans)
    panel.set_title(title, fontsize="medium", parse_math=False)
    n_columns = math.ceil(len(entries) / 16)
    plot_axes.add_legend(panel, entries, loc="upper left", bbox_to_anchor=(1, 1), ncols=n_columns)
    return panel


def _palette(count: int) -> list[Any]:
    """Return distinct colours, the strongest first."""
    colormaps = import_extra("matplotlib.pyplot", "plot").colormaps
    paired = colormaps["tab20"].colors
    colors = [*paired[::2], *paired[1::2], *colormaps["tab20b"].colors[::4]]
    if count <= len(colors):
        return colors[:count]
    return list(colormaps["turbo"](np.linspace(0, 1, count)))
