"""No mean but the VAR's own."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import repeat

import numpy as np

from mfbvar._support import Floats
from mfbvar.components import Draws, Mean, NoParameters


@dataclass(frozen=True)
class ConstantMean(Mean[NoParameters]):
    """The mean is the one that the intercept, lags and exogenous regressors imply."""

    tag = "constant_mean"
    varies = "never"

    def future(self, last: Floats, draws: Draws, rng: np.random.Generator) -> Iterator[Floats]:
        return repeat(last)
