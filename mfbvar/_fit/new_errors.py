"""The errors of some periods in a batch of draws, with the missing cells unknown."""

import numpy as np

from mfbvar._latent.batch import BatchLaw, Weights
from mfbvar._latent.batch_structure import Structure
from mfbvar._numerics.lanes import LANES
from mfbvar._support import Floats, Ints


class NewErrors:
    """Arrays are (periods, equations, draws). Any factors follow the errors."""

    def __init__(self, structure: Structure, periods: Ints) -> None:
        pointer, self.periods = structure.windows.pointer, periods
        cells = structure.windows.cell[pointer[periods[0]] : pointer[periods[-1] + 1]]
        self.first, stop = (int(cells.min()), cells.max() + 1) if len(cells) else (0, 0)
        self.cells = Weights(structure.cells[self.first : stop])

    def reweigh(self, law: BatchLaw, relative: Floats, equations: slice) -> None:
        """Give some equations other precisions, relative to their usual ones."""
        law.numbers.relative[self.periods, equations] = relative
        law.changed(self.periods[0])

    def draw(self, law: BatchLaw, rng: np.random.Generator) -> Floats:
        return law.errors(self.periods, law.draw(self.cells, rng), self.first)

    def moments(self, law: BatchLaw) -> tuple[Floats, Floats]:
        """Give the cells' (groups, cells, 8) mean and (groups, cells, cells, 8) covariance."""
        mean, half = law.moments(self.cells)
        mean, covariance = (
            np.moveaxis(x.reshape(law.count // LANES, LANES, *x.shape[1:]), 1, -1).copy()
            for x in (mean, half @ half.swapaxes(1, 2))
        )
        return mean, covariance
