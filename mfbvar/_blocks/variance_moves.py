"""What a volatility or an error law may add to the moves that integrate a series out."""

import math
from abc import ABC, abstractmethod
from typing import Protocol

import numpy as np
from numpy.random import Generator

from mfbvar._support import Floats
from mfbvar.components import CoefficientLaw, State

# A whole path, and the log ratio of its prior to its proposal, less that of the present one.
EndProposal = tuple[Floats, float]
# (a, b, c, d): a shift x of a log variance has the log prior a x - b x**2 / 2 - c / e**x - d e**x.
ShiftPrior = tuple[float, float, float, float]


class PickCandidate(Protocol):
    """Picks among (periods, 8) log-precision changes. One may be named as that which stays put."""

    def __call__(self, log_changes: Floats, log_priors: Floats, present: int = -1, /) -> int: ...


class VarianceLevel(ABC):
    """What holds the level of each log variance. A volatility that does so fixes v at one."""

    @abstractmethod
    def _level(self, state: State, equation: int) -> float: ...

    @abstractmethod
    def _shift_level(self, state: State, equation: int, shift: float) -> None: ...

    @abstractmethod
    def _shift_prior(self, state: State, equation: int, law: CoefficientLaw) -> ShiftPrior: ...


class ConstantLevel(VarianceLevel):
    """Otherwise v holds it."""

    def _level(self, state: State, equation: int) -> float:
        return -math.log(state.constant_precision[equation])

    def _shift_level(self, state: State, equation: int, shift: float) -> None:
        state.constant_precision[equation] *= math.exp(-shift)

    def _shift_prior(self, state: State, equation: int, law: CoefficientLaw) -> ShiftPrior:
        precision = state.constant_precision[equation]
        return -law.variance_shape[equation], 0.0, law.variance_rate[equation] * precision, 0.0


class PathMoves(ABC):
    """A volatility that proposes other paths for one equation. A path starts a period before h."""

    @abstractmethod
    def _initial(self, state: State) -> Floats:
        """Give the array that holds each path's first value."""

    @abstractmethod
    def _reshape(self, state: State, equation: int, choose: PickCandidate, rng: Generator) -> None:
        """Move the equation's h by giving candidates to `choose`."""

    @abstractmethod
    def _new_end(self, state: State, equation: int, end: slice, rng: Generator) -> EndProposal:
        """Propose a path that differs in the first or the last periods."""

    def _path(self, state: State, equation: int) -> Floats:
        initial = self._initial(state)[equation : equation + 1]
        return np.concatenate([initial, state.log_volatility[:, equation]])


class OutlierMoves(ABC):
    """An error law that proposes other scales for one equation."""

    @abstractmethod
    def _propose_outliers(
        self, state: State, equation: int, choose: PickCandidate, rng: Generator
    ) -> None:
        """Move the equation's scales by giving candidates to `choose`."""
