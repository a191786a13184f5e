"""Nowcasts of GDP with default settings, beside statsmodels' DynamicFactorMQ and an AR(2).

    python nowcast_accuracy.py fred_md/2021-04.csv fred_qd/2021-04.csv    # US, 2000-2019
    python nowcast_accuracy.py other/sweden.csv                           # Sweden, 2006-2015
    python nowcast_accuracy.py                                            # shipped panel, 2021 on

Samples expand. At each month, all indicators are known through that month and GDP through the
quarter before. Every model is estimated again at the same origins. The last two also run a
plain VAR, without level noise or drift. The exit status is 1 if a claim at the end fails.
"""

import argparse
import sys
import warnings

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from paper_data import FREQ_MAP, GDP, paper_data, report
from statsmodels.tsa.statespace.dynamic_factor_mq import DynamicFactorMQ

import mfbvar

FACTORS = (1, 2, 4)
ANNUALISED = 4


def record(data: pd.DataFrame, origins: pd.PeriodIndex, every: int, draws: int, **options):
    """The errors of mfbvar and the AR(2), and whether the band held, by horizon and origin."""
    model = mfbvar.MFBVAR(data, FREQ_MAP, **options)
    table = mfbvar.backtest(
        model, list(origins), horizons=range(5), refit_every=every, draws=draws, rng=0
    ).forecasts.set_index(["horizon", "origin"])
    return pd.DataFrame(
        {
            "mfbvar": table["mean"] - table["actual"],
            "AR(2)": table["ar_mean"] - table["actual"],
            "covered": table["actual"].between(table["lower"], table["upper"]),
        }
    )


def factor_errors(
    data: pd.DataFrame, origins: pd.PeriodIndex, every: int, factors: int
) -> pd.Series:
    """Errors of a factor model with statsmodels' defaults; each fit starts from the last."""
    monthly, gdp = data.drop(columns=GDP), data[[GDP]].dropna().to_timestamp().to_period("Q")
    errors, fitted = {}, None
    for number, origin in enumerate(origins):
        quarter = origin.asfreq("Q")
        known = {"endog": monthly[:origin], "endog_quarterly": gdp[: quarter - 1]}
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            if number % every == 0:
                start = None if fitted is None else fitted.params
                fitted = DynamicFactorMQ(**known, factors=factors).fit(start, disp=False)
            current = fitted if number % every == 0 else fitted.apply(**known)
            month = quarter.asfreq("M")
            nowcast = current.predict(origin, month, information_set="smoothed")[GDP].iloc[-1]
        errors[origin] = nowcast - gdp.loc[quarter, GDP]
    return pd.Series(errors, name=f"{factors} factors")


def summarise(errors: pd.DataFrame, by: pd.Index) -> pd.DataFrame:
    table = ANNUALISED * np.sqrt((errors.drop(columns="covered") ** 2).groupby(by).mean())
    return table.assign(coverage=errors["covered"].groupby(by).mean())


def compare(
    data: pd.DataFrame, origins: pd.PeriodIndex, every: int, draws: int, with_plain: bool
) -> pd.DataFrame:
    """Print the nowcasts' RMSE by month, which is returned, and the forecasts' by horizon."""
    given, plain = (data, origins, every), mfbvar.AdaptiveMinnesota(separate_low_frequency=True)
    jobs = [delayed(record)(*given, draws), *(delayed(factor_errors)(*given, k) for k in FACTORS)]
    jobs += [delayed(record)(*given, draws, prior=plain)] * with_plain
    own, *peers = Parallel(-1)(jobs)
    if with_plain:
        peers[-1] = peers[-1].loc[0, "mfbvar"].rename("plain VAR")
    errors = pd.concat([own.loc[0], *peers], axis=1)
    table = summarise(errors, pd.Index((errors.index.month - 1) % 3 + 1, name="month"))
    table["ratio to best"] = table["mfbvar"] / table.filter(like="factors").min(axis=1)
    ahead = own.drop(0, level="horizon")[
        lambda x: x.index.get_level_values("origin").month % 3 == 0
    ]
    print(f"\n{data.shape[1] - 1} indicators: RMSE of annualised growth")
    print(f"{table.round(3).to_string()}\nQuarters ahead, from the third month")
    print(summarise(ahead, ahead.index.get_level_values("horizon")).round(3), flush=True)
    return table


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("files", nargs="*", metavar="FILE", help="FRED-MD and FRED-QD, or Sweden's")
    parser.add_argument("--refit-every", type=int, default=24, metavar="MONTHS")
    parser.add_argument("--draws", type=int, default=500)
    arguments = parser.parse_args()
    files, settings, checks = arguments.files, (arguments.refit_every, arguments.draws), {}
    if len(files) == 1:
        data = mfbvar.read_table(files[0]).rename(columns={"gdp": GDP})
        origins = pd.period_range("2006-01", "2015-09", freq="M")
        last = compare(data, origins, *settings, True).loc[3]
        return report({"the third month beats a plain VAR": last["mfbvar"] < last["plain VAR"]})

    data = paper_data(*files)[:"2019"] if files else mfbvar.datasets.load_us_macro()
    origins = pd.period_range("2000-01" if files else "2021-01", data[GDP].last_valid_index())
    for panel in (data[[*mfbvar.datasets.US_CORE, GDP]], data):
        table = compare(panel, origins, *settings, not files)
        if files:
            ratios, coverage = table["ratio to best"], table["coverage"]
            claims = {
                "at most 0.93 of the best factor model's in the third month": ratios[3] <= 0.93,
                "no more than it in the others": ratios.max() <= 1,
                "the bands cover 85% to 95%": coverage.between(0.85, 0.95).all(),
            }
        else:
            ratios = table["mfbvar"] / table["plain VAR"]
            claims = {"at most 1.05 of a plain VAR's": ratios.max() <= 1.05}
        checks |= {f"{panel.shape[1] - 1} indicators: {x}": holds for x, holds in claims.items()}
    return report(checks)


if __name__ == "__main__":
    sys.exit(main())
