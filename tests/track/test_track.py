import base64
import pickle
import re
from html.parser import HTMLParser
from xml.etree import ElementTree

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from mfbvar import MFBVAR, DataError, SpecificationError, datasets
from tests.links import accounts
from tests.news.test_news import NEW, OLD, StateSpace, fit

pytestmark = pytest.mark.filterwarnings("ignore::mfbvar.exceptions.ConvergenceWarning")

NASTY = "=1+1 <script>$x$\x07"


def vintages():
    """Releases with revisions, a quiet day, the target's release, and then its revision."""
    out = NEW.reindex(pd.period_range(NEW.index[0], "2000-01"))
    out.loc["1999-12"] = [0.5, 3.0, 20.0]
    revised = out.copy()
    revised.loc["1999-12", "q1"] = 3.5
    quiet = out.assign(q1=NEW["q1"], m1=NEW["m1"], m2=NEW["m2"], other=1.0)
    days = ["1999-10-01", "1999-12-03", "1999-12-10", "2000-01-28", "2000-02-25"]
    return dict(zip(days, [OLD, NEW, quiet, out, revised], strict=True))


VINTAGES = vintages()


@pytest.fixture(scope="module")
def results():
    return fit(draws=8, constraint="hard")


@pytest.fixture(scope="module")
def tracker(results):
    backwards = dict(reversed(VINTAGES.items()))
    return results.track(backwards, "q1", "1999Q4", groups={NASTY: ["m1", "m2"]})


def check_adds_up(tracker):
    table = tracker.table
    assert_allclose(table.iloc[:, 3:].sum(axis=1), table["mean"].diff().fillna(0), atol=1e-10)
    by_series = tracker.news.sum(axis=1) + tracker.revisions.sum(axis=1)
    assert_allclose(by_series, table["mean"].diff().fillna(0), atol=1e-10)
    assert_allclose(tracker.revisions.sum(axis=1), table["Revisions"])


def test_the_means_and_moves_are_a_kalman_smoothers():
    results, dated = fit(draws=1, constraint="hard"), dict(list(VINTAGES.items())[:2])
    found = results.track(dated, period="1999-11-15")
    before, after = (StateSpace(data, results, 0).smooth([]) for data in dated.values())
    theirs = after.news(before, impact_date="1999-12", comparison_type="previous")
    impacts = theirs.impacts.xs("q1", level=1).iloc[0].astype(float)
    assert_allclose(found.table["mean"], impacts[["estimate (prev)", "estimate (new)"]], atol=1e-6)
    moves = theirs.details_by_impact.xs("q1", level=1)["impact"].groupby("updated variable").sum()
    moves["Revisions"] = impacts["impact of revisions"]
    assert_allclose(found.table.iloc[1][moves.index], moves.astype(float), atol=1e-6)


def test_the_table(results, tracker):
    table = tracker.table
    assert list(table.columns) == ["mean", "lower", "upper", NASTY, "q1", "Revisions"]
    assert list(table.index) == list(pd.to_datetime(list(VINTAGES)))
    check_adds_up(tracker)
    assert table.iloc[2].tolist() == [*table.iloc[1, :3], 0, 0, 0]
    assert tracker.published.tolist() == [False, False, False, True, True]
    assert_allclose(table.iloc[3:, :3], [[3.0] * 3, [3.5] * 3])
    assert_allclose(tracker.revisions.iloc[-1], 0.5 * (tracker.revisions.columns == "q1"))
    release = tracker.releases.query("series == 'q1'").iloc[-1]
    assert not results.track({"1999": NEW}, period="1999").published.any()
    assert results.track({"2000": VINTAGES["2000-01-28"]}, period="1998").published.sum() == 1
    assert (release["period"], release["observed"]) == ("1999Q4", 3.0)
    assert pickle.loads(pickle.dumps(tracker)).table.equals(table)


def test_the_band_is_the_nowcasts(results, tracker):
    band = results.apply(NEW).nowcast("q1").conf_int(0.1).iloc[0]
    assert_allclose(tracker.table[["lower", "upper"]].iloc[1], band)


def test_the_chart_stacks_the_impacts_from_zero(tracker):
    panel = tracker.plot()
    panel.figure.canvas.draw_idle()
    assert_allclose(panel.lines[0].get_ydata(), tracker.table["mean"])
    bars = np.array([[(x.get_y(), x.get_height()) for x in each] for each in panel.containers])
    impacts = tracker.table.iloc[:, 3:]
    assert_allclose(bars[..., 1].T, impacts, atol=1e-12)
    assert_allclose(bars.sum(axis=2).clip(min=0).max(axis=0), impacts.clip(lower=0).sum(axis=1))
    assert [0, 0] in [list(line.get_ydata()) for line in panel.lines]
    plt.close(panel.figure)


class Page(HTMLParser):
    def __init__(self, text):
        super().__init__()
        self.tags, self.links, self.text = set(), [], []
        self.feed(text)

    def handle_starttag(self, tag, attrs):
        self.tags.add(tag)
        self.links += [value for name, value in attrs if name in ("src", "srcset", "href")]

    def handle_data(self, data):
        self.text.append(data.strip())


@pytest.mark.slow
def test_names_stay_text_in_the_page_and_the_workbook(tracker, tmp_path):
    openpyxl = pytest.importorskip("openpyxl")
    tracker.to_html(tmp_path / "a.html", title="<i>GDP</i>")
    page = Page((tmp_path / "a.html").read_text(encoding="utf-8"))
    assert not page.tags & {"script", "i"}
    assert "<i>GDP</i>" in page.text and any("=1+1 <script>" in x for x in page.text)
    assert "Up 0.5 since 28 January 2000: Revisions +0.5." in page.text
    assert not re.search(r"\d\.\d{4}", " ".join(page.text[page.text.index("1999Q4") :]))
    assert len(page.links) == 2
    for link in page.links:
        picture = base64.b64decode(link.removeprefix("data:image/svg+xml;base64,")).decode()
        ElementTree.fromstring(picture)  # or a browser would not show it

    tracker.to_excel(tmp_path / "a.xlsx")
    assert_allclose(
        pd.read_excel(tmp_path / "a.xlsx", index_col=0, engine="openpyxl"), tracker.table
    )
    book = openpyxl.load_workbook(tmp_path / "a.xlsx")
    assert book.active["E1"].value.startswith("=1+1")
    assert "f" not in {cell.data_type for sheet in book for row in sheet.rows for cell in row}


@pytest.mark.parametrize(
    "options, message",
    [
        ({"vintages": [OLD]}, "must be a dict from each date"),
        ({"vintages": {"1999-10-31": OLD, "1999-10": OLD}}, "Two vintages are dated 1999-10-31"),
        ({"variable": ["m1", "q1"]}, "Name one series"),
        ({"groups": {"a": ["m1"], "b": ["m1"]}}, "'m1' is in the groups 'a' and 'b'"),
        ({"groups": {"a": ["m3"]}}, r"groups\['a'\] names 'm3'"),
        ({"groups": {"Revisions": ["m1"]}}, "two columns 'Revisions'. Rename the group"),
        ({"groups": {"m2": ["m1"]}}, "two columns 'm2'"),
        ({"vintages": {"1999-10": OLD[["m1", "q1"]]}}, r"vintage of 1999-10: .* lack \['m2'\]"),
    ],
)
def test_refusals(results, options, message):
    with pytest.raises((SpecificationError, DataError), match=message):
        results.track(**{"vintages": VINTAGES} | options)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::mfbvar.exceptions.DataWarning")
@pytest.mark.parametrize("period, units", [("2020Q2", "annualized"), ("2020", "growth")])
def test_through_2020_each_mean_is_that_of_news_from_the_fit(period, units):
    how = {"INDPRO": "growth", "CE16OV": "growth", "UNRATE": "level", "GDPC1": "growth"}
    data = datasets.load_us_macro(transform=False).loc["1995":, list(how)]

    def known(month):
        gdp = data["GDPC1"][: month - 1]
        return data[:month].assign(GDPC1=gdp)

    dated = {month: known(month) for month in pd.period_range("2020-01", "2020-07", freq="M")}
    results = MFBVAR(known(pd.Period("2020-01")), {"GDPC1": "Q"}, transform=how).fit(500, rng=0)
    check_adds_up(found := results.track(dated, "GDPC1", period, units=units))
    for month in list(dated)[2::2]:
        direct = results.news(dated[month], end=period, units=units, freq=found.period.freq)
        row = found.table.loc[month]
        reach = 0.03 * (row["upper"] - row["lower"]) + 1e-9
        assert abs(row["mean"] - direct.impacts["estimate (new)"].iloc[-1]) < reach
    assert found.published.iloc[-1] == (period == "2020Q2")


@pytest.mark.slow
def test_a_total_ends_at_its_published_growth():
    data = accounts.publish(accounts.months())
    last = data["gdp"].index[-1]
    dated = {
        month: {name: x[x.index.end_time <= month.end_time] for name, x in data.items()}
        for month in pd.period_range(end=last.asfreq("M"), periods=4)
    }
    results = accounts.fit(next(iter(dated.values())))
    check_adds_up(found := results.track(dated, "gdp", units="annualized"))
    growth = 100 * ((data["gdp"][last] / data["gdp"][last - 1]) ** 4 - 1)
    assert_allclose(found.table.iloc[-1, :3], growth)
    assert found.published.tolist() == [False, False, False, True]
