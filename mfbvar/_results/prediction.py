"""Nowcasts, forecasts, interpolation and volatility."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from mfbvar._analysis.forecasts import simulate_future
from mfbvar._data.calendar import is_lower, names_anchor, normalise_freq, to_period
from mfbvar._data.exog import exog_values, future_exog
from mfbvar._results import periods as calendar
from mfbvar._results.base import ResultsBase
from mfbvar._results.estimate import Estimate
from mfbvar._results.levels import (
    accumulate,
    per_base_period,
    published_levels,
    read_anchors,
)
from mfbvar._results.scenarios import draw_scenario, read_conditions
from mfbvar._sampler.resources import check_memory
from mfbvar._support import Floats
from mfbvar.exceptions import SpecificationError


class PredictionMethods(ResultsBase):
    """The values that were not observed."""

    def nowcast(self, variables: Any = None, *, end: Any = None, exog: Any = None) -> Estimate:
        """Estimate the low-frequency figures that have not been published yet.

        Parameters
        ----------
        variables : name or list of names, optional
            By default, the low-frequency series that share the first one's frequency. Others are
            aggregated to the frequency of the first low-frequency series named.
        end : str, Period or Timestamp, optional
            The last period. By default the one that holds the last observation, or the next one
            if that has been published.
        exog : Series or DataFrame, optional
            Exogenous regressors for the rest of the period, if the model's own stop short of it.

        Returns
        -------
        Estimate
            In the units of the input. Bands reflect the uncertainty about parameters, the shocks
            and volatility of periods still to come, and measurement error.
        """
        columns = self._nowcast_columns(variables)
        periods = calendar.nowcast_periods(self._fit.problem.panel, columns, end)
        return self._predict(columns, periods, "Nowcast", exog)

    def forecast(
        self,
        steps: Any = 1,
        *,
        freq: Any = None,
        conditions: Any = None,
        condition_sd: Any = None,
        exog: Any = None,
    ) -> Estimate:
        """Forecast every series, freely or under a scenario.

        Parameters
        ----------
        steps : int, str, Period or Timestamp, default 1
            The number of periods, or the last one.
        freq : str, optional
            A lower frequency to aggregate to, each series by its own `aggregation`. The first
            period is the one that holds the first base period after the sample.
        conditions : dict or DataFrame, optional
            Values to impose, by series and at that series' own frequency, such as
            ``{"gdp": {"2027Q1": 0.2}, "rate": rate_path}``. NaN leaves a value free. A list without
            dates starts in the first forecast period, or for a low-frequency series in its first
            unpublished one. The horizon is drawn jointly, so a condition also moves the periods
            before it. The parameters are not updated, and no particular shock is held responsible.
            A condition is never taken for an outlier.
        condition_sd : float or dict, optional
            Makes conditions uncertain: each is then drawn independently from a normal distribution
            around its value. One number for all, or by series a number or dated numbers.
        exog : Series, DataFrame or array, optional
            Exogenous regressors over the horizon, if the model's own do not cover it.

        Returns
        -------
        Estimate
        """
        panel = self._fit.problem.panel
        periods = calendar.forecast_periods(panel, steps, self._frequency(freq))
        imposed = {} if conditions is None else read_conditions(panel, conditions, "conditions")
        if condition_sd is not None and not imposed:
            raise SpecificationError("condition_sd was given without any conditions.")
        columns = list(range(len(panel.series)))
        title = "Conditional forecast" if imposed else "Forecast"
        return self._predict(columns, periods, title, exog, imposed, condition_sd)

    def interpolate(self, *, level: Any = None) -> Estimate:
        """Estimate every series in every base period of the sample.

        Parameters
        ----------
        level : name, list of names, dict, Series or DataFrame, optional
            Growth series, in 100 times log differences, to return as levels instead; only these
            are returned. Names give an index that averages 100 over the first published period.
            A dict gives each series' published levels, at its own frequency, or one of them, as in
            ``{"gdp": {"2019Q4": 19254.0}}``: the geometric mean over the latest such period in the
            sample then equals it. A named Series or a DataFrame is read as such a dict.

        Returns
        -------
        Estimate
            Observed cells are the data. A growth series is in growth per base period.
        """
        panel = self._fit.problem.panel
        if level is not None:
            anchors = read_anchors(level)
            columns = self._columns(anchors or level)
            names = [panel.names[column] for column in columns]
            known = {name: published_levels(panel, name, given) for name, given in anchors.items()}
            levels = [
                accumulate(panel, c, self._series(c), known.get(panel.names[c])) for c in columns
            ]
            return Estimate(
                np.stack(levels, axis=2), panel.index, names, title="Level", observed=known
            )
        published = {
            panel.names[column]: per_base_period(panel, column)
            for column in self._low_frequency_columns()
        }
        return Estimate(
            self._series,
            panel.index,
            panel.names,
            title="Interpolation",
            kind="interpolation",
            observed=published,
        )

    def predict(self, start: Any = None, end: Any = None, *, exog: Any = None) -> pd.DataFrame:
        """Give posterior means by base period: the interpolation, then the forecast.

        Parameters
        ----------
        start, end : str, Period or Timestamp, optional
            By default the first and last periods of the sample. `end` may lie beyond it.
        exog : Series or DataFrame, optional
            As in :meth:`forecast`.

        Returns
        -------
        DataFrame
        """
        index = self.index
        first = index[0] if start is None else to_period(start, index.freqstr, how="start")
        last = max(index[-1], first) if end is None else to_period(end, index.freqstr)
        if first < index[0] or last < first:
            raise SpecificationError(
                f"Cannot predict from {first} to {last}: start must be no earlier than the first "
                f"period, {index[0]}, and no later than end."
            )
        means = self.interpolate().mean()
        if last > index[-1]:
            means = pd.concat([means, self.forecast(last, exog=exog).mean()])
        return means.loc[first:last]

    def volatility(self) -> Estimate:
        """Estimate the standard deviation of each series' one-step forecast error.

        Returns
        -------
        Estimate
            By base period, outlier states included. The first `lags` periods have no forecast
            error, and repeat the first value.
        """
        posterior, lags = self._fit.posterior, self._fit.problem.layout.lags

        def series(column: int) -> Floats:
            return np.pad(posterior.error_sd(column), ((0, 0), (lags, 0)), mode="edge")

        title = "Forecast-error standard deviation"
        return Estimate(series, self.index, self.names, title=title, kind="volatility")

    def _nowcast_columns(self, variables: Any) -> list[int]:
        if variables is not None:
            return self._columns(variables)
        series, low = self._fit.problem.panel.series, self._low_frequency_columns()
        return [column for column in low if series[column].freq == series[low[0]].freq]

    def _frequency(self, freq: Any) -> str:
        """Read a frequency; one that names no anchor takes that of the data, fiscal or not."""
        base = self.index.freqstr
        if freq is None:
            return base
        wanted = normalise_freq(freq)
        own = [base, *(spec.freq for spec in self._fit.problem.panel.series)]
        if not names_anchor(freq):
            wanted = next((each for each in own if each[0] == wanted[0]), wanted)
        if is_lower(base, wanted):
            raise SpecificationError(
                f"freq={freq!r} is higher than the base frequency, {base!r}. Use a lower one."
            )
        return wanted

    def _series(self, column: int, first: int = 0) -> Floats:
        return self._with_data(self._fit.posterior.series(column, first), column, first)

    def _with_data(self, path: Floats, column: int, first: int) -> Floats:
        """Put back the observed values that were screened out of the model."""
        problem = self._fit.problem
        rows = np.flatnonzero(problem.hidden[first:, column])
        if len(rows):
            path[:, rows] = problem.panel.values[first + rows, column]
        return path

    def _predict(
        self,
        columns: list[int],
        periods: pd.PeriodIndex,
        title: str,
        exog: Any,
        conditions: dict[int, pd.Series] | None = None,
        condition_sd: Any = None,
    ) -> Estimate:
        fit, panel = self._fit, self._fit.problem.panel
        end = calendar.last_base_period(panel, periods)
        ahead = panel.through(end).index[len(panel.index) :]
        check_memory(
            16 * len(fit.posterior) * len(ahead) * len(panel.series),
            f"Forecasting to {end}",
            "Shorten the horizon.",
        )
        regressors = future_exog(fit.problem.exog, exog, panel.index)
        series: Callable[[int, int], Floats]
        imposed = {}
        if conditions:
            scenario = draw_scenario(fit, end, regressors, conditions, condition_sd)
            imposed = scenario.imposed

            def series(column: int, first: int) -> Floats:
                return self._with_data(scenario.series(column, first, panel.index), column, first)

        else:
            future = simulate_future(fit.posterior, exog_values(regressors, ahead))

            def series(column: int, first: int) -> Floats:
                return np.hstack([self._series(column, first), future[:, :, column]])

        if periods.freqstr != panel.index.freqstr:
            calendar.warn_of_levels(panel, columns, fit.problem.scaling.persistence)
        tables = [calendar.aggregate(panel, fit.posterior, series, c, periods) for c in columns]
        for (column, period), values in imposed.items():
            if period.freqstr == periods.freqstr and period in periods:
                tables[columns.index(column)][:, periods.get_loc(period)] = values
        past = {panel.names[column]: calendar.history(panel, column, periods) for column in columns}
        return Estimate(
            np.stack(tables, axis=2),
            periods,
            [panel.names[column] for column in columns],
            title=title,
            kind="forecast",
            observed={name: values for name, values in past.items() if values.notna().any()},
        )
