"""What is kept of each vintage: the estimates, and what moved them."""

from collections.abc import Hashable
from dataclasses import dataclass, field
from typing import NamedTuple, TypeAlias

import pandas as pd

Vintage: TypeAlias = pd.Timestamp | pd.Period
NEWS, REVISIONS = "News", "Revisions"
# The latter holds the day's news too, where the former model cannot read the new data.
REFIT, REMODEL = "Re-estimation", "New model and data"


class Aim(NamedTuple):
    """What is followed."""

    variable: Hashable
    units: str
    alpha: float


class Standing(NamedTuple):
    """One period's estimate."""

    mean: float
    lower: float
    upper: float
    is_published: bool


class Move(NamedTuple):
    """A release, the revisions to one series, or a refit. Only a release has the rest."""

    kind: str
    series: Hashable
    impact: float
    date: str = ""
    observed: float | None = None
    expected: float | None = None


@dataclass
class Record:
    """One period's estimates and moves, by vintage and oldest first."""

    standings: dict[Vintage, Standing] = field(default_factory=dict)
    moves: dict[Vintage, list[Move]] = field(default_factory=dict)

    @property
    def latest(self) -> Standing:
        return next(reversed(self.standings.values()))

    def add(self, vintage: Vintage, standing: Standing, moves: list[Move]) -> None:
        """A vintage that comes again, after a refit, keeps its earlier moves."""
        self.standings[vintage] = standing
        self.moves.setdefault(vintage, []).extend(moves)


def written(vintage: Vintage) -> str:
    """Give a date without the time of day, unless it has one."""
    return str(vintage).removesuffix(" 00:00:00")
