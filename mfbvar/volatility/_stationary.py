"""Log variances that follow stationary autoregressions, one in each column.

``h[t] = mean + slope * (h[t - 1] - mean) + sd * N(0, 1)``. The priors are Kastner's (2019):
``(slope + 1) / 2`` is beta, sd is half-normal and the mean normal. Row 0 of a path precedes the
sample, and has the stationary law.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from mfbvar._numerics.gig import draw_gig
from mfbvar._support import Floats
from mfbvar.volatility._kalman import PathLaw
from mfbvar.volatility._log_variances import OFFSET, move_paths

SLOPE_SHAPES = 10.0, 3.0
# Proposals vary in size, as the data may know these parameters well or not at all.
_SHORTEST_STEP, _LONGEST_STEP = 0.05, 0.8
_STEPS = 3


class Autoregressions(NamedTuple):
    """The parameters, by column."""

    mean: Floats
    slope: Floats
    sd: Floats

    def law(self) -> PathLaw:
        """Give that of the paths less their means."""
        return PathLaw(self.slope, self.sd**2, self.sd**2 / (1 - self.slope**2))

    def onwards(self, last: Floats, rng: np.random.Generator) -> Iterator[Floats]:
        """Yield one period after another. The law is the same backwards."""
        while True:
            last = self.mean + self.slope * (last - self.mean)
            last = last + self.sd * rng.standard_normal(np.shape(last))
            yield last

    def simulate(self, length: int, rng: np.random.Generator) -> Floats:
        """Draw paths from their prior."""
        blank = np.zeros((length - 1, len(self.sd)))
        normals = rng.standard_normal((length, len(self.sd)))
        return self.mean + self.law().draw(blank, blank + 1e100, normals)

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
    """By column, the prior mean of ``sd**2``, and the prior standard deviation of the mean."""

    step_variance: Floats
    mean_sd: Floats

    def draw(self, rng: np.random.Generator) -> Autoregressions:
        """Draw the parameters."""
        slope = 2 * rng.beta(*SLOPE_SHAPES, len(self.mean_sd)) - 1
        sd = np.abs(rng.normal(0, np.sqrt(self.step_variance)))
        return Autoregressions(rng.normal(0, self.mean_sd), slope, sd)

    def update(
        self, own: Autoregressions, paths: Floats, squares: Floats, rng: np.random.Generator
    ) -> tuple[Autoregressions, Floats]:
        """Move slope and sd with the paths integrated out, and then the paths. With u their shocks,
        draw ``sd**2 ~ GIG(-T / 2, 1 / step_variance, u'u)``, and the mean from its normal law.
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
        totals, shape = np.sum(own.shocks(paths) ** 2, axis=0), np.array([(1 - len(paths)) / 2])
        own = own._replace(sd=np.sqrt(draw_gig(shape, 1 / self.step_variance, totals, rng)))
        precision, linear = own.level(paths)
        variance = self.mean_sd**2 / (1 + self.mean_sd**2 * precision)
        mean = variance * linear + np.sqrt(variance) * rng.standard_normal(len(linear))
        shift = self._shift(mean, (squares + OFFSET) * np.exp(-paths[1:]), rng)
        return own._replace(mean=mean + shift), paths + shift

    def _walk(
        self,
        own: Autoregressions,
        measured: Floats,
        error_variance: Floats,
        rng: np.random.Generator,
    ) -> Autoregressions:
        """Some Metropolis steps in atanh(slope) and log sd."""

        def log_density(at: Autoregressions) -> Floats:
            prior = SLOPE_SHAPES[0] * np.log1p(at.slope) + SLOPE_SHAPES[1] * np.log1p(-at.slope)
            prior += np.log(at.sd) - at.sd**2 / (2 * self.step_variance)
            return prior + at.law().log_likelihood(measured, error_variance)

        count, present = len(own.sd), log_density(own)
        for _ in range(_STEPS):
            steps = rng.uniform(_SHORTEST_STEP, _LONGEST_STEP, count) * rng.normal(size=(2, count))
            slope, sd = np.tanh(np.arctanh(own.slope) + steps[0]), own.sd * np.exp(steps[1])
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
