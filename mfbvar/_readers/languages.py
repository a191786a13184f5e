"""Months and quarters in any language, which only their whole row or column confirms.

Among hundreds of languages most short words are a month in some, and a few are two different
months. So a word counts only if one language explains most of those beside it.
"""

import itertools
import pickle
import re
import unicodedata
from collections import Counter
from collections.abc import Iterator, Sequence
from functools import cache
from pathlib import Path

from babel import localedata

from mfbvar._data.calendar import MONTHS
from mfbvar._data.spellings import LONGEST_DATE, YEAR, is_part_of_year, parse_date
from mfbvar._readers.complaints import caution, refusal
from mfbvar._readers.values import is_number

Key = tuple[tuple[int, ...], tuple[str, ...]]  # A name's numbers and words
Names = dict[Key, str]
_ROMAN = ["i", "ii", "iii", "iv", "v", "vi", "vii", "viii", "ix", "x", "xi", "xii"]
_YEAR = re.compile(rf"(?<!\d){YEAR}(?!\d)")
_FILLER = re.compile(r"[年년第제]|\b(?:del?|di?|of|năm|\u0433|года|\u0440|ж|m|g|gada)\b")
_ORDINAL = re.compile(r"(?<=\d)[-.]?(?:°|[^\W\d]{1,4}\b)(?=\.? *[^\W\d])")
_WORD = re.compile(r"[^\d\s.,/:_'\u2019()*~\u2013\u301c-]+")
_MOST_NAMES = 1300  # Twelve months beside each year of two digits
_NUMERALS: list[Names] = [
    {((), (x,)): f"Q{k + 1}" for k, x in enumerate(_ROMAN[:4])},
    {((), (x,)): month for x, month in zip(_ROMAN, MONTHS, strict=True)},
    {((3 * k - 2, 3 * k), x): f"Q{k}" for k in range(1, 5) for x in ((), ("月",), ("月期",))},
]


def translated(line: Sequence[str], freq: str | None) -> dict[str, str]:
    """Put into English the cells of a row or a column that name months or quarters."""
    counts = Counter(x for x in line if 0 < len(x) <= LONGEST_DATE and not is_number(x))
    keys = {cell: _key(cell) for cell in counts}
    unknown = {x for x in keys if not (parse_date(x) or is_part_of_year(x))}
    has_years = sum(bool(_YEAR.search(x)) for x in keys) > 1
    distinct = set(keys.values())
    if not unknown or len(distinct) > _MOST_NAMES or len(keys) < (2 if has_years else 4):
        return {}
    readings: dict[tuple[int, bool], list[tuple[dict[str, str], Names]]] = {}
    for names in (*_NUMERALS, *_languages()):
        if not (known := {key: part for key in distinct if (part := _part(names, key))}):
            continue
        found = {cell: known[key] for cell, key in keys.items() if key in known}
        parts, explained = set(found.values()), sum(map(counts.__getitem__, found))
        is_whole = len(parts) >= (4 if "Q4" in parts else 6)
        if 2 * explained >= counts.total() and (is_whole or (has_years and len(parts) > 1)):
            readings.setdefault((explained, is_whole), []).append((found, names))
    if not readings:
        return {}
    (found, names), *rivals = readings[max(readings)]
    if any(rival != found for rival, _ in rivals) or unknown.isdisjoint(found):
        return {}
    # Numerals that do not recur may as well be regions or sectors, or a year's first months.
    runs = [part for part, _ in itertools.groupby(filter(None, map(found.get, line)))]
    if names in _NUMERALS and len(runs) == len(set(runs)) and (freq or "Y")[0] not in "MQ":
        doubt = f"{min(found)!r} and the like may be parts of a year."
        unit = "Q" if min(found.values())[0] == "Q" else "M"
        if has_years:
            raise refusal(doubt, "If they are, give {freq}.", freq=unit)
        if freq is None:
            caution(doubt, "They were read as names. Give {freq}, or else {freq:Y}.", freq=unit)
        return {}
    dates = {x: _in_english(x, part, keys[x] in names) for x, part in found.items()}
    return {cell: date for cell, date in dates.items() if parse_date(date) or date == found[cell]}


def _key(text: str) -> Key:
    text = _ORDINAL.sub(" ", _FILLER.sub(" ", _YEAR.sub(" ", text.casefold())))
    text = re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFKD", text))
    numbers, words = list(map(int, re.findall(r"\d+", text))), _WORD.findall(text)
    if len(words) == 2 and len(roman := [x for x in words if x in _ROMAN[:4]]) == 1:
        numbers.append(_ROMAN.index(roman[0]) + 1)  # II trimestre
        words.remove(roman[0])
    return tuple(numbers), tuple(words)


def _part(names: Names, key: Key) -> str | None:
    """Look a name up. That of a month may stand beside a day, or a year of two digits."""
    month = names.get(((), key[1])) if len(key[1]) == 1 and key[1][0] not in _ROMAN else None
    return names.get(key) or (month if month in MONTHS else None)


def _in_english(cell: str, part: str, is_all_name: bool) -> str:
    if is_all_name:
        return f"{year[0]} {part}" if (year := _YEAR.search(cell)) else part
    return " ".join(_WORD.sub(part, _FILLER.sub(" ", cell.casefold())).split()).rstrip(" .")


@cache
def _languages() -> list[Names]:
    """Give each language's names, and what they are cut to, where that leaves no doubt."""
    languages = []
    for code in localedata.locale_identifiers():
        if re.fullmatch(r"[a-z]+(?:_[A-Z][a-z]{3})?|ar_(?:SY|MA|DZ)|de_AT", code):
            # Babel's own loader would keep all that it knows of each language, 160 MB in all.
            locale = pickle.loads(Path(localedata.resolve_locale_filename(code)).read_bytes())
            whole = list(_names(locale))
            cut = [((k, (x[0][:n],)), y) for (k, x), y in whole if len(x) == 1 for n in range(3, 9)]
            languages.append(_undoubted(cut) | _undoubted(whole))
    return languages


def _undoubted(pairs: Sequence[tuple[Key, str]]) -> Names:
    counts = Counter(key for key, _ in set(pairs))
    return {key: part for key, part in pairs if counts[key] == 1 and key[1]}


def _names(locale: dict) -> Iterator[tuple[Key, str]]:
    for unit in ("months", "quarters"):
        widths = [x.get(w) for x in locale.get(unit, {}).values() for w in ("wide", "abbreviated")]
        for keys in ({k: _key(x) for k, x in w.items()} for w in widths if isinstance(w, dict)):
            for k, (numbers, words) in keys.items():
                part = MONTHS[k - 1] if unit == "months" else f"Q{k}"
                yield (numbers, words), part
                if unit == "months" and k % 3 == 0 and k - 2 in keys and not numbers:
                    for cut in (None, 3):  # January-March, Jan-Mar
                        yield ((), tuple(x[:cut] for x in keys[k - 2][1] + words)), f"Q{k // 3}"
