"""Cores, memory and start-up, measured in fresh processes where that matters."""

import os
import subprocess
import sys
from functools import partial

import numpy as np
from threadpoolctl import threadpool_limits

import mfbvar
from tests.benchmarks.models import paper_model, paper_series, simulated
from tests.benchmarks.speed import drawer
from tests.benchmarks.timing import seconds, side_by_side, verdict

_PRELUDE = """
import re, warnings
from tests.benchmarks.models import *
from tests.benchmarks.timing import seconds, sweeper
warnings.simplefilter("ignore")
# Unlike getrusage, this does not inherit the parent's peak. It needs Linux.
peak = lambda: 1024e-9 * int(re.search(r"VmHWM:\\s+(\\d+)", open("/proc/self/status").read())[1])
"""


def in_new_process(*arguments: str, **environment: str) -> str:
    command, variables = [sys.executable, *arguments], os.environ | environment
    return subprocess.run(command, env=variables, check=True, capture_output=True, text=True).stdout


def two_chains() -> None:
    """Worker processes start during the timed fit, as they do for a user's first."""
    for name, build, draws in (
        ("22 series", paper_model, 3000),
        ("(4, 5) design", lambda: simulated(4, 5), 30000),
    ):
        model, fits = build(), []
        model.fit(10, burn=10, rng=0)

        def fit(chains: int, model=model, fits=fits, draws=draws) -> None:
            fits.append(model.fit(draws, chains=chains, n_jobs=chains, rng=0))

        gain = 2 * seconds(partial(fit, 1)) / seconds(partial(fit, 2))
        same = np.array_equal(*(each.covariance().draws[:draws] for each in fits))
        print(f"{name}: {gain:.2f}x ({verdict(gain, 1.7)}); same draws: {same}", flush=True)


def default_threads() -> None:
    """The caller's BLAS has all cores, as by default, against one thread."""

    def with_threads(count: int, task) -> None:
        with threadpool_limits(count):
            task()

    draw, model = drawer(mfbvar.datasets.simulate(20, 5, rng=0)), simulated(20, 1, sv=True)
    tasks = {
        "100 draws": lambda: [draw() for _ in range(100)],
        "a short fit": lambda: model.fit(20, burn=20, rng=0),
    }
    for name, task in tasks.items():
        many, one = side_by_side(*(partial(with_threads, n, task) for n in (os.cpu_count(), 1)))
        print(f"{name}: {many / one:.2f}x the time with one thread")


def start_up() -> None:
    code = (
        "import mfbvar; s = mfbvar.datasets.simulate(rng=0); "
        "mfbvar.MFBVAR(s.data, s.freq_map).simulation_smoother()"
        ".draw(s.intercept, s.coefs, s.sigma_u)"
    )
    (cached,) = side_by_side(partial(in_new_process, "-c", code), rounds=3)
    print(f"import and first draw, cached: {cached:.1f} s ({verdict(cached, at_most=3)})")


def peak_memory() -> None:
    paper_series()  # fails here, not in the child, if the files are absent
    code = (
        "results = paper_model().fit(20000, rng=0); print(peak()); "
        "results.nowcast().median(); results.interpolate().median(); print(peak())"
    )
    fitted, used = map(float, in_new_process("-c", _PRELUDE + code).split())
    print(f"22 series, 20,000 draws: {fitted:.2f} GB ({verdict(fitted, at_most=1.5)})")
    print(f"after the nowcast and the median interpolation: {used:.2f} GB")


def sizes() -> None:
    print(
        "500 periods, one quarterly series: ms a sweep, kB a draw, and GB at the peak of sweeping"
    )
    for n_series, lags in ((22, 12), (22, 24), (50, 4), (50, 12), (100, 4), (100, 12)):
        cells = []
        for sv in (False, True):
            code = (
                f"sweep = sweeper(simulated({n_series - 1}, 1, lags={lags}, sv={sv}), burn=2); "
                "kept = sum(getattr(x, 'nbytes', 8) for x in sweep().values()); "
                f"print(1e3 * seconds(sweep, {4 if sv else 12}), kept / 1e3, peak())"
            )
            output = in_new_process("-c", _PRELUDE + code, OPENBLAS_NUM_THREADS="1")
            time, kept, peak = map(float, output.split())
            cells.append(f"sv={sv}: {time:.0f} ms, {kept:.0f} kB, {peak:.2f} GB")
        print(f"{n_series} series, {lags} lags: {'; '.join(cells)}", flush=True)
