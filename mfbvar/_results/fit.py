"""A problem with its chains: all that results are made from."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from mfbvar._analysis.forecasts import carry_volatility, redraw_missing
from mfbvar._analysis.new_outliers import redraw_outliers, reopened_rows
from mfbvar._analysis.posterior import Posterior, stream
from mfbvar._blocks.state import State
from mfbvar._data.problem import Problem
from mfbvar._latent.backends import Breakdown
from mfbvar._sampler.chains import Chain, Run
from mfbvar._sampler.gibbs import Gibbs
from mfbvar._sampler.resources import linear_algebra
from mfbvar.exceptions import NumericalError


@dataclass(frozen=True, eq=False)
class Fit:
    """`seed` fixes every later use of random numbers.

    `freq_map` is the user's own, for reading new vintages. `applied` says that the parameters were
    drawn on other data, so that the chains cannot be continued.
    """

    problem: Problem
    run: Run
    seed: int
    freq_map: dict[Any, str] | None
    applied: bool = False

    def __getstate__(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in self.__dataclass_fields__}

    @cached_property
    def posterior(self) -> Posterior:
        draws = {
            name: values.reshape(values.shape[0] * values.shape[1], *values.shape[2:])
            for name, values in self.run.draws.items()
        }
        return _posterior(draws, self.problem, self.seed)

    def shift_to(self, index: pd.PeriodIndex) -> int:
        """How many periods later than the sample an index starts."""
        return int(index.asi8[0] - self.problem.panel.index.asi8[0])

    def carried_to(self, problem: Problem) -> Posterior:
        """The draws with their volatility on another problem's periods, and no latent values."""
        index = problem.panel.index
        n_rows = len(index) - problem.layout.lags
        draws = carry_volatility(self.posterior, self.shift_to(index), n_rows)
        del draws["latent"]
        # The volatility's future has been used, so what follows it needs another stream.
        return _posterior(
            draws, problem, self.seed + int(index[-1] != self.problem.panel.index[-1])
        )

    def parameters_for(self, problem: Problem) -> Posterior:
        """The carried draws, with outlier states that have seen the other problem's data."""
        carried, order = self.carried_to(problem), problem.units.order
        if not carried.volatility._has_outliers:
            return carried
        rows = reopened_rows(
            self.problem.latent,
            problem.latent,
            self.shift_to(problem.panel.index),
            problem.low_frequency[order],
            problem.scaling.published_scale[order] / problem.units.scale,
        )
        if not len(rows):
            return carried
        with drawing_missing(problem):
            return redraw_outliers(carried, problem.latent, rows, stream(self.seed, "outliers"))

    def complete(self, carried: Posterior, problem: Problem, **options: Any) -> Posterior:
        """Add a draw of another problem's missing values to each draw that was carried to it."""
        with drawing_missing(problem):
            latent = redraw_missing(carried, problem.latent, stream(self.seed, "paths"), **options)
        return replace(carried, draws={**carried.draws, "latent": latent})

    def states_for(self, problem: Problem) -> list[State]:
        """The chains' last states, fitted to another problem as a warm start."""
        gibbs, shift = Gibbs(problem.target), self.shift_to(problem.panel.index)
        return [gibbs.carry_over(chain.state, shift) for chain in self.run.chains]

    def apply(self, problem: Problem) -> "Fit":
        """The same parameter draws on other data."""
        posterior = self.complete(self.parameters_for(problem), problem)
        leading = self.run.draws["rows"].shape[:2]
        draws = {name: a.reshape(leading + a.shape[1:]) for name, a in posterior.draws.items()}
        states = zip(self.states_for(problem), self.run.chains, strict=True)
        chains = [Chain(state, chain.rng) for state, chain in states]
        run = replace(self.run, chains=chains, draws=draws)
        return Fit(problem, run, posterior.seed, self.freq_map, applied=True)


@contextmanager
def drawing_missing(problem: Problem) -> Iterator[None]:
    """Work on a problem's missing values at fixed parameters, and explain a breakdown."""
    try:
        with linear_algebra():
            yield
    except Breakdown as failure:
        names = [problem.target.setting.names[series] for series in failure.series]
        raise NumericalError(
            f"The missing values of {names or 'the data'} cannot be drawn with these "
            "parameters. Shorten the horizon if the VAR is explosive, or fit again."
        ) from None


def _posterior(draws: dict[str, Any], problem: Problem, seed: int) -> Posterior:
    return Posterior(
        draws,
        problem.layout,
        problem.units,
        problem.options.volatility,
        problem.values,
        problem.noise_variance,
        seed,
    )


def new_seed(rng: Any) -> int:
    """Reduce whatever was given as `rng` to one number."""
    return int.from_bytes(np.random.default_rng(rng).bytes(16), "little")
