"""Move the normal-gamma hyperparameters together with the coefficients that they govern.

Most coefficients are close to draws from the prior, so given them a hyperparameter cannot move.
In these steps a coefficient grows with its conditional standard deviation (Yu and Meng, 2011):
fully where the prior sets that, and hardly at all where the data do.
"""

import math

import numpy as np
from scipy import special

from mfbvar._blocks.normal_gamma import SMALLEST_SCALE
from mfbvar._numerics.gig import draw_gig
from mfbvar._support import Floats, Ints
from mfbvar.components import CoefficientLaw, State
from mfbvar.priors._normal_gamma import NormalGamma, Scales, resolved_departures

_TARGET_ACCEPTANCE = 0.35
_SHAPE_PROPOSALS = 2
# With little information, the log of a scale has nearly its prior, whose deviation is 1.3. Levels
# can tell more, so the step is anything up to this.
_FAINT_STEP = 3.0


class Likelihood:
    """The likelihood of the coefficients, kept up to date over a few Metropolis steps."""

    def __init__(self, law: CoefficientLaw, state: State, rng: np.random.Generator) -> None:
        self._law, self._state, self._precision = law, state, law.precision
        self._loadings, self._weights, errors = state.system()
        self._weighted = self._weights * errors
        self._departures = resolved_departures(law, state.coefficients, rng)
        # Any rough measure of what the data say will do, as long as the steps leave it alone.
        mean_squares = np.einsum("tk,tk->k", state.design, state.design) / len(state.design)
        totals = np.einsum("te->e", self._weights) @ self._loadings**2
        self._information = np.outer(totals, mean_squares)

    def try_variances(
        self, members: Ints, log_factors: Floats, log_ratio: float, rng: np.random.Generator
    ) -> bool:
        """Propose to multiply some prior variances; `log_ratio` is the hyperparameters' part."""
        information = self._information.take(members)
        precision, departures = self._precision.take(members), self._departures.take(members)
        new_precision = precision * np.exp(-log_factors)
        squared_growth = (precision + information) / (new_precision + information)
        moved = departures * np.sqrt(squared_growth)
        change: Floats = np.zeros(self._precision.shape)
        change.put(members, moved - departures)
        change = self._law._sheared(change, -1)
        fitted = self._state.design @ (self._loadings @ change).T
        weighted = self._weights * fitted
        log_ratio += (np.log(squared_growth) - log_factors).sum() / 2
        log_ratio -= (new_precision @ moved**2 - precision @ departures**2) / 2
        log_ratio -= np.vdot(self._weighted, fitted) + np.vdot(weighted, fitted) / 2
        if accepted := bool(-rng.standard_exponential() < log_ratio):
            self._state.coefficients += change
            self._weighted += weighted
            self._precision.put(members, new_precision)
            self._departures.put(members, moved)
        return accepted


class Interweaving:
    """Trade global against local scales, then move some global scales and the shape."""

    def __init__(self, prior: NormalGamma) -> None:
        self._prior = prior
        # Where the shape is estimated, either every member of a group has a local scale, or none.
        places = [np.flatnonzero(np.isin(prior.local, each)) for each in prior.members]
        self._traded = np.flatnonzero([len(each) for each in places])
        self._locals = [each for each in places if len(each)]

    def __call__(self, state: State, rng: np.random.Generator) -> None:
        scales = state._parameters["prior"]
        if scales.local_shape is not None:
            self._trade_scales(scales, scales.local_shape, rng)
        likelihood = Likelihood(self._prior.law_of_groups(scales), state, rng)
        for group, members in zip(self._prior.groups, self._prior.members, strict=True):
            if group.information == "much":
                continue
            step = scales.global_scale_step
            if group.information == "little":
                step = _FAINT_STEP * rng.random()
            scale, log_factor = getattr(scales, group.name), step * rng.standard_normal()
            log_ratio = group.log_ratio(scale, log_factor)
            log_factors = np.full(len(members), log_factor)
            if accepted := likelihood.try_variances(members, log_factors, log_ratio, rng):
                setattr(scales, group.name, scale * math.exp(log_factor))
            if group.information == "some":
                scales.global_scale_step = _tuned_step(step, state, accepted)
        for _ in range(_SHAPE_PROPOSALS):
            if scales.local_shape is not None:
                accepted = self._move_shape(scales, scales.local_shape, likelihood, rng)
                scales.local_shape_step = _tuned_step(scales.local_shape_step, state, accepted)

    def _trade_scales(self, scales: Scales, shape: float, rng: np.random.Generator) -> None:
        """With each product x of global and local scale held fixed, draw the global scale from
        ``GIG(1 - m shape, 2 / mean, 2 shape sum(x))`` over its m members.
        """
        prior, local, traded = self._prior, scales.local_scales, self._traded
        groups, old = [prior.groups[k] for k in traded], prior.global_scales(scales)[traded]
        totals = 2 * shape * old * [local.take(own).sum() for own in self._locals]
        new = draw_gig(1 - shape * prior.counts[traded], prior.rates[traded], totals, rng)
        for group, own, before, after in zip(groups, self._locals, old, new, strict=True):
            setattr(scales, group.name, after)
            local[own] *= before / after

    def _move_shape(
        self, scales: Scales, shape: float, likelihood: Likelihood, rng: np.random.Generator
    ) -> bool:
        """Propose a shape, and carry each local scale to about the same quantile of its law.

        A gamma variable with shape v is ``g * u**(1 / v)``, for g gamma with shape v + 1 and u
        uniform. The move keeps u and the standardised log of g.
        """
        local = scales.local_scales
        proposal = shape * math.exp(scales.local_shape_step * rng.standard_normal())
        g = shape * local + rng.standard_exponential(len(local))
        log_g, orders = np.log(g), np.array([shape, proposal]) + 1
        centres, spreads = special.digamma(orders), np.sqrt(special.zeta(2, orders))
        stretch = spreads[1] / spreads[0]
        new_log_g = centres[1] + stretch * (log_g - centres[0])
        log_scales = np.log(local)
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
        if accepted := likelihood.try_variances(self._prior.local, log_factors, log_ratio, rng):
            scales.local_shape, scales.local_scales = proposal, local * np.exp(log_factors)
        return accepted


def _tuned_step(step: float, state: State, accepted: bool) -> float:
    """Adapt the size of a Metropolis step, in burn-in only."""
    if not state.tuning:
        return step
    return min(step * math.exp((accepted - _TARGET_ACCEPTANCE) / state.sweep**0.6), 1.0)
