"""One point of a chain."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cache
from typing import Any, NamedTuple, Protocol, TypeVar

import numpy as np

from mfbvar._latent.design import mean_effects, place_signal
from mfbvar._latent.sampler import Equations
from mfbvar._support import Bools, Floats, Ints
from mfbvar.components._factors import Factors

P_co = TypeVar("P_co", covariant=True)


class Owner(Protocol[P_co]):
    """A part, as far as the state cares."""

    @property
    def slot(self) -> str: ...

    def start(self, state: "State", rng: np.random.Generator) -> P_co: ...


class ExtraEquation(NamedTuple):
    """``values[t] = loading' e[t] + noise``: an equation in the VAR's errors, as a proxy's is.

    Its prior may multiply that of each constant variance v by ``v**power * exp(-rate * v)``. It
    may also put `terms`, by period and equation, into the VAR: those are then no part of e.
    """

    values: Floats
    loading: Floats
    precision: Floats  # of the noise, by period; zero where there is no value
    variance_power: float
    variance_rate: Floats
    terms: Floats | None = None

    def without(self, state: "State", equation: int) -> Floats:
        """Give its errors, short of the share of one equation's coefficients."""
        others = np.arange(len(self.loading)) != equation
        errors = state.design @ ((others * self.loading) @ state.coefficients) - self.values
        return errors if self.terms is None else errors - self.terms @ self.loading


class System(NamedTuple):
    """All m equations that hold the VAR's errors: its own n, and then a proxy's if there is one.

    A change D in the (periods, n) errors changes `errors` by ``D @ loadings.T``. As a function of
    the coefficients, the mean and the data, the log likelihood is
    ``-sum(precision * errors**2) / 2``.
    """

    loadings: Floats
    precision: Floats
    errors: Floats


@dataclass(repr=False)
class State:
    """The present value of everything that is drawn, in the terms of `mfbvar.components`.

    ``state[part]`` gives a part's own parameters. Read the arrays freely, but change them only
    through the ``set_`` methods, which keep what follows from them up to date.

    Attributes
    ----------
    data, mean : ndarray of shape (periods, n)
        The completed data y, and their mean.
    noise : ndarray of shape (periods, n)
        The noise in each series' level.
    design : ndarray of shape (nobs, width)
        z[t] in each period after the lags.
    coefficients : ndarray of shape (n, width)
        A.
    constant_precision : ndarray of shape (n,)
        1 / v.
    log_volatility, error_scale : ndarray of shape (nobs, 1 or n)
        h and s.
    sweep : int
        The number of this sweep, from 1.
    tuning : bool
        Whether this is the burn-in, outside which proposals must not adapt.
    """

    data: Floats
    mean: Floats
    design: Floats
    coefficients: Floats
    constant_precision: Floats
    log_volatility: Floats
    error_scale: Floats
    noise: Floats
    _is_growth: Bools
    sweep: int = 0
    tuning: bool = False
    _parameters: dict[str, Any] = field(default_factory=dict)
    _extra_equations: dict[str, ExtraEquation] = field(default_factory=dict)
    _means: dict[str, Floats] = field(default_factory=dict)  # by slot, if `mean` sums several
    _other_means: Floats | None = None  # while `mean` is just one of those
    _impacts: Floats | None = None  # (nobs, n): taken off the design's current values alone

    def __post_init__(self) -> None:
        self._offset = np.empty(self.data.shape)  # the data less this follow the VAR
        self.set_mean(self.mean)
        self._volatility_weight = np.exp(-self.log_volatility)
        self._squared_scale = self.error_scale**2
        self._weigh()

    def __getitem__(self, part: Owner[P_co]) -> P_co:
        return self._parameters[part.slot]

    def set_volatility(self, log_volatility: Floats) -> None:
        """Replace h."""
        self.log_volatility[:] = log_volatility
        self._volatility_weight = np.exp(-self.log_volatility)
        self._weigh()

    def set_error_scale(self, error_scale: Floats) -> None:
        """Replace s."""
        self.error_scale[:] = error_scale
        self._squared_scale = self.error_scale**2
        self._weigh()

    def set_mean(self, mean: Floats) -> None:
        """Replace the mean."""
        self.mean[:] = mean
        self._has_mean = self.mean.any()
        for series in range(len(self.coefficients)):
            self._refresh(series)

    def errors(self) -> Floats:
        """Give the (nobs, n) errors e."""
        return self._errors(slice(None))

    def precision(self, periods: Ints | slice = slice(None)) -> Floats:
        """Give the (nobs, n) inverse variances of the errors, or those of some periods."""
        if len(self._cell_weight) == 1:
            return self._period_weight[periods, None] * self.constant_precision
        precision = self._cell_weight[periods] * self.constant_precision
        if self.log_volatility.shape[1] == 1:
            precision *= self._period_weight[periods, None]
        return precision

    def system(self, periods: Ints | slice = slice(None)) -> System:
        """Give all that a block which moves the errors must take into account.

        Parameters
        ----------
        periods : ndarray of int or slice, optional
            Positions among the periods after the lags. By default all.
        """
        loadings, precision = _identity(len(self.coefficients)), self.precision(periods)
        own = errors = self._errors(periods)
        for extra in self._extra_equations.values():
            loadings = np.vstack([loadings, extra.loading])
            precision = np.column_stack([precision, extra.precision[periods]])
            errors = np.column_stack([errors, own @ extra.loading - extra.values[periods]])
        return System(loadings, precision, errors)

    def effect_of_mean(self, change: Floats) -> Floats:
        """Give what a (periods, n) `change` in the mean would add to ``system().errors``."""
        return -mean_effects(self.system(slice(0)).loadings @ self.coefficients, change, self._lags)

    @property
    def _lags(self) -> int:
        return len(self.data) - len(self.design)

    @property
    def _factors(self) -> Factors | None:
        own = self._parameters.get("volatility")
        return own if isinstance(own, Factors) else None

    def _terms(self, periods: Ints | slice = slice(None)) -> Floats | None:
        """What ``A z[t]`` holds beside e: the common factors' effects, and a proxy's."""
        terms = [x.terms[periods] for x in self._extra_equations.values() if x.terms is not None]
        if common := self._factors:
            terms.append(common.factors[periods] @ common.loadings.T)
        return sum(terms[1:], terms[0]) if terms else None

    def _errors(self, periods: Ints | slice) -> Floats:
        errors = self.design[periods] @ self.coefficients.T
        if (terms := self._terms(periods)) is not None:
            errors -= terms
        return errors

    def _is_due(self, every: int, offset: int = 0) -> bool:
        """Tell whether a step that runs once in `every` sweeps is due. In the first, all are."""
        return self.sweep <= 1 or (self.sweep - offset) % every == 0

    def _refresh(self, series: int) -> None:
        """Follow up a change in one series' data, mean or noise."""
        mean = self.mean if self._other_means is None else self.mean + self._other_means
        tables = self.data, mean, self.noise, self._offset
        place_signal(series, self._is_growth[series], tables, self.design)
        if self._impacts is not None:
            self._place_current(slice(series, series + 1))

    def _set_impacts(self, impacts: Floats) -> None:
        self._impacts = impacts
        self._place_current(slice(None))

    def _place_current(self, series: slice) -> None:
        assert self._impacts is not None
        signal = self.data[self._lags :, series] - self._offset[self._lags :, series]
        self.design[:, -len(self.coefficients) :][:, series] = signal - self._impacts[:, series]

    @contextmanager
    def _seen_by(self, part: Owner) -> Iterator[None]:
        """Show one of several means its own path as `mean`, as if it were alone."""
        if (own := self._means.get(part.slot)) is None:
            yield
            return
        total, self.mean = self.mean, own
        self._other_means = np.sum([x for x in self._means.values() if x is not own], axis=0)
        try:
            yield
        finally:
            self.mean, self._other_means = total, None
            self.set_mean(np.sum(list(self._means.values()), axis=0))

    def _set_mean_of(self, series: int, mean: Floats) -> None:
        self.mean[:, series], self._has_mean = mean, np.True_
        self._refresh(series)

    def _equations(self, given_factors: bool = True) -> Equations:
        """Everything that the equations say about the data, for the latent draw."""
        coefficients, weight = self.coefficients, self._period_weight
        targets: Floats | None = None
        precision, factors = self._unshared_precision(), None
        if (common := self._factors) and not given_factors:
            precision, weight, factors = self.precision(), np.ones(len(weight)), common.law()
        elif common or self._extra_equations:
            loadings, precision, errors = self.system()
            coefficients, weight = loadings @ coefficients, np.ones(len(weight))
            targets = self.design @ coefficients.T - errors
        if self._has_mean:
            effects = mean_effects(coefficients, self.mean, self._lags)
            targets = effects if targets is None else targets + effects
        if self._impacts is not None:
            effects = self._impacts @ coefficients[:, -len(self.coefficients) :].T
            targets = effects if targets is None else targets + effects
        return Equations(coefficients, precision, weight, targets=targets, factors=factors)

    def _unshared_precision(self) -> Floats:
        """The precision short of the periods' weights: one row, unless it changes by cell."""
        row = self.constant_precision[None]
        return row if len(self._cell_weight) == 1 else row * self._cell_weight

    def _precision_of(self, equation: int) -> Floats:
        precision = self._period_weight * self.constant_precision[equation]
        if len(self._cell_weight) > 1:
            precision *= self._cell_weight[:, equation]
        return precision

    def _shift_volatility(self, equation: int, change: Floats | float) -> None:
        """Add to one column of h, at the cost of that column alone."""
        self.log_volatility[:, equation] += change
        weight = self._volatility_weight[:, equation] = np.exp(-self.log_volatility[:, equation])
        if len(self.coefficients) == 1:
            return self._weigh()
        squares = self._squared_scale[:, equation % self.error_scale.shape[1]]
        self._cell_weight[:, equation] = weight / squares

    def _weigh(self) -> None:
        """Split ``exp(-h) / s**2`` into what all equations share, which is cheap, and the rest."""
        weight, squares = self._volatility_weight, self._squared_scale
        self._period_weight: Floats = np.ones(len(weight))
        self._cell_weight: Floats = np.ones((1, 1))
        if weight.shape[1] > 1:
            self._cell_weight = weight / squares
        elif squares.shape[1] > 1:
            self._period_weight, self._cell_weight = weight.ravel(), 1 / squares
        else:
            self._period_weight = (weight / squares).ravel()

    def _squared_errors(self, floor: Floats) -> Floats:
        """Give ``(e**2 + floor) / v``."""
        squares = self.errors()
        squares *= squares
        squares += floor
        squares *= self.constant_precision
        return squares


@cache
def _identity(size: int) -> Floats:
    identity = np.eye(size)
    identity.flags.writeable = False
    return identity
