"""Tell what is new in a vintage from what is revised, and put both in terms of the latent path."""

from collections.abc import Container
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from mfbvar._data.calendar import base_span
from mfbvar._data.panel import Panel, SeriesSpec
from mfbvar._forecast.periods import window_of
from mfbvar._latent.sampler import PrecisionSampler
from mfbvar._news.decomposition import Releases, Sums
from mfbvar._specification.specification import Specification
from mfbvar._support import Bools, Floats


class Figure(NamedTuple):
    """One series in one period, of its own frequency or a lower one."""

    column: int
    period: pd.Period


def find_releases(old: Specification, new: Specification) -> list[Figure]:
    """List the values that the old vintage lacked, by date and series.

    One that reaches back before the old sample only lengthens it, which counts as a revision.
    """
    panel, found = new.panel, []
    earliest = max(old.panel.index.asi8[0] - panel.index.asi8[0], 0)
    for column, (before, after) in enumerate(zip(old.panel.series, panel.series, strict=True)):
        added = _informative(after).difference(_reported(before).index)
        found += [
            Figure(column, x) for x in added if panel.observation(column, x).start >= earliest
        ]
    return sorted(found, key=lambda figure: (date_of(panel, figure), figure.column))


def find_revisions(old: Panel, new: Panel) -> list[tuple[Figure, float, float]]:
    """List the old values that have changed or gone, with what they were and are."""
    found = []
    for column, (before, after) in enumerate(zip(old.series, new.series, strict=True)):
        was, now = (x.given if after.source else x.published for x in (before, after))
        now = now.reindex(was.index)
        found += [(Figure(column, at), was[at], now[at]) for at in was.index[was != now]]
    return sorted(found, key=lambda change: (date_of(old, change[0]), change[0].column))


def find_screened(old: Specification, new: Specification) -> list[Figure]:
    """List the values that screening sets aside now and did not before."""
    cells = np.argwhere(new.screened & ~_screened_on(old, new.panel.index)).tolist()
    return [Figure(column, new.panel.index[row]) for row, column in cells]


def date_of(panel: Panel, figure: Figure) -> pd.Period:
    """The last base period of a figure."""
    return base_span(figure.period, panel.index.freqstr)[1]


def without(new: Specification, releases: list[Figure]) -> Specification:
    """Take the releases out again, which leaves the revised data, screened as the new are."""
    series = []
    for column, spec in enumerate(new.panel.series):
        added = [figure.period.ordinal for figure in releases if figure.column == column]
        shorter = spec.with_values(spec.given[~np.isin(spec.given.index.asi8, added)])
        if _reported(spec) is spec.published:
            shorter = replace(
                shorter, published=spec.published[~np.isin(spec.published.index.asi8, added)]
            )
        series.append(shorter)
    panel = Panel(new.panel.index, tuple(series))
    return replace(new, panel=panel).screening(new.screened)


def screened_as(old: Specification, revised: Specification) -> Specification:
    """Screen the values that were not revised as they were, since releases can change that."""
    index = revised.panel.index
    same = pd.DataFrame(old.panel.values, old.panel.index).reindex(index) == revised.panel.values
    same, before = same.to_numpy(copy=True), {(x.column, x.period, x.value) for x in old.panel.gaps}
    for gap in revised.panel.gaps:
        same[gap.last, gap.column] = (gap.column, gap.period, gap.value) in before
    marks = np.where(same, _screened_on(old, index), revised.screened)
    return revised if np.array_equal(marks, revised.screened) else revised.screening(marks)


def with_initial_prior(new: Specification, revised: Specification) -> PrecisionSampler:
    """Give the revised data the new prior of the first periods, wherever that still applies.

    It follows the data, so otherwise conditioning on the releases would miss the new estimate.
    """
    sampler, final = revised.latent_with_mean, new.latent_with_mean.observations
    own, stays = sampler.observations, new.latent_with_mean.pattern.missing[: new.layout.lags]
    observations = own._replace(
        initial_mean=np.where(stays, final.initial_mean, own.initial_mean),
        initial_sd=np.where(stays, final.initial_sd, own.initial_sd),
    )
    return PrecisionSampler(sampler.pattern, observations, "band")


def is_unrevised(old: Specification, revised: Specification) -> bool:
    """Tell whether two problems give the model the same numbers."""
    pairs = zip(old.panel.series, revised.panel.series, strict=True)
    return (
        old.panel.index.equals(revised.panel.index)
        and all(before.given.equals(after.given) for before, after in pairs)
        and np.array_equal(old.screened, revised.screened)
        and np.array_equal(old.regressors, revised.regressors)
    )


def as_sums(model: Specification, figures: list[Figure], unsettled: Container[Figure] = ()) -> Sums:
    """Express figures as a nowcast reports them: what is published stands, unless `unsettled`."""
    spans: list[tuple[int, Floats] | float] = []
    for figure in figures:
        if is_published(model.panel, figure) and figure not in unsettled:
            spans.append(model.panel.series[figure.column].published[figure.period])
        else:
            spans.append(window_of(model.panel, *figure))
    return _sums(model, figures, spans)


def as_releases(revised: Specification, new: Specification, figures: list[Figure]) -> Releases:
    """Express releases as observations of the path."""
    rows = [new.panel.observation(*figure) for figure in figures]
    return Releases(
        _sums(revised, figures, [(row.start, row.weights) for row in rows]),
        np.array([row.value for row in rows], dtype=float),
        new.units.internal[[figure.column for figure in figures]],
        np.array([not _is_screened(new, figure) for figure in figures], dtype=bool),
    )


def is_published(panel: Panel, figure: Figure) -> bool:
    """Tell whether a figure is one of the modelled values."""
    spec = panel.series[figure.column]
    return figure.period.freqstr == spec.freq and figure.period in spec.published.index


def direct_weights(new: Specification, targets: list[Figure], releases: list[Figure]) -> Floats:
    """Weigh the releases that are a target itself, or a screened part of one."""
    direct, panel = np.zeros((len(targets), len(releases))), new.panel
    for row, target in enumerate(targets):
        shares = _split(new, target.column, *panel.window(*target))[1]
        for number, release in enumerate(releases):
            if release == target and is_published(panel, release):
                direct[row, number] = 1.0
            elif release.column == target.column and _is_screened(new, release):
                direct[row, number] = shares[panel.index.get_loc(release.period)]
    return direct


def _reported(spec: SeriesSpec) -> pd.Series:
    """The values that count as releases. After a gap, a level is news and has no difference."""
    return spec.given if spec.source and spec.source.spans_gaps else spec.published


def _informative(spec: SeriesSpec) -> pd.PeriodIndex:
    first = spec.source.form.order if spec.source and spec.source.spans_gaps else 0
    return _reported(spec).index[first:]


def _sums(
    model: Specification, figures: list[Figure], spans: list[tuple[int, Floats] | float]
) -> Sums:
    """Each figure is a number, or has weights on its series from some position."""
    panel, units = model.panel, model.units
    matrix = sparse.lil_array((len(figures), model.hidden.size))
    offset = np.zeros(len(figures))
    for number, ((column, _), span) in enumerate(zip(figures, spans, strict=True)):
        if not isinstance(span, tuple):
            offset[number] = span
            continue
        (weights, shares), series = _split(model, column, *span), units.internal[column]
        rows = np.flatnonzero(weights)
        matrix[number, rows * len(panel.series) + series] = weights[rows] * units.scale[series]
        screened = sum(shares[x.last] * x.value for x in model.screened_rows if x.column == column)
        offset[number] = weights.sum() * units.center[series] + screened
    return Sums(sparse.csr_array(matrix), offset)


def _split(model: Specification, column: int, start: int, weights: Floats) -> tuple[Floats, Floats]:
    """Turn weights on a series as it is shown into those on its path and on its screened values.

    Both are by base period.
    """
    on_path, on_screened = np.zeros((2, len(model.panel.index)))
    on_path[max(start, 0) : start + len(weights)] = weights[max(-start, 0) :]
    for row in (x for x in reversed(model.screened_rows) if x.column == column):
        on_screened[row.last] = on_path[row.last]
        on_path[row.start : row.last + 1] -= on_screened[row.last] * row.weights
    return on_path, on_screened


def _screened_on(model: Specification, index: pd.PeriodIndex) -> Bools:
    marks = pd.DataFrame(model.screened, model.panel.index)
    return marks.reindex(index, fill_value=False).to_numpy(dtype=bool)


def _is_screened(model: Specification, figure: Figure) -> bool:
    if model.low_frequency[figure.column]:
        return False
    return bool(model.screened[model.panel.index.get_loc(figure.period), figure.column])
