"""Set a proxy's equation up from a fit, and read its draws."""

from dataclasses import replace

import numpy as np

from mfbvar._analysis.proxy_shock import ProxyLaw
from mfbvar._analysis.shocks import mean_forecast_errors
from mfbvar._blocks.proxy import NOISE_SD, ProxyEquation
from mfbvar._blocks.reversed_proxy import ReversedProxyEquation
from mfbvar._data.exog import exog_values
from mfbvar._estimation.estimation import Estimation
from mfbvar._support import Bools, Floats
from mfbvar.exceptions import SpecificationError

# In its own standard deviations. A proxy that is so far out has seen any outlier of its period.
_LARGE = 3.0


def is_large(proxy: Floats) -> Bools:
    """Mark the periods in which the standardised proxy is itself far out."""
    return np.abs(proxy) > _LARGE


def without_unseen_outliers(estimation: Estimation, proxy: Floats) -> Floats:
    """Make a gap wherever a base-frequency series probably has an outlier and the proxy has none.

    The proxy loads on whole errors, so one such period would pin that series' loading at zero.
    """
    posterior, base = estimation.posterior, ~estimation.model.sample.low_frequency
    if posterior.parts.errors.varies == "never":
        return proxy
    if "outlying periods" not in estimation.cache:
        counts = sum(
            np.sum(posterior.structural_variances(x) > posterior.ordinary_variances(x), axis=0)
            for x in posterior.batches()
        )
        estimation.cache["outlying periods"] = np.any(base & (counts > len(posterior) / 2), axis=1)
    return np.where(estimation.cache["outlying periods"] & ~is_large(proxy), np.nan, proxy)


def mean_errors(estimation: Estimation) -> Floats:
    """Give the posterior means of the forecast errors."""
    if "mean errors" not in estimation.cache:
        exog = exog_values(estimation.model.exog, estimation.index)
        estimation.cache["mean errors"] = mean_forecast_errors(estimation.posterior, exog)
    return estimation.cache["mean errors"]


def proxy_equation(estimation: Estimation, proxy: Floats, prior: str) -> ProxyEquation:
    """Take what the equation holds fixed from the fit, which has not seen the proxy."""
    model, seen = estimation.model, ~np.isnan(proxy)
    low, sd = model.sample.low_frequency, np.sqrt(estimation.posterior.usual_variances.mean(axis=0))
    if not (low.any() and model.parts.variances_vary_separately):
        is_constant = model.parts.volatility._has_constant_variances
        return ProxyEquation(proxy, NOISE_SD[prior], None if is_constant else sd)
    for series in np.flatnonzero(low & model.sample._exogenous)[:1]:
        raise SpecificationError(
            f"A proxy does not work with the low-frequency series {model.sample.names[series]!r} "
            "in the exogenous_block, while each series has a variance path of its own. Fit the "
            "model with sv=False or sv=CommonVolatility()."
        )
    # Low-frequency series come last, so the others' errors span the same space in either form.
    errors = mean_errors(estimation)[seen][:, ~model.low_frequency]
    errors = np.column_stack([np.ones(len(errors)), errors / errors.std(axis=0)])
    # One unit of ridge leaves a residual even where the series outnumber the proxy's values.
    slopes = np.linalg.solve(errors.T @ errors + np.eye(errors.shape[1]), errors.T @ proxy[seen])
    residual = proxy.copy()
    residual[seen] -= errors @ slopes
    return ReversedProxyEquation(proxy, NOISE_SD[prior], sd, residual, low)


def with_terms_as_factor(joint: Estimation) -> Estimation:
    """Count the terms ``c x[t]`` of a proxy, if any, as a common factor of unit variance."""
    draws = joint.trace.draws
    for equation in joint.equations:
        if isinstance(equation, ReversedProxyEquation):
            leading = draws["proxy_loading"].shape[:2]
            draws = draws | {
                "factor_loadings": equation.effects(draws["proxy_loading"])[..., None],
                "factor_variance": np.ones((*leading, 1)),
                "factor_path": np.zeros((*leading, joint.model.sample.nobs, 1), dtype=np.int16),
            }
            return replace(joint, trace=replace(joint.trace, draws=draws))
    return joint


def proxy_law(joint: Estimation, batch: slice, side: Bools) -> ProxyLaw:
    """Give a batch's link between the proxy and the errors."""
    (equation,), draws = joint.equations, joint.posterior.draws
    loading, noise = draws["proxy_loading"][batch, None], draws["proxy_variance"][batch, None]
    is_fixed = equation.arguments["noise_sd"] is not None
    if not isinstance(equation, ReversedProxyEquation):
        return ProxyLaw(loading, np.zeros(loading.shape), 0.0, noise, is_fixed, side)
    effect = equation.effects(loading)
    return ProxyLaw(equation.loaded(loading), effect, equation.residual_sd, noise, is_fixed, side)
