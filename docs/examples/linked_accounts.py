"""Links on the national accounts: regions, GDP's components, and GDP beside GDI.

    python linked_accounts.py FOLDER [regions] [provinces] [components] [income]

The folder holds the BEA's accounts/us_regions.csv, us_quantity_index.csv, us_nominal.csv,
us_real.csv and us_contributions.csv, and canada/monthly.csv. The exit status is 1 if a claim at
the end fails.
"""

import argparse
import sys
import time
import warnings
from contextlib import suppress
from pathlib import Path

import numpy as np
import pandas as pd
from classical import denton
from joblib import Parallel, delayed
from paper_data import report

from mfbvar import MFBVAR, ConvergenceWarning, Reading, Total, datasets, read_table

PROVINCES = [f"EMP_{x}" for x in ("NF", "PEI", "NS", "NB", "QC", "ONT", "MAN", "SAS", "ALB", "BC")]
PARTS = ["consumption", "business_investment", "housing", "exports", "government"]
INDICATORS = ["INDPRO", "CE16OV", "DPCERA3M086SBEA"]


def fitted(model: MFBVAR, seed: int) -> tuple:
    """Give a default fit, and how it went."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", ConvergenceWarning)
        started, results = time.perf_counter(), model.fit(rng=seed)
    warned = any(x.category is ConvergenceWarning for x in caught)
    return results, {"seconds": time.perf_counter() - started, "warned": warned}


def disaggregated(quarters: pd.DataFrame, total: str, seed: int) -> dict:
    """Give the model the total's quarters and the parts' years, and score the parts' growth."""
    parts = quarters.drop(columns=total)
    years = parts.groupby(parts.index.asfreq("Y")).mean()
    model = MFBVAR([quarters[total], years], transform="growth", links=[Total(total, list(parts))])
    results, facts = fitted(model, seed)
    levels = results.interpolate(units="level")[list(parts)].draws
    means = np.kron(np.eye(len(years)), np.full(4, 0.25))
    peer = np.transpose(
        [denton(means, x, quarters[[total]].to_numpy()) for x in years.to_numpy().T]
    )
    drawn, peer, truth = (
        100 * np.diff(np.log(x), axis=-2) for x in (levels, peer, parts.to_numpy())
    )
    lower, upper = np.quantile(drawn, [0.05, 0.95], axis=0)
    errors = {"rmse": drawn.mean(axis=0) - truth, "Denton's": peer - truth}
    scores = {name: np.sqrt(np.mean(x**2)) for name, x in errors.items()}
    return scores | {"coverage": np.mean((lower < truth) & (truth < upper))} | facts


def regions(folder: Path, seed: int) -> dict:
    return disaggregated(
        read_table(folder / "accounts/us_regions.csv")[:"2022"], "United States", seed
    )


def provinces(folder: Path, seed: int) -> dict:
    months = read_table(folder / "canada/monthly.csv").loc[:"2022", ["EMP_CAN", *PROVINCES]]
    return disaggregated(months.groupby(months.index.asfreq("Q")).mean(), "EMP_CAN", seed)


def components(folder: Path, seed: int) -> dict:
    """Even seeds have indices from 1985, whose remainder is inventories. Odd ones have those."""
    indices, real, nominal, published = (
        read_table(folder / f"accounts/us_{name}.csv")
        for name in ("quantity_index", "real", "nominal", "contributions")
    )
    parts, start = ([*PARTS, "inventories"], "2007") if seed % 2 else (PARTS, "1985")
    quarters = (real if seed % 2 else indices).loc[start:, ["gdp", *parts, "imports"]]
    months = datasets.load_us_macro(transform=False).loc[start:"2024-08", INDICATORS]
    transform = {x: "level" if x == "inventories" else "growth" for x in [*months, *quarters]}
    link = Total("gdp", parts, minus=["imports"], weights=nominal)
    results, facts = fitted(MFBVAR([months, quarters], transform=transform, links=[link]), seed)
    ours = results.contributions("gdp", units="annualized").mean()
    ours = ours.rename(columns={} if seed % 2 else {"remainder": "inventories"})
    errors = (ours - published).dropna(how="all").dropna(axis=1)
    return {
        "overall": np.sqrt(np.mean(errors**2)),
        "worst part": np.sqrt((errors**2).mean()).max(),
    } | facts


def income(folder: Path, seed: int) -> dict:
    """Simulate a signal, with an indicator of it and two measures whose noise differs in size."""
    rng, months = np.random.default_rng(seed), pd.period_range("1985-01", "2019-12", freq="M")
    signal = np.zeros(len(months))
    for t in range(1, len(months)):
        signal[t] = 0.1 + 0.5 * signal[t - 1] + 0.2 * rng.standard_normal()
    indicator = pd.Series(signal + 0.4 * rng.standard_normal(len(months)), months, name="indicator")
    level = signal.cumsum()[:, None] + [0.0, 0.3, 0.5] * rng.standard_normal((len(months), 3))
    frame = pd.DataFrame(level, months, ["truth", "gdp", "gdi"])
    quarters = frame.groupby(months.asfreq("Q")).mean().diff().dropna()
    link = Reading("gdi", of="gdp", component="signal")
    results, facts = fitted(MFBVAR([indicator, quarters[["gdp", "gdi"]]], links=[link]), seed)
    path = results.interpolate(component="signal")["gdp"].draws[..., 0].cumsum(axis=1)
    drawn = np.diff(path.reshape(len(path), -1, 3).mean(axis=2), axis=1)
    lower, upper = np.quantile(drawn, [0.05, 0.95], axis=0)
    truth, average = quarters.pop("truth").to_numpy(), quarters.mean(axis=1).to_numpy()
    errors = {"rmse": drawn.mean(axis=0) - truth, "average's": average - truth}
    scores = {name: np.sqrt(np.mean(x**2)) for name, x in errors.items()}
    return scores | {"coverage": np.mean((lower < truth) & (truth < upper))} | facts


CASES = {x.__name__: x for x in (regions, provinces, components, income)}
CLAIMS = {
    "no worse than Denton": lambda x: x["rmse"] <= x["Denton's"],
    "within 0.1 of the published contributions": lambda x: x["overall"] <= 0.1,
    "better than the simple average": lambda x: x["rmse"] < x["average's"],
    "the bands cover 85% to 95%": lambda x: x["coverage"].between(0.85, 0.95),
    "no fit warns": lambda x: ~x["warned"],
}


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path)
    parser.add_argument("cases", nargs="*", metavar="CASE", help="by default all")
    parser.add_argument("--seeds", type=int, default=2)
    arguments, checks = parser.parse_args(), {}
    for case in arguments.cases or CASES:
        runs = (delayed(CASES[case])(arguments.folder, seed) for seed in range(arguments.seeds))
        table = pd.DataFrame(Parallel(n_jobs=-1)(runs)).rename_axis("seed")
        print(f"\n{case}\n{table.round(3).to_string()}", flush=True)
        for claim, holds in CLAIMS.items():
            with suppress(KeyError):
                checks[f"{case}: {claim}"] = holds(table).all()
    return report(checks)


if __name__ == "__main__":
    sys.exit(main())
