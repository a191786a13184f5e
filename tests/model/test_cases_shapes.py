"""Gaps in the data, and models of unusual shape."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal, assert_array_less
from statsmodels.tsa.api import VAR

from mfbvar import MFBVAR, DataError, NormalInverseWishart, SpecificationError, datasets
from tests.model.designs import economy, one_frame, publish, quick_fit, short_chains

pytestmark = short_chains

FRAME, QUARTERLY = one_frame(publish(economy(180))), {"gdp": "Q"}
ALL = slice(None)
GAPS = {
    "ragged edge": [(slice(-4, None), 0), (slice(-2, None), 1)],
    "hole in a monthly series": [(slice(50, 57), 1)],
    "hole in a quarterly series": [(slice(50, 62), 0)],
    "monthly series ten years late": [(slice(120), 2)],
    "quarterly series ten years late": [(slice(120), 0)],
    "empty row": [(80, ALL)],
    "no complete row": [(slice(0, None, 2), 1), (slice(1, None, 2), 2)],
    "empty rows at the end": [(slice(-7, None), ALL)],
}


def assert_works(results, frame):
    assert results.names == list(frame)
    for estimate in (results.interpolate(), results.forecast(3), results.volatility()):
        assert list(estimate.columns) == list(frame)
        assert np.abs(estimate.median()).max(axis=None) < 10 * frame.abs().max(axis=None)
        assert np.isfinite(estimate.draws).all()


@pytest.mark.parametrize("sv", [False, True])
@pytest.mark.parametrize("gap", GAPS)
def test_gaps_give_finite_draws(gap, sv):
    frame = FRAME.copy()
    for cells in GAPS[gap]:
        frame.iloc[cells] = np.nan
    results = quick_fit(frame, {"gdp": "Q", "ip": "M", "rate": "M"}, sv=sv)
    assert_works(results, frame)
    assert_array_equal(results.interpolate().std().iloc[:, 1:] > 0, frame.iloc[:, 1:].isna())
    assert results.nowcast().index[0] == frame["gdp"].last_valid_index().asfreq("Q") + 1


@pytest.mark.parametrize(
    ("column", "fault"),
    [
        (np.nan, "is empty"),
        (2.5, "is constant"),
        (np.r_[np.inf, np.arange(179)], r"is infinite \(inf\) at 2000-01"),
        ("n/a", "holds 'n/a' at 2000-01"),
        (np.r_[1.0, 2.0, np.full(178, np.nan)], "has too few observations"),
    ],
    ids=["empty", "constant", "infinite", "text", "too few observations"],
)
def test_an_unusable_column_is_refused_by_name(column, fault):
    with pytest.raises(DataError, match=f"'bad' {fault}"):
        MFBVAR(FRAME.assign(bad=column), QUARTERLY)


def test_too_few_observations_for_the_lags_are_refused():
    with pytest.raises(DataError, match="lags=13 needs at least 15"):
        MFBVAR(FRAME.iloc[:14], QUARTERLY, lags=13)


@pytest.mark.parametrize("dtype", [object, "Float64"])
def test_numbers_held_as_objects_or_nullable_types(dtype):
    plain, other = (quick_fit(each, QUARTERLY) for each in (FRAME, FRAME.astype(dtype)))
    assert_array_equal(other.interpolate().draws, plain.interpolate().draws)


@pytest.mark.parametrize("sv", [False, True])
@pytest.mark.parametrize("lags", [1, 2, 5, 13])
def test_lags_of_1_2_5_and_13(lags, sv):
    results = quick_fit(FRAME, QUARTERLY, lags, sv=sv)
    assert_works(results, FRAME)
    assert results.coefs.shape == (lags, 3, 3)


@pytest.mark.parametrize("sv", [False, True])
def test_six_quarterly_series_and_one_monthly(sv):
    simulation = datasets.simulate(1, 6, 120, rng=0)
    results = quick_fit(simulation.data, simulation.freq_map, sv=sv)
    assert_works(results, simulation.data)
    assert list(results.nowcast().columns) == list(simulation.freq_map)


@pytest.mark.parametrize("order", [["gdp", "ip", "rate"], ["ip", "gdp", "rate"]])
def test_quarterly_columns_first_last_or_interleaved(order):
    last, moved = (
        quick_fit(FRAME[names], QUARTERLY, sv=True) for names in (["ip", "rate", "gdp"], order)
    )
    assert_works(moved, FRAME[order])
    for call in (lambda r: r.interpolate(), lambda r: r.forecast(4), lambda r: r.volatility()):
        assert_allclose(call(moved).draws, call(last)[order].draws)
    assert_allclose(moved.params, last.params.loc[moved.params.index, order])
    assert_allclose(moved.sigma_u, last.sigma_u.loc[order, order])
    pd.testing.assert_frame_equal(moved.hyperparameters(), last.hyperparameters(), check_like=True)


@pytest.mark.parametrize("sv", [False, True])
@pytest.mark.parametrize("names", [["gdp"], ["ip"], ["ip", "rate"]], ids=str)
def test_one_series_or_one_frequency(names, sv):
    results = quick_fit(FRAME[names], QUARTERLY if "gdp" in names else None, sv=sv)
    assert_works(results, FRAME[names])
    assert ("Nowcast" in str(results.summary())) == ("gdp" in names)


def test_one_frequency_and_a_flat_prior_agree_with_statsmodels():
    data = economy(400) * [1, 20, 0.1] + [5, -30, 1]
    results = quick_fit(data, prior=NormalInverseWishart(variance=1e8, scale=1e-8), draws=3000)
    ols = VAR(data).fit(2)
    assert list(results.params.index) == list(ols.params.index)
    assert list(results.params.columns) == results.names == ols.names
    assert (results.k_ar, results.neqs, results.nobs) == (ols.k_ar, ols.neqs, ols.nobs)
    assert_array_less(np.abs(results.params - ols.params) / ols.bse, 0.08)
    assert_allclose(results.bse, ols.bse, rtol=0.06)
    assert_array_equal(results.intercept, results.params.loc["const"])
    assert_array_less(np.abs(results.coefs - ols.coefs), 0.08 * _by_lag(ols.bse))
    assert_allclose(results.sigma_u, ols.sigma_u_mle, rtol=0.02)
    sd = np.sqrt(np.diagonal(ols.mse(6), axis1=1, axis2=2))
    forecast = results.forecast(6)
    assert_array_less(np.abs(forecast.mean() - ols.forecast(data.to_numpy(), 6)), 0.08 * sd)
    assert_allclose(forecast.std(), sd, rtol=0.06)
    with pytest.raises(SpecificationError, match=r"nothing to nowcast\. Use forecast"):
        results.nowcast()


def _by_lag(table):
    return table.to_numpy()[1:].reshape(2, 3, 3).transpose(0, 2, 1)


@pytest.mark.parametrize("sv", [False, True])
def test_fewer_rows_than_coefficients(sv):
    simulation = datasets.simulate(7, 1, 24, rng=0)
    results = quick_fit(simulation.data, simulation.freq_map, 6, sv=sv, draws=50, burn=50)
    assert results.nobs < len(results.params)
    assert_works(results, simulation.data)


@pytest.mark.parametrize(("draws", "thin"), [(7, 3), (1, 1)])
def test_draws_7_thin_3_and_draws_1(draws, thin):
    model = MFBVAR(FRAME, QUARTERLY)
    results = model.fit(draws, thin=thin, burn=5, rng=0)
    assert len(results.nowcast().draws) == results.n_draws == draws
    every = model.fit(draws * thin, burn=5, rng=0).interpolate().draws
    assert_array_equal(results.interpolate().draws, every[thin - 1 :: thin])
    assert f"1 x {draws}" in str(results.summary())
    assert results.diagnostics().isna().all(axis=None)


def test_draws_0_is_refused():
    with pytest.raises(SpecificationError, match="draws must be a whole number of at least 1"):
        MFBVAR(FRAME, QUARTERLY).fit(0)
