"""Make base-period levels add up exactly, where the model's weights do so only to first order.

Only the parts that are no totals move, by least squares. They must meet every published level,
their totals' too, and a total is then their sum.
"""

from collections.abc import Callable, Hashable

import numpy as np
import pandas as pd
from scipy import sparse

from mfbvar._links.links import Links
from mfbvar._links.maps import Periods
from mfbvar._links.shares import level_rule
from mfbvar._support import Floats
from mfbvar.exceptions import DataError

# Rows repeat each other, so their products are singular. A few passes take the ridge out again.
_RIDGE, _PASSES = 1e-9, 4
_CONTRADICTION = 1e-7


class AddingUp:
    """The totals without nominal weights, over a run of base periods."""

    def __init__(self, links: Links, index: pd.PeriodIndex) -> None:
        self._links, self._index = links, index
        self.members = additive_members(links)
        sums = [name for name, link in links.totals.items() if link.weights is None]
        self._leaves = [name for name in self.members if name not in sums]
        self._made_of = dict(zip(self._leaves, np.eye(len(self._leaves)), strict=True))
        for name in sums:
            self._made_of[name] = np.sum(
                [x * self._made_of[part] for part, x in links.terms(name).items()], axis=0
            )

    def adjusted(self, levels: Callable[[Hashable], Floats]) -> dict[Hashable, Floats]:
        """Take each series' (draws, periods) levels. A total that has an equation keeps its own."""
        links, length = self._links, len(self._index)
        stacked = np.vstack([levels(name).T for name in self._leaves])
        rows, targets, count = [], [], stacked.shape[1]
        for name in self.members:
            if name in links.contrasts and name not in self._leaves:
                rows.append(self._on_leaves(name, sparse.eye_array(length)))
                targets.append(levels(name).T)
            else:
                sums, published = self._published(name)
                rows.append(sums)
                targets.append(
                    np.broadcast_to(published.to_numpy()[:, None], (len(published), count))
                )
        sizes = np.abs(stacked.mean(axis=1)).reshape(-1, length)
        for size, column in zip(sizes, map(links.panel.position, self._leaves), strict=True):
            source = links.panel.series[column].source
            size[:] = size / source.form.factor if source and source.form.base != "level" else 1.0
            size *= links.scaling.scale[column]
        _project(stacked, sparse.vstack(rows, "csr"), np.vstack(targets), sizes.ravel())
        by_leaf = stacked.reshape(len(self._leaves), -1)
        return {x: (self._made_of[x] @ by_leaf).reshape(length, count).T for x in self.members}

    def check_agreement(self) -> None:
        """Refuse totals whose published values no levels of the parts could meet together."""
        rows, published = zip(*map(self._published, self.members), strict=True)
        matrix, values = sparse.vstack(rows, "csr"), np.concatenate(published)[:, None]
        levels = np.zeros((matrix.shape[1], 1))
        _project(levels, matrix, values, np.ones(len(levels)))
        misses = np.abs(values - matrix @ levels)[:, 0] / np.abs(values).max(initial=1e-300)
        if misses.max(initial=0) > _CONTRADICTION:
            labels = [
                (x, at)
                for x, each in zip(self.members, published, strict=True)
                for at in each.index
            ]
            period = labels[misses.argmax()][1]
            names = [
                x
                for (x, at), miss in zip(labels, misses, strict=True)
                if at == period and miss > _CONTRADICTION
            ]
            raise DataError(
                f"The totals contradict each other in {period}: no values of the unpublished parts "
                f"add up to all of {names}. Correct the data, or drop a link."
            )

    def _published(self, name: Hashable) -> tuple[sparse.csr_array, pd.Series]:
        spec = self._links.panel.series[self._links.panel.position(name)]
        periods = Periods.of(self._index, spec.freq, level_rule(spec))
        known = np.flatnonzero(periods.index.isin(spec.given.index))
        return self._on_leaves(name, periods.sums[known]), spec.given[periods.index[known]]

    def _on_leaves(self, name: Hashable, sums: sparse.sparray) -> sparse.csr_array:
        return sparse.kron(sparse.csr_array(self._made_of[name][None]), sums, "csr")


def check_agreement(links: Links) -> None:
    """Totals can contradict each other only if two have no remainder to make up the difference."""
    if (
        sum(x.weights is None and name not in links.remainders for name, x in links.totals.items())
        > 1
    ):
        AddingUp(links, links.panel.index).check_agreement()


def additive_members(links: Links) -> list[Hashable]:
    """List the series that take part in a total of levels."""
    sums = (name for name, link in links.totals.items() if link.weights is None)
    return list(dict.fromkeys(x for name in sums for x in (*links.terms(name), name)))


def _project(levels: Floats, rows: sparse.csr_array, targets: Floats, sizes: Floats) -> None:
    """Move the (cells, draws) levels in place, each by little beside its size."""
    from scipy.sparse.linalg import splu

    if not rows.shape[0]:
        return
    scaled = rows @ sparse.diags_array(sizes)
    norms = np.sqrt((scaled**2).sum(axis=1))[:, None]
    scaled = sparse.csr_array(scaled.multiply(1 / norms))
    factor = splu(sparse.csc_array(scaled @ scaled.T + _RIDGE * sparse.eye_array(len(norms))))
    for _ in range(_PASSES):
        levels += sizes[:, None] * (scaled.T @ factor.solve((targets - rows @ levels) / norms))
