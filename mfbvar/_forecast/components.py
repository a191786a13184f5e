"""What an interpolation leaves out of a series: its level noise, or its seasonal."""

import numpy as np
import pandas as pd

from mfbvar._data.calendar import PERIODS_PER_YEAR
from mfbvar._data.transforms import Form
from mfbvar._fit.estimation import Estimation
from mfbvar._forecast.cumulation import summed
from mfbvar._forecast.linked import shown_effect
from mfbvar._support import Floats, check_choice
from mfbvar.components import Term
from mfbvar.exceptions import SpecificationError

TITLES = {"total": "Interpolation", "signal": "Signal", "adjusted": "Seasonally adjusted"}


def check_component(estimation: Estimation, component: str) -> None:
    """Refuse to pass data off as adjusted."""
    check_choice("component", component, TITLES)
    if component == "adjusted" and estimation.model.parts.seasonal is None:
        raise SpecificationError(
            'component="adjusted" leaves out the seasonals, but this model has none. Name the '
            "unadjusted series when it is built, as in "
            f"MFBVAR(..., seasonal=[{estimation.names[0]!r}])."
        )


def is_seasonal(estimation: Estimation, column: int) -> bool:
    """Tell whether a series that is shown has a seasonal, or is made of some that have."""
    return _holds(estimation, estimation.model.parts.seasonal, column)


def left_out(estimation: Estimation, column: int, component: str) -> Floats | None:
    """Give the (draws, periods) effect on a series that is shown, as it is modelled, if any."""
    model, posterior = estimation.model, estimation.posterior
    term = {"signal": model.parts.noise, "adjusted": model.parts.seasonal}.get(component)
    if term is None or not _holds(estimation, term, column):
        return None

    def effect(column: int, first: int) -> Floats:
        return posterior.path(term, column, as_effect=True)[:, first:]

    if model.maps.is_derived(column):
        return shown_effect(model, effect, column)
    return effect(model.maps.in_var(column)[0], 0)


def in_level(effect: Floats, form: Form, component: str, index: pd.PeriodIndex) -> Floats:
    """Cumulate it, on the scale of `Form.linear`. Seasonal factors then average one."""
    path, year = summed(effect, form.order), PERIODS_PER_YEAR[index.freqstr[0]]
    if component != "adjusted":
        return path
    years = np.lib.stride_tricks.sliding_window_view
    if form.order:  # Cumulation leaves open a constant, and for second differences a slope too.
        powers = np.vander(np.linspace(-1, 1, len(index)), form.order)
        annual = years(path, year, axis=1).mean(axis=2), years(powers, year, axis=0).mean(axis=2)
        path = path - annual[0] @ np.linalg.pinv(annual[1]).T @ powers.T
    if form.base == "level":
        return path
    whole = path[:, : len(index) - len(index) % year]
    return path - form.linear(form.levels(whole).mean(axis=1, keepdims=True))


def _holds(estimation: Estimation, term: Term | None, column: int) -> bool:
    series = estimation.model.units.internal[estimation.model.maps.in_var(column)]
    return term is not None and bool(np.isin(series, term.affected_series).any())
