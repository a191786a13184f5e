"""The sample's draws, continued by forecasts without conditions."""

from collections.abc import Callable, Iterable
from functools import cache

import numpy as np
import pandas as pd

from mfbvar._data.exog import exog_values
from mfbvar._fit.estimation import Estimation
from mfbvar._fit.posterior import Posterior
from mfbvar._fit.simulation import future_noise, simulate_future
from mfbvar._forecast.linked import shown_paths
from mfbvar._forecast.paths import Paths, VarDraws, with_data, with_whole_periods
from mfbvar._specification.specification import Specification
from mfbvar._support import Floats


def var_draws(
    posterior: Posterior,
    longer: Specification,
    size: float = 1.0,
    sds: Callable[[slice], Iterable[Floats]] | None = None,
) -> VarDraws:
    """Give the VAR's draws through the end of a `longer` index, with shocks times `size`.

    Screened values have yet to be put back. `sds` may give a batch's future errors other sizes.
    """
    length, index = len(posterior.values), longer.panel.index
    future = simulate_future(posterior, exog_values(longer.exog, index[length:]), size, sds)
    noise_ahead = cache(lambda: size * future_noise(posterior, len(index) - length))

    def series(column: int, first: int) -> Floats:
        past = posterior.series(column, min(first, length))
        return np.hstack([past, future[:, max(first - length, 0) :, column]])

    def noise(column: int, first: int) -> Floats:
        return np.hstack([posterior.noise_effect(column), noise_ahead()[:, :, column]])[:, first:]

    return VarDraws(series, noise)


def as_paths(
    estimation: Estimation, longer: Specification, draws: VarDraws, posterior: Posterior
) -> Paths:
    """Put the screened values back, and add the series that have no equation."""

    def series(column: int, first: int) -> Floats:
        return with_data(estimation.model, draws.series, column, first)

    return shown_paths(longer, posterior, draws._replace(series=series))


def free_paths(estimation: Estimation, end: pd.Period, exog: pd.DataFrame) -> Paths:
    """Give the sample, and unconditional forecasts through `end`."""
    longer, posterior = estimation.model.through(end, exog), estimation.posterior
    return as_paths(estimation, longer, var_draws(posterior, longer), posterior)


def sample_series(estimation: Estimation) -> Callable[[int], Floats]:
    """Give each shown series' draws by base period, with the data wherever there are any."""
    model, length = estimation.model, len(estimation.index)
    if model.links is None:
        return lambda column: with_data(model, estimation.posterior.series, column, 0)
    end = with_whole_periods(model.shown, estimation.index[-1], model.exog)
    paths = free_paths(estimation, end, model.exog)
    return lambda column: paths.series(column, 0)[:, :length]
