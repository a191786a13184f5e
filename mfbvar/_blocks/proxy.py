"""The proxy's equation, ``m[t] = loading' errors[t] + noise``, after Caldara and Herbst (2019).

The proxy has unit standard deviation. The prior is stated for ``loading * sd``, with sd that of
each structural error: its direction is uniform and its signed length normal.

Surprises have fat tails and calm spells, which that noise lacks. A mostly *unseen* series with a
variance of its own would supply them: its error would turn into the proxy, and pass for the shock.
So there the link runs the other way. The proxy's equation leaves that error out, and the series'
own equation gains the term ``loading * sd**2 * x[t]``, where x is the part of the proxy that the
seen errors leave unexplained. With constant variances both forms describe the same joint laws.
"""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from scipy import linalg

from mfbvar._blocks.missing_values import MissingValues
from mfbvar._blocks.series_collapse import LowFrequencySeries
from mfbvar._latent.lanes import LANES
from mfbvar._support import Floats
from mfbvar.components import Block, Part, State, recorded
from mfbvar.components._state import ExtraEquation

# Caldara and Herbst's priors, in standard deviations of their proxy.
_THEIR_PROXY_SD = 0.0462
LOADING_SD = 0.1 / _THEIR_PROXY_SD
NOISE_SHAPE = 1.0
NOISE_RATE = (0.02 / _THEIR_PROXY_SD) ** 2
NOISE_SD = {"baseline": None, "high relevance": 0.5}
_START = 0.01  # If all loadings were zero, so would be their prior's variance.


@dataclass
class _Parameters:
    proxy_loading: Floats = recorded("series")
    proxy_variance: float = recorded()


class ProxyEquation(Part[_Parameters], abstract=True):
    """`proxy` has one value for each period with an equation, NaN in its gaps.

    `reference_sd` stands in for the errors' standard deviations where those have no constant part.
    `regressors` has a column x for each unseen series, and zeros for the others.
    """

    slot = "proxy"

    def __init__(
        self,
        proxy: Floats,
        noise_sd: float | None,
        reference_sd: Floats | None,
        regressors: Floats | None = None,
    ) -> None:
        self._seen, self._proxy = ~np.isnan(proxy), np.nan_to_num(proxy)
        self._noise_sd, self._reference_sd, self._regressors = noise_sd, reference_sd, regressors
        self._is_unseen = np.False_ if regressors is None else regressors.any(axis=0)
        self.arguments = {
            "proxy": proxy,
            "noise_sd": noise_sd,
            "reference_sd": reference_sd,
            "regressors": regressors,
        }

    def start(self, state: State, rng: np.random.Generator) -> _Parameters:
        errors = state.errors()[self._seen] * ~self._is_unseen
        ridge = errors.T @ errors + np.diag(self._sd(state) ** 2)
        loading = np.linalg.solve(ridge, errors.T @ self._proxy[self._seen])
        loading += _START * self._is_unseen / self._sd(state)
        own = _Parameters(loading, (self._noise_sd or 1.0) ** 2)
        self._publish(state, own, self._proxy, rng)
        return own

    def blocks(self) -> list[Block]:
        return [Block("proxy", self.update, prepare=self.update)]

    def collapsed_blocks(self, missing: MissingValues) -> list[Block]:
        """Give the move of each low-frequency series' loading, with that series integrated out."""
        return [
            Block(
                f"effect of the proxy on {self.sample.names[position]}",
                partial(self._move, LowFrequencySeries(missing, position)),
            )
            for position in np.flatnonzero(self._is_unseen & self.sample.low_frequency).tolist()
        ]

    def update(self, state: State, rng: np.random.Generator) -> None:
        """With E the errors over their sd, m the proxy and w its noise's variance, draw
        ``loading * sd ~ N(K^-1 E'm / w, K^-1)`` for ``K = E'E / w + shrinkage I``, then its length
        alone, and then ``w ~ IG(shape + T / 2, rate + |m - E loading * sd|**2 / 2)``. For an unseen
        series, the regression of its error on its term takes the place of ``E'E / w`` and ``E'm / w``.
        """
        own, sd, values = state[self], self._sd(state), state._extra_equations[self.slot].values
        every = state.errors()
        errors, proxy = every[self._seen] * ~self._is_unseen / sd, values[self._seen]

        precision = errors.T @ errors / own.proxy_variance
        linear = errors.T @ proxy / own.proxy_variance
        if self._regressors is not None:
            regressors = self._regressors * sd
            weighted = regressors * state.precision()
            precision += np.diag(np.sum(weighted * regressors, axis=0))
            linear += np.sum(weighted * (every + regressors * own.proxy_loading * sd), axis=0)
        shrinkage = _draw_shrinkage(own.proxy_loading * sd, rng)
        root = np.linalg.cholesky(precision + shrinkage * np.eye(len(sd)))
        half = linalg.solve_triangular(root, linear, lower=True) + rng.standard_normal(len(sd))
        direction = linalg.solve_triangular(root.T, half)
        direction /= np.linalg.norm(direction)

        # Redrawing the length alone lets the chain leave the prior's spike at zero.
        length_precision = direction @ precision @ direction + LOADING_SD**-2
        length = rng.normal(direction @ linear / length_precision, length_precision**-0.5)
        own.proxy_loading = length * direction / sd

        if self._noise_sd is None:
            rate = NOISE_RATE + np.sum((proxy - errors @ (length * direction)) ** 2) / 2
            own.proxy_variance = rate / rng.standard_gamma(NOISE_SHAPE + len(proxy) / 2)
        self._publish(state, own, values, rng)

    def draw_prior(self, state: State, rng: np.random.Generator) -> None:
        own, direction = state[self], rng.standard_normal(self.sample.n_series)
        length = rng.normal(0, LOADING_SD) / np.linalg.norm(direction)
        own.proxy_loading = length * direction / self._sd(state)
        if self._noise_sd is None:
            own.proxy_variance = NOISE_RATE / rng.standard_gamma(NOISE_SHAPE)
        self._publish(state, own, self._proxy, rng)

    def statistics(self, state: State) -> dict[str, Floats | float]:
        if self._regressors is None:
            return {}
        regressors = (self._regressors * np.sqrt(state.precision()))[:, self._is_unseen]
        errors = (state.errors() * np.sqrt(state.precision()))[:, self._is_unseen]
        scores = np.sum(regressors * errors, axis=0) / np.linalg.norm(regressors, axis=0)
        return {"term's score": scores, "term on its scale": scores**2 / 4}

    def as_loadings(
        self, draws: dict[str, Any], inflation: Floats, covered: Floats
    ) -> dict[str, Any]:
        """Restate draws so that the errors include the terms, and the proxy loads on all of them.

        With D the usual variances and S the terms' covariance, ``D + S = U diag(d) U'``. The new
        errors are ``U^-1 (e + terms)``, and their covariance with the proxy is as before. So
        is its variance, at the errors' mean variances in the periods that it has `covered`.
        """
        if self._regressors is None or self._reference_sd is None:
            return draws
        loading, noise = draws["proxy_loading"], draws["proxy_variance"]
        usual, n = draws["variance"] * inflation, loading.shape[-1]
        effects = loading * self._reference_sd**2 * self._is_unseen
        moments = self._regressors.T @ self._regressors / len(self._regressors)
        total = usual[..., None] * np.eye(n) + effects[..., None] * moments * effects[..., None, :]
        root = np.linalg.cholesky(total)
        sd = np.diagonal(root, axis1=-2, axis2=-1)
        inverse = np.tril(np.linalg.inv(root / sd[..., None, :]), -1) + np.eye(n)
        direct = usual * loading * ~self._is_unseen
        covariances = (inverse @ (direct + effects * np.sqrt(noise)[..., None])[..., None])[..., 0]
        explained = np.sum(((covariances / sd) ** 2 - direct * loading) * covered / usual, axis=-1)
        return draws | {
            "coefficients": inverse @ draws["coefficients"],
            "variance": sd**2 / inflation,
            "proxy_loading": covariances / sd**2,
            "proxy_variance": np.maximum(noise - explained, 0.0),
        }

    def _move(self, series: LowFrequencySeries, state: State, rng: np.random.Generator) -> None:
        """The error falls by ``x sd`` for each unit of ``loading * sd``, whose law is Gaussian."""
        assert self._regressors is not None
        own, sd, position = state[self], self._sd(state), series.position
        collapse, shrinkage = series.collapse(state), _draw_shrinkage(own.proxy_loading * sd, rng)
        collapse.log_marginals(np.ones((1, LANES)), np.full(LANES, series.noise_variance(state)))
        regressor = -sd[position] * self._regressors[:, [position]]
        regression = collapse.regression(0, regressor)
        precision = shrinkage + regression.weights @ regressor[:, 0] ** 2
        precision -= regression.inverse_pivots @ regression.absorbed[:, 0] ** 2
        slope = regression.slope + shrinkage * own.proxy_loading[position] * sd[position]
        change = rng.normal(-slope / precision, precision**-0.5)
        own.proxy_loading[position] += change[0] / sd[position]
        collapse.shift(0, regression, change)
        series.redraw(state, collapse, 0, rng)
        self._publish(state, own, state._extra_equations[self.slot].values, rng)

    def _sd(self, state: State) -> Floats:
        return state.constant_precision**-0.5 if self._reference_sd is None else self._reference_sd

    def _publish(
        self, state: State, own: _Parameters, values: Floats, rng: np.random.Generator
    ) -> None:
        """Draw the shrinkage, and show the other blocks the equation as it now stands."""
        shrinkage = _draw_shrinkage(own.proxy_loading * self._sd(state), rng)
        power = 0.5 if self._reference_sd is None else 0.0
        rate = power * shrinkage * own.proxy_loading**2
        loading, precision = own.proxy_loading * ~self._is_unseen, self._seen / own.proxy_variance
        effects = own.proxy_loading * self._sd(state) ** 2
        terms = None if self._regressors is None else self._regressors * effects
        equation = ExtraEquation(values, loading, precision, power, rate, terms)
        state._extra_equations[self.slot] = equation


def _draw_shrinkage(loading: Floats, rng: np.random.Generator) -> float:
    """The prior's factor ``|loading|^(1 - n)`` is a mixture of normals: draw its precision."""
    gamma = rng.standard_gamma((len(loading) - 1) / 2)
    return LOADING_SD**-2 + 2 * gamma / float(loading @ loading)
