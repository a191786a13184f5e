"""The results of a fit: the public signatures, each of which hands its work to one function."""

from collections.abc import Hashable, Iterable
from typing import TYPE_CHECKING

import pandas as pd

from mfbvar._estimate.contributions import Contributions
from mfbvar._estimate.estimate import Estimate
from mfbvar._evidence.marginal_likelihood import MarginalLikelihood, log_marginal_likelihood
from mfbvar._fit import updating
from mfbvar._fit.estimation import Estimation
from mfbvar._fit.sampling import Execution, read_seed
from mfbvar._forecast import prediction
from mfbvar._forecast.contributions import contributions
from mfbvar._gap import cycle as gap
from mfbvar._gap.long_run_mean import long_run_mean
from mfbvar._io.files import FilePath
from mfbvar._io.storage import checkpoint_to, load_file, save_estimation
from mfbvar._news import impacts as news
from mfbvar._news.report import News
from mfbvar._support import Floats, Seed
from mfbvar._terminal import silent_unless
from mfbvar._track.run import track
from mfbvar._track.tracker import Tracker
from mfbvar._types import (
    ByDate,
    ByName,
    Data,
    Date,
    DatedBySeries,
    Frequency,
    Names,
    Progress,
    ReportedUnits,
    Table,
)
from mfbvar.identification._identify import identify, period_position
from mfbvar.identification._scheme import Assumption, Request
from mfbvar.identification._shorthands import Shock
from mfbvar.results import _parameters as parameters
from mfbvar.results._inference_data import to_inference_data
from mfbvar.results._structural_results import StructuralResults

if TYPE_CHECKING:
    import arviz
    import xarray
    from statsmodels.iolib.summary import Summary


class MFBVARResults:
    """The posterior of a mixed-frequency VAR, as returned by :meth:`MFBVAR.fit`.

    Results never change: the same call gives the same numbers, and :meth:`apply` and
    :meth:`extend` return new results.
    """

    def __init__(self, estimation: Estimation) -> None:
        self._estimation = estimation

    def __repr__(self) -> str:
        return (
            f"<MFBVARResults: {self.neqs} series, {self.k_ar} lags, {self.index[0]} to "
            f"{self.index[-1]}, {self.n_chains} x {self.n_draws} draws>"
        )

    @property
    def names(self) -> list[Hashable]:
        """The names of the series, in the user's order, and then of any totals' remainders."""
        return list(self._estimation.shown.names)

    @property
    def index(self) -> pd.PeriodIndex:
        """The base periods of the sample."""
        return self._estimation.index

    @property
    def k_ar(self) -> int:
        """The number of lags."""
        return self._estimation.model.layout.lags

    @property
    def neqs(self) -> int:
        """The number of series that have an equation. Without links, that is all."""
        return self._estimation.model.layout.n_series

    @property
    def nobs(self) -> int:
        """The number of base periods after the first `k_ar`."""
        return len(self.index) - self.k_ar

    @property
    def n_draws(self) -> int:
        """The number of draws kept from each chain."""
        return self._estimation.trace.n_draws

    @property
    def n_chains(self) -> int:
        """The number of chains. In an `Estimate` their draws follow one another."""
        return len(self._estimation.trace.chains)

    @property
    def params(self) -> pd.DataFrame:
        """Posterior means: a column per equation; rows const, exog, L1.a, L1.b, ..., L2.a."""
        return parameters.mean_and_sd(self._estimation)[0].copy()

    @property
    def bse(self) -> pd.DataFrame:
        """Posterior standard deviations, laid out as `params`."""
        return parameters.mean_and_sd(self._estimation)[1].copy()

    @property
    def coefs(self) -> Floats:
        """Posterior means of the lag coefficients, as ``coefs[lag - 1, equation, regressor]``."""
        lagged = self.params.to_numpy()[self._estimation.model.layout.n_deterministic :]
        return lagged.reshape(self.k_ar, self.neqs, self.neqs).transpose(0, 2, 1).copy()

    @property
    def intercept(self) -> Floats:
        """Posterior means of the intercepts."""
        return self.params.to_numpy()[0].copy()

    @property
    def sigma_u(self) -> pd.DataFrame:
        """The posterior mean of the average error covariance, without outliers or crises."""
        return parameters.sigma_u(self._estimation)

    @property
    def screened(self) -> pd.DataFrame:
        """The wild values that the model treated as missing: their period, series and value."""
        return parameters.screened(self._estimation)

    def nowcast(
        self,
        variables: Names = None,
        *,
        end: Date | None = None,
        exog: Table | None = None,
        units: ReportedUnits = "model",
        freq: Frequency | None = None,
        conditions: DatedBySeries | None = None,
        condition_sd: float | DatedBySeries | None = None,
        condition_units: ReportedUnits | None = None,
    ) -> Estimate:
        """Estimate the low-frequency figures that have not been published yet.

        Parameters
        ----------
        variables : name or list of names, optional
            By default, the low-frequency series that share the first one's frequency; slower ones
            are listed in ``left_out``. Name one to have it alone, at its own frequency. Several
            are aggregated to the frequency of the first low-frequency series named.
        end : str, Period or Timestamp, optional
            The last period. By default the one that holds the last observation, or the next one
            if that has been published. A period that has been published gives its published value.
        exog : Series or DataFrame, optional
            Exogenous regressors for the rest of the period, if the model's own stop short of it.
        units : str or dict, default "model"
            For all series or by name. "model" is the series as it is modelled. One that has a
            ``transform`` can also be had as its "level", or as the ordinary percent change in
            that: "growth" on the period before, the same "annualized" by compounding, or "yoy".
            A series that was not named and cannot have the units is listed in ``left_out``.
        freq : str, optional
            Another frequency, such as "Y" for this calendar year.
        conditions, condition_sd, condition_units
            As in :meth:`forecast`.

        Returns
        -------
        Estimate
            Bands reflect the uncertainty about parameters, the shocks and volatility of periods
            still to come, and measurement error.
        """
        given = conditions, condition_units, condition_sd
        return prediction.nowcast(self._estimation, variables, end, exog, units, freq, given)

    def forecast(
        self,
        steps: int | Date = 1,
        *,
        freq: Frequency | None = None,
        conditions: DatedBySeries | None = None,
        condition_sd: float | DatedBySeries | None = None,
        exog: Table | None = None,
        units: ReportedUnits = "model",
        condition_units: ReportedUnits | None = None,
        level: Names | DatedBySeries = None,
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
            Values to impose, by series, such as ``{"gdp": {"2027Q1": 0.2}, "rate": rate_path}``.
            A date means the series' own period that holds it, unless it names a longer one, such
            as "2027". NaN leaves a value free. A list without dates starts in the first forecast
            period, or for a low-frequency series in its first unpublished one. The horizon is drawn
            jointly, so a condition also moves the periods before it. The parameters are not
            updated, and no particular shock is held responsible. A number is never taken for an
            outlier. In its place, `About` gives a judgement and `Between` a range. Those are
            evidence, and favour the draws under which they are likelier.
        condition_sd : float or dict, optional
            Makes conditions uncertain: each is then drawn independently from a normal distribution
            around its value. One number for all, or by series a number or dated numbers.
        exog : Series, DataFrame or array, optional
            Exogenous regressors over the horizon, if the model's own do not cover it.
        units : str or dict, default "model"
            As in :meth:`nowcast`.
        condition_units : str or dict, optional
            The units of `conditions` and `condition_sd`. By default those in which each series was
            given, whatever `units` is.
        level : name, list of names, dict, Series or DataFrame, optional
            As in :meth:`interpolate`.

        Returns
        -------
        Estimate
            A scenario has the free forecast's shocks, so ``scenario - baseline`` is its effect.
            With `Between`, ``probability`` is the model's chance of meeting the ranges.

        Warns
        -----
        StabilityWarning
            If simulated volatility runs away, as `StochasticVolatility` can. Medians and bands
            still hold then, but means do not.

        Notes
        -----
        A condition that is not one modelled value, such as a year's growth, is met to about seven
        digits, and that series' forecast then has no measurement error. Judgements may overlap, as
        a year's does with its quarters'.
        """
        given = conditions, condition_units, condition_sd
        return prediction.forecast(self._estimation, steps, freq, exog, units, given, level)

    def interpolate(
        self,
        *,
        level: Names | DatedBySeries = None,
        component: str = "total",
        units: ReportedUnits = "model",
    ) -> Estimate:
        """Estimate every series in every base period of the sample.

        Parameters
        ----------
        level : name, list of names, dict, Series or DataFrame, optional
            Growth series, in 100 times log differences, to return as levels instead; only these
            are returned. Names give an index that averages 100 over the first published period.
            A dict gives each series' published levels, at its own frequency, or one of them, as in
            ``{"gdp": {"2019Q4": 19254.0}}``: the geometric mean over the latest such period in the
            sample then equals it. A named Series or a DataFrame is read as such a dict. Levels
            that contradict the growth rates are refused. With a ``transform``, use `units`.
        component : "total", "signal" or "adjusted", default "total"
            The series as they are, which meet the published values; without any level noise, which
            leaves the part that follows the VAR, around its mean; or without their ``seasonal``.
        units : str or dict, default "model"
            As in :meth:`nowcast`. Levels average, or add up, to the published ones.

        Returns
        -------
        Estimate
            Observed cells are the data. A growth series is in growth per base period. Publish the
            ``mean()``: it meets the published values, as every draw does, and medians do not.
        """
        return prediction.interpolate(self._estimation, level, component, units)

    def contributions(
        self,
        total: Hashable = None,
        *,
        units: ReportedUnits = "model",
        end: Date | None = None,
        exog: Table | None = None,
    ) -> Contributions:
        """Split a `Total` among its parts, in the past, the nowcast and any forecast.

        Parameters
        ----------
        total : name, optional
            By default the outermost, or the last to be given.
        units : str, default "model"
            Those of the total, as in :meth:`nowcast`. In growth, a part contributes its change over
            the total's level in the period before. What compounding adds is shared by size.
        end : str, Period or Timestamp, optional
            The last period. By default the nowcast's.
        exog : Series, DataFrame or array, optional
            As in :meth:`forecast`.

        Returns
        -------
        Contributions
            At the total's frequency, with a column for each part and for any remainder. They add up
            to the total in every draw. ``plot()`` stacks their means.
        """
        return contributions(self._estimation, total, units, end, exog)

    def predict(
        self,
        start: Date | None = None,
        end: Date | None = None,
        *,
        exog: Table | None = None,
        units: ReportedUnits = "model",
    ) -> pd.DataFrame:
        """Give posterior means by base period: the interpolation, then the forecast.

        Parameters
        ----------
        start, end : str, Period or Timestamp, optional
            By default the first and last periods of the sample. `end` may lie beyond it.
        exog, units
            As in :meth:`forecast`.

        Returns
        -------
        DataFrame
        """
        return prediction.predict(self._estimation, start, end, exog, units)

    def volatility(self) -> Estimate:
        """Estimate the standard deviation of each series' one-step forecast error.

        Returns
        -------
        Estimate
            By base period, with the errors' own scales, such as outlier states. The first `lags`
            periods have no forecast error, and repeat the first value. Level noise is left out.
        """
        return prediction.volatility(self._estimation)

    def long_run_mean(self, variables: Names = None) -> Estimate:
        """Estimate the value at which each series' long forecasts settle, steady or drifting.

        Parameters
        ----------
        variables : name or list of names, optional
            By default all the series.

        Returns
        -------
        Estimate
            By base period, with that period's drift. Each series is in its modelled units at its
            own frequency, as the intervals of `SteadyState` are: growth per quarter for quarterly
            GDP. As in :meth:`bn_cycle`, the effect of exogenous regressors is part of the mean, and
            unstable draws are left out. So is a ``seasonal``.
        """
        return long_run_mean(self._estimation, variables)

    def news(
        self,
        updated_data: Data,
        *,
        variables: Names = None,
        end: Date | None = None,
        exog: Table | None = None,
        units: ReportedUnits = "model",
        freq: Frequency | None = None,
    ) -> News:
        """Split the change in the nowcast into revisions and the news in each release.

        Parameters
        ----------
        updated_data : DataFrame, list or dict
            The whole new vintage, as for :meth:`apply`.
        variables : name or list of names, optional
            The series to explain, as in :meth:`nowcast`.
        end : str, Period or Timestamp, optional
            The last period to explain. By default, the last that either vintage would nowcast.
        exog : Series or DataFrame, optional
            New or revised values of the exogenous regressors. A change to a value that the model
            already had counts as a revision.
        units, freq
            Those of the estimates and impacts, as in :meth:`nowcast`. Estimates are converted at
            their expected values. Releases and their surprises stay in the model's units.

        Returns
        -------
        News

        Notes
        -----
        The parameter draws are held fixed. Each gives exact conditional means, which are then
        averaged, so the estimates match those of ``nowcast().mean()`` before and after
        :meth:`apply` up to the simulation error of the latter.

        As in :meth:`apply`, a wild release is taken for an outlier and gets less weight. What
        that does to the weight of other data counts as news, so the impact of revisions is zero
        unless something was revised. A release that the model's `screen` ("auto" by default) sets
        aside is listed in ``screened``.
        """
        return news.news(self._estimation, updated_data, variables, end, exog, units, freq)

    def track(
        self,
        vintages: ByDate[Data],
        variable: Hashable = None,
        period: Date | None = None,
        *,
        units: ReportedUnits = "model",
        groups: ByName[Names] | None = None,
        alpha: float = 0.10,
        exog: Table | None = None,
    ) -> Tracker:
        """Follow one period's nowcast over a run of vintages, and explain each move.

        Parameters
        ----------
        vintages : dict
            From each date to the whole data as they stood then, as for :meth:`apply`.
            :func:`read_vintages` makes one from files. The earliest is the starting point.
        variable : name, optional
            The series to follow. By default the first that would be nowcast.
        period : str, Period or Timestamp, optional
            The series' own period that holds this date, or a longer one, such as "2027". By
            default the first that the earliest vintage lacks.
        units : str, default "model"
            As in :meth:`nowcast`.
        groups : dict, optional
            From a name to the series whose impacts are reported together under it. A series that is
            in no group stands alone.
        alpha : float, default 0.10
            The mass outside the band.
        exog : Series or DataFrame, optional
            As in :meth:`news`, for all vintages.

        Returns
        -------
        Tracker

        Notes
        -----
        Each vintage is explained by :meth:`news`, and then taken in by :meth:`apply`. One without a
        new or revised value repeats the row before it. Once the figure is published, the mean is
        that figure, and follows its revisions. The parameters stay those of this fit, so fit on
        data no later than the first vintage to see what would have been said at the time.
        """
        return track(self._estimation, vintages, variable, period, units, groups, alpha, exog)

    def bn_cycle(
        self, variables: Names = None, *, mean: str = "model", freq: Frequency | None = None
    ) -> Estimate:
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
            If over half of the draws are unstable. If over 98% are, that is an error.
        DataWarning
            If a series looks like a level. If its aggregation says so too, that is an error.
            Declare a persistent growth rate with ``aggregation={name: "growth"}``.

        Notes
        -----
        The effect of exogenous regressors, with its propagation through the lags, counts as part of
        the mean, and so of the trend. A step dummy thus gives a break in mean growth. So does a
        drifting mean. Level noise is expected to vanish, and so counts as cycle.

        Before the sample, the series are taken to be at their means, and `exog` at its first year's
        average. A screened value's excess goes to the trend.
        """
        return gap.bn_cycle(self._estimation, variables, mean, freq)

    def bn_trend(
        self, variables: Names = None, *, mean: str = "model", freq: Frequency | None = None
    ) -> Estimate:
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
        return gap.bn_trend(self._estimation, variables, mean, freq)

    def bn_contributions(
        self, variable: Hashable = None, *, mean: str = "model", freq: Frequency | None = None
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
            draw. The series' own column holds its level noise. ``plot()`` stacks their means.
        """
        return gap.bn_contributions(self._estimation, variable, mean, freq)

    def identify(
        self,
        assumptions: Assumption | Iterable[Assumption],
        draws: int | None = None,
        *,
        date: Date | None = None,
        rng: Seed = None,
        progress: Progress = "auto",
        max_tries: int | None = None,
        chains: int | None = None,
        burn: int | None = None,
        thin: int | None = None,
        n_jobs: int | None = None,
        zero_weights: str | None = None,
    ) -> StructuralResults:
        """Identify structural shocks.

        Parameters
        ----------
        assumptions : object or list of objects from :mod:`mfbvar.identification`
            `Recursive`, `LongRun` or `Proxy`; a list of `Sign`, `Zero`, `NarrativeSign` and
            `NarrativeContribution`; or one or more `MaxShare`, with any `Zero`.
        draws : int, optional
            By default as many as the fit has. With restrictions, the search goes on until the
            weighted rotations are worth so many. With `Proxy`, the draws kept from each chain.
        date : str, Period or Timestamp, optional
            With volatility, the period at whose covariance the assumptions hold and responses are
            given. By default, the average covariance, without outliers or crises.
        rng : int, Generator or SeedSequence, optional
            By default the random numbers follow from the fit's, so a repeated call repeats.
        progress : "auto" or bool, default "auto"
            As in :meth:`MFBVAR.fit`.
        max_tries : int, optional
            With restrictions, stop after about so many random vectors. A try takes one or more. By
            default 20,000 for each draw, and at least 20 million, which is a few seconds' work.
        chains, burn, thin, n_jobs : int, optional
            With `Proxy`, as in :meth:`MFBVAR.fit`. By default the fit's chains and thinning, and
            half its burn-in but at least 200 sweeps. Other schemes use one core.
        zero_weights : {"standardized", "published"}, optional
            With `Zero` among restrictions. The weights of Arias, Rubio-Ramirez and Waggoner (2018)
            depend on the series' units, so by default they are those of standardised series.
            "published" takes the units as they are, as that paper does, to replicate a study.

        Returns
        -------
        StructuralResults

        Raises
        ------
        IdentificationError
            If restrictions contradict each other, are too many, or fit hardly any rotation.

        Warns
        -----
        IdentificationWarning
            If too few rotations fit. It names the tightest restriction, and fewer draws are given.
        """
        row, seed = period_position(self._estimation, date), None if rng is None else read_seed(rng)
        execution = Execution(n_jobs, progress)
        request = Request(draws, row, seed, execution, max_tries, chains, burn, thin, zero_weights)
        return StructuralResults(identify(self._estimation, assumptions, request))

    def irf(
        self,
        periods: int = 24,
        *,
        proxy: Table | None = None,
        policy: Hashable = None,
        impulse: Hashable = None,
        cumulative: bool | Names = False,
        impact: float | None = None,
        proxy_prior: str = "baseline",
        order: Iterable[Hashable] | None = None,
        date: Date | None = None,
    ) -> Estimate:
        """Estimate the responses of all series to one recursive shock, or to a proxy's.

        This and the four methods after it are shorthands. :meth:`identify` offers more.

        Parameters
        ----------
        periods : int, default 24
            The last horizon, in base periods. Horizon 0 is the impact.
        proxy : Series, optional
            A dated, noisy measure of the shock at the base frequency. It may be short and have
            gaps; NaN is a gap and zero is a value. Its mean, scale and sign do not matter. The
            first call with a proxy samples the joint posterior of Caldara and Herbst (2019), in
            which it also informs the VAR and the missing values; later calls reuse those draws.
            Without a proxy, the shock is recursive.
        policy : name, optional
            The series that the proxy's shock raises on impact. By default the first.
        impulse : name, optional
            The series whose recursive shock is meant. By default the first in the ordering.
        cumulative : bool or list of names, default False
            Sum the responses of all series, or of those named, which turns growth into a level.
        impact : float, optional
            Scale the shock so that the `policy` or `impulse` series moves by this much on impact.
            By default the shock is one standard deviation.
        proxy_prior : "baseline" or "high relevance", default "baseline"
            Estimate the size of the proxy's noise, or fix it at half the proxy's standard
            deviation.
        order : list of names, optional
            The recursive ordering of all series. By default that of the columns.
        date : str, Period or Timestamp, optional
            With volatility, use the covariance of this period, outliers included, rather than the
            average one.

        Returns
        -------
        Estimate
            In the units of the data. Level noise and a drifting mean do not respond. With a proxy,
            it has the attribute ``first_stage_f``.

        Warns
        -----
        WeakProxyWarning
            If the first-stage F statistic is below 10.
        ConvergenceWarning
            If the chains with the proxy mix badly.
        """
        shock = Shock(self._estimation, proxy, policy, proxy_prior, order, impulse, date)
        return shock.irf(periods, cumulative, impact)

    def fevd(
        self,
        periods: int = 24,
        *,
        proxy: Table | None = None,
        policy: Hashable = None,
        impulse: Hashable = None,
        proxy_prior: str = "baseline",
        order: Iterable[Hashable] | None = None,
        date: Date | None = None,
    ) -> Estimate:
        """Estimate one shock's share in the forecast-error variance of each series.

        Parameters
        ----------
        periods : int, default 24
            The last horizon. Horizon h covers the impact and the h periods after it, so horizon 0
            is the one-step forecast error.
        proxy, policy, impulse, proxy_prior, order, date
            As in :meth:`irf`. The covariance is held constant over the horizon.

        Returns
        -------
        Estimate
            Shares from 0 to 1, of the variance without level noise and a mean's drift.
        """
        shock = Shock(self._estimation, proxy, policy, proxy_prior, order, impulse, date)
        return shock.fevd(periods)

    def elasticities(
        self, proxy: Table, policy: Hashable = None, *, proxy_prior: str = "baseline"
    ) -> Estimate:
        """Estimate how the policy series responds to each series, in the rule that is shocked.

        Parameters
        ----------
        proxy, policy, proxy_prior
            As in :meth:`irf`.

        Returns
        -------
        Estimate
            "contemporaneous" is the coefficient on the current value, zero for the policy series.
            "cumulative" sums the current value and all lags; for the policy series this is its
            smoothing. "cumulative growth" sums those partial sums, and is the row to read for a
            series in log levels: the response to its growth.
        """
        return Shock(self._estimation, proxy, policy, proxy_prior).elasticities()

    def proxy_reliability(
        self,
        proxy: Table,
        *,
        policy: Hashable = None,
        proxy_prior: str = "baseline",
        date: Date | None = None,
    ) -> Estimate:
        """Estimate the share of the proxy's variance that is due to the shock.

        Parameters
        ----------
        proxy, proxy_prior
            As in :meth:`irf`.
        policy : name, optional
            The series for ``first_stage_f``. By default the one for which it is largest.
        date : str, Period or Timestamp, optional
            With volatility, the share in this period. By default it is over the periods in which
            the proxy has values. Outliers count if it saw them.

        Returns
        -------
        Estimate
            One cell: the squared correlation of the proxy with the shock.
        """
        return Shock(self._estimation, proxy, policy, proxy_prior, date=date).reliability()

    def historical_decomposition(
        self,
        variable: Hashable,
        *,
        proxy: Table | None = None,
        policy: Hashable = None,
        proxy_prior: str = "baseline",
        order: Iterable[Hashable] | None = None,
    ) -> Contributions:
        """Split one series into the effects of past shocks, each at its own period's covariance.

        Parameters
        ----------
        variable : name
            The series to explain.
        proxy, policy, proxy_prior, order
            As in :meth:`irf`.

        Returns
        -------
        Estimate
            By base period, with a column for each series' recursive shock, or the columns "proxy
            shock" and "other shocks". "baseline" is the path without shocks, which follows from
            the initial values, the intercept and the exogenous regressors, and holds any drift in
            the mean and level noise. If values of the series were screened out, "screened" holds
            their distance from the model's. In every draw the columns sum to the data, or to that
            draw's values where there are none. ``plot()`` stacks the means of all but the baseline.
        """
        return Shock(self._estimation, proxy, policy, proxy_prior, order).decomposition(variable)

    def coefficients(self) -> Estimate:
        """Give the draws behind `params`."""
        return parameters.coefficients(self._estimation)

    def covariance(self) -> Estimate:
        """Give the draws behind `sigma_u`."""
        return parameters.covariance(self._estimation)

    def hyperparameters(self) -> pd.DataFrame:
        """Give a row for each draw of the estimated shrinkage, volatility and measurement error."""
        return parameters.hyperparameters(self._estimation)

    def log_marginal_likelihood(
        self, *, start: Date | None = None, rng: Seed = None
    ) -> MarginalLikelihood:
        """Estimate the log density of the data under the model, by bridge sampling.

        It is that of the values as they are modelled, in your units, given the base-frequency
        values of the first `k_ar` periods. Screened values are left out.

        Parameters
        ----------
        start : str, Period or Timestamp, optional
            Score only the values that are complete in this period or later, given the earlier ones.
            To compare numbers of lags, give all models one `start`, soon after the longest lags.
        rng : int, Generator or SeedSequence, optional
            By default the random numbers follow from the fit's, so a repeated call repeats.

        Returns
        -------
        MarginalLikelihood
            A float, with its Monte Carlo error in ``mcse``.

        Raises
        ------
        SpecificationError
            If the estimate would not be reliable: with volatility, errors that are not normal,
            `Horseshoe` or `DirichletLaplace`; if the overlap is under 0.01; or if the error is over
            0.5. It is also refused with links, a seasonal, `SteadyState` beside a drift, or a part
            that lacks ``log_prior``. Use :func:`mfbvar.compare` then.
        """
        seed = None if rng is None else read_seed(rng)
        return log_marginal_likelihood(self._estimation, start, seed)

    def diagnostics(self) -> pd.DataFrame:
        """Tabulate effective sample sizes and R-hat.

        Returns
        -------
        DataFrame
            Columns ``ess_bulk``, ``ess_tail`` and ``r_hat``, as in ArviZ; a single chain's halves
            are compared. Rows are (quantity, of): the nowcast, each series' own first lag and
            error variance, the hyperparameters, and every missing cell under "latent". Values that
            the data fix are left out. With fewer than 8 draws all is NaN.
        """
        return parameters.diagnostics(self._estimation)

    def summary(self, alpha: float = 0.10) -> "Summary":
        """Describe the model, its nowcast, its main parameters and its convergence.

        Parameters
        ----------
        alpha : float, default 0.10
            The tail mass outside the bands.

        Returns
        -------
        statsmodels.iolib.summary.Summary
        """
        from mfbvar.results._summary import summarise

        return summarise(self._estimation, alpha)

    def apply(
        self,
        data: Data,
        *,
        refit: bool = False,
        exog: Table | None = None,
        n_jobs: int | None = None,
        progress: Progress = "auto",
    ) -> "MFBVARResults":
        """Move the results to a new vintage of the data.

        Parameters
        ----------
        data : DataFrame, list or dict
            The whole new vintage, in the form given to the model. It may add rows, fill holes and
            revise values. Series that the model lacks are ignored.
        refit : bool, default False
            False keeps every draw of the parameters and draws the missing values again. The latest
            volatility and the errors' own scales, such as outlier states, are drawn given the new
            data, and so are level noise and the path of a drifting mean. True estimates everything
            again, starting from where the chains ended, with a fifth of the burn-in.
        exog : Series or DataFrame, optional
            New or revised values of the exogenous regressors.
        n_jobs, progress
            As in :meth:`MFBVAR.fit`; used when refitting.

        Returns
        -------
        MFBVARResults

        Notes
        -----
        The new vintage is checked for slips, and screened as the model's `screen` says. Under the
        default, "auto", a lone wild value is treated as missing unless the errors are `Normal`. A
        series that has a ``transform`` may come with a new base year or unit.

        Without a refit, further back than 12 periods before the shorter vintage's end, only the
        errors' scales are drawn again. That happens in periods that were incomplete or outside the
        sample, up to 12 before a new value. It also happens in those that lost a value or moved by
        over four residual standard deviations, and in the `lags` periods after them. Periods before
        the old start keep its first volatility. `StudentT` scales are drawn on a grid of 59 values.
        """
        execution = Execution(n_jobs, progress)
        with silent_unless(progress):
            return MFBVARResults(updating.apply(self._estimation, data, exog, refit, execution))

    def extend(
        self,
        draws: int,
        *,
        n_jobs: int | None = None,
        progress: Progress = "auto",
        checkpoint: FilePath | None = None,
    ) -> "MFBVARResults":
        """Continue the chains, giving exactly what one longer fit would have given.

        Parameters
        ----------
        draws : int
            The number of draws to add to each chain.
        n_jobs, progress, checkpoint
            As in :meth:`MFBVAR.fit`.

        Returns
        -------
        MFBVARResults
            The old draws followed by the new.
        """
        execution = Execution(n_jobs, progress, checkpoint_to(checkpoint, self._estimation.model))
        with silent_unless(progress):
            return MFBVARResults(updating.extend(self._estimation, draws, execution))

    def save(self, path: FilePath) -> None:
        """Write the results, with their data, to a file that :func:`mfbvar.load` reads.

        The file holds no pickle. If writing fails, a file already at `path` stays as it was.

        Parameters
        ----------
        path : str or path
            The file's name, used as it is; ``.mfbvar`` is the usual suffix.
        """
        save_estimation(self._estimation, path)

    def to_arviz(
        self, *, coefficients: bool = False, interpolation: bool = False
    ) -> "arviz.InferenceData | xarray.DataTree":
        """Hand the draws to ArviZ, which comes with the extra ``arviz``.

        The posterior group holds ``nowcast``, each series' ``own_first_lag`` and
        ``error_variance``, and the hyperparameters, in the data's units and with text labels.

        Parameters
        ----------
        coefficients : bool, default False
            Add every one of the ``coefficients``, and the error ``covariance``.
        interpolation : bool, default False
            Add the ``interpolation`` of the low-frequency series, or of all if there are none.

        Returns
        -------
        arviz.InferenceData or xarray.DataTree
            The first with ArviZ 0.23, the second with ArviZ 1.

        Notes
        -----
        Beside chain and draw, the dimensions are (nowcast_period, nowcast_series) for ``nowcast``,
        (regressor, equation) for ``coefficients``, (series, equation) for ``covariance``, and
        (period, interpolated_series) for ``interpolation``.
        """
        return to_inference_data(self._estimation, coefficients, interpolation)


def load(path: FilePath) -> MFBVARResults | StructuralResults:
    """Read a checkpoint, or a file that the ``save`` method of any results wrote.

    Nothing in the file is run as code.

    Parameters
    ----------
    path : str or path
        The file.

    Returns
    -------
    MFBVARResults or StructuralResults
        Whichever was saved.

    Raises
    ------
    FileFormatError
        If the file is truncated, damaged, of another kind, or of a newer format.
    """
    found = load_file(path)
    return MFBVARResults(found) if isinstance(found, Estimation) else StructuralResults(found)
