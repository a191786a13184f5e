"""How often each kind of block runs, and how long a chain takes to settle."""

from typing import NamedTuple

from mfbvar._blocks.low_frequency import Intervals
from mfbvar._sampler.parts import Parts

_LONGEST_WAIT = 5
# From here on, drawing the coefficients one equation at a time is most of a sweep.
_MANY_REGRESSORS = 64
_FEW_SERIES = 4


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
    # Under a prior that is given, several low-frequency series take turns at the dearer moves.
    wait = min(max(n_low, 1), _LONGEST_WAIT)
    if is_conjugate:
        # Even the cheapest costs several times as much as that block.
        return Pace(missing_values=min(wait, 2), intervals=Intervals(max(wait, 2), regression=2))
    is_large = parts.variances_vary_separately and sample.layout.n_regressors >= _MANY_REGRESSORS
    if not (n_low and parts.settings.rules_out_oscillation):
        missing_values = 1 if holes.any() else wait
        intervals = Intervals(regression=wait)
        return Pace(1 + is_large, edge=2, missing_values=missing_values, intervals=intervals)
    # With so little feedback, the latent series hardly depend on the others' equations, and there
    # is no see-saw for the burn-in to leave.
    pace = Pace(3 + is_large, shrinkage=4, mean=2, edge=3, missing_values=2, burn=500)
    if n_low > 1:
        # Beside their moves the variances are cheap, and all that factors them jointly is dear.
        intervals = Intervals(scales=4, regression=2, common=1, edge=6)
        # Series that rows tie together can move only jointly.
        wait = 1 if sample._links.names and sample._latent.pattern.links.ties_series else 6
        return pace._replace(shrinkage=2, missing_values=wait, intervals=intervals)
    # A few series leave more for the variances to explain, and make those cheap to draw.
    variances = 1 if sample.n_series <= _FEW_SERIES else 2
    # Missing indicators in the last period bear on the nowcast. Earlier holes hardly do.
    edge, intervals = 3 if holes[-1].any() else 6, Intervals(scales=4, regression=2)
    return pace._replace(variances=variances, edge=edge, intervals=intervals)
