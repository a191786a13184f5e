"""The model's options, checked and spelled out."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from typing import Any

from mfbvar._data.calendar import names_anchor, published_freq
from mfbvar._latent.backends import BACKENDS
from mfbvar._sampler.parts import Parts
from mfbvar._support import check_choice, check_count, check_names, check_positive, suggest
from mfbvar.exceptions import SpecificationError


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
    """Everything about a model but its data. `soft` is None for hard constraints.

    `freq_map` is the user's own, for reading new vintages. So is `base`, unless the data leave no
    choice.
    """

    lags: int
    soft: Soft | None
    parts: Parts
    screen: float | None
    backend: str
    exogenous_block: tuple[Hashable, ...] = ()
    freq_map: dict[Hashable, str] | None = None
    exog_series: dict[Hashable, tuple[Hashable, ...]] | None = None
    base: str | None = None


def resolve_options(
    lags: Any,
    constraint: Any,
    parts: Parts,
    screen: Any,
    backend: Any,
    block: Any,
    freq_map: Any,
    exog_series: Any,
    base: str | None,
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
        check_names("exogenous_block", block) or (),
        None if freq_map is None else {name: _spelled(x) for name, x in freq_map.items()},
        _read_exog_series(exog_series),
        base,
    )


def _read_exog_series(given: Any) -> dict[Hashable, tuple[Hashable, ...]] | None:
    if given is None:
        return None
    if not isinstance(given, Mapping):
        raise SpecificationError(
            "exog_series must be a dict from a regressor to the series whose equations have it, "
            f'such as {{"strike": ["production"]}}; got {given!r}.'
        )
    kept = {name: check_names(f"exog_series[{name!r}]", x) or () for name, x in given.items()}
    for name in (name for name, series in kept.items() if not series):
        raise SpecificationError(
            f"exog_series keeps {name!r} to no series. Name some, or drop it from exog."
        )
    return kept


def _spelled(freq: Any) -> str:
    """A frequency without an anchor keeps following the data's."""
    return published_freq(freq) if names_anchor(freq) else published_freq(freq)[0]
