"""Weigh judgements and ranges against a forecast, in which each draw makes some sums normal.

Both are evidence on the draws too: those whose parameters and volatility make them likelier count
for more. So the draws are resampled, and as many as can keep their places and their shocks.
"""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from scipy import special

from mfbvar._numerics.statistics import effective_size
from mfbvar._support import Floats, Ints

# Paths that are tried within the ranges for each draw.
_PARTICLES = 16
# Weights are raised to a power below one if they would leave less than this share effective.
_LEAST_SHARE, _HALVINGS = 0.05, 30
_JITTER = 1e-12


class Sums(NamedTuple):
    """Each draw's law of some sums, one value from that law, and the draw of the fit behind it."""

    mean: Floats
    covariance: Floats
    values: Floats
    parents: Ints

    def given(
        self, which: Ints, seen: Floats, errors: Floats | float = 0.0, sds: Floats | float = 0.0
    ) -> tuple["Sums", Floats]:
        """Observe some of them, with normal errors. Gives each draw's log likelihood too.

        `errors` are standard normal, and make the new values a draw from the new law.
        """
        cross = self.covariance[:, which]
        spread = (
            cross[:, :, which] + np.eye(len(which)) * (np.zeros(seen.shape) + sds)[..., None] ** 2
        )
        root = _root(spread)
        half = np.linalg.solve(root, cross).swapaxes(1, 2)
        gaps = np.stack(
            [seen - self.mean[:, which], seen - self.values[:, which] - sds * errors], 2
        )
        surprises = np.linalg.solve(root, gaps)
        moves = half @ surprises
        logs = np.log(np.diagonal(root, 0, 1, 2)) + surprises[..., 0] ** 2 / 2
        covariance = self.covariance - half @ half.swapaxes(1, 2)
        found = Sums(
            self.mean + moves[..., 0], covariance, self.values + moves[..., 1], self.parents
        )
        return found, -logs.sum(axis=1)

    def take(self, draws: Ints) -> "Sums":
        return Sums(
            self.mean[draws], self.covariance[draws], self.values[draws], self.parents[draws]
        )


def judged(
    sums: Sums, which: Ints, values: Floats, sds: Floats, rng: Generator
) -> tuple[Sums, dict[str, float]]:
    """Take (draws, k) judgements. Their `sds` differ between draws as the units' slopes do."""
    sums, logs = sums.given(which, values, rng.standard_normal(values.shape), sds)
    weights, facts = _tempered(logs + np.log(sds).sum(axis=1))
    counts = np.bincount(_systematic(weights, len(weights), rng), minlength=len(weights))
    draws = np.arange(len(counts))
    draws[counts == 0] = rng.permutation(np.repeat(draws, np.maximum(counts - 1, 0)))
    return sums.take(draws), facts


def within(
    sums: Sums, which: Ints, lower: Floats, upper: Floats, rng: Generator
) -> tuple[Sums, dict[str, float]]:
    """Keep the draws that lie within (draws, k) bounds, and replace the others by such draws.

    Those come from the Geweke-Hajivassiliou-Keane simulator: one sum after another is drawn from
    its truncated law, and the path is weighted by the chances that it had of staying within.
    """
    root = _root(sums.covariance[:, which][:, :, which])
    normals, logs = np.zeros((len(root), len(which), _PARTICLES)), np.zeros((len(root), _PARTICLES))
    for k, column in enumerate(which.tolist()):
        centre = sums.mean[:, [column]] + (root[:, [k], :k] @ normals[:, :k])[:, 0]
        sd = root[:, k, [k]]
        low, high = ((x[:, [k]] - centre) / sd for x in (lower, upper))
        normals[:, k], chances = _truncated(low, high, rng.random(logs.shape))
        logs += chances
    by_draw = special.logsumexp(logs, axis=1)
    weights, facts = _tempered(by_draw)
    facts["probability"] = float(np.exp(special.logsumexp(by_draw)) / logs.size)
    inside = (lower <= sums.values[:, which]) & (sums.values[:, which] <= upper)
    outside, shares = np.flatnonzero(~inside.all(axis=1)), np.exp(logs - by_draw[:, None])
    chosen = rng.permutation(_systematic((weights[:, None] * shares).ravel(), len(outside), rng))
    draws = np.arange(len(root))
    draws[outside], particles = np.divmod(chosen, _PARTICLES)
    sums, others = sums.take(draws), draws[outside]
    seen = sums.values[:, which]
    seen[outside] = sums.mean[outside][:, which]
    seen[outside] += np.einsum("dij,dj->di", root[others], normals[others, :, particles])
    return sums.given(which, seen)[0], facts


def _root(covariance: Floats) -> Floats:
    return np.linalg.cholesky(covariance * (1 + _JITTER * np.eye(covariance.shape[1])))


def _truncated(lower: Floats, upper: Floats, uniforms: Floats) -> tuple[Floats, Floats]:
    """Draw standard normals within bounds, and give the log chance of that. Tails keep digits."""
    is_high = lower > 0
    low, high = (
        special.log_ndtr(np.where(is_high, -y, x)) for x, y in ((lower, upper), (upper, lower))
    )
    share = -np.expm1(low - high)
    drawn = special.ndtri_exp(high + np.log1p(-share * uniforms))
    return np.where(is_high, -drawn, drawn), high + np.log(np.maximum(share, np.finfo(float).tiny))


def _tempered(logs: Floats) -> tuple[Floats, dict[str, float]]:
    """Give weights. At a power of zero, each draw would take the evidence as a firm condition."""
    logs, least = logs - logs.max(), _LEAST_SHARE * len(logs)
    if effective_size(np.exp(logs)) >= least:
        return special.softmax(logs), {}
    low, high = 0.0, 1.0
    for _ in range(_HALVINGS):
        power = (low + high) / 2
        low, high = (power, high) if effective_size(np.exp(power * logs)) >= least else (low, power)
    return special.softmax(low * logs), {"tempering": low}


def _systematic(weights: Floats, count: int, rng: Generator) -> Ints:
    """Choose draws at even steps along the weights, in a random order of those."""
    points, order = (np.arange(count) + rng.random()) / max(count, 1), rng.permutation(len(weights))
    return order[np.minimum(np.cumsum(weights[order]).searchsorted(points), len(weights) - 1)]
