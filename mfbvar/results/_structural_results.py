"""Identified shocks: the public signatures, each of which hands its work to one function."""

from collections.abc import Callable, Hashable, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from mfbvar._estimate.contributions import Contributions
from mfbvar._estimate.estimate import Estimate
from mfbvar._forecast import prediction
from mfbvar._io.files import FilePath
from mfbvar._io.storage import save_identification
from mfbvar._plot.estimates import plot_grid
from mfbvar._terminal import shown
from mfbvar._types import ByName, Date, DatedBySeries, Frequency, Names, ReportedUnits, Table
from mfbvar.identification import _answers, _history
from mfbvar.identification._scheme import Identification

if TYPE_CHECKING:
    from statsmodels.iolib.summary import Summary


class StructuralResults:
    """Identified shocks and their effects, as returned by :meth:`MFBVARResults.identify`.

    Weighted draws have been resampled, so every answer is a plain :class:`Estimate`, and draw i of
    one answer belongs with draw i of another. Answers have the attributes ``effective_draws``,
    ``unstable_share`` and ``first_stage_f`` where the scheme has them.
    """

    def __init__(self, identification: Identification) -> None:
        self._found = identification

    def __repr__(self) -> str:
        return (
            f"<StructuralResults: shocks {self.shock_names} in {len(self.names)} series, "
            f"{self.n_draws} draws>"
        )

    @property
    def names(self) -> list[Hashable]:
        """The names of the series."""
        return list(self._found.sampled.shown.names)

    @property
    def shock_names(self) -> list[Hashable]:
        """The names of the identified shocks."""
        return list(self._found.shocks)

    @property
    def n_draws(self) -> int:
        """The number of draws in every answer."""
        return len(self._found.posterior)

    def irf(
        self,
        periods: int = 24,
        *,
        impulse: Hashable = None,
        cumulative: bool | Names = False,
        aggregate: bool | Names = False,
        impact: float | ByName[float] | None = None,
        date: Date | None = None,
    ) -> Estimate:
        """Estimate the responses of all series to one shock.

        Parameters
        ----------
        periods : int, default 24
            The last horizon, in base periods. Horizon 0 is the impact.
        impulse : name, optional
            The shock. By default the first.
        cumulative : bool or list of names, default False
            Turn the growth of all series, or of those named, into a level.
        aggregate : bool or list of names, default False
            Give the low-frequency series, or those named, as they are published: for the period
            that ends at each horizon. With `cumulative`, that is the level of quarterly GDP.
        impact : float or dict, optional
            Scale the shock so that a series moves by this much on impact, as in ``{"rate": 0.25}``.
            A number is for the shock's own series: that of the ordering, the proxy's policy series,
            `MaxShare`'s target, or the first that a `Sign` raises on impact. By default the shock
            is one standard deviation.
        date : str, Period or Timestamp, optional
            With volatility, use this period's covariance rather than that of the identification.
            Signs and zeros need not hold there.

        Returns
        -------
        Estimate
            In the units in which the series are modelled. Noise and a drifting mean do not respond.
        """
        filters = _answers.read_filters(self._found.sampled.shown, cumulative, aggregate)
        return _answers.irf(self._found, periods, impulse, filters, date, impact)

    def fevd(
        self,
        periods: int = 24,
        *,
        impulse: Hashable = None,
        cumulative: bool | Names = False,
        aggregate: bool | Names = False,
        date: Date | None = None,
    ) -> Estimate:
        """Estimate one shock's share in the forecast-error variance of each series.

        Parameters
        ----------
        periods, impulse, cumulative, aggregate, date
            As in :meth:`irf`. Horizon h covers the impact and the h periods after it.

        Returns
        -------
        Estimate
            Shares from 0 to 1, of the variance without level noise and a mean's drift.
        """
        filters = _answers.read_filters(self._found.sampled.shown, cumulative, aggregate)
        return _answers.fevd(self._found, periods, impulse, filters, date)

    def shocks(self) -> Estimate:
        """Estimate the shocks themselves.

        Returns
        -------
        Estimate
            By base period after the lags, in standard deviations of their own period. For a proxy's
            shock, those leave out the outliers that it did not see.
        """
        return _history.shocks(self._found)

    def historical_decomposition(self, variable: Hashable) -> Contributions:
        """Split one series into the effects of past shocks, each at its own period's covariance.

        Parameters
        ----------
        variable : name
            The series to explain.

        Returns
        -------
        Contributions
            A column for each shock, "other shocks" if some are unidentified, and the rest as in
            :meth:`MFBVARResults.historical_decomposition`. In every draw they sum to the series.
        """
        return _history.decomposition(self._found, variable, self._found.shocks)

    def scenario(
        self,
        steps: int | Date,
        conditions: DatedBySeries,
        *,
        driving: Names = None,
        freq: Frequency | None = None,
        condition_sd: float | DatedBySeries | None = None,
        exog: Table | None = None,
        units: ReportedUnits = "model",
        condition_units: ReportedUnits | None = None,
        date: Date | None = None,
    ) -> Estimate:
        """Forecast every series under conditions that only some shocks bring about.

        The smallest future driving shocks that meet the conditions are added to each draw of
        :meth:`forecast`. Other shocks, noise and the sample's missing values stay as they were.
        If a full set of shocks drives it, the scenario is the conditional forecast of
        :meth:`MFBVARResults.forecast`.

        Parameters
        ----------
        steps, conditions, freq, condition_sd, exog, units, condition_units
            As in :meth:`MFBVARResults.forecast`.
        driving : name or list of names, optional
            The shocks that may be used. By default all the identified ones.
        date : str, Period or Timestamp, optional
            The added shocks move the series in the proportions that :meth:`irf` gives with this
            argument. Their size is measured at the forecast's own volatility in any case.

        Returns
        -------
        Estimate
            With two medians over the draws as attributes. ``plausibility`` is the measure of
            Antolin-Diaz, Petrella and Rubio-Ramirez (2021), from 0.5 for an ordinary future to 1
            for an incredible one. ``largest_shock`` is the largest of the added shocks, in the
            forecast's own standard deviations.

        Raises
        ------
        IdentificationError
            If the driving shocks cannot meet a condition.

        Notes
        -----
        A condition must reach beyond the sample. If any is exact, only the shocks' means count in
        ``plausibility``.
        """
        given = conditions, condition_units, condition_sd
        run = partial(prediction.forecast, self._found.estimation, steps, freq, exog, units, given)
        return _answers.scenario(self._found, driving, date, run)

    def forecast(
        self,
        steps: int | Date = 1,
        *,
        freq: Frequency | None = None,
        exog: Table | None = None,
        units: ReportedUnits = "model",
    ) -> Estimate:
        """Give the free forecast from these draws, which is the baseline of :meth:`scenario`.

        Parameters
        ----------
        steps, freq, exog, units
            As in :meth:`MFBVARResults.forecast`.

        Returns
        -------
        Estimate
        """
        return prediction.forecast(self._found.estimation, steps, freq, exog, units)

    def interpolate(self, *, component: str = "total", units: ReportedUnits = "model") -> Estimate:
        """Estimate every series in every base period, given the proxy or the restrictions too.

        Parameters
        ----------
        component, units
            As in :meth:`MFBVARResults.interpolate`.

        Returns
        -------
        Estimate
        """
        return prediction.interpolate(self._found.estimation, None, component, units)

    def elasticities(self, *, impulse: Hashable = None, policy: Hashable = None) -> Estimate:
        """Estimate the rule that a shock disturbs.

        Parameters
        ----------
        impulse : name, optional
            The shock. By default the first.
        policy : name, optional
            The series that the rule sets. By default the shock's own, as for `impact`.

        Returns
        -------
        Estimate
            As :meth:`MFBVARResults.elasticities` gives.
        """
        return _answers.elasticities(self._found, impulse, policy)

    def proxy_reliability(self, *, date: Date | None = None) -> Estimate:
        """Estimate the share of the proxy's variance that is due to the shock.

        Parameters
        ----------
        date : str, Period or Timestamp, optional
            As in :meth:`MFBVARResults.proxy_reliability`.

        Returns
        -------
        Estimate
        """
        return _answers.proxy_reliability(self._found, date)

    def plot_irf(
        self,
        periods: int = 24,
        *,
        impulse: Names = None,
        variables: Names = None,
        cumulative: bool | Names = False,
        aggregate: bool | Names = False,
        date: Date | None = None,
        alpha: float | Sequence[float] = (0.32, 0.10),
        figsize: tuple[float, float] | None = None,
    ) -> np.ndarray:
        """Plot responses in a grid, with a row for each series and a column for each shock.

        Parameters
        ----------
        periods, cumulative, aggregate, date
            As in :meth:`irf`.
        impulse, variables : name or list of names, optional
            The shocks and the series to show. By default all.
        alpha, figsize
            As in :meth:`Estimate.plot`.

        Returns
        -------
        ndarray of Axes
            Of shape (series, shocks).
        """
        filters = _answers.read_filters(self._found.sampled.shown, cumulative, aggregate)
        answer = partial(_answers.irf, self._found, periods, how=filters, date=date)
        return self._plot(answer, f"Responses{filters[1]}", impulse, variables, alpha, figsize)

    def plot_fevd(
        self,
        periods: int = 24,
        *,
        impulse: Names = None,
        variables: Names = None,
        cumulative: bool | Names = False,
        aggregate: bool | Names = False,
        date: Date | None = None,
        alpha: float | Sequence[float] = (0.32, 0.10),
        figsize: tuple[float, float] | None = None,
    ) -> np.ndarray:
        """Plot variance shares in the same grid as :meth:`plot_irf`.

        Parameters
        ----------
        periods, impulse, variables, cumulative, aggregate, date, alpha, figsize
            As there.

        Returns
        -------
        ndarray of Axes
        """
        filters = _answers.read_filters(self._found.sampled.shown, cumulative, aggregate)
        answer = partial(_answers.fevd, self._found, periods, how=filters, date=date)
        return self._plot(
            answer, f"Variance shares{filters[1]}", impulse, variables, alpha, figsize
        )

    def summary(self, alpha: float = 0.10) -> "Summary":
        """Describe the assumptions, how many draws fit them, and the impacts.

        Parameters
        ----------
        alpha : float, default 0.10
            The tail mass outside the bands.

        Returns
        -------
        statsmodels.iolib.summary.Summary
        """
        from mfbvar.results._structural_report import summarise

        return summarise(self._found, alpha)

    def diagnostics(self) -> pd.DataFrame:
        """Tabulate the effective sample size and R-hat of each shock's impact on each series.

        Returns
        -------
        DataFrame
            As :meth:`MFBVARResults.diagnostics` gives. The sizes allow for repeated draws as well
            as for slow chains. With a proxy, the rows of its own run follow.
        """
        from mfbvar.results._structural_report import diagnostics

        return diagnostics(self._found)

    def pass_rates(self) -> pd.Series:
        """Estimate, by short searches, how tight each restriction is.

        Returns
        -------
        Series
            The share of rotations that fit it, among those that fit all zeros and the restrictions
            listed before it. A shock may be negated, so its first single sign always passes. Zeros
            are imposed rather than tried, and have NaN.
        """
        from mfbvar.results._structural_report import pass_rates

        return pass_rates(self._found)

    def save(self, path: FilePath) -> None:
        """Write the shocks, with the fit behind them, to a file that :func:`mfbvar.load` reads.

        Parameters
        ----------
        path : str or path
            As in :meth:`MFBVARResults.save`.
        """
        save_identification(self._found, path)

    def _plot(
        self, answer: Callable, title: str, impulse: Any, variables: Any, alpha: Any, figsize: Any
    ) -> np.ndarray:
        found, panel, fans = self._found, self._found.sampled.shown, {}
        columns = panel.positions(self.names if variables is None else variables)
        shocks = [found.shocks[k] for k in _answers.shock_positions(found, impulse)]
        for shock in shown(shocks, "Responses"):
            estimate, heading = answer(shock), found.scheme._title(shock).removeprefix("the ")
            fans[heading] = estimate._fans([panel.names[column] for column in columns], alpha)
        return plot_grid(fans, estimate.kind, title, figsize)
