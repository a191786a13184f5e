"""Conditions that leave room: `About` and `Between`."""

import math
import numbers
from dataclasses import dataclass
from typing import Any

from mfbvar._support import check_positive
from mfbvar._types import View
from mfbvar.exceptions import SpecificationError


@dataclass(frozen=True)
class About(View):
    """A judgement of some value: an observation of it, with a normal error.

    It is weighed against the model's own view, so a vague one changes next to nothing. A condition
    with ``condition_sd`` replaces that view instead.

    Parameters
    ----------
    value : float
        In the ``condition_units``.
    sd : float
        The standard deviation of its error, in the same units.
    """

    value: float
    sd: float

    def __post_init__(self) -> None:
        if not (_is_number(self.value) and math.isfinite(self.value)):
            raise SpecificationError(
                f"About needs a finite number as its value; got {self.value!r}."
            )
        check_positive("The sd of About", self.sd)


@dataclass(frozen=True)
class Between(View):
    """A range for some value. The forecast is then that of the paths which stay within it.

    Given for a series without dates, and not in a list, it holds over the whole horizon.

    Parameters
    ----------
    lower, upper : float or None
        In the ``condition_units``. None leaves that side open.
    """

    lower: float | None = None
    upper: float | None = None

    def __post_init__(self) -> None:
        is_read = all(x is None or _is_number(x) for x in (self.lower, self.upper))
        if not (
            is_read and self._bounds[0] < self._bounds[1] and min(map(abs, self._bounds)) < math.inf
        ):
            raise SpecificationError(
                f"{self!r} is no range. Give a lower bound, an upper one, or both in that order."
            )

    @property
    def _bounds(self) -> tuple[float, float]:
        lower = -math.inf if self.lower is None else float(self.lower)
        return lower, math.inf if self.upper is None else float(self.upper)


def _is_number(value: Any) -> bool:
    return isinstance(value, numbers.Real) and not isinstance(value, bool)
