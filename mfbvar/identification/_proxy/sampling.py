"""Read a proxy, and draw from the posterior that it informs."""

from dataclasses import replace
from typing import Any

import numpy as np

from mfbvar._data.inputs import align_to_index
from mfbvar._fit.diagnostics import FEWEST_EFFECTIVE, LARGEST_R_HAT, assess
from mfbvar._fit.estimation import Estimation
from mfbvar._fit.posterior import stream
from mfbvar._fit.sampling import Schedule, new_seed, run_chains
from mfbvar._specification.specification import Specification
from mfbvar._support import Floats, warn
from mfbvar.exceptions import ConvergenceWarning, DataError
from mfbvar.identification._proxy.link import proxy_equation
from mfbvar.identification._proxy.regressions import FEWEST_VALUES
from mfbvar.identification._scheme import Request

_DECIMALS = 9
_FEWEST_BURN_SWEEPS = 200


def read_proxy(proxy: Any, model: Specification) -> Floats:
    """Give the proxy in each period after the lags, NaN in its gaps.

    It is standardised, signed and rounded, so that any ``a + b * proxy`` gives the same array.
    """
    index, lags = model.panel.index, model.layout.lags
    aligned = align_to_index(proxy, index, "proxy")
    if aligned.shape[1] != 1:
        raise DataError(
            f"proxy has the columns {list(aligned.columns)}, but one proxy identifies one shock. "
            "Pass one of them."
        )
    values = aligned.to_numpy(dtype=float)[lags:, 0]
    seen = values[~np.isnan(values)]
    if len(seen) < FEWEST_VALUES:
        raise DataError(
            f"proxy has {'too little' if len(seen) else 'no'} overlap with the sample: "
            f"{len(seen)} of its values fall in {index[lags]} to {index[-1]}, the periods after "
            f"the lags, and at least {FEWEST_VALUES} are needed. Its dates run from "
            f"{proxy.index[0]} to {proxy.index[-1]}; check them, or fit a sample that covers them."
        )
    if np.ptp(seen) <= 1e-12 * np.abs(seen).max():
        raise DataError(
            f"proxy is constant, at {seen[0]:g}, in {index[lags]} to {index[-1]}, so it says "
            "nothing about any shock. Pass a series of surprises that covers those periods."
        )
    # Shocks have mean zero, so a mean left in the proxy would bend the VAR's intercepts.
    standard = np.round((values - seen.mean()) / seen.std(ddof=1), _DECIMALS)
    sign = np.sign(standard[np.nanargmax(np.abs(standard))])
    # Equal arrays must have equal bytes, but zero and NaN both carry a sign.
    return np.where(np.isnan(values), np.nan, sign * standard + 0.0)


def sample_jointly(
    estimation: Estimation, proxy: Floats, prior: str, request: Request
) -> Estimation:
    """Run the fit's chains on, with the proxy's equation added to the model.

    A run as long as the fit, and with its seed, is kept for later calls.
    """
    trace, seed = estimation.trace, request.seed
    burn = max(trace.burn // 2, _FEWEST_BURN_SWEEPS) if request.burn is None else request.burn
    draws, thin = request.draws or trace.n_draws, request.thin or trace.thin
    schedule = Schedule(draws, burn, thin, request.chains or len(trace.chains))
    if (key := (prior, proxy.tobytes(), schedule, seed)) in estimation.cache:
        return estimation.cache[key]
    advice = "Repeat this call to get all draws."
    joint = run_chains(
        estimation.model,
        schedule,
        new_seed(stream(estimation.seed if seed is None else seed, "proxy")),
        replace(request.execution, activity="Sampling with the proxy", to_finish=advice),
        [chain.state for chain in trace.chains],
        (proxy_equation(estimation, proxy, prior),),
    )
    if seed is None and joint.trace.n_draws == schedule.draws == trace.n_draws:
        estimation.cache[key] = joint
    return joint


def warn_unless_mixed(impacts: Floats, joint: Estimation) -> None:
    """Warn if the joint chains have not explored the shock's (draws, n) impact."""
    names = joint.model.panel.names
    quantities = {("impact", repr(name)): impacts[:, column] for column, name in enumerate(names)}
    table = assess(quantities, len(joint.trace.chains), tails=False).droplevel(0)
    effective, r_hat = table["ess_bulk"].fillna(len(impacts)), table["r_hat"].fillna(1.0)
    if effective.min() < FEWEST_EFFECTIVE:
        fault = f"{effective.idxmin()} has only {effective.min():.0f} effective draws"
    elif r_hat.max() > LARGEST_R_HAT:
        fault = f"{r_hat.idxmax()} has an R-hat of {r_hat.max():.2f}"
    else:
        return
    warn(
        f"The chains with the proxy may not have converged: the impact on {fault}. Draw more, "
        f"with results.identify(Proxy(...), draws={4 * joint.trace.n_draws}) or a larger thin=.",
        ConvergenceWarning,
    )
