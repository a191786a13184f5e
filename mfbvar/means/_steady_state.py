"""Long-run means with a prior of their own."""

import math
from collections.abc import Collection, Hashable, Iterator, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from scipy import special

from mfbvar._blocks import normal_gamma
from mfbvar._latent.design import sum_of_lags
from mfbvar._numerics.dense import draw_normal
from mfbvar._numerics.stability import is_stable
from mfbvar._numerics.statistics import log_gamma, log_normal
from mfbvar._support import Floats, Ints, check_choice, check_positive
from mfbvar.components import Mean, State, recorded, unrecorded
from mfbvar.exceptions import SpecificationError

_WIDTH_IN_SDS = 2 * special.ndtri(0.975)
# In standard deviations of the series; and a correlation with time.
_FARTHEST, _TREND_CORRELATION = 2.0, 0.93
# The standard error of a sample mean is read off the means of this many stretches.
_STRETCHES = 10


@dataclass
class _Parameters:
    steady_state: Floats = recorded("series", signed=True)  # standardised, by base period
    steady_state_precision: float | None = recorded()
    steady_state_shape: float | None = recorded()
    # In standard deviations of the intervals. They may be too small to read off the means.
    steady_state_gaps: Floats = unrecorded("series")
    steady_state_scales: Floats = unrecorded("interval")


@dataclass(frozen=True)
class SteadyState(Mean[_Parameters]):
    """Villani's (2009) prior: state what you know of the long-run means, in place of intercepts.

    The VAR is held to be stable, so long forecasts settle at those means.

    Parameters
    ----------
    intervals : dict, optional
        By series, the bounds ``(low, high)`` that hold its long-run mean with probability 0.95,
        in its modelled units at its own frequency. Growth of 1% to 3% a year is ``(0.25, 0.75)``
        for quarterly GDP, and ``(1 / 12, 3 / 12)`` for a monthly series. A series that is left out
        gets its sample mean, give or take twice its own standard deviation.
    hierarchical : bool, default False
        Whether the data may tighten or widen the intervals that are given, as in Ankargren, Unosson
        and Yang (2020). Each variance is multiplied by a gamma variable. Those have a common shape,
        which is exponential with mean one, and a common mean, whose inverse is gamma with mean one.
    hyperprior_shape : float, default 1
        The shape of that last law. The authors' 0.01 makes the intervals' widths irrelevant, and
        leaves the mean of a very persistent series free to wander off.

    Notes
    -----
    With ``exog``, these are the means while dummies are zero and other regressors at their sample
    means. No series drifts unless `mean` also lists a `DriftingMean`.
    ``results.long_run_mean()`` gives the posterior.
    """

    intervals: Mapping[Any, Sequence[float]] = field(default_factory=dict)
    hierarchical: bool = False
    _: KW_ONLY
    hyperprior_shape: float = 1.0

    tag = "steady_state"
    varies = "never"
    _draws_what = "steady state"
    replaces_intercept = True

    def __post_init__(self) -> None:
        if not hasattr(self.intervals, "keys"):
            raise SpecificationError(
                "SteadyState takes a dict of (low, high) by series, such as "
                f'{{"gdp": (0.25, 0.75)}}; got {self.intervals!r}.'
            )
        read = {name: _read_interval(name, each) for name, each in dict(self.intervals).items()}
        object.__setattr__(self, "intervals", read)
        check_choice("hierarchical", self.hierarchical, (True, False))
        check_positive("hyperprior_shape", self.hyperprior_shape)
        if self.hierarchical and not read:
            raise SpecificationError("hierarchical=True needs at least one interval to work on.")

    def start(self, state: State, rng: np.random.Generator) -> _Parameters:
        (means, sds), first = self._prior, 1.0 if self.hierarchical else None
        own = _Parameters(0 * means, first, first, 0 * means, np.ones(len(self._named)))
        # From the sample means, the first coefficients need not be near a unit root.
        self._set(state, own, -means / sds)
        return own

    def update(self, state: State, rng: np.random.Generator) -> None:
        """A gap g from the prior means adds ``-U g`` to the errors of every period, where U holds
        A's sum over the lags. With P the errors' summed precisions and V the gaps' variances, draw
        ``g ~ N(K^-1 r, K^-1)`` for ``K = V^-1 + U'P U``. Then draw any hierarchy, given g.
        """
        own, (mixing, precision, errors) = state[self], state.system()
        effects = mixing @ sum_of_lags(state.coefficients, self.sample.layout.lags) * self._prior[1]
        curvature = effects.T * precision.sum(axis=0) @ effects
        linear = np.sum(precision * errors, axis=0) @ effects + curvature @ own.steady_state_gaps
        curvature += np.diag(1 / self._variances(own))
        self._set(state, own, draw_normal(curvature, linear, rng))
        if own.steady_state_shape is not None:
            self._update_hierarchy(own, own.steady_state_shape, rng)

    def draw_prior(self, state: State, rng: np.random.Generator) -> None:
        own, count = state[self], len(self._named)
        if self.hierarchical:
            shape = own.steady_state_shape = rng.exponential()
            own.steady_state_scales = normal_gamma.draw_scales_from_prior(shape, count, rng)
            own.steady_state_precision = rng.gamma(self.hyperprior_shape) / self.hyperprior_shape
        self._set(state, own, rng.normal(0, np.sqrt(self._variances(own))))

    def statistics(self, state: State) -> dict[str, Floats | float]:
        own = state[self]
        squares = own.steady_state_gaps**2 / self._variances(own)
        return {"on its scale": squares / 4, "stable": float(not self.why_rejected(state))}

    @classmethod
    def examples(cls) -> list[Self]:
        intervals = {"a": (0.0, 2.0), "b": (-2.0, 1.0)}
        return [cls(intervals), cls(intervals, True, hyperprior_shape=3.0)]

    @cached_property
    def _spreads(self) -> Floats:
        return np.maximum(self.sample.smooth_data.std(axis=0), 1.0)

    @cached_property
    def _named(self) -> Ints:
        return self.sample._positions("SteadyState", self.intervals)

    @cached_property
    def _prior(self) -> tuple[Floats, Floats]:
        """The means and standard deviations of the standardised means by base period."""
        sample = self.sample
        means, sds = np.zeros(sample.n_series), self._spreads.copy()
        for series in self._named:
            name, total = sample.names[series], sample._weight_sums[series]
            if total == 0:
                raise SpecificationError(
                    f"SteadyState names {name!r}, whose aggregation weights add up to zero, so its "
                    "published values have a mean of zero in any case. Leave it out."
                )
            low, high = (np.divide(self.intervals[name], total) - sample.center[series]).tolist()
            means[series] = (low + high) / 2 / sample.scale[series]
            sds[series] = abs(high - low) / _WIDTH_IN_SDS / sample.scale[series]
        return means, sds

    def _variances(self, own: _Parameters) -> Floats:
        variances = np.ones(self.sample.n_series)
        variances[self._named] = own.steady_state_scales / (own.steady_state_precision or 1.0)
        return variances

    def _set(self, state: State, own: _Parameters, gaps: Floats) -> None:
        own.steady_state_gaps, own.steady_state = gaps, self._prior[0] + self._prior[1] * gaps
        state.set_mean(own.steady_state)

    def _update_hierarchy(self, own: _Parameters, shape: float, rng: np.random.Generator) -> None:
        """With ``V = w / k`` and c the hyperprior's shape, draw w and its shape. Then, with V held
        fixed, draw ``k ~ Gamma(c + m shape, c + shape sum(V))`` over the m intervals.
        """
        squares = own.steady_state_gaps[self._named] ** 2
        precision = own.steady_state_precision or 1
        scales = normal_gamma.draw_scales(shape, squares * precision, rng)
        shape = own.steady_state_shape = normal_gamma.draw_shape(shape, scales, rng)
        variances, c = scales / precision, self.hyperprior_shape
        precision = rng.gamma(c + len(scales) * shape) / (c + shape * variances.sum())
        own.steady_state_precision, own.steady_state_scales = precision, variances * precision

    def why_rejected(self, state: State) -> str | None:
        (n, lags, first), coefficients = self.sample.layout, state.coefficients
        stacked = -np.linalg.solve(coefficients[:, -n:], coefficients[:, first:-n])
        coefs = stacked.reshape(n, lags, n).swapaxes(0, 1)
        if is_stable(coefs[None])[0]:
            return None
        suspect = self.sample.names[int(np.diag(coefs.sum(axis=0)).argmax())]
        return (
            "SteadyState needs a stable VAR, and these data leave next to no chance of one. The "
            f"most persistent series is {suspect!r}. Model the growth or the change of any series "
            "that trends, or leave mean= out."
        )

    def set_from_records(self, state: State) -> None:
        means, sds = self._prior
        self._set(state, state[self], (state[self].steady_state - means) / sds)

    def reported_draws(self, name: str, draws: Floats) -> Floats:
        if name != "steady_state":
            return draws
        return (self.sample.center + self.sample.scale * draws) * self.sample._weight_sums

    def check_data(self) -> Iterator[tuple[Hashable, str]]:
        """The VAR can bridge a long way to a mean only by distorting the other series' means."""
        sample, (means, sds) = self.sample, self._prior
        time, spreads = np.arange(len(sample.index)), self._spreads
        trends = (
            np.abs((time - time.mean()) @ sample.smooth_data) / len(time) / time.std() / spreads
        )
        is_far = np.abs(means) - _WIDTH_IN_SDS / 2 * sds > _FARTHEST * spreads
        averages = self.reported_draws("steady_state", 0 * means)
        for series, name in enumerate(sample.names):
            if trends[series] > _TREND_CORRELATION:
                fact = f"{name!r} trends, so it has no steady state."
                yield name, f"{fact} Model its growth or its change, or leave mean= out."
                continue
            meant = self._if_per_year(series, averages[series]) if name in self.intervals else None
            # A level that is given per year, such as an interest rate, is modelled so too.
            is_rate = sample.is_growth[series] or not sample.own_lag[series]
            if (is_far[series] and not self.hierarchical) or (meant and is_rate):
                message = (
                    f"SteadyState's interval for {name!r}, {self.intervals[name]}, is far from its "
                    f"sample mean of {averages[series]:.3g}, which distorts the other series' "
                    "means too. State it in the modelled units, at the series' own frequency."
                )
                yield name, message + (f" If it is per year, give {meant}." if meant else "")

    def _if_per_year(self, series: int, average: float) -> str | None:
        """Restate an interval for one period, if the data fit it as a year's and not as it is."""
        sample, bounds = self.sample, np.array(self.intervals[self.sample.names[series]])
        # The weights of a growth rate add up to the length of its period.
        total = sample._weight_sums[series]
        per_year = round(sample.periods_per_year / total) if total > 0 else 1
        if per_year < 2 or (sample.low_frequency[series] and not sample.is_growth[series]):
            return None
        stretches = np.array_split(sample.smooth_data[:, series], min(_STRETCHES, sample.nobs))
        error = np.std([x.mean() for x in stretches], ddof=1) / math.sqrt(len(stretches))
        error *= sample.scale[series] * total
        sign = np.sign(bounds.sum())
        (near, far), mean = np.sort(sign * bounds), max(sign * average, 0.0)
        # The bound on the middle is halfway, in ratio, from a period's mean to a year's.
        is_beyond = near > mean + 2 * error and (near + far) / 2 > per_year**0.5 * (mean + error)
        if is_beyond and near / per_year < per_year**0.5 * (mean + error):
            return "({:.3g}, {:.3g})".format(*bounds / per_year)
        return None

    def log_prior(self, state: State) -> float:
        own, sds = state[self], np.ones(self.sample.n_series)
        sds[self._named] = (precision := own.steady_state_precision or 1.0) ** -0.5
        total = log_normal(own.steady_state_gaps, sds)
        if shape := own.steady_state_shape:
            standard = (own.steady_state_gaps / sds)[self._named]
            total += normal_gamma.log_density_ratio(shape, standard) - shape
            total += log_gamma(precision, self.hyperprior_shape, self.hyperprior_shape)
        return total - np.log(self._prior[1]).sum()

    def without_series(self, names: Collection[Hashable]) -> Self:
        kept = {name: each for name, each in self.intervals.items() if name not in names}
        return replace(self, intervals=kept, hierarchical=self.hierarchical and bool(kept))


def _read_interval(name: Hashable, given: Any) -> tuple[float, float]:
    try:
        low, high = map(float, [] if isinstance(given, str | set) else given)
    except (TypeError, ValueError):
        low = high = math.nan
    if not -math.inf < low < high < math.inf:
        raise SpecificationError(
            f"SteadyState's interval for {name!r} is {given!r}. Give two finite numbers, (low, "
            "high), with low below high."
        )
    return low, high
