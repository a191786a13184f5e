"""Time one default fit and count its effective draws: ``python fit_once.py FILE SEED``.

It uses only what every release has, since each is run in its own environment.
"""

import json
import sys
import time
import warnings

import numpy as np
import pandas as pd

import mfbvar

GDP = "GDPC1"
OF_GDP = "own_first_lag", "error_variance", "volatility_step_sd", "noise_sd", "drift_sd"


def main(file: str, seed: str) -> dict[str, float]:
    data = pd.read_csv(file, index_col=0)
    model = mfbvar.MFBVAR(data.set_axis(pd.PeriodIndex(data.index, freq="M")), {GDP: "Q"})
    with warnings.catch_warnings(record=True) as caught:
        # Compilation is not counted. A longer run would import what only a warning needs.
        model.fit(10, burn=10, rng=0)
        caught.clear()
        started = time.perf_counter()
        results = model.fit(rng=int(seed))
        seconds = time.perf_counter() - started
    with open("/proc/self/status") as status:  # this needs Linux
        peak = next(int(line.split()[1]) for line in status if line.startswith("VmHWM"))
    sizes = results.diagnostics()["ess_bulk"]
    kind, is_gdp = sizes.index.get_level_values(0), sizes.index.get_level_values(1) == GDP
    return {
        "seconds": seconds,
        "nowcast": sizes["nowcast"].min(),
        "months": sizes["latent"].filter(like=GDP).quantile(0.1),
        "own lag and variances": sizes[kind.isin(OF_GDP) & is_gdp].min(),
        "indicators' lags": np.median(sizes[(kind == OF_GDP[0]) & ~is_gdp]),
        "indicators' variances": np.median(sizes[(kind == OF_GDP[1]) & ~is_gdp]),
        "peak MB": peak / 1024,
        "warnings": len(caught),
    }


if __name__ == "__main__":
    print(json.dumps(main(*sys.argv[1:])))
