"""What the sampler is measured against: statsmodels' simulation smoother."""

from collections.abc import Callable

import numpy as np
from statsmodels.tsa.statespace import simulation_smoother as smoothers

GROWTH = np.array([1, 2, 3, 2, 1]) / 3


def statsmodels_smoother(simulation) -> tuple[object, int]:
    """Give statsmodels its best case, for monthly series followed by quarterly growth rates.

    The state holds only the latent series' lags, and the monthly series' own lags sit in the
    intercepts. That needs their errors to be uncorrelated with the latent series', as they are in
    the paper's design. Returns the smoother and the number of latent series.
    """
    data, coefs, sigma = simulation.data.to_numpy(), simulation.coefs, simulation.sigma_u
    lags, n, n_latent = len(coefs), data.shape[1], len(simulation.freq_map)
    n_monthly, depth = n - n_latent, max(lags + 1, len(GROWTH))
    monthly, latent = slice(0, n_monthly), slice(n_monthly, n)
    # Row t is what the monthly series' lags predict for period lags + t.
    known = simulation.intercept + sum(
        data[lags - lag : len(data) + 1 - lag, monthly] @ coefs[lag - 1][:, monthly].T
        for lag in range(1, lags + 1)
    )
    design = np.zeros((n, depth * n_latent))
    design[monthly, n_latent : (lags + 1) * n_latent] = np.hstack(list(coefs[:, monthly, latent]))
    design[latent, : len(GROWTH) * n_latent] = np.kron(GROWTH, np.eye(n_latent))
    transition = np.eye(depth * n_latent, k=-n_latent)
    transition[:n_latent, : lags * n_latent] = np.hstack(list(coefs[:, latent, latent]))

    model = smoothers.SimulationSmoother(n, depth * n_latent, n_latent)
    model.bind(np.ascontiguousarray(data[lags:]))
    model["design"], model["transition"] = design, transition
    model["obs_intercept"] = np.pad(known[:-1, monthly], ((0, 0), (0, n_latent))).T
    model["state_intercept"] = np.pad(known[1:, latent], ((0, 0), (0, (depth - 1) * n_latent))).T
    model["obs_cov"] = np.pad(sigma[monthly, monthly], (0, n_latent))
    model["selection"], model["state_cov"] = (
        np.eye(depth * n_latent, n_latent),
        sigma[latent, latent],
    )
    model.initialize_known(np.zeros(depth * n_latent), sigma[-1, -1] * np.eye(depth * n_latent))
    return model, n_latent


def statsmodels_draws(simulation) -> list[Callable[[], object]]:
    """One draw of the states, by its multivariate and its univariate filter. Take the faster."""
    draws = []
    for univariate in (False, True):
        model, _ = statsmodels_smoother(simulation)
        model.filter_univariate = univariate
        smoother = model.simulation_smoother(simulation_output=smoothers.SIMULATION_STATE)
        draws.append(smoother.simulate)
    return draws
