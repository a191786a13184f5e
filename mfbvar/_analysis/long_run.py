"""The stable draws, with the means to which their series return."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from mfbvar._analysis.dynamics import model_mean, propagate
from mfbvar._analysis.posterior import Posterior
from mfbvar._blocks.stability import is_stable
from mfbvar._support import Bools, Floats


class StableDraws(NamedTuple):
    """The arguments of the Beveridge-Nelson functions."""

    coefs: Floats
    paths: Floats  # less the effect of exogenous regressors
    mean: Floats


def find_stable(posterior: Posterior) -> Bools:
    """Mark the stable draws."""
    return np.concatenate([is_stable(posterior.parameters(b).coefs) for b in posterior.batches()])


def stable_batches(
    posterior: Posterior, stable: Bools, exog: Floats, first_year: int, sample_mean: bool
) -> Iterator[StableDraws]:
    """Yield the stable draws, a batch at a time.

    Exogenous regressors move the mean. Before the sample they are taken to have stood at their
    average over the `first_year` periods.
    """
    lags, before = posterior.layout.lags, exog[:first_year].mean(axis=0)
    for batch in posterior.batches():
        kept = stable[batch]
        if not kept.any():
            continue
        deterministic, coefs = (array[kept] for array in posterior.parameters(batch))
        paths = posterior.centred_paths(batch)
        paths = paths if kept.all() else paths[kept]
        slopes = deterministic[:, :, 1:]
        if exog.size:
            pushes = (slopes @ change[:, None] for change in exog[lags:] - before)
            for period, effect in enumerate(propagate(coefs, pushes), lags):
                paths[:, period] -= effect[..., 0]
        intercept = deterministic[:, :, 0] + slopes @ before
        mean = paths.mean(axis=1) if sample_mean else model_mean(intercept, coefs)
        yield StableDraws(coefs, paths, mean)
