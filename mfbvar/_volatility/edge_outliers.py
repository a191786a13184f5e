"""Move the outlier states at the ragged edge, with its missing cells integrated out.

No published value holds those cells, so an outlier state lets one stray far, and the stray value
then confirms the state. Drawn in turn, the two stay put for hundreds of sweeps, and the tails of
the nowcast depend on the seed.
"""

import numpy as np

from mfbvar._blocks.latent import design_copies, refresh_design
from mfbvar._blocks.state import Block, State
from mfbvar._latent.sampler import PrecisionSampler
from mfbvar._support import Floats
from mfbvar._volatility.collapsed_outliers import Errors, draw_collapsed_sizes, find_unknowns

_EDGE_PERIODS = 12
_SHARE_OF_SWEEPS = 0.5


class EdgeOutliers(Block):
    """The states of the last periods given all but their unconstrained cells, then those cells."""

    name = "outlier states at the end of the sample"

    def __init__(self, sampler: PrecisionSampler, floor: Floats) -> None:
        pattern, (n, lags, _) = sampler.pattern, sampler.pattern.layout
        free = pattern.missing.copy()
        free.put(pattern.aggregator.indices, False)
        free[: max(lags, len(free) - _EDGE_PERIODS)] = False
        self.cells = np.flatnonzero(free)
        self._copies = design_copies(sampler, self.cells)
        self._rows = np.arange(self.cells.min(initial=free.size) // n, len(free)) - lags
        self._unknowns = find_unknowns(free, pattern.layout, self._rows)[0]
        # The likelihood of a state has another term where there is a floor.
        self._movable = floor[self._rows] == 0

    def __call__(self, state: State, rng: np.random.Generator) -> None:
        if rng.random() >= _SHARE_OF_SWEEPS:
            return
        rows, values, (pointer, column, cell) = self._rows, state.values, self._unknowns
        usual = np.exp(-values["log_variance"][1 + rows])
        # The errors are `present` plus `loadings` times the change in the cells.
        present = state.design[rows] @ state.rows.T
        loadings = np.zeros((*present.shape, len(self.cells)))
        loadings[np.repeat(np.arange(len(rows)), np.diff(pointer)), :, cell] = state.rows.T[column]

        def conditional(precision: Floats) -> tuple[Floats, Floats]:
            """The change's mean, and a square root of its covariance."""
            whitened = (np.sqrt(precision)[:, :, None] * loadings).reshape(present.size, -1)
            root = np.linalg.inv(np.linalg.cholesky(whitened.T @ whitened)).T
            return -root @ ((np.sqrt(precision) * present).ravel() @ whitened @ root), root

        (shift, root), sizes = conditional(usual), np.ones(present.shape)
        errors = Errors(
            self._unknowns, state.rows, usual, sizes, present, shift.copy(), root @ root.T
        )
        start, chance = values["outlier_size"][rows], values["outlier_probability"]
        draw_collapsed_sizes(errors, start, self._movable, chance, 1, rng)

        values["outlier_size"][rows], state.precision[rows] = sizes, usual / sizes**2
        # Factored afresh: updates of rank one can leave a covariance indefinite.
        if (sizes > 1).any():
            shift, root = conditional(state.precision[rows])
        path = state.path.reshape(-1)
        path[self.cells] += shift + root @ rng.standard_normal(len(shift))
        refresh_design(*self._copies, path, state.design.reshape(-1))
