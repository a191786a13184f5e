"""US nowcasts from series that are not adjusted, and from months that are not over.

    python raw_and_daily.py FOLDER [seasonal] [daily]

The folder holds fred_md/2021-04.csv, other/us_unadjusted.csv, downloads/fred_DGS10.csv, and ICSA,
INDPRO and GDPC1 in weekly/. The exit status is 1 if a claim at the end fails.
"""

import argparse
import sys
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from paper_data import report
from statsmodels.tsa.seasonal import STL

import mfbvar
from mfbvar import MFBVAR

RAW = ["retail_nsa", "permits_total_nsa", "starts_total_nsa"]
TRANSFORM = {"DGS10": "diff", "ICSA": "growth", "INDPRO": "growth", "GDPC1": "growth"}
BUSINESS_DAYS = (0, 2, 5, 10, 15, 20)


def read(folder: Path, name: str) -> pd.Series:
    return mfbvar.read_table(folder / name).iloc[:, 0].dropna()


def twins(folder: Path) -> tuple[pd.DataFrame, pd.DataFrame, pd.DataFrame]:
    """Give the raw series, the official adjusted ones under the same names, and two more."""
    raw = mfbvar.read_table(folder / "other/us_unadjusted.csv").loc["1992":"2019"]
    md = mfbvar.read_fred_md(folder / "fred_md/2021-04.csv", transform=False).loc["1992":"2019"]
    official = pd.concat([raw["retail_sa"], md[["PERMIT", "HOUST"]] / 12], axis=1)
    return raw[RAW], official.set_axis(RAW, axis=1), md[["INDPRO", "PAYEMS"]]


def nowcast_rmse(data: list, seasonal: list | None, seed: int) -> pd.Series:
    model = MFBVAR(data, transform="growth", seasonal=seasonal)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", mfbvar.ConvergenceWarning)
        record = mfbvar.backtest(
            model, "2005-01", horizons=0, refit_every=12, draws=500, units="annualized", rng=seed
        )
    rows = record.forecasts
    return np.sqrt(((rows["mean"] - rows["actual"]) ** 2).groupby(rows["month"]).mean())


def distances(raw: pd.DataFrame, official: pd.DataFrame, others: list, draws: int) -> pd.DataFrame:
    """The RMS distance from the official series, in percent of its level and in its growth."""
    results = MFBVAR([raw, *others], transform="growth", seasonal=RAW).fit(draws, rng=0)
    logs = np.log(raw)
    found = {
        "mfbvar": np.log(results.interpolate(component="adjusted", units="level").mean()[RAW]),
        "STL": logs - logs.apply(lambda x: STL(x.to_numpy(), 12).fit().seasonal),
    }
    gaps = {name: 100 * (x - np.log(official)) for name, x in found.items()}
    table = {(name, "level"): x for name, x in gaps.items()}
    table |= {(name, "growth"): x.diff() for name, x in gaps.items()}
    return pd.DataFrame({key: np.sqrt((x**2).mean()) for key, x in table.items()})


def seasonal(folder: Path, seed: int) -> dict[str, bool]:
    (raw, official, more), gdp = twins(folder), read(folder, "weekly/GDPC1.csv").loc["1992":"2019"]
    panels = {"alone": [gdp], "with production and payrolls": [more, gdp]}
    runs = {
        (panel, kind): delayed(nowcast_rmse)([data, *others], names, seed)
        for panel, others in panels.items()
        for kind, data, names in (("raw", raw, RAW), ("official", official, None))
    }
    errors = pd.DataFrame(Parallel(-1)(runs.values()), pd.MultiIndex.from_tuples(runs))
    ratios = errors.xs("raw", level=1) / errors.xs("official", level=1)
    print(
        f"\nRMSE of nowcasts, 2005-2019\n{errors.round(3)}\n\nRaw over official\n{ratios.round(3)}"
    )
    table = distances(raw, official, [more, gdp], 2000)
    print(f"\nDistance from the official adjustment\n{table.round(2)}\n")
    retail = table.loc["retail_nsa"]
    return {
        **{f"{x}: raw series cost at most 5%": row.max() <= 1.05 for x, row in ratios.iterrows()},
        "retail sales are as near the official as STL's": (retail["mfbvar"] <= retail["STL"]).all(),
    }


def known_by(series: dict[str, pd.Series], day: pd.Period) -> list[pd.Series]:
    """Days and weeks are known as they end, production in the next month, and GDP a month later."""
    month = day.asfreq("M")
    ends = {"INDPRO": (month - 1).end_time, "GDPC1": ((month - 1).asfreq("Q") - 1).end_time}
    return [x[x.index.end_time <= ends.get(name, day.end_time)] for name, x in series.items()]


def unfinished_months(series: dict[str, pd.Series], year: int, seed: int) -> list[dict]:
    """Fit before a year, and estimate each of its months after so many business days."""
    warnings.simplefilter("ignore", mfbvar.MFBVARWarning)
    first = known_by(series, pd.Period(f"{year - 1}-12-31"))
    results, rows = MFBVAR(first, transform=TRANSFORM).fit(400, rng=seed), []
    means = {x: series[x].groupby(series[x].index.asfreq("M")).mean() for x in ("DGS10", "ICSA")}
    truth = {"DGS10": means["DGS10"].diff(), "ICSA": 100 * np.log(means["ICSA"]).diff()}
    for month in pd.period_range(f"{year}-01", f"{year}-12", freq="M"):
        days = pd.bdate_range(month.start_time, month.end_time).to_period("D")
        for count in (count for count in BUSINESS_DAYS if count < len(days)):
            day = days[count - 1] if count else month.asfreq("D", "start") - 1
            later = results.apply(known_by(series, day))
            estimate = (
                later.interpolate() if count and later.index[-1] == month else later.forecast(month)
            )
            for name, values in truth.items():
                draws = estimate[name].draws[:, -1, 0]
                low, high = np.quantile(draws, [0.05, 0.95])
                scores = {"error": draws.mean() - values[month], "sd": draws.std()}
                covered = low - 1e-9 <= values[month] <= high + 1e-9
                rows.append(
                    {"series": name, "days": count, "year": year, "cover": covered} | scores
                )
    return rows


def seconds(data: list[pd.Series]) -> float:
    start = time.perf_counter()
    MFBVAR(data, transform=TRANSFORM).fit(rng=0, thin=1)
    return time.perf_counter() - start


def daily(folder: Path, seed: int) -> dict[str, bool]:
    files = ["downloads/fred_DGS10.csv", *(f"weekly/{x}.csv" for x in list(TRANSFORM)[1:])]
    series = {x.name: x[x.index.year >= 1985] for x in (read(folder, name) for name in files)}
    fast = known_by(series, pd.Period("2019-08-14"))
    slow = [x.groupby(x.index.asfreq("M")).mean().iloc[:-1] for x in fast[:2]] + fast[2:]
    # The first round also loads the compiled code.
    ratio = np.divide(*np.min([[seconds(x) for x in (fast, slow)] for _ in range(4)], axis=0))
    print(f"\nA fit on days and weeks takes {ratio:.2f} times as long as one on their months")

    jobs = (delayed(unfinished_months)(series, year, seed) for year in range(2005, 2023))
    rows = pd.DataFrame([row for each in Parallel(-1)(jobs) for row in each])
    tables = {}
    for label, own in rows.groupby(np.where(rows["year"] < 2020, "2005-2019", "2020-2022")):
        squares = own.assign(error=own["error"] ** 2, sd=own["sd"] ** 2).drop(columns="year")
        table = tables[label] = squares.groupby(["series", "days"]).mean()
        table[["error", "sd"]] **= 0.5
        print(f"\n{label}: the month's RMS error and sd, and cover of 90% bands\n{table.round(3)}")
    calm = tables["2005-2019"].drop(0, level="days")
    # By its twentieth business day, all of a month's weeks have often ended.
    cover = calm["cover"].drop(("ICSA", 20))
    return {
        "a fit takes at most 1.25 times a monthly one's time": ratio <= 1.25,
        "bands cover 83% to 97% after any number of days": cover.between(0.83, 0.97).all(),
        "errors fall with the days": (calm["error"].groupby("series").diff().dropna() < 0).all(),
    }


def main() -> int:
    parts = {"seasonal": seasonal, "daily": daily}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path)
    parser.add_argument("parts", nargs="*", metavar="PART", help=" or ".join(parts))
    parser.add_argument("--seed", type=int, default=0)
    arguments, checks = parser.parse_args(), {}
    for name in arguments.parts or parts:
        checks |= parts[name](arguments.folder, arguments.seed)
    return report(checks)


if __name__ == "__main__":
    sys.exit(main())
