"""The base class of the volatility models."""

import math
from collections.abc import Callable, Iterator
from itertools import repeat
from typing import Any, ClassVar

import numpy as np

from mfbvar._support import Floats
from mfbvar.components._coefficient_law import CoefficientLaw
from mfbvar.components._error_law import ErrorLaw
from mfbvar.components._part import Block, Chooser, Draws, P, Part, Variation
from mfbvar.components._state import State

# Takes a change in h and its log prior ratio, and returns whether to make it.
Judge = Callable[[Floats, float], bool]
# (a, b, c, d): a shift x of a log variance has the log prior a x - b x**2 / 2 - c / e**x - d e**x.
ShiftPrior = tuple[float, float, float, float]


class Volatility(Part[P], abstract=True):
    """The law of h, the lasting change in the errors' log variances.

    Write an `update` that draws h given `squares` and passes it to ``state.set_volatility``, and
    `future`. `draw_prior` must set h too. It starts at zero.

    Attributes
    ----------
    varies : "separately", "together" or "never"
        Whether h has a column for each equation, or one for all, which is faster, or stays zero.
    """

    slot = "volatility"
    varies: ClassVar[Variation] = "separately"
    _draws_what = "volatility"
    # False fixes v at one, and leaves the level of each variance to h.
    _has_constant_variances: ClassVar[bool] = True
    # False says that factors tie the errors together, and that current values do not.
    _is_recursive: ClassVar[bool] = True

    def squares(self, state: State) -> Floats:
        """Give the (nobs, n) squares r, whose likelihood is ``exp(-(h + r / exp(h)) / 2)``."""
        return state._squared_errors(self.sample.variance_floor) / state._squared_scale

    def future(self, last: Floats, draws: Draws, rng: np.random.Generator) -> Iterator[Floats]:
        """Yield h in one period after another, from the first after ``self.sample.index``.

        Parameters
        ----------
        last : ndarray of shape (draws, 1 or n)
            h in the sample's last period. What is yielded has the same shape.
        draws : mapping
            The recorded parameters.
        rng : Generator
        """
        raise NotImplementedError(f"{type(self).__name__} needs future().")

    def _implied_errors(self, is_default_model: bool) -> ErrorLaw | None:
        """The error law that the part's arguments are a shorthand for."""
        return None

    def _future_factors(
        self, last: Floats, draws: Draws, rng: np.random.Generator
    ) -> Iterator[Floats]:
        """As `future`, for the (draws, factors) log variances of any common factors."""
        return repeat(last)

    def _collapsed_blocks(self, moves: Any) -> list[Block]:
        """Give blocks that use the `LowFrequencyMoves` to integrate a series out."""
        return []

    # The rest lets moves that integrate a series out change the variance of its equation.

    def _level(self, state: State, equation: int) -> float:
        return -math.log(state.constant_precision[equation])

    def _shift_level(self, state: State, equation: int, shift: float) -> None:
        state.constant_precision[equation] *= math.exp(-shift)

    def _shift_prior(self, state: State, equation: int, law: CoefficientLaw) -> ShiftPrior:
        precision = state.constant_precision[equation]
        return -law.variance_shape[equation], 0.0, law.variance_rate[equation] * precision, 0.0

    def _reshape(
        self, state: State, equation: int, choose: Chooser, rng: np.random.Generator
    ) -> None:
        """Move the equation's h by offering candidates to `choose`."""

    def _redraw_end(
        self, state: State, equation: int, periods: slice, accept: Judge, rng: np.random.Generator
    ) -> bool:
        """Offer a new h for the first or last `periods`, and tell whether it was taken."""
        return False
