"""The model: arguments in, results out."""

import copy
import inspect
from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from typing import Any, Self

import numpy as np
import pandas as pd

from mfbvar._data.building import build_panel
from mfbvar._data.exog import read_exog
from mfbvar._data.panel import Panel
from mfbvar._fit import updating
from mfbvar._fit.sampling import Execution, Schedule, read_seed
from mfbvar._io.files import FilePath
from mfbvar._io.storage import checkpoint_to
from mfbvar._links.declarations import Link, listed
from mfbvar._links.links import read_links
from mfbvar._sampler.gibbs import Gibbs
from mfbvar._sampler.pace import choose_pace
from mfbvar._smoother import SimulationSmoother
from mfbvar._specification.defaults import as_arguments, resolve_parts, resolve_volatility
from mfbvar._specification.options import Soft, resolve_options
from mfbvar._specification.review import review
from mfbvar._specification.specification import Specification, build_specification
from mfbvar._support import Seed, check_count, suggest
from mfbvar._types import (
    Aggregations,
    ByName,
    Data,
    Frequency,
    Names,
    Noise,
    Progress,
    Table,
    Transforms,
)
from mfbvar.components import ErrorLaw, Mean, Prior, Volatility
from mfbvar.exceptions import SpecificationError
from mfbvar.means import Seasonal
from mfbvar.noise import LevelNoise
from mfbvar.results import MFBVARResults

__all__ = ["MFBVAR"]


class MFBVAR:
    """A Bayesian VAR of series that are observed at several frequencies.

    Parameters
    ----------
    data : DataFrame, or list or dict of Series and DataFrames
        One frame at the highest frequency, in which a low-frequency column has one value per
        period, in any one row of it; or several objects, each on its own index. Dates may be
        periods, timestamps or strings; a Polars frame has them in a column. NaN means missing,
        anywhere. It is never modified. Rows are sorted by date. Text such as 01/04/2020 is read day
        or month first if the whole index shows which, and is otherwise refused. Times with a zone
        give local dates, or UTC dates if all are midnight in UTC.
    freq_map : dict, optional
        The pandas frequency of each column whose index does not show it, such as ``{"gdp": "Q"}``.
        ME, MS, QE, QS, YE, YS and A are accepted too. A start spelling names the first month, so
        "QS-APR" is "Q-MAR".
    lags : int, default 4
        The number of lags, in base periods.
    constraint : "soft", "hard" or Soft, default "soft"
        Whether aggregates meet the published values up to a tiny measurement error, exactly, or up
        to an error of your choice.
    sv : bool or Volatility, default True
        True means ``MeanRevertingVolatility()``, or ``StochasticVolatility()`` if a `prior` is
        given. False means a constant covariance. See `mfbvar.volatility`.
    aggregation : str, list of weights or dict, default "growth"
        How base periods make up a lower-frequency value, for all series or by name: "growth" for
        log differences of a period's average or total, "mean", "sum", "last", "first", or weights
        with the latest period first. For a series with a `transform`, a name describes the levels
        as they are given, and the default is "mean".
    prior : Prior, optional
        One of `mfbvar.priors`. By default `SignalMinnesota` with `split_levels`, `one_way` and
        `near_exact`, and with level noise and a drifting mean in each low-frequency series. A prior
        that is given comes with neither, unless `noise` or `mean` asks for it.
    exog : Series or DataFrame, optional
        Dummies and other regressors at the base frequency, which enter the equations without
        lags. Let them run past the data, and nowcasts and forecasts use those values. Under the
        default prior, what a low-frequency series' published values cannot see of them, such as a
        seasonal within the quarter, has no effect in its equation.
    screen : "auto", float or None, default "auto"
        A base-frequency value more than this many interquartile ranges from its series' median is
        treated as missing, unless other series are far out too. ``results.screened`` lists such
        values. None keeps everything. "auto" is 10, unless the errors are `Normal`.
    backend : "auto", "band" or "cholmod", default "auto"
        How the precision of the missing values is factored. "auto" takes CHOLMOD where it
        works and has less to do.
    mean : Mean or list of them, optional
        One of `mfbvar.means`, or several to be added up. By default the low-frequency series have
        a ``DriftingMean``, unless `prior` is given.
    errors : ErrorLaw, optional
        ``Normal()``, ``Outliers()`` or ``StudentT()``, with any `sv`. By default `Outliers`
        with ``sv=True``, and otherwise ``Normal()``.
    noise : "auto", bool, dict or LevelNoise, default "auto"
        Whether the low-frequency series, all or by name, have white noise in their level, beside a
        signal that follows the VAR. "auto" means yes, unless `prior` is given.
    transform : str, int or dict, optional
        Says that series, all or by name, are given as published, and how to model them: "growth"
        (100 times the log difference), "level", "diff", "log100", "log", "diff2", "growth_diff",
        "pct_change", or a FRED-MD code. Answers about such series can be had in other ``units``. A
        transformed total is modelled at the rate of its own period, so over a longer period "model"
        units describe its average. A list of weights in `aggregation` applies to the transformed
        values, and leaves no other units. On a weekly base, the weights of second differences are
        approximate.
    exogenous_block : list of names, optional
        Series, such as foreign ones, that the others cannot move, at any lag or on impact. Unlike
        `exog`, they are modelled, and so are forecast and have shocks.
    links : list of Total and Reading, optional
        Identities between the series, and columns that measure another series with an error.
    seasonal : list of names, bool or Seasonal, optional
        The series that are not seasonally adjusted, or True for all. Each gets a slowly changing
        seasonal, which ``interpolate(component="adjusted")`` leaves out. No other default changes.
    exog_series : dict, optional
        Keeps some columns of `exog` to the equations named, as in ``{"strike": ["production"]}``.
        In ``params`` their other coefficients are zero, so they reach other series only by lags.
    base : str, optional
        The frequency at which the VAR runs. By default the highest in the data, or "M" if any
        series is daily. Faster series are gathered by their `aggregation`, by default "mean",
        before any `transform`. An unfinished period counts for what its days said of earlier ones.
        It is missing in a series without an equation, and in a growth rate after a period that is
        not whole. For daily series, "first" and "last" need only a value in the period's first or
        last third. A condition is on a whole period.

    Warns
    -----
    DataWarning
        If the data seem to hold a slip, or if a value is screened.

    Examples
    --------
    >>> from mfbvar import MFBVAR, datasets
    >>> levels = datasets.load_us_macro(transform=False)[["INDPRO", "CE16OV", "GDPC1"]]
    >>> results = MFBVAR(levels, {"GDPC1": "Q"}, transform="growth").fit(rng=0)
    >>> results.nowcast(units="annualized").index
    PeriodIndex(['2026Q3'], dtype='period[Q-DEC]')
    """

    def __init__(
        self,
        data: Data,
        freq_map: ByName[Frequency] | None = None,
        lags: int = 4,
        constraint: str | Soft = "soft",
        sv: bool | Volatility = True,
        *,
        aggregation: Aggregations = "growth",
        prior: Prior | None = None,
        exog: Table | None = None,
        screen: float | str | None = "auto",
        backend: str = "auto",
        mean: Mean | Sequence[Mean] | None = None,
        errors: ErrorLaw | None = None,
        noise: Noise | LevelNoise = "auto",
        transform: Transforms = None,
        exogenous_block: Names = None,
        links: Link | Iterable[Link] | None = None,
        seasonal: Names | bool | Seasonal = None,
        exog_series: Mapping[Hashable, Names] | None = None,
        base: Frequency | None = None,
    ) -> None:
        self.data, self.freq_map, self.lags = data, freq_map, lags
        self.constraint, self.sv, self.aggregation = constraint, sv, aggregation
        self.prior, self.exog, self.screen, self.backend = prior, exog, screen, backend
        self.mean, self.errors, self.noise, self.transform = mean, errors, noise, transform
        if isinstance(exogenous_block, Iterator):  # which set_params would find used up
            exogenous_block = tuple(exogenous_block)
        self.exogenous_block = exogenous_block
        self.links = tuple(links) if isinstance(links, Iterator) else links
        self.seasonal = tuple(seasonal) if isinstance(seasonal, Iterator) else seasonal
        self.exog_series, self.base = exog_series, base
        declared = listed(self.links)
        panel = self._read_data()
        linked = read_links(declared, panel) if declared else None
        is_chosen = base is not None or any(spec.faster for spec in panel.series)
        panel = linked.var_panel if linked else panel
        low_frequency = [spec.name for spec in panel.series if spec.low_frequency]
        by_quarter = bool(linked and linked.contrasts) and panel.index.freqstr[0] == "Q"
        parts = resolve_parts(
            prior, sv, errors, mean, noise, self.seasonal, low_frequency, by_quarter
        )
        # Copies keep later edits of the caller's dicts and arrays out of the results.
        given = lags, constraint, parts, screen, backend, exogenous_block, freq_map, exog_series
        options = copy.deepcopy(resolve_options(*given, panel.index.freqstr if is_chosen else None))
        self._specification = build_specification(
            panel, read_exog(exog, panel.index), options, linked
        )
        review(self._specification)
        _try_parts(self._specification)
        self._built_from = self.get_params()

    def __repr__(self) -> str:
        return (
            f"<MFBVAR: {len(self.names)} series, {self.lags} lags, {self.index[0]} to "
            f"{self.index[-1]}>"
        )

    @property
    def index(self) -> pd.PeriodIndex:
        """The base periods of the sample."""
        return self._current()._specification.panel.index

    @property
    def names(self) -> list[Hashable]:
        """The names of the series, in the order given, and then of any totals' remainders."""
        return list(self._current()._specification.shown.names)

    def fit(
        self,
        draws: int = 2000,
        *,
        burn: int | None = None,
        thin: int | None = None,
        chains: int = 1,
        rng: Seed = None,
        n_jobs: int | None = None,
        progress: Progress = "auto",
        checkpoint: FilePath | None = None,
    ) -> MFBVARResults:
        """Draw from the posterior. The model is left unchanged.

        Ctrl-C after the burn-in returns the draws made so far, with a warning.

        Parameters
        ----------
        draws : int, default 2000
            The number of draws kept from each chain.
        burn : int, optional
            The sweeps discarded at the start of each chain. By default 500 under the default prior
            for mixed frequencies, and otherwise 1000.
        thin : int, optional
            Keep one sweep in this many. By default every one. But under the default prior for
            mixed frequencies, a slow run of 1,000 draws or more goes on, up to 12 times as long,
            until 100 of the draws that are kept are effective, or one in twenty. A refit keeps the
            first fit's thinning. A backtest does not run on, and has the `thin` that it is given.
        chains : int, default 1
            The number of chains, each from its own starting point.
        rng : int or Generator, optional
            One value gives one result, whatever `n_jobs` is.
        n_jobs : int, optional
            The cores to spread chains over; -1 for all. By default, all when that saves time.
        progress : bool or "auto", default "auto"
            Whether to show a progress bar. "auto" shows one in a terminal or notebook.
        checkpoint : str or path, optional
            A file to save the results to every few seconds after the burn-in, and at the end. If
            the process is killed, :func:`mfbvar.load` it and call ``extend`` for the rest. A kill
            during a write leaves the last checkpoint intact, and beside it a hidden ``.tmp`` file
            that can be deleted.

        Returns
        -------
        MFBVARResults

        Warns
        -----
        ConvergenceWarning
            If the chains are short, slow or at odds with each other.
        OscillationWarning
            If, under a prior that was given, an interpolated series oscillates.
        """
        model = self._current()
        usual_burn = choose_pace(model._specification.parts).burn
        schedule = Schedule(
            check_count("draws", draws),
            usual_burn if burn is None else check_count("burn", burn, 0),
            1 if thin is None else check_count("thin", thin),
            check_count("chains", chains),
            may_thin=thin is None and model._specification.parts.settings.rules_out_oscillation,
        )
        execution = Execution(n_jobs, progress, checkpoint_to(checkpoint, model._specification))
        estimation = updating.fit(model._specification, schedule, read_seed(rng), execution)
        return MFBVARResults(estimation)

    def simulation_smoother(self) -> SimulationSmoother:
        """Give the sampler of the missing values alone, for use in your own Gibbs loop."""
        return SimulationSmoother(self._current()._specification)

    def get_params(self, deep: bool = True) -> dict[str, object]:
        """Give the arguments of the model, as scikit-learn does. `deep` changes nothing."""
        return {name: getattr(self, name) for name in inspect.signature(MFBVAR).parameters}

    def set_params(self, **params: object) -> Self:
        """Change arguments and return the model. If they are refused, it stays as it was."""
        vars(self).update(vars(self._with(params)))
        return self

    def replace(self, **changes: object) -> "MFBVAR":
        """Give a new model with some arguments changed, and all other parts as they were resolved.

        The defaults depend on one another: ``MFBVAR(data, prior=Horseshoe())`` has no level noise
        and no drift, and another law of outliers. ``MFBVAR(data).replace(prior=Horseshoe())``
        keeps all three.

        Parameters
        ----------
        **changes
            Any arguments of the model. ``sv=False`` keeps the outlier states, so add
            ``errors=None`` to drop those too. ``screen="auto"`` follows the errors.

        Returns
        -------
        MFBVAR
        """
        parts = self._current()._specification.options.parts
        if "links" in changes:  # They decide which series have an equation, which parts name.
            others = {name: changes[name] for name in changes.keys() - as_arguments(parts).keys()}
            parts = self._with(others)._specification.options.parts
        if "sv" in changes:  # True depends on whether a prior was given
            changes["sv"] = resolve_volatility(changes["sv"], changes.get("prior", self.prior))
        return self._with(as_arguments(parts, changes.get("sv")) | changes)

    def _with(self, changes: dict[str, Any]) -> "MFBVAR":
        current: dict[str, Any] = self.get_params()
        for name in changes.keys() - current.keys():
            raise SpecificationError(f"MFBVAR has no argument {name!r}. {suggest(name, current)}")
        return MFBVAR(**current | changes)

    def _read_data(self) -> Panel:
        """Links do their own checks, since a reading may be short."""
        given = self.data, self.freq_map, self.aggregation, self.transform
        return build_panel(*given, base=self.base, strict=not listed(self.links))

    def _current(self) -> "MFBVAR":
        """The model, rebuilt if one of its arguments has been assigned to."""
        params = self.get_params()
        changed = [
            name for name, value in params.items() if _differs(value, self._built_from[name])
        ]
        return self.set_params() if changed else self


def _try_parts(specification: Specification) -> None:
    """Refuse, before any fit, a part that does not suit the data."""
    gibbs, rng = Gibbs(specification.parts), np.random.default_rng(0)
    prior, excluded = specification.parts.prior, specification.sample.excluded
    law = prior.law(gibbs.state_at(specification.latent.base, rng))
    if not np.array_equal(law.precision, law.without(excluded).precision):
        raise SpecificationError(
            f"This model fixes some coefficients at zero, so {type(prior).__name__}.law() must "
            "end in .without(self.sample.excluded)."
        )
    for mean in specification.parts.means:
        if any(
            x.kind != "walk" or x.series not in mean.affected_series for x in mean.hidden_paths()
        ):
            raise SpecificationError(
                f"{type(mean).__name__}.hidden_paths() must give HiddenPath(series, 'walk'), for "
                "positions among its affected_series."
            )


def _differs(value: Any, before: Any) -> bool:
    if isinstance(value, int | float | str) and isinstance(before, int | float | str):
        return value != before
    return value is not before
