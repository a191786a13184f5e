"""Which period each row of X and y is, when a pipeline may have dropped the dates."""

from typing import Any

import numpy as np
import pandas as pd

from mfbvar._data.calendar import UNITS, holding_periods, is_lower, normalise_freq
from mfbvar._data.checks import as_floats
from mfbvar._data.inputs import read_columns
from mfbvar._data.polars import from_polars, has_dates
from mfbvar._support import Floats
from mfbvar.exceptions import DataError

KEEP_DATES = (
    'Give X or y a date index; in a Pipeline, keep it with .set_output(transform="pandas").'
)
# For undated rows: the frequencies of X and y that put this many rows in a period.
_CALENDARS = {12: ("M", "Y"), 3: ("M", "Q"), 4: ("Q", "Y")}
# Fewer equal numbers than this could be chance, in rounded data.
_FEWEST_MATCHING = 6


def with_index(data: Any, what: str) -> Any:
    """Move the dates of a Polars frame, if it has any, to an index."""
    return from_polars(data, what) if has_dates(data) else data


def dates_of(data: Any, what: str, base: str | None = None) -> pd.PeriodIndex | None:
    """The period of each row, in the order given, or None if the rows have no dates."""
    if not isinstance(data, pd.Series | pd.DataFrame) or data.index.dtype.kind in "iuf":
        return None
    positions = pd.Series(np.arange(len(data), dtype=float), data.index)
    (column,) = read_columns({what: positions}, base and {what: base})
    if column.freq == "D":
        raise DataError(
            f"{what} is daily, but the regressor has a row for each period of its VAR. Make it "
            'monthly with .resample("MS").mean(), or use MFBVAR, which takes days.'
        )
    if base not in (None, column.rows.freqstr):
        raise DataError(
            f"{what} has frequency {column.rows.freqstr!r}, but the regressor was fitted on "
            f"{base!r}. Give it in the same form."
        )
    return column.rows[np.argsort(column.values)]


def shared_dates(X: Any, y: Any, base: str | None = None) -> pd.PeriodIndex | None:
    """The periods of the rows of X: its own, or else those of a y that has the same rows."""
    rows = dates_of(X, "X", base)
    if rows is None and y is not None:
        if len(y) != len(X):
            raise DataError(
                f"X has {len(X)} undated rows and y has {len(y)}, so they cannot be lined up. Give "
                "y one row for each of X, with NaN between its values, or give both a date index; "
                'in a Pipeline, keep it with .set_output(transform="pandas").'
            )
        rows = dates_of(y, "y", base)
    return rows


def invent_dates(y: Floats, freq: str | None, y_row: str | None) -> tuple[pd.PeriodIndex, str]:
    """Make up periods for undated rows from the spacing of y. Also gives the frequency of y."""
    seen = np.flatnonzero(~np.isnan(y))
    step = int(np.gcd.reduce(np.diff(seen)))
    unit = freq and normalise_freq(freq)[0]
    lengths = [n for n, (_, low) in _CALENDARS.items() if step % n == 0 and unit in (None, low)]
    if not step or not lengths:
        raise DataError(
            "Without dates, y must have its values 3 rows apart (quarters of months), or 12 or 4 "
            f"(years, as freq allows), with NaN between; they are in rows {seen[:5].tolist()} "
            f"and on. {KEEP_DATES}"
        )
    length = lengths[0]
    if y_row is None and seen[0] % length != length - 1:
        raise DataError(
            f"The rows have no dates and y's first value is in row {seen[0]}, so it is unclear "
            'where periods begin. Say which row of its period holds y, with y_row="last" or '
            f'y_row="first". Or: {KEEP_DATES}'
        )
    base, low = _CALENDARS[length]
    place = 0 if y_row == "first" else length - 1
    first = pd.Period("2000-01", base) + int(place - seen[0]) % length
    return pd.period_range(first, periods=len(y)), low


def target_freq(y: pd.Series, base: str) -> str:
    """The frequency of y's own index if that is lower, or the lowest at which it has one value."""
    own = y.index.freqstr
    if is_lower(own, base):
        return own
    seen = y.dropna()
    for freq in ("Y-DEC", "Q-DEC", "M"):
        if is_lower(freq, base):
            by_period = seen.groupby(holding_periods(seen.index, freq))
            if (by_period.nunique() == 1).all():
                return freq
    raise DataError(
        f"y must have a lower frequency than X, whose rows are {UNITS[base[0]]}s: one value in "
        'each period, and NaN in its other rows. For a fiscal calendar give freq, as in "Q-JAN".'
    )


def find_overlap(values: Floats, known: Floats) -> int | None:
    """The position of undated rows among the `known` ones, if their numbers leave no doubt."""
    found = []
    for offset in range(1 - len(values), len(known)):
        theirs = known[max(offset, 0) : offset + len(values)]
        ours = values[max(-offset, 0) :][: len(theirs)]
        # A later vintage may fill holes, so only cells that both have are compared.
        both = ~np.isnan(ours + theirs)
        if both.sum() >= _FEWEST_MATCHING and np.allclose(ours[both], theirs[both], 1e-9, 0):
            found.append(offset)
    return found[0] if len(found) == 1 else None


def as_series(y: Any) -> pd.Series:
    """Read the target as floats, keeping any index and name."""
    y = with_index(y, "y")
    if np.shape(y)[1:] not in ((), (1,)) or not np.ndim(y):
        raise DataError(f"y must be one series; got {type(y).__name__} of shape {np.shape(y)}.")
    if isinstance(y, pd.DataFrame):
        y = y.iloc[:, 0]
    series = y if isinstance(y, pd.Series) else pd.Series(np.ravel(y))
    return pd.Series(as_floats(series, "y"), series.index, name=series.name)


def on_periods(y: pd.Series, rows: pd.PeriodIndex) -> pd.Series:
    """Put y on its own dates if it has any, and else on the rows of X."""
    # A few dates do not show their frequency, so those of the very rows of X take theirs.
    stamped = isinstance(y.index, pd.DatetimeIndex)
    if stamped and y.index.tz_localize(None).to_period(rows.freqstr).equals(rows):
        return y.set_axis(rows)
    own = dates_of(y, "y")
    if own is not None and is_lower(rows.freqstr, own.freqstr):
        raise DataError(f"y has a higher frequency, {own.freqstr!r}, than X. Aggregate it first.")
    return by_row(y, rows) if own is None else y.set_axis(own)


def by_row(y: pd.Series, rows: pd.PeriodIndex) -> pd.Series:
    """Put y on the rows of X by position."""
    if len(y) != len(rows):
        raise DataError(
            f"X has {len(rows)} rows and y has {len(y)}. Give y one row for each of X, with NaN "
            "between its values, or give both a date index."
        )
    return y.set_axis(rows)
