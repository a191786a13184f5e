"""Slips are named, with their period and remedy, and clean data pass in silence."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import mfbvar
from mfbvar import MFBVAR, DataError, DataWarning, SpecificationError

pytestmark = pytest.mark.filterwarnings("ignore::mfbvar.exceptions.ConvergenceWarning")

NAMES, Q = ["DPCERA3M086SBEA", "INDPRO", "UNRATE", "GDPC1"], {"GDPC1": "Q"}
US, US_LEVELS = (mfbvar.datasets.load_us_macro(x)[NAMES] for x in (True, False))
GROWTH, LEVELS = US.loc["1995":"2019-11"], US_LEVELS.loc["1995":"2019-11"]
HOW = dict.fromkeys(NAMES, "growth") | {"UNRATE": "level"}


def fit(data=GROWTH, freq_map=Q, **options):
    return MFBVAR(data, freq_map, 1, **options).fit(4, burn=2, rng=0)


def quarterly(column):
    return column.dropna().pipe(lambda x: x.set_axis(x.index.asfreq("Q")))


def changed(data, name, when, factor):
    data = data.copy()
    data.loc[when, name] *= factor
    return data


@pytest.fixture(scope="module")
def clean():
    return fit()


@pytest.mark.parametrize("end", ["2008-12", "2020-03", "2020-04", "2020-06", "2020-09", "2026"])
def test_crises_pass_in_silence_as_they_unfold(clean, end):
    MFBVAR(US.loc["1985":end], Q)
    MFBVAR(US_LEVELS.loc["1985":end], Q, transform=HOW)
    MFBVAR(US.loc["1985":end], Q, sv=False)
    assert clean.apply(US.loc["1995":end]).screened.empty


def test_a_rebound_that_comes_first_to_one_series_is_no_slip():
    data = US.loc["1985":"2020-05", NAMES[:2]].copy()
    data.loc["2020-05"] = 8.0, 0.0
    MFBVAR(data, screen=None)
    data.loc["2020-04", "INDPRO"] = 0.0
    with pytest.warns(DataWarning, match="decimal point"):
        MFBVAR(data, screen=None)


@pytest.mark.parametrize(
    ("name", "when", "factor", "message"),
    [
        ("GDPC1", "2019-09", 100, "'GDPC1' is 116.3.* in 2019Q3.*decimal point"),
        ("GDPC1", "2005-03", 100, "'GDPC1' is .* in 2005Q1.*decimal point"),
        ("UNRATE", "2019-11", 10, "'UNRATE' is 36 in 2019-11.*decimal point"),
        ("UNRATE", "2003-05", 0.1, "'UNRATE' is 0.61 in 2003-05.*decimal point"),
        ("UNRATE", "2019-11", 0, "'UNRATE' is exactly 0 in 2019-11.*NaN"),
        ("UNRATE", slice("2001", "2001"), 0, "0 in 2001-12.*Likewise: .*2001-11.*and 7 more"),
        ("INDPRO", slice(None, "1996"), 0, "'INDPRO' is exactly 0 in 1996-12"),
        ("INDPRO", "2019-10", 100, "'INDPRO' is .* in 2019-10.*treated as missing.*screen=None"),
    ],
)
def test_a_wrong_value_is_named_at_construction_and_in_a_new_vintage(
    clean, name, when, factor, message
):
    bad = changed(GROWTH, name, when, factor)
    for read in (lambda: MFBVAR(bad, Q), lambda: clean.apply(bad), lambda: clean.news(bad)):
        with pytest.warns(DataWarning, match=message) as caught:
            read()
        assert len(caught) == 1 and caught[0].filename == __file__


@pytest.mark.parametrize(("name", "when"), [("GDPC1", "2019-09"), ("INDPRO", "1995-02")])
@pytest.mark.parametrize("factor", [0.1, 10, 1000])
def test_a_misplaced_decimal_is_quoted_as_it_was_given(name, when, factor):
    bad = changed(LEVELS, name, when, factor)
    with pytest.warns(
        DataWarning, match=f"'{name}' is {bad.loc[when, name]:.6g} in".replace("+", ".")
    ):
        MFBVAR(bad, Q, transform=HOW, sv=False)


def test_two_bases_spliced_together():
    with pytest.warns(DataWarning, match=r"'GDPC1' is 4.* in 2010Q1, as modelled"):
        MFBVAR(changed(LEVELS, "GDPC1", slice("2010", None), 1.5), Q, transform=HOW)


def test_what_the_fit_has_warned_of_is_not_repeated():
    bad = changed(GROWTH, "UNRATE", "2003-05", 10)
    with pytest.warns(DataWarning, match="2003-05"):
        results = fit(bad[:-1])
    results.apply(bad)


def test_a_dummy_explains_a_wild_value():
    strike = pd.Series(GROWTH.index == "2003-05", GROWTH.index, name="strike")
    assert MFBVAR(changed(GROWTH, "UNRATE", "2003-05", 10), Q, exog=strike).names == NAMES
    may = pd.Series(GROWTH.index.month == 5, GROWTH.index, name="may")
    with pytest.warns(DataWarning, match="2003-05"):
        MFBVAR(changed(GROWTH, "UNRATE", "2003-05", 10), Q, exog=may)


@pytest.mark.parametrize("decimals", [1, 12])
@pytest.mark.parametrize("filler", ["copy", "zero"])
def test_a_placeholder_in_the_unfinished_quarter(filler, decimals):
    gdp = quarterly(GROWTH["GDPC1"]).round(decimals)
    gdp[gdp.index[-1] + 1] = gdp.iloc[-1] if filler == "copy" else 0.0
    with pytest.warns(DataWarning, match=r"'GDPC1' in 2019Q4 is.*stop in 2019-11.*NaN"):
        MFBVAR([GROWTH[NAMES[:3]], gdp])
    # Once the quarter is over, rounded figures do repeat.
    finished = [US.loc["1995":"2019", NAMES[:3]], gdp]
    if decimals == 1:
        MFBVAR(finished)
    else:
        with pytest.warns(DataWarning, match="placeholder"):
            MFBVAR(finished)


def test_a_rate_is_not_divided_by_three_in_silence():
    rate = US["UNRATE"]["1995":"2025-09"].groupby(lambda x: x.asfreq("Q")).mean()
    data = [US.loc["1995":"2025-09", NAMES[:2]], rate]
    with pytest.warns(DataWarning, match=r"'UNRATE' looks like a level.*4.333 in 2025Q3.*mean"):
        MFBVAR(data)
    months = fit(data, None, transform={"UNRATE": "level"}).interpolate()["UNRATE"]
    assert_allclose(months.mean()[-3:].mean(), rate.iloc[-1], 1e-3)


def test_a_survey_is_not_tripled_in_silence():
    data = GROWTH[["INDPRO", "GDPC1"]].assign(PMI=52 + 3 * GROWTH["DPCERA3M086SBEA"])
    with pytest.warns(DataWarning, match=r"'PMI' looks like a level.*adds its values up"):
        fit(data).forecast(freq="Q")
    assert (
        48 < fit(data, transform={"PMI": "level"}).forecast(freq="Q")["PMI"].mean().iat[0, 0] < 56
    )


def test_year_on_year_growth_is_recognised_and_has_a_way_in():
    logs = 100 * np.log(US_LEVELS["GDPC1"])
    data = GROWTH.assign(GDPC1=logs.diff(12))
    with pytest.warns(DataWarning, match=r"'GDPC1' moves like year-on-year growth.*mean"):
        MFBVAR(data, Q)
    weights = {"GDPC1": np.convolve(np.ones(12), np.ones(3) / 3)}
    months = MFBVAR(data, Q, aggregation=weights).fit(100, burn=100, rng=0).interpolate()["GDPC1"]
    growth = months.mean()["GDPC1"].rolling(5).apply(lambda x: x @ [1, 2, 3, 2, 1] / 3)
    assert growth["1997":].corr(GROWTH["GDPC1"]) > 0.9


@pytest.mark.parametrize("name", ["INDPRO", "GDPC1"])
def test_seasonality_is_named_and_its_recipe_silences_it(name):
    months = GROWTH.index
    data = GROWTH.assign(**{name: GROWTH[name] + 3 * np.cos(months.month)})
    with pytest.warns(DataWarning, match=f"'{name}' is strongly seasonal") as caught:
        MFBVAR(data, Q)
    recipe = str(caught[0].message).partition("seasonal=")[2].rstrip(".")
    MFBVAR(data, Q, seasonal=eval(recipe))
    MFBVAR(data, Q, exog=pd.get_dummies(pd.Series(months.month, months), drop_first=True))


def test_a_time_trend_is_sent_to_exog():
    data = GROWTH.assign(trend=np.arange(len(GROWTH)) / 12)
    with pytest.raises(DataError, match=r"'trend' is a time trend.*1995-01.*exog="):
        MFBVAR(data, Q)
    with pytest.warns(DataWarning, match="time trend"):
        MFBVAR(data, Q, sv=False)


@pytest.mark.parametrize("change", [lambda x: x / 100, lambda x: 4 * x, lambda x: x + 5])
@pytest.mark.parametrize("name", ["INDPRO", "UNRATE", "GDPC1"])
def test_a_history_in_other_units_needs_a_refit(clean, name, change):
    with pytest.warns(DataWarning) as caught:
        clean.apply(GROWTH.assign(**{name: change(GROWTH[name])}))
    assert any(
        f"history of '{name}'" in str(x.message) and "refit" in str(x.message) for x in caught
    )


def test_real_revisions_are_no_change_of_units(data_folder):
    def vintage(name):
        monthly = mfbvar.read_fred_md(data_folder / f"fred_md/{name}.csv", columns=NAMES[:3])
        gdp = mfbvar.read_fred_md(data_folder / f"fred_qd/{name}.csv", columns="GDPC1")
        return [monthly.loc["1990":], gdp.loc["1990":]]

    assert fit(vintage("2019-10"), None).apply(vintage("2026-02")).index[-1].year == 2026


@pytest.mark.parametrize("days", [[27], [17, 14, 19], [44, 45, 41], [79, 82]])
@pytest.mark.parametrize("freq_map", [None, Q])
def test_release_days_are_not_taken_for_the_quarter_in_silence(days, freq_map):
    gdp = quarterly(GROWTH["GDPC1"])
    released = (gdp.index + 1).to_timestamp() + pd.to_timedelta(np.resize(days, len(gdp)), "D")
    with pytest.warns(DataWarning, match=r"release dates.*to_period\(.Q.\) - 1"):
        MFBVAR([GROWTH[NAMES[:3]], gdp.set_axis(released)], freq_map)
    assert (released.to_period("Q") - 1).equals(gdp.index)


@pytest.mark.filterwarnings("ignore::mfbvar.exceptions.WeakProxyWarning")
@pytest.mark.parametrize("edge", ["start", "end"])
def test_a_quarterly_proxy_on_timestamps(clean, edge):
    proxy = quarterly(GROWTH["GDPC1"]).to_timestamp(how=edge)
    with pytest.warns(DataWarning, match=r"proxy has one date in each quarter.*to_period"):
        clean.irf(1, proxy=proxy)


@pytest.mark.parametrize("factor", [4, 0.01])
def test_levels_that_contradict_the_growth_rates_are_refused(factor):
    results = fit(GROWTH.assign(GDPC1=factor * GROWTH["GDPC1"]))
    for given in (LEVELS["GDPC1"], LEVELS["GDPC1"][2::12]):
        with pytest.raises(DataError, match=r"contradicts .* up to \d{4}Q\d.*transform="):
            results.interpolate(level=given)


def test_levels_that_drift_away_or_belong_to_a_level_are_named(clean):
    with pytest.warns(DataWarning, match=r"contradicts .* up to 2010Q1"):
        clean.interpolate(level=changed(LEVELS, "GDPC1", slice("2010", None), 1.05)["GDPC1"])
    with pytest.raises(SpecificationError, match="'UNRATE' looks like a level"):
        clean.interpolate(level="UNRATE")


def test_polars_frames_are_read_like_pandas(clean):
    pl = pytest.importorskip("polars")

    def convert(frame, dates=None):
        dates = list(frame.index.to_timestamp().date) if dates is None else dates
        columns = {
            name: x.astype(object).where(x.notna(), None).tolist() for name, x in frame.items()
        }
        return pl.DataFrame({"date": dates} | columns)

    gdp = quarterly(GROWTH["GDPC1"]).to_frame()
    apart = [convert(GROWTH[NAMES[:3]]).lazy(), convert(gdp, list(gdp.index.astype(str)))]
    for results in (fit(convert(GROWTH)), fit(apart, None)):
        assert_array_equal(results.nowcast().draws, clean.nowcast().draws)
    exog = pd.DataFrame({"june": 1.0 * (GROWTH.index.month == 6)}, GROWTH.index)
    assert fit(exog=convert(exog)).params.equals(fit(exog=exog).params)
    with pytest.raises(DataError, match=r"polars.*one column of dates"):
        MFBVAR(convert(GROWTH).drop("date"), Q)
