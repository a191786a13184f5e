"""The collapsed moves of a volatility whose own log variances are stationary autoregressions."""

import math
from abc import abstractmethod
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
from mfbvar._numerics.dense import lattice
from mfbvar._support import Floats
from mfbvar.components import CoefficientLaw, State
from mfbvar.volatility._stationary import Autoregressions, Hyperprior

_STRETCH_SPACING, _TURN_SPACING = 0.3, 0.2


class StationaryMoves(VarianceLevel, PathMoves):
    """The parameters are the three of `Autoregressions.recorded`, and `initial_log_variances`."""

    @property
    @abstractmethod
    def _hyperprior(self) -> Hyperprior:
        """Its first columns are the series'."""

    def _own(self, state: State) -> Any:
        return state._parameters["volatility"]

    def _law_of(self, state: State, equation: int) -> Autoregressions:
        laws = Autoregressions.recorded(vars(self._own(state)))
        return Autoregressions(*(x[equation : equation + 1] for x in laws))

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

    def _reshape(self, state: State, equation: int, choose: PickCandidate, rng: Generator) -> None:
        """Stretch the path with its step's size, and turn it towards a draw from its prior."""
        law, places, path = self._law_of(state, equation), lattice(rng), self._path(state, equation)
        gaps = np.column_stack([path, law.simulate(len(path), rng)]) - law.mean
        log_factors = _STRETCH_SPACING * rng.uniform(0.5, 1.5) * places
        turns = np.exp(log_factors + 1j * rng.normal(0, _TURN_SPACING) * places)
        changes = gaps @ np.array([turns.real - 1, turns.imag])
        stretched = law._replace(sd=law.sd * np.exp(log_factors))
        chosen = choose(-changes[1:], self._hyperprior.log_density(stretched, equation))
        self._own(state).volatility_step_sd[equation] *= math.exp(log_factors[chosen])
        self._initial(state)[equation] += changes[0, chosen]
        state._shift_volatility(equation, changes[1:, chosen])

    def _new_end(self, state: State, equation: int, end: slice, rng: Generator) -> EndProposal:
        new, count = self._path(state, equation), end.stop - end.start + (end.start == 0)
        ordered = new if end.start else new[::-1]
        onwards = self._law_of(state, equation).onwards(ordered[-count - 1 : -count], rng)
        ordered[-count:] = np.concatenate(list(islice(onwards, count)))
        return new, 0.0
