"""The arguments that several priors share."""

from typing import Any

import numpy as np

from mfbvar._support import Floats
from mfbvar._types import ByName
from mfbvar.components import Sample
from mfbvar.exceptions import SpecificationError

OwnLagMean = str | float | ByName[float]


def check_own_lag_mean(value: Any) -> None:
    """Refuse anything but "auto", a number, or numbers by series."""
    if isinstance(value, str) and value == "auto":
        return
    try:
        numbers = list(dict(value).values()) if hasattr(value, "keys") else [value]
        array = np.array(numbers, dtype=float)
        valid = not isinstance(value, str) and array.ndim == 1 and np.isfinite(array).all()
    except (TypeError, ValueError):
        valid = False
    if not valid:
        raise SpecificationError(
            f'own_lag_mean must be "auto", a number, or a dict of numbers by series; got {value!r}.'
        )


def by_series(argument: str, given: Any, sample: Sample, default: Floats) -> Floats:
    """Spread "auto", None, one number or a mapping by name over the series, in internal order."""
    if given is None or isinstance(given, str):
        return default
    if not hasattr(given, "keys"):
        return np.full(len(default), float(given))
    values = default.copy()
    for name, value in dict(given).items():
        position = sample._positions(argument, [name])
        if not np.isfinite(value):
            raise SpecificationError(f"{argument} for {name!r} is {value}; give a finite number.")
        values[position] = value
    return values


def own_lag_means(given: OwnLagMean, sample: Sample) -> Floats:
    """The prior mean of each series' own first lag."""
    return by_series("own_lag_mean", given, sample, sample.own_lag)
