"""A least-squares autoregression with an intercept."""

from typing import NamedTuple

import numpy as np

from mfbvar._support import Floats


class Autoregression(NamedTuple):
    """`sd` is the root mean squared residual. `is_determined` says that the data fix the rest."""

    intercept: float
    slopes: Floats
    sd: float
    is_determined: bool


def autoregression(values: Floats, order: int) -> Autoregression:
    """Fit one, leaving out the periods that touch a NaN."""
    seen = values[~np.isnan(values)]
    mean, spread = seen.mean(), seen.std()
    if order == 0 or spread == 0:
        return Autoregression(mean, np.zeros(order), spread, False)
    # Standardised, so that the intercept is not lost beside a series in the trillions.
    table = np.lib.stride_tricks.sliding_window_view((values - mean) / spread, order + 1)
    table = table[~np.isnan(table).any(axis=1)]
    if not len(table):
        return Autoregression(mean, np.zeros(order), spread, False)
    regressors = np.column_stack([table[:, -2::-1], np.ones(len(table))])
    solution, _, rank, _ = np.linalg.lstsq(regressors, table[:, -1], rcond=None)
    sd = spread * float(np.sqrt(np.mean((table[:, -1] - regressors @ solution) ** 2)))
    intercept = mean * (1 - solution[:-1].sum()) + spread * solution[-1]
    return Autoregression(intercept, solution[:-1], sd, len(table) > rank == order + 1)
