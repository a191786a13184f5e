"""Has a series' whole history changed its base or its unit since the fit?"""

from collections.abc import Iterator

import numpy as np

from mfbvar._specification.review.findings import Finding
from mfbvar._specification.specification import Specification

_FEWEST_SHARED = 8
# Revisions seldom move most of a history by this many residuals, or change its spread so much.
_SHIFT, _SPREAD = 1.5, 1.8


def changed_units(model: Specification, fitted: Specification) -> Iterator[Finding]:
    """Parameters that were drawn in the old units would misread every value."""
    for column, (new, old) in enumerate(zip(model.panel.series, fitted.panel.series, strict=True)):
        shared = new.published.index.intersection(old.published.index)
        if len(shared) < _FEWEST_SHARED:
            continue
        total = fitted.panel.window(column, shared[-1])[1].sum()
        now, was = (
            (spec.published[shared].to_numpy() - total * scaling.center[column])
            / scaling.published_scale[column]
            for spec, scaling in ((new, model.scaling), (old, fitted.scaling))
        )
        spreads = np.std(now), np.std(was)
        is_rescaled = max(spreads) > _SPREAD * min(spreads) and np.mean(now != was) > 0.5
        if is_rescaled or np.median(np.abs(now - was)) > _SHIFT:
            period = shared[np.argsort(np.abs(now - was))[len(shared) // 2]]
            message = (
                f"Most of the history of {new.name!r} has changed: in {period}, from "
                f"{old.given[period]:.6g} to {new.given[period]:.6g}. If it has a new base or "
                "unit, the old parameters do not suit it. Convert it back, or refit with "
                "apply(data, refit=True)."
            )
            yield Finding(new.name, message)
