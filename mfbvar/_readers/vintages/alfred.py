"""ALFRED's long form, in which each row gives a value and the days on which it held."""

from contextlib import suppress

import numpy as np
import pandas as pd

from mfbvar._data.spellings import parse_date
from mfbvar._messages import Message
from mfbvar._readers.complaints import caution, refusal
from mfbvar._readers.dates import read_dates
from mfbvar._readers.grid import Grid, Row
from mfbvar._readers.layout import check_widths, heading_rows
from mfbvar._readers.long import distinct
from mfbvar._readers.settings import Settings, no_such_series
from mfbvar._readers.values import read_numbers
from mfbvar._readers.vintages.history import OPEN, History
from mfbvar._readers.vintages.releases import cell_days
from mfbvar._support import suggest
from mfbvar.exceptions import FileFormatError

_OPEN_MARKS = ("", ".", "#N/A", "NA", "NaT")
_HEADINGS = {
    "series": ("series", "series_id"),
    "date": ("date", "observation_date", "period_start_date"),
    "value": ("value",),
    "start": ("realtime_start", "realtime_start_date"),
    "end": ("realtime_end", "realtime_end_date"),
}
_FEWEST_FOR_A_RHYTHM = 4


def long_header(grid: Grid, header: int | None) -> Row | None:
    """Find the row of names, if the file is in this form."""
    rows = heading_rows(grid, header)
    return next((x for x in rows if any(y.lower() in _HEADINGS["start"] for y in x.cells)), None)


def long_cells(grid: Grid, settings: Settings) -> pd.DataFrame:
    """Give the columns of `_HEADINGS` as text, by line. A series without a name is called ""."""
    if (header := long_header(grid, settings.header)) is None:
        raise FileFormatError("There is no column realtime_start, so this is not ALFRED's form.")
    if not (rows := [row for row in grid.rows if row.line > header.line]):
        raise FileFormatError("There is no row below the names. Give a file with some releases.")
    check_widths(rows, header.cells, grid.sep)
    positions = _positions(header.cells, settings)
    columns = {role: [row.cell(at) for row in rows] for role, at in positions.items()}
    cells = pd.DataFrame(columns, [row.line for row in rows], dtype=object)
    if "series" not in cells:
        heading = header.cells[positions["value"]]
        return cells.assign(series="" if heading.lower() == "value" else heading)
    for line in cells.index[cells["series"] == ""]:
        raise FileFormatError(f"Line {line} names no series. Name it, or remove the line.")
    return cells


def _positions(names: list[str], settings: Settings) -> dict[str, int]:
    series, *others = settings.series_column or [""]
    if others:
        raise FileFormatError("In ALFRED's form one column names the series. Give only that one.")
    given = {"series": series or None, "date": settings.date_column, "value": settings.value_column}
    positions: dict[str, int] = {}
    for role, usual in _HEADINGS.items():
        chosen = given.get(role)
        found = [
            at
            for at, name in enumerate(names)
            if (name.lower() in usual if chosen is None else chosen in (at, name))
        ]
        if role == "value" and chosen is None and not found:
            found = [at for at, name in enumerate(names) if name and at not in positions.values()]
            found = [at for at in found if not names[at].lower().startswith("realtime_")]
        if len(found) == 1:
            positions[role] = found[0]
        elif found or chosen is not None or role in ("date", "value"):
            fault = f"There should be one column for each row's {role}, and there are {len(found)}."
            remedy = f"Name it in {{{role}_column}}." if role in given else "Keep one."
            raise refusal(f"{fault} {suggest(chosen, filter(None, names))}", remedy)
    # A misspelt end would otherwise keep withdrawn values alive.
    for at, name in enumerate(names):
        if name.lower().startswith("realtime") and at not in positions.values():
            raise refusal(f"The column {name!r} is unknown.", "Call it realtime_end, if it is.")
    return positions


def long_histories(
    cells: pd.DataFrame, columns: list[str] | None, settings: Settings
) -> dict[str, History]:
    """Convert the given series, or all, of what `long_cells` gave."""
    names = cells["series"].unique().tolist()
    for name in (name for name in columns or () if name not in names):
        raise no_such_series(name, names)
    wanted = names if columns is None else columns
    spells = _read_spells(cells[cells["series"].isin(wanted)], settings) if wanted else {}
    return {name: History(spells[name]) for name in wanted}


def _read_spells(cells: pd.DataFrame, settings: Settings) -> dict[str, pd.DataFrame]:
    """Give each series its values by period, with the days from `start` to before `stop`."""

    def place(line: int) -> str:
        return f"Line {line} ({cells['series'][line] or 'value'!r} for {cells['date'][line]})"

    closed = cells["end"][~cells["end"].isin(_OPEN_MARKS)] if "end" in cells else cells["start"]
    lines = {text: line for x in (cells["start"], closed) for line, text in distinct(x).items()}
    days = cell_days(lines, settings.dayfirst, place)
    cells = cells.assign(start=cells["start"].map(days))
    if "end" in cells:
        cells["stop"] = (cells["end"].map(days).fillna(OPEN).astype(np.int64) + 1).clip(upper=OPEN)
        for line in cells.index[cells["stop"] <= cells["start"]]:
            raise FileFormatError(f"{place(line)} ends before it starts. Correct its dates.")

    groups = {str(name): rows for name, rows in cells.groupby("series", sort=False)}
    columns = {name or "value": distinct(rows["value"]) for name, rows in groups.items()}
    numbers, spells = read_numbers(columns, settings, keep_all=True), {}
    for (name, rows), label in zip(groups.items(), columns, strict=True):
        values = {columns[label][line]: value for line, value in numbers[label].items()}
        try:
            dated = _in_order(rows, settings)
        except FileFormatError as error:
            raise FileFormatError(Message(f"In {label!r}: ", Message.of(error))) from None
        dated["value"] = dated["value"].map(values).astype(float)
        spells[name] = dated = dated.dropna().set_index("period")
        if dated.empty:
            raise refusal(f"{label!r} has no value.", "Leave it out of {columns}.")
        if (last := int(dated["stop"].max())) < OPEN:
            caution(
                f"No value of {label!r} holds after {np.datetime64(last - 1, 'D')}, so later "
                "vintages lack it.",
                "If that is only the day of the download, write 9999-12-31 in realtime_end.",
            )
    return spells


def _in_order(rows: pd.DataFrame, settings: Settings) -> pd.DataFrame:
    """Sort one series' rows by period and day, and refuse those that hold at the same time."""
    rows = rows.assign(period=_periods(rows["date"], settings)).sort_values(["period", "start"])
    start, is_revised = rows["start"].to_numpy(), np.diff(rows["period"].array.asi8) == 0
    if "stop" not in rows:
        rows["stop"] = np.r_[np.where(is_revised, start[1:], OPEN), OPEN]
    overlaps = is_revised & ((rows["stop"].to_numpy()[:-1] > start[1:]) | (np.diff(start) == 0))
    for at in np.flatnonzero(overlaps):
        raise FileFormatError(
            f"Lines {rows.index[at]} and {rows.index[at + 1]} both give the value of "
            f"{rows['period'].iloc[at]} on {np.datetime64(int(start[at + 1]), 'D')}. Remove one, "
            "or end the first on the day before the second starts."
        )
    return rows[["period", "value", "start", "stop"]].copy()


def _periods(dates: pd.Series, settings: Settings) -> pd.Series:
    texts = distinct(dates)
    for line, text in texts.items():
        if not parse_date(text):
            raise FileFormatError(
                f"Line {line} has {text!r} where its date should be. Write it like 1960-01-01, or "
                "remove the line."
            )
    periods = _read_dates(texts, settings)
    steps, freq = np.diff(np.sort(periods.array.asi8)), periods.array.freqstr
    if settings.freq is None and freq == "D" and not steps.size:
        raise refusal("One date does not show the frequency.", "Give {freq}.")
    if len(periods) < len(texts) or (
        settings.freq and len(steps) >= _FEWEST_FOR_A_RHYTHM and steps.min() > 1
    ):
        remedy = "{freq}. Leave that out, so that each series has its own frequency."
        raise refusal("The dates are not all of", remedy, freq=settings.freq)
    at = pd.Index([texts[line] for line in periods.index]).get_indexer(pd.Index(dates))
    return pd.Series(periods.array[at], dates.index)


def _read_dates(texts: dict[int, str], settings: Settings) -> pd.Series:
    """Allow a monthly series that was once surveyed in one month of three, as several were."""
    try:
        return read_dates(texts, settings)
    except FileFormatError:
        with suppress(FileFormatError):
            periods = read_dates(texts, settings._replace(freq=settings.freq or "M"))
            months = np.sort(periods.array.asi8)
            # Those dated by a quarter's first month may be whole quarters.
            if ((np.diff(months) >= 3) & (months[:-1] % 3 == 0)).sum() < _FEWEST_FOR_A_RHYTHM:
                return periods
        raise
