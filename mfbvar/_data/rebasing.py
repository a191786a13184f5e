"""Find the change of base or unit between two vintages of a series, amid ordinary revisions."""

import numpy as np
import pandas as pd

from mfbvar._data.transforms import Form
from mfbvar._support import Floats

# A change of base or unit must cut the differences between the vintages by this factor.
CLEARLY_CLOSER = 3.0


def conversion(was: pd.Series, now: pd.Series, form: Form) -> tuple[float, float]:
    """Give the factor and the shift that take one vintage's levels to another's.

    Both rest on medians, so a revision of less than half of the shared periods leaves no trace.
    """
    old, new = (x.to_numpy() for x in was.align(now, join="inner"))
    ratio = typical_ratio(old, new)
    if form.base != "level" or not len(old):
        return ratio, 0.0

    def misfit(factor: float) -> float:
        rest = np.diff(new - factor * old, form.order)
        return float(np.abs(rest - np.median(rest)).sum()) if len(rest) else 0.0

    # A shift changes the levels' ratio too, so what the model sees must bear a factor out.
    factor = min(ratio, 1.0, key=misfit)
    of_changes = typical_ratio(*np.diff([old, new], max(form.order, 1)))
    if CLEARLY_CLOSER * misfit(of_changes) < misfit(factor):
        factor = of_changes
    return factor, float(np.median(new - factor * old))


def typical_ratio(old: Floats, new: Floats) -> float:
    """One, unless it is positive: no unit turns a series upside down."""
    ratio = float(np.median(new[old != 0] / old[old != 0])) if old.any() else 1.0
    return ratio if ratio > 0 else 1.0
