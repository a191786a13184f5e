"""A common log variance c that jumps up and dies away, as a Markov chain on a few rungs.

``c[t] = RUNG * k[t]``. Each of the k[t - 1] rungs outlasts the period with a chance rho, so that c
decays like an autoregression. With a chance p, ``1 + Poisson`` rungs are added, up to the top one.
So ``exp(c)`` has all its moments, and a filter draws c exactly.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator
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
_CHOICES, _LOST = special.comb(_RUNGS[:, None], _RUNGS), np.maximum(_RUNGS[:, None] - _RUNGS, 0)


def _landings() -> Floats:
    """Give the chance that a jump from each rung ends on each."""
    further = np.maximum(_RUNGS - _RUNGS[:, None] - 1, 0)
    poisson = _MEAN_FURTHER_RUNGS**further / special.factorial(further)
    chances = np.triu(poisson * np.exp(-_MEAN_FURTHER_RUNGS), 1)
    chances[:, -1] = 1 - chances[:, :-1].sum(axis=1)
    return chances


_LANDINGS, _STAYS = _landings(), np.eye(len(_RUNGS))


class Jumps(NamedTuple):
    """The chain's p and rho, with one entry for each draw."""

    probability: Floats
    persistence: Floats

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
        transitions = self._survivals() @ self._arrivals()
        weights[:, 0] *= transitions[np.arange(len(before)), _rungs(before)]
        paths = rng.random(weights.shape[:2])
        _filter_and_draw(transitions, weights, np.empty(len(_RUNGS)), paths)
        return RUNG * paths

    def events(self, path: Floats, rng: Generator) -> tuple[int, int, int]:
        """Draw how many jumps there were in one path from zero, and rungs that lasted and fell."""
        rungs = _rungs(np.append(0.0, path))
        moving = np.flatnonzero(rungs[:-1] + rungs[1:])
        start, end = rungs[moving], rungs[moving + 1]
        arrivals = self._arrivals()[0]
        odds = np.cumsum(self._survivals()[0, start] * arrivals.T[end], axis=1)
        lasted = np.sum(odds < odds[:, -1:] * rng.random((len(odds), 1)), axis=1)
        # From the top rung, a jump leaves no trace.
        jumped = rng.random(len(end)) * arrivals[lasted, end] < (
            self.probability * _LANDINGS[lasted, end]
        )
        return int(jumped.sum()), int(lasted.sum()), int((start - lasted).sum())

    def _survivals(self) -> Floats:
        rho = self.persistence[:, None]
        return _CHOICES * (rho**_RUNGS)[:, None] * ((1 - rho) ** _RUNGS)[:, _LOST]

    def _arrivals(self) -> Floats:
        return _STAYS + self.probability[:, None, None] * (_LANDINGS - _STAYS)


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
