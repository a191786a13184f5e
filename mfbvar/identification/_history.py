"""Identified shocks through the sample, and what they did. `StructuralResults` documents both."""

import math
from collections.abc import Hashable, Iterator, Sequence
from typing import Any

import numpy as np

from mfbvar._estimate.contributions import Contributions, spare_label
from mfbvar._estimate.estimate import Estimate
from mfbvar._fit.posterior import BATCH
from mfbvar._forecast.paths import with_data
from mfbvar._sampler.resources import check_memory
from mfbvar._support import Floats
from mfbvar.identification._algebra import responses
from mfbvar.identification._algebra.shocks import forecast_errors, weighted_errors
from mfbvar.identification._scheme import Identification

_CELLS_AT_ONCE = 2**22


def shocks(found: Identification) -> Estimate:
    index = found.sampled.index[found.posterior.layout.lags :]
    n_bytes = 16.0 * len(found.posterior) * len(index) * len(found.shocks)
    check_memory(n_bytes, "The shocks", "Identify with fewer draws.")
    sizes = np.concatenate([sizes for *_, sizes in _history(found)])
    return Estimate(sizes, index, found.shocks, title="Shocks", kind="cycle", attrs=found.facts)


def decomposition(found: Identification, variable: Any, order: Sequence[Hashable]) -> Contributions:
    """`order` is that of the shocks' columns."""
    model, posterior = found.sampled.model, found.posterior
    column, lags, index = model.panel.position(variable), model.layout.lags, model.panel.index
    labels, positions = list(order), [found.shocks.index(name) for name in order]
    if len(labels) < model.layout.n_series or found.sampled.equations:
        labels, positions = [*labels, spare_label("other shocks", labels)], [*positions, -1]
    n_shocks, baseline = len(labels), spare_label("baseline", labels)
    is_screened = model.screened[:, column].any()
    labels = [*labels, baseline, *([spare_label("screened", labels)] if is_screened else [])]
    shape = (len(posterior), len(index), len(labels))
    check_memory(8.0 * math.prod(shape), "This decomposition", "Fit with fewer draws.")

    draws = np.zeros(shape)
    for batch, errors, effects, sizes in _history(found):
        coefs = posterior.parameters(batch).coefs
        parts = responses.historical_decomposition(coefs, errors, effects, sizes, column)
        draws[batch, lags:, :n_shocks] = parts[:, :, positions]
    path = posterior.series(column)
    draws[:, :, n_shocks] = path - draws.sum(axis=2)
    if is_screened:
        draws[:, :, -1] = with_data(model, posterior, column, 0) - path
    title = f"Historical decomposition of {variable}"
    return Contributions(draws, index, labels, title=title, attrs=found.facts, unplotted=baseline)


def _history(found: Identification) -> Iterator[tuple[slice, Floats, Floats, Floats]]:
    """Yield a batch, its errors u, impacts H, and shocks, which follow from ``H' Sigma^-1 u``."""
    posterior, scheme = found.posterior, found.scheme
    # A matrix of impacts for every period makes the usual batch too large.
    size = _CELLS_AT_ONCE // (posterior.values.size * posterior.layout.n_series)
    size, periods = min(max(size, 1), BATCH), slice(None if posterior.parts.variances_vary else 1)
    for first in range(0, len(posterior), size):
        batch = slice(first, min(first + size, len(posterior)))
        errors = forecast_errors(found.estimation, batch)
        effects = scheme._impacts(found, batch, periods)
        effects = np.broadcast_to(effects, (*errors.shape, effects.shape[3]))
        plain_errors, plain_effects = errors, effects
        if (tilts := scheme._tilts(found, batch, periods)) is not None:
            both = np.linalg.solve(tilts, np.concatenate([errors[..., None], effects], axis=3))
            plain_errors, plain_effects = both[..., 0], both[..., 1:]
        variances = posterior.source_variances(batch, periods)
        weighted = weighted_errors(posterior, batch, plain_errors, variances)
        projections = np.einsum("dtis,dti->dts", plain_effects, weighted)
        yield batch, errors, effects, scheme._sizes(found, batch, projections)
