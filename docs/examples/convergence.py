"""Does the default model converge as it comes? Four samples, four seeds each.

    python convergence.py FOLDER

The folder holds fred_md/2021-04.csv, fred_qd/2021-04.csv, and FRED's INDPRO.csv, UNRATE.csv and
GDPC1.csv under weekly/. The exit status is 1 if a fit warns, or if the months of the demo see-saw.
"""

import argparse
import sys
import warnings
from pathlib import Path

import pandas as pd
from joblib import Parallel, delayed
from paper_data import FREQ_MAP, GDP, paper_data, report

import mfbvar


def samples(folder: Path) -> dict[str, tuple[object, object]]:
    """Each sample, and its transformations."""
    how = {"DPCERA3M086SBEA": "growth", "INDPRO": "growth", "UNRATE": "level", GDP: "growth"}
    files = [mfbvar.read_table(folder / f"weekly/{x}.csv") for x in ("INDPRO", "UNRATE", GDP)]
    paper = paper_data(folder / "fred_md/2021-04.csv", folder / "fred_qd/2021-04.csv")
    return {
        "README": (mfbvar.datasets.load_us_macro(transform=False).loc["1985":, list(how)], how),
        "demo": (mfbvar.datasets.load_us_macro()[[*mfbvar.datasets.US_CORE, GDP]], None),
        "22 series": (paper, None),
        # Output starts 28 years before GDP does.
        "from 1919": (files, {"INDPRO": "growth", "UNRATE": "diff", GDP: "growth"}),
    }


def run(data: object, transform: object, seed: int) -> dict[str, object]:
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        warnings.filterwarnings("ignore", ".* treated as missing")  # reserves, stimulus payments
        results = mfbvar.MFBVAR(data, FREQ_MAP, transform=transform).fit(rng=seed, progress=False)
    table = results.diagnostics()
    own = table[table.index.get_level_values("of").str.startswith(GDP)]
    growth = results.interpolate()[GDP].median()[GDP]
    return {
        "slowest of GDP's": own["ess_bulk"].idxmin()[0],
        "its ESS": own["ess_bulk"].min(),
        "nowcast's ESS": own.loc["nowcast", "ess_bulk"].min(),
        "largest R-hat": own["r_hat"].max(),
        "of a common scale": table.xs("", level="of")["r_hat"].max(),
        "autocorrelation": growth.autocorr(),
        "before 2020": growth[:"2019"].autocorr(),
        "warnings": "; ".join(str(each.message).split(". ")[0] for each in caught),
    }


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path)
    parser.add_argument("--seeds", type=int, nargs="+", default=range(4))
    arguments = parser.parse_args()
    runs = {
        (name, x): data for name, data in samples(arguments.folder).items() for x in arguments.seeds
    }
    rows = Parallel(-1)(delayed(run)(*data, seed) for (_, seed), data in runs.items())
    table = pd.DataFrame(rows, pd.MultiIndex.from_tuples(runs, names=["sample", "seed"]))
    print(f"{table.round(2).to_string()}\n")
    lowest = table.loc["demo", ["autocorrelation", "before 2020"]].min(axis=None)
    return report(
        {
            "no fit warns": not table["warnings"].any(),
            "median monthly growth in the demo has an autocorrelation above -0.3": lowest > -0.3,
        }
    )


if __name__ == "__main__":
    sys.exit(main())
