"""Notice a forecast whose simulated volatility runs away in a few draws."""

from collections.abc import Hashable, Iterable
from functools import reduce
from itertools import islice

import numpy as np
import pandas as pd

from mfbvar._fit.estimation import Estimation
from mfbvar._fit.posterior import Posterior
from mfbvar._forecast.paths import Paths
from mfbvar._support import Floats, warn
from mfbvar.exceptions import StabilityWarning

# Both are ratios of standard deviations. Outliers alone take the first to about 5.
_WIDEST_SPREAD, _LARGEST_RISE = 10.0, 10.0
_MOST_NAMED = 8


def warn_of_runaway(
    estimation: Estimation, paths: Paths, columns: Iterable[int], end: pd.Period
) -> None:
    """Warn of series whose draws spread far beyond both their own bulk and the data."""
    length, starts = len(estimation.index), {}
    if (steps := end.ordinal - estimation.index.asi8[-1]) < 2:
        return
    rises, causes = None, set()
    for column in columns:
        draws = paths.series(column, length)[:, :steps]
        if len(wild := _wild_steps(draws, estimation.model.shown_scaling.spread[column])):
            rises = _rises(estimation.posterior, steps) if rises is None else rises
            of_wildest = rises[np.abs(draws[:, wild]).max(axis=1).argmax()]
            # Otherwise the cause is an outlier or an explosive root.
            if of_wildest.max() > 2 * np.log(_LARGEST_RISE):
                starts[paths.panel.names[column]] = int(wild[0])
                causes.add(int(of_wildest.argmax()))
    if rises is None or not starts:
        return
    # A common volatility, or a factor's, belongs to no series.
    order = estimation.model.units.order if rises.shape[1] > 1 else ()
    sources = [estimation.names[order[x]] for x in sorted(causes) if x < len(order)]
    source = f" It comes from the errors of {_listed(sources)}." if sources else ""
    warn(
        "Simulated volatility runs away in some draws of "
        f"{_listed(sorted(starts, key=starts.__getitem__))}, first in "
        f"{paths.panel.index[length + min(starts.values())]}.{source} The forecast's mean and "
        "standard deviation then mean nothing: use its median and quantiles. Or shorten the "
        "horizon, drop a series whose variance comes in bursts, or fit with sv=False.",
        StabilityWarning,
    )


def _listed(names: list[Hashable]) -> str:
    more = f" and {len(names) - _MOST_NAMED} more" if len(names) > _MOST_NAMED else ""
    return ", ".join(map(repr, names[:_MOST_NAMED])) + more


def _wild_steps(draws: Floats, usual_sd: float) -> np.ndarray:
    with np.errstate(all="ignore"):
        sd = draws.std(axis=0) / _WIDEST_SPREAD
        steps = np.flatnonzero(~(sd <= usual_sd))
        lower, upper = np.quantile(draws[:, steps], [0.16, 0.84], axis=0)
        return steps[~(sd[steps] <= (upper - lower) / 2)]


def _rises(posterior: Posterior, steps: int) -> Floats:
    """Give the (draws, sources) largest rises in log variance over the horizon."""
    rises = []
    for batch in posterior.batches():
        ahead = zip(
            posterior.future_variances(batch), posterior.future_factors(batch), strict=False
        )
        # Jumps are bounded, and so cannot run away.
        levels = (np.hstack([h - c[:, None], common]) for (h, _, c), common in ahead)
        first = next(levels)
        rises.append(reduce(np.maximum, islice(levels, steps - 1), first) - first)
    return np.vstack(rises)
