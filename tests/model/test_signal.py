"""Level noise and a drifting mean, at known parameters, against dense algebra."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import linalg

from mfbvar import MFBVAR, DriftingMean, MFBVARResults, Soft
from tests import reference
from tests.model.designs import (
    COEFS,
    INTERCEPT,
    SIGMA,
    Observed,
    assert_drawn_from,
    economy,
    pinned,
    publish,
    short_chains,
    weight_table,
)

pytestmark = short_chains

LAGS, NOISE_SD, FIRST_MEAN = 2, 0.8, np.array([0.4, 0.0, -0.3])
DRIFT_SD = np.array([0.15, 0.0, 0.1])  # of gdp, ip and rate
DESIGNS = {
    "growth": ("M", "Q", "growth", "hard"),
    "level": ("M", "Q", "mean", "soft"),
    "stock": ("M", "Q", "last", Soft(0.3)),
    "weights": ("M", "Q", [1 / 3, 2 / 3, 1, 2 / 3, 1 / 3], "hard"),
    "annual": ("Q", "Y", "growth", "soft"),
    "weekly": ("W", "M", "growth", "hard"),
}


class Known:
    """A ragged sample of correlated series, and results in which every draw is the truth."""

    def __init__(self, design="growth", draws=3000):
        base, self.freq, self.scheme, constraint = DESIGNS[design]
        self.is_growth = self.scheme not in ("mean", "last")
        truth = economy(48, freq=base)
        self.whole = publish(truth, {"gdp": (self.freq, self.scheme)})
        self.data = {name: x.iloc[: -2 if name == "ip" else -1] for name, x in self.whole.items()}
        parts = {"prior": pinned(), "noise": True, "mean": DriftingMean(["gdp", "rate"])}
        self.model = MFBVAR(
            self.data, None, LAGS, constraint, False, aggregation={"gdp": self.scheme}, **parts
        )
        fit = self.model.fit(1, burn=1, rng=0)._estimation
        scale, drifting = fit.model.scaling.scale, [2, 0]  # the sampler puts gdp last
        one = {name: values[0, 0] for name, values in fit.trace.draws.items()} | {
            "noise_sd": NOISE_SD / scale[:1],
            "drift_sd": (DRIFT_SD / scale)[drifting],
            "mean_path": np.tile((FIRST_MEAN / scale)[drifting], (len(fit.index), 1)),
        }
        kept = {name: np.tile(x, (1, draws, *[1] * x.ndim)) for name, x in one.items()}
        trace = replace(fit.trace, draws=kept, sweeps=draws + 1)
        self.results = MFBVARResults(replace(fit, trace=trace)).apply(self.data)

    def exact(self, data, steps=0):
        """The mean and covariance of all cells, and then of GDP's signal, given the data."""
        first, smoother = self.results.index[0], self.model.simulation_smoother()
        index = pd.period_range(first, self.results.index[-1] + steps)
        observed, length = Observed(data, index, {"gdp": self.scheme}), len(index)
        effects = np.eye(length) - self.is_growth * np.eye(length, k=-1)
        noise = np.kron(effects, [[NOISE_SD], [0], [0]])
        offset = np.hstack([noise, np.kron(np.tri(length)[:, 1:], np.diag(DRIFT_SD))])

        # The first periods' prior is that of the data, so the VAR starts at them less the offset.
        start = smoother.initial_mean - FIRST_MEAN, smoother.initial_sd
        mean, covariance = reference.joint_moments(
            observed.values - FIRST_MEAN, INTERCEPT, COEFS, SIGMA, *start
        )
        carried = np.zeros((length, 3, offset.shape[1]))
        carried[:LAGS] = offset.reshape(carried.shape)[:LAGS]
        for t in range(LAGS, length):
            carried[t] = COEFS[0] @ carried[t - 1] + COEFS[1] @ carried[t - 2]
        offset = offset - carried.reshape(offset.shape)

        cells, signal = np.eye(3 * length), np.eye(3 * length)[::3]
        on_noise = np.pad(noise[::3], ((0, 0), (0, offset.shape[1] - length)))
        both = np.block([[cells, offset], [signal, offset[::3] - on_noise]])
        covariance = both @ linalg.block_diag(covariance, np.eye(offset.shape[1])) @ both.T
        mean = np.vstack([cells, signal]) @ (mean + np.tile(FIRST_MEAN, length))

        seen = ~np.isnan(observed.values)
        seen[:LAGS] = False
        rows = SimpleNamespace(value=[row[3] for row in observed.rows], rows=lambda: observed.rows)
        design = np.vstack([cells[seen.ravel()], reference.aggregation_matrix(rows, seen.shape)])
        design = np.pad(design, ((0, 0), (0, length)))
        errors = np.append(np.zeros(seen.sum()), observed.by_row(smoother.measurement_sd) ** 2)
        gain = linalg.solve(design @ covariance @ design.T + np.diag(errors), design @ covariance).T
        surprise = np.append(observed.values[seen], rows.value) - design @ mean
        return mean + gain @ surprise, covariance - gain @ design @ covariance


@pytest.fixture(scope="module")
def known():
    return Known()


def whole_paths(results, forecast):
    paths = np.concatenate([results.interpolate().draws, forecast.draws], axis=1)
    return paths.reshape(len(paths), -1)


@pytest.mark.parametrize("design", DESIGNS)
def test_months_signal_and_forecasts(design):
    known = Known(design)
    results, (mean, covariance) = known.results, known.exact(known.data, 4)
    signal = results.interpolate(component="signal")["gdp"].draws[:, :, 0]
    draws = np.hstack([whole_paths(results, results.forecast(4)), signal])
    assert_drawn_from(draws, mean[:-4], covariance[:-4, :-4])


def test_a_scenario_moves_the_noise_and_the_mean(known):
    quarter = known.results.index[-1].asfreq("Q") + 2
    conditions = {"gdp": pd.Series([6.0], pd.PeriodIndex([quarter]))}
    forecast = known.results.forecast(quarter.asfreq("M") + 3, conditions=conditions)
    steps = len(forecast.index)
    data = known.data | {"gdp": pd.concat([known.data["gdp"], conditions["gdp"]])}
    mean, covariance = known.exact(data, steps)
    ahead = slice(3 * len(known.results.index), 3 * (len(known.results.index) + steps))
    draws = forecast.draws.reshape(len(forecast.draws), -1)
    assert_drawn_from(draws, mean[ahead], covariance[ahead, ahead])


@pytest.mark.parametrize("design", ["growth", "level", "annual"])
def test_news_is_the_change_in_the_conditional_mean(design):
    known = Known(design, draws=2)
    period = known.whole["gdp"].index[-1] + 1
    steps = (period.asfreq(known.results.index.freq) - known.results.index[-1]).n
    index = pd.period_range(known.results.index[0], periods=len(known.results.index) + steps)
    weights = weight_table(index, known.freq, known.scheme).loc[period]
    revised = known.data | {"ip": known.data["ip"].copy()}
    revised["ip"].iloc[-1] += 1.0
    new = known.whole | {"ip": revised["ip"].combine_first(known.whole["ip"])}
    before, between, after = (
        weights @ known.exact(data, steps)[0][: 3 * len(index) : 3]
        for data in (known.data, revised, new)
    )
    impacts = known.results.news(new, end=period).impacts.loc[period, "gdp"]
    found = impacts[["estimate (prev)", "impact of revisions", "impact of news"]]
    assert_allclose(found, [before, between - before, after - between], atol=1e-3)


def test_the_cycle_is_minus_all_expected_growth_above_the_mean():
    known = Known(draws=5)
    results = known.results
    total, signal = (results.interpolate(component=x).draws for x in ("total", "signal"))
    draws = results._estimation.posterior.draws
    drift = np.zeros(total.shape)
    drift[:, :, [2, 0]] = draws["mean_path"] * results._estimation.model.scaling.scale[[2, 0]]
    deviations = signal - drift - np.linalg.solve(np.eye(3) - COEFS.sum(axis=0), INTERCEPT)
    companion = np.vstack([np.hstack(COEFS), np.eye(3, 6)])
    summed = (companion @ np.linalg.inv(np.eye(6) - companion))[0]
    expected = -np.concatenate([deviations[:, 1:], deviations[:, :-1]], axis=2) @ summed
    # The next period's growth is expected to undo the noise in the level.
    expected += (total - signal)[:, :, 0].cumsum(axis=1)[:, 1:]
    cycle = results.bn_cycle("gdp").draws[:, :, 0]
    assert_allclose(cycle[:, 1:], expected, atol=2e-3)
    assert_allclose(cycle + results.bn_trend("gdp").draws[:, :, 0], total[:, :, 0].cumsum(axis=1))
    assert_allclose(results.bn_contributions("gdp").draws.sum(axis=2), cycle, atol=1e-9)


def test_shocks_are_those_of_the_signal():
    results = Known(draws=5).results
    draws, scale = results._estimation.posterior.draws, results._estimation.model.scaling.scale
    centred = results.interpolate(component="signal").draws.copy()
    centred[:, :, [2, 0]] -= draws["mean_path"] * scale[[2, 0]]
    first = centred[:, 2] - INTERCEPT - centred[:, 1] @ COEFS[0].T - centred[:, 0] @ COEFS[1].T
    parts = results.historical_decomposition("gdp").draws
    assert_allclose(parts[:, 2, :3].sum(axis=1), first[:, 0], atol=2e-3)
    assert_allclose(parts.sum(axis=2), results.interpolate()["gdp"].draws[:, :, 0], atol=1e-9)
    response = results.irf(1, impulse="gdp").mean()
    assert_allclose(response, [SIGMA[0], COEFS[0] @ SIGMA[0]], atol=2e-3)


def test_the_signal_of_a_level_is_the_level_less_its_noise():
    results = Known(draws=5).results
    total, signal = (results.interpolate(component=x)["gdp"].draws for x in ("total", "signal"))
    levels = [results.interpolate(level="gdp", component=x).draws for x in ("total", "signal")]
    assert_allclose(100 * np.log(levels[0] / levels[1]), (total - signal).cumsum(axis=1), atol=1e-9)
