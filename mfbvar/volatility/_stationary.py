"""Log variances that follow stationary autoregressions, one in each column.

``h[t] = mean + slope * (h[t - 1] - mean) + sd * N(0, 1)``. ``(slope + 1) / 2`` is beta,
``sd**2`` gamma and the mean normal. Row 0 of a path precedes the sample, and has the stationary
law.
"""

from collections.abc import Iterator, Mapping
from typing import NamedTuple, Self

import numpy as np

from mfbvar._numerics.gig import draw_gig
from mfbvar._support import Floats
from mfbvar.components._volatility import autoregress
from mfbvar.volatility._kalman import PathLaw
from mfbvar.volatility._log_variances import OFFSET, move_paths

# Proposals vary in size, as the data may know these parameters well or not at all.
_SHORTEST_STEP, _LONGEST_STEP = 0.05, 0.8


class Autoregressions(NamedTuple):
    """The parameters, by column."""

    mean: Floats
    slope: Floats
    sd: Floats

    @classmethod
    def recorded(cls, draws: Mapping[str, Floats], of: str = "volatility") -> Self:
        """Read them from a part's parameters, or from their draws."""
        return cls(*(draws[f"{of}_{name}"] for name in ("mean", "persistence", "step_sd")))

    def law(self) -> PathLaw:
        """Give that of the paths less their means."""
        return PathLaw(self.slope, self.sd**2, self.sd**2 / (1 - self.slope**2))

    def onwards(self, last: Floats, rng: np.random.Generator) -> Iterator[Floats]:
        """Yield one period after another. The law is the same backwards."""
        return autoregress(last, *self, rng=rng)

    def simulate(self, length: int, rng: np.random.Generator) -> Floats:
        """Draw paths from their prior."""
        return self.paths(rng.standard_normal((length, len(self.sd))))

    def paths(self, normals: Floats) -> Floats:
        """Make paths from standard normal numbers, from the last row backwards."""
        blank = np.zeros((len(normals) - 1, len(self.sd)))
        return self.mean + self.law().draw(blank, blank + 1e100, normals)

    def normals(self, paths: Floats) -> Floats:
        """Undo `paths`."""
        return self.shocks(paths[::-1])[::-1] / self.sd

    def shocks(self, paths: Floats) -> Floats:
        """Give what the prior makes independent, with variance ``sd**2``."""
        return self._whitened(paths - self.mean)

    def level(self, paths: Floats) -> tuple[Floats, Floats]:
        """Give the precision and the linear term of the paths' likelihood for their means."""
        ones = self._whitened(np.ones(paths.shape)) / self.sd
        return np.sum(ones**2, axis=0), np.sum(ones * self._whitened(paths), axis=0) / self.sd

    def _whitened(self, gaps: Floats) -> Floats:
        return np.vstack([np.sqrt(1 - self.slope**2) * gaps[0], gaps[1:] - self.slope * gaps[:-1]])


class Hyperprior(NamedTuple):
    """The defaults are Kastner's (2019)."""

    variance: (
        Floats  # by column, the prior mean of sd**2, or with `is_of_path` of the path's variance
    )
    mean_sd: Floats
    slope_shapes: tuple[float, float] = 10.0, 3.0
    shape: float = 0.5
    is_of_path: bool = False
    steps: int = 3  # in slope and sd, for each draw of the paths

    def draw(self, rng: np.random.Generator) -> Autoregressions:
        """Draw the parameters."""
        slope = 2 * rng.beta(*self.slope_shapes, len(self.mean_sd)) - 1
        sd = np.sqrt(rng.standard_gamma(self.shape, len(slope)) / self._rate(slope))
        return Autoregressions(rng.normal(0, self.mean_sd), slope, sd)

    def log_density(self, at: Autoregressions, columns: int | slice = slice(None)) -> Floats:
        """Give that of atanh(slope) and log sd, up to a constant."""
        (a, b), gamma = self.slope_shapes, at.sd**2 * self._rate(at.slope, columns)
        return a * np.log1p(at.slope) + b * np.log1p(-at.slope) + self.shape * np.log(gamma) - gamma

    def update(
        self, own: Autoregressions, paths: Floats, squares: Floats, rng: np.random.Generator
    ) -> tuple[Autoregressions, Floats]:
        """Move slope and sd with the paths integrated out, and then the paths. With u their shocks,
        draw ``sd**2 ~ GIG(shape - (T + 1) / 2, 2 rate, u'u)``, and the mean from its normal law.
        Last, shift mean and path together.
        """
        offered = own

        def propose(measured: Floats, error_variance: Floats) -> Floats:
            nonlocal offered
            offered = self._walk(own, measured := measured - own.mean, error_variance, rng)
            return own.mean + offered.law().draw(
                measured, error_variance, rng.standard_normal(paths.shape)
            )

        paths, taken = move_paths(squares, paths, propose, rng)
        own = Autoregressions(*np.where(taken, offered, own))
        totals, shape = (
            np.sum(own.shocks(paths) ** 2, axis=0),
            np.array([self.shape - len(paths) / 2]),
        )
        own = own._replace(sd=np.sqrt(draw_gig(shape, 2 * self._rate(own.slope), totals, rng)))
        precision, linear = own.level(paths)
        variance = self.mean_sd**2 / (1 + self.mean_sd**2 * precision)
        mean = variance * linear + np.sqrt(variance) * rng.standard_normal(len(linear))
        shift = self._shift(mean, (squares + OFFSET) * np.exp(-paths[1:]), rng)
        return own._replace(mean=mean + shift), paths + shift

    def _rate(self, slope: Floats, columns: int | slice = slice(None)) -> Floats:
        return self.shape / self.variance[columns] / (1 - slope**2 * self.is_of_path)

    def _walk(
        self,
        own: Autoregressions,
        measured: Floats,
        error_variance: Floats,
        rng: np.random.Generator,
    ) -> Autoregressions:
        """Some Metropolis steps in atanh(slope) and log sd."""

        def log_density(at: Autoregressions) -> Floats:
            return self.log_density(at) + at.law().log_likelihood(measured, error_variance)

        count, present = len(own.sd), log_density(own)
        for _ in range(self.steps):
            steps = rng.uniform(_SHORTEST_STEP, _LONGEST_STEP, count) * rng.normal(size=(2, count))
            slope, sd = np.tanh(np.arctanh(own.slope) + steps[0]), own.sd * np.exp(steps[1])
            # The data may know the step's variance best, or the path's.
            sd *= ((1 - slope**2) / (1 - own.slope**2)) ** rng.uniform(0, 0.5, count)
            proposed = log_density(other := Autoregressions(own.mean, slope, sd))
            accepted = -rng.standard_exponential(count) < proposed - present
            own = Autoregressions(*np.where(accepted, other, own))
            present = np.where(accepted, proposed, present)
        return own

    def _shift(self, mean: Floats, ratios: Floats, rng: np.random.Generator) -> Floats:
        """Propose ``exp(shift) ~ IG(T / 2, sum(ratios) / 2)``, and accept by the mean's prior."""
        shift = np.log(ratios.sum(axis=0) / 2 / rng.standard_gamma(len(ratios) / 2, len(mean)))
        allowed = 2 * self.mean_sd**2 * rng.standard_exponential(len(mean))
        return np.where((mean + shift) ** 2 - mean**2 < allowed, shift, 0.0)
