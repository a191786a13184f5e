"""Is a total that of its period's whole weeks, or of the calendar period?"""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from mfbvar._data.calendar import UNITS, first_base_ordinals, gap_free
from mfbvar._data.transforms import UNCHANGED
from mfbvar._messages import Argument, Message
from mfbvar._specification.review.findings import Finding
from mfbvar._specification.specification import Specification

_USUAL_WEEKS = {freq: 365.25 / 7 / count for freq, count in (("M", 12), ("Q", 4), ("Y", 1))}
_FEWEST_JUDGED = 8
# Where the number of weeks changes, the wrong reading must move this many times as much.
_CLEARLY_ROUGHER = 2.0


def totals_of_weeks(model: Specification) -> Iterator[Finding]:
    """A calendar month is not 4 or 5 weeks. And a transformation takes a fifth week for growth."""
    base = model.panel.index.freqstr
    for spec in model.panel.series:
        is_total = base[0] == "W" and spec.low_frequency and spec.given_aggregation == "sum"
        if not is_total or len(spec.given) < _FEWEST_JUDGED:
            continue
        totals, unit, usual = gap_free(spec.given), UNITS[spec.freq[0]], _USUAL_WEEKS[spec.freq[0]]
        bounds = np.append(totals.index.asi8, totals.index.asi8[-1] + 1)
        weeks = pd.Series(np.diff(first_base_ordinals(bounds, spec.freq, base)), totals.index)
        differs = (weeks.diff() != 0) & totals.diff().notna()
        if not differs.any():
            continue
        evened, period = totals * usual / weeks, differs[differs].index[-1]
        counts = f"{weeks[period - 1]} in {period - 1} and {weeks[period]} in {period}"
        if _is_rougher(evened, totals, differs):
            message = Message(
                f"{spec.name!r} looks like a total for the calendar {unit}, but is taken for the "
                f"sum of whole weeks, of which there are {counts}. Its weekly values will jump "
                "with that number. Use ",
                Argument("aggregation", "mean", spec.name),
                f", which gives weeks at the rate of a {unit}. For weekly amounts, also divide the "
                f"series by {usual:.4g}.",
            )
            yield Finding(spec.name, message)
        elif spec.form != UNCHANGED and _is_rougher(totals, evened, differs):
            message = Message(
                f"{spec.name!r} moves with the number of weeks in its {unit}, such as {counts}, "
                "which after its transformation passes for a change in the series. Divide each "
                "total by its number of weeks, and use ",
                Argument("aggregation", "mean", spec.name),
                ".",
            )
            yield Finding(spec.name, message)


def _is_rougher(one: pd.Series, other: pd.Series, where: pd.Series) -> bool:
    """Tell whether one series moves far more in some periods than another does, there or at all."""
    rough, smooth = ((x.diff() - x.diff().median()).abs() for x in (one, other))
    usual = max(smooth[where].median(), smooth.median())
    return bool(rough[where].median() > _CLEARLY_ROUGHER * usual)
