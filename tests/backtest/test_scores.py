import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, stats
from statsmodels.tsa.ar_model import AutoReg

from mfbvar._backtest.benchmark import autoregressive_forecasts
from mfbvar._backtest.scores import crps_of_draws, log_score_of_draws, score_draws, score_normal

GRID = (np.arange(20000) + 0.5) / 20000


@pytest.mark.parametrize("actual", [-4.0, 1.0, 2.5])
def test_normal_scores_match_their_definitions(actual):
    normal = stats.norm(1, 2)
    below = integrate.quad(lambda x: normal.cdf(x) ** 2, -np.inf, actual)[0]
    above = integrate.quad(lambda x: normal.sf(x) ** 2, actual, np.inf)[0]
    exact, drawn = score_normal(1, 2, actual, 0.1), score_draws(normal.ppf(GRID), actual, 0.1)
    assert_allclose([exact["crps"], drawn["crps"]], below + above, rtol=1e-4)
    for scores in (exact, drawn):
        assert_allclose([scores["lower"], scores["upper"]], normal.interval(0.9), atol=1e-3)
    capped = stats.t(30, 1, 2 / stats.t(30).std())
    assert_allclose(exact["log_score"], capped.logpdf(actual))
    assert_allclose([exact["log_score"], drawn["log_score"]], normal.logpdf(actual), atol=0.1)


def test_crps_matches_the_sum_over_pairs():
    draws = np.random.default_rng(0).exponential(size=51)
    expected = np.abs(draws - 0.3).mean() - np.abs(draws[:, None] - draws).mean() / 2
    assert_allclose(crps_of_draws(draws, 0.3), expected)
    assert crps_of_draws(np.array([2.0]), 0.5) == 1.5


@pytest.mark.parametrize("scale", [1e-3, 1e13])
@pytest.mark.parametrize("distance", [0, 2, 30])
def test_log_score_recovers_a_heavy_tailed_density(scale, distance):
    student, actual = stats.t(5, 3 * scale, scale), (3 + distance) * scale
    assert_allclose(
        log_score_of_draws(student.ppf(GRID), actual), student.logpdf(actual), atol=0.05
    )


def test_log_score_is_steadier_in_the_tail_than_a_kernel_estimate():
    samples = np.random.default_rng(0).normal(size=(20, 1000))
    ours = [log_score_of_draws(draws, 10.0) for draws in samples]
    kernel = [stats.gaussian_kde(draws).logpdf(10.0)[0] for draws in samples]
    assert np.std(ours) < 0.05 * np.std(kernel)
    assert np.isnan(log_score_of_draws(np.ones(100), 1.0))


@pytest.mark.parametrize("scale", [1.0, 1e13])
def test_benchmark_is_statsmodels_autoreg(scale):
    shocks = np.random.default_rng(0).normal(size=62)
    index = pd.period_range("1990Q1", periods=60, freq="Q")
    series = pd.Series(3 + np.convolve(shocks, [1, 0.7, 0.4], "valid"), index)
    expected = AutoReg(series, 2).fit().get_prediction(60, 63)
    ours = autoregressive_forecasts(series * scale, list(index[-4:] + 4))
    assert_allclose(ours, scale * np.column_stack([expected.predicted_mean, expected.se_mean]))


def test_benchmark_keeps_the_calendar_across_a_hole():
    index = pd.period_range("1990Q1", periods=41, freq="Q")
    wave = pd.Series(2 + np.sin(np.arange(41)), index)  # an exact AR(2)
    [(mean, _)] = autoregressive_forecasts(wave.drop(index[[10, 38, 40]]), [index[40]])
    assert_allclose(mean, wave.iloc[40])
    assert np.isnan(autoregressive_forecasts(wave.iloc[:-1:2], [index[40]])).all()
