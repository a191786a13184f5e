"""What a scheme of identification is asked for, and what it gives."""

from abc import ABC, abstractmethod
from collections.abc import Hashable, Iterator
from contextlib import contextmanager
from dataclasses import MISSING, dataclass, field, fields
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from mfbvar._fit.estimation import Estimation
from mfbvar._fit.posterior import Posterior
from mfbvar._fit.sampling import Execution
from mfbvar._support import Floats, Ints
from mfbvar._terminal import shown
from mfbvar.exceptions import SpecificationError
from mfbvar.identification._algebra.shocks import roots, rotated_roots

# An impact below this share of the series' own standard deviation is zero but for rounding.
NO_IMPACT = 1e-9


@dataclass(frozen=True)
class Request:
    """The options of `identify`. `row` is the period, after the lags, whose covariance is used."""

    draws: int | None = None
    row: int | None = None
    seed: int | None = None
    execution: Execution = field(default_factory=Execution)
    max_tries: int | None = None
    chains: int | None = None
    burn: int | None = None
    thin: int | None = None
    zero_weights: str | None = None


class Assumption:
    """A dataclass that a user hands to `identify`."""

    def __repr__(self) -> str:
        words = []
        for declared in fields(self):  # type: ignore[arg-type]
            value = getattr(self, declared.name)
            if declared.default is MISSING:
                words.append(repr(value) if declared.repr else "...")
            elif type(value) is not type(declared.default) or value != declared.default:
                words.append(f"{declared.name}={value!r}")
        return f"{type(self).__name__}({', '.join(words)})"

    def _set(self, **values: Any) -> None:
        for name, value in values.items():
            object.__setattr__(self, name, value)


@contextmanager
def naming(assumption: object) -> Iterator[None]:
    """Say which assumption an error is about."""
    try:
        yield
    except SpecificationError as error:
        if repr(assumption) in str(error):
            raise
        raise type(error)(f"In {assumption!r}: {error}") from None


class Scheme(ABC):
    """A whole set of assumptions. `_options` names those of a `Request` that only some take."""

    _options: ClassVar[tuple[str, ...]] = ()

    @property
    def _assumptions(self) -> tuple[Any, ...]:
        return (self,)

    @abstractmethod
    def _identify(self, estimation: Estimation, request: Request) -> "Identification": ...

    def _reduced_form(self, sampled: Estimation) -> Estimation:
        """Give the VAR that follows from the model that was sampled."""
        return sampled

    def _impacts(self, found: "Identification", batch: slice, periods: Any) -> Floats:
        """Give the (draws, periods, n, shocks) effects of one standard deviation.

        By default ``L[t] Q``, with one Q for all periods. Where the covariance of reference is I,
        L[t] is the symmetric root of the period's, so neither order nor units play a part.
        """
        assert found.rotations is not None
        variances = found.posterior.source_variances(batch, periods)
        return rotated_roots(found.posterior, batch, variances, found.rotations[batch])

    def _sizes(self, found: "Identification", batch: slice, projections: Floats) -> Floats:
        """Give the (draws, periods, shocks) shocks, from their expectations given the errors."""
        return projections

    def _tilts(self, found: "Identification", batch: slice, periods: Any) -> Floats | None:
        """Give the (draws, periods, n, n) U, if the errors' covariance is ``U Sigma[t] U'``."""
        return None

    def _title(self, shock: Hashable) -> str:
        return f"the {shock} shock"


@dataclass(frozen=True, eq=False)
class Identification:
    """Structural draws. Each is made from the draw of `sampled` that `source` names, if given.

    `anchors` holds, by shock, the series whose impact gives it a scale, if there is one. `facts`
    are shown with every result, and `details` in the summary.
    """

    scheme: Scheme
    sampled: Estimation
    shocks: list[Hashable]
    anchors: list[int | None]
    row: int | None
    source: Ints | None = None
    rotations: Floats | None = None  # (draws, n, shocks)
    facts: dict[str, float] = field(default_factory=dict)
    details: dict[str, str] = field(default_factory=dict)

    def __getstate__(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in self.__dataclass_fields__}

    @cached_property
    def estimation(self) -> Estimation:
        """The reduced form of each structural draw."""
        return self.scheme._reduced_form(self.sampled).subset(self.source)

    @property
    def posterior(self) -> Posterior:
        return self.estimation.posterior

    def roots(self, batch: slice, periods: Any) -> Floats:
        """Give the (draws, periods, n, n) L. None stands for one period of usual covariance."""
        plain = roots(self.posterior, batch, self.posterior.source_variances(batch, periods))
        tilts = self.scheme._tilts(self, batch, periods)
        return plain if tilts is None else tilts @ plain

    def impacts_at(self, batch: slice, row: int | None) -> Floats:
        """Give the (draws, n, shocks) impacts in one period, or at the usual covariance."""
        return self.scheme._impacts(self, batch, None if row is None else [row])[:, 0]

    def all_impacts(self, row: int | None, shock: int | slice = slice(None)) -> Floats:
        """Give those of all draws. The copies let go of the other shocks, a batch at a time."""
        batches = self.posterior.batches()
        each = [self.impacts_at(x, row)[..., shock].copy() for x in shown(batches, "Impacts")]
        return np.concatenate(each)


def evenly_spaced(usable: Ints | None, total: int, draws: int | None) -> Ints | None:
    """Choose `draws` of the usable ones among a fit's `total`. None stands for all of those."""
    usable = np.arange(total) if usable is None else usable
    if draws is not None and draws > len(usable):
        raise SpecificationError(
            f"draws={draws}, but this scheme gives one for each usable draw of the fit, and there "
            f"are {len(usable)}. Leave draws out, or call results.extend() first."
        )
    if draws is not None:
        usable = usable[np.arange(draws) * len(usable) // draws]
    return None if len(usable) == total else usable


def check_recursive_form(estimation: Estimation, scheme: str) -> None:
    """Refuse a scheme that needs the errors to be independent once they are in recursive form."""
    if not (parts := estimation.model.parts).is_recursive:
        raise SpecificationError(
            f"{scheme} does not work with {type(parts.volatility).__name__}. Fit the model with "
            "sv=True, or use Recursive, LongRun, MaxShare, Sign or Zero."
        )


def check_label(what: str, name: Any) -> None:
    """Refuse what cannot name one shock or series."""
    if name is None or not isinstance(name, Hashable):
        raise SpecificationError(f"{what} must be one name; got {name!r}.")


def check_sign(sign: Any) -> int:
    """Return 1 or -1, or refuse it."""
    if isinstance(sign, bool) or not isinstance(sign, int | float | np.number) or abs(sign) != 1:
        raise SpecificationError(
            f"sign must be +1 or -1; got {sign!r}. For no effect, use Zero(shock, series)."
        )
    return int(sign)
