"""Run the benchmarks on an idle machine: ``python -m tests.benchmarks [PART ...]``.

Parts that use the paper's 22 series read them from the folder named by MFBVAR_DATA.
"""

import argparse
import warnings

from threadpoolctl import threadpool_limits

import mfbvar
from tests.benchmarks import mixing, release, resources, scaling, slow_series, speed

PARTS = {
    "release": release.effective_draws,
    "demo": release.demo,
    "answers": release.answers,
    "settling": slow_series.settling,
    "slow-series": slow_series.effective_draws,
    "large": release.large,
    "designs": speed.designs,
    "ragged": speed.ragged_edge,
    "length": speed.length,
    "backends": speed.backends,
    "summaries": speed.summaries,
    "mixing": mixing.effective_draws,
    "convergence": mixing.convergence,
    "proxy": mixing.proxy,
    "chains": resources.two_chains,
    "threads": resources.default_threads,
    "start": resources.start_up,
    "memory": resources.peak_memory,
    "sizes": resources.sizes,
    "figures": scaling.figures,
}

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("parts", nargs="*", metavar="PART", help=f"any of: {', '.join(PARTS)}")
chosen = parser.parse_args().parts or list(PARTS)
if unknown := set(chosen) - set(PARTS):
    parser.error(f"unknown parts {sorted(unknown)}; choose from {', '.join(PARTS)}")
warnings.simplefilter("ignore", mfbvar.ConvergenceWarning)
with threadpool_limits(1):
    for part in chosen:
        print(f"\n== {part}", flush=True)
        try:
            PARTS[part]()
        except FileNotFoundError as absent:
            print(f"skipped: {absent}")
