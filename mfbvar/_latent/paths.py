"""Hidden Gaussian paths that are added to a series, and drawn together with the missing cells."""

from collections.abc import Sequence
from typing import Literal, NamedTuple

import numpy as np
from scipy import sparse

from mfbvar._support import Bools, Ints


class HiddenPath(NamedTuple):
    """Values u[t], with one standard deviation, which keep a series from following the VAR.

    "noise" is white, and adds ``u[t]`` to the series. "differenced noise" adds ``u[t] - u[t - 1]``,
    with nothing before the first period. "walk" is a random walk from zero, and adds ``u[t]``.

    Attributes
    ----------
    series : int
        The position in the sampler's order.
    kind : str
        One of those three. A mean's is "walk".
    """

    series: int
    kind: Literal["noise", "differenced noise", "walk"]


class PathMatrices(NamedTuple):
    """The values of k paths are numbered ``period * k + path``."""

    free: Bools  # (periods, k)
    effects: sparse.csr_array  # on the data's cells
    shocks: sparse.csr_array  # independent, with mean zero
    path_of_shock: Ints


def path_matrices(paths: Sequence[HiddenPath], n_periods: int, n_series: int) -> PathMatrices:
    """Spell out what the paths add to the data, and their prior. Series n is none of the VAR's."""
    walks, differenced = (
        np.array([path.kind == kind for path in paths], dtype=bool)
        for kind in ("walk", "differenced noise")
    )
    free = np.ones((n_periods, len(paths)), dtype=bool)
    free[0, walks] = False
    same, lag = sparse.eye_array(n_periods), sparse.eye_array(n_periods, k=-1)
    placing, each = np.eye(n_series + 1)[:-1, [path.series for path in paths]], np.eye(len(paths))
    effects, shocks = (
        sparse.csr_array(sparse.kron(same, now, "csr") - sparse.kron(lag, now * lagged, "csr"))
        for now, lagged in ((placing, differenced), (each, walks))
    )
    return PathMatrices(free, effects, shocks[np.flatnonzero(free)], np.nonzero(free)[1])
