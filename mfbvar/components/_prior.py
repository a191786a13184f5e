"""The base class of the priors."""

from typing import ClassVar

import numpy as np

from mfbvar._support import Bools, Floats
from mfbvar.components._coefficient_law import CoefficientLaw
from mfbvar.components._part import P, Part
from mfbvar.components._state import State


def feeds_back(low_frequency: Bools, exogenous: Bools) -> Bools:
    """Mark by (equation, series) a low-frequency series' effect on its own side's indicators.

    Its effect beyond an exogenous block is no feedback: no other coefficient could carry it.
    """
    return np.outer(~low_frequency, low_frequency) & (exogenous[:, None] == exogenous)


class Prior(Part[P], abstract=True):
    """The law of the coefficients A and the constant variances v.

    Write `law`. The sampler draws A and v from it and the data. If it has hyperparameters, also
    write `start`, and an `update` that draws them given ``state.coefficients``.

    Attributes
    ----------
    conjugate : bool
        Whether the law scales with v, which `StochasticVolatility` does not have.
    allows_zeros : bool
        Whether `law` ends in ``.without(self.sample.excluded)``, and `update` passes over those
        coefficients. `SteadyState`, `FactorVolatility` and ``exogenous_block`` need that.
    """

    slot = "prior"
    conjugate: ClassVar[bool] = False
    allows_zeros: ClassVar[bool] = False
    _draws_what = "shrinkage"

    def law(self, state: State) -> CoefficientLaw:
        """Give the law at the present hyperparameters."""
        raise NotImplementedError(f"{type(self).__name__} needs law().")

    def variance_floor(self) -> Floats | float:
        """Give what to add to ``sample.variance_floor`` if the volatility leaves no v to draw.

        A (nobs, n) floor c multiplies the prior by ``exp(-sum(c / variance) / 2)``, and so can do
        the work of v's law.
        """
        return 0.0
