"""Learn the lasting volatility of the latest periods from new values, at each draw's parameters.

Each draw runs a short Gibbs chain from its h in the period before: the errors, then any common
jumps with the errors' scales integrated out, then the log variances, and then those scales.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.random import Generator

from mfbvar._fit.new_errors import Reweighted
from mfbvar._fit.posterior import Posterior
from mfbvar._support import Bools, Floats, Ints, warn
from mfbvar.components._factors import HasFactors
from mfbvar.components._log_codes import decode, encode
from mfbvar.exceptions import MFBVARWarning
from mfbvar.volatility._anchored import move_anchored
from mfbvar.volatility._outliers_or_jumps import ScaleMixture
from mfbvar.volatility._stationary import Autoregressions

# The first sweeps heed only the errors of published values. The others are made up from the
# volatility, and would hold it near where it started.
FIRST_SWEEPS, SWEEPS = 2, 6
# Smaller squares seldom have a scale above one. Those are left to the collapsed draws.
_LARGE_SQUARE = 4.0


def can_learn(posterior: Posterior) -> bool:
    """Tell whether the volatility says enough of its law."""
    return posterior.parts.volatility.autoregression(posterior.draws) is not None


def warn_of_blind_volatility(posterior: Posterior) -> None:
    """One that is random and lasts, but gives no law, is only simulated into the new periods."""
    volatility, draws = posterior.parts.volatility, posterior.select(slice(0, 1))
    if volatility.varies == "never" or can_learn(posterior):
        return
    last = draws["last_log_variance"] + draws["log_average_volatility"]
    usual, other, higher = (
        next(volatility.future(last + rise, draws, np.random.default_rng(seed)))
        for seed, rise in ((0, 0.0), (1, 0.0), (0, 1.0))
    )
    if (usual != other).any() and (usual != higher).any():
        warn(
            f"{type(volatility).__name__} is simulated into the new periods, and learns nothing "
            "from their values. Use refit=True or, if it is an autoregression or a random walk, "
            "give it autoregression().",
            MFBVARWarning,
        )


@dataclass
class Window:
    """The log variances of a run of periods, after the one that precedes them: draws first."""

    own: Floats  # (draws, 1 + periods, 1 or n): h less its log average and any jumps
    jumps: Floats  # (draws, 1 + periods)
    factors: Floats  # (draws, 1 + periods, factors)

    @classmethod
    def of(cls, posterior: Posterior, periods: Ints) -> "Window":
        """Copy them from the draws."""
        rows, factors = np.append(periods[0] - 1, periods), posterior.factors.path
        return cls(posterior.own_volatility(rows), posterior.jumps(rows), decode(factors[:, rows]))

    def __getitem__(self, part: tuple[slice, slice]) -> "Window":
        """Give a view of some draws and rows."""
        return Window(self.own[part], self.jumps[part], self.factors[part])

    @property
    def levels(self) -> Floats:
        """The run's h, less its log average."""
        return self.own[:, 1:] + self.jumps[:, 1:, None]

    def precision(self, variance: Floats, scales: Floats | float = 1.0) -> Floats:
        """Give that of the errors, at their (draws, n) average `variance`, and of the factors."""
        own = np.exp(-self.levels) / (variance[:, None] * scales**2)
        return np.concatenate([own, np.exp(-self.factors[:, 1:])], axis=2)

    def write_shared(self, posterior: Posterior, periods: Ints) -> None:
        """Put the jumps and the factors' log variances into the posterior's arrays."""
        if posterior.parts.jumping:
            posterior.draws["common_jump_path"][:, periods] = encode(self.jumps[:, 1:])
        posterior.factors.path[:, periods] = encode(self.factors[:, 1:])


def learn_volatility(
    posterior: Posterior,
    batch: slice,
    periods: Ints,
    window: Window,
    errors: Reweighted,
    scales: Floats,
    rng: Generator,
) -> None:
    """Move one batch's `window` and (draws, periods, n) `scales`, in place."""
    parts, draws, (n, lags, _) = posterior.parts, posterior.select(batch), posterior.layout
    volatility, sample, variance = parts.volatility, parts.prior.sample, draws["variance"]
    law: Any = volatility.autoregression(draws)
    law = law[0] - draws["log_average_volatility"], *law[1:]
    grid, masses = parts.errors.grid(draws)
    mixture = ScaleMixture(grid, np.broadcast_to(masses, (len(variance), n, len(grid))))
    seen, floors = ~sample.missing[lags + periods], sample.variance_floor[periods]
    for sweep in range(SWEEPS):
        is_start = sweep < FIRST_SWEEPS
        counted = seen | (not is_start)
        drawn = errors.draw(window.precision(variance, scales), rng) ** 2
        squares = counted * (drawn[..., :n] + floors) / variance[:, None]
        if parts.jumping:
            calm, before = squares * np.exp(-window.own[:, 1:]), window.jumps[:, 1:].copy()
            likelihood = mixture.log_likelihood(calm, counted, counted)
            window.jumps[:, 1:] = parts.jumping._jumps(draws).draw(
                window.jumps[:, 0], likelihood, rng
            )
            moved = (window.jumps[:, 1:] != before)[..., None] & counted
            mixture.redraw(squares * np.exp(-window.levels), moved, scales, rng)
        own = squares * np.exp(-window.jumps[:, 1:, None]) / scales**2
        _move(law, window.own, own, counted, rng, is_start)
        if isinstance(volatility, HasFactors):
            given = window.factors, drawn[..., n:], np.ones(drawn[0, :, n:].shape, dtype=bool)
            _move(volatility._factor_autoregression(draws), *given, rng, is_start)
        squares *= np.exp(-window.levels)
        mixture.redraw(squares, squares > _LARGE_SQUARE, scales, rng)


def _move(
    law: Any, paths: Floats, squares: Floats, counted: Bools, rng: Generator, is_start: bool
) -> None:
    """Lay all draws' paths side by side, and move them in place."""
    (count, length, width), counts = paths.shape, counted.astype(float)
    if width < squares.shape[2]:
        squares, counts = squares.sum(axis=2, keepdims=True), counts.sum(axis=1, keepdims=True)
    laws = Autoregressions(*(np.broadcast_to(x, (count, width)).astype(float).ravel() for x in law))
    wide, squares = (
        np.ascontiguousarray(x.swapaxes(0, 1)).reshape(x.shape[1], -1) for x in (paths, squares)
    )
    moved = move_anchored(laws, wide, squares, np.tile(counts, count), rng, is_start)
    paths[:] = moved.reshape(length, count, width).swapaxes(0, 1)
