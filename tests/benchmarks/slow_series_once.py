"""Time one default fit with several slow series: ``python slow_series_once.py CASE SEED FILE``.

The file gets the seconds, the warnings and the draws. It uses only what every release has, since
each is run in its own environment.
"""

import os
import sys
import time
import warnings
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from mfbvar import MFBVAR, ConvergenceWarning, datasets, read_table

RATES = "unrate", "fedfund", "tbond"
COMPONENTS = "consumption", "business_investment", "housing", "exports", "imports", "government"
WEEKLY = {
    "ICSA": "growth",
    "NFCI": "level",
    "INDPRO": "growth",
    "UNRATE": "diff",
    "GDPC1": "growth",
}


def schorfheide_song(vintage: str, form: str, folder: Path) -> MFBVAR:
    levels = read_table(folder / f"schorfheide_song/{vintage}.csv")
    how = {name: "level" if name in RATES else form for name in levels}
    return MFBVAR(levels, dict.fromkeys(["gdp", "invfix", "gov"], "Q"), 6, transform=how)


def regions(folder: Path) -> MFBVAR:
    levels = read_table(folder / "accounts/us_regions.csv")[:"2022"]
    nation, years = levels.pop("United States"), levels.index.asfreq("Y")
    return MFBVAR([nation, levels.groupby(years).mean()], transform="growth")


def weekly(folder: Path) -> MFBVAR:
    files = [read_table(folder / f"weekly/{name}.csv")["2000":"2022"] for name in WEEKLY]
    return MFBVAR(files, transform=WEEKLY)


def components(folder: Path) -> MFBVAR:
    levels = read_table(folder / "accounts/us_quantity_index.csv")[["gdp", *COMPONENTS]]
    monthly = datasets.load_us_macro().loc["1985":"2024-07", datasets.US_CORE]
    return MFBVAR([monthly, 100 * np.log(levels).diff()["1985":]])


CASES = {
    f"{form}, {vintage}": partial(schorfheide_song, vintage, form)
    for vintage in ("2020-01", "2020-06")
    for form in ("growth", "log100")
} | {"regions": regions, "weekly": weekly, "components": components}


def watched(results) -> pd.DataFrame:
    """Give the draws of every nowcast, own first lag and error variance."""
    nowcast, coefficients = results.nowcast(), results.coefficients()
    lags, covariances, found = coefficients.draws, results.covariance().draws, {}
    for j, name in enumerate(nowcast.columns):
        found |= {
            ("nowcast", f"{name} {t}"): nowcast.draws[:, i, j] for i, t in enumerate(nowcast.index)
        }
    for j, name in enumerate(results.names):
        found["own lag", name] = lags[:, list(coefficients.index).index(f"L1.{name}"), j]
        found["variance", name] = covariances[:, j, j]
    return pd.DataFrame(found)


def main(case: str, seed: str, file: str) -> None:
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        model = CASES[case](Path(os.environ["MFBVAR_DATA"]))
        model.fit(10, burn=10, rng=0)  # Compilation is not counted.
        caught.clear()
        started = time.perf_counter()
        results = model.fit(rng=int(seed))
        seconds = time.perf_counter() - started
        said = [str(x.message) for x in caught if x.category is ConvergenceWarning]
        pd.to_pickle((seconds, said, watched(results)), file)


if __name__ == "__main__":
    main(*sys.argv[1:])
