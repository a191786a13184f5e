"""Clear well-mixed chains without ArviZ, which takes as long to import as a small fit to run.

Both bounds follow Vehtari et al. (2021), as ArviZ does, and err on the side of doubt.
"""

import numpy as np
import pandas as pd
from scipy import special

from mfbvar._support import Floats

# Allows for the ways in which programs end the sum of the autocorrelations.
_MARGIN = 0.9


def fewest_effective(by_chain: Floats) -> float:
    """Give a lower bound on the bulk effective size of (chains, draws) draws."""
    scores = _normal_scores(_halves(by_chain))
    length, (within, total) = scores.shape[1], _variances(scores)
    power = np.abs(np.fft.rfft(scores - scores.mean(axis=1, keepdims=True), 2 * length)) ** 2
    covariances = np.fft.irfft(power.mean(axis=0))[: length // 2 * 2] / length
    pairs = (1 - (within - covariances) / total).reshape(-1, 2).sum(axis=1)
    return _MARGIN * scores.size / max(2 * pairs[np.cumprod(pairs > 0) > 0].sum(), 1.0)


def r_hat(by_chain: Floats) -> float:
    """Give the larger of the split R-hats of the ranks, and of the ranks of the distances."""
    halves = _halves(by_chain)
    both = (_variances(_normal_scores(x)) for x in (halves, np.abs(halves - np.median(halves))))
    return float(np.max([np.sqrt(total / within) for within, total in both]))


def _halves(by_chain: Floats) -> Floats:
    half = by_chain.shape[1] // 2
    return np.vstack([by_chain[:, :half], by_chain[:, -half:]])


def _normal_scores(draws: Floats) -> Floats:
    ranks = pd.Series(draws.ravel()).rank().to_numpy().reshape(draws.shape)
    return special.ndtri((ranks - 3 / 8) / (draws.size + 1 / 4))


def _variances(chains: Floats) -> tuple[float, float]:
    """Within the chains, and in all."""
    within, length = chains.var(axis=1, ddof=1).mean(), chains.shape[1]
    return within, within * (length - 1) / length + chains.mean(axis=1).var(ddof=1)
