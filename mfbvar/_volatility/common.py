"""One stochastic volatility that scales every series."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from mfbvar._blocks.slice import slice_step
from mfbvar._blocks.state import Setting, State
from mfbvar._blocks.volatility import VolatilityBlock
from mfbvar._support import Floats, check_positive
from mfbvar._volatility.base import Future, Volatility, encode_log_variance
from mfbvar._volatility.common_path import update_path
from mfbvar.exceptions import SpecificationError

STEP_SHAPE = 10.0


@dataclass(frozen=True)
class CommonVolatility(Volatility):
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
    Works with every prior. With a conjugate one, the order of the series does not matter.
    """

    persistence: float = 0.98
    persistence_sd: float = 0.05
    step_variance: float = 0.004 / 9

    _has_constant_variances = True

    def __post_init__(self) -> None:
        if check_positive("persistence", self.persistence) >= 1:
            raise SpecificationError(f"persistence must be below 1; got {self.persistence!r}.")
        check_positive("persistence_sd", self.persistence_sd)
        check_positive("step_variance", self.step_variance)

    def _block(self, setting: Setting, plain: bool) -> VolatilityBlock:
        return _CommonFactor(self, plain)

    def _future(self, draws: Mapping[str, Any], rng: np.random.Generator) -> Future:
        level, shift = draws["last_log_variance"][:, 0], draws["log_variance_mean"]
        while True:
            shock = draws["volatility_step_sd"] * rng.standard_normal(len(level))
            level = shift + draws["volatility_persistence"] * (level - shift) + shock
            yield level[:, None], level[:, None]


class _CommonFactor(VolatilityBlock):
    weights_periods = True
    by_period = ("log_variance",)

    def __init__(self, options: CommonVolatility, plain: bool) -> None:
        self._options, self._plain = options, plain
        self._step_rate = (STEP_SHAPE - 1) * options.step_variance

    def start(self, state: State, rng: np.random.Generator) -> None:
        state.values.setdefault("log_variance", np.zeros(len(state.design)))
        # Starting well above the prior mean lets the path reach the data's swings in burn-in.
        state.values.setdefault("step_variance", max(0.01, self._options.step_variance))
        state.values.setdefault("volatility_persistence", self._options.persistence)

    def __call__(self, state: State, rng: np.random.Generator) -> None:
        values, n = state.values, len(state.rows)
        squares = state.residuals() ** 2 @ state.precision[0]
        path, persistence = values["log_variance"], values["volatility_persistence"]
        update_path(path, squares, n, persistence, values["step_variance"], rng)

        total, cross, inner = path @ path, path[1:] @ path[:-1], path[1:-1] @ path[1:-1]
        inner = inner if len(path) > 1 else -total

        def innovations(coefficient: float) -> float:
            return total - 2 * coefficient * cross + coefficient**2 * inner

        rate = self._step_rate + innovations(persistence) / 2
        step = values["step_variance"] = rate / rng.standard_gamma(STEP_SHAPE + len(path) / 2)

        def log_density(coefficient: float) -> float:
            if abs(coefficient) >= 1:
                return -math.inf
            distance = (coefficient - self._options.persistence) / self._options.persistence_sd
            return (
                math.log1p(-(coefficient**2)) - distance**2 - innovations(coefficient) / step
            ) / 2

        values["volatility_persistence"] = slice_step(log_density, persistence, 0.1, rng)
        if not self._plain:
            self._stretch(state, squares, rng)
        state.period_weight = np.exp(-path)

    def _stretch(self, state: State, squares: Floats, rng: np.random.Generator) -> None:
        """Redraw the step variance with the standardised path held fixed."""
        path, step = state.values["log_variance"], state.values["step_variance"]
        drift = len(state.rows) * path.sum() / 2

        def log_density(log_factor: float) -> float:
            factor = math.exp(log_factor)
            prior = -2 * STEP_SHAPE * log_factor - self._step_rate / (step * factor**2)
            return prior - factor * drift - squares @ np.exp(np.minimum(-factor * path, 600)) / 2

        factor = math.exp(slice_step(log_density, 0.0, 0.2, rng))
        path *= factor
        state.values["step_variance"] = step * factor**2

    def record(self, state: State) -> dict[str, Any]:
        values = state.values
        log_average = math.log(np.mean(1 / state.period_weight))
        relative = values["log_variance"] - log_average
        return {
            "variance": math.exp(log_average) / state.precision[0],
            "variance_path": encode_log_variance(relative[:, None]),
            "last_log_variance": relative[-1:],
            "log_variance_mean": -log_average,
            "volatility_step_sd": math.sqrt(values["step_variance"]),
            "volatility_persistence": values["volatility_persistence"],
        }
