"""The means to which the stable draws return. `MFBVARResults.long_run_mean` documents those."""

from collections.abc import Iterator
from itertools import product
from typing import Any

import numpy as np

from mfbvar._data.scaling import weight_sum
from mfbvar._estimate.estimate import Estimate
from mfbvar._fit.dynamics import model_mean, propagate
from mfbvar._fit.estimation import Estimation
from mfbvar._fit.stable import check_stability, stable_draws
from mfbvar._support import Floats
from mfbvar._terminal import shown


def long_run_mean(estimation: Estimation, variables: Any) -> Estimate:
    model, posterior, panel = estimation.model, estimation.posterior, estimation.shown
    columns = panel.positions(panel.names if variables is None else variables)
    stable = check_stability(estimation, "estimate")

    def series(position: int) -> Floats:
        column = columns[position]
        loadings, used = model.maps.by_lag(column).sum(axis=1), model.maps.in_var(column)
        pieces = [
            own @ loadings.T + np.sum(x[..., used] * loadings[:, used], axis=2)
            for *_, own, x in stable_means(estimation)
        ]
        means = np.vstack(pieces) + model.maps.loadings(column)[:, [-1]].toarray().T
        lasting = [x for x in model.parts.moving_means if x is not model.parts.seasonal]
        for mean, k in product(lasting, used):
            means += posterior.path(mean, k)[stable] * loadings[:, k]
        return means * weight_sum(panel.series[column], panel.index.freqstr)

    names, facts = [panel.names[x] for x in columns], {"unstable_share": float(np.mean(~stable))}
    return Estimate(series, panel.index, names, title="Long-run mean", attrs=facts)


def stable_means(estimation: Estimation) -> Iterator[tuple[slice, Floats, Floats, Floats]]:
    """Yield a batch, and its stable draws' lags, mean and (draws, periods or 1, n) moves in that.

    Exogenous regressors move the mean. Before the sample they are taken to have stood at their
    average over the first year.
    """
    model, posterior, stable = estimation.model, estimation.posterior, stable_draws(estimation)
    exog, lags = model.regressors, model.layout.lags
    before = exog[: model.sample.periods_per_year].mean(axis=0)
    for batch in shown([x for x in posterior.batches() if stable[x].any()], "Long run"):
        deterministic, coefs = (array[stable[batch]] for array in posterior.parameters(batch))
        slopes = deterministic[:, :, 1:]
        effects = np.zeros((len(coefs), len(exog) if exog.size else 1, coefs.shape[2]))
        pushes = (slopes @ change[:, None] for change in exog[lags:] - before if exog.size)
        for period, effect in enumerate(propagate(coefs, pushes), lags):
            effects[:, period] = effect[..., 0]
        yield batch, coefs, model_mean(deterministic[:, :, 0] + slopes @ before, coefs), effects
