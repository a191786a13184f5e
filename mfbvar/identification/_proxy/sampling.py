"""Read a proxy, draw from the posterior that it informs, and judge its strength."""

from collections.abc import Hashable
from dataclasses import replace
from typing import Any

import numpy as np

from mfbvar._data.inputs import align_to_index
from mfbvar._fit.diagnostics import FEWEST_EFFECTIVE, LARGEST_R_HAT, assess
from mfbvar._fit.estimation import Estimation, new_seed
from mfbvar._fit.posterior import stream
from mfbvar._fit.sampling import Schedule, run_chains
from mfbvar._specification.specification import Specification
from mfbvar._support import Floats, warn
from mfbvar.exceptions import ConvergenceWarning, DataError, DataWarning, WeakProxyWarning
from mfbvar.identification._proxy.link import proxy_equation
from mfbvar.identification._proxy.regressions import (
    FEWEST_VALUES,
    mean_errors,
    without_unseen_outliers,
)
from mfbvar.identification._scheme import Request

_DECIMALS = 9
_FEWEST_BURN_SWEEPS = 200
# Staiger and Stock's rule of thumb.
_WEAK_F = 10.0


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


def first_stage_f(estimation: Estimation, proxy: Floats) -> Floats:
    """The F statistic from regressing each series' mean forecast error on the proxy.

    `estimation` must not have seen the proxy: under a prior that trusts it, the joint posterior
    bends the errors towards even pure noise.
    """
    seen, errors = ~np.isnan(without_unseen_outliers(estimation, proxy)), mean_errors(estimation)
    explained = np.corrcoef(proxy[seen], errors[seen].T)[0, 1:] ** 2
    return (seen.sum() - 2) * explained / np.maximum(1 - explained, np.finfo(float).eps)


def warn_if_weak(statistics: Floats, policy: int, names: list[Hashable]) -> None:
    """Warn if the proxy says little about the forecast errors of the policy series."""
    if statistics[policy] >= _WEAK_F:
        return
    best = int(statistics.argmax())
    remedy = "Check its dates, or use a longer or better proxy."
    if statistics[best] >= _WEAK_F:
        remedy = (
            f"It is stronger for {names[best]!r} (F = {statistics[best]:.1f}): if that is the "
            f"series which the shock moves on impact, pass policy={names[best]!r}."
        )
    warn(
        f"The proxy is a weak instrument for {names[policy]!r}: its first-stage F statistic is "
        f"{statistics[policy]:.1f}, below {_WEAK_F:.0f}. The shock and its sign then rest largely "
        f"on the prior. {remedy}",
        WeakProxyWarning,
    )


def warn_if_one_sided(estimation: Estimation, proxy: Floats, policy: int) -> None:
    """Warn if the errors' mean in the proxy's periods is sizeable, and its t statistic over 4."""
    errors = mean_errors(estimation)[~np.isnan(proxy), policy]
    if np.isnan(proxy).any() and errors.mean() ** 2 > max(1 / 2, 16 / len(errors)) * errors.var():
        warn(
            f"Where the proxy has values, the surprises in {estimation.names[policy]!r} are mostly "
            "of one sign. A proxy is demeaned, which takes that out of it and understates its "
            "reliability. If it marks events, give the periods without one a zero, not NaN.",
            DataWarning,
        )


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
