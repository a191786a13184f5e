"""The values to which forecasts tend. `MFBVARResults.long_run_mean` documents this."""

from typing import Any

import numpy as np

from mfbvar._data.exog import exog_values
from mfbvar._estimate.estimate import Estimate
from mfbvar._fit.estimation import Estimation
from mfbvar._fit.stable import check_stability
from mfbvar._gap.stable_means import stable_means
from mfbvar._support import Floats


def long_run_mean(estimation: Estimation, variables: Any) -> Estimate:
    model, posterior, panel = estimation.model, estimation.posterior, estimation.panel
    every = list(range(len(panel.names)))
    columns = every if variables is None else panel.positions(variables)
    stable, exog = check_stability(estimation, "estimate"), exog_values(model.exog, panel.index)

    def series(position: int) -> Floats:
        column = columns[position]
        batches = stable_means(posterior, stable, exog, model.sample.periods_per_year)
        pieces = [own[:, [column]] + moves[..., column] for *_, own, moves in batches]
        means, own = np.vstack(pieces) + np.zeros(len(exog)), model.units.internal[column]
        for mean in model.parts.moving_means:
            means += posterior.path(mean, column)[stable]
        return means * model.sample._weight_sums[own]

    names, facts = [panel.names[x] for x in columns], {"unstable_share": float(np.mean(~stable))}
    return Estimate(series, panel.index, names, title="Long-run mean", attrs=facts)
