"""The Gaussian law of a pattern's coordinates z, under a batch of draws of the parameters.

With the precision ``K = L L'`` and the linear term r, ``z = L^-T (L^-1 r + e)`` for standard normal
e. Coordinates run by date, so the latest values need only the last rows of L, and a change in the
latest periods alters only those. Nothing is cut off: the earlier rows stand as they were.
"""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from mfbvar._latent import batch_kernels as kernels
from mfbvar._latent.batch_structure import PANEL, Structure
from mfbvar._numerics.breakdown import Breakdown
from mfbvar._numerics.lanes import LANES, empty_lanes
from mfbvar._support import Floats, Ints


class Weights:
    """A (sums, coordinates) matrix F, of which only the last `reach` columns have entries."""

    def __init__(self, matrix: sparse.sparray) -> None:
        rows, (self.count, size) = sparse.csr_array(matrix), matrix.shape
        pointer, columns = rows.indptr.astype(np.int64), rows.indices.astype(np.int64)
        self.rows = kernels.Rows(pointer, columns, rows.data)
        self.reach = size - int(self.rows.column.min(initial=size)) // PANEL * PANEL


class BatchLaw:
    """Fill in the `numbers` of a multiple of eight draws, and say what has `changed`.

    There is room for any of the `structures`, and the first is in use.
    """

    def __init__(self, structures: Sequence[Structure], numbers: kernels.Numbers) -> None:
        self.structure, self.numbers, (n, self.count) = structures[0], numbers, numbers.usual.shape
        sizes = [
            (x.storage, x.size, x.n_sources, np.diff(x.windows.pointer).max()) for x in structures
        ]
        storage, size, n_sources, cells = np.max(sizes, axis=0).tolist()
        groups = self.count // LANES
        self._root = kernels.Root(*(empty_lanes(groups, x) for x in (storage, size, size)))
        products = cells * (PANEL + (cells + 1) // 2 * (numbers.relative.shape[1] == 1))
        lengths = n_sources, cells * n, products, (PANEL + 2) * n
        self._room, self._vector = kernels.Room(*map(empty_lanes, lengths)), empty_lanes(size)
        self._room.weighted[:], self._stale = 0.0, 0

    def changed(self, period: int) -> None:
        """Note new numbers in the equations from a period after the lags."""
        self._stale = min(self._stale, int(self.structure.first_row[period]))

    def switch(self, structure: Structure, rows: int = 0) -> None:
        """Go over to a structure, and keep so many rows of L."""
        self.structure, self._stale = structure, min(self._stale, rows)

    def values(self, weights: Weights, shocks: Floats, of_mean: float = 1.0) -> Floats:
        """Give (k, sums, draws) ``F z``, for (k, reach, draws) e that run back from the last."""
        found = aligned(len(shocks), weights.count, self.count)
        room = self._vector[: self.structure.size]
        given = np.ascontiguousarray(shocks), of_mean, weights.rows, room, found
        kernels.solve_backward(self.structure.panels, self._factored(), *given)
        return found

    def draw(self, weights: Weights, rng: np.random.Generator) -> Floats:
        """Draw the (sums, draws) values. One state of `rng` gives one z, whatever the weights."""
        return self.values(weights, rng.standard_normal((1, weights.reach, self.count)))[0]

    def moments(self, weights: Weights) -> tuple[Floats, Floats]:
        """Give the (draws, sums) means, and (draws, sums, reach) H with the covariance ``H H'``."""
        half, size = np.empty((self.count, weights.count, weights.reach)), self.structure.size
        root = self._factored()
        kernels.solve_forward(self.structure.panels, root, weights.rows, self._vector[:size], half)
        whitened = root.whitened[:, size - weights.reach : size].swapaxes(1, 2)
        return (half @ whitened.reshape(self.count, weights.reach, 1))[..., 0], half

    def errors(self, periods: Ints, cells: Floats, first: int) -> Floats:
        """Give the (periods, equations, draws) errors, with the cells from `first` so far moved."""
        errors = aligned(len(periods), *self.numbers.usual.shape)
        kernels.fill_errors(self.structure.windows, self.numbers, periods, cells, first, errors)
        return errors

    def _factored(self) -> kernels.Root:
        structure, root, row = self.structure, self._root, self._stale
        if row < structure.size:
            given = self.numbers, root, self._room, structure.first_period[row], row
            kernels.factor(structure.windows, structure.panels, *given)
            if not (finite := np.isfinite(root.whitened[:, row : structure.size])).all():
                raise Breakdown(int(structure.series[row + finite.all(axis=(0, 2)).argmin()]))
            self._stale = structure.size
        return root


def aligned(*shape: int) -> Floats:
    """Give an empty array whose last axis is made of whole machine vectors."""
    return empty_lanes(*shape[:-1], shape[-1] // LANES).reshape(shape)
