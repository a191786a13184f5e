"""Let values that arrive after the fit be outliers.

A wild new value that is taken at its usual variance would be blamed on the latent series. One pass
forward draws each such value's outlier state from its one-step error. That is a filter, not a draw
from the joint posterior, and the lasting part of the volatility is not learnt; a refit does both.
"""

from itertools import islice
from typing import Any

import numpy as np

from mfbvar._analysis.posterior import Posterior, stream
from mfbvar._latent.sampler import PrecisionSampler
from mfbvar._volatility.base import decode_log_variance, encode_log_variance

# Holes further back than this are not near enough to the end for its volatility to apply.
_RAGGED_PERIODS = 12


def redraw_new_outliers(old: Posterior, codes: Any, new: PrecisionSampler, shift: int) -> Any:
    """Give the encoded variance paths `codes`, on the new periods, with outlier states redrawn.

    The new sample starts `shift` periods after the old.
    """
    (n, lags, _), missing, known = old.layout, new.pattern.missing, old.layout.n_regressors
    n_periods, old_end = len(missing), len(old.values) - shift
    source = np.arange(n_periods) + shift
    overlap = (source >= 0) & (source < len(old.values))
    fresh = ~missing
    fresh[overlap] &= np.isnan(old.values[source[overlap]][:, old.units.order])
    fresh[: max(lags, old_end - _RAGGED_PERIODS)] = False
    if not old.volatility._has_outliers or not fresh.any():
        return codes
    first, last = np.flatnonzero(fresh.any(axis=1))[[0, -1]].tolist()
    start = first - lags
    shared = np.flatnonzero(overlap[start:])
    codes = codes.copy() if codes is old.draws["variance_path"] else codes
    for batch in old.batches():
        rng, draws = stream(old.seed, "outliers", batch.start), old.select(batch)
        rows, variance = draws["rows"], draws["variance"]
        path = np.tile(new.base[start:], (len(rows), 1, 1))
        if len(shared):
            drawn = old.units.standardise(old.paths(batch, source[start + shared[0]]))
            unknown = missing[start + shared]
            path[:, shared] = np.where(unknown, drawn[:, : len(shared)], path[:, shared])
        future = islice(old.future_volatility(batch), max(last + 1 - old_end, 0))
        levels = [draws["last_log_variance"], *(level for _, level in future)]
        for t in range(first, last + 1):
            at, terms = t - start, np.tile(new.observations.deterministic[t], (len(rows), 1))
            lagged = path[:, at - lags : at][:, ::-1].reshape(-1, n * lags)
            design = np.hstack([terms, lagged, path[:, at]])
            for e in np.flatnonzero(missing[t]) if t >= old_end else ():
                sd = np.sqrt(
                    variance[:, e] * np.exp(decode_log_variance(codes[batch, t - lags, e]))
                )
                error = np.einsum("dk,dk->d", rows[:, e], design)
                design[:, known + e] += sd * rng.standard_normal(len(sd)) - error
            path[:, at] = design[:, known:]
            level = levels[max(t + 1 - old_end, 0)]
            squares = (rows @ design[:, :, None])[:, :, 0] ** 2 / (variance * np.exp(level))
            redrawn = encode_log_variance(level + old.volatility._outliers(draws, squares, rng))
            codes[batch, t - lags] = np.where(fresh[t], redrawn, codes[batch, t - lags])
    return codes
