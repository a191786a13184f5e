"""How often each kind of block runs, and how long a chain takes to settle."""

from typing import NamedTuple

from mfbvar._blocks.low_frequency import Turns
from mfbvar._sampler.parts import Parts

_LONGEST_WAIT = 5


class Pace(NamedTuple):
    """Each kind runs in one sweep of so many. `burn` is the default burn-in."""

    coefficients: int = 1
    shrinkage: int = 1
    variances: int = 1
    mean: int = 1
    edge: int = 1
    missing_values: int = 1
    turns: Turns = Turns(series=1, volatility=1, other_coefficients=1)
    burn: int = 1000


def choose_pace(parts: Parts, is_conjugate: bool = False) -> Pace:
    """`is_conjugate` says that one cheap block draws all the coefficients and variances."""
    n_low = int(parts.prior.sample.low_frequency.sum())
    if is_conjugate:
        # Moving one low-frequency series costs several times as much as that block.
        wait = min(max(n_low, 2), _LONGEST_WAIT)
        return Pace(missing_values=min(max(n_low, 1), 2), turns=Turns(wait, 1, 2))
    if n_low and parts.prior._rules_out_oscillation:
        # With so little feedback, the latent series hardly depend on the others' equations, and
        # there is no second mode to leave.
        return Pace(3, 4, 4, 2, 4, 2, Turns(1, 4, 3), burn=500)
    return Pace(edge=2)
