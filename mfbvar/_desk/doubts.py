"""What stops a run that nobody watches, and what its report must mention."""

import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager

import numpy as np
import pandas as pd

from mfbvar._data.panel import Panel
from mfbvar._messages import Advice, Field, Message
from mfbvar._news.revisions import find_revised
from mfbvar._specification.specification import Specification
from mfbvar.exceptions import DataError, DataWarning, InterruptWarning, MFBVARWarning

_ADVICE = {"more draws": "Raise fit.draws."}
# A series that keeps less than this share of its values has lost more than a revision withdraws.
_LEAST_KEPT = 0.9
# In standard deviations of a series' autoregressive residual.
_LARGEST_REVISION = 10.0
# Beyond the next period's end, a release is seldom later than this.
_LONGEST_WAIT = pd.Timedelta(days=75)


@contextmanager
def noting(stop: bool = False) -> Iterator[list[str]]:
    """List this package's warnings, and then give them, or `stop` at one about the data."""
    texts: list[str] = []
    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", MFBVARWarning)
            yield texts
        if any(x.category is InterruptWarning for x in caught):
            caught.clear()  # A desk does not go on with the few draws that such a fit keeps.
            raise KeyboardInterrupt
        if stop and (slips := [_text(x) for x in caught if issubclass(x.category, DataWarning)]):
            caught.clear()
            raise refusal(" ".join(slips))
    finally:
        texts += [_text(x) for x in caught if issubclass(x.category, MFBVARWarning)]
        for each in caught:
            warnings.warn_explicit(_text(each), each.category, each.filename, each.lineno)


def _text(caught: warnings.WarningMessage) -> str:
    return Message.of(caught.message).reworded(_for_desks)


def _for_desks(field: Field) -> object:
    return _ADVICE.get(field.topic, "") if isinstance(field, Advice) else field


def refusal(doubt: str) -> DataError:
    """Give the error for data that the user may yet vouch for."""
    return DataError(f"{doubt} The run has stopped. If the data are right, run it with --force.")


def check_nothing_lost(before: Panel, data: Mapping[str, pd.Series]) -> None:
    """Refuse series that look cut short or out of date, beside those that were taken in."""
    for spec in (spec for spec in before.series if spec.name in data):
        was, now = spec.ungathered, data[str(spec.name)]
        if now.index[-1].end_time < was.index[-1].start_time or len(now) < _LEAST_KEPT * len(was):
            raise refusal(
                f"{spec.name!r} ran from {was.index[0]} to {was.index[-1]} with {len(was)} values, "
                f"and now from {now.index[0]} to {now.index[-1]} with {len(now)}. Its file may be "
                "cut short, or an old copy."
            )


def check_revisions(old: Specification, new: Specification) -> None:
    """Refuse a revision that dwarfs a series' usual surprise, as a break in its base year does."""
    found = find_revised(old, new)
    scales = new.shown_scaling.published_scale[[x.column for x in found.figures]]
    for k in np.flatnonzero(np.abs(found.steps) > _LARGEST_REVISION * scales):
        column, period = found.figures[k]
        raise refusal(
            f"{new.shown.names[column]!r} in {period} has been revised from {found.before[k]:.4g} "
            f"to {found.after[k]:.4g}, as it is modelled. Its file may mix two bases or two series."
        )


def check_begun(data: Mapping[str, pd.Series], day: pd.Timestamp) -> None:
    """Refuse a value for a period that lies ahead."""
    for name, values in data.items():
        if values.index[-1].start_time > day:
            raise refusal(f"{name!r} has a value for {values.index[-1]}, which has not yet begun.")


def staleness(panel: Panel, day: pd.Timestamp) -> list[str]:
    """Give a caution if some series have long been due a new value."""
    ends = {spec.name: spec.given.index[-1] for spec in panel.series}
    late = [f"{k} ({x})" for k, x in ends.items() if (x + 1).end_time + _LONGEST_WAIT < day]
    return [f"These series seem out of date: {', '.join(late)}."] if late else []
