"""Impulse responses, variance shares, policy rules and historical decompositions."""

import math
import numbers
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from mfbvar._analysis import responses
from mfbvar._analysis.shocks import ProxyShock, Shocks, shock_contributions
from mfbvar._data.exog import exog_values
from mfbvar._results.contributions import Contributions, spare_label
from mfbvar._results.estimate import Estimate
from mfbvar._results.identification import Identification
from mfbvar._results.proxy import read_proxy
from mfbvar._sampler.resources import check_memory
from mfbvar._support import Floats, check_count
from mfbvar.exceptions import NumericalError, SpecificationError

_ELASTICITIES = ("contemporaneous", "cumulative", "cumulative growth")


class StructuralMethods(Identification):
    """The effects of shocks, identified recursively or by a proxy."""

    def irf(
        self,
        periods: int = 24,
        *,
        proxy: Any = None,
        policy: Any = None,
        impulse: Any = None,
        cumulative: Any = False,
        impact: float | None = None,
        proxy_prior: str = "baseline",
        order: Any = None,
        date: Any = None,
    ) -> Estimate:
        """Estimate the responses of all series to one shock.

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
            In the units of the data. With a proxy, it has the attribute ``first_stage_f``.

        Warns
        -----
        WeakProxyWarning
            If the first-stage F statistic is below 10.
        ConvergenceWarning
            If the chains with the proxy mix badly.
        """
        horizons, row = self._horizons(periods), self._row(date)
        summed = self._cumulated_columns(cumulative)
        _check_impact(impact)
        shock, facts = self._identify(
            proxy, proxy_prior, policy=policy, impulse=impulse, order=order
        )

        def respond(batch: slice, coefs: Floats) -> Floats:
            effect = shock.impact(batch, row)
            if impact is not None:
                effect = effect / effect[:, [shock.series]] * float(impact)
            paths = responses.impulse_responses(coefs, effect, horizons[-1])
            paths[:, :, summed] = paths[:, :, summed].cumsum(axis=1)
            return paths

        heading = "Cumulative response" if len(summed) == len(self.names) else "Response"
        title = f"{heading} to {self._describe(shock)}"
        if 0 < len(summed) < len(self.names):
            title += f" (cumulative for {', '.join(str(self.names[each]) for each in summed)})"
        draws = _gather(shock, respond)
        return Estimate(draws, horizons, self.names, title=title, kind="response", attrs=facts)

    def fevd(
        self,
        periods: int = 24,
        *,
        proxy: Any = None,
        policy: Any = None,
        impulse: Any = None,
        proxy_prior: str = "baseline",
        order: Any = None,
        date: Any = None,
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
            Shares from 0 to 1.
        """
        horizons, row = self._horizons(periods), self._row(date)
        shock, facts = self._identify(
            proxy, proxy_prior, policy=policy, impulse=impulse, order=order, signed=False
        )

        def shares(batch: slice, coefs: Floats) -> Floats:
            sigma, effect = shock.posterior.covariance(batch, row), shock.impact(batch, row)
            return responses.variance_shares(coefs, sigma, effect, horizons[-1])

        title = f"Variance share of {self._describe(shock)}"
        draws = _gather(shock, shares)
        return Estimate(draws, horizons, self.names, title=title, kind="share", attrs=facts)

    def elasticities(
        self, proxy: Any, policy: Any = None, *, proxy_prior: str = "baseline"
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
        shock, facts = self._proxy_shock(proxy, proxy_prior, policy, signed=True)

        def rule(batch: slice, coefs: Floats) -> Floats:
            sigma, effect = shock.posterior.covariance(batch), shock.impact(batch, None)
            return responses.elasticities(coefs, sigma, effect, shock.series)

        title = f"Elasticities of {self.names[shock.series]}"
        draws = _gather(shock, rule)
        return Estimate(draws, _ELASTICITIES, self.names, title=title, kind="table", attrs=facts)

    def proxy_reliability(
        self, proxy: Any, *, policy: Any = None, proxy_prior: str = "baseline", date: Any = None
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
            the proxy has values. Outliers count in both.

        Returns
        -------
        Estimate
            One cell: the squared correlation of the proxy with the shock.
        """
        row = self._row(date)
        shock, facts = self._proxy_shock(proxy, proxy_prior, policy, signed=False)
        covered = np.flatnonzero(~np.isnan(read_proxy(proxy, self._fit.problem)))
        rows = covered if row is None else np.array([row])
        draws, title = shock.reliability(rows)[:, None, None], "Reliability of the proxy"
        return Estimate(draws, ["reliability"], ["proxy"], title=title, kind="table", attrs=facts)

    def historical_decomposition(
        self,
        variable: Any,
        *,
        proxy: Any = None,
        policy: Any = None,
        proxy_prior: str = "baseline",
        order: Any = None,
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
            the initial values, the intercept and the exogenous regressors. If values of the series
            were screened out, "screened" holds their distance from the model's. In every draw the
            columns sum to the data, or to that draw's values where there are none. Its ``plot()``
            stacks the means of all but the baseline.
        """
        problem = self._fit.problem
        column, lags = problem.panel.position(variable), problem.layout.lags
        shocks, facts = self._identify(proxy, proxy_prior, policy=policy, order=order, signed=False)
        labels = self.names if proxy is None else ["proxy shock", "other shocks"]
        n_shocks, baseline = len(labels), spare_label("baseline", labels)
        hidden = problem.hidden[:, column]
        labels = [*labels, baseline, *([spare_label("screened", labels)] if hidden.any() else [])]

        shape = (len(shocks.posterior), len(self.index), len(labels))
        check_memory(8.0 * math.prod(shape), "This decomposition", "Fit with fewer draws.")
        draws, done = np.zeros(shape), 0
        for parts in shock_contributions(shocks, exog_values(problem.exog, self.index), column):
            draws[done : done + len(parts), lags:, :n_shocks] = parts[:, :, :n_shocks]
            done += len(parts)
        path = shocks.posterior.series(column)
        draws[:, :, n_shocks] = path - draws.sum(axis=2)
        draws[:, hidden, -1] = problem.panel.values[hidden, column] - path[:, hidden]
        title = f"Historical decomposition of {variable}"
        return Contributions(
            draws, self.index, labels, title=title, attrs=facts, unplotted=baseline
        )

    def _horizons(self, periods: Any) -> pd.RangeIndex:
        length = check_count("periods", periods, 0) + 1
        n_bytes = 16.0 * len(self._fit.posterior) * length * len(self.names)
        check_memory(n_bytes, f"periods={periods}", "Shorten the horizon.")
        return pd.RangeIndex(length, name="horizon")

    def _cumulated_columns(self, cumulative: Any) -> list[int]:
        if isinstance(cumulative, bool | np.bool_):
            return list(range(len(self.names))) if cumulative else []
        return self._columns(cumulative)

    def _describe(self, shock: Shocks) -> str:
        if isinstance(shock, ProxyShock):
            return "the proxy's shock"
        return f"the recursive shock in {self.names[shock.series]}"


def _check_impact(impact: Any) -> None:
    is_number = isinstance(impact, numbers.Real) and not isinstance(impact, bool)
    if impact is not None and not (is_number and 0 < abs(impact) < math.inf):
        raise SpecificationError(
            f"impact must be a number other than zero, or None for one standard deviation; got "
            f"{impact!r}."
        )


def _gather(shock: Shocks, compute: Callable[[slice, Floats], Floats]) -> Floats:
    """Apply a function of a batch and its lag coefficients to all draws."""
    posterior = shock.posterior
    with np.errstate(over="ignore", invalid="ignore"):
        parts = [compute(batch, posterior.parameters(batch).coefs) for batch in posterior.batches()]
    if not all(np.isfinite(part).all() for part in parts):
        raise NumericalError("Explosive draws of the VAR overflow. Shorten the horizon.")
    return np.concatenate(parts)
