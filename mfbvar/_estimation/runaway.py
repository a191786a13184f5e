"""Notice a forecast whose simulated volatility runs away in a few draws."""

from collections.abc import Iterable
from itertools import islice

import numpy as np
import pandas as pd

from mfbvar._analysis.posterior import Posterior
from mfbvar._estimation.estimation import Estimation
from mfbvar._estimation.paths import Paths
from mfbvar._support import Floats, warn
from mfbvar.exceptions import StabilityWarning

# Both are ratios of standard deviations. Outliers alone seldom take the first above 5.
_WIDEST_SPREAD, _LARGEST_RISE = 10.0, 10.0
_MOST_NAMED = 8


def warn_of_runaway(
    estimation: Estimation, paths: Paths, columns: Iterable[int], end: pd.Period
) -> None:
    """Warn of series whose draws spread far beyond both their own bulk and the data."""
    length, starts = len(estimation.index), {}
    if (steps := end.ordinal - estimation.index.asi8[-1]) < 2:
        return
    rises = None
    for column in columns:
        draws = paths.series(column, length)[:, :steps]
        if len(wild := _wild_steps(draws, estimation.model.scaling.spread[column])):
            rises = _rises(estimation.posterior, steps) if rises is None else rises
            # Otherwise the cause is an outlier or an explosive root.
            if rises[np.abs(draws[:, wild]).max(axis=1).argmax()] > 2 * np.log(_LARGEST_RISE):
                starts[estimation.names[column]] = int(wild[0])
    if not starts:
        return
    names = sorted(starts, key=starts.__getitem__)
    more = f" and {len(names) - _MOST_NAMED} more" if len(names) > _MOST_NAMED else ""
    warn(
        "Simulated volatility runs away in some draws of "
        f"{', '.join(map(repr, names[:_MOST_NAMED]))}{more}, first in "
        f"{paths.panel.index[length + starts[names[0]]]}. The forecast's mean and standard "
        "deviation then mean nothing: use its median and quantiles. Or shorten the horizon, drop "
        "a series whose variance comes in bursts, or fit with sv=FactorVolatility(), which "
        "reverts to its mean.",
        StabilityWarning,
    )


def _wild_steps(draws: Floats, usual_sd: float) -> np.ndarray:
    with np.errstate(all="ignore"):
        sd = draws.std(axis=0) / _WIDEST_SPREAD
        steps = np.flatnonzero(~(sd <= usual_sd))
        lower, upper = np.quantile(draws[:, steps], [0.16, 0.84], axis=0)
        return steps[~(sd[steps] <= (upper - lower) / 2)]


def _rises(posterior: Posterior, steps: int) -> Floats:
    """Give each draw's largest rise in any log variance over the horizon."""
    rises = np.zeros(len(posterior))
    for batch in posterior.batches():
        ahead = zip(posterior.future_variances(batch), posterior.future_factors(batch), strict=False)
        levels = (np.hstack([own, common]) for (own, _), common in islice(ahead, steps))
        first = next(levels)
        for level in levels:
            rises[batch] = np.maximum(rises[batch], (level - first).max(axis=1))
    return rises
