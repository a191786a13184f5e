"""The origins that there are, and those that the user asks for."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from mfbvar._data.calendar import is_lower, read_date, to_period
from mfbvar.exceptions import SpecificationError


@dataclass(frozen=True)
class Origin:
    """A base period, and the day of its vintage, which is under `key` if it is a real one.

    Origins go `by_day` if any base period holds several.
    """

    period: pd.Period
    day: pd.Timestamp
    key: Any = None
    by_day: bool = False

    def __str__(self) -> str:
        return str(self.day.date() if self.by_day else self.period)


def to_origins(periods: pd.PeriodIndex) -> list[Origin]:
    """A pseudo-vintage stands at the end of its period."""
    return list(map(Origin, periods, map(_timestamp, periods.asfreq("D", how="end").asi8)))


def real_origins(vintages: Any, base: str) -> list[Origin]:
    """Date real vintages, oldest first."""
    if not isinstance(vintages, Mapping) or not vintages:
        raise SpecificationError(
            "vintages must be a dict from each date to the data as they stood then, such as "
            '{"2019-10": october, "2019-11": november}.'
        )
    found: dict[pd.Timestamp, Origin] = {}
    for date in vintages:
        if (day := _days(date, base)[1]) in found:
            raise SpecificationError(
                f"The vintages {found[day].key!r} and {date!r} both stand for {day.date()}. Keep "
                "one for each day."
            )
        found[day] = Origin(to_period(date, base), day, date)
    by_day = len({origin.period for origin in found.values()}) < len(found)
    return [replace(found[day], by_day=by_day) for day in sorted(found)]


def choose_origins(
    available: list[Origin], start: Any, end: Any, step: int, source: str
) -> list[Origin]:
    """Pick origins by a range and a step, or by a list."""
    span = f"{source} run from {available[0]} to {available[-1]}"
    if pd.api.types.is_list_like(start):
        if end is not None or step != 1:
            raise SpecificationError("start lists the origins, so leave out end and step.")
        listed: set[Origin] = set()
        for date in start:
            period = to_period(date, available[0].period.freqstr)
            named = date if _is_exact(date, available[0]) else period
            if not (found := _between(available, named, named)):
                raise SpecificationError(f"There is no data for the origin {named}: {span}.")
            listed.update(found)
        chosen = [origin for origin in available if origin in listed]
    else:
        chosen = _between(available, start, end)[::step]
    if not chosen:
        raise SpecificationError(f"start={start!r} and end={end!r} leave no origin: {span}.")
    return chosen


def uncovered(available: list[Origin], start: Any, end: Any, source: str) -> str:
    """Say so if a range begins or ends wholly outside the origins that there are."""
    first, last, base = available[0], available[-1], available[0].period.freqstr
    parts = []
    is_range = start is not None and not pd.api.types.is_list_like(start)
    if is_range and to_period(start, base) < first.period:
        parts.append(f"start is {start}, but {source} begin in {first.period}.")
    if end is not None and to_period(end, base, how="start") > last.period:
        parts.append(f"end is {end}, but {source} stop in {last.period}.")
    return " ".join(parts)


def _between(origins: list[Origin], start: Any, end: Any) -> list[Origin]:
    sample, base = origins[0], origins[0].period.freqstr
    if start is not None:
        first, day = to_period(start, base, how="start"), _days(start, base)[0]
        is_exact = _is_exact(start, sample)
        origins = [x for x in origins if (x.day >= day if is_exact else x.period >= first)]
    if end is not None:
        last, day, is_exact = to_period(end, base), _days(end, base)[1], _is_exact(end, sample)
        origins = [x for x in origins if (x.day <= day if is_exact else x.period <= last)]
    return origins


def _is_exact(date: Any, origin: Origin) -> bool:
    """Tell whether a date picks among the vintages of a base period."""
    base = origin.period.freqstr
    own = read_date(date, base).freqstr
    return origin.by_day and (own[0] not in "WMQY" or is_lower(base, own))


def _days(date: Any, base: str) -> tuple[pd.Timestamp, pd.Timestamp]:
    period = read_date(date, base)
    first, last = (_timestamp(period.asfreq("D", how=how).ordinal) for how in ("start", "end"))
    return first, last


def _timestamp(day: int) -> pd.Timestamp:
    """pandas 2 would use nanoseconds, which reach only from 1677 to 2262."""
    return pd.Timestamp(np.datetime64(int(day), "D").astype("datetime64[us]"))
