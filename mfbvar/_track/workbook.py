"""Trackers as a workbook."""

import io
from collections.abc import Sequence
from typing import Any

import pandas as pd

from mfbvar._support import import_extra, printable
from mfbvar._track.tables import Tables

_NARROWEST, _WIDEST = 11, 40


def render(trackers: Sequence[Tables]) -> bytes:
    """Give each period four sheets, and end with one that says what they hold."""
    book = import_extra("openpyxl", "excel").Workbook()
    book.remove(book.active)
    for tracker in trackers:
        period, digits = str(tracker.period).split("/")[-1], "0." + "0" * (tracker._places + 1)
        sheets = {"": tracker.table, " news": tracker.news, " revisions": tracker.revisions}
        for suffix, table in sheets.items():
            rows = [[vintage, *row] for vintage, row in zip(table.index, table.values, strict=True)]
            _add_sheet(book, period + suffix, ["vintage", *table.columns], rows, digits)
        releases = tracker.releases
        _add_sheet(book, f"{period} releases", list(releases), releases.values.tolist(), digits)
    first = trackers[0]
    about = [
        ["Units", first.units or "Those of the model"],
        ["lower, upper", f"The {first._band}"],
        ["Other columns", "Impacts, which add up to the change in the mean"],
        ["observed, expected", "In the model's units"],
    ]
    _add_sheet(book, "About", ["Series", first.variable], about, "General")
    book.save(file := io.BytesIO())
    return file.getvalue()


def _add_sheet(book: Any, title: str, header: list, rows: list[list], digits: str) -> None:
    sheet, bold = book.create_sheet(title), import_extra("openpyxl.styles", "excel").Font(bold=True)
    for number, row in enumerate([header, *rows], 1):
        for column, value in enumerate(row, 1):
            cell = sheet.cell(number, column)
            if number > 1 and isinstance(value, float):
                cell.value, cell.number_format = value, digits
            elif isinstance(value, pd.Timestamp):
                cell.value = value.to_pydatetime()
                cell.number_format = "yyyy-mm-dd" + " hh:mm" * (value != value.normalize())
            else:
                cell.value = printable(value)
                cell.data_type = "s"  # or a name that starts with = would be a formula
    for column in sheet.columns:
        column[0].font = bold
        longest = max(len(cell.value) + 2 for cell in column if cell.data_type == "s")
        width = min(max(longest, _NARROWEST), _WIDEST)
        sheet.column_dimensions[column[0].column_letter].width = width
    sheet.freeze_panes = "B2"
