"""The Python blocks of each page run from top to bottom, in an empty folder."""

import doctest
import re
from pathlib import Path

import matplotlib.pyplot as plt
import pytest

import mfbvar
from docs.pages import examples

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]

pytestmark = pytest.mark.slow


def blocks(page):
    return examples(page.read_text())


# Building the manual runs its pages too, with every warning an error.
@pytest.mark.parametrize(
    "page",
    [pytest.param(x, marks=[pytest.mark.page] * (x.parent != ROOT)) for x in filter(blocks, PAGES)],
    ids=lambda page: page.name,
)
@pytest.mark.filterwarnings(r"ignore:\s*ArviZ is undergoing")  # on its first import of the day
def test_the_examples_run(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    namespace = {"__name__": "example"}
    for block in blocks(page):
        exec(compile(block, str(page), "exec"), namespace)
    plt.close("all")
    if page.name == "README.md":
        (shown,) = re.findall(r"```text\n(.*?)```", page.read_text(), re.DOTALL)
        # Another machine's draws differ, so the numbers agree only up to their simulation error.
        found, expected = (re.findall(r"-?\d+\.\d+", x) for x in (capsys.readouterr().out, shown))
        assert list(map(float, found)) == pytest.approx(list(map(float, expected)), abs=0.6)


def test_the_example_in_the_models_docstring():
    (example,) = doctest.DocTestFinder(recurse=False).find(mfbvar.MFBVAR)
    outcome = doctest.DocTestRunner().run(example)
    assert outcome.attempted and not outcome.failed


def test_the_reference_covers_every_public_name():
    reference = (ROOT / "docs" / "api.md").read_text()
    modules = re.findall(r"automodule:: mfbvar\.(\w+)", reference)
    covered = {"__version__", *(name for x in modules for name in dir(getattr(mfbvar, x)))}
    names = [name for name in mfbvar.__all__ if name not in covered]
    assert [name for name in names if f"mfbvar.{name}\n" not in reference] == []
