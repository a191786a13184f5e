"""Fit the default model to random panels of real data, and see that no forecast runs wild.

    python random_panels.py FOLDER

The folder holds fred_md/2026-02.csv, fred_qd/2026-02.csv and canada/monthly.csv. A panel has one
country's quarterly GDP and 2 to 12 of its monthly series, over at least ten years, and each series
ends up to two months early. The exit status is 1 if a claim at the end fails.
"""

import argparse
import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from paper_data import GDP, canadian_data, report

import mfbvar

CRISES = [("2008-09", "2009-06"), ("2020-03", "2021-03")]
SHORTEST, AHEAD = 120, 8


def countries(folder: Path) -> dict[str, pd.DataFrame]:
    us = mfbvar.read_fred_md(folder / "fred_md/2026-02.csv").loc["1959-03":]
    gdp = mfbvar.read_fred_md(folder / "fred_qd/2026-02.csv", {GDP: "growth"}, columns=GDP)[GDP]
    us = us.copy().assign(**{GDP: gdp.set_axis(gdp.index.asfreq("M", how="end"))})
    return {"US": us, "Canada": canadian_data(folder)}


def draw_panel(
    sources: dict[str, pd.DataFrame], number: int, seed: int
) -> tuple[str, pd.DataFrame]:
    rng = np.random.default_rng([seed, number])
    country, data = list(sources.items())[number % 2]
    first, last = np.sort(rng.integers(len(data) - SHORTEST + 1, size=2))
    data = data.iloc[first : last + SHORTEST]
    usable = data.columns[(data.count() >= len(data) / 2) & (data.nunique() > 1)]
    names = list(rng.choice(usable.drop(GDP, errors="ignore"), rng.integers(2, 13), replace=False))
    delays = dict(zip(names, rng.integers(3, size=len(names)), strict=True)) | {GDP: 1}
    ragged = {name: data[name].iloc[: len(data) - delay] for name, delay in delays.items()}
    return country, pd.DataFrame(ragged)


def score(country: str, data: pd.DataFrame, draws: int, seed: int, **options) -> dict:
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        model = mfbvar.MFBVAR(data, {GDP: "Q"}, **options)
        results = model.fit(draws, rng=seed, progress=False)
        growth = results.forecast(AHEAD, freq="Q")[GDP].draws[:, -1, 0]
    end, sd = str(data.index[-1]), data[GDP].std()
    return {
        "country": country,
        "sample": f"{data.index[0]} to {end}",
        "crisis": any(first <= end <= last for first, last in CRISES),
        "sd": growth.std() / sd,
        "band": np.ptp(np.quantile(growth, [0.05, 0.95])) / 3.29 / sd,
        "mean": (growth.mean() - data[GDP].mean()) / sd,
        "converged": not any(x.category is mfbvar.ConvergenceWarning for x in caught),
        "indicators": " ".join(data.columns[:-1]),
    }


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path)
    parser.add_argument("--panels", type=int, default=200)
    parser.add_argument("--draws", type=int, default=2000)
    parser.add_argument("--seed", type=int, default=0, help="picks the panels")
    arguments = parser.parse_args()
    sources = countries(arguments.folder)
    panels = (draw_panel(sources, k, arguments.seed) for k in range(arguments.panels))
    jobs = (delayed(score)(*panel, arguments.draws, k) for k, panel in enumerate(panels))
    table = pd.DataFrame(Parallel(-1)(jobs))
    calm = table[~table["crisis"]]
    print("GDP growth two years ahead, in standard deviations of the data: the ten widest")
    print(calm.nlargest(10, "sd").drop(columns="crisis").round(2).to_string())
    print(f"\n{calm[['sd', 'band', 'mean']].describe().round(2)}")
    print(f"\nEnding in a crisis: {table['crisis'].sum()}. Converged: {table['converged'].sum()}.")
    return report({"outside crises, no sd is over twice the data's": calm["sd"].max() <= 2})


if __name__ == "__main__":
    sys.exit(main())
