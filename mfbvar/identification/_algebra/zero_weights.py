"""The importance weight that zero restrictions need (Arias, Rubio-Ramirez and Waggoner, 2018).

The target is the posterior of the structural coefficients, conditioned on the zeros. Relative to
vectors q that are drawn uniformly in each null space, its density is
``sqrt(det(J J') / prod(det(F[j] P[j] F[j]')))``. J holds the derivatives of the zeroed responses in
those coefficients, F[j] shock j's zero rows, and P[j] projects the earlier shocks' vectors out.
The coefficients on a series, and so the weight, depend on the units that it is measured in.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.linalg import hankel

from mfbvar._fit.dynamics import long_run_effect
from mfbvar._fit.posterior import BATCH
from mfbvar._support import Floats, Ints
from mfbvar.identification._algebra.responses import impulse_responses


class ZeroedResponse(NamedTuple):
    """``weights @ reach @ q = 0``, with the (draws, horizons, n) rows of ``Psi[h] L`` in `reach`.

    For the long run, `reach` has the one row of their sum.
    """

    shock: int
    reach: Floats
    weights: Floats
    is_long_run: bool


def log_zero_weights(
    zeros: Sequence[ZeroedResponse],
    coefs: Floats,
    roots: Floats,
    source: Ints,
    vectors: Floats,
    units: Floats,
) -> Floats:
    """Give the log weight of each set of `vectors`, which was drawn for the draw in `source`.

    It is that of the series divided by their `units`.
    """
    logs = np.zeros(len(source))
    for first in range(0, len(source) if zeros else 0, BATCH):
        batch = slice(first, first + BATCH)
        draws, q = source[batch], vectors[batch]
        lags = coefs[draws] * units / units[:, None]
        impacts = roots[draws] @ q.swapaxes(1, 2) / units[:, None]
        rows = [_derivatives(x, x.reach[draws], lags, impacts[:, :, x.shock]) for x in zeros]
        logs[batch] = _log_volume(np.stack(rows, axis=1))
        for shock in {x.shock for x in zeros}:
            own = np.stack([x.weights @ x.reach[draws] for x in zeros if x.shock == shock], axis=1)
            logs[batch] -= _log_volume(own - own @ q[:, :shock].swapaxes(1, 2) @ q[:, :shock])
    return logs


def _derivatives(zero: ZeroedResponse, reach: Floats, coefs: Floats, impact: Floats) -> Floats:
    """The responses are ``R(L) = A(L)^-1``, so ``dR = -R dA R``: one matrix for each lag of A."""
    count, lags = coefs.shape[:2]
    if zero.is_long_run:
        outer = reach.swapaxes(1, 2) @ long_run_effect(coefs, impact)[:, None]
        return np.tile(outer.reshape(count, -1), lags + 1)
    length = len(zero.weights)
    responses = impulse_responses(coefs, impact, length - 1)
    padded = np.pad(zero.weights, (0, lags))
    by_lag = [
        reach.swapaxes(1, 2) @ hankel(padded[lag : lag + length]) @ responses
        for lag in range(lags + 1)
    ]
    return np.stack(by_lag, axis=1).reshape(count, -1)


def _log_volume(rows: Floats) -> Floats:
    """Give ``log det(rows @ rows') / 2``."""
    pivots = np.diagonal(np.linalg.qr(rows.swapaxes(1, 2), "r"), axis1=1, axis2=2)
    return np.log(np.abs(pivots)).sum(axis=1)
