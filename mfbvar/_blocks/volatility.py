"""What the moves on a low-frequency series need from a volatility block."""

import math
from collections.abc import Callable

import numpy as np

from mfbvar._blocks.state import Block, State
from mfbvar._support import Floats

# Takes eight (periods, 8) log-precision changes and their log prior ratios, and returns the pick.
Chooser = Callable[[Floats, Floats], int]
# (m, k, r): a shift s of a log variance has the log prior ``-k * (s - m)**2 / 2 - r * exp(-s)``.
LevelPrior = tuple[float, float, float]


class VolatilityBlock(Block):
    """The defaults suit equations whose variance has a constant part, which the prior covers."""

    name = "volatility"
    # Whether the block changes the state's period weights.
    weights_periods = False

    def level(self, state: State, equation: int) -> float:
        """The overall size of an equation's log variance."""
        return -math.log(state.precision[0, equation])

    def shift_level(self, state: State, equation: int, shift: float) -> None:
        """Add to the equation's log variance in every period."""
        state.precision[:, equation] *= math.exp(-shift)

    def level_prior(self, state: State, equation: int) -> LevelPrior:
        """The prior of a shift; zeros leave it to the VAR's prior."""
        return 0.0, 0.0, 0.0

    def reshape(
        self, state: State, equation: int, choose: Chooser, rng: np.random.Generator
    ) -> None:
        """Move the equation's volatility path by offering candidates to `choose`."""
