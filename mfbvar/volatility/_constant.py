"""No volatility."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import repeat

import numpy as np

from mfbvar._support import Floats
from mfbvar.components import Draws, NoParameters, Volatility


@dataclass(frozen=True)
class ConstantVolatility(Volatility[NoParameters]):
    """No lasting change in the errors' covariance: what ``sv=False`` means."""

    tag = "constant_volatility"
    varies = "never"

    def future(self, last: Floats, draws: Draws, rng: np.random.Generator) -> Iterator[Floats]:
        return repeat(last)
