"""Values as JSON and back, with arrays set aside. Only parts and the types here can be built."""

import dataclasses
import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from mfbvar._data.calendar import from_ordinals, published_freq
from mfbvar.components import Part
from mfbvar.components._part import REGISTER
from mfbvar.exceptions import FileFormatError, SpecificationError

# Many JSON readers round integers beyond this.
_LARGEST_EXACT = 2**53


class Encoder:
    """Turns values into JSON, collecting their arrays."""

    def __init__(self) -> None:
        self.arrays: dict[str, np.ndarray] = {}

    def encode(self, value: Any) -> Any:
        """Give the JSON form of a value, or refuse one that would not come back the same."""
        kind = type(value)
        if value is None or kind in (bool, str, np.str_):
            return value
        if kind is int:
            return value if abs(value) < _LARGEST_EXACT else {"type": "int", "text": str(value)}
        if kind is float:
            return value if math.isfinite(value) else {"type": "float", "text": str(value)}
        if kind is list:
            return [self.encode(item) for item in value]
        if kind is dict and all(type(key) is str and key != "type" for key in value):
            return {key: self.encode(item) for key, item in value.items()}
        if isinstance(value, np.ndarray) and value.dtype.kind in "biuf":
            return {"type": "array", "member": self._set_aside(value)}
        tag, fields = self._take_apart(value)
        return {"type": tag} | {name: self.encode(field) for name, field in fields.items()}

    def _set_aside(self, array: np.ndarray) -> str:
        name = f"arrays/{len(self.arrays)}.npy"
        self.arrays[name] = array
        return name

    def _take_apart(self, value: Any) -> tuple[str, dict[str, Any]]:
        match value:
            case Part():
                origin = {"tag": value.tag, "module": type(value).__module__}
                return "part", origin | {"arguments": _arguments(value)}
            case range():
                return "range", {"items": [value.start, value.stop, value.step]}
            case tuple():
                return "tuple", {"items": list(value)}
            case Mapping():
                return "dict", {"items": [list(item) for item in value.items()]}
            case np.generic() if value.dtype.kind in "biuf" and value.itemsize <= 8:
                return "scalar", {"dtype": value.dtype.name, "value": value.item()}
            case np.ndarray() if value.dtype.kind in "OU":
                return "objects", {"shape": list(value.shape), "items": value.ravel().tolist()}
            case np.random.Generator() if type(value.bit_generator) is np.random.PCG64:
                return "generator", {"state": value.bit_generator.state}
            case pd.Period():
                return "period", {"freq": value.freqstr, "ordinal": value.ordinal}
            case pd.PeriodIndex():
                freq = published_freq(value.freqstr)
                return "periods", {"freq": freq, "ordinals": value.asi8, "name": value.name}
            case pd.Index():
                return "labels", {"items": value.tolist(), "names": list(value.names)}
            case pd.Series():
                labels = {"index": value.index, "name": value.name}
                return "series", {"values": value.to_numpy(), **labels}
            case pd.DataFrame():
                labels = {"index": value.index, "columns": value.columns}
                return "frame", {"values": value.to_numpy(), **labels}
        raise SpecificationError(
            f"Cannot save {value!r}, of type {type(value).__name__}: it would not load as the "
            "same thing. Name series by strings, numbers or tuples of them, and give options as "
            "parts that hold numbers, lists, dicts, arrays or pandas objects."
        )


def decode(
    node: Any, read_array: Callable[[str], np.ndarray], more: Mapping[str, Callable[..., Any]]
) -> Any:
    """Undo `Encoder.encode`. `more` builds the types that only older formats have."""
    builders = {**_BUILDERS, **more, "array": lambda member: read_array(member)}

    def build(node: Any) -> Any:
        if isinstance(node, list):
            return [build(item) for item in node]
        if not isinstance(node, dict):
            return node
        fields = {name: build(field) for name, field in node.items() if name != "type"}
        return builders[node["type"]](**fields) if "type" in node else fields

    return build(node)


def fields_of(record: Any) -> dict[str, Any]:
    """Give a dataclass's fields by name. `asdict` would copy them, and take inner ones apart."""
    return {x.name: getattr(record, x.name) for x in dataclasses.fields(record)}


def _arguments(part: Any) -> dict[str, Any]:
    fields = dataclasses.fields(part) if dataclasses.is_dataclass(part) else ()
    if unknown := vars(part).keys() - {field.name for field in fields}:
        raise SpecificationError(
            f"Cannot save {type(part).__name__}: {sorted(unknown)} would be lost. Make it a "
            "dataclass whose fields are its arguments, and work out the rest in cached properties."
        )
    return {field.name: getattr(part, field.name) for field in fields if field.init}


def _part(tag: str, module: str, arguments: dict[str, Any]) -> Part:
    """Only a class that the program has imported is built. The file's module is just a hint."""
    if tag not in REGISTER:
        raise FileFormatError(
            f"needs the part {tag!r}, which has not been imported. It was defined in the module "
            f"{module!r}. Import or define it, and load the file again."
        )
    return REGISTER[tag](**arguments)


def _generator(state: dict[str, Any]) -> np.random.Generator:
    bits = np.random.PCG64(0)
    bits.state = state  # type: ignore[assignment]
    return np.random.Generator(bits)


def _labels(items: list, names: list) -> pd.Index:
    if len(names) > 1:
        return pd.MultiIndex.from_tuples(items, names=names)
    # pandas would turn the labels 1 and 2.5 into two floats.
    dtype = object if len(set(map(type, items))) > 1 else None
    return pd.Index(items, dtype=dtype, name=names[0], tupleize_cols=False)


_BUILDERS: dict[str, Callable[..., Any]] = {
    "part": _part,
    "int": lambda text: int(text),
    "float": lambda text: float(text),
    "range": lambda items: range(*items),
    "tuple": lambda items: tuple(items),
    "dict": lambda items: dict(items),
    "scalar": lambda dtype, value: np.dtype(dtype).type(value),
    "objects": lambda shape, items: np.fromiter(items, dtype=object).reshape(shape),
    "generator": _generator,
    "period": lambda freq, ordinal: pd.Period(ordinal=ordinal, freq=freq),
    "periods": lambda freq, ordinals, name: from_ordinals(ordinals, freq).rename(name),
    "labels": _labels,
    "series": lambda values, index, name: pd.Series(values, index, name=name),
    "frame": lambda values, index, columns: pd.DataFrame(values, index, columns, copy=False),
}
