import warnings

import joblib
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from statsmodels.tsa.ar_model import AutoReg

from mfbvar import (
    MFBVAR,
    ConvergenceWarning,
    DataError,
    DataWarning,
    Soft,
    SpecificationError,
    datasets,
)
from mfbvar._backtest import backtest

pytestmark = pytest.mark.filterwarnings("ignore::mfbvar.exceptions.ConvergenceWarning")

SIGMA = 0.05 * np.eye(3) + 0.95
DATA = datasets.simulate(2, 1, 180, sigma_u=SIGMA, rng=0).data  # 1980 to 1994
QUICK = {"draws": 20, "burn": 10, "rng": 0}
PREDICTED = ["mean", "median", "lower", "upper", "ar_mean", "ar_lower", "ar_upper"]


def model(data=DATA, **options):
    return MFBVAR(data, {"q1": "Q"}, 1, **({"sv": False} | options))


def known_at(origin, data=DATA):
    vintage = data.loc[:origin].copy()
    vintage.loc[origin, "q1"] = np.nan
    return vintage


@pytest.fixture(scope="module")
def record():
    return backtest(model(), "1992-01", refit_every=12, draws=200, burn=200, rng=0)


@pytest.mark.parametrize("window", [None, 60])
@pytest.mark.parametrize("sv", [False, True])
@pytest.mark.filterwarnings("ignore:.*while other series are calm")
def test_nothing_leaks_from_the_future(sv, window):
    lags, last = {"m2": 2, "q1": 3}, pd.Period("1990-06")
    data = DATA.copy()
    data.loc["1987-02", "m1"] = 40.0  # screened, unless later data widen the range
    corrupt, noise = data.copy(), np.random.default_rng(1).normal(50, 1e3, len(DATA))
    for name in data:
        corrupt[name] += noise * (data.index > last - lags.get(name, 0))
    options = {"publication_lags": lags, "window": window, "refit_every": 2, **QUICK}
    options |= {"targets": ["q1", "m2"], "horizons": (-1, 0, 1)}

    def run(data):
        return backtest(model(data, sv=sv), "1990-02", last, **options).forecasts

    clean, dirty = run(data), run(corrupt)
    assert_frame_equal(clean[PREDICTED], dirty[PREDICTED], check_exact=True)
    assert not clean["actual"].equals(dirty["actual"])
    # The very last value that is known does count, and only at the last origin.
    data.loc[last - 2, "m2"] += 1
    moved = run(data)["mean"] != clean["mean"]
    assert set(clean.loc[moved, "origin"]) == {last}


def test_a_rolling_window_forgets():
    changed = DATA.mul(np.where(DATA.index < "1985-07", 3, 1), axis=0)
    for window, same in ((60, True), (61, False)):
        first, second = (
            backtest(model(data), ["1990-06"], window=window, **QUICK) for data in (DATA, changed)
        )
        assert first.forecasts.equals(second.forecasts) == same


def test_rows_and_schedule(record):
    rows = record.forecasts
    assert rows.groupby("horizon").size().to_dict() == {0: 36, 1: 33}
    assert (rows["period"] == rows["origin"].dt.asfreq("Q") + rows["horizon"]).all()
    assert (rows["month"] == (rows["origin"].dt.month - 1) % 3 + 1).all()
    assert_allclose(rows["actual"], DATA["q1"][rows["period"].dt.asfreq("M")])
    year = ["apply"] * 11
    assert list(record.origins["estimation"]) == ["fit", *year, "refit", *year, "refit", *year]


def test_forecasts_are_the_nowcast_and_autoregression_of_the_vintage(record):
    vintage = known_at("1993-06")
    rows = record.forecasts[record.forecasts["origin"] == "1993-06"]
    nowcast = model(vintage).fit(1000, burn=200, rng=1).nowcast(end="1993Q3")
    assert (abs(rows["mean"].to_numpy() - nowcast.mean()["q1"]) < 0.5 * nowcast.std()["q1"]).all()
    assert_allclose(
        rows["ar_mean"], AutoReg(vintage["q1"].dropna().to_numpy(), 2).fit().forecast(2)
    )


def test_tables(record):
    rows = record.forecasts.query("horizon == 0")
    line = record.table.loc["q1", 0]
    assert_allclose(line["rmse"], np.linalg.norm(rows["mean"] - rows["actual"]) / 6)
    assert_allclose(line["ar_log_score"], rows["ar_log_score"].mean())
    assert line["coverage"] == len(rows.query("lower <= actual <= upper")) / 36
    assert line["relative_rmse"] < 0.7 and line["log_score"] > line["ar_log_score"]
    by_month = record.summary(["horizon", "month"]).loc["q1", 0]["rmse"].to_numpy()
    errors = (rows["mean"] - rows["actual"]).to_numpy().reshape(12, 3)
    assert_allclose(by_month, np.sqrt(np.mean(errors**2, axis=0)))
    # The third month has a ninth of the weight, which twelve quarters cannot show.
    assert by_month[1:].max() < 0.8 * by_month[0]
    assert "36 origins, 1992-01 to 1994-12" in repr(record)


def test_plot_shows_the_last_forecast_of_each_period(record):
    actual, mean, _ = (line.get_ydata() for line in record.plot().lines)
    plt.close()
    rows = record.forecasts.query("horizon == 0 and month == 3")
    assert_allclose([actual, mean], rows[["actual", "mean"]].T)
    with pytest.raises(SpecificationError, match="horizon=4"):
        record.plot(horizon=4)


def test_step_list_and_base_frequency_targets():
    options = {"targets": "m1", "publication_lags": {"m1": 1}, "horizons": (-1, 0, 1), **QUICK}
    stepped = backtest(model(), "1990-03", "1990Q2", step=3, **options).forecasts
    assert_frame_equal(stepped, backtest(model(), ["1990Q2", "1990-03"], **options).forecasts)
    assert list(stepped["period"].astype(str)) == ["1990-03", "1990-04", "1990-06", "1990-07"]
    # m2 is known in the origin's month, and nearly repeats m1.
    widths = (stepped["upper"] - stepped["lower"]).to_numpy()
    assert (widths[::2] < 0.6 * widths[1::2]).all()


def test_real_vintages():
    dates = ["1990-02", "1990-03", "1990-04"]
    vintages = {f"{date}-15": known_at(date) for date in dates}
    options = {"horizons": 0, **QUICK}
    real = backtest(model(), vintages=vintages, **options).forecasts
    pseudo = backtest(model(), dates, **options).forecasts
    assert list(real.pop("vintage").dt.day) == [15] * 3
    assert list(pseudo.pop("vintage").dt.day) == [28, 31, 30]
    assert_frame_equal(real, pseudo)

    vintages["1990-04-15"].loc["1990-03", "q1"] = 7.0
    vintages["1990-05-15"] = known_at("1990-05")
    first = backtest(model(), vintages=vintages, actuals="first", **options)
    assert list(first.forecasts["actual"]) == [7.0, 7.0]
    assert list(first.origins["estimation"]) == ["fit", "refit", "none", "none"]


def test_a_vintage_may_lack_a_series_and_come_in_parts():
    vintage = known_at("1990-03")
    gdp = vintage["q1"].dropna()
    parts = [gdp.set_axis(gdp.index.asfreq("Q")), vintage[["m1"]].assign(other=1.0)]
    with pytest.warns(DataWarning, match="'m2' at 1 origin"):
        ours = backtest(model(), vintages={"1990-03": parts}, **QUICK)
    expected = backtest(model(DATA[["m1", "q1"]]), ["1990-03"], **QUICK)
    assert_frame_equal(ours.forecasts, expected.forecasts)


def test_a_vintage_may_have_another_series_with_no_values_yet():
    vintage = dict(known_at("1990-03"))
    longer = vintage | {"other": vintage["m1"].iloc[:0]}
    ours, expected = (
        backtest(model(), vintages={"1990-03": x}, **QUICK) for x in (longer, vintage)
    )
    assert_frame_equal(ours.forecasts, expected.forecasts)


def test_late_series_and_dummies_join_when_they_can():
    data = DATA.assign(q2=DATA["q1"].shift(3)["1993":])
    data.loc[:"1989-07", "m2"] = np.nan
    dummy = pd.Series(DATA.index == "1990-05", DATA.index, name="strike").astype(float)
    late = MFBVAR(data, {"q1": "Q", "q2": "Q"}, 1, Soft({"q2": 0.1}), False, exog=dummy)
    with pytest.warns(DataWarning, match="'m2' at 2 origin.*'strike' at 4 origin"):
        record = backtest(late, "1990-01", "1990-06", refit_every=12, **QUICK)
    assert list(record.origins["estimation"]) == ["fit", "apply"] * 3
    left_out = [("m2", "q2", "strike"), ("q2", "strike"), ("q2",)]
    assert list(record.origins["left_out"])[::2] == left_out
    assert np.isfinite(record.forecasts[PREDICTED]).all(axis=None)


def test_weekly_base_and_fiscal_quarters():
    rng = np.random.default_rng(0)
    weeks = pd.period_range("2015-02-07", "2019-04-27", freq="W-SAT")
    quarters = pd.period_range("2015-02", "2019-04", freq="Q-JAN")
    data = {"w": pd.Series(rng.normal(size=len(weeks)), weeks)}
    data["q"] = pd.Series(rng.normal(size=len(quarters)), quarters)
    rows = backtest(
        MFBVAR(data, lags=1), ["2019-01-26", "2019-02-02"], horizons=0, **QUICK
    ).forecasts
    assert list(rows["month"]) == [3, 1]
    assert_allclose(rows["actual"], data["q"].iloc[-2:])


def spread_out(**options):
    return backtest(
        model(), "1990-01", "1990-08", refit_every=2, fits_per_job=2, **QUICK, **options
    )


@pytest.mark.parametrize("backend", ["threading", pytest.param("loky", marks=pytest.mark.slow)])
def test_workers_change_nothing_and_warn_once(backend):
    expected = spread_out()
    with warnings.catch_warnings(record=True) as caught, joblib.parallel_config(backend):
        warnings.simplefilter("always", ConvergenceWarning)
        shown_by = warnings.showwarning
        ours = spread_out(n_jobs=2)
        assert warnings.showwarning is shown_by
    assert_frame_equal(ours.forecasts, expected.forecasts, check_exact=True)
    assert [each.category for each in caught] == [ConvergenceWarning]
    assert "4 of the backtest's 8 origins" in str(caught[0].message)
    for text in (str(caught[0].message), ours.origins["warnings"].iloc[0]):
        assert "Only 20 draws" in text
        assert text.endswith(
            "convergence. Draw more, with a larger draws= and burn= in backtest()."
        )


@pytest.mark.slow
@pytest.mark.parametrize("progress", [False, True])
def test_a_dask_cluster_changes_nothing(progress):
    distributed = pytest.importorskip("distributed")
    loopback = {"host": "127.0.0.1", "dashboard_address": None}
    # The scheduler's status server listens even without a dashboard, so give it a free port.
    loopback["scheduler_kwargs"] = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with (
        distributed.LocalCluster(n_workers=2, threads_per_worker=1, **loopback) as cluster,
        distributed.Client(cluster) as client,
        joblib.parallel_config("dask"),
    ):
        ours = spread_out(progress=progress)
        executed = client.run(lambda dask_worker: dask_worker.state.executed_count)
    assert sum(executed.values()) >= 2
    assert_frame_equal(ours.forecasts, spread_out().forecasts, check_exact=True)


def test_progress_is_shown_only_on_request(capsys):
    backtest(model(), ["1990-03"], **QUICK)
    assert capsys.readouterr() == ("", "")
    backtest(model(), ["1990-03"], progress=True, **QUICK)
    assert "1/1" in capsys.readouterr().err


@pytest.mark.parametrize(
    "options, message",
    [
        ({"start": None}, "Give start"),
        ({"start": "2001-01"}, "leave no origin.*1980-01 to 1994-12"),
        ({"start": ["2001-01"]}, "no data for the origin 2001-01"),
        ({"start": ["1990-01"], "step": 3}, "leave out end and step"),
        ({"targets": "Q1"}, "Did you mean 'q1'"),
        ({"targets": "m1", "horizons": 0}, "nothing to score"),
        ({"horizons": [0.5]}, "horizons must be whole"),
        ({"publication_lags": {"m1": -1}}, r"publication_lags\['m1'\]"),
        ({"publication_lags": 1}, "must be a dict"),
        ({"publication_lags": {}, "vintages": {}}, "not both"),
        ({"actuals": "first"}, "needs real vintages"),
        ({"alpha": 90}, "alpha .* must lie between 0 and 1; got 90"),
        ({"rng": -1}, "rng must"),
        ({"rng": True}, "rng must"),
        ({"vintages": {"1994-01": DATA.add_prefix("x")}}, "any of the model's series"),
        ({"window": 2}, "window must"),
        ({"vintages": {"1994-01": DATA}}, "'1994-01'.*'m1' has a value for 1994-12"),
        ({"vintages": {"1995-01": DATA, "1995-01-31": DATA}}, "both stand for 1995-01-31"),
    ],
)
def test_refusals(options, message):
    with pytest.raises((SpecificationError, DataError), match=message):
        backtest(model(), **({"start": "1994-01"} | QUICK | options))
