"""Line up the cells of two operands by their labels."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from mfbvar._support import Ints
from mfbvar.exceptions import SpecificationError


class Shared(NamedTuple):
    """The labels that both have, in the first one's order, and where each has them."""

    labels: pd.Index
    ours: Ints
    theirs: Ints


def shared_rows(ours: pd.Index, theirs: pd.Index) -> Shared:
    """Refuse rows that have nothing in common."""
    if len((found := _shared(ours, theirs, "row")).labels):
        return found
    raise SpecificationError(
        f"The two have no row in common: one runs from {ours[0]} to {ours[-1]}, and the other from "
        f"{theirs[0]} to {theirs[-1]}. Give both the same freq and periods."
    )


def shared_columns(ours: pd.Index, theirs: pd.Index, symbol: str) -> Shared:
    """Two single series go together, whatever their names."""
    if len((found := _shared(ours, theirs, "column")).labels):
        return found
    if len(ours) == len(theirs) == 1:
        first = np.zeros(1, dtype=np.int64)
        names = (f"({x})" if " " in str(x) else str(x) for x in (ours[0], theirs[0]))
        return Shared(pd.Index([f" {symbol} ".join(names)]), first, first)
    raise SpecificationError(
        f"The two have no series in common: {list(ours)} and {list(theirs)}. To combine different "
        'series, select one of each, as in est["gdp"] - est["cpi"].'
    )


def _shared(ours: pd.Index, theirs: pd.Index, axis: str) -> Shared:
    places = {label: place for place, label in enumerate(theirs)}
    if len(places) < len(theirs):
        raise SpecificationError(
            f"The {axis} {theirs[theirs.duplicated()][0]} appears twice. Keep one."
        )
    found = np.array([places.get(label, -1) for label in ours])
    return Shared(ours[found >= 0], np.flatnonzero(found >= 0), found[found >= 0])
