"""Dense algebra for the conditional of the missing cells, written apart from the package."""

import numpy as np
from scipy import linalg, stats


def random_var(rng, n, lags, periods=None):
    """A stable VAR with full matrices. With `periods`, the covariance varies over them."""
    coefs = rng.normal(size=(lags, n, n)) / np.arange(1, lags + 1)[:, None, None]
    coefs *= 0.8 / np.abs(coefs).sum(axis=(0, 2)).max()
    roots = rng.normal(size=(periods or 1, n, n + 2)) / np.sqrt(n + 2)
    sigma = roots @ roots.transpose(0, 2, 1) + 0.2 * np.eye(n)
    return rng.normal(size=n), coefs, sigma if periods else sigma[0]


def aggregation_matrix(constraints, shape):
    matrix = np.zeros((len(constraints.value), *shape))
    for row, (series, start, weights, _) in enumerate(constraints.rows()):
        matrix[row, start : start + len(weights), series] = weights
    return matrix.reshape(len(matrix), shape[0] * shape[1])


def _system(values, intercept, coefs, sigma, initial_mean, initial_sd):
    """Give a matrix that takes all cells to independent blocks, and their mean and covariance."""
    (periods, n), lags = values.shape, len(coefs)
    transition = np.eye(periods * n)
    for lag in range(1, lags + 1):
        shift = np.eye(periods, k=-lag)
        shift[:lags] = 0
        transition -= np.kron(shift, coefs[lag - 1])
    unknown = np.isnan(values[:lags])
    start = np.where(unknown, initial_mean, values[:lags])
    shocks = linalg.block_diag(
        np.diag((unknown * initial_sd**2).ravel()), *np.broadcast_to(sigma, (periods - lags, n, n))
    )
    means = np.concatenate([start, np.broadcast_to(intercept, (periods - lags, n))])
    return transition, means.ravel(), shocks


def joint_moments(values, *parameters):
    """Mean and covariance of all cells, given only those observed in the first periods."""
    transition, means, shocks = _system(values, *parameters)
    inverse = np.linalg.inv(transition)
    return inverse @ means, inverse @ shocks @ inverse.T


def mean_under_exact_sums(values, constraints, *parameters):
    """By least squares, which unlike `condition` keeps its digits for an explosive VAR."""
    transition, means, shocks = _system(values, *parameters)
    random, unknown = np.diag(shocks) > 0, np.isnan(values).ravel()
    whitening = np.linalg.inv(np.linalg.cholesky(shocks[random][:, random]))
    cells, sums = np.nan_to_num(values).ravel(), aggregation_matrix(constraints, values.shape)
    cells[unknown] = linalg.lstsq(sums[:, unknown], constraints.value - sums @ cells)[0]
    free = np.eye(len(cells))[:, unknown] @ linalg.null_space(sums[:, unknown])
    errors = whitening @ (transition @ cells - means)[random]
    cells -= free @ linalg.lstsq(whitening @ transition[random] @ free, errors)[0]
    return cells.reshape(values.shape)


def condition(values, constraints, noise_variance, lags, mean, covariance):
    """Condition a joint Gaussian on the data. Returns mean, covariance and log likelihood."""
    seen = ~np.isnan(values)
    seen[:lags] = False
    design = np.vstack(
        [np.eye(values.size)[seen.ravel()], aggregation_matrix(constraints, values.shape)]
    )
    target = np.concatenate([values[seen], constraints.value])
    noise = np.concatenate([np.zeros(seen.sum()), noise_variance])
    spread = design @ covariance @ design.T + np.diag(noise)
    gain = np.linalg.solve(spread, design @ covariance).T
    root = stats.Covariance.from_cholesky(np.linalg.cholesky(spread))
    return (
        (mean + gain @ (target - design @ mean)).reshape(values.shape),
        covariance - gain @ design @ covariance,
        stats.multivariate_normal(design @ mean, root).logpdf(target),
    )


class UnitNoise:
    """Stands in for a generator, handing out the unit vectors in turn, then zeros."""

    def __init__(self):
        self.calls = 0
        self.size = 1

    def standard_normal(self, size):
        self.size = size
        self.calls += 1
        return (np.arange(size) == self.calls - 1).astype(float)


def exact_covariance(draw, mean):
    """The covariance of `draw(rng)`, which is linear in its standard normals."""
    noise, columns = UnitNoise(), []
    while noise.calls < noise.size:
        columns.append((draw(noise) - mean).ravel())
    return np.array(columns).T @ np.array(columns)
