"""`backtest`: read the arguments, hand out stretches of origins, and gather what comes back."""

import numbers
from collections.abc import Iterable, Mapping
from functools import cache, partial
from typing import Any

import numpy as np
import pandas as pd

from mfbvar._backtest import origins as known
from mfbvar._backtest.actuals import read_actuals
from mfbvar._backtest.omissions import explain, report, warn_of_fits
from mfbvar._backtest.outcomes import find_outcomes
from mfbvar._backtest.outside import outside_forecasts
from mfbvar._backtest.results import BacktestResults
from mfbvar._backtest.schedule import choose_origins, real_origins, to_origins, uncovered
from mfbvar._backtest.stretch import FEWEST_VALUES, Outcome, Plan, Vintage, run_stretch
from mfbvar._data.calendar import MONTHS, holding_periods
from mfbvar._data.panel import Panel
from mfbvar._data.reporting import read_units
from mfbvar._estimate.labels import check_alpha
from mfbvar._fit.sampling import Execution, read_seed
from mfbvar._specification.specification import Specification
from mfbvar._support import Seed, check_count
from mfbvar._terminal import progress_bar
from mfbvar._types import ByDate, ByName, Data, Date, Names, Progress, ReportedUnits, Table
from mfbvar.exceptions import DataError, SpecificationError
from mfbvar.model import MFBVAR


def backtest(
    model: MFBVAR,
    start: Date | Iterable[Date] | None = None,
    end: Date | None = None,
    *,
    step: int = 1,
    vintages: ByDate[Data] | None = None,
    publication_lags: ByName[int] | pd.Series | None = None,
    actuals: str | int | Table | ByName[pd.Series] = "final",
    benchmarks: Mapping[str, Table | ByName[Table]] | None = None,
    targets: Names = None,
    horizons: int | Iterable[int] = (0, 1),
    window: int | None = None,
    refit_every: int = 1,
    fits_per_job: int = 8,
    draws: int = 1000,
    burn: int | None = None,
    thin: int = 1,
    alpha: float = 0.10,
    rng: Seed = None,
    n_jobs: int | None = None,
    progress: Progress = "auto",
    units: ReportedUnits = "model",
) -> BacktestResults:
    """Forecast from past origins with only what was known then, and score the forecasts.

    Parameters
    ----------
    model : MFBVAR
        The specification. Its data are the final figures.
    start, end : str, Period or Timestamp
        The first and last origins, which are base periods; `end` defaults to the last there is.
        `start` may instead list the origins, and may be left out with `vintages`. Where base
        periods hold several vintages, a period stands for all of its own, and a day for itself.
    step : int, default 1
        Take one origin in this many. ``start="2000-03", step=3`` gives each quarter's third month,
        if each month has one vintage.
    vintages : dict, optional
        Real vintages, from the date of publication to the data, in any form that the model takes.
        Each date is an origin, and a month counts as its last day. By default the final data are
        cut by `publication_lags`. A value for a period that ends after the origin is refused,
        except for the vintage's own month. A pseudo-vintage is dated at its base period's end.
    publication_lags : dict, optional
        By series, how many base periods after the end of its period a value becomes known. The
        default is 0 at the base frequency and 1 below it: at the origin that ends a quarter, its
        three months are known and its GDP is not.
    actuals : "final", "first", int, Series, DataFrame or dict, default "final"
        Score against the model's data, or against the earliest of `vintages` that has the value.
        If that has another base or unit than an origin's vintage, the outcome is converted to it.

        A number n takes the n-th release. What is counted is the vintages in which the *target*
        gains or revises a value in any period, from the first to have the outcome. A release that
        repeats every number cannot be seen, so one that comes at an unusual time is warned of.

        A Series by period, or a DataFrame or dict of them by target, gives the outcomes
        themselves, in `units`. They are taken as they are.
    benchmarks : dict, optional
        Outside forecasts in `units`, by name. With several targets, each is a dict by target.

        - A Series indexed by the date made and the period forecast, or a DataFrame with those
          dates down and periods across. An origin takes the latest made on or before its date.
        - A Series on periods of the target's frequency, or labels such as "2019Q3". A period's
          figure is used at every origin, however early.
        - A Series on the dates made. Each figure is for the period that holds its date. One made
          while the period before may still have been unpublished could be for either, and is left
          out with a warning. Dates that only mark the periods' starts or ends are refused.
    targets : name or list of names, optional
        By default the low-frequency series, or all if there are none, but no readings.
    horizons : int or list of int, default (0, 1)
        In each target's own periods: 0 holds the origin, 1 is the next and -1 the one before.
        Periods already published at the origin, or with no outcome yet, are passed over.
    window : int, optional
        Estimate on only this many latest base periods. By default the sample expands.
    refit_every : int, default 1
        Estimate at one origin in this many, from a warm start. The others keep the parameter
        draws, as :meth:`MFBVARResults.apply` does.
    fits_per_job : int, default 8
        Origins are cut into independent jobs of this many fits, the first from a cold start.
    draws, burn, thin
        As in :meth:`MFBVAR.fit`, for one chain. Slow chains do not run on.
    alpha : float, default 0.10
        The mass outside the bands.
    rng : int or Generator, optional
        One value gives one result, whatever `n_jobs` and the joblib backend are.
    n_jobs : int, optional
        The number of workers; -1 for all. By default one, or what ``joblib.parallel_config`` says.
    progress : bool or "auto", default "auto"
        Whether to show a progress bar. "auto" shows one in a terminal or notebook.
    units : str or dict, default "model"
        Those in which targets are forecast and scored, as in :meth:`MFBVARResults.nowcast`.

    Returns
    -------
    BacktestResults

    Warns
    -----
    ConvergenceWarning
        Once, for all the fits that may not have converged.
    DataWarning
        If a series was left out at some origins, being constant or having fewer than 8 values so
        far, or a regressor was, being constant. If a target's unit differs between vintages.
        If origins were dropped for a reason other than that their outcomes are yet to come. If
        given outcomes or benchmarks seem to be in other units.

    Notes
    -----
    Scales, screening and priors are worked out from each vintage. The model's `exog` is taken as
    known in advance.

    `exog` must reach the last period that is scored. A prior of fixed-size arrays cannot follow a
    series that is left out at early origins.

    An outcome is converted to another base by medians over the last ten shared years, and only if
    that cuts the typical difference to less than a third.
    """
    if not isinstance(model, MFBVAR):
        raise TypeError(f"model must be an MFBVAR, not yet fitted; got {type(model).__name__}.")
    execution, specification = Execution(n_jobs, progress), model._current()._specification
    panel, step = specification.given, check_count("step", step)
    _check_sources(start, vintages, publication_lags, actuals)
    alpha, horizons = check_alpha(alpha), _horizons(horizons)

    chosen = read_units(panel, units, _targets(specification, targets))
    final = known.as_frame(panel.to_frames(), panel.index)
    if vintages is None:
        available = to_origins(panel.index)
        read = cache(partial(known.cut, panel, final, known.read_lags(panel, publication_lags)))
    else:
        available = real_origins(vintages, panel.index.freqstr)
        read = cache(partial(known.read_real, vintages, panel, specification.options))
    source = "the data" if vintages is None else "the vintages"
    data = [read(origin) for origin in choose_origins(available, start, end, step, source)]
    if not any(each.frame.notna().any(axis=None) for each in data):
        raise DataError(f"No origin has a value of any of the model's series, {panel.names}.")
    scored = [(panel.series[column], each) for column, each in chosen.items()]
    truths = read_actuals(actuals, scored, final, map(read, available))
    outcomes = {
        spec.name: find_outcomes(spec, truths[spec.name], each, data, horizons)
        for spec, each in scored
    }
    outside = outside_forecasts(benchmarks, scored, outcomes, data, available, read)
    if window is not None:
        length = check_count("window", window, specification.options.lags + 2)
        data = [each.last(length) for each in data]
    cases = [
        Vintage(vintage, {name: each[position].values for name, each in outcomes.items()})
        for position, vintage in enumerate(data)
    ]

    arguments = {k: v for k, v in model.get_params().items() if k not in ("data", "exog")}
    arguments["freq_map"] = {x.name: x.given_freq for x in panel.series}
    if model.seasonal is not None:  # as a part, which can drop the series that are left out
        arguments["seasonal"] = specification.options.parts.seasonal
    arguments["base"] = specification.options.base
    arguments["aggregation"] = {spec.name: spec.given_aggregation for spec in panel.series}
    arguments["transform"] = {x.name: x.source.transform for x in panel.series if x.source}
    plan = Plan(
        arguments,
        specification.exog,
        {panel.names[column]: each for column, each in chosen.items()},
        horizons,
        check_count("refit_every", refit_every),
        check_count("draws", draws),
        None if burn is None else check_count("burn", burn, 0),
        check_count("thin", thin),
        alpha,
    )
    size = plan.refit_every * check_count("fits_per_job", fits_per_job)
    done = _run(plan, [cases[at : at + size] for at in range(0, len(cases), size)], rng, execution)
    origins = pd.DataFrame(
        {
            "estimation": [outcome.estimation for outcome in done],
            "left_out": [outcome.left_out for outcome in done],
            "warnings": [" ".join(text for _, text in outcome.warnings) for outcome in done],
            "rebased": [
                tuple(name for name, each in outcomes.items() if each[position].factors)
                for position in range(len(done))
            ],
            "vintage": [outcome.origin.day for outcome in done],
            "dropped": explain(done, outcomes, panel.index[0]),
        },
        pd.PeriodIndex([outcome.origin.period for outcome in done], name="origin"),
    )
    forecasts = _gather(done, panel, plan)
    for name, values in outside.items():
        keys = zip(forecasts["vintage"], forecasts["target"], forecasts["period"], strict=True)
        forecasts[f"{name}_mean"] = [values.get(key, np.nan) for key in keys]
    warn_of_fits(done)
    report(
        done,
        origins["dropped"].tolist(),
        outcomes,
        {name: max(each, default=0) for name, each in truths.items()},
        uncovered(available, start, end, source),
        is_listed=pd.api.types.is_list_like(start),
        is_open=end is None,
        is_counted=isinstance(actuals, numbers.Integral),
        only_backcasts=horizons[-1] < 0,
    )
    return BacktestResults(forecasts, origins, alpha, tuple(outside))


def _check_sources(start: Any, vintages: Any, publication_lags: Any, actuals: Any) -> None:
    if vintages is not None and publication_lags is not None:
        raise SpecificationError(
            "Give vintages or publication_lags, not both: real vintages have their own lags."
        )
    is_first = isinstance(actuals, str) and actuals == "first"
    if vintages is None and (is_first or isinstance(actuals, numbers.Integral)):
        raise SpecificationError(f"actuals={actuals!r} needs real vintages. Pass vintages=.")
    if vintages is None and start is None:
        raise SpecificationError('Give start, the first origin, such as "2010-01".')


def _targets(model: Specification, targets: Any) -> list[int]:
    return model.default_targets if targets is None else model.given.positions(targets, "targets")


def _horizons(horizons: Any) -> list[int]:
    listed = list(horizons) if pd.api.types.is_list_like(horizons) else [horizons]
    if not listed or any(
        isinstance(each, bool) or not isinstance(each, numbers.Integral) for each in listed
    ):
        raise SpecificationError(
            f"horizons must be whole numbers, such as (0, 1); got {horizons!r}."
        )
    return sorted({int(each) for each in listed})


def _run(
    plan: Plan, stretches: list[list[Vintage]], rng: Seed, execution: Execution
) -> list[Outcome]:
    import joblib

    from mfbvar._sampler.workers import run_jobs

    seeds = np.random.SeedSequence(read_seed(rng)).spawn(len(stretches))
    jobs = [joblib.delayed(run_stretch)(plan, *job) for job in zip(stretches, seeds, strict=True)]
    done: list[Outcome] = []
    total = sum(map(len, stretches))
    with progress_bar(execution.progress, total=total, desc="Backtest", unit=" origins") as bar:
        for stretch in run_jobs(jobs, execution.n_jobs):
            done += stretch
            if bar is not None:
                bar.update(len(stretch))
    return done


def _gather(done: list[Outcome], panel: Panel, plan: Plan) -> pd.DataFrame:
    forecasts = pd.DataFrame([row for outcome in done for row in outcome.rows])
    if forecasts.empty:
        raise SpecificationError(
            f"There is nothing to score from {done[0].origin} to {done[-1].origin}: at horizons "
            f"{plan.horizons}, {list(plan.units)} had been published already, had fewer than "
            f"{FEWEST_VALUES} values, or have no outcome. Change the origins, horizons or window."
        )
    quarters = next((spec.freq for spec in panel.series if spec.freq[0] == "Q"), "Q-DEC")
    months = holding_periods(pd.PeriodIndex(forecasts["origin"]), "M").month.to_numpy()
    forecasts.insert(4, "month", (months - MONTHS.index(quarters[2:]) - 2) % 3 + 1)
    return forecasts.assign(vintage=[outcome.origin.day for outcome in done for _ in outcome.rows])
