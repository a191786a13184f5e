"""The responses of series that have no equation, at the weights of one period."""

from collections.abc import Hashable, Iterable

import numpy as np

from mfbvar._data.panel import Panel
from mfbvar._specification.specification import Specification
from mfbvar._support import Floats


def responding(model: Specification) -> Panel:
    """Give the VAR's series, and then those."""
    others = tuple(spec for spec in model.shown.series if spec.name in model.panel.derived)
    return Panel(model.panel.index, model.panel.series + others) if others else model.panel


def loadings(model: Specification, names: Iterable[Hashable], row: int | None) -> Floats:
    """Give (series, 2, n) weights on the VAR's responses, and on those of the horizon before.

    `row` is a period after the lags, and by default the last.
    """
    period, n, found = -1 if row is None else model.layout.lags + row, model.layout.n_series, []
    for name in names:
        if name in model.panel.names:
            found.append(np.outer([1, 0], np.eye(n)[model.panel.position(name)]))
        else:
            found.append(model.maps.by_lag(model.shown.position(name))[period])
    return np.array(found)


def of_shown(model: Specification, row: int | None) -> Floats | None:
    """Give the weights of all series that are shown, unless those are the VAR's."""
    return loadings(model, model.shown.names, row) if model.links else None
