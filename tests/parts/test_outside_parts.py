import ast
import json
import pickle
import subprocess
import sys
import zipfile
from dataclasses import dataclass, make_dataclass, replace
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import mfbvar
from mfbvar import MFBVAR, FileFormatError, SpecificationError
from mfbvar.components import recorded
from mfbvar.testing import check_blocks, check_sweeps, registered_parts
from tests import reference
from tests.parts import outside
from tests.parts.outside import Flat, Laplace, Odd, Trend, Turbulence

pytestmark = pytest.mark.filterwarnings("ignore::mfbvar.exceptions.ConvergenceWarning")

DATA = mfbvar.datasets.simulate(2, 1, 62, start="2000-01", rng=1).data[["q1", "m1", "m2"]]
DATA = DATA * [1, 10, 100]
DATA.iloc[-1, 1] = np.nan
OLD = DATA.iloc[:-4]
GROWTH = {"q1": "growth"}
ALL = {"prior": Odd(), "sv": Turbulence(), "errors": Laplace(), "mean": Trend(0.01)}


def fit(data=OLD, draws=10, **options):
    return MFBVAR(data, {"q1": "Q"}, 2, **options).fit(draws, burn=10, rng=0)


@pytest.fixture(scope="module")
def results():
    return fit(**ALL)


def test_the_parts_and_the_manual_use_public_imports_only():
    page = (Path(mfbvar.__file__).parents[1] / "docs" / "extending.md").read_text()
    blocks = [block.partition("```")[0] for block in page.split("```python")[1:]]
    for source in (Path(outside.__file__).read_text(), "".join(blocks)):
        nodes = list(ast.walk(ast.parse(source)))
        modules = [x.module for x in nodes if isinstance(x, ast.ImportFrom)]
        assert "mfbvar.components" in modules and not any("._" in name for name in modules)
        assert not any(x.attr[0] == "_" for x in nodes if isinstance(x, ast.Attribute))


@pytest.mark.slow
@pytest.mark.parametrize("proxy", [None, "baseline"])
def test_they_pass_the_joint_tests(proxy):
    parts = Flat(), Turbulence(), Laplace(), Trend()
    scores = check_blocks(*parts, proxy=proxy)
    assert {"mean", "volatility", "scales of the errors"} <= set(scores.index.levels[0])
    assert "slope 0" in check_sweeps(*parts, proxy=proxy)


@pytest.mark.slow
def test_a_mean_keeps_the_conjugate_block_and_the_moves_at_the_edge_right():
    assert "coefficients and covariance" in check_blocks(Flat(), Trend(), quarterly=1)
    assert "outlier states near missing cells" in check_blocks(mfbvar.Outliers(), Trend())


def test_the_tests_find_them():
    assert {Laplace, Trend, Turbulence, Flat} <= {type(part) for part in registered_parts()}


class WrongScale(mfbvar.StudentT):
    def squares(self, state):
        return super().squares(state) + 1


class WrongGrid(Laplace):
    def grid(self, draws):
        scales, masses = super().grid(draws)
        return 1.2 * scales, masses


class Bypassing(Laplace):
    def update(self, state, rng):
        state.error_scale[:] = rng.wald(np.sqrt(2 / self.squares(state)), 2) ** -0.5


class Idle(Laplace):
    def update(self, state, rng):
        pass


@pytest.mark.slow
@pytest.mark.parametrize(
    ("part", "fault"),
    [
        (WrongScale(5.0), "scales of the errors.*has z"),
        (WrongGrid(), "grid"),
        (Bypassing(), "set_"),
        (Idle(), "nothing"),
    ],
)
def test_a_faulty_part_is_caught(part, fault):
    with pytest.raises(AssertionError, match=fault):
        check_blocks(part, draws=200)


def test_records_of_any_shape_are_reported_in_the_users_order(results):
    table, sizes = results.hyperparameters(), results._estimation.model.scaling.scale
    assert_allclose(table["pairs[q1, m2]"], sizes[0] * sizes[2] ** 2)
    assert_allclose(table["marks[m1, 2001-01]"], sizes[1] * pd.Period("2001-01").ordinal)
    assert table["count"].between(0, 1, "neither").all() and table["weights[4]"].nunique() == 10
    assert not table.filter(regex="absent|dates").size
    assert results.diagnostics().loc["variance_factor", "2003-05"].notna().all()
    text = str(results.summary())
    assert "slope m2" in text and "Turbulence" in text and "variance_factor" not in text

    pytest.importorskip("xarray")
    posterior = results.to_arviz(coefficients=True, interpolation=True)["posterior"]
    assert posterior["marks"].dims == ("chain", "draw", "series", "equation_period")
    assert_allclose(posterior["pairs"][0, 0], np.outer(sizes, sizes**2))
    assert np.isfinite(posterior["variance_factor"]).all()


def test_records_by_period_follow_their_dates(results):
    applied = results.apply(DATA.iloc[6:])
    table, before = applied.hyperparameters(), results.hyperparameters()
    assert_array_equal(table["variance_factor[2002-03]"], before["variance_factor[2002-03]"])
    assert table["variance_factor[2005-02]"].isna().all()
    dates = applied._estimation.trace.chains[0].state[Odd()].dates
    assert_array_equal(dates[:-4], applied.index.asi8[2:-4])
    assert applied.diagnostics().notna().all().all()


def test_they_are_saved_and_pickled(results, tmp_path):
    def outputs(x):
        answers = x.extend(2).nowcast(), x.apply(DATA).forecast(3), x.apply(DATA, refit=True).irf(2)
        return np.concatenate([answer.draws.ravel() for answer in answers])

    results.save(tmp_path / "file")
    assert_array_equal(outputs(mfbvar.load(tmp_path / "file")), outputs(results))
    assert_array_equal(outputs(pickle.loads(pickle.dumps(results))), outputs(results))
    fit(sv=False, prior=Flat()).save(tmp_path / "file")
    assert "Flat" in str(mfbvar.load(tmp_path / "file").summary())


@pytest.mark.slow
def test_a_file_names_the_part_that_it_needs_and_imports_nothing(tmp_path):
    fit(mean=Trend()).save(tmp_path / "file")
    script = (
        "import sys, mfbvar\ntry: mfbvar.load(sys.argv[1])\n"
        "except mfbvar.FileFormatError as error: print(error, 'tests' in sys.modules)\n"
        "import tests.parts.outside; print(mfbvar.load(sys.argv[1]).n_draws)"
    )
    command, root = [sys.executable, "-c", script, tmp_path / "file"], Path(__file__).parents[2]
    refusal, draws = subprocess.check_output(command, cwd=root, text=True).splitlines()
    assert "'tests.trend'" in refusal and "'tests.parts.outside'" in refusal
    assert refusal.endswith("False") and draws == "10"


def test_a_file_cannot_put_a_part_in_another_slot(results, tmp_path):
    results.save(tmp_path / "file")
    with zipfile.ZipFile(tmp_path / "file") as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    document = json.loads(members["mfbvar.json"])
    document["results"]["model"]["errors"] = document["results"]["model"]["mean"]
    with zipfile.ZipFile(tmp_path / "file", "w") as archive:
        for name, content in (members | {"mfbvar.json": json.dumps(document)}).items():
            archive.writestr(name, content)
    with pytest.raises(FileFormatError, match="errors=Trend"):
        mfbvar.load(tmp_path / "file")


def test_a_subclass_of_a_shipped_part_is_saved_as_itself(tmp_path):
    @dataclass(frozen=True)
    class Tight(mfbvar.Minnesota):
        tightness: float = 0.05

    fit(sv=False, prior=Tight()).save(tmp_path / "file")
    assert mfbvar.load(tmp_path / "file")._estimation.model.options.parts.prior == Tight()


def test_attributes_that_would_be_lost_are_refused(tmp_path):
    prior = Flat()
    prior.size = 3
    with pytest.raises(SpecificationError, match=r"Flat: \['size'\] would be lost"):
        fit(sv=False, prior=prior).save(tmp_path / "file")


def test_a_tag_belongs_to_one_class():
    with pytest.raises(SpecificationError, match=r"'minnesota', which belongs to.*Minnesota"):
        type("Other", (mfbvar.Prior,), {"tag": "minnesota"})


@pytest.mark.parametrize(
    ("name", "declaration", "value", "message"),
    [
        ("x", recorded(), np.ones(2), r"shape \(2,\), but is declared with the axes \(\)"),
        ("x", recorded("series"), np.ones(2), '"series" has length 3'),
        ("x", recorded(in_units=True), 1.0, 'needs a "series" axis'),
        ("x", recorded(), "text", "real numbers"),
        ("variance", recorded(), 1.0, "taken"),
        ("outlier_probability", recorded(), 1.0, "taken"),
    ],
)
def test_a_wrong_declaration_is_refused_before_any_sampling(
    monkeypatch, name, declaration, value, message
):
    parameters = make_dataclass("Parameters", [(name, object, declaration)])(value)
    monkeypatch.setattr(Trend, "start", lambda *given: parameters)
    with pytest.raises(SpecificationError, match=message):
        MFBVAR(DATA, {"q1": "Q"}, mean=Trend())


class KnownTrend(Trend):
    def update(self, state, rng):
        self.move(state, np.array([-0.5, 5.0, 0.15]) / self.sample.scale)


def test_a_mean_is_part_of_every_answer():
    """One draw's answers, against dense algebra on the data less that draw's trend."""
    trending = DATA + np.outer(np.arange(62), [3 * 0.15, -0.5, 5.0])
    options = {"mean": KnownTrend(), "noise": False, "constraint": "hard", "aggregation": GROWTH}
    results = fit(trending.iloc[:-4], 1, sv=False, **options)
    slope = results.hyperparameters().filter(like="slope").to_numpy()[0]
    assert_allclose(slope, [0.15, -0.5, 5.0])
    line, sigma = np.outer(np.arange(63), slope), results.sigma_u.to_numpy()

    def expected(data):
        data = data.reindex(pd.period_range("2000-01", periods=63, freq="M"))
        values = data.assign(q1=np.nan).to_numpy() - line
        weights, ends = np.array([1, 2, 3, 2, 1]) / 3, np.flatnonzero(data["q1"].notna())
        rows = [
            (0, t - 4, weights, data["q1"].iloc[t] - weights @ line[t - 4 : t + 1, 0])
            for t in ends[ends > 3]
        ]
        sums = SimpleNamespace(value=[row[3] for row in rows], rows=lambda: rows)
        start = np.zeros((2, 3)), np.ones((2, 3))  # long forgotten by the end
        moments = reference.joint_moments(values, results.intercept, results.coefs, sigma, *start)
        mean = reference.condition(values, sums, np.zeros(len(rows)), 2, *moments)[0]
        return weights @ (mean.reshape(-1, 3) + line)[-5:, 0]

    impacts = results.news(trending).impacts.iloc[-1]
    assert_allclose(impacts["estimate (prev)"], expected(trending.iloc[:-4]), rtol=1e-4)
    assert_allclose(impacts["estimate (new)"], expected(trending), rtol=1e-4)

    # Many copies of that draw give the mean of the simulated answers.
    estimation = results._estimation
    draws = {name: np.repeat(x, 4000, axis=1) for name, x in estimation.trace.draws.items()}
    many = mfbvar.MFBVARResults(replace(estimation, trace=replace(estimation.trace, draws=draws)))
    for answer, data in (
        (many.apply(trending), trending),
        (many.apply(trending.iloc[:-4]), trending.iloc[:-4]),
    ):
        nowcast = answer.nowcast(end="2005Q1").draws[:, -1, 0]
        assert abs(nowcast.mean() - expected(data)) < 4 * nowcast.std() / 4000**0.5

    centred = results.interpolate().draws[0] - line[:58]
    errors = (
        centred[2:]
        - results.intercept
        - sum(centred[2 - k : -k] @ results.coefs[k - 1].T for k in (1, 2))
    )
    first_shock = results.historical_decomposition("q1").draws[0, 2]
    assert_allclose(first_shock[:3].sum(), errors[0, 0])
    with pytest.raises(SpecificationError, match=r"start before 2000-07.*Trend.*refit=True"):
        fit(trending.iloc[6:], 1, mean=Trend(), aggregation=GROWTH).apply(trending)


def test_the_base_classes_keep_few_private_members():
    bases = [x for x in vars(mfbvar.components).values() if isinstance(x, type)]
    own = [{*vars(x), *x.__annotations__} for x in bases if issubclass(x, mfbvar.components.Part)]
    assert len({name for name in set().union(*own) if name[0] == "_" != name[1]}) <= 15
