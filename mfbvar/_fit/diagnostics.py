"""Draws of each quantity by name, and their effective sizes."""

import itertools
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from mfbvar._fit.estimation import Estimation
from mfbvar._sampler.gibbs import Gibbs
from mfbvar._sampler.records import kept_fields
from mfbvar._support import Floats
from mfbvar._terminal import shown

FEWEST_EFFECTIVE = 50
LARGEST_R_HAT = 1.1

Quantities = dict[tuple[str, str], Floats]


class Labelled(NamedTuple):
    """Draws, with the name and labels of each later axis."""

    draws: Floats
    axes: list[tuple[str, list[str]]]


def records(estimation: Estimation) -> dict[str, Labelled]:
    """Draws of what the parts record, in the user's order and, where declared so, units."""
    sample, found = estimation.model.sample, {}
    state = estimation.trace.chains[0].state
    owners = {
        part.slot: part for part in Gibbs(estimation.model.parts, *estimation.equations).owners
    }
    for slot, name, declaration in kept_fields(state):
        draws, axes = owners[slot].reported_draws(name, estimation.posterior.draws[name]), []
        for axis, dim in enumerate(declaration.dims or (), 1):
            labels: Any = owners[slot]._labels_along(dim) or range(draws.shape[axis])
            if dim == "period":
                labels = sample.index[sample.layout.lags :]
            elif (series := owners[slot].series_along(dim)) is not None:
                if declaration.in_units:
                    draws = (draws.swapaxes(axis, -1) * sample.scale[series]).swapaxes(axis, -1)
                order = np.argsort(sample._units.order[series])
                draws, labels = draws.take(order, axis), [sample.names[i] for i in series[order]]
            axes.append((dim, [str(label) for label in labels]))
        found[name] = Labelled(draws, axes)
    return found


def hyperparameters(estimation: Estimation, by_period: bool = True) -> Quantities:
    """Those draws one number at a time, by (name, labels), with or without what runs over time."""
    return {
        (name, ", ".join(labels)): column
        for name, (draws, axes) in records(estimation).items()
        if by_period or "period" not in dict(axes)
        for labels, column in zip(
            itertools.product(*(each for _, each in axes)),
            draws.reshape(len(draws), -1).T,
            strict=True,
        )
    }


def parameters(estimation: Estimation, columns: list[int] | None = None) -> Quantities:
    """Draws of each series' own first lag and average error variance."""
    posterior, names = estimation.posterior, estimation.names
    columns = list(range(len(names))) if columns is None else columns
    series = posterior.units.internal[columns]
    lags, variances = [], []
    for batch in posterior.batches():
        effects = posterior.source_effects(batch)[:, series]
        first_lags = posterior.draws["coefficients"][batch][..., posterior.layout.column(1, series)]
        lags.append(-np.einsum("dse,des->ds", effects[..., : len(names)], first_lags))
        variances.append(np.einsum("dse,dte->ds", effects**2, posterior.source_variances(batch)))
    scales = posterior.units.scale[series] ** 2
    tables = {"own_first_lag": np.vstack(lags), "error_variance": np.vstack(variances) * scales}
    return {
        (quantity, str(names[column])): table[:, position]
        for quantity, table in tables.items()
        for position, column in enumerate(columns)
    }


def latent_values(estimation: Estimation) -> Quantities:
    """Standardised draws of the missing cells."""
    posterior, panel = estimation.posterior, estimation.panel
    cells = np.argwhere(posterior.cells.T >= 0)
    labels, draws = panel.index.astype(str), posterior.draws["latent"]
    return {
        ("latent", f"{panel.names[column]} {labels[row]}"): draws[:, posterior.cells[row, column]]
        for column, row in cells
    }


def assess(quantities: Quantities, chains: int, tails: bool = True) -> pd.DataFrame:
    """Tabulate rank-normalised effective sample sizes and split R-hat."""
    from arviz_stats.base import array_stats

    def measure(draws: Floats) -> tuple[float, float, float]:
        if (both := arranged(draws, chains)) is None:
            return np.nan, np.nan, np.nan
        by_chain, apart = both
        axes: dict[str, Any] = {"chain_axis": 0, "draw_axis": 1}
        tail = array_stats.ess(by_chain, method="tail", prob=(0.05, 0.95), **axes) if tails else 0
        return array_stats.ess(by_chain, **axes), tail, array_stats.rhat(apart, **axes)

    index = pd.MultiIndex.from_tuples(list(quantities), names=["quantity", "of"])
    with np.errstate(all="ignore"):
        rows = [measure(x) for x in shown(quantities.values(), "Diagnostics")]
    return pd.DataFrame(rows, index, ["ess_bulk", "ess_tail", "r_hat"], dtype=float)


def arranged(draws: Floats, chains: int) -> tuple[Floats, Floats] | None:
    """Give the draws by chain, and as R-hat compares them: a single chain by its halves."""
    by_chain = draws.reshape(chains, -1)
    half = by_chain.shape[1] // 2
    # Too few draws, or a value that the constraints fix but for rounding.
    if half < 4 or not np.ptp(draws) > 1e-11 * max(np.abs(draws).max(), 1e-300):
        return None
    return by_chain, by_chain if chains > 1 else by_chain[:, : 2 * half].reshape(2, half)
