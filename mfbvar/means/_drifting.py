"""A mean that follows a random walk."""

import math
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from scipy.linalg import lapack

from mfbvar._latent.backends import Breakdown
from mfbvar._latent.paths import HiddenPath
from mfbvar._support import Floats, Ints, check_names, check_positive
from mfbvar.components import Draws, Mean, State, recorded

# Of the log variance of a step.
PRIOR_SD = 1.5
_MONTHLY_STEP_VARIANCE = 2e-5
_PROPOSAL_SD = 2.0
# With a unit root the data say nothing of the path's level, and its precision would be singular.
_RIDGE = 1e-13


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
        return _Parameters(np.full(len(self._series), math.sqrt(self._median)))

    def update(self, state: State, rng: np.random.Generator) -> None:
        """For each series, the errors are ``z - W m`` in its path m, with precisions P. With D the
        differences and w the step variance, m is ``N(K^-1 W'P z, K^-1)`` for the banded
        ``K = D'D / w + W'P W``, given ``sum(m) = 0``. First w moves, with m integrated out.
        """
        sds = state[self].drift_sd
        for number, series in enumerate(self._series.tolist()):
            band, linear = self._likelihood(state, series)
            present = sds[number] ** 2
            walk, proposed = _Walk(band, linear, present), present * rng.lognormal(0, _PROPOSAL_SD)
            other = _Walk(band, linear, proposed)
            old, new = (math.log(x / self._median) ** 2 / 2 for x in (present, proposed))
            log_ratio = other.log_evidence - walk.log_evidence + (old - new) / PRIOR_SD**2
            if not math.isfinite(walk.log_evidence):
                raise Breakdown(series)
            if -rng.standard_exponential() < log_ratio:
                walk, sds[number] = other, math.sqrt(proposed)
            state._set_mean_of(series, walk.draw(rng))

    def future(self, last: Floats, draws: Draws, rng: np.random.Generator) -> Iterator[Floats]:
        while True:
            last = last.copy()
            last[:, self._series] += rng.normal(0, draws["drift_sd"])
            yield last

    def draw_prior(self, state: State, rng: np.random.Generator) -> None:
        sds = np.sqrt(self._median * rng.lognormal(0, PRIOR_SD, len(self._series)))
        state[self].drift_sd = sds
        for series, sd in zip(self._series.tolist(), sds, strict=True):
            walk = rng.normal(0, sd, len(state.mean)).cumsum()
            state._set_mean_of(series, walk - walk.mean())

    def statistics(self, state: State) -> dict[str, Floats | float]:
        steps = np.diff(state.mean[:, self._series], axis=0) / state[self].drift_sd
        return {"roughness": np.log(np.mean(steps**2, axis=0))}

    @classmethod
    def examples(cls) -> list[Self]:
        return [cls(["a", "c"], step_variance=0.1)]

    @cached_property
    def _series(self) -> Ints:
        names = self.sample.names if self.series is None else self.series
        return self.sample._positions("DriftingMean(series=...)", names)

    @cached_property
    def _median(self) -> float:
        months = 12 / self.sample.periods_per_year
        return self.step_variance or _MONTHLY_STEP_VARIANCE * months**2

    def _likelihood(self, state: State, series: int) -> tuple[Floats, Floats]:
        """Give W'P W in LAPACK's lower band form, and W'P z."""
        (loadings, precision, errors), layout = state.system(), self.sample.layout
        lags, path = layout.lags, state.mean[:, series]
        # By equation, on the path from the oldest lag to the present.
        weights = loadings @ state.coefficients[:, layout.column(np.arange(lags, -1, -1), series)]
        errors = errors + np.lib.stride_tricks.sliding_window_view(path, lags + 1) @ weights.T
        by_lag, nobs = weights.T @ (precision * errors).T, len(errors)
        band, linear = np.zeros((lags + 1, len(path))), np.zeros(len(path))
        for k in range(lags + 1):
            band[: lags + 1 - k, k : k + nobs] += (weights[:, k] * weights[:, k:].T) @ precision.T
            linear[k : k + nobs] += by_lag[k]
        return band, linear

    def _series_along(self, dim: str) -> Ints | None:
        return self._series

    def _hidden_paths(self) -> list[HiddenPath]:
        return [HiddenPath(series, "walk") for series in self._series.tolist()]

    def _path_sd(self, draws: Draws) -> Floats:
        return draws["drift_sd"]

    def _past(self, first: Floats, draws: Draws, rng: np.random.Generator) -> Iterator[Floats]:
        return self.future(first, draws, rng)


class _Walk:
    """The conditional of a path that sums to zero, under one step variance."""

    def __init__(self, band: Floats, linear: Floats, step_variance: float) -> None:
        band = band.copy(order="F")
        band[0, :-1] += 1 / step_variance
        band[0, 1:] += 1 / step_variance
        band[1, :-1] -= 1 / step_variance
        band[0] *= 1 + _RIDGE
        self._root, failed = lapack.dpbtrf(band, lower=1, overwrite_ab=1)
        self.log_evidence = -math.inf
        if not failed:
            sides = np.stack([linear, np.ones(len(linear))]).T
            self._half, total = lapack.dtbtrs(self._root, sides, uplo="L")[0].T
            length = math.sqrt(total @ total)
            self._normal = total / length
            squares = self._half @ self._half - (self._half @ self._normal) ** 2
            volume = np.log(self._root[0]).sum() + math.log(length)
            self.log_evidence = (squares - (len(linear) - 1) * math.log(step_variance)) / 2 - volume

    def draw(self, rng: np.random.Generator) -> Floats:
        half = self._half + rng.standard_normal(len(self._half))
        half -= self._normal * (self._normal @ half)
        return lapack.dtbtrs(self._root, half, uplo="L", trans="T")[0]
