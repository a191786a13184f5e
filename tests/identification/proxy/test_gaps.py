"""A proxy that covers half the sample, whose other half has other variances."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import mfbvar
from mfbvar.identification import Proxy

pytestmark = pytest.mark.filterwarnings("ignore::mfbvar.exceptions.ConvergenceWarning")

INDEX, COVERED, GAP = (
    pd.period_range("1980-01", periods=480, freq="M"),
    slice(240),
    slice(240, None),
)
DATES = [None, INDEX[120], INDEX[360]]


def identify(impact, sds_in_gap, is_quarterly):
    rng, sds = np.random.default_rng(0), np.ones((len(INDEX), len(impact)))
    shocks, sds[GAP] = rng.standard_normal(sds.shape), sds_in_gap
    data = pd.DataFrame(shocks * sds @ np.transpose(impact), INDEX).add_prefix("y")
    if is_quarterly:
        data["y1"] = data["y1"].rolling(3).sum().rolling(3).mean().where(INDEX.month % 3 == 0)
    proxy = pd.Series(rng.normal(shocks[:, 0], 0.4), INDEX).iloc[COVERED]
    results = mfbvar.MFBVAR(data, {"y1": "Q"} if is_quarterly else None, 1).fit(250, rng=0)
    return results.identify(Proxy(proxy, "y0")), data.to_numpy(), proxy.to_numpy()


@pytest.mark.slow
@pytest.mark.parametrize("size", [0.4, 2.5])
def test_shocks_that_all_grow_or_shrink_keep_their_proportions(size):
    svar, *_ = identify([[1, 1], [-1, 0.6]], size, True)
    for date in DATES:
        ratios = svar.irf(0, date=date, impact={"y0": 1}).draws[:, 0, 1]
        assert abs(ratios.mean() + 1) < 3 * ratios.std() < 1.5
        shares = svar.fevd(0, date=date).draws[:, 0]
        assert shares.max() <= 1 and shares[:, 0].mean() == pytest.approx(0.5, abs=0.2)


@pytest.fixture(scope="module")
def not_recursive():
    return identify([[1, 0.8, 0], [-0.8, 1, 0], [-0.5, 0.3, 1]], [3, 1, 1], False)


@pytest.mark.parametrize("rows", [slice(1, 240), GAP], ids=["covered", "gap"])
def test_the_shock_is_the_classical_one_at_each_halfs_own_covariance(not_recursive, rows):
    svar, errors, proxy = not_recursive
    classical = errors[rows] @ np.linalg.solve(np.cov(errors[rows].T), proxy @ errors[COVERED])
    found = svar.shocks().median().reindex(INDEX).to_numpy()[rows, 0]
    assert np.corrcoef(found, classical)[0, 1] > 0.97


def test_its_impact_has_each_periods_size(not_recursive):
    for date, sd in zip(DATES, [5**0.5, 1, 3], strict=True):
        impacts = np.median(not_recursive[0].irf(0, date=date).draws[:, 0], axis=0)
        assert_allclose(impacts / sd, [1, -0.8, -0.5], atol=0.25)


def test_a_file_keeps_all_that(not_recursive, tmp_path):
    (svar := not_recursive[0]).save(tmp_path / "file")
    assert_array_equal(mfbvar.load(tmp_path / "file").shocks().draws, svar.shocks().draws)


def test_an_exogenous_block_keeps_its_border_in_the_gap():
    shocks = np.random.default_rng(0).standard_normal((len(INDEX), 3))
    passed_on = np.where(np.arange(len(INDEX)) < COVERED.stop, 0.8, 1.8) * shocks[:, 0]
    data = pd.DataFrame(shocks + np.outer(passed_on, [0, 1, 2]), INDEX).add_prefix("y")
    sv = mfbvar.StochasticVolatility(outliers=False)  # An outlier's excess is no part of the shock.
    results = mfbvar.MFBVAR(data, None, 1, sv=sv, exogenous_block="y0").fit(60, burn=100, rng=0)
    abroad, home = (
        results.identify(
            Proxy(pd.Series(shocks[:, k] + 0.3 * shocks[:, 2], INDEX)[COVERED], f"y{k}")
        )
        for k in (0, 1)
    )
    for date in DATES:
        assert_allclose(abroad.fevd(2, date=date)["y0"].draws, 1)
        assert not home.irf(2, date=date)["y0"].draws.any()
