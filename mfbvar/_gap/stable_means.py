"""The stable draws, with the means to which their series return."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from mfbvar._fit.dynamics import model_mean, propagate
from mfbvar._fit.posterior import Posterior
from mfbvar._support import Bools, Floats


class StableDraws(NamedTuple):
    """The arguments of the Beveridge-Nelson functions."""

    coefs: Floats
    paths: Floats  # less the effect of exogenous regressors
    mean: Floats


def stable_batches(
    posterior: Posterior, stable: Bools, exog: Floats, first_year: int, sample_mean: bool
) -> Iterator[StableDraws]:
    """Yield the stable draws, a batch at a time."""
    for batch, coefs, mean, effects in stable_means(posterior, stable, exog, first_year):
        paths, kept = posterior.centred_paths(batch), stable[batch]
        paths = paths if kept.all() else paths[kept]
        paths -= effects
        yield StableDraws(coefs, paths, paths.mean(axis=1) if sample_mean else mean)


def stable_means(
    posterior: Posterior, stable: Bools, exog: Floats, first_year: int
) -> Iterator[tuple[slice, Floats, Floats, Floats]]:
    """Yield a batch, and its stable draws' lags, mean and (draws, periods or 1, n) moves in that.

    Exogenous regressors move the mean. Before the sample they are taken to have stood at their
    average over the `first_year` periods.
    """
    lags, before = posterior.layout.lags, exog[:first_year].mean(axis=0)
    for batch in (batch for batch in posterior.batches() if stable[batch].any()):
        deterministic, coefs = (array[stable[batch]] for array in posterior.parameters(batch))
        slopes = deterministic[:, :, 1:]
        effects = np.zeros((len(coefs), len(exog) if exog.size else 1, coefs.shape[2]))
        pushes = (slopes @ change[:, None] for change in exog[lags:] - before if exog.size)
        for period, effect in enumerate(propagate(coefs, pushes), lags):
            effects[:, period] = effect[..., 0]
        yield batch, coefs, model_mean(deterministic[:, :, 0] + slopes @ before, coefs), effects
