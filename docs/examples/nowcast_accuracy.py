"""Nowcasts of US GDP with default settings, beside statsmodels' DynamicFactorMQ and an AR(2).

    python nowcast_accuracy.py fred_md/2021-04.csv fred_qd/2021-04.csv    # 2000-2019
    python nowcast_accuracy.py                                            # shipped panel, 2021 on

Samples expand from 1960. At each month, all indicators are known through that month and GDP through
the quarter before. Every model is estimated again at the same origins. With the two files, the exit
status is 1 unless, in the third month, the RMSE is at most 0.95 times the best factor model's and
the 90% bands cover 85% to 95%.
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


def own_errors(data: pd.DataFrame, origins: pd.PeriodIndex, every: int, draws: int) -> pd.DataFrame:
    """Errors of the default model and the AR(2), and whether the band held, by origin."""
    record = mfbvar.backtest(
        mfbvar.MFBVAR(data, FREQ_MAP),
        list(origins),
        horizons=0,
        refit_every=every,
        draws=draws,
        rng=0,
    )
    table = record.forecasts.set_index("origin")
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


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("files", nargs="*", metavar="FILE", help="FRED-MD, then FRED-QD")
    parser.add_argument("--refit-every", type=int, default=24, metavar="MONTHS")
    parser.add_argument("--draws", type=int, default=1000)
    arguments = parser.parse_args()
    if arguments.files:
        data, origins = (
            paper_data(*arguments.files),
            pd.period_range("2000-01", "2019-12", freq="M"),
        )
    else:
        data = mfbvar.datasets.load_us_macro()
        origins = pd.period_range("2021-01", data[GDP].last_valid_index())

    checks = {}
    for panel in (data[[*mfbvar.datasets.US_CORE, GDP]], data):
        given, label = (panel, origins, arguments.refit_every), f"{panel.shape[1] - 1} indicators"
        jobs = [delayed(factor_errors)(*given, count) for count in FACTORS]
        errors = pd.concat(
            Parallel(-1)([delayed(own_errors)(*given, arguments.draws), *jobs]), axis=1
        )
        month = pd.Index((errors.index.month - 1) % 3 + 1, name="month")
        table = ANNUALISED * np.sqrt((errors.drop(columns="covered") ** 2).groupby(month).mean())
        table["ratio to best"] = table["mfbvar"] / table.filter(like="factors").min(axis=1)
        table["coverage"] = errors["covered"].groupby(month).mean()
        print(f"\n{label}: RMSE of annualised growth\n{table.round(3).to_string()}", flush=True)
        checks[f"{label}: ratio at most 0.95"] = table.loc[3, "ratio to best"] <= 0.95
        checks[f"{label}: coverage 85% to 95%"] = 0.85 <= table.loc[3, "coverage"] <= 0.95
    return report(checks) if arguments.files else 0


if __name__ == "__main__":
    sys.exit(main())
