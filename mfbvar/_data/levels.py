"""Is a series a level, or a growth rate?

The evidence is how closely it follows its previous value. How much of that is asked depends on what
a false alarm costs.
"""

import numpy as np

from mfbvar._data.autoregression import autoregression
from mfbvar._data.calendar import base_length
from mfbvar._data.panel import SeriesSpec
from mfbvar._messages import Argument, Message
from mfbvar._support import Floats

# Enough to centre a prior on the first-order coefficient, which the data can overrule.
MAYBE_LEVEL = 0.8
# Enough to doubt a request to cumulate the series. Few growth rates are so autocorrelated.
_LIKELY_LEVEL = 0.93
# Enough to warn unasked: the first if the series also lies far from zero, the second in any case.
_LEVEL_IF_FAR_FROM_ZERO = 0.9
_SURELY_LEVEL = 0.98
# Or if its lowest value is so many interquartile ranges of its changes above zero.
_CLEAR_OF_ZERO = 4.0
_FEWEST_JUDGED = 8
# A last value this many interquartile ranges from the median is no evidence.
_WILD_END = 5.0
_LONGEST_WILD_END = 2


def first_coefficient(values: Floats) -> float:
    """The slope on the previous value, which a wild end to the sample may not raise.

    Elsewhere a wild value is also a regressor, which pulls the slope towards zero. At the end
    nothing offsets it, and a growth rate could pass for a level.
    """
    slope = float(autoregression(values, 1).slopes[0])
    lower, median, upper = np.quantile(values, [0.25, 0.5, 0.75])
    calm = np.abs(values - median) <= _WILD_END * (upper - lower)
    n_wild = int(calm[::-1].argmax())
    if 0 < n_wild <= _LONGEST_WILD_END:
        return min(slope, float(autoregression(values[:-n_wild], 1).slopes[0]))
    return slope


def may_be_level(values: Floats) -> bool:
    """Tell whether a series' moves are better measured by its changes."""
    return first_coefficient(values) > MAYBE_LEVEL


def autocorrelation(spec: SeriesSpec) -> float:
    """That of a series' published values, or zero if they are too few to judge."""
    values = spec.published.to_numpy()
    if len(values) < _FEWEST_JUDGED or not (np.ptp(values[1:]) and np.ptp(values[:-1])):
        return 0.0
    return float(np.corrcoef(values[1:], values[:-1])[0, 1])


def moves_as_level(spec: SeriesSpec) -> bool:
    """Tell whether a series that was not declared a growth rate is likely to be a level."""
    declared_growth = spec.aggregation_is_named and spec.aggregation in ("growth", "sum")
    return not declared_growth and autocorrelation(spec) > _LIKELY_LEVEL


def is_growth_rate(spec: SeriesSpec, base: str, is_persistent: bool) -> bool:
    """Tell whether a low-frequency series is the change in a level.

    Only the weights of growth reach into the period before. A sum may be either, and is taken for a
    level's, such as that of sales, if it is persistent.
    """
    if spec.source and spec.source.rule:
        return spec.low_frequency and spec.source.form.order > 0
    if not spec.low_frequency or isinstance(spec.aggregation, str):
        is_summed_growth = spec.aggregation == "sum" and not is_persistent
        return spec.low_frequency and (spec.aggregation == "growth" or is_summed_growth)
    return len(np.trim_zeros(spec.aggregation)) > 1.5 * base_length(0, spec.freq, base)


def is_surely_level(values: Floats) -> bool:
    """Tell whether the evidence is enough to warn unasked."""
    if len(values) < _FEWEST_JUDGED:
        return False
    slope, changes = first_coefficient(values), np.diff(values)
    is_far = slope > _LEVEL_IF_FAR_FROM_ZERO and abs(values.mean()) > 10 * changes.std()
    if is_far or (slope > _SURELY_LEVEL and len(values) >= 40):
        return True
    # Neither a crisis nor little persistence hides a series that keeps well clear of zero.
    lower, upper = np.quantile(changes, [0.25, 0.75])
    return bool(values.min() > _CLEAR_OF_ZERO * (upper - lower) > 0)


def default_aggregation_fault(spec: SeriesSpec, is_persistent: bool) -> Message | None:
    """Object to adding up a base-frequency level by growth weights that nobody chose for it."""
    if spec.low_frequency or not spec.is_growth_by_default:
        return None
    if not (is_persistent or is_surely_level(spec.published.to_numpy())):
        return None
    return level_as_growth(spec, "which adds its values up")


def level_as_growth(spec: SeriesSpec, effect: str) -> Message:
    """Word the fault and its remedies."""
    values = spec.published
    return Message(
        f"{spec.name!r} looks like a level (it runs from {values.iloc[0]:.4g} in "
        f"{values.index[0]} to {values.iloc[-1]:.4g} in {values.index[-1]}), but is aggregated as "
        f"a growth rate, {effect}. For a level build the model with ",
        Argument("aggregation", "mean"),
        ", or ",
        Argument("aggregation", "mean", spec.name),
        " for this series alone. To model its growth, use ",
        Argument("transform", "growth", spec.name),
        ". For a growth rate, say so: ",
        Argument("aggregation", "growth", spec.name),
        ".",
    )
