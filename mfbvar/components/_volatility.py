"""The base class of the volatility models."""

from collections.abc import Iterator
from itertools import repeat
from typing import ClassVar

import numpy as np

from mfbvar._support import Floats
from mfbvar.components._part import Draws, P, Part, Variation
from mfbvar.components._state import State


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
        if self.varies == "never":
            return repeat(last)
        raise NotImplementedError(f"{type(self).__name__} needs future().")
