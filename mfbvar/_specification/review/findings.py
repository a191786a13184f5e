"""What a check reports."""

from collections.abc import Hashable
from typing import NamedTuple

import pandas as pd


class Finding(NamedTuple):
    """A slip in a whole series, or in its value for one period."""

    name: Hashable
    message: str
    period: pd.Period | None = None

    @property
    def label(self) -> str:
        return repr(self.name) + ("" if self.period is None else f" in {self.period}")
