"""What a model's means can explain in the data, as draws from their priors show it."""

from contextlib import suppress

import numpy as np

from mfbvar._numerics.statistics import robust_slopes
from mfbvar._sampler.gibbs import Gibbs
from mfbvar._sampler.parts import Parts
from mfbvar._support import Floats

# Enough to span a seasonal by week.
_DRAWS = 120
# A pattern counts if its size is at least this share of the largest's.
_LEAST_SIZE = 0.05
_PERIODS_PER_PATTERN = 4


def prior_patterns(parts: Parts) -> list[Floats]:
    """Give each internal series' (periods, patterns) basis. A drift explains no single value."""
    sample, rng = parts.prior.sample, np.random.default_rng(0)
    bases: list[Floats] = [np.empty((len(sample.index), 0))] * sample.n_series
    for mean in (x for x in parts.moving_means if not (x.hidden_paths() or x is parts.seasonal)):
        state, paths = Gibbs(parts).state_at(sample.smooth_data.copy(), rng), []
        with suppress(NotImplementedError), state._seen_by(mean):
            for _ in range(_DRAWS):
                mean.draw_prior(state, rng)
                paths.append(state.mean - state.mean.mean(axis=0))
        for series, own in enumerate(np.transpose(paths)):
            shapes, sizes, _ = np.linalg.svd(own, full_matrices=False)
            count = min(np.sum(sizes > _LEAST_SIZE * sizes[0]), len(own) // _PERIODS_PER_PATTERN)
            bases[series] = np.hstack([bases[series], shapes[:, :count]])
    return bases


def explained_part(basis: Floats, values: Floats) -> Floats:
    """Give a series' robust fit on its patterns, less the median of that fit."""
    if not (basis.size and (seen := ~np.isnan(values)).any()):
        return np.zeros(len(values))
    design = np.column_stack([np.ones(len(basis)), basis])
    fitted = design @ robust_slopes(design[seen], values[seen])
    return fitted - np.median(fitted)
