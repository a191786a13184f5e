"""Which parts a model gets. This is the one place that tells the built-in parts by their class."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from mfbvar._blocks.variance_moves import VarianceLevel
from mfbvar._sampler.parts import Parts, Settings
from mfbvar._support import suggest
from mfbvar.components import Part
from mfbvar.components._part import REGISTER
from mfbvar.errors import ErrorLaw, Normal, Outliers, StudentT
from mfbvar.exceptions import SpecificationError
from mfbvar.means import ConstantMean, DriftingMean, Mean, Seasonal
from mfbvar.noise import LevelNoise
from mfbvar.priors import AdaptiveMinnesota, Minnesota, Prior, SignalMinnesota
from mfbvar.priors._signal_equations import SignalEquations
from mfbvar.priors._sparse_lags import SparseLags
from mfbvar.volatility import (
    ConstantVolatility,
    MeanRevertingVolatility,
    StochasticVolatility,
    Volatility,
)

_SIZE_DECAY = 3.0


def resolve_parts(
    prior: Any,
    sv: Any,
    errors: Any,
    mean: Any,
    noise: Any,
    seasonal: Any = None,
    low_frequency: Sequence[Hashable] = (),
    has_quarterly_contrasts: bool = False,
) -> Parts:
    """Fill the slots that were left open with what suits the others, and the series named."""
    sv = resolve_volatility(sv, prior)
    _check_kind("sv", sv, Volatility, "True, False")
    is_default = prior is None and len(low_frequency) > 0
    if is_default:
        prior = SignalMinnesota(split_levels=True, one_way=True, near_exact=True)
    elif prior is None:
        prior = AdaptiveMinnesota() if isinstance(sv, VarianceLevel) else Minnesota()
    if mean is None:
        mean = DriftingMean(low_frequency) if is_default else ConstantMean()
    is_apart = is_default or isinstance(prior, SparseLags)
    if errors is None and isinstance(sv, MeanRevertingVolatility):
        # Its jumps account for the crises, which leaves few huge outliers.
        errors = Outliers(separate_low_frequency=is_apart, size_decay=_SIZE_DECAY)
    elif errors is None and isinstance(sv, StochasticVolatility) and sv.outliers:
        errors = Outliers(separate_low_frequency=is_apart)
    elif errors is None:
        errors = Normal()
    is_given = isinstance(noise, LevelNoise)
    noise = _resolve_noise(noise, is_default, low_frequency)
    if has_quarterly_contrasts and not is_given:
        # Years say next to nothing of it, and a quarter averages the noise of three months.
        noise = replace(noise, variance=noise.variance / 3)
    means = (tuple(mean) or (ConstantMean(),)) if isinstance(mean, list | tuple) else (mean,)
    _check_kind("prior", prior, Prior, "None")
    _check_kind("errors", errors, ErrorLaw, "None")
    for each in means:
        _check_kind("mean", each, Mean, "None")
    seasonal = _resolve_seasonal(seasonal)
    # It comes last however it was given, and the others keep their places.
    others = tuple(x for x in means if not isinstance(x, Seasonal)) or (ConstantMean(),)
    seasonals = [x for x in (*means, seasonal) if isinstance(x, Seasonal) and x.series != ()]
    means = (*others, *seasonals)
    parts = Parts(prior, sv, errors, means, noise, _settings(prior, errors))
    parts.check_pairing()
    return parts


def resolve_volatility(sv: Any, prior: Any) -> Any:
    """Spell out True or False. With a prior that is given, True is the published models' walk."""
    if not isinstance(sv, bool | np.bool_):
        return sv
    varying = MeanRevertingVolatility() if prior is None else StochasticVolatility()
    return varying if sv else ConstantVolatility()


def as_arguments(parts: Parts, sv: Any = None) -> dict[str, Any]:
    """Undo `resolve_parts`. An `sv` that is to be swapped in may ask for no outliers."""
    wants_none = isinstance(sv, StochasticVolatility) and not sv.outliers
    means = [mean for mean in parts.means if mean is not parts.seasonal]
    return {
        "prior": parts.prior,
        "sv": parts.volatility,
        "errors": None if wants_none and isinstance(parts.errors, Outliers) else parts.errors,
        "mean": means if len(means) > 1 else means[0],
        "noise": parts.noise,
        "seasonal": parts.seasonal,
    }


def _settings(prior: Prior, errors: ErrorLaw) -> Settings:
    if not isinstance(prior, SignalEquations):
        is_apart = isinstance(prior, AdaptiveMinnesota) and prior.separate_low_frequency
        return Settings(regresses_on_indicators=is_apart)
    return Settings(
        rules_out_oscillation=True,
        holds_unseen_effects=isinstance(prior, SignalMinnesota) and not prior.unseen_effects,
        scales_without_crises=True,
        calm_replacements=isinstance(errors, Outliers | StudentT),
        regresses_on_indicators=True,
        follows_indicators=isinstance(prior, SignalMinnesota) and prior.near_exact,
        is_one_way=prior._is_one_way,
        has_feedback=prior.feedback_variance > SignalMinnesota.feedback_variance,
    )


def _resolve_noise(noise: Any, by_default: bool, low_frequency: Sequence[Hashable]) -> LevelNoise:
    def is_on(label: str, choice: Any) -> bool:
        if isinstance(choice, bool | np.bool_):
            return bool(choice)
        if not (isinstance(choice, str) and choice == "auto"):
            others = ", a dict of those by series, or LevelNoise()" if label == "noise" else ""
            raise SpecificationError(
                f'{label}={choice!r} is not valid. Give "auto", True or False{others}.'
            )
        return by_default

    if isinstance(noise, LevelNoise):
        return noise
    if not isinstance(noise, Mapping):
        return LevelNoise(None if is_on("noise", noise) else ())
    for name in (name for name in noise if name not in low_frequency):
        raise SpecificationError(
            f"noise names {name!r}, which is not a low-frequency series. "
            + (suggest(name, low_frequency) if low_frequency else "There is none: leave noise out.")
        )
    return LevelNoise([x for x in low_frequency if is_on(f"noise[{x!r}]", noise.get(x, "auto"))])


def _resolve_seasonal(given: Any) -> Seasonal:
    if isinstance(given, Mapping):
        given = [name for name, is_on in given.items() if is_on]
    if given is None or isinstance(given, bool | np.bool_):
        return Seasonal(None if given else ())
    return given if isinstance(given, Seasonal) else Seasonal(given)


def _check_kind(argument: str, given: Any, kind: type[Part], shorthands: str) -> None:
    if not isinstance(given, kind):
        *others, last = (f"{x.__name__}()" for x in REGISTER.values() if issubclass(x, kind))
        listed = ", ".join([shorthands, *others])
        raise SpecificationError(f"{argument}={given!r} is not valid. Give {listed} or {last}.")
