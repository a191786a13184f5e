"""Which model runs, and what the default makes of series whose months are known."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

import mfbvar
from mfbvar import (
    MFBVAR,
    AdaptiveMinnesota,
    ConstantMean,
    DriftingMean,
    LevelNoise,
    Minnesota,
    OscillationWarning,
    SignalMinnesota,
    SpecificationError,
)
from tests.model.designs import economy, publish

pytestmark = pytest.mark.filterwarnings("ignore::mfbvar.exceptions.ConvergenceWarning")

TWO = publish(economy(90), {"gdp": ("Q", "growth"), "rate": ("Q", "mean")})
AGGREGATION = {"rate": "mean"}


def quick_fit(data, freq_map=None, *, lags=2, draws=20, burn=10, sv=False, **options):
    return MFBVAR(data, freq_map, lags, sv=sv, **options).fit(draws, burn=burn, rng=0)


def noisy_economy(periods, seed, noise_sd=0.5, mean=0.0):
    """GDP follows an indicator closely, apart from noise in its level. The last month is ragged."""
    rng, index = np.random.default_rng(seed), pd.period_range("1980-01", periods=periods, freq="M")
    output, other = rng.normal(size=(2, periods))
    for t in range(1, periods):
        output[t] += 0.4 * output[t - 1]
    signal = mean + 0.4 * output + rng.normal(0, 0.15, periods)
    gdp = signal + np.diff(rng.normal(0, noise_sd, periods + 1))
    truth = pd.DataFrame({"gdp": gdp, "ip": output, "rate": other + 0.6 * output}, index)
    data = publish(truth)
    return data | {"ip": data["ip"].iloc[:-1]}, truth["gdp"], pd.Series(signal, index)


@pytest.mark.parametrize("sv", [True, False, mfbvar.CommonVolatility()], ids=str)
@pytest.mark.parametrize(
    ("options", "noisy", "drifting"),
    [
        ({}, "gdp rate", "gdp rate"),
        ({"noise": False}, "", "gdp rate"),
        ({"noise": {"gdp": False}, "mean": ConstantMean()}, "rate", ""),
        ({"prior": AdaptiveMinnesota()}, "", ""),
        ({"prior": SignalMinnesota(), "noise": True}, "gdp rate", ""),
        ({"prior": AdaptiveMinnesota(), "noise": {"gdp": True}}, "gdp", ""),
        ({"noise": LevelNoise("rate"), "mean": DriftingMean()}, "rate", "gdp ip rate"),
    ],
)
def test_which_parts_run(sv, options, noisy, drifting):
    results = quick_fit(TWO, draws=2, burn=2, sv=sv, aggregation=AGGREGATION, **options)
    names = list(results.hyperparameters())
    for parameter, expected in (("noise_sd", noisy), ("drift_sd", drifting)):
        assert [x for x in names if parameter in x] == [
            f"{parameter}[{x}]" for x in expected.split()
        ]
    total, signal = (results.interpolate(component=x).draws for x in ("total", "signal"))
    assert (total != signal).any(axis=(0, 1)).tolist() == [x in noisy for x in results.names]


def test_the_default_is_made_of_public_parts():
    parts = {
        "prior": SignalMinnesota(split_levels=True, one_way=True, near_exact=True),
        "mean": DriftingMean(["gdp", "rate"]),
        "sv": mfbvar.MeanRevertingVolatility(),
        "errors": mfbvar.Outliers(separate_low_frequency=True, size_decay=3),
        "noise": True,
    }
    draws = [quick_fit(TWO, aggregation=AGGREGATION, **x).nowcast() for x in ({"sv": True}, parts)]
    assert_array_equal(draws[0].draws, draws[1].draws)


def test_one_frequency_keeps_the_conjugate_default():
    fits = [quick_fit(economy(60), **options) for options in ({}, {"prior": Minnesota()})]
    assert_array_equal(fits[0].params, fits[1].params)


@pytest.mark.parametrize("indicators", [["UNRATE"], ["UNRATE", "INDPRO", "CE16OV"]])
def test_the_pandemic_does_not_set_the_prior(indicators):
    def measured(data, **options):
        return MFBVAR(data, {"GDPC1": "Q"}, **options)._specification.scaling

    data = mfbvar.datasets.load_us_macro().loc[:"2021", [*indicators, "GDPC1"]]
    before, after = measured(data[:"2019"]), measured(data)
    np.testing.assert_allclose(after.scale, before.scale, rtol=0.1)
    rate = data.loc[:"2019", "UNRATE"].to_numpy()
    assert after.own_lag[0] == pytest.approx(np.polyfit(rate[:-1], rate[1:], 1)[0], abs=0.005)
    # Other priors take every period, and so does the default for a series that jumps alone.
    assert measured(data, prior=AdaptiveMinnesota()).scale[0] > 2 * before.scale[0]
    alone = data[:"2019"].assign(UNRATE=rate + 10.0 * (data[:"2019"].index >= "1995-05"))
    assert measured(alone).scale[0] > 2 * before.scale[0]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"noise": "yes"}, r"noise='yes' is not valid.*\"auto\", True or False"),
        ({"noise": {"gdp": 0.3}}, r"noise\['gdp'\]=0.3 is not valid"),
        ({"noise": {"gpd": True}}, r"'gpd'.*Did you mean 'gdp'"),
        ({"noise": {"ip": True}}, r"'ip', which is not a low-frequency series"),
        ({"noise": LevelNoise(["ip"])}, r"'ip', which is observed in every base period"),
        ({"mean": DriftingMean(["gpd"])}, r"DriftingMean.*'gpd'.*Did you mean 'gdp'"),
    ],
)
def test_bad_arguments_are_named(options, message):
    with pytest.raises(SpecificationError, match=message):
        MFBVAR(TWO, aggregation=AGGREGATION, **options)


@pytest.mark.parametrize("sv", [True, False])
def test_noise_is_told_from_the_signal(sv):
    data, truth, signal = noisy_economy(480, 0)
    results = quick_fit(data, sv=sv, draws=300, burn=200)
    assert results.hyperparameters()["noise_sd[gdp]"].median() == pytest.approx(0.5, abs=0.1)
    months = results.interpolate()["gdp"]
    low, high = months.conf_int(0.1).to_numpy().T
    assert 0.84 < truth.between(low, high).mean() < 0.96
    found = results.interpolate(component="signal")["gdp"].mean()["gdp"]
    assert (found - signal).std() < 0.17  # the signal's own shock has 0.15
    assert months.mean()["gdp"].autocorr() > 0


def test_a_plain_var_is_warned_of_its_see_saw():
    data = mfbvar.datasets.load_us_macro().loc[:"2019", ["DPCERA3M086SBEA", "INDPRO", "GDPC1"]]
    options = {"draws": 200, "burn": 400, "prior": AdaptiveMinnesota(separate_low_frequency=True)}
    with pytest.warns(OscillationWarning, match=r"'GDPC1' oscillates.*Leave prior= out"):
        quick_fit(data, {"GDPC1": "Q"}, **options)
    # Neither its remedy nor data from a plain VAR give the warning, which would be an error here.
    quick_fit(data, {"GDPC1": "Q"}, noise=True, **options)
    quick_fit(publish(economy(240)), **options)


@pytest.mark.parametrize("sv", [True, False])
@pytest.mark.filterwarnings("ignore:'exports' is strongly seasonal")
def test_annual_sales_get_no_seasonal(data_folder, sv):
    frame = mfbvar.read_table(data_folder / "other/swiss_pharma.csv")
    annual = frame["sales"].groupby(frame.index.asfreq("Y")).sum()
    options = {"lags": 4, "constraint": "hard", "aggregation": "sum", "draws": 400, "burn": 400}
    results = quick_fit([frame["exports"], annual], sv=sv, **options)
    quarters, even = results.interpolate()["sales"].mean()["sales"], annual.repeat(4).to_numpy() / 4
    assert (quarters - frame["sales"]).std() < 0.8 * (even - frame["sales"]).std()


@pytest.mark.filterwarnings("ignore:'exports' is strongly seasonal")
def test_annual_sales_under_a_plain_prior_are_warned_of(data_folder):
    frame = mfbvar.read_table(data_folder / "other/swiss_pharma.csv")
    annual = frame["sales"].groupby(frame.index.asfreq("Y")).sum()
    model = MFBVAR([frame["exports"], annual], None, 4, "hard", False, aggregation="sum")
    with pytest.warns(OscillationWarning, match="'sales'"):
        model.set_params(prior=Minnesota()).fit(1000, rng=0)


@pytest.fixture(scope="module")
def slowdown():
    """Monthly growth falls from 0.5 to 0.1 over forty years, and no indicator shows it."""
    data = noisy_economy(480, 1, mean=np.linspace(0.5, 0.1, 480))[0]
    return data, quick_fit(data, sv=True, draws=300, burn=200)


def test_long_forecasts_settle_at_the_latest_mean(slowdown):
    data, results = slowdown
    constant = quick_fit(data, draws=300, burn=100, mean=ConstantMean())
    drifting, flat = (x.forecast(120)["gdp"].draws[:, 24:].mean() for x in (results, constant))
    assert drifting == pytest.approx(0.1, abs=0.08) and flat == pytest.approx(0.3, abs=0.06)


def test_the_mean_is_kept_on_a_short_window_and_carried_to_earlier_data(slowdown):
    data, results = slowdown

    def long_run(fitted):
        return fitted.forecast(120)["gdp"].draws[:, 24:].mean()

    recent = {name: x["2017":] for name, x in data.items()}
    assert long_run(results.apply(recent)) == pytest.approx(long_run(results), abs=0.03)
    later = quick_fit({name: x["1990":] for name, x in data.items()}, draws=200, burn=100)
    months = later.apply(data).interpolate()["gdp"].mean()["gdp"]
    assert 3 * months[:"1989"].mean() == pytest.approx(data["gdp"][:"1989"].mean(), abs=0.05)


def test_apply_learns_the_mean_from_new_values(slowdown):
    data = slowdown[0]
    early = quick_fit({name: x[:"2004"] for name, x in data.items()}, draws=300, burn=200)
    before, after = (
        x.forecast(120)["gdp"].draws[:, 24:].mean() for x in (early, early.apply(data))
    )
    assert after < before - 0.06


def test_a_backtest_drops_the_options_of_a_series_that_starts_late():
    data = TWO | {"rate": TWO["rate"]["2006":]}
    options = {"noise": {"rate": False}, "mean": DriftingMean(["rate"]), "aggregation": AGGREGATION}
    model = MFBVAR(data, None, 2, sv=False, **options)
    with pytest.warns(mfbvar.DataWarning, match="Left out.*'rate'"):
        record = mfbvar.backtest(model, ["2005-06"], horizons=0, draws=10, burn=5, rng=0)
    assert np.isfinite(record.forecasts["mean"]).all() and len(record.forecasts)
