"""With `one_way`, a low-frequency series' lags are feedback in the earlier ones' equations too."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from mfbvar import MFBVAR, SignalMinnesota
from mfbvar._sampler.gibbs import Gibbs

MONTHS = pd.period_range("2000-01", periods=180, freq="M")
LOW, LAGS, DECAY = ["first", "second", "third"], 3, 0.75
FEEDBACK, INDICATOR = 3e-4, 0.7


def variances(**options):
    """Give the prior variances of the lags, by (equation, lag, series), and those of the rest."""
    values = np.random.default_rng(0).standard_normal((len(MONTHS), 5))
    data = pd.DataFrame(values, MONTHS, ["a", "b", *LOW])
    data.loc[MONTHS.month % 3 > 0, LOW] = np.nan
    prior = SignalMinnesota(lag_decay=DECAY, local=False, **options)
    built = MFBVAR(data, dict.fromkeys(LOW, "Q"), LAGS, prior=prior)._specification
    assert list(built.sample.names) == list(data)
    assert not built.sample.own_lag.any()
    state = Gibbs(built.parts).state_at(built.latent.base, np.random.default_rng(0))
    scales = state[built.parts.prior]
    scales.feedback_variance, scales.indicator_variance = FEEDBACK, INDICATOR
    precision = built.parts.prior.law(state).precision
    others = np.append(precision[:, 0], precision[:, -5:][np.tril_indices(5, -1)])
    return 1 / precision[:, 1:-5].reshape(5, LAGS, 5), 1 / others


@pytest.mark.parametrize("one_way", [True, False])
def test_the_variances_of_the_lags_of_low_frequency_series(one_way):
    lags, _ = variances(one_way=one_way)
    decay = np.arange(1, LAGS + 1) ** (-2 * DECAY)
    for equation in range(5):
        for series in {2, 3, 4} - {equation}:
            is_feedback = equation < 2 or (one_way and equation < series)
            first = FEEDBACK if is_feedback else 0.06 * INDICATOR
            assert_allclose(lags[equation, :, series], first * decay)


def test_nothing_else_changes():
    (lags, others), (usual_lags, usual_others) = variances(one_way=True), variances()
    for equation, series in [(2, 3), (2, 4), (3, 4)]:
        usual_lags[equation, :, series] = lags[equation, :, series]
    assert_allclose(lags, usual_lags)
    assert_allclose(others, usual_others)
