"""Does an interpolated series oscillate?"""

import numpy as np

from mfbvar._data.calendar import base_length
from mfbvar._estimation.estimation import Estimation
from mfbvar._statistics import autocorrelation
from mfbvar._support import warn
from mfbvar.exceptions import OscillationWarning

# Half a cycle apart, values of a pure oscillation have a correlation of -1, or of -0.5 if it takes
# three periods. Monthly US growth rates that are observed go down to about -0.35.
_LOWEST_CORRELATION = -0.4
_DRAWS_CHECKED = 100
_FEWEST_DRAWS = 20


def warn_if_oscillating(estimation: Estimation) -> None:
    """Warn of a signal with cycles that are too short for its published values to show."""
    model, posterior = estimation.model, estimation.posterior
    if model.parts.prior._rules_out_oscillation or len(posterior) < _FEWEST_DRAWS:
        return
    few, base = estimation.thinned(_DRAWS_CHECKED).posterior, model.panel.index.freqstr
    for column in model.panel.low_frequency_columns:
        spec, series = model.panel.series[column], model.units.internal[column]
        draws = few.series(column) - few.noise_effect(column)
        if model.sample.own_lag[series] and not model.sample.is_growth[series]:
            draws = np.diff(draws)
        length = base_length(spec.published.index.asi8[-1], spec.freq, base)
        # The mean shows a cycle that indicators time; single draws, one of unknown phase.
        found = [
            (float(np.median(autocorrelation(paths, lag))), lag)
            for paths in (draws, draws.mean(axis=0, keepdims=True))
            for lag in range(1, max(length // 2, 1) + 1)
        ]
        correlation, lag = min(found)
        if correlation < _LOWEST_CORRELATION:
            warn(
                f"The interpolation of {spec.name!r} oscillates: its movements have an "
                f"autocorrelation of {correlation:.2f} at lag {lag}. Its published values cannot "
                "show such a pattern, so it is probably an artefact of this prior. Leave prior= "
                "out for the default model, which rules it out, or add noise=True. Otherwise use "
                "only aggregates of the series.",
                OscillationWarning,
            )
