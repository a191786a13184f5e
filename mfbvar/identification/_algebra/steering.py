"""The algebra of structural scenarios, after Antolin-Diaz, Petrella and Rubio-Ramirez (2021).

k conditions move by ``A x`` if x is added to the driving shocks of all periods. The smallest x that
closes a gap is ``A^+ gap``. Adding it to a free forecast leaves the other shocks as they were.
"""

import numpy as np
from scipy.linalg import hankel

from mfbvar._fit.dynamics import respond
from mfbvar._support import Floats, Ints


def standardisers(impacts: Floats, roots: Floats) -> Floats:
    """Give the (draws, periods, s, s) W for which ``B W`` are independent shocks of unit variance.

    B holds the (draws, n, s) `impacts`, and `roots` each period's L. Each shock is rescaled, and
    shocks that are correlated in that period are turned by as little as will part them.
    """
    whitened = np.linalg.solve(roots, impacts[:, None])
    lengths = np.linalg.norm(whitened, axis=2, keepdims=True)
    _, values, vectors = np.linalg.svd(whitened / lengths, full_matrices=False)
    return (vectors / lengths).swapaxes(2, 3) / values[:, :, None] @ vectors


def effects_on_conditions(
    coefs: Floats, impacts: Floats, by_period: Floats, columns: Ints, weights: Floats
) -> Floats:
    """Give A as (draws, k, periods * shocks), for shocks with ``impacts @ by_period[:, t]``.

    Condition i is ``weights[i] @ series columns[i]``.
    """
    responses = np.stack([x[:, columns] for x in respond(coefs, [impacts], weights.shape[1])], 2)
    effects = np.array([hankel(row) for row in weights]) @ responses
    effects = (effects.swapaxes(1, 2) @ by_period).swapaxes(1, 2)
    return effects.reshape(*effects.shape[:2], -1)


def free_shares(driving: Floats, every: Floats) -> Floats:
    """Give the (draws, k) share of each condition's sd that can be moved, given those before it.

    `driving` and `every` are A for the driving shocks and for a full set.
    """
    k, sd = driving.shape[1], np.linalg.norm(every, axis=2, keepdims=True)
    scaled = np.pad(driving / np.where(sd > 0, sd, 1.0), ((0, 0), (0, 0), (0, k)))
    return np.abs(np.diagonal(np.linalg.qr(scaled.swapaxes(1, 2), "r"), axis1=1, axis2=2))


def gains(driving: Floats) -> Floats:
    """Give ``A^+``. Rows of equal length keep the conditions' units out of the rounding errors."""
    lengths = np.linalg.norm(driving, axis=2, keepdims=True)
    return np.linalg.pinv(driving / lengths, 0.0) / lengths.swapaxes(1, 2)


def divergence(driving: Floats, every: Floats, gain: Floats, gaps: Floats, sds: Floats) -> Floats:
    """Give the Kullback-Leibler divergence of the scenario's shocks, N(m, V), from N(0, I).

    `gaps` are the conditions' means less their expected values. If a condition is exact the
    divergence is infinite, so V is then taken to be I, and only m counts.
    """
    doubled = np.sum((gain @ gaps[..., None]) ** 2, axis=(1, 2))
    if (sds > 0).all():
        inverse = gain.swapaxes(1, 2) @ gain  # of A A'
        others = every @ every.swapaxes(1, 2) - driving @ driving.swapaxes(1, 2)
        own = inverse * sds[:, :, None] * sds[:, None, :]
        doubled += np.sum(inverse * others, axis=(1, 2)) + np.trace(own, axis1=1, axis2=2)
        doubled -= gaps.shape[1] + np.linalg.slogdet(own)[1]
    return np.maximum(doubled, 0.0) / 2


def plausibility(divergences: Floats, n_shocks: int) -> Floats:
    """Give the bias of a coin whose `n_shocks` tosses are as far from a fair one's."""
    return (1 + np.sqrt(-np.expm1(-2 * divergences / n_shocks))) / 2
