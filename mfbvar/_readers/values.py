"""Columns of cells to columns of numbers."""

import math
import re
from collections.abc import Collection, Mapping
from typing import NamedTuple

from mfbvar._readers.complaints import caution, refusal
from mfbvar._readers.grid import StoredNumber
from mfbvar._readers.settings import Settings
from mfbvar.exceptions import FileFormatError

_MISSING = re.compile(
    r"[-.\u2013\u2014\u2026]*|: ?[a-z]*(?:@[a-z])?|[x/*?]|[(\[<#]?n[./]?[acd]\.?[)\]>]?|#nv"
    r"|\[[xzc]\]|nan|null|none|missing",
    re.IGNORECASE,
)
_SPREADSHEET_ERROR = re.compile(r"#[A-Z/0]+[!?]")
_SENTINELS = {-99.99, -999.0, -999.9, -999.99, -9999.0, -99999.0}
_FULL_WIDTH = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)}
_PLAIN = _FULL_WIDTH | {0x2212: ord("-"), 0x2013: ord("-"), 0x2019: ord("'")}
# Marks such as "provisional"; none of k, m or bn, which would be multipliers.
# Three or more are in alphabetical order, which tells them from "2021 feb".
_FLAG = re.compile(
    r"(?<=[\d%])(?: ?\*+| ?[(\[][a-zA-Z][)\]]|[pr]| ?@[A-Z]"
    r"| (?:[bcdefiprsuEPR]{1,2}|n|(?=[b-u])b?c?d?e?f?i?p?r?s?u?)(?:@[A-Z])?)$"
)
_FORECAST = re.compile(r" [a-z]*f[a-z]*(?:@[A-Z])?$|[(\[][fF][)\]]$")
_UNIT = re.compile(r"^([-+]?)([$€£¥]) ?| ?([%$€£¥])$")
_NUMBER = {
    mark: re.compile(
        rf"[-+]?(?:(?:\d+|[1-9]\d?\d?(?:[{group} ']\d\d\d)+)(?:[{mark}]\d*)?|[{mark}]\d+)"
        r"(?:[eE][-+]?\d+)?"
    )
    for mark, group in (".,", ",.")
}
_PLAINLY_DECIMAL = re.compile(r"-?[0-9]+\.(?:[0-9][0-9]?|[0-9]{4,})")
_LONGEST_NUMBER = 400
FLAG_NAME = re.compile(r"(?:^|[\W_])(?:flag|status|(?:foot)?note|comment|remark)s?$", re.I)


class Cell(NamedTuple):
    """A cell that is not missing, with its value under each decimal mark that fits."""

    line: int
    text: str
    readings: dict[str, float]
    unit: str


def _parse(line: int, text: str) -> Cell:
    if isinstance(text, StoredNumber):
        return Cell(line, text, dict.fromkeys(_NUMBER, float(text)), "")
    if _PLAINLY_DECIMAL.fullmatch(text):  # most cells, at a fifth of the cost
        return Cell(line, text, {".": float(text)}, "")
    if len(text) > _LONGEST_NUMBER:
        return Cell(line, text, {}, "")
    bare, unit = _FLAG.sub("", text.translate(_PLAIN)), ""
    if found := _UNIT.search(bare):
        unit = found[2] or found[3]
        bare = _UNIT.sub(found[1] or "", bare, count=1)
    readings = {}
    for mark, group in (".,", ",."):
        if _NUMBER[mark].fullmatch(bare):
            digits = bare.replace(group, "").replace(" ", "").replace("'", "")
            readings[mark] = float(digits.replace(mark, "."))
    return Cell(line, text, readings, unit)


def is_number(text: str) -> bool:
    """Say whether a cell is a number under either decimal mark."""
    return bool(_parse(0, text).readings)


def read_numbers(
    columns: Mapping[str, Mapping[int, str]], settings: Settings, keep_all: bool
) -> dict[str, dict[int, float]]:
    """Convert columns of cells by line number, leaving out text columns unless `keep_all`."""
    parsed = {name: _present(name, cells, settings.missing) for name, cells in columns.items()}
    parsed = {name: c for name, c in parsed.items() if keep_all or not _is_text(name, c)}
    for name, cells in parsed.items():
        _check(name, cells)
    shown = {mark for cells in parsed.values() for mark in _telling_cells(cells)}
    result = {}
    for name, cells in parsed.items():
        mark = settings.decimal or _decimal_mark(name, cells, shown, settings.comma_is_likely)
        result[name] = {cell.line: _value(name, cell, mark) for cell in cells}
        _report_sentinels(name, result[name])
    return result


def _present(name: str, column: Mapping[int, str], missing: Collection[str]) -> list[Cell]:
    errors = {line: text for line, text in column.items() if _SPREADSHEET_ERROR.fullmatch(text)}
    if line := next((line for line, text in errors.items() if text not in missing), None):
        doubt = f"Column {name!r} holds the spreadsheet error {errors[line]} on line {line}"
        doubt += f" ({len(errors)} in all), read as missing."
        caution(doubt, "Accept it with {missing}.", missing=errors[line])
    codes = {_parse(0, mark).readings.get(".") for mark in missing} - {None}
    cells = (
        _parse(line, text)
        for line, text in column.items()
        if not (line in errors or text in missing or _MISSING.fullmatch(text))
    )
    return [cell for cell in cells if codes.isdisjoint(cell.readings.values())]


def _is_text(name: str, cells: list[Cell]) -> bool:
    """Tell flags and labels from numbers, including numbers too badly written to read."""
    numbers = sum(bool(cell.readings) for cell in cells)
    if FLAG_NAME.search(name):
        return not cells or 2 * numbers < len(cells)
    if numbers or not cells:
        return False
    if all(re.fullmatch(r"[MQ]\d\d?", cell.text) for cell in cells):
        return True  # The month or quarter again, beside a full date.
    with_digits = [cell.text for cell in cells if re.search(r"\d", cell.text)]
    is_label = len(with_digits) > 1 and len(set(with_digits)) == 1
    return is_label or 2 * len(with_digits) <= len(cells)


def _quote(name: str, cell: Cell) -> str:
    return f"Column {name!r} holds {cell.text!r} on line {cell.line}"


def _check(name: str, cells: list[Cell]) -> None:
    for cell in cells:
        # Brackets mean a negative to accountants, but an unreliable figure to statistical offices.
        if not cell.readings and re.fullmatch(r"\([\d., ]+\)|[\d., ]+-", cell.text):
            remedy = "Write it as a plain number, with a minus sign in front if it is negative."
            raise refusal(f"{_quote(name, cell)}, whose sign is unclear.", remedy)
        if not cell.readings or not all(map(math.isfinite, cell.readings.values())):
            # To call a flagged number missing would lose it.
            is_marked = is_number(cell.text.partition(" ")[0])
            remedy = "Write the number alone" if is_marked else "Correct it, give {missing}"
            fault = f"{_quote(name, cell)}, which is not a plain finite number."
            raise refusal(
                fault, remedy + ", or leave the column out of {columns}.", missing=cell.text
            )
        if cell.unit != cells[0].unit:
            raise _mixed(name, "units", cells[0], cell)
    for cell in [x for x in cells if "f" in x.text.lower() and _FORECAST.search(x.text)][:1]:
        caution(f"{_quote(name, cell)}, a forecast, which was read as data.", "Drop its period.")


def _mixed(name: str, what: str, first: Cell, second: Cell) -> FileFormatError:
    both = f"{first.text!r} on line {first.line} and {second.text!r} on line {second.line}"
    return refusal(f"Column {name!r} mixes {what}: {both}.", "Write them alike.")


def _telling_cells(cells: list[Cell]) -> dict[str, Cell]:
    """Return, for each decimal mark, a cell that can be read with that mark only."""
    return {next(iter(c.readings)): c for c in reversed(cells) if len(c.readings) == 1}


def _decimal_mark(name: str, cells: list[Cell], shown: set[str], comma_is_likely: bool) -> str:
    telling = _telling_cells(cells)
    if len(telling) == 2:
        raise _mixed(name, "decimal marks", telling["."], telling[","])
    if len(marks := set(telling) or shown) == 1:
        return next(iter(marks))
    doubtful = [cell for cell in cells if cell.readings["."] != cell.readings[","]]
    if not doubtful:
        return "."
    # 987 beside 1.012 looks like a thousands point even where the point is usually decimal.
    has_hundreds = any(re.fullmatch(r"-?\d\d\d", cell.text) for cell in cells)
    looks_grouped = has_hundreds and any(abs(cell.readings["."]) < 10 for cell in doubtful)
    if shown or comma_is_likely or looks_grouped or any("," in cell.text for cell in doubtful):
        point, comma = (doubtful[0].readings[mark] for mark in ".,")
        fault = f"{_quote(name, doubtful[0])}, which is {point:g} or {comma:g}."
        raise refusal(fault, "Give {decimal:.} for the first, or {decimal:,} for the second.")
    return "."


def _value(name: str, cell: Cell, mark: str) -> float:
    if mark not in cell.readings:
        remedy = "with {decimal}. Correct the cell or the argument."
        raise refusal(f"{_quote(name, cell)}, which is not a number", remedy, decimal=mark)
    return cell.readings[mark]


def _report_sentinels(name: str, values: dict[int, float]) -> None:
    lowest_other = min((value for value in values.values() if value not in _SENTINELS), default=0)
    for line, value in values.items():
        if value in _SENTINELS and value < 2 * lowest_other:
            doubt = f"Column {name!r} holds {value:g} on line {line}, far below its other values."
            remedy = "It was kept; if it stands for no data, give {missing}."
            return caution(doubt, remedy, missing=int(value) if value.is_integer() else value)
