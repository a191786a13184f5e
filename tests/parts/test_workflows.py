"""Every choice of part goes through all that results offer, on correlated and ragged series."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import mfbvar
from mfbvar.identification import LongRun, MaxShare, Recursive, Sign
from tests.model.designs import economy, publish, short_chains

pytestmark = short_chains

WHOLE = publish(economy(96))
OLD = {name: x.iloc[: {"gdp": -2, "ip": -5, "rate": -4}[name]] for name, x in WHOLE.items()}
NEW = {name: x.iloc[: {"gdp": -1, "ip": -2, "rate": -1}[name]] for name, x in WHOLE.items()}
CHOICES = {
    "steady state": {"mean": mfbvar.SteadyState({"gdp": (0.5, 3.0)})},
    "hierarchical": {"mean": mfbvar.SteadyState({"ip": (0, 1)}, True), "sv": False},
    "factors": {"sv": mfbvar.FactorVolatility()},
    "factors and outliers": {"sv": mfbvar.FactorVolatility(2), "errors": mfbvar.Outliers()},
    "horseshoe": {"prior": mfbvar.Horseshoe(), "noise": True},
    "laplace": {"prior": mfbvar.DirichletLaplace()},
    "block": {"exogenous_block": "rate"},
}


@pytest.fixture(scope="module", params=CHOICES)
def results(request):
    return mfbvar.MFBVAR(OLD, lags=2, **CHOICES[request.param]).fit(120, burn=60, rng=0)


def test_news_explains_what_apply_does(results):
    news, after = results.news(NEW).impacts.iloc[-1], results.apply(NEW).nowcast().draws[:, -1, 0]
    assert abs(news["estimate (new)"] - after.mean()) < 5 * after.std() / np.sqrt(len(after))
    assert abs(news["estimate (new)"] - news["estimate (prev)"]) > 0


def test_conditions_are_met_with_and_without_a_shock_to_blame(results):
    conditions = {"ip": {"2008-02": 1.5}}
    driven = results.identify(Recursive()).scenario("2008-03", conditions=conditions, driving="ip")
    for scenario in (results.forecast("2008-03", conditions=conditions), driven):
        assert_allclose(scenario["ip"].between("2008-02", "2008-02").draws, 1.5)


@pytest.mark.parametrize("scheme", [Recursive(), LongRun()], ids=repr)
def test_a_full_set_of_shocks_explains_the_covariance_and_the_past(results, scheme):
    svar = results.identify(scheme, date="2005-06")
    impacts = np.stack([svar.irf(0, impulse=x).draws[:, 0] for x in results.names], axis=2)
    if isinstance(scheme, Recursive):
        sd = results.volatility().between("2005-06", "2005-06").draws[:, 0]
        assert_allclose(np.linalg.norm(impacts, axis=2), sd)
    assert 0.7 < svar.shocks().draws.std() < 1.3
    # The shocks leave a baseline that no longer moves with the data.
    baseline = svar.historical_decomposition("ip")["baseline"].median().to_numpy()[-24:]
    assert np.ptp(baseline) < 0.1


def test_restrictions_hold(results):
    svar = results.identify([Sign("demand", "ip", +1), Sign("demand", "gdp", -1)], draws=50)
    impacts = svar.irf(0).draws[:, 0]
    assert (impacts[:, 1] > 0).all() and (impacts[:, 0] < 0).all()
    assert_allclose(results.identify(MaxShare("a", "ip", 0)).fevd(0)["ip"].draws.max(), 1, atol=0.2)


def test_saved_results_go_on_as_if_they_had_not_been(results, tmp_path):
    results.save(tmp_path / "results.mfbvar")
    loaded = mfbvar.load(tmp_path / "results.mfbvar")
    for use in (lambda x: x.extend(6).nowcast(), lambda x: x.apply(NEW).forecast(3)):
        assert_array_equal(use(loaded).draws, use(results).draws)
    assert "Nowcast" in str(loaded.summary())


def test_a_refit_starts_from_the_last_state(results):
    refit = results.apply(NEW, refit=True)
    if "factor_mean[0]" in results.hyperparameters():
        refit = refit.extend(1080)  # Three series hardly identify factors, so the chain wanders.
    before, after = results.apply(NEW).nowcast(), refit.nowcast()
    assert abs(before.draws.mean() - after.draws.mean()) < before.draws.std()


def test_a_backtest_leaves_out_a_named_series_that_has_not_begun():
    data = WHOLE | {"rate": WHOLE["rate"]["2007-03":]}
    mean = mfbvar.SteadyState({"rate": (0, 1)}, hierarchical=True)
    model = mfbvar.MFBVAR(data, lags=1, mean=mean, exogenous_block=["rate"])
    with pytest.warns(mfbvar.DataWarning, match="rate"):
        record = mfbvar.backtest(model, ["2007-03", "2007-12"], draws=20, burn=10, horizons=0)
    assert record.origins["left_out"].tolist() == [("rate",), ()]


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*treated as missing")
@pytest.mark.parametrize("choice", [*list(CHOICES)[::2], "laplace"])
def test_the_pandemic_neither_breaks_nor_lingers(choice):
    data = mfbvar.datasets.load_us_macro().loc[
        "1995":"2023-05", [*mfbvar.datasets.US_CORE, "GDPC1"]
    ]
    options = CHOICES[choice] | {
        "steady state": {"mean": mfbvar.SteadyState({"GDPC1": (0.25, 0.75)})},
        "block": {"exogenous_block": "HOUST"},
    }.get(choice, {})
    results = mfbvar.MFBVAR(data, {"GDPC1": "Q"}, **options).fit(300, burn=300, rng=0)
    nowcast, months = results.nowcast().draws, results.interpolate()["GDPC1"].mean()["GDPC1"]
    assert 0 < np.median(nowcast) < 1.2 and 0.15 < nowcast.std() < 1
    assert months.idxmin().strftime("%Y-%m") == "2020-04" and -14 < months.min() < -6
    assert months[:"2019"].autocorr() > -0.3 and np.abs(months["2022":]).max() < 1.5
