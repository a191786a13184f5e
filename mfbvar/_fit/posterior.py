"""The kept draws, read as parameters and paths, a batch at a time."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import repeat
from typing import Any, NamedTuple

import numpy as np

from mfbvar._blocks.missing_values import measurement_variances
from mfbvar._blocks.readings import link_errors
from mfbvar._latent.design import Layout
from mfbvar._latent.units import Units
from mfbvar._sampler.parts import Parts
from mfbvar._support import Floats, Ints
from mfbvar.components import Term
from mfbvar.components._factors import HasFactors
from mfbvar.components._log_codes import decode
from mfbvar.components._volatility import autoregress

BATCH = 250
# Each use of random numbers after the fit has its own stream, so that no call disturbs another.
STREAMS = (
    "chains",
    "volatility",
    "shocks",
    "measurement",
    "paths",
    "conditions",
    "proxy",
    "refit",
    "scales",
    "mean",
    "past mean",
    "noise",
    "rotations",
    "factors",
    "marginal likelihood",
    "shocks beside outliers",
    "jumps",
    "readings",
    "judgement",
)
# An error with over so many times its ordinary variance is an outlier. The smallest state has 4.
_OUTLYING = 3.0


def stream(seed: int, purpose: str, *keys: int) -> np.random.Generator:
    """The generator for one purpose."""
    sequence = np.random.SeedSequence(seed, spawn_key=(STREAMS.index(purpose), *keys))
    return np.random.default_rng(sequence)


class Parameters(NamedTuple):
    """Reduced-form coefficients in the user's units and order, draws first."""

    deterministic: Floats  # (draws, n, 1 + exogenous regressors)
    coefs: Floats  # (draws, lags, n, n)


class FactorDraws(NamedTuple):
    """Draws that concern the errors' r common factors."""

    loadings: Floats  # (draws, n, r)
    variance: Floats  # (draws, r), on average over the fitted sample
    path: Any  # (draws, periods after the lags, r) log variances, encoded


@dataclass(frozen=True, eq=False)
class Posterior:
    """Draws of all chains, one after another. Methods without a note give the user's units."""

    draws: Mapping[str, Any]
    parts: Parts  # bound to the sample
    values: Floats  # the known cells, NaN elsewhere
    seed: int

    def __len__(self) -> int:
        return len(self.draws["coefficients"])

    @property
    def layout(self) -> Layout:
        return self.parts.prior.sample.layout

    @property
    def units(self) -> Units:
        return self.parts.prior.sample._units

    @cached_property
    def cells(self) -> Ints:
        """For each of the user's cells, its column in the latent draws, or -1."""
        missing = np.isnan(self.values)[:, self.units.order]
        numbers = np.cumsum(missing).reshape(missing.shape) - 1
        return np.where(missing, numbers, -1)[:, self.units.internal]

    def batches(self) -> list[slice]:
        """Cut the draws into runs that are small enough to hold whole paths for."""
        return [slice(first, min(first + BATCH, len(self))) for first in range(0, len(self), BATCH)]

    def select(self, batch: slice | Ints) -> dict[str, Any]:
        """The recorded arrays of some draws."""
        return {name: values[batch] for name, values in self.draws.items()}

    def subset(self, chosen: slice | Ints) -> "Posterior":
        """The posterior of those draws."""
        return replace(self, draws=self.select(chosen))

    def mixing(self, batch: slice) -> Floats:
        """The (draws, n, n) matrices from structural to reduced-form errors, both internal."""
        # Pivoting leaves rounding errors where there should be zeros.
        current = self.draws["coefficients"][batch, :, self.layout.n_regressors :]
        return np.tril(np.linalg.inv(current))

    def standardised_coefficients(self, batch: slice) -> Floats:
        """The internal reduced form, as (draws, equation, regressor)."""
        lagged = self.draws["coefficients"][batch, :, : self.layout.n_regressors]
        reduced = -self.mixing(batch) @ lagged
        reduced[..., : self.layout.n_deterministic][:, ~self.parts.prior.sample._reached] = 0.0
        return reduced

    def coefficients(self, batch: slice) -> Floats:
        """The reduced form, as (draws, equation, regressor)."""
        standardised = self.standardised_coefficients(batch)
        return self.units.restore_coefficients(standardised, self.layout.lags)

    def parameters(self, batch: slice) -> Parameters:
        """The reduced form, split as statsmodels does."""
        (n, lags, first), stacked = self.layout, self.coefficients(batch)
        coefs = stacked[:, :, first:].reshape(-1, n, lags, n).transpose(0, 2, 1, 3)
        return Parameters(stacked[:, :, :first], np.ascontiguousarray(coefs))

    @cached_property
    def usual_variances(self) -> Floats:
        """The internal (draws, n) variances of ordinary errors, on average over the sample."""
        return self.draws["variance"] * self.parts.errors.inflation(self.draws)

    @property
    def ordinary_scales(self) -> Floats:
        """The (draws, 1 or n) scales at which errors have their usual variance."""
        errors = self.parts.errors
        width = self.layout.n_series if errors.varies == "separately" else 1
        return np.sqrt(errors.inflation(self.draws) * np.ones((len(self), width)))

    def structural_variances(self, batch: slice, periods: Any = slice(None)) -> Floats:
        """The internal (draws, periods after the lags, n) variances, with the errors' scales."""
        average = self.draws["variance"][batch, None, :]
        if not self.parts.variances_vary:
            count = len(np.arange(len(self.values) - self.layout.lags)[periods])
            return np.broadcast_to(average, (len(average), count, self.layout.n_series))
        return average * np.exp(decode(self.draws["variance_path"][batch][:, periods]))

    def ordinary_variances(self, batch: slice, periods: Any = slice(None)) -> Floats:
        """The same, without the excess of any outlier or crisis."""
        actual = self.structural_variances(batch, periods)
        if self.parts.errors.varies == "never" and not self.parts.jumping:
            return actual
        rows = np.arange(len(self.values) - self.layout.lags)[periods]
        lasting = self.usual_variances[batch, None] * np.exp(self.own_volatility(rows, batch))
        return np.where(actual > _OUTLYING * lasting, lasting, actual)

    # The *sources* of the forecast errors are those independent errors, and then any factors.

    @cached_property
    def factors(self) -> FactorDraws:
        """With no columns, if the errors have no factors."""
        if "factor_loadings" in self.draws:
            return FactorDraws(*(self.draws[f"factor_{x}"] for x in FactorDraws._fields))
        shapes = (self.layout.n_series,), (), (len(self.values) - self.layout.lags,)
        return FactorDraws(*(np.empty((len(self), *shape, 0)) for shape in shapes))

    def source_effects(self, batch: slice) -> Floats:
        """The internal (draws, n, sources) effects on the forecast errors."""
        mixing = self.mixing(batch)
        return np.concatenate([mixing, mixing @ self.factors.loadings[batch]], axis=2)

    def source_variances(self, batch: slice, periods: Any = None) -> Floats:
        """The (draws, periods, sources) variances; by default, one row of the usual ones."""
        if periods is None:
            return np.hstack([self.usual_variances[batch], self.factors.variance[batch]])[:, None]
        own, path = self.structural_variances(batch, periods), self.factors.path[batch][:, periods]
        return np.concatenate([own, np.exp(decode(path))], axis=2) if path.size else own

    def covariance(self, batch: slice, row: int | None = None) -> Floats:
        """The errors' covariance in one period after the lags, or the usual one."""
        variances = self.source_variances(batch, None if row is None else [row])
        mixing = self.source_effects(batch)
        return self.units.restore_covariance(mixing * variances @ mixing.transpose(0, 2, 1))

    def error_sd(self, column: int) -> Floats:
        """The (draws, periods after the lags) standard deviation of a series' forecast error."""
        series = self.units.internal[column]
        variances = [
            self.source_variances(x, slice(None)) @ self.source_effects(x)[:, series, :, None] ** 2
            for x in self.batches()
        ]
        return self.units.scale[series] * np.sqrt(np.concatenate(variances)[:, :, 0])

    def paths(self, batch: slice, first: int = 0) -> Floats:
        """The (draws, periods, n) completed data, from period `first`."""
        cells, units = self.cells[first:], self.units
        paths = np.tile(self.values[first:], (batch.stop - batch.start, 1, 1))
        series = units.internal[np.nonzero(cells >= 0)[1]]
        drawn = self.draws["latent"][batch][:, cells[cells >= 0]]
        paths[:, cells >= 0] = drawn * units.scale[series] + units.center[series]
        return paths

    def centred_paths(self, batch: slice, first: int = 0) -> Floats:
        """As `paths`, less all terms: the data that follow the VAR."""
        paths, units = self.paths(batch, first), self.units
        # An effect may depend on the period before.
        earlier = max(first % len(self.values) - 1, 0)
        for term in reversed(self.parts.terms):
            path, series = self.draws[term._key][batch, earlier:], term.affected_series
            effects = term._effects(path, series)[:, -paths.shape[1] :]
            paths[..., units.order[series]] -= effects * units.scale[series]
        return paths

    def path(self, term: Term, column: int, as_effect: bool = False) -> Floats:
        """A term's (draws, periods) path in one series, or what that adds to the series."""
        series = self.units.internal[column]
        for place in np.flatnonzero(term.affected_series == series):
            path = self.draws[term._key][:, :, place, None] * self.units.scale[series]
            return (term._effects(path, series) if as_effect else path)[:, :, 0]
        return np.broadcast_to(0.0, (len(self), len(self.values)))

    def noise_effect(self, column: int) -> Floats:
        """What level noise adds to one series."""
        return self.path(self.parts.noise, column, as_effect=True)

    def series(self, column: int, first: int = 0) -> Floats:
        """One series' (draws, periods) completed values, from period `first`."""
        cells, series = self.cells[first:, column], self.units.internal[column]
        known = np.broadcast_to(self.values[first:, column], (len(self), len(cells)))
        if (cells < 0).all():
            return known
        completed = known.copy()
        drawn = self.draws["latent"][:, cells[cells >= 0]]
        completed[:, cells >= 0] = drawn * self.units.scale[series] + self.units.center[series]
        return completed

    def measurement_variances(self) -> Floats:
        """The internal (draws, groups) measurement variances: the series', and then the links'."""
        estimated = self.draws.get("measurement_sd", np.empty((len(self), 0)))
        own = measurement_variances(self.parts.prior.sample, estimated)
        return np.hstack([own, self.link_errors()[0] ** 2])

    def link_errors(self) -> list[Floats]:
        """The internal (draws, links) standard deviations, biases, and sizes of their own noise."""
        return link_errors(self.parts.prior.sample, self.draws, len(self))

    def lasting_volatility(self, periods: Ints) -> Floats:
        """The (draws, periods, 1 or n) h, less its log average: without the errors' scales."""
        return self.own_volatility(periods) + self.jumps(periods)[..., None]

    def own_volatility(self, periods: Ints, batch: slice = slice(None)) -> Floats:
        """The same without any common jumps."""
        totals, packed = self.draws["variance_path"][batch], self.draws["error_scales"][batch]
        level = self.draws["last_log_variance"][batch] - self.jumps([-1], batch)
        width, wanted, found = level.shape[1], set(periods.tolist()), {}
        for t in range(totals.shape[1] - 1, min(wanted) - 1, -1):
            total = decode(totals[:, t]) - self.jumps([t], batch)
            level = self.parts.errors._unscaled(total, packed[:, t], level)
            if t in wanted:
                found[t] = level[:, :width]
        return np.stack([found[t] for t in periods.tolist()], axis=1)

    def jumps(self, periods: Any, batch: slice = slice(None)) -> Floats:
        """The (draws, periods) common component c of h, or zero."""
        if self.parts.jumping:
            return decode(self.draws["common_jump_path"][batch][:, periods])
        return np.zeros((len(self.draws["variance"][batch]), len(periods)))

    def future_variances(self, batch: slice) -> Iterator[tuple[Floats, Floats, Floats]]:
        """Simulate h less its log average, s, and the c in h: alike for every call and horizon."""
        draws, rng = self.select(batch), stream(self.seed, "volatility", batch.start)
        zeros = np.zeros((len(draws["variance"]), 1))
        average = draws.get("log_average_volatility", zeros)
        last = draws.get("last_log_variance", 0) - self.jumps([-1], batch) + average
        levels = self.parts.volatility.future(last, draws, rng)
        scales = self.parts.errors.future(len(zeros), draws, rng)
        ahead = zip(levels, self._future_jumps(batch), scales, strict=False)
        return ((h - average + c[:, None], s.copy(), c) for h, c, s in ahead)

    def _future_jumps(self, batch: slice) -> Iterator[Floats]:
        last, rng = self.jumps([-1], batch)[:, 0], stream(self.seed, "jumps", batch.start)
        if volatility := self.parts.jumping:
            return volatility._jumps(self.select(batch)).onwards(last, rng)
        return repeat(last)

    def future_factors(self, batch: slice) -> Iterator[Floats]:
        """Simulate the log variances of any factors, in the same way."""
        last, rng = decode(self.factors.path[batch, -1]), stream(self.seed, "factors", batch.start)
        if isinstance(volatility := self.parts.volatility, HasFactors):
            return autoregress(
                last, *volatility._factor_autoregression(self.select(batch)), rng=rng
            )
        return repeat(last)

    def future_source_sds(self, batch: slice) -> Iterator[Floats]:
        """Put those two together, as the (draws, sources) standard deviations."""
        ahead = zip(self.future_variances(batch), self.future_factors(batch), strict=False)
        for (log_volatility, scale, _), common in ahead:
            own = scale * np.sqrt(self.draws["variance"][batch] * np.exp(log_volatility))
            yield np.hstack([own, np.exp(common / 2)])

    def onwards(self, term: Term, batch: slice, is_past: bool = False) -> Iterator[Floats]:
        """Simulate a term's internal (draws, affected series) path, alike in every call."""
        draws, purpose = self.select(batch), "past " * is_past + type(term).slot
        rng = stream(self.seed, purpose, batch.start, *[term._number] * bool(term._number))
        end = np.zeros(draws["variance"].shape)
        end[:, term.affected_series] = draws[term._key][:, 0 if is_past else -1]
        simulated = (term.past if is_past else term.future)(end, draws, rng)
        return (values[:, term.affected_series] for values in simulated)

    def future_terms(self, batch: slice, size: float = 1.0) -> Iterator[Floats]:
        """Simulate what all terms add to the internal series, with new level noise times `size`."""
        terms = self.parts.terms
        paths = [self.onwards(term, batch) for term in terms]
        last = [self.draws[term._key][batch, -1] for term in terms]
        while True:
            total = np.zeros(self.draws["variance"][batch].shape)
            for k, term in enumerate(terms):
                new = next(paths[k]) * (size if term is self.parts.noise else 1.0)
                effects = term._effects(np.stack([last[k], new], axis=1), term.affected_series)
                total[:, term.affected_series] += effects[:, 1]
                last[k] = new
            yield total


def hidden_places(term: Term) -> list[int]:
    """Find a term's hidden paths among its affected series."""
    return [term.affected_series.tolist().index(path.series) for path in term.hidden_paths()]


def hidden_sds(parts: Parts, draws: Mapping[str, Any]) -> Floats:
    """Give the (draws, paths) standard deviations of all terms' hidden paths."""
    none = np.empty((len(draws["variance"]), 0))
    return np.hstack([none, *(term.hidden_sds(draws) for term in parts.terms)])
