"""The periods that a revised regressor reopens."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from mfbvar import MFBVAR
from mfbvar._fit.reopening import REACH, find_changes, reopened_periods
from mfbvar._specification.new_vintage import read_vintage
from tests.model.designs import economy, publish

LAGS, PERIODS = 2, 60
DATA = publish(economy(PERIODS))
EXOG = pd.DataFrame(np.random.default_rng(0).normal(0, 50, (PERIODS, 2)), DATA["ip"].index)
EXOG.columns = ["idle", "felt"]
# Only the second regressor has an effect: two residual sds at its farthest from its mean.
EFFECTS = np.array([[0.0, 0.0], [0.0, -2.0], [0.0, 0.0]])


def reopened(period, name, units, start=0):
    fitted, exog = MFBVAR(DATA, lags=LAGS, exog=EXOG)._specification, EXOG.copy()
    exog.loc[EXOG.index[period], name] += units * (EXOG - EXOG.mean())[name].abs().max()
    data = {k: x[x.index.asfreq("M", "S") >= EXOG.index[start]] for k, x in DATA.items()}
    model = read_vintage(fitted, data, exog)
    shift = model.panel.index[0].ordinal - EXOG.index[0].ordinal
    return reopened_periods(find_changes(fitted, model, EFFECTS), LAGS), shift


@pytest.mark.parametrize(("name", "units"), [("felt", 0.0), ("felt", 1.5), ("idle", 100.0)])
def test_a_revision_that_hardly_moves_the_errors_reopens_nothing(name, units):
    assert not any(map(len, reopened(55, name, units)[0]))


@pytest.mark.parametrize("start", [0, 12])
@pytest.mark.parametrize(("period", "is_recent"), [(30, False), (55, True), (59, True)])
@pytest.mark.parametrize("units", [-2.5, 2.5])
def test_a_wild_revision_reopens_its_period(period, is_recent, units, start):
    (scales, volatility), shift = reopened(period, "felt", units, start)
    dates = np.arange(shift + LAGS, PERIODS)
    assert_array_equal(dates[scales], range(period, min(period + LAGS + 1, PERIODS)))
    assert_array_equal(dates[volatility], dates[-REACH:] if is_recent else [])
