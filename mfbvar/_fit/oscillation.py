"""Does an interpolated series oscillate?"""

import numpy as np

from mfbvar._data.calendar import base_length
from mfbvar._fit.estimation import Estimation
from mfbvar._numerics.statistics import autocorrelation
from mfbvar._support import Floats, warn
from mfbvar.exceptions import OscillationWarning
from mfbvar.priors._unseen import unseen_seasonals

# Half a cycle apart, values of a pure oscillation have a correlation of -1, or of -0.5 if it takes
# three periods. Monthly US growth rates that are observed go down to about -0.35.
_LOWEST_CORRELATION = -0.4
_LARGEST_UNSEEN_SHARE = 0.25
_DRAWS_CHECKED = 100
_FEWEST_DRAWS = 20


def warn_if_oscillating(estimation: Estimation) -> None:
    """Warn of a signal with cycles that are too short for its published values to show."""
    model, posterior = estimation.model, estimation.posterior
    settings = model.parts.settings
    has_free_effects = model.exog.shape[1] > 0 and not settings.holds_unseen_effects
    if (settings.rules_out_oscillation and not has_free_effects) or len(posterior) < _FEWEST_DRAWS:
        return
    few, base = estimation.thinned(_DRAWS_CHECKED).posterior, model.panel.index.freqstr
    for column in model.panel.low_frequency_columns:
        spec, series = model.panel.series[column], model.units.internal[column]
        draws = few.series(column) - few.noise_effect(column)
        if model.sample.own_lag[series] and not model.sample.is_growth[series]:
            draws = np.diff(draws)
        share = _share(draws, unseen_seasonals(model.sample, series)) if has_free_effects else 0.0
        if share > _LARGEST_UNSEEN_SHARE:
            warn(
                f"The interpolation of {spec.name!r} oscillates: {share:.0%} of its variance is a "
                "seasonal from exog that its published values cannot show, so it is an artefact "
                "of this prior. Leave prior= out for the default model, which rules it out, or "
                "use seasonally adjusted data. Otherwise use only aggregates of the series.",
                OscillationWarning,
            )
        if share > _LARGEST_UNSEEN_SHARE or settings.rules_out_oscillation:
            continue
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


def _share(draws: Floats, paths: Floats) -> float:
    """Give the median adjusted R-squared of the draws on the columns of `paths`."""
    x = paths[-draws.shape[1] :]
    if not 0 < x.shape[1] < len(x) / 2:
        return 0.0
    y = (draws - draws.mean(axis=1, keepdims=True)).T
    fitted = x @ np.linalg.lstsq(x, y, rcond=None)[0]
    left = np.sum((y - fitted) ** 2, axis=0) / np.sum(y**2, axis=0)
    return float(1 - np.median(left) * len(x) / (len(x) - x.shape[1]))
