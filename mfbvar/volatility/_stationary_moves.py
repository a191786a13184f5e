"""The collapsed moves of a volatility whose own log variances are stationary autoregressions."""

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

# The most between neighbouring candidates: of the angle, of log sd and of atanh(slope).
_SPACINGS = np.array([0.25, 0.3, 0.4])
# A candidate whose log prior is this far below another's is so wild that rounding could elect it.
_FAR_BELOW = 25.0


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
        """Change the slope and the step's size with the path's standardised shocks held, while
        those turn towards a draw from their prior, as in elliptical slice sampling.

        The mean makes up for any change in the path's average, which the data know best.
        """
        law, places, path = self._law_of(state, equation), lattice(rng), self._path(state, equation)
        turn, stretch, slowing = rng.uniform(-_SPACINGS, _SPACINGS)[:, None] * places
        slopes = np.tanh(np.arctanh(law.slope) + slowing)
        sds = law.sd * np.exp(stretch) * ((1 - slopes**2) / (1 - law.slope**2)) ** 0.25
        both = np.column_stack([law.normals(path[:, None]), rng.standard_normal(len(path))])
        paths = Autoregressions(law.mean, slopes, sds).paths(both @ [np.cos(turn), np.sin(turn)])
        changes = paths - path[:, None]
        shifts = np.ones(len(path)) @ changes / len(path)
        changes -= shifts
        offered, prior = Autoregressions(law.mean - shifts, slopes, sds), self._hyperprior
        log_priors = prior.log_density(offered, equation)
        log_priors -= (offered.mean / prior.mean_sd[equation]) ** 2 / 2
        if (is_wild := log_priors < log_priors.max() - _FAR_BELOW)[places == 0].any():
            return
        changes[:, is_wild], log_priors[is_wild] = 0.0, -np.inf
        chosen = choose(-changes[1:], log_priors)
        for own, new in zip(Autoregressions.recorded(vars(self._own(state))), offered, strict=True):
            own[equation] = new[chosen]
        self._initial(state)[equation] += changes[0, chosen]
        state._shift_volatility(equation, changes[1:, chosen])

    def _new_end(self, state: State, equation: int, end: slice, rng: Generator) -> EndProposal:
        new, count = self._path(state, equation), end.stop - end.start + (end.start == 0)
        ordered = new if end.start else new[::-1]
        onwards = self._law_of(state, equation).onwards(ordered[-count - 1 : -count], rng)
        ordered[-count:] = np.concatenate(list(islice(onwards, count)))
        return new, 0.0
