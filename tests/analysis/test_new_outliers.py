import numpy as np
import pytest

import mfbvar

pytestmark = pytest.mark.filterwarnings("ignore::mfbvar.exceptions.ConvergenceWarning")


@pytest.mark.parametrize("row", [149, 152], ids=["ragged edge", "new period"])
def test_a_large_new_value_is_taken_for_an_outlier(row):
    new = mfbvar.datasets.simulate(3, 1, 154, rng=0).data
    old = new.iloc[:150].copy()
    old.iloc[-1, 1] = np.nan
    results = mfbvar.MFBVAR(old, {"q1": "Q"}, 1, screen=None).fit(300, burn=100, rng=0)
    before = results.volatility().draws
    new.iloc[row, 1] += 1.2  # twelve standard deviations
    after = results.apply(new).volatility()
    ratios = after.median().iloc[row] / np.median(before[:, -2], axis=0)
    assert 6 < ratios["m2"] < 20
    assert 0.8 < ratios["m1"] < 1.25
    assert np.array_equal(after.draws[:, :149], before[:, :149])
    assert np.array_equal(results.volatility().draws, before)
