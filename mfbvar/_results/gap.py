"""The Beveridge-Nelson decomposition: output gap, trend, and what moves the gap."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from mfbvar._analysis import beveridge_nelson
from mfbvar._analysis.long_run import StableDraws, find_stable, stable_batches
from mfbvar._data.calendar import base_span, holding_periods
from mfbvar._data.exog import exog_values
from mfbvar._data.panel import SeriesSpec
from mfbvar._results.contributions import Contributions, spare_label
from mfbvar._results.estimate import Estimate
from mfbvar._results.prediction import PredictionMethods
from mfbvar._sampler.resources import check_memory
from mfbvar._support import Bools, Floats, check_choice, warn
from mfbvar.exceptions import DataWarning, SpecificationError, StabilityWarning

_UNSTABLE_SHARE_WARNED = 0.5
_UNSTABLE_SHARE_REFUSED = 0.98
_LEVEL_AGGREGATIONS = ("mean", "last", "first")
# Growth rates rarely have a first-order autocorrelation above this, and levels rarely below.
_LEVEL_AUTOCORRELATION = 0.93
_FEWEST_VALUES_JUDGED = 8


class GapMethods(PredictionMethods):
    """The multivariate Beveridge-Nelson decomposition of Morley and Wong (2020)."""

    def bn_cycle(self, variables: Any = None, *, mean: str = "model", freq: Any = None) -> Estimate:
        """Estimate the gap between the level of a growth series and its trend.

        The cycle is minus the sum of all expected future growth above the mean. For growth in 100
        times log differences, it is in percent of the trend.

        Parameters
        ----------
        variables : name or list of names, optional
            Series that enter the model as growth rates. By default the low-frequency ones, or all
            of them if there is none.
        mean : "model" or "sample", default "model"
            The long-run value of each series: that implied by each draw of the VAR, or its sample
            average. The latter gives narrower bands when some series is very persistent.
        freq : str, optional
            A lower frequency. Each of its periods that lies wholly in the sample gets the average
            over its base periods.

        Returns
        -------
        Estimate
            Of the stable draws only; ``unstable_share`` is the share left out.

        Warns
        -----
        StabilityWarning
            If most draws are unstable. If nearly all are, that is an error.
        DataWarning
            If a series looks like a level. If its aggregation says so too, that is an error.

        Notes
        -----
        The effect of exogenous regressors, with its propagation through the lags, counts as part of
        the mean, and so of the trend. A step dummy thus gives a break in mean growth.
        """
        columns = self._growth_columns(variables)
        cycles, attrs = self._cycles(columns, mean)
        draws, index = self._period_means(cycles, freq)
        names = [self.names[column] for column in columns]
        title = "Beveridge-Nelson cycle"
        return Estimate(draws, index, names, title=title, kind="cycle", attrs=attrs)

    def bn_trend(self, variables: Any = None, *, mean: str = "model", freq: Any = None) -> Estimate:
        """Estimate the trend in the level of a growth series.

        Trend plus cycle is the level: the cumulative sum of :meth:`interpolate`, which is zero in
        the period before the sample. Add 100 times the log level of that period to move it to the
        scale of the published series.

        Parameters
        ----------
        variables, mean, freq
            As in :meth:`bn_cycle`.

        Returns
        -------
        Estimate
            Of the same draws as the cycle.
        """
        columns = self._growth_columns(variables)
        trends, attrs = self._cycles(columns, mean)
        for position, column in enumerate(columns):
            level = self._series(column)[self._stable()].cumsum(axis=1)
            trends[:, :, position] = level - trends[:, :, position]
        draws, index = self._period_means(trends, freq)
        names = [self.names[column] for column in columns]
        return Estimate(draws, index, names, title="Beveridge-Nelson trend", attrs=attrs)

    def bn_contributions(
        self, variable: Any = None, *, mean: str = "model", freq: Any = None
    ) -> Contributions:
        """Split one series' cycle by the forecast errors that it is inferred from.

        This shows which series carry the information. It needs no ordering, and is not causal.

        Parameters
        ----------
        variable : name, optional
            By default the first series of :meth:`bn_cycle`.
        mean, freq
            As in :meth:`bn_cycle`.

        Returns
        -------
        Estimate
            A column for each series and one for "initial values", which sum to the cycle in every
            draw. Its ``plot()`` stacks their means.
        """
        if variable is None:
            variable = self.names[self._default_growth_columns()[0]]
        column = self._fit.problem.panel.position(variable)
        _check_growth(self._fit.problem.panel.series[column])
        labels = [*self.names, spare_label("initial values", self.names)]
        parts, attrs = self._over_stable_draws(
            lambda draws: beveridge_nelson.bn_contributions(*draws, column), len(labels), mean
        )
        draws, index = self._period_means(parts, freq)
        title = f"Contributions to the cycle of {variable}"
        return Contributions(draws, index, labels, title=title, kind="cycle", attrs=attrs)

    def _default_growth_columns(self) -> list[int]:
        series = self._fit.problem.panel.series
        columns = self._low_frequency_columns() or list(range(len(series)))
        growing = [
            column
            for column in columns
            if not _aggregated_as_level(series[column]) and not _moves_as_level(series[column])
        ]
        return growing or columns

    def _growth_columns(self, variables: Any) -> list[int]:
        columns = self._default_growth_columns() if variables is None else self._columns(variables)
        for column in columns:
            _check_growth(self._fit.problem.panel.series[column])
        return columns

    def _stable(self) -> Bools:
        if "stable" not in self._cache:
            self._cache["stable"] = find_stable(self._fit.posterior)
        return self._cache["stable"]

    def _cycles(self, columns: list[int], mean: str) -> tuple[Floats, dict[str, float]]:
        def cycles(draws: StableDraws) -> Floats:
            return np.stack([beveridge_nelson.bn_cycle(*draws, column) for column in columns], 2)

        return self._over_stable_draws(cycles, len(columns), mean)

    def _over_stable_draws(
        self, compute: Callable[[StableDraws], Floats], width: int, mean: str
    ) -> tuple[Floats, dict[str, float]]:
        """Gather (draws, periods, width) arrays, and report the draws left out."""
        check_choice("mean", mean, ("model", "sample"))
        problem, stable = self._fit.problem, self._stable()
        _check_stability(stable, problem.panel.series)
        shape = (int(stable.sum()), len(self.index), width)
        check_memory(8.0 * np.prod(shape), "This decomposition", "Fit with fewer draws.")
        exog = exog_values(problem.exog, self.index)
        year = problem.target.setting.periods_per_year
        gathered, done = np.empty(shape), 0
        for draws in stable_batches(self._fit.posterior, stable, exog, year, mean == "sample"):
            gathered[done : done + len(draws.coefs)] = compute(draws)
            done += len(draws.coefs)
        return gathered, {"unstable_share": float(np.mean(~stable))}

    def _period_means(self, draws: Floats, freq: Any) -> tuple[Floats, pd.PeriodIndex]:
        index, wanted = self.index, self._frequency(freq)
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


def _autocorrelation(spec: SeriesSpec) -> float:
    values = spec.published.to_numpy()
    if len(values) < _FEWEST_VALUES_JUDGED or not (np.ptp(values[1:]) and np.ptp(values[:-1])):
        return 0.0
    return float(np.corrcoef(values[1:], values[:-1])[0, 1])


def _moves_as_level(spec: SeriesSpec) -> bool:
    declared_growth = spec.aggregation_is_named and spec.aggregation in ("growth", "sum")
    return not declared_growth and _autocorrelation(spec) > _LEVEL_AUTOCORRELATION


def _aggregated_as_level(spec: SeriesSpec) -> bool:
    matters = spec.low_frequency or spec.aggregation_is_named
    return matters and spec.aggregation in _LEVEL_AGGREGATIONS


def _check_growth(spec: SeriesSpec) -> None:
    signs = []
    if _aggregated_as_level(spec):
        signs.append(f"its aggregation is {spec.aggregation!r}")
    if _moves_as_level(spec):
        signs.append(f"its first-order autocorrelation is {_autocorrelation(spec):.2f}")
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


def _check_stability(stable: Bools, series: tuple[SeriesSpec, ...]) -> None:
    share = np.mean(~stable)
    if share <= _UNSTABLE_SHARE_WARNED:
        return
    suspects = sorted(series, key=_autocorrelation, reverse=True)[:3]
    listed = ", ".join(f"{spec.name!r} ({_autocorrelation(spec):.3f})" for spec in suspects)
    fact = f"{np.sum(~stable)} of {len(stable)} draws of the VAR ({share:.0%}) are unstable"
    remedy = (
        "Difference the series that trend, or use a tighter prior. The highest first-order "
        f"autocorrelations are those of {listed}."
    )
    if share > _UNSTABLE_SHARE_REFUSED:
        raise SpecificationError(f"{fact}, so there is no long run to define a trend. {remedy}")
    warn(f"{fact} and are left out; the rest may not be typical. {remedy}", StabilityWarning)
