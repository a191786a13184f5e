"""Names come from other people's files, and must not become markup or formulas in a report."""

import csv
import io
import re
from html.parser import HTMLParser

import pytest

import mfbvar
from mfbvar.identification import Sign

pytestmark = pytest.mark.filterwarnings("ignore::mfbvar.MFBVARWarning")

WILD, OTHER, TARGET = NAMES = ["=1+<b>x</b>", '[a",@b\n+c;&lt;', r"-\input{x}_$^~%#<i>"]


@pytest.fixture(scope="module")
def reports():
    data = mfbvar.datasets.simulate(2, 1, 90, rng=0).data.set_axis(NAMES, axis=1)
    data.iloc[40, 0] = data.iloc[-1, 0] = 1e4  # so that screening reports the name
    model = mfbvar.MFBVAR(data.iloc[:-2], {TARGET: "Q"}, lags=1, sv=False, screen=10)
    results = model.fit(20, burn=5, rng=0)
    backtest = mfbvar.backtest(model, data.index[-9], step=3, draws=10, burn=2, rng=0)
    return {
        "results": results,
        "news": results.news(data),
        "shocks": results.identify(Sign(TARGET, WILD, 1), rng=0),
        "nowcast": results.nowcast(),
        "forecast": results.forecast(2),
        "backtest": backtest,
    }


@pytest.fixture(params=["results", "news", "shocks"])
def summary(request, reports):
    return reports[request.param].summary()


def assert_only_text(page):
    tags, text, parser = [], [], HTMLParser()
    parser.handle_starttag = lambda tag, attributes: tags.append(tag)
    parser.handle_data = text.append
    parser.feed(page)
    assert not {"b", "i"} & set(tags)
    return "".join(text)


def test_html(summary):
    text = assert_only_text(summary._repr_html_())
    assert all(name in text for name in NAMES)


@pytest.mark.parametrize("report", ["news", "nowcast", "forecast", "backtest"])
def test_the_html_of_other_reports(reports, report):
    assert TARGET in assert_only_text(reports[report]._repr_html_())


def assert_no_formulas(text):
    rows = list(csv.reader(io.StringIO(text), strict=True))
    for cell in (cell for row in rows for cell in row):
        if cell.strip().startswith(tuple("=+-@")):
            float(cell)
    return rows


def test_csv(summary):
    cells = [cell for row in assert_no_formulas(summary.as_csv()) for cell in row]
    assert all(any(name in cell for cell in cells) for name in NAMES)


def test_csv_keeps_the_columns_and_the_numbers(reports):
    news = reports["news"]
    _, header, *rows = assert_no_formulas(news.summary().tables[0].as_csv())
    assert header[2:] == list(news.impacts) and {row[1] for row in rows} == {f"'{TARGET}"}
    numbers = [float(cell) for row in rows for cell in row[2:]]
    assert numbers == pytest.approx(news.impacts.to_numpy().ravel(), rel=5e-4)


def assert_plain_latex(source):
    own = "begin|end|toprule|midrule|bottomrule|caption|textbf"
    signs = "text(backslash|asciicircum|asciitilde|less|greater|bar)"
    rest = re.sub(rf"\\\\$|^%|\\({own}|{signs}|[#$%&_{{}}])| & ", "", source, flags=re.MULTILINE)
    assert not set(rest) & set("\\#$%&_^~<>|") and rest.count("{") == rest.count("}")
    assert not re.search(r"^\s*[\[*]", source, flags=re.MULTILINE)


def test_latex(summary):
    source = summary._repr_latex_()
    assert_plain_latex(source)
    assert r"-\textbackslash{}input\{x\}\_\$\textasciicircum{}\textasciitilde{}\%\#" in source


@pytest.mark.parametrize("report", ["results", "news"])
def test_each_table_on_its_own(reports, report):
    summary = reports[report].summary()
    before = summary.as_text()
    for table in summary.tables:
        assert_only_text(table._repr_html_())
        assert_no_formulas(table.as_csv())
        assert_plain_latex(table._repr_latex_())
    assert summary.as_text() == before and "Screened" in str(reports["news"].summary())
