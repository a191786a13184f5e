"""What a backtest left out or was warned of, told once for all origins."""

from collections.abc import Hashable

import pandas as pd

from mfbvar._backtest.outcomes import Outcomes
from mfbvar._backtest.schedule import Origin
from mfbvar._backtest.stretch import FEWEST_VALUES, Outcome
from mfbvar._support import warn
from mfbvar.exceptions import DataWarning

# Where targets differ, an origin takes the first of their reasons.
_REMEDIES = {
    "outside the data": "start later, or give the model earlier data",
    "target absent": "start later, or add it to those vintages",
    "too few values": "start later, or lengthen the window",
    "no outcome": "end earlier, or give actuals that cover them",
    "already published": "check the vintages' dates, or add later horizons",
}
Found = dict[Hashable, list[Outcomes]]


def explain(done: list[Outcome], outcomes: Found, first: pd.Period) -> list[str]:
    """Say why each origin has no forecast, or "" if it has one. The data begin at `first`."""

    def reason(origin: Origin, found: Outcomes) -> str:
        if found.last is None:
            return "outside the data" if origin.period < first else "target absent"
        if found.values:
            return "too few values"
        return "no outcome" if found.lacking else "already published"

    order = list(_REMEDIES).index
    return [
        "" if x.rows else min((reason(x.origin, y[at]) for y in outcomes.values()), key=order)
        for at, x in enumerate(done)
    ]


def report(
    done: list[Outcome],
    reasons: list[str],
    outcomes: Found,
    last_outcomes: dict[Hashable, int],
    uncovered: str,
    *,
    is_listed: bool,
    is_open: bool,
    is_counted: bool,
    only_backcasts: bool,
) -> None:
    """Give one warning of all that is missing, unless the call itself implies it.

    A range that `is_open` runs on until the outcomes are yet to come, and one of `only_backcasts`
    meets some that are out. A release that `is_counted` comes later than the period's first.
    """
    holes: dict[Hashable, set[pd.Period]] = {}
    for name, found in outcomes.items():
        published = [x.last.ordinal for x in found if x.last and not is_counted]
        last = max([last_outcomes[name], *published])
        holes[name] = {period for x in found for period in x.lacking if period.ordinal <= last}
    expected = {"": True, "already published": only_backcasts and not is_listed}
    expected["no outcome"] = is_open and not is_listed and not any(holes.values())
    parts = [uncovered] if uncovered else []
    if not all(expected.get(reason) for reason in reasons):
        dropped = {
            x: [y.origin for y, z in zip(done, reasons, strict=True) if z == x] for x in _REMEDIES
        }
        listed = "; ".join(
            f"{len(at)} for {reason!r}, {at[0]} to {at[-1]} ({_REMEDIES[reason]})"
            for reason, at in dropped.items()
            if at
        )
        parts.append(
            f"{sum(map(bool, reasons))} of the {len(done)} origins were dropped, as .origins "
            f"shows: {listed}."
        )
    parts += [
        f"actuals has no outcome of {name!r} for {len(at)} published period(s), {min(at)} to "
        f"{max(at)}, which are not scored."
        for name, at in holes.items()
        if at
    ]
    absences: dict[Hashable, list[Origin]] = {}
    for outcome in done:
        for name in (x for x in outcome.left_out if outcome.rows or x not in outcomes):
            absences.setdefault(name, []).append(outcome.origin)
    if absences:
        listed = "; ".join(
            f"{name!r} at {len(at)} origin(s), {at[0]} to {at[-1]}" for name, at in absences.items()
        )
        parts.append(
            f"Left out of the model while constant or with fewer than {FEWEST_VALUES} values: "
            f"{listed}. To keep one model throughout, start later or lengthen the window."
        )
    if parts:
        warn(" ".join(parts), DataWarning)


def warn_of_fits(done: list[Outcome]) -> None:
    """Give one warning of each kind that the fits gave."""
    by_kind: dict[type[Warning], dict[Origin, str]] = {}
    for outcome in done:
        for category, text in outcome.warnings:
            by_kind.setdefault(category, {}).setdefault(outcome.origin, text)
    for category, texts in by_kind.items():
        origin, text = next(iter(texts.items()))
        warn(
            f"{len(texts)} of the backtest's {len(done)} origins gave this kind of warning; its "
            f".origins lists them. The first, at {origin}: {text}",
            category,
        )
