"""Dates that only their whole row or column shows to be such: 2022.01, 20151, 2001-02."""

import re
from collections.abc import Callable, Iterable

from mfbvar._data.spellings import YEAR
from mfbvar._readers.complaints import refusal

FISCAL_YEAR = re.compile(rf"{YEAR}[-/\u2013](?:\d\d)?\d\d")
_LEAST_SHARE = 0.8  # The rest may be numbered footnotes.

Spelled = dict[str, str] | None


def decoded(line: Iterable[str], freq: str | None) -> dict[str, str]:
    """Spell the codes in a row or a column, if they are of one kind."""
    codes = {cell for cell in line if cell[:1].isdecimal()}
    for pattern, spell in _CODES.items():
        alike = set(filter(re.compile(pattern).fullmatch, codes))
        if len(alike) > max(1, _LEAST_SHARE * len(codes)) and (new := spell(alike, freq)):
            return new
    return {}


def _in_a_run(parts: dict[str, tuple[int, float]], letter: str) -> Spelled:
    """Spell (year, month or quarter) pairs, if they leave few periods out."""
    per_year = {"M": 12, "Q": 4}[letter]
    if not all(abs(x - round(x)) < 0.1 and 1 <= round(x) <= per_year for _, x in parts.values()):
        return None
    ordinals = {per_year * year + round(part) for year, part in parts.values()}
    if len(ordinals) < max(len(parts), _LEAST_SHARE * (max(ordinals) - min(ordinals) + 1)):
        return None
    return {code: f"{year}{letter}{round(part)}" for code, (year, part) in parts.items()}


def _decimal(codes: set[str], freq: str | None) -> Spelled:
    """2022.01 to 2022.12, 2022.1 to 2022.4, or fractions of a year, as R writes them."""
    split = {code: divmod(float(code.replace(",", ".")), 1) for code in codes}
    for letter, factor, first in (("M", 100, 0), ("Q", 10, 0), ("Q", 4, 1), ("M", 12, 1)):
        parts = {code: (int(year), first + factor * x) for code, (year, x) in split.items()}
        if spelled := _in_a_run(parts, letter):
            return spelled
    return None


def _quarter_digits(codes: set[str], freq: str | None) -> Spelled:
    """20151 would otherwise count days, and 201501 months."""
    spelled = _in_a_run({code: (int(code[:4]), int(code[4:])) for code in codes}, "Q")
    if freq is not None or not spelled:
        return spelled if freq and freq[0] == "Q" and len(codes) > 2 else None
    if len({code[:4] for code in codes}) == 1:
        return None
    if len(first := min(codes)) == 5:
        return spelled
    doubt = f"{first!r} and the other dates could count months or quarters."
    raise refusal(doubt, "Give {freq:Q} or {freq:M}.")


def fiscal_years(codes: set[str], freq: str | None, unit: str = "Y") -> Spelled:
    """2001-02 is followed by 2002-03. pandas names a fiscal year after its end."""
    if freq == "M" or any((int(code[:4]) + 1 - int(code[5:])) % 100 for code in codes):
        return None
    if freq is None or freq[0] != unit or freq.endswith("DEC"):
        doubt = f"{min(codes)!r} and the other dates look like fiscal years."
        raise refusal(doubt, "Name the month in which they end, as in {freq}.", freq=f"{unit}-MAR")
    return {code: str(int(code[:4]) + 1) for code in codes}


_CODES: dict[str, Callable[[set[str], str | None], Spelled]] = {
    rf"{YEAR}(?:[.,]\d+)?": _decimal,
    rf"{YEAR}\d\d?": _quarter_digits,
    FISCAL_YEAR.pattern: fiscal_years,
}
