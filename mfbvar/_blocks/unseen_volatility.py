"""Move a series' volatility before its first value or after its last, with the data integrated out.

There the series is made up from its volatility, and then confirms it. Drawn in turn, the two take
thousands of sweeps to cross what is nearly their prior.
"""

from functools import partial

import numpy as np

from mfbvar._blocks.missing_values import MissingValues
from mfbvar._blocks.variance_moves import PathMoves
from mfbvar._support import Floats
from mfbvar.components import Block, Sample, State, Volatility

_SHORTEST = 48


def unseen_volatility(volatility: Volatility, missing: MissingValues) -> list[Block]:
    """Give the move, if the sample and the volatility call for it."""
    if not isinstance(volatility, PathMoves) or not (stretches := _stretches(missing.sample)):
        return []
    step = partial(_move, volatility, missing, stretches)
    return [Block("volatility outside the data", step, every=2)]


def _stretches(sample: Sample) -> list[tuple[int, slice]]:
    """List each series' long ends without data, among the periods after the lags."""
    seen, found = ~sample.missing, []
    seen.put(sample._latent.pattern.aggregator.indices, True)
    for series, column in enumerate(seen[sample.layout.lags :].T):
        before, after = int(column.argmax()), int(column[::-1].argmax())
        found += [(series, slice(0, before))] * (before >= _SHORTEST)
        found += [(series, slice(len(column) - after, len(column)))] * (after >= _SHORTEST)
    return found


def _move(
    volatility: PathMoves,
    missing: MissingValues,
    stretches: list[tuple[int, slice]],
    state: State,
    rng: np.random.Generator,
) -> None:
    """Propose h from its prior over one stretch, and accept by ``p(published values | h)``."""
    series, periods = stretches[rng.integers(len(stretches))]
    path, log_ratio = volatility._new_end(state, series, periods, rng)
    changes = np.zeros(state.log_volatility.shape)
    changes[:, series] = (path - volatility._path(state, series))[1:]
    if accepts_change(missing, state, changes, log_ratio, rng):
        volatility._initial(state)[series] = path[0]
        state._shift_volatility(series, changes[:, series])
        missing.draw_cells(state, rng)


def accepts_change(
    missing: MissingValues,
    state: State,
    changes: Floats,
    log_ratio: float,
    rng: np.random.Generator,
) -> bool:
    """Judge (nobs, 1 or n) `changes` in h. If they are taken, the cells must be drawn again."""
    sample, present, rows = missing.sample, state._equations(), missing.row_errors(state)
    # A proxy's gaps have no precision, whose log must cancel.
    present = present._replace(precision=np.maximum(present.precision, 1e-300))
    precision = np.broadcast_to(present.precision, (sample.nobs, len(present.coefficients))).copy()
    precision[:, : sample.n_series] *= np.exp(-changes)
    log_ratio += sample._latent.loglike(present._replace(precision=precision), rows)
    log_ratio -= sample._latent.loglike(present, rows)
    floors = np.sum(sample.variance_floor * state.precision() * np.expm1(-changes))
    return bool(-rng.standard_exponential() < log_ratio - floors / 2)
