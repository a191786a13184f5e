"""The law of the coefficients and the constant variances, given a prior's hyperparameters."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from scipy import special

from mfbvar._latent.design import Layout
from mfbvar._numerics.statistics import log_inverse_gamma
from mfbvar._support import Bools, Floats, Ints
from mfbvar.components._row_basis import Basis
from mfbvar.exceptions import SpecificationError

# A constant error variance has the law that the Minnesota prior gives to a diagonal element.
_VARIANCE_SHAPE = 1.5
_VARIANCE_RATE = 0.5
_NO_CROSS_PRODUCTS = np.empty((0, 0))
# Under a tighter prior, a coefficient's distance from its mean is lost in rounding. What is left
# would count as many standard deviations, and swamp every other term of a log density.
MOST_PRECISION = 1e24
# This holds a coefficient at zero to within rounding, and needs no other code in any kernel.
_EXCLUDED = 2.0**200


class CoefficientLaw(NamedTuple):
    """A normal law for each row of A, and an inverse gamma law for its constant variance.

    Build one with `independent` or `conjugate`. Let a be row i, v its variance, and b the row for
    regressors whose current values are replaced by ``y[t] - own_lag_mean * y[t - 1]``. Up to a
    constant, the log density is ::

        -(a' cross_products a / 2 + variance_rate[i]) / v - (variance_shape[i] + 1) log v
        - sum(precision[i] * b**2) / 2

    An independent law may be cut, so that the coefficient on the series' own first lag lies within
    ``own_lag_bounds[i]``. `mean` and `standardise` take no account of that.
    """

    layout: Layout
    is_conjugate: bool
    cross_products: Floats
    precision: Floats
    own_lag_mean: Floats
    variance_shape: Floats
    variance_rate: Floats
    own_lag_bounds: Floats

    @classmethod
    def independent(
        cls, layout: Layout, precision: Floats | float, own_lag_mean: Floats | float = 0.0
    ) -> "CoefficientLaw":
        """Make the coefficients independent of each other and of the variances.

        Parameters
        ----------
        layout : Layout
            That of the sample.
        precision : float or ndarray that broadcasts to (n, width)
            The inverse variance of each coefficient. Entries for the current values of an
            equation's own and later series are not used.
        own_lag_mean : float or ndarray of shape (n,), default 0
            The mean of each series' own first lag, in the reduced form. Other means are zero.
        """
        n = layout.n_series
        table, means = np.empty((n, layout.width)), np.empty(n)
        table[:], means[:] = precision, own_lag_mean
        variances = np.full(n, _VARIANCE_SHAPE), np.full(n, _VARIANCE_RATE)
        return cls(layout, False, _NO_CROSS_PRODUCTS, table, means, *variances, _unbounded(n))

    @classmethod
    def conjugate(cls, layout: Layout, cross_products: Floats, dof: float) -> "CoefficientLaw":
        """Make a normal-inverse-Wishart law from imaginary observations.

        Parameters
        ----------
        layout : Layout
            That of the sample.
        cross_products : ndarray of shape (width, width)
            ``Z' Z``, where each row of Z is an imaginary row of the design.
        dof : float
            The inverse Wishart's degrees of freedom.
        """
        n, width = layout.n_series, layout.width
        if cross_products.shape != (width, width):
            raise SpecificationError(
                f"cross_products must have shape {(width, width)}; got {cross_products.shape}."
            )
        shapes = (dof - n + 1 + layout.n_regressors) / 2 + np.arange(n)
        flat = np.zeros((n, width)), np.zeros(n)
        return cls(layout, True, cross_products, *flat, shapes, np.zeros(n), _unbounded(n))

    def without(self, excluded: Bools) -> "CoefficientLaw":
        """Give the law of the others, given that some (n, width) coefficients are zero."""
        if not excluded.any():
            return self
        return self._replace(
            precision=np.where(excluded, _EXCLUDED, self.precision),
            variance_shape=self.variance_shape - self.is_conjugate * excluded.sum(axis=1) / 2,
        )

    def mean(self) -> Floats:
        """Give the (n, regressors) mean of the reduced form's coefficients."""
        means: Floats = np.eye(len(self.precision), self.layout.width, self.layout.n_regressors)
        for i, row in enumerate(means):
            row[self._free(i)] = self._normal(i, 1.0)[0]
        means, k = self._sheared(means, -1), self.layout.n_regressors
        return -np.linalg.solve(means[:, k:], means[:, :k])

    def log_density(self, coefficients: Floats, variances: Floats) -> float:
        """Give the log density of A, given the constant variances."""
        if not self._is_within_bounds(coefficients):
            return -math.inf
        total = 0.0
        for i in np.flatnonzero(np.isfinite(self.own_lag_bounds).any(axis=1)).tolist():
            root = math.sqrt(self.precision[i, self.layout.n_deterministic + i])
            low, high = special.ndtr((self.own_lag_bounds[i] - self.own_lag_mean[i]) * root)
            total -= math.log(high - low)
        for i, normals in enumerate(self.standardise(coefficients, variances)):
            log_root = np.log(np.diag(self._normal(i, variances[i])[1])).sum()
            total += log_root - (normals @ normals + len(normals) * math.log(2 * math.pi)) / 2
        return total

    def standardise(self, coefficients: Floats, variances: Floats) -> list[Floats]:
        """Turn each row's free coefficients into what the law makes standard normal."""
        rows = []
        for i, departures in enumerate(self._sheared(coefficients, 1)):
            mean, root = self._normal(i, variances[i], MOST_PRECISION)
            rows.append((departures[self._free(i)] - mean) @ root)
        return rows

    def draw(self, rng: np.random.Generator) -> tuple[Floats, Floats]:
        """Draw A and the constant variances."""
        n, k = self.layout.n_series, self.layout.n_regressors
        shapes, rates = self._variance_law()
        variances, departures = rates / rng.standard_gamma(shapes), np.eye(n, k + n, k)
        for i, row in enumerate(departures):
            mean, root = self._normal(i, variances[i])
            row[self._free(i)] = mean + np.linalg.solve(root.T, rng.standard_normal(len(mean)))
        coefficients = self._sheared(departures, -1)
        return (coefficients, variances) if self._is_within_bounds(coefficients) else self.draw(rng)

    @property
    def _bases(self) -> Mapping[int, Basis]:
        """By equation, any other coordinates that the fields refer to."""
        return {}

    @property
    def _plain(self) -> "CoefficientLaw":
        """The law of rows that are in those coordinates already. It shares this one's arrays."""
        return self

    def _drawn(self) -> Bools:
        """Mark the (n, width) entries of b that are neither zero nor one."""
        return self.layout._free & (self.precision != _EXCLUDED)

    def _log_joint_density(self, coefficients: Floats, variances: Floats) -> float:
        """That of A and the constant variances."""
        of_variances = log_inverse_gamma(variances, *self._variance_law())
        return self.log_density(coefficients, variances) + of_variances

    def _free(self, i: int) -> Ints:
        """The columns of row i that are drawn."""
        return np.flatnonzero(self.precision[i, : self.layout.n_regressors + i] != _EXCLUDED)

    def _variance_law(self) -> tuple[Floats, Floats]:
        """The shapes and rates of the constant variances, with the coefficients integrated out."""
        shapes, rates = self.variance_shape.copy(), self.variance_rate.copy()
        for i in range(len(shapes) if self.is_conjugate else 0):
            columns = np.append(self._free(i), self.layout.n_regressors + i)
            root = np.linalg.cholesky(self.cross_products[np.ix_(columns, columns)])
            shapes[i] -= (len(columns) - 1) / 2
            rates[i] += root[-1, -1] ** 2 / 2
        return shapes, rates

    def _is_within_bounds(self, coefficients: Floats) -> bool:
        lags = -np.diagonal(coefficients, self.layout.n_deterministic)
        return bool(
            np.all((self.own_lag_bounds[:, 0] <= lags) & (lags <= self.own_lag_bounds[:, 1]))
        )

    def _add_curvature(self, gram: Floats, constant_precision: float) -> None:
        """Add the term in `cross_products` to the leading block of a likelihood's curvature."""
        if self.is_conjugate:
            gram += self.cross_products[: len(gram), : len(gram)] * constant_precision

    def _sheared(self, coefficients: Floats, sign: int) -> Floats:
        """Pass from the rows a to the rows b, or with a negative sign back."""
        (n, _, first), sheared = self.layout, coefficients.copy()
        sheared[:, first : first + n] += sign * self.own_lag_mean * coefficients[:, -n:]
        return sheared

    def _normal(self, i: int, variance: float, most: float = math.inf) -> tuple[Floats, Floats]:
        """The mean of row i's free b, and the Cholesky factor of their precision."""
        free = self._free(i)
        diagonal = np.minimum(self.precision[i, free], most)
        if not self.is_conjugate:
            return np.zeros(len(free)), np.diag(np.sqrt(diagonal))
        rows = self.cross_products[free] / variance
        block = rows[:, free] + np.diag(diagonal)
        own = rows[:, self.layout.n_regressors + i]
        return -np.linalg.solve(block, own), np.linalg.cholesky(block)


def _unbounded(n_series: int) -> Floats:
    return np.tile([-math.inf, math.inf], (n_series, 1))
