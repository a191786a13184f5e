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
    either `autoregression` or `future`. `draw_prior` must set h too. It starts at zero.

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

    def autoregression(
        self, draws: Draws
    ) -> tuple[Floats | float, Floats | float, Floats | float] | None:
        """Give m, a and sd, if ``h[t] = m + a * (h[t - 1] - m) + sd * N(0, 1)`` in each column.

        Each must broadcast to (draws, 1 or n). ``apply`` and ``news`` then learn h from new values.
        Otherwise they only simulate it, by `future`.
        """
        return None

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
        if (law := self.autoregression(draws)) is None:
            raise NotImplementedError(f"{type(self).__name__} needs future() or autoregression().")
        return autoregress(last, *law, rng=rng)


def autoregress(last: Floats, *law: Floats | float, rng: np.random.Generator) -> Iterator[Floats]:
    """Yield one period after another, under a `law` as `Volatility.autoregression` gives it."""
    mean, slope, sd = law
    while True:
        last = mean + slope * (last - mean) + sd * rng.standard_normal(np.shape(last))
        yield last
