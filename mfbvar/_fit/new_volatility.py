"""Learn the lasting volatility of the latest periods from new values, at each draw's parameters.

Each draw runs a short Gibbs chain from its h in the period before: the errors, then any common
jumps with the errors' scales integrated out, then the log variances, and then those scales. After
the first sweep and the last, the scales are drawn with the missing cells integrated out. Done any
sooner, that would blame a crisis on one outlier in a latent series, which is slow to undo.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator

from mfbvar._fit.new_errors import NewErrors
from mfbvar._fit.new_jumps import JumpLikelihood
from mfbvar._fit.new_paths import move_paths
from mfbvar._fit.new_scales import Scales
from mfbvar._fit.posterior import Posterior
from mfbvar._latent.batch import BatchLaw
from mfbvar._support import Bools, Floats, Ints, warn
from mfbvar.components import Draws
from mfbvar.components._factors import HasFactors
from mfbvar.components._log_codes import decode
from mfbvar.exceptions import MFBVARWarning

# The first sweeps heed only the errors of published values. The others are made up from the
# volatility, and would hold it near where it started.
FIRST_SWEEPS, SWEEPS = 2, 6
# Jumps take up a crisis at once, which leaves the log variances less far to go.
_WITH_JUMPS = 1, 4
_COLLAPSED_SWEEPS = 2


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


class Window(NamedTuple):
    """The log variances of a run of periods, after the one that precedes them: draws last."""

    own: Floats  # (1 + periods, 1 or n, draws): h less its log average and any jumps
    jumps: Floats  # (1 + periods, 1, draws)
    factors: Floats  # (1 + periods, factors, draws)

    @classmethod
    def of(cls, posterior: Posterior, periods: Ints) -> "Window":
        """Copy them from the draws."""
        rows, factors = np.append(periods[0] - 1, periods), posterior.factors.path
        own, jumps = posterior.own_volatility(rows), posterior.jumps(rows)[..., None]
        return cls(*(np.moveaxis(x, 0, -1) for x in (own, jumps, decode(factors[:, rows]))))

    @property
    def levels(self) -> Floats:
        """The run's h, less its log average."""
        return self.own[1:] + self.jumps[1:]


def learn_volatility(
    posterior: Posterior,
    draws: Draws,
    law: BatchLaw,
    errors: NewErrors,
    heard: Bools,
    window: Window,
    scales: Scales,
    rng: Generator,
) -> None:
    """Move the `window` and the `scales` in place. `draws` are those in the law's lanes.

    No published value depends on errors that are not `heard`, so those are integrated out.
    """
    parts, (n, lags, _), (own, jumps, factors) = posterior.parts, posterior.layout, window
    volatility, sample = parts.volatility, parts.prior.sample
    steps = _by_column(volatility.autoregression(draws), own)
    steps[0] -= draws["log_average_volatility"].T
    likelihood = JumpLikelihood(scales.law) if parts.jumping else None
    seen, floors = ~sample.missing[lags + errors.periods], sample.variance_floor[errors.periods]
    calm, common, has_scales = np.exp(-own[1:]), np.exp(-jumps[1:]), parts.errors.varies != "never"
    first_sweeps, sweeps = _WITH_JUMPS if parts.jumping else (FIRST_SWEEPS, SWEEPS)
    for sweep in range(sweeps):
        is_start = sweep < first_sweeps
        counted = seen if is_start else heard
        errors.reweigh(law, calm * common / (scales.values**2 if has_scales else 1), np.s_[:n])
        drawn = errors.draw(law, rng) ** 2
        squares = (drawn[:, :n] + floors[..., None]) * law.numbers.usual[:n] * counted[..., None]
        if parts.jumping and likelihood:
            logs, before = likelihood.logs(squares * calm, counted), jumps[1:].copy()
            jumps[1:, 0] = parts.jumping._jumps(draws).draw(jumps[0, 0], logs, rng).T
            common = np.exp(-jumps[1:])
            squares *= common
            scales.redraw(squares * calm, (jumps[1:] != before) & counted[..., None], rng)
        if sweep == 0:
            scales.redraw_large(squares * calm, rng)
        given = squares / scales.values**2, counted.astype(float)
        if own.shape[1] < n:
            given = given[0].sum(axis=1, keepdims=True), given[1].sum(axis=1, keepdims=True)
        move_paths(steps, own, *given, rng, is_start)
        if isinstance(volatility, HasFactors):
            each = np.ones((len(drawn), factors.shape[1]))
            autoregression = _by_column(volatility._factor_autoregression(draws), factors)
            move_paths(autoregression, factors, drawn[:, n:].copy(), each, rng, is_start)
            errors.reweigh(law, np.exp(-factors[1:]), np.s_[n:])
        calm = np.exp(-own[1:])
        scales.redraw_large(squares * calm, rng)
        if has_scales and sweep in (0, sweeps - 1):
            scales.collapse(law, errors, calm * common, _COLLAPSED_SWEEPS, rng)


def _by_column(law: Any, paths: Floats) -> Floats:
    """Give the (3, series, draws) means, slopes and sds."""
    return np.array([np.broadcast_to(x, paths.shape[:0:-1]).T for x in law], dtype=float, order="C")
