"""The joint tests start from each part's own draw of its prior. That draw is the documented law."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import mfbvar
from mfbvar.testing._checks import fill_slots
from tests.sampler import reference_priors as reference
from tests.sampler.models import Experiment

DRAWS = 3000
PRIORS = {
    "NormalInverseWishart": mfbvar.NormalInverseWishart.examples()[0],
    "Minnesota": mfbvar.Minnesota.examples()[0],
    "DummyObservations": mfbvar.DummyObservations.examples()[0],
    "AdaptiveMinnesota": mfbvar.AdaptiveMinnesota.examples()[0],
    "SeparateLowFrequency": mfbvar.AdaptiveMinnesota.examples()[1],
    # The reference leaves all effects free. Their restriction has its own test.
    "SignalMinnesota": replace(mfbvar.SignalMinnesota.examples()[0], unseen_effects=True),
}


def states(part, count=DRAWS, **options):
    experiment, rng = Experiment(fill_slots(part), **options), np.random.default_rng(0)
    first = experiment.gibbs.state_at(experiment.latent.base, rng)
    return [experiment.draw(first, rng) for _ in range(count)]


def assert_same_law(found, expected):
    """Each is a list of dicts of arrays."""
    pvalues = []
    for name in expected[0]:
        one, other = (np.array([np.ravel(x[name]) for x in each]) for each in (found, expected))
        pvalues += list(stats.ks_2samp(one.round(12), other.round(12), method="asymp").pvalue)
    assert min(pvalues) > 1e-3 / len(pvalues)


@pytest.mark.slow
@pytest.mark.parametrize("name", PRIORS)
def test_priors(name):
    def paired(coefficients, variances):
        return {"A": coefficients, "v": variances, "pair": coefficients / variances[:, None] ** 0.5}

    rng, expected = np.random.default_rng(1), []
    apart = np.array([False, True, True]) & (name == "SeparateLowFrequency")
    for _ in range(DRAWS):
        values = {}
        expected.append(paired(*reference.prior_draw(name, apart, 2, values, rng)) | values)
    found = [
        paired(state.coefficients, 1 / state.constant_precision) | vars(state[PRIORS[name]])
        for state in states(PRIORS[name], exog=True)
    ]
    assert_same_law(found, expected)


@pytest.mark.slow
@pytest.mark.parametrize("kind", [mfbvar.CommonVolatility, mfbvar.StochasticVolatility])
def test_volatilities(kind):
    def paths(h):
        return {"h": h, "rises": np.diff(h, axis=0)}

    rng, part, expected = np.random.default_rng(1), kind.examples()[0], []
    for _ in range(DRAWS):
        values = {}
        expected.append(paths(reference.volatility_draw(kind.__name__, values, rng)) | values)
    assert_same_law([paths(x.log_volatility) | vars(x[part]) for x in states(part)], expected)


@pytest.mark.slow
@pytest.mark.parametrize("part", [mfbvar.Outliers(), mfbvar.StudentT()], ids=str)
def test_error_laws(part):
    def sizes(errors):
        return {"largest": np.abs(errors).max(axis=0), "median": np.median(np.abs(errors), axis=0)}

    rng, expected = np.random.default_rng(1), []
    for _ in range(DRAWS):
        values = {}
        expected.append(sizes(reference.errors_draw(type(part).__name__, values, rng)) | values)
    assert_same_law(
        [sizes(rng.normal(0, x.error_scale)) | vars(x[part]) for x in states(part)], expected
    )


@pytest.mark.slow
def test_level_noise_and_drift():
    rng, (noise, drift) = np.random.default_rng(1), (mfbvar.LevelNoise(), mfbvar.DriftingMean("c"))
    # The tests' periods count as years.
    sds = [np.sqrt(rng.lognormal(np.log(x), 1.5, (DRAWS, 1))) for x in (0.5, 2e-5 * 144)]
    white, steps = (sd * rng.standard_normal((DRAWS, 17)) for sd in sds)
    walks = steps.cumsum(axis=1) - steps.cumsum(axis=1).mean(axis=1, keepdims=True)
    found = [{"sd": x[noise].noise_sd[0], "path": x.noise[:, 1]} for x in states(noise)]
    assert_same_law(found, [{"sd": s, "path": x} for s, x in zip(sds[0], white, strict=True)])
    found = [{"sd": x[drift].drift_sd, "path": x.mean[:, 2]} for x in states(drift)]
    assert_same_law(found, [{"sd": s, "path": x} for s, x in zip(sds[1], walks, strict=True)])


@pytest.mark.slow
@pytest.mark.parametrize("kind", [mfbvar.Horseshoe, mfbvar.DirichletLaplace])
def test_sparse_priors(kind):
    rng, decay = np.random.default_rng(1), np.array([1, 1, 2, 2])
    if kind is mfbvar.Horseshoe:
        roots = 0.1 * stats.halfcauchy.rvs(size=(DRAWS, 2), random_state=rng)[:, [0, 1, 0, 1]]
        lags = rng.normal(0, roots * stats.halfcauchy.rvs(size=(DRAWS, 4), random_state=rng))
    else:  # as it was first stated: a Dirichlet weight times a global scale
        lags = rng.laplace(0, rng.dirichlet([0.5] * 4, DRAWS) * rng.gamma(2, 2, (DRAWS, 1))) * 0.15

    def sizes(x):
        return {"lags": x, "products": np.abs(x * x[[2, 0, 3, 1]])}

    rows = [x.coefficients[0] for x in states(kind.examples()[0], quarterly=1)]
    found = [sizes(row[[1, 2, 4, 5]] + [0.6, 0, 0, 0]) for row in rows]
    assert_same_law(found, [sizes(x / decay) for x in lags])


@pytest.mark.slow
def test_factor_volatility():
    rng, (part,) = np.random.default_rng(1), mfbvar.FactorVolatility.examples()
    slope, mean = 2 * rng.beta(10, 3, (DRAWS, 5)) - 1, rng.normal(0, 1, (DRAWS, 5))
    # The last two series are of low frequency.
    sd = np.sqrt(0.3 * np.array([1, 0.01, 0.01, 1, 1]) * rng.chisquare(1, (DRAWS, 5)))
    first = rng.normal(mean, sd / np.sqrt(1 - slope**2))
    logs = np.stack([first, rng.normal(mean + slope * (first - mean), sd)], axis=1)
    effects = rng.normal(size=(DRAWS, 3, 2)) @ rng.normal(0, np.exp(first[:, 3:, None] / 2))

    def paths(h, effect):
        return {"h": h, "rise": h[1] - h[0], "effect": effect}

    found = []
    for state in states(part):
        both = np.hstack([state.log_volatility, state[part].factor_log_variances])
        found.append(paths(both[:2], state[part].loadings @ state[part].factors[0]))
    assert_same_law(found, [paths(*pair) for pair in zip(logs, effects, strict=True)])


@pytest.mark.slow
def test_mean_reverting_volatility():
    # The tests' periods count as years, so the half-lives are 2 and 0.7 periods.
    rng, (part,) = np.random.default_rng(1), mfbvar.MeanRevertingVolatility.examples()
    usual, rho = 0.5 ** (1 / 2), 0.5 ** (1 / 0.7)
    slope = 2 * rng.beta(2 * (1 + usual) / (1 - usual), 2, (DRAWS, 3)) - 1
    mean, spread = rng.normal(0, 10**0.5, slope.shape), np.sqrt(rng.gamma(2, 0.25, slope.shape))
    chance, rho = rng.beta(2, 12, DRAWS), rng.beta(2 * rho / (1 - rho), 2, DRAWS)
    own, rungs, logs = rng.normal(mean, spread), np.zeros(DRAWS, dtype=int), []
    for _ in range(15):
        own = rng.normal(mean + slope * (own - mean), spread * np.sqrt(1 - slope**2))
        added = rng.binomial(1, chance) * (1 + rng.poisson(2, DRAWS))
        rungs = np.minimum(rng.binomial(rungs, rho) + added, 15)
        logs.append(own + rungs[:, None] / 2)

    def paths(h):
        return {"h": h, "rises": np.diff(h, axis=0), "shared": np.diff(h.sum(axis=1))}

    expected = [paths(h) for h in np.stack(logs, axis=1)]
    assert_same_law([paths(state.log_volatility) for state in states(part)], expected)


@pytest.mark.slow
@pytest.mark.parametrize("part", mfbvar.SteadyState.examples(), ids=["plain", "hierarchical"])
def test_steady_states(part):
    rng, scales = np.random.default_rng(1), np.ones((DRAWS, 3))
    if part.hierarchical:
        shape, inverse_mean = rng.exponential(size=(DRAWS, 1)), rng.gamma(3, 1 / 3, (DRAWS, 1))
        scales[:, :2] = rng.gamma(shape, 1 / (shape * inverse_mean), (DRAWS, 2))
    published = rng.normal([1, -0.5, 0], [2 / 3.92, 3 / 3.92, 1] * np.sqrt(scales))
    # "b" is a growth rate, whose weights add up to three.
    expected = [{"stated": x, "monthly": x / [1, 3, 1]} for x in published]
    bound = Experiment(fill_slots(part)).gibbs.parts.means[0]
    found = [
        {"stated": bound.reported_draws("steady_state", x[part].steady_state), "monthly": x.mean[5]}
        for x in states(part)
    ]
    assert_same_law(found, expected)


def test_the_conjugate_law_has_the_mean_and_density_of_a_matrix_normal():
    prior = PRIORS["DummyObservations"]
    experiment = Experiment(fill_slots(prior))
    mean, variance, scale, _ = reference.dummy_moments(1)
    for state in states(prior, 3):
        law, variances = experiment.gibbs.parts.prior.law(state), 1 / state.constant_precision
        assert_allclose(law.mean(), mean.T, atol=1e-10)
        mixing = np.linalg.inv(state.coefficients[:, -3:])
        lags = stats.matrix_normal(mean.T, mixing * variances @ mixing.T, variance)
        expected = lags.logpdf(-mixing @ state.coefficients[:, :-3])
        # An inverse Wishart's regressions on earlier errors are normal too.
        for i in (1, 2):
            inverse = np.linalg.inv(scale[:i, :i])
            slopes = stats.multivariate_normal(inverse @ scale[:i, i], variances[i] * inverse)
            expected += slopes.logpdf(-state.coefficients[i, -3:][:i])
        assert_allclose(law.log_density(state.coefficients, variances), expected)


def test_the_independent_law_has_its_mean_and_density():
    layout, sds = mfbvar.components.Layout(2, 1, 1), np.array([2.0, 0.5, 0.25, 3.0, 1.0])
    law = mfbvar.components.CoefficientLaw.independent(layout, sds**-2, np.array([0.9, 0.2]))
    assert_allclose(law.mean(), [[0, 0.9, 0], [0, 0, 0.2]])
    coefficients = np.array([[0.1, -0.7, 0.3, 1, 0], [0.2, 0.4, -0.6, -0.5, 1]])
    expected = stats.norm.logpdf(coefficients[0, :3], [0, -0.9, 0], sds[:3]).sum()
    expected += stats.norm.logpdf(coefficients[1, :4], [0, 0.45, -0.2, 0], sds[:4]).sum()
    assert_allclose(law.log_density(coefficients, np.ones(2)), expected)

    law.own_lag_bounds[1] = 0.0, 0.97
    cut = stats.truncnorm.logpdf(0.6, -0.8, 0.77 / 0.25, 0.2, 0.25) - stats.norm.logpdf(
        0.6, 0.2, 0.25
    )
    assert_allclose(law.log_density(coefficients, np.ones(2)), expected + cut)
    assert law.log_density(coefficients * [1, 1, -1, 1, 1], np.ones(2)) == -np.inf
