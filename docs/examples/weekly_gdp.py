"""Weekly US GDP from weekly, monthly and quarterly series.

Usage: python weekly_gdp.py FOLDER [--figure weekly_gdp.png]

FOLDER holds FRED's CSV files ICSA.csv, INDPRO.csv, UNRATE.csv and GDPC1.csv.
"""

import argparse
from pathlib import Path

import numpy as np

import mfbvar

FIRST_YEAR = "2000"


def load(folder):
    """Return the model's series, each on its own dates, and the published level of GDP."""
    raw = {
        name: mfbvar.read_table(Path(folder) / f"{name}.csv")[name]
        for name in ("ICSA", "INDPRO", "UNRATE", "GDPC1")
    }
    data = {
        "ICSA": 100 * np.log(raw["ICSA"]).diff(),
        "INDPRO": 100 * np.log(raw["INDPRO"]).diff(),
        "UNRATE": raw["UNRATE"].diff(),
        "GDPC1": 100 * np.log(raw["GDPC1"]).diff(),
    }
    return {name: series.loc[FIRST_YEAR:] for name, series in data.items()}, raw["GDPC1"]


def fit(data, draws=2000, burn=None):
    """Every series is the change in a period's average, which the default aggregation suits."""
    # The jump in claims in March 2020 is the news itself, so no value is screened out.
    model = mfbvar.MFBVAR(data, lags=4, sv=mfbvar.CommonVolatility(), screen=None)
    return model.fit(draws, burn=burn, rng=0)


def plot(results, gdp, path):
    """Draw the weekly level of GDP around two recessions, with the published quarters."""
    import matplotlib.pyplot as plt

    level = results.interpolate(level={"GDPC1": gdp}) / 1000
    figure, axes = plt.subplots(1, 2, figsize=(10, 3.8), layout="constrained")
    for ax, (first, last) in zip(axes, [("2007", "2010"), ("2019", "2021")], strict=True):
        level.between(first, last).plot(ax, legend=ax is axes[0])
        ax.set_title(f"Weekly real GDP, {first} to {last}")
    axes[0].set_ylabel("Trillions of chained dollars, annual rate")
    figure.savefig(path, dpi=110)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path, help="the folder of FRED files")
    parser.add_argument("--figure", type=Path, default="weekly_gdp.png", help="where to save it")
    parser.add_argument("--draws", type=int, default=2000)
    arguments = parser.parse_args()
    data, gdp = load(arguments.folder)
    results = fit(data, arguments.draws)
    print(results)
    print(results.nowcast("GDPC1"))
    plot(results, gdp, arguments.figure)


if __name__ == "__main__":
    main()
