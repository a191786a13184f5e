"""The restrictions that are given in a list, and what each asks of a rotation."""

from abc import ABC, abstractmethod
from collections.abc import Hashable, Iterable
from typing import Any, ClassVar, NamedTuple

from mfbvar._data.panel import Panel
from mfbvar._fit.estimation import Estimation
from mfbvar._support import Bools, Floats, Ints, check_choice
from mfbvar.identification._algebra.narrative_weights import Episode
from mfbvar.identification._algebra.zero_weights import ZeroedResponse
from mfbvar.identification._linked import responding
from mfbvar.identification._measures import (
    Measure,
    ReducedForm,
    draws_with_a_long_run,
    measure,
    read_horizons,
)
from mfbvar.identification._scheme import Assumption, check_label


class Claim(NamedTuple):
    """Whatever the parameters: each row of ``weights @ x`` has this sign, or is zero.

    x is the same vector in all claims about one shock that have the same `subject`.
    """

    subject: Hashable
    weights: Floats
    sign: int


class Term(NamedTuple):
    """One restriction's share in `Demands`, and in the weights."""

    shock: int
    signs: Floats | None = None
    zeros: tuple[ZeroedResponse, ...] = ()
    form: Floats | None = None
    episode: Episode | None = None
    support: Bools | bool = True  # where the shock's q may differ from zero


class Restriction(Assumption, ABC):
    """An assumption about one named shock."""

    shock: Hashable
    # False if its weight, or the shocks that it compares, would ignore an exogenous block.
    _allows_a_block: ClassVar[bool] = True

    def _claims(self, estimation: Estimation) -> list[Claim]:
        return []

    def _cumulated_forever(self, panel: Panel) -> list[int]:
        """The series whose long run is needed."""
        return []

    def _window(self, estimation: Estimation) -> range:
        """The periods after the lags whose shocks are concerned."""
        return range(0)

    @abstractmethod
    def _term(self, form: ReducedForm, shock: int, dates: list[int]) -> Term:
        """`dates` are all the periods in which the shock is under narrative restrictions."""


class OnResponses(Restriction, ABC):
    """One that gives a series' responses a sign, which may be zero."""

    series: Hashable
    sign: int
    horizons: int | str | Iterable[int]
    cumulative: bool
    aggregate: bool

    def __post_init__(self) -> None:
        check_response(self)
        self._set(horizons=read_horizons(self.horizons))

    def _measure(self, panel: Panel) -> Measure:
        return measure(panel, self.series, self.horizons, self.cumulative, self.aggregate)

    def _cumulated_forever(self, panel: Panel) -> list[int]:
        measured = self._measure(panel)
        return [measured.column] * measured.is_long_run

    def _claims(self, estimation: Estimation) -> list[Claim]:
        column, weights, is_long_run = self._measure(responding(estimation.model))
        return [Claim((column, is_long_run), weights, self.sign)]


def usable_draws(
    restrictions: Iterable[Restriction], estimation: Estimation
) -> tuple[Ints | None, dict[str, float]]:
    """Give the stable draws and the others' share if the long run is restricted; else None."""
    columns = [
        x for each in restrictions for x in each._cumulated_forever(responding(estimation.model))
    ]
    return draws_with_a_long_run(estimation, columns) if columns else (None, {})


def check_response(assumption: Any) -> None:
    """Check the fields that name a shock, a series and the form of its response."""
    for name in ("shock", "series"):
        check_label(name, getattr(assumption, name))
    for name in ("cumulative", "aggregate"):
        check_choice(name, getattr(assumption, name), (True, False))
