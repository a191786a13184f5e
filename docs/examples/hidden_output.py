"""Output's response to the policy rate, and its gap, with its months observed and with them hidden.

    python hidden_output.py FOLDER

The folder holds fred_md/2021-04.csv and canada/monthly.csv. Each case has output, prices and the
rate, in that recursive order. The cover is the share of 36 months in which the 90% band with hidden
months holds the median with observed ones. A gap's size is the standard deviation of its quarterly
median. Both models get the same mean. The exit status is 1 if a claim at the end fails.
"""

import argparse
import sys
from pathlib import Path

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from paper_data import report

import mfbvar
from mfbvar.identification import Recursive

HORIZON = 36


def cases(folder: Path) -> list[pd.DataFrame]:
    us = mfbvar.read_fred_md(folder / "fred_md/2021-04.csv", transform=False).loc["1965":"2007"]
    canada = mfbvar.read_table(folder / "canada/monthly.csv").loc[:"2019"]
    found = [us[[name, "CPIAUCSL", "FEDFUNDS"]] for name in ("INDPRO", "PAYEMS", "DPCERA3M086SBEA")]
    return [*found, canada[["GDP_new", "CPI_ALL_CAN", "BANK_RATE_L"]]]


def score(levels: pd.DataFrame, drifts: bool, draws: int, seed: int) -> dict[str, float]:
    output, prices, rate = levels
    transform = {output: "growth", prices: "growth", rate: "level"}
    mean = mfbvar.DriftingMean(output) if drifts else mfbvar.ConstantMean()

    def estimate(data) -> tuple[np.ndarray, float]:
        model = mfbvar.MFBVAR(data, lags=12, transform=transform, mean=mean)
        results = model.fit(draws, rng=seed, progress=False)
        responses = results.identify(Recursive(list(levels))).irf(
            HORIZON, impulse=rate, cumulative=[output, prices], impact=1.0
        )
        bands = np.quantile(responses[output].draws[:, 1:, 0], [0.05, 0.5, 0.95], axis=0)
        return bands, results.bn_cycle(output, freq="Q").median()[output].std()

    quarters = levels[output].groupby(levels.index.asfreq("Q")).mean()
    (_, observed, _), observed_gap = estimate(levels)
    (low, hidden, high), hidden_gap = estimate([quarters, levels[[prices, rate]]])
    return {
        "month 12, observed": observed[11],
        "month 12, hidden": hidden[11],
        "cover": np.mean((low < observed) & (observed < high)),
        "gap, observed": observed_gap,
        "gap, hidden": hidden_gap,
        "ratio": hidden_gap / observed_gap,
    }


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path)
    parser.add_argument("--draws", type=int, default=2000)
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    listed, checks = cases(arguments.folder), {}
    for mean, drifts in (("drifting mean", True), ("constant mean", False)):
        jobs = (delayed(score)(x, drifts, arguments.draws, arguments.seed) for x in listed)
        table = pd.DataFrame(Parallel(-1)(jobs), [levels.columns[0] for levels in listed])
        print(f"\nWith a {mean}\n{table.round(2).to_string()}\n", flush=True)
        claims = {
            "each case covers at least 0.8": table["cover"].min() >= 0.8,
            "each gap is within half of the observed one": table["ratio"].between(0.5, 1.5).all(),
        }
        checks |= {f"{mean}: {claim}": holds for claim, holds in claims.items()}
    return report(checks)


if __name__ == "__main__":
    sys.exit(main())
