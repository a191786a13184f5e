"""The default volatility: where it is the default, and what it reports of a known truth."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import mfbvar
from mfbvar import MFBVAR, MeanRevertingVolatility, Outliers, StochasticVolatility
from tests.fit.test_new_volatility import turbulent
from tests.model.designs import short_chains

pytestmark = short_chains

DATA = turbulent(0, 90, slice(0))


def parts(model):
    resolved = model.replace()
    return resolved.sv, resolved.errors


def test_it_is_the_default_unless_a_prior_is_given():
    def model(data=DATA, freq_map={"q": "Q"}, **options):  # noqa: B006
        return MFBVAR(data, freq_map, **options)

    default = MeanRevertingVolatility(), Outliers(separate_low_frequency=True, size_decay=3)
    former = StochasticVolatility(), Outliers(separate_low_frequency=True)
    assert parts(model()) == parts(model(sv=MeanRevertingVolatility())) == default
    assert parts(model(sv=False).replace(sv=True, errors=None))[0] == default[0]
    assert parts(model(DATA.drop(columns="q"), None)) == (default[0], Outliers(size_decay=3))
    assert parts(model(sv=StochasticVolatility())) == former
    for prior in (mfbvar.SignalMinnesota(), mfbvar.AdaptiveMinnesota()):
        assert parts(model(prior=prior)) == (StochasticVolatility(), Outliers())
    with pytest.raises(mfbvar.SpecificationError, match=r"conjugate.*MeanRevertingVolatility"):
        model(prior=mfbvar.Minnesota(), sv=MeanRevertingVolatility())


@pytest.mark.parametrize("value", [0, -1.0, np.inf, np.nan, "3", None, True])
@pytest.mark.parametrize("name", ["half_life", "variance", "years_between_jumps", "jump_half_life"])
def test_bad_arguments_are_named(name, value):
    with pytest.raises(mfbvar.SpecificationError, match=name):
        MeanRevertingVolatility(**{name: value})


@pytest.mark.parametrize("value", [-1.0, 50, np.nan, "3", None])
def test_a_bad_decay_of_sizes_is_named(value):
    with pytest.raises(mfbvar.SpecificationError, match="size_decay"):
        Outliers(size_decay=value)


@pytest.mark.parametrize("freq", ["W", "M", "Q", "Y"])
@pytest.mark.parametrize("years", [1e-3, 1e3])
def test_any_half_life_can_be_fitted_at_any_frequency(freq, years):
    data = DATA[["a", "b"]].set_axis(pd.period_range("1900", periods=len(DATA), freq=freq))
    sv = MeanRevertingVolatility(half_life=years, jump_half_life=years, years_between_jumps=years)
    forecast = MFBVAR(data, lags=1, sv=sv).fit(10, burn=20, rng=0).forecast(3)
    assert np.isfinite(forecast.draws).all()


@pytest.mark.parametrize("seed", [0, 1])
def test_a_crisis_is_found_in_all_series_and_is_no_part_of_the_usual_covariance(seed):
    data = turbulent(seed, 300, slice(200, 212))
    results = MFBVAR(data, {"q": "Q"}, 1, aggregation="mean", noise=False, screen=None).fit(
        300, burn=200, rng=0
    )
    sds = results.volatility().median()
    assert_allclose(sds.iloc[201:211].median(), 5, rtol=0.35)
    assert_allclose(sds.iloc[240:].median(), 1, rtol=0.25)
    # With the crisis, the average variance is 2.
    assert_allclose(np.diag(results.sigma_u)[:4], 1, rtol=0.25)


def test_a_crisis_widens_the_nowcast_before_any_of_its_own_figures_is_out():
    data = turbulent(0, 242, slice(240, 242))
    data.iloc[-2:, :4] = [[-9, 8, -7, 9], [8, -9, 9, -8]]

    def width(rows):
        model = MFBVAR(data.iloc[:rows], {"q": "Q"}, 1, aggregation="mean")
        # What the indicators leave open, in a month that they have reported.
        return (
            model.fit(300, burn=200, rng=0).interpolate(component="signal")["q"].draws[:, -1].std()
        )

    assert width(242) > 4 * width(239)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::mfbvar.DataWarning")  # of the hardest winters
@pytest.mark.filterwarnings("ignore:.*runs away in some draws of 'building', first")  # but not GDP
@pytest.mark.parametrize("seed", range(4))
def test_a_series_with_bursts_leaves_distant_forecasts_in_bounds(seed):
    data = mfbvar.datasets.load_us_macro().loc["1992":"2019-11", ["INDPRO", "CE16OV", "GDPC1"]]
    rng = np.random.default_rng(seed)
    winters = np.isin(data.index.month, [12, 1, 2, 3]) * rng.normal(0, 9, len(data))
    building = np.diff(winters + rng.normal(0, 0.5, len(data)), prepend=0)
    effect = 0.05 * np.convolve(building, np.array([1, 2, 3, 2, 1]) / 3)[: len(data)]
    data = data.assign(building=building, GDPC1=data["GDPC1"] + effect)
    forecast = MFBVAR(data, {"GDPC1": "Q"}).fit(500, rng=seed).forecast(8, freq="Q")
    assert forecast["GDPC1"].draws[:, -1].std() < 2 * data["GDPC1"].std()
