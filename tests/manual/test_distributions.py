import os
import shutil
import subprocess
import sys
import tarfile
from pathlib import Path

import pytest

import mfbvar

ROOT = Path(__file__).parents[2]
LEFTOVERS = "__pycache__", "*.egg-info", "build", "dist"


@pytest.mark.slow
def test_a_built_wheel_runs_the_demo_outside_the_checkout(tmp_path):
    source, installed = tmp_path / "source", tmp_path / "installed"
    shutil.copytree(
        ROOT / "mfbvar", source / "mfbvar", ignore=shutil.ignore_patterns("__pycache__")
    )
    for name in ("setup.cfg", "pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, source)
    pip = [sys.executable, "-m", "pip", "--quiet"]
    subprocess.run([*pip, "wheel", "--no-deps", "-w", tmp_path, source], check=True)
    (wheel,) = tmp_path.glob("mfbvar-*-py3-none-any.whl")
    subprocess.run([*pip, "install", "--no-deps", "--target", installed, wheel], check=True)
    assert (installed / "mfbvar" / "py.typed").exists()

    # With no PATH there is no compiler.
    environment = os.environ | {"PYTHONPATH": str(installed), "PATH": ""}
    code = "import mfbvar, runpy; print(mfbvar.__file__); "
    code += "runpy.run_module('mfbvar', run_name='__main__')"
    demo = subprocess.run(
        [sys.executable, "-c", code], cwd=tmp_path, env=environment, capture_output=True, text=True
    )
    assert (demo.returncode, demo.stderr) == (0, "")
    assert demo.stdout.startswith(str(installed)) and "2026Q3" in demo.stdout


@pytest.mark.slow
def test_the_source_distribution_has_the_manual_the_tests_and_the_citation(tmp_path):
    source = tmp_path / "source"
    shutil.copytree(ROOT, source, ignore=shutil.ignore_patterns(".*", "_build", *LEFTOVERS))
    wanted = {path.relative_to(source) for path in source.rglob("*") if path.is_file()}
    for stray in ("docs/_build/index.html", "tests/__pycache__/kernel.nbi"):
        (source / stray).parent.mkdir()
        (source / stray).touch()
    subprocess.run([sys.executable, "-m", "build", "--sdist", "-o", tmp_path, source], check=True)
    with tarfile.open(tmp_path / f"mfbvar-{mfbvar.__version__}.tar.gz") as archive:
        found = {Path(*Path(x.name).parts[1:]) for x in archive if x.isfile()}
    packed = {path for path in found if path.parts[0] in ("mfbvar", "docs", "tests")}
    assert packed == {path for path in wanted if path.parts[0] in ("mfbvar", "docs", "tests")}
    assert Path("CITATION.cff") in found


def test_the_citations_name_this_version():
    assert f"version: {mfbvar.__version__}\n" in (ROOT / "CITATION.cff").read_text()
    assert f"version = {{{mfbvar.__version__}}}" in (ROOT / "docs/bibliography.md").read_text()
