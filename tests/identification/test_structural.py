import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from statsmodels.tsa.api import VAR
from statsmodels.tsa.vector_ar.var_model import VARProcess

from mfbvar import MFBVAR, CommonVolatility, ConstantMean, NormalInverseWishart
from mfbvar.datasets import simulate
from mfbvar.exceptions import SpecificationError

pytestmark = pytest.mark.filterwarnings("ignore::mfbvar.exceptions.ConvergenceWarning")

NAMES = ["q1", "m1", "m2"]
COEFS = [[[0.5, 0.1, 0.0], [0.2, 0.6, 0.1], [0.3, -0.2, 0.4]]]
SIGMA = np.array([[1.0, 0.5, 0.3], [0.5, 1.0, -0.2], [0.3, -0.2, 1.0]])
LAGS, DRAW = 2, 255


@pytest.fixture(scope="module", params=[False, True, CommonVolatility()], ids=str)
def case(request):
    """Results with a leading quarterly series, unequal scales, a regressor and changing risk."""
    sigma = np.where(np.arange(120) < 60, 1, 9)[:, None, None] * SIGMA
    sim = simulate(2, 1, 120, coefs=COEFS, sigma_u=sigma, rng=0)
    exog = pd.Series(5 + np.sin(np.arange(120.0)), sim.data.index, name="x")
    data = sim.data[NAMES] * [10, 1, 0.01]
    data["m1"] += 3 * exog
    plain = {"noise": False, "mean": ConstantMean()}
    model = MFBVAR(data, sim.freq_map, LAGS, sv=request.param, exog=exog, **plain)
    return model.fit(260, burn=100, rng=0), data, exog


def parameters(results, row=None):
    posterior, batch = results._estimation.posterior, slice(DRAW, DRAW + 1)
    deterministic, coefs = posterior.parameters(batch)
    return deterministic[0], coefs[0], posterior.covariance(batch, row)[0]


def statsmodels_responses(results, order, periods, row=None):
    """Indexed by horizon, response and shock, the last two in the order of NAMES."""
    _, coefs, sigma = parameters(results, row)
    at = [NAMES.index(name) for name in order]
    process = VARProcess(coefs[:, at][:, :, at], None, sigma[at][:, at])
    back = np.argsort(at)
    return process.orth_ma_rep(periods)[:, back][:, :, back]


@pytest.mark.parametrize("order", [None, ["m2", "q1", "m1"]])
@pytest.mark.parametrize(("date", "row"), [(None, None), ("1988-01", 96 - LAGS)])
def test_recursive_responses_and_shares_match_statsmodels(case, order, date, row):
    results = case[0]
    expected = statsmodels_responses(results, order or NAMES, 8, row)
    squares = np.cumsum(expected**2, axis=0)
    for shock, name in enumerate(NAMES):
        options = {"impulse": name, "order": order, "date": date}
        response, share = results.irf(8, **options), results.fevd(8, **options)
        np.testing.assert_allclose(response.draws[DRAW], expected[:, :, shock], atol=1e-12)
        np.testing.assert_allclose(share.draws[DRAW], squares[:, :, shock] / squares.sum(axis=2))
    first = results.irf(8, order=order, date=date)
    np.testing.assert_allclose(first.draws[DRAW], expected[:, :, 2 if order else 0], atol=1e-12)


def test_vague_prior_with_exog_agrees_with_least_squares():
    data = simulate(3, 0, 600, coefs=COEFS, sigma_u=SIGMA, rng=3).data
    exog = pd.DataFrame({"x": np.random.default_rng(0).normal(2, 1, 600)}, data.index)
    data["m2"] += 4 * exog["x"]
    model = MFBVAR(data, lags=2, sv=False, prior=NormalInverseWishart(), exog=exog)
    ours = model.fit(1000, burn=10, rng=0).irf(6, impulse="m2")
    theirs = VAR(data.to_numpy(), exog.to_numpy()).fit(2).orth_ma_rep(6)[:, :, 1]
    assert (np.abs(ours.median() - theirs) <= 0.5 * ours.std() + 1e-12).all(axis=None)


def test_scaling_and_cumulating(case):
    results = case[0]
    plain = results.irf(5, impulse="m1").draws
    scaled = results.irf(5, impulse="m1", impact=-0.25, cumulative=True).draws
    np.testing.assert_allclose(scaled, -0.25 * plain.cumsum(axis=1) / plain[:, :1, 1:2])
    partly = results.irf(5, impulse="m1", cumulative="m2").draws
    np.testing.assert_allclose(partly, np.dstack([plain[..., :2], plain[..., 2].cumsum(axis=1)]))
    once = results.irf(5, impulse="m1", cumulative=iter(["m2"]))
    np.testing.assert_array_equal(once.draws, partly)
    assert list(results.irf(0).index) == [0]


@pytest.mark.parametrize("order", [NAMES, ["m2", "q1", "m1"]])
def test_history_matches_a_simulation_of_each_shock(case, order):
    results, data, exog = case
    parts = results.historical_decomposition("m1", order=order)
    assert list(parts.columns) == [*NAMES, "baseline"]
    np.testing.assert_allclose(parts.draws.sum(axis=2), np.tile(data["m1"], (260, 1)))

    deterministic, coefs, _ = parameters(results)
    path, at = results.interpolate().draws[DRAW], [NAMES.index(name) for name in order]
    expected = np.zeros((120, 3, 4))
    expected[:LAGS, :, 3] = path[:LAGS]
    for t in range(LAGS, 120):
        drift = deterministic @ [1, exog.iloc[t]]
        error = path[t] - drift - coefs[0] @ path[t - 1] - coefs[1] @ path[t - 2]
        root = np.linalg.cholesky(parameters(results, t - LAGS)[2][at][:, at])
        expected[t][np.ix_(at, at)] = root * np.linalg.solve(root, error[at])
        expected[t, :, 3] = drift
        expected[t] += coefs[0] @ expected[t - 1] + coefs[1] @ expected[t - 2]
    np.testing.assert_allclose(parts.draws[DRAW], expected[:, 1], atol=1e-8)


@pytest.mark.filterwarnings("ignore:.*while other series are calm")
def test_history_of_a_screened_series_still_sums_to_the_data():
    data = simulate(2, 0, 100, rng=0).data.rename(columns={"m2": "baseline"})
    data.iloc[50, 0] = 1e3
    parts = MFBVAR(data, lags=1).fit(20, burn=5, rng=0).historical_decomposition("m1")
    assert list(parts.columns) == ["m1", "baseline", "(baseline)", "screened"]
    np.testing.assert_allclose(parts.mean().sum(axis=1), data["m1"], atol=1e-10)
    assert np.flatnonzero(parts.mean()["screened"]).tolist() == [50]


def test_history_plots_the_data_less_the_baseline(case):
    results, data, _ = case
    parts = results.historical_decomposition("m1")
    ax = parts.plot()
    np.testing.assert_allclose(
        ax.lines[0].get_ydata(), data["m1"] - parts.mean()["baseline"], atol=1e-9
    )
    plt.close(ax.figure)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"periods": -1}, "periods"),
        ({"impulse": "m3"}, "no series 'm3'"),
        ({"policy": "m1"}, "needs a proxy"),
        ({"proxy_prior": "high relevance"}, "needs a proxy"),
        ({"order": ["m1", "m2"]}, r"leaves out \['q1'\]"),
        ({"order": [*NAMES, "m1"]}, "repeats"),
        ({"order": set(NAMES)}, "no order"),
        ({"impact": 0}, "impact"),
        ({"impact": np.nan}, "impact"),
        ({"date": "1980-02"}, "1980-03 to 1989-12"),
    ],
)
def test_bad_arguments(case, options, message):
    with pytest.raises(SpecificationError, match=message):
        case[0].irf(**options)
