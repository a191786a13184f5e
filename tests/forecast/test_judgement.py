"""About against the normal posterior and weighted draws, and Between against rejection."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_less
from scipy import stats

from mfbvar import MFBVAR, About, Between, DataError, DataWarning, Soft, SpecificationError
from mfbvar._forecast import weighing
from mfbvar.identification import Recursive
from tests.model.designs import (
    Observed,
    assert_drawn_from,
    economy,
    pinned,
    publish,
    short_chains,
    weight_table,
)

pytestmark = short_chains

DATA, INDEX = publish(economy(37)), pd.period_range("2000-01", "2003-06", freq="M")


@pytest.fixture(scope="module")
def uncertain():
    """So short a sample leaves the parameters and the volatility much of the uncertainty."""
    levels = {name: 100 * np.exp(x.cumsum() / 100) for name, x in DATA.items()}
    levels["rate"] = DATA["rate"].cumsum() - DATA["rate"].sum() + 0.5
    transform = {"gdp": "growth", "ip": "growth", "rate": "diff"}
    return MFBVAR(levels, lags=1, transform=transform).fit(3000, burn=100, thin=1, rng=0)


@pytest.mark.parametrize("constraint", ["hard", Soft(sd=0.8)], ids=["hard", "noisy"])
def test_about_gives_the_normal_posterior(constraint):
    model = MFBVAR(DATA, None, 2, constraint, False, prior=pinned())
    results, smoother = model.fit(2000, burn=5, rng=0), model.simulation_smoother()
    mean, covariance, _ = Observed(DATA, INDEX, {}).exact(smoother)
    quarter = np.kron(weight_table(INDEX, "Q", "growth").loc["2003Q1"], [1, 0, 0])
    rows = np.array([quarter, *np.eye(len(quarter))[[-5, -1]]])
    error = smoother.measurement_sd[0] ** 2
    spread = rows @ covariance @ rows.T + np.diag([error + 1.5**2, 0.7**2, 0])
    gain = np.linalg.solve(spread, rows @ covariance).T
    surprises = [-2, 3, 1] - rows @ mean.ravel()
    conditions = {"gdp": About(-2, 1.5), "ip": {"2003-05": About(3, 0.7)}, "rate": {"2003-06": 1}}
    draws = results.forecast(5, conditions=conditions).draws.reshape(-1, 15)
    posterior = covariance - gain @ rows @ covariance
    assert_drawn_from(draws, (mean.ravel() + gain @ surprises)[-15:], posterior[-15:, -15:])

    prior, variance = quarter @ mean.ravel(), quarter @ covariance @ quarter + error
    precision = 1 / variance + 1 / 1.5**2
    nowcast = results.nowcast(conditions={"gdp": About(-2, 1.5)}).draws[:, 0]
    assert_drawn_from(nowcast, (prior / variance - 2 / 1.5**2) / precision, np.eye(1) / precision)


def assert_alike(found, free, weights):
    """Compare the chances of lying below some quantiles, to five standard errors of both."""
    size, weights = weights.sum() ** 2 / (weights @ weights), weights / weights.sum()
    for one, other in zip(
        found.reshape(len(found), -1).T, free.reshape(len(free), -1).T, strict=True
    ):
        cuts = np.quantile(one, chances := np.array([0.05, 0.25, 0.5, 0.75, 0.95]))
        errors = np.sqrt(2 * chances * (1 - chances) / size)
        assert_array_less(np.abs(weights @ (other[:, None] < cuts) - chances), 5 * errors)


def test_between_matches_rejection_sampling(uncertain):
    free = uncertain.forecast(8, units="level").draws
    found = uncertain.forecast(8, units="level", conditions={"rate": Between(0, None)})
    inside = (free[..., 2] >= 0).all(axis=1)
    assert 0.2 < inside.mean() < 0.8
    assert found.draws[..., 2].min() > -1e-6
    assert_alike(found.draws, free, 1.0 * inside)
    assert abs(found.probability - inside.mean()) < 4 * 0.5 / len(free) ** 0.5
    assert_allclose(found.draws[inside], free[inside], rtol=1e-3, atol=0.02)


def test_a_range_and_a_judgement_in_other_units_match_weighted_draws(uncertain):
    options = {"freq": "Q", "units": {"gdp": "annualized", "ip": "yoy"}}
    free = uncertain.forecast(3, **options).draws
    lower, upper = np.quantile(free[:, 1, 0], [0.1, 0.6])
    value, sd = np.quantile(free[:, 2, 1], 0.8), free[:, 2, 1].std() / 2
    conditions = {"gdp": {"2003Q2": Between(lower, upper)}, "ip": {"2003Q3": About(value, sd)}}
    found = uncertain.forecast(
        3, conditions=conditions, condition_units=options["units"], **options
    ).draws
    assert lower - 1e-5 <= found[:, 1, 0].min() < found[:, 1, 0].max() <= upper + 1e-5
    inside = (lower <= free[:, 1, 0]) & (free[:, 1, 0] <= upper)
    assert_alike(found, free, inside * stats.norm.pdf(free[:, 2, 1], value, sd))


def test_a_vague_judgement_leaves_the_draws_alone_where_an_uncertain_condition_does_not(uncertain):
    free, options = uncertain.nowcast(), {"condition_units": "model"}
    vague = uncertain.nowcast(conditions={"gdp": About(5, 1e5)}, **options)
    assert np.median(abs(vague - free).draws) < 1e-3 * free.std().iloc[0, 0]
    replaced = uncertain.nowcast(conditions={"gdp": 5}, condition_sd=20, **options)
    assert_allclose(replaced.std(), 20, rtol=0.1)


def test_a_scenario_less_the_baseline_has_no_shocks_left_in_it(uncertain):
    free = uncertain.forecast(6)
    low, high = (
        uncertain.forecast(6, conditions={"ip": x}, condition_units="model") for x in (0, 1)
    )
    assert_allclose((high - low).draws[:, 0, 1], 1)
    assert ((low - free).std().iloc[-1] < 0.5 * free.std().iloc[-1]).all()


def mixture(count=40_000):
    """One sum, whose variance is 1 or 9."""
    rng, sds = np.random.default_rng(0), np.resize([1.0, 3.0], (count, 1))
    return weighing.Sums(0 * sds, sds[..., None] ** 2, rng.normal(0, sds), np.arange(count)), rng


def test_a_range_favours_the_draws_that_make_it_likelier():
    sums, rng = mixture()
    found, facts = weighing.within(sums, np.array([0]), 2 + sums.mean, np.inf + sums.mean, rng)
    chances = stats.norm.sf(2, scale=[1, 3])
    assert_allclose(facts["probability"], chances.mean())
    assert_allclose(np.mean(found.parents % 2), chances[1] / chances.sum(), atol=0.005)
    cdf = lambda x: 1 - (stats.norm.sf(x) + stats.norm.sf(x / 3)) / chances.sum()  # noqa: E731
    assert stats.kstest(found.values[:, 0], cdf).pvalue > 1e-3


def test_a_judgement_does_so_too():
    sums, rng = mixture()
    found, facts = weighing.judged(sums, np.array([0]), 3 + sums.mean, 0.5 + sums.mean, rng)
    variances = np.array([1, 9]) + 0.25
    shares = stats.norm.pdf(3, scale=variances**0.5)
    assert_allclose(np.mean(found.parents % 2), shares[1] / shares.sum(), atol=0.005)
    assert_allclose(found.values.mean(), shares @ (3 - 0.75 / variances) / shares.sum(), atol=0.02)
    assert not facts


def test_weights_that_would_leave_few_draws_are_flattened_and_say_so(uncertain):
    found = uncertain.nowcast(conditions={"gdp": About(-60, 0.1)}, condition_units="model")
    assert 0 < found.tempering < 1
    assert len(np.unique(found.draws.round(6))) >= 0.05 * 3000


def test_a_remote_range_is_met_with_a_warning():
    results = MFBVAR(DATA, None, 2, sv=False, prior=pinned()).fit(50, burn=5, rng=0)
    with pytest.warns(DataWarning, match="first is for 'ip' in 2003-02"):
        draws = results.forecast(1, conditions={"ip": Between(60, 61)})["ip"].draws
    assert 60 < draws.min() < draws.max() < 60.3


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda x: About(0.3, 0), "sd of About must be a positive"),
        (lambda x: About(np.nan, 1), "finite number"),
        (lambda x: Between(), "is no range"),
        (lambda x: Between(2, 1), "is no range"),
        (lambda x: Between("0", None), "is no range"),
        (lambda x: x.nowcast(conditions={"gdp": Between(0, None)}), "is read as a level"),
        (lambda x: x.nowcast(conditions={"gdp": {"2002Q4": About(110, 1)}}), "has been published"),
        (
            lambda x: x.forecast(conditions={"rate": About(0, 1)}, condition_sd=1),
            "no use with About",
        ),
        (
            lambda x: x.forecast(conditions={"rate": 1}, condition_sd={"rate": [About(1, 1)]}),
            "give a number",
        ),
        (
            lambda x: x.identify(Recursive()).scenario(2, conditions={"rate": Between(0)}),
            "chosen shocks meet only",
        ),
    ],
)
def test_refusals(uncertain, call, message):
    with pytest.raises((DataError, SpecificationError), match=message):
        call(uncertain)


@pytest.fixture(scope="module")
def noisy():
    levels = {name: 100 * np.exp(x.cumsum() / 100) for name, x in DATA.items()}
    model = MFBVAR(levels, lags=1, constraint=Soft(sd=1.5), sv=False, transform="growth")
    return model.fit(3000, burn=100, thin=1, rng=0)


def test_a_figure_in_other_units_keeps_its_measurement_error(noisy):
    asked = {"steps": 3, "freq": "Q", "units": "growth"}
    free = noisy.forecast(**asked).draws
    view = {"conditions": {"gdp": About(-2, 2)}, "condition_units": "growth"}
    weights = stats.norm.pdf(free[:, 0, 0], -2, 2)
    assert_alike(noisy.forecast(**asked, **view).draws, free, weights)


@pytest.mark.parametrize("units", ["model", "growth"])
def test_a_range_that_binds_nowhere_changes_no_draw(noisy, units):
    wide = {"conditions": {"gdp": Between(-90, 90)}, "condition_units": units}
    found, free = (noisy.forecast(3, freq="Q", **x).draws for x in (wide, {}))
    assert_allclose(found, free, atol=1e-4)


def test_judgements_may_overlap():
    results = MFBVAR(DATA, None, 2, "hard", False, prior=pinned()).fit(3000, burn=5, rng=0)
    free = results.forecast(5, freq="M").draws
    quarter = results.forecast(2, freq="Q")["ip"].draws[:, 1, 0]
    views = {f"2003-0{month}": About(0.5, 2) for month in range(2, 7)} | {"2003Q2": About(3, 3)}
    weights = stats.norm.pdf(free[..., 1], 0.5, 2).prod(axis=1) * stats.norm.pdf(quarter, 3, 3)
    assert_alike(results.forecast(5, conditions={"ip": views}).draws, free, weights)


def test_zero_is_no_bound_on_a_level_that_is_always_positive(uncertain):
    top = uncertain.nowcast(units="level").median().iloc[0, 0]
    one, other = (uncertain.nowcast(conditions={"gdp": Between(x, top)}) for x in (0, None))
    assert_allclose(one.draws, other.draws)
