"""Independent normal coefficients whose variances have estimated global and local scales."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Literal, NamedTuple

import numpy as np
from numpy.random import Generator

from mfbvar._blocks.local_refresh import LocalPlaces, LocalRefresh
from mfbvar._blocks.normal_gamma import (
    SMALLEST_SCALE,
    draw_scales,
    draw_scales_from_prior,
    draw_shape,
    log_density_ratio,
)
from mfbvar._blocks.prior_moves import Proposal, RowDraw
from mfbvar._numerics.gig import draw_gig
from mfbvar._numerics.statistics import log_gamma
from mfbvar._support import Bools, Floats, Ints
from mfbvar.components import CoefficientLaw, State, recorded, unrecorded
from mfbvar.components._coefficient_law import MOST_PRECISION

_RESCALING_STEP = 1.2
# Over the root of a group's size: the data inform only a few percent of its members.
_PROPOSED_STEP = 12.0
# Such steps are short in a large group, so it starts where its variances have this sum by equation.
_LARGE_GROUP, _FIRST_SUM = 5000, 0.03
# Above a fixed shape of this, local scales leave their spike at zero without help.
_MOST_SPIKED_SHAPE = 0.3


@dataclass
class Scales:
    """The hyperparameters, with None for those that a model lacks, and two Metropolis steps."""

    own_variance: float | None = recorded()
    cross_variance: float | None = recorded()
    indicator_variance: float | None = recorded()
    feedback_variance: float | None = recorded()
    local_shape: float | None = recorded()
    local_scales: Floats = unrecorded("local scale")
    lag_scales: Floats = unrecorded("lag scale")
    local_shape_step: float = 0.1
    global_scale_step: float = 0.1


class Group(NamedTuple):
    """Coefficients that share a global scale, which is exponential with the given mean.

    `information` says how much the data tell its coefficients from their prior. Unless that is
    "much", the scale is also moved together with them. At most one group has "some".
    """

    name: str
    mean: float
    members: Bools
    information: Literal["much", "some", "little"] = "much"
    is_proposed: bool = False  # with its members integrated out

    def log_ratio(self, scale: float, log_factor: float, count: int = 0) -> float:
        """Give that of a step in the log scale: its prior's, and `count` members' ``|P|^(1/2)``."""
        return log_factor * (1 - count / 2) - scale * math.expm1(log_factor) / self.mean


class LagScales(ABC):
    """Another law for some lags: a local scale for each, times global ones of no `Group`."""

    def __init__(self, own: Bools, cross: Bools, scale: float) -> None:
        self.members, self.places = np.flatnonzero(own | cross), LocalPlaces.of(own | cross)
        self._is_own, self.scale = own[own | cross], scale

    @abstractmethod
    def start(self, scales: Scales) -> None:
        """Set the local scales, and any global ones."""

    @abstractmethod
    def global_scales(self, scales: Scales) -> Floats | float:
        """Give that of each lag."""

    @abstractmethod
    def draw_local(self, count: int, rng: Generator) -> Floats:
        """Draw local scales from their prior."""

    def draw_prior(self, scales: Scales, rng: Generator) -> None:
        """Draw all the scales so."""
        scales.lag_scales = self.draw_local(len(self.members), rng)

    @abstractmethod
    def update(self, scales: Scales, squares: Floats, rng: Generator) -> None:
        """`squares` holds each lag's squared departure over its variance without scales."""


class NormalGamma:
    """Each coefficient has its variance in `unscaled`, times a global and a local scale.

    A coefficient outside every group has no global scale, and one outside `local` no local scale.
    The local scales are gamma with mean one. Their `shape` is estimated unless it is given.
    Any `lags` have scales of another law.
    """

    def __init__(
        self,
        unscaled: CoefficientLaw,
        groups: list[Group],
        local: Bools,
        shape: float | None = None,
        lags: LagScales | None = None,
    ) -> None:
        self.lags = lags
        groups = [group for group in groups if group.members.any()]
        self.groups, self._unscaled = groups, unscaled
        self.members = [np.flatnonzero(group.members) for group in groups]
        self._group = np.full(local.shape, len(groups))
        for number, group in enumerate(groups):
            self._group[group.members] = number
        self.counts = np.array([len(members) for members in self.members])
        self.rates = np.array([2 / group.mean for group in groups])
        self.local, self._places = np.flatnonzero(local), LocalPlaces.of(local)
        self._shape = shape if len(self.local) else None
        self._estimates_shape = shape is None and len(self.local) > 0

    def start(self, rng: Generator) -> Scales:
        """Begin near the prior means, or below."""
        shape, local = 0.5 if self._estimates_shape else None, np.ones(len(self.local))
        scales = Scales(None, None, None, None, shape, local, np.empty(0))
        for group, count in zip(self.groups, self.counts, strict=True):
            most = _FIRST_SUM * len(group.members) / count if count > _LARGE_GROUP else math.inf
            setattr(
                scales, group.name, min(group.mean, most) * math.exp(0.5 * rng.standard_normal())
            )
        if self.lags:
            self.lags.start(scales)
        return scales

    def draw_prior(self, scales: Scales, rng: Generator) -> None:
        """Draw the hyperparameters from their prior."""
        for group in self.groups:
            setattr(scales, group.name, rng.exponential(group.mean))
        if self._estimates_shape:
            scales.local_shape = rng.exponential()
        if shape := self.shape(scales):
            scales.local_scales = draw_scales_from_prior(shape, len(self.local), rng)
        if self.lags:
            self.lags.draw_prior(scales, rng)

    def shape(self, scales: Scales) -> float | None:
        """That of the local scales, if there are any."""
        return scales.local_shape or self._shape

    def law(self, scales: Scales) -> CoefficientLaw:
        """Give the coefficients' law at these hyperparameters."""
        law = self.law_of_groups(scales)
        if lags := self.lags:
            products = scales.lag_scales * lags.global_scales(scales)
            law.precision.put(lags.members, law.precision.take(lags.members) / products)
        return law

    def law_of_groups(self, scales: Scales) -> CoefficientLaw:
        """The same without the scales of any `lags`, which no move of a group needs."""
        divisors = np.array([*(getattr(scales, group.name) for group in self.groups), 1.0])
        precision = self._unscaled.precision / divisors.take(self._group)
        precision.put(self.local, precision.take(self.local) / scales.local_scales)
        return self._unscaled._replace(precision=precision)

    def global_scales(self, scales: Scales) -> Floats:
        """One for each group."""
        return np.array([getattr(scales, group.name) for group in self.groups])

    def update(self, scales: Scales, coefficients: Floats, rng: Generator) -> None:
        """With x a departure over its variance without scales, draw each global scale from
        ``GIG(1 - m / 2, 2 / mean, sum(x**2 / local))`` over its m members, each local scale from
        ``GIG(shape - 1 / 2, 2 shape, x**2 / global)``, and their shape by a slice step.
        """
        law, old = self.law_of_groups(scales), self.global_scales(scales)
        squares = (resolved_departures(law, coefficients, rng) ** 2 * law.precision).ravel()
        totals = old * [squares.take(members).sum() for members in self.members]
        new = draw_gig(1 - self.counts / 2, self.rates, np.maximum(totals, SMALLEST_SCALE), rng)
        for group, members, before, after in zip(self.groups, self.members, old, new, strict=True):
            setattr(scales, group.name, after)
            squares[members] *= before / after
        if (shape := self.shape(scales)) is not None:
            scales.local_scales = draw_scales(shape, squares[self.local] * scales.local_scales, rng)
            if self._estimates_shape:
                scales.local_shape = draw_shape(shape, scales.local_scales, rng)
        if lags := self.lags:
            law, products = self.law(scales), scales.lag_scales * lags.global_scales(scales)
            squares = resolved_departures(law, coefficients, rng) ** 2 * law.precision
            lags.update(scales, squares.take(lags.members) * products, rng)
            scales.lag_scales = np.maximum(scales.lag_scales, SMALLEST_SCALE)

    def log_prior(self, scales: Scales, coefficients: Floats) -> float:
        """Give the hyperparameters' log density, and what the coefficients' gains if their local
        scales, which must be one, are integrated out.
        """
        total = log_gamma(self.global_scales(scales), 1.0, self.rates / 2)
        if shape := self.shape(scales):
            law = self.law(scales)
            standard = (law._sheared(coefficients, 1) * np.sqrt(law.precision)).take(self.local)
            total += log_density_ratio(shape, standard) - shape * self._estimates_shape
        return total

    def refreshers(
        self, state: State, law: CoefficientLaw, due: range, rng: Generator, held: Ints | None
    ) -> list[LocalRefresh]:
        """Propose each local scale afresh from its prior."""
        moves: list[LocalRefresh] = []
        scales, given = state._parameters["prior"], (state.coefficients, law, due, rng, held)
        if (shape := self.shape(scales)) is not None and (self._shape or 0) <= _MOST_SPIKED_SHAPE:
            draw = partial(draw_scales_from_prior, shape)
            moves.append(LocalRefresh(self._places, scales.local_scales, draw, *given))
        if lags := self.lags:
            moves.append(LocalRefresh(lags.places, scales.lag_scales, lags.draw_local, *given))
        return moves

    def rescale(
        self, state: State, law: CoefficientLaw, equation: int, draw: RowDraw, rng: Generator
    ) -> None:
        """Move the indicators' scale, with its members in one equation integrated out."""
        present = law.precision[equation]
        if not self._indicators:
            draw(present)
            return
        (group, count, rows), scales = self._indicators, state._parameters["prior"]
        log_factor, scale = _RESCALING_STEP * rng.standard_normal(), scales.indicator_variance
        log_ratio = group.log_ratio(scale, log_factor, count)
        if rows != [equation]:
            held = group.members.copy()
            held[equation] = False
            departures = resolved_departures(law, state.coefficients, rng)[held]
            log_ratio -= math.expm1(-log_factor) * float(law.precision[held] @ departures**2) / 2
        proposed = np.where(group.members[equation], math.exp(-log_factor) * present, present)
        log_ratio += draw(proposed) - draw(present)
        if -rng.standard_exponential() < log_ratio:
            scales.indicator_variance = scale * math.exp(log_factor)
            law.precision[group.members] *= math.exp(-log_factor)
            draw(present)  # which is a view, and so has changed

    @cached_property
    def _indicators(self) -> tuple[Group, int, list[int]] | None:
        """That scale's group, if there is one, with its size and its equations."""
        for group in (x for x in self.groups if x.name == "indicator_variance"):
            counts = group.members.sum(axis=1)
            return group, int(counts.sum()), np.flatnonzero(counts).tolist()
        return None

    def propose(self, state: State, law: CoefficientLaw, rng: Generator) -> Proposal | None:
        """Propose a step in the scale of the group that `is_proposed`."""
        for group, count in zip(self.groups, self.counts, strict=True):
            if group.is_proposed:
                scales, name = state._parameters["prior"], group.name
                scale, step = getattr(scales, name), _PROPOSED_STEP / math.sqrt(count)
                log_factor = min(step, _RESCALING_STEP) * rng.standard_normal()
                precision = np.where(group.members, math.exp(-log_factor), 1.0) * law.precision
                return Proposal(
                    {e: precision[e] for e in np.flatnonzero(group.members.any(axis=1)).tolist()},
                    group.log_ratio(scale, log_factor, count),
                    partial(setattr, scales, name, scale * math.exp(log_factor)),
                )
        return None


def resolved_departures(law: CoefficientLaw, coefficients: Floats, rng: Generator) -> Floats:
    """The coefficients less their prior means. Those lost in rounding are drawn again."""
    departures, lost = law._sheared(coefficients, 1), law.precision > MOST_PRECISION
    if count := np.count_nonzero(lost):
        departures[lost] = rng.standard_normal(count) / np.sqrt(law.precision[lost])
    return departures
