"""What a tracker's reports are made from, and the digits that they show."""

from collections.abc import Hashable
from dataclasses import dataclass
from functools import cached_property

import pandas as pd

from mfbvar._estimate.table import decimals
from mfbvar._track.groups import ESTIMATES


@dataclass(frozen=True, eq=False, repr=False)
class Tables:
    table: pd.DataFrame
    news: pd.DataFrame
    revisions: pd.DataFrame
    releases: pd.DataFrame
    published: pd.Series
    variable: Hashable
    period: pd.Period
    units: str
    alpha: float

    @property
    def _impacts(self) -> pd.DataFrame:
        return self.table.iloc[:, len(ESTIMATES) :]

    @property
    def _band(self) -> str:
        return f"{100 * (1 - self.alpha):g}% band"

    @cached_property
    def _places(self) -> int:
        """Those of a headline, which give two digits of the band's width. Impacts have one more."""
        widths = (self.table["upper"] - self.table["lower"])[~self.published]
        size = widths.median() if len(widths) else self.table["mean"].abs().max()
        return max(decimals(size, 2), int(self.units.startswith("%")))

    def _number(self, value: float, sign: str = "") -> str:
        return f"{value:{sign}z,.{self._places + 1}f}"
