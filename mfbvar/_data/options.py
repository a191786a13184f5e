"""The model's options, checked and spelled out."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from typing import Any

from mfbvar._latent.backends import BACKENDS
from mfbvar._priors.adaptive_minnesota import AdaptiveMinnesota
from mfbvar._priors.base import Prior
from mfbvar._priors.minnesota import Minnesota
from mfbvar._support import check_choice, check_count, check_positive, suggest
from mfbvar._volatility.base import ConstantVolatility, Volatility
from mfbvar._volatility.stochastic import StochasticVolatility
from mfbvar.exceptions import SpecificationError

# In interquartile ranges: McCracken and Ng's (2016) rule for FRED-MD.
_WILD_DISTANCE = 10.0


@dataclass(frozen=True)
class Soft:
    """Published low-frequency values equal their aggregates plus a normal measurement error.

    Parameters
    ----------
    sd : float, "estimate" or dict, optional
        The error's standard deviation in the series' own units, for all low-frequency series or
        by name. By default, and for series left out of a dict, it is 1e-4 times the standard
        deviation of the series' autoregressive residual, which is what ``constraint="soft"``
        means. "estimate" gives the variance an inverse gamma prior with shape 2, whose mean is a
        tenth of that residual's variance.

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
    volatility: Volatility
    prior: Prior
    screen: float | None
    backend: str


def resolve_options(
    lags: Any, constraint: Any, sv: Any, prior: Any, screen: Any, backend: Any
) -> Options:
    """Turn the arguments of the model into objects, or refuse them."""
    if not isinstance(constraint, Soft) and not (
        isinstance(constraint, str) and constraint in ("soft", "hard")
    ):
        raise SpecificationError(
            f"constraint={constraint!r} is not valid. {suggest(constraint, ['soft', 'hard'])} "
            "Or give Soft(sd=...)."
        )
    if not isinstance(sv, Volatility):
        if not (isinstance(sv, bool) or type(sv).__name__ in ("bool", "bool_")):
            raise SpecificationError(
                f"sv={sv!r} is not valid. Give True, False, StochasticVolatility() or "
                "CommonVolatility()."
            )
        sv = StochasticVolatility() if sv else ConstantVolatility()
    if prior is None:
        prior = default_prior(sv)
    if not isinstance(prior, Prior):
        raise SpecificationError(
            f"prior={prior!r} is not valid. Give None, Minnesota(), AdaptiveMinnesota(), "
            "DummyObservations() or NormalInverseWishart()."
        )
    if prior._needs_constant_variances and not sv._has_constant_variances:
        raise SpecificationError(
            f"The {type(prior).__name__} prior is conjugate, and does not work with "
            f"{type(sv).__name__} (sv=True, the default). Pair it with sv=False or "
            "sv=CommonVolatility(), or use prior=AdaptiveMinnesota(), which works with any sv."
        )
    check_choice("backend", backend, BACKENDS)
    return Options(
        check_count("lags", lags),
        {"soft": Soft(), "hard": None}[constraint] if isinstance(constraint, str) else constraint,
        sv,
        prior,
        _threshold(screen, sv),
        backend,
    )


def _threshold(screen: Any, volatility: Volatility) -> float | None:
    if isinstance(screen, str):
        check_choice("screen", screen, ["auto"])
        return _WILD_DISTANCE if volatility._has_outliers else None
    return None if screen is None else check_positive("screen", screen)


def default_prior(volatility: Volatility) -> Prior:
    """The prior that suits a volatility model."""
    if volatility._has_constant_variances:
        return Minnesota()
    return AdaptiveMinnesota(separate_low_frequency=True)
