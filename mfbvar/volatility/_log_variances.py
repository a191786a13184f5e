"""Draw paths of log variances from a Gaussian model, and correct that by a Metropolis step."""

from collections.abc import Callable

import numpy as np

from mfbvar._support import Bools, Floats
from mfbvar.volatility import _right_tail as right_tail
from mfbvar.volatility._mixture import draw_components

# Added to squared errors before the log, which an exact zero would make infinite.
OFFSET = 1e-6

# From what is measured, and the variances of its noise, to a draw of the paths.
Proposal = Callable[[Floats, Floats], Floats]


def move_paths(
    squares: Floats, paths: Floats, propose: Proposal, rng: np.random.Generator
) -> tuple[Floats, Bools]:
    """Give new paths, whose first row precedes the squares, and mark those that moved.

    ``log r - h`` is log chi-squared. Given its normal mixture's components, h is seen through
    Gaussian noise. The components never outlive the step, as Del Negro and Primiceri (2015)
    require. `propose` must be reversible under that Gaussian model.
    """
    log_squares = np.log(squares + OFFSET)
    gaps = log_squares - paths[1:]
    measured = log_squares.copy()
    error_variance = np.empty(squares.shape)
    draw_components(gaps.ravel(), rng.random(gaps.size), measured.ravel(), error_variance.ravel())
    centres = right_tail.expand_tail(gaps, paths[1:], measured, error_variance, rng)
    proposed = propose(measured, error_variance)
    log_ratio = right_tail.log_weights(log_squares - proposed[1:], centres)
    log_ratio -= right_tail.log_weights(gaps, centres)
    taken = -rng.standard_exponential(len(log_ratio)) < log_ratio
    proposed[:, ~taken] = paths[:, ~taken]
    return proposed, taken
