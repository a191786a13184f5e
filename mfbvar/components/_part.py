"""What all parts have in common, and the register of their classes."""

import copy
from collections.abc import Callable, Collection, Hashable, Iterator, Mapping
from typing import Any, ClassVar, Generic, Literal, NamedTuple, Self, TypeVar, cast

import numpy as np

from mfbvar._support import Floats, Ints
from mfbvar.components._records import NoParameters
from mfbvar.components._sample import Sample
from mfbvar.components._state import State
from mfbvar.exceptions import SpecificationError

Step = Callable[[State, np.random.Generator], None]
#: The recorded parameters by name, with the draws along a first axis.
Draws = Mapping[str, Floats]
Variation = Literal["never", "together", "separately"]
P = TypeVar("P")

REGISTER: dict[str, type["Part"]] = {}


class Block(NamedTuple):
    """One step of a sweep. On its own, it must leave the posterior invariant.

    Attributes
    ----------
    name : str
        What it draws, for error messages.
    step : callable
        ``step(state, rng)`` updates the state in place.
    prepare : callable, optional
        Is called in the same way, once, before a chain's first sweep.
    every : int, default 1
        The step runs in a chain's first sweep, and then in one of so many.
    """

    name: str
    step: Step
    prepare: Step | None = None
    every: int = 1


class Part(Generic[P]):
    """Base class of priors, volatilities, error laws and means.

    Write a part as a frozen dataclass whose fields are its arguments, and its parameters as a
    second dataclass, with fields declared by `recorded`. A part keeps nothing that changes: its
    methods find the data in ``self.sample`` and the parameters in ``state[self]``, and take all
    random numbers from `rng`. A cached property may hold what follows from the sample.

    Attributes
    ----------
    tag : str
        The class's name in saved files. By default its module and name; set it in the class's body
        if those may change.
    sample : Sample
        The data. A model gives these to its own copy of the part.
    """

    tag: ClassVar[str]
    slot: ClassVar[str]
    sample: Sample
    _draws_what: ClassVar[str]

    def __init_subclass__(cls, abstract: bool = False, **options: Any) -> None:
        super().__init_subclass__(**options)
        cls.tag = vars(cls).get("tag", f"{cls.__module__}.{cls.__qualname__}")
        if abstract:
            return
        taken = REGISTER.get(cls.tag)
        # A notebook may define one class again and again.
        if taken and (taken.__name__ != cls.__name__ or taken.__module__.startswith("mfbvar.")):
            raise SpecificationError(
                f"{cls.__name__} has the tag {cls.tag!r}, which belongs to {taken.__module__}."
                f"{taken.__name__}. Choose another."
            )
        REGISTER[cls.tag] = cls

    def start(self, state: State, rng: np.random.Generator) -> P:
        """Give the parameters with which a chain begins. Their shapes must never change."""
        return cast(P, NoParameters())

    def update(self, state: State, rng: np.random.Generator) -> None:
        """Draw the parameters given everything else, or move them by a valid Metropolis step."""

    def blocks(self) -> list[Block]:
        """Give the part's steps in a plain Gibbs sweep: by default `update`, if it has one."""
        return [] if type(self).update is Part.update else [Block(self._draws_what, self.update)]

    def blocks_with_moves(self) -> list[Block]:
        """Give the steps that a fit uses: `blocks`, with any moves that only help the mixing."""
        return self.blocks()

    def draw_prior(self, state: State, rng: np.random.Generator) -> None:
        """Replace the parameters by a draw from their prior. `mfbvar.testing` needs this."""
        if self.blocks():
            raise NotImplementedError(f"{type(self).__name__} needs draw_prior() to be tested.")

    def statistics(self, state: State) -> Mapping[str, Floats | float]:
        """Give `mfbvar.testing` more to watch than each parameter alone.

        The sharpest statistics pair a parameter with the scale that another sets for it.
        """
        return {}

    @classmethod
    def examples(cls) -> list[Self]:
        """Give instances for `mfbvar.testing`, with priors tight enough to simulate data from."""
        return [cls()]

    def series_along(self, dim: str) -> Ints | None:
        """Give the series that an axis of the parameters runs over, if it is one of series."""
        return np.arange(self.sample.n_series) if dim == "series" else None

    def reported_draws(self, name: str, draws: Floats) -> Floats:
        """Give a recorded parameter's draws in the form that users are shown."""
        return draws

    def check_data(self) -> Iterator[tuple[Hashable, str]]:
        """Yield the name of any series that seems not to suit the part, with a warning's text."""
        return iter(())

    def without_series(self, names: Collection[Hashable]) -> Self:
        """Give the same part for data that lack these series, as a backtest's first years may."""
        return self

    def why_rejected(self, state: State) -> str | None:
        """Say why the prior rules a state out, if it is cut in a way that the blocks ignore.

        The sweep is then repeated. The text is shown if that never helps.
        """
        return None

    def log_prior(self, state: State) -> float:
        """Give the recorded parameters' log density, which ``log_marginal_likelihood`` needs.

        It includes all constants but that of a cut by `why_rejected`, and has any other parameters
        integrated out. The recorded values must be free, and not sum to zero, say.
        """
        if self.blocks():
            raise NotImplementedError(type(self).__name__)
        return 0.0

    def set_from_records(self, state: State) -> None:
        """Bring the state into line with the records that ``log_marginal_likelihood`` has set.

        A mean passes its path to ``state.set_mean`` here, and any part sets the fields that follow
        from its recorded ones.
        """

    def _labels_along(self, dim: str) -> list[Hashable] | None:
        """Name the entries along an axis that runs over neither series nor periods."""
        return None

    def _bind(self, sample: Sample) -> Self:
        bound = copy.copy(self)
        object.__setattr__(bound, "sample", sample)
        return bound
