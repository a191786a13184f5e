"""The centre, scale and own lag of each series, from which priors and start values follow."""

from dataclasses import dataclass, fields, replace

import numpy as np

from mfbvar._data.aggregation import windows
from mfbvar._data.autoregression import autoregression
from mfbvar._data.calendar import base_length
from mfbvar._data.crises import crisis_values
from mfbvar._data.levels import MAYBE_LEVEL, first_coefficient
from mfbvar._data.panel import Panel, SeriesSpec
from mfbvar._support import Bools, Floats

_AR_ORDER = 4
# An exact trend has no residual, so the scale is floored at this share of the typical change.
_SMALLEST_SCALE = 1e-3
# A peg that gave way in a crisis has no scale without that jump, so at least this share remains.
_LEAST_ORDINARY_SHARE = 0.1


@dataclass(frozen=True, eq=False)
class Scaling:
    """Facts about each series at the base frequency, in the user's units and order."""

    center: Floats
    scale: Floats  # the standard deviation of an autoregression's residual
    own_lag: Floats  # the first-order coefficient of a level, and zero for other series
    spread: Floats  # the standard deviation of the values
    published_scale: Floats  # the scale, aggregated to the series' own frequency
    median: Floats  # of the values, or of a level's changes
    quartile_range: Floats
    exog_center: Floats
    exog_scale: Floats

    def select(self, columns: list[int]) -> "Scaling":
        """Give the facts about some series."""
        names = (x.name for x in fields(self) if not x.name.startswith("exog_"))
        return replace(self, **{name: getattr(self, name)[columns] for name in names})

    def in_other_units(self, factors: Floats, shifts: Floats) -> "Scaling":
        """Give the facts about ``factors * series + shifts``."""
        sizes = ("scale", "spread", "published_scale", "quartile_range")
        return replace(
            self,
            center=factors * self.center + shifts,
            median=factors * self.median + shifts * (self.own_lag == 0),
            **{name: factors * getattr(self, name) for name in sizes},
        )


def fit_scaling(panel: Panel, exog: Floats, ordinary: bool = False) -> Scaling:
    """Measure every series on its published values alone.

    With `ordinary`, scales and own lags leave out the periods that touch a crisis.
    """
    crises = crisis_values(panel.series) if ordinary else [None] * len(panel.series)
    each = zip(panel.series, crises, strict=True)
    facts = np.array([_measure(spec, panel.index.freqstr, crisis) for spec, crisis in each])
    exog_center = exog.mean(axis=0)
    columns = [*np.ascontiguousarray(facts.T), exog_center, np.abs(exog - exog_center).max(axis=0)]
    return Scaling(*columns)


def weight_sum(spec: SeriesSpec, base: str) -> float:
    """Give the usual sum of a series' weights, or zero if they cancel."""
    if not spec.low_frequency:
        return 1.0
    each = windows(spec.aggregation, spec.published.index.asi8, spec.freq, base)[1]
    return float(np.mean([weights.sum() * has_level(weights) for weights in each] or [1.0]))


def has_level(weights: Floats) -> bool:
    """Tell whether a constant shows in a sum with these weights."""
    return abs(weights.sum()) > 1e-8 * np.abs(weights).sum()


def _measure(spec: SeriesSpec, base: str, crisis: Bools | None) -> tuple[float, ...]:
    values, ordinals = spec.published.to_numpy(), spec.published.index.asi8
    weights: Floats = np.ones(1)
    step = 1
    if spec.low_frequency:
        weights = windows(spec.aggregation, ordinals[-1:], spec.freq, base)[1][0]
        step = base_length(ordinals[-1], spec.freq, base)
    size, spread = np.linalg.norm(weights), values.std()
    # Gaps are closed up: that keeps every observation, and only a rough scale is needed.
    slope = first_coefficient(values)
    persistent = slope > MAYBE_LEVEL and has_level(weights)
    order = min(_AR_ORDER, len(values) // 5)
    residual = autoregression(values, order).sd
    if crisis is not None:
        calm = np.where(crisis, np.nan, values)
        residual = max(autoregression(calm, order).sd, _LEAST_ORDINARY_SHARE * residual)
        slope = max(autoregression(calm, 1).slopes[0], MAYBE_LEVEL)
    residual = max(residual, _SMALLEST_SCALE * np.sqrt(np.mean(np.diff(values) ** 2)))
    # The change in an aggregate of a random walk weights each shock by a moving sum of weights.
    scale = residual / (np.linalg.norm(np.convolve(weights, np.ones(step))) if persistent else size)
    lower, median, upper = np.quantile(np.diff(values) if persistent else values, [0.25, 0.5, 0.75])
    return (
        values.mean() / weights.sum() if has_level(weights) else 0.0,
        scale,
        min(slope, 1.0) ** (1 / step) if persistent else 0.0,
        spread / size,
        residual,
        median,
        upper - lower,
    )
