"""SDMX-CSV: its columns, and what its actions, statuses and multipliers do to the values."""

import re
from collections import defaultdict

from mfbvar._readers.complaints import caution, refusal
from mfbvar._readers.grid import Grid, Row, folded, respell_down
from mfbvar._readers.layout import heading_rows
from mfbvar._readers.settings import Settings
from mfbvar._readers.values import is_number

_NO_DIMENSION = re.compile(r"LAST UPDATE|ACTION|OBS[_ ].*|", re.I)
_MISSING = set("HLMOQ")  # On a holiday, not collected, cannot exist, missing, suppressed


def apply_sdmx(grid: Grid, settings: Settings) -> tuple[Grid, Settings]:
    """Leave the rows that hold observations, and name the columns. Other files pass unchanged."""
    for header in heading_rows(grid, settings.header):
        # With labels, the name of a column or of a code follows it after a colon.
        at = {_code(x).upper().replace(" ", "_"): p for p, x in [*enumerate(header.cells)][::-1]}
        if "TIME_PERIOD" in at and "OBS_VALUE" in at:
            break
    else:
        return grid, settings
    names, time, value = header.cells, at["TIME_PERIOD"], at["OBS_VALUE"]
    others = [p for p, x in enumerate(names) if p != time and not _NO_DIMENSION.fullmatch(_code(x))]
    # Dimensions come before the time, and attributes after it.
    keys = [p for p in others if p < time and p != at.get("UNIT_MULT")]
    split = grid.rows.index(header) + 1
    rows = grid.rows[split:]
    if at.get("ACTION", time) < time:
        rows = _after_actions(rows, at["ACTION"], [*keys, time], value)
    rows = [row for row in rows if row.cell(time) not in ("", "~") or row.cell(value)]
    whole = [row for row in rows if len(row.cells) > max(time, value) and row.cells != names]
    _spell_periods(whole, time)
    for status in {"OBS_STATUS", "OBS_FLAG"} & at.keys():
        _apply_status(whole, at[status], value)
    if "UNIT_MULT" in at and names[at["UNIT_MULT"]] not in (settings.series_column or ()):
        _to_one_unit(whole, at["UNIT_MULT"], value, keys)
    # Numbers alone make an ordinary table.
    worded = [p for p in others if whole and not is_number(whole[-1].cell(p))]
    if found := settings.series_column or (worded and [names[p] for p in keys or worded[:1]]):
        settings = settings._replace(
            header=header.line,
            date_column=names[time] if settings.date_column is None else settings.date_column,
            series_column=found,  # type: ignore[arg-type]
            value_column=settings.value_column or names[value],
        )
    return grid._replace(rows=grid.rows[:split] + rows), settings


def _code(cell: str) -> str:
    return cell.partition(":")[0]


def _after_actions(rows: list[Row], action: int, keys: list[int], value: int) -> list[Row]:
    """Merge, replace and delete in the file's order. A deletion's empty key stands for any."""
    kept: dict[tuple[str, ...], Row] = {}
    for row in rows:
        key, verb = tuple(map(row.cell, keys)), row.cell(action)[:1].upper()
        if verb == "D":
            if "~" in key or (not row.cell(value) and any(row.cells[value:])):
                continue  # It deletes attributes only.
            for old in [key] if key in kept else list(kept):
                if all(x in ("", y) for x, y in zip(key, old, strict=False)):
                    del kept[old]
        elif key in kept and verb in ("M", "A"):
            kept[key] = Row(row.line, [x or kept[key].cell(p) for p, x in enumerate(row.cells)])
        else:  # What merely informs must not contradict itself, so both rows stay.
            kept[(*key, str(row.line)) if key in kept and verb != "R" else key] = row
    return sorted(kept.values())


def _spell_periods(rows: list[Row], time: int) -> None:
    periods = {row.cells[time] for row in rows}
    new = {x: x.partition(": ")[0] for x in periods if ": " in x}
    # T counts thirds of a year, unless a fourth shows that it stands for trimestre.
    if not any(x[4:7] == "-T4" for x in periods):
        new |= {x: f"{x[:4]}-S1" for x in periods if re.match(r"\d{4}-T[123]", x)}
    respell_down(rows, time, new)


def _apply_status(rows: list[Row], status: int, value: int) -> None:
    forecasts, withheld = [], []
    for row in rows:
        flags = _code(row.cell(status))
        if flags.upper() in _MISSING:
            if is_number(row.cells[value]) and re.search("[1-9]", row.cells[value]):
                withheld.append(row.line)
            row.cells[value] = ""
        elif (flags == "F" or re.fullmatch("[bdeipu]*f[bdeipu]*", flags)) and row.cells[value]:
            forecasts.append(row.line)
    if forecasts:
        doubt = (
            f"Line {forecasts[0]} ({len(forecasts)} in all) is a forecast, and was read as data."
        )
        caution(doubt, "Remove such lines, or drop their periods from the table.")
    if withheld:
        doubt = f"Line {withheld[0]} ({len(withheld)} in all) has a value whose status is missing."
        caution(doubt, "It was left out. To keep it, clear its status.")


def _to_one_unit(rows: list[Row], multiplier: int, value: int, keys: list[int]) -> None:
    """Put a series whose power of ten changes in the smallest of its units."""
    by_series, is_mixed = defaultdict(list), len({row.cell(multiplier) for row in rows}) > 1
    for row in rows if is_mixed else ():
        by_series[folded("\n".join(map(row.cell, keys)))].append(row)
    for own in by_series.values():
        if len({_code(row.cell(multiplier)) for row in own} - {""}) < 2:
            continue
        own, powers = [row for row in own if is_number(row.cells[value])], []
        for row in own:
            if not re.fullmatch(r"-?\d\d?(?:\.0+)?", power := _code(row.cell(multiplier))):
                fault = f"Line {row.line} has the UNIT_MULT {row.cell(multiplier)!r}."
                raise refusal(fault, "Write its power of ten, which varies in this series.")
            powers.append(int(float(power)))
        least = min(powers, default=0)
        for row, own_power in zip(own, powers, strict=True):
            digits, _, exponent = row.cells[value].lower().partition("e")
            if own_power > least:
                row.respell(value, f"{digits}e{int(exponent or 0) + own_power - least}")
                row.respell(multiplier, str(least))
