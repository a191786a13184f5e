"""Monthly GDP from the paper's 22 series with default settings, checked over four seeds.

    python monthly_gdp.py fred_md/2021-04.csv fred_qd/2021-04.csv

The exit status is 1 if the pandemic months are implausible or depend on the seed, or if growth is
not lower in each recession than in the expansion before it.
"""

import argparse
import sys

import pandas as pd
from paper_data import FREQ_MAP, GDP, paper_data, report

import mfbvar


def business_cycles(growth: pd.DataFrame) -> pd.DataFrame:
    """Average growth in each NBER recession, less that in the expansion before it, by seed."""
    drops, start = {}, growth.index[0]
    for peak, trough in mfbvar.datasets.us_recessions():
        drops[f"{peak} to {trough}"] = growth[peak + 1 : trough].mean() - growth[start:peak].mean()
        start = trough + 1
    return pd.DataFrame(drops).T


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("fred_md")
    parser.add_argument("fred_qd")
    parser.add_argument("--draws", type=int, default=2000)
    arguments = parser.parse_args()
    model = mfbvar.MFBVAR(paper_data(arguments.fred_md, arguments.fred_qd), FREQ_MAP, lags=4)
    growth = pd.DataFrame(
        {
            f"seed {seed}": model.fit(arguments.draws, rng=seed).interpolate()[GDP].median()[GDP]
            for seed in range(4)
        }
    )
    april, drops = growth.loc["2020-04"], business_cycles(growth)
    print(f"Median monthly GDP growth, percent\n{growth['2020-02':'2020-07'].round(1)}\n")
    print(f"Recession less the expansion before it\n{drops.round(2)}\n")
    return report(
        {
            "April 2020 lies between -18% and -5%": april.between(-18, -5).all(),
            "the seeds agree on it within 3 points": april.max() - april.min() < 3,
            "no month exceeds 20% in size": growth.abs().max(axis=None) < 20,
            "growth is lower in every recession": drops.max(axis=None) < 0,
        }
    )


if __name__ == "__main__":
    sys.exit(main())
