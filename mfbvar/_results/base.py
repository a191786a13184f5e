"""What all parts of the results share."""

from collections.abc import Hashable
from typing import Any

import pandas as pd

from mfbvar._results.fit import Fit
from mfbvar.exceptions import SpecificationError


class ResultsBase:
    """Holds the fit. Each group of methods is a subclass in its own file."""

    def __init__(self, fit: Fit) -> None:
        self._fit = fit
        self._cache: dict[Any, Any] = {}

    def __getstate__(self) -> dict[str, Any]:
        return {"_fit": self._fit, "_cache": {}}

    @property
    def names(self) -> list[Hashable]:
        """The names of the series, in the user's order."""
        return list(self._fit.problem.panel.names)

    @property
    def index(self) -> pd.PeriodIndex:
        """The base periods of the sample."""
        return self._fit.problem.panel.index

    def _columns(self, variables: Any) -> list[int]:
        """Find one name, or several."""
        panel = self._fit.problem.panel
        single = isinstance(variables, str) or not hasattr(variables, "__iter__")
        if single or (isinstance(variables, tuple) and variables in panel.names):
            variables = [variables]
        columns = list(dict.fromkeys(panel.position(name) for name in variables))
        if not columns:
            raise SpecificationError("variables is empty. Name at least one series.")
        return columns

    def _low_frequency_columns(self) -> list[int]:
        return [int(column) for column in self._fit.problem.low_frequency.nonzero()[0]]
