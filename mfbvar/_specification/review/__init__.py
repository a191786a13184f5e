"""Look for slips in the data: things that the model would accept, and get wrong in silence."""

from mfbvar._messages import Message
from mfbvar._specification.review import kinds, options, values, weeks
from mfbvar._specification.review.changed_units import changed_units
from mfbvar._specification.review.findings import Finding
from mfbvar._specification.specification import Specification
from mfbvar._support import warn
from mfbvar.exceptions import DataWarning

_CHECKS = (
    *(kinds.time_trend, kinds.level_as_growth_rate, kinds.year_on_year, kinds.seasonality),
    *(kinds.unsuitable_parts, values.placeholders, values.misplaced_values, values.screened_values),
    *(options.oversized_errors, weeks.totals_of_weeks),
)
_MOST_LISTED = 4


def review(model: Specification, fitted: Specification | None = None) -> None:
    """Warn once of each kind of slip, or refuse. What the `fitted` data had too is passed over."""
    by_check = [list(check(model)) for check in _CHECKS]
    if fitted is not None:
        for check, found in zip(_CHECKS, by_check, strict=True):
            known = {finding.label for finding in check(fitted)} if found else ()
            found[:] = [finding for finding in found if finding.label not in known]
        by_check.append(list(changed_units(model, fitted)))
    for found in filter(None, by_check):
        latest, *others = sorted(found, key=_recency, reverse=True)
        listed = "; ".join(finding.label for finding in others[:_MOST_LISTED])
        more = f"; and {len(others) - _MOST_LISTED} more" if len(others) > _MOST_LISTED else ""
        warn(Message(latest.message, f" Likewise: {listed}{more}." * bool(others)), DataWarning)


def _recency(finding: Finding) -> int:
    return 0 if finding.period is None else finding.period.asfreq("D").ordinal
