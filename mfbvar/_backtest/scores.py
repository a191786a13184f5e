"""Scores of one predictive distribution against one outcome."""

import math

import numpy as np

from mfbvar._support import Floats

# A few thousand draws cannot tell more degrees of freedom apart, yet far in the tails the density
# would hang on that guess. The benchmark's density has the same cap, so that neither is favoured.
MOST_DEGREES = 30.0
_FEWEST_DEGREES = 2.0
_FEWEST_DRAWS_FOR_DENSITY = 5


def score_draws(draws: Floats, actual: float, alpha: float) -> dict[str, float]:
    """Summarise and score a distribution given by draws."""
    lower, median, upper = np.quantile(draws, [alpha / 2, 0.5, 1 - alpha / 2]).tolist()
    return {
        "mean": float(draws.mean()),
        "median": median,
        "lower": lower,
        "upper": upper,
        "crps": crps_of_draws(draws, actual),
        "log_score": log_score_of_draws(draws, actual),
        "pit": float(np.heaviside(actual - draws, 0.5).mean()),
    }


def score_normal(mean: float, sd: float, actual: float, alpha: float) -> dict[str, float]:
    """Summarise and score a normal distribution."""
    from scipy import stats

    if not sd > 0:
        sd = math.nan
    z, reach = (actual - mean) / sd, sd * stats.norm.isf(alpha / 2)
    crps = sd * (z * (2 * stats.norm.cdf(z) - 1) + 2 * stats.norm.pdf(z) - math.pi**-0.5)
    scale = sd * math.sqrt(1 - 2 / MOST_DEGREES)
    return {
        "mean": mean,
        "lower": mean - reach,
        "upper": mean + reach,
        "crps": crps,
        "log_score": float(_log_student(np.array(actual - mean), scale, MOST_DEGREES)),
    }


def crps_of_draws(draws: Floats, actual: float) -> float:
    """``E|X - y| - E|X - X'| / 2`` under the draws' empirical distribution."""
    errors, count = np.sort(draws - actual), len(draws)
    ranks = 2 * np.arange(count) + 1 - count
    return float(np.abs(errors).mean() - ranks @ errors / count**2)


def log_score_of_draws(draws: Floats, actual: float) -> float:
    """The log density of a Student t fitted to the draws by maximum likelihood.

    A kernel estimate would be set by the single nearest draw once the outcome lies beyond them all.
    """
    from scipy.optimize import minimize

    lower, center, upper = np.quantile(draws, [0.16, 0.5, 0.84])
    spread = (upper - lower) / 2
    if len(draws) < _FEWEST_DRAWS_FOR_DENSITY or not spread > 0:
        return math.nan

    def log_density(values: Floats, point: Floats) -> Floats:
        location, log_scale, inverse_degrees = point
        errors = (values - center) / spread - location
        return _log_student(errors, math.exp(log_scale), 1 / inverse_degrees)

    best = minimize(
        lambda point: -log_density(draws, point).mean(),
        [0.0, 0.0, 0.1],
        method="L-BFGS-B",
        bounds=[(-5, 5), (-5, 5), (1 / MOST_DEGREES, 1 / _FEWEST_DEGREES)],
    )
    return float(log_density(np.array(actual), best.x)) - math.log(spread)


def _log_student(errors: Floats, scale: float, degrees: float) -> Floats:
    constant = math.lgamma((degrees + 1) / 2) - math.lgamma(degrees / 2)
    constant -= 0.5 * math.log(degrees * math.pi) + math.log(scale)
    return constant - (degrees + 1) / 2 * np.log1p((errors / scale) ** 2 / degrees)
