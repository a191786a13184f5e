"""Move the errors' scales near stray missing cells, with those cells integrated out.

No published value holds the cells of a ragged edge or a hole, so a large scale lets one stray far,
and the stray value then confirms the scale. Drawn in turn, the two stay put for hundreds of sweeps,
and the tails of the nowcast depend on the seed.
"""

import numpy as np

from mfbvar._blocks.collapsed_scales import Errors, ScaleLaw, draw_collapsed_scales, find_unknowns
from mfbvar._blocks.missing_values import DesignCopies
from mfbvar._support import Floats
from mfbvar.components import ErrorLaw, State

EDGE_PERIODS = 12
# The algebra is dense, so holes before the edge are left out if there are more than this.
_MOST_HOLES = 16


class EdgeScales:
    """Draw ``s | all but u``, and then ``u | s``, where u holds the edge's unconstrained cells and
    any few holes in base-frequency series.

    It needs an error law whose grid is exact.
    """

    def __init__(self, law: ErrorLaw) -> None:
        pattern, (n, lags, _) = law.sample._latent.pattern, law.sample.layout
        free = pattern.missing.copy()
        free.put(pattern.aggregator.indices, False)
        before_edge = free[: max(lags, len(free) - EDGE_PERIODS)]
        before_edge[:lags], before_edge[:, law.sample.low_frequency] = False, False
        before_edge &= before_edge.sum() <= _MOST_HOLES
        self._law, self.cells = law, np.flatnonzero(free)
        self._copies = DesignCopies(law.sample, self.cells)
        periods = np.unique(self.cells[:, None] // n - np.arange(lags + 1))
        self._periods = periods[(periods >= 0) & (periods < law.sample.nobs)]
        self._unknowns = find_unknowns(free, pattern.layout, self._periods)
        # The likelihood of a scale has another term where there is a floor.
        self._movable = ((law.sample.variance_floor == 0) & ~law.sample._replaced)[self._periods]

    def __call__(self, state: State, rng: np.random.Generator) -> None:
        periods = self._periods
        system, n = state.system(periods), len(state.coefficients)
        coefficients, present = system.loadings @ state.coefficients, system.errors
        start, movable = np.ones(present.shape), np.zeros(present.shape, dtype=bool)
        start[:, :n], movable[:, :n] = state.error_scale[periods], self._movable
        usual = system.precision * start**2
        # The errors are `present` plus `loadings` times the change in the cells.
        loadings = self._unknowns.loadings(coefficients, len(self.cells))

        def conditional(precision: Floats) -> tuple[Floats, Floats]:
            """The change's mean, and a square root of its covariance."""
            whitened = (np.sqrt(precision)[:, :, None] * loadings).reshape(present.size, -1)
            root = np.linalg.inv(np.linalg.cholesky(whitened.T @ whitened)).T
            return -root @ ((np.sqrt(precision) * present).ravel() @ whitened @ root), root

        (shift, root), scales = conditional(usual), np.ones(present.shape)
        errors = Errors(
            self._unknowns, coefficients, usual, scales, present, shift.copy(), root @ root.T
        )
        law = ScaleLaw(*self._law.grid(vars(state[self._law])))
        draw_collapsed_scales(errors, start, movable, law, rng)

        if not np.array_equal(scales, start):
            state.error_scale[periods] = scales[:, :n]
            state.set_error_scale(state.error_scale)
        # Factored afresh: updates of rank one can leave a covariance indefinite.
        if (scales != 1).any():
            shift, root = conditional(usual / scales**2)
        state.data.reshape(-1)[self.cells] += shift + root @ rng.standard_normal(len(shift))
        self._copies.refresh(state)
