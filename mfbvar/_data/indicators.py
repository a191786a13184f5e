"""What the indicators explain of each low-frequency series, by least squares on their aggregates.

Priors rest on this as they do on an autoregression's residual: it says how large the rest can be.
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from mfbvar._data.calendar import PERIODS_PER_YEAR, base_length
from mfbvar._data.crises import crisis_values
from mfbvar._data.panel import Panel
from mfbvar._data.scaling import Scaling
from mfbvar._support import Bools, Floats, Ints

# An indicator needs so many published values to itself.
_VALUES_EACH = 4
_NEGLIGIBLE = 1e-10
# A few values may fit well by luck.
_CONFIDENCE = 0.9
# Aggregates hardly show the harm that a spurious lag does, so a good fit without lags counts
# heavily against them. Not so over more than this many base periods, where any lag fits as well.
_AGAINST_LAGS, _SHORT = 3, 5


class Regressions(NamedTuple):
    """By series, in the user's order. One of the base frequency has nothing explained."""

    slopes: Floats  # (n, n), between standardised series
    unexplained: Floats  # a left-out value's squared error, over the autoregression's
    against_lags: Floats  # the power of that by which their variances shrink

    @classmethod
    def none(cls, n: int) -> "Regressions":
        """Those of indicators that explain nothing."""
        return cls(np.zeros((n, n)), np.ones(n), np.zeros(n))

    def select(self, order: Ints) -> "Regressions":
        """Put the series in another order."""
        slopes = self.slopes[np.ix_(order, order)]
        return Regressions(slopes, self.unexplained[order], self.against_lags[order])


def regress_on_indicators(
    panel: Panel, scaling: Scaling, lags: int, exogenous: Bools
) -> Regressions:
    """Fit each low-frequency series' published values outside crises, and a level's changes.

    One in the `exogenous` block has only the indicators in that.
    """
    n, crises = len(panel.series), crisis_values(panel.series)
    found = Regressions.none(n)
    padded, length = np.pad(panel.values, ((lags, 0), (0, 0)), "edge"), len(panel.index)
    both = np.hstack([padded[lags - lag :][:length] for lag in range(lags + 1)])
    for column in panel.low_frequency_columns:
        periods, crisis = panel.series[column].published.index, crises[column]
        calm = set(periods if crisis is None else periods[~crisis])
        rows = [row for row in panel.rows if row.column == column and row.period in calm]
        if len(rows) <= 2 * _VALUES_EACH:
            continue
        table = np.array([[x.value, *x.weights @ both[x.start : x.last + 1]] for x in rows])
        table = np.diff(table, axis=0) if scaling.own_lag[column] else table
        # An aggregate that is missing explains nothing.
        counts = np.maximum(np.isfinite(table).sum(axis=0), 1)
        table = np.nan_to_num(table - np.nansum(table, axis=0) / counts)
        table[:, 1:] *= np.tile(exogenous | ~exogenous[column], lags + 1)
        y, current, lagged = table[:, 0], table[:, 1 : 1 + n], table[:, 1 + n :]
        slopes, variance = _stepwise(y, current)
        found.slopes[column] = slopes * scaling.scale / scaling.scale[column]
        found.unexplained[column] = min(variance / scaling.published_scale[column] ** 2, 1)
        ordinals = np.array([row.period.ordinal for row in rows[-len(y) :]])
        seasons = ordinals % PERIODS_PER_YEAR[periods.freqstr[0]]
        has_lags = slopes.any() and _needs_lags(y, current[:, slopes != 0], lagged, seasons)
        is_level = scaling.own_lag[column] or scaling.own_lag[slopes != 0].any()
        if not (has_lags or is_level):
            is_short = base_length(ordinals[-1], periods.freqstr, panel.index.freqstr) <= _SHORT
            found.against_lags[column] = _AGAINST_LAGS if is_short else 1
    return found


def _needs_lags(y: Floats, chosen: Floats, lagged: Floats, seasons: Ints) -> bool:
    """A seasonal does not count: it is a few numbers in any sample, and some lag fits those."""
    given = np.column_stack([chosen, seasons[:, None] == np.unique(seasons)])
    rest = np.column_stack([y, lagged])
    rest = rest - given @ np.linalg.lstsq(given, rest)[0]
    return bool(_stepwise(rest[:, 0], rest[:, 1:])[0].any())


def _stepwise(y: Floats, x: Floats) -> tuple[Floats, float]:
    """Add the best regressor for as long as it beats what the best of so many would do by chance.

    Gives the slopes, and an upper bound on the mean squared error of values that are left out.
    """
    slopes = np.zeros(x.shape[1])
    x = x / (sizes := np.maximum(np.linalg.norm(x, axis=0), np.finfo(float).tiny))
    # The extended BIC, whose penalty grows with the number of candidates.
    hurdle = 1 - (len(y) * max(int(x.any(axis=0).sum()), 1) ** 2) ** (-1 / len(y))
    chosen, rest, errors, leverage = list[int](), x.copy(), y.copy(), np.full(len(y), 1 / len(y))
    while len(chosen) < len(y) // _VALUES_EACH - 1:
        lengths = np.linalg.norm(rest, axis=0)
        directions = rest / np.where(lengths**2 > _NEGLIGIBLE, lengths, np.inf)
        best = int(np.argmax(gains := (errors @ directions) ** 2))
        if gains[best] <= hurdle * (errors @ errors):
            break
        chosen.append(best)
        new = directions[:, best]
        rest, errors = rest - np.outer(new, new @ rest), errors - new * (new @ errors)
        leverage += new**2
    slopes[chosen] = np.linalg.lstsq(x[:, chosen], y)[0] / sizes[chosen]
    left_out = errors / np.maximum(1 - leverage, _NEGLIGIBLE)
    freedom = len(y) - len(chosen) - 1
    return slopes, float(np.mean(left_out**2) * freedom / special.chdtri(freedom, _CONFIDENCE))
