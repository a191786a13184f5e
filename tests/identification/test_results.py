"""What `StructuralResults` gives under every scheme."""

import json
import pickle
import warnings
import zipfile

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import mfbvar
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
from tests.identification.examples import LAGS, NAMES, economy, impacts, parameters, responses

pytestmark = pytest.mark.filterwarnings("ignore::mfbvar.exceptions.ConvergenceWarning")

SURPRISES = economy(sd=np.linspace(1, 2, 150))[1][0] + np.random.default_rng(0).normal(size=150)
SCHEMES = {
    "recursive": Recursive(["rate", "prices", "gdp"]),
    "long run": LongRun(shocks=["supply", "demand", ("other", 1)]),
    "max share": [MaxShare("news", "rate", 8, cumulative=True), Zero("news", "prices")],
    "restrictions": [
        Sign("policy", "rate", +1, range(3)),
        Zero("policy", "gdp", "long run"),
        Sign("supply", "prices", -1, [0, 2]),
        NarrativeSign("policy", pd.Period("1985-03"), +1),
        NarrativeContribution("supply", "prices", pd.Timestamp("1987-01-01"), "1987-02"),
    ],
    "proxy": Proxy(SURPRISES.to_timestamp(), "rate"),
}


@pytest.fixture(scope="module", params=SCHEMES)
def svar(request, default):
    with warnings.catch_warnings(action="ignore", category=mfbvar.ConvergenceWarning):
        return default.identify(SCHEMES[request.param], 40)


def test_shocks_and_history_follow_from_the_errors_and_each_periods_impacts(svar):
    draw, path = 5, svar._found.posterior.centred_paths(slice(5, 6))[0]
    parts, shocks = svar.historical_decomposition("gdp"), svar.shocks()
    assert_allclose(parts.draws.sum(axis=2), svar.interpolate()["gdp"].draws[:, :, 0], atol=1e-9)
    count, effects = len(svar.shock_names), np.zeros((12, 3, len(svar.shock_names)))
    assert list(parts.columns) == [*svar.shock_names, *["other shocks"] * (count < 3), "baseline"]
    for t in range(LAGS, 12):
        intercept, coefs, sigma = parameters(svar, draw, shocks.index[t - LAGS])
        impact = impacts(svar, shocks.index[t - LAGS])[draw]
        error = path[t] - intercept - coefs[0] @ path[t - 1] - coefs[1] @ path[t - 2]
        assert_allclose(impact.T @ np.linalg.solve(sigma, impact), np.eye(count), atol=1e-9)
        sizes = impact.T @ np.linalg.solve(sigma, error)
        assert_allclose(shocks.draws[draw, t - LAGS], sizes, atol=1e-9)
        effects[t] = impact * sizes + coefs[0] @ effects[t - 1] + coefs[1] @ effects[t - 2]
    assert_allclose(parts.draws[draw, :12, :count], effects[:, 0], atol=1e-9)


def test_responses_and_shares_match_statsmodels(svar):
    _, coefs, sigma = parameters(svar, 5)
    expected = responses(coefs, impacts(svar)[5, :, -1], 8)
    total = np.sum(responses(coefs, np.linalg.cholesky(sigma), 8) ** 2, axis=2).cumsum(axis=0)
    last = svar.shock_names[-1]
    assert_allclose(svar.irf(8, impulse=last).draws[5], expected, atol=1e-12)
    assert_allclose(
        svar.fevd(8, impulse=last).draws[5], np.cumsum(expected**2, 0) / total, atol=1e-12
    )


def answers(svar):
    with warnings.catch_warnings(action="ignore", category=mfbvar.IdentificationWarning):
        scenario = svar.scenario(2, {"rate": [0.5]})
    estimates = svar.irf(3), svar.shocks(), svar.interpolate(), svar.elasticities(), scenario
    return [x.draws for x in estimates], [x.attrs for x in estimates], str(svar.summary())


@pytest.mark.parametrize("pickled", [False, True])
def test_saved_results_give_the_same_answers(svar, pickled, tmp_path):
    svar.save(tmp_path / "svar")
    loaded = pickle.loads(pickle.dumps(svar)) if pickled else mfbvar.load(tmp_path / "svar")
    assert isinstance(loaded, mfbvar.StructuralResults) and repr(loaded) == repr(svar)
    (draws, *words), (again, *same) = answers(svar), answers(loaded)
    assert words == same
    for pair in zip(draws, again, strict=True):
        assert_array_equal(*pair)


def test_a_file_whose_shocks_do_not_suit_its_model_is_refused(default, tmp_path):
    default.identify(SCHEMES["max share"]).save(tmp_path / "good")
    with zipfile.ZipFile(tmp_path / "good") as good, zipfile.ZipFile(tmp_path / "bad", "w") as bad:
        document = json.loads(good.read("mfbvar.json"))
        document["structural"]["shocks"].append("another")
        for name in good.namelist():
            bad.writestr(name, json.dumps(document) if name == "mfbvar.json" else good.read(name))
    with pytest.raises(mfbvar.FileFormatError, match="shocks do not match"):
        mfbvar.load(tmp_path / "bad")


@pytest.mark.parametrize("answer", ["irf", "fevd"])
def test_a_grid_has_a_row_for_each_series_and_a_column_for_each_shock(default, answer):
    svar = default.identify(Recursive(shocks=["a", "b", "c"]))
    options = {"periods": 6, "aggregate": True}
    axes = getattr(svar, f"plot_{answer}")(impulse=["c", "a"], variables=NAMES[::-1], **options)
    assert axes.shape == (3, 2) and axes[0, 0].get_title() == "c shock"
    assert [x.get_ylabel() for x in axes[:, 0]] == NAMES[::-1]
    median = getattr(svar, answer)(impulse="a", **options).median()["gdp"]
    assert_allclose(axes[2, 1].lines[0].get_ydata(), median)
    plt.close(axes[0, 0].figure)


def test_a_scale_that_reverses_some_draws_is_flagged(default):
    svar = default.identify([Sign("policy", "prices", -1), Sign("policy", "rate", +1)], 100)
    assert_allclose(svar.irf(0, impact=0.25)["rate"].draws, 0.25)
    with pytest.warns(mfbvar.IdentificationWarning, match="raises 'gdp' in .* of the draws"):
        svar.irf(0, impact={"gdp": 1})


def test_a_rule_must_hold_its_series(default):
    with pytest.raises(mfbvar.SpecificationError, match="'rate' is no part of the rule"):
        default.identify(Recursive()).elasticities(policy="rate")


def test_a_proxy_for_one_series_is_saved(tmp_path):
    results = mfbvar.MFBVAR(economy()[0][["rate"]], lags=1).fit(20, burn=20, rng=0)
    (svar := results.identify(Proxy(SURPRISES), burn=5)).save(tmp_path / "svar")
    assert_array_equal(mfbvar.load(tmp_path / "svar").irf().draws, svar.irf().draws)


def test_diagnostics_see_repeated_draws_and_leave_zeros_out(default):
    table = default.identify([Zero("s", "rate"), Zero("s", "prices")], 3000).diagnostics()
    assert list(table.index) == [("impact", "s on gdp")]
    assert table["ess_bulk"].item() < 400


def test_a_proxys_run_has_its_own_schedule_and_diagnostics(default):
    options = {"chains": 2, "burn": 5, "thin": 2}
    one, two = (default.identify(Proxy(SURPRISES, "rate"), 12, n_jobs=x, **options) for x in (1, 2))
    assert one.n_draws == 24 and one._found.sampled.trace.sweeps == 29
    assert_array_equal(one.irf(2, impulse="policy").draws, two.irf(2).draws)
    assert not np.array_equal(*one.irf(0).draws.reshape(2, -1))
    quantities = set(one.diagnostics().index.get_level_values(0))
    assert {"impact", "proxy_loading", "proxy_variance", "latent"} <= quantities
    assert (one.irf(0)["rate"].draws > 0).all() and one.irf(0).first_stage_f > 10
    assert 0.2 < one.proxy_reliability().median().iloc[0, 0] < 0.9


def test_the_shorthand_is_the_same_run(default):
    svar = default.identify(Proxy(SURPRISES, "rate"))
    assert_array_equal(svar.irf(3).draws, default.irf(3, proxy=SURPRISES, policy="rate").draws)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda x: x.irf(impulse="polcy"), "no shock 'polcy'. Did you mean 'policy'"),
        (lambda x: x.irf(impact=1), r"Name one: impact=\{'name': 1\}"),
        (lambda x: x.irf(impact={"rate": 1}), "does not move 'rate'"),
        (lambda x: x.irf(impact={"gdp": 1, "rate": 2}), "impact must be"),
        (lambda x: x.irf(impact={"gdp": None}), "impact must be"),
        (lambda x: x.fevd(aggregate="rate"), "base frequency"),
        (lambda x: x.proxy_reliability(), "no proxy"),
    ],
)
def test_bad_questions(default, call, message):
    svar = default.identify([Zero("policy", "rate"), Sign("policy", "prices", -1, 3)], 20)
    with pytest.raises(mfbvar.SpecificationError, match=message):
        call(svar)
