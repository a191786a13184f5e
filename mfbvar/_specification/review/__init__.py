"""Look for slips in the data: things that the model would accept, and get wrong in silence."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from mfbvar._links.adding_up import check_agreement
from mfbvar._messages import Message
from mfbvar._specification.defaults import resolve_parts
from mfbvar._specification.review import days, kinds, options, values, weeks
from mfbvar._specification.review.changed_units import changed_units
from mfbvar._specification.review.findings import Finding
from mfbvar._specification.specification import Specification
from mfbvar._support import warn
from mfbvar.exceptions import DataWarning

_CHECKS = (
    *(kinds.time_trend, kinds.level_as_growth_rate, kinds.year_on_year, kinds.seasonality),
    *(kinds.unsuitable_parts, values.placeholders, values.misplaced_values, values.screened_values),
    *(options.oversized_errors, weeks.totals_of_weeks, days.unused_days, days.misplaced_days),
)
# These have a remedy only for the series that have equations, or judge the others themselves.
_OF_THE_VAR = kinds.seasonality, days.unused_days, days.misplaced_days
_MOST_LISTED = 4


def review(model: Specification, fitted: Specification | None = None) -> None:
    """Warn once of each kind of slip, or refuse. What the `fitted` data had too is passed over."""
    by_check = _findings(_CHECKS, model, fitted)
    if links := model.links:
        # Remainders and contrasts are not the user's to mend, and the VAR lacks some that are.
        checks = [check for check in _CHECKS if check not in _OF_THE_VAR]
        unlinked = _findings(checks, _without_links(model), fitted and _without_links(fitted))
        for check, beside in unlinked.items():
            own = by_check[check]
            own[:] = [x for x in own if x.name in model.given.names]
            own += [x for x in beside if x.name in links.derived]
        check_agreement(links)
    for found in filter(None, by_check.values()):
        latest, *others = sorted(found, key=_recency, reverse=True)
        listed = "; ".join(finding.label for finding in others[:_MOST_LISTED])
        more = f"; and {len(others) - _MOST_LISTED} more" if len(others) > _MOST_LISTED else ""
        warn(Message(latest.message, f" Likewise: {listed}{more}." * bool(others)), DataWarning)


def _findings(
    checks: Sequence[Callable], model: Specification, fitted: Specification | None
) -> dict[Callable, list[Finding]]:
    by_check = {check: list(check(model)) for check in checks}
    if fitted is not None:
        for check, found in by_check.items():
            known = {finding.label for finding in check(fitted)} if found else ()
            found[:] = [finding for finding in found if finding.label not in known]
        by_check[changed_units] = list(changed_units(model, fitted))
    return by_check


def _without_links(model: Specification) -> Specification:
    """Give all the user's series a plain VAR."""
    panel, parts = model.given, resolve_parts(None, False, None, None, False)
    options = replace(model.options, soft=None, parts=parts, exogenous_block=(), exog_series=None)
    scaling = model.shown_scaling.select(list(range(len(panel.series))))
    scaling = replace(
        scaling, exog_center=model.scaling.exog_center, exog_scale=model.scaling.exog_scale
    )
    return Specification(panel, model.exog, options, scaling, np.zeros(panel.values.shape, bool))


def _recency(finding: Finding) -> int:
    return 0 if finding.period is None else finding.period.asfreq("D").ordinal
