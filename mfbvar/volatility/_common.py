"""One stochastic volatility that scales every series."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from mfbvar._numerics.slice import slice_step
from mfbvar._support import Floats, check_positive
from mfbvar.components import Block, Draws, State, Volatility, recorded
from mfbvar.exceptions import SpecificationError
from mfbvar.volatility._common_path import update_path

STEP_SHAPE = 10.0


@dataclass
class _Parameters:
    volatility_step_sd: float = recorded()
    volatility_persistence: float = recorded()


@dataclass(frozen=True)
class CommonVolatility(Volatility[_Parameters]):
    """The common stochastic volatility of Carriero, Clark and Marcellino (2016).

    The errors have covariance ``exp(h[t]) * Sigma``, where h is a stationary first-order
    autoregression with mean zero. The defaults are those of Chan, Poon and Zhu (2023).

    Parameters
    ----------
    persistence, persistence_sd : float, default 0.98 and 0.05
        The mean and standard deviation of the normal prior, cut to (-1, 1), on h's coefficient.
    step_variance : float, default 0.004 / 9
        The prior mean of the variance of h's innovation, which is inverse gamma with shape 10.

    Notes
    -----
    Works with every prior. With a conjugate one and normal errors, the order of the series does
    not matter.
    """

    persistence: float = 0.98
    persistence_sd: float = 0.05
    step_variance: float = 0.004 / 9

    tag = "common_volatility"
    varies = "together"

    def __post_init__(self) -> None:
        if check_positive("persistence", self.persistence) >= 1:
            raise SpecificationError(f"persistence must be below 1; got {self.persistence!r}.")
        check_positive("persistence_sd", self.persistence_sd)
        check_positive("step_variance", self.step_variance)

    def start(self, state: State, rng: np.random.Generator) -> _Parameters:
        # Starting well above the prior mean lets the path reach the data's swings in burn-in.
        return _Parameters(math.sqrt(max(0.01, self.step_variance)), self.persistence)

    def update(self, state: State, rng: np.random.Generator) -> None:
        """Move h under the likelihood ``exp(-(n h + sum(r) / exp(h)) / 2)``. With u its shocks,
        draw their variance from ``IG(shape + T / 2, rate + u'u / 2)``, and then its coefficient.
        """
        state.set_volatility(self._draw(state, self._totals(state), rng)[:, None])

    def blocks_with_moves(self) -> list[Block]:
        return [Block("volatility", self._update_and_stretch)]

    def autoregression(self, draws: Draws) -> tuple[float, Floats, Floats]:
        return 0.0, draws["volatility_persistence"][:, None], draws["volatility_step_sd"][:, None]

    def draw_prior(self, state: State, rng: np.random.Generator) -> None:
        while abs(coefficient := rng.normal(self.persistence, self.persistence_sd)) >= 1:
            pass
        sd = math.sqrt(self._step_rate / rng.standard_gamma(STEP_SHAPE))
        state[self].volatility_step_sd, state[self].volatility_persistence = sd, coefficient
        path = rng.normal(0, sd, self.sample.nobs)
        path[0] /= math.sqrt(1 - coefficient**2)
        for t in range(1, len(path)):
            path[t] += coefficient * path[t - 1]
        state.set_volatility(path[:, None])

    def statistics(self, state: State) -> dict[str, Floats | float]:
        rises = np.diff(state.log_volatility[:, 0]) / state[self].volatility_step_sd
        return {"roughness": np.log(np.mean(rises**2))}

    @classmethod
    def examples(cls) -> list[Self]:
        return [cls(0.7, 0.2, 0.2)]

    @property
    def _step_rate(self) -> float:
        return (STEP_SHAPE - 1) * self.step_variance

    def _totals(self, state: State) -> Floats:
        """The sum of each period's squares, by a product where no error has a scale of its own."""
        if state.error_scale.shape[1] > 1 or self.sample.n_series == 1:
            return self.squares(state).sum(axis=1)
        return state.errors() ** 2 @ state.constant_precision

    def _draw(self, state: State, squares: Floats, rng: np.random.Generator) -> Floats:
        own, path, n = state[self], state.log_volatility[:, 0].copy(), self.sample.n_series
        update_path(path, squares, n, own.volatility_persistence, own.volatility_step_sd**2, rng)

        total, cross, inner = map(
            float, (path @ path, path[1:] @ path[:-1], path[1:-1] @ path[1:-1])
        )
        inner = inner if len(path) > 1 else -total

        def innovations(coefficient: float) -> float:
            return total - 2 * coefficient * cross + coefficient**2 * inner

        rate = self._step_rate + innovations(own.volatility_persistence) / 2
        step = rate / rng.standard_gamma(STEP_SHAPE + len(path) / 2)

        def log_density(coefficient: float) -> float:
            if abs(coefficient) >= 1:
                return -math.inf
            distance = (coefficient - self.persistence) / self.persistence_sd
            return (
                math.log1p(-(coefficient**2)) - distance**2 - innovations(coefficient) / step
            ) / 2

        own.volatility_persistence = slice_step(log_density, own.volatility_persistence, 0.1, rng)
        own.volatility_step_sd = math.sqrt(step)
        return path

    def _update_and_stretch(self, state: State, rng: np.random.Generator) -> None:
        """As `update`, and then redraw the step's size with the standardised path held fixed."""
        own, squares = state[self], self._totals(state)
        path = self._draw(state, squares, rng)
        drift = self.sample.n_series * path.sum() / 2
        rate = self._step_rate / own.volatility_step_sd**2

        def log_density(log_factor: float) -> float:
            factor = math.exp(log_factor)
            prior = -2 * STEP_SHAPE * log_factor - rate / factor**2
            return prior - factor * drift - squares @ np.exp(np.minimum(-factor * path, 600)) / 2

        factor = math.exp(slice_step(log_density, 0.0, 0.2, rng))
        own.volatility_step_sd *= factor
        state.set_volatility(factor * path[:, None])
