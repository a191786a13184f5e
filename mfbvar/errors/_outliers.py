"""Outlier states: rare, brief jumps in scale."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Self

import numpy as np

from mfbvar._blocks.variance_moves import OutlierMoves, PickCandidate
from mfbvar._compile import lean_kernel
from mfbvar._numerics.lanes import LANES
from mfbvar._support import Floats, Ints, check_choice, check_not_negative, check_positive
from mfbvar.components import Draws, ErrorLaw, State, recorded
from mfbvar.exceptions import SpecificationError

_SIZES = np.arange(2.0, 21.0)
_NEARBY, _SHARE_OFFERED, _LEAST_JUMP = np.arange(-3, 4), 0.6, 0.01
_MOST_DECAY = 20
_PRIOR_YEARS = 10
# Where most outliers are small, frequent ones would take the tails off normal errors.
_YEARS_BETWEEN, _YEARS_BETWEEN_WITH_DECAY = 4, 10
_LOW_FREQUENCY_PRIOR_YEARS = 100
_LOW_FREQUENCY_YEARS_BETWEEN = 50


@dataclass
class _Parameters:
    outlier_probability: Floats = recorded("series")


@dataclass(frozen=True)
class Outliers(ErrorLaw[_Parameters], OutlierMoves):
    """The outlier states of Carriero, Clark, Marcellino and Mertens: the default with ``sv=True``.

    An error's standard deviation may jump for one period, by a whole factor from 2 to 20. Each
    equation has its own probability of that.

    Parameters
    ----------
    probability : float, optional
        The prior mean of that probability, which is beta with the weight of ten years of data. By
        default one outlier in four years, or in ten with a `size_decay`.
    separate_low_frequency : bool, default False
        True, as in the default model, expects one in fifty years in the equation of a low-frequency
        series, with the weight of a century. Its aggregates cannot tell frequent outliers from a
        larger variance, so the states are kept for rare disasters.
    size_decay : float, default 0
        A factor k has a probability in proportion to ``k**-size_decay``. With zero, as published,
        all are alike, and a few small outliers in the data foretell many huge ones. The default
        model has 3, which leaves a tail like that of a Student t with 2 degrees of freedom.

    Notes
    -----
    Works with every prior and volatility. The model depends on the order of the series.
    ``sigma_u`` and the usual shock of ``irf`` leave outliers out.
    """

    probability: float | None = None
    separate_low_frequency: bool = False
    size_decay: float = field(default=0.0, kw_only=True)

    tag = "outliers"
    grid_is_exact = True

    def __post_init__(self) -> None:
        check_choice("separate_low_frequency", self.separate_low_frequency, (True, False))
        if check_not_negative("size_decay", self.size_decay) > _MOST_DECAY:
            raise SpecificationError(
                f"size_decay must be at most {_MOST_DECAY}; got {self.size_decay!r}."
            )
        if self.probability is not None and check_positive("probability", self.probability) >= 1:
            raise SpecificationError(f"probability must be below 1; got {self.probability!r}.")

    def start(self, state: State, rng: np.random.Generator) -> _Parameters:
        return _Parameters(rng.beta(*self._beta, size=self.sample.n_series))

    def update(self, state: State, rng: np.random.Generator) -> None:
        """Draw ``P(s = k) ~ prior(k) exp(-r / (2 k**2)) / k``; then, with m outliers in T periods
        and a Beta(a, b) prior, their probability from ``Beta(a + m, b + T - m)``.
        """
        own, squares, (a, b) = state[self], self.squares(state), self._beta
        scales = np.empty(squares.shape)
        uniforms = rng.random(squares.shape)
        counts = _draw_scales(squares, own.outlier_probability, self._shares, uniforms, scales)
        periods, series = self._replaced
        spared, jumped = (
            np.bincount(series, x, len(counts)) for x in (None, scales[periods, series] > 1)
        )
        scales[periods, series], counts = 1.0, counts - jumped
        own.outlier_probability = rng.beta(a + counts, b + len(squares) - spared - counts)
        state.set_error_scale(scales)

    def draw_prior(self, state: State, rng: np.random.Generator) -> None:
        state[self].outlier_probability = rng.beta(*self._beta, size=self.sample.n_series)

    def future(self, count: int, draws: Draws, rng: np.random.Generator) -> Iterator[Floats]:
        probability, shares = (
            draws["outlier_probability"],
            self._shares if self.size_decay else None,
        )
        while True:
            jumps = rng.random(probability.shape) < probability
            yield np.where(jumps, rng.choice(_SIZES, probability.shape, p=shares), 1.0)

    def grid(self, draws: Draws) -> tuple[Floats, Floats]:
        probability = draws["outlier_probability"][..., None]
        each = probability * self._shares
        return np.append(1.0, _SIZES), np.concatenate([1 - probability, each], axis=-1)

    def inflation(self, draws: Draws) -> float:
        return 1.0

    @classmethod
    def examples(cls) -> list[Self]:
        return [cls(), cls(separate_low_frequency=True, size_decay=3.0)]

    @cached_property
    def _shares(self) -> Floats:
        """The probability of each size, in an outlier."""
        return _SIZES**-self.size_decay / np.sum(_SIZES**-self.size_decay)

    @cached_property
    def _replaced(self) -> tuple[Ints, ...]:
        return np.nonzero(self.sample._replaced)

    @cached_property
    def _beta(self) -> tuple[Floats, Floats]:
        periods = _PRIOR_YEARS * self.sample.periods_per_year
        years = _YEARS_BETWEEN_WITH_DECAY if self.size_decay else _YEARS_BETWEEN
        hits = periods * self.probability if self.probability else _PRIOR_YEARS / years
        apart = self.sample.low_frequency & self.separate_low_frequency
        a = np.where(apart, _LOW_FREQUENCY_PRIOR_YEARS / _LOW_FREQUENCY_YEARS_BETWEEN, hits)
        total = np.where(apart, _LOW_FREQUENCY_PRIOR_YEARS * self.sample.periods_per_year, periods)
        return a, total - a

    def _propose_outliers(
        self, state: State, equation: int, choose: PickCandidate, rng: np.random.Generator
    ) -> None:
        """Offer no outlier among some nearby periods, or one in any of them.

        Given the series, an outlier is confirmed by the value that it has let stray. A period that
        has one keeps its size, and the others get any with equal chance (Carlin and Chib, 1995).
        """
        scales, jumps = state.error_scale[:, equation], self._jumps[:, equation]
        centre = jumps.searchsorted(jumps[-1] * rng.random())
        periods = centre + _NEARBY[rng.random(len(_NEARBY)) < _SHARE_OFFERED]
        periods = periods[(periods >= 0) & (periods < len(scales))]
        present, probability = scales[periods], state[self].outlier_probability[equation]
        if np.count_nonzero(present > 1) > 1:
            return
        sizes = np.where(present > 1, present, _SIZES[rng.integers(len(_SIZES), size=len(periods))])
        offers = 1 + np.eye(len(periods), LANES, 1) * (sizes[:, None] - 1)
        log_changes, log_priors = np.zeros((len(scales), LANES)), np.full(LANES, -math.inf)
        log_changes[periods] = 2 * np.log(present[:, None] / offers)
        log_priors[0] = math.log(1 / probability - 1)
        shares = self._shares[_SIZES.searchsorted(sizes)]
        log_priors[1 : 1 + len(periods)] = np.log(len(_SIZES) * shares)
        if ((chosen := offers[:, choose(log_changes, log_priors)]) != present).any():
            scales[periods] = chosen
            state.set_error_scale(state.error_scale)

    @cached_property
    def _jumps(self) -> Floats:
        """Cumulated weights that point to the periods in which the published values jump."""
        changes = np.diff(self.sample.smooth_data, axis=0)[self.sample.layout.lags - 1 :]
        return np.cumsum(changes**2 + _LEAST_JUMP, axis=0)

    # Outliers are rare, so one bit marks them, and h is then read from the next period.

    def _pack(self, scales: Floats) -> Any:
        # Packing along a short last axis takes several times as long as packing whole bytes.
        marks = np.zeros((*scales.shape[:-1], -(-scales.shape[-1] // 8) * 8), dtype=bool)
        np.greater(scales, 1, out=marks[..., : scales.shape[-1]])
        return np.packbits(marks).reshape(*scales.shape[:-1], marks.shape[-1] // 8)

    def _unscaled(self, total: Floats, packed: Any, later: Floats) -> Floats:
        return np.where(np.unpackbits(packed, axis=-1, count=total.shape[-1]), later, total)


def _draw_scales(
    squares: Floats, probability: Floats, shares: Floats, uniforms: Floats, scales: Floats
) -> Floats:
    """Draw each error's scale, 1 or one of `_SIZES`, given its square over its usual variance.

    Returns the number of outliers in each column.
    """
    counts = np.zeros(len(probability))
    heights = shares / _SIZES
    _fill_scales(
        squares, probability, heights, heights.sum(), uniforms, scales, 0 * heights, counts
    )
    return counts


@lean_kernel
def _fill_scales(
    squares: Floats,
    probability: Floats,
    heights: Floats,
    highest: float,
    uniforms: Floats,
    scales: Floats,
    cumulative: Floats,
    counts: Floats,
) -> None:
    for t in range(len(squares)):
        for e in range(len(probability)):
            square, chance, uniform = squares[t, e], probability[e], uniforms[t, e]
            scales[t, e] = 1.0
            # Bounds on both sides' shares settle almost every cell without computing them.
            least = (1 - chance) * max(1 - square / 32, 0.0) ** 16
            if uniform * (least + chance * highest) < least:
                continue
            # Densities are relative to that of the largest size, which cannot underflow.
            shift = 0.5 * square / _SIZES[-1] ** 2
            usual = total = (1 - chance) * math.exp(shift - 0.5 * square)
            for k in range(len(_SIZES)):
                total += chance * heights[k] * math.exp(shift - 0.5 * square / _SIZES[k] ** 2)
                cumulative[k] = total
            if uniform * total >= usual:
                k = 0
                while k < len(_SIZES) - 1 and cumulative[k] <= uniform * total:
                    k += 1
                scales[t, e] = _SIZES[k]
                counts[e] += 1
