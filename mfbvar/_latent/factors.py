"""Common factors in the errors: ``u[t] = L f[t] + e[t]``, with f and e independent normals."""

from typing import NamedTuple

import numpy as np

from mfbvar._support import Floats


class FactorLaw(NamedTuple):
    """The (n, r) loadings L, and the (periods, r) variances G of the factors."""

    loadings: Floats
    variances: Floats

    def given_errors(self, precision: Floats) -> tuple[Floats, Floats]:
        """With W the (periods, n) precisions of e, give R and C by period.

        ``f | u ~ N(R'C u, R'R)``, and with f integrated out u has the precision ``W - C'C``.
        """
        weighted = precision[:, None, :] * self.loadings.T
        curvature = weighted @ self.loadings
        curvature += np.eye(self.loadings.shape[1]) / self.variances[:, None, :]
        root = np.linalg.inv(np.linalg.cholesky(curvature))
        return root, root @ weighted
