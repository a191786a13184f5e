"""Random VARs, and plain loops to compare the vectorised functions with."""

from types import SimpleNamespace

import numpy as np
from statsmodels.tsa.vector_ar.util import comp_matrix

SHAPES = [(1, 1), (3, 1), (1, 3), (3, 2), (4, 5)]  # (series, lags)


def radius(coefs):
    return np.abs(np.linalg.eigvals(comp_matrix(coefs))).max()


def with_radius(coefs, target):
    """Scale all roots of one VAR so that the largest has the given size."""
    return coefs * (target / radius(coefs)) ** np.arange(1, len(coefs) + 1)[:, None, None]


def run_on(coefs, history, inputs):
    """Continue one VAR from its history, adding one input each period."""
    path = list(history)
    for pushed in inputs:
        path.append(pushed + sum(b @ path[-lag] for lag, b in enumerate(coefs, 1)))
    return np.array(path)


def random_var(n, p, draws=3, length=40, largest_root=0.9):
    rng = np.random.default_rng([n, p])
    coefs = np.array([with_radius(b, largest_root) for b in rng.normal(size=(draws, p, n, n))])
    root = rng.normal(size=(draws, n, n + 2))
    intercept, residuals = rng.normal(size=(draws, n)), rng.normal(size=(draws, length - p, n))
    paths = [
        run_on(b, rng.normal(size=(p, n)), c + u)
        for b, c, u in zip(coefs, intercept, residuals, strict=True)
    ]
    return SimpleNamespace(
        coefs=coefs,
        intercept=intercept,
        sigma=root @ root.transpose(0, 2, 1),
        residuals=residuals,
        paths=np.array(paths),
    )


def in_units(var, units):
    """The same VAR for the series multiplied by `units`."""
    return SimpleNamespace(
        coefs=var.coefs * units[:, None] / units,
        intercept=var.intercept * units,
        sigma=var.sigma * units[:, None] * units,
        residuals=var.residuals * units,
        paths=var.paths * units,
    )
