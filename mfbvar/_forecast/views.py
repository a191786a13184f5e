"""Turn `About` and `Between` into one value for each draw, which a scenario then imposes."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from mfbvar._fit.conditional import Conditional
from mfbvar._fit.posterior import stream
from mfbvar._fit.sums import Sums
from mfbvar._forecast import weighing
from mfbvar._forecast.condition_weights import shortfall, value_after
from mfbvar._forecast.conditions import Condition
from mfbvar._forecast.judgement import About, Between
from mfbvar._forecast.paths import Paths
from mfbvar._support import Floats, Ints, warn
from mfbvar.exceptions import DataWarning

_LEAST_PROBABILITY = 1e-6


class Free(NamedTuple):
    """A forecast without conditions. The arrays are (draws, conditions), on the sums' scale."""

    paths: Paths
    sums: Floats  # with the measurement errors of figures that would be published
    variances: Floats  # of those errors


class Settled(NamedTuple):
    """The draws that stand, each condition's value in them, and what to report."""

    parents: Ints
    wanted: dict[Condition, Floats]
    facts: dict[str, float]


def settle_views(
    conditional: Conditional,
    sums: Sums,
    free: Free,
    conditions: list[Condition],
    firm: Mapping[Condition, Floats],
) -> Settled:
    """The `firm` conditions come first, and do not reweight the draws."""
    count = len(free.sums)
    rng = stream(conditional.posterior.seed, "judgement")
    facts = dict[str, float]()

    def targets(which: Ints, values: list) -> Floats:
        """Put the values of some conditions on the scale of their sums."""
        columns = [
            free.sums[:, k] + shortfall(free.paths, conditions[k], np.full(count, value))
            if np.isfinite(value).all()
            else np.full(count, value)
            for k, value in zip(which, values, strict=True)
        ]
        return np.column_stack(columns)

    law = weighing.Sums(*_moments(conditional, sums, free), free.sums, np.arange(count))
    kinds = [
        np.flatnonzero([isinstance(x.view, kind) for x in conditions])
        for kind in (type(None), About, Between)
    ]
    if len(which := kinds[0]):
        law = law.given(which, targets(which, [firm[conditions[k]] for k in which]))[0]
    if len(which := kinds[1]):
        values, sds = np.array([(conditions[k].value, conditions[k].sd) for k in which]).T
        steps = np.minimum(sds, 1e-4 * (1 + np.abs(values)))
        centres = targets(which, list(values))
        sds = (targets(which, list(values + steps)) - centres) * sds / steps
        law, facts = weighing.judged(law, which, centres, sds, rng)
    if len(which := kinds[2]):
        lower, upper = (
            targets(which, [conditions[k].bounds[side] for k in which])[law.parents]
            for side in (0, 1)
        )
        law, more = weighing.within(law, which, lower, upper, rng)
        facts |= more
        _warn_if_remote(free.paths, conditions[which[0]], facts["probability"])
    parents, wanted = law.parents, {}
    for k, x in enumerate(conditions):
        moves = law.values[:, k] - free.sums[parents, k]
        wanted[x] = (
            firm[x][parents]
            if x in firm
            else np.clip(value_after(free.paths, x, moves, parents), *x.bounds)
        )
    return Settled(parents, wanted, facts)


def _moments(conditional: Conditional, sums: Sums, free: Free) -> tuple[Floats, Floats]:
    weights, means = conditional.weights(sums.matrix), np.empty(free.sums.shape)
    covariances = free.variances[..., None] * np.eye(weights.count)
    for batch, law in conditional.each_law("Judgement", 2 * weights.count * weights.reach):
        means[batch], half = (x[: batch.stop - batch.start] for x in law.moments(weights))
        covariances[batch] += half @ half.swapaxes(1, 2)
    return means + sums.at(conditional.sampler.base), covariances


def _warn_if_remote(paths: Paths, first: Condition, probability: float) -> None:
    if probability < _LEAST_PROBABILITY:
        warn(
            f"The model gives the ranges a probability of {probability:.1g}, so the paths cling to "
            f"their bounds. The first is for {paths.panel.names[first.column]!r} in "
            f"{first.period}. Check their units, which are those of condition_units.",
            DataWarning,
        )
