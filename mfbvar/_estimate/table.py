"""How an estimate prints, in a terminal and in a notebook."""

import html
import math
import numbers
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from mfbvar._estimate.columns import PackedColumn
from mfbvar._support import Floats
from mfbvar._terminal import shown

_MAX_ROWS, _ROWS_AT_EACH_END = 16, 5
_MAX_COLUMNS, _COLUMNS_AT_EACH_END = 8, 3
_GAP = "..."


@dataclass(frozen=True)
class Table:
    """Medians and 90% bands as text, with a title above and notes below."""

    title: str
    cells: pd.DataFrame
    notes: list[str]

    def text(self) -> str:
        with pd.option_context("display.max_colwidth", None):
            body = self.cells.to_string(line_width=100)
        return "\n".join(filter(None, [self.title, body, *self.notes]))

    def html(self) -> str:
        heading = f"<p><strong>{html.escape(self.title)}</strong></p>" if self.title else ""
        with pd.option_context("display.max_colwidth", None):
            body = self.cells.to_html(escape=True, border=0)
        notes = "<br>".join(map(html.escape, self.notes))
        # Notebooks typeset whatever lies between two dollar signs, unless told not to.
        return f'<div class="tex2jax_ignore mathjax_ignore">{heading}{body}<p>{notes}</p></div>'


def tabulate(
    column_at: Callable[[int], Floats],
    index: pd.Index,
    columns: pd.Index,
    title: str,
    attrs: Mapping[str, Any],
) -> Table:
    """Summarise the cells that fit on a screen, and only those."""
    rows, row_gap = _fitting(len(index), _MAX_ROWS, _ROWS_AT_EACH_END)
    positions, column_gap = _fitting(len(columns), _MAX_COLUMNS, _COLUMNS_AT_EACH_END)
    cells = []
    for position in shown(positions, "Summarising"):
        column = PackedColumn.pack(column_at(position)[:, rows])
        cells.append(_with_gap(_format_column(column), row_gap, _GAP))
    row_labels = _with_gap([str(index[row]) for row in rows], row_gap, _GAP)
    frame = pd.DataFrame(
        _with_gap(cells, column_gap, [_GAP] * len(row_labels)),
        index=_with_gap([str(columns[position]) for position in positions], column_gap, _GAP),
        columns=row_labels,
    ).T
    legend = f"Median [90% band] of {column.n_draws:,} draw{'s' * (column.n_draws > 1)}"
    if row_gap or column_gap:
        legend += f"; {len(index):,} x {len(columns):,} cells in all"
    facts = [f"{name}: {_format_fact(value)}" for name, value in attrs.items()]
    return Table(title, frame, [legend, *facts])


def _fitting(length: int, most: int, at_each_end: int) -> tuple[list[int], int | None]:
    """Return the positions to show, and where the ellipsis goes if some are left out."""
    if length <= most:
        return list(range(length)), None
    return [*range(at_each_end), *range(length - at_each_end, length)], at_each_end


def _with_gap(items: list[Any], gap: int | None, filler: Any) -> list[Any]:
    return items if gap is None else [*items[:gap], filler, *items[gap:]]


def _format_column(column: PackedColumn) -> list[str]:
    with np.errstate(invalid="ignore"):
        lower, median, upper = column.quantiles([0.05, 0.5, 0.95])
        spec = _number_format(np.abs([lower, upper]), upper - lower)
    return [
        "NaN"
        if np.isnan(middle)
        else f"{middle:{spec}}" + f" {band(low, high, spec)}" * int(varies)
        for low, middle, high, varies in zip(lower, median, upper, column.varies, strict=True)
    ]


def band(lower: float, upper: float, spec: str) -> str:
    """Write a band."""
    return f"[{lower:{spec}}, {upper:{spec}}]"


def decimals(number: float, digits: int) -> int:
    """The decimal places, perhaps fewer than none, that show so many digits of a number."""
    return digits - 1 - (math.floor(math.log10(abs(number))) if number else 0)


def _number_format(sizes: Floats, widths: Floats) -> str:
    """Show three digits of the typical value, and up to three more for two of the typical band."""
    sizes, widths = (x[np.isfinite(x) & (x > 0)] for x in (sizes, widths))
    if not sizes.size:
        return "z.2f"
    size = float(np.median(sizes))
    places = least = decimals(size, 3)
    if widths.size:
        places = min(max(least, decimals(float(np.median(widths)), 2)), least + 3)
    return f"z.{max(places, 0)}f" if 1e-4 <= size < 1e7 else f"z.{places - least + 2}e"


def _format_fact(value: Any) -> str:
    if isinstance(value, numbers.Real) and not isinstance(value, numbers.Integral):
        return f"{float(value):.3g}"
    return str(value)
