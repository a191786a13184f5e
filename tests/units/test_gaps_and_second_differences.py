"""Wild changes over a missing level, and series that are differenced twice."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import mfbvar
from tests.units.examples import fit, published, table

pytestmark = pytest.mark.filterwarnings("ignore::mfbvar.exceptions.ConvergenceWarning")

DATA = published(periods=122)  # through 2010-02
EARLIER = DATA | {name: DATA[name][:"2009-11"] for name in ("ip", "cpi")}


def after_a_gap(factor):
    ip = DATA["ip"].copy()
    ip["2009-12"], ip["2010-01":] = np.nan, factor * ip["2010-01":]
    return DATA | {"ip": ip}


def screened():
    return pytest.warns(mfbvar.DataWarning, match="'ip'.*2010-01")


@pytest.fixture(scope="module")
def earlier():
    return fit(EARLIER, draws=200, sv=True)


def test_a_wild_change_over_a_gap_is_screened(earlier):
    clean, nowcasts = earlier.apply(after_a_gap(1)), []
    assert clean.screened.empty
    for factor in (1.5, 3):
        with screened():
            applied = earlier.apply(data := after_a_gap(factor))
        change = 100 * np.log(data["ip"]["2010-01"] / data["ip"]["2009-11"])
        assert_allclose(applied.screened["value"], [change])
        shown = table(applied.interpolate(), "ip")["2009-12":"2010-01"].sum()
        assert_allclose(shown, change, rtol=1e-9)
        nowcasts.append(applied.nowcast().draws)
    assert_allclose(*nowcasts)
    assert abs(np.median(nowcasts[0]) - np.median(clean.nowcast().draws)) < nowcasts[0].std()


def test_news_adds_up_with_it(earlier):
    with screened():
        news = earlier.news(after_a_gap(1.5))
    row = news.impacts.iloc[0]
    assert abs(row["total impact"]) < 3 * earlier.nowcast(end="2010Q1").draws[:, -1].std()
    assert_allclose(row["estimate (prev)"] + row["total impact"], row["estimate (new)"])


def test_a_fit_keeps_it_in_decompositions_and_files(tmp_path):
    with screened():
        results = fit(after_a_gap(1.5), sv=True)
    parts = results.identify(mfbvar.identification.Recursive()).historical_decomposition("ip")
    assert_allclose(parts.draws.sum(axis=2), results.interpolate()["ip"].draws[..., 0], atol=1e-8)
    assert list(parts.index[parts.mean()["screened"].abs() > 1e-8].astype(str)) == ["2010-01"]
    results.save(tmp_path / "file")
    loaded = mfbvar.load(tmp_path / "file")
    assert loaded.screened.equals(results.screened)
    assert_array_equal(loaded.extend(2).nowcast().draws, results.extend(2).nowcast().draws)


@pytest.mark.parametrize("constraint", ["soft", "hard"])
@pytest.mark.parametrize(("name", "period"), [("cpi", "2016"), ("gdp", "2010Q2")])
def test_conditions_on_a_second_difference_are_met(constraint, name, period):
    results = fit(DATA, {"ip": "growth", "cpi": 6, "gdp": "growth_diff"}, 20, constraint=constraint)
    options = {"conditions": {name: {period: 2.0}}, "condition_units": "yoy", "units": "level"}
    freq = "Q" if "Q" in period else "Y"
    levels = table(results.forecast(period, freq=freq, **options), name)
    before = DATA[name]["2009Q2"] if freq == "Q" else levels.loc["2015"]
    assert_allclose(levels.loc[period] / before, 1.02, rtol=1e-6)


def test_the_cycle_of_a_second_difference_is_questioned():
    results = fit(DATA, {"ip": "growth", "cpi": 6, "gdp": "growth"}, 20)
    with pytest.warns(mfbvar.DataWarning, match="'cpi' is modelled as a second difference"):
        results.bn_cycle("cpi")
