"""Meet conditions that are only nearly linear, by moving their sums in a few passes."""

from collections.abc import Callable, Mapping

import numpy as np

from mfbvar._forecast.condition_weights import shortfall
from mfbvar._forecast.conditions import Condition
from mfbvar._forecast.paths import Paths
from mfbvar._specification.specification import Specification
from mfbvar._support import Floats
from mfbvar.exceptions import NumericalError

# Sums are moved until their conditions hold to this share of the series' residual.
_TOLERANCE, _MOST_PASSES = 1e-7, 20


def settle(
    model: Specification,
    draw: Callable[[Mapping[Condition, Floats]], Paths],
    targets: Mapping[Condition, Floats],
    wanted: Mapping[Condition, Floats],
) -> Paths:
    """Move the `targets` of linear sums until the conditions have their `wanted` values.

    Every pass has the same random numbers, so each draw settles where its conditions hold.
    """
    if not wanted:
        return draw(targets)
    scales, step = model.shown_scaling.published_scale[[x.column for x in wanted], None], _Broyden()
    for _ in range(_MOST_PASSES):
        paths = draw(targets)
        gaps = np.array([shortfall(paths, *each) for each in wanted.items()]) / scales
        unmet = ~(np.abs(gaps) <= _TOLERANCE)
        if not unmet.any():
            return paths
        moves = zip(wanted, scales * step(gaps * unmet.any(axis=0)), strict=True)
        targets = dict(targets) | {x: targets[x] + move for x, move in moves}
    worst = list(wanted)[unmet.sum(axis=1).argmax()]
    raise NumericalError(
        f"The condition on {model.shown.names[worst.column]!r} in {worst.period} cannot be "
        "met in every draw. Check its size and condition_sd, or give it with "
        'condition_units="model".'
    )


class _Broyden:
    """Steps that close (conditions, draws) gaps, by Broyden's second method in each draw.

    The first is the gap itself. That falls short where a level moves much within a period.
    """

    def __init__(self) -> None:
        self._last: Floats | None = None
        self._updates: list[tuple[Floats, Floats]] = []

    def __call__(self, gaps: Floats) -> Floats:
        step = gaps + sum(u * np.sum(v * gaps, axis=0) for u, v in self._updates)
        if self._last is not None:
            closed = self._last - gaps
            v = closed / np.maximum(np.sum(closed**2, axis=0), np.finfo(float).tiny)
            self._updates.append((step, v))
            step = step * (1 + np.sum(v * gaps, axis=0))
        self._last = gaps
        return step
