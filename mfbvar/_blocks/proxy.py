"""The proxy's equation, ``m[t] = loading' errors[t] + noise``, after Caldara and Herbst (2019).

The proxy has unit standard deviation. The prior is stated for ``loading * sd``, with sd that of
each structural error: its direction is uniform and its signed length normal.
"""

from typing import Any

import numpy as np
from scipy import linalg

from mfbvar._blocks.state import Block, State
from mfbvar._support import Floats

# Caldara and Herbst's priors, in standard deviations of their proxy.
_THEIR_PROXY_SD = 0.0462
LOADING_SD = 0.1 / _THEIR_PROXY_SD
NOISE_SHAPE = 1.0
NOISE_RATE = (0.02 / _THEIR_PROXY_SD) ** 2
NOISE_SD = {"baseline": None, "high relevance": 0.5}


class ProxyEquation(Block):
    """The loading and the noise, given the structural errors.

    `proxy` has one value for each period with an equation, NaN in its gaps. `reference_sd` stands
    in for the errors' standard deviations where those have no constant part.
    """

    name = "proxy"

    def __init__(self, proxy: Floats, noise_sd: float | None, reference_sd: Floats | None) -> None:
        self._seen = ~np.isnan(proxy)
        self._proxy = np.nan_to_num(proxy)
        self._noise_sd, self._reference_sd = noise_sd, reference_sd

    def start(self, state: State, rng: np.random.Generator) -> None:
        errors = state.residuals()[self._seen]
        ridge = errors.T @ errors + np.diag(self._sd(state) ** 2)
        state.values["proxy"] = self._proxy
        state.values["proxy_loading"] = np.linalg.solve(ridge, errors.T @ self._proxy[self._seen])
        self._set_noise(state, (self._noise_sd or 1.0) ** 2)
        self(state, rng)

    def __call__(self, state: State, rng: np.random.Generator) -> None:
        values, sd = state.values, self._sd(state)
        errors, proxy = state.residuals()[self._seen] / sd, values["proxy"][self._seen]
        noise = values["proxy_variance"]

        precision = errors.T @ errors / noise
        pull = errors.T @ proxy / noise
        shrinkage = self._draw_shrinkage(values["proxy_loading"] * sd, rng)
        root = np.linalg.cholesky(precision + shrinkage * np.eye(len(sd)))
        half = linalg.solve_triangular(root, pull, lower=True) + rng.standard_normal(len(sd))
        direction = linalg.solve_triangular(root.T, half)
        direction /= np.linalg.norm(direction)

        # Redrawing the length alone lets the chain leave the prior's spike at zero.
        length_precision = direction @ precision @ direction + LOADING_SD**-2
        length = rng.normal(direction @ pull / length_precision, length_precision**-0.5)
        loading = length * direction
        values["proxy_loading"] = loading / sd
        values["proxy_shrinkage"] = self._draw_shrinkage(loading, rng)

        if self._noise_sd is None:
            rate = NOISE_RATE + np.sum((proxy - errors @ loading) ** 2) / 2
            self._set_noise(state, rate / rng.standard_gamma(NOISE_SHAPE + len(proxy) / 2))

    def record(self, state: State) -> dict[str, Any]:
        return {name: state.values[name] for name in ("proxy_loading", "proxy_variance")}

    def _sd(self, state: State) -> Floats:
        return state.precision[0] ** -0.5 if self._reference_sd is None else self._reference_sd

    def _set_noise(self, state: State, variance: float) -> None:
        state.values["proxy_variance"] = variance
        state.values["proxy_precision"] = self._seen / variance

    @staticmethod
    def _draw_shrinkage(loading: Floats, rng: np.random.Generator) -> float:
        """The prior's factor ``|loading|^(1 - n)`` is a scale mixture of normals: draw it."""
        gamma = rng.standard_gamma((len(loading) - 1) / 2)
        return LOADING_SD**-2 + 2 * gamma / float(loading @ loading)
