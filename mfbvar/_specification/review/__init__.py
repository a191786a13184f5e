"""Look for slips in the data: things that the model would accept, and get wrong in silence."""

from mfbvar._specification.review.changed_units import changed_units
from mfbvar._specification.review.findings import Finding
from mfbvar._specification.review.kinds import (
    level_as_growth_rate,
    seasonality,
    time_trend,
    unsuitable_parts,
    year_on_year,
)
from mfbvar._specification.review.options import oversized_errors
from mfbvar._specification.review.values import misplaced_values, placeholders, screened_values
from mfbvar._specification.review.weeks import totals_of_weeks
from mfbvar._specification.specification import Specification
from mfbvar._support import warn
from mfbvar.exceptions import DataWarning

_CHECKS = (
    *(time_trend, level_as_growth_rate, year_on_year, seasonality, unsuitable_parts),
    *(placeholders, misplaced_values, screened_values, oversized_errors, totals_of_weeks),
)
_MOST_LISTED = 4


def review(model: Specification, fitted: Specification | None = None) -> None:
    """Warn once of each kind of slip, or refuse. What the `fitted` data had too is passed over."""
    by_check = [list(check(model)) for check in _CHECKS]
    if fitted is not None:
        for check, found in zip(_CHECKS, by_check, strict=True):
            known = {finding.subject for finding in check(fitted)} if found else ()
            found[:] = [finding for finding in found if finding.subject not in known]
        by_check.append(list(changed_units(model, fitted)))
    for found in filter(None, by_check):
        latest, *others = sorted(found, key=_recency, reverse=True)
        listed = "; ".join(finding.label for finding in others[:_MOST_LISTED])
        more = f"; and {len(others) - _MOST_LISTED} more" if len(others) > _MOST_LISTED else ""
        warn(latest.followed_by(f" Likewise: {listed}{more}." if others else ""), DataWarning)


def _recency(finding: Finding) -> int:
    return 0 if finding.period is None else finding.period.asfreq("D").ordinal
