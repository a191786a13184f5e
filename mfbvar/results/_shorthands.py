"""The methods of `MFBVARResults` that identify a shock on the way: recursively, or by a proxy."""

from collections.abc import Iterator
from typing import Any

from mfbvar._estimate.contributions import Contributions
from mfbvar._estimate.estimate import Estimate
from mfbvar._fit.estimation import Estimation
from mfbvar._support import check_choice
from mfbvar.exceptions import SpecificationError
from mfbvar.identification import Proxy, Recursive
from mfbvar.identification import _answers as structural
from mfbvar.identification._identify import identify, period_position
from mfbvar.identification._proxy.equation import NOISE_SD
from mfbvar.identification._proxy.sampling import first_stage_f, read_proxy
from mfbvar.identification._scheme import Identification, Request


def irf(
    estimation: Estimation, periods: int, cumulative: Any, impact: Any, **shock: Any
) -> Estimate:
    cumulative = list(cumulative) if isinstance(cumulative, Iterator) else cumulative
    # A slip should show before the run that a proxy needs.
    structural.read_horizons(estimation, periods)
    structural.read_filters(estimation.panel, cumulative, False)
    structural.check_impact(impact)
    found = identified(estimation, signed=True, **shock)
    return structural.irf(found, periods, shock["impulse"], cumulative, False, impact, None)


def fevd(estimation: Estimation, periods: int, **shock: Any) -> Estimate:
    structural.read_horizons(estimation, periods)
    found = identified(estimation, **shock)
    return structural.fevd(found, periods, shock["impulse"], False, False, None)


def elasticities(estimation: Estimation, proxy: Any, policy: Any, proxy_prior: str) -> Estimate:
    found = _by_proxy(estimation, proxy, policy, proxy_prior, None, signed=True)
    return structural.elasticities(found, None, None)


def proxy_reliability(
    estimation: Estimation, proxy: Any, policy: Any, proxy_prior: str, date: Any
) -> Estimate:
    found = _by_proxy(estimation, proxy, policy, proxy_prior, date, signed=False)
    return structural.proxy_reliability(found, date)


def historical_decomposition(estimation: Estimation, variable: Any, **shock: Any) -> Contributions:
    estimation.panel.position(variable)
    found = identified(estimation, **shock)
    order = estimation.names if shock["proxy"] is None else found.shocks
    return structural.historical_decomposition(found, variable, order)


def identified(
    estimation: Estimation,
    *,
    proxy: Any,
    policy: Any,
    proxy_prior: str,
    order: Any,
    impulse: Any = None,
    date: Any = None,
    signed: bool = False,
) -> Identification:
    """Give the shocks that the arguments ask for."""
    check_choice("proxy_prior", proxy_prior, NOISE_SD)
    if proxy is not None:
        for name, value in (("impulse", impulse), ("order", order)):
            if value is not None:
                raise SpecificationError(
                    f"{name}={value!r} belongs to recursive identification, and cannot be "
                    "combined with proxy. Drop one; policy= names the series that a proxy's "
                    "shock raises."
                )
        return _by_proxy(estimation, proxy, policy, proxy_prior, date, signed)
    if policy is not None or proxy_prior != "baseline":
        given = f"proxy_prior={proxy_prior!r}" if policy is None else f"policy={policy!r}"
        raise SpecificationError(
            f"{given} needs a proxy. Pass proxy=, or name a recursive shock with impulse=."
        )
    if impulse is not None:
        estimation.panel.position(impulse)
    return identify(estimation, Recursive(order), Request(row=period_position(estimation, date)))


def _by_proxy(
    estimation: Estimation, proxy: Any, policy: Any, prior: str, date: Any, signed: bool
) -> Identification:
    """Where the sign does not matter, the proxy is judged by the series that it explains best."""
    check_choice("proxy_prior", prior, NOISE_SD)
    if policy is None and not (signed or estimation.model.exogenous.any()):
        statistics = first_stage_f(estimation, read_proxy(proxy, estimation.model))
        policy = estimation.names[statistics.argmax()]
    scheme = Proxy(proxy, policy, prior=prior, shock="proxy shock")
    return identify(estimation, scheme, Request(row=period_position(estimation, date)))
