"""Errors without scales of their own."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import repeat
from typing import Any

import numpy as np

from mfbvar._support import Floats
from mfbvar.components import Draws, ErrorLaw, NoParameters


@dataclass(frozen=True)
class Normal(ErrorLaw[NoParameters]):
    """Errors that are normal given the volatility."""

    tag = "normal"
    varies = "never"
    screen = None

    def future(self, count: int, draws: Draws, rng: np.random.Generator) -> Iterator[Floats]:
        return repeat(np.ones((count, 1)))

    def grid(self, draws: Draws) -> tuple[Floats, Floats]:
        return np.ones(1), np.ones(1)

    def inflation(self, draws: Draws) -> float:
        return 1.0

    def _pack(self, scales: Floats) -> Any:
        return scales[..., :0]

    def _unscaled(self, total: Floats, packed: Any, later: Floats) -> Floats:
        return total
