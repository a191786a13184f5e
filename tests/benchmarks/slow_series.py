"""The default model with several low-frequency series, or with weeks."""

import sys
import tempfile
from pathlib import Path

import pandas as pd
from joblib import Parallel, delayed

from mfbvar._fit.diagnostics import assess
from tests.benchmarks.models import data_folder
from tests.benchmarks.release import in_version, interpreters
from tests.benchmarks.slow_series_once import CASES
from tests.benchmarks.timing import verdict

SEEDS = range(4)
# That with the fewest effective draws a second, and that which had them in the last release.
SLOWEST = "components", "growth, 2020-01"


def fit(python: str, case: str, seed: int) -> tuple[float, list[str], pd.DataFrame]:
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder) / "fit.pickle"
        in_version(python, Path(__file__).with_name("slow_series_once.py"), case, seed, file)
        return pd.read_pickle(file)


def measures(draws: pd.DataFrame, chains: int = 1) -> pd.DataFrame:
    return assess({key: x.to_numpy() for key, x in draws.items()}, chains, tails=False)


def settling() -> None:
    """Each seed's fewest effective draws, and R-hat with the seeds as chains. Uses all cores."""
    data_folder()
    for case in CASES:
        fits = Parallel(-1, prefer="threads")(delayed(fit)(sys.executable, case, x) for x in SEEDS)
        for seed, (seconds, said, draws) in enumerate(fits):
            sizes = measures(draws)["ess_bulk"]
            fewest = (
                f"{sizes.min():.0f} of {' '.join(sizes.idxmin())} ({verdict(sizes.min(), 100)})"
            )
            print(f"{case}, seed {seed}: {seconds:.0f} s, {fewest}", *said)
        r_hat = measures(pd.concat([x[-1] for x in fits]), len(SEEDS))["r_hat"].max()
        print(f"{case}: R-hat {r_hat:.3f} ({verdict(r_hat, at_most=1.05)})", flush=True)


def effective_draws() -> None:
    """Those of the slowest quantity in a second, burn-in included, beside the last release."""
    data_folder()
    for case in SLOWEST:
        rows = {}
        for seed in SEEDS:
            for name, python in interpreters().items():
                seconds, _, draws = fit(python, case, seed)
                size = measures(draws)["ess_bulk"].min()
                rows[name, seed] = {"seconds": seconds, "fewest": size, "per s": size / seconds}
        table = pd.DataFrame(rows).T.sort_index()
        gain = table.loc["now", "per s"].mean() / table.loc["release", "per s"].mean()
        print(
            f"{table.round(2).to_string()}\n{case}: {gain:.1f}x ({verdict(gain, 10)})", flush=True
        )
