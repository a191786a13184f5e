"""Time the answers of one default fit to ten series: ``python answers_once.py [START] [SEED]``.

It uses only what every release has, since each is run in its own environment.
"""

import json
import sys
import time
import warnings
from collections.abc import Callable

import numpy as np
import pandas as pd

import mfbvar

GDP, RATE = "GDPC1", "FEDFUNDS"
SERIES = [*mfbvar.datasets.US_CORE, "CPIAUCSL", RATE, GDP]
CONDITIONS = {
    "monthly path": {RATE: [0.25] * 12},
    "quarterly path": {GDP: [0.5] * 4},
    "year's growth": {GDP: {"2026": 2.0}},
}


def vintages(start: str) -> tuple[pd.DataFrame, dict[str, pd.DataFrame]]:
    """Give levels through April 2025, before the first quarter's GDP, and what may come next."""
    levels = mfbvar.datasets.load_us_macro(transform=False).loc[start:"2025-05", SERIES]
    with_gdp, month = levels.iloc[:-1], levels.copy()
    month.loc["2025-03", GDP] = np.nan
    recent, benchmark, rng = month.copy(), month.copy(), np.random.default_rng(0)
    recent.iloc[-4:-1, :4] *= rng.normal(1, 1e-3, (3, 4))
    benchmark.iloc[12:, [0, 1, -1]] *= rng.normal(1, 1e-3, (len(month) - 12, 3))
    later = {"month": month, "revised month": recent, "benchmark": benchmark, "GDP": with_gdp}
    return month.iloc[:-1], later


def answers(results: mfbvar.MFBVARResults, later: dict[str, pd.DataFrame]) -> dict[str, Callable]:
    calls = {}
    for kind, data in later.items():
        calls[f"apply: {kind}"] = lambda data=data: results.apply(data).nowcast().draws
        calls[f"news: {kind}"] = lambda data=data: results.news(data)
    calls["forecast"] = lambda: results.forecast(24).draws
    for kind, given in CONDITIONS.items():
        units = {RATE: "model", GDP: "growth"}
        options = {"conditions": given, "condition_units": {x: units[x] for x in given}}
        calls[f"forecast: {kind}"] = lambda options=options: results.forecast(24, **options).draws
    calls["historical decomposition"] = lambda: results.historical_decomposition(GDP).draws
    calls["refit"] = lambda: results.apply(later["month"], refit=True)
    return calls


def model_of(data: pd.DataFrame) -> mfbvar.MFBVAR:
    transform = dict.fromkeys(data, "growth") | {"UNRATE": "level", RATE: "diff"}
    return mfbvar.MFBVAR(data, {GDP: "Q"}, transform=transform)


def fewest_effective(results: mfbvar.MFBVARResults) -> float:
    sizes = results.diagnostics()["ess_bulk"]
    return sizes[sizes.index.get_level_values("of").str.startswith(GDP)].min()


def main(start: str = "1985", seed: str = "0") -> dict[str, float]:
    warnings.simplefilter("ignore")
    data, later = vintages(start)
    model = model_of(data)
    for call in answers(model.fit(10, burn=10, rng=0), later).values():
        call()  # Compilation is not counted.
    started = time.perf_counter()
    results = model.fit(rng=int(seed))
    seconds = {"fit": time.perf_counter() - started}
    for name, call in answers(results, later).items():
        started = time.perf_counter()
        answer = call()
        seconds[name] = time.perf_counter() - started
    fits = {"fit": results, "refit": answer}
    return seconds | {f"{name}'s effective draws": fewest_effective(x) for name, x in fits.items()}


if __name__ == "__main__":
    print(json.dumps(main(*sys.argv[1:])))
