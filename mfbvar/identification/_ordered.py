"""What the schemes share that rest on an ordering of the series."""

from abc import abstractmethod
from collections.abc import Hashable, Iterable
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from mfbvar._fit.posterior import Posterior
from mfbvar._specification.specification import Specification
from mfbvar._support import Floats, Ints, check_names
from mfbvar.exceptions import SpecificationError
from mfbvar.identification._algebra.responses import cholesky
from mfbvar.identification._scheme import Assumption, Identification, Scheme, check_sign


@dataclass(frozen=True, repr=False)
class Ordered(Assumption, Scheme):
    """One shock for each series, in that order."""

    order: Iterable[Hashable] | None = None
    shocks: Iterable[Hashable] | None = None
    signs: Iterable[int] | None = None

    _kind: ClassVar[str]

    def __post_init__(self) -> None:
        for name in ("order", "shocks", "signs"):
            if name != "order" and isinstance(getattr(self, name), str) and self.order:
                raise SpecificationError(
                    f"{name}={getattr(self, name)!r} must be a list. Give the series in one list "
                    f'too, as in {type(self).__name__}(["gdp", "prices", "rate"]).'
                )
            if isinstance(given := getattr(self, name), set | frozenset):
                raise SpecificationError(f"{name} is a set, which has no order. Pass a list.")
            self._set(**{name: check_names(name, given)})
        self._set(signs=None if self.signs is None else tuple(map(check_sign, self.signs)))

    def _title(self, shock: Hashable) -> str:
        return super()._title(shock) if self.shocks else f"the {self._kind} shock in {shock}"

    def _columns(self, model: Specification) -> Ints:
        panel, in_block = model.panel, model.exogenous
        if self.order is None:
            return np.argsort(~in_block, kind="stable")
        order = list(self.order)
        columns = panel.positions(order, "order")
        absent = [name for column, name in enumerate(panel.names) if column not in columns]
        if absent or len(order) > len(columns):
            fault = f"leaves out {absent}" if absent else "repeats a name"
            raise SpecificationError(f"order={order!r} {fault}. List every series once.")
        if late := [panel.names[x] for x in columns[in_block.sum() :] if in_block[x]]:
            raise SpecificationError(
                f"order={order!r} lets other series move {late[0]!r}, which is in the "
                "exogenous_block. List the block's series first."
            )
        return np.array(columns)

    def _names(self, model: Specification) -> list[Hashable]:
        own = [model.panel.names[column] for column in self._columns(model)]
        names = own if self.shocks is None else list(self.shocks)
        if not len(names) == len(set(names)) == len(own):
            raise SpecificationError(f"shocks={names!r} must have a name apiece for {own}.")
        if self.signs is not None and len(signs := list(self.signs)) != len(own):
            raise SpecificationError(f"signs={signs!r} must have a sign apiece for {own}.")
        return names

    @abstractmethod
    def _measured(self, posterior: Posterior, batch: slice) -> tuple[Floats, Floats]:
        """Give the (draws, n, n) C that makes the impacts ``C H`` triangular, and its inverse."""

    def _basis(self, found: Identification, batch: slice) -> tuple[Floats, Floats]:
        """Give those with C's rows in order: the shocks are the Cholesky ones of ``C u``."""
        columns = self._columns(found.sampled.model)
        measured, inverse = self._measured(found.posterior, batch)
        return measured[:, columns], inverse[:, :, columns]

    def _impacts(self, found: Identification, batch: slice, periods: Any) -> Floats:
        """They are ``C^-1 chol(C Sigma C')``."""
        measured, inverse = self._basis(found, batch)
        root = measured[:, None] @ found.roots(batch, periods)
        return inverse[:, None] @ cholesky(root @ root.swapaxes(2, 3)) * np.array(self.signs or 1)
