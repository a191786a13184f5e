"""What the public signatures accept."""

import datetime
from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import Literal, TypeAlias, TypeVar

import numpy as np
import pandas as pd

_V = TypeVar("_V")


class View:
    """A condition that leaves room: `About` or `Between`."""


# Mappings are invariant in their keys, so the usual key is spelled out.
ByName: TypeAlias = Mapping[str, _V] | Mapping[Hashable, _V]
Table: TypeAlias = pd.Series | pd.DataFrame
Data: TypeAlias = Table | Sequence[Table] | ByName[Table]
Date: TypeAlias = str | pd.Period | datetime.date | np.datetime64
ByDate: TypeAlias = Mapping[str, _V] | Mapping[pd.Period, _V] | Mapping[Date, _V]
Frequency: TypeAlias = str | pd.offsets.BaseOffset
Names: TypeAlias = Hashable | Iterable[Hashable]
Weights: TypeAlias = str | Sequence[float] | np.ndarray
Aggregations: TypeAlias = Weights | ByName[Weights]
Value: TypeAlias = float | View
Dated: TypeAlias = Value | Sequence[Value] | ByDate[Value] | pd.Series
DatedBySeries: TypeAlias = ByName[Dated] | Table
Progress: TypeAlias = bool | Literal["auto"]
Recessions: TypeAlias = pd.Series | Sequence[tuple[Date, Date]]
Noise: TypeAlias = str | bool | ByName[str | bool]
Transforms: TypeAlias = str | int | ByName[str | int | None] | None
ReportedUnits: TypeAlias = str | ByName[str]
