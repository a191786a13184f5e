"""The draws of one column at a time: summaries and storage that spare the constant cells."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from mfbvar._support import Bools, Floats

ColumnSource = Callable[[int], Floats]
"""Gives the (draw, row) array of the column at a position."""


@dataclass(frozen=True)
class PackedColumn:
    """A column's draws, with the cells that are the same in all draws held once."""

    first_draw: Floats
    varies: Bools
    varying: Floats  # (varying row, draw), so that each cell's draws are adjacent in memory

    @classmethod
    def pack(cls, draws: Floats) -> "PackedColumn":
        """Split a (draw, row) array."""
        first = draws[0].copy()
        if _is_broadcast(draws):
            varies = np.zeros(len(first), dtype=bool)
        else:
            varies = (draws != first).any(axis=0)
        return cls(first, varies, np.ascontiguousarray(draws.T[varies]))

    @property
    def n_draws(self) -> int:
        return self.varying.shape[1]

    def unpack(self) -> Floats:
        """Return the (draw, row) array."""
        draws = np.broadcast_to(self.first_draw, (self.n_draws, len(self.first_draw)))
        if self.varies.any():
            draws = draws.copy()
            draws[:, self.varies] = self.varying.T
        return draws

    def mean(self) -> Floats:
        result = self.first_draw.copy()
        result[self.varies] = self.varying.mean(axis=1)
        return result

    def std(self) -> Floats:
        result = np.where(np.isnan(self.first_draw), np.nan, 0.0)
        if self.n_draws > 1:
            result[self.varies] = self.varying.std(axis=1, ddof=1)
        return result

    def quantiles(self, levels: Sequence[float]) -> Floats:
        """Return a (level, row) array."""
        result = np.tile(self.first_draw, (len(levels), 1))
        if self.varies.any():
            # A vectorised sort is several times faster than the selection in np.quantile.
            ordered = np.sort(self.varying, axis=1)
            ordered[np.isnan(ordered[:, -1])] = np.nan
            for row, level in zip(result, levels, strict=True):
                below, share = divmod(level * (self.n_draws - 1), 1)
                neighbours = ordered[:, int(below) : int(below) + 2]
                row[self.varies] = np.quantile(neighbours, share, axis=1)
        return result


@dataclass(frozen=True)
class PackedColumns:
    """A column source that can be pickled."""

    columns: list[PackedColumn]

    def __call__(self, position: int) -> Floats:
        return self.columns[position].unpack()


def map_cells(function: Callable[[Floats], Floats], draws: Floats) -> Floats:
    """Apply an elementwise function to a (draw, row) array; a broadcast view stays one."""
    if _is_broadcast(draws):
        return np.broadcast_to(function(draws[0]), draws.shape)
    return function(draws)


def _is_broadcast(draws: Floats) -> bool:
    return draws.strides[0] == 0
