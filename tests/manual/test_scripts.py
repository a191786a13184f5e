"""The example scripts, some with fewer draws than the manual quotes."""

import runpy
import sys
from pathlib import Path

import pytest

EXAMPLES = Path(__file__).parents[2] / "docs" / "examples"
FRED = ["fred_md/2021-04.csv", "fred_qd/2021-04.csv"]

pytestmark = pytest.mark.slow


@pytest.fixture
def run(monkeypatch):
    def run_script(name, *arguments):
        monkeypatch.syspath_prepend(EXAMPLES)
        monkeypatch.setattr(sys, "argv", [name, *map(str, arguments)])
        return runpy.run_path(str(EXAMPLES / name))["main"]()

    return run_script


@pytest.mark.study
def test_monthly_gdp_is_plausible_for_four_seeds(run, data_folder):
    assert run("monthly_gdp.py", *(data_folder / name for name in FRED)) == 0


def test_the_gap_follows_the_cbo(run, data_folder, tmp_path):
    names = [*FRED, "reference/GDPC1_2021.csv", "reference/GDPPOT_2021.csv"]
    files = [data_folder / name for name in names]
    assert run("output_gap.py", *files, "--draws", 1500, "--figures", tmp_path) == 0
    assert len(list(tmp_path.glob("*.png"))) == 2


@pytest.mark.study
def test_some_random_panels_keep_their_forecasts_in_bounds(run, data_folder):
    assert run("random_panels.py", data_folder, "--panels", 8, "--draws", 300) == 0


def test_two_measures_of_output_beat_their_average(run, tmp_path):
    assert run("linked_accounts.py", tmp_path, "income", "--seeds", 1) == 0


@pytest.mark.study
def test_published_structural_vars_are_reproduced(run, data_folder, tmp_path):
    assert run("identification.py", data_folder / "structural", "--figures", tmp_path) == 0


@pytest.mark.parametrize("sv", [True, False])
def test_hidden_months_of_production_beat_litterman(monkeypatch, data_folder, sv):
    monkeypatch.syspath_prepend(EXAMPLES)
    script = runpy.run_path(str(EXAMPLES / "hidden_months.py"))
    scores = script["score"](script["cases"](data_folder)["six"][0], sv, 300, 0)
    assert scores["to Litterman"] < 0.98 and 0.78 < scores["cover"] < 0.95


@pytest.mark.parametrize(("case", "most"), [(0, 1.5), (1, 1.1), (3, 1.5)])
def test_totals_that_indicators_nearly_determine(monkeypatch, data_folder, case, most):
    monkeypatch.syspath_prepend(EXAMPLES)
    script = runpy.run_path(str(EXAMPLES / "hidden_months.py"))
    scores = script["score_totals"](script["close_cases"](data_folder)[case], True, 500, 0)
    assert scores["to Litterman"] < most and scores["cover"] > 0.75


@pytest.mark.filterwarnings("ignore::mfbvar.ConvergenceWarning")
def test_adjusted_series_are_nearer_the_official_ones_than_stl(monkeypatch, data_folder):
    monkeypatch.syspath_prepend(EXAMPLES)
    script = runpy.run_path(str(EXAMPLES / "raw_and_daily.py"))
    raw, official, _ = script["twins"](data_folder)
    table = script["distances"](raw, official, [], 200)
    assert (table["mfbvar"] < table["STL"]).all(axis=None)


def test_a_smoothed_weekly_indicator_does_not_bend_the_hidden_weeks(monkeypatch, data_folder):
    monkeypatch.syspath_prepend(EXAMPLES)
    script = runpy.run_path(str(EXAMPLES / "hidden_months.py"))
    scores = script["score"](script["cases"](data_folder)["more"][-1], False, 300, 0)
    assert scores["to Litterman"] < 1.08


@pytest.mark.filterwarnings("ignore::mfbvar.ConvergenceWarning")
def test_hiding_production_keeps_its_response_to_policy_in_the_band(monkeypatch, data_folder):
    monkeypatch.syspath_prepend(EXAMPLES)
    script = runpy.run_path(str(EXAMPLES / "hidden_output.py"))
    scores = script["score"](script["cases"](data_folder)[0], False, 800, 0)
    assert scores["cover"] >= 0.8 and 0.5 < scores["ratio"] < 1.5
