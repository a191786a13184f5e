"""Make base-period levels add up exactly, where the model's weights do so only to first order.

Only the parts that are no totals move, by least squares. They must meet every published level,
their totals' too, and a total is then their sum. Where nothing is published, the last change
carries on: undoing it would pass for growth.
"""

from collections.abc import Callable, Hashable

import numpy as np
import pandas as pd
from scipy import sparse

from mfbvar._links.links import Links
from mfbvar._links.maps import Periods
from mfbvar._links.shares import level_rule
from mfbvar._support import Bools, Floats
from mfbvar.exceptions import DataError

# Rows repeat each other, so their products are singular. A few passes take the ridge out again.
_RIDGE, _PASSES = 1e-9, 4
_CONTRADICTION = 1e-7
# A level that must stay positive loses at most this share in a step.
_MOST_LOST, _MOST_STEPS = 0.5, 40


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
        matrix, by_leaf = sparse.vstack(rows, "csr"), stacked.reshape(-1, length, count)
        columns = [links.panel.position(name) for name in self._leaves]
        forms = [links.panel.series[k].form for k in columns]
        # Changes are measured in proportion to the level, where that is what is modelled.
        bases = [
            x.copy() if form.base != "level" else np.ones((length, 1))
            for x, form in zip(by_leaf, forms, strict=True)
        ]
        scales = links.scaling.scale[columns] / [form.factor for form in forms]
        is_positive = np.repeat([form.base != "level" for form in forms], length)
        changes = _positive_changes(
            stacked, matrix, np.vstack(targets), np.repeat(scales, length), is_positive
        ).reshape(by_leaf.shape)
        is_bound = np.isin(np.arange(len(stacked)), matrix.indices).reshape(-1, length)
        for leaf, change, base, marks in zip(by_leaf, changes, bases, is_bound, strict=True):
            last = np.maximum.accumulate(np.arange(length) * marks)
            leaf += (change / base)[last] * base
        return {x: np.tensordot(self._made_of[x], by_leaf, 1).T for x in self.members}

    def check_agreement(self) -> None:
        """Refuse totals whose published values no levels of the parts could meet together."""
        rows, published = zip(*map(self._published, self.members), strict=True)
        matrix, values = sparse.vstack(rows, "csr"), np.concatenate(published)[:, None]
        levels = _changes(np.zeros((matrix.shape[1], 1)), matrix, values, np.ones(matrix.shape[1]))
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
        spec = self._links.panel.spec(name)
        periods = Periods.of(self._index, spec.freq, level_rule(spec))
        known = np.flatnonzero(periods.index.isin(spec.given.index))
        return self._on_leaves(name, periods.sums[known]), spec.given[periods.index[known]]

    def _on_leaves(self, name: Hashable, sums: sparse.sparray) -> sparse.csr_array:
        placed = sparse.kron(sparse.csr_array(self._made_of[name][None]), sums, "csr")
        placed.eliminate_zeros()
        return placed


def check_agreement(links: Links) -> None:
    """Totals can contradict each other only if two have no remainder to make up the difference."""
    exact = [x for name, x in links.totals.items() if name not in links.remainders]
    if sum(x.weights is None for x in exact) > 1:
        AddingUp(links, links.panel.index).check_agreement()


def additive_members(links: Links) -> list[Hashable]:
    """List the series that take part in a total of levels."""
    sums = (name for name, link in links.totals.items() if link.weights is None)
    return list(dict.fromkeys(x for name in sums for x in (*links.terms(name), name)))


def _positive_changes(
    levels: Floats, rows: sparse.csr_array, targets: Floats, scales: Floats, is_positive: Bools
) -> Floats:
    """All draws share the typical sizes, but for those that would then lose much of some level."""
    sizes = scales * np.where(is_positive, np.median(levels, axis=1), 1.0)
    changes = _changes(levels, rows, targets, sizes)
    for draw in np.flatnonzero((changes < -_MOST_LOST * levels)[is_positive].any(axis=0)):
        own = levels[:, [draw]]
        for _ in range(_MOST_STEPS):
            sizes = scales * np.where(is_positive, own[:, 0], 1.0)
            step = _changes(own, rows, targets[:, [draw]], sizes)
            changes[:, [draw]] = own + step - levels[:, [draw]]
            least = np.where(is_positive[:, None], -_MOST_LOST * own, -np.inf)
            if (step >= least).all():
                break
            own = own + np.maximum(step, least)
    return changes


def _changes(levels: Floats, rows: sparse.csr_array, targets: Floats, sizes: Floats) -> Floats:
    """Give those that make (cells, draws) levels meet the rows, each small beside its size."""
    from scipy.sparse.linalg import splu

    if not rows.shape[0]:
        return np.zeros(levels.shape)
    scaled = rows @ sparse.diags_array(sizes)
    norms = np.sqrt((scaled**2).sum(axis=1))[:, None]
    scaled = sparse.csr_array(scaled.multiply(1 / norms))
    factor = splu(sparse.csc_array(scaled @ scaled.T + _RIDGE * sparse.eye_array(len(norms))))
    gaps, steps = (targets - rows @ levels) / norms, np.zeros(levels.shape)
    for _ in range(_PASSES):
        steps += scaled.T @ factor.solve(gaps - scaled @ steps)
    return sizes[:, None] * steps
