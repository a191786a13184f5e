"""Draw the missing cells given the observed ones and a VAR's equations."""

import math
from typing import NamedTuple

import numpy as np

from mfbvar._latent.assembly import add_equations, add_measurements
from mfbvar._latent.backends import Factor, choose_backend
from mfbvar._latent.design import apply_coefficients, by_column
from mfbvar._latent.factors import FactorLaw
from mfbvar._latent.pattern import Pattern
from mfbvar._numerics.breakdown import Breakdown
from mfbvar._numerics.sparse_rows import add_sparse_product
from mfbvar._numerics.statistics import log_normal
from mfbvar._support import Floats

_NO_ROOTS = np.empty((0, 0, 0))
_NO_PATHS = np.empty(0)
_LOG_TWO_PI = math.log(2 * math.pi)


class Equations(NamedTuple):
    """``coefficients @ design[t] - targets[t]`` is Gaussian noise, independent over periods.

    Equation e has precision ``period_weight[t] * precision[t, e]``, where `precision` may have a
    single row. With `roots`, that holds after multiplying by the inverse of ``roots[t]``. With
    `factors`, the noise also holds those, and `precision` alone gives that of the rest.
    """

    coefficients: Floats
    precision: Floats
    period_weight: Floats | None = None
    roots: Floats = _NO_ROOTS
    targets: Floats | None = None
    factors: FactorLaw | None = None


class Observations(NamedTuple):
    """The numbers that go with a pattern."""

    path: Floats  # the observed cells, and any rough guess in the missing ones
    published: Floats  # one value for each constraint row
    deterministic: Floats  # (periods, terms): the constant and exogenous regressors
    initial_mean: Floats  # (lags, series): the prior of missing cells in the first periods
    initial_sd: Floats


class RowErrors(NamedTuple):
    """Of each soft row, then of each initial prior, then of each hidden path's shock."""

    precision: Floats
    gap: Floats  # at the base path


class PrecisionSampler:
    """The Gaussian conditional of the missing cells."""

    def __init__(self, pattern: Pattern, observations: Observations, backend: str = "auto") -> None:
        self.pattern, self._entries = pattern, pattern.basis_entries
        self.backend = choose_backend(pattern, backend)
        self.unit_weight = np.ones(len(pattern.missing) - pattern.layout.lags)
        self._soft = np.flatnonzero(~pattern.hard)
        self.observe(observations)

    def observe(self, observations: Observations) -> None:
        """Take other numbers for the same pattern."""
        pattern, cells = self.pattern, self.pattern.initial_cells
        self.observations = observations
        # Solving for the departure from a feasible path keeps large levels out of the algebra.
        self.base = pattern.project(observations.path, observations.published)
        self._base_columns = by_column(observations.deterministic, self.base, pattern.layout)
        initial_mean = observations.initial_mean.ravel()[cells]
        gap = np.append(observations.published[self._soft], initial_mean)
        gap -= pattern.noisy_sums @ self.base.ravel()
        self.gap = np.concatenate([gap, np.zeros(len(pattern.path_of_shock))])
        self._initial_precision = observations.initial_sd.ravel()[cells] ** -2.0

    def row_gaps(self, path: Floats) -> Floats:
        """Give each published value, less what its row weighs of a completed path."""
        return self.observations.published - self.pattern.aggregator @ path.ravel()

    def row_errors(
        self, variance: Floats, path_sd: Floats = _NO_PATHS, bias: Floats | None = None
    ) -> RowErrors:
        """Take each row's `variance`, which hard ones ignore, and any `bias`."""
        shocks, gap = (path_sd**-2.0)[self.pattern.path_of_shock], self.gap
        if bias is not None:
            gap = gap.copy()
            gap[: len(self._soft)] -= bias[self._soft]
        precisions = 1 / variance[self._soft], self._initial_precision, shocks
        return RowErrors(np.concatenate(precisions), gap)

    def draw(self, equations: Equations, rows: RowErrors, rng: np.random.Generator) -> Floats:
        """Give a completed path."""
        return self._path(self._coordinates(equations, rows, rng))

    def draw_with_paths(
        self, equations: Equations, rows: RowErrors, rng: np.random.Generator
    ) -> tuple[Floats, Floats]:
        """As `draw`, and give the (periods, k) hidden paths too."""
        coordinates, pattern = self._coordinates(equations, rows, rng), self.pattern
        hidden = np.zeros((len(self.base), len(pattern.paths)))
        add_sparse_product(pattern.path_entries, coordinates, hidden.reshape(-1))
        return self._path(coordinates), hidden

    def mean(self, equations: Equations, rows: RowErrors) -> Floats:
        """Give the expected path."""
        factor = self._factor(equations, self._residuals(equations), rows)
        return self._path(factor.solve(None))

    def loglike(self, equations: Equations, rows: RowErrors) -> float:
        """Give the log density of the data, given the observed cells of the first periods.

        The equations must form a unit triangle in the current values, and have no factors.
        """
        assert equations.factors is None
        residuals = self._residuals(equations)
        integral = self._factor(equations, residuals, rows).log_integral()
        precision = np.broadcast_to(equations.precision, residuals.shape)
        if equations.period_weight is not None:
            precision = precision * equations.period_weight[:, None]
        if len(equations.roots):
            residuals = np.linalg.solve(equations.roots, residuals[..., None])[..., 0]
            integral -= np.log(np.diagonal(equations.roots, axis1=1, axis2=2)).sum()
        at_base = log_normal(residuals, precision**-0.5)
        at_base += log_normal(rows.gap, rows.precision**-0.5)
        volume = 0.5 * _LOG_TWO_PI * self.pattern.envelope.size + self.pattern.log_jacobian
        return float(at_base + integral + volume)

    def _coordinates(
        self, equations: Equations, rows: RowErrors, rng: np.random.Generator
    ) -> Floats:
        factor = self._factor(equations, self._residuals(equations), rows)
        return factor.solve(rng.standard_normal(self.pattern.envelope.size))

    def _residuals(self, equations: Equations) -> Floats:
        residuals = apply_coefficients(
            self._base_columns, equations.coefficients, len(self.unit_weight)
        )
        if equations.targets is not None:
            residuals -= equations.targets
        return residuals

    def _factor(self, equations: Equations, residuals: Floats, rows: RowErrors) -> Factor:
        pattern, weight = self.pattern, equations.period_weight
        matrix = np.zeros(pattern.envelope.storage)
        vector = np.zeros(len(pattern.envelope.row_first))
        add_measurements(pattern.measurements, *rows, matrix, vector)
        factors = equations.factors
        add_equations(
            pattern.envelope,
            pattern.windows,
            equations.coefficients,
            residuals,
            equations.precision,
            self.unit_weight if weight is None else weight,
            equations.roots,
            factors.given_errors(equations.precision)[1] if factors else _NO_ROOTS,
            matrix,
            vector,
        )
        return self.backend.factor(matrix, vector)

    def _path(self, coordinates: Floats) -> Floats:
        path = self.base.copy()
        failed = add_sparse_product(self._entries, coordinates, path.reshape(-1))
        if failed >= 0:
            raise Breakdown(self.pattern.series_of(failed))
        return path
