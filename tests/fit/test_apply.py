"""Moving results to another vintage."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from mfbvar import MFBVAR, DataError, Soft, SpecificationError
from tests.model.designs import (
    PAIRINGS,
    Observed,
    assert_drawn_from,
    economy,
    one_frame,
    pinned,
    publish,
    quick_fit,
    short_chains,
)

pytestmark = short_chains

QUARTERLY = {"gdp": "Q"}
FULL = one_frame(publish(economy(96))) * 1.0
OLD = FULL.iloc[12:80].copy()
OLD.loc["2006-03", "ip"] = OLD.loc["2005-12", "gdp"] = np.nan
REVISED = FULL.copy()
REVISED.loc["2006-06", ["gdp", "rate"]] += 2.0
VINTAGES = {
    "fills holes, revises and adds rows": REVISED.iloc[12:85],
    "starts later": REVISED.iloc[31:85],
    "starts earlier": REVISED.iloc[:85],
    "ends earlier": REVISED.iloc[12:70],
    "starts after the old one ends": REVISED.iloc[81:],
}


def observed(frame):
    gdp = frame["gdp"].dropna()
    data = dict(frame.items()) | {"gdp": gdp.set_axis(gdp.index.asfreq("Q"))}
    return Observed(data, frame.index, {})


@pytest.fixture(scope="module", params=["default", "Minnesota-common", "Minnesota-constant"])
def results(request):
    return quick_fit(OLD, QUARTERLY, constraint="hard", **({"sv": True} | PAIRINGS[request.param]))


@pytest.mark.parametrize("refit", [False, True])
@pytest.mark.parametrize("vintage", VINTAGES)
def test_draws_follow_the_new_vintage(results, vintage, refit):
    frame, before = VINTAGES[vintage], results.nowcast().draws
    new = results.apply(frame[["rate", "gdp", "ip"]], refit=refit)
    assert new.index.equals(frame.index)
    assert new.names == results.names
    paths = new.interpolate().draws
    assert (paths[:, :, 1:] == frame[["ip", "rate"]].to_numpy()).all()
    assert_allclose(observed(frame).misses(paths), 0, atol=1e-9)
    assert new.nowcast().index[0] == frame["gdp"].last_valid_index().asfreq("Q") + 1
    assert np.isfinite(new.forecast(3).draws).all()
    assert np.array_equal(new.coefficients().draws, results.coefficients().draws) != refit
    assert_array_equal(results.nowcast().draws, before)


@pytest.mark.parametrize("vintage", list(VINTAGES)[:4])
def test_volatility_stays_with_its_dates(results, vintage):
    new = results.apply(VINTAGES[vintage])
    shared = max(new.index[2], results.index[2]), min(new.index[-1], results.index[-1])
    expected = results.volatility().between(*shared)
    # The last year's is learnt again, and so are the outlier states of values that fill holes.
    unchanged = OLD.drop(columns="gdp").notna().all(axis=1)[expected.index].to_numpy()
    unchanged = unchanged & (expected.index <= shared[1] - 12)
    found = new.volatility().between(*shared)
    assert_allclose(found.draws[:, unchanged], expected.draws[:, unchanged])


@pytest.mark.parametrize("constraint", ["hard", Soft(sd=0.7)], ids=str)
def test_applied_draws_match_dense_conditioning(constraint):
    results = quick_fit(OLD, QUARTERLY, constraint=constraint, prior=pinned(), draws=2000)
    for frame in list(VINTAGES.values())[:3]:
        smoother = MFBVAR(frame, QUARTERLY, 2, constraint).simulation_smoother()
        mean, covariance, _ = observed(frame).exact(smoother)
        draws = results.apply(frame).interpolate().draws[:, -12:, 0]
        assert_drawn_from(draws, mean[-12:, 0], covariance[-36::3, -36::3])


def test_empty_rows_give_the_forecast():
    results = quick_fit(FULL, QUARTERLY, **PAIRINGS["paper"], draws=1500, burn=100)
    longer = FULL.reindex(pd.period_range(FULL.index[0], periods=102))
    applied, forecast = results.apply(longer).interpolate().between("2008"), results.forecast(6)
    for level in (0.16, 0.5, 0.84):
        gap = (applied.quantile(level) - forecast.quantile(level)) / forecast.std()
        assert gap.abs().max(axis=None) < 0.22  # four standard errors


def test_a_warm_refit_agrees_with_a_fresh_fit():
    results = quick_fit(OLD, QUARTERLY, draws=3000, burn=300)
    warm = results.apply(REVISED.iloc[:-1], refit=True)
    fresh = quick_fit(REVISED.iloc[:-1], QUARTERLY, draws=3000, burn=300)
    assert (np.abs(warm.params - fresh.params) < 0.5 * fresh.bse).all(axis=None)
    assert_allclose(warm.nowcast().std(), fresh.nowcast().std(), rtol=0.1)
    assert_allclose(warm.nowcast().mean(), fresh.nowcast().mean(), atol=0.2)


def test_series_that_the_model_lacks_are_ignored(results):
    expected, daily = results.apply(FULL).nowcast().draws, pd.date_range("1990", periods=9)
    more = {"daily": pd.Series(1.0, daily), "later": pd.Series(dtype=float)}
    for data in (FULL.assign(note="text"), {"all": FULL} | more):
        assert_allclose(results.apply(data).nowcast().draws, expected)


def test_other_series_or_frequencies_are_refused(results):
    with pytest.raises(DataError, match=r"lack \['ip'\] and add \['IP'\]"):
        results.apply(FULL.rename(columns={"ip": "IP"}))
    with pytest.raises(DataError, match="'ip' has frequency 'Q-DEC'"):
        results.apply(publish(economy(96), {"gdp": ("Q", "growth"), "ip": ("Q", "mean")}))
    with pytest.raises(SpecificationError, match=r"apply\(refit=True\)"):
        results.apply(FULL).extend(5)
