"""From the arguments of `identify` to a scheme, and its draws."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

from mfbvar._data.calendar import to_period
from mfbvar._fit.estimation import Estimation
from mfbvar._support import check_count
from mfbvar._terminal import silent_unless
from mfbvar.exceptions import SpecificationError
from mfbvar.identification._max_share import MaxShare, MaxShares
from mfbvar.identification._restricted import Restricted
from mfbvar.identification._restriction import Restriction
from mfbvar.identification._scheme import Assumption, Identification, Request, Scheme
from mfbvar.identification._zero import Zero

_LEAST = {"draws": 1, "max_tries": 1, "chains": 1, "burn": 0, "thin": 1}


def identify(estimation: Estimation, assumptions: Any, request: Request) -> Identification:
    """Check the request against the scheme, and run that."""
    scheme, counts = scheme_of(assumptions), {}
    for name, least in _LEAST.items():
        if (value := getattr(request, name)) is not None:
            counts[name] = check_count(name, value, least)
    for name in (*_LEAST, "zero_weights"):
        value = getattr(request, name)
        if value is not None and name not in ("draws", *scheme._options):
            raise SpecificationError(
                f"{name}={value!r} has no use with {type(scheme._assumptions[0]).__name__}. "
                "Leave it out."
            )
    with silent_unless(request.execution.progress):
        return scheme._identify(estimation, replace(request, **counts))  # type: ignore[arg-type]


def scheme_of(assumptions: Any) -> Scheme:
    """Put together the assumptions that go together."""
    is_list = isinstance(assumptions, Iterable) and not isinstance(assumptions, str)
    given = tuple(assumptions) if is_list else (assumptions,)
    strangers = [each for each in given if not isinstance(each, Assumption)]
    if strangers or not given:
        found = type(strangers[0]).__name__ if strangers else "an empty list"
        if strangers and isinstance(strangers[0], type):
            found = f"the class {strangers[0].__name__}, without its brackets"
        raise SpecificationError(
            "identify takes objects from mfbvar.identification, such as Recursive(), "
            f'Proxy(surprises) or [Sign("policy", "rate", +1), ...]; got {found}.'
        )
    if all(isinstance(each, Restriction) for each in given):
        return Restricted(given)
    if all(isinstance(each, MaxShare | Zero) for each in given):
        return MaxShares(given)
    if len(given) == 1:
        return given[0]
    kinds = ", ".join(dict.fromkeys(type(each).__name__ for each in given))
    raise SpecificationError(
        f"These {len(given)} assumptions ({kinds}) cannot be combined. A list holds Sign, Zero and "
        "narrative restrictions, or MaxShare and Zero. Give any other scheme alone."
    )


def period_position(estimation: Estimation, date: Any) -> int | None:
    """Find a date among the periods after the lags."""
    if date is None:
        return None
    periods = estimation.index[estimation.model.layout.lags :]
    period = to_period(date, periods.freqstr)
    if not periods[0] <= period <= periods[-1]:
        raise SpecificationError(
            f"date={date!r} is {period}, but the errors' covariance is estimated for "
            f"{periods[0]} to {periods[-1]}. Choose one of those periods."
        )
    return period.ordinal - periods[0].ordinal
