"""The two scaling figures of Chan, Poon and Zhu (2021), written to docs/figures."""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

from tests.benchmarks.speed import drawer, simulation_with_lags
from tests.benchmarks.timing import side_by_side
from tests.benchmarks.yardsticks import statsmodels_draws

FOLDER = Path(__file__).parents[2] / "docs" / "figures"
BASE = {"n_monthly": 10, "n_quarterly": 5, "lags": 4, "periods": 500}
PANELS = {
    "scaling_series": [
        ("n_monthly", "Monthly series", [5, 10, 20, 30, 50]),
        ("n_quarterly", "Quarterly series", [1, 2, 5, 10, 15]),
    ],
    "scaling_length": [
        ("periods", "Periods", [250, 500, 1000, 2000, 4000]),
        ("lags", "Lags", [1, 2, 4, 8, 12, 24]),
    ],
}
METHODS = ["statsmodels' simulation smoother", "mfbvar, hard", "mfbvar, soft"]


def ten_draws(**sizes) -> list[float]:
    simulation = simulation_with_lags(**(BASE | sizes))
    ours = [drawer(simulation, constraint=each) for each in ("hard", "soft")]
    times = 10 * np.array(side_by_side(*statsmodels_draws(simulation), *ours, rounds=3))
    return [times[:2].min(), *times[2:]]


def figures() -> None:
    for name, panels in PANELS.items():
        figure, axes = plt.subplots(1, 2, figsize=(8, 3.2), sharey=True, layout="constrained")
        for ax, (argument, label, values) in zip(axes, panels, strict=True):
            times = np.array([ten_draws(**{argument: value}) for value in values])
            print(label, dict(zip(values, np.round(times, 4).tolist(), strict=True)), flush=True)
            ax.semilogy(values, times, marker="o", markersize=4, label=METHODS)
            ax.set_xlabel(label)
            ax.grid(alpha=0.3)
        axes[0].set_ylabel("Seconds for ten draws")
        figure.legend(*axes[0].get_legend_handles_labels(), loc="outside upper center", ncols=3)
        figure.savefig(FOLDER / f"{name}.png", dpi=110)
