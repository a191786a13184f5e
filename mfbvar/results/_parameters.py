"""Posterior summaries of the parameters, under statsmodels' names."""

from itertools import product

import numpy as np
import pandas as pd

from mfbvar._estimate.estimate import Estimate
from mfbvar._fit import diagnostics as convergence
from mfbvar._fit.estimation import Estimation
from mfbvar._forecast.prediction import nowcast_if_possible
from mfbvar._terminal import shown


def sigma_u(estimation: Estimation) -> pd.DataFrame:
    posterior = estimation.posterior
    total = sum(posterior.covariance(batch).sum(axis=0) for batch in posterior.batches())
    return pd.DataFrame(total / len(posterior), estimation.names, estimation.names)


def screened(estimation: Estimation) -> pd.DataFrame:
    model = estimation.model
    rows, columns = np.nonzero(model.screened)
    return pd.DataFrame(
        {
            "period": estimation.index[rows],
            "series": [model.panel.names[column] for column in columns],
            "value": np.array([row.value for row in model.screened_rows], dtype=float),
        }
    )


def coefficients(estimation: Estimation) -> Estimate:
    posterior = estimation.posterior
    draws = np.empty((len(posterior), posterior.layout.n_regressors, len(estimation.names)))
    for batch in shown(posterior.batches(), "Coefficients"):
        draws[batch] = posterior.coefficients(batch).transpose(0, 2, 1)
    return Estimate(
        draws, _regressors(estimation), estimation.names, title="Coefficients", kind="table"
    )


def covariance(estimation: Estimation) -> Estimate:
    posterior = estimation.posterior
    draws = np.concatenate([posterior.covariance(batch) for batch in posterior.batches()])
    return Estimate(
        draws, estimation.names, estimation.names, title="Error covariance", kind="table"
    )


def hyperparameters(estimation: Estimation) -> pd.DataFrame:
    found = convergence.hyperparameters(estimation)
    labelled = {f"{name}[{of}]" if of else name: draws for (name, of), draws in found.items()}
    return pd.DataFrame(labelled, pd.RangeIndex(len(estimation.posterior), name="draw"))


def nowcasts(estimation: Estimation) -> convergence.Quantities:
    """Give the draws of the default nowcast, if there is one, by series and period."""
    if (nowcast := nowcast_if_possible(estimation)) is None:
        return {}
    labels = product(map(str, nowcast.columns), map(str, nowcast.index))
    return dict(zip(labels, nowcast.draws.T.reshape(-1, len(nowcast.draws)), strict=True))


def diagnostics(estimation: Estimation) -> pd.DataFrame:
    quantities = {("nowcast", " ".join(key)): x for key, x in nowcasts(estimation).items()}
    quantities |= convergence.parameters(estimation)
    quantities |= convergence.hyperparameters(estimation) | convergence.latent_values(estimation)
    table = convergence.assess(quantities, len(estimation.trace.chains))
    return table if estimation.trace.n_draws < 8 else table.dropna(how="all")


def _regressors(estimation: Estimation) -> list:
    lagged = [
        f"L{lag + 1}.{name}"
        for lag in range(estimation.model.layout.lags)
        for name in estimation.names
    ]
    return ["const", *estimation.model.exog.columns, *lagged]


def mean_and_sd(estimation: Estimation) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Those of the coefficients."""
    if "mean and sd" not in estimation.cache:
        posterior = estimation.posterior
        # Sums are taken around one draw, which keeps large intercepts from cancelling.
        origin = posterior.coefficients(slice(0, 1))[0]
        total, squares = np.zeros_like(origin), np.zeros_like(origin)
        for batch in shown(posterior.batches(), "Coefficients"):
            departures = posterior.coefficients(batch) - origin
            total += departures.sum(axis=0)
            squares += (departures**2).sum(axis=0)
        count = len(posterior)
        sd = np.sqrt(np.maximum(squares - total**2 / count, 0) / max(count - 1, 1))
        estimation.cache["mean and sd"] = tuple(
            pd.DataFrame(table.T, _regressors(estimation), estimation.names)
            for table in (origin + total / count, sd)
        )
    return estimation.cache["mean and sd"]
