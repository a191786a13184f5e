"""Giving each column of a frame its periods and its frequency, from the index and freq_map."""

from collections.abc import Hashable, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from mfbvar._data.calendar import (
    UNITS,
    WEEKDAYS,
    is_lower,
    lines_up,
    names_anchor,
    nearest_weeks,
    published_freq,
)
from mfbvar._data.checks import as_floats, one_per_period
from mfbvar._data.dates import read_index
from mfbvar._data.frequency import infer_freq, stated_freq, warn_if_fiscal, warn_if_released
from mfbvar._messages import Message, Name
from mfbvar._support import Floats, check_known
from mfbvar.exceptions import DataError, SpecificationError

# So few dates can be three months apart by chance, and freq_map then overrules their spacing.
_MOST_DATES_SPACED_BY_CHANCE = 3
# Values that are usually fewer days apart than this are daily ones, with holidays and gaps.
_WEEKLY_GAP = 5


class Column(NamedTuple):
    """One input series: its sorted rows, NaN included, and its own frequency."""

    name: Hashable
    rows: pd.PeriodIndex
    values: Floats
    freq: str
    in_freq_map: bool


class Request(NamedTuple):
    """An entry of freq_map. Without an anchor, as in "W", the data's own anchor stands."""

    freq: str
    anchored: bool


def read_freq_map(freq_map: Any, names: list[Hashable]) -> dict[Hashable, Request]:
    """Check the user's `freq_map` against the names of the columns."""
    if freq_map is None:
        return {}
    if not isinstance(freq_map, Mapping):
        raise SpecificationError(
            f"freq_map must be a dict from column to frequency, such as {{{names[-1]!r}: 'Q'}}; "
            f"got {freq_map!r}."
        )
    check_known(Name("freq_map"), freq_map, names, "column")
    requests = {}
    for name, freq in freq_map.items():
        try:
            requests[name] = Request(published_freq(freq), names_anchor(freq))
        except SpecificationError as error:
            raise SpecificationError("In ", Name("freq_map"), f"[{name!r}]: {error}") from None
    return requests


def read_frame(frame: pd.DataFrame, requests: dict[Hashable, Request]) -> list[Column]:
    """Split a frame into columns of floats on sorted periods."""
    names = list(frame.columns)
    what = repr(names[0]) if len(names) == 1 else f"the frame that holds {names[0]!r}"
    own_requests = [requests[name] for name in names if name in requests]
    rows = read_index(frame.index, what, [each.freq for each in own_requests if each.anchored])
    order = np.argsort(rows.asi8)
    rows = rows[order]
    table = {name: as_floats(column, f"Column {name!r}")[order] for name, column in frame.items()}
    for name, values in table.items():
        if np.isnan(values).all():
            raise DataError(
                f"Column {name!r} is empty: it is NaN from {rows[0]} to {rows[-1]}. Drop it, or "
                "check that its dates matched those of the frame when it was added."
            )
    if rows.freqstr != "D":
        return [_column(name, rows, table[name], requests.get(name)) for name in names]

    # A lone date says nothing of the frequency, so no column may borrow another's.
    is_daily = any(request.freq == "D" for request in own_requests)
    spacing = _spacing(rows, own_requests) if len(rows) > 1 and not is_daily else None
    if spacing is None:
        columns = [_read_alone(name, rows, table[name], requests.get(name)) for name in names]
        if all(np.isnan(values[-1]) for values in table.values()):
            return [_through(column, rows[-1:], columns) for column in columns]
        return columns
    return _read_dated(table, rows, spacing, stated_freq(frame.index), requests)


def _spacing(days: pd.PeriodIndex, requests: list[Request]) -> str | None:
    """Return the frequency of dated rows, with help from freq_map when they are very few."""
    spacing = infer_freq(days) if len(days) > 1 else None
    if len(days) == 1 or (spacing and len(days) <= _MOST_DATES_SPACED_BY_CHANCE):
        for request in requests:
            if spacing is None or is_lower(spacing, request.freq):
                is_weekly = request.freq[0] == "W"
                spacing = f"W-{WEEKDAYS[days[0].day_of_week]}" if is_weekly else request.freq
    return spacing


def _read_dated(
    table: dict[Hashable, Floats],
    days: pd.PeriodIndex,
    spacing: str,
    stated: str | None,
    requests: dict[Hashable, Request],
) -> list[Column]:
    """Read columns that share dates, whose spacing does not say where a week or year ends."""
    alike = {
        name: requests[name]
        for name in table
        if name in requests and requests[name].freq[0] == spacing[0]
    }
    anchors = {name: request.freq for name, request in alike.items() if request.anchored}
    undeclared = [name for name in table if name not in requests]
    shared, is_warned = spacing, warn_if_released(days, spacing, next(iter(table)))
    if anchors:
        shared = next(iter(anchors.values()))
    elif stated and stated[0] == spacing[0]:
        shared = stated
    elif undeclared and not (alike or is_warned):
        warn_if_fiscal(days, spacing, undeclared[0])
    rows = {
        freq: nearest_weeks(days, freq) if freq[0] == "W" and freq == spacing else days.asfreq(freq)
        for freq in {shared, *anchors.values()}
    }
    return [
        _column(name, rows[anchors.get(name, shared)], values, requests.get(name))
        for name, values in table.items()
    ]


def _read_alone(
    name: Hashable, days: pd.PeriodIndex, values: Floats, request: Request | None
) -> Column:
    """Read a column by its own dates, as in an outer join of series that are dated differently."""
    observed = ~np.isnan(values)
    own_days = days[observed]
    requests = {name: request} if request else {}
    is_named_daily = request is not None and request.freq == "D"
    if not is_named_daily and (spacing := _spacing(own_days, list(requests.values()))):
        return _read_dated({name: values[observed]}, own_days, spacing, None, requests)[0]
    if not is_named_daily and (
        len(own_days) == 1 or np.median(np.diff(own_days.asi8)) >= _WEEKLY_GAP
    ):
        raise DataError(_explain_irregular(name, own_days))
    if request is None or is_named_daily:
        return Column(name, own_days, values[observed], "D", is_named_daily)
    own = one_per_period(name, own_days, values[observed], request.freq)
    return Column(name, own.index, own.to_numpy(), request.freq, True)


def _through(column: Column, last_day: pd.PeriodIndex, neighbours: list[Column]) -> Column:
    """Give a frame's empty last row back to its columns of the highest frequency."""
    if any(is_lower(column.rows.freqstr, other.rows.freqstr) for other in neighbours):
        return column
    rows = column.rows.append(last_day.asfreq(column.rows.freqstr))
    return column._replace(rows=rows, values=np.append(column.values, np.nan))


def _explain_irregular(name: Hashable, days: pd.PeriodIndex) -> str:
    if len(days) == 1:
        return Message(
            f"Column {name!r} has too few observations to show its frequency: one, at "
            f"{days[0]}. Add data, or name the frequency in ",
            Name("freq_map"),
            ".",
        )
    gaps = np.diff(days.asi8)
    row = gaps.argmin()
    example = f"Column {name!r} has values at both {days[row]} and {days[row + 1]}"
    return (
        f"{example}, so its dates are not daily, weekly, monthly, quarterly or annual. Drop any "
        'duplicate for a period, or make them regular, for instance with .resample("MS").mean().'
    )


def _column(
    name: Hashable, rows: pd.PeriodIndex, values: Floats, request: Request | None
) -> Column:
    own = rows.freqstr
    if request is None or (request.freq[0] == own[0] and not request.anchored):
        return Column(name, rows, values, own, request is not None)
    if is_lower(own, request.freq):
        raise SpecificationError(
            Name("freq_map"),
            f" gives {name!r} the frequency {request.freq!r}, which is higher than that "
            f"of its index, {own!r}. ",
            Name("freq_map"),
            f" says how often a series is published: use {own!r}. To estimate it by "
            f"{UNITS[request.freq[0]]}, put it in a frame with one row for each.",
        )
    if not lines_up(own, request.freq):
        raise SpecificationError(
            Name("freq_map"),
            f" gives {name!r} the frequency {request.freq!r}, whose periods do not line "
            f"up with those of its index, {own!r}. Correct ",
            Name("freq_map"),
            " or the index.",
        )
    return Column(name, rows, values, request.freq, True)
