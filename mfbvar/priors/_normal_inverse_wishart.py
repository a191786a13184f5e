"""The normal-inverse-Wishart prior with free hyperparameters."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from mfbvar._support import Floats, check_positive
from mfbvar.exceptions import SpecificationError
from mfbvar.priors._conjugate import ConjugatePrior, CrossProducts


@dataclass(frozen=True)
class NormalInverseWishart(ConjugatePrior):
    """The natural conjugate prior. Its defaults are vague, whatever the units.

    ``Sigma ~ IW(scale, dof)`` and ``vec(B) | Sigma ~ N(vec(mean), kron(Sigma, variance))``.
    Arrays are in the user's units and column order, with regressors ordered as in
    ``results.params``: the constant, any exogenous regressors, then lag 1, lag 2 and so on.
    Numbers refer to series that are centred and divided by their autoregressive residual's
    standard deviation.

    Parameters
    ----------
    mean : array_like of shape (regressors, n), optional
        By default, each series is white noise around its sample mean.
    variance : float or array_like of shape (regressors,) or (regressors, regressors), default 1e4
        The coefficients' variance, relative to the error's.
    scale : float or array_like of shape (n,) or (n, n), default 1
        The inverse Wishart's scale matrix.
    dof : float, optional
        Its degrees of freedom, more than n - 1. By default n + 2, which makes `scale` the mean.

    Notes
    -----
    Works with ``sv=False`` and ``sv=CommonVolatility()``. The data say little about a
    low-frequency series' own lags, so under a vague prior its interpolation is noisy and the
    chain mixes slowly. Prefer the default unless you need this prior.
    """

    mean: ArrayLike | None = None
    variance: ArrayLike = 1e4
    scale: ArrayLike = 1.0
    dof: float | None = None

    tag = "normal_inverse_wishart"

    def __post_init__(self) -> None:
        for name in ("variance", "scale"):
            if np.ndim(getattr(self, name)) == 0:
                check_positive(name, getattr(self, name))
        if self.dof is not None:
            check_positive("dof", self.dof)

    @classmethod
    def examples(cls) -> list[Self]:
        return [cls(variance=0.05, scale=3.0, dof=7)]

    def cross_products(self) -> CrossProducts:
        layout, units = self.sample.layout, self.sample._units
        n, k = layout.n_series, layout.n_regressors
        dof = n + 2 if self.dof is None else self.dof
        if dof <= n - 1:
            raise SpecificationError(f"With {n} series, dof must exceed {n - 1}; got {dof}.")

        # Row r of `to_internal` is the user's r-th design column, standardised.
        to_internal = units.standardise_design(np.eye(layout.width), layout.lags)
        if np.ndim(self.variance) == 0:
            regressors = np.eye(k) / np.sqrt(self.variance)
        else:
            regressors = np.linalg.inv(_root("variance", self.variance, k)) @ to_internal[:k, :k]
        mean: Floats = np.zeros((k, n))
        if self.mean is not None:
            given = np.hstack([np.eye(k), _array("mean", self.mean, (k, n))]) @ to_internal
            mean = np.linalg.solve(given[:, :k], given[:, k:])
        if np.ndim(self.scale) == 0:
            errors = np.sqrt(self.scale) * np.eye(n)
        else:
            errors = _root("scale", self.scale, n).T @ to_internal[k:, k:]
        dummies = np.block([[regressors, regressors @ mean], [np.zeros((n, k)), errors]])
        return CrossProducts(dummies.T @ dummies, dof)


def _array(name: str, given: Any, shape: tuple[int, int]) -> Floats:
    array = np.asarray(given, dtype=float)
    if array.shape != shape or not np.isfinite(array).all():
        raise SpecificationError(
            f"The prior's {name} must be finite with shape {shape}; got shape {array.shape}."
        )
    return array


def _root(name: str, given: Any, size: int) -> Floats:
    matrix = _array(name, np.diag(given) if np.ndim(given) == 1 else given, (size, size))
    try:
        if np.allclose(matrix, matrix.T, rtol=1e-8, atol=0):
            return np.linalg.cholesky(matrix)
    except np.linalg.LinAlgError:
        pass
    raise SpecificationError(f"The prior's {name} must be symmetric and positive definite.")
