"""The answers about identified shocks. `StructuralResults` documents each."""

import math
import numbers
from collections.abc import Callable, Hashable, Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from mfbvar._data.panel import Panel
from mfbvar._estimate.estimate import Estimate
from mfbvar._fit.estimation import Estimation
from mfbvar._sampler.resources import check_memory
from mfbvar._support import Floats, check_count, suggest, warn
from mfbvar._terminal import shown
from mfbvar.exceptions import IdentificationWarning, NumericalError, SpecificationError
from mfbvar.identification import Proxy
from mfbvar.identification._algebra import responses
from mfbvar.identification._identify import period_position
from mfbvar.identification._linked import loadings, of_shown, responding
from mfbvar.identification._measures import response_filter
from mfbvar.identification._scenarios import draw_driven_scenario
from mfbvar.identification._scheme import NO_IMPACT, Identification

_ELASTICITIES = ("contemporaneous", "cumulative", "cumulative growth")
_MOST_REVERSED = 0.025
# Those of the series that have one, and a note on them for a title.
Filters = tuple[dict[int, responses.Filter], str]


def irf(
    found: Identification, periods: int, impulse: Any, how: Filters, date: Any, impact: Any = None
) -> Estimate:
    shock, row, (filters, note) = shock_position(found, impulse), _row(found, date), how
    horizons = read_horizons(found.estimation, periods)
    scale = _read_scale(found, shock, impact)
    effects, model = found.all_impacts(row, shock), found.sampled.model
    series = of_shown(model, row)
    if scale:
        weights = loadings(model, [scale[0]], row)[0, 0]
        _check_scale(found, shock, scale[0], row, effects @ weights)
        effects = effects / (effects @ weights)[:, None] * scale[1]

    def respond(batch: slice, coefs: Floats) -> Floats:
        return responses.impulse_responses(coefs, effects[batch], horizons[-1], filters, series)

    heading = "Cumulative response" if note == " (cumulative)" else "Response"
    title = f"{heading} to {_title(found, shock)}{note if heading == 'Response' else ''}"
    return _by_series(found, respond, horizons, title, "response")


def fevd(found: Identification, periods: int, impulse: Any, how: Filters, date: Any) -> Estimate:
    shock, row, (filters, note) = shock_position(found, impulse), _row(found, date), how
    horizons, series = read_horizons(found.estimation, periods), of_shown(found.sampled.model, row)

    def shares(batch: slice, coefs: Floats) -> Floats:
        root, effect = _root(found, batch, row), found.impacts_at(batch, row)[:, :, shock]
        return responses.variance_shares(coefs, root, effect, horizons[-1], filters, series)

    title = f"Variance share of {_title(found, shock)}{note}"
    return _by_series(found, shares, horizons, title, "share")


def elasticities(found: Identification, impulse: Any, policy: Any) -> Estimate:
    shock, panel = shock_position(found, impulse), found.sampled.panel
    column = panel.position(_anchor(found, shock, "policy='name'") if policy is None else policy)

    def rule(batch: slice, coefs: Floats) -> Floats:
        sigma = (root := _root(found, batch, found.row)) @ root.swapaxes(1, 2)
        effect = found.impacts_at(batch, found.row)[:, :, shock]
        weights, _ = responses.standardised_rule(sigma, effect)
        if np.median(np.abs(weights[:, column])) < NO_IMPACT:
            raise SpecificationError(
                f"{panel.names[column]!r} is no part of the rule behind {_title(found, shock)}. "
                "Name the shock to its own rule with impulse=."
            )
        return responses.elasticities(coefs, sigma, effect, column)

    return _by_series(found, rule, _ELASTICITIES, f"Elasticities of {panel.names[column]}", "table")


def proxy_reliability(found: Identification, date: Any) -> Estimate:
    if not isinstance(found.scheme, Proxy):
        raise SpecificationError("These shocks have no proxy. Use results.identify(Proxy(...)).")
    draws = found.scheme._reliability(found, period_position(found.sampled, date))[:, None, None]
    title = "Reliability of the proxy"
    return Estimate(draws, ["reliability"], ["proxy"], title=title, kind="table", attrs=found.facts)


def scenario(found: Identification, driving: Any, date: Any, forecast: Callable) -> Estimate:
    """`forecast` has all its arguments but the scenario."""
    drivers, row = shock_positions(found, driving), _row(found, date)
    named = " and ".join(_title(found, shock) for shock in drivers)
    if len(drivers) == len(found.sampled.names):
        named = "all the shocks"

    def impacts(batch: slice) -> Floats:
        return found.impacts_at(batch, row)[:, :, drivers]

    driven = f"Scenario driven by {named}", partial(draw_driven_scenario, impacts, named)
    estimate = forecast(scenario=driven)
    estimate.attrs |= found.facts
    return estimate


def shock_position(found: Identification, name: Any) -> int:
    """Find a shock; by default the first."""
    if name is None:
        return 0
    if not isinstance(name, Hashable) or name not in found.shocks:
        raise SpecificationError(f"There is no shock {name!r}. {suggest(name, found.shocks)}")
    return found.shocks.index(name)


def shock_positions(found: Identification, names: Any) -> list[int]:
    """Find one shock or several; by default all."""
    if names is None:
        return list(range(len(found.shocks)))
    is_one = not pd.api.types.is_list_like(names) or (
        type(names) is tuple and names in found.shocks
    )
    positions = [shock_position(found, name) for name in ([names] if is_one else names)]
    if not positions:
        raise SpecificationError(f"Name at least one shock. {suggest(None, found.shocks)}")
    return list(dict.fromkeys(positions))


def read_horizons(estimation: Estimation, periods: Any) -> pd.RangeIndex:
    """Give the horizons from the impact on, if their draws fit in memory."""
    length = check_count("periods", periods, 0) + 1
    n_bytes = 16.0 * len(estimation.posterior) * length * len(estimation.names)
    check_memory(n_bytes, f"periods={periods}", "Shorten the horizon.")
    return pd.RangeIndex(length, name="horizon")


def read_filters(panel: Panel, cumulative: Any = False, aggregate: Any = False) -> Filters:
    """Read which responses are to be summed or aggregated."""

    def chosen(name: str, given: Any, every: list[int]) -> list[int]:
        is_all_or_none = isinstance(given, bool | np.bool_)
        return every * bool(given) if is_all_or_none else panel.positions(given, name)

    every, notes = list(range(len(panel.names))), []
    summed = chosen("cumulative", cumulative, every)
    published = chosen("aggregate", aggregate, panel.low_frequency_columns)
    for word, columns in (("cumulative", summed), ("aggregated", published)):
        listed = ", ".join(str(panel.names[column]) for column in columns)
        notes += [word if len(columns) == len(every) else f"{word} for {listed}"] * bool(columns)
    filters = {
        x: response_filter(panel, x, x in summed, x in published) for x in summed + published
    }
    return filters, f" ({'; '.join(notes)})" * bool(notes)


def check_impact(impact: Any) -> None:
    """Refuse what is not a size for a shock."""
    is_number = isinstance(impact, numbers.Real) and not isinstance(impact, bool)
    if impact is not None and not (is_number and 0 < abs(impact) < math.inf):
        raise SpecificationError(
            f"impact must be a number other than zero, or None for one standard deviation; got "
            f"{impact!r}."
        )


def _read_scale(found: Identification, shock: int, impact: Any) -> tuple[Hashable, float] | None:
    """Give the series whose impact is fixed, and its size."""
    if impact is None:
        return None
    name = None
    if isinstance(impact, Mapping | pd.Series):
        if len(impact) != 1 or any(size is None for _, size in impact.items()):
            raise SpecificationError(
                f"impact must be one series' size, as in {{'rate': 0.25}}; got {dict(impact)}."
            )
        ((name, impact),) = impact.items()
        responding(found.sampled.model).position(name)
    check_impact(impact)
    if name is None:
        name = _anchor(found, shock, f"impact={{'name': {impact}}}")
    return name, float(impact)


def _anchor(found: Identification, shock: int, remedy: str) -> Hashable:
    if (column := found.anchors[shock]) is None:
        raise SpecificationError(
            f"No Sign says which series {_title(found, shock)} moves on impact. Name one: {remedy}."
        )
    return responding(found.sampled.model).names[column]


def _check_scale(
    found: Identification, shock: int, name: Hashable, row: int | None, impacts: Floats
) -> None:
    weights = loadings(found.sampled.model, [name], row)[0, 0]
    roots = (weights @ _root(found, batch, row) for batch in found.posterior.batches())
    shares = impacts / np.hstack([np.linalg.norm(root, axis=1) for root in roots])
    title, rises = _title(found, shock), np.mean(shares > 0)
    if np.median(np.abs(shares)) < NO_IMPACT:
        raise SpecificationError(
            f"On impact, {title} does not move {name!r}, so that cannot set its size. Name "
            "another series: impact={'name': 0.25}."
        )
    if min(rises, 1 - rises) > _MOST_REVERSED:
        warn(
            f"On impact, {title} raises {name!r} in {rises:.0%} of the draws and lowers it in the "
            "rest, so impact= reverses the shock in some of them. Scale it by a series whose sign "
            "is settled, or leave impact out.",
            IdentificationWarning,
        )


def _row(found: Identification, date: Any) -> int | None:
    return found.row if date is None else period_position(found.sampled, date)


def _root(found: Identification, batch: slice, row: int | None) -> Floats:
    return found.roots(batch, None if row is None else [row])[:, 0]


def _title(found: Identification, shock: int) -> str:
    return found.scheme._title(found.shocks[shock])


def _by_series(
    found: Identification, compute: Callable[..., Floats], rows: Any, title: str, kind: str
) -> Estimate:
    """Apply a function of a batch and its lag coefficients to all draws."""
    posterior, batches = found.posterior, found.posterior.batches()
    with np.errstate(over="ignore", invalid="ignore"):
        parts = [compute(x, posterior.parameters(x).coefs) for x in shown(batches, "Responses")]
    if not all(np.isfinite(part).all() for part in parts):
        raise NumericalError("Explosive draws of the VAR overflow. Shorten the horizon.")
    names = found.sampled.names if kind == "table" else found.sampled.shown.names
    return Estimate(np.concatenate(parts), rows, names, title=title, kind=kind, attrs=found.facts)
