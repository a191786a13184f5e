"""What a prior may add to the draw of the coefficients, to mix faster. All of it is optional."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import NamedTuple, Protocol

from numpy.random import Generator

from mfbvar._blocks.local_refresh import LocalRefresh
from mfbvar._support import Floats, Ints
from mfbvar.components import Block, CoefficientLaw, State

# Takes a row's prior precisions P and draws it. Gives its log evidence, short of log |P| / 2.
RowDraw = Callable[[Floats], float]


class Proposal(NamedTuple):
    """Other prior precisions for some equations, which have no bounds, basis or local scales.

    `log_ratio` holds the hyperprior and the prior's normalising factor.
    """

    precision: dict[int, Floats]
    log_ratio: float
    accept: Callable[[], None]


class JointBlock(ABC):
    """A prior that can draw its hyperparameters, v and A at once."""

    @abstractmethod
    def _joint_block(self, gram: Callable[[State], Floats], with_moves: bool) -> Block | None:
        """Give that block. It is used where all equations weight the periods alike."""


class ScaleMoves(Protocol):
    """Moves of a prior's scales with coefficients integrated out. They keep `law` in step."""

    def refreshers(
        self, state: State, law: CoefficientLaw, due: range, rng: Generator, held: Ints | None
    ) -> list[LocalRefresh]:
        """Give moves for the equations that are `due`, which leave the `held` columns alone."""

    def propose(self, state: State, law: CoefficientLaw, rng: Generator) -> Proposal | None:
        """Propose a scale that several equations share."""

    def rescale(
        self, state: State, law: CoefficientLaw, equation: int, draw: RowDraw, rng: Generator
    ) -> None:
        """Move the scale of a low-frequency series' coefficients, and end by drawing those."""


class HasScaleMoves(ABC):
    """A prior with estimated scales."""

    @property
    @abstractmethod
    def _hierarchy(self) -> ScaleMoves: ...
