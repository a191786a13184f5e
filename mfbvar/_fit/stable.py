"""The draws that have a long run."""

import numpy as np

from mfbvar._data.levels import autocorrelation
from mfbvar._fit.estimation import Estimation
from mfbvar._numerics.stability import is_stable
from mfbvar._support import Bools, warn
from mfbvar.exceptions import SpecificationError, StabilityWarning

_UNSTABLE_SHARE_WARNED = 0.5
_UNSTABLE_SHARE_REFUSED = 0.98


def stable_draws(estimation: Estimation) -> Bools:
    """Mark the draws whose VAR is stable."""
    if "stable" not in estimation.cache:
        posterior = estimation.posterior
        marks = [is_stable(posterior.parameters(batch).coefs) for batch in posterior.batches()]
        estimation.cache["stable"] = np.concatenate(marks)
    return estimation.cache["stable"]


def check_stability(estimation: Estimation, purpose: str) -> Bools:
    """Give the same, after objecting if they are few. The long run is needed for a `purpose`."""
    stable = stable_draws(estimation)
    if (share := np.mean(~stable)) <= _UNSTABLE_SHARE_WARNED:
        return stable
    suspects = sorted(estimation.panel.series, key=autocorrelation, reverse=True)[:3]
    listed = ", ".join(f"{spec.name!r} ({autocorrelation(spec):.3f})" for spec in suspects)
    fact = f"{np.sum(~stable)} of {len(stable)} draws of the VAR ({share:.0%}) are unstable"
    remedy = (
        "Difference the series that trend, or use a tighter prior. The highest first-order "
        f"autocorrelations are those of {listed}."
    )
    if share > _UNSTABLE_SHARE_REFUSED:
        raise SpecificationError(f"{fact}, so there is no long run to {purpose}. {remedy}")
    warn(f"{fact} and are left out; the rest may not be typical. {remedy}", StabilityWarning)
    return stable
