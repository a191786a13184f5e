"""Time a sweep with 12 lags: ``python sweep_once.py FILE [FACTORS]``.

Without FACTORS it uses only what every release has.
"""

import sys
import time
import warnings

import pandas as pd

import mfbvar

# Blocks take turns, and this many sweeps hold a whole number of each.
SWEEPS = 12


def main(file: str, factors: str = "") -> float:
    warnings.simplefilter("ignore", mfbvar.MFBVARWarning)  # of chains this short
    data = pd.read_csv(file, index_col=0)
    sv = mfbvar.FactorVolatility(int(factors)) if factors else True
    model = mfbvar.MFBVAR(
        data.set_axis(pd.PeriodIndex(data.index, freq="M")), {"GDPC1": "Q"}, 12, sv=sv
    )
    times = []
    for burn in (0, 0, SWEEPS):  # The first run compiles.
        started = time.perf_counter()
        model.fit(1, burn=burn, rng=0)
        times.append(time.perf_counter() - started)
    return (times[2] - times[1]) / SWEEPS


if __name__ == "__main__":
    print(main(*sys.argv[1:]))
