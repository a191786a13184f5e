"""What published aggregates cannot see of a regressor has no effect under the default prior."""

import json
import zipfile

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import mfbvar
from mfbvar import MFBVAR
from tests.model.designs import publish, short_chains, weight_table

pytestmark = short_chains

MONTHS = pd.period_range("2000-01", "2019-12", freq="M")
WEEKS = pd.period_range("2010-01-03", periods=520, freq="W-SAT")
SEASONAL = np.array([-2, 6, 10, -9, -1, 5, -2, -10, 14, -1, 3, -13.0])[MONTHS.month - 1]
DUMMIES = pd.get_dummies(pd.Series(MONTHS.month, MONTHS), dtype=float)


def waves(index, year, count):
    angles = 2 * np.pi * np.outer(np.arange(len(index)), np.arange(1, count + 1)) / year
    return pd.DataFrame(np.hstack([np.cos(angles), np.sin(angles)]), index)


def single(*months):
    return pd.DataFrame({month: month == MONTHS for month in months}, MONTHS, dtype=float)


CODINGS = {
    "no January": DUMMIES.iloc[:, 1:],
    "all twelve": DUMMIES,
    "waves": waves(MONTHS, 12, 6).iloc[:, :-1],
}


def economy(index=MONTHS, shocks=0.0):
    """GDP is 0.6 times production, plus an error with a standard deviation of 0.5."""
    ip, error = np.random.default_rng(0).standard_normal((2, len(index)))
    return pd.DataFrame({"ip": ip + shocks, "gdp": 0.6 * (ip + shocks) + 0.5 * error}, index)


def fit(data, exog, draws=60, **options):
    return MFBVAR(data, None, 2, sv=False, exog=exog, **options).fit(draws, burn=draws, rng=0)


def own_effects(results, exog):
    """Each draw's path of the regressors in GDP's equation, given production's current value."""
    sigma = results.covariance().draws
    slope = sigma[:, 1, 0] / sigma[:, 0, 0]
    reduced = results.coefficients().draws[:, 1 : 1 + exog.shape[1]]
    return (reduced[:, :, 1] - slope[:, None] * reduced[:, :, 0]) @ exog.to_numpy().T


def seasonal_error(results, truth):
    """The root mean square, over draws, of the yearly pattern in the error of base-period GDP."""
    errors = pd.DataFrame(results.interpolate()["gdp"].between(None, truth.index[-1]).draws[..., 0])
    errors = (errors - truth["gdp"].to_numpy()).T
    season = truth.index.week if truth.index.freqstr[0] == "W" else truth.index.month
    return np.sqrt(errors.groupby(np.minimum(season, 52)).mean().var().mean())


@pytest.mark.parametrize(
    ("coding", "freq", "scheme"),
    [
        ("no January", "Q", "growth"),
        ("all twelve", "Q", "sum"),
        ("waves", "Q", "mean"),
        ("no January", "Q", "last"),
        ("waves", "Y", "mean"),
    ],
)
def test_an_adjusted_series_gets_no_seasonal_from_dummies_or_indicators(coding, freq, scheme):
    truth = economy()
    data = publish(truth.assign(ip=truth["ip"] + SEASONAL / 4), {"gdp": (freq, scheme)})
    results = fit(data, CODINGS[coding], aggregation={"gdp": scheme})
    # The mean of 20 errors, even of all of GDP's variance in both truth and draw, has sd 0.25.
    assert seasonal_error(results, truth) < 0.35


def test_nor_on_a_weekly_base():
    truth, exog = economy(WEEKS), waves(WEEKS, 365.25 / 7, 8)
    data = publish(truth.assign(ip=truth["ip"] + 3 * exog[3]), {"gdp": ("Q", "mean")})
    data["gdp"] = data["gdp"].iloc[1:]
    assert seasonal_error(fit(data, exog, aggregation={"gdp": "mean"}), truth) < 0.5


def test_nor_with_a_steady_state_or_a_wild_april():
    truth = economy(shocks=-60.0 * (MONTHS == "2010-04"))
    data = publish(truth.assign(ip=truth["ip"] + SEASONAL / 4))
    assert seasonal_error(fit(data, CODINGS["no January"], mean=mfbvar.SteadyState()), truth) < 0.35


@pytest.mark.parametrize("coding", CODINGS)
def test_a_quarterly_seasonal_is_estimated_and_spread_evenly(coding):
    truth = economy()
    truth["gdp"] += np.array([-2, 1, 3, -2])[MONTHS.quarter - 1]
    data = publish(truth, {"gdp": ("Q", "mean")})
    assert seasonal_error(fit(data, CODINGS[coding], aggregation={"gdp": "mean"}), truth) < 0.5


def test_dummies_for_a_quarters_months_act_only_as_its_weights_allow():
    exog = single("2008-04", "2008-05", "2008-06")
    truth = economy()
    truth["gdp"] -= 8 * exog.sum(axis=1)
    effects = own_effects(fit(publish(truth), exog, 600), exog)[:, exog.any(axis=1)]
    weights = weight_table(MONTHS, "Q", "growth").loc[:, exog.any(axis=1)].to_numpy()
    assert_allclose(weights @ [1, -2, 1], 0, atol=1e-12)
    assert_allclose(effects @ [1, -2, 1], 0, atol=1e-8)
    # Two quarters are all that see these dummies, so the prior pulls them in.
    low, high = np.quantile(effects.mean(axis=1), [0.05, 0.95])
    assert low < -8 < high < -4


def test_a_dummy_beyond_the_published_values_leaves_the_indicator_its_say():
    truth = economy(shocks=-20.0 * (MONTHS == "2019-11"))
    data = publish(truth)
    data["gdp"] = data["gdp"].iloc[:-1]
    results = fit(data, pd.concat([exog := single("2019-11"), CODINGS["no January"]], axis=1))
    assert_allclose(own_effects(results, exog), 0, atol=1e-6)
    november = results.interpolate()["gdp"].draws[:, -2, 0]
    assert abs(november.mean() - truth.loc["2019-11", "gdp"]) < 3 * november.std() < 9


def test_so_does_one_in_the_last_published_month():
    exog = single("2019-12")
    assert_allclose(own_effects(fit(publish(economy()), exog), exog), 0, atol=1e-6)


def test_working_days_are_faint_in_each_quarter_but_estimated_from_many():
    starts = np.arange("2000-01", "2020-02", dtype="datetime64[M]").astype("datetime64[D]")
    days = np.busday_count(starts[:-1], starts[1:])
    exog, truth = pd.DataFrame({"days": days - days.mean()}, MONTHS), economy()
    truth["gdp"] += 0.8 * exog["days"]
    slopes = own_effects(fit(publish(truth), exog, 200), exog)[:, 0] / exog["days"].iloc[0]
    assert abs(slopes.mean() - 0.8) < 3 * slopes.std() < 0.6


def test_a_lasting_effect_on_a_level_is_seen_at_the_quarters_end():
    exog, truth = single("2008-04"), economy()
    truth["gdp"] = (truth["gdp"] - 10 * exog["2008-04"]).cumsum()
    results = fit(publish(truth, {"gdp": ("Q", "last")}), exog, aggregation={"gdp": "last"})
    assert own_effects(results, exog).sum(axis=1).mean() == pytest.approx(-10, abs=3)


@pytest.mark.parametrize(
    "prior",
    [mfbvar.SignalMinnesota(unseen_effects=True), mfbvar.Horseshoe()],
    ids=["free", "other"],
)
def test_other_priors_leave_those_effects_free(prior):
    exog = single("2019-11")
    data = publish(economy())
    data["gdp"] = data["gdp"].iloc[:-1]
    assert own_effects(fit(data, exog, prior=prior), exog).sum(axis=1).std() > 2


@pytest.mark.parametrize(
    "prior",
    [mfbvar.SignalMinnesota(unseen_effects=True), mfbvar.Horseshoe(), mfbvar.AdaptiveMinnesota()],
    ids=["free", "sparse", "adaptive"],
)
def test_other_priors_warn_of_the_seasonal_that_they_make_up(prior):
    truth = economy()
    with pytest.warns(mfbvar.OscillationWarning, match="'gdp'.*seasonal from exog"):
        results = fit(publish(truth), CODINGS["no January"], prior=prior)
    assert seasonal_error(results, truth) > 1


@pytest.mark.filterwarnings("error:.*seasonal from exog")
def test_but_not_of_a_seasonal_that_is_seen_or_of_one_off_dummies():
    truth = economy(shocks=-30.0 * (MONTHS == "2008-04"))
    truth["gdp"] += np.array([-2, 1, 3, -2])[MONTHS.quarter - 1]
    quarters = pd.get_dummies(pd.Series(MONTHS.quarter, MONTHS), drop_first=True)
    exog = pd.concat([quarters, single("2008-04", "2008-05", "2008-06")], axis=1)
    data = publish(truth, {"gdp": ("Q", "mean")})
    fit(data, exog, prior=mfbvar.Horseshoe(), aggregation={"gdp": "mean"})


@pytest.mark.parametrize("is_earlier", [False, True])
def test_a_saved_fit_goes_on_under_the_prior_that_it_had(is_earlier, tmp_path):
    prior = mfbvar.SignalMinnesota(unseen_effects=is_earlier)
    results = fit(publish(economy()), CODINGS["no January"], 5, prior=prior)
    results.save(tmp_path / "new")
    with zipfile.ZipFile(tmp_path / "new") as new, zipfile.ZipFile(tmp_path / "file", "w") as file:
        document = json.loads(new.read("mfbvar.json"))
        if is_earlier:
            del (model := document["results"]["model"])["knows_unseen_effects"]
            del model["prior"]["arguments"]["unseen_effects"]
        for name in new.namelist():
            file.writestr(name, json.dumps(document) if name == "mfbvar.json" else new.read(name))
    extended = mfbvar.load(tmp_path / "file").extend(5)
    assert_array_equal(extended.coefficients().draws, results.extend(5).coefficients().draws)
