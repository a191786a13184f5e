"""New data under volatility, through apply, scenarios and news, against dense algebra."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal, assert_array_less

import mfbvar
from tests.model import known_volatility as known
from tests.model.designs import assert_drawn_from, short_chains, weight_table
from tests.model.known_volatility import INDEX, known_results, outlier_states, through

pytestmark = short_chains

DATA, CHANCE, DRAWS = known.simulate(), 0.04, 1500
NEVER = 1e-12
OLD = through(DATA, "2003-10", [("ip", "2003-10")])
LAST_QUARTER = weight_table(INDEX, "Q", "growth").to_numpy()[-1]


def release(without, **shifts):
    """The data through December, with the last value of some series moved."""
    data = through(DATA, "2003-12", without)
    for name, shift in shifts.items():
        data[name].iloc[-1] += shift
    return data


NO_GDP, NO_IP, NO_RATE = ("gdp", "2003Q4"), ("ip", "2003-12"), ("rate", "2003-12")
RELEASES = {
    "ordinary, the series before it missing": release([NO_GDP, NO_IP], rate=2.0),
    "ordinary, with holes": release([("ip", "2003-10"), ("ip", "2003-11"), NO_RATE]),
    "wild, the series before it missing": release([NO_GDP, NO_IP], rate=9.0),
    "wild, the series after it missing": release([NO_GDP, NO_RATE], ip=12.0),
    "wild beside an ordinary value": release([NO_GDP], rate=4.0),
    "a quarterly surprise": release([NO_IP, NO_RATE], gdp=11.0),
}


@pytest.fixture(scope="module")
def results():
    return known_results(OLD, CHANCE, DRAWS)


@pytest.mark.parametrize("case", RELEASES)
def test_apply_and_news_match_the_exact_posterior(results, case):
    mean, chances = known.with_outliers(RELEASES[case], INDEX, 3, CHANCE)
    applied = results.apply(RELEASES[case])
    # Five standard errors, of the draws and of the reference's 2,000 effective samples.
    limit = 5 * np.sqrt(1 / DRAWS + 1 / 2000)
    draws = applied.interpolate().draws[:, -6:]
    assert_array_less(np.abs(draws.mean(axis=0) - mean[-6:]), limit * draws.std(axis=0) + 1e-6)
    found = outlier_states(applied).mean(axis=0)
    assert_array_less(np.abs(found[-3:] - chances), limit * np.sqrt(chances * (1 - chances)) + 2e-3)
    assert not found[:-14].any()  # the old sample's last year is open too
    estimate = results.news(RELEASES[case]).impacts["estimate (new)"].iloc[0]
    spread = (draws[:, -5:, 0] @ LAST_QUARTER[-5:]).std()
    assert abs(estimate - LAST_QUARTER @ mean[:, 0]) < limit * spread + 1e-6


@pytest.mark.parametrize("rate", [0.0, CHANCE], ids=["calm", "as the prior expects"])
def test_alarms_match_the_prior_rate_whatever_is_missing(rate):
    flagged, expected = [], []
    for seed in range(12):
        rng, sizes = np.random.default_rng([seed, 1]), np.ones((178, 3))
        jumps = rng.random((130, 3)) < rate
        sizes[-130:] = np.where(jumps, rng.integers(2, 21, jumps.shape), 1)
        data = known.simulate(180, seed, sizes)
        fitted = known_results(through(data, "2004-02"), CHANCE, 20)
        for series in data.values():
            series[(series.index.year > 2004) & (rng.random(len(series)) < 0.4)] = np.nan
        data["ip"].iloc[-1] = 0.0
        flagged.append(outlier_states(fitted.apply(data))[:, -130:-1].mean(axis=(0, 1)))
        expected.append(jumps[:-1].mean(axis=0))
    if rate:
        gaps = np.subtract(flagged, expected)
        assert_array_less(np.abs(gaps.mean(axis=0)), 4 * gaps.std(axis=0, ddof=1) / np.sqrt(12))
    else:
        assert_array_less(np.mean(flagged, axis=0), CHANCE)


@pytest.mark.parametrize("common", [False, True])
def test_without_outliers_all_three_are_gaussian_conditioning(common):
    results, new = known_results(OLD, NEVER, DRAWS, common), RELEASES["ordinary, with holes"]
    mean, covariance = known.exact(new, common=common)
    conditions = {name: new[name].drop(OLD[name].index) for name in new}
    for estimate in (results.apply(new).interpolate(), results.forecast(2, conditions=conditions)):
        draws = estimate.draws[:, -2:].reshape(DRAWS, -1)
        assert_drawn_from(draws, mean[-2:].ravel(), covariance[-6:, -6:])

    revised, new = through(OLD, "2003-12"), release([NO_GDP, NO_IP])
    revised["rate"]["2003-09"] = new["rate"]["2003-09"] = OLD["rate"]["2003-09"] + 0.3
    steps = [LAST_QUARTER @ known.exact(x, common=common)[0][:, 0] for x in (OLD, revised, new)]
    row = known_results(OLD, NEVER, 2, common).news(new).impacts.iloc[0]
    assert_allclose(row.iloc[:3].cumsum(), steps, atol=1e-6)


def test_a_condition_is_never_an_outlier():
    old, chance, size = through(DATA, "2003-09"), 0.3, 30.0
    results = known_results(old, chance, DRAWS)
    low, high = (results.forecast(1, conditions={"rate": [x]}).draws[:, 0] for x in (0.0, size))
    covariance = known.exact(old, INDEX[:46])[1]
    slope, found = covariance[-2, -1] / covariance[-1, -1], (high - low)[:, 1] / size
    # The other errors keep their prior. An outlier in ip raises the slope; one in the rate would
    # lower it.
    assert_array_less(slope - 1e-6, found)
    share = np.mean(found > slope + 1e-6)
    assert abs(share - chance) < 4 * np.sqrt(chance * (1 - chance) / DRAWS)


def test_a_quarterly_condition_is_spread_over_its_months():
    results = known_results(through(DATA, "2003-09"), 0.3, 200)
    held = {name: DATA[name]["2003-10":] for name in ("ip", "rate")}
    low, high = (
        results.forecast(3, conditions=held | {"gdp": {"2003Q4": x}}).draws for x in (0.0, 30.0)
    )
    means = []
    for value in (0.0, 30.0):
        data = through(DATA, "2003-12")
        data["gdp"].iloc[-1] = value
        means.append(known.exact(data)[0][-3:])
    assert_allclose(high - low, np.tile(means[1] - means[0], (200, 1, 1)), atol=1e-6)


@pytest.mark.parametrize("case", RELEASES)
def test_without_revisions_all_is_news(case):
    fitted = mfbvar.MFBVAR(OLD, None, 2).fit(40, burn=40, rng=0)
    news = fitted.news(RELEASES[case], end="2004Q1")
    impacts, details = news.impacts, news.details_by_impact
    assert (impacts["impact of revisions"] == 0).all()
    assert_allclose(details["impact"].groupby(level=[0, 1]).sum(), impacts["impact of news"])
    assert_allclose(impacts.iloc[:, :3].sum(axis=1), impacts["estimate (new)"], atol=1e-6)
    before = fitted.news(OLD, end="2004Q1").impacts
    assert_allclose(impacts["estimate (prev)"], before["estimate (new)"], atol=1e-6)


def test_weights_and_forecasts_do_not_depend_on_the_values_released():
    results = known_results(OLD, CHANCE, 200)
    calm, wild = (results.news(release([NO_GDP], rate=shift)) for shift in (0.0, 6.0))
    assert_array_equal(calm.weights, wild.weights)
    calm, wild = (news.details_by_impact.droplevel([0, 1]) for news in (calm, wild))
    assert_array_equal(calm["forecast (prev)"], wild["forecast (prev)"])
    assert (calm["weight"] != wild["weight"]).any()


@pytest.mark.filterwarnings("ignore:.*while other series are calm")
def test_a_release_that_changes_the_screening_of_old_values_is_news():
    new = mfbvar.datasets.simulate(4, 1, 149, rng=0).data
    new.iloc[-1, [0, 3]] = 3.0, 2.0
    old = new.copy()
    old.iloc[-1, 3] = np.nan
    fitted = mfbvar.MFBVAR(old, {"q1": "Q"}, 1).fit(200, burn=100, rng=0)
    applied = fitted.apply(new)
    assert len(fitted.screened) == 1 and applied.screened.empty
    row, draws = fitted.news(new).impacts.iloc[0], applied.nowcast().draws
    assert row["impact of revisions"] == 0
    assert abs(row["estimate (new)"] - draws.mean()) < 4 * draws.std() / np.sqrt(200)


def test_a_wild_revision_becomes_an_outlier_and_its_correction_undoes_that():
    results, slipped = known_results(OLD, CHANCE, 200), through(OLD, "2003-12")
    slipped["rate"]["2002-09"] += 30.0
    row, wrong = INDEX.get_loc("2002-09") - 2, results.apply(slipped)
    assert outlier_states(wrong)[:, row, 1].all()
    assert outlier_states(wrong.apply(OLD))[:, row, 1].mean() < 0.1


def test_an_outlier_at_either_end_of_a_vintage_does_not_last():
    sizes = np.ones((44, 3))
    sizes[[0, 30, 31, 32, 33, 34], 0] = 10.0
    results = known_results(OLD, NEVER, 400, sizes=sizes)
    shorter = results.apply(through(OLD, INDEX[36]))
    sd = shorter.forecast(1)["ip"].std().iloc[0, 0]
    assert sd == pytest.approx(np.exp(known.SETTLED / 64), rel=0.2)
    earlier = pd.period_range("1999-01", "1999-12", freq="M")
    longer = OLD | {"ip": pd.concat([pd.Series(0.3, earlier), OLD["ip"]])}
    sds = results.apply(longer).volatility().median()["ip"]
    assert_allclose(sds[:"1999-11"], sds["2000-04"], rtol=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize("seed", [1, 2])
def test_an_ordinary_release_moves_a_missing_series_as_a_refit_does(seed):
    sigma, coefs = 0.95 + 0.05 * np.eye(3), [0.3 * np.eye(3)]
    data = mfbvar.datasets.simulate(2, 1, 303, sigma_u=sigma, coefs=coefs, rng=seed).data
    fitted = mfbvar.MFBVAR(data.iloc[:301], {"q1": "Q"}, 1).fit(600, burn=400, rng=0)
    expected, new = fitted.forecast(1).median().iloc[0], data.iloc[:302].copy()
    new.iloc[-1] = [np.nan, expected["m2"] + 2, np.nan]
    for estimate in (
        fitted.forecast(1, conditions={"m2": [expected["m2"] + 2]}),
        fitted.apply(new).interpolate(),
        fitted.apply(new, refit=True).interpolate(),
    ):
        assert estimate.mean()["m1"].iloc[-1] - expected["m1"] == pytest.approx(1.9, abs=0.25)


@pytest.mark.parametrize("row", [149, 152], ids=["ragged edge", "new period"])
def test_a_large_new_value_is_taken_for_an_outlier(row):
    new = mfbvar.datasets.simulate(3, 1, 154, rng=0).data
    old = new.iloc[:150].copy()
    old.iloc[-1, 1] = np.nan
    model = mfbvar.MFBVAR(old, {"q1": "Q"}, 1, screen=None, errors=mfbvar.Outliers())
    results = model.fit(300, burn=100, rng=0)
    before = results.volatility().draws
    new.iloc[row, 1] += 1.2  # twelve standard deviations
    after = results.apply(new).volatility()
    ratios = after.median().iloc[row] / np.median(before[:, -2], axis=0)
    assert 6 < ratios["m2"] < 20
    assert 0.8 < ratios["m1"] < 1.25
    assert np.array_equal(after.draws[:, :138], before[:, :138])
    assert np.array_equal(results.volatility().draws, before)
