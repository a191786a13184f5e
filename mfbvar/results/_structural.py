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
from mfbvar._estimation.estimation import Estimation
from mfbvar._estimation.proxy import read_proxy
from mfbvar._sampler.resources import check_memory
from mfbvar._support import Floats, check_count
from mfbvar.exceptions import NumericalError, SpecificationError
from mfbvar.results._contributions import Contributions, spare_label
from mfbvar.results._estimate import Estimate
from mfbvar.results._identification import identify, period_position, proxy_shock

_ELASTICITIES = ("contemporaneous", "cumulative", "cumulative growth")


def irf(
    estimation: Estimation,
    periods: int,
    proxy: Any,
    policy: Any,
    impulse: Any,
    cumulative: Any,
    impact: float | None,
    proxy_prior: str,
    order: Any,
    date: Any,
) -> Estimate:
    horizons, row = _horizons(estimation, periods), period_position(estimation, date)
    summed = _cumulated_columns(estimation, cumulative)
    _check_impact(impact)
    shock, facts = identify(
        estimation, proxy, proxy_prior, policy=policy, impulse=impulse, order=order
    )

    def respond(batch: slice, coefs: Floats) -> Floats:
        effect = shock.impact(batch, row)
        if impact is not None:
            effect = effect / effect[:, [shock.series]] * float(impact)
        paths = responses.impulse_responses(coefs, effect, horizons[-1])
        paths[:, :, summed] = paths[:, :, summed].cumsum(axis=1)
        return paths

    heading = "Cumulative response" if len(summed) == len(estimation.names) else "Response"
    title = f"{heading} to {_describe(estimation, shock)}"
    if 0 < len(summed) < len(estimation.names):
        title += f" (cumulative for {', '.join(str(estimation.names[each]) for each in summed)})"
    draws = _gather(shock, respond)
    return Estimate(draws, horizons, estimation.names, title=title, kind="response", attrs=facts)


def fevd(
    estimation: Estimation,
    periods: int,
    proxy: Any,
    policy: Any,
    impulse: Any,
    proxy_prior: str,
    order: Any,
    date: Any,
) -> Estimate:
    horizons, row = _horizons(estimation, periods), period_position(estimation, date)
    shock, facts = identify(
        estimation, proxy, proxy_prior, policy=policy, impulse=impulse, order=order, signed=False
    )

    def shares(batch: slice, coefs: Floats) -> Floats:
        sigma, effect = shock.posterior.covariance(batch, row), shock.impact(batch, row)
        return responses.variance_shares(coefs, sigma, effect, horizons[-1])

    title = f"Variance share of {_describe(estimation, shock)}"
    draws = _gather(shock, shares)
    return Estimate(draws, horizons, estimation.names, title=title, kind="share", attrs=facts)


def elasticities(estimation: Estimation, proxy: Any, policy: Any, proxy_prior: str) -> Estimate:
    shock, facts = proxy_shock(estimation, proxy, proxy_prior, policy, signed=True)

    def rule(batch: slice, coefs: Floats) -> Floats:
        sigma, effect = shock.posterior.covariance(batch), shock.impact(batch, None)
        return responses.elasticities(coefs, sigma, effect, shock.series)

    title = f"Elasticities of {estimation.names[shock.series]}"
    draws = _gather(shock, rule)
    return Estimate(draws, _ELASTICITIES, estimation.names, title=title, kind="table", attrs=facts)


def proxy_reliability(
    estimation: Estimation, proxy: Any, policy: Any, proxy_prior: str, date: Any
) -> Estimate:
    row = period_position(estimation, date)
    shock, facts = proxy_shock(estimation, proxy, proxy_prior, policy, signed=False)
    covered = np.flatnonzero(~np.isnan(read_proxy(proxy, estimation.model)))
    rows = covered if row is None else np.array([row])
    draws, title = shock.reliability(rows)[:, None, None], "Reliability of the proxy"
    return Estimate(draws, ["reliability"], ["proxy"], title=title, kind="table", attrs=facts)


def historical_decomposition(
    estimation: Estimation, variable: Any, proxy: Any, policy: Any, proxy_prior: str, order: Any
) -> Contributions:
    model = estimation.model
    column, lags = model.panel.position(variable), model.layout.lags
    shocks, facts = identify(
        estimation, proxy, proxy_prior, policy=policy, order=order, signed=False
    )
    labels = estimation.names if proxy is None else ["proxy shock", "other shocks"]
    n_shocks, baseline = len(labels), spare_label("baseline", labels)
    hidden = model.hidden[:, column]
    labels = [*labels, baseline, *([spare_label("screened", labels)] if hidden.any() else [])]

    shape = (len(shocks.posterior), len(estimation.index), len(labels))
    check_memory(8.0 * math.prod(shape), "This decomposition", "Fit with fewer draws.")
    draws, done = np.zeros(shape), 0
    for parts in shock_contributions(shocks, exog_values(model.exog, estimation.index), column):
        draws[done : done + len(parts), lags:, :n_shocks] = parts[:, :, :n_shocks]
        done += len(parts)
    path = shocks.posterior.series(column)
    draws[:, :, n_shocks] = path - draws.sum(axis=2)
    draws[:, hidden, -1] = model.panel.values[hidden, column] - path[:, hidden]
    title = f"Historical decomposition of {variable}"
    return Contributions(
        draws, estimation.index, labels, title=title, attrs=facts, unplotted=baseline
    )


def _horizons(estimation: Estimation, periods: Any) -> pd.RangeIndex:
    length = check_count("periods", periods, 0) + 1
    n_bytes = 16.0 * len(estimation.posterior) * length * len(estimation.names)
    check_memory(n_bytes, f"periods={periods}", "Shorten the horizon.")
    return pd.RangeIndex(length, name="horizon")


def _cumulated_columns(estimation: Estimation, cumulative: Any) -> list[int]:
    if isinstance(cumulative, bool | np.bool_):
        return list(range(len(estimation.names))) if cumulative else []
    return estimation.panel.positions(cumulative)


def _describe(estimation: Estimation, shock: Shocks) -> str:
    if isinstance(shock, ProxyShock):
        return "the proxy's shock"
    return f"the recursive shock in {estimation.names[shock.series]}"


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
