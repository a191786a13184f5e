"""Refuse links that make no sense: by their names, by their series' forms, or by the data."""

from collections.abc import Hashable
from graphlib import CycleError, TopologicalSorter

import numpy as np
import pandas as pd

from mfbvar._data.calendar import is_lower, lines_up
from mfbvar._data.panel import Panel, SeriesSpec
from mfbvar._links.declarations import Link, Reading, Total
from mfbvar._links.shares import modelled_at, to_own_rate
from mfbvar._support import check_known, warn
from mfbvar.exceptions import DataError, DataWarning, SpecificationError

#: Fewer periods in common than this say nothing of how two series differ.
FEWEST_SHARED = 3
# A remainder is no plausible part if it is this large beside its total: in levels, or in growth.
_MOST_LEFT, _MOST_GROWTH_LEFT, _MOST_SHARES = 0.9, 3.0, 1.5
# Turning one part's sign round must cut the remainder by this factor to be suggested.
_CLEARLY_SMALLER = 3.0
# A reading is in other units if it follows its series closely at such a multiple, or lies so many
# standard deviations away.
_FEWEST_JUDGED, _CLOSELY, _MULTIPLE, _FAR = 8, 0.8, 2.8, 10.0


def in_order(links: tuple[Link, ...], panel: Panel) -> tuple[Link, ...]:
    """Check the names, and put each link after those that it rests on."""
    defining: dict[Hashable, Link] = {}
    for link in links:
        check_known(repr(link), link._members, panel.names, "series")
        if (other := defining.setdefault(link._members[0], link)) is not link:
            raise SpecificationError(
                f"{link._members[0]!r} is defined twice, by {other!r} and by {link!r}, which "
                "could contradict each other. Keep one. A second breakdown can have a total of "
                "its own, in another column."
            )
    try:
        order = list(
            TopologicalSorter({x: y._members[1:] for x, y in defining.items()}).static_order()
        )
    except CycleError as error:
        raise SpecificationError(
            f"The links form a circle: {' from '.join(map(repr, error.args[1][::-1]))}. Drop one, "
            "so that every series rests on some that have an equation."
        ) from None
    for link in links:
        for name in (x for x in link._members[1:] if isinstance(defining.get(x), Reading)):
            raise SpecificationError(
                f"{link!r} rests on {name!r}, which is only a Reading. Name the series that it "
                f"measures, {defining[name]._members[1]!r}."
            )
    return tuple(defining[name] for name in order if name in defining)


def check_forms(link: Link, panel: Panel) -> None:
    """Refuse series whose transformations, aggregations or calendars do not go together."""
    first, *others = specs = [panel.spec(name) for name in link._members]
    for spec in specs:
        is_second = spec.form.order > 1
        if is_second or _rule(spec) is None:
            fault = (
                "is a second difference"
                if is_second
                else "has weights of its own as its aggregation"
            )
            raise SpecificationError(
                f"{link!r} cannot take {spec.name!r}, which {fault}. Model its level or its first "
                'difference, with an aggregation such as "mean" or "sum".'
            )
    if isinstance(link, Reading):
        return _check_reading_form(link, first, others[0])
    for spec in others:
        if (spec.source is None) != (first.source is None):
            fault = f"only one of {first.name!r} and {spec.name!r} has a transform. Give each one"
            fault += '; "level" leaves a series as it is'
        elif _rule(spec) != _rule(first):
            fault = f"{first.name!r} has the aggregation {_rule(first)!r}, and {spec.name!r} has "
            fault += f"{_rule(spec)!r}. Give all the same"
        elif not all(lines_up(spec.freq, x.freq) for x in specs) or (
            panel.index.freqstr[0] == "W" and spec.freq != first.freq
        ):
            fault = f"the periods of {spec.name!r} ({spec.freq}) and of the others are not made of "
            fault += "each other. Give all on one calendar, and with a weekly base at one frequency"
        elif spec.source and first.source and spec.source.form.order > first.source.form.order:
            fault = f"{first.name!r} is modelled as a level, and {spec.name!r} as a change. Model "
            fault += "the total's change too"
        elif link.weights is not None and first.source and not first.source.form.order:
            fault = f"weights= are shares in growth, and {first.name!r} is modelled as a level. "
            fault += 'Give it the transform "growth"'
        else:
            continue
        raise SpecificationError(f"{link!r} cannot be set up: {fault}.")
    return None


def _rule(spec: SeriesSpec) -> str | None:
    rule = spec.source.rule if spec.source else spec.aggregation
    return rule if isinstance(rule, str) else None


def _check_reading_form(link: Reading, own: SeriesSpec, measured: SeriesSpec) -> None:
    if own.source and (measured.source is None or own.source.form != measured.source.form):
        raise SpecificationError(
            f"The Reading {own.name!r} has the transform {own.source.transform!r}, and "
            f"{measured.name!r} has not. Give both the same, or give the reading in the modelled "
            "units and without one."
        )
    if own.source and own.freq != measured.freq and _rule(own) != _rule(measured):
        raise SpecificationError(
            f"The Reading {own.name!r} has the aggregation {_rule(own)!r}, and {measured.name!r} "
            f"has {_rule(measured)!r}. Give both the same."
        )
    is_said = measured.low_frequency or measured.source or measured.aggregation_is_named
    if own.low_frequency and is_said and own.aggregation != measured.aggregation:
        raise SpecificationError(
            f"As they are modelled, the Reading {own.name!r} has the aggregation "
            f"{own.aggregation!r}, and {measured.name!r} has {measured.aggregation!r}. Give both "
            "the same."
        )


def check_overlap(link: Total, common: pd.DataFrame) -> None:
    """Shares and the remainder come from the periods in which all have been published."""
    if len(common) <= FEWEST_SHARED:
        raise DataError(
            f"{link!r} needs {FEWEST_SHARED + 1} periods in which the total and all its parts are "
            f"published, and there are {len(common)}. Give more, or leave out the shortest part."
        )


def check_remainder(link: Total, common: pd.DataFrame, rest: pd.Series) -> None:
    """Refuse parts that are nothing like their total, and warn of one with the wrong sign."""
    total, size, last = common.iloc[:, 0], rest.abs().mean(), rest.index[-1]
    is_additive = link.weights is None
    if size > (_MOST_LEFT if is_additive else _MOST_GROWTH_LEFT) * total.abs().mean():
        remedy = "Indices, chain-linked volumes and growth rates need weights=."
        raise DataError(
            f"The data contradict {link!r}: in {last} the total is {total[last]:.6g}, and the "
            f"parts come to {total[last] - rest[last]:.6g}. Check their units and signs. "
            + (remedy if is_additive else "weights= must be nominal values.")
        )
    if np.ptp(rest.to_numpy()) <= 1e-6 * size:
        raise DataError(
            f"The parts of the Total {link.total!r} fall short of it by {rest[last]:.6g} in every "
            f"period to {last}. Add that to one of them."
        )
    turned = (2 * common.iloc[:, 1:] * list(link._terms.values())).add(rest, axis=0).abs().mean()
    if _CLEARLY_SMALLER * turned.min() < size:
        name, sign = list(link._terms.items())[turned.argmin()]
        warn(
            f"The parts of the Total {link.total!r} add up far better if {name!r} is "
            f"{'subtracted' if sign > 0 else 'added'}. As it is, the remainder is "
            f"{rest[last]:.6g} in {last}. Check which series are in minus=.",
            DataWarning,
        )


def check_shares(link: Total, shares: pd.DataFrame) -> None:
    """The signed nominal shares of the parts."""
    if (total := shares.sum(axis=1)).median() > _MOST_SHARES:
        raise DataError(
            f"By its weights, the parts of the Total {link.total!r} are {total.iloc[-1]:.3g} times "
            f"as large as it is in {total.index[-1]}. Give all in the same unit, and check minus=."
        )


def differences(link: Reading, panel: Panel) -> tuple[pd.Series, pd.Series]:
    """Give a reading and its series, as they are modelled, in the periods that both have."""
    own, measured = (panel.spec(name) for name in link._members)
    slower = own if is_lower(own.freq, measured.freq) else measured
    if not lines_up(own.freq, measured.freq):
        return own.published[:0], own.published[:0]
    one, other = (modelled_at(x, slower.freq, slower.aggregation) for x in (own, measured))
    factor, shift = to_own_rate(own, measured)
    return one.align(factor * other + shift, join="inner")


def has_a_record(link: Reading, panel: Panel) -> bool:
    """Tell whether a reading's past errors are enough to learn from, or else insist on its sd."""
    if (count := len(differences(link, panel)[0])) < FEWEST_SHARED and link.sd == "estimate":
        raise DataError(
            f"The error of the Reading {link.reading!r} cannot be estimated from the {count} "
            f"period(s) that it shares with {link.of!r}. Give its past values too, or its sd."
        )
    return count >= FEWEST_SHARED


def check_reading(link: Reading, panel: Panel) -> None:
    """Refuse a reading that measures something else."""
    own, measured = differences(link, panel)
    if len(own) < _FEWEST_JUDGED or not measured.std():
        return
    gaps, ratio = own - measured, own.std() / measured.std()
    correlation = own.corr(measured) if ratio else 0.0
    is_multiple = correlation > _CLOSELY and not 1 / _MULTIPLE < ratio < _MULTIPLE
    if is_multiple or correlation < -_CLOSELY or abs(gaps.mean()) > _FAR * measured.std():
        remedy = "Check its sign and units: an annualised rate, a fraction or a level will not do"
    elif not isinstance(link.sd, str) and gaps.std() > _FAR * link.sd:
        remedy = f'Its errors have an sd of {gaps.std():.3g}: give that, or sd="estimate"'
    else:
        return
    at = gaps.abs().idxmax()
    raise DataError(
        f"The data contradict {link!r}: as they are modelled, {link.reading!r} is {own[at]:.4g} in "
        f"{at}, and {link.of!r} is {measured[at]:.4g}. {remedy}."
    )
