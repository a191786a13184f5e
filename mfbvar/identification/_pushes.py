"""A batch's shocks through the sample, and their pushes, by the quickest way that a scheme has."""

from collections.abc import Iterator

import numpy as np

from mfbvar._fit.posterior import BATCH, Parameters
from mfbvar._numerics.lanes import LANES, empty_lanes
from mfbvar._support import Floats
from mfbvar.identification._algebra.history import Pushes, factor, in_lanes, residuals
from mfbvar.identification._algebra.shocks import (
    forecast_errors,
    loadings,
    unmixing,
    weighted_errors,
)
from mfbvar.identification._ordered import Ordered
from mfbvar.identification._scheme import Identification

_CELLS_AT_ONCE = 2**22


def batches(found: Identification) -> list[slice]:
    """A matrix of impacts for every period makes the usual batch too large."""
    posterior, count = found.posterior, len(found.posterior)
    size = min(max(_CELLS_AT_ONCE // (posterior.values.size * posterior.layout.n_series), 1), BATCH)
    if isinstance(found.scheme, Ordered):  # Not for all: a proxy's draws depend on the batches.
        size = max(size - size % LANES, LANES)
    return [slice(first, min(first + size, count)) for first in range(0, count, size)]


def has_others(found: Identification) -> bool:
    """Tell whether the shocks leave a part of the errors."""
    return len(found.shocks) < len(found.sampled.names) or bool(found.sampled.equations)


def sizes(found: Identification, batch: slice) -> Floats:
    """Give the (draws, periods, shocks) shocks."""
    if not isinstance(scheme := found.scheme, Ordered):
        return _by_impacts(found, batch)[2]
    measured, _ = scheme._basis(found, batch)
    groups = _factored(found, batch, found.posterior.parameters(batch), measured)
    standard = np.vstack([(innovations / np.sqrt(pivots)).T for _, innovations, pivots in groups])
    return standard[: batch.stop - batch.start] * np.array(scheme.signs or 1)


def pushes(found: Identification, batch: slice, parameters: Parameters) -> Iterator[Pushes]:
    """Yield those of eight draws at a time, in arrays that are reused. Other shocks come last."""
    if not isinstance(scheme := found.scheme, Ordered):
        yield from _any_pushes(found, batch)
        return
    posterior, own = found.posterior, np.arange(len(found.shocks))
    (measured, directions), mixing = scheme._basis(found, batch), loadings(posterior, batch)
    if np.triu(measured @ mixing, 1).any():
        groups: Iterator[Floats] = (x[0] for x in _factored(found, batch, parameters, measured))
        spans = np.column_stack([own, np.full_like(own, len(own))])
    else:  # The shocks are the sampler's own errors, whose directions are fixed.
        groups = _errors(found, batch, parameters, unmixing(posterior, batch))
        directions, spans = mixing, np.column_stack([own, own + 1])
    for each, rows in zip(in_lanes(directions.swapaxes(1, 2)), groups, strict=True):
        yield Pushes(each, rows, spans)


def _errors(
    found: Identification, batch: slice, parameters: Parameters, weights: Floats
) -> Iterator[Floats]:
    """Yield the (n, periods, 8) ``W u``, for (draws, n, n) weights W."""
    (deterministic, coefs), now = parameters, weights[:, None]
    equations = np.hstack([-now @ coefs[:, ::-1], now]).swapaxes(1, 2)
    given = equations, found.posterior.centred_paths(batch), weights @ deterministic
    exog = found.sampled.model.regressors[coefs.shape[1] :]
    regressors = np.column_stack([np.ones(len(exog)), exog])
    for lagged, paths, terms in zip(*map(in_lanes, given), strict=True):
        yield residuals(lagged, paths, terms, regressors)


def _factored(
    found: Identification, batch: slice, parameters: Parameters, measured: Floats
) -> Iterator[tuple[Floats, Floats, Floats]]:
    """Yield the pushes of the Cholesky shocks of ``C u``, their innovations, and the variances."""
    posterior, (n, lags, _) = found.posterior, found.posterior.layout
    effects = in_lanes(measured @ loadings(posterior, batch))
    variances = in_lanes(posterior.source_variances(batch, _periods(found)))
    rows = empty_lanes(n * (n + 1) // 2, len(posterior.values) - lags)
    for errors in _errors(found, batch, parameters, measured):
        yield rows, errors, factor(next(effects), next(variances), errors, rows)


def _any_pushes(found: Identification, batch: slice) -> Iterator[Pushes]:
    errors, effects, shocks = _by_impacts(found, batch)
    _, length, n, count = effects.shape
    rows = empty_lanes(count + has_others(found), n, length)
    spans, directions = np.tile([0, n], (len(rows), 1)), np.eye(n)[..., None].repeat(LANES, 2)
    given = errors.swapaxes(1, 2), effects.swapaxes(1, 3), shocks.swapaxes(1, 2)
    for whole, impacts, size in zip(*map(in_lanes, given), strict=True):
        np.multiply(impacts, size[:, None], out=rows[:count])
        rows[count:] = whole - rows[:count].sum(axis=0)
        yield Pushes(directions, rows.reshape(-1, length, LANES), spans)


def _by_impacts(found: Identification, batch: slice) -> tuple[Floats, Floats, Floats]:
    """Give the errors u, impacts H, and shocks, which follow from ``H' Sigma^-1 u``."""
    posterior, scheme, periods = found.posterior, found.scheme, _periods(found)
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
    return errors, effects, scheme._sizes(found, batch, projections)


def _periods(found: Identification) -> slice:
    """Those with a covariance of their own."""
    return slice(None if found.posterior.parts.variances_vary else 1)
