"""The arguments that settle what a file leaves open."""

from collections.abc import Iterable
from typing import Any, NamedTuple

from mfbvar._data.calendar import names_anchor, normalise_freq
from mfbvar._support import check_choice, check_count, suggest
from mfbvar.exceptions import SpecificationError


class Settings(NamedTuple):
    """Those of `read_table`, and the file's own hints at its decimal mark and its count of days."""

    freq: str | None = None
    date_column: str | int | None = None
    dayfirst: bool | None = None
    decimal: str | None = None
    missing: frozenset[str] = frozenset()
    header: int | None = None
    sheet: str | int | None = None
    sep: str | None = None
    encoding: str | None = None
    series_column: list[str] | None = None
    value_column: str | None = None
    origin: str | None = None
    comma_is_likely: bool = False
    own_origin: str | None = None


def read_settings(**given: Any) -> Settings:
    """Check the arguments, and spell them out."""
    settings = Settings(**given)
    check_choice("dayfirst", settings.dayfirst, (None, True, False))
    check_choice("decimal", settings.decimal, (None, ".", ","))
    check_choice("origin", settings.origin, (None, "excel", "stata"))
    if settings.header is not None:
        check_count("header", settings.header)
    return settings._replace(
        freq=None if settings.freq is None else _period_freq(settings.freq),
        missing=frozenset(map(str, as_list(settings.missing) or ())),
        series_column=as_list(settings.series_column),
    )


def as_list(given: Any) -> list[Any] | None:
    """Read one item or several."""
    if given is None:
        return None
    return [given] if isinstance(given, str) or not isinstance(given, Iterable) else list(given)


def no_such_series(name: object, names: Iterable[str]) -> SpecificationError:
    """Give the error for an entry of `columns`."""
    return SpecificationError(f"There is no series {name!r}. {suggest(name, names)}")


def _period_freq(freq: str) -> str:
    """Normalise a frequency, allowing days, and leaving a bare "W" to the dates' own weekday."""
    if str(freq).upper() in ("D", "B", "DAILY"):
        return "D"
    canonical = normalise_freq(freq)
    return "W" if canonical[0] == "W" and not names_anchor(freq) else canonical
