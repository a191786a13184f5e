"""The default model beside that of version 0.2, in calm years, in the pandemic and after it.

    python through_a_crisis.py FOLDER

The folder holds fred_md/2021-04.csv, fred_qd/2021-04.csv, canada/monthly.csv and other/sweden.csv.
Each origin is a quarter's second month, with the indicators known through it and GDP through the
quarter before. The exit status is 1 if a claim at the end fails.
"""

import argparse
import sys
import warnings
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from paper_data import FREQ_MAP, GDP, canadian_data, paper_data, report

import mfbvar

CANADIAN = ["IP_new", "EMP_CAN", "TOT_HRS_CAN", "RT_new", "hstart_CAN_new", "Exp_BP_new"]
EARLIER = {
    "sv": mfbvar.StochasticVolatility(),
    "prior": mfbvar.SignalMinnesota(),
    "errors": mfbvar.Outliers(separate_low_frequency=True),
    "mean": mfbvar.DriftingMean([GDP]),
    "noise": True,
}
MODELS = {"default": {}, "earlier": EARLIER}
# The panel, and the first and last quarters that are nowcast.
SAMPLES = [
    ("US from 1960", "2000Q1", "2019Q4"),
    ("US from 1995", "2005Q1", "2019Q4"),
    ("US, 21 indicators", "2000Q1", "2019Q4"),
    ("Canada from 1981", "2000Q1", "2019Q4"),
    ("Canada from 1995", "2005Q1", "2019Q4"),
    ("Sweden", "2006Q1", "2015Q3"),
    ("US from 1960", "2021Q1", "2026Q2"),
    ("US from 1995", "2021Q1", "2026Q2"),
    ("Canada from 1995", "2021Q1", "2022Q4"),
]
PANDEMIC = ["US from 1960", "US from 1995", "Canada from 1981", "Canada from 1995"]
QUARTERS = [*pd.period_range("2020Q2", "2021Q2", freq="Q"), *pd.PeriodIndex(["2022Q3"], freq="Q")]
LAST_CALM = pd.Period("2019Q4")


def panels(folder: Path) -> dict[str, pd.DataFrame]:
    us = mfbvar.datasets.load_us_macro()[[*mfbvar.datasets.US_CORE, GDP]]
    canada = canadian_data(folder)[[*CANADIAN, GDP]]
    return {
        "US from 1960": us,
        "US from 1995": us["1995":],
        "US, 21 indicators": paper_data(*(folder / f"fred_{x}d/2021-04.csv" for x in "mq")),
        "Canada from 1981": canada,
        "Canada from 1995": canada["1995":],
        "Sweden": mfbvar.read_table(folder / "other/sweden.csv").rename(columns={"gdp": GDP}),
    }


def crps(data: pd.DataFrame, first: str, last: str, draws: int, seed: int, **options) -> pd.Series:
    """Of the nowcast and four quarters on, with a fit every two years and `apply` in between."""
    origins = pd.period_range(first, last, freq="Q").asfreq("M") - 1
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        model = mfbvar.MFBVAR(data[: origins[-1] + 1], FREQ_MAP, **options)
        settings = {"horizons": [0, 4], "refit_every": 8, "draws": draws, "rng": seed}
        table = mfbvar.backtest(model, list(origins), **settings, progress=False).forecasts
    return table.groupby("horizon")["crps"].mean().set_axis(["nowcast", "a year ahead"])


def bands(data: pd.DataFrame, draws: int, seed: int, **options) -> pd.DataFrame:
    """Whether each 90% band holds, its widths over 2019's, and those from older fits over it."""

    def known(quarter: pd.Period) -> pd.DataFrame:
        return data[: quarter.asfreq("M") - 1]

    def ends(results: mfbvar.MFBVARResults, quarter: pd.Period) -> np.ndarray:
        return np.quantile(results.nowcast(end=quarter + 4).draws[:, [0, 4], 0], [0.05, 0.95], 0)

    @cache
    def fit(quarter: pd.Period) -> mfbvar.MFBVARResults:
        model = mfbvar.MFBVAR(known(quarter), FREQ_MAP, **options)
        return model.fit(draws, rng=seed, progress=False)

    rows = {}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        usual = np.ptp(ends(fit(LAST_CALM), LAST_CALM), axis=0)
        for quarter in QUARTERS:
            low, high = ends(fit(quarter), quarter)
            applied = (fit(old).apply(known(quarter)) for old in (quarter - 1, LAST_CALM))
            ratios = [np.ptp(ends(x, quarter)[:, 0]) / (high - low)[0] for x in applied]
            holds = low[0] <= data.loc[quarter.asfreq("M"), GDP] <= high[0]
            rows[str(quarter)] = [holds, *(high - low) / usual, *ratios]
    columns = ["holds", "nowcast", "a year ahead", "last quarter's fit", "2019's fit"]
    return pd.DataFrame(rows.values(), rows, columns)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path)
    parser.add_argument("--draws", type=int, default=500, help="the bands get twice as many")
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    data, draws, seed = panels(arguments.folder), arguments.draws, arguments.seed
    scores, widths = {}, {}
    for model, options in MODELS.items():
        jobs = [delayed(crps)(data[x], *dates, draws, seed, **options) for x, *dates in SAMPLES]
        jobs += [delayed(bands)(data[x], 2 * draws, seed, **options) for x in PANDEMIC]
        found = Parallel(-1)(jobs)
        scores[model] = pd.DataFrame(found[: len(SAMPLES)], pd.MultiIndex.from_tuples(SAMPLES))
        widths[model] = pd.concat(found[len(SAMPLES) :], keys=PANDEMIC)
    ratios, own = scores["default"] / scores["earlier"], widths["default"]
    print(f"CRPS\n{pd.concat(scores | {'ratio': ratios}, axis=1).round(3).to_string()}")
    print(f"\nBands\n{pd.concat(widths, axis=1).round(2).to_string()}\n")
    crisis, later = own.drop("2022Q3", level=1), own.xs("2022Q3", level=1)
    since = ratios.xs("2021Q1", level=1)["a year ahead"]
    claims = {
        "at most one band in ten misses in the pandemic": crisis["holds"].mean() >= 0.9,
        "by 2022 they are within half of 2019's": later.iloc[:, 1:3].max(axis=None) <= 1.5,
        "those from last quarter's fit are within a quarter of a refit's": (
            own["last quarter's fit"].between(0.75, 1.25).all()
        ),
        "the CRPS a year ahead is 10% lower since 2021": since.max() <= 0.9,
        "and none is over 3% higher": ratios.max(axis=None) <= 1.03,
    }
    return report(claims)


if __name__ == "__main__":
    sys.exit(main())
