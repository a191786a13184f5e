"""Set a proxy's equation up from a fit, and read its draws."""

from dataclasses import replace
from typing import Any

import numpy as np

from mfbvar._fit.estimation import Estimation
from mfbvar._support import Bools, Floats
from mfbvar.components._log_codes import decode, encode
from mfbvar.exceptions import SpecificationError
from mfbvar.identification._proxy import regressions
from mfbvar.identification._proxy.equation import NOISE_SD, ProxyEquation
from mfbvar.identification._proxy.law import ProxyLaw
from mfbvar.identification._proxy.reversed_equation import ReversedProxyEquation


def proxy_equation(estimation: Estimation, proxy: Floats, prior: str) -> ProxyEquation:
    """Take what the equation holds fixed from the fit, which has not seen the proxy."""
    model, used = estimation.model, regressions.without_unseen_outliers(estimation, proxy)
    low, sd = model.sample.low_frequency, np.sqrt(estimation.posterior.usual_variances.mean(axis=0))
    is_partial = model.parts.variances_vary_separately and np.isnan(proxy).any()
    window = regressions.window(estimation, used, sd)._asdict() if is_partial else None
    if not (low.any() and model.parts.variances_vary_separately):
        is_constant = model.parts.has_constant_variances
        return ProxyEquation(used, NOISE_SD[prior], None if is_constant else sd, window=window)
    for series in np.flatnonzero(low & model.sample._exogenous)[:1]:
        raise SpecificationError(
            f"A proxy does not work with the low-frequency series {model.sample.names[series]!r} "
            "in the exogenous_block, while each series has a variance path of its own. Fit the "
            "model with sv=False or sv=CommonVolatility()."
        )
    residual = regressions.residual(estimation, used)
    return ReversedProxyEquation(used, NOISE_SD[prior], sd, residual, low, window=window)


def equation_of(joint: Estimation) -> ProxyEquation:
    """Give the one with which these draws were made."""
    (equation,) = joint.equations
    assert isinstance(equation, ProxyEquation)
    return equation


def with_terms_as_factor(joint: Estimation) -> Estimation:
    """Count the terms ``c x[t]`` of a proxy, if any, as a common factor."""
    draws = joint.trace.draws
    for equation in joint.equations:
        if isinstance(equation, ReversedProxyEquation):
            leading, path = draws["proxy_loading"].shape[:2], encode(np.log(equation.spread))
            draws = draws | {
                "factor_loadings": equation.effects(draws["proxy_loading"])[..., None],
                "factor_variance": np.full((*leading, 1), equation.spread.mean()),
                "factor_path": np.tile(path[:, None], (*leading, 1, 1)),
            }
            return replace(joint, trace=replace(joint.trace, draws=draws))
    return joint


def proxy_law(joint: Estimation, batch: slice, periods: Any, side: Bools) -> ProxyLaw:
    """Give a batch's link between the proxy and the errors, in some periods or as usual."""
    equation, draws = equation_of(joint), joint.posterior.draws
    loading, noise = draws["proxy_loading"][batch, None], draws["proxy_variance"][batch, None]
    # Rounded as the factor's path is, or a variance share could exceed one.
    rounded = np.exp(decode(encode(np.log(equation.spread))))
    spread = equation.spread.mean() if periods is None else rounded[periods]
    link = equation.loaded(loading), equation.effects(loading), equation.residual_sd
    return ProxyLaw(*link, noise, equation.noise_sd is not None, side, spread)


def transfers(joint: Estimation, batch: slice, periods: Any) -> tuple[Floats, Floats] | None:
    """Give T, which takes a period's own recursive errors to those of the pooled coefficients.

    That of the proxy's periods is (draws, 1, n, n), and that of `periods` (draws, periods, n, n).
    """
    equation, draws, n = equation_of(joint), joint.posterior.draws, len(joint.names)
    if not (window := equation.contrasts):
        return None
    both = window.transfers(draws["coefficients"][batch, :, -n:], draws["proxy_contrast"][batch])
    each = np.concatenate([both, np.broadcast_to(np.eye(n), (len(both), 1, n, n))], axis=1)
    kinds = np.where(window.contrast.any(axis=1), np.isnan(equation.proxy), 2)
    return both[:, :1], each[:, [2] if periods is None else kinds[periods]]
