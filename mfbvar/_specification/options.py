"""The model's options, checked and spelled out."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from mfbvar._latent.backends import BACKENDS
from mfbvar._sampler.parts import Parts
from mfbvar._support import check_choice, check_count, check_names, check_positive, suggest
from mfbvar.components import Part
from mfbvar.components._part import REGISTER
from mfbvar.errors import ErrorLaw, Normal
from mfbvar.exceptions import SpecificationError
from mfbvar.means import ConstantMean, DriftingMean, Mean
from mfbvar.noise import LevelNoise
from mfbvar.priors import AdaptiveMinnesota, Minnesota, Prior, SignalMinnesota
from mfbvar.volatility import ConstantVolatility, StochasticVolatility, Volatility


@dataclass(frozen=True)
class Soft:
    """Published low-frequency values equal their aggregates plus a normal measurement error.

    Parameters
    ----------
    sd : float, "estimate" or dict, optional
        The error's standard deviation, for all low-frequency series or by name. It is in the
        modelled units, after any ``transform``: under "growth", 0.1 is a tenth of a percentage
        point of growth. By default, and for series left out of a dict, it is 1e-4 times the
        standard deviation of the series' autoregressive residual, which is what
        ``constraint="soft"`` means. "estimate" gives the variance an inverse gamma prior with
        shape 2, whose mean is a tenth of that residual's variance.

    Notes
    -----
    Nowcasts and low-frequency forecasts are of the published figure, so they include this error.
    An error below 1e-5 of the residual's standard deviation is lost in rounding, so the constraint
    is then imposed exactly. The data say little about an estimated error, and its prior matters.
    """

    sd: float | str | Mapping[Hashable, float | str] | None = None

    def __post_init__(self) -> None:
        given = self.sd if isinstance(self.sd, Mapping) else {None: self.sd}
        for name, sd in given.items():
            label = "sd" if name is None else f"sd[{name!r}]"
            if isinstance(sd, str):
                check_choice(label, sd, ["estimate"])
            elif sd is not None:
                check_positive(label, sd)


@dataclass(frozen=True)
class Options:
    """Everything about a model but its data. `soft` is None for hard constraints."""

    lags: int
    soft: Soft | None
    parts: Parts
    screen: float | None
    backend: str
    exogenous_block: tuple[Hashable, ...] = ()


def resolve_options(
    lags: Any, constraint: Any, parts: Parts, screen: Any, backend: Any, exogenous_block: Any
) -> Options:
    """Turn the arguments of the model into objects, or refuse them."""
    if not isinstance(constraint, Soft) and not (
        isinstance(constraint, str) and constraint in ("soft", "hard")
    ):
        raise SpecificationError(
            f"constraint={constraint!r} is not valid. {suggest(constraint, ['soft', 'hard'])} "
            "Or give Soft(sd=...)."
        )
    check_choice("backend", backend, BACKENDS)
    if isinstance(screen, str):
        check_choice("screen", screen, ["auto"])
        screen = parts.errors.screen
    return Options(
        check_count("lags", lags),
        {"soft": Soft(), "hard": None}[constraint] if isinstance(constraint, str) else constraint,
        parts,
        None if screen is None else check_positive("screen", screen),
        backend,
        check_names("exogenous_block", exogenous_block) or (),
    )


def resolve_parts(
    prior: Any, sv: Any, errors: Any, mean: Any, noise: Any, low_frequency: Sequence[Hashable] = ()
) -> Parts:
    """Fill the slots that were left open with what suits the others, and the series named."""
    if isinstance(sv, bool | np.bool_):
        sv = StochasticVolatility() if sv else ConstantVolatility()
    _check_kind("sv", sv, Volatility, "True, False")
    is_default = prior is None and len(low_frequency) > 0
    if is_default:
        prior = SignalMinnesota()
    elif prior is None:
        prior = Minnesota() if sv._has_constant_variances else AdaptiveMinnesota()
    if mean is None:
        mean = DriftingMean(low_frequency) if is_default else ConstantMean()
    if errors is None:
        errors = (
            sv._implied_errors(is_default or getattr(prior, "_keeps_default_errors", False))
            or Normal()
        )
    parts = Parts(prior, sv, errors, mean, _resolve_noise(noise, is_default, low_frequency))
    for name, kind in (("prior", Prior), ("errors", ErrorLaw), ("mean", Mean)):
        _check_kind(name, getattr(parts, name), kind, "None")
    parts.check_pairing()
    return parts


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


def _check_kind(argument: str, given: Any, kind: type[Part], shorthands: str) -> None:
    if not isinstance(given, kind):
        *others, last = (f"{x.__name__}()" for x in REGISTER.values() if issubclass(x, kind))
        listed = ", ".join([shorthands, *others])
        raise SpecificationError(f"{argument}={given!r} is not valid. Give {listed} or {last}.")
