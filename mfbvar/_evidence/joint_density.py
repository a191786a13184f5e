"""The joint density of the data and the parameters, where the covariance is constant.

The missing cells, level noise and drift are integrated out by one banded factor.
"""

import copy
import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from mfbvar._fit.estimation import Estimation
from mfbvar._fit.posterior import hidden_places, hidden_sds
from mfbvar._latent.design import sum_of_lags
from mfbvar._latent.sampler import Equations, PrecisionSampler, RowErrors
from mfbvar._sampler.gibbs import Gibbs
from mfbvar._sampler.records import kept_fields
from mfbvar._support import Floats, Ints
from mfbvar._terminal import shown
from mfbvar.components import Mean, State
from mfbvar.components._records import declared

_LEAST_ADMITTED, _MOST_TRIES = 1000, 20_000


class JointDensity:
    """A *point* holds the free coefficients, the logs of the variances, and what the parts record,
    in logs if it is positive.

    A drift starts from zero here, and the intercept holds its first value. A coefficient is divided
    by a guess at its spread given the hyperparameters, which straightens the funnel that they form.
    """

    def __init__(self, estimation: Estimation, rng: np.random.Generator) -> None:
        self.model, self._rng = estimation.model, rng
        gibbs = self._gibbs = Gibbs(self.model.parts)
        state = self._state = gibbs.state_at(self.model.latent.base, rng)
        self._law = self.model.parts.prior.law(state)  # kept in step with the state
        self._free = self._law._drawn()
        means, draws = self.model.parts.moving_means, estimation.posterior.draws
        self._walks = [path.series for mean in means for path in mean.hidden_paths()]
        first = {name: x[0] for name, x in draws.items()}
        # The prior of the intercept concerns a walk that starts from zero, or else averages zero.
        self._is_centred = self._starts(first) != 0 if self._walks else False
        self._fields = [
            (slot, name, declaration.signed or bool((draws[name] <= 0).any()))
            for slot, name, declaration in kept_fields(state)
        ]
        self._priors()  # A part that has no density says so here.
        design = estimation.trace.chains[0].state.design
        precision = np.median(1 / draws["variance"], axis=0)
        self._information = np.outer(precision, np.sum(design**2, axis=0))[self._free]
        # The coefficients' mean is taken to shrink with their conditional variance.
        self._signal = np.zeros(len(self._information))
        some = estimation.thinned(200).posterior.draws
        scaled = []
        for number in range(len(some["variance"])):
            scaled.append(self.point({name: x[number] for name, x in some.items()}))
            scaled[-1] = scaled[-1][: len(self._signal)] / self._spreads()
        self._signal = np.mean(scaled, axis=0)

    @property
    def groups(self) -> Ints:
        """Number the parts of a point that are nearly independent: the observed equations."""
        low = self.model.sample.low_frequency
        numbers = np.where(low, -1, np.arange(len(low)))
        others = sum(np.size(self._value(slot, name)) for slot, name, _ in self._fields)
        return np.concatenate([numbers[np.nonzero(self._free)[0]], numbers, np.full(others, -1)])

    def point(self, draw: Mapping[str, Any]) -> Floats:
        """Give that of one posterior draw."""
        rest = [np.log(draw["variance"])]
        rest += [np.ravel(draw[x] if signed else np.log(draw[x])) for _, x, signed in self._fields]
        self._set_rest(others := np.concatenate(rest))
        coefficients = draw["coefficients"].copy()
        if self._walks:
            coefficients[:, 0] -= self._effect_of_start(coefficients, self._starts(draw))
        departures = self._law._sheared(coefficients, 1)[self._free]
        spreads = self._spreads()
        return np.append(departures / spreads - spreads * self._signal, others)

    def log_density(self, point: Floats, draw: Mapping[str, Any] | None = None) -> float:
        """Give it at a point, which is that of `draw` if one is given.

        The prior concerns the intercept of a drift that averages zero, so it needs the drift. That
        is the draw's, or else comes from its conditional law, which cancels in every ratio.
        """
        state, sampler = self._state, self.model.latent_with_mean
        jacobian = self._set(point)
        if self._gibbs.why_rejected(state):
            return -math.inf
        if not self._law._is_within_bounds(state.coefficients):
            return -math.inf
        likelihood = sampler.loglike(*(system := self._system(sampler)))
        if self._walks and draw:
            start = self._starts(draw)
        elif self._walks:
            paths = sampler.draw_with_paths(*system, self._rng)[1]
            start = -paths[:, -len(self._walks) :].mean(axis=0) * self._is_centred
        if self._walks:
            state.coefficients[:, 0] += self._effect_of_start(state.coefficients, start)
        return likelihood + self._priors() + jacobian

    def log_likelihood(self, point: Floats, sampler: PrecisionSampler) -> float:
        """Give that of the first periods alone, which `sampler` holds."""
        self._set(point)
        return sampler.loglike(*self._system(sampler))

    def log_admitted_share(self) -> tuple[float, float]:
        """Give the log prior probability that no part rejects, and its simulation variance."""
        if not self._gibbs.rejecting:
            return 0.0, 0.0
        prior, admitted, tries = self.model.parts.prior, 0, 0
        state = self._gibbs.state_at(self.model.latent.base, self._rng)
        others = [x for x in self._gibbs.rejecting if x is not prior]
        own_rng = self._rng.spawn(1)[0]
        for _ in shown(range(_MOST_TRIES), "Drawing from the prior"):
            prior.draw_prior(state, self._rng)
            for part in others:
                with state._seen_by(part):
                    part.draw_prior(state, own_rng)
            state.coefficients = prior.law(state).draw(self._rng)[0]
            admitted, tries = admitted + (not self._gibbs.why_rejected(state)), tries + 1
            if admitted == _LEAST_ADMITTED:
                break
        return (math.log(admitted / tries), 1 / admitted - 1 / tries) if admitted else (0, math.inf)

    def constrained_field(self, draws: Mapping[str, Any]) -> str | None:
        """Name any record whose values are constant, or a linear function of others."""
        columns = np.empty((len(draws["variance"]), 0))
        for _, name, _ in self._fields:
            own = draws[name].reshape(len(columns), -1)
            columns = np.hstack([columns, (own - own[0]) / np.maximum(np.ptp(own, axis=0), 1e-300)])
            if np.linalg.matrix_rank(columns, 1e-8) < min(columns.shape[1], len(columns) - 1):
                return name
        return None

    def has_stale_prior(self, last: State) -> bool:
        """Tell whether the law in a chain's `last` state rests on a plain field left unset."""
        prior, state = self.model.parts.prior, copy.deepcopy(last)
        for name, (declaration, value) in declared(self._state[prior]).items():
            if declaration.dims is None:
                setattr(state[prior], name, value)
        prior.set_from_records(state)
        return not np.allclose(prior.law(state).precision, prior.law(last).precision, atol=0)

    def unexplained_mean(self, draw: Mapping[str, Any]) -> Mean | None:
        """Give any mean whose path in a draw is neither such a walk nor set from its records."""
        self.point(draw)
        for mean in self.model.parts.moving_means:
            gaps = draw[mean._key] - mean._values(self._state)[:, mean.affected_series]
            walks = gaps[:, (places := hidden_places(mean))]
            gaps[:, places] = walks[0] * walks.mean(axis=0)
            if not np.allclose(gaps, 0):
                return mean
        return None

    def _set(self, point: Floats) -> float:
        """Put the state at a point, and give the log Jacobian."""
        count, state, layout = len(self._signal), self._state, self.model.layout
        jacobian, spreads = self._set_rest(point[count:]), self._spreads()
        departures = np.eye(layout.n_series, layout.width, layout.n_regressors)
        departures[self._free] = spreads * (point[:count] + spreads * self._signal)
        state.coefficients = self._law._sheared(departures, -1)
        return jacobian + np.log(spreads).sum()

    def _set_rest(self, rest: Floats) -> float:
        at = self.model.layout.n_series
        self._state.constant_precision, jacobian = np.exp(-rest[:at]), rest[:at].sum()
        for slot, name, signed in self._fields:
            shape = np.shape(self._value(slot, name))
            values = rest[at : (at := at + math.prod(shape))].reshape(shape)
            setattr(self._state._parameters[slot], name, values if signed else np.exp(values))
            jacobian += 0.0 if signed else values.sum()
        for part in self._gibbs.owners:
            with self._state._seen_by(part):
                part.set_from_records(self._state)
        self._law = self.model.parts.prior.law(self._state)
        return jacobian

    def _value(self, slot: str, name: str) -> Any:
        return getattr(self._state._parameters[slot], name)

    def _spreads(self) -> Floats:
        law, precision = self._law, self._law.precision
        if law.is_conjugate:
            precision = np.outer(self._state.constant_precision, law.cross_products.diagonal())
        return (self._information + precision[self._free]) ** -0.5

    def _priors(self) -> float:
        state = self._state
        total = 0.0
        for part in self._gibbs.owners:
            with state._seen_by(part):
                total += part.log_prior(state)
        return total + self._law._log_joint_density(
            state.coefficients, 1 / state.constant_precision
        )

    def _starts(self, draw: Mapping[str, Any]) -> Floats:
        """Give the first value of each walk."""
        return np.hstack([draw[x._key][0, hidden_places(x)] for x in self.model.parts.moving_means])

    def _effect_of_start(self, coefficients: Floats, start: Floats) -> Floats:
        return sum_of_lags(coefficients, self.model.layout.lags)[:, self._walks] @ start

    def _system(self, sampler: PrecisionSampler) -> tuple[Equations, RowErrors]:
        state, parts = self._state, self.model.parts
        records = {name: np.array([self._value(slot, name)]) for slot, name, _ in self._fields}
        records["variance"] = 1 / state.constant_precision[None]
        sds = hidden_sds(parts, records)[0]
        equations = state._equations()._replace(period_weight=None)
        if equations.targets is not None:
            equations = equations._replace(targets=equations.targets[: len(sampler.unit_weight)])
        rows = self._gibbs.missing.variances(state)[sampler.pattern.groups]
        return equations, sampler.row_errors(rows, sds)
