"""A law that is independent in other coordinates, some of which may be zero."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from mfbvar._support import Floats
from mfbvar.components._coefficient_law import CoefficientLaw
from mfbvar.components._row_basis import Basis


class RestrictedLaw(CoefficientLaw):
    """`_plain` is the law of the rows in their `_bases`, where each zero is a single entry."""

    _by_equation: Mapping[int, Basis]

    @staticmethod
    def of(law: CoefficientLaw, bases: Mapping[int, Basis]) -> CoefficientLaw:
        """Restate an independent law, whose variances on the regressors in a row are equal."""
        if not bases:
            return law
        zeros = np.zeros(law.precision.shape, dtype=bool)
        for equation, basis in bases.items():
            zeros[equation, basis.zeros] = True
        restricted = RestrictedLaw(*law.without(zeros))
        restricted._by_equation = bases
        return restricted

    @property
    def _bases(self) -> Mapping[int, Basis]:
        return self._by_equation

    @property
    def _plain(self) -> CoefficientLaw:
        return CoefficientLaw(*self)

    def _replace(self, **changes: Any) -> "RestrictedLaw":  # type: ignore[override]
        changed = super()._replace(**changes)
        changed._by_equation = self._by_equation
        return changed

    def _sheared(self, coefficients: Floats, sign: int) -> Floats:
        """Takes all n rows."""
        rows = coefficients.copy() if sign > 0 else super()._sheared(coefficients, sign)
        for equation, basis in self._bases.items():
            (basis.enter if sign > 0 else basis.leave)(rows[equation])
        return super()._sheared(rows, sign) if sign > 0 else rows
