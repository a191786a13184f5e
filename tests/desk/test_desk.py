import itertools
import os
import shutil
import stat
import subprocess
import sys
from pathlib import Path

import filelock
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import mfbvar
from mfbvar import (
    MFBVAR,
    DataError,
    Desk,
    FileFormatError,
    MFBVARWarning,
    SpecificationError,
    datasets,
)
from mfbvar._cli import main
from mfbvar._desk import outputs

pytestmark = pytest.mark.filterwarnings("ignore::mfbvar.exceptions.ConvergenceWarning")
slow = pytest.mark.slow

ROOT = Path(__file__).parents[2]
LEVELS = datasets.load_us_macro(transform=False).loc["2010":"2019", ["INDPRO", "CE16OV", "GDPC1"]]
LAGS = "lag_days = { INDPRO = 16, CE16OV = 5, GDPC1 = 28 }"
TEXT = f"""
[[data]]
file = "us.csv"
freq_map = {{ GDPC1 = "Q" }}
{LAGS}

[series]
ip = {{ from = "INDPRO", transform = "growth" }}
jobs = {{ from = "CE16OV", transform = "growth" }}
gdp = {{ from = "GDPC1", transform = "growth" }}

[model]
lags = 2
sv = false

[fit]
draws = 16
burn = 20
thin = 1
refit = "quarter"

[nowcast]
target = "gdp"
units = "annualized"

[groups]
"=Hard" = ["ip", "jobs"]

[output]
csv = "out/gdp.csv"
"""


def write(folder, *changes, data=LEVELS):
    text = TEXT
    for old, new in zip(changes[::2], changes[1::2], strict=True):
        assert old in text
        text = text.replace(old, new)
    folder.mkdir(exist_ok=True)
    data.to_csv(folder / "us.csv", index_label="date")
    (folder / "desk.toml").write_text(text)
    return folder / "desk.toml"


def contents(folder):
    files = [*folder.glob("out/*"), *folder.glob("desk.state/*")]
    return {x.name: x.read_bytes() for x in files if x.name != "lock"}


def check_adds_up(tracker):
    table = tracker.table
    assert_allclose(table.iloc[:, 3:].sum(axis=1), table["mean"].diff().fillna(0), atol=1e-10)


@pytest.mark.parametrize(
    "old, new, message",
    [
        ("lags = 2", "lag = 2", "model.lag is not a key. Did you mean 'lags'"),
        ("lags = 2", 'lags = "2"', "model.lags must be a whole number; got '2'"),
        ("[nowcast]", "[nowcasts]", "nowcasts is not a key"),
        ("[[data]]", "[data]", r"Head each with \[\[data\]\]"),
        ("lags = 2", "lags 2", "not valid TOML.*line 13"),
        ("us.csv", "uk.csv", r"data\[1\].file names .*uk.csv"),
        ("CE16OV = 5", "CE160V = 5", r"data\[1\].lag_days.CE160V is not a key"),
        ('"INDPRO", t', '"INDPRO / CPI", t', "series.ip.from: No file has a column 'CPI'"),
        ('"INDPRO", t', '"INDPRO.__class__", t', "series.ip.from: A formula cannot hold"),
        ('"INDPRO", transform = "growth"', '"INDPRO"', "series.ip.transform is missing"),
        ('target = "gdp"', 'target = "GDP"', "nowcast.target has 'GDP'. Did you mean 'gdp'"),
        ('"quarter"', '"quarterly"', "fit.refit has 'quarterly'"),
        ("sv = false", 'prior = { name = "Minnesota", tight = 1 }', "model.prior: .*'tight'"),
        ("sv = false", 'prior = "Prior"', "model.prior has 'Prior'"),
        ("out/gdp.csv", "$MFBVAR_UNSET/a.csv", r"output.csv has \$MFBVAR_UNSET"),
        ('freq_map = { GDPC1 = "Q" }', "", r"data\[1\].freq_map.GDPC1 is missing"),
        ("out/gdp.csv", "us.csv", "output.csv would overwrite an input"),
        ("[fit]", '[[links]]\ntotal = "gdp"\nparts = ["x"]\n[fit]', r"links\[1\].parts has 'x'"),
    ],
)
def test_a_slip_is_refused_by_its_key(tmp_path, old, new, message):
    with pytest.raises(SpecificationError, match=f"^desk.toml: .*{message}"):
        Desk(write(tmp_path, old, new, data=LEVELS[-24:]))
    assert sorted(x.name for x in tmp_path.iterdir()) == ["desk.toml", "us.csv"]


def test_formulas_and_lags(tmp_path):
    formula = "\"-diff('INDPRO' / CE16OV) * 2 + lag(INDPRO)\", t"
    data = Desk(write(tmp_path, '"INDPRO", t', formula)).data("2019-07-15")
    expected = -(LEVELS["INDPRO"] / LEVELS["CE16OV"]).diff() * 2 + LEVELS["INDPRO"].shift()
    assert_allclose(data["ip"], expected["2010-02":"2019-05"])
    assert [str(x.index[-1]) for x in data.values()] == ["2019-05", "2019-06", "2019Q1"]


def test_a_run_is_the_model_that_its_file_describes_and_can_be_repeated(tmp_path, capsys):
    path = write(tmp_path)
    assert main([str(path), "--as-of", "2019-08-20"]) == 0
    first, said = contents(tmp_path), capsys.readouterr().out
    assert main([str(path), "--as-of", "2019-08-20"]) == 0
    assert (contents(tmp_path), capsys.readouterr().out) == (first, said)

    known = LEVELS[:"2019-07"].set_axis(["ip", "jobs", "gdp"], axis=1)
    model = MFBVAR(known, {"gdp": "Q"}, 2, sv=False, transform="growth")
    news = model.fit(16, burn=20, thin=1, rng=0).news(known, units="annualized")
    mean, table = news.impacts.iloc[0, 0], pd.read_csv(tmp_path / "out/gdp.csv")
    assert table[["period", "vintage"]].values.tolist() == [["2019Q3", "2019-08-16"]]
    assert_allclose(table["mean"], mean)
    assert "'=Hard" in table.columns and f"2019Q3  {mean:.1f}%" in said


@slow
def test_catching_up_is_running_every_day(tmp_path):
    since = 'units = "annualized"', 'units = "annualized"\nsince = 2019-06-10\nhorizon = 1'
    daily, once = write(tmp_path / "a", *since), write(tmp_path / "b", *since)
    for day in ["2019-06-10", "2019-06-20", "2019-07-05", "2019-07-06", "2019-07-29", "2019-08-20"]:
        found = Desk(daily).run(day)
    expected = Desk(once).run("2019-08-20")
    assert list(map(str, found)) == list(map(str, expected)) == ["2019Q3", "2019Q4", "2019Q2"]
    for period, tracker in found.items():
        pd.testing.assert_frame_equal(tracker.table, expected[period].table, atol=1e-9)
        check_adds_up(tracker)
    table = tracker.table
    assert list(table.index[table["Re-estimation"] != 0]) == [pd.Timestamp("2019-07-05")]
    assert_allclose(
        table["mean"].iloc[-1],
        100 * ((LEVELS["GDPC1"].dropna().pct_change() + 1) ** 4 - 1)["2019-06"],
    )
    with pytest.raises(SpecificationError, match="cannot go back to 2019-07-01"):
        Desk(daily).run("2019-07-01")


@slow
def test_files_that_are_replaced_each_morning(tmp_path):
    def run(day, data, *changes, **options):
        return Desk(write(tmp_path, LAGS, "", *changes, data=data)).run(day, **options)

    quarter, revised = pd.Period("2019Q3"), LEVELS[:"2019-08"].copy()
    revised.loc["2019-07", "CE16OV"] *= 1.002
    run("2019-08-20", LEVELS[:"2019-07"])
    run("2019-08-21", LEVELS[:"2019-07"])
    for cut in (LEVELS[:"2019-06"], LEVELS["2015":"2019-08"]):
        with pytest.raises(DataError, match="'ip' ran from 2010-01 to 2019-07 with 115 values"):
            run("2019-09-20", cut)
    with pytest.raises(DataError, match="2019-12, which has not yet begun"):
        run("2019-09-20", LEVELS)
    with pytest.raises(DataError, match="'gdp' in 2019Q2 has been revised"):
        run(
            "2019-09-20",
            revised.assign(GDPC1=revised["GDPC1"] * (1 + 0.1 * (revised.index > "2019-03"))),
        )

    # A day that is run again starts from the day before, so a mistake leaves no trace.
    expected = run("2019-09-20", revised)[quarter]
    with pytest.raises(DataError, match="'ip' ran from 2010-01 to 2019-08"):
        run("2019-09-20", LEVELS[:"2019-07"])
    run("2019-09-20", revised, "lags = 2", "lags = 1")
    run("2019-09-20", LEVELS[:"2019-06"], force=True)
    tracker = run("2019-09-20", revised)[quarter]
    pd.testing.assert_frame_equal(tracker.table, expected.table)
    assert tracker.table.iloc[1].tolist() == [*tracker.table.iloc[0, :3], 0, 0]
    assert len(tracker.table) == 3 and list(tracker.revisions.columns) == ["jobs"]

    # Other groups only sort the record anew, and another model is a move of its own.
    changes = '["ip", "jobs"]', '["ip"]'
    assert "Re-estimation" not in run("2019-09-23", revised, *changes)[quarter].table
    tracker = run("2019-09-24", LEVELS[:"2019-08"], *changes, "lags = 2", "lags = 3")[quarter]
    assert tracker.table[["Revisions", "Re-estimation"]].iloc[-1].all() and "jobs" in tracker.table
    check_adds_up(tracker)
    tracker = run("2019-09-25", revised, *changes, "jobs = {", "work = {")[quarter]
    assert list(tracker.table.iloc[-1, 3:].pipe(lambda x: x[x != 0]).index) == [
        "New model and data"
    ]
    with pytest.raises(SpecificationError, match="The target, 'gdp', has been"):
        run("2019-09-25", revised, '"GDPC1", t', '"2 * GDPC1", t')
    with pytest.raises(SpecificationError, match=r"nowcast\.units has been 'annualized'"):
        run("2019-09-25", revised, '"annualized"', '"growth"')
    with pytest.raises(SpecificationError, match=r"The past of \['INDPRO'"):
        Desk(tmp_path / "desk.toml").data("2019-01-01")


@slow
def test_a_slip_stops_the_run_or_else_reaches_the_page(tmp_path):
    html = 'csv = "out/gdp.csv"', 'html = "out/gdp.html"\nresults = "out/gdp.mfbvar"'
    Desk(write(tmp_path, *html)).run("2019-08-20")
    slip = LEVELS.copy()
    slip.loc["2019-08", "CE16OV"] *= 1000
    with pytest.raises(DataError, match=r"'jobs'.*2019-08.*--force"):
        Desk(write(tmp_path, *html, data=slip)).run("2019-09-06")
    with pytest.warns(MFBVARWarning, match="'jobs'.*2019-08"):
        Desk(tmp_path / "desk.toml").run("2019-09-06", force=True)
    Desk(tmp_path / "desk.toml").run("2019-09-07")
    assert "&#39;jobs&#39;" in (tmp_path / "out/gdp.html").read_text(encoding="utf-8")
    assert str(mfbvar.load(tmp_path / "out/gdp.mfbvar").index[-1]) == "2019-08"


@slow
def test_a_failed_run_changes_nothing(tmp_path, monkeypatch, capsys):
    path = write(tmp_path)
    Desk(path).run("2019-08-20")
    before, later = contents(tmp_path), [str(path), "--as-of", "2019-09-20"]

    def check(message):
        assert main(later) == 1 and message in capsys.readouterr().err
        assert contents(tmp_path) == before

    write(tmp_path, data=LEVELS.assign(INDPRO=LEVELS["INDPRO"].mask(LEVELS.index == "2019-08", -1)))
    check("In the vintage of 2019-09-16")
    write(tmp_path)
    with filelock.FileLock(tmp_path / "desk.state/lock"):
        check("Another run")

    def fail(*arguments):
        raise OSError(28, "No space left on device")

    with monkeypatch.context() as patch:
        patch.setattr(outputs, "_as_csv", fail)
        check("No space")
    for left in range(4):  # The disk fills with either results, the report or the document.
        with monkeypatch.context() as patch:
            counter = itertools.count(left, -1)

            def sync(file, counter=counter):
                return stat.S_ISREG(os.fstat(file).st_mode) and not next(counter) and fail()

            patch.setattr(os, "fsync", sync)
            check("No space")
    assert main(later) == 0 and contents(tmp_path) != before

    (tmp_path / "desk.state/state.json").write_text("{")
    with pytest.raises(FileFormatError, match="is damaged"):
        Desk(path).run("2019-09-21")
    assert list(tmp_path.glob("desk.state/results-*"))


KILL = """
import os, sys
from mfbvar._cli import main
replace, left = os.replace, [int(sys.argv[1])]
def dying(*names):
    left[0] -= 1
    os._exit(9) if left[0] < 0 else replace(*names)
os.replace = dying
main(sys.argv[2:])
"""


@slow
def test_a_run_that_is_killed_at_any_step_is_made_good_by_the_next(tmp_path):
    Desk(write(tmp_path / "whole")).run("2019-08-20")
    for step in range(4):
        shutil.copytree(tmp_path / "whole", tmp_path / str(step))
    Desk(tmp_path / "whole/desk.toml").run("2019-09-20")
    for step in range(4):
        path, report = tmp_path / f"{step}/desk.toml", tmp_path / f"{step}/out/gdp.csv"
        before = report.read_bytes()
        command = [sys.executable, "-c", KILL, str(step), str(path), "--as-of", "2019-09-20"]
        assert subprocess.run(command, cwd=ROOT, check=False).returncode == 9
        assert report.read_bytes() == before
        Desk(path).run("2019-09-20")
        assert report.read_bytes() == (tmp_path / "whole/out/gdp.csv").read_bytes()
        assert len(contents(path.parent)) == len(contents(tmp_path / "whole"))


@slow
def test_the_shipped_example_runs(tmp_path, capsys):
    shutil.copy(ROOT / "docs/examples/desk.toml", tmp_path)
    assert main([str(tmp_path / "desk.toml"), "--as-of", "2026-05-20"]) == 0
    said = capsys.readouterr()
    assert "2026Q2" in said.out and not said.err
    assert {x.name for x in (tmp_path / "desk").glob("gdp.*")} == {"gdp.csv", "gdp.html", "gdp.png"}


@slow
def test_the_us_desk_sees_only_what_was_known(data_folder):
    desk, day = Desk(ROOT / "docs/examples/us_desk.toml"), "2020-07-24"
    rows = pd.read_csv(data_folder / "us_real_time/source_data.csv.gz")
    rows = rows[(rows["realtime_start"] <= day) & (day <= rows["realtime_end"])]
    raw = rows.pivot(index="date", columns="series", values="value")["2000":]
    data = desk.data(day)
    assert_allclose(data["Retail sales"], (raw["RSAFS"] / raw["CPIAUCSL"]).dropna())
    assert [str(data[x].index[-1]) for x in ("Imports", "GDP")] == ["2020-05", "2020Q1"]
    assert desk.model(day).names[-2:] == ["GDP", "remainder"]
    assert "2022-12-02" not in desk._feed.days  # whose vintage lacks the prices of exports
