"""Is a series a level, or a growth rate?

The evidence is how closely it follows its previous value. How much of that is asked depends on what
a false alarm costs.
"""

import numpy as np

from mfbvar._data.aggregation import windows
from mfbvar._data.autoregression import autoregression
from mfbvar._data.panel import SeriesSpec
from mfbvar._messages import Argument, Message
from mfbvar._support import Floats, warn
from mfbvar.exceptions import DataWarning

# Enough to centre a prior on the first-order coefficient, which the data can overrule.
MAYBE_LEVEL = 0.8
# Enough to doubt a request to cumulate the series. Few growth rates are so autocorrelated.
_LIKELY_LEVEL = 0.93
# Enough to warn unasked: the first if the series also lies far from zero, the second in any case.
_LEVEL_IF_FAR_FROM_ZERO = 0.9
_SURELY_LEVEL = 0.98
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
    if not spec.low_frequency or isinstance(spec.aggregation, str):
        is_summed_growth = spec.aggregation == "sum" and not is_persistent
        return spec.low_frequency and (spec.aggregation == "growth" or is_summed_growth)
    period = windows("sum", np.zeros(1, dtype=np.int64), spec.freq, base)[1][0]
    return len(np.trim_zeros(spec.aggregation)) > 1.5 * len(period)


def warn_if_level(spec: SeriesSpec) -> None:
    """Warn if growth weights are about to be applied to what looks like a level."""
    values = spec.published.to_numpy()
    if spec.aggregation != "growth" or spec.aggregation_is_named or len(values) < _FEWEST_JUDGED:
        return
    slope = first_coefficient(values)
    is_far = slope > _LEVEL_IF_FAR_FROM_ZERO and abs(values.mean()) > 10 * np.diff(values).std()
    if is_far or (slope > _SURELY_LEVEL and len(values) >= 40):
        warn(
            Message(
                f"{spec.name!r} looks like a level (it runs from {values[0]:.4g} to "
                f"{values[-1]:.4g}, with first-order coefficient {slope:.2f}), but is "
                "aggregated as a growth rate. For a level use ",
                Argument("aggregation", "mean"),
                ", or ",
                Argument("aggregation", "mean", spec.name),
                " for this series alone. For a growth rate, say so: ",
                Argument("aggregation", "growth", spec.name),
                ".",
            ),
            DataWarning,
        )
