"""The default prior, with another law for the lags in the equations of base-frequency series."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from mfbvar._blocks.normal_gamma import SMALLEST_SCALE
from mfbvar._blocks.prior_moves import Refresh
from mfbvar._support import Bools, Floats, Ints
from mfbvar.components import CoefficientLaw, State, unrecorded
from mfbvar.priors._adaptive_minnesota import Kinds
from mfbvar.priors._arguments import OwnLagMean
from mfbvar.priors._local_refresh import LocalPlaces, LocalRefresh
from mfbvar.priors._normal_gamma import Group, Scales, resolved_departures
from mfbvar.priors._signal_minnesota import SignalMinnesota

_REPLACED = "own_variance", "cross_variance"


@dataclass(kw_only=True)
class SparseScales(Scales):
    """With a local scale for each of those lags."""

    lag_scales: Floats = unrecorded("lag scale")


@dataclass(frozen=True, kw_only=True)
class SparseLags(SignalMinnesota, abstract=True):
    """A lag has its variance under the default prior, short of that one's scale, times a global
    and a local scale. Subclasses give the law of these.
    """

    own_variance: float = field(default=1.0, init=False, repr=False)
    cross_variance: float = field(default=1.0, init=False, repr=False)
    local: bool = field(default=True, init=False, repr=False)
    unseen_effects: bool = field(default=True, init=False, repr=False)
    contemporaneous_variance: float = SignalMinnesota.contemporaneous_variance
    intercept_variance: float = SignalMinnesota.intercept_variance
    lag_decay: float = SignalMinnesota.lag_decay
    own_lag_mean: OwnLagMean = SignalMinnesota.own_lag_mean
    indicator_variance: float = SignalMinnesota.indicator_variance
    feedback_variance: float = SignalMinnesota.feedback_variance
    relevant_indicators: float = SignalMinnesota.relevant_indicators

    def start(self, state: State, rng: np.random.Generator) -> SparseScales:
        usual = np.where(self._is_own, SignalMinnesota.own_variance, SignalMinnesota.cross_variance)
        own = SparseScales(**vars(super().start(state, rng)), lag_scales=usual)
        self._start_global_scales(own)
        own.lag_scales = usual / self._global_scales(own)
        return own

    def law(self, state: State) -> CoefficientLaw:
        law, own = super().law(state), self._own(state)
        scales = own.lag_scales * self._global_scales(own)
        law.precision.put(self._lags, law.precision.take(self._lags) / scales)
        return law

    def update(self, state: State, rng: np.random.Generator) -> None:
        super().update(state, rng)
        own, law = self._own(state), self.law(state)
        squares = resolved_departures(law, state.coefficients, rng) ** 2 * law.precision
        scales = own.lag_scales * self._global_scales(own)
        self._update_scales(own, squares.take(self._lags) * scales, rng)
        own.lag_scales = np.maximum(own.lag_scales, SMALLEST_SCALE)

    def draw_prior(self, state: State, rng: np.random.Generator) -> None:
        super().draw_prior(state, rng)
        self._own(state).lag_scales = self._draw_floored(len(self._lags), rng)

    def _start_global_scales(self, own: SparseScales) -> None:
        """Set any that are estimated."""

    def _global_scales(self, own: SparseScales) -> Floats | float:
        """Give that of each lag."""
        raise NotImplementedError

    def _draw_local_prior(self, count: int, rng: np.random.Generator) -> Floats:
        raise NotImplementedError

    def _update_scales(self, own: SparseScales, squares: Floats, rng: np.random.Generator) -> None:
        """`squares` holds each lag's squared departure over its variance without scales."""
        raise NotImplementedError

    def log_prior(self, state: State) -> float:
        raise NotImplementedError(type(self).__name__)

    def _own(self, state: State) -> SparseScales:
        return state._parameters[self.slot]

    def _draw_floored(self, count: int, rng: np.random.Generator) -> Floats:
        return np.maximum(self._draw_local_prior(count, rng), SMALLEST_SCALE)

    def _refreshers(
        self,
        state: State,
        law: CoefficientLaw,
        due: range,
        rng: np.random.Generator,
        held: Ints | None = None,
    ) -> list[Refresh]:
        given = self._own(state).lag_scales, self._draw_floored, state.coefficients, law, due, rng
        others = super()._refreshers(state, law, due, rng, held)
        return [*others, LocalRefresh(self._places, *given, held)]

    def _groups(self, kinds: Kinds) -> list[Group]:
        return [group for group in super()._groups(kinds) if group.name not in _REPLACED]

    @cached_property
    def _is_sparse(self) -> Bools:
        groups = super()._groups(Kinds.of(self.sample))
        return np.any([group.members for group in groups if group.name in _REPLACED], axis=0)

    @cached_property
    def _lags(self) -> Ints:
        """Their places among the flat coefficients."""
        return np.flatnonzero(self._is_sparse)

    @cached_property
    def _is_own(self) -> Bools:
        return Kinds.of(self.sample).own[self._is_sparse]

    @cached_property
    def _places(self) -> LocalPlaces:
        return LocalPlaces.of(self._is_sparse)
