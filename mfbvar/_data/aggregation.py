"""The weights that turn a run of base periods into one low-frequency value."""

from collections.abc import Hashable, Mapping, Sequence
from functools import lru_cache
from typing import Any

import numpy as np

from mfbvar._data.calendar import first_base_ordinals
from mfbvar._support import Floats, Ints, check_known, suggest
from mfbvar.exceptions import SpecificationError

Aggregation = str | tuple[float, ...]
LEVEL_RULES = ("mean", "sum", "last", "first")
SCHEMES = ("growth", *LEVEL_RULES)
_DIFFERENCED = " diff"


def resolve_aggregation(aggregation: Any, names: Sequence[Hashable]) -> list[Aggregation]:
    """Check the user's `aggregation` argument and return one scheme for each series."""
    if not isinstance(aggregation, Mapping):
        return [_checked(aggregation, "aggregation")] * len(names)
    check_known("aggregation", aggregation, names, "column")
    return [_checked(aggregation.get(name, "growth"), f"aggregation[{name!r}]") for name in names]


def of_differences(scheme: str, order: int) -> str:
    """Give the scheme by which differences of some order make up those of a level's aggregate."""
    for _ in range(order):
        scheme = {"mean": "growth", "last": "sum"}.get(scheme, scheme + _DIFFERENCED)
    return scheme


def period_weights(aggregation: Aggregation, length: int, previous_length: int) -> Floats:
    """Return weights, oldest first, that end at the last of a period's `length` base periods."""
    if not isinstance(aggregation, str):
        return np.array(aggregation[::-1], dtype=np.float64)
    if aggregation.endswith(_DIFFERENCED):
        # Exact if all periods are equally long, which those made of weeks are not quite.
        inner = period_weights(aggregation.removesuffix(_DIFFERENCED), length, previous_length)
        return np.convolve(inner, np.ones(previous_length))
    if aggregation == "growth":
        # A base period's growth lifts every later level, so its weight is the share of this
        # period that it lifts less the share of the previous one.
        rising = np.arange(1, previous_length) / previous_length
        return np.concatenate([rising, np.arange(length, 0, -1) / length])
    if aggregation in ("mean", "sum"):
        return np.full(length, 1 / length if aggregation == "mean" else 1.0)
    weights = np.zeros(length)
    weights[{"first": 0, "last": -1}[aggregation]] = 1.0
    return weights


def windows(
    aggregation: Aggregation, ordinals: Ints, freq: str, base_freq: str
) -> tuple[Ints, list[Floats]]:
    """Return each period's first weighted base ordinal, and its weights without outer zeros."""
    neighbours = np.concatenate([ordinals - 1, ordinals, ordinals + 1])
    previous, first, following = first_base_ordinals(neighbours, freq, base_freq).reshape(3, -1)
    lengths = list(zip((following - first).tolist(), (first - previous).tolist(), strict=True))
    reach, trimmed = {}, {}
    for pair in set(lengths):
        weights = period_weights(aggregation, *pair)
        used = np.flatnonzero(weights)
        reach[pair], trimmed[pair] = len(weights) - used[0], weights[used[0] : used[-1] + 1]
    starts = following - np.array([reach[pair] for pair in lengths], dtype=np.int64)
    return starts, [trimmed[pair].copy() for pair in lengths]


@lru_cache(4096)
def window(aggregation: Aggregation, ordinal: int, freq: str, base_freq: str) -> tuple[int, Floats]:
    """Return the same for one period. The weights are shared, and so read-only."""
    (start,), (weights,) = windows(aggregation, np.array([ordinal]), freq, base_freq)
    weights.flags.writeable = False
    return int(start), weights


def _checked(aggregation: Any, label: str) -> Aggregation:
    if isinstance(aggregation, str):
        if aggregation not in SCHEMES:
            raise SpecificationError(
                f"{label}={aggregation!r} is not valid. {suggest(aggregation, SCHEMES)} "
                "Or give a list of weights, latest period first."
            )
        return aggregation
    try:
        weights = np.asarray(aggregation)
        weights = weights.astype(np.float64) if weights.dtype.kind in "iufO" else np.empty(0)
    except (TypeError, ValueError):
        weights = np.empty(0)
    if weights.ndim != 1 or not weights.size:
        raise SpecificationError(
            f"{label} must be one of {', '.join(map(repr, SCHEMES))}, or a list of weights, "
            f"latest period first; got {aggregation!r}."
        )
    if not np.isfinite(weights).all() or not weights.any():
        raise SpecificationError(
            f"The weights in {label} must be finite and not all zero; got {weights.tolist()}."
        )
    return tuple(weights.tolist())
