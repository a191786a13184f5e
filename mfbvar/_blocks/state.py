"""The state of a chain, the facts that stay fixed, and the blocks that move one given the other.

Every model is held in recursive form, on standardised data: ``rows @ design[t]`` is a vector of
independent errors, and `rows` is a unit lower triangle in the current values.
"""

from collections.abc import Hashable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from mfbvar._latent.design import Layout
from mfbvar._latent.sampler import Equations
from mfbvar._latent.units import Units
from mfbvar._support import Bools, Floats


@dataclass(frozen=True, eq=False)
class Setting:
    """What a prior or volatility model may know of the data. Series are in internal order."""

    layout: Layout
    names: tuple[Hashable, ...]
    units: Units
    low_frequency: Bools
    persistence: Floats  # near one for a level, zero for a series that reverts quickly
    rough_path: Floats  # the data, with a smooth guess in the missing cells
    periods_per_year: int
    # (periods after the lags, n): what a changing variance adds to its squared errors, so that it
    # cannot sink while the series stands still.
    variance_floor: Floats

    @property
    def n_rows(self) -> int:
        """The periods that have an equation."""
        return len(self.rough_path) - self.layout.lags


@dataclass
class State:
    """One point of the chain.

    The error of equation e in period t has precision ``period_weight[t] * precision[t, e]``;
    `precision` has a single row if it is constant. `values` holds what belongs to single blocks.
    """

    path: Floats
    design: Floats
    rows: Floats
    precision: Floats
    period_weight: Floats
    values: dict[str, Any] = field(default_factory=dict)
    # The number of the sweep while in burn-in, where proposals may adapt, and zero after it.
    tuning: int = 0

    def residuals(self) -> Floats:
        """The (periods, equations) structural errors."""
        return self.design @ self.rows.T

    def equations(self) -> Equations:
        """Everything that the VAR, and a proxy if there is one, say about the path."""
        if "proxy_loading" not in self.values:
            return Equations(self.rows, self.precision, self.period_weight)
        precision = self.precision * self.period_weight[:, None]
        targets = np.zeros((len(precision), len(self.rows) + 1))
        targets[:, -1] = self.values["proxy"]
        return Equations(
            np.vstack([self.rows, self.values["proxy_loading"] @ self.rows]),
            np.column_stack([precision, self.values["proxy_precision"]]),
            targets=targets,
        )


class Block:
    """One step of the sweep, which leaves the posterior invariant."""

    name: str
    # The values of this block whose first axis ends with the sample's last period.
    by_period: tuple[str, ...] = ()

    def start(self, state: State, rng: np.random.Generator) -> None:
        """Give first values to whatever this block owns and the state lacks."""

    def __call__(self, state: State, rng: np.random.Generator) -> None:
        """Update the state in place."""
        raise NotImplementedError

    def record(self, state: State) -> dict[str, Any]:
        """Give the arrays to keep from this sweep."""
        return {}
