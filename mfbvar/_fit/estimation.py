"""A model with its chains: all that results are made from."""

from collections.abc import Hashable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from mfbvar._data.panel import Panel
from mfbvar._fit.carrying import carry_draws, warn_of_blind_means
from mfbvar._fit.conditional import Conditional
from mfbvar._fit.new_variances import NewVariances
from mfbvar._fit.new_volatility import warn_of_blind_volatility
from mfbvar._fit.posterior import Posterior, stream
from mfbvar._fit.reopening import find_changes, reopened_periods
from mfbvar._fit.simulation import Laws, expected_path, redraw_missing
from mfbvar._numerics.breakdown import Breakdown
from mfbvar._sampler.chains import Chain, Trace
from mfbvar._sampler.gibbs import Gibbs
from mfbvar._sampler.resources import linear_algebra
from mfbvar._specification.specification import Specification
from mfbvar._support import Floats, Ints
from mfbvar.components import Part, State


@dataclass(frozen=True, eq=False)
class Estimation:
    """`seed` fixes every later use of random numbers.

    `applied` says that the parameters were drawn on other data, so that the chains cannot be
    continued. `equations` stand beside the VAR's.
    """

    model: Specification
    trace: Trace
    seed: int
    applied: bool = False
    equations: tuple[Part, ...] = ()

    def __getstate__(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in self.__dataclass_fields__}

    @cached_property
    def cache(self) -> dict[Any, Any]:
        """Room for answers that are dear to work out again."""
        return {}

    @cached_property
    def posterior(self) -> Posterior:
        draws = {
            name: values.reshape(values.shape[0] * values.shape[1], *values.shape[2:])
            for name, values in self.trace.draws.items()
        }
        return Posterior(draws, self.model.parts, self.model.values, self.seed)

    @property
    def panel(self) -> Panel:
        """The VAR's series, which `names` are those of too."""
        return self.model.panel

    @property
    def shown(self) -> Panel:
        return self.model.shown

    @property
    def names(self) -> list[Hashable]:
        return self.model.panel.names

    @property
    def index(self) -> pd.PeriodIndex:
        return self.model.panel.index

    def thinned(self, most: int) -> "Estimation":
        """Keep at most so many evenly spaced draws, for estimates only."""
        return self.subset(slice(None, None, -(-len(self.posterior) // most)))

    def subset(self, chosen: Ints | slice | None) -> "Estimation":
        """Keep some draws, for estimates only. None keeps all."""
        if chosen is None:
            return self
        draws = {name: values[chosen][None] for name, values in self.posterior.draws.items()}
        return replace(self, trace=replace(self.trace, draws=draws))

    def shift_to(self, index: pd.PeriodIndex) -> int:
        """How many periods later than the sample an index starts."""
        return int(index.asi8[0] - self.model.panel.index.asi8[0])

    def carried_to(self, model: Specification) -> Posterior:
        """The draws on the periods of the same model with other data, without latent values."""
        index, state = model.panel.index, self.trace.chains[0].state
        draws = carry_draws(self.posterior, state, self.shift_to(index), model.sample.nobs)
        # The future has been used, so what follows it needs another stream.
        seed = self.seed + int(index[-1] != self.model.panel.index[-1])
        return Posterior(draws, model.parts, model.values, seed)

    def conditional(self, model: Specification) -> Conditional:
        """The law of other data's missing values, under the carried draws."""
        return Conditional(self.carried_to(model), model.latent_with_mean)

    def new_variances(self, model: Specification, conditional: Conditional) -> NewVariances:
        """What lets that law's variances see the data."""
        effects = self.posterior.draws["coefficients"][:, :, 1 : model.layout.n_deterministic]
        changes = find_changes(self.model, model, effects.mean(axis=0))
        reopened = reopened_periods(changes, model.layout.lags)
        return NewVariances(conditional, reopened, stream(self.seed, "scales"))

    def each_law(self, model: Specification, conditional: Conditional) -> Laws:
        """Yield that law by batches, with variances that have seen the data."""
        variances = self.new_variances(model, conditional)
        for batch, law in conditional.each_law("New data", variances.numbers):
            variances.draw(batch, law)
            yield batch, law

    def expected_path(self, model: Specification) -> Floats:
        """The mean of other data's standardised path."""
        with drawing_missing(model):
            conditional = self.conditional(model)
            return expected_path(conditional, self.each_law(model, conditional))

    def states_for(self, model: Specification) -> list[State]:
        """The chains' last states, fitted to other data as a warm start."""
        gibbs, shift = Gibbs(model.parts), self.shift_to(model.panel.index)
        return [gibbs.carry_over(chain.state, shift) for chain in self.trace.chains]

    def apply(self, model: Specification) -> "Estimation":
        """The same parameter draws on other data."""
        if model.panel.index[-1] > self.index[-1]:
            warn_of_blind_means(self.posterior)
            warn_of_blind_volatility(self.posterior)
        with drawing_missing(model):
            conditional = self.conditional(model)
            laws, posterior = self.each_law(model, conditional), conditional.posterior
            missing = redraw_missing(conditional, laws, stream(self.seed, "paths"))
        drawn = {**posterior.draws, **missing}
        by_chain = self.trace.draws["coefficients"].shape[:2]
        draws = {name: x.reshape(by_chain + x.shape[1:]) for name, x in drawn.items()}
        states = zip(self.states_for(model), self.trace.chains, strict=True)
        chains = [Chain(state, chain.rng) for state, chain in states]
        trace = replace(self.trace, chains=chains, draws=draws)
        return Estimation(model, trace, posterior.seed, applied=True)


@contextmanager
def drawing_missing(model: Specification) -> Iterator[None]:
    """Work on a model's missing values at fixed parameters, and explain a breakdown."""
    try:
        with linear_algebra():
            yield
    except (Breakdown, np.linalg.LinAlgError) as failure:
        raise (failure if isinstance(failure, Breakdown) else Breakdown()).explained(
            model.sample.names,
            "The missing values{of} cannot be drawn with these parameters. Shorten the horizon if "
            "the VAR is explosive, or fit again.",
        ) from None
