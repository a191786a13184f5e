"""The base class of the means."""

from functools import cached_property
from typing import ClassVar

import numpy as np

from mfbvar._support import Ints
from mfbvar.components._part import P, Variation
from mfbvar.components._term import Term


class Mean(Term[P], abstract=True):
    """The law of a path that is taken from the data before they follow the VAR.

    The VAR keeps its intercept, so the path is a departure from the VAR's own long-run mean. It
    starts at zero. Write an `update` that draws it, from ``state.system()`` and
    ``state.effect_of_mean``, and passes it to ``state.set_mean``; and `future`. `draw_prior` must
    set the path too.

    Beside other means, ``state.mean`` and ``state.set_mean`` concern this one's path alone.

    Attributes
    ----------
    varies : "separately" or "never"
        "never" says that the path stays at zero.
    replaces_intercept : bool
        Whether the path is flat and takes the intercept's place, as `SteadyState`'s does.

    Notes
    -----
    ``params``, responses and the Beveridge-Nelson cycle concern the data less the path.
    """

    slot = "mean"
    varies: ClassVar[Variation] = "separately"
    _draws_what = "mean"
    replaces_intercept: ClassVar[bool] = False

    @cached_property
    def affected_series(self) -> Ints:
        """The series that have a path, in the sampler's order. Only theirs is kept."""
        return np.arange(
            0 if self.varies == "never" or self.replaces_intercept else self.sample.n_series
        )
