"""Pass between the user's units and column order and the sampler's."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from mfbvar._support import Floats, Ints


@dataclass(frozen=True, eq=False)
class Units:
    """Internal series i is ``(user's column order[i] - center[i]) / scale[i]``.

    Exogenous regressors keep their order and have their own centres and scales.
    """

    order: Ints
    center: Floats
    scale: Floats
    exog_center: Floats
    exog_scale: Floats

    @cached_property
    def internal(self) -> Ints:
        """The internal position of each of the user's columns."""
        return np.argsort(self.order)

    def standardise(self, values: Floats) -> Floats:
        """Convert an array whose last axis runs over the user's columns."""
        return np.ascontiguousarray((values[..., self.order] - self.center) / self.scale)

    def restore(self, values: Floats) -> Floats:
        """Undo `standardise`."""
        return (values * self.scale + self.center)[..., self.internal]

    def on_standardised(self, rows: sparse.csr_array) -> tuple[sparse.csr_array, Floats]:
        """Convert weights on the user's cells, period after period. Gives an offset too."""
        periods, columns = np.divmod(rows.indices, len(self.order))
        series = self.internal[columns]
        places = periods * len(self.order) + series, rows.indptr.copy()
        centres = np.tile(self.center[self.internal], rows.shape[1] // len(self.order))
        weights = sparse.csr_array((rows.data * self.scale[series], *places), rows.shape)
        return weights, rows @ centres

    def deterministic(self, exog: Floats) -> Floats:
        """The constant, then the standardised exogenous regressors."""
        return np.column_stack([np.ones(len(exog)), (exog - self.exog_center) / self.exog_scale])

    def standardise_design(self, rows: Floats, lags: int) -> Floats:
        """Convert rows of a design matrix. Their first entry, the constant, need not be one."""
        columns, center, scale = self._design_columns(lags + 1)
        return (rows[..., columns] - rows[..., :1] * center) / scale

    def restore_coefficients(self, coefficients: Floats, lags: int) -> Floats:
        """Convert reduced-form coefficients, shaped (..., equation, regressor)."""
        columns, center, scale = self._design_columns(lags)
        restored = coefficients * (self.scale[:, None] / scale)
        restored[..., 0] += self.center - restored @ center
        return restored[..., self.internal[:, None], np.argsort(columns)]

    def restore_covariance(self, covariance: Floats) -> Floats:
        """Convert covariance matrices on the last two axes."""
        restored = covariance * np.outer(self.scale, self.scale)
        return restored[..., self.internal[:, None], self.internal]

    def _design_columns(self, blocks: int) -> tuple[Ints, Floats, Floats]:
        first = 1 + len(self.exog_scale)
        starts = first + len(self.order) * np.arange(blocks)
        return (
            np.concatenate([np.arange(first), np.add.outer(starts, self.order).ravel()]),
            np.concatenate([[0.0], self.exog_center, np.tile(self.center, blocks)]),
            np.concatenate([[1.0], self.exog_scale, np.tile(self.scale, blocks)]),
        )
