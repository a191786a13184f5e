"""What the sampler needs to know of a volatility's common factors."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from mfbvar._latent.factors import FactorLaw
from mfbvar._support import Floats
from mfbvar.components._records import unrecorded


class HasFactors(ABC):
    """A volatility whose factors tie the errors together, in place of current values."""

    @abstractmethod
    def _factor_autoregression(self, draws: Mapping[str, Floats]) -> tuple[Floats, Floats, Floats]:
        """As `Volatility.autoregression`, for the log variances of the factors."""


@dataclass
class Factors:
    """Its parameters extend these, and ``A z[t] = loadings @ factors[t] + e[t]``."""

    loadings: Floats = unrecorded("series", "factor")
    factors: Floats = unrecorded("period", "factor")
    factor_log_variances: Floats = unrecorded("period", "factor")

    def law(self) -> FactorLaw:
        """Give what is left of them if the factors are integrated out."""
        return FactorLaw(self.loadings, np.exp(self.factor_log_variances))

    def redraw(self, errors: Floats, precision: Floats, rng: np.random.Generator) -> None:
        """Draw the factors. `errors` are e, as the present ones leave it."""
        root, absorbed = self.law().given_errors(precision)
        half = np.einsum("tri,ti->tr", absorbed, errors + self.factors @ self.loadings.T)
        self.factors = np.einsum("trs,tr->ts", root, half + rng.standard_normal(half.shape))
