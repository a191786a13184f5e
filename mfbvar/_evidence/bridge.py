"""Meng and Wong's (1996) bridge between posterior draws and a normal law fitted to others."""

import math
from typing import NamedTuple, Self

import numpy as np
from scipy import linalg, special

from mfbvar._support import Floats, Ints

# The shares of the covariances between groups that are tried.
_SHARES = (0.0, 0.25, 0.5, 0.75, 1.0)


class Normal(NamedTuple):
    """A mean, and the Cholesky factor of a covariance."""

    mean: Floats
    root: Floats

    @classmethod
    def fitted(cls, points: Floats, groups: Ints) -> "Normal":
        """Keep as much of the covariance between groups as one half of the points bears out in the
        other. Most of it is noise, which in many dimensions would leave no overlap.
        """

        def fit(some: Floats, share: float) -> "Normal":
            kept = np.where(groups == groups[:, None], 1.0, share)
            return cls(some.mean(axis=0), np.linalg.cholesky(kept * np.cov(some.T)))

        def score(share: float) -> float:
            first, second = np.array_split(points, 2)
            try:
                return fit(first, share).log_density(second).sum()
            except np.linalg.LinAlgError:
                return -math.inf

        return fit(points, max(_SHARES, key=score))

    def draw(self, count: int, rng: np.random.Generator) -> Floats:
        return self.mean + rng.standard_normal((count, len(self.mean))) @ self.root.T

    def log_density(self, points: Floats) -> Floats:
        standard = linalg.solve_triangular(self.root, (points - self.mean).T, lower=True)
        constant = np.log(self.root.diagonal()).sum() + len(self.mean) * math.log(2 * math.pi) / 2
        return -np.sum(standard**2, axis=0) / 2 - constant


class Bridge(NamedTuple):
    """The log of the constant r, and the terms whose means it makes equal.

    With l the ratio of the posterior's kernel to the normal density, they are ``r / (l + r)`` at
    the posterior's draws and ``l / (l + r)`` at the normal's. Twice either mean is the overlap.
    """

    log_constant: float
    at_posterior: Floats
    at_normal: Floats

    @classmethod
    def between(cls, posterior: Floats, normal: Floats) -> Self:
        """Solve for r, given log l at both sets of draws."""
        from scipy import optimize  # which is slow to import, and loads any CHOLMOD

        def gap(log_r: float) -> float:
            logs = special.log_expit(log_r - posterior), special.log_expit(normal - log_r)
            return log_mean_exp(logs[0]) - log_mean_exp(logs[1])

        every = np.append(posterior, normal[np.isfinite(normal)])
        if len(every) == len(posterior):
            return cls(math.nan, np.zeros(len(posterior)), np.zeros(len(normal)))
        margin = 1 + math.log(len(every))
        log_r = optimize.brentq(gap, every.min() - margin, every.max() + margin)
        return cls(log_r, special.expit(log_r - posterior), special.expit(normal - log_r))

    @property
    def overlap(self) -> float:
        """From zero, to one if the posterior is that normal law."""
        return float(2 * self.at_normal.mean())


def log_mean_exp(logs: Floats) -> float:
    """Average without overflow."""
    return float(special.logsumexp(logs) - math.log(logs.size))
