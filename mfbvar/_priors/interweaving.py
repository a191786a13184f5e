"""Move the normal-gamma hyperparameters together with the coefficients that they govern.

Most coefficients are close to draws from the prior, so given them a hyperparameter cannot move.
In these steps a coefficient grows with its conditional standard deviation (Yu and Meng, 2011):
fully where the prior sets that, and hardly at all where the data do.
"""

import math

import numpy as np
from scipy import special

from mfbvar._blocks.gig import draw_gig
from mfbvar._blocks.state import Block, State
from mfbvar._priors.normal_gamma import SMALLEST_SCALE, NormalGamma
from mfbvar._support import Floats, Ints

_TARGET_ACCEPTANCE = 0.35
_SHAPE_PROPOSALS = 2


class _Fit:
    """The likelihood of the coefficients, kept up to date over a few Metropolis steps."""

    def __init__(self, prior: NormalGamma, state: State, rng: np.random.Generator) -> None:
        self._prior, self._state = prior, state
        self._weights = state.precision * state.period_weight[:, None]
        self._weighted = self._weights * state.residuals()
        self._precision = prior.precision(state)
        self._departures = prior.resolved_departures(state.rows, self._precision, rng)
        # Any rough measure of what the data say will do, as long as the steps leave it alone.
        mean_squares = np.einsum("tk,tk->k", state.design, state.design) / len(state.design)
        self._information = np.outer(np.einsum("te->e", self._weights), mean_squares)

    def try_variances(
        self, members: Ints, log_factors: Floats, log_ratio: float, rng: np.random.Generator
    ) -> bool:
        """Propose to multiply some prior variances; `log_ratio` is the hyperparameters' part."""
        layout, information = self._prior.layout, self._information.take(members)
        precision, departures = self._precision.take(members), self._departures.take(members)
        new_precision = precision * np.exp(-log_factors)
        squared_growth = (precision + information) / (new_precision + information)
        moved = departures * np.sqrt(squared_growth)
        change = np.zeros(self._precision.shape)
        change.put(members, moved - departures)
        first, current = layout.n_deterministic, layout.n_regressors
        change[:, first : first + layout.n_series] -= self._prior.persistence * change[:, current:]
        fitted = self._state.design @ change.T
        weighted = self._weights * fitted
        log_ratio += (np.log(squared_growth) - log_factors).sum() / 2
        log_ratio -= (new_precision @ moved**2 - precision @ departures**2) / 2
        log_ratio -= np.vdot(self._weighted, fitted) + np.vdot(weighted, fitted) / 2
        if accepted := bool(-rng.standard_exponential() < log_ratio):
            self._state.rows += change
            self._weighted += weighted
            self._precision.put(members, new_precision)
            self._departures.put(members, moved)
        return accepted


class Interweaving(Block):
    """Trade global against local scales, then move the largest group's scale and the shape."""

    name = "shrinkage"

    def __init__(self, prior: NormalGamma) -> None:
        self._prior = prior
        # Where there are local scales, every member of every group has one.
        self._scales = [np.flatnonzero(np.isin(prior.local, each)) for each in prior.members]

    def start(self, state: State, rng: np.random.Generator) -> None:
        state.values.setdefault("local_shape_step", 0.1)
        state.values.setdefault("global_scale_step", 0.1)

    def __call__(self, state: State, rng: np.random.Generator) -> None:
        if not self._prior.groups:
            return
        if len(self._prior.local):
            self._trade_scales(state, rng)
        fit = _Fit(self._prior, state, rng)
        self._move_global_scale(state, fit, rng)
        for _ in range(_SHAPE_PROPOSALS if len(self._prior.local) else 0):
            self._move_shape(state, fit, rng)

    def _trade_scales(self, state: State, rng: np.random.Generator) -> None:
        """Draw each global scale with the products of global and local scales held fixed."""
        prior, values = self._prior, state.values
        shape, scales, old = (
            values["local_shape"],
            values["local_scales"],
            prior.global_scales(state),
        )
        totals = 2 * shape * old * [scales.take(own).sum() for own in self._scales]
        new = draw_gig(1 - shape * prior.counts, prior.rates, totals, rng)
        for group, own, before, after in zip(prior.groups, self._scales, old, new, strict=True):
            values[group.name] = after
            scales[own] *= before / after

    def _move_global_scale(self, state: State, fit: _Fit, rng: np.random.Generator) -> None:
        pairs = zip(self._prior.groups, self._prior.members, strict=True)
        group, members = max(pairs, key=lambda pair: len(pair[1]))
        scale, step = state.values[group.name], state.values["global_scale_step"]
        log_factor = step * rng.standard_normal()
        log_ratio = log_factor - scale * math.expm1(log_factor) / group.mean
        accepted = fit.try_variances(members, np.full(len(members), log_factor), log_ratio, rng)
        if accepted:
            state.values[group.name] = scale * math.exp(log_factor)
        _tune(state, "global_scale_step", accepted)

    def _move_shape(self, state: State, fit: _Fit, rng: np.random.Generator) -> None:
        """Propose a shape, and carry each local scale to about the same quantile of its law.

        A gamma variable with shape v is ``g * u**(1 / v)``, for g gamma with shape v + 1 and u
        uniform. The move keeps u and the standardised log of g.
        """
        values = state.values
        shape, scales = values["local_shape"], values["local_scales"]
        proposal = shape * math.exp(values["local_shape_step"] * rng.standard_normal())
        g = shape * scales + rng.standard_exponential(len(scales))
        log_g, orders = np.log(g), np.array([shape, proposal]) + 1
        centres, spreads = special.digamma(orders), np.sqrt(special.zeta(2, orders))
        stretch = spreads[1] / spreads[0]
        new_log_g = centres[1] + stretch * (log_g - centres[0])
        log_scales = np.log(scales)
        log_power = (log_scales + math.log(shape) - log_g) * shape / proposal
        new_log_scales = new_log_g + log_power - math.log(proposal)
        log_factors = np.maximum(new_log_scales, math.log(SMALLEST_SCALE)) - log_scales
        log_ratio = (
            orders[1] * new_log_g.sum()
            - orders[0] * log_g.sum()
            - (np.exp(new_log_g).sum() - g.sum())
            + len(g) * (math.log(stretch) - math.lgamma(orders[1]) + math.lgamma(orders[0]))
            + (math.log(proposal / shape) - proposal + shape)
        )
        if accepted := fit.try_variances(self._prior.local, log_factors, log_ratio, rng):
            values["local_shape"] = proposal
            values["local_scales"] = scales * np.exp(log_factors)
        _tune(state, "local_shape_step", accepted)


def _tune(state: State, step: str, accepted: bool) -> None:
    if state.tuning:
        tuned = state.values[step] * math.exp((accepted - _TARGET_ACCEPTANCE) / state.tuning**0.6)
        state.values[step] = min(tuned, 1.0)
