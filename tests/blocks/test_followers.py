"""A series that is integrated out with its followers, against the model's density written densely.

The reference takes only the shares b from the code, since the move must be exact for any.
"""

import copy
from typing import NamedTuple

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import linalg

from mfbvar import MFBVAR, LevelNoise, Soft
from mfbvar._blocks import followers
from mfbvar._sampler.gibbs import Gibbs

MONTHS = pd.period_range("2000-01", periods=48, freq="M")
LOW = ["first", "late", "short"]
SOFT = Soft(dict(zip(LOW, [0.3, 0.5, 0.2], strict=True)))
# The model's arguments, and the followers of the first quarterly series.
CASES = {
    "hard": ({"constraint": "hard"}, [2, 3]),
    "soft": ({}, [2, 3]),
    "levels": ({"aggregation": "mean"}, [2, 3]),
    "a sum within the lags": ({"aggregation": "mean", "lags": 4}, [2, 3]),
    "a hard sum within the lags": (
        {"aggregation": "mean", "lags": 4, "constraint": "hard"},
        [2, 3],
    ),
    "estimated errors": ({"constraint": Soft("estimate")}, [2, 3]),
    "no noise": ({"noise": False}, [2, 3]),
    "noise in a follower alone": ({"noise": LevelNoise(["late"])}, [2, 3]),
    "a later series without noise": ({"noise": LevelNoise(["first", "short"])}, [3]),
    "other weights": ({"aggregation": {"first": "mean", "late": "mean", "short": "last"}}, [2]),
}
each_case = pytest.mark.parametrize("case", CASES)


def chain(case):
    """Give a sampler, and a state with strong links between all series and uneven variances."""
    rng = np.random.default_rng(0)
    data = pd.DataFrame(rng.standard_normal((len(MONTHS), 4)), MONTHS, ["monthly", *LOW])
    data.loc[MONTHS.month % 3 > 0, LOW] = np.nan
    data.iloc[:12, 2] = data.iloc[-6:, 3] = data.iloc[23, 3] = np.nan
    options = {"lags": 2, "constraint": SOFT, "noise": True} | CASES[case][0]
    gibbs = Gibbs(MFBVAR(data, dict.fromkeys(LOW, "Q"), **options)._specification.parts)
    state, free = gibbs.start(rng), gibbs.sample.layout._free
    state.coefficients[free] = rng.normal(0, 0.4, free.sum())
    state.set_volatility(rng.normal(0, 0.5, state.log_volatility.shape))
    state.set_mean(rng.normal(0, 0.3, state.mean.shape) * gibbs.sample.low_frequency)
    sds = gibbs.parts.noise._sd(state)
    sds[:] = rng.uniform(0.4, 1.2, len(sds))
    return gibbs, state, followers.with_followers(gibbs.missing, 1)


class Dense(NamedTuple):
    """The log integral, and the mean and covariance of the flat data and noise."""

    log_marginal: float
    mean: np.ndarray
    covariance: np.ndarray


def dense(gibbs, state, shares, row_change=0.0, factors=1.0, noise_variance=None):
    """Integrate over the change in series 1's signal and noise. Every series has a share."""
    sample, latent = gibbs.sample, gibbs.sample._latent
    (periods, n), lags, seen = state.data.shape, sample.layout.lags, latent.observations
    sums, hard = latent.pattern.aggregator.toarray(), latent.pattern.hard
    noisy, noise_sd = gibbs.parts.noise.affected_series, gibbs.parts.noise._sd(state).copy()
    has_noise, is_own = 1 in noisy, np.arange(n) == 1
    if noise_variance:
        noise_sd[noisy == 1] = noise_variance**0.5
    coefficients, precision = state.coefficients.copy(), state.precision().copy()
    coefficients[1] += row_change
    precision[:, 1] *= factors

    def effects(noise):
        return noise - sample.is_growth * np.vstack([np.zeros(n), noise[:-1]])

    own_sums = np.vstack(
        [np.eye(lags, periods), sums[latent.pattern.constraints.series == 1, 1::n]]
    )
    of_noise = own_sums @ (np.eye(periods) - sample.is_growth[1] * np.eye(periods, k=-1))
    projection = np.linalg.pinv(of_noise, 1e-10) @ of_noise

    def moved(x):
        signal, shift = x[:periods], x[periods:] if has_noise else np.zeros(periods)
        noise = np.outer(shift, is_own) + np.outer(projection @ shift, shares * ~is_own)
        return state.data + np.outer(signal, shares) + effects(noise), state.noise + noise

    def residuals(x):
        data, noise = moved(x)
        signal = data - state.mean - effects(noise)
        lagged = [signal[lags - lag : periods - lag] for lag in (*range(1, lags + 1), 0)]
        errors = np.hstack([sample.deterministic[lags:], *lagged]) @ coefficients.T
        gaps = (sums @ data.ravel() - seen.published)[~hard]
        terms = [
            errors * precision**0.5,
            gaps / gibbs.missing.row_variances(state)[~hard] ** 0.5,
            ((data[:lags] - seen.initial_mean) / seen.initial_sd)[sample.missing[:lags]],
            noise[:, noisy] / noise_sd,
        ]
        return np.concatenate([each.ravel() for each in terms])

    def linear(function, directions):
        origin = function(np.zeros(len(directions)))
        return origin, np.transpose([function(x) - origin for x in directions.T])

    directions = np.eye(periods * (1 + has_noise))
    if hard.any():
        # All the followers' exact sums are among these, and must cost no further direction.
        _, bound = linear(lambda x: sums[hard] @ moved(x)[0].ravel(), directions)
        directions = linalg.null_space(bound, 1e-10)
        own_count = np.sum(hard & (latent.pattern.constraints.series == 1))
        assert directions.shape[1] == len(directions) - own_count
    start, slopes = linear(residuals, directions)
    covariance = np.linalg.inv(slopes.T @ slopes)
    mode = -covariance @ slopes.T @ start
    log_marginal = np.linalg.slogdet(covariance)[1] / 2 - np.sum((start + slopes @ mode) ** 2) / 2
    now, spread = linear(lambda x: np.ravel(moved(x)), directions)
    log_marginal -= periods * np.log(noise_sd).sum()
    return Dense(log_marginal, now + spread @ mode, spread @ covariance @ spread.T)


def shares_of(collapse, case):
    shares = np.zeros(4)
    shares[[1, *CASES[case][1]]] = collapse.shares
    assert np.abs(collapse.shares).min() > 0.02  # or a follower would go untested
    return shares


def weigh(gibbs, state, series):
    """Offer eight rows, precisions and noise variances. Give them, and their log marginals."""
    rng, collapse = np.random.default_rng(1), series.collapse(state)
    changes = rng.normal(0, 0.2, (gibbs.sample.layout.width, 8)) * gibbs.sample.layout._free[[1]].T
    factors = rng.lognormal(0, 0.4, (gibbs.sample.nobs, 8))
    variances = series.noise_variance(state) * rng.lognormal(0, 0.7, 8)
    by_row = series.effects(collapse, changes), state.design @ changes
    found = collapse.log_marginals(factors, variances, *by_row)
    return collapse, list(zip(changes.T, factors.T, variances, strict=True)), found


class Given:
    """A generator whose standard normal numbers are zero, but for a one in some `place`."""

    def __init__(self, place):
        self.place, self.used = place, 0

    def standard_normal(self, size):
        self.used += size
        return (np.arange(self.used - size, self.used) == self.place).astype(float)

    def normal(self, mean, sd, size):
        return mean + sd * self.standard_normal(size)


@each_case
def test_log_marginals(case):
    gibbs, state, series = chain(case)
    collapse, offers, found = weigh(gibbs, state, series)
    shares = shares_of(collapse, case)
    expected = np.array([dense(gibbs, state, shares, *each).log_marginal for each in offers])
    assert_allclose(found - found[0], expected - expected[0], atol=1e-8)


@each_case
def test_the_draw_after_a_change_in_the_other_coefficients(case):
    gibbs, state, series = chain(case)
    step = np.random.default_rng(2).normal(0, 0.3, gibbs.sample.layout.width)
    step *= gibbs.sample.layout._free[1]
    step[series.held] = 0.0

    def drawn(rng):
        new, (collapse, _, _) = copy.deepcopy(state), weigh(gibbs, state, series)
        collapse.shift(5, collapse.regression(5, state.design), step)
        series.redraw(new, collapse, 5, rng)
        return np.ravel([new.data, new.noise])

    # The draw is linear in its normal numbers, so that its moments need no simulation.
    mean = drawn(counter := Given(-1))
    root = np.array([drawn(Given(place)) - mean for place in range(counter.used)])
    collapse, offers, _ = weigh(gibbs, state, series)
    change, *others = offers[5]
    expected = dense(gibbs, state, shares_of(collapse, case), change + step, *others)
    assert_allclose(mean, expected.mean, atol=1e-8)
    assert_allclose(root.T @ root, expected.covariance, atol=1e-8)


@each_case
def test_the_likelihood_is_gaussian_in_the_coefficients_that_are_not_held(case):
    gibbs, state, series = chain(case)
    collapse, offers, _ = weigh(gibbs, state, series)
    (change, *others), shares = offers[3], shares_of(collapse, case)
    weights, absorbed, inverse_pivots, slope = collapse.regression(3, state.design)
    curvature = state.design.T * weights @ state.design - absorbed.T * inverse_pivots @ absorbed
    steps = np.random.default_rng(2).normal(0, 0.3, (4, len(slope))) * gibbs.sample.layout._free[1]
    steps[0], steps[:, series.held] = 0.0, 0.0
    found = [-slope @ x - x @ curvature @ x / 2 for x in steps]
    expected = np.array([dense(gibbs, state, shares, change + x, *others)[0] for x in steps])
    assert_allclose(found, expected - expected[0], atol=1e-8)


def test_the_shares_depend_on_nothing_that_is_moved():
    gibbs, state, series = chain("soft")
    rng, before = np.random.default_rng(1), series.collapse(state).shares
    series.redraw(state, weigh(gibbs, state, series)[0], 0, rng)
    state.coefficients[1] += (
        rng.normal(size=gibbs.sample.layout.width) * gibbs.sample.layout._free[1]
    )
    state._shift_volatility(1, rng.normal(size=gibbs.sample.nobs))
    state.set_error_scale(state.error_scale * [1, 3, 1, 1])
    series.scale_noise(state, 2.0)
    assert_array_equal(series.collapse(state).shares, before)


def test_the_scale_that_moves_with_a_row_governs_no_held_coefficient():
    gibbs, state, _ = chain("soft")
    before = gibbs.parts.prior.law(state).precision
    state[gibbs.parts.prior].indicator_variance *= 2
    changed = gibbs.parts.prior.law(state).precision != before
    for position in (1, 2, 3):
        assert changed[position].any()
        assert not changed[position, followers.with_followers(gibbs.missing, position).held].any()


def test_followers_whose_noise_is_forgotten_are_caught(monkeypatch):
    monkeypatch.setattr(followers._SharedCollapse, "tie_noise", lambda *given: None)
    for check in (test_log_marginals, test_the_draw_after_a_change_in_the_other_coefficients):
        with pytest.raises(AssertionError, match="Not equal to tolerance"):
            check("hard")
