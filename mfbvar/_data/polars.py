"""Polars frames, which have no index, as pandas frames."""

from typing import Any

import pandas as pd

from mfbvar._data.spellings import parse_date
from mfbvar.exceptions import DataError


def is_polars(data: object) -> bool:
    """Tell without importing Polars."""
    return type(data).__module__.partition(".")[0] == "polars"


def has_dates(data: Any) -> bool:
    """Tell whether something is a Polars frame with a column of dates."""
    return (
        is_polars(data) and hasattr(data, "schema") and bool(_date_columns(data.lazy().collect()))
    )


def from_polars(data: Any, what: str) -> Any:
    """Index a Polars frame by its column of dates. Anything else comes back as it is."""
    if not is_polars(data):
        return data
    frame = data.to_frame() if hasattr(data, "to_frame") else data.lazy().collect()
    if len(dated := _date_columns(frame)) != 1:
        raise DataError(
            f"{what} is from polars, so it needs exactly one column of dates beside its series; "
            f"it has {dated or 'none'}. Add or drop one, or use .to_pandas().set_index(...)."
        )
    # Through lists, since .to_pandas() needs pyarrow.
    return pd.DataFrame(frame.to_dict(as_series=False)).set_index(dated[0]).rename_axis(None)


def _date_columns(frame: Any) -> list[str]:
    def is_dated(column: Any) -> bool:
        first = next(iter(column.drop_nulls()), None)
        return column.dtype.is_temporal() or (isinstance(first, str) and bool(parse_date(first)))

    return [column.name for column in frame.iter_columns() if is_dated(column)]
