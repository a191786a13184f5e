"""A mean that follows a random walk."""

import math
from collections.abc import Collection, Hashable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from scipy import sparse

from mfbvar._latent.collapse import Collapse, SummedPath, Sums, Terms
from mfbvar._latent.paths import HiddenPath
from mfbvar._numerics.breakdown import Breakdown
from mfbvar._numerics.candidates import lattice, move_on
from mfbvar._numerics.statistics import log_density_of_sds
from mfbvar._support import Floats, Ints, check_names, check_positive
from mfbvar.components import Draws, Mean, State, recorded

# Of the log variance of a step.
PRIOR_SD = 1.5
_MONTHLY_STEP_VARIANCE = 2e-5
_SPACING = 0.8


@dataclass
class _Parameters:
    drift_sd: Floats = recorded("drift_sd_of", in_units=True)


@dataclass(frozen=True)
class DriftingMean(Mean[_Parameters]):
    """A mean that follows a random walk, as trend growth does. The default model's has one for GDP.

    The walk averages zero over the sample, so the VAR's intercept describes the average period.

    Parameters
    ----------
    series : list of names, optional
        The series that drift, each on its own. By default all.
    step_variance : float, optional
        The prior median of a step's variance, over that of the series' autoregressive residual.
        The prior is log-normal, with a standard deviation of 1.5 in the log. By default 2e-5 for
        months, which for US GDP growth is a third of a point a decade, at an annual rate; and for
        other base periods, that times the square of their length in months.
    """

    series: Sequence[Hashable] | None = None
    step_variance: float | None = None

    tag = "drifting_mean"

    def __post_init__(self) -> None:
        object.__setattr__(self, "series", check_names("series", self.series))
        if self.step_variance is not None:
            check_positive("step_variance", self.step_variance)

    def start(self, state: State, rng: np.random.Generator) -> _Parameters:
        return _Parameters(np.sqrt(self._medians))

    def update(self, state: State, rng: np.random.Generator) -> None:
        """For each series, pick the step variance among eight, with the path integrated out. Then
        draw the path, which is Gaussian with a banded precision, given that it sums to zero.
        """
        sds, layout = state[self].drift_sd, self.sample.layout
        for number, series in enumerate(self.affected_series.tolist()):
            (mixing, precision, errors), path = state.system(), state.mean[:, series].copy()
            window = state.coefficients[:, layout.column(np.arange(layout.lags, -1, -1), series)]
            steps = (path[1:] - path[:-1])[:, None]
            walk = Terms(np.array([[-1.0, 1.0]]), np.ones(steps.shape), steps)
            shared, only = Terms(-mixing @ window, precision, errors), np.zeros(1, dtype=np.int64)
            collapse = Collapse(self._sum_of_zero, path, shared, walk, only, np.ones(1))
            places = lattice(rng)
            logs = 2 * math.log(sds[number]) + _SPACING * (0.5 + rng.random()) * places
            scores = collapse.log_marginals(np.exp(-logs)[None]) - len(steps) / 2 * logs
            scores -= (logs - math.log(self._medians[number])) ** 2 / (2 * PRIOR_SD**2)
            if (chosen := move_on(scores, -int(places[0]), rng.random())) < 0:
                raise Breakdown(series)
            sds[number] = math.exp(logs[chosen] / 2)
            state._set_mean_of(series, path + collapse.draw(chosen, rng)[0])

    def future(self, last: Floats, draws: Draws, rng: np.random.Generator) -> Iterator[Floats]:
        while True:
            last = last.copy()
            last[:, self.affected_series] += rng.normal(0, draws["drift_sd"])
            yield last

    def draw_prior(self, state: State, rng: np.random.Generator) -> None:
        sds = np.sqrt(self._medians * rng.lognormal(0, PRIOR_SD, len(self.affected_series)))
        state[self].drift_sd = sds
        for series, sd in zip(self.affected_series.tolist(), sds, strict=True):
            walk = rng.normal(0, sd, len(state.mean)).cumsum()
            state._set_mean_of(series, walk - walk.mean())

    def statistics(self, state: State) -> dict[str, Floats | float]:
        steps = np.diff(state.mean[:, self.affected_series], axis=0) / state[self].drift_sd
        return {
            "roughness": np.log(np.mean(steps**2, axis=0)),
            "distance from its median": np.abs(np.log(state[self].drift_sd ** 2 / self._medians)),
        }

    @classmethod
    def examples(cls) -> list[Self]:
        return [cls(["a", "c"], step_variance=0.1)]

    @cached_property
    def affected_series(self) -> Ints:
        names = self.sample.names if self.series is None else self.series
        return self.sample._positions("DriftingMean(series=...)", names)

    @cached_property
    def _medians(self) -> Floats:
        usual = _MONTHLY_STEP_VARIANCE * (12 / self.sample.periods_per_year) ** 2
        return (self.step_variance or usual) * self.sample._leeway[self.affected_series]

    @cached_property
    def _sum_of_zero(self) -> Sums:
        # With a unit root the data say nothing of the level, so its sum precedes the last period.
        periods = len(self.sample.index)
        total, no_noise = sparse.csr_array(np.ones((1, periods))), sparse.csr_array((1, periods))
        path = SummedPath(total, no_noise, np.array([periods - 2]), self.sample.layout.lags + 1)
        return Sums.seen(path, np.zeros(1), np.zeros(1))

    def series_along(self, dim: str) -> Ints | None:
        return self.affected_series

    def log_prior(self, state: State) -> float:
        return log_density_of_sds(state[self].drift_sd, self._medians, PRIOR_SD)

    def without_series(self, names: Collection[Hashable]) -> Self:
        return replace(self, series=self.series and [x for x in self.series if x not in names])

    def hidden_paths(self) -> list[HiddenPath]:
        return [HiddenPath(series, "walk") for series in self.affected_series.tolist()]

    def hidden_sds(self, draws: Draws) -> Floats:
        return draws["drift_sd"]

    def past(self, first: Floats, draws: Draws, rng: np.random.Generator) -> Iterator[Floats]:
        return self.future(first, draws, rng)
