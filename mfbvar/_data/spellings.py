"""The ways in which one date is written."""

import datetime
import re
from functools import lru_cache
from typing import Literal, NamedTuple

Kind = Literal[
    "year", "half", "quarter", "month", "week", "day", "year-part", "day-or-month", "serial"
]
LONGEST_DATE = 40
YEAR = r"(?:1[6-9]|2[01])\d\d"


class Written(NamedTuple):
    """A date as far as its own cell tells; the rest of the column settles what remains.

    The year may have two digits. `part` is the quarter, month or week. For "day-or-month",
    `part` and `day` are the first and second numbers; for "year-part", `part` is a month or a
    quarter.
    """

    kind: Kind
    year: int
    part: int = 1
    day: int = 1


# These are known in any cell or label. A file's reader finds other languages by whole columns.
_MONTH_NAMES = (
    "january januar janvier janv enero ene",
    "february februar février févr febrero",
    "march märz mär mrz mars marzo",
    "april avril avr abril abr",
    "may mai mayo",
    "june juni juin junio",
    "july juli juillet juil julio",
    "august août agosto ago",
    "september sept septembre septiembre",
    "october oktober okt octobre octubre",
    "november novembre noviembre",
    "december dezember dez décembre déc diciembre dic",
)
_MONTHS = {
    name: number
    for number, names in enumerate(_MONTH_NAMES, start=1)
    for name in (names[:3], *names.split())
}
_PIECES = {
    "year": f"(?P<year>{YEAR})",
    "yy": r"'?(?P<year>(?:1[6-9]|2[01])?\d\d)",
    "part": r"(?P<part>\d\d?)",
    "name": r"(?P<part>[a-zäéû]{3,10})\.?",
    "day": r"(?P<day>\d\d?)(?:st|nd|rd|th)?",
    "_": r"[-/._:, ]{0,3}",
    "gap": r"[-/., ]{1,2}",
}
_TEMPLATES: tuple[tuple[Kind, str], ...] = (
    ("day", "{year}[-/.]{part}[-/.]{day}"),
    ("day-or-month", r"{part}[-/.] ?{day}[-/.] ?{yy}"),
    ("year", "{year}"),
    ("year", r"{year}(?:{_}a1?|[y年년]| \[yr\d+\])"),
    ("quarter", "{yy}{_}(?:qtr ?|[qtk]){part}"),
    ("quarter", r"q(?P<part>\d){_}{yy}"),
    ("quarter", r"(?P<part>\d)q{_}{yy}"),
    ("quarter", "{year}[- ]{part}q"),
    ("month", "{year}{_}m{part}"),
    ("month", "m{part}{gap}{year}"),
    ("month", r"{year}(?P<part>\d\d)"),
    ("month", r"(?P<part>\d\d)\.{year}"),
    ("week", "{year}{_}w{part}"),
    ("year-part", "{year}[-/:]{part}"),
    ("year-part", "{part}[-/]{year}"),
    ("day", r"{year}(?P<part>\d\d)(?P<day>\d\d)"),
    ("month", "{yy}{_}{name}"),
    ("month", "{name}{_}{yy}"),
    ("day", "{day}{_}{name}{_}{yy}"),
    ("day", "{name}{_}{day}{gap}{yy}"),
    ("day", "{year}{_}{name}{_}{day}"),
    ("month", "{year}[年년] ?{part}[月월]"),
    ("day", "{year}[年년] ?{part}[月월] ?{day}[日일]"),
    ("half", "{year}{_}[sh]{part}"),
)
_ANY_YEAR = _PIECES | dict.fromkeys(("year", "yy"), r"(?P<year>\d{4})")
_PATTERNS = {
    known_date: [(kind, re.compile(template.format(**pieces))) for kind, template in _TEMPLATES]
    for known_date, pieces in ((False, _PIECES), (True, _ANY_YEAR))
}
_LAST_PART = {"half": 2, "quarter": 4, "week": 53, "day-or-month": 31}
_TIME = re.compile(
    r"[t ]\d\d?:\d\d(?::\d\d(?:\.\d+)?)? ?(?:[ap]m|z|[a-z]{3,4}|[+-]\d\d(?::?\d\d)?)?$"
)
_FOOTNOTE = re.compile(r" ?(?:[*†¹²³]+|[(\[][a-z][)\]]|(?<=[\d ])[pre][/)]?|(?<= )\d[/)])$")
_WEEK_SPAN = re.compile(r"\d{4}-\d\d-\d\d/(\d{4}-\d\d-\d\d)")  # As pandas writes a weekly period.
_DECIMAL = re.compile(r"[-+]?\d*\.\d+")
_SERIAL_ORIGIN = datetime.date(1899, 12, 30)


def is_part_of_year(cell: str) -> bool:
    """Recognise the name of a month or a quarter."""
    date = parse_date(f"2000 {cell}") if cell[:1].isalpha() else None
    return date is not None and date.kind in ("month", "quarter")


@lru_cache(maxsize=2**14)
def parse_date(cell: str, known_date: bool = False) -> Written | None:
    """Recognise a date, or return None.

    A file's cell must have a likely year, or many numbers would pass. A `known_date`, such as a
    label of an index, may have any year, but must give it in four digits.
    """
    text = cell.strip().lower()
    if not 4 <= len(text) <= LONGEST_DATE:
        return None
    if _DECIMAL.fullmatch(text) and text.find(".") != 2:  # 01.2024 is a month.
        if not text.endswith(".0"):
            return None
        text = text[:-2]
    if len(text) == 5 and text.isdecimal() and not known_date:
        date = _SERIAL_ORIGIN + datetime.timedelta(int(text))
        return Written("serial", date.year, date.month, date.day)
    if span := _WEEK_SPAN.fullmatch(text):
        text = span[1]
    text = _FOOTNOTE.sub("", _TIME.sub("", text))
    for kind, pattern in _PATTERNS[known_date]:
        if match := pattern.fullmatch(text):
            fields = {"part": "1", "day": "1"} | match.groupdict()
            name = fields["part"]
            part = int(name) if name.isdecimal() else _MONTHS.get(name, 0)
            if 1 <= part <= _LAST_PART.get(kind, 12):
                return Written(kind, int(fields["year"]), part, int(fields["day"]))
    return None
