"""From the arguments that name a shock to its draws."""

from typing import Any

import numpy as np

from mfbvar._analysis.shocks import ProxyShock, RecursiveShocks, Shocks
from mfbvar._blocks.proxy import NOISE_SD
from mfbvar._data.calendar import to_period
from mfbvar._estimation import proxy as proxies
from mfbvar._estimation.estimation import Estimation
from mfbvar._support import check_choice
from mfbvar.exceptions import SpecificationError

Facts = dict[str, float]


def identify(
    estimation: Estimation,
    proxy: Any,
    proxy_prior: str,
    *,
    policy: Any = None,
    impulse: Any = None,
    order: Any = None,
    signed: bool = True,
) -> tuple[Shocks, Facts]:
    """Give the shocks that the arguments ask for, and facts to print with the result."""
    check_choice("proxy_prior", proxy_prior, NOISE_SD)
    if proxy is not None:
        for name, value in (("impulse", impulse), ("order", order)):
            if value is not None:
                raise SpecificationError(
                    f"{name}={value!r} belongs to recursive identification, and cannot be "
                    "combined with proxy. Drop one; policy= names the series that a proxy's "
                    "shock raises."
                )
        return proxy_shock(estimation, proxy, proxy_prior, policy, signed)
    if policy is not None or proxy_prior != "baseline":
        given = f"proxy_prior={proxy_prior!r}" if policy is None else f"policy={policy!r}"
        raise SpecificationError(
            f"{given} needs a proxy. Pass proxy=, or name a recursive shock with impulse=."
        )
    columns = _ordering(estimation, order)
    series = columns[0] if impulse is None else estimation.panel.position(impulse)
    return RecursiveShocks(estimation.posterior, np.array(columns), series), {}


def proxy_shock(
    estimation: Estimation, proxy: Any, prior: str, policy: Any, signed: bool
) -> tuple[ProxyShock, Facts]:
    """Run the joint chains, once. A result that is not `signed` needs no policy series."""
    check_choice("proxy_prior", prior, NOISE_SD)
    series = 0 if policy is None else estimation.panel.position(policy)
    values = proxies.read_proxy(proxy, estimation.model)
    strength_key, joint_key = ("first stage", values.tobytes()), (prior, values.tobytes())
    if strength_key not in estimation.cache:
        estimation.cache[strength_key] = proxies.first_stage_f(estimation, values)
    statistics = estimation.cache[strength_key]
    if policy is None and not signed:
        series = int(statistics.argmax())
    proxies.warn_if_weak(statistics, series, estimation.names)

    joint = estimation.cache.get(joint_key) or proxies.sample_jointly(estimation, values, prior)
    shock = ProxyShock(joint.posterior, series)
    # An interrupted run has been reported as such, and the next call starts it again.
    if joint.trace.n_draws == estimation.trace.n_draws:
        estimation.cache[joint_key] = joint
        proxies.warn_unless_mixed(shock, joint)
    return shock, {"first_stage_f": float(statistics[series])}


def _ordering(estimation: Estimation, order: Any) -> list[int]:
    if order is None:
        return list(range(len(estimation.names)))
    if isinstance(order, set | frozenset):
        raise SpecificationError("order is a set, which has no order. Pass a list of names.")
    columns = estimation.panel.positions(order)
    absent = [name for column, name in enumerate(estimation.names) if column not in columns]
    if absent or (hasattr(order, "__len__") and len(order) > len(columns) > 1):
        fault = f"leaves out {absent}" if absent else "repeats a name"
        raise SpecificationError(f"order={order!r} {fault}. List every series once.")
    return columns


def period_position(estimation: Estimation, date: Any) -> int | None:
    """Find a date among the periods after the lags."""
    if date is None:
        return None
    periods = estimation.index[estimation.model.layout.lags :]
    period = to_period(date, periods.freqstr)
    if not periods[0] <= period <= periods[-1]:
        raise SpecificationError(
            f"date={date!r} is {period}, but the errors' covariance is estimated for "
            f"{periods[0]} to {periods[-1]}. Choose one of those periods."
        )
    return period.ordinal - periods[0].ordinal
