"""Geweke's (2004) joint-distribution test, in the form of many short independent chains.

Parameters and data are drawn from the prior, by code written apart from the package. A sampler
that leaves the posterior invariant leaves that joint distribution invariant, so after any number of
sweeps, with the data redrawn in between, every statistic has the mean it had before. Chains are
independent, so the paired differences need no correction for autocorrelation.

The same holds for each block alone, and that test is the sharper: in a whole sweep, the next block
can repair most of what a faulty one did.
"""

import copy
from dataclasses import dataclass

import numpy as np
from scipy import special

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
ROWS = PERIODS - LAGS
LAYOUT = Layout(N, LAGS, 1)
OWN_LAG = np.array([0.6, 0.0, 0.3])
NAMES = ("a", "b", "c")
MEANS = dict(zip(NAMES, OWN_LAG, strict=True))
NOISE = np.array([0.0, 0.3, 0.2])
# Annual data would have an outlier prior of Beta(2.5, 7.5), which makes outliers common.
PERIODS_PER_YEAR = 1
# The first and last series stand still for a while.
FLOOR = np.zeros((ROWS, N))
FLOOR[2:6, 0], FLOOR[-10:, 2] = 0.3, 0.5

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

PAIRINGS = [
    (prior, volatility)
    for prior in PRIORS
    for volatility in VOLATILITIES
    if VOLATILITIES[volatility]._has_constant_variances
    or not PRIORS[prior]._needs_constant_variances
]
CONSTRAINTS = ["hard", "soft", "estimate"]


def inverse_gamma(shape, rate, rng, size=None):
    return rate / rng.standard_gamma(shape, size)


def conjugate_draw(mean, variance, scale, dof, rng):
    """Draw the reduced form, then put it in recursive form."""
    factor = np.linalg.cholesky(np.linalg.inv(scale)) @ rng.standard_normal((N, dof))
    root = np.linalg.cholesky(np.linalg.inv(factor @ factor.T))
    coefficients = mean + np.linalg.cholesky(variance) @ rng.standard_normal(mean.shape) @ root.T
    rows = np.linalg.solve(root / np.diag(root), np.hstack([-coefficients.T, np.eye(N)]))
    rows[:, -N:] = np.tril(rows[:, -N:], -1) + np.eye(N)
    return rows, np.diag(root) ** 2


def dummy_moments(first):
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
    # One more dummy for each exogenous regressor gives it a variance of 100.
    table = np.insert(table, [1] * (first - 1), 0.0, axis=1)
    table = np.vstack([table, 0.1 * np.eye(first - 1, table.shape[1], 1)])
    x, y = table[:, :-N], table[:, -N:]
    variance = np.linalg.inv(x.T @ x)
    errors = y - x @ variance @ x.T @ y
    return variance @ x.T @ y, variance, errors.T @ errors, len(table) - x.shape[1]


def adaptive_variances(apart, first, values, local_scales):
    """Each coefficient's prior variance, or zero. `apart` marks equations treated separately."""
    table = np.zeros((N, first + N * (LAGS + 1)))
    for i in range(N):
        variances = [0.5] * first
        for lag in range(1, LAGS + 1):
            for j in range(N):
                if not apart[i]:
                    scale = values["own_variance" if i == j else "cross_variance"]
                    variances.append(next(local_scales) * scale / lag**2)
                elif i == j:
                    variances.append(0.25 / lag**6)
                else:
                    variances.append(next(local_scales) * values["indicator_variance"] / lag**6)
        for _ in range(i):
            variances.append(next(local_scales) * values["indicator_variance"] if apart[i] else 0.3)
        table[i, : len(variances)] = variances
    return table


def adaptive_draw(apart, first, values, rng):
    means = {"own_variance": 0.1, "cross_variance": 0.05}
    if apart.any():
        means["indicator_variance"] = 1 / (4 * (N - 1))
    values |= {name: rng.exponential(mean) for name, mean in means.items()}
    shape, local = rng.exponential(), []

    def local_scale():
        local.append(max(rng.gamma(shape, 1 / shape), 1e-100))
        return local[-1]

    rows = rng.normal(0, adaptive_variances(apart, first, values, iter(local_scale, None)) ** 0.5)
    rows[:, -N:] += np.eye(N)
    rows[:, first : first + N] -= rows[:, -N:] * OWN_LAG
    values |= {"local_shape": shape, "local_scales": np.array(local)}
    return rows, inverse_gamma(1.5, 0.5, rng, N)


def prior_draw(prior, apart, first, values, rng):
    zeros = np.zeros((first + N * LAGS, N))
    if prior == "NormalInverseWishart":
        return conjugate_draw(zeros, 0.05 * np.eye(len(zeros)), 3 * np.eye(N), 7, rng)
    if prior == "DummyObservations":
        return conjugate_draw(*dummy_moments(first), rng)
    if prior == "Minnesota":
        tightness = values["tightness"] = rng.gamma(1.6404, 0.3123)
        zeros[first : first + N] = np.diag(OWN_LAG)
        lagged = np.repeat(tightness**2 / np.arange(1, LAGS + 1) ** 2, N)
        return conjugate_draw(zeros, np.diag([*[0.5] * first, *lagged]), np.eye(N), N + 2, rng)
    return adaptive_draw(apart, first, values, rng)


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
    """One monthly series with holes, a quarterly growth rate and a quarterly average.

    With `quarterly=1` the second series is monthly too. `floor` makes two series stand still.
    """

    prior: str
    volatility: str
    constraint: str = "hard"
    proxy: str | None = None
    plain: bool = False
    quarterly: int = 2
    exog: bool = False
    floor: bool = False

    def __post_init__(self):
        low = np.arange(N) >= N - self.quarterly
        missing = np.ones((PERIODS, N), dtype=bool)
        missing[:, 0] = np.isin(np.arange(PERIODS), [1, 7, PERIODS - 1])
        growth, mean = np.array([1, 2, 3, 2, 1]) / 3, np.ones(3) / 3
        rows = [(N - self.quarterly, start, growth, 0.0) for start in range(0, PERIODS - 4, 3)]
        if self.quarterly == 2:
            rows += [(2, start, mean, 0.0) for start in range(2, PERIODS - 4, 3)]
        else:
            missing[:-2, 1] = False
        self.first, self.apart = 1 + self.exog, low & (self.prior == "SeparateLowFrequency")
        layout, hard = Layout(N, LAGS, self.first), np.full(len(rows), self.constraint == "hard")
        self.free = np.tri(N, layout.width, layout.n_regressors - 1, dtype=bool)
        self.pattern = Pattern(missing, Constraints.from_rows(rows), hard, layout)
        initial = np.full((LAGS, N), 0.2), np.full((LAGS, N), 0.8)
        self.terms = np.cos(np.outer(np.arange(PERIODS), np.arange(self.first)))
        self.observations = Observations(
            np.zeros((PERIODS, N)), np.zeros(len(rows)), self.terms, *initial
        )
        self.latent = PrecisionSampler(self.pattern, self.observations, "band")
        regressors = np.zeros(self.first - 1), np.ones(self.first - 1)
        units = Units(np.arange(N), np.zeros(N), np.ones(N), *regressors)
        facts = low, np.zeros(N), self.latent.base, PERIODS_PER_YEAR, FLOOR * self.floor
        setting = Setting(layout, NAMES, units, *facts)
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
        rows, variance = prior_draw(self.prior, self.apart, self.first, values, rng)
        precision, weight = volatility_draw(self.volatility, variance, values, rng)
        # A floor c multiplies the prior by exp(-c * precision / 2).
        while self.floor and rng.standard_exponential() < np.sum(FLOOR * precision) / 2:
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
        mixing = np.linalg.inv(state.rows[:, -N:])
        reduced, shocks = -mixing @ state.rows[:, :-N], errors @ mixing.T
        path = np.empty((PERIODS, N))
        path[:LAGS] = np.where(pattern.missing[:LAGS], rng.normal(0.2, 0.8, (LAGS, N)), 0.5)
        for t in range(LAGS, PERIODS):
            lagged = path[t - LAGS : t][::-1].ravel()
            path[t] = reduced @ np.append(self.terms[t], lagged) + shocks[t - LAGS]
        sd = np.sqrt(values["noise_variance"][pattern.constraints.series])
        published = pattern.aggregator @ path.ravel() + rng.normal(0, sd)
        self.latent.observe(self.observations._replace(path=path, published=published))
        state.path, state.design = path, build_design(self.terms, path, LAGS)
        if self.proxy:
            noise = rng.normal(0, values["proxy_variance"] ** 0.5, ROWS)
            values["proxy"] = self.seen * (errors @ values["proxy_loading"] + noise)

    def statistics(self, state):
        values, free = state.values, self.free
        standardised = state.residuals() ** 2 * state.precision * state.period_weight[:, None]
        found = {
            "coefficient": state.rows[free],
            "coefficient size": np.log(np.abs(state.rows[free]) + 1e-3),
            "log precision": np.log(state.precision[[0, -1]] * state.period_weight[[0, -1], None]),
            "fit": np.log(standardised.mean(axis=0)),
            "first and last fit": np.log(standardised[[0, -1]] + 1e-3),
            "latent": state.path[[0, 7, -1]][self.pattern.missing[[0, 7, -1]]],
        }
        found["coefficient on its scale"] = self.squared_departures(state) / 4
        found["error on its scale"] = np.minimum(standardised, 25).mean(axis=0) / 4
        positive = ["tightness", "local_shape", "step_variance", "outlier_probability"]
        positive += ["own_variance", "cross_variance", "indicator_variance"]
        positive += ["proxy_variance"] * (self.proxy == "baseline")
        found |= {name: np.log(values[name]) for name in positive if name in values}
        if self.estimated.any():
            found["noise"] = np.log(values["noise_variance"][self.estimated])
        if self.constraint != "hard":
            gaps = self.latent.observations.published - self.pattern.aggregator @ state.path.ravel()
            noise = values["noise_variance"][self.pattern.constraints.series]
            found["gap on its scale"] = np.log(np.mean(gaps**2 / noise))
        if "volatility_persistence" in values:
            found["persistence"] = values["volatility_persistence"]
        if "log_variance" in values:
            rises = np.diff(values["log_variance"], axis=0)
            found["roughness"] = np.log((rises**2).mean(axis=0) / values["step_variance"])
        if self.floor:
            found["floor on its scale"] = np.sum(FLOOR * state.precision, axis=0) / 4
        if self.volatility == "outliers":
            found["outliers"] = np.log(values["outlier_size"]).mean(axis=0)
        if "local_scales" in values:
            shape = values["local_shape"]
            quantiles = special.gammainc(shape, shape * values["local_scales"])
            found["local"] = np.append(quantiles, quantiles.mean())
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

    def squared_departures(self, state):
        """The free coefficients' squared distances from their prior means, over their scales."""
        values, departures, free = state.values, state.rows.copy(), self.free
        if self.prior != "NormalInverseWishart":
            departures[:, self.first : self.first + N] += state.rows[:, -N:] * OWN_LAG
        if "local_scales" in values:
            local = iter(values["local_scales"].tolist())
            variances = adaptive_variances(self.apart, self.first, values, local)
        else:
            variances = values.get("tightness", 0.3) ** 2 / state.precision.T * free
        # A prior mean that is not zero hides, in its rounding, a departure of 1e-30.
        return departures[free] ** 2 / (variances[free] + 1e-20)

    def is_tame(self, state):
        """Choosing by the data alone keeps the test valid, and explosive samples out of it."""
        data = np.append(self.latent.observations.published, state.path[~self.pattern.missing])
        # A common volatility near a unit root can put the errors below rounding. Leaving those
        # out is a choice by the parameters, but of under one draw in a thousand.
        return np.abs(data).max() < 1e3 and state.period_weight.max() < 1e12

    def z_scores(self, chains, sweeps, seed=0):
        """Give each statistic's paired z-score between the start and the end of the chains."""
        rng = np.random.default_rng(seed)
        tuned, changes = self.tuned_values(rng), []
        while len(changes) < chains:
            state = self.draw_parameters(tuned, rng)
            self.redraw_data(state, rng)
            before = self.statistics(state)
            for sweep in range(sweeps):
                if sweep:
                    self.redraw_data(state, rng)
                if self.is_tame(state):
                    self.gibbs.sweep(state, rng)
            changes.append(change(before, self.statistics(state)))
        return paired_scores(before, changes)

    def block_scores(self, draws, calls, seed=0):
        """Give, for each block, the z-scores of `calls` of it alone on exact joint draws."""
        rng = np.random.default_rng(seed)
        tuned, changes = self.tuned_values(rng), {block: [] for block in self.gibbs.blocks}
        impossible = {}
        while len(changes[self.gibbs.blocks[0]]) < draws:
            exact = self.draw_parameters(tuned, rng)
            self.redraw_data(exact, rng)
            if not self.is_tame(exact):
                continue
            before = self.statistics(exact)
            for block, found in changes.items():
                state = copy.deepcopy(exact)
                for _ in range(calls):
                    block(state, rng)
                assert np.array_equal(state.design, build_design(self.terms, state.path, LAGS))
                found.append(change(before, self.statistics(state)))
                # Too rare a fault to move a mean still shows as a draw that the prior rules out.
                if "local_scales" in state.values and self.squared_departures(state).max() > 64:
                    impossible[block] = {"a coefficient 8 prior sd out": np.inf}
        return {
            block: paired_scores(before, found) | impossible.get(block, {})
            for block, found in changes.items()
        }


def change(before, after):
    return np.arctan(list(after.values())) - np.arctan(list(before.values()))


def paired_scores(names, changes):
    """Leave out the statistics that changed by no more than rounding."""
    changes = np.array(changes)
    assert np.isfinite(changes).all()
    return {
        name: column.mean() / column.std() * np.sqrt(len(column))
        for name, column in zip(names, changes.T, strict=True)
        if np.abs(column).max() > 1e-7
    }
