"""The responses that an assumption is about, as linear functions of a shock's vector q.

A shock's impact is ``L q``, with L the root of the covariance in `_algebra.shocks`.
"""

import math
import numbers
from collections.abc import Iterable
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from mfbvar._data.aggregation import period_weights
from mfbvar._data.calendar import PERIODS_PER_YEAR
from mfbvar._data.levels import autocorrelation, moves_as_level
from mfbvar._data.panel import Panel
from mfbvar._fit.dynamics import long_run_effects, respond
from mfbvar._fit.estimation import Estimation
from mfbvar._fit.stable import check_stability
from mfbvar._sampler.resources import check_memory
from mfbvar._support import Floats, Ints, warn
from mfbvar._terminal import shown
from mfbvar.exceptions import DataWarning, NumericalError, SpecificationError
from mfbvar.identification._algebra.responses import Filter
from mfbvar.identification._algebra.shocks import forecast_errors, roots, unmixing
from mfbvar.identification._linked import loadings, responding

LONG_RUN = "long run"
_LAST_HORIZON = 2000


class Measure(NamedTuple):
    """Each row of `weights` sums one series' responses over the horizons, or in the long run."""

    column: int
    weights: Floats
    is_long_run: bool = False


def read_horizons(given: Any) -> int | str | Iterable[int]:
    """Return one horizon, several in rising order, or the long run."""
    if isinstance(given, str | float) and given in (LONG_RUN, math.inf):
        return LONG_RUN
    given = given.tolist() if isinstance(given, np.ndarray) else given
    is_one = isinstance(given, str) or not isinstance(given, Iterable)
    each: list[Any] = [given] if is_one else list(given)
    is_whole = all(isinstance(x, numbers.Integral) and not isinstance(x, bool) for x in each)
    if not (each and is_whole and 0 <= min(each) <= max(each) <= _LAST_HORIZON):
        raise SpecificationError(
            f"horizons must be one or more whole numbers from 0 (the impact) to {_LAST_HORIZON}, "
            f"such as range(6), or {LONG_RUN!r} alone; got {given!r}."
        )
    if isinstance(given, range) and given.step == 1:
        return given
    return int(given) if is_one else tuple(sorted(set(map(int, each))))


def response_filter(panel: Panel, column: int, cumulative: bool, aggregate: bool) -> Filter:
    """Give the way from a series' responses to those of its aggregate, its level or both."""
    spec = panel.series[column]
    if not aggregate:
        return Filter(np.ones(1), int(cumulative))
    if not spec.low_frequency:
        raise SpecificationError(
            f"aggregate is for low-frequency series, and {spec.name!r} has the base frequency. "
            "Leave it out for this series."
        )
    length = round(PERIODS_PER_YEAR[panel.index.freqstr[0]] / PERIODS_PER_YEAR[spec.freq[0]])
    return Filter(period_weights(spec.aggregation, length, length)[::-1], length * cumulative)


def measure(panel: Panel, series: Any, horizons: Any, cumulative: bool, aggregate: bool) -> Measure:
    """Find the series, and weight its responses."""
    column = panel.position(series)
    filtered = response_filter(panel, column, cumulative, aggregate)
    if isinstance(horizons, str):  # Aggregation only rescales the long run.
        return Measure(column, np.full((1, 1), np.sign(filtered.weights.sum())), True)
    rows = np.atleast_1d(horizons)
    return Measure(column, filtered(np.eye(rows.max() + 1)[None])[0, rows])


def draws_with_a_long_run(
    estimation: Estimation, columns: Iterable[int]
) -> tuple[Ints, dict[str, float]]:
    """Give the stable draws, and the share of the others. `columns` are to be cumulated."""
    for spec in (responding(estimation.model).series[column] for column in dict.fromkeys(columns)):
        if moves_as_level(spec):
            warn(
                f"{spec.name!r} looks like a level (its first-order autocorrelation is "
                f"{autocorrelation(spec):.2f}), but the long run is the sum of all responses: the "
                "lasting effect on the level of a growth rate. Model its growth or its change. If "
                f'it is one already, say so with aggregation={{{spec.name!r}: "growth"}}.',
                DataWarning,
            )
    stable = check_stability(estimation, "restrict")
    return np.flatnonzero(stable), {"unstable_share": float(np.mean(~stable))}


class ReducedForm:
    """Tables with a row for each draw, at the covariance of `row`."""

    def __init__(self, estimation: Estimation, row: int | None) -> None:
        self.estimation, self.row = estimation, row
        self._posterior, self._reaches = estimation.posterior, dict[tuple[int, bool], Floats]()

    @cached_property
    def coefs(self) -> Floats:
        posterior, batches = self._posterior, self._posterior.batches()
        return np.concatenate(
            [posterior.parameters(x).coefs for x in shown(batches, "Coefficients")]
        )

    @cached_property
    def roots(self) -> Floats:
        return roots(self._posterior, slice(None), self._variances(self.row))[:, 0]

    def reach(self, of: Measure) -> Floats:
        """Give the series' (draws, horizons, n) rows of ``Psi[h] L``, or the one of their sum."""
        key, length = (of.column, of.is_long_run), of.weights.shape[1]
        if key not in self._reaches or self._reaches[key].shape[1] < length:
            count, _, n, _ = self.coefs.shape
            check_memory(32.0 * count * length * n, f"Horizon {length - 1}", "Shorten it.")
            # The rows of Psi follow the VAR whose coefficients are transposed.
            coefs, model = self.coefs.swapaxes(2, 3), self.estimation.model
            weights = loadings(model, [responding(model).names[of.column]], self.row)[0]
            now, before = np.tile(weights[:, None, :, None], (count, 1, 1))
            if of.is_long_run:
                rows = long_run_effects(coefs, now + before).swapaxes(1, 2)
            else:
                rows = np.stack(list(respond(coefs, [now, before], length)), axis=1)[..., 0]
            self._reaches[key] = rows @ self.roots
            if not np.isfinite(np.square(self._reaches[key])).all():
                raise NumericalError("Explosive draws of the VAR overflow. Shorten the horizon.")
        return self._reaches[key][:, :length]

    def rows(self, of: Measure) -> Floats:
        """Give the (draws, k, n) rows f, for which the measured responses are ``f' q``."""
        return of.weights @ self.reach(of)

    def relative_sd(self, window: Iterable[int]) -> Floats:
        """Give the (draws, periods, n) factors that move such rows to other periods' covariance."""
        variances = np.concatenate([self._variances(row) for row in window], axis=1)
        return np.sqrt(variances / self._variances(self.row))

    def standard_errors(self, window: range) -> Floats:
        """Give the (draws, periods, n) ``z[t] = L[t]^-1 u[t]``. A shock's size is ``q' z[t]``."""
        posterior, found = self._posterior, []
        for batch in posterior.batches():
            errors = forecast_errors(self.estimation, batch, window)
            sds = np.sqrt(posterior.structural_variances(batch, list(window)))
            found.append(errors @ unmixing(posterior, batch).swapaxes(1, 2) / sds)
        return np.concatenate(found)

    def _variances(self, row: int | None) -> Floats:
        return self._posterior.source_variances(slice(None), None if row is None else [row])
