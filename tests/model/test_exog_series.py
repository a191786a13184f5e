"""A regressor that is kept to some equations, against generalised least squares."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import linalg

import mfbvar
from mfbvar import MFBVAR, SpecificationError
from tests.model.designs import short_chains

pytestmark = short_chains

MONTHS, RNG = pd.period_range("2000-01", periods=246, freq="M"), np.random.default_rng(0)
EXOG = pd.DataFrame({"strike": RNG.random(246) < 0.1, "days": RNG.normal(size=246)}, MONTHS) * 1.0
ERRORS = RNG.normal(size=(240, 3)) @ linalg.cholesky(0.3 * np.eye(3) + 0.7)
DATA = pd.DataFrame(ERRORS, MONTHS[:240], ["sales", "production", "jobs"])
DATA = DATA + EXOG[:240].to_numpy() @ [[0, -4, 0], [0.5, 0.5, 0.5]]
KEPT = {"lags": 1, "exog": EXOG, "exog_series": {"strike": ["production"]}}


def test_a_vague_prior_gives_seemingly_unrelated_regressions():
    results = MFBVAR(DATA, sv=False, prior=mfbvar.NormalInverseWishart(), **KEPT).fit(
        600, burn=30, rng=0
    )
    shared = np.column_stack([np.ones(239), EXOG["days"][1:240], DATA[:-1]])
    x = linalg.block_diag(shared, np.column_stack([shared, EXOG["strike"][1:240]]), shared)
    weights = np.kron(np.linalg.inv(results.sigma_u), np.eye(239))
    covariance = np.linalg.inv(x.T @ weights @ x)
    slopes, sds = (
        covariance @ x.T @ weights @ DATA[1:].to_numpy().T.ravel(),
        np.diag(covariance) ** 0.5,
    )
    assert abs(results.params.loc["strike", "production"] - slopes[10]) < 0.2 * sds[10]
    assert_allclose(results.bse.loc["strike", "production"], sds[10], rtol=0.12)
    assert_allclose(results.params.drop("strike")["jobs"], slopes[11:], atol=0.25 * sds[11:].max())
    assert (results.params.loc["strike", ["sales", "jobs"]] == 0).all()


@pytest.fixture(scope="module")
def results():
    gdp = (DATA["jobs"] + ERRORS[::-1, 0]).groupby(DATA.index.asfreq("Q")).mean().rename("gdp")
    return MFBVAR([DATA, gdp], aggregation="mean", **KEPT).fit(100, burn=100, rng=0)


def test_on_impact_only_the_series_named_moves(results):
    forecasts = [results.forecast(1, exog=EXOG[240:].assign(strike=x)) for x in (1.0, 0.0)]
    effect = (forecasts[0] - forecasts[1]).mean().iloc[0]
    assert_allclose(effect, [0, -4, 0, 0], atol=0.4)
    assert_array_equal(effect.drop("production"), 0)
    assert_allclose(
        results.hyperparameters()["exog_effect[production, strike]"].mean(), effect.iloc[1]
    )


def test_a_saved_chain_goes_on_alike(results, tmp_path):
    results.save(tmp_path / "x")
    assert_allclose(*(x.extend(3).params for x in (results, mfbvar.load(tmp_path / "x"))))


def test_a_dummy_that_no_quarter_has_seen_has_no_effect_on_a_quarterly_series():
    gdp = DATA["jobs"].groupby(DATA.index.asfreq("Q")).mean().rename("gdp")[:-1]
    exog = EXOG.assign(strike=1.0 * (MONTHS == "2019-11"))
    options = {"lags": 1, "exog": exog, "exog_series": {"strike": ["gdp", "sales"]}}
    found = MFBVAR([DATA["sales"], gdp], aggregation="mean", **options).fit(5, burn=5, rng=0)
    assert_allclose(found.bse.loc["strike", "gdp"], 0, atol=1e-9)
    assert found.bse.loc["strike", "sales"] > 0.01


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"strikes": ["jobs"]}, "'strikes', which is not a column of exog.*'strike'"),
        ({"strike": ["job"]}, r"exog_series\['strike'\] names 'job'.*'jobs'"),
        ({"strike": []}, "keeps 'strike' to no series"),
        (["jobs"], "must be a dict"),
    ],
)
def test_refusals(given, message):
    with pytest.raises(SpecificationError, match=message):
        MFBVAR(DATA, exog=EXOG, exog_series=given)
