"""Write the files that every release must open: python tests/results/make_format_1.py

Once format 1 is released they are never written again. A new format gets files of its own.
"""

import json
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import mfbvar

FOLDER = Path(__file__).with_name("format_1")
MODELS = {
    "constant": {"sv": False, "constraint": "hard"},
    "volatility": {"sv": True, "constraint": mfbvar.Soft({"q1": "estimate"})},
}


def numbers(results):
    """What is stored beside each file."""
    tables = {
        "nowcast": results.nowcast().mean(),
        "forecast": results.forecast(2).mean(),
        "interpolation": results.interpolate().mean(),
        "volatility": results.volatility().mean(),
        "params": results.params,
        "sigma_u": results.sigma_u,
    }
    return {name: table.to_numpy().tolist() for name, table in tables.items()}


def main():
    warnings.simplefilter("ignore", mfbvar.ConvergenceWarning)
    FOLDER.mkdir(exist_ok=True)
    data = mfbvar.datasets.simulate(2, 1, 38, rng=0).data
    data.iloc[-1, 0] = np.nan
    data.to_csv(FOLDER / "data.csv")
    periods = pd.period_range(data.index[0], periods=48)
    exog = pd.Series(periods.month == 6, periods, dtype=float, name="june")
    for name, options in MODELS.items():
        model = mfbvar.MFBVAR(data, {"q1": "Q"}, 2, exog=exog, **options)
        results = model.fit(4, burn=30, thin=2, chains=2, rng=0)
        results.save(FOLDER / f"{name}.mfbvar")
        (FOLDER / f"{name}.json").write_text(json.dumps(numbers(results)) + "\n")


if __name__ == "__main__":
    main()
