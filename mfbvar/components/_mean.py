"""The base class of the means."""

from collections.abc import Iterator
from functools import cached_property
from typing import ClassVar

import numpy as np

from mfbvar._support import Floats, Ints
from mfbvar.components._part import Draws, P, Part, Variation
from mfbvar.exceptions import SpecificationError


class Mean(Part[P], abstract=True):
    """The law of a path that is taken from the data before they follow the VAR.

    The VAR keeps its intercept, so the path is a departure from the VAR's own long-run mean. It
    starts at zero. Write an `update` that draws it, from ``state.system()`` and
    ``state.effect_of_mean``, and passes it to ``state.set_mean``; and `future`. `draw_prior` must
    set the path too.

    Notes
    -----
    Forecasts, news and scenarios add the path back. ``params``, responses and the Beveridge-Nelson
    cycle concern the data less the path.
    """

    slot = "mean"
    varies: ClassVar[Variation] = "separately"
    _draws_what = "mean"
    # True says that the path is flat and takes the intercept's place, where it is recorded.
    _replaces_intercept: ClassVar[bool] = False

    def future(self, last: Floats, draws: Draws, rng: np.random.Generator) -> Iterator[Floats]:
        """Yield the path in one period after another, from the first after ``self.sample.index``.

        Parameters
        ----------
        last : ndarray of shape (draws, n)
            The path in the sample's last period. What is yielded has the same shape.
        draws : mapping
            The recorded parameters.
        rng : Generator
        """
        raise NotImplementedError(f"{type(self).__name__} needs future().")

    @cached_property
    def _series(self) -> Ints:
        """The series whose mean has a path."""
        return np.arange(0 if self.varies == "never" else self.sample.n_series)

    def _past(self, first: Floats, draws: Draws, rng: np.random.Generator) -> Iterator[Floats]:
        """As `future`, but backwards from the sample's first period."""
        raise SpecificationError(
            f"The new data start before {self.sample.index[0]}, where {type(self).__name__} has "
            "not been estimated. Start them there, or use refit=True."
        )
