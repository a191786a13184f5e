"""Monthly GDP, its volatility and the output gap: the first application of the paper.

    python output_gap.py fred_md/2021-04.csv fred_qd/2021-04.csv GDPC1.csv GDPPOT.csv --figures .

The last two files are FRED downloads of real and potential GDP, of one vintage. The exit status is
1 if the gap's quarterly correlation with the CBO's over 1960-2019 is below 0.8.
"""

import argparse
import sys
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from paper_data import FREQ_MAP, GDP, paper_data, report
from statsmodels.tsa.filters.hp_filter import hpfilter

import mfbvar

MODELS = {
    "default": {},
    "paper": {
        "sv": mfbvar.StochasticVolatility(outliers=False),
        "prior": mfbvar.AdaptiveMinnesota(own_lag_mean=0),
    },
}
MONTHLY_SMOOTHING = 129_600


def draw_figures(results, others: dict[str, pd.Series], folder: Path) -> None:
    recessions, growth = mfbvar.datasets.us_recessions(), results.interpolate()[GDP]
    signal = results.interpolate(component="signal")[GDP]
    figure, axes = plt.subplot_mosaic("aab;ssb;ccc", figsize=(10, 8), layout="constrained")
    panels = {
        "a": (growth.between(None, "2019-12"), "Monthly GDP growth, percent"),
        "s": (signal.between(None, "2019-12"), "Its signal, without the level noise"),
        "b": (growth.between("2019-10", None), "The pandemic"),
        "c": (results.volatility()[GDP], "Standard deviation of the signal's forecast error"),
    }
    for name, (estimate, title) in panels.items():
        estimate.plot(axes[name], alpha=0.32, recessions=recessions)
        axes[name].set_title(title)
    axes["s"].sharey(axes["a"])
    axes["c"].set_yscale("log")
    axes["c"].set_yticks(ticks := [0.2, 0.5, 1, 2, 5], map(str, ticks))
    axes["c"].minorticks_off()
    figure.savefig(folder / "monthly-gdp.png", dpi=100)

    figure, ax = plt.subplots(figsize=(10, 4), layout="constrained")
    results.bn_cycle(GDP).plot(ax, alpha=0.32, recessions=recessions)
    fan = ax.get_legend()
    handles, labels = list(fan.legend_handles), [text.get_text() for text in fan.get_texts()]
    for (label, series), colour in zip(others.items(), ["black", "tab:orange"], strict=True):
        dates = series.index.to_timestamp() + (series.index.end_time - series.index.start_time) / 2
        handles += ax.plot(dates, series, color=colour, linewidth=0.9)
        labels.append(label)
    ax.set_title("Output gap, percent")
    ax.legend(handles, labels, loc="lower left", ncols=5, frameon=False)
    figure.savefig(folder / "output-gap.png", dpi=100)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    for name in ("fred_md", "fred_qd", "gdp", "potential"):
        parser.add_argument(name)
    parser.add_argument("--model", choices=MODELS, default="default")
    parser.add_argument("--draws", type=int, default=5000)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--figures", type=Path, help="the folder to write them to")
    arguments = parser.parse_args()

    data = paper_data(arguments.fred_md, arguments.fred_qd)
    model = mfbvar.MFBVAR(data, FREQ_MAP, lags=4, **MODELS[arguments.model])
    results = model.fit(arguments.draws, rng=arguments.seed)
    actual, potential = (
        mfbvar.read_table(f).squeeze() for f in (arguments.gdp, arguments.potential)
    )
    cbo = (100 * np.log(actual / potential)).dropna()
    production = hpfilter(data["INDPRO"].cumsum(), MONTHLY_SMOOTHING)[0]

    gap = results.bn_cycle(GDP, freq="Q")
    quarterly = pd.DataFrame(
        {
            "mfbvar": gap.median()[GDP],
            "CBO": cbo,
            "HP filter of production": production.groupby(production.index.asfreq("Q")).mean(),
        }
    )
    before = quarterly["1960":"2019"]
    table = pd.DataFrame({"correlation with CBO": before.corr()["CBO"], "sd": before.std()})
    print(table.assign(**{"2020Q2": quarterly.loc["2020Q2"]}).round(3))
    print(f"Unstable draws: {gap.unstable_share:.1%}")
    print(results.interpolate()[GDP].between("2020-02", "2020-07"))
    if arguments.figures:
        others = {"CBO": cbo, "HP filter of industrial production": production}
        draw_figures(results, others, arguments.figures)
    return report({"the gap's correlation with the CBO's is at least 0.8": table.iloc[0, 0] >= 0.8})


if __name__ == "__main__":
    sys.exit(main())
