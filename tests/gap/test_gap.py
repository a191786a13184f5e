import pickle
from dataclasses import replace

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

from mfbvar import MFBVAR, ConstantMean, Contributions, MFBVARResults, NormalInverseWishart
from mfbvar.datasets import simulate
from mfbvar.exceptions import DataWarning, SpecificationError, StabilityWarning

pytestmark = pytest.mark.filterwarnings("ignore::mfbvar.exceptions.ConvergenceWarning")


@pytest.fixture(scope="module")
def results():
    return fit()


def fit(**options):
    """The quarterly series comes first, and the sample starts and ends inside a quarter."""
    coefs = [[[0.5, 0.1, 0.0], [0.2, 0.6, 0.1], [0.3, -0.2, 0.4]]]
    sim = simulate(2, 1, 180, coefs=coefs, intercept=[0.1, 0.2, 0.3], start="1990-02", rng=1)
    data = sim.data[["q1", "m1", "m2"]] * [10, 1, 100]
    return MFBVAR(data, sim.freq_map, lags=2, **options).fit(300, burn=50, rng=0)


def monthly(**columns):
    frame = pd.DataFrame(columns)
    return frame.set_axis(pd.period_range("1980-01", periods=len(frame), freq="M"))


def autoregression(phi, pushes):
    values = np.array(pushes, dtype=float)
    for t in range(1, len(values)):
        values[t] += phi * values[t - 1]
    return values


def fit_vaguely(data, draws=200, **options):
    model = MFBVAR(data, lags=1, sv=False, prior=NormalInverseWishart(), **options)
    return model.fit(draws, burn=10, rng=0)


def slopes(results):
    return results._estimation.posterior.parameters(slice(None)).coefs[:, 0, 0, 0]


def test_cycle_is_minus_the_summed_forecasts_of_excess_growth():
    results = fit(noise=False, mean=ConstantMean())
    cycle = results.bn_cycle()
    assert list(cycle.columns) == ["q1"] and cycle.unstable_share == 0
    deterministic, coefs = results._estimation.posterior.parameters(slice(None))
    for draw, origin in [(0, 179), (120, 50), (299, 1)]:
        path = list(results.interpolate().draws[draw, : origin + 1])
        for _ in range(600):
            lagged = coefs[draw, 0] @ path[-1] + coefs[draw, 1] @ path[-2]
            path.append(deterministic[draw, :, 0] + lagged)
        growth = np.array(path)[origin + 1 :, 0]
        assert cycle.draws[draw, origin, 0] == pytest.approx(-np.sum(growth - growth[-1]))


def test_cycle_of_an_autoregression():
    growth = autoregression(0.6, 0.2 + np.random.default_rng(0).standard_normal(300))
    fitted = fit_vaguely(monthly(y=growth))
    phi = slopes(fitted)[:, None]
    expected = -phi / (1 - phi) * (growth - growth.mean())
    np.testing.assert_allclose(fitted.bn_cycle(mean="sample").draws[..., 0], expected, atol=1e-10)


@pytest.mark.parametrize("mean", ["model", "sample"])
def test_parts_add_up(results, mean):
    cycle, trend = (each(["m2", "q1"], mean=mean) for each in (results.bn_cycle, results.bn_trend))
    level = results.interpolate()[["m2", "q1"]].draws.cumsum(axis=1)
    np.testing.assert_allclose(cycle.draws + trend.draws, level, atol=1e-9)
    parts = results.bn_contributions("q1", mean=mean)
    assert list(parts.columns) == ["q1", "m1", "m2", "initial values"]
    np.testing.assert_allclose(parts.draws.sum(axis=2), cycle.draws[..., 1], atol=1e-9)
    assert np.abs(parts["initial values"].draws[:, -1]).max() < 1e-3


@pytest.mark.parametrize("method", ["bn_cycle", "bn_trend", "bn_contributions"])
def test_lower_frequencies_average_whole_periods(results, method):
    by_month, by_quarter = (getattr(results, method)(freq=freq).mean() for freq in (None, "Q"))
    expected = by_month.groupby(by_month.index.asfreq("Q")).mean().loc["1990Q2":"2004Q4"]
    pd.testing.assert_frame_equal(by_quarter, expected)


def test_a_step_dummy_is_a_break_in_mean_growth():
    step = (np.arange(600) >= 300).astype(float)
    noise = autoregression(0.5, 0.1 * np.random.default_rng(2).standard_normal(600))
    data = monthly(y=noise + autoregression(0.5, 3 * step))
    fitted = fit_vaguely(data, exog=monthly(step=step), aggregation={"y": "growth"})
    for mean in ("model", "sample"):
        # With phi = 0.5 the cycle is minus the noise. Ignoring the break would be 3 off.
        cycle = fitted.bn_cycle(mean=mean).mean()["y"]
        assert np.abs(cycle + noise).max() < 0.2
        assert np.corrcoef(cycle, -noise)[0, 1] > 0.95


def with_unstable_draws(fitted, count):
    rows = fitted._estimation.trace.draws["coefficients"].copy()
    rows[0, :count, 0, 1] = -1.01
    run = replace(
        fitted._estimation.trace, draws={**fitted._estimation.trace.draws, "coefficients": rows}
    )
    return MFBVARResults(replace(fitted._estimation, trace=run))


def test_unstable_draws_are_left_out_and_reported():
    fitted = fit_vaguely(monthly(y=np.random.default_rng(0).standard_normal(60)), draws=500)
    some = with_unstable_draws(fitted, 100).bn_trend()
    assert some.attrs["unstable_share"] == 0.2
    np.testing.assert_allclose(some.draws, fitted.bn_trend().draws[100:])
    with pytest.warns(StabilityWarning, match="300 of 500 .* Difference"):
        assert len(with_unstable_draws(fitted, 300).bn_cycle().draws) == 200
    with pytest.raises(SpecificationError, match=r"499 of 500 .* 'y'"):
        with_unstable_draws(fitted, 499).bn_cycle()


def test_levels_are_not_taken_for_growth():
    rng = np.random.default_rng(0)
    data = monthly(rate=autoregression(0.97, rng.normal(size=600)), y=rng.normal(size=600))
    fitted = fit_vaguely(data, draws=50)
    assert list(fitted.bn_cycle().columns) == ["y"]
    with pytest.warns(DataWarning, match=r"'rate' looks like a level .*diff"):
        fitted.bn_cycle("rate")
    data["gdp"] = (100 + (0.2 + data["y"]).cumsum()).where(data.index.month % 3 == 0)
    fitted = fit_vaguely(data[["rate", "gdp"]], 5, freq_map={"gdp": "Q"}, aggregation="mean")
    for method in (fitted.bn_cycle, fitted.bn_trend, fitted.bn_contributions):
        with pytest.raises(SpecificationError, match="'gdp' looks like a level"):
            method()


@pytest.mark.parametrize(
    ("options", "message"),
    [({"mean": "sampel"}, "'sample'"), ({"variables": "q"}, "'q1'"), ({"freq": "W"}, "higher")],
)
def test_bad_arguments(results, options, message):
    with pytest.raises(SpecificationError, match=message):
        results.bn_cycle(**options)


def test_contributions_plot_as_stacks_after_selecting_rows(results):
    parts = pickle.loads(pickle.dumps(results.bn_contributions(freq="Q").between("2000", "2001")))
    assert isinstance(parts, Contributions)
    ax = parts.plot()
    heights = [[bar.get_height() for bar in bars] for bars in ax.containers]
    np.testing.assert_allclose(np.transpose(heights), parts.mean(), atol=1e-12)
    plt.close(ax.figure)
