"""Interpolation where the truth is known, with default settings, beside Litterman's (1983) method.

    python hidden_months.py FOLDER

The folder holds fred_md/2021-04.csv, other/sweden.csv, other/swiss_pharma.csv, weekly/ICSA.csv and
weekly/NFCI.csv. Each case hides a series, and gives both methods its aggregates and some
indicators. The first year and the last quarter are not scored. The exit status is 1 if a claim at
the end fails.
"""

import argparse
import sys
import warnings
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from paper_data import report
from scipy import linalg

import mfbvar

SIX = {
    "INDPRO": "MANEMP AWHMAN AMDMNOx CLAIMSx CMRMTSPLx",
    "DPCERA3M086SBEA": "RETAILx W875RX1 CPIAUCSL PAYEMS",
    "PAYEMS": "CE16OV CLAIMSx INDPRO AWHMAN",
    "CPIAUCSL": "WPSFD49207 OILPRICEx PPICMM",
    "CMRMTSPLx": "INDPRO RETAILx AMDMNOx PAYEMS",
    "HOUST": "PERMIT USCONS INDPRO",
}


class Case(NamedTuple):
    name: str
    truth: pd.Series
    published: pd.Series
    indicators: pd.DataFrame
    aggregation: str


def growth(levels):
    return (100 * np.log(levels)).diff().iloc[1:]


def hide(name: str, levels: pd.Series, indicators: pd.DataFrame, freq: str, how: str) -> Case:
    """Publish the growth of a period's average, or its "mean" or "sum"."""
    groups = levels.groupby(levels.index.asfreq(freq))
    published = groups.sum() if how == "sum" else groups.mean()
    truth = levels
    if how == "growth":
        truth, published = growth(levels), growth(published)
    return Case(name, truth, published, indicators.loc[truth.index], how)


def cases(folder: Path) -> dict[str, list[Case]]:
    us = mfbvar.read_fred_md(folder / "fred_md/2021-04.csv", transform=False).loc["1985":"2019"]
    rates = growth(us[sorted({name for names in SIX.values() for name in names.split()})])
    sweden, swiss = (
        mfbvar.read_table(folder / "other" / name) for name in ("sweden.csv", "swiss_pharma.csv")
    )
    sweden = sweden.loc["1997":"2014"]
    output = np.exp(sweden["ip"].cumsum() / 100)
    claims, conditions = (
        mfbvar.read_table(folder / f"weekly/{name}.csv")[name] for name in ("ICSA", "NFCI")
    )
    conditions.index = conditions.index.asfreq("D").asfreq(claims.index.freqstr)
    claims = claims[(claims.index.year >= 2005) & (claims.index.year <= 2019)]

    def annual(name: str) -> Case:
        return hide(f"{name}, annual", us[name], rates[SIX[name].split()], "Y", "growth")

    return {
        "six": [hide(x, us[x], rates[names.split()], "Q", "growth") for x, names in SIX.items()],
        "swiss": [hide("Swiss sales, annual", swiss["sales"], swiss[["exports"]], "Y", "sum")],
        "more": [
            hide("UNRATE, level", us["UNRATE"], us[["CLAIMSx", "UEMP15OV"]], "Q", "mean"),
            hide("CUMFNS, level", us["CUMFNS"], us[["AWHMAN", "UNRATE"]], "Q", "mean"),
            hide("GS10, annual level", us["GS10"], us[["GS1", "AAA"]], "Y", "mean"),
            annual("INDPRO"),
            annual("CPIAUCSL"),
            hide("Swedish output", output, sweden[["unemp", "eti"]], "Q", "growth"),
            hide("Weekly claims", claims, conditions.diff().to_frame(), "M", "growth"),
            hide("Weekly claims, level", claims, conditions.to_frame(), "Q", "mean"),
        ],
    }


def aggregator(case: Case) -> np.ndarray:
    """The matrix that takes the hidden values to the published ones."""
    holding = case.truth.index.asfreq(case.published.index.freqstr)
    inside = holding.asi8 == case.published.index.asi8[:, None]
    if case.aggregation != "growth":
        return inside / (inside.sum(axis=1, keepdims=True) if case.aggregation == "mean" else 1)
    before = holding.asi8 == case.published.index.asi8[:, None] - 1
    # The sample's first base period has a level, but no growth rate.
    sizes = before.sum(axis=1) + before[:, 0]
    change = inside / inside.sum(axis=1, keepdims=True) - before / sizes[:, None]
    return change[:, ::-1].cumsum(axis=1)[:, ::-1]


def litterman(case: Case) -> pd.Series:
    """GLS on the current indicators, with AR(1) errors in the modelled units, by likelihood.

    For a level, that is the method of Chow and Lin (1971).
    """
    weights, published = aggregator(case), case.published.to_numpy()
    regressors = np.column_stack([np.ones(len(case.truth)), case.indicators])

    def fit(rho: float) -> tuple[float, np.ndarray]:
        cross = linalg.toeplitz(rho ** np.arange(len(regressors))) @ weights.T
        root = linalg.cholesky(weights @ cross, lower=True)
        x, y = (
            linalg.solve_triangular(root, each, lower=True)
            for each in (weights @ regressors, published)
        )
        residuals = y - x @ (slopes := linalg.lstsq(x, y)[0])
        loss = len(y) * np.log(residuals @ residuals) / 2 + np.log(np.diag(root)).sum()
        return loss, regressors @ slopes + cross @ linalg.solve(root.T, residuals)

    fits = map(fit, [*np.linspace(0, 0.95, 20), 0.97, 0.98, 0.99, 0.995, 0.999])
    return pd.Series(min(fits, key=lambda each: each[0])[1], case.truth.index)


def even_split(case: Case) -> pd.Series:
    """Each base period's equal share of its period's value."""
    shares = case.published / aggregator(case).sum(axis=1)
    return shares.reindex(case.truth.index.asfreq(shares.index.freqstr)).set_axis(case.truth.index)


def score(case: Case, sv: bool, draws: int, seed: int, **options) -> dict[str, float]:
    name, index = case.truth.name, case.truth.index
    model = mfbvar.MFBVAR(
        [case.indicators, case.published], sv=sv, aggregation={name: case.aggregation}, **options
    )
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        estimate = model.fit(draws, rng=seed, progress=False).interpolate()[name]
    months = index.asfreq("M")
    truth = case.truth[(months >= months[0] + 12) & (months <= months[-1] - 3)]

    def rmse(path: pd.Series) -> float:
        return np.sqrt(((path[truth.index] - truth) ** 2).mean())

    own, peer = rmse(estimate.mean()[name]), rmse(litterman(case))
    low, high = (estimate.quantile(q)[name][truth.index] for q in (0.05, 0.95))
    return {
        "Litterman": peer,
        "to Litterman": own / peer,
        "to even split": own / rmse(even_split(case)),
        "cover": truth.between(low, high).mean(),
        "warnings": len(caught),
    }


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path)
    parser.add_argument("--draws", type=int, default=2000)
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    groups, checks = cases(arguments.folder), {}
    for sv in (True, False):
        runs = {(group, case.name): case for group, listed in groups.items() for case in listed}
        jobs = (delayed(score)(x, sv, arguments.draws, arguments.seed) for x in runs.values())
        table = pd.DataFrame(Parallel(-1)(jobs), pd.MultiIndex.from_tuples(runs))
        means = table.groupby(level=0, sort=False)[["to Litterman", "cover"]].mean()
        print(
            f"\nsv={sv}: RMSE, ratios of it, and cover of 90% bands\n{table.round(3).to_string()}"
        )
        print(f"\nOn average\n{means.round(3)}\n", flush=True)
        (ratios, cover), swiss = table.loc["six", means.columns].T.values, table.loc["swiss"]
        claims = {
            "the six are at most 0.98 of Litterman's on average": ratios.mean() <= 0.98,
            "and at most 1.08 each": ratios.max() <= 1.08,
            "their bands cover 85% to 95% on average": 0.85 <= cover.mean() <= 0.95,
            "and at least 78% each": cover.min() >= 0.78,
            "Swiss sales are under 0.8 of an even split's": swiss["to even split"].max() < 0.8,
        }
        checks |= {f"sv={sv}: {claim}": holds for claim, holds in claims.items()}
    return report(checks)


if __name__ == "__main__":
    sys.exit(main())
