"""`Total` and `Reading`, as users declare them."""

import copy
from collections.abc import Collection, Hashable, Iterable, Mapping
from dataclasses import KW_ONLY, dataclass, replace
from typing import Any

import pandas as pd

from mfbvar._support import check_choice, check_names, check_positive
from mfbvar.exceptions import SpecificationError


@dataclass(frozen=True, eq=False, repr=False)
class Total:
    """A series that is the sum of others, in published levels. It has no equation of its own.

    If the parts do not add up in the data, the rest is one more part, ``"remainder"``. Parts may
    be slower or later than their total, and may be totals themselves.

    Parameters
    ----------
    total : name
        The series that is the sum.
    parts : list of names
        Those that are added. Give one that changes sign, as inventories do, the transform "level"
        or "diff".
    minus : list of names, optional
        Those that are subtracted, such as imports.
    weights : DataFrame or dict, optional
        Nominal values by date, for volumes that are chain-linked or are indices, and for series
        that are given as growth rates. The total's growth is then that of the parts, each weighted
        by its share of the period before. Every part needs a column, and the total may have one; by
        default it is their sum. A dict of numbers gives fixed shares. The last shares carry on.

    Notes
    -----
    If all parts have one frequency, lower than the total's, they are expected to move with it. The
    total then keeps its equation, and the others are those of the parts' movements relative to it.

    On a quarterly base, slower parts' level noise has by default a third of the usual prior median
    of its variance.

    With `weights`, the remainder has no level and is in points of the total's growth, and a part
    that changes sign is priced by a five-year average. Parts that added up when the model was built
    must still do so in ``apply``.

    A total's responses are its parts', at the shares of the last period or of ``date``. Chosen
    shocks can meet conditions only on series that have an equation.

    Examples
    --------
    >>> from mfbvar import Total
    >>> Total("gdp", ["consumption", "investment", "exports"], minus=["imports"])
    Total('gdp', ['consumption', 'investment', 'exports'], minus=['imports'])
    """

    total: Hashable
    parts: Iterable[Hashable]
    _: KW_ONLY
    minus: Iterable[Hashable] = ()
    weights: pd.DataFrame | Mapping[Any, float | pd.Series] | None = None

    def __post_init__(self) -> None:
        _check_name("total", self.total)
        for field in ("parts", "minus"):
            object.__setattr__(self, field, check_names(field, getattr(self, field)) or ())
        if not self._terms:
            raise SpecificationError(f"The Total {self.total!r} has no parts. Name at least one.")
        for number, name in enumerate(self._members):
            if name in self._members[:number]:
                raise SpecificationError(f"{self!r} names {name!r} twice. Name each series once.")
        if not isinstance(self.weights, pd.DataFrame | Mapping | pd.Series | None):
            raise SpecificationError(
                f"The weights of the Total {self.total!r} must be a DataFrame of nominal values, "
                f"or a dict of shares by name; got {type(self.weights).__name__}."
            )
        if self.weights is not None:
            named = {x: copy.copy(self.weights[x]) for x in self._members if x in self.weights}
            if absent := [name for name in self._terms if name not in named]:
                raise SpecificationError(
                    f"The weights of the Total {self.total!r} lack {absent}. Give every part's "
                    "nominal values, under the part's own name."
                )
            object.__setattr__(self, "weights", named)

    def __repr__(self) -> str:
        minus = f", minus={list(self.minus)}" if self.minus else ""
        weights = "" if self.weights is None else ", weights=..."
        return f"Total({self.total!r}, {list(self.parts)}{minus}{weights})"

    @property
    def _terms(self) -> dict[Hashable, float]:
        """The parts, with their signs."""
        return dict.fromkeys(self.parts, 1.0) | dict.fromkeys(self.minus, -1.0)

    @property
    def _members(self) -> list[Hashable]:
        """The series that it defines, and then those that it rests on."""
        return [self.total, *self.parts, *self.minus]

    def _without(self, names: Collection[Hashable]) -> "Total | None":
        parts, minus = ([x for x in each if x not in names] for each in (self.parts, self.minus))
        is_left = self.total not in names and (parts or minus)
        return replace(self, parts=parts, minus=minus) if is_left else None


@dataclass(frozen=True)
class Reading:
    """A column that measures another series, with an error and a bias. It has no equation.

    It may be income beside expenditure, a flash estimate, or someone else's nowcast. It needs the
    `transform` of the series that it measures, or none if it is given in the modelled units.

    Parameters
    ----------
    reading : name
        The column. Its frequency may differ from that of the series.
    of : name
        The series that it measures.
    sd : "estimate" or float, default "estimate"
        The standard deviation of its error, in the modelled units: under "growth", 0.1 is a tenth
        of a percentage point of growth.
    component : "total" or "signal", default "total"
        Whether it measures the series as it is published, or only its signal. In the second case it
        has level noise of its own, and informs periods that have been published too.

    Notes
    -----
    ``results.hyperparameters()`` has the sizes and the bias. A reading that shares fewer than three
    periods with its series when the model is built is taken to have no bias, and needs its `sd`.

    In units of the measured series' autoregressive residual, the prior of the bias is N(0, 1), and
    that of the error's variance is inverse gamma with shape 1 and scale 0.02. Nowcasts and
    backtests leave readings out unless they are named. No condition can be put on one.
    """

    reading: Hashable
    of: Hashable
    _: KW_ONLY
    sd: float | str = "estimate"
    component: str = "total"

    def __post_init__(self) -> None:
        _check_name("reading", self.reading)
        _check_name("of", self.of)
        check_choice("component", self.component, ("total", "signal"))
        if isinstance(self.sd, str):
            check_choice("sd", self.sd, ["estimate"])
        else:
            check_positive(f"The sd of the Reading {self.reading!r}", self.sd)

    @property
    def _members(self) -> list[Hashable]:
        return [self.reading, self.of]

    def _without(self, names: Collection[Hashable]) -> "Reading | None":
        return None if self.reading in names or self.of in names else self


Link = Total | Reading


def listed(links: Any) -> tuple[Link, ...]:
    """Read the model's argument: None, one link, or several."""
    is_list = isinstance(links, Iterable) and not isinstance(links, str | Mapping)
    found = tuple(links) if is_list else () if links is None else (links,)
    for stranger in (x for x in found if not isinstance(x, Link)):
        raise SpecificationError(
            'links must be a list such as [Total("gdp", parts), Reading("flash", of="gdp")]; got '
            f"{type(stranger).__name__}."
        )
    return found


def _check_name(argument: str, name: Any) -> None:
    if name is None or not isinstance(name, Hashable):
        raise SpecificationError(
            f"{argument} must be the name of one series; got {type(name).__name__}."
        )
