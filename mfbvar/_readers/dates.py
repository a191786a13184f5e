"""A column of written dates to periods."""

import datetime
import itertools
import re
from collections.abc import Mapping

import numpy as np
import pandas as pd

from mfbvar._data.calendar import nearest_weeks
from mfbvar._data.frequency import (
    LATE_DAY,
    RELEASE_DAYS,
    are_release_days,
    infer_freq,
    may_be_fiscal,
)
from mfbvar._data.spellings import Written, parse_date
from mfbvar._messages import Message
from mfbvar._readers.complaints import caution, refusal
from mfbvar._readers.grid import StoredNumber
from mfbvar._readers.settings import Settings
from mfbvar._support import warn
from mfbvar.exceptions import DataWarning, FileFormatError

_FREQ_OF_KIND = {"year": "Y", "half": "S", "quarter": "Q", "month": "M", "week": "W"}  # or days
_LAST_SHORT_YEAR = 2059
_REGULAR_SHARE = 0.6  # Of the periods spanned; trading days fill about 0.69 of the calendar.
_SPARSE_SHARE = 0.25
_LONG_RUN = 4
_ORIGINS = {"stata": datetime.date(1960, 1, 1), "1904": datetime.date(1904, 1, 1)}
_LAST_STATA_YEAR = 2035
_UTC_EVENING = re.compile(r"[T ](?:1[3-9]|2[0-3]):[03]0:00(?:\.0+)? ?(?:Z|UTC|\+00:?00)$")
# The steps, in periods of the index, that betray rows of a lower frequency.
_COARSER_STEPS = {
    "Q": {"annual": (4, 4)},
    "M": {"quarterly": (3, 3), "annual": (12, 12)},
    "W": {"monthly": (4, 5)},
    "D": {"weekly": (7, 7), "monthly": (28, 31), "quarterly": (90, 92), "annual": (365, 366)},
}


def read_dates(cells: Mapping[int, str], settings: Settings) -> pd.Series:
    """Turn dates, by line number, into distinct periods, by line number.

    Of a column that spells dates at several frequencies, the lines at the given one are returned.
    """
    written = {line: date for line, cell in cells.items() if (date := parse_date(cell))}
    freq, dayfirst = settings.freq, settings.dayfirst
    written = _settle_origin(written, cells, settings)
    written = _settle_year_parts(written, cells, freq)
    written = _one_frequency(written, cells, freq)
    _check_short_years(written, cells, freq)
    if any(date.kind == "day-or-month" for date in written.values()):
        written = _settle_day_order(written, cells, freq, dayfirst)
    periods = _to_periods(_with_centuries(written), cells, freq)
    lines = list(written)
    _check_distinct(periods, lines, cells)
    if freq is None:
        _check_spacing(periods)
        _report_fiscal(periods, written, cells)
    if all(_UTC_EVENING.search(cells[line]) for line in lines):
        caution(
            f"{_quote(lines[0], cells)} was read as {periods[0]}, but may be midnight of the next "
            "day in local time.",
            "Write the dates without a time of day.",
        )
    return pd.Series(periods, index=lines)


def _quote(line: int, cells: Mapping[int, str]) -> str:
    return f"{cells[line]!r} on line {line}"


def _settle_origin(
    written: dict[int, Written], cells: Mapping[int, str], settings: Settings
) -> dict[int, Written]:
    """Decide whether 22646 counts days from 1900 or 1904, as Excel does, or from Stata's 1960."""
    counts = {line: cells[line] for line, date in written.items() if date.kind == "serial"}
    if not counts:
        return written

    def counted_from(origin: str) -> dict[int, Written]:
        days = {k: _ORIGINS[origin] + datetime.timedelta(int(x[:5])) for k, x in counts.items()}
        return {line: Written("day", x.year, x.month, x.day) for line, x in days.items()}

    line, stata, own = next(iter(counts)), counted_from("stata"), settings.own_origin
    if settings.origin != "stata" and own == "1904":
        return written | counted_from(own)
    # The first of a month in Excel is the second in Stata, where no series is dated so.
    is_excel = (
        all(written[k].day == 1 for k in counts) or max(stata.values()).year > _LAST_STATA_YEAR
    )
    is_excel |= own == "excel" and isinstance(counts[line], StoredNumber)
    if origin := settings.origin or ("excel" if is_excel else own == "stata" and own):
        return written | stata if origin == "stata" else written
    fault = f"{_quote(line, cells)} is {_day(written[line])} or {_day(stata[line])}."
    raise refusal(fault, "Give {origin:excel} for the first, or {origin:stata} for the second.")


def _settle_year_parts(
    written: dict[int, Written], cells: Mapping[int, str], freq: str | None
) -> dict[int, Written]:
    """Decide whether 1960-1 or 1960:01 counts months or quarters."""
    unsettled = {line: date for line, date in written.items() if date.kind == "year-part"}
    if not unsettled:
        return written
    line = next(iter(unsettled))
    parts = {date.part for date in unsettled.values()}
    is_quarters = False
    if max(parts) <= 4:
        is_iso = cells[line][4:6] == "-0"
        could_be_quarters = not is_iso or (len(parts) == 4 and len(unsettled) > 4)
        if freq is None and could_be_quarters:
            fault = f"{_quote(line, cells)} could count months or quarters."
            raise refusal(fault, "Give {freq:M} or {freq:Q}.")
        is_quarters = freq is not None and freq[0] == "Q" and (could_be_quarters or len(parts) > 2)
    return written | {
        line: date._replace(kind="quarter" if is_quarters else "month")
        for line, date in unsettled.items()
    }


def _one_frequency(
    written: dict[int, Written], cells: Mapping[int, str], freq: str | None
) -> dict[int, Written]:
    groups: dict[str, dict[int, Written]] = {}
    for line, date in written.items():
        groups.setdefault(_FREQ_OF_KIND.get(date.kind, "D"), {})[line] = date
    if list(groups) == ["S"]:
        fault = f"{_quote(next(iter(written)), cells)} is a half or a third of a year."
        raise refusal(fault, "A model takes no such periods: download quarters or years.")
    if len(groups) == 1:
        return written
    # Full dates can stand for any frequency, so choosing rows beside them could lose data.
    if freq and freq[0] in groups and "D" not in groups:
        return groups[freq[0]]
    examples = " and ".join(_quote(next(iter(group)), cells) for group in groups.values())
    choices = " or ".join(f"{{freq:{letter}}}" for letter in groups if letter != "S")
    remedy = "Write them alike." if "D" in groups else f"Choose the rows to read with {choices}."
    raise refusal(f"The dates mix frequencies: {examples}.", remedy)


def _with_centuries(written: dict[int, Written]) -> dict[int, Written]:
    """Complete two-digit years so that the sample is as short as it can be."""
    short = sorted({date.year for date in written.values() if date.year < 100})
    if not short:
        return written
    if len(short) == 100:
        raise FileFormatError("Two-digit years span a century here. Write them with four digits.")
    final = short[int(np.argmax(np.diff(short, append=short[0] + 100)))]
    last_year = _LAST_SHORT_YEAR - (_LAST_SHORT_YEAR - final) % 100
    return {
        line: date._replace(year=last_year - (final - date.year) % 100) if date.year < 100 else date
        for line, date in written.items()
    }


def _check_short_years(
    written: dict[int, Written], cells: Mapping[int, str], freq: str | None
) -> None:
    """Refuse Mar-26 where it may be the 26th of March rather than March 2026."""
    dates = list(written.values())
    if freq or not all(date.kind == "month" and 1 <= date.year <= 31 for date in dates):
        return
    same_month = [a.part == b.part for a, b in itertools.pairwise(dates)]
    if 2 * sum(same_month) > len(same_month):
        raise refusal(
            f"{_quote(next(iter(written)), cells)} could be a day without its year.",
            "Write the years in full, or give {freq:M} or {freq:Y} if the number is a year.",
        )


def _settle_day_order(
    written: dict[int, Written], cells: Mapping[int, str], freq: str | None, dayfirst: bool | None
) -> dict[int, Written]:
    """Keep the only order of day and month that gives real dates, or a regular calendar."""
    unsettled = {line: date for line, date in written.items() if date.kind == "day-or-month"}
    orders = {
        "month": unsettled,
        "day": {line: d._replace(part=d.day, day=d.part) for line, d in unsettled.items()},
    }
    if dayfirst is not None:
        return written | orders["day" if dayfirst else "month"]
    if all(d.year < 100 and cells[line][2] == "-" for line, d in unsettled.items()):
        orders["year"] = {k: Written(d.kind, d.part, d.day, d.year) for k, d in unsettled.items()}
    readings, failures = {}, []
    for order, dates in orders.items():
        try:
            readings[order] = _to_periods(_with_centuries(written | dates), cells, freq)
        except FileFormatError as error:
            failures += [" ", f"With the {order} first: ", Message.of(error)]
    if not readings:
        raise FileFormatError(Message(*failures[1:]))
    regular = {order: periods for order, periods in readings.items() if _is_regular(periods)}
    distinct = {order: periods for order, periods in readings.items() if periods.is_unique}
    (order, periods), *rivals = (regular or distinct or readings).items()
    for rival, other in rivals:
        if not periods.equals(other):
            at = next(k for k, period in enumerate(periods) if period != other[k])
            raise refusal(
                f"{_quote(list(written)[at], cells)} is {periods[at]} with the {order} first and "
                f"{other[at]} with the {rival} first.",
                "Give {dayfirst:True} or {dayfirst:False}"
                + (", or write the years in full." if "year" in readings else "."),
            )
    return written | orders[order]


def _filled_share(periods: pd.PeriodIndex) -> float:
    return periods.nunique() / (np.ptp(periods.asi8) + 1)


def _is_regular(periods: pd.PeriodIndex) -> bool:
    return _filled_share(periods) >= _REGULAR_SHARE and 2 * periods.nunique() > len(periods)


def _day(date: Written) -> datetime.date:
    if date.kind == "week":
        return datetime.date.fromisocalendar(date.year, date.part, 7)
    return datetime.date(date.year, date.part, date.day)


def _days(written: dict[int, Written], cells: Mapping[int, str]) -> pd.PeriodIndex:
    days = []
    for line, date in written.items():
        try:
            days.append(_day(date))
        except ValueError:
            raise FileFormatError(f"{_quote(line, cells)} is not a real date.") from None
    return pd.DatetimeIndex(np.array(days, dtype="datetime64[s]")).to_period("D")


def _to_periods(
    written: dict[int, Written], cells: Mapping[int, str], freq: str | None
) -> pd.PeriodIndex:
    first_line, first = next(iter(written.items()))
    own = _FREQ_OF_KIND.get(first.kind, "D")
    if freq and "DWMQY".index(freq[0]) < "DWMQY".index(own):
        fault = f"{_quote(first_line, cells)} is a longer period than"
        raise refusal(fault, "{freq}. Leave freq out.", freq=freq)
    if own in "YQ":
        # Under a fiscal frequency the labels count fiscal years, as they do in pandas.
        labels = [f"{d.year}Q{d.part}" if own == "Q" else str(d.year) for d in written.values()]
        if freq and freq[0] == own:
            return pd.PeriodIndex(labels, freq=freq)
        return pd.PeriodIndex(labels, freq=own).asfreq(freq or own)
    days = _days(written, cells)
    distinct = days.unique().sort_values()
    spacing = own if len(distinct) < 2 else infer_freq(distinct) or own
    if spacing[0] == "W" and freq in (None, "W", spacing):
        return nearest_weeks(days, spacing)
    return days.asfreq(freq or spacing)


def _check_distinct(periods: pd.PeriodIndex, lines: list[int], cells: Mapping[int, str]) -> None:
    if periods.is_unique:
        return
    repeated = periods[periods.duplicated()][0]
    first, second = (lines[at] for at in np.flatnonzero(periods == repeated)[:2])
    raise refusal(
        f"{_quote(first, cells)} and {_quote(second, cells)} are both the period {repeated}.",
        "A table needs one row per period and one column per series: remove the repeat, or check "
        "{freq} and {date_column}. If several series share one column, name their labels' column "
        "in {series_column}.",
    )


def _check_spacing(periods: pd.PeriodIndex) -> None:
    """Refuse a stretch at a lower frequency, and report dates that follow no calendar."""
    ordered, freq = periods.sort_values(), periods.freqstr
    steps = np.diff(ordered.asi8)
    for name, (shortest, longest) in _COARSER_STEPS.get(freq[0], {}).items():
        marks = ((steps >= shortest) & (steps <= longest)).tobytes()
        if (at := marks.find(b"\x01" * _LONG_RUN)) >= 0:
            # Stata's weeks start anew each January, so that a few are longer.
            if name == "weekly" and ordered.asfreq("W").is_unique:
                fault = f"The rows are weekly from {ordered[at]}, but change their weekday."
                raise refusal(fault, "Give {freq:W} to put each in its calendar week.")
            raise refusal(
                f"The dates mix frequencies: rows are {name} from {ordered[at]}, and closer "
                "together elsewhere.",
                "Split the file, or give {freq} to read each row as one such period.",
                freq=freq,
            )
    if _filled_share(periods) < _SPARSE_SHARE or (len(steps) >= _LONG_RUN and steps.min() > 1):
        caution(
            f"The dates fill no usual calendar, and were read at frequency {freq!r} with gaps, "
            f"the longest after {ordered[int(steps.argmax())]}.",
            "Look for a mistyped date, or give {freq}.",
        )


def _report_fiscal(
    periods: pd.PeriodIndex, written: dict[int, Written], cells: Mapping[int, str]
) -> None:
    """Report dates that neither start nor end their calendar quarter or year."""
    (line, date), unit = next(iter(written.items())), periods.freqstr[0]
    if unit not in "QY" or date.kind in ("quarter", "year"):
        return
    days = _days(written, cells) if date.kind != "month" else None
    if days is not None and are_release_days(days):
        warn(
            Message(f"{_quote(line, cells)} was read as {periods[0]}. ", RELEASE_DAYS), DataWarning
        )
    elif may_be_fiscal(date.part, date.day >= LATE_DAY, unit):
        caution(
            f"{_quote(line, cells)} was read as the calendar period {periods[0]}.",
            "Confirm that with {freq}, or name the last month of a fiscal year, as in "
            f"{{freq:{unit}-APR}}.",
            freq=unit,
        )
