"""`MFBVARResults.track`: read its arguments, and go through the vintages."""

import datetime
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from mfbvar._data.calendar import is_lower, read_date, to_period
from mfbvar._data.panel import Panel
from mfbvar._data.reporting import read_units
from mfbvar._estimate.labels import check_alpha
from mfbvar._fit.estimation import Estimation
from mfbvar._forecast import periods as calendar
from mfbvar._news.impacts import check_targets
from mfbvar._specification.new_vintage import read_vintage
from mfbvar._specification.specification import Specification
from mfbvar._terminal import shown
from mfbvar._track.following import Follower, naming
from mfbvar._track.groups import read_groups
from mfbvar._track.record import Aim, Vintage, written
from mfbvar._track.tracker import Tracker, build_tracker
from mfbvar.exceptions import SpecificationError


def track(
    estimation: Estimation,
    vintages: Any,
    variable: Any,
    period: Any,
    units: Any,
    groups: Any,
    alpha: float,
    exog: Any,
) -> Tracker:
    model, dated = estimation.model, _in_order(vintages)
    aim = read_aim(model, variable, units, alpha)
    column, members = model.shown.position(aim.variable), read_groups(groups, model.shown.names)
    follower, periods = Follower(estimation, aim), None
    for vintage, data in shown(dated.items(), "Vintages"):
        with naming(vintage):
            new = read_vintage(follower.estimation.model, data, exog)
        if periods is None:
            periods = _periods(new.shown, column, period)
        with naming(vintage):
            follower.advance(vintage, new, periods)
    ((followed, record),) = follower.records.items()
    return build_tracker(record, aim, followed, members, model.shown)


def read_aim(model: Specification, variable: Any, units: Any, alpha: float) -> Aim:
    """Check what is to be followed. By default it is the first series that would be nowcast."""
    columns = calendar.nowcast_columns(model, variable)
    if not columns or (variable is not None and len(columns) > 1):
        raise SpecificationError(f"Name one series to track, out of {model.shown.names}.")
    check_targets(model, columns[:1])
    (chosen,) = read_units(model.shown, units, columns[:1]).values()
    return Aim(model.shown.names[columns[0]], chosen, check_alpha(alpha))


def _periods(panel: Panel, column: int, period: Any) -> pd.PeriodIndex:
    """A date means the series' own period that holds it, unless it names a longer one."""
    own = panel.series[column].freq
    if period is None:
        return pd.PeriodIndex([panel.series[column].published.index[-1] + 1])
    named = read_date(str(period) if isinstance(period, int) else period, own)
    if named.freqstr[0] in "YQM" and is_lower(named.freqstr, own):
        own = panel.frequency(named.freqstr)
    return calendar.nowcast_periods(panel, [column], to_period(named, own), own)[-1:]


def _in_order(vintages: Any) -> dict[Vintage, Any]:
    """Label vintages by their periods if all have one frequency, and otherwise by their days."""
    if not isinstance(vintages, Mapping) or not vintages:
        raise SpecificationError(
            "vintages must be a dict from each date to the data as they stood then, such as "
            '{"2025-07-03": thursday, "2025-07-04": friday}.'
        )
    labels = [read_date(date, "M") for date in vintages]
    if len({x.freqstr for x in labels}) > 1 or labels[0].freqstr[0] not in "YQMW":
        labels = [_moment(*pair) for pair in zip(vintages, labels, strict=True)]
    found: dict[Vintage, Any] = {}
    for label, data in zip(labels, vintages.values(), strict=True):
        if label in found:
            raise SpecificationError(f"Two vintages are dated {written(label)}. Keep one.")
        found[label] = data
    return {label: found[label] for label in sorted(found)}


def _moment(date: Any, period: pd.Period) -> pd.Timestamp:
    if isinstance(date, datetime.date | np.datetime64):
        return pd.Timestamp(date).tz_localize(None)
    return max(period.start_time, period.end_time.normalize())
