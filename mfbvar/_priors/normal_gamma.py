"""Independent normal coefficients whose variances have estimated global and local scales."""

import math
from typing import Any, NamedTuple

import numpy as np

from mfbvar._blocks.gig import draw_gig
from mfbvar._blocks.rows import MOST_PRECISION, NO_MOMENTS, Refresh, RowPrior
from mfbvar._blocks.slice import slice_step
from mfbvar._blocks.state import Block, State
from mfbvar._latent.design import Layout
from mfbvar._priors.local_refresh import Offers, refresh_scales
from mfbvar._support import Bools, Floats, Ints

# A constant error variance has the law that the Minnesota prior gives to a diagonal element.
VARIANCE_SHAPE = 1.5
VARIANCE_RATE = 0.5
# Keeps precisions finite. It is far below any scale that has prior mass worth counting.
SMALLEST_SCALE = 1e-100


class Group(NamedTuple):
    """Coefficients that share a global scale, which is exponential with the given mean."""

    name: str
    mean: float
    members: Bools


class NormalGamma:
    """Each coefficient has variance ``variance * global scale * local scale``.

    A coefficient outside every group has no global scale, and one outside `local` no local scale.
    """

    def __init__(
        self,
        layout: Layout,
        variance: Floats,
        groups: list[Group],
        local: Bools,
        persistence: Floats,
    ) -> None:
        self.layout, self.groups, self.persistence = layout, groups, persistence
        self.base_precision = 1 / variance
        self.members = [np.flatnonzero(group.members) for group in groups]
        self.counts = np.array([len(members) for members in self.members])
        self.rates = np.array([2 / group.mean for group in groups])
        self.local = np.flatnonzero(local)
        self._numbers = np.where(local, np.cumsum(local).reshape(local.shape) - 1, -1)
        self._variance_shape = np.full(layout.n_series, VARIANCE_SHAPE)

    def row_prior(self, state: State) -> RowPrior:
        return RowPrior(
            NO_MOMENTS, self.precision(state), self.persistence, self._variance_shape, VARIANCE_RATE
        )

    def refresher(
        self, state: State, prior: RowPrior, rng: np.random.Generator, held: Ints | None = None
    ) -> Refresh | None:
        if not (count := len(self.local)):
            return None
        shape, first_lag = state.values["local_shape"], self.layout.n_deterministic
        numbers = self._numbers
        if held is not None:
            numbers = numbers.copy()
            numbers[:, held] = -1
        offers = Offers(
            numbers,
            state.values["local_scales"],
            np.maximum(rng.gamma(shape, 1 / shape, count), SMALLEST_SCALE),
            rng.standard_exponential(count),
            rng.standard_normal(count),
        )

        def refresh(e: int, gram: Floats, slope: Floats) -> None:
            precision, row = prior.precision[e], state.rows[e]
            refresh_scales(offers, e, gram, slope, precision, self.persistence, first_lag, row)

        return refresh

    def global_scales(self, state: State) -> Floats:
        """One for each group."""
        return np.array([state.values[group.name] for group in self.groups])

    def precision(self, state: State) -> Floats:
        """The prior precision of every coefficient."""
        precision = self.base_precision.copy()
        flat = precision.reshape(-1)
        for group, members in zip(self.groups, self.members, strict=True):
            flat[members] /= state.values[group.name]
        flat[self.local] /= state.values["local_scales"]
        return precision

    def departures(self, rows: Floats) -> Floats:
        """The coefficients less their prior means."""
        first, current = self.layout.n_deterministic, self.layout.n_regressors
        departures = rows.copy()
        departures[:, first : first + len(rows)] += self.persistence * rows[:, current:]
        return departures

    def resolved_departures(
        self, rows: Floats, precision: Floats, rng: np.random.Generator
    ) -> Floats:
        """The departures, with those lost in rounding drawn again: the data have no say in them."""
        departures, lost = self.departures(rows), precision > MOST_PRECISION
        if count := np.count_nonzero(lost):
            departures[lost] = rng.standard_normal(count) / np.sqrt(precision[lost])
        return departures


class Shrinkage(Block):
    """The global scales, the local scales and their shape, each given the rest."""

    name = "shrinkage"

    def __init__(self, prior: NormalGamma) -> None:
        self._prior = prior

    def start(self, state: State, rng: np.random.Generator) -> None:
        for group in self._prior.groups:
            state.values.setdefault(group.name, group.mean * math.exp(0.5 * rng.standard_normal()))
        state.values.setdefault("local_shape", 0.5)
        state.values.setdefault("local_scales", np.ones(len(self._prior.local)))

    def __call__(self, state: State, rng: np.random.Generator) -> None:
        prior, values = self._prior, state.values
        precision = prior.precision(state)
        squares = (prior.resolved_departures(state.rows, precision, rng) ** 2 * precision).ravel()
        old = prior.global_scales(state)
        totals = old * [squares.take(members).sum() for members in prior.members]
        new = draw_gig(1 - prior.counts / 2, prior.rates, np.maximum(totals, SMALLEST_SCALE), rng)
        for group, members, before, after in zip(
            prior.groups, prior.members, old, new, strict=True
        ):
            values[group.name] = after
            squares[members] *= before / after
        if not len(prior.local):
            return
        shape = values["local_shape"]
        totals = np.maximum(squares[prior.local] * values["local_scales"], SMALLEST_SCALE)
        scales = draw_gig(np.array([shape - 0.5]), np.array([2 * shape]), totals, rng)
        scales = np.maximum(scales, SMALLEST_SCALE)
        values["local_scales"] = scales
        count, slope = len(scales), float(np.log(scales).sum() - scales.sum() - 1)

        def log_density(log_shape: float) -> float:
            shape = math.exp(log_shape)
            return count * (shape * log_shape - math.lgamma(shape)) + slope * shape + log_shape

        log_shape = slice_step(log_density, math.log(shape), 4 / math.sqrt(count), rng)
        values["local_shape"] = math.exp(log_shape)

    def record(self, state: State) -> dict[str, Any]:
        names = [group.name for group in self._prior.groups]
        names += ["local_shape"] if len(self._prior.local) else []
        return {name: state.values[name] for name in names}
