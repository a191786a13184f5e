"""What a part may know of the data."""

from collections.abc import Callable, Collection, Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from mfbvar._data.indicators import Regressions
from mfbvar._latent.design import Layout
from mfbvar._latent.sampler import PrecisionSampler
from mfbvar._latent.units import Units
from mfbvar._support import Bools, Floats, Ints, check_known

# Indicators usually leave more than this share unexplained, and the priors are made for that.
_USUALLY_UNEXPLAINED, _LEAST_LEEWAY = 0.45, 1e-4


class LinkErrors(NamedTuple):
    """The errors of each group of link rows, in units of its `scale`. Zero means none."""

    names: tuple[Hashable, ...] = ()
    scale: Floats = np.empty(0)
    sd: Floats = np.empty(0)  # unless it is estimated
    is_estimated: Bools = np.empty(0, dtype=bool)
    has_bias: Bools = np.empty(0, dtype=bool)
    noise_sd: Floats = np.empty(0)  # the prior median, by base period


@dataclass(frozen=True, eq=False, repr=False)
class Sample:
    """The data as the sampler sees them. A part finds this in ``self.sample``.

    Series are centred, divided by the standard deviation of their autoregressive residual, and
    ordered as the user's but with the low-frequency ones last. Any exogenous block comes first,
    and is ordered in the same way.

    Attributes
    ----------
    layout : Layout
        The numbers of series, lags and deterministic terms, and the columns of the design.
    names : tuple
        The series.
    index : PeriodIndex
        All base periods, of which the first ``layout.lags`` have no equation.
    periods_per_year : int
        52, 12, 4 or 1.
    low_frequency : ndarray of bool
        Which series are seen only through aggregates.
    is_growth : ndarray of bool
        Which of those are growth rates.
    missing : ndarray of bool, of shape (periods, series)
        The cells that are drawn.
    own_lag : ndarray
        The first-order autoregressive coefficient of a series that is a level, and otherwise zero.
    deterministic : ndarray of shape (periods, terms)
        The constant and the standardised exogenous regressors.
    excluded : ndarray of bool, of shape (series, width)
        The coefficients that the model fixes at zero.
    """

    layout: Layout
    names: tuple[Hashable, ...]
    index: pd.PeriodIndex
    periods_per_year: int
    low_frequency: Bools
    is_growth: Bools
    missing: Bools
    own_lag: Floats
    deterministic: Floats
    excluded: Bools
    _exogenous: Bools  # the series in the exogenous block
    _weight_sums: Floats  # a constant of one in each base period has this published value
    _units: Units
    _measurement_sd: Floats  # by series; the root of the prior mean of one that is estimated
    _measurement_is_estimated: Bools
    _replaced: Bools  # (nobs, series): screened cells whose errors keep a scale of one
    # These two are put off, since most uses of saved results need neither.
    _get_latent: Callable[[], PrecisionSampler]
    _get_floor: Callable[[], Floats]
    _spread: Floats | float = 1.0  # the standard deviation of each standardised series
    _links: LinkErrors = field(default_factory=LinkErrors)
    _regressions: Regressions | None = None  # of the low-frequency series on the indicators
    # Every regressor, with the series whose equations it is kept to, if it is.
    _kept: Mapping[Hashable, Collection[Hashable] | None] = field(default_factory=dict)
    _known_orders: Sequence[int | None] = ()  # of differencing, by series

    @cached_property
    def n_series(self) -> int:
        """The number of series."""
        return self.layout.n_series

    @cached_property
    def nobs(self) -> int:
        """The number of periods after the lags."""
        return len(self.index) - self.layout.lags

    @property
    def center(self) -> Floats:
        """The user's value is ``center + scale * standardised value``."""
        return self._units.center

    @property
    def scale(self) -> Floats:
        """See `center`."""
        return self._units.scale

    @property
    def smooth_data(self) -> Floats:
        """The (periods, series) data, with a smooth guess in the missing cells."""
        return self._latent.base

    @cached_property
    def variance_floor(self) -> Floats:
        """What is added to the (nobs, series) squared errors of a series while it stands still."""
        return self._get_floor()

    @cached_property
    def _in_every_equation(self) -> Bools:
        """Mark those among the deterministic terms."""
        marks = np.ones(self.layout.n_deterministic, dtype=bool)
        marks[1 : 1 + len(self._kept)] = [x is None for x in self._kept.values()]
        return marks

    @cached_property
    def _reached(self) -> Bools:
        """Mark, by series, the deterministic terms that its reduced form has."""
        marks = np.ones((self.n_series, self.layout.n_deterministic), dtype=bool)
        for term, names in enumerate(self._kept.values(), 1):
            marks[:, term] = [names is None or name in names for name in self.names]
        return marks

    @cached_property
    def _orders(self) -> Ints:
        """How often each series was differenced: as its transformation says, or as it seems."""
        orders = 1 * np.where(self.low_frequency, self.is_growth, self.own_lag == 0)
        for series, order in enumerate(self._known_orders):
            orders[series] = orders[series] if order is None else order
        return orders

    @cached_property
    def _leeway(self) -> Floats:
        """What multiplies the prior variances of a series' error, noise and drift."""
        if self._regressions is None:
            return np.ones(self.n_series)
        return np.clip(self._regressions.unexplained / _USUALLY_UNEXPLAINED, _LEAST_LEEWAY, 1.0)

    @cached_property
    def _leeway_of_lags(self) -> Floats:
        """The same for lags, unless a level takes part or the regression has a use for one."""
        power = self._regressions.against_lags if self._regressions else 0
        return np.maximum(self._leeway**power, _LEAST_LEEWAY)

    @cached_property
    def _latent(self) -> PrecisionSampler:
        return self._get_latent()

    def _positions(self, argument: str, names: Collection[Hashable]) -> Ints:
        """Find the series that an argument names, in the sampler's order."""
        check_known(argument, names, self.names, "series")
        return np.flatnonzero([name in names for name in self.names])
