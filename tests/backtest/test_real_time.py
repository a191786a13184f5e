"""Several vintages to a month, numbered releases, given outcomes and outside benchmarks."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import mfbvar
from mfbvar import MFBVAR, DataError, DataWarning, SpecificationError, backtest, compare
from mfbvar._backtest import stretch

pytestmark = pytest.mark.filterwarnings("ignore::mfbvar.exceptions.ConvergenceWarning")

RNG = np.random.default_rng(0)
IP = pd.Series(RNG.normal(size=120), pd.period_range("2010-01", periods=120, freq="M"))
GDP = pd.Series(RNG.normal(2, 0.5, 40), pd.period_range("2010Q1", periods=40, freq="Q"))
MODEL = MFBVAR({"ip": IP, "gdp": GDP}, lags=1, sv=False)
QUICK = {"draws": 10, "burn": 5, "rng": 0, "refit_every": 99, "horizons": 0}


def vintage(day, repeated=()):
    """On the 28th of each month, the last quarter comes out or is raised by a hundredth."""
    month = (day - pd.Timedelta(days=27)).to_period("M")
    gdp, revisions = GDP[: month.asfreq("Q") - 1].copy(), (month.month - 1) % 3
    gdp.iloc[-1] += 0.01 * (revisions - 2 - (str(month) in repeated))
    return {"ip": IP[: day.to_period("M") - 1 - int(day.day < 15)], "gdp": gdp}


def vintages(first, last, **options):
    months = pd.period_range(first, last, freq="M")
    days = [pd.Timestamp(f"{month}-{day}") for month in months for day in (10, 28)]
    return {day: vintage(day, **options) for day in days}


@pytest.fixture
def no_fits(monkeypatch):
    """Forecast 2 everywhere, for tests of what is scored against what."""

    class Results:
        def apply(self, *data, **options):
            return self

    def score(plan, results, name, origin, actuals):
        scores = dict.fromkeys(["mean", "lower", "upper", "crps", "log_score"], 2.0)
        scores |= {f"ar_{key}": 1.0 for key in scores}
        return [
            {"origin": origin, "target": name, "period": period}
            | {"horizon": (period - origin.asfreq(period.freq)).n, "actual": actual, **scores}
            for period, actual in actuals.items()
        ]

    monkeypatch.setattr(stretch, "_fit", lambda *arguments: Results())
    monkeypatch.setattr(stretch, "_score", score)


def days(record):
    return record.origins["vintage"].dt.strftime("%m-%d").tolist()


def test_each_vintage_of_a_month_is_an_origin():
    both = vintages("2018-02", "2018-03")
    record = backtest(MODEL, vintages=both, **QUICK)
    assert record.forecasts["vintage"].tolist() == list(both)
    assert record.origins.index.month.tolist() == [2, 2, 3, 3]
    assert "over 4 origins, 2018-02 to 2018-03" in repr(record)
    errors = (record.forecasts["mean"] - GDP["2018Q1"]).abs()
    assert errors.is_unique
    assert_allclose(record.summary("vintage")["rmse"], errors)
    # Nothing of a month's later vintage reaches its earlier one.
    alone = backtest(MODEL, vintages=dict(list(both.items())[:1]), **QUICK)
    assert alone.forecasts["mean"].item() == record.forecasts["mean"][0]

    shuffled = mfbvar.BacktestResults(record.forecasts[::-1], record.origins, 0.1)
    assert (compare(record, shuffled).summary("vintage")["rmse_ratio"] == 1).all()
    with pytest.raises(SpecificationError, match="from the origin 2018-02-28"):
        compare(record, alone)


@pytest.mark.usefixtures("no_fits")
def test_origins_are_chosen_by_day_or_by_period():
    options = QUICK | {"vintages": vintages("2018-01", "2018-03")}
    assert days(backtest(MODEL, "2018-01-11", "2018-02-27", **options)) == ["01-28", "02-10"]
    assert days(backtest(MODEL, "2018-02", step=3, **options)) == ["02-10", "03-28"]
    assert days(backtest(MODEL, ["2018-03", "2018-01-10"], **options)) == [
        "01-10",
        "03-10",
        "03-28",
    ]
    with pytest.raises(SpecificationError, match="no data for the origin 2018-01-11"):
        backtest(MODEL, ["2018-01-11"], **options)


@pytest.mark.slow
@pytest.mark.parametrize("base", ["W", "M", "Q"])
def test_a_survey_of_the_vintages_own_month_is_used(base):
    weeks = pd.period_range("2010-01-09", "2019-12-28", freq="W-SAT")
    claims = pd.Series(np.random.default_rng(1).normal(size=len(weeks)), weeks)
    weekly = {"claims": claims} if base == "W" else {}
    model = MFBVAR({"ip": IP, "gdp": GDP} | weekly, lags=1, sv=False, base=base, aggregation="mean")

    def nowcast(survey):
        data = {"ip": survey, "gdp": GDP[:"2017Q4"], "claims": claims[:"2018-02-03"]}
        rows = backtest(model, vintages={"2018-02-15": data}, targets="gdp", **QUICK).forecasts
        assert rows["origin"].item() == pd.Period("2018-02-15", rows["origin"].dt.freq)
        return rows["mean"].item()

    known = IP[:"2018-02"]
    assert nowcast(known) != nowcast(known + (known.index == "2018-02"))
    with pytest.raises(DataError, match="'ip' has a value for 2018-03"):
        nowcast(IP[:"2018-03"])


@pytest.mark.slow
@pytest.mark.usefixtures("no_fits")
def test_releases_are_counted_by_the_target_alone():
    options = QUICK | {"start": ["2017-03-28", "2017-06-28"]}
    regular, first = vintages("2017-03", "2018-02"), GDP["2017Q1":"2017Q2"] - 0.02
    for number in (1, 3):
        found = backtest(MODEL, vintages=regular, actuals=number, **options).forecasts["actual"]
        assert_allclose(found, first + 0.01 * (number - 1))
    repeated = vintages("2017-03", "2018-02", repeated=["2017-08"])
    with pytest.warns(DataWarning, match=r"miscounted in 1 of 4 periods \(2017Q2\).* 62 days"):
        backtest(MODEL, vintages=repeated, actuals=2, **options)


@pytest.mark.usefixtures("no_fits")
def test_given_outcomes_in_every_form():
    given = GDP["2017":] + 0.1
    for actuals in (
        given,
        given.to_timestamp(),
        given.to_timestamp(how="end").to_frame("first"),
        {"gdp": given.set_axis(given.index.astype(str))[::-1]},
        given.asfreq("M").to_frame("gdp").assign(other=1.0),
    ):
        rows = backtest(MODEL, ["2018-03", "2018-04"], actuals=actuals, **QUICK).forecasts
        assert_allclose(rows["actual"], given["2018Q1":"2018Q2"])
    on_release = given.set_axis((given.index + 1).to_timestamp() + pd.Timedelta(days=27))
    with pytest.raises(DataError, match="not by the day of its release"):
        backtest(MODEL, "2018", actuals=on_release, **QUICK)
    with pytest.raises(SpecificationError, match="which of the targets"):
        backtest(MODEL, "2018", actuals=given, targets=["ip", "gdp"], **QUICK)


@pytest.mark.usefixtures("no_fits")
def test_figures_in_other_units_are_questioned():
    levels = (1 + GDP / 100).cumprod()
    model = MFBVAR({"ip": IP, "gdp": levels}, lags=1, sv=False, transform={"gdp": "growth"})
    annualized, yoy = 100 * ((1 + GDP / 100) ** 4 - 1), 100 * levels.pct_change(4)
    for options, hint in (
        ({"actuals": annualized}, "annualized"),
        ({"actuals": yoy, "units": "annualized"}, "yoy"),
        ({"benchmarks": {"theirs": annualized}}, "annualized"),
        ({"benchmarks": {"theirs": GDP}, "units": "annualized"}, "growth"),
    ):
        with pytest.warns(DataWarning, match=f'not to be in the units scored.*suits.*"{hint}"'):
            backtest(model, ["2018-03"], **options, **QUICK)


@pytest.mark.usefixtures("no_fits")
def test_a_benchmark_is_its_latest_figure_and_never_a_later_one():
    made = pd.to_datetime(["2018-03-10", "2018-03-29", "2018-04-09", "2018-04-09", "2018-04-29"])
    periods = ["2018Q1", "2018Q1", "2018Q1", "2018Q2", "2018Q2"]
    both = pd.Series([2.1, 2.2, 2.3, 2.4, 2.5], [made, periods])
    stamped = both.set_axis([made, pd.PeriodIndex(periods, freq="Q").to_timestamp()])
    forms = {"<b>": both, "swapped": stamped.swaplevel()[::-1], "wide": both.unstack()}
    forms["period"] = pd.Series({"2018Q2": 1.9})
    options = QUICK | {"horizons": (-1, 0), "benchmarks": forms}
    record = backtest(MODEL, "2018-02-28", vintages=vintages("2018-02", "2018-04"), **options)
    for name in ("<b>", "swapped", "wide"):
        assert_allclose(record.forecasts[f"{name}_mean"], [np.nan, 2.1, 2.1, 2.3, 2.4, 2.4])
    assert_allclose(record.forecasts["period_mean"], [np.nan] * 4 + [1.9] * 2)

    line, actual = record.table.loc["gdp", 0], GDP[["2018Q1", "2018Q1", "2018Q2", "2018Q2"]]
    theirs, ours = (np.linalg.norm(actual - x) / 2 for x in ([2.1, 2.1, 2.4, 2.4], 2))
    assert_allclose(line[["n", "wide_n", "wide_rmse"]], [5, 4, theirs])
    assert_allclose(line["wide_relative_rmse"], ours / theirs)
    assert record.table["period_n"].tolist() == [0, 2]
    assert "&lt;b&gt;_rmse" in record._repr_html_() and "<b>" not in record._repr_html_()
    assert_allclose(record.plot().lines[3].get_ydata(), [2.1, 2.4])
    plt.close()


@pytest.mark.usefixtures("no_fits")
def test_a_benchmark_with_dates_alone():
    made = pd.Series([2.1, 2.2, 2.3], pd.to_datetime(["2018-03-20", "2018-04-20", "2018-05-05"]))
    options = QUICK | {"vintages": vintages("2018-03", "2018-05")}
    # The first quarter comes out on 28 April, so the figure of the 20th may be of either.
    with pytest.warns(DataWarning, match="1 figure.* made from 2018-04-20 .*could be for either"):
        rows = backtest(MODEL, benchmarks={"x": made}, **options).forecasts
    assert_allclose(rows["x_mean"], [np.nan, 2.1, np.nan, np.nan, 2.3, 2.3])
    for how in ("start", "end"):
        with pytest.raises(DataError, match="all start or end a period"):
            backtest(MODEL, "2018", benchmarks={"x": GDP.to_timestamp(how=how)}, **QUICK)
    either = pd.Series(2.0, [GDP.index, GDP.index.to_timestamp()])
    with pytest.raises(DataError, match="Either level"):
        backtest(MODEL, "2018", benchmarks={"x": either}, **QUICK)
    by_month = {"x": pd.Series({"2018-02": 2.1, "2018-03": 2.2})}
    known = vintages("2018-02", "2018-03")
    rows = backtest(MODEL, "2018-03", vintages=known, benchmarks=by_month, **QUICK)
    assert_allclose(rows.forecasts["x_mean"], 2.1)
    with pytest.warns(DataWarning, match="no figure for any forecast"):
        backtest(MODEL, ["2017-03"], benchmarks=by_month, **QUICK)


@pytest.mark.usefixtures("no_fits")
def test_dropped_origins_are_told_once():
    known = {
        "2009-06": {"ip": IP[:12].set_axis(IP.index[:12] - 12)[:"2009-05"]},
        "2011-02": {"ip": IP[:"2011-01"], "gdp": GDP[:"2010Q4"]},
        "2017-02": {"other": IP[:"2017-01"]},
        "2017-03": {"ip": IP[:"2017-02"], "gdp": GDP[:"2017Q1"]},
        "2017-05": vintage(pd.Timestamp("2017-05-28")),
        "2017-08": vintage(pd.Timestamp("2017-08-28")),
    }
    told = "vintages begin in 2009-06. 5 of the 6 origins.*1 for 'no outcome', 2017-08 to 2017-08"
    with pytest.warns(DataWarning, match=told) as caught:
        record = backtest(MODEL, "2005", vintages=known, actuals=GDP.drop("2017Q3"), **QUICK)
    assert len(caught) == 1
    assert record.origins["dropped"].tolist() == [
        "outside the data", "too few values", "target absent", "already published", "", "no outcome"
    ]  # fmt: skip
    assert "over 1 origin, 2017-05 to 2017-05" in repr(record)
    # Outcomes that are yet to come surprise nobody, unless those origins were asked for.
    ahead = QUICK | {"horizons": 1}
    assert backtest(MODEL, "2019-09", **ahead).origins["dropped"].tolist()[1:] == ["no outcome"] * 3
    with pytest.warns(DataWarning, match="3 of the 4 origins"):
        backtest(MODEL, "2019-09", "2019-12", **ahead)


@pytest.mark.slow
@pytest.mark.usefixtures("no_fits")
def test_numbered_releases_are_those_that_the_philadelphia_fed_lists(data_folder):
    folder = data_folder / "us_real_time"
    listed = pd.read_csv(folder / "professionals.csv", index_col=0)
    files = {"GDPC1": folder / "components.csv.gz", "INDPRO": folder / "source_data.csv.gz"}
    known = mfbvar.read_vintages(files, dates=pd.date_range("2021-03", "2023-03", freq="SME"))
    model = MFBVAR(known[max(known)], transform="growth")
    for number, column in ((1, "first_release"), (3, "third")):
        options = QUICK | {"actuals": number, "units": "annualized", "end": "2022-09"}
        rows = backtest(model, vintages=known, **options).forecasts
        assert_allclose(rows["actual"], listed[column][rows["period"].astype(str)], atol=0.005)
