"""Interpolation where the truth is known, with default settings, beside the classical methods.

    python hidden_months.py FOLDER

The folder holds fred_md/2021-04.csv, canada/monthly.csv, other/sweden.csv, other/swiss_pharma.csv,
weekly/ICSA.csv and weekly/NFCI.csv. Each case hides a series, and gives every method its aggregates
and some indicators. The first year and the last quarter are not scored, except in levels. The exit
status is 1 if a claim at the end fails.
"""

import argparse
import sys
import warnings
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from classical import chow_lin, denton, litterman
from joblib import Parallel, delayed
from paper_data import report

import mfbvar

SIX = {
    "INDPRO": "MANEMP AWHMAN AMDMNOx CLAIMSx CMRMTSPLx",
    "DPCERA3M086SBEA": "RETAILx W875RX1 CPIAUCSL PAYEMS",
    "PAYEMS": "CE16OV CLAIMSx INDPRO AWHMAN",
    "CPIAUCSL": "WPSFD49207 OILPRICEx PPICMM",
    "CMRMTSPLx": "INDPRO RETAILx AMDMNOx PAYEMS",
    "HOUST": "PERMIT USCONS INDPRO",
}
# In percent, by month. Production is given this seasonal, as if it had not been adjusted.
SEASONAL = np.array([-6, -4, 2, 1, 2, 4, -5, -1, 3, 4, 2, -2])


class Case(NamedTuple):
    name: str
    truth: pd.Series
    published: pd.Series
    indicators: pd.DataFrame
    aggregation: str


class Totals(NamedTuple):
    """Levels that nearly determine another. Errors are those of its level, or of its growth."""

    name: str
    truth: pd.Series
    indicators: pd.DataFrame
    freq: str
    in_levels: bool
    seasonal: bool = False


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


def close_cases(folder: Path) -> list[Totals]:
    canada = mfbvar.read_table(folder / "canada/monthly.csv").loc["1997":"2019"]
    swiss = mfbvar.read_table(folder / "other/swiss_pharma.csv")
    us = mfbvar.read_fred_md(folder / "fred_md/2021-04.csv", transform=False).loc["1990":"2019"]
    us = us[["IPMANSICS", "INDPRO"]].mul(np.exp(SEASONAL / 100)[us.index.month - 1], axis=0)
    gdp, four = canada["GDP_new"], ["IP_new", "RT_new", "WT_new", "CON_new"]
    raw = [
        Totals("Swiss sales", swiss["sales"].dropna(), swiss[["exports"]].dropna(), "Y", True),
        Totals("Seasonal production", us["INDPRO"], us[["IPMANSICS"]], "Q", True),
    ]
    return [
        Totals("Canada, goods and services", gdp, canada[["GPI_new", "SPI_new"]], "Q", False),
        Totals("Canada, four industries", gdp, canada[four], "Q", False),
        *raw,
    ]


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


def litterman_as_modelled(case: Case) -> pd.Series:
    """GLS on the current indicators, with AR(1) errors in the modelled units.

    For a level, that is the method of Chow and Lin (1971).
    """
    given = aggregator(case), case.published.to_numpy(), case.indicators.to_numpy()
    return pd.Series(chow_lin(*given), case.truth.index)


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

    own, peer = rmse(estimate.mean()[name]), rmse(litterman_as_modelled(case))
    low, high = (estimate.quantile(q)[name][truth.index] for q in (0.05, 0.95))
    return {
        "Litterman": peer,
        "to Litterman": own / peer,
        "to even split": own / rmse(even_split(case)),
        "cover": truth.between(low, high).mean(),
        "warnings": len(caught),
    }


def score_totals(case: Totals, sv: bool, draws: int, seed: int) -> dict[str, float]:
    truth, indicators = case.truth, case.indicators.loc[case.truth.index]
    totals = truth.groupby(truth.index.asfreq(case.freq)).sum()
    sums = 1.0 * (truth.index.asfreq(case.freq).asi8 == totals.index.asi8[:, None])
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        warnings.filterwarnings("ignore", ".*strongly seasonal")
        options = {"transform": "growth", "aggregation": "sum"}
        results = mfbvar.MFBVAR([indicators, totals], sv=sv, **options).fit(draws, rng=seed)
    logs = 100 * np.log(results.interpolate(units="level")[truth.name].draws[:, :, 0])

    def errors(log_levels: np.ndarray) -> np.ndarray:
        gaps = log_levels - 100 * np.log(truth.to_numpy())
        return gaps if case.in_levels else np.diff(gaps)[..., 12:-3]

    def rmse(levels: np.ndarray) -> float:
        return np.sqrt(np.mean(errors(100 * np.log(levels)) ** 2))

    given = sums, totals.to_numpy(), indicators.to_numpy()
    own, peer = rmse(np.exp(logs / 100).mean(axis=0)), rmse(litterman(*given))
    low, high = np.quantile(errors(logs), [0.05, 0.95], axis=0)
    return {
        "mfbvar": own,
        "Litterman": peer,
        "Chow-Lin": rmse(chow_lin(*given)),
        "Denton": rmse(denton(*given)),
        "even split": rmse(totals.to_numpy() / sums.sum(axis=1) @ sums),
        "to Litterman": own / peer,
        "cover": np.mean((low <= 0) & (high >= 0)),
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
        close = {case.name: case for case in close_cases(arguments.folder)}
        jobs = (
            delayed(score_totals)(x, sv, arguments.draws, arguments.seed) for x in close.values()
        )
        near = pd.DataFrame(Parallel(-1)(jobs), list(close))
        print(f"RMSE in percent, from totals\n{near.round(3).to_string()}\n", flush=True)
        is_slight = near[["mfbvar", "Litterman"]].max(axis=1) < near["even split"] / 10
        (ratios, cover), swiss = table.loc["six", means.columns].T.values, table.loc["swiss"]
        most = 0.95 if sv else 0.98
        claims = {
            f"the six are at most {most} of Litterman's on average": ratios.mean() <= most,
            "and at most 1.08 each": ratios.max() <= 1.08,
            "their bands cover 85% to 95% on average": 0.85 <= cover.mean() <= 0.95,
            "and at least 78% each": cover.min() >= 0.78,
            "Swiss sales are under 0.8 of an even split's": swiss["to even split"].max() < 0.8,
            "no other case is over 1.10 of Litterman's": table["to Litterman"].max() <= 1.10,
            "nor any from totals, or 1.5 where both are under a tenth of an even split's": (
                near["to Litterman"] <= np.where(is_slight, 1.5, 1.10)
            ).all(),
        }
        checks |= {f"sv={sv}: {claim}": holds for claim, holds in claims.items()}
    return report(checks)


if __name__ == "__main__":
    sys.exit(main())
