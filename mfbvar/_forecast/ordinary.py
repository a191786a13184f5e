"""Give the errors that conditions bear on their usual size, in the sample and after it."""

from dataclasses import replace

import numpy as np

from mfbvar._fit.conditional import Conditional
from mfbvar._fit.estimation import Estimation
from mfbvar._fit.posterior import Posterior, stream
from mfbvar._fit.simulation import redraw_missing
from mfbvar._support import Bools
from mfbvar.components._log_codes import encode

# Codes of a variance that differ by no more than this differ by rounding.
_ROUNDING = 4


def with_ordinary_errors(estimation: Estimation, carried: Posterior, cells: Bools) -> Posterior:
    """Change the `carried` variances of the marked (periods after the lags, n) errors in place.

    Gives the sample's posterior, whose missing values are new in the draws where that mattered.
    """
    posterior, periods = estimation.posterior, np.flatnonzero(cells.any(axis=1))
    if posterior.parts.errors.varies == "never" or not len(periods):
        return posterior
    levels, totals = carried.lasting_volatility(periods), carried.draws["variance_path"]
    usual = encode(levels + 2 * np.log(carried.ordinary_scales[:, None]))
    present = totals[:, periods]
    differs = cells[periods] & (np.abs(usual - present.astype(int)) > _ROUNDING)
    totals[:, periods] = np.where(differs, usual, present)
    nobs = estimation.model.sample.nobs
    if not len(changed := np.flatnonzero(differs[:, periods < nobs].any(axis=(1, 2)))):
        return posterior
    part = posterior.select(changed) | {"variance_path": totals[changed, :nobs]}
    law = Conditional(replace(posterior, draws=part), estimation.model.latent_with_mean)
    redrawn = redraw_missing(law, law.each_law("Scenario"), stream(posterior.seed, "paths", 0))
    draws = dict(posterior.draws)
    for name, values in redrawn.items():
        draws[name] = draws[name].copy()
        draws[name][changed] = values
    return replace(posterior, draws=draws)
