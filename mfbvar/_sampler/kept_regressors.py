"""Regressors that only some equations have, in the reduced form.

There ``y[t] = D x[t] + ...``, with zeros in D. In the recursive form their coefficients would be
``-A0 D``, which ties the rows together. So those are held at zero, and ``D x[t]`` is taken off the
design's current values, though not off its lags. No other block then needs to know.
"""

from collections.abc import Hashable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import linalg

from mfbvar._numerics.statistics import log_normal
from mfbvar._support import Floats, Ints
from mfbvar.components import Part, State, recorded
from mfbvar.priors._unseen import held_effects

# As wide as the usual prior on an intercept.
PRIOR_SD = 200**0.5


@dataclass
class _Parameters:
    exog_effect: Floats = recorded("exog_effect_of", signed=True)


class KeptRegressors(Part[_Parameters], abstract=True):
    """The entries of D that are not zero. A low-frequency series' may have to be seen."""

    slot = "kept_regressors"
    _draws_what = "effects of the regressors in exog_series"

    def __init__(self, holds_unseen_effects: bool) -> None:
        self._holds_unseen_effects = holds_unseen_effects

    def start(self, state: State, rng: np.random.Generator) -> _Parameters:
        return _Parameters(np.zeros(len(self._basis)))

    def update(self, state: State, rng: np.random.Generator) -> None:
        """Draw them from their normal conditional: the errors are linear in them."""
        (loadings, precision, errors), (series, _) = state.system(), self._entries
        current = loadings @ state.coefficients[:, self.sample.layout.n_regressors + series]
        slopes = (self._paths[:, None] * current).reshape(errors.size, -1)
        bare = errors.ravel() + slopes @ state[self].exog_effect
        slopes = slopes @ self._basis
        weighted = slopes.T * precision.ravel()
        root = np.linalg.cholesky(weighted @ slopes + np.eye(len(weighted)) / PRIOR_SD**2)
        half = np.linalg.solve(root, weighted @ bare) + rng.standard_normal(len(root))
        state[self].exog_effect = self._basis @ np.linalg.solve(root.T, half)
        self.set_from_records(state)

    def set_from_records(self, state: State) -> None:
        placing = np.eye(self.sample.n_series)[self._entries[0]]
        state._set_impacts(self._paths * state[self].exog_effect @ placing)

    def implied(self, state: State) -> Floats:
        """Give what they add to the recursive form's coefficients on the deterministic terms."""
        layout = self.sample.layout
        effects = np.zeros((layout.n_series, layout.n_deterministic))
        effects[self._entries] = state[self].exog_effect
        return -state.coefficients[:, layout.n_regressors :] @ effects

    def draw_prior(self, state: State, rng: np.random.Generator) -> None:
        state[self].exog_effect = self._basis @ rng.normal(0, PRIOR_SD, self._basis.shape[1])
        self.set_from_records(state)

    def log_prior(self, state: State) -> float:
        return log_normal(state[self].exog_effect, PRIOR_SD)

    def reported_draws(self, name: str, draws: Floats) -> Floats:
        series, terms = self._entries
        return draws * self.sample.scale[series] / self.sample._units.exog_scale[terms - 1]

    def _labels_along(self, dim: str) -> list[Hashable]:
        names = self.sample.names, list(self.sample._kept)
        return [f"{names[0][i]}, {names[1][j - 1]}" for i, j in zip(*self._entries, strict=True)]

    @cached_property
    def _entries(self) -> tuple[Ints, Ints]:
        """The series and the deterministic term of each."""
        marks = self.sample._reached & ~self.sample._in_every_equation
        return np.nonzero(marks)  # type: ignore[return-value]

    @cached_property
    def _paths(self) -> Floats:
        return self.sample.deterministic[self.sample.layout.lags :, self._entries[1]]

    @cached_property
    def _basis(self) -> Floats:
        """Orthonormal columns that span the values which they may take."""
        (series, terms), blocks = self._entries, []
        for each in np.unique(series).tolist():
            own = terms[series == each]
            is_held = self._holds_unseen_effects and self.sample.low_frequency[each]
            held = held_effects(self.sample, each, own) if is_held else np.empty((len(own), 0))
            blocks.append(linalg.null_space(held.T) if held.size else np.eye(len(own)))
        return linalg.block_diag(*blocks)
