"""How often does the check of the data warn of clean series, and how many slips does it catch?

    python false_alarms.py FRED_MD FRED_QD

Each series of the two files is put in a small model, once as published with its code for
`transform`, and once transformed by hand. The exit status is 1 if over 2% are accused of a slip.
"""

import argparse
import sys
import warnings
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
from paper_data import report

import mfbvar

COMPANIONS = ["INDPRO", "PAYEMS", "UNRATE"]
# What each kind of warning says. The first two state facts about the data, and the rest allege.
KINDS = {
    "screened": "treated as missing",
    "seasonal": "seasonal",
    "level": "looks like a level",
    "year on year": "year-on-year",
    "decimal point": "decimal point",
    "zero": "stands for a missing",
    "placeholder": "placeholder",
}
ALLEGED = list(KINDS)[2:]


def alarms(series: pd.Series, others: pd.DataFrame, **options: object) -> set[str]:
    """The kinds of warning that name a series."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        mfbvar.MFBVAR({"others": others, "it": series}, lags=1, **options)
    texts = [str(each.message) for each in caught if "'it'" in str(each.message)]
    return {kind for kind, words in KINDS.items() if any(words in text for text in texts)}


def trials(path: Path, monthly: pd.DataFrame) -> Iterator[tuple[str, str, set[str]]]:
    levels, transformed = mfbvar.read_fred_md(path, False), mfbvar.read_fred_md(path)
    for name, code in levels.attrs["transform_codes"].items():
        others = monthly.drop(columns=name, errors="ignore")
        level, by_hand, how = levels[name].dropna(), transformed[name], {"transform": {"it": code}}
        aggregation = {"it": "mean"} if code in (1, 4) else "growth"
        yield "as published", name, alarms(level, others, **how)
        yield "by hand", name, alarms(by_hand, others, aggregation=aggregation)
        before = level[:"2019"]
        if (before > 0).all():
            slipped = before * np.where(before.index == before.index[-1], 10, 1)
            yield "last level x 10", name, alarms(slipped, others[:"2019"], **how)
        if level.index.freqstr != "M":
            yield "level as growth", name, alarms(level, others)
        if level.index.freqstr != "M" and code == 5:
            yield "year on year as growth", name, alarms(np.log(level).diff(4), others)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("fred_md", type=Path)
    parser.add_argument("fred_qd", type=Path)
    arguments = parser.parse_args()
    monthly = mfbvar.read_fred_md(arguments.fred_md, columns=COMPANIONS)
    rows = {
        (file, trial, name): {kind: kind in found for kind in KINDS}
        for file, path in (("FRED-MD", arguments.fred_md), ("FRED-QD", arguments.fred_qd))
        for trial, name, found in trials(path, monthly)
    }
    table = pd.DataFrame(rows).T
    table["any slip"] = table[ALLEGED].any(axis=1)
    groups = table.groupby(level=[0, 1], sort=False)
    print(groups.sum().assign(series=groups.size()).to_string(), end="\n\n")
    clean = table[table.index.get_level_values(1).isin(["as published", "by hand"])]
    for kind in ["seasonal", *ALLEGED]:
        print(f"{kind}: {' '.join(clean.index[clean[kind]].get_level_values(2).unique())}")
    return report({"under 2% of clean series are accused": clean["any slip"].mean() < 0.02})


if __name__ == "__main__":
    sys.exit(main())
