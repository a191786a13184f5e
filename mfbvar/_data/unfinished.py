"""What the days seen so far say of a base period, as those same days did of earlier ones.

Regress the modelled value y on its own lags, for a mean m0 and a variance v0. Add the level so far
and the latest day's, for m1 and v1. The days are then worth a reading z of y, whose error has the
precision ``1 / v1 - 1 / v0``, with ``z = (m1 / v1 - m0 / v0) / precision``.
"""

import math
from collections.abc import Container, Hashable, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from mfbvar._data.calendar import PERIODS_PER_YEAR
from mfbvar._data.panel import SeriesSpec
from mfbvar._data.seasons import harmonics
from mfbvar._numerics.statistics import robust_slopes
from mfbvar._support import Floats

_LAGS, _FEWEST_PERIODS, _MOST_PERIODS, _PERIODS_EACH = 2, 12, 360, 4
# Errors scale with a local variance, which keeps this share of itself from period to period. One
# period counts for at most so many times that, and is left out if it is beyond the last.
_MEMORY, _MOST_AT_ONCE, _WILD = 0.9, 9.0, 25.0
# It is as uncertain as if it rested on so many values, so a great surprise is a poorer reading.
_DEGREES_OF_FREEDOM = 5
# As shares of v0: a series may stand still for years, and the last days may never have mattered.
_LEAST_LOCAL, _LEAST_LEFT = 0.01, 1e-6
# Of a reading's precision beside others, and the passes that settle those.
_LEAST_KEPT, _PASSES = 1e-4, 20


class Unfinished(NamedTuple):
    """The reading's `value` and `sd` are in the modelled units, as is that of the days `so_far`."""

    period: pd.Period
    value: float
    sd: float
    so_far: float


class _Record(NamedTuple):
    """A reading of one series alone, and how such readings did in the past, by ordinal."""

    reading: Unfinished
    prior_sd: float
    surprises: pd.Series  # y - m0, in local standard deviations
    errors: pd.Series  # z - y, likewise


def read_unfinished(
    series: Sequence[SeriesSpec], seasonal: Container[Hashable] = ()
) -> dict[int, list[Unfinished]]:
    """By the position of each faster series, read its periods that have days but are not whole."""
    found, by_period = dict[int, list[Unfinished]](), dict[pd.Period, dict[int, _Record]]()
    for column, spec in enumerate(series):
        if spec.faster is None:
            continue
        found[column] = []
        if not spec.published.empty:
            days = spec.faster.days
            rows = np.flatnonzero(~days.is_whole & ~np.isnan(days.values).all(axis=1)).tolist()
            for record in filter(None, (_read(spec, row, spec.name in seasonal) for row in rows)):
                by_period.setdefault(record.reading.period, {})[column] = record
    for _, records in sorted(by_period.items()):
        sds = _shared(list(records.values()))
        for (column, record), sd in zip(records.items(), sds, strict=True):
            found[column].append(record.reading._replace(sd=sd))
    return found


def _shared(records: list[_Record]) -> list[float]:
    """Widen the errors, which the model takes as independent, where those of several go together.

    Each series is then left as uncertain as it would be if the model knew their correlations.
    """
    if len(records) == 1:
        return [records[0].reading.sd]
    sizes = np.array([x.reading.sd / x.prior_sd for x in records])
    prior = _correlations([x.surprises for x in records])
    errors = _correlations([x.errors for x in records]) * np.outer(sizes, sizes)
    wanted = np.diag(prior - prior @ np.linalg.solve(prior + errors, prior))
    precisions, inverse = sizes**-2, np.linalg.inv(prior)
    for _ in range(_PASSES * len(sizes)):
        gaps = 1 / wanted - 1 / np.diag(np.linalg.inv(inverse + np.diag(precisions)))
        precisions = np.clip(precisions + gaps / len(sizes), _LEAST_KEPT / sizes**2, sizes**-2)
    return [x.prior_sd / math.sqrt(each) for x, each in zip(records, precisions, strict=True)]


def _correlations(histories: Sequence[pd.Series]) -> Floats:
    """Over the periods that each pair shares, and made positive definite."""
    found = np.nan_to_num(pd.concat(histories, axis=1).corr(min_periods=_FEWEST_PERIODS).to_numpy())
    np.fill_diagonal(found, 1.0)
    values, vectors = np.linalg.eigh(found)
    return vectors * np.maximum(values, _LEAST_KEPT) @ vectors.T


def _read(spec: SeriesSpec, row: int, is_seasonal: bool) -> _Record | None:
    assert spec.faster is not None
    periods = spec.faster.days.periods
    span, year = slice(max(row - _MOST_PERIODS, 0), row + 1), PERIODS_PER_YEAR[spec.freq[0]]
    # Standardised by the past, so that a level in the trillions does not swamp the constant.
    modelled = spec.published.reindex(periods[: row + 1]).to_numpy()
    if np.isfinite(modelled).sum() < _FEWEST_PERIODS:
        return None
    center, scale = np.nanmean(modelled), np.nanstd(modelled) or 1.0
    y, news = (modelled[span] - center) / scale, (_so_far(spec, row)[span] - center) / scale
    lags = np.column_stack([_lagged(y, lag) for lag in range(1, _LAGS + 1)])
    if not np.isfinite(news[-1, 0]):
        return None
    known = np.hstack([np.ones((len(y), 1)), lags[:, np.isfinite(lags[-1])]])
    # A single day may be zero, and have no log.
    news = news[:, : 1 + (np.isfinite(news[:, 1]).mean() > 0.5 and np.isfinite(news[-1, 1]))]
    used = np.flatnonzero(np.isfinite(np.column_stack([y, known, news])).all(axis=1))
    if is_seasonal and len(used) >= _PERIODS_EACH * (year + _LAGS + 2):
        known = np.hstack([known, harmonics(year)[0][periods.asi8[span] % year]])
    if len(used) < _FEWEST_PERIODS:
        return None
    squares = (y[used] - known[used] @ robust_slopes(known[used], y[used])) ** 2
    if not squares.any():
        return None
    *local, now = _local_variances(squares)
    weights = np.where(squares < _WILD * np.array(local), 1 / np.array(local), 0.0)
    (m0, v0), (m1, v1) = (_predict(x, y, used, weights) for x in (known, np.hstack([known, news])))
    if not v1 < v0:
        return None
    v1 = max(v1, _LEAST_LEFT * v0)
    precision, surprise = 1 / v1 - 1 / v0, (m1[-1] - m0[-1]) ** 2 / (v0 - v1)
    size = scale * math.sqrt((_DEGREES_OF_FREEDOM * now + surprise) / (_DEGREES_OF_FREEDOM + 1))
    z = (m1 / v1 - m0 / v0) / precision
    value, so_far = (float(center + scale * x) for x in (z[-1], news[-1, 0]))
    reading = Unfinished(periods[row], value, size / math.sqrt(precision), so_far)
    past = (pd.Series(x[used] * weights**0.5, periods.asi8[span][used]) for x in (y - m0, z - y))
    return _Record(reading, size * math.sqrt(v0), *past)


def _so_far(spec: SeriesSpec, row: int) -> Floats:
    """Model each period by its level over the days that this one has, and by the last of those."""
    assert spec.faster is not None
    faster, days, form = spec.faster, spec.faster.days, spec.form
    # Periods differ in length, so it is the same shares of them that are seen.
    shares = (np.arange(days.values.shape[1]) + 0.5) / days.lengths[:, None]
    alike = days.values[row].take((shares * days.lengths[row]).astype(int), mode="clip")
    table = np.where(np.isnan(alike), np.nan, days.values)
    with np.errstate(divide="ignore", invalid="ignore"):
        found = form.linear(np.column_stack([faster.levels(table), faster.levels(table, "last")]))
        whole = form.linear(faster.whole.reindex(days.periods).to_numpy())
    for lag in range(1, form.order + 1):
        found += (-1) ** lag * math.comb(form.order, lag) * _lagged(whole, lag)[:, None]
    return found


def _local_variances(squares: Floats) -> list[float]:
    """Give that before each period, and after the last."""
    usual = float(np.minimum(squares, np.quantile(squares, 0.95)).mean() or squares.mean())
    found = [usual]
    for square in squares.tolist():
        latest = min(square, _MOST_AT_ONCE * found[-1])
        found.append(max(_MEMORY * found[-1] + (1 - _MEMORY) * latest, _LEAST_LOCAL * usual))
    return found


def _predict(x: Floats, y: Floats, used: np.ndarray, weights: Floats) -> tuple[Floats, float]:
    """Give each row's mean, and the variance of a prediction's error at a weight of one."""
    roots, count = np.sqrt(weights), np.count_nonzero(weights)
    slopes, _, rank, _ = np.linalg.lstsq(x[used] * roots[:, None], y[used] * roots, rcond=1e-9)
    squares = weights @ (y[used] - x[used] @ slopes) ** 2
    return x @ slopes, squares / max(count - rank, 1) * (1 + rank / count)


def _lagged(values: Floats, lag: int) -> Floats:
    return np.append(np.full(lag, np.nan), values[:-lag])
