"""Candidates for a low-frequency series' log variances, from a Gaussian guess at what data say.

With the series integrated out, the score of its path h is about ``information * (target - h)``.
Burn-in learns both from the scores given the series, whose mean is the same (Fisher's identity).
Candidates come from the prior times that guess, so most of them are near enough to be taken.
"""

import math
from dataclasses import dataclass

import numpy as np

from mfbvar._compile import lean_kernel
from mfbvar._numerics.candidates import tuned_reach
from mfbvar._numerics.lanes import (
    LANES,
    add_product,
    add_scaled,
    lane,
    less_product,
    load,
    peek,
    poke,
    product,
    reciprocal,
    repeated,
    square_root,
    store,
    zeros,
)
from mfbvar._support import Floats
from mfbvar.components._records import learnt

_LONGEST_MEMORY, _PER_LOG = 400, 32
# By period. A series that is seen in every one would give the most.
_LEAST_INFORMATION, _MOST_INFORMATION = 0.01, 0.5


@dataclass(kw_only=True)
class Guides:
    """Running means by low-frequency series, of h less its average and of the score.

    The totals are the count, the score's covariance with h, the variance of h, and the reach.
    """

    guide_paths: Floats = learnt("low-frequency series", "period")
    guide_scores: Floats = learnt("low-frequency series", "period")
    guide_totals: Floats = learnt("low-frequency series", "total")

    @staticmethod
    def blank(count: int, nobs: int) -> dict[str, Floats]:
        """Give the fields before anything is learnt."""
        (paths, scores), totals = np.zeros((2, count, nobs)), np.tile([0, 0, 1, 0.5], (count, 1))
        return {"guide_paths": paths, "guide_scores": scores, "guide_totals": totals}

    def guess(self, k: int) -> tuple[Floats, float, float]:
        """Give the target, with a mean of zero and a first period added; information; and reach."""
        _, covariance, variance, reach = self.guide_totals[k].tolist()
        information = min(max(-covariance / variance, _LEAST_INFORMATION), _MOST_INFORMATION)
        target = np.zeros(self.guide_paths.shape[1] + 1)
        np.add(self.guide_paths[k], self.guide_scores[k] / information, out=target[1:])
        target[0] = self.guide_paths[k, 0]
        target -= target.sum() / len(target)
        return target, information, reach

    def learn(self, k: int, path: Floats, scores: Floats, moved: bool) -> None:
        """Follow the chain, and reach as far as the move rate allows."""
        count, covariance, variance, reach = self.guide_totals[k].tolist()
        gain = 2 / (count + 10)
        gap, surprise = path - path.mean() - self.guide_paths[k], scores - self.guide_scores[k]
        self.guide_paths[k] += gain * gap
        self.guide_scores[k] += gain * surprise
        self.guide_totals[k] = (
            min(count + 1, _LONGEST_MEMORY),
            covariance + gain * (gap @ surprise - covariance),
            variance + gain * (gap @ gap - variance),
            tuned_reach(reach, gain, moved),
        )


def guided_paths(
    present: Floats,
    slopes: Floats,
    sds: Floats,
    target: Floats,
    information: float,
    reach: float,
    rng: np.random.Generator,
) -> tuple[Floats, Floats]:
    """Give (periods, 8) paths with means of zero a priori, and ``log p(target | slope, sd)``.

    The first law is that of the `present` path. Under each law, the posterior is a function of
    standard normal numbers. Those are drawn around a hidden centre, as in `own_lags`.
    """
    paths, totals = rng.standard_normal((len(present), LANES)), np.log1p(-(slopes**2)) / 2
    room = np.empty((2, *paths.shape))
    _draw(present, slopes, sds, target * information, information, reach, room, paths, totals)
    paths[:, 0] = present
    return paths, totals


@lean_kernel
def _draw(
    present: Floats,
    slopes: Floats,
    sds: Floats,
    linear: Floats,
    information: float,
    reach: float,
    room: Floats,
    paths: Floats,
    totals: Floats,
) -> None:
    """Factor the tridiagonal precision, times ``sd**2``, as ``L D L'``. Then solve backwards."""
    slope, sd, last = load(slopes, 0), load(sds, 0), len(present) - 1
    step, memory, solved = product(sd, sd), math.sqrt(1 - reach * reach), paths.size
    end, carried = add_scaled(repeated(1.0), step, information), product(slope, slope)
    inverse, remainder, squares, determinant = zeros(), zeros(), zeros(), repeated(1.0)
    for t in range(last + 1):
        pivot = add_scaled(less_product(end, carried, inverse), carried, 1.0 * (0 < t < last))
        remainder = add_product(repeated(peek(linear, t)), product(slope, inverse), remainder)
        inverse, determinant = reciprocal(pivot), product(determinant, pivot)
        mean = product(product(remainder, inverse), step)
        squares = add_product(squares, mean, remainder)
        store(room, LANES * t, inverse)
        store(room, solved + LANES * t, mean)
        if t % _PER_LOG == 0 or t == last:
            for k in range(LANES):
                total = (t == last) * lane(squares, k) - math.log(lane(determinant, k))
                poke(totals, k, peek(totals, k) + total / 2)
            determinant = repeated(1.0)
    later, after = zeros(), 0.0
    for t in range(last, -1, -1):
        inverse, mean = load(room, LANES * t), load(room, solved + LANES * t)
        spread, share, now = product(sd, square_root(inverse)), product(slope, inverse), present[t]
        normal = (now - lane(mean, 0) - lane(share, 0) * after) / lane(spread, 0)
        centre = memory * normal + reach * peek(paths, LANES * t)
        normals = add_scaled(repeated(memory * centre), load(paths, LANES * t), reach)
        later, after = add_product(add_product(mean, spread, normals), share, later), now
        store(paths, LANES * t, later)
