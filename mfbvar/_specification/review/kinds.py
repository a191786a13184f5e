"""Is each series the kind of thing that the model takes it for?"""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy import special

from mfbvar._data.calendar import PERIODS_PER_YEAR, UNITS, gap_free
from mfbvar._data.levels import is_surely_level, level_as_growth
from mfbvar._data.panel import SeriesSpec
from mfbvar._messages import Argument, Message
from mfbvar._numerics.statistics import autocorrelation
from mfbvar._specification.review.findings import Finding
from mfbvar._specification.specification import Specification
from mfbvar.exceptions import DataError

_FEWEST_FOR_A_TREND = 8
# Changes in a year-on-year rate are undone a year later, with a correlation near -0.5. Those in a
# period's own growth are undone in the next period.
_UNDONE_IN_A_YEAR, _NOT_UNDONE_AT_ONCE, _FEWEST_YEARS = -0.3, -0.05, 6
_STANDARD_ERRORS = 3.0
# The calendar must explain this share of the variance of the ranks, and not by chance.
_SEASONAL_SHARE, _SEASONAL_P_VALUE = 0.4, 1e-6


def time_trend(model: Specification) -> Iterator[Finding]:
    """A straight line has no errors, so a variance that can change sinks without bound."""
    for spec in model.panel.series:
        slopes = np.diff(spec.published.to_numpy()) / np.diff(spec.published.index.asi8)
        if len(slopes) >= _FEWEST_FOR_A_TREND and np.ptp(slopes) < 1e-9 * abs(slopes[0]):
            periods = spec.published.index
            message = (
                f"{spec.name!r} is a time trend: it changes by {slopes[0]:.4g} in every period "
                f"from {periods[0]} to {periods[-1]}. Take it out of the data, and give it as "
                "exog= if the model needs it."
            )
            if model.options.parts.variances_vary_separately:
                raise DataError(message)
            yield Finding(spec.name, message)


def unsuitable_parts(model: Specification) -> Iterator[Finding]:
    """Each part knows what it cannot cope with."""
    return (Finding(*each) for part in model.parts for each in part.check_data())


def level_as_growth_rate(model: Specification) -> Iterator[Finding]:
    """Growth weights sum to the length of the period."""
    for spec in filter(_is_growth_by_default, model.panel.series):
        if is_surely_level(spec.published.to_numpy()):
            yield Finding(spec.name, level_as_growth(spec, "which divides it among base periods"))


def year_on_year(model: Specification) -> Iterator[Finding]:
    """Such a rate averages over its base periods, as a level does."""
    for spec in filter(_is_growth_by_default, model.panel.series):
        year, changes = PERIODS_PER_YEAR[spec.freq[0]], gap_free(spec.published).diff().rank()
        if year == 1 or changes.count() < _FEWEST_YEARS * year:
            continue
        at_once, in_a_year = (autocorrelation(changes.to_numpy(), lag) for lag in (1, year))
        bound = min(_UNDONE_IN_A_YEAR, -_STANDARD_ERRORS / changes.count() ** 0.5)
        is_yearly = in_a_year < bound and at_once > _NOT_UNDONE_AT_ONCE
        if is_yearly and not is_surely_level(spec.published.to_numpy()):
            message = Message(
                f"{spec.name!r} moves like year-on-year growth from {changes.index[0]} to "
                f"{changes.index[-1]}, but is aggregated as growth on the previous "
                f"{UNITS[spec.freq[0]]}. If it is year on year, use ",
                Argument("aggregation", "mean", spec.name),
                ", or give its levels with ",
                Argument("transform", "growth", spec.name),
                ". If not, say so: ",
                Argument("aggregation", "growth", spec.name),
                ".",
            )
            yield Finding(spec.name, message)


def seasonality(model: Specification) -> Iterator[Finding]:
    """A few lags cannot follow a seasonal, and the default prior rules out a hidden one."""
    exog, is_weekly = model.exog.reindex(model.panel.index), model.panel.index.freqstr[0] == "W"
    if any(_seasonal_share(column) for _, column in exog.items()):
        return
    for name, link in model.links.readings.items() if model.links else ():
        own, measured = (model.shown.spec(x) for x in (name, link.of))
        if _share_of(own) and not _share_of(measured):
            fault = f"{name!r} is strongly seasonal, but {link.of!r}, which it measures, is not."
            yield Finding(name, f"{fault} Give both adjusted, or neither.")
    for spec, patterns in zip(model.panel.series, model.patterns, strict=True):
        shapes = (pd.Series(x, model.panel.index) for x in patterns.T)
        if spec.name in model.seasonal_names or any(map(_seasonal_share, shapes)):
            continue
        if share := _share_of(spec):
            values = spec.published
            message = Message(
                f"{spec.name!r} is strongly seasonal: the time of year explains {share:.0%} of its "
                f"movements from {values.index[0]} to {values.index[-1]}. Use seasonally adjusted "
                "data, or name it in ",
                Argument("seasonal", [spec.name], spelling="{!r}"),
                Message(", with ", Argument("base", "M")) if is_weekly else "",
                ".",
            )
            yield Finding(spec.name, message)


def _is_growth_by_default(spec: SeriesSpec) -> bool:
    return spec.low_frequency and spec.is_growth_by_default


def _share_of(spec: SeriesSpec) -> float:
    values = gap_free(spec.published)
    return max(_seasonal_share(values), _seasonal_share(values.diff()))


def _seasonal_share(values: pd.Series) -> float:
    """Give the share that the month explains, or zero if that is small or may be chance."""
    ranks = values.dropna().rank()
    centred, months = (ranks - ranks.mean()).to_numpy(), ranks.index.month.to_numpy()
    counts = np.bincount(months)
    seen = np.flatnonzero(counts)
    if len(seen) < 2 or not centred.any():
        return 0.0
    share = np.sum(np.bincount(months, centred)[seen] ** 2 / counts[seen]) / (centred @ centred)
    # The Kruskal-Wallis test.
    p_value = special.chdtrc(len(seen) - 1, (len(ranks) - 1) * share)
    return float(share) if share > _SEASONAL_SHARE and p_value < _SEASONAL_P_VALUE else 0.0
