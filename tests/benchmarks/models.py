"""The models that are benchmarked."""

import os
from pathlib import Path

import pandas as pd

import mfbvar
from docs.examples.paper_data import FREQ_MAP, paper_data

DESIGNS = [(4, 1), (10, 1), (20, 1), (4, 5), (10, 5), (20, 5)]


def simulated(n_monthly: int, n_quarterly: int, periods: int = 500, **options) -> mfbvar.MFBVAR:
    simulation = mfbvar.datasets.simulate(n_monthly, n_quarterly, periods, rng=0)
    conjugate = {} if options.get("sv") else {"sv": False, "prior": mfbvar.Minnesota()}
    return mfbvar.MFBVAR(simulation.data, simulation.freq_map, **(conjugate | options))


def data_folder() -> Path:
    if "MFBVAR_DATA" not in os.environ:
        raise FileNotFoundError("MFBVAR_DATA does not name the folder of data files")
    return Path(os.environ["MFBVAR_DATA"])


def paper_series() -> pd.DataFrame:
    folder = data_folder()
    return paper_data(folder / "fred_md/2021-04.csv", folder / "fred_qd/2021-04.csv")


def hundred_series(start: str) -> pd.DataFrame:
    """GDP, and the first 99 series of FRED-MD that are complete through 2019."""
    monthly = mfbvar.read_fred_md(data_folder() / "fred_md/2021-04.csv")[start:"2019"]
    return monthly.dropna(axis=1).iloc[:, :99].join(paper_series()[list(FREQ_MAP)])


def paper_model(data: pd.DataFrame | None = None, **options) -> mfbvar.MFBVAR:
    return mfbvar.MFBVAR(paper_series() if data is None else data, FREQ_MAP, **options)
