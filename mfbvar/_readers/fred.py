"""`read_fred_md`: the FRED-MD and FRED-QD databases."""

import os
from collections.abc import Hashable, Iterable, Mapping

import pandas as pd

from mfbvar._data import transforms
from mfbvar._readers.complaints import refusal
from mfbvar._readers.settings import Settings, as_list
from mfbvar._readers.table import OpenTable, naming_the_file, open_table
from mfbvar._readers.wide import WideTable
from mfbvar._support import suggest
from mfbvar.exceptions import FileFormatError, SpecificationError


def read_fred_md(
    path: str | os.PathLike[str],
    transform: bool | Mapping[Hashable, transforms.Transformation] = True,
    *,
    columns: str | Iterable[str] | None = None,
) -> pd.DataFrame:
    """Read a vintage of FRED-MD or FRED-QD (McCracken and Ng).

    Parameters
    ----------
    path : str or path
        The file, as published.
    transform : bool or dict, default True
        True applies the file's codes: 1 level, 2 and 3 first and second difference, 4 log, 5
        and 6 first and second log difference, 7 first difference of the relative change. None
        has a factor 100. False gives the raw levels. A dict replaces the codes of the columns
        it names by another code, a function of a Series, or one of ``"level"``, ``"diff"``,
        ``"diff2"``, ``"log"``, ``"log100"``, ``"growth"`` (100 times the log difference),
        ``"growth_diff"`` and ``"pct_change"``.
    columns : str or list of str, optional
        The series to read, in this order. By default, all.

    Returns
    -------
    DataFrame
        Floats on a monthly or quarterly PeriodIndex. Rows lost to differencing stay, as NaN.
        ``attrs["transform_codes"]`` maps each column to its code in the file.
    """
    if not isinstance(transform, bool | Mapping):
        raise SpecificationError(
            f"transform must be True, False or a dict by column; got {transform!r}."
        )
    with naming_the_file(path) as file:
        opened = open_table(file, Settings())
        frame = opened.frame(as_list(columns))
        codes = transform_codes(opened, frame.columns)
        if codes is None:
            raise FileFormatError(
                'There is no "Transform:" row below the names, so this is not FRED-MD or FRED-QD. '
                "Use read_table."
            )
        if frame.index.freqstr not in ("M", "Q-DEC"):
            raise FileFormatError("The rows are not months or quarters. Use read_table.")
    if transform is not False:
        chosen = transform if isinstance(transform, Mapping) else {}
        for name in chosen:
            if name not in opened.table.names:
                raise SpecificationError(
                    f"transform names {name!r}, which is not in the file. {suggest(name, codes)}"
                )
        frame = transforms.transform(frame, {name: chosen.get(name, codes[name]) for name in codes})
    frame.attrs["transform_codes"] = codes
    return frame


def transform_codes(opened: OpenTable, names: Iterable[str]) -> dict[str, int] | None:
    """Give the series' codes, if the file has a row of them."""
    if not isinstance(opened.table, WideTable):
        return None
    layout = opened.table.layout
    position = layout.date_positions[0]
    rows = [row for row in layout.above if row.cell(position).lower().rstrip(":") == "transform"]
    if not rows:
        return None
    valid = {f"{code}{tail}": code for code in transforms.FRED_CODES for tail in ("", ".0")}
    codes = {}
    for name in names:
        cell = rows[0].cell(layout.names.index(name))
        if cell not in valid:
            fault = f"Column {name!r} has the transformation code {cell!r} on line {rows[0].line}."
            raise refusal(fault, "Write a code from 1 to 7, or leave the column out of {columns}.")
        codes[name] = valid[cell]
    return codes
