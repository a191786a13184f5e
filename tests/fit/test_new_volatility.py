"""Volatility is learnt from new values, as dense algebra on draws from its prior says."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal, assert_array_less
from scipy import signal

import mfbvar
from mfbvar._fit import new_volatility, reopening
from tests.fit.test_new_outliers import DATA, LAST_QUARTER, NO_GDP, NO_IP, NO_RATE, OLD, release
from tests.model import known_volatility as known
from tests.model.designs import short_chains
from tests.model.known_volatility import INDEX, known_results, through

pytestmark = short_chains

DRAWS, SAMPLES, CHANCE = 1500, 200_000, 0.04
SETTLED = known.log_volatility(len(INDEX))[-1]
RELEASES = {
    "ordinary": release([NO_GDP]),
    "large in both": release([NO_GDP], ip=6.0, rate=7.0),
    "large, the series before it missing": release([NO_GDP, NO_IP], rate=7.0),
    "a quarterly surprise": release([NO_IP, NO_RATE], gdp=8.0),
}


def reverting(data, draws):
    recorded = {
        "volatility_mean": SETTLED - 0.5,
        "volatility_persistence": np.full(3, 0.8),
        "volatility_step_sd": np.full(3, 0.3),
        "volatility_jump_probability": 0.1,
        "common_jump_path": np.zeros(len(data["rate"]) - 2, dtype=np.int16),
    }
    sv = mfbvar.MeanRevertingVolatility(jump_half_life=np.log(0.5) / np.log(0.7) / 12)
    return known_results(data, CHANCE, draws, sv=sv, errors=mfbvar.Outliers(), **recorded)


def prior_draws(kind, rng, count=SAMPLES, steps=3):
    """Of the next months' h, less its settled value."""
    own, rungs, paths = np.zeros((count, 3)), np.zeros(count, dtype=int), []
    for _ in range(steps):
        if kind == "reverting":
            own = rng.normal(-0.5 + 0.8 * (own + 0.5), 0.3)
            rungs = rng.binomial(rungs, 0.7) + rng.binomial(1, 0.1, count) * (
                1 + rng.poisson(2, count)
            )
            rungs = np.minimum(rungs, 15)
        else:
            own = own + rng.normal(0, 0.6, (count, 3 if kind == "walks" else 1))
        paths.append(own + rungs[:, None] / 2)
    return np.stack(paths, axis=1)


CASES = [("reverting", case) for case in RELEASES] + [
    ("walks", "large, the series before it missing"),
    ("walks", "a quarterly surprise"),
    ("common", "large in both"),
    ("common", "a quarterly surprise"),
]


@pytest.mark.slow
@pytest.mark.parametrize(("kind", "case"), CASES)
def test_apply_and_news_match_the_exact_posterior(monkeypatch, kind, case):
    monkeypatch.setattr(reopening, "REACH", 1)  # so that three months are open
    if kind == "walks":  # Their steps are six times the usual size, which takes a longer chain.
        monkeypatch.setattr(new_volatility, "SWEEPS", 40)
    rng, is_common = np.random.default_rng(0), kind == "common"
    levels = prior_draws(kind, rng)
    outliers = (rng.random(levels.shape) < CHANCE) & (not is_common)
    sizes = np.exp(levels / 2) * np.where(outliers, rng.integers(2, 21, levels.shape), 1)
    mean, weights = known.weigh(RELEASES[case], INDEX, sizes, common=is_common)

    steps = np.full(() if is_common else 3, 0.6)
    results = known_results(OLD, CHANCE, DRAWS, is_common, volatility_step_sd=steps)
    results = reverting(OLD, DRAWS) if kind == "reverting" else results
    applied, limit = results.apply(RELEASES[case]), 5 * np.sqrt(1 / DRAWS + 1 / 2000)
    posterior = applied._estimation.posterior
    totals = (
        posterior.draws["variance_path"][:, -3:] / 1024 - known.log_volatility(48, is_common)[-1]
    )
    last = posterior.draws["last_log_variance"] - known.log_volatility(48, is_common)[-1]
    for found, drawn in ((totals, 2 * np.log(sizes)), (last, levels[:, -1])):
        expected = np.tensordot(weights, drawn, 1)
        sd = np.sqrt(np.tensordot(weights, (drawn - expected) ** 2, 1))
        assert_array_less(np.abs(found.mean(axis=0) - expected), limit * sd)
    draws = applied.interpolate().draws[:, -6:]
    assert_array_less(np.abs(draws.mean(axis=0) - mean[-6:]), limit * draws.std(axis=0) + 1e-6)
    estimate = results.news(RELEASES[case]).impacts["estimate (new)"].iloc[0]
    spread = (draws[:, -5:, 0] @ LAST_QUARTER[-5:]).std()
    assert abs(estimate - LAST_QUARTER @ mean[:, 0]) < limit * spread + 1e-6


def test_forecasts_have_the_variance_that_the_law_implies():
    results, count = reverting(through(DATA, "2003-09"), 30_000), 30_000
    posterior = results._estimation.posterior
    ahead = [posterior.future_variances(batch) for batch in posterior.batches()]
    found = np.vstack([[next(x)[0] for _ in range(12)][-1] for x in ahead]) - SETTLED
    expected = prior_draws("reverting", np.random.default_rng(0), count, 12)[:, -1]
    for one, other in ((found, expected), (np.exp(found / 2), np.exp(expected / 2))):
        assert_array_less(
            np.abs(one.mean(0) - other.mean(0)), 4 * other.std(0) * (2 / count) ** 0.5
        )
    assert_allclose(np.corrcoef(found.T), np.corrcoef(expected.T), atol=0.02)


def turbulent(seed, periods, spell):
    """Data whose errors are five times as large in a `spell` of months."""
    rng, sizes = np.random.default_rng(seed), np.ones((periods, 1))
    sizes[spell] = 5.0
    errors = sizes * rng.normal(size=(periods, 5)) @ np.linalg.cholesky(0.4 + 0.6 * np.eye(5)).T
    data = pd.DataFrame(
        errors, pd.period_range("2000-01", periods=periods, freq="M"), list("abcdq")
    )
    return data.assign(q=data["q"].rolling(3).mean().where(data.index.month % 3 == 0))


@pytest.mark.slow
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"errors": mfbvar.StudentT()},
        {"errors": mfbvar.Normal()},
        {"sv": mfbvar.FactorVolatility()},
        {"sv": mfbvar.CommonVolatility(step_variance=0.1)},
    ],
    ids=["default", "student", "normal", "factors", "common"],
)
def test_bands_widen_in_a_turbulent_spell_and_narrow_after_it(options):
    data = turbulent(0, 240, np.r_[40:60, 150:168])
    model = mfbvar.MFBVAR(
        data.iloc[:149], {"q": "Q"}, 1, aggregation="mean", screen=None, **options
    )
    results = model.fit(200, burn=150, rng=0)
    before = {name: x.copy() for name, x in results._estimation.posterior.draws.items()}

    def width(fitted):
        return np.ptp(np.quantile(fitted.forecast(1)["a"].draws, [0.16, 0.84])) / 2

    during = results.apply(data.iloc[:167])
    assert width(during) > 1.5 * width(results)
    assert 0.7 < width(during) / width(results.apply(data.iloc[:167], refit=True)) < 1.4
    # At once, in stretches, and by way of the earlier vintage.
    for later in (results.apply(data), during.apply(data)):
        assert 0.7 < width(later) < 1.6
        assert 3 < later.volatility().median()["a"].iloc[155:165].median() < 7
    for name, values in results._estimation.posterior.draws.items():
        assert_array_equal(values, before[name])


def test_a_late_release_leaves_the_later_crisis_as_it_is_and_a_withdrawal_does_not():
    data = turbulent(0, 122, slice(0))
    data.iloc[-2:, :4] = [[-9, 8, -7, 9], [8, -9, 9, -8]]
    early, withdrawn = data.copy(), data.copy()
    early.iloc[-3, 4], withdrawn.iloc[-2:, :4] = np.nan, [0.1, np.nan, np.nan, np.nan]
    results = mfbvar.MFBVAR(early, {"q": "Q"}, 1, aggregation="mean").fit(200, burn=150, rng=0)
    before, after, calm = (
        x.volatility().median().iloc[-2:, :4]
        for x in (results, results.apply(data), results.apply(withdrawn))
    )
    assert (before > 4).all(axis=None) and (calm < 1.5).all(axis=None)
    assert_allclose(after, before, rtol=0.25)


@pytest.mark.filterwarnings("ignore::mfbvar.DataWarning")
@pytest.mark.parametrize("options", [{}, {"sv": False, "errors": mfbvar.StudentT()}], ids=str)
@pytest.mark.parametrize("blanked", [6, 18])
def test_a_crisis_that_is_blanked_out_leaves_no_trace(options, blanked):
    data = turbulent(0, 120, slice(116, 120))
    model = mfbvar.MFBVAR(data, {"q": "Q"}, 1, aggregation="mean", screen=None, **options)
    results = model.fit(200, burn=100, rng=0).apply(data.iloc[:-blanked].reindex(data.index))
    low, high = np.quantile(results.interpolate().draws[:, -4:, :4], [0.16, 0.84], axis=0)
    assert_allclose((high - low) / 2, 1, atol=0.6)


def test_empty_rows_in_the_old_sample_hide_no_crisis():
    data = turbulent(0, 150, slice(118, 128))
    model = mfbvar.MFBVAR(data.iloc[:114], {"q": "Q"}, 1, aggregation="mean", screen=None)
    padded = model.fit(100, burn=100, rng=0).apply(data.iloc[:114].reindex(data.index))
    assert 3 < padded.apply(data).volatility().median().iloc[120:127, :4].median(axis=None) < 7


@pytest.mark.filterwarnings("ignore::mfbvar.DataWarning")
def test_a_spike_that_is_withdrawn_leaves_no_outlier_in_the_next_period():
    data = turbulent(0, 150, slice(0))
    data["a"] = signal.lfilter([1], [1, -0.9], data["a"]) + 25 * (np.arange(150) == 70)
    results = mfbvar.MFBVAR(data, {"q": "Q"}, 1, aggregation="mean", screen=None).fit(100, rng=0)
    data.iloc[70, 0] = np.nan
    before, after = (x.volatility().median()["a"].iloc[71] for x in (results, results.apply(data)))
    assert before > 5 and after < 2


def test_a_quarterly_value_that_is_withdrawn_leaves_no_trace():
    data = turbulent(0, 120, slice(0))
    data.iloc[-1, 4] = 20.0
    results = mfbvar.MFBVAR(data, {"q": "Q"}, 1, aggregation="mean", screen=None).fit(200, rng=0)
    data.iloc[-1, 4] = np.nan
    assert np.ptp(np.quantile(results.apply(data).nowcast().draws, [0.16, 0.84])) / 2 < 1.5


@pytest.mark.filterwarnings("ignore::mfbvar.DataWarning")
@pytest.mark.parametrize("errors", [None, mfbvar.StudentT(), mfbvar.Normal()], ids=str)
def test_a_release_in_the_wrong_unit_is_met(errors):
    data = turbulent(0, 96, slice(0))
    model = mfbvar.MFBVAR(data.iloc[:93], {"q": "Q"}, 1, errors=errors, aggregation="mean")
    data.iloc[-1, 4] = 1e3
    months = model.fit(20, burn=30, rng=0).apply(data).interpolate()["q"].draws[:, -3:, 0]
    assert_allclose(months.mean(axis=1), 1e3, rtol=1e-4)


def test_the_same_data_teach_nothing():
    data = turbulent(0, 100, slice(94, 100))
    results = mfbvar.MFBVAR(data, {"q": "Q"}, 1, aggregation="mean").fit(30, burn=30, rng=0)
    assert_array_equal(results.apply(data).volatility().draws, results.volatility().draws)
    assert (results.news(data).impacts["total impact"] == 0).all()


@dataclass(frozen=True)
class Blind(mfbvar.Volatility):
    def future(self, last, draws, rng):
        while True:
            yield rng.normal(last, 0.1)


def test_a_volatility_that_cannot_learn_says_so():
    data = turbulent(0, 60, slice(0))
    model = mfbvar.MFBVAR(data.iloc[:57], {"q": "Q"}, 1, sv=Blind(), aggregation="mean")
    with pytest.warns(mfbvar.MFBVARWarning, match=r"Blind is simulated.*autoregression"):
        model.fit(5, burn=5, rng=0).apply(data)
