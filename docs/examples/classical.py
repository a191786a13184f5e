"""The classical methods of temporal disaggregation, which the accuracy scripts compare with.

Each takes the matrix that gives the published values, those values, and the indicators as columns.
"""

import numpy as np
from scipy import linalg

CORRELATIONS = [*np.linspace(0, 0.95, 20), 0.97, 0.98, 0.99, 0.995, 0.999]


def chow_lin(weights, published, indicators):
    """Chow and Lin (1971): a regression with AR(1) errors, by maximum likelihood."""
    distances = np.arange(len(indicators))
    return _likeliest(weights, published, indicators, lambda rho: linalg.toeplitz(rho**distances))


def litterman(weights, published, indicators):
    """Litterman (1983): the same, where it is the errors' changes that are AR(1)."""
    distances = np.arange(len(indicators))

    def covariance(rho):
        return linalg.toeplitz(rho**distances).cumsum(axis=0).cumsum(axis=1)

    return _likeliest(weights, published, indicators, covariance)


def denton(weights, published, indicators):
    """Denton (1971), with Cholette's start: the smoothest ratio to the sum of the indicators."""
    guide = indicators.sum(axis=1)
    changes, sums = np.diff(np.eye(len(guide)), axis=0), weights * guide / guide.mean()
    system = np.block([[changes.T @ changes, sums.T], [sums, np.zeros((len(sums),) * 2)]])
    solved = linalg.solve(system, np.append(0 * guide, published / guide.mean()))
    return guide * solved[: len(guide)]


def _likeliest(weights, published, indicators, covariance):
    regressors = np.column_stack([np.ones(len(indicators)), indicators])

    def fit(rho):
        cross = covariance(rho) @ weights.T
        root = linalg.cholesky(weights @ cross, lower=True)
        x, y = (
            linalg.solve_triangular(root, each, lower=True)
            for each in (weights @ regressors, published)
        )
        residuals = y - x @ (slopes := linalg.lstsq(x, y)[0])
        loss = len(y) * np.log(residuals @ residuals) / 2 + np.log(np.diag(root)).sum()
        return loss, regressors @ slopes + cross @ linalg.solve(root.T, residuals)

    return min(map(fit, CORRELATIONS), key=lambda each: each[0])[1]
