"""Explain how the nowcast of US GDP moved from one FRED vintage to the next.

    python docs/examples/news.py FRED_MD_FOLDER FRED_QD_FOLDER --figure news.png

Each folder holds that database's vintages 2019-10.csv, 2019-11.csv and 2019-12.csv.
"""

import argparse
from pathlib import Path

import matplotlib.pyplot as plt

from mfbvar import MFBVAR, read_fred_md

VINTAGES = ["2019-10", "2019-11", "2019-12"]
QUARTER = "2019Q4"
INDICATORS = {
    "DPCERA3M086SBEA": "growth",
    "RPI": "growth",
    "INDPRO": "growth",
    "CE16OV": "growth",
    "UNRATE": "level",
    "AWHMAN": "growth",
    "HOUST": "growth",
}


def read_vintage(monthly_folder, quarterly_folder, date):
    """The seven indicators and annualised GDP growth, as published in one month."""
    monthly = read_fred_md(monthly_folder / f"{date}.csv", INDICATORS, columns=list(INDICATORS))
    gdp = read_fred_md(quarterly_folder / f"{date}.csv", {"GDPC1": "growth"}, columns="GDPC1")
    return [monthly.loc["1960":], 4 * gdp.loc["1960":]]


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("monthly", type=Path, help="the folder of FRED-MD vintages")
    parser.add_argument("quarterly", type=Path, help="the folder of FRED-QD vintages")
    parser.add_argument("--figure", type=Path, default="news.png", help="where to save the chart")
    parser.add_argument("--draws", type=int, default=2000)
    args = parser.parse_args()

    first, *later = (read_vintage(args.monthly, args.quarterly, date) for date in VINTAGES)
    results = MFBVAR(first).fit(args.draws, rng=0)
    figure, axes = plt.subplots(1, len(later), figsize=(11, 3.6), sharex=True, layout="constrained")
    for date, data, ax in zip(VINTAGES[1:], later, axes, strict=True):
        news = results.news(data, end=QUARTER)
        print(f"Vintage {date}\n{news.summary()}\n")
        news.plot(ax, date=QUARTER)
        ax.set_xlabel(f"Impact of the {date} vintage, percentage points at an annual rate")
        results = results.apply(data)
    figure.savefig(args.figure, dpi=110)


if __name__ == "__main__":
    main()
