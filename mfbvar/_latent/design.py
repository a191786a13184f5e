"""The layout of a period's regressors: deterministic terms, lags 1 to p, then the period itself."""

from typing import NamedTuple

import numpy as np

from mfbvar._compile import kernel, lean_kernel
from mfbvar._numerics.lanes import LANES, add_scaled, load, peek, poke, store, zeros
from mfbvar._support import Bools, Floats, Ints

_STRIDE = 4 * LANES


class Layout(NamedTuple):
    """The columns of the design: the constant and exogenous regressors, lags 1 to p, then lag 0.

    Attributes
    ----------
    n_series, lags, n_deterministic : int
        The last counts the constant.
    """

    n_series: int
    lags: int
    n_deterministic: int

    @property
    def n_regressors(self) -> int:
        """The columns known before the period: where the current values begin."""
        return self.n_deterministic + self.n_series * self.lags

    @property
    def width(self) -> int:
        """All columns."""
        return self.n_regressors + self.n_series

    @property
    def _free(self) -> Bools:
        """Mark the (n, width) coefficients that the recursive form leaves free."""
        return np.tri(self.n_series, self.width, self.n_regressors - 1, dtype=bool)

    def column(self, lag: int | Ints, series: int | Ints) -> Ints:
        """Locate a series at a lag; lag 0 is the period itself."""
        block = np.mod(lag - 1, self.lags + 1)
        return self.n_deterministic + block * self.n_series + series


def build_design(deterministic: Floats, data: Floats, lags: int) -> Floats:
    """Stack one row for each period after the first `lags`."""
    n_periods = len(data)
    lagged = [data[lags - lag : n_periods - lag] for lag in (*range(1, lags + 1), 0)]
    return np.ascontiguousarray(np.concatenate([deterministic[lags:], *lagged], axis=1))


def mean_effects(coefficients: Floats, mean: Floats, lags: int) -> Floats:
    """Give what a (periods, n) mean in the data adds to the (nobs, equations) errors."""
    n, moving = mean.shape[1], np.flatnonzero(np.einsum("ts,ts->s", mean, mean))
    columns = n * np.arange(-lags - 1, 0)[:, None] + moving
    return build_design(mean[:, :0], mean[:, moving], lags) @ coefficients[:, columns.ravel()].T


def sum_of_lags(coefficients: Floats, lags: int) -> Floats:
    """Give what a constant in each series adds to the n errors: A's sum over lags 0 to p."""
    n = len(coefficients)
    return coefficients[:, -n * (lags + 1) :].reshape(n, lags + 1, n).sum(axis=1)


@lean_kernel
def place_signal(
    series: int, is_growth: bool, tables: tuple[Floats, Floats, Floats, Floats], design: Floats
) -> None:
    """Work out one series' offset from its mean and noise, and put the rest in the design."""
    data, mean, noise, offset = tables
    (nobs, width), n = design.shape, data.shape[1]
    lags, before = len(data) - nobs, 0.0
    for at in range(series, data.size, n):
        poke(offset, at, peek(mean, at) + (peek(noise, at) - before))
        before = peek(noise, at) if is_growth else 0.0
    for lag in range(lags + 1):
        column = width - n * (1 if lag == 0 else lags + 2 - lag) + series
        for t in range(nobs):
            at = n * (t + lags - lag) + series
            poke(design, t * width + column, peek(data, at) - peek(offset, at))


class Columns(NamedTuple):
    """A design without its repetition: column c is ``series.flat[start[c] : start[c] + nobs]``."""

    series: Floats
    start: Ints


def by_column(deterministic: Floats, data: Floats, layout: Layout) -> Columns:
    """Lay each series out along time, so that all of its lags are slices of one array."""
    series = np.ascontiguousarray(
        np.pad(np.hstack([deterministic, data]).T, ((0, 0), (0, _STRIDE)))
    )
    first, lag = layout.n_deterministic, np.array([*range(1, layout.lags + 1), 0])
    starts = np.arange(len(series)) * series.shape[1] + layout.lags
    return Columns(
        series, np.concatenate([starts[:first], (starts[first:] - lag[:, None]).ravel()])
    )


@kernel
def apply_coefficients(columns: Columns, coefficients: Floats, nobs: int) -> Floats:
    """Give ``design @ coefficients.T``. Unlike BLAS, this starts no threads and stays in cache."""
    n_equations, width = coefficients.shape
    products, block = np.empty((nobs, n_equations)), np.empty((2, _STRIDE))
    for first in range(0, nobs, _STRIDE):
        # Two equations at a time, so that each load serves two multiplications.
        for e in range(0, n_equations, 2):
            other = min(e + 1, n_equations - 1)
            a0 = a1 = a2 = a3 = b0 = b1 = b2 = b3 = zeros()
            for column in range(width):
                at = peek(columns.start, column) + first
                a = peek(coefficients, e * width + column)
                b = peek(coefficients, other * width + column)
                x = load(columns.series, at)
                a0, b0 = add_scaled(a0, x, a), add_scaled(b0, x, b)
                x = load(columns.series, at + LANES)
                a1, b1 = add_scaled(a1, x, a), add_scaled(b1, x, b)
                x = load(columns.series, at + 2 * LANES)
                a2, b2 = add_scaled(a2, x, a), add_scaled(b2, x, b)
                x = load(columns.series, at + 3 * LANES)
                a3, b3 = add_scaled(a3, x, a), add_scaled(b3, x, b)
            for part, total in enumerate((a0, a1, a2, a3, b0, b1, b2, b3)):
                store(block, LANES * part, total)
            for t in range(min(_STRIDE, nobs - first)):
                products[first + t, e], products[first + t, other] = block[0, t], block[1, t]
    return products
