"""The data that the scripts share: Chan, Poon and Zhu's (2021) 22 series, and Canada's."""

import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import mfbvar

GDP = "GDPC1"
FREQ_MAP = {GDP: "Q"}


def paper_data(fred_md: str | Path, fred_qd: str | Path) -> pd.DataFrame:
    """Give one monthly frame from 1960, transformed as in the paper's appendix.

    The appendix lists HOUSTS, the South region; the series that it describes is HOUST.
    """
    # Reserves in 2008 and the stimulus payments of 2021 are no slips, and are rightly set aside.
    warnings.filterwarnings("ignore", "'(TOTRESNS|RPI)' is .* treated as missing")
    raw = mfbvar.read_fred_md(fred_md, transform=False)
    raw["GS10-GS1"], raw["BAA-AAA"] = raw["GS10"] - raw["GS1"], raw["BAA"] - raw["AAA"]

    def growth(levels: pd.Series) -> pd.Series:
        return 100 * np.log(levels).diff()

    def acceleration(levels: pd.Series) -> pd.Series:
        return growth(levels).diff()

    change, level = pd.Series.diff, pd.Series.copy
    transformations = {
        "DPCERA3M086SBEA": growth,
        "RPI": growth,
        "INDPRO": growth,
        "CUMFNS": change,
        "CE16OV": growth,
        "UNRATE": level,
        "AWHMAN": growth,
        "HOUST": growth,
        "PCEPI": acceleration,
        "CPIAUCSL": growth,
        "PPICMM": growth,
        "WPSID61": growth,
        "CES3000000008": acceleration,
        "M2REAL": growth,
        "TOTRESNS": growth,
        "BUSLOANS": growth,
        "FEDFUNDS": change,
        "GS10-GS1": level,
        "BAA-AAA": level,
        "EXUSUKx": growth,
        "S&P 500": growth,
    }
    data = pd.DataFrame({name: how(raw[name]) for name, how in transformations.items()})
    gdp = growth(mfbvar.read_fred_md(fred_qd, transform=False)[GDP])
    data[GDP] = gdp.set_axis(gdp.index.asfreq("M", how="end"))
    return data.loc["1960-01":]


def canadian_data(folder: Path) -> pd.DataFrame:
    """Give quarterly GDP growth, and the other series of Fortin-Gagnon et al.'s (2022) database.

    Rates and whatever can be negative stay as they are. The rest become growth rates.
    """
    levels = mfbvar.read_table(folder / "canada/monthly.csv").loc[:"2022"]
    output = levels.pop("GDP_new")
    is_rate = levels.columns.str.contains("RATE|GOV_AVG|MORTG_|TBILL|^UNEMP_CAN")
    grown = levels.columns[~is_rate & (levels.min() > 0)]
    data = pd.concat([levels.drop(columns=grown), 100 * np.log(levels[grown]).diff()], axis=1)
    data = data[levels.columns].copy()
    gdp = 100 * np.log(output.groupby(output.index.asfreq("Q")).mean()).diff()
    return data.assign(**{GDP: gdp.set_axis(gdp.index.asfreq("M", how="end"))}).iloc[1:]


def report(checks: dict[str, bool]) -> int:
    """Print whether each claim holds, and give an exit status."""
    for claim, holds in checks.items():
        print(f"{'holds' if holds else 'FAILS'}: {claim}")
    return int(not all(checks.values()))
