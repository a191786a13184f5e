"""Geweke's (2004) joint-distribution test, in the form of many short independent chains.

Parameters and data are drawn from the prior, by code written apart from the package. A sampler
that leaves the posterior invariant leaves that joint distribution invariant, so after any number of
sweeps, with the data redrawn in between, every statistic has the mean it had before. Chains are
independent, so the paired differences need no correction for autocorrelation.
"""

from dataclasses import dataclass

import numpy as np
from scipy import stats

import mfbvar
from mfbvar._blocks import proxy as proxy_prior
from mfbvar._blocks.latent import set_noise_variance
from mfbvar._blocks.state import Setting, State
from mfbvar._latent.constraints import Constraints
from mfbvar._latent.design import Layout, build_design
from mfbvar._latent.pattern import Pattern
from mfbvar._latent.sampler import Observations, PrecisionSampler
from mfbvar._latent.units import Units
from mfbvar._sampler.gibbs import Gibbs, Target
from mfbvar._volatility.base import ConstantVolatility

N, LAGS, PERIODS = 3, 2, 17
ROWS, REGRESSORS = PERIODS - LAGS, 1 + N * LAGS
LAYOUT = Layout(N, LAGS, 1)
OWN_LAG = np.array([0.6, 0.0, 0.3])
NAMES = ("a", "b", "c")
MEANS = dict(zip(NAMES, OWN_LAG, strict=True))
NOISE = np.array([0.0, 0.3, 0.2])
# Annual data would have an outlier prior of Beta(2.5, 7.5), which makes outliers common.
PERIODS_PER_YEAR = 1

PRIORS = {
    "NormalInverseWishart": mfbvar.NormalInverseWishart(variance=0.05, scale=3.0, dof=7),
    "Minnesota": mfbvar.Minnesota(own_lag_mean=MEANS, intercept_variance=0.5),
    "DummyObservations": mfbvar.DummyObservations(
        3.0, 1.0, 2, 1.5, 2.0, MEANS, means=dict.fromkeys(NAMES, 0.7), sds=dict.fromkeys(NAMES, 1.2)
    ),
    "AdaptiveMinnesota": mfbvar.AdaptiveMinnesota(0.1, 0.05, 0.3, 0.5, own_lag_mean=MEANS),
    "SeparateLowFrequency": mfbvar.AdaptiveMinnesota(
        0.1, 0.05, 0.3, 0.5, own_lag_mean=MEANS, separate_low_frequency=True
    ),
}
VOLATILITIES = {
    "constant": ConstantVolatility(),
    "common": mfbvar.CommonVolatility(0.7, 0.2, 0.2),
    "stochastic": mfbvar.StochasticVolatility(outliers=False, step_variance=0.1),
    "outliers": mfbvar.StochasticVolatility(step_variance=0.1),
}


def inverse_gamma(shape, rate, rng, size=None):
    return rate / rng.standard_gamma(shape, size)


def conjugate_draw(mean, variance, scale, dof, rng):
    """Draw the reduced form, then put it in recursive form."""
    factor = np.linalg.cholesky(np.linalg.inv(scale)) @ rng.standard_normal((N, dof))
    root = np.linalg.cholesky(np.linalg.inv(factor @ factor.T))
    coefficients = mean + np.linalg.cholesky(variance) @ rng.standard_normal(mean.shape) @ root.T
    rows = np.linalg.solve(root / np.diag(root), np.hstack([-coefficients.T, np.eye(N)]))
    rows[:, REGRESSORS:] = np.tril(rows[:, REGRESSORS:], -1) + np.eye(N)
    return rows, np.diag(root) ** 2


def dummy_moments():
    sd, mean, own = 1.2 * np.eye(N), np.full(N, 0.7), np.diag(OWN_LAG)
    zero, none = np.zeros((N, N)), np.zeros((N, 1))
    sums = 1.5 * own * mean
    table = np.block(
        [
            [none, 3 * sd, zero, 3 * own @ sd],
            [none, zero, 6 * sd, zero],
            [none, zero, zero, sd],
            [none, zero, zero, sd],
            [none, sums, sums, sums],
            [2 * np.append(1.0, np.tile(mean, 3))[None]],
        ]
    )
    x, y = table[:, :REGRESSORS], table[:, REGRESSORS:]
    variance = np.linalg.inv(x.T @ x)
    errors = y - x @ variance @ x.T @ y
    return variance @ x.T @ y, variance, errors.T @ errors, len(table) - REGRESSORS


def adaptive_draw(separate, values, rng):
    means = {"own_variance": 0.1, "cross_variance": 0.05}
    if separate:
        means["indicator_variance"] = 1 / (4 * (N - 1))
    values |= {name: rng.exponential(mean) for name, mean in means.items()}
    shape = values["local_shape"] = rng.exponential()
    rows, local = np.eye(N, REGRESSORS + N, REGRESSORS), []

    def with_local_scale(variance):
        local.append(max(rng.gamma(shape, 1 / shape), 1e-100))
        return variance * local[-1]

    for i in range(N):
        apart, variances = separate and i > 0, [0.5]
        for lag in range(1, LAGS + 1):
            for j in range(N):
                if not apart:
                    scale = values["own_variance" if i == j else "cross_variance"]
                    variances.append(with_local_scale(scale / lag**2))
                elif i == j:
                    variances.append(0.25 / lag**6)
                else:
                    variances.append(with_local_scale(values["indicator_variance"] / lag**6))
        for _ in range(i):
            variances.append(with_local_scale(values["indicator_variance"]) if apart else 0.3)
        rows[i, : len(variances)] = rng.normal(0, np.sqrt(variances))
    rows[:, 1 : 1 + N] -= rows[:, REGRESSORS:] * OWN_LAG
    values["local_scales"] = np.array(local)
    return rows, inverse_gamma(1.5, 0.5, rng, N)


def prior_draw(prior, values, rng):
    zeros = np.zeros((REGRESSORS, N))
    if prior == "NormalInverseWishart":
        return conjugate_draw(zeros, 0.05 * np.eye(REGRESSORS), 3 * np.eye(N), 7, rng)
    if prior == "DummyObservations":
        return conjugate_draw(*dummy_moments(), rng)
    if prior == "Minnesota":
        tightness = values["tightness"] = rng.gamma(1.6404, 0.3123)
        zeros[1 : 1 + N] = np.diag(OWN_LAG)
        variance = np.append(0.5, np.repeat(tightness**2 / np.arange(1, LAGS + 1) ** 2, N))
        return conjugate_draw(zeros, np.diag(variance), np.eye(N), N + 2, rng)
    return adaptive_draw(prior == "SeparateLowFrequency", values, rng)


def volatility_draw(volatility, variance, values, rng):
    """Give (precision, period weight)."""
    if volatility == "constant":
        return 1 / variance[None], np.ones(ROWS)
    if volatility == "common":
        while abs(persistence := rng.normal(0.7, 0.2)) >= 1:
            pass
        step = inverse_gamma(10, 9 * 0.2, rng)
        path = rng.normal(0, step**0.5, ROWS)
        path[0] /= np.sqrt(1 - persistence**2)
        for t in range(1, ROWS):
            path[t] += persistence * path[t - 1]
        values |= {"log_variance": path, "step_variance": step}
        values["volatility_persistence"] = persistence
        return 1 / variance[None], np.exp(-path)
    step = inverse_gamma(5, 4 * 0.1, rng, N)
    shocks = np.vstack([rng.normal(0, 10**0.5, N), rng.normal(0, step**0.5, (ROWS, N))])
    sizes = np.ones((ROWS, N))
    if volatility == "outliers":
        chance = values["outlier_probability"] = rng.beta(2.5, 7.5, N)
        sizes = np.where(rng.random((ROWS, N)) < chance, rng.integers(2, 21, (ROWS, N)), 1.0)
    walks = shocks.cumsum(axis=0)
    values |= {"log_variance": walks, "step_variance": step, "outlier_size": sizes}
    return np.exp(-walks[1:]) / sizes**2, np.ones(ROWS)


@dataclass
class Experiment:
    """One monthly series with holes, a quarterly growth rate and a quarterly average."""

    prior: str
    volatility: str
    constraint: str = "hard"
    proxy: str | None = None
    plain: bool = False

    def __post_init__(self):
        missing = np.ones((PERIODS, N), dtype=bool)
        missing[:, 0] = np.isin(np.arange(PERIODS), [1, 7, PERIODS - 1])
        growth, mean = np.array([1, 2, 3, 2, 1]) / 3, np.ones(3) / 3
        rows = [(1, start, growth, 0.0) for start in range(0, PERIODS - 4, 3)]
        rows += [(2, start, mean, 0.0) for start in range(2, PERIODS - 4, 3)]
        hard = np.full(len(rows), self.constraint == "hard")
        self.pattern = Pattern(missing, Constraints.from_rows(rows), hard, LAYOUT)
        initial = np.full((LAGS, N), 0.2), np.full((LAGS, N), 0.8)
        self.observations = Observations(
            np.zeros((PERIODS, N)), np.zeros(len(rows)), np.ones((PERIODS, 1)), *initial
        )
        self.latent = PrecisionSampler(self.pattern, self.observations, "band")
        units = Units(np.arange(N), np.zeros(N), np.ones(N), np.empty(0), np.empty(0))
        low = np.array([False, True, True])
        setting = Setting(
            LAYOUT, NAMES, units, low, np.zeros(N), self.latent.base, PERIODS_PER_YEAR
        )
        self.estimated = low & (self.constraint == "estimate")
        options = PRIORS[self.prior], VOLATILITIES[self.volatility]
        target = Target(setting, self.latent, *options, NOISE * ~hard[0], self.estimated)
        self.varying = self.volatility in ("stochastic", "outliers")
        block = None
        if self.proxy:
            self.seen = np.arange(ROWS) % 4 > 0
            block = proxy_prior.ProxyEquation(
                np.where(self.seen, 1.0, np.nan),
                proxy_prior.NOISE_SD[self.proxy],
                np.full(N, 3.0) if self.varying else None,
            )
        self.gibbs = Gibbs(target, block, self.plain)

    def tuned_values(self, rng):
        """Proposals as a burn-in on one data set leaves them, so that drags are not zero."""
        state = self.gibbs.start(rng)
        self.redraw_data(state, rng)
        for state.tuning in range(1, 60):
            self.gibbs.sweep(state, rng)
        return state.values

    def draw_parameters(self, values, rng):
        values = dict(values)
        rows, variance = prior_draw(self.prior, values, rng)
        precision, weight = volatility_draw(self.volatility, variance, values, rng)
        state = State(
            np.empty(0), np.empty(0), np.ascontiguousarray(rows), precision, weight, values
        )
        noise = np.where(
            self.estimated, inverse_gamma(2.0, NOISE, rng, N), values["noise_variance"]
        )
        set_noise_variance(state, self.latent, noise)
        if self.proxy:
            direction = rng.standard_normal(N)
            length = rng.normal(0, proxy_prior.LOADING_SD)
            sd = 3.0 if self.varying else variance**0.5
            values["proxy_loading"] = length * direction / np.linalg.norm(direction) / sd
            values["proxy_shrinkage"] = (
                proxy_prior.LOADING_SD**-2 + rng.chisquare(N - 1) / length**2
            )
            noise = 0.25
            if self.proxy == "baseline":
                noise = inverse_gamma(1.0, proxy_prior.NOISE_RATE, rng)
            values |= {"proxy_variance": noise, "proxy_precision": self.seen / noise}
        return state

    def redraw_data(self, state, rng):
        values, pattern = state.values, self.pattern
        errors = rng.standard_normal((ROWS, N))
        errors /= np.sqrt(state.precision * state.period_weight[:, None])
        mixing = np.linalg.inv(state.rows[:, REGRESSORS:])
        reduced, shocks = -mixing @ state.rows[:, :REGRESSORS], errors @ mixing.T
        path = np.empty((PERIODS, N))
        path[:LAGS] = np.where(pattern.missing[:LAGS], rng.normal(0.2, 0.8, (LAGS, N)), 0.5)
        for t in range(LAGS, PERIODS):
            lagged = path[t - LAGS : t][::-1].ravel()
            path[t] = reduced[:, 0] + reduced[:, 1:] @ lagged + shocks[t - LAGS]
        sd = np.sqrt(values["noise_variance"][pattern.constraints.series])
        published = pattern.aggregator @ path.ravel() + rng.normal(0, sd)
        self.latent.observe(self.observations._replace(path=path, published=published))
        state.path, state.design = path, build_design(np.ones((PERIODS, 1)), path, LAGS)
        if self.proxy:
            noise = rng.normal(0, values["proxy_variance"] ** 0.5, ROWS)
            values["proxy"] = self.seen * (errors @ values["proxy_loading"] + noise)

    def statistics(self, state):
        values, free = state.values, np.tri(*state.rows.shape, REGRESSORS - 1, dtype=bool)
        standardised = state.residuals() ** 2 * state.precision * state.period_weight[:, None]
        found = {
            "coefficient": state.rows[free],
            "coefficient size": np.log(np.abs(state.rows[free]) + 1e-3),
            "log precision": np.log(state.precision[[0, -1]] * state.period_weight[[0, -1], None]),
            "fit": np.log(standardised.mean(axis=0)),
            "first and last fit": np.log(standardised[[0, -1]] + 1e-3),
            "latent": state.path[[0, 7, -1]][self.pattern.missing[[0, 7, -1]]],
        }
        positive = ["tightness", "local_shape", "step_variance", "outlier_probability"]
        positive += ["own_variance", "cross_variance", "indicator_variance"]
        positive += ["proxy_variance"] * (self.proxy == "baseline")
        found |= {name: np.log(values[name]) for name in positive if name in values}
        if self.estimated.any():
            found["noise"] = np.log(values["noise_variance"][1:])
        if "volatility_persistence" in values:
            found["persistence"] = values["volatility_persistence"]
        if "log_variance" in values:
            rises = np.diff(values["log_variance"], axis=0)
            found["roughness"] = np.log((rises**2).mean(axis=0) / values["step_variance"])
        if self.volatility == "outliers":
            found["outliers"] = np.log(values["outlier_size"]).mean(axis=0)
        if "local_scales" in values:
            found["local"] = stats.gamma.cdf(
                values["local_scales"] * values["local_shape"], values["local_shape"]
            ).mean()
        if self.proxy:
            loading = values["proxy_loading"]
            gap = (values["proxy"] - state.residuals() @ loading)[self.seen]
            found["loading"] = np.append(loading, np.log(np.abs(loading)))
            found["proxy fit"] = np.log(np.mean(gap**2) / values["proxy_variance"])
        return {
            f"{name} {position}": value
            for name, array in found.items()
            for position, value in enumerate(np.ravel(array))
        }

    def z_scores(self, chains, sweeps, seed=0):
        """Give each statistic's paired z-score between the start and the end of the chains."""
        rng = np.random.default_rng(seed)
        tuned, changes, missing = self.tuned_values(rng), [], self.pattern.missing
        while len(changes) < chains:
            state = self.draw_parameters(tuned, rng)
            self.redraw_data(state, rng)
            before = after = self.statistics(state)
            for _ in range(sweeps):
                # Standing still on account of the data alone is itself a valid move. It keeps
                # explosive samples, which rounding would spoil, out of the test.
                data = np.append(self.latent.observations.published, state.path[~missing])
                if np.abs(data).max() < 1e3:
                    self.gibbs.sweep(state, rng)
                after = self.statistics(state) if _ == sweeps - 1 else self.redraw_data(state, rng)
            changes.append(np.arctan(list(after.values())) - np.arctan(list(before.values())))
        changes = np.array(changes)
        scores = changes.mean(axis=0) / changes.std(axis=0) * np.sqrt(chains)
        return dict(zip(before, scores, strict=True))
