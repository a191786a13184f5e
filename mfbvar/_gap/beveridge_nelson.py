"""The multivariate Beveridge-Nelson cycle of Morley and Wong (2020), for stable draws.

`variable` is the position of a growth rate, and the cycle is that of its cumulated level. `mean`
is (D, n) or (n,): the long-run value of every series, whether the model's or the sample's.

With `is_level`, the variable is itself the level, and its cycle is its deviation from the mean.
"""

import numpy as np
from scipy import fft

from mfbvar._fit.dynamics import long_run_effect, respond
from mfbvar._support import Floats


def bn_cycle(
    coefs: Floats, paths: Floats, mean: Floats, variable: int, is_level: bool = False
) -> Floats:
    """Return the (D, T) cycle: minus the sum of all expected future growth above its mean.

    Deviations from the mean before the sample count as zero.
    """
    weights = _cycle_weights(coefs, variable, is_level).transpose(0, 2, 1)
    by_lag = paths @ weights - mean[..., None, :] @ weights  # Spares a demeaned copy of the paths.
    cycle = by_lag[:, :, 0].copy()
    for lag in range(1, coefs.shape[1]):
        cycle[:, lag:] += by_lag[:, :-lag, lag]
    return cycle


def bn_contributions(
    coefs: Floats, paths: Floats, mean: Floats, variable: int, is_level: bool = False
) -> Floats:
    """Split the cycle by each series' forecast errors and, last, initial values: (D, T, n + 1).

    The errors are those of the VAR that the cycle itself forecasts with: in deviations from
    `mean`, without an intercept. Under the model's mean they are the residuals; under another
    they differ from the residuals by a constant. The first p periods have no errors, so their
    whole cycle counts as initial values, whose effect then dies out.
    """
    n_draws, length, n = paths.shape
    p = coefs.shape[1]
    transposed = coefs.transpose(0, 1, 3, 2)
    deviations = paths - mean[..., None, :]
    errors = deviations[:, p:].copy()
    for lag in range(1, p + 1):
        errors -= deviations[:, p - lag : length - lag] @ transposed[:, lag - 1]

    # The transposed VAR gives the cycle's response to all n errors in one recursion.
    weights = list(_cycle_weights(coefs, variable, is_level).transpose(1, 0, 2)[..., None])
    responses = np.stack([step[..., 0] for step in respond(transposed, weights, length - p)], 1)
    size = fft.next_fast_len(2 * (length - p), real=True)
    spectrum = fft.rfft(responses, size, axis=1) * fft.rfft(errors, size, axis=1)

    contributions = np.zeros((n_draws, length, n + 1))
    contributions[:, p:, :n] = fft.irfft(spectrum, size, axis=1)[:, : length - p]
    cycle = bn_cycle(coefs, paths, mean, variable, is_level)
    contributions[:, :, n] = cycle - contributions.sum(axis=2)
    return contributions


def _cycle_weights(coefs: Floats, variable: int, is_level: bool) -> Floats:
    """Return the (D, p, n) weights of the cycle on the deviations at lags 0 to p - 1.

    Block j of -s'F(I - F)^-1 is -s'(I - B_1 - ... - B_p)^-1 (B_{j+1} + ... + B_p), which needs
    a solve in n dimensions instead of np.
    """
    selector = np.zeros((len(coefs), coefs.shape[2]))
    selector[:, variable] = 1
    if is_level:
        return np.pad(selector[:, None], ((0, 0), (0, coefs.shape[1] - 1), (0, 0)))
    long_run = long_run_effect(coefs.transpose(0, 1, 3, 2), selector)
    by_lag = np.einsum("di,dlij->dlj", long_run, coefs)
    return -by_lag[:, ::-1].cumsum(axis=1)[:, ::-1]
