"""The base class of what is added to a series: means, and level noise."""

from collections.abc import Iterator
from functools import cached_property
from itertools import repeat
from typing import ClassVar

import numpy as np

from mfbvar._latent.paths import HiddenPath
from mfbvar._support import Floats, Ints
from mfbvar.components._part import Draws, P, Part, Variation
from mfbvar.components._state import State
from mfbvar.exceptions import SpecificationError


class Term(Part[P], abstract=True):
    """A path that is taken from the data before they follow the VAR. Subclass `Mean`.

    A model has a list of terms. Each one's path is kept with the draws, and added back in
    forecasts, news and scenarios.
    """

    varies: ClassVar[Variation] = "separately"
    replaces_intercept: ClassVar[bool] = False
    # Its place among the terms of its kind.
    _number = 0

    @cached_property
    def affected_series(self) -> Ints:
        """The series that have a path, in the sampler's order. Only theirs is kept."""
        has_path = self.varies != "never" and not self.replaces_intercept
        return np.arange(self.sample.n_series * has_path)

    def future(self, last: Floats, draws: Draws, rng: np.random.Generator) -> Iterator[Floats]:
        """Yield the (draws, n) path in one period after another, as `Volatility.future` does h."""
        if self.varies == "never":
            return repeat(last)
        raise NotImplementedError(f"{type(self).__name__} needs future().")

    def past(self, first: Floats, draws: Draws, rng: np.random.Generator) -> Iterator[Floats]:
        """As `future`, but backwards from the sample's first period, for data that start sooner."""
        raise SpecificationError(
            f"The new data start before {self.sample.index[0]}, where {type(self).__name__} has "
            "not been estimated. Start them there, or use refit=True."
        )

    def hidden_paths(self) -> list[HiddenPath]:
        """Name the series whose path is a Gaussian random walk, as ``HiddenPath(series, "walk")``.

        ``apply``, ``news`` and scenarios draw those again with the missing values, so that they
        learn from new data, and ``log_marginal_likelihood`` integrates them out. Other paths are
        only carried on by `future`.
        """
        return []

    def hidden_sds(self, draws: Draws) -> Floats:
        """Give the (draws, paths) standard deviations of the steps of the `hidden_paths`."""
        if self.hidden_paths():
            raise NotImplementedError(f"{type(self).__name__} needs hidden_sds().")
        return np.empty((len(draws["variance"]), 0))

    @property
    def _key(self) -> str:
        """The name of its (draws, periods, affected series) path among the draws."""
        return f"{self.slot}_path"

    def _values(self, state: State) -> Floats:
        """Give the (periods, n) path as it now stands."""
        return state._means.get(self.slot, state.mean)

    def _effects(self, path: Floats, series: Ints) -> Floats:
        """Give what a (..., periods, series) path adds to those series, with none before it."""
        return path
