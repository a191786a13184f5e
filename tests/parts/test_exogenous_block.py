"""Series that the others cannot move."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose

import mfbvar
from mfbvar import MFBVAR, IdentificationError, SpecificationError
from mfbvar.components import CoefficientLaw
from mfbvar.identification import (
    LongRun,
    MaxShare,
    NarrativeContribution,
    NarrativeSign,
    Proxy,
    Recursive,
    Sign,
    Zero,
)
from tests.model.designs import publish, quick_fit, run_var, short_chains

pytestmark = short_chains

NAMES, FOREIGN = ["gdp", "ip", "world ip", "world gdp"], ["world gdp", "world ip"]
# The data break the restriction, so only the model can be keeping it.
LAGS = np.array([[[3, 2, 2, 1], [1, 4, 2, 0], [1, 2, 4, 1], [0, 2, 2, 3]]]) / 12
SIGMA = 0.5 * np.eye(4) + 0.5
TRUTH = pd.DataFrame(
    run_var(np.random.default_rng(0), 240, np.full(4, 0.1), LAGS, SIGMA),
    pd.period_range("2000-01", periods=240, freq="M"),
    NAMES,
)
DATA = publish(TRUTH, dict.fromkeys(["gdp", "world gdp"], ("Q", "growth")))
DATA["ip"] = DATA["ip"].iloc[:-1]
MODELS = {
    "default": {},
    "conjugate": {"sv": False, "prior": mfbvar.Minnesota()},
    "factors": {"sv": mfbvar.FactorVolatility()},
}


def fit(**options):
    return MFBVAR(DATA, lags=2, exogenous_block=FOREIGN, **options).fit(60, burn=60, rng=0)


@pytest.fixture(scope="module", params=MODELS)
def results(request):
    return fit(**MODELS[request.param])


@pytest.fixture(scope="module")
def constant():
    return fit(**MODELS["conjugate"])


def test_the_block_has_no_lags_of_the_others(results):
    assert not results.coefs[:, 2:, :2].any() and not results.bse.loc["L1.ip", FOREIGN].any()
    assert results.coefs[:, :2, 2:].all() and results.coefs[:, 3, 2:].all()
    assert results.sigma_u.loc["ip", "world ip"] > 0.2


@pytest.mark.parametrize(
    "assumptions",
    [
        Recursive(shocks=["abroad", "other", "another", "home"]),
        LongRun([*FOREIGN, "gdp", "ip"], shocks=["abroad", "other", "another", "home"]),
        [Sign("home", "ip", +1), Sign("abroad", "world ip", +1), Sign("abroad", "ip", +1)],
        [MaxShare("abroad", "world ip", 3), MaxShare("home", "ip", 4), Zero("home", "gdp")],
    ],
    ids=["recursive", "long run", "signs", "max share"],
)
def test_a_shock_at_home_never_moves_the_block(results, assumptions):
    svar = results.identify(assumptions)
    for date in (None, "2010-06"):
        home, abroad = (svar.irf(6, impulse=x, date=date).draws for x in ("home", "abroad"))
        assert np.abs(home[..., 2:]).max() < 1e-12 < np.abs(home[..., :2]).mean()
        assert np.abs(abroad).mean(axis=(0, 1)).min() > 1e-3
    assert np.abs(svar.historical_decomposition("world ip")["home"].draws).max() < 1e-9


def test_the_shorthands_put_the_block_first(results):
    assert not results.irf(4, impulse="gdp")[FOREIGN].draws.any()
    assert_allclose(results.fevd(4, impulse="ip")[FOREIGN].draws, 0, atol=1e-20)


def test_rotations_are_uniform_within_a_side(constant):
    svar = constant.identify(
        [
            Sign("home", "ip", +1),
            NarrativeSign("abroad", "2005-01", 1),
            Sign("abroad", "world ip", +1, 1),
        ],
        draws=4000,
    )
    shares = svar.fevd(0, impulse="home")["ip"].draws.mean()
    every = sum(constant.fevd(0, impulse=x)["ip"].draws.mean() for x in ("gdp", "ip"))
    assert abs(shares / every - 0.5) < 0.03


@pytest.mark.filterwarnings("ignore::mfbvar.exceptions.WeakProxyWarning")
def test_a_proxy_for_a_shock_at_home_leaves_the_block_alone(constant):
    surprises = (TRUTH["ip"] - TRUTH.shift() @ LAGS[0, 1]).dropna()
    responses = constant.identify(Proxy(surprises, "ip")).irf(3).draws
    assert not responses[..., 2:].any() and (responses[:, 0, 1] > 0).all()
    with pytest.raises(SpecificationError, match="needs policy="):
        constant.fevd(proxy=surprises)
    with pytest.raises(SpecificationError, match="'world gdp' in the exogenous_block"):
        fit().irf(proxy=surprises, policy="ip")


def test_a_quarterly_series_in_the_block_has_its_full_effect_under_the_default_prior():
    rng, index = np.random.default_rng(0), pd.period_range("1990-01", periods=360, freq="M")
    foreign = run_var(rng, 360, np.zeros(1), np.full((1, 1, 1), 0.6), np.eye(1))[:, 0]
    home = 0.8 * foreign + rng.normal(0, 0.5, 360)
    data = publish(pd.DataFrame({"ip": home, "gdp": foreign}, index))
    model = MFBVAR(data, lags=2, exogenous_block=(name for name in ["gdp"])).set_params(sv=False)
    total = model.fit(200, burn=200, rng=0).irf(24, impulse="gdp", cumulative=True).draws[:, -1]
    assert abs(np.median(total[:, 0] / total[:, 1]) - 0.8) < 0.1


def test_under_a_vague_prior_the_equations_are_least_squares():
    prior = mfbvar.NormalInverseWishart()
    results = quick_fit(TRUTH, lags=1, draws=2000, prior=prior, exogenous_block=FOREIGN)
    lagged = sm.add_constant(TRUTH.shift()[FOREIGN]).iloc[1:]
    expected = sm.OLS(TRUTH["world ip"].iloc[1:], lagged).fit()
    rows = ["const", "L1.world gdp", "L1.world ip"]
    assert_allclose(results.params.loc[rows, "world ip"], expected.params, atol=0.008)
    assert_allclose(results.bse.loc[rows, "world ip"], expected.bse, rtol=0.08)


@pytest.mark.parametrize(
    ("assumptions", "error", "words"),
    [
        (Recursive(NAMES), SpecificationError, "lets other series move 'world ip'"),
        ([Sign("a", "ip", 1), Zero("a", "gdp")], SpecificationError, "Zero.*exogenous_block"),
        (NarrativeContribution("a", "ip", "2005-01"), SpecificationError, "exogenous_block"),
        ([Sign(x, "ip", 1) for x in "abc"], IdentificationError, "2 series outside"),
    ],
)
def test_assumptions_that_would_break_the_block_are_refused(constant, assumptions, error, words):
    with pytest.raises(error, match=words):
        constant.identify(assumptions)


def test_a_sign_that_makes_a_home_shock_the_blocks_is_blamed_on_the_block():
    model = MFBVAR(TRUTH[["ip", "world ip"]], lags=1, sv=False, exogenous_block="world ip")
    signs = [Sign("home", "ip", +1), Sign("home", "world ip", -1)]
    with pytest.raises(IdentificationError, match=r"'world ip', -1\) names .* exogenous_block"):
        model.fit(20, burn=20, rng=0).identify(signs, max_tries=2000)


def test_bad_blocks_are_refused():
    with pytest.raises(SpecificationError, match="Did you mean 'world ip'"):
        MFBVAR(DATA, exogenous_block=["worldip"])
    with pytest.raises(SpecificationError, match="names every series"):
        MFBVAR(DATA, exogenous_block=NAMES)


def test_a_prior_that_knows_nothing_of_zeros_is_refused():
    @dataclass(frozen=True)
    class Naive(mfbvar.Prior, abstract=True):
        def law(self, state):
            return CoefficientLaw.independent(self.sample.layout, 1.0)

    with pytest.raises(SpecificationError, match=r"exogenous_block fixes.*Naive"):
        MFBVAR(DATA, prior=Naive(), exogenous_block=FOREIGN)
    Naive.allows_zeros = True
    with pytest.raises(SpecificationError, match=r"must end in \.without"):
        MFBVAR(DATA, prior=Naive(), exogenous_block=FOREIGN)
