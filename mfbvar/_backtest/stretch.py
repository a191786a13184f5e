"""Fit, forecast and score over a run of origins that needs nothing from any other."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from mfbvar._backtest.benchmark import autoregressive_forecasts
from mfbvar._backtest.capture import collect_warnings
from mfbvar._backtest.origins import Known
from mfbvar._backtest.schedule import Origin
from mfbvar._backtest.scores import score_draws, score_normal
from mfbvar._data.calendar import holding_period
from mfbvar._data.checks import CONSTANT_WITHIN
from mfbvar._data.reporting import published_in
from mfbvar._links.declarations import listed
from mfbvar._messages import Advice, Field
from mfbvar._sampler.blas_threads import one_blas_thread
from mfbvar._specification.options import Soft
from mfbvar._support import Floats, check_names
from mfbvar.components import Part
from mfbvar.exceptions import DataError, NumericalError, SpecificationError
from mfbvar.model import MFBVAR
from mfbvar.results._results import MFBVARResults

# Fewer values than this say too little about a series' scale, on which its prior rests.
FEWEST_VALUES = 8


@dataclass(frozen=True, eq=False)
class Plan:
    """What all origins share. It holds no value of the model's series."""

    arguments: dict[str, Any]  # of the model, with freq_map and aggregation for every series
    exog: pd.DataFrame
    units: dict[Hashable, str]  # by target
    horizons: list[int]
    refit_every: int
    draws: int
    burn: int | None
    thin: int
    alpha: float


class Vintage(NamedTuple):
    """What was known at an origin, and by target the outcomes that were not, for scoring only."""

    known: Known
    actuals: dict[Hashable, dict[pd.Period, float]]


class Outcome(NamedTuple):
    """What happened at one origin."""

    origin: Origin
    estimation: str
    left_out: tuple[Hashable, ...]
    rows: list[dict[str, Any]]
    warnings: list[tuple[type[Warning], str]]


def run_stretch(plan: Plan, vintages: list[Vintage], seed: np.random.SeedSequence) -> list[Outcome]:
    """Go through vintages in order."""
    rng, outcomes = np.random.default_rng(seed), []
    fitted, fitted_without, fitted_at = None, None, 0
    for position, (vintage, actuals) in enumerate(vintages):
        origin, left_out = vintage.origin, _unusable(vintage.frame, plan.exog)
        data = vintage.data(left_out)
        wanted = {name: each for name, each in actuals.items() if each and name not in left_out}
        if not wanted:
            outcomes.append(Outcome(origin, "none", left_out, [], []))
            continue
        try:
            with collect_warnings() as caught, one_blas_thread():
                if fitted is None or left_out != fitted_without:
                    estimation, results = "fit", _fit(plan, data, left_out, rng)
                elif position // plan.refit_every > fitted_at // plan.refit_every:
                    estimation = "refit"
                    results = fitted.apply(data, refit=True, n_jobs=1, progress=False)
                else:
                    estimation, results = "apply", fitted.apply(data)
                rows = [
                    row
                    for name, each in wanted.items()
                    for row in _score(plan, results, name, origin.period, each)
                ]
        except (DataError, NumericalError, SpecificationError) as error:
            without = f", without {list(left_out)}" if left_out else ""
            raise type(error)(f"At the origin {origin}{without}: {error}") from error
        if estimation != "apply":
            fitted, fitted_without, fitted_at = results, left_out, position
        warned = [(category, message.reworded(_for_backtests)) for category, message in caught]
        outcomes.append(Outcome(origin, estimation, left_out, rows, warned))
    return outcomes


def _for_backtests(field: Field) -> object:
    is_more_draws = isinstance(field, Advice) and field.topic == "more draws"
    return "Draw more, with a larger draws= and burn= in backtest()." if is_more_draws else field


def _unusable(vintage: pd.DataFrame, exog: pd.DataFrame) -> tuple[Hashable, ...]:
    """The series that are too short or constant so far, and the constant regressors."""
    spread, size = vintage.max() - vintage.min(), vintage.abs().max()
    poor = (vintage.count() < FEWEST_VALUES) | (spread <= CONSTANT_WITHIN * size)
    regressors = exog.reindex(vintage.index)
    return (*vintage.columns[poor], *exog.columns[regressors.max() == regressors.min()])


def _fit(
    plan: Plan, data: Any, left_out: tuple[Hashable, ...], rng: np.random.Generator
) -> MFBVARResults:
    def kept(by_name: Mapping[Hashable, Any]) -> dict[Hashable, Any]:
        return {name: value for name, value in by_name.items() if name not in left_out}

    arguments = dict(plan.arguments)
    for argument in ("freq_map", "aggregation", "transform"):
        arguments[argument] = kept(arguments[argument])
    constraint = arguments["constraint"]
    if isinstance(constraint, Soft) and isinstance(constraint.sd, Mapping):
        arguments["constraint"] = replace(constraint, sd=kept(constraint.sd))
    if isinstance(arguments["noise"], Mapping):
        arguments["noise"] = kept(arguments["noise"])
    for argument, given in arguments.items():
        if isinstance(given, Part):
            arguments[argument] = given.without_series(left_out)
    if isinstance(arguments["mean"], list | tuple):
        arguments["mean"] = [mean.without_series(left_out) for mean in arguments["mean"]]
    links = (link._without(left_out) for link in listed(arguments["links"]))
    arguments["links"] = [link for link in links if link]
    block = check_names("exogenous_block", arguments["exogenous_block"]) or ()
    arguments["exogenous_block"] = [name for name in block if name not in left_out]
    exog = plan.exog.loc[:, [name not in left_out for name in plan.exog.columns]]
    if kept_to := arguments["exog_series"]:
        named = {
            x: set(check_names("exog_series", kept_to[x]) or ()) - {*left_out} for x in kept_to
        }
        exog = exog.drop(columns=[x for x in exog.columns if x in named and not named[x]])
        arguments["exog_series"] = {x: list(named[x]) for x in exog.columns if x in named}
    model = MFBVAR(data, exog=None if exog.empty else exog, **arguments)
    return model.fit(plan.draws, burn=plan.burn, thin=plan.thin, rng=rng, n_jobs=1, progress=False)


def _score(
    plan: Plan,
    results: MFBVARResults,
    name: Hashable,
    origin: pd.Period,
    actuals: dict[pd.Period, float],
) -> list[dict[str, Any]]:
    panel, periods, units = results._estimation.shown, list(actuals), plan.units[name]
    draws = _predictive_draws(results, name, periods, {name: units})
    history = published_in(panel.series[panel.position(name)], units)
    benchmarks = autoregressive_forecasts(history, periods)
    rows = []
    for (period, actual), values, (mean, sd) in zip(
        actuals.items(), draws.T, benchmarks, strict=True
    ):
        horizon = period.ordinal - holding_period(origin, period.freqstr).ordinal
        benchmark = score_normal(mean, sd, actual, plan.alpha)
        rows.append(
            {"origin": origin, "target": name, "period": period, "horizon": horizon}
            | {"actual": actual}
            | score_draws(values, actual, plan.alpha)
            | {f"ar_{key}": value for key, value in benchmark.items()}
        )
    return rows


def _predictive_draws(
    results: MFBVARResults, name: Hashable, periods: list[pd.Period], units: dict[Hashable, str]
) -> Floats:
    """The (draws, periods) values of one series, at its own frequency."""
    last = max(periods)
    if last.freqstr != results.index.freqstr:
        parts = [results.nowcast([name], end=last, units=units)]
    else:
        parts = [results.interpolate(units=units)[name]]
        parts += [results.forecast(last, units=units)[name]] if last > results.index[-1] else []
    draws = np.hstack([part.draws[:, :, 0] for part in parts])
    return draws[:, [period.ordinal - parts[0].index[0].ordinal for period in periods]]
