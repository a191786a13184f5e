"""Identified shocks through the sample, and what they did. `StructuralResults` documents both."""

import math
from collections.abc import Hashable, Iterable, Sequence
from typing import Any

import numpy as np

from mfbvar._estimate.contributions import Contributions, spare_label
from mfbvar._estimate.estimate import Estimate
from mfbvar._forecast.free import sample_series
from mfbvar._numerics.lanes import LANES
from mfbvar._sampler.resources import check_memory
from mfbvar._support import Floats
from mfbvar._terminal import shown
from mfbvar.identification._algebra.history import contributions, in_lanes
from mfbvar.identification._pushes import batches, has_others, pushes, sizes
from mfbvar.identification._scheme import Identification


def shocks(found: Identification) -> Estimate:
    index = found.sampled.index[found.posterior.layout.lags :]
    n_bytes = 16.0 * len(found.posterior) * len(index) * len(found.shocks)
    check_memory(n_bytes, "The shocks", "Identify with fewer draws.")
    draws = np.concatenate([sizes(found, batch) for batch in shown(batches(found), "Shocks")])
    return Estimate(draws, index, found.shocks, title="Shocks", kind="cycle", attrs=found.facts)


def decomposition(found: Identification, variable: Any, order: Sequence[Hashable]) -> Contributions:
    """`order` is that of the shocks' columns."""
    model, posterior = found.sampled.model, found.posterior
    column, lags, index = model.shown.position(variable), model.layout.lags, model.panel.index
    labels = list(order)
    places = [labels.index(name) for name in found.shocks]
    if has_others(found):
        labels, places = [*labels, spare_label("other shocks", labels)], [*places, len(labels)]
    n_shocks, baseline = len(labels), spare_label("baseline", labels)
    used, weights = model.maps.in_var(column), model.maps.by_lag(column)[lags:, :, :, None]
    is_screened = model.screened[:, used].any()
    labels = [*labels, baseline, *([spare_label("screened", labels)] if is_screened else [])]
    shape = (len(labels), len(index), len(posterior))  # Summaries want a cell's draws side by side.
    check_memory(8.0 * math.prod(shape), "This decomposition", "Fit with fewer draws.")

    draws = np.zeros(shape)
    for batch in shown(batches(found), "Decomposing"):
        parameters, first = posterior.parameters(batch), batch.start
        lagged = in_lanes(parameters.coefs[:, ::-1].transpose(0, 3, 1, 2))
        for group in zip(lagged, pushes(found, batch, parameters), strict=True):
            each = ((x, contributions(*group, x, model.scaling.scale)) for x in used)
            parts = _weighted(each, weights) if model.maps.is_derived(column) else next(each)[1]
            count = min(LANES, batch.stop - first)
            draws[places, lags:, first : first + count] = parts[..., :count]
            first += count
    data = sample_series(found.estimation)(column)
    path = posterior.series(used[0]) if is_screened else data
    draws[n_shocks] = path.T - draws[:n_shocks].sum(axis=0)
    if is_screened:
        draws[-1] = (data - path).T
    title = f"Historical decomposition of {variable}"
    return Contributions(draws.T, index, labels, title=title, attrs=found.facts, unplotted=baseline)


def _weighted(parts: Iterable[tuple[int, Floats]], weights: Floats) -> Floats:
    """Add up the effects on the VAR's series, by their weights in each period and the next."""
    total: Any = 0.0
    for series, effects in parts:
        total = total + effects * weights[:, 0, series]
        total[:, 1:] += effects[:, :-1] * weights[1:, 1, series]
    return total
