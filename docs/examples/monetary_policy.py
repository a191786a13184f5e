"""Monetary policy shocks with monthly GDP: the second application of Chan, Poon and Zhu (2021).

    python monetary_policy.py CHdata.txt GDPC1.csv --figures ../figures

CHdata.txt is Caldara and Herbst's (2019) data file. The second file is a FRED download of real
GDP, or a vintage of FRED-QD. The exit status is 1 if a result is further from the published one
than the tolerances in `compare` allow.
"""

import argparse
import sys
import warnings
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

from mfbvar import MFBVAR, DummyObservations, OscillationWarning

COLUMNS = {
    "EFFR_LW": "Funds rate",
    "LIPM": "Production",
    "UNRATE": "Unemployment",
    "LPPI": "Prices",
    "BAA10YMOODY": "Spread",
}
MODELS = {
    "Five equations": ["Funds rate", "Unemployment", "Prices", "Spread", "GDP"],
    "Six equations": [*COLUMNS.values(), "GDP"],
    "Without GDP": list(COLUMNS.values()),
}
HORIZON = 48

# Median, 5% and 95%: Table 2 of Chan, Poon and Zhu, and without GDP, Caldara and Herbst's table.
PUBLISHED = {
    "Five equations": {
        ("contemporaneous", "Unemployment"): (0.14, -1.15, 1.71),
        ("contemporaneous", "Prices"): (0.11, -0.21, 0.52),
        ("contemporaneous", "Spread"): (-1.44, -4.32, -0.16),
        ("contemporaneous", "GDP"): (-0.04, -0.42, 0.34),
        ("cumulative", "Funds rate"): (0.96, 0.90, 1.03),
        ("cumulative", "Unemployment"): (-0.05, -0.18, 0.06),
        ("cumulative", "Prices"): (0.0, 0.0, 0.0),
        ("cumulative", "Spread"): (-0.24, -0.43, -0.09),
        ("cumulative", "GDP"): (0.0, 0.0, 0.0),
    },
    "Six equations": {
        ("contemporaneous", "Production"): (0.07, -0.25, 0.47),
        ("contemporaneous", "Unemployment"): (0.20, -1.29, 1.99),
        ("contemporaneous", "Prices"): (0.10, -0.25, 0.60),
        ("contemporaneous", "Spread"): (-1.43, -4.88, -0.01),
        ("contemporaneous", "GDP"): (-0.05, -0.48, 0.37),
        ("cumulative", "Funds rate"): (0.96, 0.90, 1.04),
        ("cumulative", "Production"): (0.0, 0.0, 0.0),
        ("cumulative", "Unemployment"): (-0.06, -0.22, 0.08),
        ("cumulative", "Prices"): (0.0, 0.0, 0.0),
        ("cumulative", "Spread"): (-0.21, -0.43, 0.0),
        ("cumulative", "GDP"): (0.0, 0.0, 0.0),
    },
    "Without GDP": {
        ("contemporaneous", "Production"): (0.03, -0.15, 0.25),
        ("contemporaneous", "Unemployment"): (0.23, -0.67, 1.38),
        ("contemporaneous", "Prices"): (0.13, -0.11, 0.37),
        ("contemporaneous", "Spread"): (-1.18, -3.11, -0.35),
        ("cumulative", "Funds rate"): (0.96, 0.92, 1.01),
        ("cumulative", "Unemployment"): (-0.06, -0.16, 0.04),
        ("cumulative", "Spread"): (-0.22, -0.35, -0.09),
        ("cumulative growth", "Production"): (0.06, -0.14, 0.32),
        ("cumulative growth", "Prices"): (0.13, -0.12, 0.39),
    },
}


def read_monthly(path):
    """Give the five monthly series and the proxy."""
    table = pd.read_csv(path, sep=r"\s+", index_col="DATES")
    table.index = pd.to_datetime(table.index, format="%m/%d/%Y").to_period("M")
    return table[list(COLUMNS)].rename(columns=COLUMNS), table["MHF"].loc["1994":"2007-06"]


def read_gdp(path):
    """Give 100 times the log of quarterly real GDP."""
    gdp = pd.read_csv(path, index_col=0)["GDPC1"].dropna()
    gdp = gdp[gdp.index.str[0].str.isdigit()]  # FRED-QD has rows of codes above the data.
    return 100 * np.log(gdp.set_axis(pd.to_datetime(gdp.index).to_period("Q")).rename("GDP"))


def build_model(monthly, gdp, names):
    """The prior is scaled on 1990-1993, and 1993 supplies the lags for 1994-2007."""
    series = {name: gdp if name == "GDP" else monthly[name] for name in names}
    training = {name: values.loc["1990":"1993"] for name, values in series.items()}
    prior = DummyObservations(
        own_lag_mean=1,
        means={name: values.mean() for name, values in training.items()},
        sds={name: values.std() for name, values in training.items()},
    )
    sample = {name: values.loc["1993":"2007-06"] for name, values in series.items()}
    return MFBVAR(sample, lags=12, sv=False, aggregation="mean", prior=prior, screen=None)


def interval(median, lower, upper):
    return f"{median:.2f} [{lower:.2f}, {upper:.2f}]".replace("-0.00", "0.00")


def print_elasticities(rules):
    """Print our medians and 90% bands beside the published ones, as a Markdown table."""
    print("| | " + " | ".join(f"{model} | published" for model in MODELS) + " |")
    print("|---" * (1 + 2 * len(MODELS)) + "|")
    quantiles = {model: rule.quantile([0.5, 0.05, 0.95]) for model, rule in rules.items()}
    cells = [("contemporaneous", name) for name in MODELS["Six equations"][1:]]
    cells += [("cumulative", name) for name in MODELS["Six equations"]]
    cells += [("cumulative growth", name) for name in ("Production", "Prices", "GDP")]
    for row, name in cells:
        line = [f"{name}, {row}"]
        for model, table in quantiles.items():
            published = PUBLISHED[model].get((row, name))
            line.append(interval(*table.loc[row, name]) if name in table else "")
            line.append(interval(*published) if published else "")
        print("| " + " | ".join(line) + " |")


def compare(model, rule, response):
    """Yield a description, our value, and the bounds within which it agrees with the paper."""
    for row, name, tolerance in (
        ("contemporaneous", "Spread", 0.3),
        ("cumulative", "Spread", 0.06),
        ("cumulative", "Funds rate", 0.02),
    ):
        target = PUBLISHED[model][row, name][0]
        yield f"{name}, {row}", rule.median().loc[row, name], target - tolerance, target + tolerance
    if "Production" in response.columns:
        yield "Production, trough", response.median()["Production"].min(), -0.6, -0.3


def plot_responses(responses, path):
    """One row of panels for each model."""
    names = MODELS["Six equations"]
    figure, axes = plt.subplots(
        len(responses), len(names), figsize=(12, 6), sharey="col", layout="constrained"
    )
    for panels, (model, response) in zip(axes, responses.items(), strict=True):
        used = [panels[names.index(name)] for name in response.columns]
        response.plot(used, legend=False)
        panels[0].set_ylabel(model)
        for panel in set(panels) - set(used):
            panel.set_visible(False)
    figure.suptitle("Responses to a monetary policy shock: medians, 68% and 90% bands, by month")
    figure.savefig(path, dpi=90)
    plt.close(figure)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("monthly", type=Path, help="Caldara and Herbst's CHdata.txt")
    parser.add_argument("gdp", type=Path, help="a CSV file with the column GDPC1")
    parser.add_argument("--figures", type=Path, default=Path(), help="the folder for the figure")
    parser.add_argument("--draws", type=int, default=5000)
    parser.add_argument("--thin", type=int, default=3)
    arguments = parser.parse_args()

    (monthly, proxy), gdp = read_monthly(arguments.monthly), read_gdp(arguments.gdp)
    responses, rules, agrees = {}, {}, True
    for model, names in MODELS.items():
        with warnings.catch_warnings():
            # Monthly GDP see-saws under the paper's prior, which is the one to be replicated.
            warnings.simplefilter("ignore", OscillationWarning)
            fit = build_model(monthly, gdp, names).fit
            results = fit(arguments.draws, thin=arguments.thin, rng=0)
        responses[model] = response = results.irf(HORIZON, proxy=proxy, policy="Funds rate")
        rules[model] = results.elasticities(proxy, "Funds rate")
        reliability = results.proxy_reliability(proxy).quantile([0.5, 0.05, 0.95])["proxy"]
        print(f"{model}: reliability {interval(*reliability)}, F = {response.first_stage_f:.1f}")
        for label, value, lower, upper in compare(model, rules[model], response):
            verdict = "within" if lower <= value <= upper else "OUTSIDE"
            agrees &= verdict == "within"
            print(f"  {label}: {value:.3f}, {verdict} {lower:.2f} to {upper:.2f}")
        print(response.median().loc[::12].round(3), end="\n\n")
    print_elasticities(rules)
    arguments.figures.mkdir(parents=True, exist_ok=True)
    plot_responses(responses, arguments.figures / "monetary-policy-responses.png")
    return 0 if agrees else 1


if __name__ == "__main__":
    sys.exit(main())
