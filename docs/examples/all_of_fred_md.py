"""A nowcast of US GDP from every series in FRED-MD, with its time and memory.

python all_of_fred_md.py fred_md/2026-02.csv fred_qd/2026-02.csv
"""

import argparse
import resource
import sys
import time

import mfbvar


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("fred_md")
    parser.add_argument("fred_qd")
    parser.add_argument("--start", default="1993", help="by then every series has begun")
    parser.add_argument("--factors", type=int, default=4)
    parser.add_argument("--draws", type=int, default=1000)
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()

    monthly = mfbvar.read_fred_md(arguments.fred_md)[arguments.start :]
    gdp = mfbvar.read_fred_md(arguments.fred_qd, transform=False)["GDPC1"][arguments.start :]
    started = time.perf_counter()
    sv = mfbvar.FactorVolatility(arguments.factors)
    model = mfbvar.MFBVAR([monthly, gdp], sv=sv, transform={"GDPC1": "growth"})
    results = model.fit(arguments.draws, rng=arguments.seed)
    print(results, results.nowcast(units="annualized"), sep="\n")
    # macOS counts bytes, and Linux kilobytes.
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (
        1e9 if sys.platform == "darwin" else 1e6
    )
    print(f"{time.perf_counter() - started:.0f} seconds, and at most {peak:.1f} GB")


if __name__ == "__main__":
    main()
