"""Move a series' volatility before its first value or after its last, with the data integrated out.

There the series is made up from its volatility, and then confirms it. Drawn in turn, the two take
thousands of sweeps to cross what is nearly their prior.
"""

from functools import partial

import numpy as np

from mfbvar._blocks.missing_values import MissingValues
from mfbvar._blocks.variance_moves import PathMoves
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
    (series, periods), sample = stretches[rng.integers(len(stretches))], missing.sample
    path, log_ratio = volatility._new_end(state, series, periods, rng)
    change = (path - volatility._path(state, series))[1:]
    present, rows = state._equations(), missing.row_precision(state)
    precision = np.broadcast_to(present.precision, (sample.nobs, len(present.coefficients))).copy()
    precision[periods, series] *= np.exp(-change[periods])
    log_ratio += sample._latent.loglike(present._replace(precision=precision), rows)
    log_ratio -= sample._latent.loglike(present, rows)
    floors = (sample.variance_floor[:, series] * state._precision_of(series))[periods]
    if -rng.standard_exponential() < log_ratio - floors @ np.expm1(-change[periods]) / 2:
        volatility._initial(state)[series] = path[0]
        state._shift_volatility(series, change)
        missing.draw_cells(state, rng)
