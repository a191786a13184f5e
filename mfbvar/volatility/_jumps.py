"""A common log variance c that jumps up and dies away, as a Markov chain on a few rungs.

``c[t] = RUNG * k[t]``. Each of the k[t - 1] rungs outlasts the period with a chance rho, so that c
decays like an autoregression. With a chance p, ``1 + Poisson`` rungs are added, up to the top one.
So ``exp(c)`` has all its moments, and a filter draws c exactly.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from scipy import special

from mfbvar._compile import lean_kernel
from mfbvar._numerics.breakdown import Breakdown
from mfbvar._numerics.lanes import peek, poke
from mfbvar._support import Floats, Ints
from mfbvar.components import Draws, State

RUNG, _TOP, _MEAN_FURTHER_RUNGS = 0.5, 15, 2.0
_RUNGS = np.arange(_TOP + 1)
HEIGHTS = RUNG * _RUNGS


@cache
def _steps(rho: float) -> tuple[Floats, Floats]:
    """Give the chance of going from each rung to each, without a jump and with one."""
    lost, further = np.maximum(_RUNGS[:, None] - _RUNGS, 0), np.maximum(_RUNGS - _RUNGS[:, None], 1)
    survivals = special.comb(_RUNGS[:, None], _RUNGS) * rho**_RUNGS * (1 - rho) ** lost
    poisson = _MEAN_FURTHER_RUNGS ** (further - 1) / special.factorial(further - 1)
    landings = np.triu(poisson * np.exp(-_MEAN_FURTHER_RUNGS), 1)
    landings[:, -1] = 1 - landings[:, :-1].sum(axis=1)
    return survivals, survivals @ landings


class Jumps(NamedTuple):
    """The chain's p, with one entry for each draw, and rho."""

    probability: Floats
    persistence: float

    def onwards(self, last: Floats, rng: Generator) -> Iterator[Floats]:
        """Yield c in one period after another."""
        rungs = _rungs(last)
        while True:
            sizes = 1 + rng.poisson(_MEAN_FURTHER_RUNGS, len(rungs))
            added = sizes * (rng.random(len(rungs)) < self.probability)
            rungs = np.minimum(rng.binomial(rungs, self.persistence) + added, _TOP)
            yield RUNG * rungs

    def draw(self, before: Floats, log_likelihood: Floats, rng: Generator) -> Floats:
        """Draw c after `before`, given the (draws, periods, rungs) log likelihood."""
        weights = np.exp(log_likelihood - log_likelihood.max(axis=2, keepdims=True))
        if not np.isfinite(weights).all():
            raise Breakdown()
        transitions = self._transitions()
        weights[:, 0] *= transitions[np.arange(len(before)), _rungs(before)]
        paths = rng.random(weights.shape[:2])
        _filter_and_draw(transitions, weights, np.empty(len(_RUNGS)), paths)
        return RUNG * paths

    def draw_count(self, path: Floats, rng: Generator) -> int:
        """Draw how many jumps there were in one path from zero. Rungs that fall can hide one."""
        rungs = _rungs(np.append(0.0, path))
        moves = (_TOP + 1) * rungs[:-1] + rungs[1:]
        jumping = self.probability * _steps(self.persistence)[1].take(moves)
        return int(np.sum(rng.random(len(path)) * self._transitions().take(moves) < jumping))

    def _transitions(self) -> Floats:
        calm, jumping = _steps(self.persistence)
        return calm + self.probability[:, None, None] * (jumping - calm)


class HasJumps(ABC):
    """A volatility whose h holds such a c. Its `future` and `autoregression` are of the rest."""

    @abstractmethod
    def _common(self, state: State) -> Floats:
        """Give c in each period after the lags."""

    @abstractmethod
    def _jumps(self, draws: Draws) -> Jumps: ...


def crises(common: Floats) -> Floats:
    """Give c where it triples the variances. Smaller jumps are part of ordinary times."""
    return common * (common > np.log(3))


def _rungs(common: Floats) -> Ints:
    return np.rint(common / RUNG).astype(np.int64)


@lean_kernel
def _filter_and_draw(transitions: Floats, weights: Floats, room: Floats, paths: Floats) -> None:
    """Turn the likelihoods into filtered chances, and the uniforms in `paths` into rungs."""
    size, periods = _TOP + 1, paths.shape[1]
    for d in range(len(paths)):
        matrix, first = d * size * size, d * periods * size
        for now in range(first + size, first + periods * size, size):
            total = 0.0
            for k in range(size):
                poke(room, k, 0.0)
                total += peek(weights, now - size + k)
            for j in range(size):
                chance = peek(weights, now - size + j) / total
                for k in range(size):
                    poke(room, k, peek(room, k) + chance * peek(transitions, matrix + j * size + k))
            for k in range(size):
                poke(weights, now + k, peek(weights, now + k) * peek(room, k))
        later = -1
        for t in range(periods - 1, -1, -1):
            total = 0.0
            for k in range(size):
                link = peek(transitions, matrix + k * size + later) if later >= 0 else 1.0
                total += link * peek(weights, first + t * size + k)
                poke(room, k, total)
            later = 0
            while later < _TOP and peek(room, later) <= total * paths[d, t]:
                later += 1
            paths[d, t] = later
