"""Structural scenarios, against the dense formulas of Antolin-Diaz, Petrella and Rubio-Ramirez."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import block_diag, null_space, sqrtm

from mfbvar import MFBVAR, IdentificationError, IdentificationWarning, SpecificationError, datasets
from mfbvar.identification import MaxShare, Recursive, Sign
from mfbvar.identification._algebra.steering import standardisers
from tests.identification.examples import economy, fit, impacts, parameters, responses

pytestmark = pytest.mark.filterwarnings("ignore::mfbvar.exceptions.ConvergenceWarning")

STEPS = 4
CONDITIONS = {"m1": {"1990-01": 1.0, "1990-03": -0.5}, "m3": {"1990-04": 0.4}}
CELLS, VALUES = [0, 6, 11], np.array([1.0, -0.5, 0.4])
SIGNS = [Sign("s", "m1", 1), Sign("s", "m3", 1), Sign("t", "m2", 1)]


@pytest.fixture(scope="module")
def calm_at_last():
    return fit(economy(300, sd=np.repeat([4.0, 1.0], 150))[0], 200)


def dense(svar, draw, named, data, sds):
    """The mean and covariance of the stacked future, and the plausibility."""
    intercept, coefs, sigma = parameters(svar, draw)
    root = np.linalg.cholesky(sigma)
    theta = responses(
        coefs, np.hstack([named, root @ null_space(np.linalg.solve(root, named).T)]), STEPS
    )
    m = sum(np.kron(np.eye(STEPS, k=-lag), theta[lag]) for lag in range(STEPS))
    path = list(data)
    for _ in range(STEPS):
        path.append(intercept + coefs[0] @ path[-1] + coefs[1] @ path[-2])
    b, every = np.ravel(path[-STEPS:]), np.eye(3 * STEPS)
    others = every[np.arange(3 * STEPS) % 3 >= named.shape[1]]
    d = np.vstack([m[CELLS], others])
    inverse = np.linalg.pinv(d)
    mean = inverse[:, :3] @ (VALUES - b[CELLS])
    v = inverse @ block_diag(np.diag(sds**2), np.eye(len(others))) @ inverse.T + every - inverse @ d
    scored = v if sds.all() else every
    kl = (np.trace(scored) + mean @ mean - len(v) - np.linalg.slogdet(scored)[1]) / 2
    return b + m @ mean, m @ v @ m.T, (1 + np.sqrt(1 - np.exp(-2 * kl / len(v)))) / 2


@pytest.mark.parametrize("sd", [0.0, 0.3])
def test_paths_and_plausibility_match_the_dense_formulas(plain, sd):
    svar = plain.identify(SIGNS, 600)
    data, identified = plain.interpolate().draws[0], impacts(svar)
    found = svar.scenario(STEPS, CONDITIONS, condition_sd=sd)
    draws, free = found.draws.reshape(600, -1), slice(None) if sd else np.delete(range(12), CELLS)
    normals, scores = [], []
    for draw, path in enumerate(draws):
        mean, covariance, score = dense(svar, draw, identified[draw], data, np.full(3, sd))
        normals.append(
            np.linalg.solve(np.linalg.cholesky(covariance[free][:, free]), (path - mean)[free])
        )
        scores.append(score)
    assert np.abs(np.mean(normals, axis=0)).max() < 4 / 600**0.5
    assert np.abs(np.cov(np.transpose(normals)) - np.eye(len(normals[0]))).max() < 5.5 / 600**0.5
    assert found.plausibility == pytest.approx(np.median(scores))
    if not sd:
        assert_allclose(draws[:, CELLS], np.tile(VALUES, (600, 1)))


def test_with_all_shocks_the_plausibility_is_that_of_the_dense_formulas_for_any_rotation(plain):
    data = plain.interpolate().draws[0]
    for scheme in Recursive(), [MaxShare(name, name, 5) for name in ("m3", "m1", "m2")]:
        svar = plain.identify(scheme, 20)
        scores = [dense(svar, k, x, data, np.zeros(3))[2] for k, x in enumerate(impacts(svar))]
        assert svar.scenario(STEPS, CONDITIONS).plausibility == pytest.approx(np.median(scores))


@pytest.mark.parametrize("date", [None, "1985-01"])
def test_with_all_shocks_it_is_the_conditional_forecast(default, date):
    conditions = {"rate": [2.0, 2.0], "gdp": {"1992Q3": -10.0}}
    found = default.identify(Recursive(["rate", "gdp", "prices"])).scenario(
        6, conditions, date=date
    )
    assert_allclose(found.draws, default.forecast(6, conditions=conditions).draws, atol=1e-9)


@pytest.mark.parametrize("driving", ["rate", ["rate", "prices"], None])
def test_shocks_are_sized_at_the_forecasts_own_volatility(calm_at_last, driving):
    svar = calm_at_last.identify(Recursive(["rate", "prices", "gdp"]))
    sd = calm_at_last.volatility().median()["rate"].iloc[-1]
    target = svar.forecast(1).median()["rate"].item() + 6 * sd
    found = [
        svar.scenario(1, {"rate": [target]}, driving=driving, date=x) for x in (None, "1981-01")
    ]
    # At the sample's average volatility it would be 2.
    assert [x.largest_shock for x in found] == pytest.approx([6, 6], rel=0.1)
    assert found[0].plausibility == pytest.approx(found[1].plausibility, abs=0.005)


def test_shocks_carried_to_another_covariance_are_independent_and_standard():
    rng = np.random.default_rng(0)
    named, roots = rng.normal(size=(1, 4, 2)), np.tril(rng.uniform(0.5, 2, (1, 3, 4, 4)))
    for root, turn in zip(roots[0], standardisers(named, roots)[0], strict=True):
        gram = named[0].T @ np.linalg.solve(root @ root.T, named[0])
        sds = np.sqrt(gram.diagonal())
        assert_allclose(turn, np.linalg.inv(sqrtm(gram / np.outer(sds, sds))) / sds[:, None])
        assert_allclose(turn.T @ gram @ turn, np.eye(2), atol=1e-12)


@pytest.mark.parametrize("date", [None, "1992-06"])
def test_in_the_default_model_it_adds_the_shocks_own_responses(default, date):
    svar = default.identify(Recursive(["prices", "rate", "gdp"]))
    found = svar.scenario(6, {"rate": [3.0]}, driving="rate", date=date)
    free, response = svar.forecast(6).draws, svar.irf(5, impulse="rate", impact=1, date=date).draws
    assert_allclose(found.draws, free + (3 - free[:, :1, 1:2]) * response, atol=1e-9)
    assert found.title == "Scenario driven by the recursive shock in rate"
    assert 0.5 < svar.scenario(6, {"rate": [0.0]}, driving="rate").plausibility < found.plausibility


def test_a_quarter_that_is_under_way_can_be_a_condition(default):
    svar = default.identify(Recursive())
    found = svar.scenario(2, {"gdp": {"1992Q3": 20.0}}, driving="gdp", freq="Q")["gdp"]
    assert_allclose(found.draws[:, 0], 20.0)
    assert found.std().iloc[1, 0] > 1


def test_conditions_and_answers_in_published_units():
    how = {"INDPRO": "growth", "UNRATE": "level", "GDPC1": "growth"}
    levels = datasets.load_us_macro(transform=False).loc["2005":"2019-11", list(how)]
    svar = (
        MFBVAR(levels, {"GDPC1": "Q"}, 2, transform=how)
        .fit(60, burn=60, rng=0)
        .identify(Recursive())
    )
    conditions = {"GDPC1": {"2020": 0.5}, "UNRATE": {"2020Q2": 4.5}}
    options = {"condition_units": {"GDPC1": "growth"}, "driving": ["INDPRO", "UNRATE"]}
    yearly = svar.scenario("2020", conditions, freq="Y", units="growth", **options)
    assert_allclose(yearly["GDPC1"].draws[:, -1], 0.5, atol=1e-5)
    monthly = svar.scenario("2020", conditions, units="level", **options)
    assert_allclose(monthly["UNRATE"].between("2020Q2", "2020Q2").draws.mean(axis=1), 4.5)
    assert isinstance(monthly.index, pd.PeriodIndex) and 0 < monthly.largest_shock < 10


def test_a_wild_scenario_is_flagged(plain):
    with pytest.warns(IdentificationWarning, match="must reach .* standard deviations"):
        assert plain.identify(Recursive()).scenario(1, {"m1": [50.0]}).plausibility > 0.999


@pytest.mark.parametrize(
    ("conditions", "driving", "error", "message"),
    [
        (
            {"gdp": {"1992Q2": 1.0}},
            None,
            IdentificationError,
            "No future shock can move 'gdp' in 1992Q2",
        ),
        ({"rate": [1.0]}, "prices", IdentificationError, "'rate' in 1992-07 cannot be met by"),
        ({"rate": [1.0], "prices": [0.1]}, "rate", IdentificationError, "'prices' in 1992-07"),
        ({"rate": [1.0]}, "rates", SpecificationError, "no shock 'rates'. Did you mean 'rate'"),
        ({"rate": [1.0]}, [], SpecificationError, "at least one shock"),
        ({}, None, SpecificationError, "needs conditions"),
    ],
)
def test_scenarios_that_cannot_be(default, conditions, driving, error, message):
    with pytest.raises(error, match=message):
        default.identify(Recursive()).scenario(3, conditions, driving=driving)
