"""Conditions on the future that only some shocks may bring about."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from itertools import islice

import numpy as np
import pandas as pd

from mfbvar._fit.dynamics import propagate
from mfbvar._fit.estimation import Estimation
from mfbvar._fit.posterior import BATCH
from mfbvar._forecast.condition_weights import as_sum, shortfall
from mfbvar._forecast.conditions import Condition
from mfbvar._forecast.free import as_paths, var_draws
from mfbvar._forecast.paths import Paths, VarDraws, with_whole_periods
from mfbvar._forecast.scenarios import draw_scenario, draw_wanted, last_needed
from mfbvar._forecast.settling import settle
from mfbvar._sampler.resources import check_memory
from mfbvar._support import Floats, Ints, warn
from mfbvar._terminal import shown
from mfbvar.exceptions import IdentificationError, IdentificationWarning, SpecificationError
from mfbvar.identification._algebra import steering
from mfbvar.identification._algebra.shocks import roots

_LEAST_FREE_SHARE = 1e-9
_WILD_SHOCK = 10.0  # standard deviations


def draw_driven_scenario(
    impacts: Callable[[slice], Floats],
    shocks: str,
    estimation: Estimation,
    end: pd.Period,
    exog: pd.DataFrame,
    conditions: list[Condition],
) -> Paths:
    """Add to each free forecast the smallest driving shocks that meet the conditions.

    `impacts` gives a batch's impacts of those shocks, which `shocks` names. They set the direction;
    the size is measured at the covariance that the draw's own forecast has in each period. A full
    set holds nothing fixed, so it gives the conditional forecast.
    """
    posterior, length, n = estimation.posterior, len(estimation.index), len(estimation.names)
    last, n_driving = last_needed(end, conditions), impacts(slice(0, 1)).shape[2]
    n_shocks = n * (last.ordinal - estimation.index.asi8[-1])
    last = with_whole_periods(estimation.shown, last, exog)
    steps = int(last.ordinal - estimation.index.asi8[-1])
    size = 8.0 * steps * (len(posterior) * len(conditions) * n_driving + 4 * BATCH * n**2)
    check_memory(size, "This scenario", "Give fewer conditions, or shorten the horizon.")
    exact = frozenset(x.column for x in conditions)
    longer, columns = estimation.model.through(last, exog), _columns(estimation, conditions)

    def paths(draws: VarDraws) -> Paths:
        found = as_paths(estimation, longer, draws, posterior)
        return replace(found, exact=found.exact | exact)

    baseline = var_draws(posterior, longer)
    free, calm = paths(baseline), paths(var_draws(posterior, longer, 0.0))
    weights = _weights(free, length, conditions)

    def gaps_to(sds: float) -> Floats:
        values = (np.full(len(posterior), x.value + sds * x.sd) for x in conditions)
        pairs = zip(conditions, values, strict=True)
        return np.column_stack([shortfall(calm, *pair) for pair in pairs])

    wanted = draw_wanted(estimation, conditions)
    moves = {x: shortfall(free, x, wanted[x]) for x in conditions}
    needed = np.column_stack(list(moves.values()))
    gaps, gains, divergences, largest = gaps_to(0.0), [], [], []
    sds = np.abs(gaps_to(1.0) - gaps)
    for batch in shown(posterior.batches(), "Finding the shocks"):
        coefs, driving = posterior.parameters(batch).coefs, impacts(batch)
        ahead = islice(posterior.future_source_sds(batch), steps)
        root = roots(posterior, batch, np.stack(list(ahead), axis=1) ** 2)
        scale = steering.standardisers(driving, root)
        identity = np.tile(np.eye(n), (len(root), 1, 1))
        own, every = (
            steering.effects_on_conditions(coefs, first, by_period, columns, weights)
            for first, by_period in ((driving, scale), (identity, root))
        )
        _check_reach(estimation, conditions, weights, steering.free_shares(own, every), shocks)
        gain = steering.gains(own)
        gains.append(scale @ gain.reshape(len(gain), steps, n_driving, -1))
        divergences.append(steering.divergence(own, every, gain, gaps[batch], sds[batch]))
        largest.append(np.abs(gain @ needed[batch, :, None]).max(axis=(1, 2)))
    facts = {
        "plausibility": float(np.median(steering.plausibility(np.hstack(divergences), n_shocks))),
        "largest_shock": float(np.median(np.hstack(largest))),
    }
    _warn_if_wild(facts["largest_shock"], shocks)
    if n_driving == n:
        return replace(draw_scenario(estimation, end, exog, conditions), facts=facts)

    def draw(moves: Mapping[Condition, Floats]) -> Paths:
        added, by_draw = [], np.column_stack(list(moves.values()))[..., None]
        for batch, gain in zip(posterior.batches(), shown(gains, "Adding the shocks"), strict=True):
            pushes = (impacts(batch)[:, None] @ (gain @ by_draw[batch, None])).swapaxes(0, 1)
            added.append(np.stack(list(propagate(posterior.parameters(batch).coefs, pushes)), 1))
        future = np.concatenate(added)[..., 0]

        def series(column: int, first: int) -> Floats:
            path = baseline.series(column, first)
            path[:, max(length - first, 0) :] += future[:, max(first - length, 0) :, column]
            return path

        return replace(paths(baseline._replace(series=series)), facts=facts)

    return settle(estimation.model, draw, moves, wanted)


def _columns(estimation: Estimation, conditions: list[Condition]) -> Ints:
    """Find the conditions' series among the VAR's."""
    names = [estimation.shown.names[x.column] for x in conditions]
    for name, x in zip(names, conditions, strict=True):
        if x.view or name in estimation.panel.derived:
            fault = f"is given as {x.view!r}" if x.view else estimation.panel.derived[name]
            raise SpecificationError(
                f"{name!r} {fault}, and chosen shocks meet only numbers for series that have an "
                "equation. Use results.forecast(conditions=...), which takes any."
            )
    return np.array([estimation.panel.position(name) for name in names])


def _weights(paths: Paths, length: int, conditions: list[Condition]) -> Floats:
    """Give each condition's weights on the periods after the sample."""
    weights = np.zeros((len(conditions), len(paths.panel.index)))
    for row, condition in zip(weights, conditions, strict=True):
        start, own = as_sum(paths.panel, condition)
        row[start : start + len(own)] = own
    return weights[:, length:]


def _check_reach(
    estimation: Estimation, conditions: list[Condition], weights: Floats, free: Floats, shocks: str
) -> None:
    for condition, row, share in zip(conditions, weights, np.median(free, axis=0), strict=True):
        named = f"{estimation.shown.names[condition.column]!r} in {condition.period}"
        if not row.any():
            raise IdentificationError(
                f"No future shock can move {named}: the sample runs to {estimation.index[-1]}. "
                "Give that value to results.apply(), or use results.forecast(conditions=...)."
            )
        if not share > _LEAST_FREE_SHARE:
            raise IdentificationError(
                f"The condition on {named} cannot be met by {shocks}: either that has no effect "
                "on it by then, or the other conditions use it up. One shock meets at most one "
                "condition a period. Drop the condition, or add a shock to driving=."
            )


def _warn_if_wild(largest: float, shocks: str) -> None:
    if not largest <= _WILD_SHOCK:
        warn(
            f"To meet these conditions, {shocks} must reach {largest:.3g} standard deviations, far "
            "beyond what the model has seen. Check their units, ask for less, or drive them by a "
            "shock that has more effect on them.",
            IdentificationWarning,
        )
