"""Results whose parameters and volatility are known, and what dense algebra makes of new data."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pandas as pd

from mfbvar import MFBVAR, AdaptiveMinnesota, CommonVolatility, MFBVARResults
from mfbvar._fit.conditional import Conditional
from mfbvar._fit.simulation import redraw_missing
from tests import reference
from tests.model.designs import COEFS, INTERCEPT, Observed, economy, publish

LAGS, PERIODS = 2, 48
INDEX = pd.period_range("2000-01", periods=PERIODS, freq="M")
# The recursive order is ip, rate, gdp. Columns are those errors, and rows gdp, ip, rate.
ORDER = [1, 2, 0]
LOADINGS = np.array([[0.6, 0.3, 1.0], [1.0, 0.0, 0.0], [0.9, 1.0, 0.0]])
VARIANCES = np.array([1.0, 0.1, 0.5])
SETTLED = 24


def log_volatility(periods, common=False):
    """By period after the lags. It trends and then stays put, in steps that 16 bits can hold."""
    slopes = np.array([1.0] if common else [1.0, -1.0, 0.5]) / 32
    return np.minimum(np.arange(periods - LAGS), SETTLED)[:, None] * slopes


def covariances(periods, sizes=1.0, common=False):
    variances = VARIANCES * np.exp(log_volatility(periods, common)) * sizes**2
    return LOADINGS * variances[..., None, :] @ LOADINGS.T


def simulate(periods=PERIODS, seed=0, sizes=1.0):
    sigma = covariances(periods, sizes)
    return publish(economy(periods, seed, sigma=np.concatenate([sigma[:LAGS], sigma])))


def through(data, month, without=()):
    """The values dated up to a month, less some (series, date) pairs."""
    cut = {name: x[x.index.asfreq("M") <= month].copy() for name, x in data.items()}
    for name, date in without:
        cut[name] = cut[name].drop(pd.Period(date))
    return cut


def known_results(data, chance, draws, common=False, sizes=1.0, sv=True, errors=None, **recorded):
    """Put the true parameters in place of every draw. `chance` is that of an outlier.

    The volatility stands still, unless `recorded` has other parameters for it.
    """
    sv, options = CommonVolatility() if common else sv, {"errors": errors, "screen": None}
    model = MFBVAR(data, None, LAGS, "hard", sv, prior=AdaptiveMinnesota(), **options)
    fit = model.fit(1, burn=0, rng=0)._estimation
    center, scale = fit.model.units.center, fit.model.units.scale
    lagged = [matrix[np.ix_(ORDER, ORDER)] for matrix in COEFS]
    intercept = INTERCEPT[ORDER] + sum(lagged) @ center - center
    errors = np.column_stack([-intercept, *(-matrix * scale for matrix in lagged), np.diag(scale)])
    level = log_volatility(len(model.index), common)
    one = {
        "coefficients": np.linalg.solve(LOADINGS[ORDER], errors) / scale[:, None],
        "variance": VARIANCES / scale**2,
        "variance_path": np.rint(1024 * (level + 2 * np.log(sizes))).astype(np.int16),
        "last_log_variance": level[-1],
        "log_average_volatility": 0 * level[-1],
        "volatility_step_sd": np.zeros(() if common else 3),
        "latent": fit.trace.draws["latent"][0, 0],
    }
    if common:
        one |= {"error_scales": level[:, :0], "volatility_persistence": np.ones(())}
    else:
        one["error_scales"] = np.packbits(sizes * np.ones(level.shape) > 1, axis=-1)
        one["outlier_probability"] = np.full(3, chance)
    kept = {name: np.tile(x, (1, draws, *[1] * np.ndim(x))) for name, x in (one | recorded).items()}
    fit = replace(fit, trace=replace(fit.trace, draws=kept, sweeps=draws))
    # Scenarios correct the missing values, so these must be draws given those parameters.
    law = Conditional(fit.posterior, fit.model.latent_with_mean)
    latent = redraw_missing(law, law.each_law("Test"), np.random.default_rng(0))["latent"]
    return MFBVARResults(
        replace(fit, trace=replace(fit.trace, draws=kept | {"latent": latent[None]}))
    )


def outlier_states(results):
    """Tell which (draw, period after the lags, error) has more than its lasting variance."""
    totals = results._estimation.posterior.draws["variance_path"] / 1024
    return totals - log_volatility(len(results.index)) > 1


def exact(data, index=INDEX, common=False):
    """The mean and covariance of all cells where there are no outliers."""
    observed = Observed(data, index, {})
    rows = SimpleNamespace(value=[row[3] for row in observed.rows], rows=lambda: observed.rows)
    moments = _prior(observed, covariances(len(index), common=common))
    return reference.condition(observed.values, rows, np.zeros(len(rows.value)), LAGS, *moments)[:2]


def with_outliers(data, index, n_open, chance, samples=400_000):
    """Weigh states drawn from their prior, in the last `n_open` periods, by the data's density.

    Gives the mean of all cells, and each state's probability of being an outlier.
    """
    rng, shape = np.random.default_rng(0), (n_open, 3)
    sizes = rng.integers(2, 21, (samples, *shape), dtype=np.int8)
    sizes = np.where(rng.random(sizes.shape) < chance, sizes, 1).reshape(samples, -1)
    sizes, counts = np.unique(sizes, axis=0, return_counts=True)
    mean, weights = weigh(data, index, sizes.reshape(-1, *shape), counts)
    return mean, (weights @ (sizes > 1)).reshape(shape)


def weigh(data, index, sizes, counts=1, common=False):
    """Give the mean of all cells, and the weights of (samples, last periods, 3) factors on sds."""
    observed, shape = Observed(data, index, {}), sizes.shape[1:]
    n_open, sizes = shape[0], sizes.reshape(len(sizes), -1)

    # The covariance is linear in the states' squares, and earlier data say nothing of them.
    def moments(*states):
        all_sizes = np.ones((len(index) - LAGS, 3))
        all_sizes[-n_open:] = np.reshape(states, shape)
        return _prior(observed, covariances(len(index), all_sizes, common))

    mean, usual = moments(np.ones(shape))
    extra = np.array([(moments(1 + unit)[1] - usual) / 3 for unit in np.eye(sizes.shape[1])])
    rows = SimpleNamespace(value=[row[3] for row in observed.rows], rows=lambda: observed.rows)
    seen = ~np.isnan(observed.values)
    seen[:LAGS] = False
    design = np.vstack(
        [np.eye(seen.size)[seen.ravel()], reference.aggregation_matrix(rows, seen.shape)]
    )
    values = np.concatenate([observed.values[seen], rows.value])
    late = design[:, -3 * n_open :].any(axis=1)
    early, design = design[~late], design[late]
    gain = np.linalg.solve(early @ usual @ early.T, early @ usual).T
    mean, usual = mean + gain @ (values[~late] - early @ mean), usual - gain @ early @ usual

    excess, surprise = sizes.astype(float) ** 2 - 1, values[late] - design @ mean
    spread = design @ usual @ design.T + np.tensordot(excess, design @ extra @ design.T, 1)
    solved = np.linalg.solve(spread, surprise[:, None])[..., 0]
    log_density = -(np.linalg.slogdet(spread)[1] + solved @ surprise) / 2
    weights = counts * np.exp(log_density - log_density.max())
    weights /= weights.sum()
    assert np.sum(weights**2 / counts) < 1 / 2000  # effective samples
    mean = mean + usual @ design.T @ (weights @ solved)
    mean += np.einsum("sij,sj->i", extra @ design.T, (weights * excess.T) @ solved)
    return mean.reshape(-1, 3), weights


def _prior(observed, sigma):
    # The prior of the first months is forgotten long before the periods that the tests look at.
    start = np.zeros((LAGS, 3)), np.ones((LAGS, 3))
    return reference.joint_moments(observed.values, INTERCEPT, COEFS, sigma, *start)
