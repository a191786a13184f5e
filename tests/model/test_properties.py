"""What must hold for every calendar, scheme, lag order, scale and pattern of gaps."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal, assert_array_less

from mfbvar import MFBVAR, Soft
from tests.model.designs import PAIRINGS, Observed, economy, publish, run_var, short_chains
from tests.reference import random_var

pytestmark = short_chains
# Shrinking a case builds thousands of models, and makes it little easier to read.
unshrunk = settings(phases=[Phase.generate])

# The base frequency, the number of its periods, and the lower frequencies.
CALENDARS = [
    ("M", 60, ["Q"]),
    ("M", 60, ["Q-MAR", "Q-JAN"]),
    ("M", 110, ["Y"]),
    ("M", 110, ["Q", "Y-JUN"]),
    ("Q", 48, ["Y"]),
    ("W-SAT", 60, ["M"]),
    ("W-FRI", 130, ["M", "Q"]),
]
NAMED = st.sampled_from(["growth", "mean", "sum", "last", "first"])
WEIGHTS = st.lists(st.sampled_from([-0.5, 0.0, 0.25, 1.0, 2.0]), min_size=1, max_size=7).filter(any)


@dataclass
class Case:
    data: dict
    index: pd.PeriodIndex
    schemes: dict
    var: tuple

    @property
    def observed(self):
        return Observed(self.data, self.index, self.schemes)

    @property
    def sizes(self):
        return np.array([series.abs().max() for series in self.data.values()])

    def rescaled(self, factors):
        intercept, coefs, sigma = self.var
        data = {name: x * f for (name, x), f in zip(self.data.items(), factors, strict=True)}
        ratios, products = np.divide.outer(factors, factors), np.outer(factors, factors)
        return replace(self, data=data, var=(intercept * factors, coefs * ratios, sigma * products))

    def model(self, constraint, **options):
        freqs = {name: series.index.freqstr for name, series in self.data.items()}
        lags = len(self.var[1])
        return MFBVAR(self.data, freqs, lags, constraint, aggregation=self.schemes, **options)

    def smooth(self, constraint, draws=5):
        smoother = self.model(constraint).simulation_smoother()
        return np.array([smoother.draw(*self.var, rng=seed) for seed in range(draws)])


@st.composite
def cases(draw):
    base, periods, lower = draw(st.sampled_from(CALENDARS))
    rng = np.random.default_rng(draw(st.integers(0, 2**16)))
    low = {f"low{i}": (freq, draw(NAMED | WEIGHTS)) for i, freq in enumerate(lower)}
    names = draw(st.permutations([*low, *(f"high{i}" for i in range(draw(st.integers(1, 2))))]))
    periods += draw(st.integers(0, 5))
    index = pd.period_range(pd.Period("2003-01-01", base) + draw(st.integers(0, 12)), None, periods)
    lags = draw(st.integers(1, 7))
    var = random_var(rng, len(names), lags, periods - lags if draw(st.booleans()) else None)
    path = run_var(rng, periods, *var[:2], np.eye(len(names)))
    data = publish(pd.DataFrame(path, index, names), low)
    for name, (freq, _) in low.items():
        # A period that begins before the index would lengthen the sample.
        data[name] = data[name][data[name].index > (index[0] - 1).asfreq(freq)].copy()
    for series in data.values():
        gaps = rng.random(len(series)) < draw(st.sampled_from([0, 0.1, 0.5]))
        gaps[: int(draw(st.sampled_from([0, 0.4])) * len(series))] = True
        gaps[len(series) - draw(st.integers(0, 3)) :] = True
        gaps[len(series) // 2 - 2 :][:4] = False
        series[gaps] = np.nan
    schemes = {name: scheme for name, (_, scheme) in low.items()}
    factors = np.array([10.0 ** draw(st.integers(-3, 13)) for _ in names])
    return Case(data, index, schemes, var).rescaled(factors)


def assert_data_respected(case, paths, sd=0.0):
    observed = case.observed
    seen = ~np.isnan(observed.values)
    assert np.isfinite(paths).all()
    for path in paths:
        assert_array_equal(path[seen], observed.values[seen])
    allowed = observed.by_row(1e-9 * case.sizes + 6 * sd)
    assert_array_less(np.abs(observed.misses(paths)).max(axis=1), allowed)


@unshrunk
@given(cases())
def test_hard_smoother_draws_meet_every_constraint_and_keep_observed_cells(case):
    assert_data_respected(case, case.smooth("hard"))


@unshrunk
@given(cases())
def test_soft_smoother_draws_stay_within_their_stated_error(case):
    sd = case.model("soft").simulation_smoother().measurement_sd
    assert_array_less(sd, 1e-3 * case.sizes)
    assert_data_respected(case, case.smooth("soft"), sd)


@unshrunk
@given(cases())
def test_soft_smoother_approaches_the_hard_one(case):
    hard, gaps = case.model("hard").simulation_smoother(), []
    for share in (1e-1, 1e-2, 1e-4):
        sd = {name: share * case.data[name].std() for name in case.schemes}
        soft = case.model(Soft(sd=sd)).simulation_smoother()
        gaps.append(np.abs((soft.mean(*case.var) - hard.mean(*case.var)) / case.sizes).max())
    assert gaps[0] > gaps[1] > gaps[2]
    assert gaps[2] < 1e-5
    assert soft.loglike(*case.var) == pytest.approx(hard.loglike(*case.var), abs=1e-3)


@unshrunk
@given(cases(), st.sampled_from(["hard", "soft"]), st.floats(1e-3, 1e3), st.integers(0, 1))
def test_rescaling_a_series_only_rescales_the_smoother(case, constraint, factor, column):
    factors = np.where(np.arange(len(case.data)) == column, factor, 1.0)
    change = case.rescaled(factors).smooth(constraint, 1) / factors - case.smooth(constraint, 1)
    assert_array_less(np.abs(change / case.sizes), 1e-9 if constraint == "hard" else 1e-6)


@unshrunk
@given(cases(), st.sampled_from(list(PAIRINGS)), st.sampled_from(["hard", "soft"]))
def test_fitted_draws_meet_every_constraint_and_keep_observed_cells(case, pairing, constraint):
    model = case.model(constraint, **PAIRINGS[pairing])
    results = model.fit(5, burn=5, rng=0)
    assert results.names == list(case.data)
    assert results.index.equals(case.index)
    sd = model.simulation_smoother().measurement_sd
    assert_data_respected(case, results.interpolate().draws, sd)
    assert np.isfinite(results.nowcast().draws).all()


def rescaling_error(pairing, constraint, factors, sweeps):
    """The largest change in any output, in standard deviations of the errors."""
    data, outputs = publish(economy(121)), []
    data["rate"].iloc[[0, 50, -1]] = np.nan
    for each in (np.ones(3), np.array(factors)):
        scaled = {name: x * f for (name, x), f in zip(data.items(), each, strict=True)}
        model = MFBVAR(scaled, None, 2, constraint, **PAIRINGS[pairing])
        fit = model.fit(10, burn=sweeps - 10, rng=0)
        paths = [fit.interpolate().draws, fit.forecast(6).draws]
        outputs.append(np.concatenate([*paths, fit.nowcast(fit.names).draws], axis=1) / each)
    return np.abs(outputs[1] - outputs[0]).max()


@pytest.mark.parametrize("constraint", ["hard", "soft"])
@pytest.mark.parametrize("pairing", PAIRINGS)
def test_rescaling_a_series_only_rescales_a_fit(pairing, constraint):
    # Powers of two change no rounding; other factors do.
    assert rescaling_error(pairing, constraint, [2.0**40, 2.0**-10, 1], sweeps=40) == 0
    assert rescaling_error(pairing, constraint, [1e13, 1e-3, 7], sweeps=15) < 1e-6


def test_shifting_a_series_only_shifts_a_fit():
    truth, shift = economy(120), np.array([3.0, -1000.0, 0.0])
    plain, shifted = (
        MFBVAR(publish(each), None, 2, "hard", aggregation={"gdp": "growth"}).fit(5, burn=5, rng=0)
        for each in (truth, truth + shift)
    )
    assert_allclose(shifted.interpolate().draws - shift, plain.interpolate().draws, atol=1e-6)
    assert_allclose(shifted.forecast(6).draws - shift, plain.forecast(6).draws, atol=1e-6)
