"""The collapsed moves of a volatility whose own log variances are stationary autoregressions."""

from abc import abstractmethod
from functools import cached_property
from itertools import islice
from typing import Any

import numpy as np
from numpy.random import Generator

from mfbvar._blocks.variance_moves import (
    EndProposal,
    PathMoves,
    PickCandidate,
    ShiftPrior,
    VarianceLevel,
)
from mfbvar._numerics.lanes import LANES
from mfbvar._support import Floats
from mfbvar.components import CoefficientLaw, Sample, State
from mfbvar.volatility._guide import Guides, guided_paths
from mfbvar.volatility._stationary import Autoregressions, Hyperprior

# Of atanh(slope) and of log sd, at full reach.
_STEPS = np.array([[0.7], [0.6]])


class StationaryMoves(VarianceLevel, PathMoves):
    """The parameters hold `Guides`, the three of `Autoregressions` and `initial_log_variances`."""

    sample: Sample

    @property
    @abstractmethod
    def _hyperprior(self) -> Hyperprior:
        """Its first columns are the series'."""

    def _own(self, state: State) -> Any:
        return state._parameters["volatility"]

    def _law_of(self, state: State, equation: int) -> Autoregressions:
        own = self._own(state)
        laws = own.volatility_mean, own.volatility_persistence, own.volatility_step_sd
        return Autoregressions(*[x[equation] for x in laws])

    def _initial(self, state: State) -> Floats:
        return self._own(state).initial_log_variances

    def _level(self, state: State, equation: int) -> float:
        return self._own(state).volatility_mean[equation]

    def _shift_level(self, state: State, equation: int, shift: float) -> None:
        self._own(state).volatility_mean[equation] += shift
        self._initial(state)[equation] += shift
        state._shift_volatility(equation, shift)

    def _shift_prior(self, state: State, equation: int, law: CoefficientLaw) -> ShiftPrior:
        precision = self._hyperprior.mean_sd[equation] ** -2
        return -self._own(state).volatility_mean[equation] * precision, precision, 0.0, 0.0

    def _blank_guides(self) -> dict[str, Floats]:
        return Guides.blank(int(self.sample.low_frequency.sum()), self.sample.nobs)

    def _reshape(self, state: State, equation: int, choose: PickCandidate, rng: Generator) -> None:
        """Offer other slopes and steps, each with a path from `guided_paths`.

        The mean makes up for any change in the path's average, which the data know best. So the
        guess says nothing of that, and its level is drawn around the present one.
        """
        own, prior, path = self._own(state), self._hyperprior, self._path(state, equation)
        number, (mean, slope, sd) = self._numbers[equation], self._law_of(state, equation)
        target, information, reach = own.guess(number)
        steps = rng.normal(0, reach, (2, LANES))
        steps = _STEPS * (steps - steps[:, :1])
        slopes = np.tanh(np.arctanh(slope) + steps[0])
        sds = sd * np.exp(steps[1]) * ((1 - slopes**2) / (1 - slope**2)) ** 0.5
        gaps, length = path - mean, len(path)
        level = rng.normal(average := gaps.sum() / length, (information * length) ** -0.5)
        changes, scores = guided_paths(gaps, slopes, sds, target + level, information, reach, rng)
        changes -= gaps[:, None]
        changes -= (shifts := np.ones(length) @ changes / length)
        offered = Autoregressions(mean - shifts, slopes, sds)
        scores += prior.log_density(offered, equation)
        scores -= (offered.mean / prior.mean_sd[equation]) ** 2 / 2
        # Take the guess out again.
        misses = target - gaps + average
        scores += information * (np.einsum("tk,tk->k", changes, changes) / 2 - misses @ changes)
        chosen = choose(-changes[1:], scores, 0)
        if state.tuning:
            squares = state.errors()[:, equation] ** 2 + self.sample.variance_floor[:, equation]
            own.learn(
                number, path[1:], (squares * state._precision_of(equation) - 1) / 2, chosen > 0
            )
        if chosen:
            for old, new in zip(Autoregressions.recorded(vars(own)), offered, strict=True):
                old[equation] = new[chosen]
            self._initial(state)[equation] += changes[0, chosen]
            state._shift_volatility(equation, changes[1:, chosen])

    @cached_property
    def _numbers(self) -> list[int]:
        """Each series' place among those of low frequency."""
        return (np.cumsum(self.sample.low_frequency) - 1).tolist()

    def _new_end(self, state: State, equation: int, end: slice, rng: Generator) -> EndProposal:
        new, count = self._path(state, equation), end.stop - end.start + (end.start == 0)
        ordered = new if end.start else new[::-1]
        onwards = self._law_of(state, equation).onwards(ordered[-count - 1 : -count], rng)
        ordered[-count:] = np.concatenate(list(islice(onwards, count)))
        return new, 0.0
