"""The default model beside that of an earlier release, each in an environment of its own."""

import json
import os
import subprocess
import sys
import tempfile
from functools import cache, partial
from importlib.metadata import version
from pathlib import Path

import numpy as np
import pandas as pd

import mfbvar
from tests.benchmarks.models import hundred_series, paper_series
from tests.benchmarks.timing import seconds, verdict

FIRST_RELEASE, LAST_RELEASE = "5492d55", "e3f0d10"
ROOT = Path(__file__).parents[2]
_SLOWEST_OF = ["nowcast", "months", "own lag and variances"]


@cache
def interpreters(commit: str = LAST_RELEASE) -> dict[str, str]:
    """Give each version an environment, with the same libraries and no optional ones."""
    run, found = partial(subprocess.run, check=True, cwd=ROOT), {}
    same = [f"{x}=={version(x)}" for x in ("numba", "numpy", "pandas", "scipy")]
    for name in ("release", "now"):
        home = ROOT / f".venv-{commit if name == 'release' else name}"
        if not (home / "ready").exists():
            run([sys.executable, "-m", "venv", "--clear", home])
            source: list[object] = ["--editable", ROOT]
            if name == "release":
                archive = home / "source.tar.gz"
                run(["git", "archive", "--prefix=mfbvar/", "--output", archive, commit])
                source = [archive]
            run([home / "bin/python", "-m", "pip", "install", "--quiet", *source, *same])
            (home / "ready").touch()
        found[name] = str(home / "bin/python")
    return found


def in_version(python: str, *arguments: object, **variables: str) -> subprocess.CompletedProcess:
    unwanted = "PYTHONPATH", "PYTHONDONTWRITEBYTECODE"
    environment = {k: x for k, x in os.environ.items() if k not in unwanted} | variables
    command = [python, "-P", *map(str, arguments)]  # -P keeps this checkout off the path
    return subprocess.run(command, env=environment, check=True, capture_output=True, text=True)


def fits(data: pd.DataFrame) -> pd.DataFrame:
    """Fit with four seeds, the two versions in turn."""
    with tempfile.TemporaryDirectory() as folder:
        data.to_csv(file := Path(folder) / "data.csv")
        script = Path(__file__).with_name("fit_once.py")
        rows = {
            (name, seed): json.loads(in_version(python, script, file, seed).stdout)
            for seed in range(4)
            for name, python in interpreters().items()
        }
    table = pd.DataFrame(rows).T.sort_index()
    table["slowest per s"] = table[_SLOWEST_OF].min(axis=1) / table["seconds"]
    print(table.round(1).to_string(), flush=True)
    return table


def demo_series() -> pd.DataFrame:
    return mfbvar.datasets.load_us_macro()[[*mfbvar.datasets.US_CORE, "GDPC1"]]


_SAMPLES = {
    "the demo": lambda: demo_series().loc["1985":],
    "its series from 1960": demo_series,
    "22 series": paper_series,
}


def effective_draws() -> None:
    """Effective draws a second of the slowest quantity, burn-in included, over four seeds."""
    for name, build in _SAMPLES.items():
        data = build()
        if name == "22 series":
            data.iloc[-1, -1] = np.nan  # so that there is a nowcast
        table = fits(data).groupby(level=0)
        rate, peak = table["slowest per s"].mean(), table["peak MB"].median()
        gain, memory = rate["now"] / rate["release"], peak["now"] / peak["release"]
        print(f"{name}: {gain:.1f}x ({verdict(gain, 1.5)})")
        print(f"peak memory: {memory:.2f}x ({verdict(memory, at_most=1)})", flush=True)


def demo() -> None:
    """``python -m mfbvar`` on its first run and later."""
    times: dict[tuple[str, str], list[float]] = {}
    for _ in range(2):
        with tempfile.TemporaryDirectory() as folder:
            for kind in ("first", "cached", "cached"):
                for name, python in interpreters().items():
                    run = partial(in_version, python, "-m", "mfbvar", NUMBA_CACHE_DIR=folder)
                    outputs = []
                    took = seconds(lambda run=run, outputs=outputs: outputs.append(run()))
                    times.setdefault((kind, name), []).append(took)
                    if outputs[0].stderr:
                        print(f"{name}: {outputs[0].stderr.strip()}")
    for kind in ("first", "cached"):
        now, release = (np.median(times[kind, name]) for name in ("now", "release"))
        ratio = now / release
        print(f"{kind}: {now:.1f} s against {release:.1f}", end=" = ")
        print(f"{ratio:.2f}x ({verdict(ratio, at_most=1)})")


def answers() -> None:
    """Seconds for each call on a fit to ten series: the medians over three seeds."""
    script = Path(__file__).with_name("answers_once.py")
    rows = {
        (name, seed): json.loads(in_version(python, script, "1985", seed).stdout)
        for seed in range(3)
        for name, python in interpreters().items()
    }
    table = pd.DataFrame(rows).T.groupby(level=0).median().T
    print(table.assign(ratio=table["release"] / table["now"]).round(2).to_string())
    each = table.loc["refit"] / table.loc["refit's effective draws"]
    for name, (took, size) in table.loc[["fit", "fit's effective draws"]].items():
        ratio = each["now"] / (took / size)
        print(
            f"an effective draw, refit to fit ({name}): {ratio:.2f} ({verdict(ratio, None, 0.5)})"
        )


def large() -> None:
    """A sweep with 100 US series and 12 lags, over 35 years and over 60."""
    script, pythons = Path(__file__).with_name("sweep_once.py"), interpreters(FIRST_RELEASE)
    runs = {"release": ("release",), "sv=True": ("now",), "4 factors": ("now", 4)}
    for start in ("1985", "1960"):
        with tempfile.TemporaryDirectory() as folder:
            hundred_series(start).to_csv(file := Path(folder) / "data.csv")
            times = {
                label: float(in_version(pythons[name], script, file, *more).stdout)
                for label, (name, *more) in runs.items()
            }
        gain = times["release"] / times["4 factors"]
        listed = ", ".join(f"{label} {took:.2f} s" for label, took in times.items())
        print(f"from {start}: {listed}; {gain:.1f}x ({verdict(gain, 3)})", flush=True)
