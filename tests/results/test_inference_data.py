import sys
import warnings

import numpy as np
import pytest

import mfbvar

pytestmark = pytest.mark.filterwarnings("ignore::mfbvar.exceptions.ConvergenceWarning")

DATA = mfbvar.datasets.simulate(2, 1, 62, rng=1).data


@pytest.fixture(scope="module")
def az():
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FutureWarning)
        return pytest.importorskip("arviz")


@pytest.fixture(scope="module", params=[True, False, mfbvar.CommonVolatility()], ids=str)
def results(request):
    model = mfbvar.MFBVAR(DATA, {"q1": "Q"}, 2, mfbvar.Soft("estimate"), request.param)
    return model.fit(40, burn=20, chains=2, rng=0)


def test_summary_agrees_with_the_results(az, results):
    table = az.summary(results.to_arviz(), round_to="none")
    assert len(table) < 30
    nowcast = table.loc["nowcast[1985Q1, q1]"]
    assert nowcast["mean"] == pytest.approx(results.nowcast().mean().iloc[0, 0])
    ours = results.diagnostics().loc["nowcast", "q1 1985Q1"]
    assert nowcast["ess_bulk"] == pytest.approx(ours["ess_bulk"])
    assert table.loc["own_first_lag[m2]", "mean"] == pytest.approx(results.coefs[0, 1, 1])


def test_everything_on_request(az, results):
    posterior = results.to_arviz(coefficients=True, interpolation=True).posterior
    for name, expected in [
        ("coefficients", results.params),
        ("covariance", results.sigma_u),
        ("interpolation", results.predict()[["q1"]]),
    ]:
        np.testing.assert_allclose(posterior[name].mean(["chain", "draw"]), expected)
    labels = [posterior[dim].values for dim in posterior.dims if dim not in ("chain", "draw")]
    assert all(isinstance(label, str) for each in labels for label in each)


@pytest.mark.slow
def test_trace_plot_with_odd_names_and_one_frequency(az):
    plt = pytest.importorskip("matplotlib.pyplot")
    data = DATA[["m1", "m2"]].rename(columns={"m1": 3, "m2": ("a", 1)})
    results = mfbvar.MFBVAR(data, lags=1, sv=False).fit(30, burn=5, chains=2, rng=0)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DeprecationWarning)  # ArviZ's use of matplotlib
        az.plot_trace(results.to_arviz())
    traces = [line.get_ydata() for axes in plt.gcf().axes for line in axes.lines]
    plt.close("all")
    second_chain = results.hyperparameters()["tightness"].to_numpy()[30:]
    assert any(np.array_equal(trace, second_chain) for trace in traces)


def test_missing_extra(results, monkeypatch):
    monkeypatch.setitem(sys.modules, "arviz", None)
    with pytest.raises(ImportError, match=r'pip install "\.\[arviz\]"'):
        results.to_arviz()
