"""Set a proxy's equation up from a fit, and restate its draws in the form that analysis reads."""

from dataclasses import replace

import numpy as np

from mfbvar._analysis.shocks import mean_forecast_errors
from mfbvar._blocks.proxy import NOISE_SD, ProxyEquation
from mfbvar._blocks.reversed_proxy import ReversedProxyEquation
from mfbvar._data.exog import exog_values
from mfbvar._estimation.estimation import Estimation
from mfbvar._support import Floats
from mfbvar.components._log_codes import encode
from mfbvar.exceptions import SpecificationError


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


def restated(joint: Estimation) -> Estimation:
    """Count the proxy's terms as errors again, and let the proxy load on all errors."""
    (equation,), posterior = joint.equations, joint.posterior
    if not isinstance(equation, ReversedProxyEquation):
        return joint
    # The terms' coefficients were drawn with each period weighted by its precision.
    periods = np.flatnonzero(~np.isnan(equation.arguments["proxy"]))
    precisions = (1 / posterior.structural_variances(x, periods) for x in posterior.batches())
    covered = 1 / np.vstack([each.mean(axis=1) for each in precisions])
    changed, gained = equation.as_loadings(posterior.draws, covered)
    draws = {**posterior.draws, **changed}
    inflation = posterior.usual_variances / draws["variance"]
    last = draws["variance"] * np.exp(draws["last_log_variance"]) + gained / inflation
    variance = draws["variance"] = draws["variance"] + gained / inflation
    draws["last_log_variance"] = np.log(last / variance)
    draws["variance_path"] = np.empty_like(draws["variance_path"])
    for batch in posterior.batches():
        totals = posterior.structural_variances(batch) + gained[batch, None]
        draws["variance_path"][batch] = encode(np.log(totals / variance[batch, None]))
    return replace(joint, trace=replace(joint.trace, draws=joint.by_chain(draws)))
