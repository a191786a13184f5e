"""Take values out of a TOML table, and refuse a slip by its key."""

import datetime
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any

from mfbvar._support import suggest
from mfbvar.exceptions import DataError, SpecificationError

_KINDS = {
    str: "text in quotes",
    int: "a whole number",
    float: "a number",
    bool: "true or false",
    list: "a list",
    dict: "a table",
    datetime.date: "a date",
}


class Section:
    """A table, and where it stands in the file. It may have only the `known` keys, if any."""

    def __init__(self, values: Any, place: str, known: Iterable[str] | None = None) -> None:
        if not isinstance(values, dict):
            raise SpecificationError(f"{place} must be a table; got {values!r}.")
        self.values, self.place = values, place
        for key in (x for x in values if known is not None and x not in known):
            raise SpecificationError(f"{self.key(key)} is not a key. {suggest(key, known or ())}")

    def key(self, key: str) -> str:
        """Give a key's whole name."""
        key = key if key.replace("-", "_").isidentifier() else f'"{key}"'
        return f"{self.place}.{key}" if self.place else key

    def get(self, key: str, *kinds: type, default: Any = None) -> Any:
        """Give a value of one of some kinds. A whole number is a number too."""
        value = self.values.get(key, default)
        if key in self.values and type(value) not in (*kinds, *[int] * (float in kinds)):
            wanted = " or ".join(_KINDS[kind] for kind in kinds)
            raise SpecificationError(f"{self.key(key)} must be {wanted}; got {value!r}.")
        return value

    def need(self, key: str, *kinds: type) -> Any:
        """The same for one that has no default."""
        if key not in self.values:
            raise SpecificationError(f"{self.key(key)} is missing. Give {_KINDS[kinds[0]]}.")
        return self.get(key, *kinds)

    def choice(self, key: str, valid: Iterable[str], default: str | None = None) -> Any:
        """Give one of some words."""
        return self._among(key, self.get(key, str, default=default), valid)

    def names(self, key: str, valid: Iterable[str]) -> list[str]:
        """Give a list of them, which may be empty."""
        return [self._among(key, x, valid) for x in self.get(key, list, default=[])]

    def section(self, key: str, known: Iterable[str] | None = None) -> "Section":
        """Give a table in this one, which may be empty."""
        return Section(self.values.get(key, {}), self.key(key), known)

    def entries(self, key: str, known: Iterable[str]) -> list["Section"]:
        """Give those of an array of tables, which are counted from 1."""
        if not isinstance(tables := self.values.get(key, []), list):
            raise SpecificationError(f"{key} must be a list of tables. Head each with [[{key}]].")
        return [Section(x, f"{key}[{number}]", known) for number, x in enumerate(tables, 1)]

    def _among(self, key: str, value: Any, valid: Iterable[str]) -> Any:
        if value is not None and value not in list(valid):
            raise SpecificationError(f"{self.key(key)} has {value!r}. {suggest(value, valid)}")
        return value


@contextmanager
def blaming(place: str) -> Iterator[None]:
    """Say where the value stands that something else refused."""
    try:
        yield
    except (DataError, SpecificationError) as error:
        raise type(error)(f"{place}: {error}") from None
