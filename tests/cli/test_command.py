import errno
import gzip
import os
import pickle
import re
import shlex
import signal
import subprocess
import sys
import tarfile
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import mfbvar
from mfbvar._cli import main
from mfbvar._cli.messages import in_shell_terms
from mfbvar._messages import Argument, Message, Name
from mfbvar._sampler.gibbs import Gibbs

pytestmark = pytest.mark.filterwarnings("ignore::mfbvar.exceptions.ConvergenceWarning")

GROWTH = mfbvar.datasets.simulate(2, 1, 62, rng=1).data
LEVELS = 100 * np.exp(GROWTH.cumsum() / 100)
MONTHLY = LEVELS[["m1", "m2"]]
QUARTERLY = LEVELS[["q1"]].dropna().pipe(lambda q: q.set_axis(q.index.asfreq("Q")))
QUICK = "--draws 20 --burn 5 --lags 2"


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    MONTHLY.to_csv("m.csv", index_label="date")
    QUARTERLY.to_csv("q.csv", index_label="date")

    def run(line):
        status, (out, err) = main(shlex.split(f"{QUICK} {line}")), capsys.readouterr()
        return status, out, err.splitlines()

    return run


def assert_nowcast(data, **options):
    results = mfbvar.MFBVAR(data, lags=2, **options).fit(20, burn=5, rng=0)
    nowcast = results.nowcast()
    expected = pd.concat([nowcast.median(), nowcast.conf_int(0.1)], axis=1)
    written = pd.read_csv("n.csv")[["median", "lower", "upper"]]
    np.testing.assert_allclose(written, expected, rtol=1e-5)
    return results


def test_files_give_what_python_gives(run):
    status, out, err = run(
        "m.csv q.csv --transform growth --transform m2=diff --volatility constant "
        "--csv n.csv --interpolation i.csv --save r.mfbvar"
    )
    data = [100 * np.log(MONTHLY["m1"]).diff(), MONTHLY["m2"].diff()]
    results = assert_nowcast([*data, 100 * np.log(QUARTERLY).diff()], sv=False)
    assert status == 0 and re.search(r"q1 1985Q1 +\S+ \[\S+, \S+\]", out)
    assert len(err) == 1 and re.fullmatch(r"mfbvar: warning: Only 20 draws.*--draws.*", err[0])
    np.testing.assert_allclose(pd.read_csv("i.csv")["mean"], results.predict()["q1"], atol=1e-6)
    assert mfbvar.load("r.mfbvar").names == ["m1", "m2", "q1"]


@pytest.mark.parametrize(("freq", "flags"), [("B", ""), ("W-SAT", "--base M")])
def test_days_and_weeks_give_what_python_gives(run, freq, flags):
    dates = pd.date_range("1980-01-01", "1985-02-12", freq=freq, name="date")
    fast = pd.Series(np.exp(np.random.default_rng(0).normal(0, 0.01, len(dates)).cumsum()), dates)
    fast.rename("fast").to_csv("f.csv")
    status, _, err = run(f"f.csv m.csv q.csv --transform growth --seasonal m1 {flags} --csv n.csv")
    assert status == 0, err
    data = [fast.rename("fast"), MONTHLY, QUARTERLY]
    results = assert_nowcast(data, transform="growth", seasonal="m1", base="M")
    assert len(results._estimation.model.unfinished[0]) == 1


@pytest.mark.parametrize("units", ["annualized", "level"])
def test_units_reach_every_output(run, units):
    flags = f"--transform growth --units {units} --csv n.csv --interpolation i.csv --save r.mfbvar"
    status, out, _ = run(f"m.csv q.csv {flags}")
    results = mfbvar.MFBVAR([MONTHLY, QUARTERLY], lags=2, transform="growth").fit(20, burn=5, rng=0)
    nowcast = results.nowcast(units=units)
    assert status == 0 and out.startswith(nowcast.title)
    np.testing.assert_allclose(pd.read_csv("n.csv")["mean"], nowcast.mean()["q1"])
    np.testing.assert_allclose(pd.read_csv("i.csv")["mean"], results.predict(units=units)["q1"])
    applied = (x.apply([MONTHLY, QUARTERLY]) for x in (mfbvar.load("r.mfbvar"), results))
    np.testing.assert_allclose(*(x.nowcast(units=units).draws for x in applied))


def test_levels_before_the_start_still_count(run):
    flags = "--transform growth --start 1981 --units yoy --csv n.csv --interpolation i.csv"
    assert run(f"m.csv q.csv {flags} --target m1 --target q1")[0] == 0
    expected = 100 * MONTHLY["m1"].pct_change(12)["1981":]
    np.testing.assert_allclose(pd.read_csv("i.csv")["mean"][: len(expected)], expected)


@pytest.mark.parametrize(("values", "weights"), [(QUARTERLY, "mean"), (QUARTERLY.diff(), "growth")])
def test_a_series_left_as_it_is_averages_only_if_it_is_a_level(run, values, weights):
    values.to_csv("q.csv", index_label="date")
    assert run("m.csv q.csv --transform diff --transform q1=level --csv n.csv")[0] == 0
    assert_nowcast([MONTHLY.diff(), values], aggregation=weights)


def test_the_warning_of_a_seasonal_names_its_flag(run):
    MONTHLY.assign(m1=MONTHLY["m1"] * (1 + MONTHLY.index.month % 12)).to_csv(
        "m.csv", index_label="d"
    )
    assert any("--seasonal m1." in line for line in run("m.csv q.csv --transform growth")[2])


def test_long_files(run):
    long = MONTHLY.melt(ignore_index=False, var_name="code").assign(other=1.0)
    long.to_csv("m.csv", index_label="date")
    flags = "--series-column m.csv=code --value-column m.csv=value --columns m2 q1 --csv n.csv"
    assert run(f"m.csv q.csv --transform diff {flags}")[0] == 0
    assert_nowcast([MONTHLY["m2"].diff(), QUARTERLY.diff()])


def test_one_file_with_a_repeated_quarterly_column_and_an_end(run):
    LEVELS.bfill(limit=2).to_csv("all.csv", index_label="date")
    flags = "--freq q1=Q --transform diff --end 1984-08 --aggregation q1=sum --csv n.csv"
    assert run(f"all.csv --columns q1 m1 {flags}")[0] == 0
    data = [QUARTERLY.diff()[:"1984Q2"], MONTHLY["m1"].diff()[:"1984-08"]]
    assert_nowcast(data, aggregation={"q1": "sum"})


def test_fred_files_are_recognised_and_shared_names_come_from_the_monthly_one(run):
    for file, frame, codes in (
        ("md.csv", MONTHLY, "Transform:,5,2"),
        ("qd.csv", QUARTERLY.assign(m1=QUARTERLY["q1"] + 1), "factors,1,0\ntransform,5,5"),
    ):
        dated = frame.set_axis([f"{p.month}/1/{p.year}" for p in frame.index])
        head, body = dated.to_csv(index_label="sasdate", lineterminator="\n").split("\n", 1)
        Path(file).write_text(f"{head}\n{codes}\n{body}")
    status, out, _ = run("qd.csv md.csv --columns m1 m2 q1 --transform m2=growth --csv n.csv")
    assert status == 0 and "q1: FRED code 5" in out
    logs = np.log(MONTHLY).diff()
    assert_nowcast([logs["m1"], 100 * logs["m2"], np.log(QUARTERLY).diff()])


def test_the_remedy_for_an_ambiguous_file_can_be_pasted(run):
    years = "".join(f"{year},1.5\n" for year in range(1980, 1985))
    Path("mixed.csv").write_text("date,q1\n" + years + QUARTERLY.diff().to_csv(header=False))
    status, _, (line,) = run("m.csv mixed.csv")
    assert status == 1 and line.endswith("--row-freq Y or --row-freq Q.")
    assert run("m.csv mixed.csv --row-freq mixed.csv=Q --csv n.csv")[0] == 0
    assert_nowcast([MONTHLY, QUARTERLY.diff()])


@pytest.mark.parametrize(
    ("field", "python", "shell"),
    [
        (Argument("dayfirst", True, spelling="{}"), "dayfirst=True", "--dayfirst true"),
        (Argument("sheet", "My data", spelling="{!r}"), "sheet='My data'", "--sheet 'My data'"),
        (Argument("missing", -999.0, spelling="[{:g}]"), "missing=[-999]", "--missing=-999"),
        (Argument("date_column"), "date_column=", "--date-column"),
        (
            Argument("freq_map", "Q", "real gdp"),
            "freq_map={'real gdp': \"Q\"}",
            "--freq 'real gdp=Q'",
        ),
        (Name("n_jobs"), "n_jobs", "--jobs"),
        (Argument("screen", "x"), 'screen="x"', 'screen="x"'),
    ],
)
def test_remedies_become_flags(field, python, shell):
    error = mfbvar.DataError(Message("Column sep=1\nis odd; give ", field, "."))
    for each in (error, pickle.loads(pickle.dumps(error))):
        assert str(each) == f"Column sep=1\nis odd; give {python}."
        assert in_shell_terms(each) == f"Column sep=1 is odd; give {shell}."


@pytest.mark.parametrize(
    ("line", "status", "message"),
    [
        ("absent.csv", 1, "absent.csv: No such file"),
        ("m.csv", 2, "nothing to nowcast"),
        ("m.csv q.csv --lags x", 2, "invalid int"),
        ("m.csv q.csv --draws 0", 1, "--draws must be"),
        ("m.csv q.csv --alpha 5", 1, "alpha"),
        ("m.csv q.csv --columns m1 q1 m22", 2, "Did you mean 'm2'"),
        ("m.csv q.csv --columns m1", 2, "no series of q.csv"),
        ("m.csv q.csv --transform grwth", 1, "Did you mean 'growth'"),
        ("m.csv q.csv --freq Q", 2, "NAME=FREQ"),
        ("m.csv q.csv --dayfirst perhaps", 2, "true|false"),
        ("m.csv q.csv --transform diff --target gdp", 2, "Choose from"),
        ("m.csv q.csv --units yoy", 1, "--units yoy needs to know what 'q1' is"),
        ("m.csv q.csv --transform diff --aggregation mean --units yoy", 2, "leaves open"),
        ("m.csv q.csv --start 2030", 1, "no values left"),
        ("m.csv ./m.csv q.csv", 2, "Both m.csv and ./m.csv"),
        ("m.csv q.csv --csv q.csv", 2, "overwrite"),
        ("m.csv q.csv --csv absent/n.csv", 1, "No such file"),
        ("m.csv q.csv --plot n.doc", 2, ".png"),
        ("--columns m1 m.csv", 2, "needs a FILE"),
    ],
)
def test_errors_are_one_line_and_come_before_sampling(run, monkeypatch, line, status, message):
    monkeypatch.delattr(Gibbs, "sweep")
    found, out, err = run(line)
    errors = [each for each in err if not each.startswith("mfbvar: warning: ")]
    assert (found, out, len(errors)) == (status, "", 1)
    assert errors[0].startswith("mfbvar: error: ") and message in errors[0]


@pytest.mark.parametrize("name", ["=1+1", "+a", "-a", "@a", r"<b>$\frac$</b>"])
def test_names_stay_text(run, name):
    pytest.importorskip("matplotlib")
    QUARTERLY.set_axis([name], axis=1).to_csv("q.csv", index_label="date")
    outputs = "--csv n.csv --interpolation i.csv --html n.html --plot n.svg"
    status, out, _ = run(f"m.csv q.csv --transform growth {outputs}")
    assert status == 0 and name in out
    for file in ("n.csv", "i.csv"):
        assert set(pd.read_csv(file)["series"]) == {name if name[0] == "<" else f"'{name}"}
    escaped = name.replace("<", "&lt;").replace(">", "&gt;")
    assert escaped in Path("n.html").read_text() and escaped in Path("n.svg").read_text()


@pytest.mark.filterwarnings("ignore:.*while other series are calm")
def test_the_demo(run):
    status, out, _ = run("--csv n.csv")
    data = mfbvar.datasets.load_us_macro().loc["1985":, [*mfbvar.datasets.US_CORE, "GDPC1"]]
    median = assert_nowcast(data, freq_map={"GDPC1": "Q"}).nowcast().median().iloc[0, 0]
    printed = re.findall(r"2026Q3 +(\S+) +\[", out)
    decimals = [len(text.partition(".")[2]) for text in printed]  # they follow the band's size
    assert status == 0 and min(decimals) >= 1
    assert printed == [f"{k * median:.{n}f}" for k, n in zip((1, 4), decimals, strict=True)]
    vintage = re.search(r"vintage \d{4}-\d\d", out)[0]
    assert "annualised" in out and vintage in mfbvar.datasets.load_us_macro.__doc__


@pytest.mark.parametrize(("presses", "status"), [(1, 0), (2, 130)])
def test_it_takes_two_presses_of_ctrl_c_to_stop_after_sampling(run, monkeypatch, presses, status):
    nowcast = mfbvar.MFBVARResults.nowcast

    def pressing(*arguments, **options):
        for _ in range(presses):
            signal.raise_signal(signal.SIGINT)
        return nowcast(*arguments, **options)

    monkeypatch.setattr(mfbvar.MFBVARResults, "nowcast", pressing)
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    found, _, err = run("m.csv q.csv --transform growth --save r.mfbvar --csv n.csv")
    assert signal.signal(signal.SIGINT, before) is signal.default_int_handler
    assert found == status and ("Interrupted" if status else "cost no draws") in err[-1]
    assert Path("r.mfbvar").exists() == Path("n.csv").exists() == (status == 0)


@pytest.mark.parametrize("flag", ["--csv", "--interpolation", "--html", "--save", "--plot"])
def test_a_full_disk_leaves_the_earlier_file_and_names_it(run, flag):
    resource = pytest.importorskip("resource")
    if flag == "--plot":
        pytest.importorskip("matplotlib")
    line, file = f"m.csv q.csv --transform growth {flag} out.svg", Path("out.svg")
    assert run(line)[0] == 0
    earlier, limits = file.read_bytes(), resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (50, limits[1]))
    try:
        status, _, err = run(f"{line} --seed 1")
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert (status, err[-1]) == (1, f"mfbvar: error: {file.resolve()}: {os.strerror(errno.EFBIG)}.")
    assert file.read_bytes() == earlier
    assert sorted(os.listdir()) == ["m.csv", "out.svg", "q.csv"]


def test_a_suffix_chooses_the_compression(run):
    assert run("m.csv q.csv --transform growth --csv n.csv.gz --interpolation i.csv.zip")[0] == 0
    packed = Path("n.csv.gz").read_bytes()
    assert gzip.decompress(packed).startswith(b'"series","period"') and packed[10:16] == b"n.csv\0"
    with zipfile.ZipFile("i.csv.zip") as archive:
        assert archive.read("i.csv").startswith(b'"series","period"')
    assert run("m.csv q.csv --transform growth --csv n.csv.tar.gz")[0] == 0
    with tarfile.open("n.csv.tar.gz", "r:gz") as archive:
        assert archive.extractfile(archive.next()).read() == gzip.decompress(packed)


def test_the_files_are_written_though_the_report_cannot_be(run, monkeypatch):
    def full(text):
        raise OSError(errno.ENOSPC, "No space left")

    with monkeypatch.context() as patch:
        patch.setattr(sys.stdout, "write", full)
        status, _, err = run("m.csv q.csv --transform growth --save r.mfbvar")
    assert (status, err[-1]) == (1, "mfbvar: error: standard output: No space left.")
    assert mfbvar.load("r.mfbvar").n_draws


@pytest.mark.slow
def test_as_a_module(tmp_path):
    command = [sys.executable, "-m", "mfbvar", "absent.csv"]
    done = subprocess.run(command, capture_output=True, text=True, cwd=tmp_path)
    assert done.returncode == 1 and done.stderr.count("\n") == 1


@pytest.mark.parametrize(
    ("flags", "first", "last"),
    [
        ("--end 1984-09-05", "1980-01", "1984-08"),
        ("--end 1984-09-30", "1980-01", "1984-09"),
        ("--start 1981-01-02 --end 1984Q3", "1981-02", "1984-09"),
        ("--start 1981-01-01 --end 1983", "1981-01", "1983-12"),
    ],
)
def test_no_period_reaches_past_start_or_end(run, flags, first, last):
    assert run(f"m.csv q.csv --aggregation mean {flags} --save r.mfbvar")[0] == 0
    results = mfbvar.load("r.mfbvar")
    assert list(results.index[[0, -1]].astype(str)) == [first, last]
    assert results.nowcast().index[0] == (pd.Period(last) + 1).asfreq("Q")


@pytest.mark.parametrize("link", [os.link, os.symlink])
@pytest.mark.parametrize("flag", ["--csv", "--interpolation", "--html", "--save", "--plot"])
def test_an_output_that_is_a_link_to_an_input_is_refused(run, link, flag):
    before = Path("m.csv").read_bytes()
    link("m.csv", "other.png")
    status, _, (line,) = run(f"m.csv q.csv {flag} other.png")
    assert status == 2 and "would overwrite an input" in line
    assert Path("m.csv").read_bytes() == before
