"""A proxy whose link to the low-frequency series runs from it to them.

Surprises have fat tails and calm spells, which the proxy's noise lacks. A low-frequency series with
a variance of its own would supply them: its unseen error would turn into the proxy, and pass for
the shock. So the proxy's equation leaves that error out, and the series' own equation gains the
*term* ``c x[t]``, with ``c = loading * sd**2``. x is the standardised part of the proxy that the
other errors leave unexplained, and normal in the proxy's gaps. With constant variances
both forms describe the same joint laws. Where a gap is calmer than the proxy's periods, x has a
variance q below one, or the gap's calm would cap c.
"""

import math
from dataclasses import dataclass
from functools import partial

import numpy as np

from mfbvar._blocks.low_frequency import CollapsedBlocks, Intervals, LowFrequencyMoves, SeriesMoves
from mfbvar._numerics.lanes import LANES
from mfbvar._support import Bools, Floats
from mfbvar.components import Block, State
from mfbvar.identification._proxy.equation import (
    ProxyEquation,
    ProxyParameters,
    draw_shrinkage,
    scores,
)

# The candidates' spread, in standard errors of a regression on x, if the series were seen.
_LEAST_REACH, _MOST_REACH = 1.0, 4.0


@dataclass(eq=False)
class ReversedProxyEquation(ProxyEquation, CollapsedBlocks, abstract=True):
    """`residual` is x before it is standardised, and `low` marks the series with a term."""

    reference_sd: Floats
    residual: Floats
    low: Bools

    def __post_init__(self) -> None:
        super().__post_init__()
        self.residual_sd = float(self.residual[self._seen].std())

    def blocks(self) -> list[Block]:
        gaps = [] if self._seen.all() else [Block("gaps in the proxy", self._fill_gaps)]
        return super().blocks() + gaps

    def _collapsed_blocks(self, moves: LowFrequencyMoves, intervals: Intervals) -> list[Block]:
        names = self.sample.names
        return [
            Block(f"effect of the proxy on {names[x.series.position]}", partial(self._move, x))
            for x in moves.each
        ]

    def statistics(self, state: State) -> dict[str, Floats | float]:
        x, low = self._x(state[self])[:, None], self.low
        own = scores("term", x, state.precision()[:, low], state.errors()[:, low])
        return super().statistics(state) | own

    def effects(self, loading: Floats) -> Floats:
        return loading * self.reference_sd**2 * self.low

    def _fill_gaps(self, state: State, rng: np.random.Generator) -> None:
        """With ``u = e + c x`` and e's precisions P, draw ``x ~ N(c'P u / k, 1 / k)`` for
        ``k = 1 / q + c'P c``.
        """
        own, gaps = state[self], ~self._seen
        x, c = self._x(own), self.effects(own.proxy_loading)
        weighted = c * state.precision()[gaps]
        precision = 1 / self.spread[gaps] + (known := weighted @ c)
        linear = np.sum(weighted * state.errors()[gaps], axis=1) + known * x[gaps]
        x[gaps] = rng.normal(linear / precision, precision**-0.5)
        self._republish(state)

    def _move(self, moves: SeriesMoves, state: State, rng: np.random.Generator) -> None:
        """Pick c among eight exchangeable candidates, with the series integrated out.

        The data know ``v + c**2`` far better than either, with v the error's typical variance, so
        that sum is kept. If no other series has a term, the gaps in x are integrated out too:
        there the variance gains ``q c**2``. The candidates differ in a `Window`'s d too.
        """
        own, series, position = state[self], moves.series, moves.series.position
        x, free, sd = self._x(own), ~self._seen & (self.low.sum() == 1), self.reference_sd[position]
        x[free] = 0.0
        self._republish(state)
        collapse = series.collapse(state)
        shrinkage = draw_shrinkage(own.proxy_loading * self.reference_sd, rng)
        stride, normals = rng.uniform(_LEAST_REACH, _MOST_REACH) * sd, rng.standard_normal(LANES)
        changes = stride / math.sqrt(self._seen.sum()) * (normals - normals[0])
        c = own.proxy_loading[position] * sd**2 + changes
        growth = 1 + (c[0] ** 2 - c**2) * collapse.precision.mean()
        is_possible = growth > 0
        shifts = np.log(growth := np.where(is_possible, growth, 1.0))
        widening = 1 + np.outer(free * self.spread * collapse.precision, c**2 / growth)
        noise = np.full(LANES, series.noise_variance(state))
        unmoved = np.zeros((len(series.columns), LANES))
        moved, weights = np.outer(x, changes), np.zeros(LANES)
        if self.contrasts and (contrast := own.proxy_contrast) is not None:
            z, prior_sd = self.contrasts.contrast[:, position], self.contrasts.sd[position]
            normals = rng.standard_normal(LANES)
            steps = stride / math.hypot(np.linalg.norm(z), 1) * (normals - normals[0])
            moved += np.outer(z, steps)
            weights -= ((contrast[position] + steps) / prior_sd) ** 2 / 2
        weights += collapse.log_marginals(1 / (widening * growth), noise, unmoved, -moved)
        weights -= (np.log(widening[free]).sum(axis=0) + shrinkage * (c / sd) ** 2) / 2
        weights += moves.weigh_shifts(state, collapse, shifts) - shifts  # the last is the Jacobian
        chosen = moves.pick(np.where(is_possible, weights, -np.inf), rng)
        own.proxy_loading[position] = c[chosen] / sd**2
        if own.proxy_contrast is not None:
            own.proxy_contrast[position] += steps[chosen]
        moves.shift_level(state, shifts[chosen])
        series.redraw(state, collapse, chosen, rng)
        self._republish(state)
        if free.any():
            self._fill_gaps(state, rng)

    def loaded(self, by_series: Floats) -> Floats:
        return by_series * ~self.low

    def _add_evidence(
        self, state: State, errors: Floats, precision: Floats, linear: Floats
    ) -> None:
        """That of the regression of ``e + c x`` on ``x sd``."""
        own, sd = state[self], self.reference_sd * self.low
        x, weights = self._x(own), state.precision()
        squares = x**2 @ weights
        precision += np.diag(sd**2 * squares)
        linear += sd * (x @ (weights * errors) + squares * self.effects(own.proxy_loading))

    def _draw_x(self, rng: np.random.Generator) -> Floats:
        known = self.residual / self.residual_sd
        return np.where(self._seen, known, rng.normal(0, self.spread**0.5))

    def _terms(self, own: ProxyParameters) -> Floats:
        terms, others = np.outer(self._x(own), self.effects(own.proxy_loading)), super()._terms(own)
        return terms if others is None else terms + others

    def _x(self, own: ProxyParameters) -> Floats:
        assert own.x is not None
        return own.x
