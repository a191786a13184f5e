"""The layout of a period's regressors: deterministic terms, lags 1 to p, then the period itself."""

from typing import Any, NamedTuple

import numpy as np

from mfbvar._support import Floats


class Layout(NamedTuple):
    """The sizes that fix the columns of the design matrix."""

    n_series: int
    lags: int
    n_deterministic: int

    @property
    def n_regressors(self) -> int:
        """The columns known before the period: where the current values begin."""
        return self.n_deterministic + self.n_series * self.lags

    @property
    def width(self) -> int:
        return self.n_regressors + self.n_series

    def column(self, lag: Any, series: Any) -> Any:
        """Locate a series at a lag; lag 0 is the period itself."""
        return self.n_deterministic + (lag - 1) % (self.lags + 1) * self.n_series + series


def build_design(deterministic: Floats, data: Floats, lags: int) -> Floats:
    """Stack one row for each period after the first `lags`."""
    n_periods = len(data)
    lagged = [data[lags - lag : n_periods - lag] for lag in (*range(1, lags + 1), 0)]
    return np.ascontiguousarray(np.concatenate([deterministic[lags:], *lagged], axis=1))
