"""The conditional mean of the missing cells, with the covariance of a few sums of them."""

from typing import cast

import numpy as np
from scipy import sparse

from mfbvar._compile import kernel
from mfbvar._latent.backends import BandFactor
from mfbvar._latent.envelope import Envelope
from mfbvar._latent.pattern import Pattern, entries_of
from mfbvar._latent.sampler import Equations, Observations, PrecisionSampler
from mfbvar._numerics.lanes import LANES
from mfbvar._support import Floats


class MomentSampler(PrecisionSampler):
    """A sampler on the band back end that also follows the sums ``functionals @ path.ravel()``.

    With `of_signal`, the path is that of the data less the hidden paths.
    """

    def __init__(
        self,
        pattern: Pattern,
        observations: Observations,
        functionals: sparse.csr_array,
        of_signal: bool = False,
    ) -> None:
        super().__init__(pattern, observations, "band")
        basis = pattern.signal_basis if of_signal else pattern.basis
        self._entries, loadings = entries_of(basis), sparse.csr_array(functionals @ basis)
        # Releases mostly lie at the end of the sample, and L^-1 keeps the zeros above them.
        self._first = int(loadings.indices.min(initial=pattern.envelope.size))
        self._loadings = np.ascontiguousarray(loadings[:, self._first :].toarray().T)

    def mean_and_covariance(
        self, equations: Equations, row_precision: Floats
    ) -> tuple[Floats, Floats]:
        """Give the expected path, and the covariance matrix of the functionals."""
        factor = cast(
            BandFactor, self._factor(equations, self._residuals(equations), row_precision)
        )
        half = self._loadings.copy()
        solve_forward(
            self.pattern.envelope, factor.matrix, factor.inverse_pivots, self._first, half
        )
        return self._path(factor.solve(None)), half.T @ half


@kernel
def solve_forward(
    envelope: Envelope, matrix: Floats, inverse_pivots: Floats, first: int, tail: Floats
) -> None:
    """Overwrite B with ``L^-1 B``, where `tail` is B from row `first` and B is zero above it."""
    for i in range(first, envelope.size):
        row, at = tail[i - first], envelope.panel_base[i // LANES] + i % LANES
        for j in range(max(first, envelope.row_first[i]), i):
            entry, earlier = matrix[at + LANES * j], tail[j - first]
            for k in range(len(row)):
                row[k] -= entry * earlier[k]
        for k in range(len(row)):
            row[k] *= inverse_pivots[i]
