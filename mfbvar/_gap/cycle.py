"""The Beveridge-Nelson decomposition: output gap, trend, and what moves the gap."""

import operator
from collections.abc import Callable
from functools import reduce
from typing import Any

import numpy as np
import pandas as pd

from mfbvar._data.calendar import base_span, holding_periods
from mfbvar._data.levels import autocorrelation, moves_as_level
from mfbvar._data.panel import SeriesSpec
from mfbvar._estimate.contributions import Contributions, spare_label
from mfbvar._estimate.estimate import Estimate
from mfbvar._fit.estimation import Estimation
from mfbvar._fit.stable import check_stability, stable_draws
from mfbvar._forecast.free import sample_series
from mfbvar._gap import beveridge_nelson
from mfbvar._gap.long_run_mean import stable_means
from mfbvar._sampler.resources import check_memory
from mfbvar._support import Floats, check_choice, warn
from mfbvar.exceptions import DataWarning, SpecificationError

_LEVEL_AGGREGATIONS = ("mean", "last", "first")


def bn_cycle(estimation: Estimation, variables: Any, mean: str, freq: Any) -> Estimate:
    columns = _growth_columns(estimation, variables)
    cycles, attrs = _cycles(estimation, columns, mean)
    table = *_period_means(estimation, cycles, freq), [estimation.shown.names[x] for x in columns]
    return Estimate(*table, title="Beveridge-Nelson cycle", kind="cycle", attrs=attrs)


def bn_trend(estimation: Estimation, variables: Any, mean: str, freq: Any) -> Estimate:
    columns = _growth_columns(estimation, variables)
    trends, attrs = _cycles(estimation, columns, mean)
    completed = sample_series(estimation)
    for position, column in enumerate(columns):
        level = completed(column)[stable_draws(estimation)].cumsum(axis=1)
        trends[:, :, position] = level - trends[:, :, position]
    table = *_period_means(estimation, trends, freq), [estimation.shown.names[x] for x in columns]
    return Estimate(*table, title="Beveridge-Nelson trend", attrs=attrs)


def bn_contributions(estimation: Estimation, variable: Any, mean: str, freq: Any) -> Contributions:
    if variable is None:
        variable = estimation.shown.names[_default_growth_columns(estimation)[0]]
    column = estimation.shown.position(variable)
    _check_growth(estimation.shown.series[column])
    labels = [*estimation.names, spare_label("initial values", estimation.names)]
    terms = _terms(estimation, column)

    def split(coefs: Floats, paths: Floats, mean: Floats) -> Floats:
        each = (
            beveridge_nelson.bn_contributions(coefs, paths, mean, *key) * x[:, None]
            for key, x in terms.items()
        )
        return reduce(operator.iadd, each)

    parts, attrs = _over_stable_draws(estimation, split, len(labels), mean)
    for key, weights in terms.items():
        parts[:, :, key[0]] += _noise_in_level(estimation, *key) * weights
    draws, index = _period_means(estimation, parts, freq)
    title = f"Contributions to the cycle of {variable}"
    return Contributions(draws, index, labels, title=title, kind="cycle", attrs=attrs)


def _default_growth_columns(estimation: Estimation) -> list[int]:
    series, columns = estimation.shown.series, estimation.model.default_targets
    is_no_growth = _aggregated_as_level, moves_as_level, _is_second
    return [k for k in columns if not any(x(series[k]) for x in is_no_growth)] or columns


def _growth_columns(estimation: Estimation, variables: Any) -> list[int]:
    named = [] if variables is None else estimation.shown.positions(variables)
    columns = named or _default_growth_columns(estimation)
    for column in columns:
        _check_growth(estimation.shown.series[column])
    return columns


def _cycles(
    estimation: Estimation, columns: list[int], mean: str
) -> tuple[Floats, dict[str, float]]:
    terms = [_terms(estimation, column) for column in columns]

    def cycles(coefs: Floats, paths: Floats, mean: Floats) -> Floats:
        own = {
            key: beveridge_nelson.bn_cycle(coefs, paths, mean, *key) for key in set().union(*terms)
        }
        return np.stack([sum(own[key] * x for key, x in each.items()) for each in terms], 2)

    found, attrs = _over_stable_draws(estimation, cycles, len(columns), mean)
    for position, each in enumerate(terms):
        for key, weights in each.items():
            found[:, :, position] += _noise_in_level(estimation, *key) * weights
    return found, attrs


def _terms(estimation: Estimation, column: int) -> dict[tuple[int, bool], Floats]:
    """Give a cycle's weights by period on those of the VAR's series, as changes and as levels."""
    now, before = estimation.model.maps.by_lag(column).transpose(1, 2, 0)
    kinds = {False: now + before, True: -before}
    return {
        (k, x): each[k]
        for x, each in kinds.items()
        for k in np.flatnonzero(each.any(axis=1)).tolist()
    }


def _noise_in_level(estimation: Estimation, column: int, is_level: bool) -> Floats | float:
    """Noise that growth is expected to undo is cycle. If it is not differenced, it lasts."""
    model = estimation.model
    if not (is_level or model.sample.is_growth[model.units.internal[column]]):
        return 0.0
    return estimation.posterior.path(estimation.model.parts.noise, column)[stable_draws(estimation)]


def _over_stable_draws(
    estimation: Estimation, compute: Callable[..., Floats], width: int, mean: str
) -> tuple[Floats, dict[str, float]]:
    """Gather ``compute(coefs, paths, mean)``, as (draws, periods, width), and count the others."""
    check_choice("mean", mean, ("model", "sample"))
    stable = check_stability(estimation, "define a trend")
    shape = (int(stable.sum()), len(estimation.index), width)
    check_memory(8.0 * np.prod(shape), "This decomposition", "Fit with fewer draws.")
    gathered, done = np.empty(shape), 0
    for batch, coefs, long_run, of_exog in stable_means(estimation):
        paths, kept = estimation.posterior.centred_paths(batch), stable[batch]
        paths = paths if kept.all() else paths[kept]
        paths -= of_exog
        long_run = paths.mean(axis=1) if mean == "sample" else long_run
        gathered[done : done + len(coefs)] = compute(coefs, paths, long_run)
        done += len(coefs)
    return gathered, {"unstable_share": float(np.mean(~stable))}


def _period_means(
    estimation: Estimation, draws: Floats, freq: Any
) -> tuple[Floats, pd.PeriodIndex]:
    index, wanted = estimation.index, estimation.panel.frequency(freq)
    if wanted == index.freqstr:
        return draws, index
    periods = holding_periods(index, wanted).unique()
    spans = {period: base_span(period, index.freqstr) for period in periods}
    whole = [index[0] <= first and last <= index[-1] for first, last in spans.values()]
    if not any(whole):
        raise SpecificationError(
            f"No period of freq={freq!r} lies wholly within {index[0]} to {index[-1]}. Use a "
            "higher frequency."
        )
    means = [draws[:, index.slice_indexer(*spans[each])].mean(1) for each in periods[whole]]
    return np.stack(means, axis=1), periods[whole]


def _aggregated_as_level(spec: SeriesSpec) -> bool:
    matters = spec.low_frequency or spec.aggregation_is_named
    return matters and spec.aggregation in _LEVEL_AGGREGATIONS


def _is_second(spec: SeriesSpec) -> bool:
    return spec.source is not None and spec.source.form.order == 2


def _check_growth(spec: SeriesSpec) -> None:
    if _is_second(spec):
        warn(
            f"{spec.name!r} is modelled as a second difference, so this is the trend and cycle of "
            "its change from one period to the next, not of its level. For the level's, fit the "
            f'model with transform={{{spec.name!r}: "growth"}}, or "diff".',
            DataWarning,
        )
    signs = []
    if _aggregated_as_level(spec):
        signs.append(f"its aggregation is {spec.aggregation!r}")
    if moves_as_level(spec):
        signs.append(f"its first-order autocorrelation is {autocorrelation(spec):.2f}")
    if not signs:
        return
    message = (
        f"{spec.name!r} looks like a level ({' and '.join(signs)}), but the Beveridge-Nelson "
        "decomposition cumulates a growth rate. Fit the model to 100 * np.log(level).diff(), with "
        f'aggregation={{{spec.name!r}: "growth"}}; if it is a growth rate already, just say so.'
    )
    if len(signs) > 1:
        raise SpecificationError(message)
    warn(message, DataWarning)
