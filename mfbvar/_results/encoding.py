"""Values as JSON and back, with arrays set aside. Only the types listed here can be built."""

import dataclasses
import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from mfbvar._data.calendar import from_ordinals, normalise_freq
from mfbvar.exceptions import SpecificationError

# Many JSON readers round integers beyond this.
_LARGEST_EXACT = 2**53


class Encoder:
    """Turns values into JSON, collecting their arrays. `records` names the dataclasses allowed."""

    def __init__(self, records: Mapping[str, type]) -> None:
        self.arrays: dict[str, np.ndarray] = {}
        self._tags = {record: tag for tag, record in records.items()}
        self._members: dict[int, str] = {}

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
        if isinstance(value, np.ndarray) and value.dtype.kind in "biuf":
            return {"type": "array", "member": self._set_aside(value)}
        tag, fields = self._take_apart(value)
        return {"type": tag} | {name: self.encode(field) for name, field in fields.items()}

    def _set_aside(self, array: np.ndarray) -> str:
        # One array in two places comes back as one, since the sampler updates some in place.
        name = self._members.setdefault(id(array), f"arrays/{len(self._members)}.npy")
        self.arrays[name] = array
        return name

    def _take_apart(self, value: Any) -> tuple[str, dict[str, Any]]:
        if type(value) in self._tags:
            names = [field.name for field in dataclasses.fields(value) if field.init]
            return self._tags[type(value)], {name: getattr(value, name) for name in names}
        match value:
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
            case pd.PeriodIndex():
                freq = normalise_freq(value.freqstr)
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
            "mfbvar's own classes holding numbers, lists, dicts, arrays or pandas objects."
        )


def decode(node: Any, records: Mapping[str, type], read_array: Callable[[str], np.ndarray]) -> Any:
    """Undo `Encoder.encode`."""
    builders: dict[str, Callable[..., Any]] = {
        **_BUILDERS,
        **records,
        "array": lambda member: read_array(member),
    }

    def build(node: Any) -> Any:
        if isinstance(node, list):
            return [build(item) for item in node]
        if not isinstance(node, dict):
            return node
        fields = {name: build(field) for name, field in node.items() if name != "type"}
        return builders[node["type"]](**fields)

    return build(node)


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
    "int": lambda text: int(text),
    "float": lambda text: float(text),
    "tuple": lambda items: tuple(items),
    "dict": lambda items: dict(items),
    "scalar": lambda dtype, value: np.dtype(dtype).type(value),
    "objects": lambda shape, items: np.fromiter(items, dtype=object).reshape(shape),
    "generator": _generator,
    "periods": lambda freq, ordinals, name: from_ordinals(ordinals, freq).rename(name),
    "labels": _labels,
    "series": lambda values, index, name: pd.Series(values, index, name=name),
    "frame": lambda values, index, columns: pd.DataFrame(values, index, columns, copy=False),
}
