"""What all plots share: panels, the horizontal axis, recession shading and plain-text labels."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from mfbvar._data.calendar import time_span
from mfbvar._support import Floats, import_extra
from mfbvar.exceptions import DataError, SpecificationError

Span = tuple[pd.Timestamp, pd.Timestamp]

_MOST_LABELLED_PERIODS = 24


def panels(ax: Any, count: int, figsize: tuple[float, float] | None = None) -> Any:
    """Return a flat array of `count` Axes: the caller's, or those of a new figure."""
    pyplot = import_extra("matplotlib.pyplot", "plot")
    if ax is not None:
        given = np.ravel(np.asarray(ax, dtype=object))
        if not all(isinstance(item, pyplot.Axes) for item in given):
            raise TypeError(f"ax must be a matplotlib Axes or an array of them; got {ax!r}.")
        if len(given) < count:
            raise SpecificationError(
                f"There are {count} series to plot but ax holds {len(given)} Axes. Pass one for "
                'each, or select a series first, as in est["name"].plot(ax=ax).'
            )
        return given[:count]
    n_columns = min(math.ceil(math.sqrt(count)), 4) if count != 3 else 3
    n_rows = math.ceil(count / n_columns)
    size = (7.0, 3.6) if count == 1 else (3.5 * n_columns, 2.3 * n_rows + 0.7)
    figure = pyplot.figure(figsize=figsize or size, layout="constrained")
    return plain(np.array([figure.add_subplot(n_rows, n_columns, i + 1) for i in range(count)]))


def grid(n_rows: int, n_columns: int, figsize: tuple[float, float] | None) -> Any:
    """Return the two-dimensional array of a new figure's Axes. Each row shares its scale."""
    size = figsize or (max(2.9 * n_columns, 4.5) + 0.6, 1.6 * n_rows + 1.3)
    figure = import_extra("matplotlib.pyplot", "plot").figure(figsize=size, layout="constrained")
    return plain(figure.subplots(n_rows, n_columns, sharey="row", squeeze=False))


def plain(axes: Any) -> Any:
    """Give an array of Axes the look that all plots have."""
    for panel in axes.flat:
        panel.spines[["top", "right"]].set_visible(False)
        panel.tick_params(labelsize="small")
    return axes


def edges(index: pd.Index) -> tuple[Floats, Floats]:
    """Return where each row begins and ends on the horizontal axis."""
    if isinstance(index, pd.PeriodIndex):
        return _date_numbers(index.start_time), _date_numbers((index + 1).start_time)
    is_numeric = pd.api.types.is_numeric_dtype(index)
    middle = index.to_numpy(dtype=float) if is_numeric else np.arange(len(index), dtype=float)
    return middle - 0.5, middle + 0.5


def midpoints(index: pd.Index) -> Floats:
    """Return where each row is drawn, so that months line up with their quarter."""
    left, right = edges(index)
    return (left + right) / 2


def label_rows(ax: Any, index: pd.Index) -> None:
    """Fit the horizontal axis to the rows and label it."""
    ticker = import_extra("matplotlib.ticker", "plot")
    left, right = edges(index)
    limits = left[0], right[-1]
    most_ticks = _most_ticks(ax)
    if isinstance(index, pd.PeriodIndex):
        _label_periods(ax, index, most_ticks)
    elif pd.api.types.is_numeric_dtype(index):
        steps = [1, 2, 3, 4, 6, 10]
        locator = ticker.MaxNLocator(most_ticks + 3, integer=True, steps=steps, min_n_ticks=1)
        ax.xaxis.set_major_locator(locator)
    else:
        ax.set_xticks(midpoints(index), list(map(str, index)), parse_math=False)
    ax.set_xlim(*limits)


def moments(index: pd.PeriodIndex | pd.DatetimeIndex) -> Floats:
    """Return where periods or instants are drawn."""
    return midpoints(index) if isinstance(index, pd.PeriodIndex) else _date_numbers(index)


def label_moments(ax: Any, index: pd.PeriodIndex | pd.DatetimeIndex) -> None:
    """Label the horizontal axis for those."""
    if isinstance(index, pd.PeriodIndex):
        _label_periods(ax, index, _most_ticks(ax))
    else:
        _label_dates(ax, _most_ticks(ax))


def _most_ticks(ax: Any) -> int:
    return int(np.clip(ax.bbox.width / ax.figure.dpi / 0.8, 2, 8))


def _label_periods(ax: Any, index: pd.PeriodIndex, most_ticks: int) -> None:
    # No xaxis_date(): pandas warns when it adds a series to an axis that has a converter.
    periods = pd.period_range(index[0], index[-1])
    if len(periods) <= _MOST_LABELLED_PERIODS:
        # Date ticks would call a quarter by one of its months, and miss fiscal calendars.
        shown = periods[:: -math.ceil(len(periods) / most_ticks)][::-1]
        ax.set_xticks(midpoints(shown), [str(period).split("/")[-1] for period in shown])
    else:
        _label_dates(ax, most_ticks)


def _label_dates(ax: Any, most_ticks: int) -> None:
    dates = import_extra("matplotlib.dates", "plot")
    locator = dates.AutoDateLocator(minticks=3, maxticks=max(most_ticks + 2, 7))
    ax.xaxis.set_major_locator(locator)
    ax.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator))


def recession_spans(recessions: Any, index: pd.Index) -> list[Span]:
    """Read a 0/1 indicator, or pairs of dates, as the first and last instant of each spell."""
    if recessions is None:
        return []
    if not isinstance(index, pd.PeriodIndex):
        raise SpecificationError("These rows are not dates, so leave out recessions.")
    if isinstance(recessions, pd.DataFrame) and recessions.shape[1] == 1:
        recessions = recessions.iloc[:, 0]
    if isinstance(recessions, pd.Series):
        return _indicator_spans(recessions)
    pairs = list(recessions) if pd.api.types.is_list_like(recessions) else [recessions]
    spans = []
    for pair in pairs:
        if not pd.api.types.is_list_like(pair) or len(pair) != 2:
            raise SpecificationError(
                "recessions must be a dated 0/1 Series or a list of (start, end) pairs, such as "
                f"mfbvar.datasets.us_recessions(); got {pair!r}."
            )
        start, end = pair
        spans.append((time_span(start)[0], time_span(end)[1]))
        if spans[-1][0] > spans[-1][1]:
            raise SpecificationError(f"The recession {pair!r} ends before it starts. Swap them.")
    return spans


def _indicator_spans(indicator: pd.Series) -> list[Span]:
    indicator = indicator.dropna().sort_index()
    periods = indicator.index
    if isinstance(periods, pd.DatetimeIndex):
        # A date stands for its whole period, whether it is the first day or the last.
        days = np.diff(periods.tz_localize(None).to_numpy()) / np.timedelta64(1, "D")
        step = days.min() if len(days) else 28
        freq = next((f for f, d in (("Y", 360), ("Q", 85), ("M", 26), ("W", 6)) if step >= d), "D")
        periods = periods.tz_localize(None).to_period(freq)
    if not isinstance(periods, pd.PeriodIndex):
        raise DataError("A recession indicator needs a PeriodIndex or a DatetimeIndex.")
    bad = indicator[~((indicator == 0) | (indicator == 1))]
    if len(bad):
        raise DataError(
            f"The recession indicator is {bad.iloc[0]} in {bad.index[0]}; it must be 0 or 1. "
            "For probabilities, pass `series > 0.5`."
        )
    changes = np.diff(indicator.to_numpy(dtype=int), prepend=0, append=0)
    starts, ends = periods[changes[:-1] == 1], periods[changes[1:] == -1]
    return list(zip(starts.start_time, ends.end_time, strict=True))


def shade(ax: Any, spans: list[Span]) -> None:
    """Shade the spells that are in view, behind everything else."""
    left, right = ax.get_xlim()
    for span in spans:
        start, end = _date_numbers(pd.DatetimeIndex(span))
        if start < right and end > left:
            ax.axvspan(max(start, left), min(end, right), color="0.88", linewidth=0, zorder=0)


def add_legend(owner: Any, entries: Mapping[str, Any], **options: Any) -> None:
    """Add a legend to an Axes or a Figure, with every label shown exactly as written."""
    # matplotlib drops labels that start with an underscore, so they are set afterwards.
    legend = owner.legend(
        list(entries.values()), ["label"] * len(entries), frameon=False, fontsize="small", **options
    )
    for text, label in zip(legend.get_texts(), entries, strict=True):
        text.set(text=label, parse_math=False)


def _date_numbers(times: pd.DatetimeIndex) -> Floats:
    return import_extra("matplotlib.dates", "plot").date2num(times.to_numpy())
