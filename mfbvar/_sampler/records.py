"""What is kept of each sweep: the arrays of every model, and what its parts declare."""

import dataclasses
from collections.abc import Iterator
from typing import Any

import numpy as np

from mfbvar._sampler.parts import Parts
from mfbvar.components import Part, State
from mfbvar.components._log_codes import encode
from mfbvar.components._records import Record, declared
from mfbvar.exceptions import SpecificationError

# docs/saving.md defines those of every model. The others are reported beside the parts' own.
_TAKEN = {
    *("coefficients", "latent", "variance", "variance_path", "error_scales", "mean_path"),
    *("last_log_variance", "log_average_volatility"),
    *("nowcast", "own_first_lag", "error_variance", "covariance", "interpolation"),
}


def record(parts: Parts, state: State) -> dict[str, Any]:
    """Give the arrays to keep from a state."""
    kept: dict[str, Any] = {
        "coefficients": state.coefficients,
        "latent": state.data[parts.prior.sample.missing],
        "variance": 1 / state.constant_precision,
    }
    if parts.variances_vary:
        average = np.exp(state.log_volatility).mean(axis=0)
        relative = state.log_volatility - np.log(average)
        kept["variance"] *= average
        kept["variance_path"] = encode(relative + 2 * np.log(state.error_scale))
        kept["error_scales"] = parts.errors._pack(state.error_scale)
        kept["last_log_variance"], kept["log_average_volatility"] = relative[-1], np.log(average)
    if parts.mean_varies:
        kept["mean_path"] = state.mean
    for name, _, value in parts_records(state):
        kept[name] = np.asarray(value, dtype=float)
    return kept


def parts_records(state: State) -> Iterator[tuple[str, Record, Any]]:
    """Yield the name, declaration and value of each parameter that is recorded."""
    for parameters in state._parameters.values():
        for name, (declaration, value) in declared(parameters).items():
            if declaration.kept:
                yield name, declaration, value


def check_declarations(part: Part, parameters: Any, state: State) -> None:
    """Refuse, before any sampling, parameters that cannot be recorded beside those in `state`."""
    owner, sample = type(part).__name__, part.sample
    if not dataclasses.is_dataclass(parameters):
        raise SpecificationError(f"{owner}.start() must return a dataclass; got {parameters!r}.")
    taken = _TAKEN | {name for name, *_ in parts_records(state)}
    for name, ((dims, kept, in_units), value) in declared(parameters).items():
        if np.asarray(value).dtype.kind not in "biuf":
            raise SpecificationError(f"{owner}'s {name} must hold real numbers; got {value!r}.")
        if kept and name in taken:
            raise SpecificationError(
                f"{owner} records {name!r}, which is taken. Rename that field."
            )
        if dims is None:
            continue
        lengths, shape = [sample._length_of(dim) for dim in dims], np.shape(value)
        pairs = zip(lengths, shape, strict=False)
        if len(dims) != len(shape) or any(wanted not in (None, found) for wanted, found in pairs):
            raise SpecificationError(
                f"{owner}'s {name} has shape {shape}, but is declared with the axes {dims}. Name "
                f'each axis; "series" has length {sample.n_series} and "period" {sample.nobs}.'
            )
        if in_units and sum(sample._series_along(dim) is not None for dim in dims) == 0:
            raise SpecificationError(
                f'{owner}\'s {name} is in_units, and so needs a "series" axis.'
            )
