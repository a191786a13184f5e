"""What an interpolation leaves out of a series: its level noise, or its seasonal."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from mfbvar._data.calendar import PERIODS_PER_YEAR
from mfbvar._data.transforms import UNCHANGED, Form
from mfbvar._fit.estimation import Estimation
from mfbvar._forecast.cumulation import summed
from mfbvar._forecast.linked import shown_effect
from mfbvar._forecast.paths import Paths
from mfbvar._support import Floats, check_choice
from mfbvar.exceptions import SpecificationError

_TITLES = {"total": "Interpolation", "signal": "Signal", "adjusted": "Seasonally adjusted"}


class Component:
    """Columns are those that are shown. Effects are (draws, periods), or None if there is none."""

    def __init__(self, estimation: Estimation, name: str, paths: Callable[[], Paths]) -> None:
        check_choice("component", name, _TITLES)
        self._fit, self._model, self._paths = estimation, estimation.model, paths
        parts, self.title = estimation.model.parts, _TITLES[name]
        self._term = {"signal": parts.noise, "adjusted": parts.seasonal}.get(name)
        self._is_seasonal = name == "adjusted"
        if self._is_seasonal and self._term is None:
            raise SpecificationError(
                'component="adjusted" leaves out the seasonals, but this model has none. Name the '
                "unadjusted series when it is built, as in "
                f"MFBVAR(..., seasonal=[{estimation.names[0]!r}])."
            )

    def is_adjusted(self, column: int) -> bool:
        """Tell whether a series loses a seasonal, and so no longer meets its published values."""
        return self._is_seasonal and self._has_term(column)

    def is_known(self, column: int) -> bool:
        """A seasonal moves a total's shares too much to be taken out at those. A sum needs none."""
        if not self.is_adjusted(column) or self._is_linear(column):
            return True
        return bool(parts := self._summands(column)) and all(map(self.is_known, parts))

    def modelled(self, column: int) -> Floats | None:
        """Give the effect on the series as it is modelled."""
        if not self._has_term(column):
            return None

        def effect(column: int, first: int) -> Floats:
            assert self._term is not None
            return self._fit.posterior.path(self._term, column, as_effect=True)[:, first:]

        if not self._model.maps.is_derived(column):
            return effect(self._model.maps.in_var(column)[0], 0)
        found = shown_effect(self._model, effect, column)
        if self._is_seasonal and not self._is_linear(column):
            order = self._form(column).order
            found[:, order:] = np.diff(self._of_sum(column), order)
        return found

    def in_level(self, column: int, form: Form | None = None) -> Floats | None:
        """Give that on its level, on the scale of `Form.linear`."""
        if self.is_adjusted(column) and not self._is_linear(column):
            return self._of_sum(column)
        if (effect := self.modelled(column)) is None:
            return None
        form = form or self._form(column)
        path = summed(effect, form.order)
        return _centred(path, form, self._fit.index) if self._is_seasonal else path

    def _has_term(self, column: int) -> bool:
        series = self._model.units.internal[self._model.maps.in_var(column)]
        return self._term is not None and bool(np.isin(series, self._term.affected_series).any())

    def _is_linear(self, column: int) -> bool:
        maps = self._model.maps
        return not maps.is_derived(column) or bool(
            np.allclose(x := maps.by_lag(column), x[-1], atol=0)
        )

    def _form(self, column: int) -> Form:
        return source.form if (source := self._model.shown.series[column].source) else UNCHANGED

    def _summands(self, column: int) -> dict[int, float]:
        """The parts' signs, if the series is their plain sum and all have levels."""
        links, panel = self._model.links, self._model.shown
        if (
            links is None
            or not (total := links.totals.get(panel.names[column]))
            or total.weights is not None
        ):
            return {}
        parts = {panel.position(name): sign for name, sign in links.terms(total.total).items()}
        return parts if all(panel.series[x].source for x in (column, *parts)) else {}

    def _of_sum(self, column: int) -> Floats:
        """The adjusted total is the sum of the adjusted parts."""
        paths, index = self._paths(), self._fit.index
        raw = adjusted = paths.values(column, index, "level")
        for part, sign in self._summands(column).items():
            if (effect := self.in_level(part)) is not None:
                less = np.pad(effect, ((0, 0), (0, len(paths.panel.index) - len(index))))
                each = (paths.values(part, index, "level", x) for x in (less, 0 * less))
                adjusted = adjusted + sign * np.subtract(*each)
        return self._form(column).linear(raw) - self._form(column).linear(adjusted)


def _centred(path: Floats, form: Form, index: pd.PeriodIndex) -> Floats:
    """Make a seasonal in the level average nothing over the years, or its factors average one."""
    year, years = PERIODS_PER_YEAR[index.freqstr[0]], np.lib.stride_tricks.sliding_window_view
    if form.order:  # Cumulation leaves open a constant, and for second differences a slope too.
        powers = np.vander(np.linspace(-1, 1, len(index)), form.order)
        annual = years(path, year, axis=1).mean(axis=2), years(powers, year, axis=0).mean(axis=2)
        path = path - annual[0] @ np.linalg.pinv(annual[1]).T @ powers.T
    if form.base == "level":
        return path
    whole = path[:, : len(index) - len(index) % year]
    return path - form.linear(form.levels(whole).mean(axis=1, keepdims=True))
