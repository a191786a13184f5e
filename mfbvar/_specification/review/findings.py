"""What a check reports."""

from collections.abc import Hashable
from typing import NamedTuple

import pandas as pd

from mfbvar._messages import Message


class Finding(NamedTuple):
    """A slip in a whole series, or in its value for one period."""

    name: Hashable
    message: str
    period: pd.Period | None = None

    @property
    def subject(self) -> tuple[Hashable, str]:
        return self.name, str(self.period)

    @property
    def label(self) -> str:
        return repr(self.name) + ("" if self.period is None else f" in {self.period}")

    def followed_by(self, text: str) -> Message:
        return Message(self.message, text)
