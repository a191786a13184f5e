"""A series as it is published, and the transformation by which the model takes it."""

import numbers
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from mfbvar._data.aggregation import LEVEL_RULES, Aggregation, of_differences
from mfbvar._data.calendar import gap_free
from mfbvar._data.transforms import FORMS, FRED_CODES, NAMED, UNCHANGED, Form
from mfbvar._messages import Argument
from mfbvar._support import Floats, check_known, suggest
from mfbvar.exceptions import SpecificationError


@dataclass(frozen=True, eq=False)
class Source:
    """`levels` are sorted and have no NaN. `aggregation` is the user's, and describes them.

    `screened` holds the ordinals of the levels whose change over a gap is treated as unknown.
    """

    transform: str
    aggregation: Aggregation
    levels: pd.Series
    screened: tuple[int, ...] = ()

    @property
    def form(self) -> Form:
        return FORMS[self.transform]

    @property
    def rule(self) -> str | None:
        """How levels add up to a longer period's, unless the aggregation leaves that open."""
        if self.aggregation == "growth" and self.form.order:
            return "mean"
        return str(self.aggregation) if self.aggregation in LEVEL_RULES else None

    @property
    def spans_gaps(self) -> bool:
        """Whether the change over a gap is a sum of modelled values, and can constrain them."""
        return self.form.order > 0 and self.form.base != "ratio"

    def modelled_aggregation(self) -> Aggregation:
        """Give the scheme of the transformed values. They take a total at its period's rate."""
        if self.rule is None or self.form == UNCHANGED:
            return self.aggregation
        return of_differences("mean" if self.rule == "sum" else self.rule, self.form.order)

    def modelled(self) -> pd.Series:
        """Transform the levels."""
        if self.levels.empty:
            return self.levels
        return self.form(gap_free(self.levels)).dropna()

    def change(self, position: int) -> tuple[Floats, float]:
        """Say what a level adds to those before it: a sum of the modelled values, and its size.

        The sum is given by its weights, which end in the level's own period.
        """
        known = self.levels.iloc[position - self.form.order : position + 1]
        times = known.index.asi8 - known.index.asi8[0]
        # A divided difference is blind to the polynomials that differencing removes.
        apart = times[:, None] - times + np.eye(len(times))
        weights = np.zeros(times[-1] + 1)
        weights[times] = apart[-1].prod() / apart.prod(axis=1)
        value = weights[times] @ self.form.linear(known.to_numpy())
        return on_differences(weights, self.form.order), float(value)


def on_differences(weights: Floats, order: int) -> Floats:
    """Turn weights on a run of levels into weights on their differences, from `order` later on."""
    for _ in range(order):
        weights = np.cumsum(weights[::-1])[::-1][1:]
    return weights


def resolve_transform(transform: Any, names: Sequence[Hashable]) -> dict[Hashable, str]:
    """Check the user's `transform`, and give the name of each series' own, if it has one."""
    by_name = transform if isinstance(transform, Mapping) else dict.fromkeys(names, transform)
    check_known("transform", by_name, names, "column")
    chosen = {}
    for name, choice in by_name.items():
        is_code = isinstance(choice, numbers.Real) and not isinstance(choice, bool)
        text = f"{choice:g}" if is_code else choice
        if isinstance(text, str) and text in FORMS:
            chosen[name] = text
        elif choice is not None:
            raise SpecificationError(
                Argument("transform", choice, name, spelling="{!r}"),
                f" is not a transformation. {suggest(choice, [*NAMED, *FRED_CODES])}",
            )
    return chosen
