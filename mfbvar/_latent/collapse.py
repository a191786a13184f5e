"""Integrate one path out, for eight candidates for its own equations at once.

A change d in the path adds ``G d`` to errors e of precision W. Noisy sums of it are seen:
``A d + N u + v = gap``, for white noise u and other errors v. With R the covariance of ``N u + v``,

    M = [[G' W G, A'], [A, -R]],    b = [-G' W e, gap],

the likelihood is ``|W|^(1/2) |det M|^(-1/2) exp((b' M^-1 b - e' W e) / 2)``. With the sums' rows
interleaved by date, M is a narrow band, and has an ``L D L'`` even where R is zero.

Such a band is factored one dependent step after another, which leaves most of a processor idle.
With a candidate in each lane, eight likelihoods cost about as much as one.
"""

import math
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np
from scipy import sparse

from mfbvar._latent import collapse_kernels as kernels
from mfbvar._numerics.lanes import LANES, empty_lanes
from mfbvar._numerics.sparse_rows import add_sparse_product
from mfbvar._support import Floats, Ints

_UNCHANGED = np.empty((0, LANES))
_NO_NOISE = np.zeros(LANES)


class Terms(NamedTuple):
    """Equations that hold the path. Each looks at a window of it, oldest period first."""

    loadings: Floats  # (equations, window)
    precision: Floats  # (periods, equations)
    errors: Floats  # (periods, equations)


class Regression(NamedTuple):
    """A log likelihood ``-slope' x - x' H x / 2``, for regressors Z.

    With C `absorbed`, ``H = Z' diag(weights) Z - C' diag(inverse_pivots) C``.
    """

    weights: Floats
    absorbed: Floats
    inverse_pivots: Floats
    slope: Floats


class SummedPath:
    """The structure of M, given A as `sums` and N as `noise`.

    Sum i is eliminated after the period ``due[i]``; an exact one must have a cell by then. The
    equations that all candidates share have the given `window`, and no others have a longer one.
    v may hold white noises too, with the loadings that `others` has.
    """

    def __init__(
        self,
        sums: sparse.csr_array,
        noise: sparse.csr_array,
        due: Ints,
        window: int,
        others: Sequence[sparse.csr_array] = (),
    ) -> None:
        n_periods = sums.shape[1]
        order = np.argsort(np.append(np.arange(n_periods), due + 0.5), kind="stable")
        self.cells, self.sums = np.split(np.argsort(order), [n_periods])
        weights, noises = sums.tocoo(), [x.tocoo() for x in (noise, *others)]
        covariances = [sparse.tril(x @ x.T, format="coo") for x in noises]
        # -A, -N and the others, by the row of M.
        self.less_sums, self.less_noise, *self.less_others = (
            (self.sums[x.row], x.col.astype(np.int64), -x.data) for x in (weights, *noises)
        )
        pairs = [
            (self.cells, self.cells[np.maximum(np.arange(n_periods) - window + 1, 0)]),
            (self.sums[weights.row], self.cells[weights.col]),
            *((self.sums[x.row], self.sums[x.col]) for x in covariances),
        ]
        first, rows = np.arange(len(order)), np.arange(len(order))
        for pair in pairs:
            np.minimum.at(first, np.maximum(*pair), np.minimum(*pair))
        # Entry (i, j) is stored at base[i] + j, from j = first[i].
        base = np.cumsum(rows - first + 1) - rows - 1
        self.rows = np.column_stack([first, base, np.where(order < n_periods, order, -1)])
        self.diagonal, self.widest = base + rows, int((rows - first).max())
        _, *places = (base[np.maximum(*pair)] + np.minimum(*pair) for pair in pairs)
        stored = np.zeros((len(places), self.diagonal[-1] + 1))
        for each, at, matrix in zip(stored, places, (weights, *covariances), strict=True):
            each[at] = matrix.data
        self.weights, self.noise_covariance, *self.other_covariances = stored
        self.no_noise_mean = np.zeros(len(order))
        self.window, self.spare_rooms = window, defaultdict[tuple[int, ...], list[_Room]](list)


class Sums(NamedTuple):
    """M and b without the equations, for a path at zero; and the standard deviations of v."""

    path: SummedPath
    matrix: Floats
    vector: Floats
    sds: Floats
    other_sds: Sequence[float]

    @classmethod
    def seen(
        cls, path: SummedPath, targets: Floats, variances: Floats, other_sds: Sequence[float] = ()
    ) -> Self:
        """Give the sums their values, and v its independent `variances` and its noises' sizes."""
        matrix, vector, sds = path.weights.copy(), *np.zeros((2, len(path.rows)))
        matrix[path.diagonal[path.sums]], vector[path.sums] = -variances, targets
        sds[path.sums] = np.sqrt(variances)
        for sd, covariance in zip(other_sds, path.other_covariances, strict=True):
            matrix -= sd**2 * covariance
        return cls(path, matrix, vector, sds, other_sds)


class _Room:
    """The arrays that the kernels work in, which are passed on from one collapse to the next."""

    def __init__(self, path: SummedPath, n_shared: int, own: Terms, count: int) -> None:
        window, nobs = own.loadings.shape[1], len(own.errors)
        self.wide = tuple(empty_lanes(count, length) for length in (window, nobs, nobs))
        lengths = len(path.weights), len(path.rows), path.widest
        self.factor, self.solved, self.row = (empty_lanes(length) for length in lengths)
        runs = -(-path.window // LANES) - (-path.window * (path.window + 1) // (2 * LANES))
        self.table = empty_lanes(n_shared + 1, runs).reshape(n_shared + 1, -1)
        self.table[:], self.root = 0.0, np.empty((len(path.cells), path.window))


class Collapse:
    """M and b for a path that stands at `present`.

    The `shared` equations are the same for all candidates. A candidate changes the first that is
    `held` among the `own` ones. All that are held contain its error, times their `multiples`.
    """

    def __init__(
        self, sums: Sums, present: Floats, shared: Terms, own: Terms, held: Ints, multiples: Floats
    ) -> None:
        path = self._path = sums.path
        self._own, self._multiples, self._sums = (tuple(own), held), multiples, sums
        self.precision = own.precision[:, held[0]]  # which a caller may change in place
        self._noise_mean = path.no_noise_mean  # -N times that of u, over its variance
        self._matrix, self._vector = sums.matrix.copy(), sums.vector.copy()
        self._spare = path.spare_rooms[len(shared.loadings), len(held), own.loadings.shape[1]]
        try:
            self._room = self._spare.pop()  # atomic, so threads never share one
        except IndexError:
            self._room = _Room(path, len(shared.loadings), own, len(held))
        kernels.assemble(
            path.rows, path.cells, *shared, self._room.table, self._matrix, self._vector
        )
        add_sparse_product(path.less_sums, present, self._vector)

    def log_marginals(
        self,
        factors: Floats,
        noise_variance: Floats = _NO_NOISE,
        loading_changes: Floats = _UNCHANGED,
        error_changes: Floats = _UNCHANGED,
    ) -> Floats:
        """Give eight log likelihoods, short of a constant and of ``log |W| / 2``.

        The last axis runs over the candidates. `factors` multiply the precision, in each period or
        in one row for all. The methods below take the number of one of these candidates.
        """
        path, room, totals = self._path, self._room, np.zeros(LANES)
        changes, self._noise_variance = (loading_changes, factors, error_changes), noise_variance
        kernels.widen(*self._own, self._multiples, changes, room.wide)
        given = path.rows, path.cells, path.noise_covariance, self._matrix, self._vector, *room.wide
        noise = noise_variance, self._noise_mean
        kernels.factor_rows(*given, *noise, room.factor, room.solved, room.row, totals)
        return totals

    def regression(self, candidate: int, design: Floats) -> Regression:
        """Give the likelihood of x, if ``design @ x`` is added to the first held error."""
        path, room, multiples, width = self._path, self._room, self._multiples, design.shape[1]
        loadings, precision, errors = (each[:, :, candidate] for each in room.wide)
        shares = np.dot(precision.T, multiples[:, None] * loadings)
        padded = design if width >= LANES else np.pad(design, ((0, 0), (0, LANES - width)))
        absorbed = np.empty((len(path.rows), padded.shape[1]))
        kernels.absorb(path.rows, room.factor, candidate, shares, padded, absorbed)
        absorbed = np.ascontiguousarray(absorbed[:, :width])
        inverse_pivots = room.factor[:, candidate].take(path.diagonal)
        slope = np.dot(multiples, precision * errors) @ design
        slope += (inverse_pivots * room.solved[:, candidate]) @ absorbed
        return Regression(np.dot(multiples**2, precision), absorbed, inverse_pivots, slope)

    def shift(self, candidate: int, regression: Regression, x: Floats) -> None:
        """Take that x for the draw."""
        self._room.solved[:, candidate] -= regression.absorbed @ x

    def draw(self, candidate: int, rng: np.random.Generator) -> tuple[Floats, Floats]:
        """Draw d and u, as their means when every error is perturbed by a draw from its own law.

        This uses the collapse up.
        """
        path, room, variance = self._path, self._room, self._noise_variance[candidate]
        normals, periods = rng.standard_normal(len(path.rows)), len(path.cells)
        vector = self._sums.sds * normals
        given = path.rows, path.cells, self._matrix, *room.wide[:2]
        kernels.perturb(*given, candidate, normals, room.root, vector)
        noise = rng.normal(0, math.sqrt(variance), periods) if variance else np.zeros(periods)
        add_sparse_product(path.less_noise, noise, vector)
        for sd, loadings in zip(self._sums.other_sds, path.less_others, strict=True):
            add_sparse_product(loadings, rng.normal(0, sd, periods), vector)
        kernels.solve(path.rows, room.factor, room.solved, candidate, vector)
        if variance:
            sums, cells, weights = path.less_noise
            add_sparse_product((cells, sums, weights), variance * vector, noise)
        del self._room
        self._spare.append(room)
        return vector.take(path.cells), noise
