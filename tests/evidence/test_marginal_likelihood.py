"""The bridge, against closed forms and against the likelihood averaged over the prior."""

import pickle
from dataclasses import dataclass

import numpy as np
import pytest
from scipy import special, stats

import mfbvar
from mfbvar import MFBVAR, SpecificationError
from mfbvar.components import CoefficientLaw, Prior, recorded
from tests.model.designs import economy, publish, quick_fit, short_chains, weight_table
from tests.parts.outside import Trend, Walk

pytestmark = short_chains


def assert_close(found, expected, error=0.0):
    assert abs(found - expected) < 4 * np.hypot(found.mcse, error), (found, expected, error)
    assert np.hypot(found.mcse, error) < 0.1


def closed_form(frame, lags):
    """Chain the Student t predictions of a normal-inverse-Wishart prior with unit scales."""
    y, n = frame.to_numpy(), frame.shape[1]
    precision, moment, squares, logs = (
        np.eye(1 + n * lags),
        np.zeros((1 + n * lags, n)),
        np.eye(n),
        [],
    )
    for t in range(lags, len(y)):
        x, mean = np.append(1, y[t - lags : t][::-1]), np.linalg.solve(precision, moment)
        dof = 6 + t - lags - n + 1
        shape = (squares - moment.T @ mean) * (1 + x @ np.linalg.solve(precision, x)) / dof
        logs.append(stats.multivariate_t(x @ mean, shape, dof).logpdf(y[t]))
        precision, moment = precision + np.outer(x, x), moment + np.outer(x, y[t])
        squares = squares + np.outer(y[t], y[t])
    return np.array(logs)


def unit_prior(n, lags):
    return mfbvar.NormalInverseWishart(
        np.zeros((1 + n * lags, n)), np.ones(1 + n * lags), np.eye(n), 6
    )


def test_complete_data_match_the_closed_form_in_the_users_units():
    frame = economy(80) * [1, 3, 0.5] + 1
    results = MFBVAR(frame, lags=2, sv=False, prior=unit_prior(3, 2)).fit(
        1000, burn=0, chains=2, rng=0
    )
    found = results.log_marginal_likelihood()
    assert_close(found, closed_form(frame, 2).sum())
    assert found.n_values == 234 and len(found.by_chain) == 2 and 0.5 < found.overlap < 1
    copy = pickle.loads(pickle.dumps(found))
    assert (copy, copy.mcse) == (found, found.mcse) and "Monte Carlo error" in repr(found)
    # To start later is to condition on more of the first values, without learning from them.
    later = results.log_marginal_likelihood(start="2000-05")
    assert_close(later, closed_form(frame.iloc[2:], 2).sum())
    assert later.n_values == 228


def small_sample(months):
    data = publish(economy(months, seed=3)[["ip", "gdp"]])
    data["ip"].iloc[5] = np.nan
    return data


def likelihoods(model, data, draws):
    """Give dense Gaussian log likelihoods for standardised draws of a VAR(1) in ip and gdp."""
    scaling, start = model._specification.scaling, model.simulation_smoother()
    count, periods = len(draws["lags"]), len(model.index)
    ip, zero = (data["ip"].to_numpy() - scaling.center[0]) / scaling.scale[0], np.zeros(count)
    # Everything is a loading on a constant, and then on independent standard normals.
    constant, first, *basis = np.eye(2 + 4 * periods)
    basis = np.reshape(basis, (4, periods, -1))
    walk = basis[2].cumsum(axis=0)
    offset = draws.get("drift", zero)[:, None, None] * (walk - walk.mean(axis=0))
    offset += draws.get("noise", zero)[:, None, None] * np.diff(basis[3], axis=0, prepend=0)
    means = draws.get("means", np.zeros((count, 2)))[:, :, None] * constant
    gdp = (start.initial_mean[0, 1] - scaling.center[1]) * constant + start.initial_sd[0, 1] * first
    state = np.stack([ip[0] * constant, gdp / scaling.scale[1]]) - means
    state[:, 1] -= offset[:, 0]
    states = [state]
    for t in range(1, periods):
        pushed = draws["intercept"][:, :, None] * constant + draws["root"] @ basis[:2, t]
        if "regressors" in draws:
            pushed += draws["regressors"][:, :, t, None] * constant
        states.append(draws["lags"] @ states[-1] + pushed)
    path = np.stack(states, axis=2) + means[:, :, None]
    path[:, 1] += offset
    path = path * scaling.scale[:, None, None] + scaling.center[:, None, None] * constant
    seen, weights = np.flatnonzero(~np.isnan(ip))[1:], weight_table(model.index, "Q", "growth")
    rows = np.hstack([path[:, 0, seen], weights.to_numpy() @ path[:, 1]])
    gaps = np.append(data["ip"].iloc[seen], data["gdp"][weights.index]) - rows[..., 0]
    errors = (
        np.sqrt(draws.get("measurement", zero))[:, None, None] * np.eye(gaps.shape[1])[len(seen) :]
    )
    # The covariance of an explosive draw has too few digits, so its root is found directly.
    root = np.linalg.qr(np.hstack([rows[..., 1:].swapaxes(1, 2), errors]), "r").swapaxes(1, 2)
    pivots = np.abs(np.diagonal(root, axis1=1, axis2=2))
    squares = np.sum(np.linalg.solve(root, gaps[..., None]) ** 2, axis=(1, 2))
    return -squares / 2 - np.log(np.sqrt(2 * np.pi) * pivots).sum(axis=1)


def prior_average(model, data, draw_prior, batches=40):
    rng = np.random.default_rng(0)
    logs = np.hstack([likelihoods(model, data, draw_prior(2000, rng)) for _ in range(batches)])
    weights = np.exp(logs - logs.max())
    return special.logsumexp(logs) - np.log(len(logs)), weights.std() / weights.mean() / np.sqrt(
        len(logs)
    )


def minnesota(count, rng):
    root = np.linalg.cholesky(stats.invwishart(4, np.eye(2)).rvs(count, rng))
    tightness = rng.gamma(1.6404, 0.3123, (count, 1, 1))
    return {
        "root": root,
        "lags": tightness * root @ rng.normal(size=(count, 2, 2)),
        "intercept": (root @ rng.normal(0, 0.2**0.5, (count, 2, 1)))[..., 0],
    }


def signal(count, rng):
    """The default model's prior, with the arguments given below."""
    own, indicator, feedback = rng.exponential([[0.16], [1.5], [0.05]], (3, count))
    current = rng.normal(0, np.sqrt(indicator * rng.gamma(0.7, 1 / 0.7, count)))
    own_lag = stats.truncnorm.rvs(-0.5, 0.77 / 0.4, 0.2, 0.4, count, random_state=rng)
    lags = [rng.normal(0, np.sqrt(x)) for x in (own, feedback, 0.06 * indicator)] + [own_lag]
    mixing = np.eye(2) + current[:, None, None] * np.eye(2, k=-1)
    variances = [0.5, 0.03] / rng.gamma([1.5, 0.5], size=(count, 2))
    return {
        "root": mixing * np.sqrt(variances)[:, None],
        "lags": mixing @ np.transpose(lags).reshape(count, 2, 2),
        "intercept": (mixing @ rng.normal(0, 0.1**0.5, (count, 2, 1)))[..., 0],
        "noise": np.sqrt(rng.lognormal(np.log(0.5), 1.5, count)),
        "drift": np.sqrt(rng.lognormal(np.log(0.05), 1.5, count)),
    }


@pytest.mark.slow
def test_a_conjugate_prior_and_an_estimated_measurement_error():
    data, prior = small_sample(12), mfbvar.Minnesota(own_lag_mean=0, intercept_variance=0.2)
    model = MFBVAR(data, None, 1, mfbvar.Soft("estimate"), False, prior=prior)
    mean = 0.1 * model._specification.scaling.published_scale[1] ** 2

    def draw_prior(count, rng):
        return minnesota(count, rng) | {"measurement": mean / rng.gamma(2, size=count)}

    found = model.fit(3000, rng=0).log_marginal_likelihood()
    assert_close(found, *prior_average(model, data, draw_prior))


@pytest.mark.slow
def test_the_default_model_with_its_local_scales_noise_and_drift():
    arguments = {"intercept_variance": 0.1, "feedback_variance": 0.05, "relevant_indicators": 0.7}
    data, mean = small_sample(12), mfbvar.DriftingMean("gdp", 0.05)
    prior = mfbvar.SignalMinnesota(own_lag_mean={"ip": 0, "gdp": 0.2}, **arguments)
    model = MFBVAR(data, None, 1, "hard", False, prior=prior, noise=True, mean=mean)
    assert not model._specification.scaling.own_lag.any()
    found = model.fit(3000, rng=0).log_marginal_likelihood()
    assert_close(found, *prior_average(model, data, signal))


@pytest.mark.slow
def test_the_default_prior_with_regressors_that_are_partly_unseen():
    arguments = {"intercept_variance": 0.1, "feedback_variance": 0.05, "relevant_indicators": 0.7}
    data, dummies = small_sample(12), np.eye(12)[:, 6:9]
    prior = mfbvar.SignalMinnesota(own_lag_mean={"ip": 0, "gdp": 0.2}, **arguments)
    model = MFBVAR(data, None, 1, "hard", False, prior=prior, exog=dummies)
    unseen = np.array([1, -2, 1]) / 6**0.5

    def draw_prior(count, rng):
        draws, slopes = signal(count, rng), rng.normal(0, 0.1**0.5, (count, 2, 3))
        slopes[:, 1] -= np.outer(slopes[:, 1] @ unseen, unseen)
        mixing = draws["root"] / np.diagonal(draws["root"], axis1=1, axis2=2)[:, None]
        del draws["noise"], draws["drift"]
        return draws | {"regressors": mixing @ slopes @ (12 * dummies.T - 1) / 11}

    found = model.fit(3000, rng=0).log_marginal_likelihood()
    assert_close(found, *prior_average(model, data, draw_prior))


@pytest.mark.slow
def test_a_hierarchical_steady_state_allows_for_the_unstable_part_of_its_prior():
    data, prior = small_sample(12), mfbvar.Minnesota(0.9, own_lag_mean=0)
    scaling = MFBVAR(data, lags=1, sv=False, prior=prior)._specification.scaling
    # Wider intervals would leave the average over the prior too noisy.
    bounds = (scaling.center + np.outer([-0.6, 1.0], scaling.scale)) * [1, 3]
    mean = mfbvar.SteadyState(dict(zip(data, bounds.T, strict=True)), True, hyperprior_shape=3)
    model = MFBVAR(data, None, 1, "hard", False, prior=prior, mean=mean)

    def draw_prior(count, rng):
        root = minnesota(count, rng)["root"]
        shape, precision = rng.exponential(size=(count, 1)), rng.gamma(3, 1 / 3, (count, 1))
        scales = rng.gamma(shape, 1 / (shape * precision), (count, 2))
        means = rng.normal(0.2, 1.6 / 3.92 * np.sqrt(scales))
        lags = 0.9 * root @ rng.normal(size=(count, 2, 2))
        stable = np.abs(np.linalg.eigvals(lags)).max(axis=1) < 1
        assert stable.mean() < 0.76  # or the share would hardly show
        draws = {"root": root, "lags": lags, "means": means, "intercept": 0 * means}
        return {name: x[stable] for name, x in draws.items()}

    found = model.fit(4000, rng=0).log_marginal_likelihood()
    assert_close(found, *prior_average(model, data, draw_prior, 80))


def test_a_block_is_preferred_where_it_holds_and_not_where_it_fails():
    truth = economy(200)[["ip", "rate"]]  # each moves the other
    noise = truth.assign(ip=np.random.default_rng(0).normal(size=200))

    def gain(data, block):
        one, other = (
            quick_fit(data, draws=600, exogenous_block=x).log_marginal_likelihood()
            for x in (block, None)
        )
        return one - other

    assert gain(truth, "rate") < -3 and gain(noise, "ip") > 0


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"sv": True}, "MeanRevertingVolatility"),
        ({"sv": mfbvar.CommonVolatility()}, "CommonVolatility"),
        ({"errors": mfbvar.StudentT()}, "StudentT"),
        ({"prior": mfbvar.Horseshoe(), "draws": 200}, "Horseshoe"),
        ({"draws": 50}, "needs 200 draws"),
        ({"lags": 12, "draws": 200}, "overlap of|too few distinct"),
    ],
)
def test_an_unreliable_estimate_is_refused(options, words):
    with pytest.raises(SpecificationError, match=f"({words}).*predictive scores.*mfbvar.compare"):
        quick_fit(publish(economy(90)), **options).log_marginal_likelihood()


def test_applied_results_and_bad_starts_are_refused():
    results = quick_fit(data := publish(economy(90)), lags=1, draws=400)
    with pytest.raises(SpecificationError, match="refit=True"):
        results.apply(data).log_marginal_likelihood()
    with pytest.raises(SpecificationError, match="between 2000-03 and 2007-06"):
        results.log_marginal_likelihood(start="2000-02")
    with pytest.raises(SpecificationError, match="too much say"):
        results.log_marginal_likelihood(start="2006-01")


class Rising(Trend):
    def why_rejected(self, state):
        return "It falls." if state[self].slope[0] < 0 else None


@pytest.mark.parametrize("kind", [Trend, Rising])
def test_an_outside_mean_that_gives_its_log_prior_matches_quadrature(kind):
    frame = economy(40)[["ip"]] + 0.02 * np.arange(40)[:, None]
    model = MFBVAR(frame, lags=1, sv=False, prior=unit_prior(1, 1), mean=kind(0.05))
    line = model._specification.sample.scale * np.arange(40)[:, None]
    slopes, step = np.linspace(-0.199, 0.199, 200, retstep=True)
    logs = [closed_form(frame - slope * line, 1).sum() for slope in slopes]
    density = stats.norm.pdf(slopes, 0, 0.05) * (2 * (slopes > 0) if kind is Rising else 1)
    expected = special.logsumexp(logs, b=density * step)
    assert_close(model.fit(2000, burn=50, rng=0).log_marginal_likelihood(), expected)


def test_an_outside_walk_from_zero_is_integrated_out():
    frame = economy(12)[["ip"]] + 0.5 * np.arange(12)[:, None]
    model = MFBVAR(frame, lags=1, sv=False, prior=unit_prior(1, 1), mean=Walk("ip", 0.5))
    y, walk = frame["ip"].to_numpy(), 0.5 * model._specification.sample.scale * np.tri(12, 11, -1)
    rng, count = np.random.default_rng(0), 100_000
    variance = 1 / rng.chisquare(6, (count, 1))
    intercept, slope = rng.normal(0, variance**0.5, (2, count, 1))
    effects, gaps = walk[1:] - slope[..., None] * walk[:-1], y[1:] - intercept - slope * y[:-1]
    covariance = effects @ effects.swapaxes(1, 2) + variance[..., None] * np.eye(11)
    squares = np.sum(gaps * np.linalg.solve(covariance, gaps[..., None])[..., 0], axis=1)
    weights = np.exp(-(squares + np.linalg.slogdet(2 * np.pi * covariance)[1]) / 2)
    found = model.fit(3000, burn=50, rng=0).log_marginal_likelihood()
    assert_close(found, np.log(weights.mean()), weights.std() / weights.mean() / count**0.5)


@dataclass
class Shrinkage:
    ridge_variance: float = recorded()
    precision: float = 1.0


class Cached(Prior):
    """Both coefficients of an AR(1) are N(0, k), and k is IG(3, 2)."""

    def start(self, state, rng):
        return Shrinkage(1.0)

    def law(self, state):
        return CoefficientLaw.independent(self.sample.layout, state[self].precision)

    def update(self, state, rng):
        state[self].precision = rng.gamma(4) / (2 + np.sum(state.coefficients[0, :2] ** 2) / 2)
        state[self].ridge_variance = 1 / state[self].precision

    def log_prior(self, state):
        return stats.invgamma.logpdf(state[self].ridge_variance, 3, scale=2)


class Ridge(Cached):
    def set_from_records(self, state):
        state[self].precision = 1 / state[self].ridge_variance


def test_an_outside_prior_matches_its_average_likelihood_if_its_law_follows_its_records():
    frame, rng, count = economy(12)[["ip"]], np.random.default_rng(0), 200_000
    stale, results = (
        MFBVAR(frame, None, 1, sv=False, prior=x()).fit(1500, burn=50, rng=0)
        for x in (Cached, Ridge)
    )
    with pytest.raises(SpecificationError, match="set_from_records"):
        stale.log_marginal_likelihood()
    sample = results._estimation.model.sample
    y, law = (
        (frame["ip"].to_numpy() - sample.center) / sample.scale,
        CoefficientLaw.independent(sample.layout, 1.0),
    )
    intercept, slope = rng.normal(0, np.sqrt(2 / rng.gamma(3, size=(count, 1))), (2, count, 1))
    sd = np.sqrt(law.variance_rate / rng.gamma(law.variance_shape, size=(count, 1)))
    weights = np.prod(stats.norm.pdf(y[1:], intercept + slope * y[:-1], sd) / sample.scale, axis=1)
    error = weights.std() / weights.mean() / count**0.5
    assert_close(results.log_marginal_likelihood(), np.log(weights.mean()), error)
