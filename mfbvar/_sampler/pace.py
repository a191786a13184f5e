"""How often each kind of block runs, and how long a chain takes to settle."""

from typing import NamedTuple

from mfbvar._blocks.low_frequency import Intervals
from mfbvar._sampler.parts import Parts

_LONGEST_WAIT = 5
# From here on, drawing the coefficients one equation at a time is most of a sweep.
_MANY_REGRESSORS = 64
# And from here on, a low-frequency series' regression costs half as much as all other equations.
_VERY_MANY_REGRESSORS = 500
_FEW_SERIES, _MANY_PERIODS = 4, 600


class Pace(NamedTuple):
    """Each kind runs in one sweep of so many. `burn` is the default burn-in."""

    coefficients: int = 1
    shrinkage: int = 1
    variances: int = 1
    mean: int = 1
    edge: int = 1
    missing_values: int = 1
    intervals: Intervals = Intervals()
    burn: int = 1000


def choose_pace(parts: Parts, is_conjugate: bool = False) -> Pace:
    """`is_conjugate` says that one cheap block draws all the coefficients and variances."""
    sample = parts.prior.sample
    n_low, holes = int(sample.low_frequency.sum()), sample.missing[:, ~sample.low_frequency]
    # Several low-frequency series take turns at the dearer moves.
    wait = min(max(n_low, 1), _LONGEST_WAIT)
    if is_conjugate:
        # Even the cheapest costs several times as much as that block.
        return Pace(missing_values=min(wait, 2), intervals=Intervals(max(wait, 2), regression=2))
    is_large = parts.variances_vary_separately and sample.layout.n_regressors >= _MANY_REGRESSORS
    pace = Pace(edge=2, intervals=Intervals(regression=wait))
    if not (n_low and parts.settings.rules_out_oscillation):
        return pace._replace(coefficients=1 + is_large, missing_values=1 if holes.any() else wait)
    # With so little feedback, the latent series hardly depend on the others' equations, and there
    # is no see-saw for the burn-in to leave.
    pace = pace._replace(coefficients=3 + is_large, shrinkage=4, edge=3, missing_values=2, burn=500)
    # A few series leave more for the variances to explain, and make those cheap to draw.
    if sample.n_series <= _FEW_SERIES:
        return pace
    pace = pace._replace(variances=2, mean=1 if is_large else 2)
    if sample.layout.n_regressors >= _VERY_MANY_REGRESSORS:
        return pace._replace(intervals=Intervals(regression=max(wait, 2)))
    if is_large or sample.nobs > _MANY_PERIODS:  # which mix more slowly
        return pace
    # Missing indicators in the last period bear on the nowcast. Earlier holes hardly do.
    intervals = Intervals(volatility=2, scales=4, regression=max(wait, 3))
    return pace._replace(edge=3 if holes[-1].any() else 6, intervals=intervals)
