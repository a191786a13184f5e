"""Four published structural VARs, and then Uhlig's with GDP observed only by quarter.

    python identification.py FOLDER --figures ../figures

The folder holds monetary.csv, optimism.csv and bq1989.csv, the data of Antolin-Diaz and
Rubio-Ramirez (2018), of Arias, Rubio-Ramirez and Waggoner (2018), and of Blanchard and Quah (1989).
The exit status is 1 if a claim fails.
"""

import argparse
import sys
import time
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from paper_data import report

from mfbvar import MFBVAR, NormalInverseWishart
from mfbvar.identification import LongRun, NarrativeContribution, NarrativeSign, Sign, Zero

MONETARY = {
    "gdpc1": "GDP",
    "gdpdef": "Deflator",
    "cprindex": "Commodities",
    "totresns": "Reserves",
    "bognonbr": "Nonborrowed",
    "fedfunds": "Funds rate",
}
UHLIG = [
    Sign("policy", "Funds rate", +1, range(6)),
    *(Sign("policy", name, -1, range(6)) for name in ("Deflator", "Commodities", "Nonborrowed")),
]
VOLCKER = [
    NarrativeSign("policy", "1979-10", +1),
    NarrativeContribution("policy", "Funds rate", "1979-10", kind="overwhelming"),
]
OPTIMISM = [Zero("optimism", "productivity"), Sign("optimism", "stock_prices", +1)]
# Blanchard and Quah's Table 2: demand's percentage of output's variance, by quarters ahead.
DEMAND_SHARES = {1: 99.0, 4: 97.9, 8: 81.7, 12: 67.6, 40: 39.3}


def read(path, freq):
    table = pd.read_csv(path, index_col="date")
    return table.set_axis(pd.PeriodIndex(table.index, freq=freq))


def flat(data, lags, intercept=True):
    """A VAR with a constant covariance, under a prior that says next to nothing."""
    n = data.shape[1]
    variance = np.append(1e6 if intercept else 1e-10, np.full(n * lags, 1e6))
    prior = NormalInverseWishart(np.zeros((len(variance), n)), variance, scale=1e-6, dof=n)
    return MFBVAR(data, lags=lags, sv=False, prior=prior)


def show(label, draws, published=""):
    """Print the median and the 68% band, and give the median."""
    median, low, high = np.quantile(draws, [0.5, 0.16, 0.84])
    print(f"| {label} | {median:.2f} [{low:.2f}, {high:.2f}] | {published} |")
    return median


def uhlig(monetary, draws, seed):
    model = flat(monetary.loc[:"2003"], 12, intercept=False)
    model.fit(200, rng=seed).identify(UHLIG, 10)  # to leave compilation out of the times
    start = time.perf_counter()
    results = model.fit(draws, rng=seed)
    fitted = time.perf_counter()
    results.identify(UHLIG, 1000)
    print(
        f"The fit took {fitted - start:.2f} s, and 1,000 draws {time.perf_counter() - fitted:.2f} s"
    )
    response = results.identify(UHLIG).irf(60)
    rate, gdp, prices, commodities = (
        response[name].draws[:, :, 0] for name in ("Funds rate", "GDP", "Deflator", "Commodities")
    )
    rise = show("Funds rate, on impact", rate[:, 0], 0.2)
    for horizon in (12, 60):
        show(f"GDP, month {horizon}", gdp[:, horizon], "within 0.2 of zero, two times in three")
    early, late = (
        show("Deflator, month 12", prices[:, 12], -0.1),
        show("Deflator, month 60", prices[:, 60], -0.4),
    )
    fall = show("Commodities, month 12", commodities[:, 12], -1.5)
    near_zero = np.mean(np.abs(gdp) < 0.2)
    print(f"GDP is within 0.2 of zero with probability {near_zero:.2f}, on average over horizons")
    return response, {
        "the funds rate rises by 20 basis points": abs(rise - 0.2) < 0.05,
        "GDP is within 0.2 of zero two times in three": abs(near_zero - 2 / 3) < 0.1,
        "the deflator falls by 0.1, and later by 0.4": max(abs(early + 0.1), abs(late + 0.4)) < 0.1,
        "commodity prices fall by about 1.5": abs(fall + 1.5) < 0.5,
    }


def volcker(monetary, draws, seed):
    results, chances = flat(monetary, 12, intercept=False).fit(draws, rng=seed), []
    for label, restrictions in (("signs", UHLIG), ("and October 1979", UHLIG + VOLCKER)):
        svar = results.identify(restrictions)
        gdp = svar.irf(24)["GDP"].draws[:, 24, 0]
        show(f"GDP, month 24: {label}", gdp)
        chances.append(np.mean(gdp < 0))
    print(f"The narrative keeps {svar.pass_rates().iloc[-2:].prod():.1%} of the rotations")
    print(f"The chance that GDP falls goes from {chances[0]:.2f} to {chances[1]:.2f}")
    return {"October 1979 makes a fall in output likely": chances[0] < 0.5 and chances[1] > 0.8}


def optimism(data, draws, seed):
    svar = flat(data, 4).fit(draws, rng=seed).identify(OPTIMISM, zero_weights="published")
    shares = svar.fevd(40)
    medians = {name: show(name, shares[name].draws[:, 40, 0]) for name in data}
    print(svar.summary().tables[0])
    # Without the importance weights it is 0.16.
    return {
        "optimism explains a quarter of stock prices": abs(medians["stock_prices"] - 0.27) < 0.04
    }


def blanchard_quah(data, draws, seed):
    svar = flat(data, 8).fit(draws, rng=seed).identify(LongRun(None, ["supply", "demand"], [1, -1]))
    shares, inside = 100 * svar.fevd(39, impulse="demand", cumulative="y")["y"].draws[:, :, 0], []
    for quarters, published in DEMAND_SHARES.items():
        show(f"Demand's share, {quarters} quarters", shares[:, quarters - 1], published)
        inside.append(0.05 < np.mean(shares[:, quarters - 1] < published) < 0.95)
    print(f"{svar.irf(0).unstable_share:.1%} of the draws are unstable")
    return svar, {"Blanchard and Quah's shares are inside the 90% bands": all(inside)}


def by_quarter(monetary, draws, seed, thin):
    """Average the interpolated GDP back into quarters, and let the model find the months."""
    monthly = monetary.loc[:"2003"]
    gdp = monthly["GDP"].groupby(monthly.index.asfreq("Q")).mean()
    mixed, responses = [gdp, monthly.drop(columns="GDP")], {}
    for label, data, sv in (
        ("Default prior", monthly, False),
        ("Quarterly GDP", mixed, False),
        ("With volatility", mixed, True),
    ):
        results = MFBVAR(data, lags=12, sv=sv, aggregation="mean").fit(draws, thin=thin, rng=seed)
        responses[label] = response = results.identify(UHLIG).irf(60)
        for name, horizon in (("Funds rate", 0), ("GDP", 12), ("GDP", 60), ("Deflator", 60)):
            show(f"{label}: {name}, month {horizon}", response[name].draws[:, horizon, 0])
    chance = np.mean(responses["Quarterly GDP"]["GDP"].draws[:, 12, 0] < 0)
    return responses, {
        "with quarterly GDP, the signs still leave its response open": 0.05 < chance < 0.95
    }


def plot(responses, path):
    names = ["Funds rate", "GDP", "Deflator", "Commodities"]
    _, axes = plt.subplots(len(responses), 4, figsize=(11, 8), sharey="col", layout="constrained")
    for panels, (label, response) in zip(axes, responses.items(), strict=True):
        response[names].plot(panels, legend=False)
        panels[0].set_ylabel(label)
    plt.suptitle("Responses to Uhlig's policy shock: medians, 68% and 90% bands, by month")
    plt.savefig(path, dpi=90)
    plt.close()


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path)
    parser.add_argument("--figures", type=Path, default=Path(), help="the folder for the figures")
    parser.add_argument("--draws", type=int, default=2000)
    parser.add_argument("--thin", type=int, default=8, help="for the default prior's fits")
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    folder, run = arguments.folder, (arguments.draws, arguments.seed)
    monetary = read(folder / "monetary.csv", "M").rename(columns=MONETARY)
    monetary.iloc[:, :5] *= 100

    response, claims = uhlig(monetary, *run)
    claims |= volcker(monetary, *run)
    claims |= optimism(100 * read(folder / "optimism.csv", "Q"), *run)
    svar, shares = blanchard_quah(read(folder / "bq1989.csv", "Q"), *run)
    responses, latent = by_quarter(monetary, *run, arguments.thin)

    arguments.figures.mkdir(parents=True, exist_ok=True)
    plot({"Flat prior": response, **responses}, arguments.figures / "uhlig.png")
    svar.plot_irf(40, cumulative="y")[0, 0].figure.savefig(
        arguments.figures / "long-run.png", dpi=90
    )
    plt.close()
    return report(claims | shares | latent)


if __name__ == "__main__":
    sys.exit(main())
