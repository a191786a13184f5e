"""The days, or weeks, of periods that are not whole."""

from collections.abc import Iterator

import numpy as np

from mfbvar._data.calendar import UNITS
from mfbvar._specification.review.findings import Finding
from mfbvar._specification.review.values import false_zeros, spikes
from mfbvar._specification.specification import Specification

# Fewer of a period's days than this may well say nothing.
_WORTH_MENTIONING = 1 / 3
_RECENT = 200


def unused_days(model: Specification) -> Iterator[Finding]:
    """A period has a reading only if enough before it are whole, and its series an equation."""
    for spec in model.shown.series:
        if spec.faster is None or spec.given.empty:
            continue
        days, unit = spec.faster.days, UNITS[spec.freq[0]]
        has_equation = spec.name in model.panel.names
        read = model.unfinished[model.panel.position(spec.name)] if has_equation else []
        counts = np.isfinite(days.values).sum(axis=1)
        is_unused = ~days.is_whole & (counts >= _WORTH_MENTIONING * days.lengths)
        is_unused &= ~days.periods.isin([x.period for x in read])
        is_unused &= days.periods > spec.given.index[0]
        reason = (
            f"Such a {unit} counts only if it follows at least 12 whole ones, and those show that "
            "its values tell something; a change also needs the one just before. Give more of "
            "the past, or fill the gaps"
            if has_equation
            else "In a series without an equation, only whole ones count"
        )
        for period in days.periods[is_unused]:
            message = (
                f"The values of {spec.name!r} in {period} are not used, since they do not make a "
                f"whole {unit}. {reason}."
            )
            yield Finding(spec.name, message, period)


def misplaced_days(model: Specification) -> Iterator[Finding]:
    """The latest days are carried over the rest of their period, and so is any slip in them."""
    for column, readings in model.unfinished.items():
        if (faster := model.panel.series[column].faster) is None or not readings:
            continue
        recent = faster.values.iloc[-_RECENT:]
        is_open = faster.holders[-_RECENT:] == readings[-1].period
        values = recent.to_numpy()
        for row in sorted({*false_zeros(values), *(row for row, _ in spikes(values))}):
            if is_open[row]:
                message = (
                    f"{recent.name!r} is {values[row]:.6g} on {recent.index[row]}, unlike its "
                    f"other values, and weighs heavily on the estimate of {readings[-1].period}. "
                    "If it is a slip or a placeholder, correct it or set it to NaN."
                )
                yield Finding(recent.name, message, recent.index[row])
