"""The paths of which one series' seasonal is a sum, each with an independent normal coefficient.

A pattern is a sum of harmonics in the series' level. It is its average over the sample, plus a
random walk that runs straight from one knot to the next. A growth rate has the changes in that.
"""

import math
from typing import NamedTuple

import numpy as np

from mfbvar._data.seasons import harmonics, trading_days
from mfbvar._support import Floats, Ints
from mfbvar.components import Sample

#: What sets a coefficient's variance.
STEP, AVERAGE, DAY = range(3)
_YEARS_BETWEEN_KNOTS, _MOST_STEPS = 3, 12
_LEAD_IN = 2
# A pattern that the published values show less of than this is hidden from them.
_NEGLIGIBLE = 1e-8


class Shapes(NamedTuple):
    """The (periods, k) paths, and the kind of each. Any trading days come last."""

    paths: Floats
    kinds: Ints


def seasonal_shapes(sample: Sample, series: int, has_days: bool) -> Shapes:
    """Give those of a series. A step's has the size of a year's."""
    year, length = sample.periods_per_year, len(sample.index)
    ordinals = with_lead_in(sample.index.asi8)
    n_steps = min(math.ceil(length / year / _YEARS_BETWEEN_KNOTS), _MOST_STEPS)
    ramps = np.clip(np.linspace(0, n_steps, len(ordinals))[:, None] - np.arange(n_steps), 0, 1)
    ramps = (ramps - ramps.mean(axis=0)) * math.sqrt(length / year / n_steps)
    patterns = _patterns(sample, series)[ordinals % year]
    steps = (ramps[:, :, None] * patterns[:, None]).reshape(len(ordinals), -1)
    kinds = [steps, patterns, trading_days(ordinals) if has_days else steps[:, :0]]
    counts = [each.shape[1] for each in kinds]
    return Shapes(as_modelled(sample, series, np.hstack(kinds)), np.repeat(np.arange(3), counts))


def with_lead_in(ordinals: Ints) -> Ints:
    """Put before a run of periods those that differencing may use up."""
    return np.arange(ordinals[0] - _LEAD_IN, ordinals[-1] + 1)


def as_modelled(sample: Sample, series: int, levels: Floats) -> Floats:
    """Take paths in a series' level, over such a run."""
    return np.diff(levels, order := sample._orders[series], axis=0)[_LEAD_IN - order :]


def _patterns(sample: Sample, series: int) -> Floats:
    """Give, by time of year, all patterns, or the smoothest for each that aggregates can show."""
    year, pattern = sample.periods_per_year, sample._latent.pattern
    waves, frequencies = harmonics(year)
    # Each wave gets the same size in growth, so the year's own has the most room in the level.
    sizes = 1 / np.sin(frequencies / 2)
    waves *= sizes / np.linalg.norm(sizes)
    if not sample.low_frequency[series]:
        return waves
    rows = np.flatnonzero(pattern.constraints.series == series)
    ordinals = with_lead_in(sample.index.asi8)
    seen = pattern.aggregator[rows][:, series :: sample.n_series] @ as_modelled(
        sample, series, waves[ordinals % year]
    )
    # What all published values share is the intercept's.
    shares, visible = np.linalg.svd(seen - seen.sum(axis=0) / max(len(seen), 1), False)[1:]
    return waves @ visible[shares > _NEGLIGIBLE].T
