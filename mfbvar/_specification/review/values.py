"""Single values that are probably not what was published."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from mfbvar._data.calendar import UNITS, base_span, holding_period, holding_periods, overlapping
from mfbvar._data.levels import may_be_level
from mfbvar._data.panel import Panel, SeriesSpec
from mfbvar._data.screening import unusual_exog
from mfbvar._messages import Advice, Message
from mfbvar._specification.review.findings import Finding
from mfbvar._specification.specification import Specification
from mfbvar._support import Bools, Floats

_FEWEST_JUDGED, _NEARBY = 12, 24
# In usual changes: how far a value stands out, if moving its decimal point would mend it, or not.
_IF_MENDED, _IF_NOT_MENDED = 10.0, 25.0
# Its neighbours must be so far from zero for that to be evidence, and it must come this close.
_CLEAR_OF_ZERO, _CLOSE = 5.0, 4.0
_SHIFTS = 10.0 ** np.array([-3, -2, -1, 1, 2, 3])
# A shock is common if this share of the other series is so many interquartile ranges out.
_SHARE_OF_SERIES, _FAR_OUT = 0.25, 3.0
# In a series with this share of distinct values, a repeat or an exact zero is no coincidence.
_UNROUNDED_SHARE, _FEWEST_ZEROS = 0.98, 3
# Before its period is over, one is suspect even among rounded values, if it is this rare.
_RARE_SHARE = 0.2
_EVENT_SHARE = 0.07


def screened_values(model: Specification) -> Iterator[Finding]:
    """The values that the model treats as missing."""
    panel = model.panel
    for column, start, weights, value, period in model.screened_rows:
        name = panel.names[column]
        when = f"in {period}" if len(weights) == 1 else f"over {panel.index[start]} to {period}"
        message = Message(
            f"{name!r} is {value:.4g} {when}"
            f"{', as modelled' * bool(panel.series[column].source)}, which is far out while other "
            "series are calm. It is treated as missing. Correct it if it is a slip",
            Advice("screen", "; screen=None keeps it, and results.screened lists such values"),
            ".",
        )
        yield Finding(name, message, period)


def placeholders(model: Specification) -> Iterator[Finding]:
    """Filling forward, or summing nothing, gives a value to a period that has none yet."""
    panel = model.panel
    ends = [x.given.index[-1] for x in panel.series if len(x.given) and not x.low_frequency]
    for spec in (x for x in panel.series if x.low_frequency and len(x.given) >= _FEWEST_JUDGED):
        values, period = spec.given.to_numpy(), spec.given.index[-1]
        if (last := values[-1]) not in (0, values[-2]):
            continue
        rest = values[: np.flatnonzero(values != last).max(initial=-1) + 1]
        is_unfinished = bool(ends) and max(ends) < base_span(period, panel.index.freqstr)[1]
        alike = rest[1:] == (0 if last == 0 else rest[:-1])
        if _is_unrounded(rest) or (is_unfinished and alike.sum() < _RARE_SHARE * len(alike)):
            sign = (
                f"{last:g}, exactly as in the {UNITS[spec.freq[0]]} before" if last else "exactly 0"
            )
            message = (
                f"{spec.name!r} in {period} is {sign}"
                + f", and the other series stop in {max(ends, default=None)}" * is_unfinished
                + ". It counts as published, so it is not nowcast. If it is a placeholder, as "
                "from .ffill() or .resample().sum(), set it to NaN."
            )
            yield Finding(spec.name, message, period)


def misplaced_values(model: Specification) -> Iterator[Finding]:
    """A misplaced decimal point, or a zero that stands for a missing value."""
    panel = model.panel
    for column, spec in enumerate(panel.series):
        if len(spec.given) < _FEWEST_JUDGED:
            continue
        # Levels may reach back before the sample.
        start = holding_period(panel.index[0], spec.freq)
        zeros = [x for x in false_zeros(spec.given.to_numpy()) if spec.given.index[x] >= start]
        for row in zeros:
            period = spec.given.index[row]
            message = (
                f"{spec.name!r} is exactly 0 in {period}, unlike its other values. If that stands "
                "for a missing value, set it to NaN."
            )
            yield Finding(spec.name, message, period)
        # A level that steps, as where two bases are spliced, has a spike in its growth.
        for values in (spec.given, spec.published)[: 1 + bool(spec.source)]:
            found = [(values.index[row], row, usual) for row, usual in spikes(values.to_numpy())]
            for period, row, usual in found:
                is_modelled = values is spec.published
                is_screened = is_modelled and _is_marked(panel, period, model.hidden[:, column])
                if is_screened or period < start or period in spec.given.index[zeros]:
                    continue
                if _is_unexplained(model, spec, period) and not _is_mean(model, column, period):
                    yield Finding(spec.name, _spike_message(spec, values, row, usual), period)
            if found or zeros:
                break


def _spike_message(spec: SeriesSpec, values: pd.Series, row: int, usual: float) -> str:
    return (
        f"{spec.name!r} is {values.iloc[row]:.6g} in {values.index[row]}"
        f"{', as modelled' * (values is not spec.given)}, beside values near {usual:.4g}, while "
        "other series are calm. If a decimal point is misplaced, correct it; otherwise consider "
        "setting the value to NaN."
    )


def _is_mean(model: Specification, column: int, period: pd.Period) -> bool:
    """Tell whether a mean, such as a seasonal, makes up most of a value's departure."""
    if model.low_frequency[column] or period not in model.panel.index:
        return False
    values, row = model.panel.values[:, column], model.panel.index.get_loc(period)
    departure = values[row] - np.nanmedian(values)
    return bool(abs(departure - model.explained[row, column]) < abs(departure) / 2)


def _is_marked(panel: Panel, period: pd.Period, marks: Bools) -> bool:
    """Tell whether any base period within a period is marked."""
    return bool(marks[holding_periods(panel.index, period.freqstr) == period].any())


def _is_unrounded(values: Floats) -> bool:
    """Tell whether a repeat among the values would be a matter of one in thousands."""
    if len(values) < _FEWEST_JUDGED:
        return False
    distinct = np.unique(values)
    step = np.diff(distinct).min(initial=np.inf)
    is_fine = np.median(np.abs(np.diff(values))) > 100 * step
    on_a_grid = np.allclose(distinct / step, np.round(distinct / step), rtol=0, atol=1e-4)
    return bool(len(distinct) >= _UNROUNDED_SHARE * len(values) and (is_fine or not on_a_grid))


def _usual_change(values: Floats, row: int) -> float:
    """Give the upper quartile of the changes around a row, without its own."""
    changes = np.abs(np.diff(values))
    nearby = np.delete(changes, [max(row - 1, 0), min(row, len(changes) - 1)])
    nearby = nearby[max(row - _NEARBY, 0) : row + _NEARBY]
    return float(np.quantile(nearby, 0.75))


def false_zeros(values: Floats) -> list[int]:
    """Find zeros amid a level, and runs of them at the ends of a series that has no others."""
    zeros, rows = np.flatnonzero(values == 0), np.flatnonzero(values)
    if not len(zeros) or len(rows) < _FEWEST_JUDGED:
        return []
    others, found = values[rows], []
    if len(rows) == rows[-1] - rows[0] + 1 and _is_unrounded(others):
        runs = range(rows[0]), range(rows[-1] + 1, len(values))
        found = [row for run in runs if len(run) >= _FEWEST_ZEROS for row in run]
    for row in zeros.tolist() if others.min() > 0 else ():
        place = int(np.searchsorted(rows, row))
        usual = _usual_change(others, min(place, len(others) - 1))
        if others[max(place - 1, 0) : place + 1].min() > _IF_MENDED * usual > 0:
            found.append(row)
    return sorted(set(found))


def spikes(values: Floats) -> Iterator[tuple[int, float]]:
    """Yield the values that stand far out from both neighbours, with the mean of those."""
    padded = np.pad(values, 1, mode="reflect")
    before, after = padded[:-2], padded[2:]
    sizes = np.minimum(np.abs(values - before), np.abs(values - after))
    beside, overall = (before + after) / 2, np.quantile(np.abs(np.diff(values)), 0.75)
    is_out = sizes > _IF_MENDED * overall
    if values.min() > 0:
        # Early in a series that grows, even a tenfold value is small beside the later changes.
        is_out |= sizes > 0.8 * beside
    is_out &= np.abs(before - after) < sizes / 2
    # At an end, the value beside a wild one stands out from its only neighbour too.
    is_out[[0, -1]] &= sizes[[0, -1]] > 2 * np.abs(values[[1, -2]] - values[[2, -3]])
    for row in np.flatnonzero(is_out).tolist():
        usual = _usual_change(values, row)
        is_mended = np.abs(values[row] * _SHIFTS - beside[row]).min() < _CLOSE * usual
        is_evidence = is_mended and abs(beside[row]) > _CLEAR_OF_ZERO * usual
        least = _IF_MENDED * usual if is_evidence else _IF_NOT_MENDED * max(usual, overall)
        if sizes[row] > least and usual > 0:
            yield row, beside[row]


def _is_unexplained(model: Specification, spec: SeriesSpec, period: pd.Period) -> bool:
    """Tell whether neither a regressor nor the other series bear a wild value out."""
    panel = model.panel
    for regressor in model.regressors.T:
        marks = unusual_exog(regressor[:, None])
        # A seasonal dummy explains nothing about one year.
        if marks.sum() <= max(_EVENT_SHARE * len(marks), 1) and _is_marked(panel, period, marks):
            return False

    def are_others_calm(at: pd.Period) -> bool:
        distances = np.array([_distance(x, at) for x in panel.series if x is not spec])
        distances = distances[~np.isnan(distances)]
        return bool(np.sum(distances > _FAR_OUT) < max(_SHARE_OF_SERIES * len(distances), 1))

    # The rebound from a common shock need not come to all series at once.
    own, before = _distance(spec, period), _distance(spec, period - 1)
    return are_others_calm(period) and not (before > own and not are_others_calm(period - 1))


def _distance(spec: SeriesSpec, period: pd.Period) -> float:
    """Give a series' largest move in a period, in interquartile ranges."""
    moves = spec.published
    if len(moves) < _FEWEST_JUDGED:
        return np.nan
    if may_be_level(moves.to_numpy()):
        moves = moves.diff()
    lower, median, upper = moves.quantile([0.25, 0.5, 0.75])
    during = moves[overlapping(moves.index, period)]
    return (during - median).abs().max() / (upper - lower) if upper > lower else np.nan
