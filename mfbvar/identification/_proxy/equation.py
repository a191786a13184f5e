"""The proxy's equation, ``m[t] = loading' errors[t] + noise``, after Caldara and Herbst (2019).

The proxy has unit standard deviation. The prior is stated for ``loading * sd``, with sd that of
each structural error: its direction is uniform and its signed length normal.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from mfbvar._numerics.dense import draw_normal
from mfbvar._support import Floats
from mfbvar.components import Block, Part, State, recorded, unrecorded
from mfbvar.components._state import ExtraEquation
from mfbvar.identification._proxy.window import Window

# Caldara and Herbst's priors, in standard deviations of their proxy.
_THEIR_PROXY_SD = 0.0462
LOADING_SD = 0.1 / _THEIR_PROXY_SD
NOISE_SHAPE = 1.0
NOISE_RATE = (0.02 / _THEIR_PROXY_SD) ** 2
NOISE_SD = {"baseline": None, "high relevance": 0.5}
_START = 0.01  # If all loadings were zero, so would be their prior's variance.


@dataclass
class ProxyParameters:
    proxy_loading: Floats = recorded("series")
    proxy_variance: float = recorded()
    proxy_contrast: Floats | None = recorded("series")  # d, see `Window`
    x: Floats | None = unrecorded("period")  # see `ReversedProxyEquation`


@dataclass(eq=False)
class ProxyEquation(Part[ProxyParameters], abstract=True):
    """`proxy` has one value for each period with an equation, NaN in its gaps.

    `reference_sd` stands in for the errors' standard deviations where those have no constant part.
    `window` holds the fields of a `Window`.
    """

    proxy: Floats
    noise_sd: float | None
    reference_sd: Floats | None
    window: Mapping[str, Floats] | None = field(default=None, kw_only=True)

    slot = "proxy"
    residual_sd = 0.0  # s

    def __post_init__(self) -> None:
        self.contrasts = Window(**self.window) if self.window else None
        self._seen, self._proxy = ~np.isnan(self.proxy), np.nan_to_num(self.proxy)
        self.spread = self.contrasts.spread if self.contrasts else np.ones(len(self.proxy))  # q

    def start(self, state: State, rng: np.random.Generator) -> ProxyParameters:
        errors, sd = self.loaded(state.errors()[self._seen]), self._sd(state)
        ridge = errors.T @ errors + np.diag(sd**2)
        loading = np.linalg.solve(ridge, errors.T @ self._proxy[self._seen])
        loading = np.where(loading == 0, _START / sd, loading)
        contrast = np.zeros(len(sd)) if self.contrasts else None
        own = ProxyParameters(loading, (self.noise_sd or 1.0) ** 2, contrast, self._draw_x(rng))
        self._publish(state, own, self._proxy, rng)
        return own

    def blocks(self) -> list[Block]:
        contrast = [Block("proxy's window", self._draw_contrast)] if self.contrasts else []
        return [Block("proxy", self.update, prepare=self.update), *contrast]

    def statistics(self, state: State) -> dict[str, Floats | float]:
        if not self.contrasts:
            return {}
        return scores("contrast", self.contrasts.contrast, state.precision(), state.errors())

    def update(self, state: State, rng: np.random.Generator) -> None:
        """With E the errors over their sd, m the proxy and w its noise's variance, draw
        ``loading * sd ~ N(K^-1 E'm / w, K^-1)`` for ``K = E'E / w + shrinkage I``, then its length
        alone, and then ``w ~ IG(shape + T / 2, rate + |m - E loading * sd|**2 / 2)``.
        """
        own, sd, values = state[self], self._sd(state), state._extra_equations[self.slot].values
        every = state.errors()
        errors, proxy = self.loaded(every[self._seen]) / sd, values[self._seen]

        precision = errors.T @ errors / own.proxy_variance
        linear = errors.T @ proxy / own.proxy_variance
        self._add_evidence(state, every, precision, linear)
        shrinkage = draw_shrinkage(own.proxy_loading * sd, rng)
        direction = draw_normal(precision + shrinkage * np.eye(len(sd)), linear, rng)
        direction /= np.linalg.norm(direction)

        # Redrawing the length alone lets the chain leave the prior's spike at zero.
        length_precision = direction @ precision @ direction + LOADING_SD**-2
        length = rng.normal(direction @ linear / length_precision, length_precision**-0.5)
        own.proxy_loading = length * direction / sd

        if self.noise_sd is None:
            rate = NOISE_RATE + np.sum((proxy - errors @ (length * direction)) ** 2) / 2
            own.proxy_variance = rate / rng.standard_gamma(NOISE_SHAPE + len(proxy) / 2)
        self._publish(state, own, values, rng)

    def draw_prior(self, state: State, rng: np.random.Generator) -> None:
        own, direction = state[self], rng.standard_normal(self.sample.n_series)
        length = rng.normal(0, LOADING_SD) / np.linalg.norm(direction)
        own.proxy_loading = length * direction / self._sd(state)
        if self.noise_sd is None:
            own.proxy_variance = NOISE_RATE / rng.standard_gamma(NOISE_SHAPE)
        if self.contrasts:
            own.proxy_contrast = rng.normal(0, self.contrasts.sd)
        own.x = self._draw_x(rng)
        self._publish(state, own, self._proxy, rng)

    def loaded(self, by_series: Floats) -> Floats:
        """Zero the series on whose errors the proxy does not load."""
        return by_series

    def effects(self, loading: Floats) -> Floats:
        """Give c, the proxy's effect in the equations that it enters."""
        return np.zeros(loading.shape)

    def _add_evidence(
        self, state: State, errors: Floats, precision: Floats, linear: Floats
    ) -> None:
        """Add whatever else is known about ``loading * sd``."""

    def _draw_x(self, rng: np.random.Generator) -> Floats | None:
        return None

    def _draw_contrast(self, state: State, rng: np.random.Generator) -> None:
        own = state[self]
        assert self.contrasts and own.proxy_contrast is not None
        own.proxy_contrast = self.contrasts.draw(state.system(), own.proxy_contrast, rng)
        self._republish(state)

    def _terms(self, own: ProxyParameters) -> Floats | None:
        d = own.proxy_contrast
        return self.contrasts.contrast * d if self.contrasts and d is not None else None

    def _republish(self, state: State) -> None:
        equations = state._extra_equations
        equations[self.slot] = equations[self.slot]._replace(terms=self._terms(state[self]))

    def _sd(self, state: State) -> Floats:
        return state.constant_precision**-0.5 if self.reference_sd is None else self.reference_sd

    def _publish(
        self, state: State, own: ProxyParameters, values: Floats, rng: np.random.Generator
    ) -> None:
        """Draw the shrinkage, and show the other blocks the equation as it now stands."""
        shrinkage = draw_shrinkage(own.proxy_loading * self._sd(state), rng)
        power = 0.5 if self.reference_sd is None else 0.0
        rate = power * shrinkage * own.proxy_loading**2
        loading, precision = self.loaded(own.proxy_loading), self._seen / own.proxy_variance
        equation = ExtraEquation(values, loading, precision, power, rate, self._terms(own))
        state._extra_equations[self.slot] = equation


def scores(name: str, x: Floats, precision: Floats, errors: Floats) -> dict[str, Floats | float]:
    """Give the t statistics of errors on the regressor of a term, for the tests of the blocks."""
    each = np.sum(x * precision * errors, axis=0) / np.sqrt(np.sum(x**2 * precision, axis=0))
    return {f"{name}'s score": each, f"{name} on its scale": each**2 / 4}


def draw_shrinkage(loading: Floats, rng: np.random.Generator) -> float:
    """The prior's factor ``|loading|^(1 - n)`` is a mixture of normals: draw its precision."""
    gamma = rng.standard_gamma((len(loading) - 1) / 2)
    return LOADING_SD**-2 + 2 * gamma / float(loading @ loading)
