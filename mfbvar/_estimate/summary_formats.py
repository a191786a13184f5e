"""statsmodels' tables and summaries, in whose HTML, LaTeX and CSV users' names stay text."""

import copy
import html
import re
from collections.abc import Callable
from typing import Any

from statsmodels.iolib import summary
from statsmodels.iolib.table import SimpleTable

from mfbvar._support import not_a_formula

_NUMBER = re.compile(r"-?(\d+\.?\d*(e[+-]\d+)?|inf|nan)")
_LATEX = str.maketrans(
    {
        **{sign: f"\\{sign}" for sign in "#$%&_{}"},
        # The end of the row before would take these for its own arguments.
        **{sign: f"{{{sign}}}" for sign in "[*"},
        **dict.fromkeys("\r\n", " "),
        "\\": r"\textbackslash{}",
        "^": r"\textasciicircum{}",
        "~": r"\textasciitilde{}",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "|": r"\textbar{}",
    }
)


class Table(SimpleTable):
    """A table that is as safe to export on its own as in its summary."""

    def as_html(self, **formats: Any) -> str:
        return _as_html(self, **formats)

    def as_latex_tabular(self, center: bool = True, **formats: Any) -> str:
        return _as_latex(self, center=center, **formats)

    def as_csv(self, **formats: Any) -> str:
        return _as_csv(self, **formats)


class EscapedSummary(summary.Summary):
    """Escapes its notes and all its tables, of whatever class."""

    def as_html(self) -> str:
        notes = [f"<p>{html.escape(note)}</p>" for note in self._notes()]
        return "\n".join([*map(_as_html, self.tables), *notes])

    def as_latex(self) -> str:
        return "\n\n".join([*map(_as_latex, self.tables), *map(_latex_text, self._notes())])

    def as_csv(self) -> str:
        return "\n".join([*map(_as_csv, self.tables), *map(_csv_field, self._notes())])

    def _notes(self) -> list[str]:
        return (self.extra_txt or "").splitlines()


def _as_html(table: SimpleTable, **formats: Any) -> str:
    return SimpleTable.as_html(_escaped(table, html.escape), **formats)


def _as_latex(table: SimpleTable, **formats: Any) -> str:
    # statsmodels' own replacements cover only some signs, and only in some cells.
    formats = {"replacements": {}} | formats
    return SimpleTable.as_latex_tabular(_escaped(table, _latex_text), **formats)


def _as_csv(table: SimpleTable, **formats: Any) -> str:
    # Padding would spoil the quotes, and statsmodels always pads a title.
    escaped = _escaped(table, _csv_field)
    title, escaped.title = escaped.title, ""
    rows = SimpleTable.as_csv(escaped, **{"colwidths": 0} | formats)
    return f"{title}\n{rows}" if title else rows


def _escaped(table: SimpleTable, escape: Callable[[str], str]) -> SimpleTable:
    table = copy.deepcopy(table)
    table.title = table.title and escape(table.title)
    for cell in (cell for row in table for cell in row if isinstance(cell.data, str)):
        cell.data = escape(cell.data)
    return table


def _latex_text(text: str) -> str:
    return text.translate(_LATEX)


def _csv_field(text: str) -> str:
    if _NUMBER.fullmatch(text):
        return text
    return '"' + not_a_formula(text).replace('"', '""') + '"'
