"""Several means in one model, and an outside mean with all that a built-in one can do."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import mfbvar
from mfbvar import MFBVAR, DataWarning, DriftingMean, SpecificationError, SteadyState
from mfbvar.components import HiddenPath, Mean, recorded
from mfbvar.testing import check_blocks, check_sweeps
from tests.model.designs import publish, short_chains
from tests.parts.outside import Crisis, Seasonal, Slopes, Trend, Walk

pytestmark = short_chains

MONTHS = pd.period_range("2000-01", periods=240, freq="M")
PATTERN = np.array([-1, 0, 1, 0, -1, 0, 1, 0, -1, 0, 1, 30.0])[MONTHS.month - 1]
DRIFT = np.linspace(-1, 1, len(MONTHS))
SHOCKS = np.random.default_rng(0).standard_normal((len(MONTHS), 3))
TRUTH = pd.DataFrame(SHOCKS * [1, 1, 0.5], MONTHS, ["ip", "retail", "gdp"])
TRUTH = TRUTH.assign(retail=TRUTH["retail"] + PATTERN, gdp=TRUTH["gdp"] + DRIFT)
DATA = publish(TRUTH)
MEANS = [Seasonal("retail", 3.0), DriftingMean(["gdp"], 1e-3)]


def until(end, data=DATA):
    return {name: x[x.index.asfreq("M") <= pd.Period(end)] for name, x in data.items()}


@pytest.fixture(scope="module", params=[1, -1], ids=["seasonal first", "drift first"])
def both(request):
    return MFBVAR(until("2018-10"), None, 1, mean=MEANS[:: request.param]).fit(150, burn=150, rng=0)


def test_each_mean_finds_its_own_part(both):
    means = both.long_run_mean().median()
    assert_allclose(means["retail"], PATTERN[: len(means)], atol=0.8)
    assert_allclose(means["gdp"] / 3, DRIFT[: len(means)], atol=0.5)
    assert_allclose(both.forecast(12).median()["retail"], PATTERN[10:22], atol=1)
    assert "Seasonal" in str(both.summary()) and "DriftingMean" in str(both.summary())


def test_the_drift_learns_from_new_data_beside_the_seasonal(both):
    higher = DATA | {"gdp": DATA["gdp"] + 3 * (DATA["gdp"].index.year == 2019)}
    plain, moved = (both.apply(x) for x in (DATA, higher))
    ends = [x.long_run_mean().mean().iloc[-1] for x in (plain, moved)]
    assert ends[1]["gdp"] > ends[0]["gdp"] + 0.3 and ends[1]["retail"] == ends[0]["retail"]
    assert plain.screened.empty
    impacts = both.news(later := until("2018-11")).impacts.iloc[0]
    draws = both.apply(later).nowcast().draws
    assert abs(impacts["estimate (new)"] - draws.mean()) < 4 * draws.std() / len(draws) ** 0.5


def test_they_are_saved_extended_and_refitted(both, tmp_path):
    both.save(tmp_path / "file")
    longer = mfbvar.load(tmp_path / "file").extend(3)
    assert_array_equal(longer.forecast(3).draws, both.extend(3).forecast(3).draws)
    refitted = both.apply(DATA, refit=True).long_run_mean().median()
    assert_allclose(refitted["retail"], PATTERN, atol=0.8)


def test_a_steady_state_holds_beside_a_seasonal():
    means = [MEANS[0], SteadyState({"ip": (0.099, 0.101)})]
    found = MFBVAR(DATA, None, 1, mean=means).fit(100, burn=100, rng=0).long_run_mean().median()
    assert_allclose(found["ip"], 0.1, atol=0.002)
    assert_allclose(found["retail"], PATTERN, atol=0.8)


def test_the_checks_pass_over_what_a_mean_explains_and_nothing_else():
    with pytest.warns(DataWarning) as caught:
        MFBVAR(DATA, mean=Seasonal("ip"))
    messages = " ".join(str(x.message) for x in caught)
    assert "'retail' is strongly seasonal" in messages and "treated as missing" in messages
    slip = DATA | {"retail": DATA["retail"].where(MONTHS != "2010-06", 60)}
    with pytest.warns(DataWarning, match="'retail' is 60 in 2010-06") as caught:
        model = MFBVAR(slip, mean=MEANS)
    assert len(caught) == 1
    assert list(model.fit(2, burn=2).screened["period"]) == [pd.Period("2010-06")]


def test_a_backtest_drops_a_late_series_from_each_mean():
    data = DATA | {"ip": DATA["ip"]["2019":]}
    model = MFBVAR(data, None, 1, mean=[MEANS[0], DriftingMean(["ip", "gdp"])])
    with pytest.warns(DataWarning, match="'ip'"):
        record = mfbvar.backtest(model, ["2018-03"], draws=5, burn=5, rng=0)
    assert list(record.origins["left_out"]) == [("ip",)]


@pytest.mark.parametrize("means", [[DriftingMean(["ip"]), DriftingMean(["gdp"])], [Trend(), "a"]])
def test_means_that_do_not_go_together_are_refused(means):
    with pytest.raises(SpecificationError, match=r"same job|mean='a' is not valid"):
        MFBVAR(DATA, mean=means)


def walked(mean):
    data = TRUTH[["ip"]].iloc[:60] + 2.0 * (MONTHS.year[:60].to_numpy()[:, None] == 2004)
    law = {"sv": False, "prior": mfbvar.Minnesota(0.001, own_lag_mean=0), "mean": mean}
    return MFBVAR(data[:"2003"], None, 1, **law).fit(400, burn=50, rng=0), data


def test_an_outside_walk_learns_as_the_kalman_filter_does():
    results, data = walked(Walk("ip", 0.3))
    noise = results.covariance().draws[:, 0, 0]
    step = (0.3 * results._estimation.model.sample.scale[0]) ** 2
    level, variance = results.long_run_mean().draws[:, 0, 0], 0.0
    for value in data["ip"].iloc[1:]:
        gain = (variance + step) / (variance + step + noise)
        level, variance = level + gain * (value - level), gain * noise
    found = results.apply(data).long_run_mean().draws[:, -1, 0]
    assert abs(np.mean(found - level)) < 4 * np.sqrt(variance.mean() / len(found))
    assert np.var(found - level) == pytest.approx(variance.mean(), rel=0.25)


def test_one_that_cannot_learn_says_so():
    results, data = walked(Walk("ip", 0.3, is_hidden=False))
    with pytest.warns(mfbvar.MFBVARWarning, match="Walk is simulated.*hidden_paths"):
        results.apply(data)


@dataclass(frozen=True)
class White(Walk):
    def hidden_paths(self):
        return [HiddenPath(0, "noise")]


def test_a_hidden_path_of_a_mean_is_a_walk():
    with pytest.raises(SpecificationError, match=r"White.hidden_paths\(\) must"):
        walked(White("ip"))


class Unset(Trend):
    set_from_records = Mean.set_from_records


def test_a_mean_that_does_not_follow_its_records_has_no_marginal_likelihood():
    with pytest.raises(SpecificationError, match=r"Unset does not follow.*set_from_records"):
        walked(Unset())[0].log_marginal_likelihood()


@pytest.mark.slow
@pytest.mark.parametrize(
    "means",
    [(Seasonal(), DriftingMean(["a", "c"], 0.1)), (SteadyState.examples()[0], Walk("b"), Trend())],
    ids=["two", "three"],
)
def test_each_block_keeps_the_joint_distribution(means):
    parts = *means, mfbvar.LevelNoise()
    assert len(check_blocks(*parts, quarterly=2)) > 100
    assert len(check_sweeps(*parts)) > 80


class Broken(Crisis):
    def squares(self, state):
        return 4 * super().squares(state)


@pytest.mark.slow
def test_a_dated_part_is_tested_at_its_dates():
    index = pd.period_range("2019-09", periods=20, freq="M")
    for check in (check_blocks, check_sweeps):
        with pytest.raises(AssertionError, match=r"Broken has no effect from 2000-01.*index="):
            check(Broken())
    with pytest.raises(AssertionError, match=r"'volatility' \(.* has z"):
        check_blocks(Broken(), index=index, draws=200)
    assert "volatility" in check_blocks(Crisis(), index=index, draws=200)


@pytest.mark.parametrize("index", [MONTHS[:5], MONTHS[::2], MONTHS.to_timestamp()])
def test_an_index_that_will_not_do_is_refused(index):
    with pytest.raises(SpecificationError, match="index must be at least 17"):
        check_blocks(index=index)


class Misplaced(Trend):
    varies = "never"


def test_a_path_that_would_not_be_kept_is_refused():
    with pytest.raises(SpecificationError, match="Misplaced sets a path outside"):
        walked(Misplaced())


@dataclass
class Twice(Slopes):
    again: np.ndarray = recorded("series")


class Repeating(Trend):
    def start(self, state, rng):
        return Twice(np.zeros(1), np.zeros(1))

    def move(self, state, slope):
        super().move(state, slope)
        state[self].again = 2 * slope


def test_records_that_are_not_free_have_no_marginal_likelihood():
    with pytest.raises(SpecificationError, match=r"draws of again .* follow from other"):
        walked(Repeating())[0].log_marginal_likelihood()
