"""A small economy, and dense algebra on single draws that calls none of the code under test."""

import numpy as np
from statsmodels.tsa.vector_ar.var_model import ma_rep

from mfbvar import MFBVAR
from mfbvar.datasets import simulate

NAMES, LAGS = ["gdp", "rate", "prices"], 2
# In the simulator's order: rate, prices, gdp.
COEFS = np.array([[[0.6, 0.1, 0.0], [-0.2, 0.5, 0.0], [-0.2, 0.1, 0.3]]])
IMPACT = np.array([[0.8, 0.5, -0.3], [-0.4, 0.7, -0.6], [-0.5, 0.6, 0.7]])
SCALES = [10.0, 1.0, 0.1]
GROWTH = np.array([1, 2, 3, 2, 1]) / 3


def economy(periods=150, seed=0, sd=1.0, impact=IMPACT, coefs=COEFS):
    """Give correlated data with quarterly gdp first and a ragged edge, and the true shocks."""
    sigma = (np.ones(periods) * sd)[:, None, None] ** 2 * (impact @ impact.T)
    sim = simulate(2, 1, periods, coefs=coefs, sigma_u=sigma, rng=seed)
    data = sim.data.set_axis(["rate", "prices", "gdp"], axis=1)[NAMES] * SCALES
    data.iloc[-1, [0, 2]] = np.nan
    return data, sim.errors @ np.linalg.inv(impact).T


def fit(data, draws=300, **options):
    return MFBVAR(data, {"gdp": "Q"}, LAGS, **options).fit(draws, burn=150, rng=0)


def parameters(svar, draw, date=None):
    """One structural draw's intercept, lag coefficients and covariance."""
    posterior, batch = svar._found.posterior, slice(draw, draw + 1)
    row = None if date is None else svar._found.sampled.index.get_loc(date) - posterior.layout.lags
    deterministic, coefs = posterior.parameters(batch)
    return deterministic[0, :, 0], coefs[0], posterior.covariance(batch, row)[0]


def impacts(svar, date=None):
    """As (draws, series, shocks)."""
    return np.stack([svar.irf(0, impulse=x, date=date).draws[:, 0] for x in svar.shock_names], 2)


def responses(coefs, impact, periods):
    return ma_rep(coefs, periods) @ impact


def aggregated(path):
    """Quarterly growth in the quarter that ends at each horizon."""
    return np.convolve(path, GROWTH)[: len(path)]


def quarterly_level(path):
    """The mean level over that quarter."""
    return np.convolve(np.cumsum(path), np.ones(3) / 3)[: len(path)]
