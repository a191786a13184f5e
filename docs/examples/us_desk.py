"""The desk of us_desk.toml in real time, beside the professionals and DynamicFactorMQ.

    python us_desk.py FOLDER [--seed 0] [--figure us_desk.png]

The folder holds us_real_time/. Each quarter from 2018Q3 to 2025Q2 is nowcast on its last day and 24
days later, and is scored against its first release. All models are estimated again at the first of
those days in each year. The exit status is 1 if a claim at the end fails.
"""

import argparse
import os
import sys
import tomllib
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from paper_data import report
from statsmodels.tsa.statespace.dynamic_factor_mq import DynamicFactorMQ

import mfbvar

DESK = Path(__file__).with_suffix(".toml")
QUARTERS = pd.period_range("2018Q3", "2025Q2", freq="Q")
WAITS = {0: "m3", 24: "final"}  # days after the quarter, and the professionals' columns
PROFESSIONALS = {"GDPNow": "gdpnow", "New York Fed": "nyfed"}
FACTORS = (1, 2, 4)
MOST_RMSE = {0: 1.35, 24: 1.25}


def day_of(quarter: pd.Period, wait: int) -> pd.Timestamp:
    return quarter.end_time.normalize() + pd.Timedelta(days=wait)


def one_year(model: mfbvar.MFBVAR, vintages: dict, others: pd.DataFrame, seed: int):
    """Fit on the first vintage, and apply the rest."""
    benchmarks = {
        name: pd.Series(
            {(day_of(q, x), q): others[f"{key}_{y}"][q] for q in QUARTERS for x, y in WAITS.items()}
        )
        for name, key in PROFESSIONALS.items()
    }
    fit = tomllib.loads(DESK.read_text())["fit"]
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "benchmarks.* has no figure")  # New York's long pause
        return mfbvar.backtest(
            model,
            vintages=vintages,
            actuals=others["first_release"],
            benchmarks=benchmarks,
            targets="GDP",
            units="annualized",
            horizons=(-1, 0),
            refit_every=len(vintages),
            draws=fit["draws"],
            thin=fit["thin"],
            rng=seed,
        ).forecasts


def factor_nowcasts(years: list[dict], factors: int) -> pd.Series:
    """On the same monthly series and GDP, at statsmodels' defaults. A fit starts from the last."""
    found, fitted = {}, None
    for vintages in years:
        for number, (day, data) in enumerate(vintages.items()):
            changes = {name: 100 * np.log(values).diff() for name, values in data.items()}
            changes["Business stocks"] = data["Business stocks"].diff()
            gdp = changes["GDP"].dropna().to_frame()
            months = pd.DataFrame({k: x for k, x in changes.items() if x.index.freqstr == "M"})[1:]
            months["Consumption"] = months["Consumption"].fillna(months.pop("Latest consumption"))
            last = (gdp.index[-1] + 1).asfreq("M")
            known = months.reindex(pd.period_range(months.index[0], last))
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                if number == 0:
                    model = DynamicFactorMQ(known, endog_quarterly=gdp, factors=factors)
                    fitted = model.fit(fitted and fitted.params, disp=False)
                current = fitted.apply(known, endog_quarterly=gdp) if number else fitted
                growth = current.predict(last, last, information_set="smoothed")["GDP"].iloc[-1]
            found[day] = 100 * np.expm1(4 * growth / 100)
    return pd.Series(found, name=f"{factors} factors_mean")


def scores(rows: pd.DataFrame) -> pd.DataFrame:
    """Give the RMSEs, and how many outcomes the desk's bands held."""
    means = rows.filter(regex="mean$").rename(columns=lambda x: x.removesuffix("_mean"))
    squares = means.rename(columns={"mean": "desk", "ar": "AR(2)"}).sub(rows["actual"], axis=0) ** 2
    table = squares.groupby("wait").mean() ** 0.5
    covered = rows["actual"].between(rows["lower"], rows["upper"]).groupby("wait")
    return table.assign(covered=covered.sum(), of=covered.size())


def draw(rows: pd.DataFrame, path: Path) -> None:
    import matplotlib.pyplot as plt

    rows = rows.xs(24, level="wait").reindex(QUARTERS)
    x, panel = QUARTERS.to_timestamp(), plt.figure(figsize=(8, 3.8), layout="constrained").gca()
    panel.fill_between(x, rows["lower"], rows["upper"], color="#dbe4f0", lw=0, label="90% band")
    panel.plot(x, rows["mean"], ".-", color="#1f4e8c", label="The desk")
    panel.plot(x, rows["GDPNow_mean"], ".-", color="#e0a100", lw=1, label="GDPNow")
    panel.plot(x, rows["actual"], "o", color="0.15", ms=4, label="First release")
    panel.axhline(0, color="0.15", lw=0.8)
    panel.spines[["top", "right"]].set_visible(False)
    panel.set_ylabel("% change, annualised")
    panel.legend(frameon=False, loc="lower left", ncols=4, fontsize="small")
    panel.figure.savefig(path, dpi=110)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--figure", type=Path)
    arguments = parser.parse_args()
    os.environ["MFBVAR_DATA"] = str(arguments.folder.resolve())
    desk = mfbvar.Desk(DESK)
    others = mfbvar.read_table(arguments.folder / "us_real_time/professionals.csv")
    days = pd.Series({(q, wait): day_of(q, wait) for q in QUARTERS for wait in WAITS})
    years = [{day: desk.data(day) for day in each} for _, each in days.groupby(days.dt.year)]
    model = desk.model(days.iloc[-1])
    jobs = [delayed(one_year)(model, each, others, arguments.seed) for each in years]
    done = Parallel(-1)(jobs + [delayed(factor_nowcasts)(years, k) for k in FACTORS])
    rows = pd.concat(done[: len(years)]).set_index(["vintage", "period"])
    rows = rows.loc[[(day, quarter) for (quarter, _), day in days.items()]].droplevel("period")
    rows = rows.join(done[len(years) :]).set_axis(days.index.set_names(["quarter", "wait"]))

    print(rows[["mean", "lower", "upper", "actual", "GDPNow_mean"]].round(1).to_string())
    year = rows.index.get_level_values("quarter").year
    calm = rows[year != 2020]
    samples = {
        "Without 2020": calm,
        "Those that the New York Fed nowcast": calm.dropna(subset="New York Fed_mean"),
        "Without 2020 and 2025": rows[~year.isin([2020, 2025])],
    }
    for title, sample in samples.items():
        print(f"\n{title}\n{scores(sample).round(2).to_string()}")
    if arguments.figure:
        draw(calm, arguments.figure)
    table = scores(calm)
    checks = {f"an RMSE of {x} after {k} days": table["desk"][k] <= x for k, x in MOST_RMSE.items()}
    best = table.filter(like="factors").min(axis=1)
    checks["ahead of the best factor model"] = (table["desk"] < best).all()
    checks["the bands cover 80% to 95%"] = (table["covered"] / table["of"]).between(0.8, 0.95).all()
    return report(checks)


if __name__ == "__main__":
    sys.exit(main())
