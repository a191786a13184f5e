"""What is kept of each sweep: the arrays of every model, and what its parts declare."""

import dataclasses
from collections.abc import Iterator
from typing import Any

import numpy as np

from mfbvar._latent.design import sum_of_lags
from mfbvar._sampler.kept_regressors import KeptRegressors
from mfbvar._sampler.parts import Parts
from mfbvar._support import Floats
from mfbvar.components import Part, State
from mfbvar.components._log_codes import encode
from mfbvar.components._records import Record, declared
from mfbvar.exceptions import SpecificationError
from mfbvar.volatility._jumps import crises

# docs/saving.md defines those of every model. The others are reported beside the parts' own.
_TAKEN = {
    *("coefficients", "latent", "variance", "variance_path", "error_scales", "mean_path"),
    *("noise_path", "last_log_variance", "log_average_volatility", "common_jump_path"),
    *("factor_loadings", "factor_variance", "factor_path"),
    *("nowcast", "own_first_lag", "error_variance", "covariance", "interpolation"),
}


class Recorder:
    """Gives the arrays to keep from a state."""

    def __init__(self, parts: Parts, kept: KeptRegressors | None) -> None:
        self._kept = kept
        self._pack, self._cells = parts.errors._pack, np.flatnonzero(parts.prior.sample.missing)
        self._variances_vary = parts.variances_vary
        self._jumping = parts.jumping
        self._terms, self._flat_mean = parts.terms, parts.flat_mean
        self._excluded = np.flatnonzero(parts.prior.sample.excluded)
        self._declared: list[tuple[str, str]] | None = None

    def __call__(self, state: State) -> dict[str, Any]:
        kept: dict[str, Any] = {
            "coefficients": self._coefficients(state),
            "latent": state.data.take(self._cells),
            "variance": 1 / state.constant_precision,
        }
        if self._variances_vary:
            calm = state._volatility_weight
            if self._jumping:  # A crisis is no part of the usual variance.
                kept["common_jump_path"] = encode(jumps := self._jumping._common(state))
                calm = calm * np.exp(crises(jumps))[:, None]
            average = np.einsum("te->e", 1 / calm) / len(state.design)
            log_average = kept["log_average_volatility"] = np.log(average)
            kept["variance"] *= average
            kept["last_log_variance"] = state.log_volatility[-1] - log_average
            weights = state._volatility_weight * average
            kept["variance_path"] = encode(np.log(state._squared_scale / weights))
            kept["error_scales"] = self._pack(state.error_scale)
        if common := state._factors:
            kept["factor_loadings"] = common.loadings
            kept["factor_variance"] = np.exp(common.factor_log_variances).mean(axis=0)
            kept["factor_path"] = encode(common.factor_log_variances)
        for term in self._terms:
            kept[term._key] = term._values(state)[:, term.affected_series]
        if self._declared is None:
            self._declared = [(slot, name) for slot, name, _ in kept_fields(state)]
        for slot, name in self._declared:
            kept[name] = np.asarray(getattr(state._parameters[slot], name), float)
        return kept

    def _coefficients(self, state: State) -> Floats:
        """With exact zeros, and with those that a flat mean or `exog_series` implies."""
        if not len(self._excluded):
            return state.coefficients
        coefficients = state.coefficients.copy()
        coefficients.put(self._excluded, 0.0)
        if self._kept:
            implied = self._kept.implied(state)
            coefficients[:, : implied.shape[1]] += implied
        if self._flat_mean is not None:
            mean = self._flat_mean._values(state)[0]
            coefficients[:, 0] = -sum_of_lags(coefficients, state._lags) @ mean
        return coefficients


def kept_fields(state: State) -> Iterator[tuple[str, str, Record]]:
    """Yield the slot, name and declaration of each parameter that is recorded."""
    for slot, parameters in state._parameters.items():
        yield from ((slot, name, x) for name, (x, _) in declared(parameters).items() if x.kept)


def check_declarations(part: Part, parameters: Any, state: State) -> None:
    """Refuse, before any sampling, parameters that cannot be recorded beside those in `state`."""
    owner, sample = type(part).__name__, part.sample
    if not dataclasses.is_dataclass(parameters):
        raise SpecificationError(f"{owner}.start() must return a dataclass; got {parameters!r}.")
    taken = {*_TAKEN, *(x for _, x, _ in kept_fields(state)), *(f"{x}_path" for x in state._means)}
    for name, ((dims, kept, in_units, *_), value) in declared(parameters).items():
        if np.asarray(value).dtype.kind not in "biuf":
            raise SpecificationError(f"{owner}'s {name} must hold real numbers; got {value!r}.")
        if kept and name in taken:
            raise SpecificationError(
                f"{owner} records {name!r}, which is taken. Rename that field."
            )
        if dims is None:
            continue
        lengths, shape = [_length_of(part, dim) for dim in dims], np.shape(value)
        pairs = zip(lengths, shape, strict=False)
        if len(dims) != len(shape) or any(wanted not in (None, found) for wanted, found in pairs):
            raise SpecificationError(
                f"{owner}'s {name} has shape {shape}, but is declared with the axes {dims}. Name "
                f'each axis; "series" has length {sample.n_series} and "period" {sample.nobs}.'
            )
        if in_units and sum(part.series_along(dim) is not None for dim in dims) == 0:
            raise SpecificationError(
                f'{owner}\'s {name} is in_units, and so needs a "series" axis.'
            )


def _length_of(part: Part, dim: str) -> int | None:
    """The length of a declared axis, if its name fixes that."""
    if (series := part.series_along(dim)) is not None:
        return len(series)
    return part.sample.nobs if dim == "period" else None
