"""Is a series a level, or a growth rate?

The evidence is its first-order autoregressive coefficient. How much is asked of that depends on
what a false alarm costs.
"""

import numpy as np

from mfbvar._data.autoregression import autoregression
from mfbvar._data.panel import SeriesSpec
from mfbvar._messages import Argument, Message
from mfbvar._support import Floats, warn
from mfbvar.exceptions import DataWarning

# Enough to centre a prior on that coefficient, which the data can overrule.
MAYBE_LEVEL = 0.8
# Growth rates are rarely above this, and levels rarely below.
LIKELY_LEVEL = 0.93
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


def published_coefficient(spec: SeriesSpec) -> float:
    """That coefficient for a series' published values, or zero if they are too few to judge."""
    values = spec.published.to_numpy()
    return first_coefficient(values) if len(values) >= _FEWEST_JUDGED else 0.0


def warn_if_level(spec: SeriesSpec) -> None:
    """Warn if growth weights are about to be applied to what looks like a level."""
    if spec.aggregation != "growth" or spec.aggregation_is_named:
        return
    values, slope = spec.published.to_numpy(), published_coefficient(spec)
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
