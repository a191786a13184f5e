"""A forecast warns when a few runaway draws make its mean meaningless."""

import numpy as np
import pytest

import mfbvar
from tests.model.designs import short_chains

pytestmark = [short_chains, pytest.mark.slow]

US = mfbvar.datasets.load_us_macro().loc["1992":"2019-11", ["INDPRO", "CE16OV", "GDPC1"]]
# With outlier states, a short chain may put the bursts down to those, and nothing runs away.
RANDOM_WALK = mfbvar.StochasticVolatility(outliers=False)


def fit(data, seed):
    return mfbvar.MFBVAR(data, {"GDPC1": "Q"}, 2, sv=RANDOM_WALK).fit(400, burn=300, rng=seed)


@pytest.mark.filterwarnings("ignore::mfbvar.exceptions.DataWarning")
@pytest.mark.parametrize("seed", [0, 1])
def test_a_series_whose_variance_comes_in_bursts_is_named(seed):
    rng, is_winter = np.random.default_rng(seed), np.isin(US.index.month, [12, 1, 2, 3])
    building = np.diff(rng.normal(0, np.where(is_winter, 9, 0.5)), prepend=0)
    effect = 0.05 * np.convolve(building, np.array([1, 2, 3, 2, 1]) / 3)[: len(US)]
    results = fit(US.assign(building=building, GDPC1=US["GDPC1"] + effect), seed)
    with pytest.warns(mfbvar.StabilityWarning, match="runs away.*'GDPC1'.*errors of 'building'"):
        draws = results.forecast(12, freq="Q")["GDPC1"].draws[:, -1]
    assert draws.std() > 10 * US["GDPC1"].std()


def test_an_ordinary_forecast_is_silent():
    draws = fit(US, 0).forecast(12, freq="Q")["GDPC1"].draws
    assert draws.std() < 3 * US["GDPC1"].std()
