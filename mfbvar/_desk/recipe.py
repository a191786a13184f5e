"""The model that a desk's file describes, on the data of any day."""

import json
from typing import Any

import pandas as pd

from mfbvar import errors, means, priors, volatility
from mfbvar._data.aggregation import SCHEMES
from mfbvar._data.calendar import time_span
from mfbvar._data.sources import resolve_transform
from mfbvar._data.transforms import NAMED
from mfbvar._desk.feed import Feed
from mfbvar._desk.formulas import Formula
from mfbvar._desk.keys import Section, blaming
from mfbvar._links.declarations import Link, Reading, Total
from mfbvar._support import check_count, suggest
from mfbvar.exceptions import DataError, SpecificationError
from mfbvar.model import MFBVAR

_OPTIONS: dict[str, tuple[type, ...]] = {
    **{"lags": (int,), "constraint": (str,), "base": (str,), "screen": (str, float, bool)},
    **{"noise": (str, bool, dict), "seasonal": (list, bool), "exogenous_block": (list,)},
}
_PARTS = {"prior": priors, "sv": volatility, "errors": errors, "mean": means}
_FORMS = [*NAMED, "none"]
_TOTAL, _READING = ["total", "parts", "minus", "weights"], ["reading", "of", "sd", "component"]
_SAMPLING = {"draws": 1, "burn": 0, "thin": 1, "chains": 1, "seed": 0}  # and the least of each
#: How often the parameters are estimated again, with the calendar of each choice.
SCHEDULES = {"week": "W", "month": "M", "quarter": "Q", "year": "Y", "never": None}


class Recipe:
    """The sections series, model, links and fit. A change in `described` calls for a new fit."""

    def __init__(self, file: Section, feed: Feed) -> None:
        self._feed, self._series = feed, file.section("series")
        self._formulas: dict[str, Formula] = {}
        self._options: dict[str, Any] = {"transform": {}, "aggregation": {}}
        if not file.need("series", dict):
            raise SpecificationError(
                'series is empty. List some, as in gdp = {transform="growth"}.'
            )
        for name in self._series.values:
            self._add(name, self._series.section(name, ["from", "transform", "aggregation"]))
        self.names = list(self._formulas)
        self._read_model(file.section("model", ["start", *_OPTIONS, *_PARTS]))
        self._links = [self._link(x) for x in file.entries("links", _TOTAL + _READING)]
        fit = file.section("fit", [*_SAMPLING, "refit"])
        self.schedule = SCHEDULES[fit.choice("refit", SCHEDULES, "quarter")]
        given = {key: value for key, value in fit.values.items() if key in _SAMPLING}
        self.sampling: dict[str, Any] = {
            key: check_count(fit.key(key), x, _SAMPLING[key]) for key, x in given.items()
        }
        self.sampling["rng"] = self.sampling.pop("seed", 0)
        sections = {key: file.values.get(key) for key in ("series", "model", "links")}
        more = {"order": self.names, "start": self._start, "sampling": self.sampling}
        self.described = json.loads(json.dumps(sections | more, default=str))

    def unchanged_since(self, earlier: dict[str, Any]) -> list[str]:
        """List the series that an earlier description had too, and defined in the same way."""
        same = [x for x in self.names if earlier["series"].get(x) == self.described["series"][x]]
        return same if earlier["start"] == self.described["start"] else []

    def data(self, day: pd.Timestamp) -> dict[str, pd.Series]:
        """Give the series as they stood on a day."""
        columns, data = self._feed.columns(day), {}
        for name, formula in self._formulas.items():
            with blaming(self._series.key(name)):
                values = formula.values(columns)
                data[name] = values[values.index.start_time >= self._start].rename(name)
                if data[name].empty:
                    raise DataError(
                        "It has no value from model.start on. Start earlier, or drop it."
                    )
        return data

    def model(self, day: pd.Timestamp) -> MFBVAR:
        """Set the model up on those."""
        columns, links = self._feed.columns(day), list[Link]()
        for place, kind, arguments in self._links:
            with blaming(place):
                if weights := arguments.get("weights"):
                    dated = {k: x.values(columns) for k, x in weights.items() if type(x) is Formula}
                    arguments = arguments | {"weights": weights | dated}
                links.append(kind(**arguments))
        return MFBVAR(self.data(day), links=links, **self._options)

    def _add(self, name: str, entry: Section) -> None:
        text, transform = entry.get("from", str, default=name), entry.get("transform", str, int)
        if transform is None:
            raise SpecificationError(
                f"{entry.key('transform')} is missing. {suggest(None, _FORMS)}"
            )
        with blaming(entry.key("from") if "from" in entry.values else entry.place):
            self._formulas[name] = self._feed.formula(text)
        if transform != "none":
            with blaming(entry.key("transform")):
                resolve_transform(transform, [name])
            self._options["transform"][name] = transform
        if rule := entry.choice("aggregation", SCHEMES):
            self._options["aggregation"][name] = rule

    def _read_model(self, model: Section) -> None:
        with blaming(model.key("start")):
            start = model.values.get("start")
            self._start = pd.Timestamp.min if start is None else time_span(start)[0]
        for key in (x for x in model.values if x != "start"):
            value = model.get(key, *_OPTIONS.get(key, (str, dict, *[bool] * (key == "sv"))))
            if isinstance(value, list):
                model.names(key, self.names)
            elif key in _PARTS and not isinstance(value, bool):
                value = _part(model, key)
            self._options[key] = None if key == "screen" and value is False else value
        check_count(model.key("lags"), self._options.get("lags", 1))
        model.choice("constraint", ["soft", "hard"])

    def _link(self, entry: Section) -> tuple[str, type[Link], dict[str, Any]]:
        """Give the arguments, since a Total's weights may depend on the day."""
        is_total = "total" in entry.values or "parts" in entry.values
        names, known = self.names, _TOTAL if is_total else _READING
        entry = Section(entry.values, entry.place, known)
        for key in ["total"] if is_total else ["reading", "of"]:
            entry.need(key, str)
            entry.choice(key, names)
        if not is_total:
            entry.get("sd", float, str)
            return entry.place, Reading, entry.values
        arguments: dict[str, Any] = entry.values | {
            x: entry.names(x, names) for x in ("parts", "minus")
        }
        weights = entry.section("weights", names)
        for name in weights.values:
            if isinstance(text := weights.get(name, float, str), str):
                with blaming(weights.key(name)):
                    arguments["weights"] = arguments["weights"] | {name: self._feed.formula(text)}
        return entry.place, Total, arguments


def _part(model: Section, key: str) -> Any:
    """Make one of the built-in parts, from its name or from a table of that and its arguments."""
    module = _PARTS[key]
    # A base class has no tag of its own but its dotted name.
    names = [x for x in module.__all__ if "." not in getattr(getattr(module, x), "tag", ".")]
    if isinstance(model.values[key], str):
        name, arguments = model.choice(key, names), {}
    else:
        (table := model.section(key)).need("name", str)
        name = table.choice("name", names)
        arguments = {k: x for k, x in table.values.items() if k != "name"}
    with blaming(model.key(key)):
        try:
            return getattr(module, name)(**arguments)
        except TypeError as error:
            raise SpecificationError(f"{error}.".replace(".__init__", "")) from None
