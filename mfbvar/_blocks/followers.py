"""Integrate a low-frequency series out while later ones, which it helps to explain, move with it.

Held still, their made-up values would tell the series' own, and so pin its parameters. So a change
d in its signal adds ``b[j] d`` to that of follower j. A change in its noise u adds ``b[j] P`` times
that to theirs, where P projects on what the sums see of the noise. All their sums then change by
``b[j]`` times the series' own, and act as further readings of those.

The move is exact for any b that does not depend on what is moved. The series' coefficients on the
followers' lags stay put, so their prior must be that of feedback, whose scale is not moved either.
"""

from collections.abc import Hashable
from typing import Any

import numpy as np
from scipy import sparse
from scipy.linalg import lapack

from mfbvar._blocks.missing_values import MissingValues
from mfbvar._blocks.series_collapse import LowFrequencySeries, alone
from mfbvar._latent.collapse import Collapse, Sums
from mfbvar._latent.pattern import banded_root
from mfbvar._latent.sampler import Observations
from mfbvar._numerics.sparse_rows import add_sparse_product, entries_of
from mfbvar._support import Floats, Ints
from mfbvar.components import State

# The cost of disturbing a follower's noise, against that of disturbing its errors.
_NOISE_WEIGHT = 0.2


def with_followers(missing: MissingValues, position: int) -> LowFrequencySeries:
    """Give the series, with those that hold it, and are published alike and in no other periods."""
    sample, noisy = missing.sample, missing.noise.affected_series.tolist()
    own, followers, links = _rows(missing, position), {}, sample._latent.pattern.links
    linked = np.append(links.cells.indices, links.noise.indices) % sample.n_series
    # A link would see the group's move as no multiple of the leader's.
    others = [] if position in linked else np.flatnonzero(sample.low_frequency).tolist()
    for other in (x for x in others if x not in linked):
        shares_noise = other in noisy and sample.is_growth[other] == sample.is_growth[position]
        holds = other > position and not sample.excluded[other, sample.layout.column(0, position)]
        is_able = holds and (shares_noise or position not in noisy)
        if is_able and (rows := _rows(missing, other)).keys() <= own.keys():
            followers[other] = [rows.get(key, -1) for key in own]
    if not followers:
        return alone(missing, position)
    return LeadingSeries(missing, position, followers)


def _rows(missing: MissingValues, position: int) -> dict[Hashable, int]:
    """Number a series' constraints, by their form."""
    pattern = missing.sample._latent.pattern
    constraints = pattern.constraints
    return {
        (constraints.start[row], constraints.weights[row].tobytes(), pattern.hard[row]): row
        for row in np.flatnonzero(constraints.series == position).tolist()
    }


class _Projection:
    """On the span of independent, banded rows."""

    def __init__(self, rows: sparse.csr_array) -> None:
        self.rank, self._root = rows.shape[0], np.asfortranarray(banded_root(rows))
        self._rows, self._columns = entries_of(rows), entries_of(rows.T)

    def __call__(self, vector: Floats) -> Floats:
        sums, projected = np.zeros(self.rank), np.zeros(len(vector))
        add_sparse_product(self._rows, vector, sums)
        add_sparse_product(self._columns, lapack.dpbtrs(self._root, sums, 1)[0], projected)
        return projected


class _SharedCollapse(Collapse):
    """The followers' priors add ``pull' u - stiffness |P u|**2 / 2`` to the log density of u.

    So ``P u`` has the variance ``w = 1 / (1 / variance + stiffness)`` and the mean ``w pull``.
    """

    shares: Floats
    stiffness: float = 0.0
    _pull: Floats
    _project: _Projection

    def tie_noise(self, project: _Projection, stiffness: float, pull: Floats) -> None:
        self._project, self.stiffness, self._pull = project, stiffness, pull
        self._noise_mean = np.zeros(len(self._path.rows))
        add_sparse_product(self._path.less_noise, pull, self._noise_mean)

    def log_marginals(self, factors: Floats, noise_variance: Floats, *changes: Any) -> Floats:  # type: ignore[override]
        if not self.stiffness:
            return super().log_marginals(factors, noise_variance, *changes)
        self._ratios = 1 + self.stiffness * noise_variance
        seen = noise_variance / self._ratios
        gains = seen * (self._pull @ self._pull) - self._project.rank * np.log(self._ratios)
        return super().log_marginals(factors, seen, *changes) + gains / 2

    def draw(self, candidate: int, rng: np.random.Generator) -> tuple[Floats, Floats]:
        change, noise = super().draw(candidate, rng)
        if self.stiffness:
            unseen = noise - self._project(noise)
            noise += (self._ratios[candidate] ** 0.5 - 1) * unseen
            noise += self._noise_variance[candidate] * self._pull
        return change, noise


class LeadingSeries(LowFrequencySeries):
    """`followers` gives, for each of the series' constraints, the like one of each, or -1."""

    def __init__(
        self, missing: MissingValues, position: int, followers: dict[int, list[int]]
    ) -> None:
        super().__init__(missing, position)
        layout, self._followers = missing.sample.layout, np.array(list(followers))
        self._group = np.append(position, self._followers)
        self._rows: Ints = np.column_stack([self._published, *followers.values()])
        self._windows = layout.column(np.arange(layout.lags, -1, -1)[:, None], self._group)
        self.held = np.sort(self._windows[self._windows <= self.columns[-1]])
        self._their_noise = missing.noise.affected_series.searchsorted(self._followers)
        if self.has_noise:
            # A sum within the first periods adds nothing to the span of their own rows.
            ends = np.maximum.reduceat(self._sums.indices, self._sums.indptr[:-1])
            is_new = (ends >= layout.lags) | (np.arange(len(ends)) < layout.lags)
            self._project = _Projection(self._noise_sums[np.flatnonzero(is_new)])

    def collapse(self, state: State) -> Collapse:
        system, followers = state.system(), self._followers
        effects = state.coefficients.take(self._windows, 1)
        precisions: Floats = np.zeros(len(followers))
        if self.has_noise:
            precisions = self._missing.noise._sd(state)[self._their_noise] ** -2.0
        # b leaves the followers' errors and noise as they were, as nearly as it can.
        weights = np.ones(len(system.precision)) @ system.precision / len(system.precision)
        weighted = (effects * np.sqrt(weights[: len(effects), None, None]))[followers]
        weighted = weighted.reshape(-1, len(self._group))
        products = weighted[:, 1:].T @ weighted
        products[:, 1:] += np.diag(_NOISE_WEIGHT * precisions)
        shares = np.append(1.0, -lapack.dposv(products[:, 1:], products[:, 0])[1])

        equations = self._equations(state, system, effects @ shares)
        collapse = _SharedCollapse(self._merged(state, shares), *equations)
        collapse.shares, pulls = shares, shares[1:] * precisions
        if stiffness := pulls @ shares[1:]:
            pull = state.noise.take(self._group, 1) @ np.append(stiffness, -pulls)
            collapse.tie_noise(self._project, stiffness, self._project(pull))
        return collapse

    def effects(self, collapse: Collapse, changes: Floats) -> Floats:
        assert isinstance(collapse, _SharedCollapse)
        return collapse.shares @ changes.take(self._windows, 0)

    def redraw(
        self, state: State, collapse: Collapse, chosen: int, rng: np.random.Generator
    ) -> None:
        assert isinstance(collapse, _SharedCollapse)
        change, noise = collapse.draw(chosen, rng)
        shift = noise - state.noise[:, self.position] if self.has_noise else noise
        seen, shares = self._project(shift) if self.has_noise else noise, collapse.shares[1:]
        self._add(state, self.position, change, shift)
        self._add(state, self._followers, change[:, None] * shares, seen[:, None] * shares)
        for series in self._group.tolist():
            state._refresh(series)

    def _merged(self, state: State, shares: Floats) -> Sums:
        """Merge the readings of each sum into one, weighting them by their precisions."""
        targets, variances, weights = self._seen(state)
        present, totals = self._sums @ state.data.take(self._group, 1), weights @ shares**2
        gaps = (weights * (targets - present)) @ shares / totals
        return Sums.seen(self._path, present[:, 0] + gaps, variances / totals)

    def _read(self, seen: Observations, errors: Floats) -> tuple[Floats, Floats, Floats]:
        """Give all readings, the variances of the series' own, and the precisions over its own."""
        group, rows, is_soft = self._group, self._rows, self._is_soft[:, None]
        initial, errors = seen.initial_sd[:, group] ** 2, errors[rows]
        # An exact reading of the series' own leaves the others nothing to add.
        weights = np.divide(errors[:, :1], errors, out=0 * errors, where=is_soft & (rows >= 0))
        weights = np.vstack([initial[:, :1] / initial, weights])
        weights[:, 0] = 1.0
        targets = np.vstack([seen.initial_mean[:, group], seen.published[rows]])
        return targets, np.append(initial[:, 0], errors[:, 0] * self._is_soft), weights
