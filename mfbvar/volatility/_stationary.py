"""Log variances that follow stationary autoregressions, one in each column.

``h[t] = mean + slope * (h[t - 1] - mean) + sd * N(0, 1)``. ``(slope + 1) / 2`` is beta,
``sd**2`` gamma and the mean normal. Row 0 of a path precedes the sample, and has the stationary
law.
"""

from collections.abc import Iterator, Mapping
from typing import NamedTuple, Self

import numpy as np

from mfbvar._numerics.lanes import LANES
from mfbvar._support import Floats, Ints
from mfbvar.components._volatility import autoregress
from mfbvar.volatility._kalman import PathLaw
from mfbvar.volatility._log_variances import OFFSET, move_paths

# Proposals vary in size, as the data may know these parameters well or not at all.
_STEPS = 0.15, 0.7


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
        normals = rng.standard_normal((length, len(self.sd)))
        blank = np.zeros(normals[1:].shape)
        return self.mean + self.law().draw(blank, blank + 1e100, normals)

    def shocks(self, paths: Floats) -> Floats:
        """Give what the prior makes independent, with variance ``sd**2``."""
        gaps = paths - self.mean
        return np.vstack([np.sqrt(1 - self.slope**2) * gaps[0], gaps[1:] - self.slope * gaps[:-1]])

    def statistics(self, paths: Floats) -> dict[str, Floats | float]:
        """Give what the joint tests watch of those shocks."""
        squares = (self.shocks(paths) / self.sd) ** 2
        return {"roughness": np.log(np.mean(squares, axis=0)), "first shock": squares[0] / 4}

    def level(self, paths: Floats) -> tuple[Floats, Floats]:
        """Give the precision and the linear term of the paths' likelihood for their means."""
        fall, ends = 1 - self.slope, self.slope * (paths[0] + paths[-1])
        weight, totals = fall / self.sd**2, np.ones(len(paths)) @ paths
        return weight * (fall * len(paths) + 2 * self.slope), weight * (fall * totals + ends)


class Hyperprior(NamedTuple):
    """The defaults are Kastner's (2019)."""

    variance: Floats  # the prior means of sd**2 or, if it `is_of_path`, of the paths' variances
    mean_sd: Floats
    slope_shapes: tuple[float, float] = 10.0, 3.0
    shape: float = 0.5
    is_of_path: bool = False

    def draw(self, rng: np.random.Generator) -> Autoregressions:
        """Draw the parameters."""
        slope = 2 * rng.beta(*self.slope_shapes, len(self.mean_sd)) - 1
        sd = np.sqrt(rng.standard_gamma(self.shape, len(slope)) / self._rate(slope))
        return Autoregressions(rng.normal(0, self.mean_sd), slope, sd)

    def log_density(self, at: Autoregressions, columns: int | Ints) -> Floats:
        """Give that of atanh(slope) and log sd, up to a constant."""
        (a, b), gamma = self.slope_shapes, at.sd**2 * self._rate(at.slope, columns)
        return a * np.log1p(at.slope) + b * np.log1p(-at.slope) + self.shape * np.log(gamma) - gamma

    def update(
        self, own: Autoregressions, paths: Floats, squares: Floats, rng: np.random.Generator
    ) -> tuple[Autoregressions, Floats]:
        """Move slope and sd with the paths integrated out, and then the paths. Draw the mean from
        its normal law. Last, shift mean and path together.
        """
        offered = own

        def propose(measured: Floats, error_variance: Floats) -> Floats:
            nonlocal offered
            offered = self._walk(own, measured := measured - own.mean, error_variance, rng)
            return own.mean + offered.law().draw(
                measured, error_variance, rng.standard_normal(paths.shape)
            )

        paths, taken = move_paths(squares, paths, propose, rng)
        own = offered if taken.all() else Autoregressions(*np.where(taken, offered, own))
        precision, linear = own.level(paths)
        variance = self.mean_sd**2 / (1 + self.mean_sd**2 * precision)
        mean = variance * linear + np.sqrt(variance) * rng.standard_normal(len(linear))
        shift = self._shift(mean, (squares + OFFSET) * np.exp(-paths[1:]), rng)
        return own._replace(mean=mean + shift), paths + shift

    def _rate(self, slope: Floats, columns: int | Ints | slice = slice(None)) -> Floats:
        return self.shape / self.variance[columns] / (1 - slope**2 * self.is_of_path)

    def _walk(
        self,
        own: Autoregressions,
        measured: Floats,
        error_variance: Floats,
        rng: np.random.Generator,
    ) -> Autoregressions:
        """Choose among eight points in atanh(slope) and log sd, around a hidden centre. Twice."""
        slope, sd, rows = own.slope[:, None], own.sd[:, None], np.arange(len(own.sd))[:, None]
        steps = rng.standard_normal((2, 2, len(sd), LANES))
        steps = (steps - steps[..., :1]) * rng.uniform(*_STEPS, (2, 1, len(sd), 1))
        for (slowing, stretch), luck in zip(steps, rng.gumbel(size=steps[0].shape), strict=True):
            slopes = np.tanh(np.arctanh(slope) + slowing)
            # The data know the step's variance better than the path's.
            sds = sd * np.exp(stretch / 2 - slowing / 4)
            offered = Autoregressions(own.mean, slopes, sds)
            scores = offered.law().log_likelihoods(measured, error_variance)
            scores += self.log_density(offered, rows) + luck
            chosen = rows, np.fmax(scores, -np.inf).argmax(axis=1, keepdims=True)
            slope, sd = slopes[chosen], sds[chosen]
        return Autoregressions(own.mean, slope[:, 0], sd[:, 0])

    def _shift(self, mean: Floats, ratios: Floats, rng: np.random.Generator) -> Floats:
        """Propose ``exp(shift) ~ IG(T / 2, sum(ratios) / 2)``, and accept by the mean's prior."""
        totals = np.ones(len(ratios)) @ ratios
        shift = np.log(totals / 2 / rng.standard_gamma(len(ratios) / 2, len(mean)))
        allowed = 2 * self.mean_sd**2 * rng.standard_exponential(len(mean))
        return np.where((mean + shift) ** 2 - mean**2 < allowed, shift, 0.0)
