"""Noise in the level of a low-frequency series: what ``MFBVAR(noise=...)`` switches on."""

from collections.abc import Collection, Hashable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from mfbvar._latent.paths import HiddenPath
from mfbvar._numerics.statistics import log_density_of_sds
from mfbvar._support import Floats, Ints, check_names, check_positive
from mfbvar.components import Block, Draws, State, Term, recorded
from mfbvar.exceptions import SpecificationError

__all__ = ["LevelNoise"]

# Of the log variance. A factor of twenty either way is two standard deviations.
PRIOR_SD = 1.5


@dataclass
class _Parameters:
    noise_sd: Floats | None = recorded("noise_sd_of", in_units=True)


@dataclass(frozen=True)
class LevelNoise(Term[_Parameters]):
    """A low-frequency series is a signal, which follows the VAR, plus white noise e in its level.

    A level is ``signal[t] + e[t]``, and a growth rate ``signal[t] + e[t] - e[t - 1]``. The
    published values bind that sum. Without this outlet, the VAR can express such noise only by a
    see-saw.

    Parameters
    ----------
    series : list of names, optional
        By default, all low-frequency series.
    variance : float, default 0.5
        The prior median of the noise's variance, over that of the series' autoregressive residual
        by base period. The prior is log-normal, with a standard deviation of 1.5 in the log.

    Notes
    -----
    A series counts as a growth rate if its aggregation is "growth", "sum" (unless the series is
    persistent, as a level is), or weights that span more than one and a half of its periods. With a
    ``transform`` and a named aggregation, it counts as one if it is differenced.
    """

    series: Sequence[Hashable] | None = None
    variance: float = 0.5

    tag = "level_noise"
    slot = "noise"
    _draws_what = "size of the level noise"

    def __post_init__(self) -> None:
        object.__setattr__(self, "series", check_names("series", self.series))
        check_positive("variance", self.variance)

    def start(self, state: State, rng: np.random.Generator) -> _Parameters:
        if not (count := len(self.affected_series)):
            return _Parameters(None)
        state.noise[:, self.affected_series] = rng.normal(
            0, self._medians**0.5, (len(state.noise), count)
        )
        self._refresh(state)
        return _Parameters(self._medians**0.5)

    def blocks(self) -> list[Block]:
        return super().blocks() if len(self.affected_series) else []

    def update(self, state: State, rng: np.random.Generator) -> None:
        """Propose each variance from ``IG(T / 2, e'e / 2)``, and accept by the ratio of priors."""
        present, noise = self._sd(state) ** 2, state.noise[:, self.affected_series]
        gamma = rng.standard_gamma(len(noise) / 2, len(present))
        proposed = np.einsum("ts,ts->s", noise, noise) / 2 / gamma
        old, new = (np.log(x / self._medians) ** 2 / (2 * PRIOR_SD**2) for x in (present, proposed))
        accepted = -rng.standard_exponential(len(present)) < old - new
        state[self].noise_sd = np.sqrt(np.where(accepted, proposed, present))

    def future(self, last: Floats, draws: Draws, rng: np.random.Generator) -> Iterator[Floats]:
        while True:
            last = np.zeros(last.shape)
            last[:, self.affected_series] = rng.normal(0, self.hidden_sds(draws))
            yield last

    def draw_prior(self, state: State, rng: np.random.Generator) -> None:
        if count := len(self.affected_series):
            sd = np.sqrt(self._medians * np.exp(rng.normal(0, PRIOR_SD, count)))
            state[self].noise_sd = sd
            state.noise[:, self.affected_series] = rng.normal(0, sd, (len(state.noise), count))
            self._refresh(state)

    def statistics(self, state: State) -> dict[str, Floats | float]:
        standard = state.noise[:, self.affected_series] / self._sd(state)
        return {
            "on its scale": np.log(np.mean(standard**2, axis=0)),
            "ends": standard[[0, -1]],
            "distance from its median": np.abs(np.log(self._sd(state) ** 2 / self._medians)),
        }

    @classmethod
    def examples(cls) -> list[Self]:
        return [cls(variance=0.5)]

    @cached_property
    def affected_series(self) -> Ints:
        sample = self.sample
        if self.series is None:
            return np.flatnonzero(sample.low_frequency)
        series = sample._positions("noise", self.series)
        for position in series[~sample.low_frequency[series]]:
            raise SpecificationError(
                f"noise names {sample.names[position]!r}, which is observed in every base period. "
                "Only low-frequency series can have level noise: leave it out."
            )
        return series

    @cached_property
    def _medians(self) -> Floats:
        return self.variance * self.sample._leeway[self.affected_series]

    def series_along(self, dim: str) -> Ints | None:
        return self.affected_series

    def log_prior(self, state: State) -> float:
        return log_density_of_sds(self._sd(state), self._medians, PRIOR_SD)

    def without_series(self, names: Collection[Hashable]) -> Self:
        return replace(self, series=self.series and [x for x in self.series if x not in names])

    def hidden_paths(self) -> list[HiddenPath]:
        return [
            HiddenPath(series, "differenced noise" if self.sample.is_growth[series] else "noise")
            for series in self.affected_series.tolist()
        ]

    def hidden_sds(self, draws: Draws) -> Floats:
        return draws["noise_sd"]

    def _sd(self, state: State) -> Floats:
        return np.empty(0) if (sd := state[self].noise_sd) is None else sd

    def _refresh(self, state: State) -> None:
        for series in self.affected_series.tolist():
            state._refresh(series)

    def _values(self, state: State) -> Floats:
        return state.noise

    def _effects(self, path: Floats, series: Ints) -> Floats:
        effects = path.copy()
        effects[..., 1:, :] -= path[..., :-1, :] * self.sample.is_growth[series]
        return effects
